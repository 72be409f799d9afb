"""Minimum widening of bounds that restores feasibility. The solvers must run in a worker process.

The algorithm is constraint generation. The minimum widening for the activities of all known
conflicts is a lower bound. If it makes the full problem feasible, it is optimal. Otherwise the
widened problem yields a new conflict.
"""

from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple

from ....instances.explanation import Widening
from ....instances.periodic import Activity, PeriodicProblem, Timetable
from ....instances.periodic.conflicts import apply_widenings
from ..presolve.elimination import solve_by_elimination
from ..presolve.reduction import Reduction
from .conflicts import ActivityConflict, find_conflict, minimise_conflict
lazy from ....cp.periodic import CycleModel
lazy from ...solvers.cp_sat import solve_cp_model

GREEDY_MAX_CONFLICTS = 5000  # CP-SAT's search limit in one greedy repair step


class BoundRepair(NamedTuple):
    """Widened bounds, and a timetable that satisfies them."""

    total_widening: int
    widenings: list[Widening]
    timetable: Timetable
    is_optimal: bool = False


class ProtectedBounds(NamedTuple):
    """The bounds that a repair must not change."""

    activity_ids: Collection[Hashable] = ()  # activities that keep both bounds
    fixed_lower_bound_kinds: Collection[str] = ()  # activity kinds that keep their lower bound


def iter_improving_repairs(
    problem: PeriodicProblem, conflict: ActivityConflict, protection: ProtectedBounds
) -> Iterator[BoundRepair]:
    """Yield repairs of decreasing size, ending with a proven optimum, or nothing if none exists."""
    period, original_activities = problem.period, problem.activities
    conflicting_ids: set[Hashable] = set()
    activities = list(original_activities)
    best_repair = None
    result: ActivityConflict | Timetable = conflict
    while True:
        # Repairing the conflicts greedily gives a feasible repair in case the time limit expires.
        while isinstance(result, list):
            conflict = minimise_conflict(period, result)
            conflicting_ids.update(activity.id for activity in conflict)
            local_repair = _find_min_repair(period, conflict, protection, GREEDY_MAX_CONFLICTS)
            if local_repair is None:
                return
            activities = apply_widenings(activities, local_repair.widenings)
            result = find_conflict(period, activities)
        repair = _derive_repair(period, original_activities, result, protection)
        if best_repair is None or repair.total_widening < best_repair.total_widening:
            best_repair = repair
            yield repair
        subset = [activity for activity in original_activities if activity.id in conflicting_ids]
        subset_repair = _find_min_repair(period, subset, protection)
        if subset_repair is None:
            raise RuntimeError(
                f"a subset of {len(subset)} activities has no repair, but the full problem has one"
            )
        if subset_repair.total_widening >= best_repair.total_widening:
            yield best_repair._replace(is_optimal=True)
            return
        activities = apply_widenings(original_activities, subset_repair.widenings)
        result = find_conflict(period, activities)


def _find_min_repair(
    period: int, activities: Sequence[Activity], protection: ProtectedBounds, max_conflicts: int = 0
) -> BoundRepair | None:
    """Return the minimum repair of `activities`, or None if `protection` rules out all repairs.

    In the elastic problem, each unprotected activity is followed by two of weight 1 that lengthen
    and shorten it. With `max_conflicts` > 0, CP-SAT may return a suboptimal repair.
    """
    elastic_problem = PeriodicProblem(period)
    for activity in activities:
        activity_id, source, target, lower, upper, _, _ = activity
        if activity_id in protection.activity_ids:
            elastic_problem.add_activity(source, target, lower, upper)
        else:
            # Each forbidden gap is reachable only from its nearer bound, which shortens proofs.
            forbidden_count = max(0, period - 1 - (upper - lower))
            max_decrease = min(
                forbidden_count // 2, _get_max_decrease(activity, period, protection)
            )
            max_increase = forbidden_count - max_decrease
            bounded_event, extended_event = ("within", activity_id), ("longer", activity_id)
            elastic_problem.add_activity(source, bounded_event, lower, upper)
            elastic_problem.add_activity(bounded_event, extended_event, 0, max_increase, 1)
            elastic_problem.add_activity(target, extended_event, 0, max_decrease, 1)
    timetable = _optimise_timetable(elastic_problem, max_conflicts)
    return None if timetable is None else _derive_repair(period, activities, timetable, protection)


def _optimise_timetable(problem: PeriodicProblem, max_conflicts: int) -> Timetable | None:
    """Return the best timetable found, or None if `problem` is infeasible.

    `max_conflicts` (0 for no limit) is quadrupled until CP-SAT decides feasibility.
    """
    reduction = Reduction(problem)
    if reduction.is_infeasible:
        return None
    if elimination_result := solve_by_elimination(reduction):
        min_cost, times = elimination_result
        return None if min_cost is None else reduction.expand(times)
    model = CycleModel(problem)
    timetables = []
    is_feasible = solve_cp_model(
        model.model,
        lambda solution: timetables.append(model.decode(solution)),
        max_conflicts=max_conflicts,
    )
    if is_feasible is None and max_conflicts:
        return _optimise_timetable(problem, 4 * max_conflicts)
    if is_feasible is None:
        raise MemoryError  # Without a search limit, CP-SAT stops only if it runs out of memory.
    return timetables[-1] if is_feasible else None


def _derive_repair(
    period: int, activities: Sequence[Activity], timetable: Timetable, protection: ProtectedBounds
) -> BoundRepair:
    """Return the minimum widening of `activities` that makes `timetable` feasible."""
    total_widening = 0
    widenings = []
    for activity in activities:
        activity_id, source, target, lower, upper, _, _ = activity
        slack = (timetable[target] - timetable[source] - lower) % period
        increase, decrease = lower + slack - upper, period - slack
        if increase <= 0:
            continue
        if decrease < increase and decrease <= _get_max_decrease(activity, period, protection):
            total_widening += decrease
            widenings.append(Widening(activity_id, lower - decrease, upper))
        else:
            total_widening += increase
            widenings.append(Widening(activity_id, lower, upper + increase))
    return BoundRepair(total_widening, widenings, timetable)


def _get_max_decrease(activity: Activity, period: int, protection: ProtectedBounds) -> int:
    """Return how far a repair may decrease `activity.lower`. A non-negative bound stays >= 0."""
    if activity.kind in protection.fixed_lower_bound_kinds:
        return 0
    return activity.lower if activity.lower >= 0 else period - 1
