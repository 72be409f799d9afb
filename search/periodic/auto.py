"""The methods `auto` and `bound`, which combine presolve, local search and lower bounds."""

from .local_search.driver import presolve_problem, start_search_if_large
from .run_type import PeriodicRun
lazy from .exact.optimality_proof import build_core_if_small, try_prove_optimality
lazy from .local_search.search import improve_incumbent
lazy from .lower_bound import compute_lower_bound, compute_quick_bound


def solve_auto(run: PeriodicRun) -> None:
    """Try to prove optimality if the core is small, or else compute a quick bound. Then search."""
    if search := start_search_if_large(run):
        compute_quick_bound(run, lambda: None)
        search.improve()
        return
    with presolve_problem(run, try_elimination=True) as (reduction, on_poll):
        core = None if run.iterations else build_core_if_small(run.problem, reduction)
        if core is not None:
            try_prove_optimality(run, reduction, core, on_poll)
        else:
            compute_quick_bound(run, on_poll)
        improve_incumbent(run, reduction, on_poll)


def solve_for_bound(run: PeriodicRun) -> None:
    """Spend all of the time that is left after presolve on the lower bound."""
    if start_search_if_large(run):
        compute_lower_bound(run, 1, lambda: None)
        return
    with presolve_problem(run, try_elimination=True) as (_, on_poll):
        compute_lower_bound(run, 1, on_poll)
