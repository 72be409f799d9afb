"""Entry points of the local search, and the presolve step that other methods share with it.

Importing this module does not load numba, so a problem that presolve decides never loads it.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ....instances.cancellation import checkpoint
from ..feasibility import FeasibilitySearch
from ..presolve.elimination import solve_by_elimination
from ..presolve.reduction import Reduction
from ..run_type import PeriodicRun
lazy from ..kernel_loader import load_periodic_kernels
lazy from .large_network import start_large_network_search
lazy from .search import PeriodicLocalSearch, improve_incumbent

# Above this activity count, `Reduction` and the SAT solver would delay the search by seconds.
MAX_EXACT_REDUCTION_ACTIVITIES = 30_000


class DriverParameters(NamedTuple):
    """Time budgets of presolve and of warm starts."""

    feasibility_wait_seconds: float = 1.0
    """Time for which presolve blocks on the feasibility search, which then continues in the
    background.
    """
    deallocation_seconds_per_activity: float = 3e-6
    """Time reserved for deallocating the problem at the end of the run."""
    warm_start_base_seconds: float = 0.5
    """Constant part of a warm start's time limit."""
    warm_start_seconds_per_activity: float = 3e-4
    """Part of a warm start's time limit that is linear in the activity count."""
    max_warm_start_share: float = 0.1
    """Maximum share of the remaining time for a warm start."""


DRIVER = DriverParameters()


def solve_with_local_search(run: PeriodicRun) -> None:
    """Find a feasible timetable, then improve it by local search until `run` ends."""
    if search := start_search_if_large(run):
        search.improve()
        return
    with presolve_problem(run, try_elimination=False) as (reduction, on_poll):
        improve_incumbent(run, reduction, on_poll)


def find_warm_start(run: PeriodicRun, activity_count: int) -> None:
    """Give `run` an incumbent for another solver, by a short local search.

    The time limit grows with `activity_count`. A run with an iteration limit uses that limit
    instead, so that it is reproducible.
    """
    if run.iterations:
        solve_with_local_search(run)
        return
    seconds = (
        DRIVER.warm_start_base_seconds + DRIVER.warm_start_seconds_per_activity * activity_count
    )
    load_periodic_kernels(run, lambda: None)
    with run.limit_time(min(seconds, DRIVER.max_warm_start_share * run.seconds_left)):
        solve_with_local_search(run)


def start_search_if_large(run: PeriodicRun) -> PeriodicLocalSearch | None:
    """Publish the trivial bound of 0, and find an initial timetable if the network is large.

    Returns:
        The search that produced the timetable, or None if the caller should use
        `presolve_problem` instead.
    """
    run.reserve(DRIVER.deallocation_seconds_per_activity * len(run.problem.activities))
    run.raise_cost_bound(0)
    if len(run.problem.activities) <= MAX_EXACT_REDUCTION_ACTIVITIES:
        return None
    checkpoint()  # Reading may have reached the time limit, and importing numba takes a second.
    return start_large_network_search(run)


@contextmanager
def presolve_problem(
    run: PeriodicRun, *, try_elimination: bool
) -> Iterator[tuple[Reduction, Callable[[], None]]]:
    """Reduce the problem of `run` while a feasibility search runs in the background.

    If presolve alone decides the run, a checkpoint raises `Stopped` before the body is entered.

    Args:
        run: Receives the bounds and timetables that presolve finds.
        try_elimination: Whether to try solving a non-empty reduced graph by variable elimination.

    Yields:
        The reduction, and a callback that polls the feasibility search. Call it frequently.
    """
    with FeasibilitySearch(run) as feasibility:
        reduction = Reduction(run.problem)
        run.raise_cost_bound(math.inf if reduction.is_infeasible else reduction.to_objective(0))
        checkpoint()
        optimum = (
            solve_by_elimination(reduction) if try_elimination or not reduction.graph else None
        )
        if optimum is not None:
            min_cost, times = optimum
            if min_cost is not None:
                run.publish(reduction.expand(times))
            run.raise_cost_bound(math.inf if min_cost is None else reduction.to_objective(min_cost))
        feasibility.wait(math.inf if run.iterations else DRIVER.feasibility_wait_seconds)
        checkpoint()
        yield reduction, feasibility.poll
