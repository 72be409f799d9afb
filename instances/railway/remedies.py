"""Descriptions of the changes to a railway that would remove a rule.

A section is named in alphabetical order, so that both of its directions get the same text.
"""

import math
from collections import defaultdict
from fractions import Fraction

from ..errors import format_truncated_list
from .delay_model import format_section_name
from .fleet import compute_min_vehicle_count, iter_circulations
from .model import DEFAULT_HEADWAY_LOCATION, Railway
from .tracks import FollowingPair, OpposingPair, get_stretch_endpoints

_MAX_STATIONS_PER_REMEDY = 3


def format_following_remedy(railway: Railway, pair: FollowingPair) -> str:
    """Return the change that would let the trains of `pair` run closer or overtake."""
    start, end = (railway.get_stop(event).name for event in pair.first_activity[:2])
    if start == end:
        return f"a track for overtaking at {start}"
    remedy = f"a shorter headway or another track {format_section_name(start, end)}"
    if pair.location == DEFAULT_HEADWAY_LOCATION:
        remedy += " (a row of 'headways', or the setting 'headway', replaces the default)"
    return remedy


def format_opposing_remedy(railway: Railway, pair: OpposingPair) -> str:
    """Return the changes that would let the trains of `pair` cross."""
    section_name = format_section_name(*get_stretch_endpoints(railway, pair.first_occupation))
    margin_text = ", a shorter 'crossing margin'" if pair.crossing_margin else ""
    return f"a loop or a second track {section_name}{margin_text}, or fewer trains"


def format_fleet_remedy(railway: Railway, max_vehicles: int) -> str:
    """Return the changes that would lift the limit `max_vehicles`: more vehicles, or other turns.

    Other turns are named if separate circulations of one interval and mode share a terminus, and
    their pooled minimum durations fit the limit.
    """
    remedy = f"{max(compute_min_vehicle_count(railway), max_vehicles + 1)} vehicles or more"
    vehicles_by_pool = defaultdict[tuple[int, str], Fraction](Fraction)
    lines_by_terminus: dict[tuple[str, int, str], dict[int, str]] = defaultdict(dict)
    for circulation_index, activities in enumerate(iter_circulations(railway)):
        for activity in activities:
            direction = railway.get_direction(activity.source)
            pool = direction.interval, direction.mode
            vehicles_by_pool[pool] += Fraction(activity.lower, direction.interval)
            if activity.is_turnaround:
                terminus = direction.stops[-1].name, *pool
                lines_by_terminus[terminus][circulation_index] = direction.line
    options = [
        f"at {name} (lines {', '.join(dict.fromkeys(lines.values()))})"
        for (name, _, _), lines in lines_by_terminus.items()
        if len(set(lines.values())) > 1
    ]
    if options and sum(map(math.ceil, vehicles_by_pool.values())) <= max_vehicles:
        remedy += (
            ", or lines that share vehicles, with 'turns into' "
            f"{format_truncated_list(options, _MAX_STATIONS_PER_REMEDY)}"
        )
    return remedy
