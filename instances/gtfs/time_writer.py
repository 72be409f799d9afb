"""Rewriting of times in stop_times.txt and frequencies.txt. All other bytes are preserved."""

import functools
import itertools
from collections.abc import Mapping

from ..io.times import format_time
from .csv_parser import unquote_cell
from .feed import Feed
from .stop_times import SHIFTED_TIME_COLUMNS
from .table import TIME_PATTERN, FeedFiles, parse_gtfs_time, parse_unsigned_int
from .trips import FREQUENCY_COLUMNS, FrequencyRow
from .validation import CellError

type TimeSpan = tuple[int, int]  # start_time and end_time, in seconds


def rewrite_stop_times(files: FeedFiles, shifts: Mapping[str, int]) -> dict[str, bytes]:
    """Return {file name: contents} for stop_times.txt, with `shifts` in seconds by trip ID."""
    table = files.open_table(
        "stop_times.txt", "trip_id stop_sequence", " ".join(SHIFTED_TIME_COLUMNS)
    )
    trip_column = table.column_indices["trip_id"]
    time_columns = [
        table.column_indices[name] for name in SHIFTED_TIME_COLUMNS if name in table.column_indices
    ]

    @functools.cache
    def get_shift(raw_trip_id: str) -> int:
        return shifts.get(table.decode_cell(unquote_cell(raw_trip_id)), 0)

    def shift_row(raw_cells: list[str]) -> list[list[str]] | None:
        cell_count = len(raw_cells)
        shift = get_shift(raw_cells[trip_column]) if trip_column < cell_count else 0
        if not shift:
            return None
        for column in time_columns:
            if column < cell_count:
                raw_cells[column] = _shift_cell(raw_cells[column], shift)
        return [raw_cells]

    return table.rewrite_rows(shift_row)


def rewrite_frequencies(feed: Feed, shifts: Mapping[int, Mapping[int, int]]) -> dict[str, bytes]:
    """Return {file name: contents} for frequencies.txt, with shifted departures.

    `shifts` are seconds, by trip index and then by the original start time of the run.
    """
    table = feed.files.open_table("frequencies.txt", FREQUENCY_COLUMNS)
    columns = [table.column_indices[name] for name in FREQUENCY_COLUMNS.split()]
    spans_by_row = {
        (feed.trips[trip].id, *row[:3]): spans
        for trip, run_shifts in shifts.items()
        for row, spans in _compute_shifted_spans(feed.frequencies[trip], run_shifts).items()
    }

    def shift_row(raw_cells: list[str]) -> list[list[str]] | None:
        try:
            trip_id, start, end, headway = (
                table.decode_cell(unquote_cell(raw_cells[column])) for column in columns
            )
            old_span = parse_gtfs_time(start), parse_gtfs_time(end)
            key = trip_id, *old_span, parse_unsigned_int(headway, "headway_secs")
        except CellError, IndexError:  # An invalid row is copied unchanged.
            return None
        spans = spans_by_row.get(key, [])
        rows = [list(raw_cells) for _ in spans]
        for row, span in zip(rows, spans, strict=True):
            for column, old_time, new_time in zip(columns[1:3], old_span, span, strict=True):
                row[column] = _shift_cell(row[column], new_time - old_time)
        return rows

    return table.rewrite_rows(shift_row)


@functools.lru_cache(maxsize=200_000)
def _shift_cell(raw_cell: str, shift: int) -> str:
    """Add `shift` seconds to the time in `raw_cell`, preserving quotes and spaces."""
    match = TIME_PATTERN.search(raw_cell) if shift else None
    if match is None:
        return raw_cell
    new_time = format_time(parse_gtfs_time(match[0]) + shift)
    return raw_cell[: match.start()] + new_time + raw_cell[match.end() :]


def _compute_shifted_spans(
    rows: list[FrequencyRow], shifts: Mapping[int, int]
) -> dict[FrequencyRow, list[TimeSpan]]:
    """Return the new spans of `rows`, split wherever `shifts` differ between consecutive runs."""
    segments = []
    for row in rows:
        for shift, group in itertools.groupby(row.departures, lambda start: shifts.get(start, 0)):
            starts = list(group)
            # With exact_times, end_time must be strictly before the next departure.
            end = min(row.end, starts[-1] + row.headway - row.is_exact)
            if not shift and starts[-1] == row.departures[-1]:
                end = row.end
            segments.append((starts[0] + shift, starts[-1] + shift, end + shift, row))
    segments.sort()
    spans: dict[FrequencyRow, list[TimeSpan]] = {}
    for segment, next_segment in itertools.zip_longest(segments, segments[1:]):
        first_start, last_start, end, row = segment
        if next_segment:
            end = min(end, next_segment[0])
        spans.setdefault(row, []).append((first_start, max(end, last_start + 1)))
    return spans
