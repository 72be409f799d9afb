"""Large neighbourhood search on a problem without user rules."""

import math
from collections.abc import Callable

from ....instances.cancellation import checkpoint
from ..feasibility import find_initial_timetable
from ..local_search.driver import find_warm_start
from ..presolve.reduction import Reduction
from ..run_type import PeriodicRun
from .codec import LnsCodec
from .search import LargeNeighbourhoodSearch
from .worker import LnsSolverName


def solve_with_lns(run: PeriodicRun, solver: LnsSolverName) -> None:
    """Find an initial timetable by the option `first`, and improve it with `solver`."""
    run.raise_cost_bound(0)
    if run.choice("first") == "local-search":
        find_warm_start(run, len(run.problem.activities))
    find_initial_timetable(run)
    checkpoint()
    reduction = Reduction(run.problem)
    run.raise_cost_bound(math.inf if reduction.is_infeasible else reduction.to_objective(0))
    if run.solution is not None:
        LargeNeighbourhoodSearch(run, LnsCodec(reduction), solver).improve(run.solution)


def run_with_time_share(
    run: PeriodicRun,
    method: Callable[[PeriodicRun], None],
    time_share: float,
    max_seconds: float = math.inf,
) -> None:
    """Run `method` for `time_share` of the remaining time, and at most `max_seconds`.

    If `run` has no time limit, both are ignored, and `run.iterations` stops the method.
    """
    if run.seconds_left == math.inf:
        return method(run)
    with run.limit_time(min(time_share * run.seconds_left, max_seconds)):
        method(run)
