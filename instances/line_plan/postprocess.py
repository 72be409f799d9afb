"""Revert shifts that do not improve the objective, so that the planner has fewer to review."""

from typing import NamedTuple

from ..periodic import Timetable
from ..railway.fleet import count_vehicles
from ..railway.plan import RailwayPlan
from ..railway.side_constraints import check_railway_problem
from ..railway.transformation import add_origin_pin, build_railway_problem


class DirectionRevertParameters(NamedTuple):
    """Tuning values of `revert_unneeded_shifts`."""

    max_activity_checks: int = 150_000
    """The budget of all attempts, about one second. An attempt checks every activity."""


REVERT_PARAMETERS = DirectionRevertParameters()


def revert_unneeded_shifts(
    plan: RailwayPlan, baseline: Timetable, timetable: Timetable
) -> Timetable:
    """Return `timetable` with directions reset to `baseline` if that is feasible and no worse.

    The greedy search tries all directions together, then each line, then each direction. It leaves
    new directions alone, and adds a vehicle only if today's unchanged trains take it too.
    """
    problem = build_railway_problem(plan, add_origin_pin(plan, None))
    railway = plan.railway
    directions = [
        direction
        for direction in railway.directions
        if direction.index in railway.baseline_intervals
    ]

    def count_fleet(times: Timetable) -> int:
        return count_vehicles(railway, plan.compute_timing(times))

    max_vehicle_count = count_fleet(timetable)
    if plan.baseline_timetable == baseline:
        max_vehicle_count = max(max_vehicle_count, count_fleet(baseline))
    remaining_attempts = REVERT_PARAMETERS.max_activity_checks // len(plan.network.activities)
    line_groups = [
        [direction for direction in directions if direction.line == line_name]
        for line_name in dict.fromkeys(direction.line for direction in directions)
    ]
    objective = check_railway_problem(problem, timetable).objective
    for group in [directions, *line_groups, *([direction] for direction in directions)]:
        events = [
            run_event
            for direction in group
            for event in direction.iter_events()
            for run_event in direction.list_event_runs(event)
        ]
        if remaining_attempts and any(timetable[event] != baseline[event] for event in events):
            remaining_attempts -= 1
            candidate = timetable | {event: baseline[event] for event in events}
            check_result = check_railway_problem(problem, candidate)
            if (
                check_result.feasible
                and check_result.objective <= objective
                and count_fleet(candidate) <= max_vehicle_count
            ):
                timetable = candidate
                objective = check_result.objective
    return timetable
