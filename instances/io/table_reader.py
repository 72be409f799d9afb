"""The shared table reader: header detection, column resolution and iteration over rows."""

import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError, format_value
from .columns import (
    HEADER_MATCHING,
    Column,
    TableSchema,
    count_matching_columns,
    locate_columns,
    normalise_name,
)
from .numbers import find_decimal_mark, is_numeric
from .table_sources import CommentedTextSource, DelimitedTableSource, NumberedRow, TableSource

_MAX_TITLE_LINES = 20  # The lines that are searched for a title above a numeric table.
_MAX_HEADER_SEARCH_ROWS = 30  # The rows that are searched for a header with column names.

# A record is a line number and the parsed values of that line.
RecordIterator = Iterator[tuple[int, list[Any]]]


class HeadingLine(NamedTuple):
    """A line above the data: a comment, a title or the header."""

    line_number: int
    cells: list[str]
    is_comment: bool = False


_NO_HEADING = HeadingLine(0, [])


class TableReader[Source: TableSource]:
    """A reader of the rows of `source` from `first_data_line`, with the `headings` above them.

    `open_numeric_table` and `open_table_with_header` detect the first data line.
    """

    def __init__(self, source: Source, headings: list[HeadingLine], first_data_line: int) -> None:
        self.source = source
        self.headings = headings
        self.first_data_line = first_data_line

    def create_error(self, line_number: int, reason: object) -> InputError:
        """Return an `InputError` with the location of `line_number` and `reason`."""
        return InputError(f"{self.source.format_location(line_number)}: {reason}")

    def iter_rows(self) -> Iterator[NumberedRow]:
        """Iterate over the non-empty data rows, with unparsed cells."""
        return dropwhile(lambda row: row[0] < self.first_data_line, self.source.iter_rows())

    @functools.cached_property
    def first_row_cells(self) -> list[str]:
        """The cells of the first data row, or an empty list if there is no data."""
        return next(self.iter_rows(), (0, list[str]()))[1]

    def find_header_indices(self, columns: Sequence[Column]) -> list[int] | None:
        """Return the indices of `columns` in the last heading that names each once, or None."""
        for _, cells, _ in reversed(self.headings):
            names = [normalise_name(cell) for cell in cells]
            indices_per_column = [
                [index for index, name in enumerate(names) if name in column.names]
                for column in columns
            ]
            if all(len(indices) == 1 for indices in indices_per_column):
                return [indices[0] for indices in indices_per_column]
        return None

    def locate_columns(
        self,
        schema: TableSchema,
        similarity_threshold: float | None = None,
        other_columns: Sequence[Column] = (),
    ) -> dict[Column, int]:
        """Return the header index of each column of `schema`. Optional columns may be absent.

        See the function `locate_columns` for `similarity_threshold` and `other_columns`.
        """
        header = self._select_header(schema.all_columns)
        index_by_column = self._locate_in_header(
            header, schema.all_columns, similarity_threshold, other_columns
        )
        missing_columns = [column for column in schema.required if column not in index_by_column]
        if missing_columns:
            required_names = ", ".join(column.name for column in schema.required)
            raise self.create_error(
                header.line_number or 1,
                f"the column {missing_columns[0].name} is missing: "
                f"the header needs {required_names}",
            )
        return index_by_column

    def iter_text_rows(
        self, schema: TableSchema, similarity_threshold: float | None = None
    ) -> Iterator[NumberedRow]:
        """Yield each row with stripped cells in `schema` order, and "" for an absent column."""
        index_by_column = self.locate_columns(schema, similarity_threshold)
        header_width = len(self._select_header(schema.all_columns).cells)
        # Index -1 selects a padding cell, which is empty.
        select_cells = itemgetter(
            *(index_by_column.get(column, -1) for column in schema.all_columns)
        )
        for line_number, cells in self.iter_padded_rows(header_width):
            yield line_number, list(map(str.strip, select_cells(cells)))

    def iter_padded_rows(self, header_width: int) -> Iterator[NumberedRow]:
        """Yield each row, padded with empty cells to more than `header_width` cells."""
        padding = [""] * (header_width + 1)
        for line_number, cells in self.iter_rows():
            if len(cells) > header_width and any(map(str.strip, cells[header_width:])):
                reason = (
                    "the row has more cells than the header: a name or a number may need quotes"
                )
                raise self.create_error(line_number, reason)
            yield line_number, cells + padding

    def iter_records(
        self,
        columns: Sequence[Column],
        *,
        optional: Sequence[Column] = (),
        allow_extra_columns: bool = False,
        skip_row_count: int = 0,
    ) -> RecordIterator:
        """Yield the line number and the parsed values of each row.

        Args:
            columns: The required columns, matched by name if the header has all, else by position.
            optional: Further columns, matched only by name. An absent or empty cell gives None.
            allow_extra_columns: True to accept rows with surplus cells.
            skip_row_count: The number of initial data rows to skip.
        """
        required_indices, row_width = self.resolve_column_indices(columns)
        header = self._select_header([*columns, *optional])
        optional_indices = self._locate_in_header(
            header, optional, HEADER_MATCHING.data_table_similarity, columns
        )
        optional_layout = [(optional_indices.get(column, -1), column) for column in optional]
        row_width = max([row_width, *(index + 1 for index, _ in optional_layout)])
        layout = [*zip(required_indices, columns, strict=True), *optional_layout]
        get_decimal_mark = functools.cache(lambda: self.detect_decimal_mark(layout))
        for line_number, cells in islice(self.iter_rows(), skip_row_count, None):
            is_too_wide = len(cells) > row_width
            if len(cells) <= max(required_indices) or (is_too_wide and not allow_extra_columns):
                names = "; ".join(column.name for column in columns)
                if is_too_wide:
                    reason = f"the row has {len(cells)} columns, not {row_width} ({names})"
                else:
                    reason = f"the row has {len(cells)} of the {row_width} columns ({names})"
                raise self.create_error(line_number, reason)
            values: list[Any] = []
            for index, column in layout:
                if column in optional and not (0 <= index < len(cells) and cells[index]):
                    values.append(None)
                    continue
                try:
                    values.append(column.parse_cell(cells[index], get_decimal_mark))
                except InputError as error:
                    raise self.create_error(line_number, f"the {column.name} {error}") from None
            yield line_number, values

    def _select_header(self, columns: Sequence[Column]) -> HeadingLine:
        """Return the heading that names the most `columns`. Ties go to the last heading."""
        headings = reversed([_NO_HEADING, *self.headings])
        return max(headings, key=lambda heading: count_matching_columns(heading.cells, columns))

    def _locate_in_header(
        self,
        header: HeadingLine,
        columns: Sequence[Column],
        similarity_threshold: float | None,
        other_columns: Sequence[Column] = (),
    ) -> dict[Column, int]:
        """Call the function `locate_columns`, and add the location of `header` to any error."""
        try:
            return locate_columns(header.cells, columns, similarity_threshold, other_columns)
        except InputError as error:
            raise self.create_error(header.line_number, error) from None

    def resolve_column_indices(self, columns: Sequence[Column]) -> tuple[list[int], int]:
        """Return the index of each of `columns`, and the maximum number of cells in a row."""
        header = next((row for row in reversed(self.headings) if len(row.cells) > 1), _NO_HEADING)
        if (indices := self.find_header_indices(columns)) is not None:
            return indices, max(max(indices) + 1, len(header.cells))
        # A table that does not start in the sheet's first column has leading empty cells.
        first_row = self.first_row_cells
        offset = next((index for index, cell in enumerate(first_row) if cell), 0)
        offset = offset if len(first_row) - offset >= len(columns) else 0
        if not header.is_comment and len(header.cells) == len(first_row):
            self._validate_column_order(header, columns, offset)
        return list(range(offset, offset + len(columns))), offset + len(columns)

    def _validate_column_order(
        self, header: HeadingLine, columns: Sequence[Column], offset: int
    ) -> None:
        """Raise `InputError` if `header`, from index `offset`, has `columns` out of order."""
        for cell, expected_column in zip(header.cells[offset:], columns, strict=False):
            name = normalise_name(cell)
            if any(name in column.names for column in columns if column != expected_column):
                column_names = "; ".join(column.name for column in columns)
                raise self.create_error(
                    header.line_number,
                    f"expected the column {expected_column.name}, got {format_value(cell)}: "
                    f"order or name the columns as {column_names}",
                )

    def detect_decimal_mark(self, layout: list[tuple[int, Column]]) -> str | None:
        """Return the decimal mark of the numeric columns in `layout`, or None if it is ambiguous.

        `layout` pairs each column with its index, which is -1 for an absent column.
        """
        numeric_columns = [
            (index, column.kind) for index, column in layout if column.kind != "text" and index >= 0
        ]
        return find_decimal_mark(
            (cells[index], kind == "integer")
            for _, cells in self.iter_rows()
            for index, kind in numeric_columns
            if index < len(cells)
        )


TextTableReader = TableReader[CommentedTextSource]


def open_numeric_table(
    path: Path,
    max_rows: int,
    is_data_row: Callable[[list[str]], bool] | None = None,
    diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS,
) -> TextTableReader:
    """Open the table of up to `max_rows` at `path`, whose header is optional and may be a comment.

    The data starts at the first row that satisfies `is_data_row`, by default a numeric row.
    """
    source = CommentedTextSource(path, max_rows, diagnostics)
    is_data_row = is_data_row or _is_numeric_row
    return open_table_after_line(source, _find_last_title_line(source, is_data_row), is_data_row)


def open_table_after_line(
    source: CommentedTextSource,
    last_title_line: int,
    is_data_row: Callable[[list[str]], bool] | None = None,
) -> TextTableReader:
    """Open `source` at the first row after `last_title_line` that satisfies `is_data_row`."""
    headings: list[HeadingLine] = []
    is_data_row = is_data_row or _is_numeric_row
    line_number = 0
    for line_number, text in source.iter_lines():
        cells = source.split_cells(text)
        if line_number > last_title_line and cells and is_data_row([*filter(None, cells)]):
            return TableReader(source, headings, line_number)
        if header_cells := source.split_header_cells(text):
            headings.append(HeadingLine(line_number, header_cells, is_comment=not cells))
            # Retaining only the first and last headings bounds the memory use.
            del headings[_MAX_TITLE_LINES:-_MAX_TITLE_LINES]
    return TableReader(source, headings, line_number + 1)


def open_table_with_header[Source: DelimitedTableSource](
    source: Source, schema: TableSchema
) -> TableReader[Source]:
    """Open `source` with the delimiter and header row that match the most columns of `schema`."""
    best_match_count = 0
    best_table = TableReader(source, [], 1)
    for variant in source.list_delimiter_variants():
        for line_number, cells in islice(variant.iter_rows(), _MAX_HEADER_SEARCH_ROWS):
            match_count = count_matching_columns(cells, schema.all_columns)
            if match_count > best_match_count:
                best_match_count = match_count
                header = HeadingLine(line_number, cells)
                best_table = TableReader(variant, [header], line_number + 1)
        if best_match_count > 1:
            break
    return best_table


def _find_last_title_line(
    source: CommentedTextSource, is_data_row: Callable[[list[str]], bool]
) -> int:
    """Return the number of the last title line of `source`, or 0 if there is none.

    A line that resembles data is a title if a wider header follows it.
    """
    last_title_line = 0
    max_width = 0
    for line_number, text in islice(source.iter_lines(), _MAX_TITLE_LINES):
        cells = [cell for cell in source.split_cells(text) if cell]
        if len(cells) > max_width and not (is_data_row(cells) or any(map(is_numeric, cells))):
            last_title_line = line_number - 1
        max_width = max(max_width, len(cells))
    return last_title_line


def _is_numeric_row(cells: list[str]) -> bool:
    """Return whether the first or most of `cells` are numbers, which marks a data row."""
    return is_numeric(cells[0]) or 2 * sum(map(is_numeric, cells)) > len(cells)
