"""Read .ods workbooks with odfdo. Empty repeated rows and cells are never expanded."""

import io
import re
from pathlib import Path
from typing import cast
from zipfile import ZipFile

lazy import odfdo
lazy from defusedxml.ElementTree import iterparse

from ..errors import InputError, format_value
from .sheet_builder import (
    MAX_SHEET_COLUMNS,
    MergedRange,
    SheetBuilder,
    TextBudget,
    format_number_cell,
    format_percent_cell,
    format_time_cell,
    validate_stored_row_count,
)
from .table_sources import SheetSource

_CONTENT_PART = "content.xml"
# A table inside a cell or a drawing is not a sheet.
_SHEETS_XPATH = "descendant::table:table[not(ancestor::table:table)]"
_ROWS_XPATH = "descendant::table:table-row[count(ancestor::table:table) = 1]"
_CELLS_XPATH = "table:table-cell | table:covered-table-cell"
# This matches once per row with a value: from its first text or value to its end.
_NON_EMPTY_ROW = re.compile(rb"(?:</text:p>|office:value=).*?(?:</table:table-row>|\Z)", re.DOTALL)
# odfdo's `Duration.decode` ignores the decimal point: it reads PT29.5S as 295 seconds.
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ROW_MARKUP_BYTES = 100  # The approximate size of the XML tags of one row.
_MAX_COUNT = 2**31 - 1  # This bounds repeat counts, and the rows and columns of a span.


def is_ods_archive(archive: ZipFile) -> bool:
    """Return whether `archive` is an OpenDocument file, which may be encrypted."""
    return not {_CONTENT_PART, "encrypted-package"}.isdisjoint(archive.namelist())


def read_ods(path: Path, archive: ZipFile) -> dict[str, SheetSource]:
    """Return the sheets of the .ods file in `archive`, by title. Messages refer to `path`."""
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise InputError(f"{path}: the file is protected by a password: save it without one")
    content = archive.read(_CONTENT_PART)
    for table_xml in content.split(b"</table:table>"):
        validate_stored_row_count(str(path), table_xml, _NON_EMPTY_ROW)
    sheets = {}
    budget = TextBudget(path)
    for table in _parse_content(content).get_elements(_SHEETS_XPATH):
        title = table.get_attribute_string("table:name") or ""
        builder = SheetBuilder(f"{path}, sheet {format_value(title)}", budget)
        rows = cast("list[odfdo.Row]", table.get_elements(_ROWS_XPATH))
        row_number = 1
        for row in rows:
            texts, merges = _read_row(row, row_number)
            repeat_count = _validate_count(row.repeated, "number-rows-repeated")
            is_hidden = row.get_attribute_string("table:visibility") in ("collapse", "filter")
            builder.add_row(row_number, texts, repeat_count, is_hidden=is_hidden)
            builder.merged_ranges += merges
            row_number += repeat_count
            if texts:
                budget.consume_characters(
                    repeat_count * (_ROW_MARKUP_BYTES + sum(map(len, texts.values())))
                )
        if rows:
            sheets[title] = builder.build_sheet()
    return sheets


def _parse_content(content: bytes) -> odfdo.Element:
    """Return the root element of the XML `content`. Raise `ValueError` if it declares an entity."""
    # odfdo expands entities. Their declarations precede the root element, so defusedxml has
    # rejected them by the first event.
    next(iterparse(io.BytesIO(content), ("start",)))
    container = odfdo.Container()
    container.set_part(_CONTENT_PART, content)
    return odfdo.Content(_CONTENT_PART, container).root


def _read_row(row: odfdo.Row, row_number: int) -> tuple[dict[int, str], list[MergedRange]]:
    """Return the texts of `row` by column index, and the merged ranges that start in it."""
    texts: dict[int, str] = {}
    merges = []
    column_index = 0
    for cell in cast("list[odfdo.Cell]", row.get_elements(_CELLS_XPATH)):
        repeat_count = _validate_count(cell.repeated, "number-columns-repeated")
        text = _format_cell(cell)
        if text:
            # Beyond the column limit, one copy is enough to report the ignored data.
            end_index = min(column_index + repeat_count, max(column_index, MAX_SHEET_COLUMNS) + 1)
            texts |= dict.fromkeys(range(column_index, end_index), text)
        spanned_columns, spanned_rows = cell.span_area()  # An absent attribute gives 0.
        width = _validate_count(spanned_columns or None, "number-columns-spanned")
        height = _validate_count(spanned_rows or None, "number-rows-spanned")
        if height * width > 1:
            bottom, right = row_number + height - 1, column_index + width - 1
            merges.append(MergedRange(row_number, column_index, bottom, right))
        column_index += repeat_count
    return texts, merges


def _validate_count(value: int | None, attribute_name: str) -> int:
    """Return `value`, or 1 if it is None. Raise `ValueError` if it is out of range."""
    if value is None:
        return 1
    if not 1 <= value <= _MAX_COUNT:
        raise ValueError(
            f"{attribute_name} must be from 1 to {_MAX_COUNT:,}, got {format_value(value)}"
        )
    return value


def _format_cell(cell: odfdo.Cell) -> str:
    """Return the value of `cell` as text.

    A formula with no cached value gives its source text, so that it is not read as an empty cell.
    """
    paragraphs = cell.get_elements("text:p")  # This excludes the paragraphs of annotations.
    displayed_text = "\n".join(map(_extract_text, paragraphs))
    get_attribute = cell.get_attribute_string
    match get_attribute("calcext:value-type") or cell.type:
        case "error":
            return displayed_text if displayed_text.startswith("#") else "#VALUE!"
        case "percentage":
            return format_percent_cell(float(get_attribute("office:value") or displayed_text))
        case "float" | "currency":
            return format_number_cell(float(get_attribute("office:value") or displayed_text))
        case "time":
            return _format_duration(get_attribute("office:time-value") or "", displayed_text)
        case "date":
            return (get_attribute("office:date-value") or displayed_text).partition("T")[0]
        case "boolean":
            return (get_attribute("office:boolean-value") or displayed_text).capitalize()
        case "string":
            return get_attribute("office:string-value") or displayed_text
    return displayed_text if paragraphs else cell.formula or ""


def _extract_text(element: odfdo.Element) -> str:
    """Return the text in `element`, with one space for each run of spaces, tab or line break.

    odfdo's `inner_text` would allocate as many spaces as a `text:s` element declares.
    """
    if isinstance(element, odfdo.Spacer | odfdo.Tab | odfdo.LineBreak):
        return " "
    child_texts = (_extract_text(child) + (child.tail or "") for child in element.children)
    return element.text + "".join(child_texts)


def _format_duration(iso_duration: str, displayed_text: str) -> str:
    """Format `iso_duration` with the components (hours, seconds) that `displayed_text` shows."""
    if (match := _ISO_DURATION.fullmatch(iso_duration)) is None:
        raise ValueError(
            f"office:time-value must be an ISO 8601 duration, got {format_value(iso_duration)}"
        )
    days, hours, minutes, seconds_part = (float(part or 0) for part in match.groups()[1:])
    seconds = round(60 * (60 * (24 * days + hours) + minutes) + seconds_part)
    shows_hours = shows_seconds = True
    if displayed_match := re.fullmatch(r"\D*(\d+):(\d\d)(?!:).*", displayed_text):
        displayed_parts = int(displayed_match[1]) % 12, int(displayed_match[2])
        shows_hours = displayed_parts == (seconds // 3600 % 12, seconds // 60 % 60)
        shows_seconds = not shows_hours
    sign = -1 if match[1] else 1
    return format_time_cell(sign * seconds, has_hours=shows_hours, has_seconds=shows_seconds)
