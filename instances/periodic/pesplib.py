"""PESPlib's format: a row `id; from; to; lower; upper; weight` for each activity."""

import re
import warnings
from collections.abc import Container, Sequence
from typing import NamedTuple, TypeGuard

from ..errors import InputError, InputWarning, format_value
from ..io.columnar_reader import CellValue, iter_column_blocks
from ..io.columns import Column
from ..io.table_reader import HeadingLine, RecordIterator, TextTableReader, open_table_after_line
from ..limits import MAX_ACTIVITIES, MAX_EVENTS, MAX_NUMBER
from ..values import to_native
from .problem import Activity, PeriodicProblem, validate_period

DEFAULT_PERIOD = 60

ID_COLUMN = Column("id", "integer", "index activity activityid activityindex")
ENDPOINT_AND_BOUND_COLUMNS = (
    Column("from event", "integer", "from source tail"),
    Column("to event", "integer", "to target head"),
    Column("lower bound", "integer", "lower min"),
    Column("upper bound", "integer", "upper max"),
)
WEIGHT_COLUMN = Column("weight", "number", "passengers")

_COUNTS_PATTERN = re.compile(
    r"(\d{1,18})(?:\.0*)?\s+(\d{1,18})(?:\.0*)?\s+(\d{1,18})(?:\.0*)?", re.ASCII
)


class _HeaderCounts(NamedTuple):
    """The values of the header line `activities events period`, and its line number."""

    line: int
    activities: int
    events: int
    period: int


def read_activities(table: TextTableReader, period: int | None) -> PeriodicProblem:
    """Read a PESPlib problem from `table`. A `period` overrides the header and the default."""
    if (counts := _read_counts(table)) and counts.line == table.first_data_line:
        table = open_table_after_line(table.source, counts.line)
    period = period or (counts.period if counts else DEFAULT_PERIOD)
    problem = PeriodicProblem(period, name=table.source.path.stem)
    problem.files = (table.source.path.absolute(),)
    columns = ID_COLUMN, *ENDPOINT_AND_BOUND_COLUMNS, WEIGHT_COLUMN
    for line, (id, *activity) in add_activities_in_bulk(table, columns, problem):
        try:
            problem.add_activity(*activity, id=id)
        except InputError as error:
            raise table.create_error(line, error) from None
    if counts:
        _apply_counts(table, counts, problem)
    return problem


def add_activities_in_bulk(
    table: TextTableReader,
    columns: Sequence[Column],
    problem: PeriodicProblem,
    valid_events: Container[CellValue] | None = None,
) -> RecordIterator:
    """Add the leading well-formed rows of `table` to `problem`, and return the remaining records.

    Bulk loading also stops at a block with an event outside `valid_events`, unless that is None.
    """
    added_row_count = 0
    for block in iter_column_blocks(table, columns):
        if block is None:
            break
        kinds = block.pop(1) if len(block) == len(Activity._fields) else [""] * len(block[0])
        if valid_events is not None and not all(
            event in valid_events for event in {*block[1], *block[2]}
        ):
            break
        if not problem.try_add_activities(
            list(map(Activity._make, zip(*block, kinds, strict=True)))
        ):
            break
        added_row_count += len(kinds)
    else:
        return iter(())
    return table.iter_records(columns, skip_row_count=added_row_count)


def format_pesplib(problem: PeriodicProblem) -> str:
    """Return `problem` in PESPlib format, with the header line that stores the period."""
    events, activities = problem.events, problem.activities
    validate_integer_ids(problem)
    used_events = {event for activity in activities for event in (activity.source, activity.target)}
    has_consecutive_ids = set(events) == set(range(1, len(events) + 1))
    event_count = len(events if has_consecutive_ids else used_events)
    header = f"{len(activities)} {event_count} {problem.period}\n"
    return header + "".join("; ".join(map(str, activity[:6])) + "\n" for activity in activities)


def is_integer_id(id: object) -> TypeGuard[int]:
    return type(to_native(id)) is int


def validate_integer_ids(problem: PeriodicProblem) -> None:
    """Raise `InputError` unless all event and activity ids are integers within `MAX_NUMBER`."""
    for id in (*problem.events, *(activity.id for activity in problem.activities)):
        if not is_integer_id(id) or abs(id) > MAX_NUMBER:
            raise InputError(f"the file's ids must be integers, got {format_value(id)}")


def _read_counts(table: TextTableReader) -> _HeaderCounts | None:
    """Return the header line `activities events period` of `table`, or None if it has none."""
    for row in (*table.headings, HeadingLine(table.first_data_line, table.first_row_cells)):
        if row.is_comment or not (match := _COUNTS_PATTERN.fullmatch(" ".join(row.cells))):
            continue
        counts = _HeaderCounts(row.line_number, *map(int, match.groups()))
        # Three numbers in separate cells could also be a truncated activity row.
        is_ambiguous = row.line_number == table.first_data_line and len(row.cells) > 1
        if is_ambiguous and counts.activities != sum(1 for _ in table.iter_rows()) - 1:
            return None
        try:
            validate_period(counts.period)
            if counts.events > MAX_EVENTS:
                raise InputError(f"more than {MAX_EVENTS:,} events, which is the limit")
            if counts.activities > MAX_ACTIVITIES:
                raise InputError(f"more than {MAX_ACTIVITIES:,} activities, which is the limit")
        except InputError as error:
            raise table.create_error(row.line_number, error) from None
        return counts
    return None


def _apply_counts(table: TextTableReader, counts: _HeaderCounts, problem: PeriodicProblem) -> None:
    """Add the isolated events that `counts` declares, and warn if `problem` does not match it."""
    declared_events = range(1, counts.events + 1)
    if all(event in declared_events for event in problem.events):
        problem.add_events(declared_events)
    actual_counts = len(problem.activities), len(problem.events)
    if actual_counts[0] and (
        actual_counts[0] != counts.activities or actual_counts[1] > counts.events
    ):
        message = (
            f"the header declares {counts.activities} activities and {counts.events} events, "
            f"but the file has {actual_counts[0]} and {actual_counts[1]}"
        )
        warnings.warn(str(table.create_error(counts.line, message)), InputWarning, stacklevel=2)
