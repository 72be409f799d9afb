"""The driver of OR-Tools' MIP solvers. They cannot be interrupted, so use a `WorkerProcess`."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from ortools.math_opt import model_pb2
from ortools.math_opt.python import mathopt
from ortools.math_opt.solvers import highs_pb2

_SOLVER_TYPES = {
    "highs": mathopt.SolverType.HIGHS,
    "scip": mathopt.SolverType.GSCIP,
    "cp-sat": mathopt.SolverType.CP_SAT,
}
# HiGHS's heuristics do not improve on the start solution, and strong branching costs more than it
# saves. The tolerance is tight because a cycle multiplies an integrality error by the period.
_HIGHS_OPTIONS = highs_pb2.HighsOptionsProto(
    double_options={"mip_heuristic_effort": 0.0, "mip_feasibility_tolerance": 1e-8},
    int_options={"mip_pscost_minreliable": 1},
)
_MAX_TIME_LIMIT_SECONDS = 10**8


class MipResult(NamedTuple):
    """The best solution and dual bound of a MIP. Proving infeasibility is left to SAT."""

    values: list[float] | None  # indexed by variable; None if no solution was found
    bound: float  # minus infinity if no bound is proven


def solve_mip(
    program: model_pb2.ModelProto,
    solver_name: str,
    start: Sequence[float] | None,
    *,
    time_limit: float,
    absolute_gap: float,
    workers: int,
    seed: int,
) -> MipResult:
    """Solve `program` to within `absolute_gap`, or for at most `time_limit` seconds.

    `start` holds the variable values of an initial solution, whose objective acts as the cutoff.
    """
    model = mathopt.Model.from_model_proto(program)
    variables = sorted(model.variables(), key=lambda variable: variable.id)
    hints = [mathopt.SolutionHint(dict(zip(variables, start, strict=True)))] if start else []
    parameters = mathopt.SolveParameters(
        time_limit=datetime.timedelta(seconds=min(max(time_limit, 0.01), _MAX_TIME_LIMIT_SECONDS)),
        relative_gap_tolerance=0,
        absolute_gap_tolerance=absolute_gap,
        random_seed=seed % 2**31,
        threads=workers if solver_name == "cp-sat" else None,
        highs=_HIGHS_OPTIONS,
    )
    result = mathopt.solve(
        model,
        _SOLVER_TYPES[solver_name],
        params=parameters,
        model_params=mathopt.ModelSolveParameters(solution_hints=hints),
    )
    values = result.variable_values(variables) if result.has_primal_feasible_solution() else None
    is_bound_valid = result.termination.reason in (
        mathopt.TerminationReason.OPTIMAL,
        mathopt.TerminationReason.FEASIBLE,
        mathopt.TerminationReason.NO_SOLUTION_FOUND,
    )
    return MipResult(values, result.dual_bound() if is_bound_valid else float("-inf"))
