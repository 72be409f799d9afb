"""Locate and parse the tables of a line plan, in a workbook or a directory of CSV files."""

import difflib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from ..io.columns import Column, TableSchema, normalise_name
from ..io.format_detection import WORKBOOK_SUFFIXES, find_file, get_file_suffix, has_header
from ..io.row_parser import ParsedTable
from ..io.table_sources import CsvSource, DelimitedTableSource, SheetSource
from ..io.text import read_text_prefix
from ..io.totals import drop_plan_totals
from ..io.unused_data import is_comment_name, warn_ignored_data
from .names import unify_names
from .schema import TABLE_SCHEMAS
from .timetable_io import read_timetable_table
lazy from ..io.workbook_reader import read_workbook

_TIMETABLE_HEADER_PATTERN = r"\A\W*line\W+going to\W+stop\W+arrival\W+departure\b"


class _UnknownTable(NamedTuple):
    """A sheet or file that matches no table schema. Messages identify it by `description`."""

    name: str
    description: str
    has_data: bool
    open_source: Callable[[], DelimitedTableSource]


@dataclass
class PlanSource:
    """The unparsed tables of a line plan.

    Attributes:
        path: The workbook, the directory, or the CSV file of the `lines` table.
        files: The paths that the plan is or could be read from.
        tables: The cell source of each table, by its name in `TABLE_SCHEMAS`.
        unknown_tables: The sheets or files whose name is not in `TABLE_SCHEMAS`.
        baseline_path: The timetable file that replaces the table `today`, if any.
        custom_tables: The schema tables for which a similar name is the user's own table, and
            not a misspelling.
        custom_columns: By table name, the user's own columns, which are not misspellings.
        schemas: The schema of each table, which the migration adapts to the plan's headers.
    """

    path: Path
    files: list[Path]
    tables: dict[str, DelimitedTableSource]
    unknown_tables: list[_UnknownTable]
    baseline_path: Path | None = None
    custom_tables: set[str] = field(default_factory=set)
    custom_columns: dict[str, list[Column]] = field(default_factory=dict)
    schemas: dict[str, TableSchema] = field(default_factory=TABLE_SCHEMAS.copy)

    def suggest_table_name(self, title: str) -> str | None:
        """Return the name of the missing table that `title` resembles, or None."""
        missing_names = [name for name in TABLE_SCHEMAS if name not in self.tables]
        name = normalise_name(title)
        return next(iter(difflib.get_close_matches(name, missing_names, 1, 0.8)), None)


def open_plan_source(path: Path, baseline_path: Path | None = None) -> PlanSource:
    """Find the tables of the plan at `path`, without parsing their rows."""
    if get_file_suffix(path) in WORKBOOK_SUFFIXES:
        source = PlanSource(path, [path], *_open_workbook_tables(path), baseline_path)
    else:
        files = _locate_csv_files(path)
        source = PlanSource(path, [path, *files.values()], *_open_csv_tables(files), baseline_path)
    if baseline_path is not None:
        source.files.append(baseline_path)
    return source


def parse_tables(source: PlanSource, diagnostics: Diagnostics) -> dict[str, ParsedTable]:
    """Parse each table of `source` by the current schema, drop totals and unify names.

    Raises:
        InputError: If `lines` or a required column is missing, or a name is misspelled.
    """
    _validate_table_names(source, diagnostics)
    tables = {
        name: ParsedTable(
            source.tables[name],
            columns,
            is_user_written=True,
            custom_columns=source.custom_columns.get(name, ()),
            diagnostics=diagnostics,
        )
        for name, columns in source.schemas.items()
        if name in source.tables
    }
    drop_plan_totals(tables["lines"], [rows for name, rows in tables.items() if name != "lines"])
    if source.baseline_path is not None:
        tables["today"] = read_timetable_table(source.baseline_path, diagnostics=diagnostics)
    for note in unify_names(tables):
        diagnostics.add_note(f"{source.path}: {note}")
    return tables


def _validate_table_names(source: PlanSource, diagnostics: Diagnostics) -> None:
    """Reject a misspelled table name or a missing `lines`, and warn of other unknown tables."""
    path = source.path
    # The files beside a single CSV file may be unrelated to the plan.
    is_container = get_file_suffix(path) in WORKBOOK_SUFFIXES or os.path.isdir(path)
    for table in source.unknown_tables:
        name = normalise_name(table.name)
        suggestion = source.suggest_table_name(table.name)
        is_copy = name in source.tables
        if suggestion and not is_copy and suggestion not in source.custom_tables:
            raise InputError(
                f"{path}: there is no table {format_value(table.name)}: "
                f"did you mean '{suggestion}'?"
            )
        if table.has_data and (is_container or suggestion) and not is_comment_name(table.name):
            warn_ignored_data(str(path), table.description, suggestion, diagnostics)
    if "lines" not in source.tables:
        raise InputError(f"{path}: the workbook has no sheet named 'lines'")


def _open_workbook_tables(
    path: Path,
) -> tuple[dict[str, DelimitedTableSource], list[_UnknownTable]]:
    """Return the plan's tables in the workbook at `path`, and its other sheets.

    A single sheet is the table `lines`, regardless of its title.
    """
    sheets = read_workbook(path)
    if len(sheets) == 1:
        return {"lines": next(iter(sheets.values()))}, []
    sheet_titles = {}
    for name in TABLE_SCHEMAS:
        matches = [title for title in sheets if normalise_name(title) == normalise_name(name)]
        if matches:
            # The shortest title selects `lines` rather than a copy such as `lines (2)`.
            sheet_titles[name] = min(matches, key=len)
    unknown_tables = [
        _UnknownTable(
            title,
            f"the sheet {format_value(title)}",
            _has_data(sheet),
            partial(sheets.__getitem__, title),
        )
        for title, sheet in sheets.items()
        if title not in sheet_titles.values()
    ]
    return {name: sheets[title] for name, title in sheet_titles.items()}, unknown_tables


def _has_data(sheet: SheetSource) -> bool:
    return bool(sheet.ignored_column_texts) or any(
        cell.strip() for _, cells in sheet.rows for cell in cells
    )


def _locate_csv_files(path: Path) -> dict[str, Path]:
    """Return the path of each table of the plan at `path`, including files that do not exist."""
    directory = path if os.path.isdir(path) else path.parent
    files = {name: find_file(directory, f"{name}.csv") for name in TABLE_SCHEMAS}
    return files if directory == path else files | {"lines": path}


def _open_csv_tables(
    files: dict[str, Path],
) -> tuple[dict[str, DelimitedTableSource], list[_UnknownTable]]:
    """Return the tables in `files`, and their directory's other CSV files except timetables."""
    sources: dict[str, DelimitedTableSource] = {
        name: CsvSource.from_file(file)
        for name, file in files.items()
        if name == "lines" or file.exists()
    }
    unknown_tables = [
        _UnknownTable(
            file.stem,
            f"the file {format_value(file.name)}",
            bool(re.search(r"\w", read_text_prefix(file))),
            partial(CsvSource.from_file, file),
        )
        for file in sorted(files["lines"].parent.glob("[!.]*.[cC][sS][vV]"))
        if file not in files.values() and not has_header(file, _TIMETABLE_HEADER_PATTERN)
    ]
    return sources, unknown_tables
