"""Write .xlsx workbooks with XlsxWriter. Text is never stored as a formula, number or link."""

import io
import re
import tempfile
from collections.abc import Buffer, Callable, Iterable, Mapping, Sequence
from pathlib import Path

lazy from xlsxwriter import Workbook
lazy from xlsxwriter.exceptions import FileCreateError
lazy from xlsxwriter.format import Format
lazy from xlsxwriter.worksheet import Worksheet

from ..cancellation import Stopped, checkpoint
from ..errors import InputError
from .atomic_write import save_bytes

# XlsxWriter escapes control characters as _xHHHH_.
_INVALID_CHARACTER = re.compile(r"[\ud800-\udfff\ufffe\uffff]")
_TEXT_NUMBER_FORMAT = "@"
# Column widths and padding are measured in characters.
_MIN_COLUMN_WIDTH = 13
_MAX_COLUMN_WIDTH = 50
_COLUMN_PADDING = 2


# Writes the rows of a worksheet in ascending order, with cell formats by style name.
type SheetFiller = Callable[[Worksheet, Mapping[str, Format]], None]


class _CancellableBuffer(io.BytesIO):
    """A buffer whose writes are checkpoints, so that compressing a workbook can be stopped."""

    _is_stopped = False

    def write(self, data: Buffer, /) -> int:
        if not self._is_stopped:
            try:
                checkpoint()
            except Stopped:
                self._is_stopped = True  # The zip archive still writes while it is cleaned up.
                raise
        return super().write(data)

    def close(self) -> None:
        """Stay open: the finaliser of an abandoned zip archive may run after this buffer's."""


def save_streamed_workbook(
    path: Path,
    styles: Mapping[str, Mapping[str, object]],
    sheets: Iterable[tuple[str, SheetFiller]],
) -> None:
    """Write a large workbook to `path` atomically, with its rows buffered in temporary files.

    Args:
        path: The output path.
        styles: The XlsxWriter properties of each cell format, by style name.
        sheets: The name of each worksheet, and the function that fills it.
    """
    output = _CancellableBuffer()
    try:
        with tempfile.TemporaryDirectory(prefix="clockface-") as directory:
            workbook = Workbook(output, {"constant_memory": True, "tmpdir": directory})
            formats = {name: workbook.add_format(dict(style)) for name, style in styles.items()}
            for name, fill_sheet in sheets:
                worksheet = workbook.add_worksheet(name)
                try:
                    fill_sheet(worksheet, formats)
                finally:
                    # Each sheet has an open file, and there may be more sheets than descriptors.
                    # XlsxWriter reopens the file when it needs it, but has no public call for this.
                    worksheet._opt_close()
            workbook.close()
    except (OSError, FileCreateError) as error:
        cause = error.args[0] if isinstance(error, FileCreateError) else error
        raise InputError(
            f"{path}: cannot write it: {cause.strerror}, in {tempfile.gettempdir()}"
        ) from None
    save_bytes(path, [output.getvalue()])


def write_text_cell(
    worksheet: Worksheet, row_index: int, column_index: int, text: str, cell_format: Format
) -> None:
    """Store `text` as a string, with a space in place of each character that XML lacks."""
    text = _INVALID_CHARACTER.sub(" ", text)
    if not text:
        worksheet.write_blank(row_index, column_index, None, cell_format)
    elif text.startswith("<r>") and text.endswith("</r>"):
        # `write_string` would store this as unescaped rich text XML. `write_rich_string` escapes
        # its fragments, and requires at least three.
        worksheet.write_rich_string(row_index, column_index, "<", "r", text[2:], cell_format)
    else:
        worksheet.write_string(row_index, column_index, text, cell_format)


def serialize_workbook(rows_by_title: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """Return an .xlsx file with one sheet for each title. Its first row is a frozen header.

    A value that is not a `str`, `int` or `float` gives an empty cell.
    """
    output = io.BytesIO()
    with Workbook(output, {"in_memory": True}) as workbook:
        for title, rows in rows_by_title.items():
            _add_worksheet(workbook, title, rows)
    return output.getvalue()


def _add_worksheet(workbook: Workbook, title: str, rows: Sequence[Sequence[object]]) -> None:
    """Add `rows` to `workbook` as the sheet `title`, with column widths that fit the values."""
    worksheet = workbook.add_worksheet(title)
    header_format = workbook.add_format({"bold": True, "num_format": _TEXT_NUMBER_FORMAT})
    text_format = workbook.add_format({"num_format": _TEXT_NUMBER_FORMAT})
    column_widths: dict[int, int] = {}
    for row_index, row in enumerate(rows):
        cell_format = header_format if row_index == 0 else text_format
        for column_index, value in enumerate(row):
            if isinstance(value, str) and value:
                write_text_cell(worksheet, row_index, column_index, value, cell_format)
            elif isinstance(value, int | float):
                worksheet.write_number(row_index, column_index, value)
            column_widths[column_index] = max(
                column_widths.get(column_index, _MIN_COLUMN_WIDTH),
                len(str(value)) + _COLUMN_PADDING,
            )
    for column_index, width in column_widths.items():
        worksheet.set_column(column_index, column_index, min(width, _MAX_COLUMN_WIDTH))
    worksheet.freeze_panes(1, 0)
