"""Parse the tables `transfers`, `pins`, `spacing` and `couplings` into rules of a railway."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

from ..cancellation import checkpoint
from ..errors import format_value
from ..io.row_parser import ParsedRow
from ..railway.model import (
    DepartureSpacing,
    DurationRange,
    LineDirection,
    PinnedEvent,
    Railway,
    RailwayEvent,
    RequiredConnection,
    Ticks,
    TrainCoupling,
)
from .event_index import StationEventIndex
from .lines import parse_passengers
from .names import parse_name_list
from .problem import LinePlanTransfer
from .shared_legs import DirectionCalls, list_shared_departure_pairs

_TRANSFER_FILTER_COLUMNS = "from line", "to line", "coming from", "going to"


class RuleTableParser:
    """A parser that adds the rules of table rows to `railway`, with durations in ticks."""

    def __init__(self, railway: Railway, tick_seconds: int) -> None:
        self._railway = railway
        self._tick_seconds = tick_seconds
        self._event_index = StationEventIndex(railway)
        self._seam_pairs = {
            activity[:2] for activity, kind, _ in railway.turnarounds if kind == "seam"
        }

    def add_transfers(
        self, rows: list[ParsedRow], default_transfer_seconds: int
    ) -> list[LinePlanTransfer]:
        """Add the required connections of `rows`, and return all possible transfers.

        A row with more filters overrides a row with fewer. A transfer whose time no row sets takes
        `default_transfer_seconds`.
        """
        railway = self._railway
        event_index = self._event_index
        default_passenger_count = Fraction(1 if has_default_transfer_weights(rows) else 0)
        transfers = {
            pair: LinePlanTransfer(
                *pair,
                default_transfer_seconds // self._tick_seconds,
                default_passenger_count if self._is_onward_transfer(*pair) else Fraction(0),
            )
            for station in railway.stations
            for pair in itertools.product(
                event_index.get_events(station, "arrival"),
                event_index.get_events(station, "departure"),
            )
            if self._is_onward_transfer(*pair) or self._is_useful_transfer(*pair)
        }
        required_transfers = []
        for row in sorted(rows, key=_count_transfer_filters):
            checkpoint()
            station = row.get_field("station").among("station", railway.stations)
            arrivals = event_index.select_events(
                row, station, "arrival", "from line", "coming from"
            )
            departures = event_index.select_events(row, station, "departure", "to line", "going to")
            pairs = [pair for pair in itertools.product(arrivals, departures) if pair in transfers]
            if not pairs and any(
                map(row.get_text, (*_TRANSFER_FILTER_COLUMNS, "max wait", "passengers"))
            ):
                raise row.create_error(
                    f"at {format_value(station)} there is no such change to another line that "
                    "leads on"
                )
            if (transfer_time := self._parse_ticks(row, "time")) is not None:
                for pair in pairs:
                    transfers[pair] = transfers[pair]._replace(min_transfer_time=transfer_time)
            # The passengers and the connection of a row apply to a change within a line, or back
            # along the same track, only if the row matches no other.
            pairs = [pair for pair in pairs if self._is_onward_transfer(*pair)] or pairs
            for pair in pairs:
                if (passenger_count := parse_passengers(row, "passengers")) is not None:
                    transfers[pair] = transfers[pair]._replace(passenger_count=passenger_count)
            required_transfers += [(row, pair) for pair in pairs if row.get_text("max wait")]
        for row, pair in required_transfers:
            lower = transfers[pair].min_transfer_time
            upper = lower + (self._parse_ticks(row, "max wait") or 0)
            railway.connections.append(
                RequiredConnection(*pair, DurationRange(lower, upper), row.location)
            )
        return list(transfers.values())

    def add_pins(self, rows: list[ParsedRow], times_seconds: list[int]) -> None:
        """Pin the departure of each of `rows` to the corresponding entry of `times_seconds`."""
        event_index = StationEventIndex(self._railway, includes_operational=True)
        for row, seconds in zip(rows, times_seconds, strict=True):
            row.get_field("line")  # Raises `InputError` if the cell is empty.
            station = row.get_field("stop").among("stop", self._railway.stations)
            departures = event_index.select_events(row, station, "departure", "line", "going to")
            departure, *other_departures = [
                event for event in departures if not self._railway.get_stop(event).is_passed
            ] or departures
            if other_departures:
                advice = (
                    "give its next stop as 'going to'"
                    if row.get_text("going to")
                    else "give 'going to'"
                )
                raise row.create_error(
                    f"the line leaves {format_value(station)} in two directions: {advice}"
                )
            self._railway.pins.append(
                PinnedEvent(departure, seconds // self._tick_seconds, row.location)
            )

    def add_spacings(self, rows: list[ParsedRow]) -> None:
        """Space the lines of each of `rows` evenly, at each shared stop that precedes another."""
        railway = self._railway
        for row in rows:
            row.get_field("lines")  # Raises `InputError` if the cell is empty.
            line_names = dict.fromkeys(
                parse_name_list(row, "lines", "line", self._event_index.line_names)
            )
            if len(line_names) < 2:
                raise row.create_error(
                    "the column 'lines' must name two lines or more, such as 'S1, S2', "
                    f"got {format_value(row.get_text('lines'))}"
                )
            directions_by_line = [self._list_directions(line_name) for line_name in line_names]
            outbound_directions = [directions[0] for directions in directions_by_line]
            combined_interval = Fraction(
                railway.period, sum(direction.frequency for direction in outbound_directions)
            )
            for first_direction, second_direction in itertools.combinations(outbound_directions, 2):
                common_interval = math.gcd(first_direction.interval, second_direction.interval)
                if common_interval % combined_interval or common_interval == combined_interval:
                    raise row.create_error(
                        "lines of these frequencies cannot leave every "
                        f"{railway.format_minutes(combined_interval)} min"
                    )
            departure_pairs = list_shared_departure_pairs(
                [
                    [self._list_calls(row, direction) for direction in directions]
                    for directions in directions_by_line
                ]
            )
            if not departure_pairs:
                suffix = " there" if row.get_text("from") else ""
                raise row.create_error(f"these lines share no two stops{suffix}")
            tolerance = self._parse_ticks(row, "tolerance") or 0
            railway.spacings += [
                DepartureSpacing(*pair, combined_interval, tolerance, row.location)
                for pair in departure_pairs
            ]

    def add_couplings(self, rows: list[ParsedRow]) -> None:
        """Couple the two lines of each of `rows` on every part of their routes that they share."""
        for row in rows:
            first_line, second_line = (
                row.get_field(column_name).among("line", self._event_index.line_names)
                for column_name in ("line", "with")
            )
            first_directions = self._list_directions(first_line)
            second_directions = self._list_directions(second_line)
            if (
                first_line == second_line
                or first_directions[0].interval != second_directions[0].interval
            ):
                raise row.create_error(
                    "the portions must be two lines of the same frequency, "
                    f"got {format_value(first_line)} and {format_value(second_line)}"
                )
            couplings = [
                coupling
                for pair in itertools.product(first_directions, second_directions)
                for coupling in self._iter_couplings(row, *pair)
            ]
            if not couplings:
                raise row.create_error(
                    "these lines have no common part that starts and ends at a stop of both"
                )
            self._railway.couplings += couplings

    def _list_directions(self, line_name: str) -> list[LineDirection]:
        return [direction for direction in self._railway.directions if direction.line == line_name]

    def _iter_couplings(
        self, row: ParsedRow, first_direction: LineDirection, second_direction: LineDirection
    ) -> Iterator[TrainCoupling]:
        """Yield a coupling for each maximal shared sequence of stations in the range of `row`.

        Both directions must stop at the first and the last station of a sequence.
        """
        first_stops = first_direction.stops
        second_stops = second_direction.stops
        second_indices = {stop.name: index for index, stop in enumerate(second_stops[:-1])}
        stop_range = self._parse_stop_range(row, first_direction)
        first_index = 0
        while first_index < len(first_stops) - 1:
            second_index = second_indices.get(first_stops[first_index].name, len(second_stops))
            section_count = 0
            for offset, (first_stop, second_stop) in enumerate(
                zip(first_stops[first_index:], second_stops[second_index:], strict=False)
            ):
                is_passed = first_stop.is_passed or second_stop.is_passed
                if (
                    first_stop.name != second_stop.name
                    or first_index + offset not in stop_range
                    or (offset == 0 and is_passed)
                ):
                    break
                if not is_passed:
                    section_count = offset
            if section_count:
                headway: Ticks | None = self._parse_ticks(row, "headway")
                if headway is None:
                    headway = self._compute_default_headway(
                        first_direction, first_index, section_count
                    )
                yield TrainCoupling(
                    RailwayEvent(first_direction.index, first_index, "departure"),
                    RailwayEvent(second_direction.index, second_index, "departure"),
                    section_count,
                    self._parse_ticks(row, "time") or 0,
                    headway,
                    row.location,
                )
            first_index += section_count or 1

    def _compute_default_headway(
        self, direction: LineDirection, start_index: int, section_count: int
    ) -> Ticks:
        """Return the maximum headway of `section_count` sections from stop `start_index`.

        The result is at least one minute.
        """
        runs = [
            activity
            for activity in direction.iter_activities()
            if activity.target.kind == "arrival"
        ]
        coupled_runs = runs[start_index : start_index + section_count]
        sections = filter(None, map(self._railway.get_section, coupled_runs))
        return max(60 // self._tick_seconds, *(section.headway for section in sections), 0)

    def _list_calls(self, row: ParsedRow, direction: LineDirection) -> DirectionCalls:
        """Return the served stops of `direction` within the range of `row`."""
        stop_range = self._parse_stop_range(row, direction)
        return [
            (stop.name, RailwayEvent(direction.index, stop_index, "departure"))
            for stop_index, stop in enumerate(direction.stops)
            if not stop.is_passed and stop_index in stop_range
        ]

    def _parse_stop_range(self, row: ParsedRow, direction: LineDirection) -> range:
        """Return the stop indices of `direction` between `from` and `to` of `row`, in any order.

        If both cells are empty, the range covers all stops.
        """
        stop_names = [stop.name for stop in direction.stops]
        if not row.get_text("from") and not row.get_text("to"):
            return range(len(stop_names))
        endpoints = [
            row.get_field(column_name).among("station", self._railway.stations)
            for column_name in ("from", "to")
        ]
        for name in endpoints:
            if name not in stop_names:
                raise row.create_error(
                    f"line {format_value(direction.line)} does not reach {format_value(name)}"
                )
        first_index, last_index = sorted(map(stop_names.index, endpoints))
        return range(first_index, last_index + 1)

    def _is_onward_transfer(self, arrival: RailwayEvent, departure: RailwayEvent) -> bool:
        """Return whether `departure` is of another line than `arrival`, and does not lead back."""
        feeder, onward = map(self._railway.get_direction, (arrival, departure))
        previous_name, next_name = (
            next(stop.name for stop in self._event_index.list_stops_beyond(event) if stop.is_listed)
            for event in (arrival, departure)
        )
        return feeder.line != onward.line and previous_name != next_name

    def _is_useful_transfer(self, arrival: RailwayEvent, departure: RailwayEvent) -> bool:
        """Return whether a change from `arrival` to `departure` can be part of a quickest route.

        It cannot if passengers may stay aboard, or if it returns to the last stop that was served.
        """
        if (
            departure == arrival._replace(kind="departure")
            or (arrival, departure) in self._seam_pairs
        ):
            return False
        previous_name, next_name = (
            next(
                stop.name
                for stop in self._event_index.list_stops_beyond(event)
                if not stop.is_passed
            )
            for event in (arrival, departure)
        )
        return previous_name != next_name

    def _parse_ticks(self, row: ParsedRow, column_name: str) -> int | None:
        """Return the duration in `column_name` in ticks, or None if the cell is empty."""
        seconds = row.parse_duration(column_name)
        return None if seconds is None else seconds // self._tick_seconds


def has_default_transfer_weights(transfer_rows: list[ParsedRow]) -> bool:
    """Return whether none of `transfer_rows` sets `passengers`, so each transfer has weight 1."""
    return all(row.parse_number("passengers") is None for row in transfer_rows)


def _count_transfer_filters(row: ParsedRow) -> int:
    return sum(bool(row.get_text(column_name)) for column_name in _TRANSFER_FILTER_COLUMNS)
