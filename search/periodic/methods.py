"""Method registry of the periodic problem. A method imports its solver only when it runs."""

from ..method import Method
from ..method_options import CP_SAT_OPTIONS, CP_SAT_SUMMARY, INCREMENTAL_SAT_SOLVERS, SAT_SOLVERS
from ..strategies import STRATEGIES
from .lns.methods import LNS_METHODS
from .run_type import PeriodicRun
lazy from .auto import solve_auto, solve_for_bound
lazy from .exact.solvers import solve_with_cp_sat, solve_with_maxsat, solve_with_mip, solve_with_sat
lazy from .local_search.driver import solve_with_local_search
lazy from .matching.driver import solve_with_matching

# Storing a lazy name in a `Method` would import it, so these wrappers defer the import.


def _run_auto(run: PeriodicRun) -> None:
    solve_auto(run)


def _run_local_search(run: PeriodicRun) -> None:
    solve_with_local_search(run)


def _run_sat(run: PeriodicRun) -> None:
    solve_with_sat(run)


def _run_maxsat(run: PeriodicRun) -> None:
    solve_with_maxsat(run)


def _run_cp_sat(run: PeriodicRun) -> None:
    solve_with_cp_sat(run)


def _run_mip(run: PeriodicRun) -> None:
    solve_with_mip(run)


def _run_bound(run: PeriodicRun) -> None:
    solve_for_bound(run)


def _run_matching(run: PeriodicRun) -> None:
    solve_with_matching(run)


_ENCODINGS = ("order", "direct")
_PREPROCESSING_OPTIONS = {"reduction": ("on", "off"), "first": ("local-search", "sat")}

METHODS = (
    Method(
        "auto",
        _run_auto,
        "A proof where the problem is small enough, else the local search and a bound",
    ),
    Method("local-search", _run_local_search, "A first timetable by SAT, then the compiled search"),
    Method(
        "sat",
        _run_sat,
        "A SAT solver, asked for ever better timetables",
        {
            "strategy": STRATEGIES,
            "encoding": _ENCODINGS,
            "solver": SAT_SOLVERS,
            **_PREPROCESSING_OPTIONS,
        },
    ),
    Method(
        "maxsat",
        _run_maxsat,
        "Weighted MaxSAT, by RC2",
        {"encoding": _ENCODINGS, "solver": INCREMENTAL_SAT_SOLVERS, **_PREPROCESSING_OPTIONS},
    ),
    Method(
        "cp-sat",
        _run_cp_sat,
        CP_SAT_SUMMARY,
        {**CP_SAT_OPTIONS, "encoding": ("cycle", "event-time"), **_PREPROCESSING_OPTIONS},
    ),
    Method(
        "mip",
        _run_mip,
        "Branch and cut on the cycle model, with flip inequalities",
        {"solver": ("highs", "scip", "cp-sat"), **_PREPROCESSING_OPTIONS},
    ),
    Method("bound", _run_bound, "All the time goes to the lower bound, from cycle inequalities"),
    Method(
        "matching",
        _run_matching,
        "A quick heuristic: lines run at their fastest, and are joined in pairs",
        {
            "variant": ("hybrid", "pairs", "exact"),
            "evaluation": ("expected", "span", "best", "worst"),
        },
        option_help={
            "variant": "Merge clusters of lines in pairs, exactly, or exactly only if few remain.",
            "evaluation": "The edge weight for the matching of clusters.",
        },
    ),
    *LNS_METHODS,
)
