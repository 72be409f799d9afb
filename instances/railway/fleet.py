"""Vehicle circulations and the fleet size of a periodic timetable."""

from collections.abc import Iterator
from fractions import Fraction

from .model import Railway, RailwayActivity, RailwayTiming


def iter_circulations(railway: Railway) -> Iterator[list[RailwayActivity]]:
    """Yield each cycle of run, dwell and turnaround activities that vehicles follow."""
    turnaround_by_direction = {
        turnaround.activity.source.direction_index: turnaround.activity
        for turnaround in railway.turnarounds
    }
    for direction in railway.directions:
        activities: list[RailwayActivity] = []
        while turnaround := turnaround_by_direction.pop(direction.index, None):
            activities += [*direction.iter_activities(), turnaround]
            direction = railway.get_direction(turnaround.target)
        if activities:
            yield activities


def count_vehicles(railway: Railway, timing: RailwayTiming) -> int:
    """Return the fleet size of `timing`: the sum of circulation durations over their intervals."""
    return sum(
        round(
            Fraction(
                sum(activity.compute_duration(timing) for activity in activities),
                activities[-1].interval,
            )
        )
        for activities in iter_circulations(railway)
    )


def compute_min_vehicle_count(railway: Railway) -> int:
    """Return the lower bound on the fleet size that minimum activity durations give."""
    return sum(
        -(-sum(activity.lower for activity in activities) // activities[-1].interval)
        for activities in iter_circulations(railway)
    )
