"""Method options that several kinds of problem share. The first choice is the default."""

from .strategies import STRATEGIES

# RC2 needs unsatisfiable cores and incremental calls, which Kissat does not support.
INCREMENTAL_SAT_SOLVERS = ("cadical195", "cadical153", "glucose4", "maplechrono", "minisat22")
SAT_SOLVERS = (*INCREMENTAL_SAT_SOLVERS, "kissat404")
BISECTION_OPTIONS = {"strategy": ("binary", "parametric", "descent")}
CP_SAT_OPTIONS = {"strategy": ("native", *STRATEGIES)}
CP_SAT_SUMMARY = "CP-SAT, by its own search or under a strategy"

# The descriptions in `--help`. An entry in `Method.option_help` overrides the one here.
SHARED_OPTION_HELP = {
    "strategy": "How the bound on the objective is searched.",
    "encoding": "The formulation that the solver receives.",
    "solver": "The solver backend.",
    "reduction": "Whether to presolve the network.",
    "first": "The source of the initial timetable.",
    "detour": "Prune routes longer than this multiple of the shortest.",
}
