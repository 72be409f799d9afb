"""Problems and their solutions, with the checkers and the file formats. No solver is loaded."""

lazy from .cancellation import Stopped, checkpoint
lazy from .check_result import Verdict
lazy from .dispatching import Connection, Decision, DispatchingProblem
lazy from .dispatching.generator import random_dispatching
lazy from .errors import InputError, InputWarning
lazy from .explanation import Cycle, Inquiry, Requirement, Widening
lazy from .io.data_table import read_table
lazy from .io.fields import Field, warn_of_lookalikes
lazy from .io.json_documents import read_array, read_document, write_array, write_document
lazy from .io.text import read_text
lazy from .io.time_meanings import DurationMeaning
lazy from .locomotives import Duty, LocomotiveProblem, Task
lazy from .locomotives.generator import random_locomotives
lazy from .objective_grid import Grid
lazy from .periodic import Activity, ActivityViolation, PeriodicProblem, random_network
lazy from .platoons import PlatoonProblem
lazy from .platoons.generator import random_platoons
lazy from .routing import Demand, RoutingProblem
lazy from .routing.generator import random_routing
lazy from .signal_plan import Green, SignalPlanProblem
lazy from .signal_plan.generator import random_signal_plan
lazy from .stop_arrivals import StopArrivalsProblem
lazy from .stop_arrivals.generator import random_stop_arrivals
lazy from .terminal import TerminalProblem
lazy from .terminal.generator import random_terminal
lazy from .transfers import Service, TransferProblem
lazy from .transfers.generator import random_transfers
lazy from .values import plain

__all__ = [
    "Activity",
    "ActivityViolation",
    "Connection",
    "Cycle",
    "Decision",
    "Demand",
    "DispatchingProblem",
    "DurationMeaning",
    "Duty",
    "Field",
    "Green",
    "Grid",
    "InputError",
    "InputWarning",
    "Inquiry",
    "LocomotiveProblem",
    "PeriodicProblem",
    "PlatoonProblem",
    "Requirement",
    "RoutingProblem",
    "Service",
    "SignalPlanProblem",
    "StopArrivalsProblem",
    "Stopped",
    "Task",
    "TerminalProblem",
    "TransferProblem",
    "Verdict",
    "Widening",
    "checkpoint",
    "plain",
    "random_dispatching",
    "random_locomotives",
    "random_network",
    "random_platoons",
    "random_routing",
    "random_signal_plan",
    "random_stop_arrivals",
    "random_terminal",
    "random_transfers",
    "read_array",
    "read_document",
    "read_table",
    "read_text",
    "warn_of_lookalikes",
    "write_array",
    "write_document",
]
