"""The cost of custom constraints that limit the waiting time at groups of transfers."""

import random

import clockface
from clockface.instances import Activity

from .harness import BenchmarkContext, compute_gap_percent, print_table_header, print_table_row

CONSTRAINT_COUNT = 10
TRANSFERS_PER_CONSTRAINT = 20
TIME_LIMIT_SECONDS = 60

type SlackLimit = tuple[list[Activity], int]
"""A group of activities, and the maximum of their total slack in minutes."""


def measure_custom_constraints(context: BenchmarkContext) -> None:
    """Solve R1L1 with constraints that halve the unconstrained slack of groups of transfers."""
    problem = context.read_pesplib("R1L1")
    best_known_objective = context.read_best_known_objective("R1L1")
    baseline = clockface.solve(problem, time_limit=TIME_LIMIT_SECONDS, seed=context.seed).solution
    assert baseline
    transfers = [
        activity
        for activity in problem.activities
        if activity.weight and activity.upper - activity.lower >= 59
    ]
    random.Random(context.seed).shuffle(transfers)
    transfers_by_slack = sorted(transfers, key=lambda transfer: -_sum_slack(baseline, [transfer]))

    print_table_header(
        "Transfers of R1L1", "First timetable s", "Weighted slack", "Above the record %"
    )
    orderings = {"drawn at random": transfers, "longest waits": transfers_by_slack}
    for name, ordering in orderings.items():
        constrained_transfers = ordering[: CONSTRAINT_COUNT * TRANSFERS_PER_CONSTRAINT]
        groups = [
            constrained_transfers[index::CONSTRAINT_COUNT] for index in range(CONSTRAINT_COUNT)
        ]
        limits = [(group, _sum_slack(baseline, group) // 2) for group in groups]
        result = _solve_with_limits(problem, limits, context.seed)
        if result.solution is None or result.objective is None:
            raise SystemExit(f"{name}: no timetable was found in {TIME_LIMIT_SECONDS} s")
        if any(_sum_slack(result.solution, group) > max_slack for group, max_slack in limits):
            raise SystemExit(f"{name}: the timetable exceeds a slack limit")
        timetable_path = context.output_directory / "own-rules.tim"
        clockface.write(result, timetable_path)
        context.verify_objective(context.get_pesplib_path("R1L1"), timetable_path, result.objective)
        first_solution_seconds = next(
            point.seconds for point in result.trace if point.objective is not None
        )
        print_table_row(
            name,
            f"{first_solution_seconds:.0f}",
            result.objective,
            f"{compute_gap_percent(result.objective, best_known_objective):.1f}",
        )


def _solve_with_limits(
    problem: clockface.PeriodicProblem, limits: list[SlackLimit], seed: int
) -> clockface.Result[clockface.PeriodicProblem, clockface.Timetable]:
    """Solve `problem` with one custom constraint per entry of `limits`."""

    def add_limits(rules: clockface.Rules) -> None:
        for group, max_slack in limits:
            rules.model.add(sum(rules.slacks[activity.id] for activity in group) <= max_slack)

    return clockface.solve(problem, rules=add_limits, time_limit=TIME_LIMIT_SECONDS, seed=seed)


def _sum_slack(timetable: clockface.Timetable, activities: list[Activity]) -> int:
    """Return the unweighted slack of `activities` in `timetable`, for a period of 60."""
    return sum(
        (timetable[activity.target] - timetable[activity.source] - activity.lower) % 60
        for activity in activities
    )
