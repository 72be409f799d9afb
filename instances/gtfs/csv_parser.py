"""A CSV parser that keeps each record's source text, so a feed can be rewritten byte for byte.

Delimiters, quotes and times are ASCII in UTF-8 and in all code pages. A file is therefore split as
UTF-8, with invalid bytes escaped as surrogates, and each cell is decoded afterwards.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, tee
from typing import NamedTuple

from ..cancellation import checkpoint
from ..io.text import DEFAULT_CODE_PAGE, WIDE_ENCODINGS, detect_encoding
from .validation import CellError

_LANGUAGES_BY_CODE_PAGE = {
    "cp874": "th",
    "cp932": "ja",
    "cp949": "ko",
    "cp950": "zh-tw zh-hk zh-hant",
    "gb18030": "zh",
    "cp1250": "bs cs hr hu pl ro sk sl sq",
    "cp1251": "be bg mk ru uk",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fa",
    "cp1257": "et lt lv",
}
# Windows decodes the five bytes that are undefined in Windows-1252 as Latin-1.
_LATIN1_TO_CP1252 = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)
}
# Concatenated files contain byte order marks in the middle, and DOS tools append Ctrl-Z.
_CONTROL_MARKS = "\ufeff\x1a\0"
_ROWS_PER_BATCH = 500  # larger batches increase garbage collection time
_QUOTED_CELL = re.compile(r' *"((?:[^"]|"")*+)"(.*)', re.DOTALL)
_TOO_MANY_CELLS = CellError(
    "the row has more cells than the header: a name or a number may need quotes"
)


class FeedText:
    """The text of a feed file, with a lossless conversion back to its original encoding."""

    def __init__(self, data: bytes, code_page: str | None) -> None:
        self._data = data
        self._wide_encoding: str | None = None  # set only for UTF-16 and UTF-32
        self.trailing_bytes = b""  # the odd final byte of a truncated UTF-16 or UTF-32 file
        if b"\0" not in data:
            return  # ASCII-compatible, so cells are decoded individually
        even_length = len(data) - len(data) % 2
        encoding = detect_encoding(data[:even_length], code_page or DEFAULT_CODE_PAGE)
        if encoding in WIDE_ENCODINGS:
            if encoding in ("utf_16", "utf_32"):
                # An explicit byte order keeps the BOM in the text, so it is written back.
                encoding += "_le" if data.startswith(codecs.BOM_LE) else "_be"
            self._wide_encoding = encoding
            self._data = data[:even_length].decode(encoding).encode()
            self.trailing_bytes = data[even_length:]

    def iter_lines(self) -> io.TextIOWrapper:
        """Iterate over the lines, with their original line endings."""
        return io.TextIOWrapper(io.BytesIO(self._data), "utf-8", "surrogateescape", newline="")

    def encode(self, text: str) -> bytes:
        """Encode `text` in the file's encoding, restoring escaped bytes."""
        return text.encode(self._wide_encoding or "utf-8", "surrogateescape")


def get_code_page(language: str) -> str | None:
    """Return the Windows code page of a `language` tag such as zh-TW, or None for Windows-1252."""
    tag = language.lower().replace("_", "-") + "-"
    for code_page, languages in _LANGUAGES_BY_CODE_PAGE.items():
        if any(tag.startswith(f"{prefix}-") for prefix in languages.split()):
            return code_page
    return None


def decode_cell(cell: str, code_page: str | None = None) -> str:
    """Decode and trim `cell`, using `code_page` if it is not valid UTF-8.

    The result depends on no other cell, so equal bytes give equal IDs.
    """
    if not cell.isascii():
        data = cell.encode(errors="surrogateescape")
        try:
            cell = data.decode()
        except UnicodeDecodeError:
            cell = _decode_with_code_page(data.removeprefix(codecs.BOM_UTF8), code_page)
    return cell.strip().strip(_CONTROL_MARKS).strip()


def has_control_marks(text: str) -> bool:
    """Return whether `text` contains a byte order mark, Ctrl-Z or NUL."""
    return any(mark in text for mark in _CONTROL_MARKS)


def is_utf8(text: str) -> bool:
    """Return whether `text` has no surrogate-escaped bytes."""
    return text.encode(errors="ignore") == text.encode(errors="surrogateescape")


def _decode_with_code_page(data: bytes, code_page: str | None) -> str:
    """Decode `data` with `code_page`, or with Windows-1252 if that is None or fails."""
    if code_page:
        with suppress(UnicodeDecodeError):
            return data.decode(code_page)
    return data.decode("latin-1").translate(_LATIN1_TO_CP1252)


class UnclosedQuoteError(Exception):
    """The record that starts on `line_number` has a quoted cell with no closing quote."""

    def __init__(self, line_number: int) -> None:
        super().__init__("a quote is not closed: add the closing quote, or remove the opening one")
        self.line_number = line_number


class RecordBatch(NamedTuple):
    """Consecutive records, including blank ones."""

    line_numbers: Sequence[int]  # the number of each record's first line
    texts: list[str]  # the source text of each record
    rows: list[list[str]]  # the cells of each record, padded to the header's width
    shape_errors: dict[int, CellError]  # errors of records with too many cells, by index


class CsvParser:
    """A CSV parser for one delimiter."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        separator = re.escape(delimiter)
        self._raw_cell_pattern = re.compile(
            rf'( *"(?:[^"]|"")*+"[^{separator}]*|[^{separator}]*){separator}'
        )

    def split_raw_cells(self, text: str) -> list[str]:
        """Split a record into raw cells, which keep their quotes, spaces and line ending.

        The writer edits these, because `csv.writer` cannot reproduce the original formatting.
        """
        if '"' not in text:
            return text.split(self.delimiter)
        return self._raw_cell_pattern.findall(text + self.delimiter)

    def iter_batches(
        self, lines: Iterable[str], line_number: int, column_count: int
    ) -> Iterator[RecordBatch]:
        """Parse `lines`, the first of which has `line_number`, into batches of records.

        Raises:
            UnclosedQuoteError: If a quoted cell is not closed.
        """
        # A quote that is still open on the last line consumes the empty sentinel line.
        parsed_lines, source_lines = tee(chain(lines, [""]))
        reader = csv.reader(parsed_lines, delimiter=self.delimiter, skipinitialspace=True)
        while True:
            checkpoint()
            previous_line_count = reader.line_num
            rows: list[list[str]] = []
            # After an error there are more lines than rows, so `_join_records` locates it.
            with suppress(csv.Error):
                rows.extend(islice(reader, _ROWS_PER_BATCH))
            texts = list(islice(source_lines, reader.line_num - previous_line_count))
            first_line = line_number + previous_line_count
            line_numbers: Sequence[int] = range(first_line, first_line + len(texts))
            if len(texts) != len(rows):
                line_numbers, texts = self._join_records(texts, first_line, column_count)
            if texts and not texts[-1]:
                line_numbers, texts, rows = line_numbers[:-1], texts[:-1], rows[:-1]
            if not rows:
                return
            yield RecordBatch(line_numbers, texts, rows, _pad_rows(rows, column_count))

    def _join_records(
        self, lines: list[str], first_line: int, column_count: int
    ) -> tuple[list[int], list[str]]:
        """Group `lines` into records, and return the first line number and the text of each."""
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line_numbers: list[int] = []
        texts: list[str] = []
        start = 0
        try:
            for _ in reader:
                record_lines = lines[start : reader.line_num]
                if len(record_lines) > 1:
                    self._validate_multiline_record(record_lines, column_count)
                line_numbers.append(first_line + start)
                texts.append("".join(record_lines))
                start = reader.line_num
        except csv.Error:
            raise UnclosedQuoteError(first_line + start) from None
        return line_numbers, texts

    def _validate_multiline_record(self, lines: list[str], column_count: int) -> None:
        """Raise `csv.Error` if `lines` form one record only because of a stray quote."""
        next(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        # Two stray quotes are valid CSV, but would hide the rows between them.
        if all(line.count(self.delimiter) >= column_count - 1 for line in lines if line.strip()):
            raise csv.Error("every line of the record is a complete row")


def unquote_cell(raw_cell: str) -> str:
    """Return the value of `raw_cell`, an element of `CsvParser.split_raw_cells`."""
    if match := _QUOTED_CELL.match(raw_cell):
        return match[1].replace('""', '"') + match[2]
    return raw_cell.lstrip(" ")


def _pad_rows(rows: list[list[str]], column_count: int) -> dict[int, CellError]:
    """Pad short `rows` in place, and return an error for each row with excess non-empty cells."""
    errors: dict[int, CellError] = {}
    if set(map(len, rows)) != {column_count}:
        for index, row in enumerate(rows):
            if len(row) < column_count:
                row += [""] * (column_count - len(row))
            elif any(map(str.strip, row[column_count:])):
                errors[index] = _TOO_MANY_CELLS
    return errors
