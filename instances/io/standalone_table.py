"""Reading of a single table from a CSV file, or from the one matching sheet of a workbook."""

from pathlib import Path

from ..errors import InputError
from .columns import TableSchema
from .format_detection import WORKBOOK_SUFFIXES, get_file_suffix
from .row_parser import ParsedTable, find_missing_columns
from .table_sources import CsvSource, DelimitedTableSource
from .totals import drop_standalone_totals
lazy from .workbook_reader import read_workbook


def read_standalone_table(path: Path, schema: TableSchema, row_description: str) -> ParsedTable:
    """Read the table at `path`, without rows of totals or Markdown code fences.

    `row_description` is a plural noun for error messages, such as "delays".
    """
    table = ParsedTable(_open_source(path, schema, row_description), schema, is_user_written=True)
    drop_standalone_totals(table)
    fence_rows = [row for row in table if "".join(row.cells.values()) == "```"]
    if fence_rows:
        table.remove_rows(fence_rows)
    return table


def read_nonempty_table(path: Path, schema: TableSchema, row_description: str) -> ParsedTable:
    """Read `path` with `read_standalone_table`, and raise `InputError` if it has no rows."""
    table = read_standalone_table(path, schema, row_description)
    if not table:
        raise InputError(f"{path}: there are no {row_description} in it")
    return table


def _open_source(path: Path, schema: TableSchema, row_description: str) -> DelimitedTableSource:
    """Open `path` as CSV, or return its sheet that matches `schema`, by default the first."""
    if get_file_suffix(path) not in WORKBOOK_SUFFIXES:
        return CsvSource.from_file(path)
    sheets = list(read_workbook(path).values())
    matches = [sheet for sheet in sheets if not find_missing_columns(sheet, schema)] or sheets[:1]
    if len(matches) != 1:
        raise InputError(
            f"{path}: the workbook must have one sheet of {row_description}, got {len(matches)}"
        )
    return matches[0]
