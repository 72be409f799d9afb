"""Reading of the typed CSV tables that a JSON document may refer to."""

import functools
import io
from collections.abc import Callable, Mapping
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_ROWS
from ..values import JsonObject
from .columns import HEADER_MATCHING, Column, TableSchema
from .duration_grammar import parse_duration_text
from .fields import CsvRow
from .header_units import normalise_header_units
from .numbers import is_numeric, parse_amount
from .table_reader import open_table_with_header
from .table_sources import CsvSource
from .text import read_text
from .time_meanings import DurationMeaning
from .times import SECONDS_PER_UNIT, extract_bracketed_texts
lazy from .unused_data import warn_ignored_columns

CellType = type | DurationMeaning


def read_table(
    path: Path, required: Mapping[str, CellType], optional: Mapping[str, CellType] | None = None
) -> list[JsonObject]:
    """Read a CSV file with a header, in any common encoding and delimiter, of up to 2,000,000 rows.

    A `Field` of a returned row reports the file and the line. Unknown columns cause a warning.

    Args:
        path: The CSV file.
        required: The type of each required column, by name: `str`, `int`, `float`, or a
            `DurationMeaning`. A duration may have any unit, in its cell or its header, and is
            returned as a number in the meaning's `default_unit`.
        optional: The type of each optional column. A row omits the key of an empty cell.
    """
    text = read_text(path)
    if text.count("\n") > MAX_ROWS + 100:
        raise InputError(f"{path}: more than {MAX_ROWS:,} rows, which is the limit")
    schema = TableSchema(_create_typed_columns(required), _create_typed_columns(optional or {}))
    table = open_table_with_header(CsvSource(str(path), lambda: io.StringIO(text)), schema)
    normalise_header_units(table, schema)
    similarity_threshold = HEADER_MATCHING.data_table_similarity
    index_by_column = table.locate_columns(schema, similarity_threshold)
    layout = [(index, column) for column, index in index_by_column.items()]
    titles = table.headings[0].cells if table.headings else []
    header_width = len(titles)
    get_decimal_mark = functools.cache(lambda: table.detect_decimal_mark(layout))
    rows: list[JsonObject] = []
    for line_number, cells in table.iter_padded_rows(header_width):
        if "".join(cells) == "```":  # Pasted text may end with a Markdown code fence.
            continue
        row = CsvRow()
        row.location = table.source.format_location(line_number)
        for index, column in layout:
            try:
                if cell := cells[index].strip():
                    row[column.name] = _parse_cell(column, titles[index], cell, get_decimal_mark)
                elif column.name in required:
                    raise InputError("is missing")
            except InputError as error:
                raise table.create_error(line_number, f"the {column.name} {error}") from None
        rows.append(row)
    if len(layout) < header_width:
        warn_ignored_columns(table, schema, similarity_threshold)
    return rows


def _parse_cell(
    column: Column, title: str, cell: str, get_decimal_mark: Callable[[], str | None]
) -> object:
    """Parse the non-empty `cell` of `column`, whose header is `title`."""
    meaning = column.meaning
    if meaning is None or (is_numeric(cell) and not extract_bracketed_texts(title)):
        return column.parse_cell(cell, get_decimal_mark)
    parse_number = functools.partial(parse_amount, get_decimal_mark=get_decimal_mark)
    seconds = parse_duration_text(cell, meaning, title, parse_number=parse_number)
    amount = seconds / SECONDS_PER_UNIT[meaning.default_unit]
    return int(amount) if amount.is_integer() else float(amount)


def _create_typed_columns(type_by_name: Mapping[str, CellType]) -> list[Column]:
    return [
        Column(name, "number", meaning=cell_type)
        if isinstance(cell_type, DurationMeaning)
        else Column(
            name, "text" if cell_type is str else "integer" if cell_type is int else "number"
        )
        for name, cell_type in type_by_name.items()
    ]
