"""Timetables as files: LinTim's `event; time`, and PESPlib's `activity; duration`."""

from collections.abc import Hashable, Iterable
from pathlib import Path

from ..errors import InputError, format_value
from ..io.atomic_write import save_text
from ..io.columns import Column
from ..io.csv_writer import format_id_cell, quote_cell
from ..io.numbers import is_numeric, parse_number
from ..io.table_reader import TextTableReader, open_numeric_table
from ..limits import MAX_ACTIVITIES
from .problem import Activity, PeriodicProblem, Timetable, TimetableFromDurations
from .spanning_forest import iter_spanning_forest

_COLUMNS = {
    "times": (Column("event", "text", "eventid eventindex"), Column("time", "integer")),
    "durations": (
        Column("activity", "text", "activityid activityindex"),
        Column("duration", "integer", "tension"),
    ),
}


def format_timetable(
    problem: PeriodicProblem, timetable: Timetable, format: str | None = None
) -> str:
    """Return `timetable` as text, in the `format` "times" (the default) or "durations"."""
    period = problem.period
    if format == "durations":
        values = {
            activity.id: activity.lower
            + int(timetable[activity.target] - timetable[activity.source] - activity.lower) % period
            for activity in problem.activities
        }
    else:
        values = {event: int(timetable.get(event, 0)) % period for event in problem.events}
    integer_ids = [id for id in values if type(id) is int]
    if len(integer_ids) == len(values):
        rows = [f"{id}; {values[id]}\n" for id in sorted(integer_ids)]
    else:
        rows = [
            f"{quote_cell(text)}; {values[id]}\n" for text, id in _map_labels_to_ids(values).items()
        ]
    header = "; ".join(column.name for column in _COLUMNS[format or "times"])
    return f"# {header}\n" + "".join(rows)


def write_timetable(
    problem: PeriodicProblem, timetable: Timetable, path: Path, format: str | None
) -> None:
    save_text(path, format_timetable(problem, timetable, format))


def read_timetable(problem: PeriodicProblem, path: Path, format: str | None = None) -> Timetable:
    """Read a timetable from `path`. If `format` is None, detect it from the header or the ids."""
    ids = {
        "times": _map_labels_to_ids(problem.events),
        "durations": _map_labels_to_ids(activity.id for activity in problem.activities),
    }
    table = open_numeric_table(path, MAX_ACTIVITIES, _is_data_row)
    if not table.first_row_cells:
        raise InputError(f"{path}: the file has no timetable")
    format = format or _detect_format(table, problem)
    values = _read_values(table, _COLUMNS[format], ids[format])
    required_ids = [
        (activity.id,) if format == "durations" else activity[1:3]
        for activity in problem.activities
    ]
    missing_ids = list(
        dict.fromkeys(id for id_group in required_ids for id in id_group if id not in values)
    )
    if missing_ids:
        id_name, value_name = (column.name for column in _COLUMNS[format])
        suffix = f", nor have {len(missing_ids) - 1} more" if len(missing_ids) > 1 else ""
        raise InputError(
            f"{path}: {id_name} {format_value(missing_ids[0])} has no {value_name}{suffix}"
        )
    if format == "durations":
        return _derive_timetable(problem, values)
    return {event: values.get(event, 0) % problem.period for event in problem.events}


def read_pins(problem: PeriodicProblem, path: Path) -> Timetable:
    """Read `event; time` rows for some of the events."""
    table = open_numeric_table(path, MAX_ACTIVITIES, _is_data_row)
    if not table.first_row_cells or table.find_header_indices(_COLUMNS["durations"]):
        raise InputError(f"{path}: the file has no 'event; time' rows")
    return _read_values(table, _COLUMNS["times"], _map_labels_to_ids(problem.events))


def _is_data_row(cells: list[str]) -> bool:
    """Return True if either of `cells` is numeric. Ids may be text, so one number suffices."""
    return is_numeric(cells[0]) or (len(cells) == 2 and is_numeric(cells[1]))


def _detect_format(table: TextTableReader, problem: PeriodicProblem) -> str:
    """Return "times" or "durations", from the header, the row count or the ids of `table`."""
    for format, columns in _COLUMNS.items():
        if table.find_header_indices(columns):
            return format
    rows = [cells for _, cells in table.iter_rows()]
    if len(rows) != len(problem.activities):
        return "times"
    if len(rows) != len(problem.events):
        return "durations"
    first_cells = {cells[0] for cells in rows}
    has_activity_ids = first_cells == {
        format_id_cell(activity.id) for activity in problem.activities
    }
    has_activity_ids &= first_cells != set(map(format_id_cell, problem.events))
    return "durations" if has_activity_ids else "times"


def _read_values(
    table: TextTableReader, columns: tuple[Column, Column], ids: dict[str, Hashable]
) -> dict[Hashable, int]:
    """Return the value of each row of `table` by id. `ids` maps cell text to valid ids."""
    values = {}
    line_numbers = dict[Hashable, int]()
    id_name = columns[0].name
    for line, (text, value) in table.iter_records(columns):
        if text not in ids and is_numeric(text):
            text = _normalise_integer(text)
        if text not in ids:
            raise table.create_error(line, f"the problem has no {id_name} {format_value(text)}")
        id = ids[text]
        if line_numbers.setdefault(id, line) != line:
            raise table.create_error(
                line, f"{id_name} {format_value(id)} is already on line {line_numbers[id]}"
            )
        values[id] = value
    return values


def _normalise_integer(text: str) -> str:
    """Return an integer that a spreadsheet reformatted, such as 5.0 or 1,234, as plain digits."""
    for decimal_mark in ".,":
        try:
            if isinstance(value := parse_number(text, decimal_mark.strip), int):
                return str(value)
        except InputError:
            break
    return text


def _derive_timetable(problem: PeriodicProblem, durations: dict[Hashable, int]) -> Timetable:
    """Derive times from `durations` along a spanning forest. The checker tests the other edges."""

    def is_out_of_bounds(activity: Activity) -> bool:
        """Return the forest weight. Avoiding invalid durations prevents spurious violations."""
        return not activity.lower <= durations[activity.id] <= activity.upper

    times = dict.fromkeys(problem.events, 0)
    for parent, event, activity, sign in iter_spanning_forest(
        problem.events, problem.activities, is_out_of_bounds
    ):
        times[event] = (times[parent] + sign * durations[activity.id]) % problem.period
    return TimetableFromDurations(times, durations)


def _map_labels_to_ids(ids: Iterable[Hashable]) -> dict[str, Hashable]:
    """Map the cell text of each of `ids` to the id. Raise `InputError` on a collision."""
    labels: dict[str, Hashable] = {}
    for id in ids:
        if (existing_id := labels.setdefault(format_id_cell(id), id)) is not id:
            raise InputError(
                f"the ids {format_value(existing_id)} and {format_value(id)} "
                "would be identical in a file"
            )
    return labels
