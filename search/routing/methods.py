"""Method registry of the routing problem. A method imports its solver only when it runs."""

from ..method import Method
from ..method_options import CP_SAT_OPTIONS, CP_SAT_SUMMARY, INCREMENTAL_SAT_SOLVERS, SAT_SOLVERS
from ..strategies import STRATEGIES
from .run_type import RoutingRun
lazy from .auto import solve_auto, solve_for_bound, solve_with_local_search
lazy from .exact import solve_with_cp_sat, solve_with_maxsat, solve_with_sat
lazy from .traditional import solve_with_fixed_loads

# Storing a lazy name in a `Method` would import it, so these wrappers defer the import.


def _run_auto(run: RoutingRun) -> None:
    solve_auto(run)


def _run_local_search(run: RoutingRun) -> None:
    solve_with_local_search(run)


def _run_sat(run: RoutingRun) -> None:
    solve_with_sat(run)


def _run_maxsat(run: RoutingRun) -> None:
    solve_with_maxsat(run)


def _run_cp_sat(run: RoutingRun) -> None:
    solve_with_cp_sat(run)


def _run_bound(run: RoutingRun) -> None:
    solve_for_bound(run)


def _run_traditional(run: RoutingRun) -> None:
    solve_with_fixed_loads(run)


METHODS = (
    Method(
        "auto",
        _run_auto,
        "A proof where the problem is small enough, else the local search and a bound",
    ),
    Method(
        "local-search",
        _run_local_search,
        "The compiled search, which reroutes passengers as it moves lines",
    ),
    Method(
        "traditional",
        _run_traditional,
        "Route once, at the lower bounds, then find the best timetable for those loads",
    ),
    Method(
        "sat",
        _run_sat,
        "A SAT solver, asked for ever better timetables",
        {"strategy": STRATEGIES, "solver": SAT_SOLVERS},
        factors=["detour"],
    ),
    Method(
        "maxsat",
        _run_maxsat,
        "Weighted MaxSAT, by RC2",
        {"solver": INCREMENTAL_SAT_SOLVERS},
        factors=["detour"],
    ),
    Method("cp-sat", _run_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS, factors=["detour"]),
    Method(
        "bound",
        _run_bound,
        "Most of the time goes to the lower bound, from groups of pairs solved exactly",
    ),
)
