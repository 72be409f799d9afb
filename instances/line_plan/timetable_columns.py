"""Format and check the columns `going to`, `every`, `departures` and `platform` of a timetable.

An empty cell states nothing. Any other cell must agree with the plan and with the row's times.
"""

import re
import warnings
from collections.abc import Mapping

from ..errors import InputError, InputWarning, format_value
from ..io.row_parser import ParsedRow
from ..io.times import parse_colon_time
from ..railway.model import Railway, RailwayEvent, RailwayTiming, Ticks
from ..railway.platforms import uses_platforms
from ..railway.stated_platforms import PlatformRotation, StatedPlatforms, format_rotation
from .names import normalise_station_name
from .timetable_times import parse_time_readings

_PASS_TEXT = "passes"
_OPERATIONAL_STOP_TEXT = "waits"
_ROTATION_PATTERN = re.compile(r"[1-9]\d{0,8}(?:/[1-9]\d{0,8})*", re.ASCII)


def format_departures_cell(railway: Railway, timing: RailwayTiming, event: RailwayEvent) -> str:
    """Return the minutes of all departures in the period, at the stop of `event`."""
    arrival, departure = (
        timing.get(event._replace(kind=kind)) for kind in ("arrival", "departure")
    )
    if railway.get_stop(event).is_passed:
        return _PASS_TEXT if arrival == departure else _OPERATIONAL_STOP_TEXT
    if departure is None:
        return ""
    interval = railway.get_direction(event).interval
    times = range(int(departure) % interval, railway.period, interval)
    return " ".join(railway.format_minutes(time).zfill(2) for time in times)


def format_platform_cell(rotations: list[PlatformRotation]) -> str:
    """Format the `rotations` of a row's runs, or only the first if all are equal."""
    labels = list(map(format_rotation, rotations))
    return " ".join(labels if len(set(labels)) > 1 else labels[:1])


def validate_derived_columns(
    railway: Railway, timing: RailwayTiming, event: RailwayEvent, row: ParsedRow
) -> None:
    """Raise `InputError` if `going to`, `every` or `departures` is wrong in `row`."""
    direction = railway.get_direction(event)
    destinations = map(normalise_station_name, (direction.destination, direction.stops[-1].name))
    destination_text = row.get_text("going to")
    if destination_text and normalise_station_name(destination_text) not in destinations:
        raise row.get_field("going to").error(
            f"this row belongs to {direction}, but says {format_value(destination_text)}"
        )
    if row.get_text("every") and direction.interval not in parse_time_readings(
        railway, row, "every"
    ):
        raise row.get_field("every").error(
            f"{direction} runs every {railway.format_minutes(direction.interval)} min in the "
            f"plan, not {format_value(row.get_text('every'))}: change its frequency there"
        )
    if row.get_text("departures"):
        _validate_departures(railway, timing, event, row)


def _validate_departures(
    railway: Railway, timing: RailwayTiming, event: RailwayEvent, row: ParsedRow
) -> None:
    """Raise `InputError` unless the cell `departures` of `row` lists the runs of `event`."""
    direction, stop = railway.get_direction(event), railway.get_stop(event)
    field = row.get_field("departures")
    text = format_value(field.value)
    is_marked_unserved = field.value.lower() in (_PASS_TEXT, _OPERATIONAL_STOP_TEXT)
    if stop.is_passed != is_marked_unserved:
        verb = "does not serve" if stop.is_passed else "serves"
        raise field.error(f"{direction} {verb} {stop.name} in the plan, but this says {text}")
    if stop.is_passed:
        return
    if event.kind != "departure":
        raise field.error(f"{direction} ends at {stop.name}, but this says {text}")
    expected_times = set(
        range(int(timing[event]) % direction.interval, railway.period, direction.interval)
    )
    readings = [_parse_departure(row, token) for token in _split_list(field.value)]
    if not any(
        {seconds / (60 * railway.minutes_per_tick) % railway.period for seconds in reading}
        == expected_times
        for reading in zip(*readings, strict=True)
    ):
        expected_text = format_value(format_departures_cell(railway, timing, event))
        raise row.create_error(
            f"the columns departure and departures disagree for {direction} at {stop.name}: "
            f"{format_value(row.get_text('departure'))} gives {expected_text}, not {text}. "
            "Change both, or clear departures"
        )


def _parse_departure(row: ParsedRow, text: str) -> tuple[Ticks, Ticks]:
    """Return the seconds of `text`, an item of `departures` in `row`, as m:ss and as h:mm."""
    if time := parse_colon_time(text):
        return time.to_seconds(None) or time.seconds_if_m_ss, time.seconds_if_h_mm
    seconds = round(60 * row.parse_number_text("departures", text))
    return seconds, seconds


def _split_list(text: str) -> list[str]:
    """Split `text` at spaces and semicolons, and at a comma unless it is between two digits."""
    return re.sub(r",(?!\d)|;", " ", re.sub(r" (?=[AP]M)", "", text)).split()


def parse_stated_platforms(
    railway: Railway, timing: RailwayTiming, rows: Mapping[RailwayEvent, ParsedRow]
) -> StatedPlatforms:
    """Return the platforms in `rows`, each of which is keyed by its last event."""
    platforms = {
        event: _parse_platform_cell(railway, event, row)
        for event, row in rows.items()
        if row.get_text("platform")
    }
    for turnaround, *_ in railway.turnarounds:
        arrival, departure = turnaround[:2]
        arrival_rotations = platforms.get(arrival, ())
        if railway.get_station(arrival).has_siding or not arrival_rotations:
            continue
        # Earlier releases paired the arrivals with the departures regardless of the minimum
        # turnaround. The arrivals' order is the valid one.
        expected_rotations, misordered_rotations = (
            _shift_runs(railway, timing[arrival], arrival_rotations, duration)
            for duration in (
                turnaround.compute_duration(timing),
                timing[departure] - timing[arrival],
            )
        )
        if platforms.get(departure) == misordered_rotations != expected_rotations:
            platforms[departure] = expected_rotations
            message = (
                f"{rows[departure].location}, platform: read as "
                f"{format_value(format_platform_cell(list(expected_rotations)))}, since each train "
                "leaves from the platform at which it arrived"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
    return platforms


def _shift_runs(
    railway: Railway, time: Ticks, rotations: tuple[PlatformRotation, ...], duration: Ticks
) -> tuple[PlatformRotation, ...]:
    """Reorder the `rotations` of an event at `time`, for the event that is `duration` later."""
    interval = railway.period // len(rotations)
    split_index = -((time % interval + duration) // interval) % len(rotations)
    return rotations[split_index:] + rotations[:split_index]


def _parse_platform_cell(
    railway: Railway, event: RailwayEvent, row: ParsedRow
) -> tuple[PlatformRotation, ...]:
    """Return the rotation of each run of `event`, from the cell `platform` of `row`."""
    direction, stop = railway.get_direction(event), railway.get_stop(event)
    field = row.get_field("platform")
    # A data frame stores a numeric column that has empty cells as floats, such as 2.0.
    labels = field.value.removesuffix(".0").replace(",", " ").replace(";", " ").split()

    def create_error(reason: str) -> InputError:
        return field.error(f"{reason}, got {format_value(field.value)}")

    if stop.is_passed or not uses_platforms(direction):
        raise create_error(f"must be empty, since {direction} takes no platform at {stop.name}")
    if not all(map(_ROTATION_PATTERN.fullmatch, labels)):
        raise create_error("must be numbers from 1 in a text cell, such as '2', '1 2' or '1/2'")
    if len(labels) not in (1, direction.frequency):
        raise create_error(
            f"must have one platform, or one for each run in the period ({direction.frequency})"
        )
    rotations = tuple(tuple(map(int, label.split("/"))) for label in labels)
    return rotations * (direction.frequency // len(rotations))
