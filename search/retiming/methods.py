"""The solution method for GTFS feeds, whose solver is imported on first use."""

from ...instances.retiming.problem import RetimingProblem, Shifts
from ..method import Method
from ..run import Run
lazy from .local_search import solve_retiming


def _solve_auto(run: Run[RetimingProblem, Shifts]) -> None:
    solve_retiming(run)


METHODS = (
    Method("auto", _solve_auto, "Simulated annealing of the shifts, for the shortest journeys"),
)
