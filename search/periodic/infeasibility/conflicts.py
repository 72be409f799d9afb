"""Extraction of infeasible subsets of activities. The solvers must run in a worker process."""

from collections.abc import Sequence

from ....encoders.periodic import OrderEncoding
from ....instances.periodic import Activity, PeriodicProblem, Timetable
from ...decider import Answer
from ...solvers.sat import SatSolver
from ..feasibility import MAX_SAT_CLAUSES, build_feasibility_problem, decide_with_cp_sat
from ..presolve.reduction import Reduction

ActivityConflict = list[Activity]

# Activities with spans up to these fractions of the period are tried first. Presolve eliminates
# most such subnetworks entirely, and their conflicts are easier to understand.
SPAN_THRESHOLDS = (1 / 8, 1 / 2)


def find_conflict(period: int, activities: Sequence[Activity]) -> ActivityConflict | Timetable:
    """Return an infeasible subset of `activities`, or a timetable if they are feasible."""
    previous_size = 0
    for threshold in SPAN_THRESHOLDS:
        narrow_activities = [
            activity
            for activity in activities
            if activity.upper - activity.lower <= threshold * period
        ]
        if previous_size < len(narrow_activities) < len(activities):
            result = _decide_feasibility(period, narrow_activities)
            if isinstance(result, list):
                return result
            previous_size = len(narrow_activities)
    return _decide_feasibility(period, activities)


def minimise_conflict(period: int, conflict: ActivityConflict) -> ActivityConflict:
    """Return an irreducible subset of `conflict`, by deleting chunks of the widest activities."""
    necessary_activities: ActivityConflict = []
    candidates = sorted(conflict, key=lambda activity: activity.lower - activity.upper)
    chunk_size = len(candidates) // 2 or 1
    while candidates:
        result = _decide_feasibility(period, necessary_activities + candidates[chunk_size:])
        if isinstance(result, list):
            core_ids = {activity.id for activity in result}
            candidates = [
                activity for activity in candidates[chunk_size:] if activity.id in core_ids
            ]
        elif chunk_size > 1:
            chunk_size //= 2
        else:
            necessary_activities.append(candidates.pop(0))
    return necessary_activities


def _decide_feasibility(
    period: int, activities: Sequence[Activity]
) -> ActivityConflict | Timetable:
    """Return a conflict or a timetable, by presolve and then SAT, or CP-SAT for a large formula."""
    problem = PeriodicProblem(period).copy_with_activities(activities)
    reduction = Reduction(problem, weighted=False, traced=True)
    if reduction.is_infeasible:
        return reduction.get_conflict()
    if not reduction.graph:
        return reduction.expand({})
    reduced_problem = build_feasibility_problem(reduction)
    anchors = reduction.find_anchors()
    conflict = reduced_problem.activities
    if OrderEncoding.estimate_clause_count(reduced_problem) > MAX_SAT_CLAUSES:
        result = decide_with_cp_sat(reduced_problem, anchors, {}, 0)
        if not isinstance(result, Answer):
            return reduction.expand(result)
        if result is Answer.UNKNOWN:
            raise MemoryError  # Without a search limit, CP-SAT stops only if it runs out of memory.
    else:
        formula = OrderEncoding(reduced_problem, switches=True)
        formula.add_clause_columns(formula.literals(dict.fromkeys(anchors, 0)))
        solver = SatSolver(formula)
        if solver.solve(list(formula.switches.values())):
            return reduction.expand(formula.decode(solver.get_model()))
        unsat_core = set(solver.get_unsat_core())
        conflict = tuple(
            activity for activity in conflict if formula.switches[activity.id] in unsat_core
        )
    return reduction.trace_activities((activity.source, activity.target) for activity in conflict)
