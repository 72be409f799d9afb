"""Reader for a dispatcher's table of delays."""

import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..errors import InputNote, format_truncated_list, format_value
from ..io.columns import Column, TableSchema, create_text_columns
from ..io.fields import format_unknown_name, normalise_case
from ..io.row_parser import ParsedRow
from ..io.standalone_table import read_nonempty_table
from ..io.time_meanings import TIMETABLE_TIME
from ..io.times import format_short_time, parse_time_of_day
from ..schedule.journey import SECONDS_PER_DAY
from ..schedule.service_day import ServiceDay

DELAYS_SCHEMA = TableSchema(
    create_text_columns(delay="late minutes minuteslate"),
    [
        *create_text_columns(
            trip="tripid train",
            line="route routeid",
            stop="station stopid stopname",
            going_to="destination to",
        ),
        Column("time", aliases="arrival departure planned", meaning=TIMETABLE_TIME),
    ],
)
MAX_DELAY_MINUTES = 1440


def read_delays(service_day: ServiceDay, path: Path) -> dict[int, int]:
    """Return the delay in minutes by event. A departure delay also applies to that arrival."""
    trips_by_name = defaultdict[tuple[str, str], list[int]](list)
    for index, trip in enumerate(service_day.trips):
        for key in {
            ("trip", trip.id),
            ("line", normalise_case(trip.line_name)),
            ("line", normalise_case(trip.route_id)),
        }:
            trips_by_name[key].append(index)
    delays: dict[int, int] = {}
    for row in read_nonempty_table(path, DELAYS_SCHEMA, "delays"):
        row.get_text("delay", required=True)
        seconds = row.parse_bounded_duration("delay", MAX_DELAY_MINUTES) or 0
        event = _find_event(service_day, row, _find_trips(service_day, row, trips_by_name))
        arrival_event = event - event % 2
        if arrival_event in delays:
            raise row.create_error("an earlier row already gives this trip a delay at this stop")
        delays[arrival_event] = delays[event] = -(-seconds // 60)
    return delays


def _find_trips(
    service_day: ServiceDay, row: ParsedRow, trips_by_name: dict[tuple[str, str], list[int]]
) -> list[int]:
    """Return the trips that match the `trip` of `row`, or else its `line` and `going to`."""
    all_trips = service_day.trips
    if trip_id := row.get_text("trip"):
        trips = trips_by_name.get(("trip", trip_id))
        if not trips:
            reason = format_unknown_name("trip", trip_id, [trip.id for trip in all_trips])
            raise row.create_error(f"on this day {reason}")
        return trips
    line = row.get_text("line")
    if not (line and row.get_text("stop") and row.get_text("time")):
        raise row.create_error("name the trip, or else its line, a stop and its planned time there")
    trips = trips_by_name.get(("line", normalise_case(line)))
    if not trips:
        line_names = dict.fromkeys(trip.line_name for trip in all_trips)
        raise row.create_error(f"on this day {format_unknown_name('line', line, line_names)}")
    if destination := row.get_text("going to"):
        destinations = dict.fromkeys(all_trips[trip].destination for trip in trips)
        trips = [
            trip
            for trip in trips
            if normalise_case(all_trips[trip].destination) == normalise_case(destination)
        ]
        if not trips:
            raise row.create_error(
                format_unknown_name("end of this line", destination, destinations)
            )
    return trips


def _find_event(service_day: ServiceDay, row: ParsedRow, trips: list[int]) -> int:
    """Return the event of `trips` at the `stop` and `time` of `row`, or the first departure."""
    schedule, call_trips = service_day.schedule, service_day.call_trips
    calls = np.flatnonzero(np.isin(call_trips, trips))
    stop_name = row.get_text("stop")
    if not stop_name:
        return 2 * int(calls[0]) + 1
    calls = calls[np.isin(schedule.stops[calls], row.resolve_name("stop", service_day.find_stop))]
    if not len(calls):
        raise row.create_error(
            f"{service_day.trips[trips[0]].line_name} does not call at {format_value(stop_name)}"
        )
    time_text = row.get_text("time")
    if not time_text:
        return 2 * int(calls[0])
    seconds = parse_time_of_day(time_text)
    if seconds is None:
        raise row.get_field("time").error(f"must be like 07:52, not {format_value(time_text)}")
    minutes = np.stack([schedule.arrivals[calls], schedule.departures[calls]]) // 60
    for minute in seconds // 60, (seconds + SECONDS_PER_DAY) // 60:
        matches = calls[(minutes == minute).any(axis=0)]
        if len(matches):
            break
    else:
        nearest_calls = calls[np.abs(minutes - seconds // 60).min(axis=0).argsort()[:3]]
        suggestions = " or ".join(
            f"{format_short_time(schedule.arrivals[call])} ({service_day.format_trip_name(call)})"
            for call in nearest_calls
        )
        raise row.create_error(
            f"nothing is due at {format_value(stop_name)} at {time_text}: try {suggestions}"
        )
    # A vehicle may end one trip and start the next in the same minute. The arrival has priority.
    arrival_matches = matches[
        (schedule.arrivals[matches] // 60 == minute) & ~np.isin(matches, schedule.call_offsets)
    ]
    candidates = arrival_matches if len(arrival_matches) else matches
    if len(set(call_trips[candidates].tolist())) > 1:
        names = format_truncated_list(
            [service_day.format_trip_name(call) for call in candidates], 4, " and "
        )
        raise row.create_error(f"the row matches {names}: give a column 'going to' or 'trip'")
    call = candidates[0]
    rejected_calls = matches[call_trips[matches] != call_trips[call]]
    if len(rejected_calls):
        note = (
            f"{row.location}: the arrival of {service_day.format_trip_name(call)} is taken as "
            f"late, not the departure of {service_day.format_trip_name(rejected_calls[0])}: "
            "'going to' says which"
        )
        warnings.warn(note, InputNote, stacklevel=2)
    return int(2 * call + (schedule.arrivals[call] // 60 != minute))
