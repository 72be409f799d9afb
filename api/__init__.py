"""Clockface, a timetable optimiser for public transport."""

# Every import is lazy, so that the command installs its signal handlers before any slow import.
lazy from ._compare import compare
lazy from ._explain import explain
lazy from ._journeys import JourneyPlanner
lazy from ._kind import Example, Kind, Option
lazy from ._operations.dispatching import ConnectionHold, DispatchAdvice, advise_dispatcher
lazy from ._operations.result import OperationsResult
lazy from ._operations.simulation import DelayStatistics, simulate_delays
lazy from ._operations.vehicles import VehiclePlan, build_locomotive_problem, plan_vehicles
lazy from ._read_and_check import (
    check,
    check_certificate,
    read,
    read_certificate,
    read_solution,
    tables,
)
lazy from ._result import Result
lazy from ._solve import solve
lazy from ._write import write
lazy from .instances import (
    DispatchingProblem,
    InputError,
    InputWarning,
    LocomotiveProblem,
    PeriodicProblem,
    PlatoonProblem,
    RoutingProblem,
    SignalPlanProblem,
    StopArrivalsProblem,
    TerminalProblem,
    TransferProblem,
    Verdict,
)
lazy from .instances.check_result import Violation
lazy from .instances.comparison.results import ComparisonRow
lazy from .instances.errors import PluginWarning
lazy from .instances.explanation import Explanation
lazy from .instances.periodic import Timetable
lazy from .instances.periodic.certificate import Certificate
lazy from .instances.problem import Problem
lazy from .instances.schedule.journey import Journey, Leg
lazy from .search.method import Method
lazy from .search.run import Progress, Run, TracePoint, WrongAnswer
lazy from .search.user_rules import Rules

__version__ = "0.2.0"

__all__ = [
    "Certificate",
    "ComparisonRow",
    "ConnectionHold",
    "DelayStatistics",
    "DispatchAdvice",
    "DispatchingProblem",
    "Example",
    "Explanation",
    "InputError",
    "InputWarning",
    "Journey",
    "JourneyPlanner",
    "Kind",
    "Leg",
    "LocomotiveProblem",
    "Method",
    "OperationsResult",
    "Option",
    "PeriodicProblem",
    "PlatoonProblem",
    "PluginWarning",
    "Problem",
    "Progress",
    "Result",
    "RoutingProblem",
    "Rules",
    "Run",
    "SignalPlanProblem",
    "StopArrivalsProblem",
    "TerminalProblem",
    "Timetable",
    "TracePoint",
    "TransferProblem",
    "VehiclePlan",
    "Verdict",
    "Violation",
    "WrongAnswer",
    "advise_dispatcher",
    "build_locomotive_problem",
    "check",
    "check_certificate",
    "compare",
    "explain",
    "plan_vehicles",
    "read",
    "read_certificate",
    "read_solution",
    "simulate_delays",
    "solve",
    "tables",
    "write",
]
