"""The methods `auto`, `local-search` and `bound`, which all use the local search."""

from typing import NamedTuple

from .feasibility import find_initial_timetable
from .optimality_proof import compute_lower_bound, try_prove_optimality
from .run_type import RoutingRun
lazy from .local_search import improve_incumbent, prepare_search


class BudgetParameters(NamedTuple):
    """Division of a run's time. Shares refer to the time that remains when a stage starts."""

    max_proof_demands: int = 200
    """Demand count up to which the search converges quickly and CP-SAT may prove optimality."""
    initial_search_seconds_per_event: float = 0.002
    """Search time per event before the proof attempt."""
    initial_search_extra_events: int = 100
    """Constant that is added to the event count for that search time."""
    max_initial_search_share: float = 0.15
    """Maximum share for the search before the proof attempt."""
    proof_share: float = 0.6
    """Share for the proof attempt."""
    bound_share: float = 0.05
    """Share for the bound. It runs last, because a better timetable leaves fewer routes to model.
    """
    min_bound_seconds: float = 2.5
    """Time budget below which the bound is skipped."""
    max_bound_seconds: float = 12.0
    """Upper limit of the bound's time budget."""
    bound_method_search_share: float = 0.15
    """Share for the local search in the method `bound`."""


BUDGET = BudgetParameters()


def solve_auto(run: RoutingRun) -> None:
    """Search, try to prove optimality if there are few demands, and finish with a lower bound."""
    find_initial_timetable(run)
    codec = prepare_search(run)
    if run.iterations:
        return improve_incumbent(run, codec)
    if len(run.problem.demands) <= BUDGET.max_proof_demands:
        seconds = BUDGET.initial_search_seconds_per_event * (
            BUDGET.initial_search_extra_events + len(run.problem.events)
        )
        with run.limit_time(min(seconds, BUDGET.max_initial_search_share * run.seconds_left)):
            improve_incumbent(run, codec)
        with run.limit_time(BUDGET.proof_share * run.seconds_left):
            try_prove_optimality(run)
    seconds = min(BUDGET.bound_share * run.seconds_left, BUDGET.max_bound_seconds)
    if seconds < BUDGET.min_bound_seconds or not run.problem.demands:
        return improve_incumbent(run, codec)
    with run.limit_time(run.seconds_left - seconds):
        improve_incumbent(run, codec)
    compute_lower_bound(run)


def solve_with_local_search(run: RoutingRun) -> None:
    """Find a feasible timetable, then improve it by local search until `run` ends."""
    find_initial_timetable(run)
    improve_incumbent(run, prepare_search(run))


def solve_for_bound(run: RoutingRun) -> None:
    """Run a short local search, and spend the remaining time on the lower bound."""
    find_initial_timetable(run)
    codec = prepare_search(run)
    with run.limit_time(BUDGET.bound_method_search_share * run.seconds_left):
        improve_incumbent(run, codec)
    compute_lower_bound(run)
