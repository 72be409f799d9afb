"""The files of a feed as tables that can be read and rewritten, and parsers for their cells."""

import csv
import functools
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..io.columns import Column, TableSchema, locate_columns
from ..io.table_reader import open_table_with_header
from ..io.table_sources import CsvSource
from ..io.text import MOJIBAKE_PATTERN
from ..limits import MAX_FEED_BYTES
from .archive import find_feed, read_feed_contents
from .csv_parser import (
    CsvParser,
    FeedText,
    RecordBatch,
    UnclosedQuoteError,
    decode_cell,
    get_code_page,
    has_control_marks,
    is_utf8,
)
from .validation import CellError, ValidationIssues

NO_TIME = -1  # the value of an empty time cell
TIME_PATTERN = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_TABLE_NAMES = "stops routes trips stop_times calendar calendar_dates frequencies transfers"
_MAX_TITLE_LINES = 100
_MAX_HEADER_CHARACTERS = 100_000  # below the field size limit of `csv.reader`


class FeedRow(NamedTuple):
    """A non-blank record of a feed table."""

    line_number: int
    cells: list[str]  # trimmed, in the order of the requested columns; "" for a missing column
    shape_error: CellError | None  # set if the cells may be misaligned with the header


class FeedFile(NamedTuple):
    """The raw contents of one file of a feed."""

    feed_location: str  # the prefix of error messages
    name: str
    data: bytes
    code_page: str | None  # the encoding of cells that are not valid UTF-8


class _HeaderCandidates(CsvSource):
    """The first lines of a file, parsed separately because a title may have a stray quote."""

    def iter_rows(self) -> Iterator[tuple[int, list[str]]]:
        for line_number, text in enumerate(self.open_lines(), 1):
            cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True))
            if any(cells):
                yield line_number, cells


class FeedTable:
    """A CSV file of a feed, opened with space-separated required and optional column names.

    Attributes:
        header: The decoded cells of the header row.
        column_indices: The index of each requested column that the header has, by requested name.
    """

    def __init__(
        self, file: FeedFile, required_columns: str, optional_columns: str, issues: ValidationIssues
    ) -> None:
        self._file = file
        self._issues = issues
        self._text = FeedText(file.data, file.code_page)
        self._columns = [Column(name) for name in f"{required_columns} {optional_columns}".split()]
        self._header_line, self._parser, self.header = self._read_header()
        try:
            indices = locate_columns(self.header, self._columns, None)
        except InputError as error:
            raise self._create_error(str(error)) from None
        self.column_indices = {column.name: index for column, index in indices.items()}
        required_names = required_columns.split()
        missing_names = [name for name in required_names if name not in self.column_indices]
        if missing_names and self._has_rows():
            raise self._create_error(
                f"the column {missing_names[0]} is missing: "
                f"the header needs {', '.join(required_names)}"
            )

    def record_issue(self, line_number: int, error: CellError, outcome: str) -> None:
        """Record `error` at `line_number`. `outcome` states how the reader handles the row."""
        self._issues.record(self._file.name, line_number, error, outcome)

    def decode_cell(self, cell: str) -> str:
        """Decode and trim `cell`, with the file's code page as the fallback encoding."""
        return decode_cell(cell, self._file.code_page)

    def is_blank(self, cells: list[str]) -> bool:
        """Return whether all `cells` are empty after decoding and trimming."""
        return not any(map(self.decode_cell, cells))

    def iter_batches(self) -> Iterator[RecordBatch]:
        """Yield the undecoded records after the header, in batches."""
        lines = islice(self._text.iter_lines(), self._header_line, None)
        try:
            yield from self._parser.iter_batches(lines, self._header_line + 1, len(self.header))
        except UnclosedQuoteError as error:
            raise self._create_error(str(error), error.line_number) from None

    def iter_rows(self, *extra_indices: int) -> Iterator[FeedRow]:
        """Yield the non-blank rows. The cells at `extra_indices` follow the requested columns."""
        indices = [
            *(self.column_indices.get(column.name) for column in self._columns),
            *extra_indices,
        ]
        for batch in self.iter_batches():
            text = "".join(batch.texts)
            is_clean_ascii = text.isascii() and not has_control_marks(text)
            decode = str.strip if is_clean_ascii else self.decode_cell
            records = zip(batch.line_numbers, batch.rows, strict=True)
            for row_index, (line_number, row) in enumerate(records):
                cells = ["" if index is None else decode(row[index]) for index in indices]
                if not (is_clean_ascii or self._file.code_page or is_utf8(batch.texts[row_index])):
                    self._record_mojibake(line_number, cells)
                if any(cells) or not self.is_blank(row):
                    yield FeedRow(line_number, cells, batch.shape_errors.get(row_index))

    def rewrite_column(
        self, column: str, get_value: Callable[[list[str]], str | None]
    ) -> dict[str, bytes]:
        """Return {file name: contents} with new values in `column`, which is added if missing.

        `get_value` maps the raw cells of a row to a value that needs no quoting, or to None to keep
        the current value.
        """
        is_new_column = column not in self.column_indices
        start = len(self.header) if is_new_column else self.column_indices[column]
        end = start if is_new_column else start + 1

        def set_cell(raw_cells: list[str], value: str) -> list[str]:
            last_cell = raw_cells[-1].rstrip("\r\n")
            line_ending = raw_cells[-1][len(last_cell) :]
            cells = [*raw_cells[:-1], last_cell, *[""] * (end - len(raw_cells))]
            cells[start:end] = [value]
            return [*cells[:-1], cells[-1] + line_ending]

        def transform_row(raw_cells: list[str]) -> list[list[str]] | None:
            value = get_value(raw_cells)
            if value is None and not (is_new_column and "".join(raw_cells).strip()):
                return None
            return [set_cell(raw_cells, value or "")]

        def transform_header(raw_cells: list[str]) -> list[str]:
            return set_cell(raw_cells, column) if is_new_column else raw_cells

        return self.rewrite_rows(transform_row, transform_header)

    def rewrite_rows(
        self,
        transform_row: Callable[[list[str]], list[list[str]] | None],
        transform_header: Callable[[list[str]], list[str]] = list,
    ) -> dict[str, bytes]:
        """Return {file name: contents} with transformed rows. All other bytes are preserved.

        Args:
            transform_row: Maps the raw cells of a row to the rows that replace it. The row is
                unchanged if the result is None or empty.
            transform_header: Maps the raw cells of the header to their replacements.
        """
        split_cells = self._parser.split_raw_cells
        join_cells = self._parser.delimiter.join
        preamble = list(islice(self._text.iter_lines(), self._header_line))
        preamble[-1:] = [join_cells(transform_header(split_cells(line))) for line in preamble[-1:]]
        output = io.BytesIO()
        output.write(self._text.encode("".join(preamble)))
        for batch in self.iter_batches():
            texts = batch.texts
            for index, text in enumerate(texts):
                if rows := transform_row(split_cells(text)):
                    separator = ""
                    if text[-1] not in "\r\n":
                        # The header's line ending separates copies of an unterminated last line.
                        separator = preamble[-1][len(preamble[-1].rstrip("\r\n")) :]
                    texts[index] = separator.join(map(join_cells, rows))
            output.write(self._text.encode("".join(texts)))
        output.write(self._text.trailing_bytes)
        return {self._file.name: output.getvalue()}

    def _read_header(self) -> tuple[int, CsvParser, list[str]]:
        """Return the header's line number (0 if there is none), its parser and its cells."""
        lines = [
            line.removeprefix("\ufeff")[:_MAX_HEADER_CHARACTERS]
            for line in islice(self._text.iter_lines(), _MAX_TITLE_LINES)
        ]
        source = _HeaderCandidates(self._file.name, lambda: lines)
        table = open_table_with_header(source, TableSchema(self._columns))
        parser = CsvParser(table.source.delimiter)
        if not table.headings:
            return 0, parser, []
        header = table.headings[0]
        if header.cells[-1].endswith(("\r", "\n")):
            raise self._create_error(
                str(UnclosedQuoteError(header.line_number)), header.line_number
            )
        return header.line_number, parser, list(map(self.decode_cell, header.cells))

    def _has_rows(self) -> bool:
        return not all(self.is_blank(row) for batch in self.iter_batches() for row in batch.rows)

    def _record_mojibake(self, line_number: int, cells: list[str]) -> None:
        """Record an issue for the first of `cells` that appears to be wrongly decoded, if any."""
        if garbled_cell := next(filter(MOJIBAKE_PATTERN.search, cells), None):
            self.record_issue(
                line_number,
                CellError("the text {} is not UTF-8", garbled_cell),
                "the text may be misread in reports: set agency_lang, or save the file as UTF-8",
            )

    def _create_error(self, reason: str, line_number: int | None = None) -> InputError:
        """Build an error for `line_number`, which defaults to the header's line."""
        line_number = line_number or self._header_line or 1
        return InputError(
            f"{self._file.feed_location}, {self._file.name}, line {line_number}: {reason}"
        )


class FeedFiles:
    """The in-memory files of the feed that is found under `path`.

    Attributes:
        contents: The bytes of each file, by relative path.
        source_paths: The input paths, which an output must not overwrite.
        issues: The validation issues that the readers of all tables have recorded.
    """

    def __init__(self, path: Path) -> None:
        location = find_feed(path, MAX_FEED_BYTES)
        self.path = path
        self._location = str(location)
        self.issues = ValidationIssues(str(location))
        self.contents, source_paths = read_feed_contents(location, MAX_FEED_BYTES, self.issues)
        self.source_paths = list(dict.fromkeys([path, *source_paths]))
        # Among names that differ only in case, the lowercase name sorts last and takes precedence.
        self._names_by_lowercase = {name.lower(): name for name in sorted(self.contents)}
        for name in self.contents:
            selected_name = self._names_by_lowercase[name.lower()]
            if selected_name != name and name.lower().removesuffix(".txt") in _TABLE_NAMES.split():
                error = CellError(
                    "the file name {} differs only in case from {}", name, selected_name
                )
                self.issues.record("", None, error, "it is copied, but not read")
        for name in "stops.txt", "routes.txt", "trips.txt", "stop_times.txt":
            if name not in self._names_by_lowercase:
                raise InputError(f"{location}: incomplete GTFS feed: {name} is missing")
        self._code_page = self._find_code_page()

    def open_table(self, name: str, required_columns: str, optional_columns: str = "") -> FeedTable:
        """Open the file `name` with space-separated column names. A missing file has no rows."""
        file = self._get_file(name, self._code_page)
        return FeedTable(file, required_columns, optional_columns, self.issues)

    def _get_file(self, name: str, code_page: str | None) -> FeedFile:
        name = self._names_by_lowercase.get(name, name)
        return FeedFile(self._location, name, self.contents.get(name, b""), code_page)

    def _find_code_page(self) -> str | None:
        """Return the code page of the feed's language, ignoring errors in the optional files."""
        for name, column in ("agency.txt", "agency_lang"), ("feed_info.txt", "feed_lang"):
            with suppress(InputError):
                table = FeedTable(self._get_file(name, None), column, "", ValidationIssues(""))
                for row in table.iter_rows():
                    if code_page := get_code_page(row.cells[0]):
                        return code_page
        return None


@functools.lru_cache(maxsize=200_000)
def parse_gtfs_time(text: str) -> int:
    """Parse H:MM:SS into seconds, or return `NO_TIME` if `text` is empty.

    The hours may exceed 23. The seconds are optional, because spreadsheets drop them.
    """
    if not text:
        return NO_TIME
    if not (match := TIME_PATTERN.fullmatch(text)):
        raise CellError("the time {} is not H:MM:SS", text)
    return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)


def parse_unsigned_int(text: str, column: str) -> int:
    """Parse `text` as an integer of up to 9 digits. `column` names it in the error message."""
    if not (match := re.fullmatch(r"(\d{1,9})(?:\.0*)?", text, re.ASCII)):
        raise CellError(f"{column} must be an integer >= 0, got {{}}", text)
    return int(match[1])


def parse_enum_value(text: str, column: str, min_value: int, max_value: int) -> int:
    """Parse `text` as an integer in [`min_value`, `max_value`]. An empty cell means 0."""
    value = parse_unsigned_int(text or "0", column)
    if not min_value <= value <= max_value:
        raise CellError(f"{column} must be from {min_value} to {max_value}, got {{}}", text)
    return value
