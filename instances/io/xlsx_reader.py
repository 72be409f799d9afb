"""Read .xlsx workbooks in one pass over each sheet, with openpyxl's parsers of the single parts.

`openpyxl.load_workbook` does not fit. Its normal mode creates an object for every cell of a merged
range, and its read-only mode omits merged ranges and skips rows that are stored out of order. Both
warn of unsupported features, which only a change to the process-wide filters could suppress.
"""

import datetime
import io
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring, iterparse
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import from_excel, to_excel
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS, SHEET_MAIN_NS

from ..cancellation import checkpoint
from ..errors import format_value
from .sheet_builder import (
    MergedRange,
    SheetBuilder,
    TextBudget,
    format_number_cell,
    format_percent_cell,
    format_time_cell,
    validate_stored_row_count,
)
from .table_sources import SheetSource
from .times import SECONDS_PER_DAY

_MAX_DURATION_DAYS = 366  # A larger serial number is a date.
_STRING_ITEM_TAG = f"{{{SHEET_MAIN_NS}}}si"
_ROW_TAG = f"{{{SHEET_MAIN_NS}}}row"
_FORMULA_TAG = f"{{{SHEET_MAIN_NS}}}f"
_MERGED_RANGE_TAG = f"{{{SHEET_MAIN_NS}}}mergeCell"
# This matches once per row with a value: from its first non-empty value to its end.
_NON_EMPTY_ROW = re.compile(rb"</(?<!></)(?:\w+:)?[vt]>.*?(?:</(?:\w+:)?row>|\Z)", re.DOTALL)
# The literal text, padding, colours and locale codes of a number format.
_FORMAT_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]')


class _XlsxReader(ExcelReader):
    """A reader of the parts that all sheets share."""

    def read_strings(self) -> None:
        """Read the shared strings still escaped: openpyxl would remove each `x005F_`."""
        part = self.package.find(SHARED_STRINGS)  # type: ignore[no-untyped-call]
        if part is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, element in iterparse(source):
                if element.tag == _STRING_ITEM_TAG:
                    checkpoint()
                    runs = element.findall("{*}t") + element.findall("{*}r/{*}t")
                    self.shared_strings.append("".join(run.text or "" for run in runs))
                    element.clear()

    def read_number_formats(self) -> list[str]:
        """Return the codes of each cell style's number format, in lower case, by style index."""
        if ARC_STYLE not in self.valid_files:
            return []
        root = fromstring(self.archive.read(ARC_STYLE))
        stylesheet = Stylesheet.from_tree(root)  # type: ignore[arg-type]
        formats = {**BUILTIN_FORMATS, **stylesheet.custom_formats}
        return [
            _FORMAT_DECORATION.sub("", formats.get(style.numFmtId, "").lower())
            for style in stylesheet.cellXfs.xf
        ]

    def list_worksheet_parts(self) -> dict[str, str]:
        """Return the name of each worksheet's part in the archive, by title."""
        links = {sheet.name: self.parser.rels[sheet.id] for sheet in self.parser.sheets if sheet.id}
        return {title: link.target for title, link in links.items() if "/worksheet" in link.Type}


def read_xlsx(path: Path) -> dict[str, SheetSource]:
    """Return the sheets of the .xlsx file at `path`, by title."""
    # openpyxl checks the suffix of a path, but not that of an open file.
    with path.open("rb") as file:
        reader = _XlsxReader(file, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        budget = TextBudget(path)
        sheet_parts = {}
        for title, part_name in reader.list_worksheet_parts().items():
            builder = SheetBuilder(f"{path}, sheet {format_value(title)}", budget)
            validate_stored_row_count(builder.name, reader.archive.read(part_name), _NON_EMPTY_ROW)
            sheet_parts[title] = builder, part_name
        reader.read_strings()
        number_formats = reader.read_number_formats()
        return {
            title: _read_sheet(reader, part_name, number_formats, builder)
            for title, (builder, part_name) in sheet_parts.items()
        }


def _read_sheet(
    reader: _XlsxReader, part_name: str, number_formats: Sequence[str], builder: SheetBuilder
) -> SheetSource:
    """Add the rows and merged ranges in the part `part_name` to `builder`, and build the sheet."""
    source = io.BytesIO(reader.archive.read(part_name))
    row_parser = WorkSheetParser(source, reader.shared_strings, data_only=True)
    for _, element in iterparse(source):
        if element.tag == _ROW_TAG:
            row_number, cells = row_parser.parse_row(element)  # type: ignore[arg-type]
            row_parser.row_dimensions.clear()
            texts = {}
            for cell, cell_element in zip(cells, element, strict=True):
                if cell["value"] is None:
                    text = _format_uncached_formula(cell_element)
                else:
                    style_index = cell["style_id"] or 0
                    codes = number_formats[style_index] if style_index < len(number_formats) else ""
                    text = _format_cell(cell["value"], codes, reader.wb.epoch)
                if not text:
                    continue
                if cell["row"] != row_number or cell["column"] - 1 in texts:
                    raise ValueError(f"row {row_number} has a cell twice, or one of another row")
                builder.budget.consume_characters(len(text))
                texts[cell["column"] - 1] = text
            builder.add_row(row_number, texts, is_hidden=element.get("hidden") in ("1", "true"))
            element.clear()
        elif element.tag == _MERGED_RANGE_TAG:
            builder.merged_ranges.append(_parse_merged_range(element.attrib["ref"]))
    return builder.build_sheet()


def _parse_merged_range(reference: str) -> MergedRange:
    """Parse a `reference` such as A2:B4."""
    left, top, right, bottom = range_boundaries(reference)
    if left is None or top is None or right is None or bottom is None:
        raise ValueError(f"merged range {format_value(reference)} is unbounded")
    return MergedRange(top, left - 1, bottom, right - 1)


def _format_uncached_formula(cell: Element) -> str:
    """Return the formula of a `cell` with no value, so that it is not read as an empty cell."""
    formula = cell.find(_FORMULA_TAG)
    # With the data type "str", the cached value is the empty string.
    return "" if formula is None or cell.get("t") == "str" else f"={formula.text or ''}"


def _format_cell(value: object, format_codes: str, epoch: datetime.datetime) -> str:
    """Return `value` as text, by its number format. `epoch` is day 0 of the date system."""
    if isinstance(value, str):
        return unescape(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        days = to_excel(value, epoch)  # type: ignore[no-untyped-call]
        return _format_serial_date(days, format_codes, epoch)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in format_codes:
        return format_percent_cell(value)
    if is_date_format(format_codes):
        return _format_serial_date(value, format_codes, epoch)
    return format_number_cell(value)


def _format_serial_date(days: float, format_codes: str, epoch: datetime.datetime) -> str:
    """Format `days` since `epoch` as a time or as a date, according to `format_codes`."""
    has_hours, has_seconds = "h" in format_codes, "s" in format_codes
    shows_time = has_hours or has_seconds
    if abs(days) > _MAX_DURATION_DAYS and "[" not in format_codes:
        shows_time &= not re.search("[dy]", format_codes)
        days = days % 1 if shows_time else days
    if shows_time or 0 <= days < 1:
        seconds = round(days * SECONDS_PER_DAY)
        return format_time_cell(
            seconds, has_hours=has_hours or not shows_time, has_seconds=has_seconds
        )
    try:
        date = from_excel(days, epoch)
    except OverflowError, ValueError:
        return "#VALUE!"
    return date.isoformat().partition("T")[0]
