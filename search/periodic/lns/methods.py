"""Definitions of the LNS methods, which import their solvers only when they run."""

from ...method import Method
from ..run_type import PeriodicRun
lazy from .driver import solve_with_lns


def _solve_with_cp_sat_lns(run: PeriodicRun) -> None:
    solve_with_lns(run, "cp-sat")


def _solve_with_maxsat_lns(run: PeriodicRun) -> None:
    solve_with_lns(run, "maxsat")


_OPTIONS = {"first": ("sat", "local-search")}

CP_SAT_LNS_METHOD = Method(
    "cp-sat-lns", _solve_with_cp_sat_lns, "CP-SAT, on one neighbourhood after another", _OPTIONS
)
MAXSAT_LNS_METHOD = Method(
    "maxsat-lns", _solve_with_maxsat_lns, "RC2, on one neighbourhood after another", _OPTIONS
)
LNS_METHODS = CP_SAT_LNS_METHOD, MAXSAT_LNS_METHOD
