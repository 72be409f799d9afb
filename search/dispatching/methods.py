"""The method table for dispatching. The solver is imported only when it runs."""

from ...instances.dispatching import Decision, DispatchingProblem
from ..method import Method
from ..run import Run
lazy from .solver import solve_dispatching


def _run_auto(run: Run[DispatchingProblem, Decision]) -> None:
    solve_dispatching(run)


METHODS = (
    Method("auto", _run_auto, "The conflict tree, after a descent; CP-SAT for the sensitivity"),
)
