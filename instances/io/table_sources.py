"""Sources of table cells: commented text, CSV, and the sheets of workbooks."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Protocol, Self

from ..cancellation import checkpoint
from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError
from ..limits import MAX_LINE_CHARACTERS, MAX_SHEET_ROWS
from .numbers import is_numeric
from .text import read_text

# The 1-based line number of a row, and its cells.
NumberedRow = tuple[int, list[str]]

_DELIMITER_SAMPLE_LINES = 200
_MAX_HEADING_LINES = 200  # The title and header lines that are allowed beyond the row limit.
_NON_BLANK_LINE = re.compile(r"^[^\S\n]*[^\s].*", re.MULTILINE)
_LINE_WITH_DIGIT = re.compile(r"^[^#\n\d]*\d", re.MULTILINE)
# Spreadsheet errors such as #N/A start like comments, but must be reported rather than skipped.
SHEET_ERROR_PATTERN = r"#(?:N/A|NV\b|DIV/0!|[A-Z]{3,6}[!?])"
_TEXT_BEFORE_COMMENT = re.compile(rf'(?:"[^"]*"|{SHEET_ERROR_PATTERN}|[^#])*')
_QUOTED_COMMENT_OR_FENCE = re.compile(rf'"(?!{SHEET_ERROR_PATTERN})#|```')


class TableSource(Protocol):
    """A source of numbered rows, which can be iterated repeatedly."""

    def format_location(self, line_number: int) -> str:
        """Return the location of `line_number`, for messages."""

    def iter_rows(self) -> Iterator[NumberedRow]:
        """Iterate over the non-empty rows."""


class DelimitedTableSource(TableSource, Protocol):
    """A source whose delimiter is detected from its header."""

    def list_delimiter_variants(self) -> list[Self]:
        """Return a copy of this source for each candidate delimiter."""


@dataclass(frozen=True)
class SheetSource:
    """A source whose rows are already split into cells, such as a worksheet."""

    name: str
    rows: list[NumberedRow]
    covered_column_masks: Mapping[int, int] = field(default_factory=dict)
    """A bit mask by row number, of the cells in merged ranges other than the top left cell."""
    ignored_column_texts: Mapping[int, str] = field(default_factory=dict)
    """The first text of each column beyond the column limit, by column index."""
    hidden_row_numbers: Collection[int] = ()
    """The non-empty rows that are hidden or filtered out. `rows` includes them."""

    def format_location(self, line_number: int) -> str:
        return f"{self.name}, row {line_number}"

    def iter_rows(self) -> Iterator[NumberedRow]:
        return iter(self.rows)

    def list_delimiter_variants(self) -> list[Self]:
        return [self]


def is_cell_covered(source: TableSource, line_number: int, column_index: int) -> bool:
    """Return whether a cell of `source` is in a merged range that starts above or to its left."""
    return isinstance(source, SheetSource) and bool(
        source.covered_column_masks.get(line_number, 0) >> column_index & 1
    )


@dataclass(frozen=True)
class CsvSource:
    """An RFC 4180 CSV source, which has no comments and allows line breaks in quoted cells."""

    name: str
    open_lines: Callable[[], Iterable[str]]
    """A function that returns the lines, from the start on each call."""
    delimiter: str = ","
    location_unit: str = "line"
    """The unit of locations: "line" counts text lines, and "row" counts spreadsheet rows."""
    decoding_warnings: tuple[str, ...] = ()
    """The warnings about the file's encoding, for the table's parser to report."""

    @staticmethod
    def from_file(path: Path) -> CsvSource:
        """Open the file at `path` as a spreadsheet export, whose locations are row numbers."""
        diagnostics = Diagnostics()
        text = read_text(path, diagnostics)
        if text.count("\n") > MAX_SHEET_ROWS:
            raise InputError(f"{path}: more than {MAX_SHEET_ROWS:,} rows, which is the limit")
        return CsvSource(
            str(path),
            lambda: io.StringIO(text),
            location_unit="row",
            decoding_warnings=tuple(diagnostics.messages),
        )

    def format_location(self, line_number: int) -> str:
        return f"{self.name}, {self.location_unit} {line_number}"

    def list_delimiter_variants(self) -> list[Self]:
        return [replace(self, delimiter=delimiter) for delimiter in ",;\t|"]

    def iter_rows(self) -> Iterator[NumberedRow]:
        return self._parse_lines(self.open_lines())

    def _parse_lines(self, lines: Iterable[str]) -> Iterator[NumberedRow]:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        # A spreadsheet displays a cell with line breaks in one row.
        counts_rows = self.location_unit == "row"
        try:
            for row_number, cells in enumerate(reader, 1):
                if row_number % 8192 == 0:
                    checkpoint()
                if any(cells):
                    yield row_number if counts_rows else reader.line_num, cells
        except csv.Error:
            reason = "a cell exceeds the maximum length: a closing quote may be missing"
            raise InputError(f"{self.name}, line {reader.line_num}: {reason}") from None


class CommentedTextSource:
    """A text file as in LinTim and PESPlib: one row per line, and `#` starts a comment."""

    def __init__(
        self, path: Path, max_rows: int, diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS
    ) -> None:
        self.path = path
        self.name = str(path)
        self._text = read_text(path, diagnostics)
        self._validate_row_count(max_rows)
        self.delimiter = self._detect_delimiter()

    def format_location(self, line_number: int) -> str:
        return f"{self.name}, line {line_number}"

    def iter_rows(self) -> Iterator[NumberedRow]:
        for line_number, text in self.iter_lines():
            if cells := self.split_cells(text):
                yield line_number, cells

    def iter_lines(self) -> Iterator[tuple[int, str]]:
        """Yield the 1-based number and the text of each non-blank line, including comments."""
        line_number, line_start = 1, 0
        for match in _NON_BLANK_LINE.finditer(self._text):
            checkpoint()
            line_number += self._text.count("\n", line_start, match.start())
            line_start = match.start()
            if match.end() - line_start > MAX_LINE_CHARACTERS:
                reason = f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(f"{self.format_location(line_number)}: {reason}")
            yield line_number, match[0]

    def get_text_from_line(self, line_number: int) -> str:
        """Return the text from the 1-based `line_number` to the end, or "" beyond the last line."""
        *skipped_lines, remainder = self._text.split("\n", line_number - 1)
        return remainder if len(skipped_lines) == line_number - 1 else ""

    def split_cells(self, text: str) -> list[str]:
        """Return the cells of the line `text`, without its comment."""
        # A spreadsheet quotes a comment that contains the delimiter.
        if _QUOTED_COMMENT_OR_FENCE.match(text):
            return []
        return _split_line(_strip_comment(text), self.delimiter)

    def split_header_cells(self, text: str) -> list[str]:
        """Return the cells of `text`, a line above the data, where a comment may be the header."""
        cells = self.split_cells(text)
        if cells and ("#" not in text or any(map(is_numeric, cells[0].split()))):
            return cells
        # A commented header often keeps its semicolons when the rows change delimiter, and its
        # `#` moves with the first column when the columns are reordered in a spreadsheet.
        header_text = text.replace('"', "").replace("#", "")
        return _split_line(header_text, ";" if ";" in header_text else self.delimiter)

    def validate_quotes(self) -> None:
        """Raise `InputError` for a line break in a quoted cell, which would be read as two rows."""
        if '"' not in self._text:
            return
        for line_number, text in self.iter_lines():
            if text.count('"') % 2 and re.search(r'(^|[;,\t|])\s*"', text):
                reason = "a closing quote is missing: a cell cannot contain a line break"
                raise InputError(f"{self.format_location(line_number)}: {reason}")

    def _detect_delimiter(self) -> str:
        """Return the delimiter that splits most of the sampled lines into cells with a number."""
        lines = (_strip_comment(text) for _, text in self.iter_lines())
        sample_lines = list(islice(filter(_LINE_WITH_DIGIT.match, lines), _DELIMITER_SAMPLE_LINES))

        def count_numeric_rows(delimiter: str) -> int:
            rows = (_split_line(text, delimiter) for text in sample_lines)
            return sum(len(cells) > 1 and any(map(is_numeric, cells)) for cells in rows)

        # Commas and spaces also occur inside and around cells, so an earlier delimiter takes
        # precedence if it splits at least half as many rows.
        row_counts = {delimiter: count_numeric_rows(delimiter) for delimiter in ";\t|, "}
        max_count = max(row_counts.values())
        return next(delimiter for delimiter in row_counts if 2 * row_counts[delimiter] >= max_count)

    def _validate_row_count(self, max_rows: int) -> None:
        """Raise `InputError` if the text has more than `max_rows` data rows, without parsing it."""
        max_lines = max_rows + _MAX_HEADING_LINES
        if self._text.count("\n") > max_lines:
            row_matches = _LINE_WITH_DIGIT.finditer(self._text)
            if next(islice(row_matches, max_lines, None), None):
                raise InputError(f"{self.name}: more than {max_rows:,} rows, which is the limit")


def _strip_comment(text: str) -> str:
    if "#" not in text:
        return text
    match = _TEXT_BEFORE_COMMENT.match(text)
    return match[0] if match else text


def _split_line(text: str, delimiter: str) -> list[str]:
    """Split `text` at `delimiter` into stripped cells, and drop trailing empty cells."""
    if '"' in text:
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
