"""The fast path for regular tables, which parses blocks of rows one column at a time."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence

from ..cancellation import checkpoint
from ..errors import InputError
from ..limits import MAX_ACTIVITIES
from .columns import Column
from .numbers import Number
from .table_reader import TextTableReader
from .table_sources import SHEET_ERROR_PATTERN

CellValue = str | Number

# The minimum size of every block except the last.
BLOCK_CHARACTERS = 2**19

_BLANK_OR_COMMENT_LINE = re.compile(
    rf"^ *(?:(?!{SHEET_ERROR_PATTERN})#.{{0,1000}})?\n", re.MULTILINE
)
_NEWLINE_BEFORE_NO_DATA = re.compile(r"\n(?![^#\n\d]*+\d)")
_INTEGER_PATTERN = r"-?[0-9]{1,15}+"
_DECIMAL_PATTERN = _INTEGER_PATTERN + r"(?:\.[0-9]{1,30}+)?+"
_IDENTIFIER_PATTERN = r'(?:"[\w-]{1,100}+"|[\w-]{1,100}+)'
_CELL_PATTERNS = {
    "integer": _INTEGER_PATTERN,
    "number": _DECIMAL_PATTERN,
    "exact": _DECIMAL_PATTERN,
    "text": _IDENTIFIER_PATTERN,
}


def iter_column_blocks(
    table: TextTableReader, columns: Sequence[Column]
) -> Iterator[list[list[CellValue]] | None]:
    """Yield the values of `columns` for each block of rows, as `table.iter_records` parses them.

    At the first block with an irregular row, yield None and stop. The caller must then use
    `iter_records`, which parses or rejects that row.

    Raises:
        InputError: Before any row is parsed, if `table` has more than `MAX_ACTIVITIES` rows.
    """
    column_indices, row_width = table.resolve_column_indices(columns)
    layout = list(zip(column_indices, columns, strict=True))
    kind_by_index = {index: column.kind for index, column in layout}
    cell_patterns = [_CELL_PATTERNS[kind_by_index.get(index, "text")] for index in range(row_width)]
    text = table.source.get_text_from_line(table.first_data_line)
    _validate_row_count(table.source.name, text)
    delimiter = table.source.delimiter
    get_decimal_mark = functools.cache(lambda: table.detect_decimal_mark(layout))
    parsers: list[Callable[[str], CellValue]] = [
        int
        if column.kind == "integer"
        else functools.cache(
            functools.partial(column.parse_cell, get_decimal_mark=get_decimal_mark)
        )
        for column in columns
    ]
    delimiter_pattern = (
        "[ \t]{1,100}+" if delimiter == " " else f" {{0,100}}+{re.escape(delimiter)} {{0,100}}+"
    )
    block_pattern = re.compile(
        f"(?: {{0,100}}+{delimiter_pattern.join(cell_patterns)} {{0,100}}+\n)*+"
    )
    block_start = 0
    while block_start < len(text):
        checkpoint()
        block_end = text.find("\n", block_start + BLOCK_CHARACTERS) + 1 or len(text)
        block = text[block_start:block_end].removesuffix("\n") + "\n"
        if not block_pattern.fullmatch(block):
            block = _BLANK_OR_COMMENT_LINE.sub("", block)
            if not block_pattern.fullmatch(block):
                yield None
                return
        cells = block.replace('"', "").replace(delimiter, " ").split()
        yield [
            list(map(parse_cell, cells[index::row_width]))
            for index, parse_cell in zip(column_indices, parsers, strict=True)
        ]
        block_start = block_end


def _validate_row_count(source_name: str, text: str) -> None:
    """Raise `InputError` if `text`, which starts with a row, has over `MAX_ACTIVITIES` rows."""
    line_count = text.count("\n") + 1
    if line_count <= MAX_ACTIVITIES:
        return
    skipped_line_count = sum(1 for _ in _NEWLINE_BEFORE_NO_DATA.finditer(text))
    if line_count - skipped_line_count > MAX_ACTIVITIES:
        raise InputError(
            f"{source_name}: more than {MAX_ACTIVITIES:,} activities, which is the limit"
        )
