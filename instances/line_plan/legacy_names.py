"""Decide which tables and columns of an older plan are those that a later format version added.

Only the migration uses this module.
"""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import Protocol

from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from ..io.columns import HEADER_MATCHING, Column, TableSchema, find_similar_column, normalise_name
from ..io.fields import normalise_case
from ..io.row_parser import ParsedRow, ParsedTable, match_header
from ..io.table_sources import DelimitedTableSource
from ..io.unused_data import is_comment_name
from .lines import MODE_ALIASES, PASS_KEYWORD
from .misspellings import find_intended_name
from .names import parse_name_list
from .reader import PlanSource
from .schema import TABLE_SCHEMAS
from .settings import parse_count
from .track_graph import DIRECT_VIA


class ColumnAdditions(Protocol):
    """The columns that a format version added."""

    def can_have_custom_column(self, table_name: str, column_name: str, is_exact: bool) -> bool:
        """Return whether an older plan may have its own column that resembles `column_name`."""


def resolve_table_names(
    source: PlanSource, added_tables: Collection[str], diagnostics: Diagnostics
) -> None:
    """Decide which tables of `source` are the schema's, where the plan's version allows both.

    That concerns a name that equals or resembles one of `added_tables`, or that differs from any
    table's name only by punctuation or a suffix in brackets. The table is the schema's if it has
    the required columns, and else the user's own.
    """
    for table in list(source.unknown_tables):
        name = source.suggest_table_name(table.name)
        if name is None or (name not in added_tables and name != normalise_name(table.name)):
            continue
        # A suffix such as `(old)` marks a table that is disabled, and `(2)` a downloaded file.
        is_disabled = is_comment_name(table.name) or re.search(r"[(\[].*[^\W\d]", table.name)
        if (
            table.has_data
            and not is_disabled
            and not _list_missing_columns(cells := table.open_source(), name)
        ):
            source.tables[name] = cells
            source.unknown_tables.remove(table)
            diagnostics.add_note(f"{source.path}: {table.description} is read as '{name}'")
        else:
            source.custom_tables.add(name)
    for name in added_tables:
        if name in source.tables and (
            missing_names := _list_missing_columns(source.tables[name], name)
        ):
            cells = source.tables.pop(name)
            source.custom_tables.add(name)
            if first_line := next(cells.iter_rows(), None):
                diagnostics.add_warning(
                    f"{cells.format_location(first_line[0])}: the table '{name}' is ignored, "
                    f"since it has no column '{missing_names[0]}'"
                )


def _match_titles(cells: DelimitedTableSource, table_name: str) -> dict[str, Column]:
    """Map each header cell of `cells` to the column of `table_name` that it equals or resembles."""
    schema = TABLE_SCHEMAS[table_name]
    if column_by_title := match_header(cells, schema):
        return column_by_title
    # No row names a column exactly, so the first row is the only candidate for the header.
    threshold = HEADER_MATCHING.planner_table_similarity
    return {
        title: column
        for title in next(cells.iter_rows(), (0, list[str]()))[1]
        if (column := find_similar_column(title, schema.all_columns, threshold))
    }


def _list_missing_columns(cells: DelimitedTableSource, table_name: str) -> list[str]:
    """Return the required columns of `table_name` that no header cell of `cells` resembles."""
    columns = _match_titles(cells, table_name).values()
    return [column.name for column in TABLE_SCHEMAS[table_name].required if column not in columns]


def resolve_column_names(
    source: PlanSource, steps: Sequence[ColumnAdditions], diagnostics: Diagnostics
) -> list[tuple[str, str]]:
    """Decide which header cells that resemble a column added by `steps` name that column.

    A cell does if the table has no better match, and at least half of its values are valid for the
    column. Otherwise it is the user's own column. Return the table name and the column name of each
    optional column that is inferred in this way.
    """
    candidates: list[tuple[str, str, Column]] = []
    exact_columns = set()
    for name, cells in source.tables.items():
        for title, column in _match_titles(cells, name).items():
            is_exact = normalise_name(title) in column.names
            if is_exact:
                exact_columns.add((name, column))
            if any(step.can_have_custom_column(name, column.name, is_exact) for step in steps):
                candidates.append((name, title, column))
                source.custom_columns.setdefault(name, []).append(Column(title))
    if not candidates:
        return []
    known_names = collect_names(source)
    inferred_columns = []
    for name, title, column in candidates:
        is_exact = normalise_name(title) in column.names
        if not is_exact and ((name, column) in exact_columns or is_comment_name(title)):
            continue
        aliased_column = column._replace(aliases=f"{column.aliases} {normalise_name(title)}")
        schema = _replace_column(source.schemas[name], column.name, [aliased_column])
        rows = [row for row in _parse_silently(source, name, schema) if row.cells[column.name]]
        valid_count = sum(_is_valid_cell(row, column.name, known_names) for row in rows)
        # An invalid value in a required column is an error, which the user must see.
        if 2 * valid_count >= len(rows) or aliased_column in schema.required:
            source.schemas[name] = schema
            exact_columns.add((name, column))
            if aliased_column not in schema.required:
                inferred_columns.append((name, column.name))
            if not is_exact:
                diagnostics.add_note(
                    f"{source.path}: the column {format_value(title)} of '{name}' is read as "
                    f"'{column.name}'"
                )
        elif is_exact:
            source.schemas[name] = _replace_column(schema, column.name, [])
    return inferred_columns


def clear_invalid_cells(
    rows: Sequence[ParsedRow],
    column_name: str,
    known_names: Collection[str],
    diagnostics: Diagnostics,
) -> None:
    """Correct or clear each invalid cell of `column_name`, which the plan's version ignored."""
    invalid_rows = []
    for row in rows:
        text = row.cells[column_name]
        if "dwell" in column_name and text.lower() != PASS_KEYWORD and _is_similar_to_pass(text):
            correct_spelling(row, column_name, PASS_KEYWORD, diagnostics)
        elif text and not _is_valid_cell(row, column_name, known_names):
            valid_names = MODE_ALIASES if column_name == "mode" else known_names
            if column_name in ("mode", "via") and (name := find_intended_name(text, valid_names)):
                correct_spelling(row, column_name, name, diagnostics)
            else:
                invalid_rows.append(row)
    if invalid_rows:
        first_row, *other_rows = invalid_rows
        suffix = f", as are {len(other_rows)} more" if other_rows else ""
        diagnostics.add_warning(
            f"{first_row.location}: {format_value(first_row.cells[column_name])} is not valid as "
            f"'{column_name}'. The cell is ignored{suffix}"
        )
    for row in invalid_rows:
        row.cells[column_name] = ""


def _replace_column(schema: TableSchema, name: str, replacements: list[Column]) -> TableSchema:
    """Return `schema` with `replacements` instead of the column `name`."""
    required, optional = (
        [*(replacements if column.name == name else [column]) for column in columns]
        for columns in (schema.required, schema.optional)
    )
    return TableSchema(required, optional)


def _parse_silently(source: PlanSource, table_name: str, schema: TableSchema) -> ParsedTable:
    """Parse `table_name` with every column of `schema` optional, and discard the warnings."""
    return ParsedTable(
        source.tables[table_name],
        TableSchema([], schema.all_columns),
        is_user_written=True,
        custom_columns=source.custom_columns.get(table_name, ()),
        diagnostics=Diagnostics(),
    )


def collect_names(source: PlanSource) -> set[str]:
    """Return the lines, stations and keywords that a cell of `source` can name."""
    names = {
        row.cells.get(column_name, "")
        for table_name in source.tables.keys() & {"lines", "headways"}
        for row in _parse_silently(source, table_name, TABLE_SCHEMAS[table_name])
        for column_name in ("line", "stop", "from", "to")
    }
    return {*filter(None, names), DIRECT_VIA}


def _is_valid_cell(row: ParsedRow, column_name: str, known_names: Collection[str]) -> bool:
    """Return whether the cell of `row` in `column_name` has the type of that column."""
    try:
        match column_name:
            case "mode":
                return row.get_text(column_name).lower() in MODE_ALIASES
            case "via" | "turns into" | "from" | "to" | "going to":
                parse_name_list(row, column_name, "name", known_names)
            case "loop" | "overtaking" | "siding":
                row.parse_bool(column_name)
            case "platforms" | "tracks":
                return parse_count(row, column_name) != 0
            case "run back" if not row.cells["run"]:
                return not row.parse_duration(column_name)
            case "latitude" | "longitude" | "departures" | "platform":
                return bool(re.search(r"\d", row.get_text(column_name)))
            case "station" | "lines" | "line" | "with" | "stop":
                pass
            case _ if not _is_similar_to_pass(row.get_text(column_name)):
                row.parse_duration(column_name)
    except InputError:
        return False
    return True


def _is_similar_to_pass(text: str) -> bool:
    """Return whether `text` equals or misspells `PASS_KEYWORD`."""
    threshold = HEADER_MATCHING.planner_table_similarity
    return bool(difflib.get_close_matches(normalise_case(text), [PASS_KEYWORD], 1, threshold))


def correct_spelling(row: ParsedRow, column_name: str, name: str, diagnostics: Diagnostics) -> None:
    """Replace the cell of `row` in `column_name` with `name`, with a warning."""
    diagnostics.add_warning(
        f"{row.location}: the {column_name} {format_value(row.cells[column_name])} is read as "
        f"{format_value(name)}"
    )
    row.cells[column_name] = name
