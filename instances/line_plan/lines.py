"""Parse the table `lines` of a line plan. All durations are in seconds."""

import re
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError, format_value
from ..io.fields import format_unknown_name
from ..io.row_parser import ParsedRow
from ..railway.model import FREIGHT_MODE, RAIL_MODES, ROAD_MODES
from .names import normalise_station_name

type SecondsRange = tuple[int, int]  # The minimum and the maximum, inclusive.

MODE_ALIASES = {
    **{mode: mode for mode in (*RAIL_MODES, *ROAD_MODES)},
    **dict.fromkeys(["train", "railway", "zug", "bahn"], "rail"),
    **dict.fromkeys(["subway", "underground"], "metro"),
    **dict.fromkeys(["coach", "road", "trolleybus"], "bus"),
    **dict.fromkeys(["boat", "ship"], "ferry"),
    **dict.fromkeys(["goods", "cargo", "güterzug"], FREIGHT_MODE),
    "light rail": "tram",
}
_MODE_BY_NORMALISED_ALIAS = {
    normalise_station_name(alias): mode for alias, mode in MODE_ALIASES.items()
}
PASS_KEYWORD = "pass"  # The dwell of a train that does not stop for passengers.
# Passenger counts are scaled to integer weights, which more decimals could overflow.
_PASSENGER_DECIMALS = 4


class LinePlanDwell(NamedTuple):
    """The dwell of one direction. If `is_passed`, a maximum above 0 is an operational stop."""

    seconds: SecondsRange
    is_passed: bool


class LinePlanStop(NamedTuple):
    """A parsed row of the table `lines`. None represents an empty cell.

    Attributes:
        run_seconds: The run time from the previous stop.
        return_run_seconds: The run time to the previous stop, in the inbound direction.
        return_dwell: The dwell in the inbound direction.
        onboard_passengers: The passengers per period, from the column `aboard`.
    """

    name: str
    row: ParsedRow
    run_seconds: SecondsRange
    return_run_seconds: SecondsRange
    dwell: LinePlanDwell
    return_dwell: LinePlanDwell
    min_turnaround_seconds: int | None
    max_turnaround_seconds: int | None
    onboard_passengers: Fraction | None

    def get_dwell(self, is_inbound: bool) -> LinePlanDwell:
        return self.return_dwell if is_inbound else self.dwell


class LinePlanLine(NamedTuple):
    """A line with `frequency` runs per period, and its `stops` in outbound order."""

    name: str
    frequency: int
    is_one_way: bool
    mode: str | None
    stops: list[LinePlanStop]

    @property
    def durations_seconds(self) -> list[int]:
        """The bounds of every run, dwell and turnaround, with 0 for an unspecified bound."""
        return [
            seconds or 0
            for stop in self.stops
            for seconds in (
                *stop.run_seconds,
                *stop.return_run_seconds,
                *stop.dwell.seconds,
                *stop.return_dwell.seconds,
                stop.min_turnaround_seconds,
                stop.max_turnaround_seconds,
            )
        ]

    @property
    def mode_from_name(self) -> str | None:
        """The mode that a name such as "Bus 12" implies, or None."""
        match = re.match(r"(bus|coach|ferry)(?![a-z])", self.name.lower())
        return MODE_ALIASES[match[1]] if match else None


def parse_lines(rows: list[ParsedRow]) -> list[LinePlanLine]:
    """Parse `rows` into lines. A row with an empty `line` cell continues the previous line."""
    rows_by_line: dict[str, list[ParsedRow]] = {}
    previous_name = ""
    for row in rows:
        name = row.get_text("line", required=not previous_name) or previous_name
        if name != previous_name and name in rows_by_line:
            raise row.create_error(
                f"line {format_value(name)} is already above, at "
                f"{rows_by_line[name][0].location}: keep its rows together"
            )
        rows_by_line.setdefault(name, []).append(row)
        previous_name = name
    return [_parse_line(name, line_rows) for name, line_rows in rows_by_line.items()]


def validate_frequencies(lines: list[LinePlanLine], period_seconds: int) -> None:
    """Raise `InputError` if the frequency of a line does not divide `period_seconds`."""
    for line in lines:
        if period_seconds % line.frequency:
            period_text = f"the period of {period_seconds / 60:g} minutes"
            raise _create_frequency_error(line.stops[0].row, period_text)


def _create_frequency_error(row: ParsedRow, period_text: str) -> InputError:
    """Return the error for the invalid frequency in `row`. `period_text` names the period."""
    return row.get_field("frequency").error(
        f"must be a count of runs that divides {period_text} evenly, "
        f"got {row.get_text('frequency')}: set a longer period for a rarer line"
    )


def _parse_line(name: str, rows: list[ParsedRow]) -> LinePlanLine:
    """Parse and validate the `rows` of the line `name`."""
    first_row = rows[0]
    if len(rows) < 2:
        raise first_row.create_error(
            f"line {format_value(name)} has only one stop, but needs at least 2"
        )
    first_row.get_field("frequency")  # Raises `InputError` if the cell is empty.
    frequency = first_row.parse_number("frequency")
    if not frequency or frequency.denominator > 1:
        raise _create_frequency_error(first_row, "the period")
    for column_name in "run", "run back":
        if first_row.parse_duration(column_name):
            raise first_row.create_error(
                f"the {column_name} is the time from the stop before, so it must be empty in a "
                f"line's first row, got {format_value(first_row.get_text(column_name))}"
            )
    if first_row.get_text("via"):
        raise first_row.create_error(
            "the via is the path from the stop before, so it must be empty in a line's first row, "
            f"got {format_value(first_row.get_text('via'))}"
        )
    for row in rows[1:]:
        if row.parse_number("frequency") not in (None, frequency):
            raise row.create_error(
                f"line {format_value(name)} already has a frequency of {frequency}, "
                f"got {row.get_text('frequency')}"
            )
        row.get_field("run")  # Raises `InputError` if the cell is empty.
    stops = [_parse_stop(row, is_terminal=row is first_row or row is rows[-1]) for row in rows]
    for stop, previous_stop, row in zip(stops[1:], stops, rows[1:], strict=False):
        if stop.name == previous_stop.name:
            raise row.create_error(
                f"the stop {format_value(stop.name)} follows itself: consecutive stops must differ"
            )
    is_one_way = any(row.parse_bool("one way") for row in rows)
    return LinePlanLine(name, int(frequency), is_one_way, _parse_mode(rows), stops)


def _parse_mode(rows: list[ParsedRow]) -> str | None:
    """Return the single mode that the `rows` of a line specify, or None if they specify none."""
    line_mode = None
    for row in rows:
        text = row.get_text("mode")
        if not text:
            continue
        row_mode = _MODE_BY_NORMALISED_ALIAS.get(normalise_station_name(text))
        if not row_mode:
            raise row.get_field("mode").error(
                format_unknown_name("mode", text, [*RAIL_MODES, *ROAD_MODES])
            )
        if line_mode not in (None, row_mode):
            raise row.create_error(
                f"the line's mode is already {line_mode}, got {format_value(text)}"
            )
        line_mode = row_mode
    return line_mode


def _parse_stop(row: ParsedRow, is_terminal: bool) -> LinePlanStop:
    """Parse `row`. `is_terminal` is true for the first and the last row of a line."""
    dwell = _parse_dwell(row, "dwell", LinePlanDwell((0, 0), is_passed=False))
    return_dwell = _parse_dwell(row, "dwell back", dwell)
    if is_terminal and (dwell.is_passed or return_dwell.is_passed):
        raise row.create_error("a line cannot pass its first or last stop: remove the dwell 'pass'")
    # A turnaround cell that is merged across a line's rows also appears at intermediate stops.
    is_merged = "turnaround" in row.merged_columns or "max turnaround" in row.merged_columns
    has_turnaround = _parse_duration_range(row, "turnaround")[1] and not is_merged
    if (has_turnaround or row.get_text("turns into")) and not is_terminal:
        raise row.create_error("a turnaround belongs in a line's first or last row")
    min_run, max_run = _parse_duration_range(row, "run")
    min_return_run, max_return_run = _parse_duration_range(row, "run back", min_run)
    if not row.get_text("max run back"):
        # By default, the inbound run has the same slack as the outbound run.
        max_return_run = min_return_run + max_run - min_run
    return LinePlanStop(
        row.get_text("stop", required=True),
        row,
        (min_run, max_run),
        (min_return_run, max_return_run),
        dwell,
        return_dwell,
        row.parse_duration("turnaround"),
        row.parse_duration("max turnaround"),
        parse_passengers(row, "aboard"),
    )


def parse_passengers(row: ParsedRow, column_name: str) -> Fraction | None:
    """Return the rounded passenger count in `column_name`, or None if the cell is empty."""
    passenger_count = row.parse_number(column_name)
    return None if passenger_count is None else round(passenger_count, _PASSENGER_DECIMALS)


def _parse_dwell(row: ParsedRow, column_name: str, default: LinePlanDwell) -> LinePlanDwell:
    """Parse `column_name` and its `max` column. Empty cells take their values from `default`."""
    text = row.get_text(column_name).lower()
    max_text = row.get_text(f"max {column_name}").lower()
    if not text and not max_text:
        return default
    if text == PASS_KEYWORD or (not text and default.is_passed):
        max_seconds = None if max_text == PASS_KEYWORD else row.parse_duration(f"max {column_name}")
        return LinePlanDwell((0, max_seconds or 0), is_passed=True)
    default_min, default_max = default.seconds
    min_seconds, max_seconds = _parse_duration_range(row, column_name, default_min)
    if not max_text and not default.is_passed:
        # As for runs, the inbound direction has the same slack as the outbound one by default.
        max_seconds = min_seconds + default_max - default_min
    return LinePlanDwell((min_seconds, max_seconds), is_passed=False)


def _parse_duration_range(
    row: ParsedRow, column_name: str, default_seconds: int = 0
) -> SecondsRange:
    """Parse `column_name` and its `max` column.

    The minimum defaults to `default_seconds`, and the maximum to the minimum.
    """
    max_column_name = f"max {column_name}"
    min_seconds = row.parse_duration(column_name)
    max_seconds = row.parse_duration(max_column_name)
    if min_seconds is None:
        min_seconds = default_seconds
    if max_seconds is not None and max_seconds < min_seconds:
        min_text = row.get_text(column_name) or f"{min_seconds / 60:g}"
        raise row.create_error(
            f"the {max_column_name}, {row.get_text(max_column_name)}, is below the "
            f"{column_name}, {min_text}"
        )
    return min_seconds, min_seconds if max_seconds is None else max_seconds
