"""Tests of merged cells, time formats and ignored data in .xlsx and .ods workbooks."""

import datetime
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pytest
from openpyxl.utils import range_boundaries
from openpyxl.worksheet.cell_range import CellRange

import clockface
from clockface import InputError, InputWarning
from clockface.instances.diagnostics import UNBUFFERED_DIAGNOSTICS
from clockface.instances.errors import InputNote
from clockface.instances.io.workbook_reader import read_workbook
from clockface.instances.line_plan.reader import open_plan_source, parse_tables

pytestmark = pytest.mark.filterwarnings("error::clockface.instances.errors.InputWarning")

HEADER = ["line", "frequency", "stop", "run", "dwell", "max dwell"]
LINES = [HEADER, ["A", 1, "West"], [None, None, "Hub", 8, 2], [None, None, "Mill", 6]]
NAMESPACES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0"'
    for prefix in ("office", "table", "text")
)


def load_tables(path):
    return parse_tables(open_plan_source(path), UNBUFFERED_DIAGNOSTICS)


def save_xlsx(path, sheets, merges):
    """Save `sheets`, with `merges` in the first. A tuple cell is a value and its number format."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row_number, row in enumerate(rows, 1):
            for column_number, value in enumerate(row, 1):
                cell = sheet.cell(row_number, column_number)
                if isinstance(value, tuple):
                    cell.value, cell.number_format = value
                else:
                    cell.value = value
    workbook.worksheets[0].merged_cells.ranges = {CellRange(reference) for reference in merges}
    workbook.save(path)


def save_ods(path, sheets, merges):
    """Save `sheets` and `merges` as `save_xlsx` does, but in the .ods format."""
    spans = {
        (0, top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for left, top, right, bottom in map(range_boundaries, merges)
    }
    tables = {
        title: "".join(
            format_ods_row(
                "".join(
                    format_ods_cell(value, spans.get((sheet_index, row_number, column_number), ""))
                    for column_number, value in enumerate(row, 1)
                )
            )
            for row_number, row in enumerate(rows, 1)
        )
        for sheet_index, (title, rows) in enumerate(sheets.items())
    }
    save_ods_tables(path, tables)


def format_ods_cell(value, attributes=""):
    if isinstance(value, tuple):
        time, number_format = value
        attributes += f' office:value-type="time" office:time-value="PT{time:%HH%MM%SS}"'
        value = f"{time:%H:%M}" if number_format == "h:mm" else f"{time:%M:%S}"
    elif isinstance(value, int | float):
        attributes += f' office:value-type="float" office:value="{value}"'
    text = "" if value is None else f"<text:p>{escape(str(value))}</text:p>"
    return f"<table:table-cell {attributes}>{text}</table:table-cell>"


def format_ods_row(cells, repeat_count=1):
    return f'<table:table-row table:number-rows-repeated="{repeat_count}">{cells}</table:table-row>'


def save_ods_tables(path, tables, prologue=""):
    """Save an .ods file from `tables`, the XML of the rows by sheet title, and return `path`."""
    body = "".join(
        f'<table:table table:name="{title}">{rows_xml}</table:table>'
        for title, rows_xml in tables.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f"{prologue}<office:document-content {NAMESPACES}><office:body><office:spreadsheet>"
            f"{body}</office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.fixture(name="save_workbook", params=[".xlsx", ".ods"])
def create_workbook_saver(request, tmp_path):
    """Return a function that saves a line plan in the parametrised format and returns its path."""

    def save_workbook(lines=LINES, merges=(), **sheets):
        path = tmp_path / f"plan{request.param}"
        {".xlsx": save_xlsx, ".ods": save_ods}[path.suffix](path, {"lines": lines} | sheets, merges)
        return path

    return save_workbook


def read_durations(path, column_name):
    return [row.parse_duration(column_name) for row in load_tables(path)["lines"]]


def build_line_rows(*runs):
    """Return the rows of a `lines` sheet with one further stop for each of `runs`."""
    return [*LINES[:2], *([None, None, f"Stop {index}", run] for index, run in enumerate(runs))]


def test_workbook_and_csv_give_same_activities(save_workbook, tmp_path):
    (tmp_path / "lines.csv").write_text("line,frequency,stop,run\nA,1,West\n,,Stop 0,2.5\n")
    with pytest.warns(InputNote):
        csv_plan, workbook_plan = map(
            clockface.read, (tmp_path / "lines.csv", save_workbook(build_line_rows(2.5)))
        )
    assert workbook_plan.network.activities == csv_plan.network.activities


@pytest.mark.parametrize(
    ("merges", "expected_dwells", "expected_max_dwells"),
    [
        (["E3:E4", "A2:A4", "B2:B4"], [None, 120, 120], [None, None, None]),
        (["E3:F3"], [None, 120, None], [None, 120, None]),
        (["E3:XFD1048576"], [None, 120, 120], [None, 120, 120]),
        (["C2:D2"], [None, 120, None], [None, None, None]),
    ],
)
def test_merged_value_applies_to_covered_cells(
    save_workbook, merges, expected_dwells, expected_max_dwells
):
    path = save_workbook(merges=merges)
    assert read_durations(path, "dwell") == expected_dwells
    assert read_durations(path, "max dwell") == expected_max_dwells
    assert read_durations(path, "run") == [None, 480, 360]


def test_merged_titles_and_empty_rows_add_no_data(save_workbook):
    lines = [["Line"], HEADER, [], *LINES[1:3], [], LINES[3]]
    path = save_workbook(lines, merges=["A1:F1", "A2:A3", "A4:A9", "E5:E6"])
    assert read_durations(path, "dwell") == [None, 120, None]


def test_merged_value_overrides_covered_value(save_workbook):
    path = save_workbook([*LINES[:3], [None, None, "Mill", 6, 9]], merges=["E3:E4"])
    assert read_durations(path, "dwell") == [None, 120, 120]
    assert [row.merged_columns for row in load_tables(path)["lines"]] == [(), (), ("dwell",)]


def test_overlapping_merged_ranges_are_rejected(save_workbook):
    with pytest.raises(InputError, match="row 4: merged cells overlap"):
        load_tables(save_workbook(merges=["E3:E4", "D4:E4"]))


def test_hour_format_cells_are_read_as_h_mm(save_workbook):
    path = save_workbook(
        build_line_rows((datetime.time(0, 8), "h:mm"), (datetime.time(1, 5), "h:mm"))
    )
    with pytest.warns(InputNote, match="row 3, run: '0:08' is read as 8 minutes"):
        assert read_durations(path, "run") == [None, 480, 3900]


def test_ambiguous_hour_format_cell_is_rejected(save_workbook):
    path = save_workbook(build_line_rows((datetime.time(1, 5), "h:mm")))
    with pytest.raises(InputError, match="row 3, run: '1:05' could be 65 seconds or 65 minutes"):
        read_durations(path, "run")


@pytest.mark.parametrize(
    ("cell", "expected_seconds"),
    [
        ((datetime.time(2, 30), "h:mm"), 150),
        ((datetime.time(0, 2, 30), "h:mm"), 150),
        ((datetime.time(0, 0, 8), "mm:ss"), 8),
    ],
)
def test_time_cells_are_read_as_m_ss(save_workbook, cell, expected_seconds):
    assert read_durations(save_workbook(build_line_rows(cell)), "run") == [None, expected_seconds]


@pytest.mark.parametrize("has_seconds", [False, True])
def test_pin_accepts_time_of_day_cell(save_workbook, has_seconds):
    pins = [["line", "stop", "departure"], ["A", "West", (datetime.time(7, 12), "h:mm")]]
    (pin,) = load_tables(save_workbook(pins=pins))["pins"]
    assert pin.parse_period_offset("departure", 3600, has_seconds=has_seconds) == 720


def test_ignored_sheets_and_columns_warn(save_workbook):
    lines = [[*HEADER, "Gleis", None, "Bemerkung", "empty"], *LINES[1:]]
    lines.append([None, None, "East", 3, None, None, 4, 5, "new", *[None] * 43, "far"])
    extra_sheets = {"Abfahrten": [["A", 3]], "Notes": [["draft"]], "Blank": [], "lines (2)": [[1]]}
    with pytest.warns(InputWarning) as caught_warnings:
        assert read_durations(save_workbook(lines, **extra_sheets), "run") == [None, 480, 360, 180]
    expected_fragments = [
        "'Abfahrten'",
        "'lines (2)'",
        "'Gleis'",
        "row 5: column H has no",
        "BA ('far')",
    ]
    for fragment, warning in zip(expected_fragments, caught_warnings, strict=True):
        assert fragment in str(warning.message)


def test_repeated_empty_cells_are_not_expanded(tmp_path):
    empty_cells = format_ods_cell(None, 'table:number-columns-repeated="16000"')
    repeated_cell = format_ods_cell(3, 'table:number-columns-repeated="2"')
    rows = (
        format_ods_row(empty_cells, 1_000_000)
        + format_ods_row(repeated_cell + empty_cells, 2)
        + format_ods_row(empty_cells, 48_000)
    )
    (sheet,) = read_workbook(save_ods_tables(tmp_path / "plan.ods", {"lines": rows})).values()
    assert [(row_number, cells[:3]) for row_number, cells in sheet.rows] == [
        (1_000_001, ["3", "3", ""]),
        (1_000_002, ["3", "3", ""]),
    ]


def test_cell_text_excludes_annotation(tmp_path):
    comment = "<office:annotation><text:p>check</text:p></office:annotation>"
    text = "<text:p>Old<text:s/><text:span>To</text:span>wn</text:p>"
    cells = f"<table:table-cell>{comment}{text}</table:table-cell>"
    cells += format_ods_cell(None, 'table:formula="of:=1+1"')
    path = save_ods_tables(tmp_path / "plan.ods", {"lines": format_ods_row(cells)})
    assert read_workbook(path)["lines"].rows[0][1][:2] == ["Old Town", "of:=1+1"]


@pytest.mark.parametrize(
    ("rows", "prologue", "expected_message"),
    [
        (format_ods_row(format_ods_cell(1), 10**9), "", "more than 200,000 rows"),
        (format_ods_row(format_ods_cell("x" * 1000), 100_000), "", "more than the limit of 64 MiB"),
        (format_ods_row(format_ods_cell(1), -1), "", "not an .ods workbook, or it is damaged"),
        (format_ods_row(format_ods_cell(1)), '<!DOCTYPE a [<!ENTITY b "c">]>', "or it is damaged"),
        ("", "", "has no sheets"),
    ],
    ids=["rows", "bytes", "count", "entity", "empty"],
)
def test_invalid_ods_file_is_rejected(tmp_path, rows, prologue, expected_message):
    with pytest.raises(InputError, match=expected_message):
        clockface.read(save_ods_tables(tmp_path / "plan.ods", {"lines": rows}, prologue))


@pytest.mark.parametrize("name", ["plan.xls", "plan.xlsx"])
def test_legacy_xls_error_advises_conversion(tmp_path, name):
    (tmp_path / name).write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        clockface.read(tmp_path / name)
