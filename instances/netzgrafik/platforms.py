"""Limit each station's occupancy to its platform count, or to the baseline's peak if higher."""

import math

from ..cancellation import checkpoint
from ..explanation import Requirement
from ..railway.constraint_builder import RailwayConstraintBuilder
from ..railway.model import RailwayActivity, Ticks
from ..railway.platforms import (
    PlatformStay,
    compute_occupations,
    find_peak_occupancy,
    find_platform_stays,
)
from .builder import compute_min_turnaround, get_event_leg, remove_clearing_times
from .problem import Netzgrafik


def add_platform_limits(plan: Netzgrafik) -> None:
    """Add the capacity constraints of each station of `plan`, with and without clearing times."""
    stays_without_clearing = find_platform_stays(remove_clearing_times(plan.railway))
    for name, stays_with_clearing in find_platform_stays(plan.railway).items():
        station = plan.railway.stations[name]
        if station.platform_count is None:
            continue
        # If both capacities are equal, the constraint with clearing times implies the other.
        stays_by_capacity = {
            max(station.platform_count, _compute_baseline_peak(plan, stays)): stays
            for stays in (stays_without_clearing[name], stays_with_clearing)
        }
        for capacity, stays in stays_by_capacity.items():
            # A side constraint restricts the choice of methods, so a redundant one is omitted.
            if _compute_peak_upper_bound(plan, stays) > capacity:
                noun = "train" if capacity == 1 else "trains"
                text = f"{name} holds at most {capacity} {noun}"
                RailwayConstraintBuilder(plan).add_platform_capacity(
                    stays, capacity, Requirement(station.location, text)
                )


def _compute_baseline_peak(plan: Netzgrafik, stays: list[PlatformStay]) -> int:
    """Return the maximum number of platforms that `stays` occupy at once in the baseline."""
    checkpoint()
    railway = plan.railway
    occupations = compute_occupations(railway, stays, railway.baseline_timing)
    return len(find_peak_occupancy(railway.period, occupations)[1])


def _compute_peak_upper_bound(plan: Netzgrafik, stays: list[PlatformStay]) -> int:
    """Return an upper bound on the peak occupancy of `stays`, over all feasible timetables."""
    drawing = plan.drawing
    locked_stays = []
    unlocked_peak = 0
    for stay in stays:
        if all(drawing.is_locked(get_event_leg(drawing, event)) for event in stay.events):
            locked_stays.append(stay)
        else:
            activities = stay.activities_before + stay.activities_after
            max_duration = max(
                (_compute_max_duration(plan, activity) for activity in activities), default=0
            )
            interval = plan.railway.get_direction(stay.anchor).interval
            unlocked_peak += math.ceil((stay.lead_time + max_duration + stay.tail_time) / interval)
    return _compute_baseline_peak(plan, locked_stays) + unlocked_peak


def _compute_max_duration(plan: Netzgrafik, activity: RailwayActivity) -> Ticks:
    """Return the longest feasible duration of the dwell or turnaround `activity`."""
    arrival_leg, departure_leg = (get_event_leg(plan.drawing, event) for event in activity[:2])
    if departure_leg != arrival_leg.reverse_direction():
        return activity.upper
    # A mirrored train that arrives one minute earlier also departs one minute later.
    stride = 2 if plan.drawing.is_mirrored(arrival_leg) else 1
    baseline_duration = activity.compute_duration(plan.railway.baseline_timing)
    min_gap = compute_min_turnaround(plan.railway, activity)
    durations = (
        activity.lower + (baseline_duration + shift - activity.lower) % activity.interval
        for shift in range(0, 2 * activity.interval, stride)
    )
    return max(duration for duration in durations if duration % activity.interval >= min_gap)
