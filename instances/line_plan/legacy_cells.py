"""Rewrite the times, counts and headers that version 2 accepts and version 3 rejects as ambiguous.

Only the migration uses this module.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from ..cancellation import checkpoint
from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from ..io.columns import normalise_name
from ..io.duration_parser import TableTimeParser
from ..io.row_parser import ParsedRow, ParsedTable
from ..io.time_meanings import STANDARD_MEANINGS
from ..io.times import SECONDS_PER_DAY, format_short_time
from .legacy_times import LegacyTimeParser

_TIME_NAMES = frozenset(map(normalise_name, STANDARD_MEANINGS))
_COUNT_NAMES = frozenset(
    {"frequency", "aboard", "passengers", "platforms", "tracks"}
    | {"maxvehicles", "vehicleprice", "shiftprice", "delaysperhour"}
)
_TIMETABLE_COLUMNS = ("arrival", "departure")
_TIMETABLE_TABLES = ("today", "pins")  # The times of `today` affect the format of `pins`.


def rewrite_ambiguous_cells(tables: Mapping[str, ParsedTable], diagnostics: Diagnostics) -> None:
    """Replace each ambiguous cell or header of `tables` by the explicit form of its value.

    `diagnostics` receives one warning for each affected column or setting.
    """
    for table in tables.values():
        _remove_count_units(table, diagnostics)
        _rewrite_decimal_points(table, diagnostics)
    for name, table in tables.items():
        if name not in _TIMETABLE_TABLES:
            _rewrite_times(table, diagnostics, has_seconds=False)
    for name in _TIMETABLE_TABLES:
        if name in tables:
            previous_tables = {key: tables[key] for key in tables.keys() - {name, "pins"}}
            _rewrite_times(tables[name], diagnostics, has_seconds=_has_seconds(previous_tables))


def _iter_cells(table: ParsedTable, names: Collection[str]) -> Iterator[tuple[str, ParsedRow, str]]:
    """Yield (name, row, column name) for each non-empty cell of a column or setting in `names`."""
    name_by_column = {column_name: normalise_name(column_name) for column_name in table.titles}
    for row in table:
        checkpoint()
        if "setting" in row.cells:
            name_by_column["value"] = normalise_name(row.cells["setting"])
        for column_name, name in name_by_column.items():
            if name in names and row.cells[column_name]:
                yield name, row, column_name


def _warn_per_column(messages_by_name: Mapping[str, list[str]], diagnostics: Diagnostics) -> None:
    """Add the first message of each entry of `messages_by_name` to `diagnostics`, with a count."""
    for message, *other_messages in messages_by_name.values():
        suffix = f" (and {len(other_messages)} more in this column)" if other_messages else ""
        diagnostics.add_warning(message + suffix)


def _remove_count_units(table: ParsedTable, diagnostics: Diagnostics) -> None:
    """Remove a unit of time from the header of each count of `table`, as in `Frequency (min)`."""
    for _, row, column_name in _iter_cells(table, _COUNT_NAMES):
        try:
            table.time_parser.validate_count_header(row, column_name)
        except InputError as error:
            table.titles[column_name] = column_name
            text = format_value(row.cells[column_name])
            diagnostics.add_warning(f"{error}. {text} is read as a count")


def _rewrite_decimal_points(table: ParsedTable, diagnostics: Diagnostics) -> None:
    """Rewrite each count or price of `table` such as 1.200 as a decimal number."""
    messages_by_name = defaultdict(list)
    for name, row, column_name in _iter_cells(table, _COUNT_NAMES):
        text = row.cells[column_name]
        try:
            table.validate_decimal_point(row, column_name, text)
        except InputError as error:
            row.cells[column_name] = f"{text}0"
            messages_by_name[name].append(f"{error}. It is read as {float(text):g}")
    _warn_per_column(messages_by_name, diagnostics)


def _parse_time(
    parser: TableTimeParser, row: ParsedRow, column_name: str, *, has_seconds: bool
) -> int:
    """Return the seconds that `parser` reads in the non-empty `column_name` of `row`."""
    if column_name in _TIMETABLE_COLUMNS:
        return parser.parse_timetable_time(row, column_name, has_seconds=has_seconds) or 0
    return parser.parse_duration(row, column_name) or 0


def _rewrite_times(table: ParsedTable, diagnostics: Diagnostics, *, has_seconds: bool) -> None:
    """Give each time of `table` a unit, if only version 2 accepts one of them.

    `has_seconds` is true if a time in another table is not a full minute.
    """
    silent_parser = table.create_time_parser(Diagnostics())
    legacy_parser = LegacyTimeParser(table)
    accepted_cells = []
    replacements = []
    messages_by_name = defaultdict(list)
    for name, row, column_name in _iter_cells(table, _TIME_NAMES):
        try:
            _parse_time(silent_parser, row, column_name, has_seconds=has_seconds)
        except InputError as error:
            seconds = legacy_parser.parse_time(row, column_name, has_seconds=has_seconds)
            if seconds is not None and (seconds <= SECONDS_PER_DAY or name in _TIMETABLE_COLUMNS):
                replacements.append((row, column_name, seconds))
                reading = _format_duration(seconds)
                if column_name in _TIMETABLE_COLUMNS and seconds >= 3600:
                    reading = format_short_time(seconds)
                messages_by_name[name].append(f"{error}. It is read as {reading}")
        else:
            accepted_cells.append((row, column_name))
    if not replacements:
        return
    # The replaced cells were evidence for the format of the others, which must keep their values.
    replacements += [
        (row, name, _parse_time(table.time_parser, row, name, has_seconds=has_seconds))
        for row, name in accepted_cells
        if ":" in row.cells[name]
    ]
    for row, column_name, seconds in replacements:
        row.cells[column_name] = _format_duration(seconds)
    table.time_parser = table.create_time_parser(diagnostics)
    _warn_per_column(messages_by_name, diagnostics)


def _format_duration(seconds: int) -> str:
    """Return a cell for `seconds` that states its unit."""
    if seconds > SECONDS_PER_DAY and seconds % 60 == 0:
        return f"{seconds // 3600}:{seconds // 60 % 60:02} h"
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"


def _has_seconds(tables: Mapping[str, ParsedTable]) -> bool:
    """Return whether a time of `tables`, or the interval of a line, is not a full minute.

    Invalid cells are skipped, because the builder reports them.
    """
    period_seconds = 3600
    durations_seconds = []
    for table in tables.values():
        parser = table.create_time_parser(Diagnostics())
        for name, row, column_name in _iter_cells(table, _TIME_NAMES - {"meandelay"}):
            with suppress(InputError):
                seconds = _parse_time(parser, row, column_name, has_seconds=False)
                durations_seconds.append(2 * seconds if name == "symmetry" else seconds)
                if name == "period":
                    period_seconds = seconds
    for _, row, column_name in _iter_cells(tables["lines"], {"frequency"}):
        with suppress(InputError):
            durations_seconds.append(period_seconds // (row.parse_number(column_name) or 1))
    return any(seconds % 60 for seconds in durations_seconds)
