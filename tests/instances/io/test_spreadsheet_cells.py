"""Tests of percent cells, dates, hidden rows, storage order and size limits in workbooks."""

import datetime
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
import xlsxwriter

import clockface
from clockface import InputError
from clockface.instances.diagnostics import Diagnostics
from clockface.instances.io import ods_reader, sheet_builder, xlsx_reader
from clockface.instances.io.workbook_reader import read_workbook
from clockface.instances.line_plan.reader import open_plan_source, parse_tables
from tests.instances.io.test_workbook_formats import read_cells
from tests.instances.io.test_workbook_reader import (
    LINES,
    format_ods_cell,
    format_ods_row,
    load_tables,
    save_ods_tables,
    save_xlsx,
)

SHEET_PART = "xl/worksheets/sheet1.xml"


def save_edited_xlsx(path, rows, edit_xml):
    """Save `rows` as the sheet `lines`, apply `edit_xml` to the sheet's XML, and return `path`."""
    save_xlsx(path, {"lines": rows}, [])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts[SHEET_PART] = edit_xml(parts[SHEET_PART])
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return path


def reverse_elements(xml, pattern):
    """Return `xml` with the matches of `pattern` in reverse order."""
    elements = re.findall(pattern, xml)
    return re.sub(pattern, lambda _: elements.pop(), xml)


def collect_messages(path):
    """Return the tables of the plan at `path`, and the warnings and notes of parsing them."""
    diagnostics = Diagnostics()
    return parse_tables(open_plan_source(path), diagnostics), diagnostics.messages


@pytest.mark.parametrize(
    ("cell", "expected_text"),
    [
        ((0.07, "0%"), "7%"),
        ((0.125, "0.0 %"), "12.5%"),
        ((1, "0%"), "100%"),
        ((7, '0"%"'), "7"),
        ((3, '0 "days"'), "3"),
        ((datetime.datetime(2027, 3, 4, 7, 5), "hh:mm"), "7:05"),
        ((datetime.datetime(2027, 3, 4, 7, 5), "yyyy-mm-dd hh:mm"), "2027-03-04"),
        ((datetime.date(2027, 5, 2), "d-mmm"), "2027-05-02"),
        ((datetime.timedelta(hours=30, minutes=10), "[h]:mm"), "30:10"),
        ((1e12, "d-mmm"), "#VALUE!"),
    ],
)
def test_xlsx_cell_is_read_as_displayed(tmp_path, cell, expected_text):
    save_xlsx(tmp_path / "cell.xlsx", {"lines": [[cell]]}, [])
    assert read_cells(tmp_path / "cell.xlsx") == [expected_text]


def test_ods_percent_cell_is_read_as_displayed(tmp_path):
    cell = format_ods_cell(None, 'office:value-type="percentage" office:value="0.07"')
    path = save_ods_tables(tmp_path / "cell.ods", {"lines": format_ods_row(cell)})
    assert read_cells(path) == ["7%"]


def test_percent_cell_sets_running_reserve(tmp_path):
    settings = [["setting", "value"], ["running reserve", (0.07, "0%")]]
    save_xlsx(tmp_path / "plan.xlsx", {"lines": LINES, "settings": settings}, [])
    assert clockface.read(tmp_path / "plan.xlsx").delay_model.reserve_percent == 7


def test_escaped_line_break_does_not_split_station(tmp_path):
    lines = [*LINES, ["B", 1, "Hub_x000D_\n"], [None, None, "Bay", 4]]
    save_xlsx(tmp_path / "plan.xlsx", {"lines": lines}, [])
    stops = [row.get_text("stop") for row in load_tables(tmp_path / "plan.xlsx")["lines"]]
    assert stops == ["West", "Hub", "Mill", "Hub", "Bay"]


def test_hidden_xlsx_rows_count_with_note(tmp_path):
    path = save_edited_xlsx(
        tmp_path / "plan.xlsx",
        LINES,
        lambda xml: xml.replace('<row r="3"', '<row hidden="1" r="3"'),
    )
    tables, (message,) = collect_messages(path)
    assert len(tables["lines"]) == 3
    assert "sheet 'lines': hidden rows count like any other (row 3)" in message


def test_filtered_ods_rows_count_with_note(tmp_path):
    rows = [format_ods_row("".join(map(format_ods_cell, row))) for row in LINES]
    rows[3] = rows[3].replace("<table:table-row", '<table:table-row table:visibility="filter"')
    path = save_ods_tables(tmp_path / "plan.ods", {"lines": "".join(rows)})
    tables, (message,) = collect_messages(path)
    assert len(tables["lines"]) == 3
    assert "hidden rows count like any other (row 4)" in message


@pytest.mark.parametrize("pattern", [r"<row .*?</row>", r'<c r="[A-Z]1".*?</c>'])
def test_rows_and_cells_stored_out_of_order_are_read(tmp_path, pattern):
    path = save_edited_xlsx(tmp_path / "a.xlsx", LINES, lambda xml: reverse_elements(xml, pattern))
    save_xlsx(tmp_path / "b.xlsx", {"lines": LINES}, [])
    assert read_workbook(path)["lines"].rows == read_workbook(tmp_path / "b.xlsx")["lines"].rows


@pytest.mark.parametrize(
    ("pattern", "replacement", "expected_message"),
    [
        (r'r="([A-Z]?)4"', r'r="\g<1>3"', "row 3 is stored twice"),
        ('r="D3"', 'r="C3"', "row 3 has a cell twice"),
        ('r="D3"', 'r="D4"', "or one of another row"),
    ],
)
def test_conflicting_cells_are_rejected(tmp_path, pattern, replacement, expected_message):
    path = save_edited_xlsx(
        tmp_path / "plan.xlsx", LINES, lambda xml: re.sub(pattern, replacement, xml)
    )
    with pytest.raises(InputError, match=expected_message):
        read_workbook(path)


def test_shared_text_counts_once_per_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plan.xlsx") as workbook:
        workbook.add_worksheet().write_column(0, 0, ["x" * 30_000] * 2300)
    with pytest.raises(InputError, match="the cells expand to more than the limit of 64 MiB"):
        read_workbook(tmp_path / "plan.xlsx")


def test_merged_text_counts_once_per_row(tmp_path):
    rows = [["x" * 30_000, 1], *[[None, 1]] * 2300]
    save_xlsx(tmp_path / "plan.xlsx", {"lines": rows}, ["A1:A2301"])
    with pytest.raises(InputError, match="the cells expand to more than the limit of 64 MiB"):
        read_workbook(tmp_path / "plan.xlsx")


def test_oversized_sheet_is_rejected_before_parsing(tmp_path, monkeypatch):
    save_xlsx(tmp_path / "plan.xlsx", {"lines": LINES}, [])
    save_ods_tables(tmp_path / "plan.ods", {"lines": format_ods_row(format_ods_cell("a")) * 4})
    parser_spy = Mock()
    monkeypatch.setattr(sheet_builder, "MAX_SHEET_ROWS", 3)
    monkeypatch.setattr(xlsx_reader, "_read_sheet", parser_spy)
    monkeypatch.setattr(ods_reader, "_parse_content", parser_spy)
    for name in "plan.xlsx", "plan.ods":
        with pytest.raises(InputError, match="more than 3 rows"):
            read_workbook(tmp_path / name)
    parser_spy.assert_not_called()


def test_formatted_empty_rows_do_not_count_as_rows(tmp_path, monkeypatch):
    save_xlsx(tmp_path / "plan.xlsx", {"lines": [["a"], *[[(None, "0%")]] * 9]}, [])
    monkeypatch.setattr(sheet_builder, "MAX_SHEET_ROWS", 3)
    assert read_cells(tmp_path / "plan.xlsx") == ["a"]


def test_unsupported_workbook_feature_issues_no_warning(tmp_path):
    extension = '<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = save_edited_xlsx(
        tmp_path / "plan.xlsx", LINES, lambda xml: xml.replace("</worksheet>", extension)
    )
    with warnings.catch_warnings(action="error"):
        assert len(read_workbook(path)["lines"].rows) == 4


def test_code_page_warning_is_collected(tmp_path):
    text = "line,frequency,stop,run\nA,1,Москва,\n,,Тверь,9\n"
    (tmp_path / "lines.csv").write_bytes(text.encode("cp1251"))
    with warnings.catch_warnings(action="error"):
        _, (message,) = collect_messages(tmp_path)
    assert "the file is not UTF-8" in message


@pytest.mark.slow
def test_concurrent_reads_keep_their_warnings_and_the_filters(tmp_path, monkeypatch):
    paths = []
    for index in range(8):
        lines = [[*LINES[0], f"colour {index}"], ["A", 1, "West", None, None, None, 1], *LINES[2:]]
        paths.append(tmp_path / f"plan{index}{'.xlsx' if index % 2 else ''}")
        if index % 2:
            save_xlsx(paths[-1], {"lines": lines}, [])
        else:
            paths[-1].mkdir()
            csv_lines = (",".join(str(cell or "") for cell in row) for row in lines)
            (paths[-1] / "lines.csv").write_text("\n".join(csv_lines))
    clockface.read(paths[1])  # Importing a library may add filters.
    with warnings.catch_warnings(record=True, action="always") as records:
        with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
            for name in "catch_warnings", "simplefilter", "filterwarnings":
                patch.setattr(warnings, name, Mock(side_effect=AssertionError(name)))
            plans = list(pool.map(clockface.read, paths))
        issued_text = "\n".join(str(record.message) for record in records)
    assert sorted(re.findall(r"'colour (\d)'", issued_text)) == list("01234567")
    for index, plan in enumerate(plans):
        assert re.findall(r"'colour (\d)'", "\n".join(plan.input_warnings)) == [str(index)]
