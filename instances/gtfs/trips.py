"""The readers of routes.txt, trips.txt and frequencies.txt."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from typing import NamedTuple

from ..io.columns import normalise_name
from .calendar import ServiceCalendar
from .table import (
    TIME_PATTERN,
    FeedFiles,
    FeedTable,
    parse_enum_value,
    parse_gtfs_time,
    parse_unsigned_int,
)
from .validation import FIRST_ROW_USED, ROW_IGNORED, TRIP_EXCLUDED, TRIP_HELD, CellError

FREQUENCY_COLUMNS = "trip_id start_time end_time headway_secs"


class FeedRoute(NamedTuple):
    """A row of routes.txt, without its ID."""

    short_name: str = ""
    long_name: str = ""
    type: str = ""


class FeedTrip(NamedTuple):
    """A row of trips.txt. Missing values are empty strings."""

    id: str
    route_id: str
    service_id: str
    direction_id: str
    block_id: str


class FrequencyRow(NamedTuple):
    """A row of frequencies.txt, in seconds. `end` is exclusive."""

    start: int
    end: int
    headway: int
    is_exact: bool

    @property
    def departures(self) -> range:
        """The start times of the row's runs."""
        return range(self.start, self.end, self.headway)


def read_routes(files: FeedFiles) -> dict[str, FeedRoute]:
    """Return the routes by ID, and record invalid rows in `files.issues`."""
    table = files.open_table(
        "routes.txt", "route_id", "route_short_name route_long_name route_type"
    )
    routes: dict[str, FeedRoute] = {}
    for line, (route_id, *cells), shape_error in table.iter_rows():
        if route_id in routes:
            table.record_issue(line, CellError("route {} occurs twice", route_id), FIRST_ROW_USED)
        elif shape_error:
            issue = shape_error.with_subject("route", route_id)
            table.record_issue(line, issue, "the name and type may be misread")
        routes.setdefault(route_id, FeedRoute(*cells))
    return routes


class TripTable:
    """The parsed contents of trips.txt.

    Attributes:
        trips: The first row of each trip ID, in file order. A trip index refers to this list.
        index_by_id: The trip index by trip ID.
        held_trips: The indices of the trips that must not be shifted because of an invalid row.
        unscheduled_trips: The (trip index, row) pairs whose service days or block the constraints
            cannot take into account.
    """

    def __init__(
        self, files: FeedFiles, route_ids: Container[str], calendar: ServiceCalendar
    ) -> None:
        self.trips: list[FeedTrip] = []
        self.index_by_id: dict[str, int] = {}
        self.held_trips: set[int] = set()
        self.unscheduled_trips: list[tuple[int, FeedTrip]] = []
        self._line_numbers: list[int] = []
        self._table = files.open_table(
            "trips.txt", "trip_id route_id service_id", "direction_id block_id"
        )
        unknown_columns = find_unknown_time_columns(self._table)
        for line, cells, shape_error in self._table.iter_rows(*unknown_columns):
            trip = FeedTrip(*cells[:5])
            if not trip.id:
                self._table.record_issue(line, CellError("the trip_id is empty"), ROW_IGNORED)
            elif trip.id in self.index_by_id:
                self._record_duplicate(line, trip)
            else:
                trip_index = self.index_by_id[trip.id] = len(self.trips)
                self.trips.append(trip)
                self._line_numbers.append(line)
                if calendar.services and trip.service_id not in calendar.services:
                    error = CellError("service {} has no days in the calendar", trip.service_id)
                    self._hold_trip(trip_index, shape_error or error, TRIP_EXCLUDED)
                    self.unscheduled_trips.append((trip_index, trip))
                elif trip.service_id in calendar.invalid_services:
                    error = CellError(
                        "service {} has an invalid row in calendar.txt", trip.service_id
                    )
                    self._hold_trip(trip_index, shape_error or error)
                    self.unscheduled_trips.append((trip_index, trip))
                elif shape_error:
                    self._hold_trip(trip_index, shape_error)
                elif trip.route_id not in route_ids:
                    error = CellError("route {} is not in routes.txt", trip.route_id)
                    self._hold_trip(trip_index, error)
                elif unknown_columns:
                    self._check_unknown_columns(trip_index, unknown_columns, cells[5:])

    def record_issue(self, trip_index: int, error: CellError, outcome: str) -> None:
        """Record `error` and its `outcome` at the line of the trip with `trip_index`."""
        self._table.record_issue(self._line_numbers[trip_index], error, outcome)

    def _record_duplicate(self, line: int, trip: FeedTrip) -> None:
        """Record that the row `trip` at `line` repeats an ID, and hold the trip with that ID."""
        error = CellError("trip {} occurs twice", trip.id)
        self._table.record_issue(line, error, f"{FIRST_ROW_USED}, and {TRIP_HELD}")
        trip_index = self.index_by_id[trip.id]
        self.held_trips.add(trip_index)
        first_row = self.trips[trip_index]
        if (trip.service_id, trip.block_id) != (first_row.service_id, first_row.block_id):
            self.unscheduled_trips.append((trip_index, trip))

    def _check_unknown_columns(self, trip_index: int, columns: list[int], cells: list[str]) -> None:
        """Hold the trip if any of its `cells` in the unsupported `columns` is a time."""
        for column, cell in zip(columns, cells, strict=True):
            if TIME_PATTERN.fullmatch(cell):
                self._hold_trip(trip_index, make_unknown_time_error(self._table.header[column]))
                return

    def _hold_trip(self, trip_index: int, error: CellError, outcome: str = TRIP_HELD) -> None:
        """Add `trip_index` to `held_trips`, and record `error` as the reason."""
        self.record_issue(
            trip_index, error.with_subject("trip", self.trips[trip_index].id), outcome
        )
        self.held_trips.add(trip_index)


def find_unknown_time_columns(table: FeedTable) -> list[int]:
    """Return the indices of the unrequested columns of `table` whose names suggest times."""
    return [
        index
        for index, name in enumerate(table.header)
        if index not in table.column_indices.values()
        and re.search("time(?!point|zone)|window|arriv|depart", normalise_name(name))
    ]


def make_unknown_time_error(column: str) -> CellError:
    """Build the error for a time in the unsupported `column`.

    The value may be a time of day, which a shift must change, or a duration, which it must not.
    """
    return CellError("the column {} has a time whose meaning is not known", column)


def read_frequencies(
    files: FeedFiles, trip_index_by_id: Mapping[str, int]
) -> tuple[dict[int, list[FrequencyRow]], set[int]]:
    """Read frequencies.txt.

    Returns:
        The sorted, non-overlapping rows by trip index, and the indices of the trips that have an
        invalid or overlapping row. A trip whose rows are all invalid has an empty list.
    """
    table = files.open_table("frequencies.txt", FREQUENCY_COLUMNS, "exact_times")
    parsed_rows = defaultdict[str, list[tuple[FrequencyRow, int]]](list)
    errors = []
    for line, (trip_id, *cells), shape_error in table.iter_rows():
        if trip_id not in trip_index_by_id:
            issue = shape_error or CellError("trip {} is not in trips.txt", trip_id)
            table.record_issue(line, issue, ROW_IGNORED)
            continue
        trip_rows = parsed_rows[trip_id]
        try:
            if shape_error:
                raise CellError(shape_error.template)
            trip_rows.append((_parse_frequency_row(*cells), line))
        except CellError as error:
            errors.append((trip_id, line, error))
    for trip_id, line, issue in errors:
        outcome = f"{ROW_IGNORED}, and {TRIP_HELD}" if parsed_rows[trip_id] else TRIP_EXCLUDED
        table.record_issue(line, issue.with_subject("trip", trip_id), outcome)
    rows_by_trip: dict[int, list[FrequencyRow]] = {}
    invalid_trips = {trip_index_by_id[trip_id] for trip_id, _, _ in errors}
    for trip_id, trip_rows in parsed_rows.items():
        disjoint_rows = rows_by_trip[trip_index_by_id[trip_id]] = []
        previous_end = 0
        for row, line in sorted(trip_rows):
            if row.departures and row.start < previous_end:
                issue = CellError("two rows of trip {} overlap", trip_id)
                table.record_issue(
                    line, issue, f"the earlier counts until it ends, and {TRIP_HELD}"
                )
                invalid_trips.add(trip_index_by_id[trip_id])
                overlap_count = len(range(row.start, previous_end, row.headway))
                remaining_departures = row.departures[overlap_count:]
                if not remaining_departures:
                    continue
                row = row._replace(start=remaining_departures.start)
            disjoint_rows.append(row)
            previous_end = max(previous_end, row.end)
    return rows_by_trip, invalid_trips


def _parse_frequency_row(
    start_time: str, end_time: str, headway_secs: str, exact_times: str
) -> FrequencyRow:
    """Parse the cells of a row of frequencies.txt, or raise `CellError`."""
    row = FrequencyRow(
        parse_gtfs_time(start_time),
        parse_gtfs_time(end_time),
        parse_unsigned_int(headway_secs, "headway_secs"),
        bool(parse_enum_value(exact_times, "exact_times", 0, 1)),
    )
    if not row.headway or not 0 <= row.start <= row.end:
        raise CellError(
            "a row needs start_time <= end_time and headway_secs > 0, got {}, {} and {}",
            start_time,
            end_time,
            headway_secs,
        )
    return row
