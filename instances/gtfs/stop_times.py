"""A reader that converts stop_times.txt to arrays and determines which trips are usable."""

import functools
from array import array
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from ..arrays import Int32Array
from ..io.times import format_time
from .csv_parser import RecordBatch
from .table import (
    NO_TIME,
    TIME_PATTERN,
    FeedFiles,
    parse_enum_value,
    parse_gtfs_time,
    parse_unsigned_int,
)
from .trips import TripTable, find_unknown_time_columns, make_unknown_time_error
from .validation import ROW_IGNORED, ROWS_IGNORED, TRIP_EXCLUDED, TRIP_HELD, CellError

# The time windows of on-demand stops, in GTFS and in the first draft of GTFS-Flex.
WINDOW_COLUMNS = (
    "start_pickup_drop_off_window",
    "end_pickup_drop_off_window",
    "min_arrival_time",
    "max_departure_time",
)
SHIFTED_TIME_COLUMNS = ("arrival_time", "departure_time", *WINDOW_COLUMNS)
NO_STOP = _NO_TRIP = -1
_FIRST_ERROR_CODE = -2  # an invalid cell is stored as this value minus the index of its error
_SECONDS_PER_HALF_DAY = 12 * 3600


class _MemoisedColumn(dict[str, int]):
    """An integer column that parses each distinct cell once, since a feed has few of them."""

    def __init__(self, column_index: int, parse_cell: Callable[[str], int]) -> None:
        self._get_cell = itemgetter(column_index)
        self._parse_cell = parse_cell
        self._values = array("i")

    def __missing__(self, cell: str) -> int:
        value = self[cell] = self._parse_cell(cell)
        return value

    def append_rows(self, rows: list[list[str]]) -> list[int]:
        """Parse this column of `rows`, append the values and return them."""
        values = list(map(self.__getitem__, map(self._get_cell, rows)))
        self._values.fromlist(values)
        return values

    def to_array(self) -> Int32Array:
        return np.frombuffer(self._values, np.int32)


class StopTimes:
    """The calls of a feed, sorted by trip and stop_sequence. `Feed` documents the arrays.

    Attributes:
        errors_by_trip: By trip index, the line number and the error of its first recorded issue.
    """

    def __init__(
        self, files: FeedFiles, trip_table: TripTable, stop_index_by_id: Mapping[str, int]
    ) -> None:
        optional_columns = " ".join(["stop_id pickup_type drop_off_type", *SHIFTED_TIME_COLUMNS])
        self._table = files.open_table("stop_times.txt", "trip_id stop_sequence", optional_columns)
        self._trip_table = trip_table
        self._stop_index_by_id = stop_index_by_id
        self._cell_errors: list[CellError] = []
        self._unknown_trip_ids: set[str] = set()
        self.errors_by_trip: dict[int, tuple[int, CellError]] = {}
        self._columns = self._read_columns()
        self._sort_calls()
        self._drop_duplicate_calls()
        self._validate_cells()
        self.call_offsets = self._call_trips.searchsorted(np.arange(len(trip_table.trips) + 1))
        self._validate_trips()
        self._interpolate_times()
        for trip, (line, error) in sorted(self.errors_by_trip.items(), key=lambda item: item[1][0]):
            outcome = TRIP_HELD if self.is_timed[trip] else TRIP_EXCLUDED
            issue = error.with_subject("trip", trip_table.trips[trip].id)
            self._table.record_issue(line, issue, outcome)

    @property
    def _call_trips(self) -> Int32Array:
        return self._columns["trip_id"]

    def _build_parsers(self) -> dict[str, Callable[[str], int]]:
        """Return the cell parser of each supported column."""
        return {
            "trip_id": lambda trip_id: self._trip_table.index_by_id.get(trip_id, _NO_TRIP),
            "stop_sequence": lambda text: parse_unsigned_int(text, "stop_sequence"),
            "stop_id": self._get_stop_index,
            "pickup_type": lambda text: parse_enum_value(text, "pickup_type", 0, 3) != 1,
            "drop_off_type": lambda text: parse_enum_value(text, "drop_off_type", 0, 3) != 1,
            **dict.fromkeys(SHIFTED_TIME_COLUMNS, parse_gtfs_time),
        }

    def _get_stop_index(self, stop_id: str) -> int:
        """Return the index of `stop_id`, or `NO_STOP` if it is empty."""
        if stop_id and stop_id not in self._stop_index_by_id:
            raise CellError("stop {} is not in stops.txt", stop_id)
        return self._stop_index_by_id.get(stop_id, NO_STOP)

    def _parse_cell(self, parser: Callable[[str], int], cell: str) -> int:
        """Return the value of `cell`, or an error code <= `_FIRST_ERROR_CODE` if it is invalid."""
        try:
            return int(parser(self._table.decode_cell(cell)))
        except CellError as error:
            self._cell_errors.append(error.with_traceback(None))
            return _FIRST_ERROR_CODE - (len(self._cell_errors) - 1)

    def _read_columns(self) -> dict[str, Int32Array]:
        """Return the parsed columns by name, with the line numbers under "line"."""
        table = self._table
        parsers = self._build_parsers()
        column_indices = dict(table.column_indices)
        for index in find_unknown_time_columns(table):
            name = f"column {index}"
            column_indices[name] = index
            parsers[name] = functools.partial(_reject_time_value, table.header[index])
        columns = {
            name: _MemoisedColumn(index, functools.partial(self._parse_cell, parsers[name]))
            for name, index in column_indices.items()
        }
        line_numbers = array("i")
        if {"trip_id", "stop_sequence"} <= column_indices.keys():
            for batch in table.iter_batches():
                line_numbers.extend(batch.line_numbers)
                values = {name: column.append_rows(batch.rows) for name, column in columns.items()}
                if batch.shape_errors or _NO_TRIP in values["trip_id"]:
                    self._record_row_issues(batch, values["trip_id"])
        arrays = {name: column.to_array() for name, column in columns.items()}
        for name in parsers.keys() - arrays.keys() - set(WINDOW_COLUMNS):
            default = parsers[name]("") if line_numbers else 0
            arrays[name] = np.full(len(line_numbers), default, np.int32)
        return arrays | {"line": np.frombuffer(line_numbers, np.int32)}

    def _record_row_issues(self, batch: RecordBatch, trips: Sequence[int]) -> None:
        """Record the rows of `batch` that have too many cells, or `_NO_TRIP` in `trips`."""
        table = self._table
        trip_index_by_id = self._trip_table.index_by_id
        records = zip(batch.line_numbers, batch.rows, trips, strict=True)
        for row_index, (line, row, trip) in enumerate(records):
            shape_error = batch.shape_errors.get(row_index)
            if trip != _NO_TRIP:
                if shape_error:
                    self.errors_by_trip.setdefault(trip, (line, shape_error))
            elif shape_error:
                table.record_issue(line, shape_error, ROW_IGNORED)
                # The cells are misaligned, so the trip ID may be in any column.
                for trip_id in filter(trip_index_by_id.__contains__, map(table.decode_cell, row)):
                    self.errors_by_trip.setdefault(trip_index_by_id[trip_id], (line, shape_error))
            else:
                trip_id = table.decode_cell(row[table.column_indices["trip_id"]])
                if not trip_id:
                    if not table.is_blank(row):
                        table.record_issue(line, CellError("the trip_id is empty"), ROW_IGNORED)
                elif trip_id not in self._unknown_trip_ids:
                    self._unknown_trip_ids.add(trip_id)
                    error = CellError("trip {} is not in trips.txt", trip_id)
                    table.record_issue(line, error, ROWS_IGNORED)

    def _sort_calls(self) -> None:
        """Sort the calls stably by trip and stop_sequence, and drop those without a trip."""
        keys = self._call_trips.astype(np.int64) << 32
        keys += self._columns["stop_sequence"].clip(0)
        orphan_count = int(np.count_nonzero(self._call_trips == _NO_TRIP))
        if orphan_count or (keys[1:] < keys[:-1]).any():
            self._select_calls(keys.argsort(kind="stable")[orphan_count:])

    def _select_calls(self, calls: NDArray[np.intp]) -> None:
        for name, column in self._columns.items():
            self._columns[name] = column[calls]

    def _drop_duplicate_calls(self) -> None:
        """Record each repeated stop_sequence, and drop calls that also repeat stop and times."""
        trips, sequences = self._call_trips, self._columns["stop_sequence"]
        has_same_key = (trips[1:] == trips[:-1]) & (sequences[1:] == sequences[:-1])
        duplicates = np.flatnonzero(has_same_key & (sequences[1:] >= 0)) + 1
        self._record_trip_errors(
            duplicates,
            lambda call: CellError("stop_sequence {} occurs twice", int(sequences[call])),
        )
        for name in "stop_id", "arrival_time", "departure_time":
            column = self._columns[name]
            duplicates = duplicates[column[duplicates] == column[duplicates - 1]]
        if len(duplicates):
            self._select_calls(np.delete(np.arange(len(trips)), duplicates))

    def _validate_cells(self) -> None:
        """Record each trip's first invalid cell, and replace all invalid cells with defaults.

        The required columns are checked first, because an error there makes the trip unusable.
        """
        required_columns = ["stop_sequence", "stop_id", "arrival_time", "departure_time"]
        self._is_usable = np.ones(len(self._trip_table.trips), np.bool_)
        for name in dict.fromkeys([*required_columns, *self._columns]):
            column = self._columns[name]
            invalid_calls = np.flatnonzero(column <= _FIRST_ERROR_CODE)
            self._record_trip_errors(invalid_calls, functools.partial(self._get_cell_error, column))
            self._is_usable[self._call_trips[invalid_calls]] &= name not in required_columns
            column[invalid_calls] = 1 if name.endswith("_type") else NO_TIME
        self.call_stops = self._columns["stop_id"]
        self.arrivals = self._columns["arrival_time"]
        self.departures = self._columns["departure_time"]
        self.can_board = self._columns["pickup_type"]
        self.can_alight = self._columns["drop_off_type"]
        self.window_times = {
            name: self._columns[name] for name in WINDOW_COLUMNS if name in self._columns
        }
        np.copyto(self.arrivals, self.departures, where=self.arrivals == NO_TIME)
        np.copyto(self.departures, self.arrivals, where=self.departures == NO_TIME)

    def _get_cell_error(self, column: Int32Array, call: int) -> CellError:
        return self._cell_errors[_FIRST_ERROR_CODE - int(column[call])]

    def _validate_trips(self) -> None:
        """Set `is_timed` for trips with two or more stops, both end times, and ordered times."""
        # An on-demand trip serves areas or lacks times, so it is not part of the timetable.
        self.is_timed = self._is_usable & (np.diff(self.call_offsets) > 1)
        timed_trips = np.flatnonzero(self.is_timed)
        first_arrivals = self.arrivals[self.call_offsets[timed_trips]]
        last_arrivals = self.arrivals[self.call_offsets[timed_trips + 1] - 1]
        self.is_timed[timed_trips] = np.minimum(first_arrivals, last_arrivals) != NO_TIME
        self.is_timed[self._call_trips[self.call_stops == NO_STOP]] = False
        self._exclude_decreasing_trips()
        for times in self.window_times.values():
            # A shift could make a window time that precedes its trip negative, which GTFS forbids.
            calls = np.flatnonzero((times != NO_TIME) & self.is_timed[self._call_trips])
            trip_starts = self.arrivals[self.call_offsets[self._call_trips[calls]]]
            self._record_trip_errors(
                calls[times[calls] < trip_starts],
                lambda _: CellError("a window opens before the trip begins"),
            )

    def _exclude_decreasing_trips(self) -> None:
        """Clear `is_timed` for the trips whose times decrease, and record their errors."""
        timed_calls = np.flatnonzero((self.arrivals != NO_TIME) & self.is_timed[self._call_trips])
        trips, arrivals, departures = (
            column[timed_calls] for column in (self._call_trips, self.arrivals, self.departures)
        )
        previous_departures = np.roll(departures, 1)
        previous_departures[np.diff(trips, prepend=_NO_TRIP) != 0] = 0

        def create_error(call: int) -> CellError:
            index = timed_calls.searchsorted(call)
            if arrivals[index] < previous_departures[index]:
                return _create_order_error(int(previous_departures[index]), int(arrivals[index]))
            return _create_order_error(int(arrivals[index]), int(departures[index]))

        invalid_calls = timed_calls[(arrivals < previous_departures) | (departures < arrivals)]
        self._record_trip_errors(invalid_calls, create_error)
        self.is_timed[self._call_trips[invalid_calls]] = False

    def _record_trip_errors(
        self, calls: NDArray[np.intp], create_error: Callable[[int], CellError]
    ) -> None:
        """Store `create_error(call)` for the first of `calls` in each trip that has no error."""
        trips, first_indices = np.unique(self._call_trips[calls], return_index=True)
        for trip, call in zip(trips.tolist(), calls[first_indices].tolist(), strict=True):
            if trip not in self.errors_by_trip:
                self.errors_by_trip[trip] = int(self._columns["line"][call]), create_error(call)

    def _interpolate_times(self) -> None:
        """Fill the missing times of timed trips by linear interpolation over the call index."""
        is_blank = self.arrivals == NO_TIME
        blank_calls = np.flatnonzero(is_blank & self.is_timed[self._call_trips])
        if not len(blank_calls):
            return
        timed_calls = np.flatnonzero(~is_blank)
        indices = timed_calls.searchsorted(blank_calls)
        previous_calls, next_calls = timed_calls[indices - 1], timed_calls[indices]
        durations = (self.arrivals[next_calls] - self.departures[previous_calls]).astype(np.int64)
        offsets = durations * (blank_calls - previous_calls) // (next_calls - previous_calls)
        times = self.departures[previous_calls] + offsets
        self.arrivals[blank_calls] = self.departures[blank_calls] = times


def _reject_time_value(column: str, text: str) -> int:
    """Raise `CellError` if `text`, a cell of the unsupported `column`, is a time. Else return 0."""
    if TIME_PATTERN.fullmatch(text):
        raise make_unknown_time_error(column)
    return 0


def _create_order_error(previous_time: int, next_time: int) -> CellError:
    """Build the error for a `next_time` that is less than `previous_time`, both in seconds."""
    template = "the times decrease from {} to {}"
    if previous_time - next_time > _SECONDS_PER_HALF_DAY:
        template += ": past midnight, write 24:00:00 and on"
    return CellError(template, format_time(previous_time), format_time(next_time))
