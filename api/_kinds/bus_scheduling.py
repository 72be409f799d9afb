"""The bus scheduling kinds: arrivals at a shared stop, terminal departures, and transfers."""

from dataclasses import replace

from .._kind import Option
from ..instances.explanation import Explanation, Inquiry
from ..instances.stop_arrivals.io import STOP_ARRIVALS_FORMAT
from ..instances.stop_arrivals.problem import ArrivalTimes, StopArrivalsProblem
from ..instances.terminal.io import TERMINAL_FORMAT
from ..instances.terminal.problem import Departures, TerminalProblem
from ..instances.transfers.io import TRANSFER_FORMAT
from ..reports.stop_arrivals import write_plot as write_stop_arrivals_plot
from ..reports.terminal import write_plot as write_terminal_plot
from ..reports.transfers import write_plot as write_transfers_plot
from ..search.stop_arrivals.methods import METHODS as STOP_ARRIVALS_METHODS
from ..search.terminal.methods import METHODS as TERMINAL_METHODS
from ..search.transfers.methods import METHODS as TRANSFERS_METHODS
from .documents import WAITING_OBJECTIVE_OPTION, build_document_kind
lazy from ..search.stop_arrivals import infeasibility as stop_arrivals_infeasibility
lazy from ..search.terminal import infeasibility as terminal_infeasibility


def _explain_stop_arrivals(
    problem: StopArrivalsProblem, options: Inquiry
) -> Explanation[StopArrivalsProblem, ArrivalTimes]:
    return stop_arrivals_infeasibility.explain_infeasibility(problem, options)


STOP_ARRIVALS = replace(
    build_document_kind(STOP_ARRIVALS_FORMAT, STOP_ARRIVALS_METHODS),
    options={
        "objective": WAITING_OBJECTIVE_OPTION,
        "order": Option(
            str, "fixed|free", "The order of arrivals.  [default: the input's, or fixed]"
        ),
        "intensity": Option(
            float, "F", "Passengers per unit of time.  [default: the input's, or 1]"
        ),
    },
    objective_name=lambda problem: "smallest gap" if problem.is_maximised else "total waiting",
    plot=write_stop_arrivals_plot,
    explain=_explain_stop_arrivals,
    explains_after_solve=True,
)


def _explain_terminal(
    problem: TerminalProblem, options: Inquiry
) -> Explanation[TerminalProblem, Departures]:
    return terminal_infeasibility.explain_infeasibility(problem, options)


TERMINAL = replace(
    build_document_kind(TERMINAL_FORMAT, TERMINAL_METHODS),
    options={
        "waiting_cost": Option(
            float, "C", "Cost per passenger and period.  [default: the input's]"
        ),
        "departure_cost": Option(float, "C", "Cost per vehicle.  [default: the input's]"),
        "vehicle_capacity": Option(int, "N", "Passengers per vehicle.  [default: the input's]"),
        "terminal_capacity": Option(
            int, "N", "Passengers leaving per period.  [default: the input's]"
        ),
    },
    objective_name="total cost",
    plot=write_terminal_plot,
    explain=_explain_terminal,
    explains_after_solve=True,
)


TRANSFERS = replace(
    build_document_kind(TRANSFER_FORMAT, TRANSFERS_METHODS),
    objective_name="total waiting",
    plot=write_transfers_plot,
)
