"""Differences between two timetables of a railway."""

from collections.abc import Mapping

from ..values import JsonRows, plain
from .model import Railway, RailwayTiming, Ticks


def list_timetable_changes(
    railway: Railway,
    old_timing: RailwayTiming,
    new_timing: RailwayTiming,
    old_intervals: Mapping[int, int] = frozendict(),
) -> JsonRows:
    """Return one row per sequence of stops at which a direction has the same nonzero shift.

    `old_intervals` has the intervals of `old_timing` by direction index, where they differ.
    """
    rows: JsonRows = []
    for direction in railway.directions:
        previous_shift: Ticks = 0
        old_interval = old_intervals.get(direction.index, direction.interval)
        for event in direction.iter_events():
            stop = direction.stops[event.stop_index]
            is_reported = event == direction.last_event or (
                event.kind == "departure" and not stop.is_passed
            )
            if is_reported and event in old_timing:
                shift = direction.compute_shift(old_timing[event], new_timing[event], old_interval)
                if shift and shift != previous_shift:
                    # Show the first of the old runs that the new timetable keeps.
                    old_time = old_timing[event] % old_interval
                    while (old_time + shift - new_timing[event]) % direction.interval:
                        old_time += old_interval
                    new_time = (old_time + shift) % railway.period
                    rows.append(
                        {
                            "line": direction.line,
                            "going_to": direction.destination,
                            "from_stop": stop.name,
                            "to_stop": stop.name,
                            "today": railway.format_minutes(old_time).zfill(2),
                            "new": railway.format_minutes(new_time).zfill(2),
                            "minutes_later": plain(round(shift * railway.minutes_per_tick, 2)),
                        }
                    )
                elif shift:
                    rows[-1]["to_stop"] = stop.name
                previous_shift = shift
    return rows
