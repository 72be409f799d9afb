"""Construction of a `SheetSource` from workbook cells, independent of the file format."""

import re
from bisect import bisect_left, bisect_right
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..cancellation import checkpoint
from ..errors import InputError
from ..limits import MAX_SHEET_ROWS, MAX_WORKBOOK_BYTES
from .table_sources import SheetSource
from .times import HoursAndMinutes, MinutesAndSeconds

MAX_SHEET_COLUMNS = 50
MAX_ROW_NUMBER = 2**20
_NUMBER_OR_BOOLEAN = re.compile(
    r"\d[\d.,:e]*( ?[a-z]{1,3}\.?)?|yes|no|ja|nein|x|true|false", re.IGNORECASE
)


class MergedRange(NamedTuple):
    """The inclusive bounds of a merged range, with 1-based rows and 0-based columns."""

    top: int
    left: int
    bottom: int
    right: int


class TextBudget:
    """The number of characters that the cells of the workbook at `path` may still contain.

    A file stores a shared, repeated or merged text once, but each cell that shows it gets a copy.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._remaining_characters = MAX_WORKBOOK_BYTES

    def consume_characters(self, character_count: int) -> None:
        """Subtract `character_count`, and raise `InputError` if that exceeds the budget."""
        self._remaining_characters -= character_count
        if self._remaining_characters < 0:
            raise InputError(
                f"{self._path}: the cells expand to more than the limit of "
                f"{MAX_WORKBOOK_BYTES >> 20:,} MiB"
            )


def validate_stored_row_count(sheet_name: str, xml: bytes, row_pattern: re.Pattern[bytes]) -> None:
    """Raise `InputError` if `row_pattern` matches more than `MAX_SHEET_ROWS` times in `xml`.

    This rejects an oversized sheet much sooner than parsing `xml` would.
    """
    may_exceed_limit = xml.count(b"row>") > MAX_SHEET_ROWS
    if may_exceed_limit and next(islice(row_pattern.finditer(xml), MAX_SHEET_ROWS, None), None):
        raise _create_row_count_error(sheet_name)


def _create_row_count_error(sheet_name: str) -> InputError:
    return InputError(f"{sheet_name}: more than {MAX_SHEET_ROWS:,} rows, which is the limit")


class SheetBuilder:
    """A builder of a sheet, whose `name` is the prefix of error messages.

    It stores only non-empty rows, because one formatted cell can follow a million empty rows. The
    sheets of a workbook share one `budget`.
    """

    def __init__(self, name: str, budget: TextBudget) -> None:
        self.name = name
        self.budget = budget
        self._hidden_row_numbers: set[int] = set()
        self.merged_ranges: list[MergedRange] = []
        self._cells_by_row: dict[int, list[str]] = {}
        self._covered_column_masks: dict[int, int] = {}
        self._ignored_column_texts: dict[int, str] = {}

    def add_row(
        self, row_number: int, texts: dict[int, str], repeat_count: int = 1, *, is_hidden: bool
    ) -> None:
        """Add `repeat_count` identical rows from `row_number`, with `texts` by column index."""
        checkpoint()
        if not any(texts.values()):
            return
        if len(self._cells_by_row) + repeat_count > MAX_SHEET_ROWS:
            raise _create_row_count_error(self.name)
        if row_number + repeat_count - 1 > MAX_ROW_NUMBER:
            raise InputError(f"{self.name}: a row number exceeds the maximum of {MAX_ROW_NUMBER:,}")
        cells = [""] * MAX_SHEET_COLUMNS
        for column_index, text in texts.items():
            if column_index < MAX_SHEET_COLUMNS:
                cells[column_index] = text
            elif text.strip():
                self._ignored_column_texts.setdefault(column_index, text)
        if row_number in self._cells_by_row:
            raise ValueError(f"row {row_number} is stored twice")
        if any(cells):
            row_numbers = range(row_number, row_number + repeat_count)
            self._cells_by_row |= dict.fromkeys(row_numbers, cells)
            if is_hidden:
                self._hidden_row_numbers.update(row_numbers)

    def build_sheet(self) -> SheetSource:
        """Return the sheet, with each merged value copied to the non-empty rows that it covers."""
        row_numbers = sorted(self._cells_by_row)
        for merge in self.merged_ranges:
            checkpoint()
            if merge.left < MAX_SHEET_COLUMNS and merge[:2] != merge[2:]:
                start_index = bisect_left(row_numbers, merge.top)
                end_index = bisect_right(row_numbers, merge.bottom)
                self._fill_merged_range(merge, row_numbers[start_index:end_index])
        rows = [
            (row_number, self._cells_by_row[row_number])
            for row_number in row_numbers
            if self._has_uncovered_text(row_number)
        ]
        return SheetSource(
            self.name,
            rows,
            self._covered_column_masks,
            self._ignored_column_texts,
            self._hidden_row_numbers,
        )

    def _fill_merged_range(self, merge: MergedRange, row_numbers: list[int]) -> None:
        """Copy the value of `merge` to `row_numbers`, in time independent of the range's size."""
        left, end = merge.left, min(merge.right + 1, MAX_SHEET_COLUMNS)
        text = self._cells_by_row[merge.top][left] if merge.top in self._cells_by_row else ""
        # A number across `dwell` and `max dwell` sets both columns. A title or name sets the first.
        fill_text = text if _NUMBER_OR_BOOLEAN.fullmatch(text) else ""
        texts = [text] + [fill_text] * (end - left - 1)
        self.budget.consume_characters(len(row_numbers) * sum(map(len, texts)))
        for row_number in row_numbers:
            first_covered_column = left + 1 if row_number == merge.top else left
            range_mask = (1 << end) - (1 << first_covered_column)
            covered_mask = self._covered_column_masks.get(row_number, 0)
            if covered_mask & range_mask:
                raise InputError(
                    f"{self.name}, row {row_number}: merged cells overlap: unmerge them"
                )
            self._covered_column_masks[row_number] = covered_mask | range_mask
            # Repeated rows share one list, so it must not be modified in place.
            cells = self._cells_by_row[row_number]
            self._cells_by_row[row_number] = cells[:left] + texts + cells[end:]

    def _has_uncovered_text(self, row_number: int) -> bool:
        """Return whether row `row_number` has text that was not copied from a merged range."""
        covered_mask = self._covered_column_masks.get(row_number, 0)
        return any(
            cell and not covered_mask >> column_index & 1
            for column_index, cell in enumerate(self._cells_by_row[row_number])
        )


def format_time_cell(seconds: int, *, has_hours: bool, has_seconds: bool) -> str:
    """Format `seconds` as displayed by a cell format that `has_hours` and `has_seconds` describe.

    The displayed text is needed because a spreadsheet stores 2:30, typed as m:ss, as 2.5 hours.
    """
    if seconds < 0:
        return "-" + format_time_cell(-seconds, has_hours=has_hours, has_seconds=has_seconds)
    if not has_hours:
        return MinutesAndSeconds(f"{seconds // 60}:{seconds % 60:02}")
    text = f"{seconds // 3600}:{seconds // 60 % 60:02}"
    return HoursAndMinutes(f"{text}:{seconds % 60:02}" if has_seconds or seconds % 60 else text)


def format_number_cell(value: float) -> str:
    """Format `value` so that `parse_number` reads it back under either decimal mark."""
    if value.is_integer():
        return str(int(value))
    # The exponent prevents the point in 1.234 from being parsed as a thousands separator.
    return re.sub(r"^(\d+\.\d{3})$", r"\1e0", repr(value))


def format_percent_cell(fraction: float) -> str:
    """Format the stored `fraction` as a percent cell shows it: 0.08 becomes `8%`."""
    return f"{format_number_cell(round(100 * fraction, 10))}%"


def format_column_letters(column_index: int) -> str:
    """Return the spreadsheet name of the 0-based `column_index`, such as "AA" for 26."""
    quotient, letter_index = divmod(column_index, 26)
    return (format_column_letters(quotient - 1) if quotient else "") + chr(ord("A") + letter_index)
