"""Grouping of a day's trip instances by route and direction."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

from ...instances.arrays import Int64Array
from ...instances.gtfs.trip_instances import TripInstances


class RouteDirection(NamedTuple):
    """The trip instances of one route in one direction."""

    name: str  # Unique among the directions.
    route: str  # The route name.
    runs: list[int]  # Trip instance indices, sorted by start time.


def group_runs_by_direction(
    trip_instances: TripInstances, shifts: Int64Array
) -> list[RouteDirection]:
    """Group the runs that start in the window or have non-zero `shifts` by route and direction."""
    feed = trip_instances.feed
    is_included = (trip_instances.is_in_window | (shifts[:-1] != 0)).tolist()
    patterns = defaultdict[tuple[str, str], list[list[int]]](list)
    for runs in trip_instances.pattern_runs:
        if included_runs := [run for run in runs if is_included[run]]:
            trip = feed.trips[trip_instances.trip_indices[included_runs[0]]]
            last_stop = feed.stops[feed.call_stops[trip_instances.last_calls[included_runs[0]]]]
            direction_label = (
                f"direction {trip.direction_id}"
                if trip.direction_id
                else f"stop {last_stop.station_id}"
            )
            patterns[trip.route_id, direction_label].append(included_runs)
    names = {
        key: trip_instances.format_run_name(max(run_lists, key=len)[0])
        for key, run_lists in patterns.items()
    }
    name_counts = Counter(names.values())
    directions = [
        RouteDirection(
            name if name_counts[name] == 1 else f"{name} (route {route}, {direction_label})",
            feed.route_names[route],
            sorted(
                (
                    run
                    for included_runs in patterns[route, direction_label]
                    for run in included_runs
                ),
                key=trip_instances.start_times.item,
            ),
        )
        for (route, direction_label), name in names.items()
    ]
    return sorted(
        directions, key=lambda direction: (get_natural_sort_key(direction.route), direction.name)
    )


def get_natural_sort_key(name: str) -> str:
    """Return a key for `name` that sorts route 9 before route 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())
