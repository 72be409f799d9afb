"""Tests of cell encodings in .xlsx and .ods files, and of sparse sheets."""

import datetime
import zipfile
from unittest.mock import Mock

import odfdo
import openpyxl
import pytest
import xlsxwriter
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from clockface import InputError
from clockface.instances.io import workbook_reader, xlsx_reader
from clockface.instances.io.workbook_writer import serialize_workbook


@pytest.mark.slow
@pytest.mark.parametrize("cell_reference", ["A1048576", "XFD1", "XFD1048576"])
def test_distant_formatted_cell_does_not_expand_sheet(clockface, monkeypatch, cell_reference):
    clockface("example", "line-plan", "-o", "original.xlsx")
    solve_result = clockface(
        "solve", "original.xlsx", "--iterations", 1, "-o", "times.csv", "--json"
    )
    workbook = openpyxl.load_workbook("original.xlsx")
    workbook["lines"][cell_reference].font = Font(bold=True)
    workbook.save("sparse.xlsx")

    format_cell_spy = Mock(wraps=xlsx_reader._format_cell)
    monkeypatch.setattr(xlsx_reader, "_format_cell", format_cell_spy)
    check_result = clockface("check", "sparse.xlsx", "times.csv", "--json")
    assert check_result.fields["objective"] == solve_result.fields["objective"]
    assert 0 < format_cell_spy.call_count < 10_000


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_time_cell_after_midnight_is_independent_of_epoch(tmp_path, epoch):
    workbook = openpyxl.Workbook()
    workbook.epoch = epoch
    workbook.active.append([(24 * 60 + 12) / 1440, datetime.date(2027, 1, 8)])
    workbook.active["A1"].number_format = "hh:mm"
    path = tmp_path / "times.xlsx"
    workbook.save(path)
    assert read_cells(path) == ["24:12", "2027-01-08"]


def test_escaped_characters_are_decoded(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Gare_x0020_Nord", "a_x005F_x000D_b"])
    path = tmp_path / "names.xlsx"
    workbook.save(path)
    assert read_cells(path) == ["Gare Nord", "a_x000D_b"]


@pytest.mark.parametrize(
    "text",
    [
        "a_x000D_b",
        "=1+1",
        "{=1+1}",
        "007",
        "https://example.org",
        "<r>a & b</r>",
        "<r><t>a</t></r>",
    ],
)
def test_text_round_trips_as_string_cell(tmp_path, text):
    path = tmp_path / "names.xlsx"
    path.write_bytes(serialize_workbook({"a": [[text]]}))
    assert read_cells(path) == [text]
    cell = openpyxl.load_workbook(path).active["A1"]
    assert (cell.data_type, cell.hyperlink) == ("s", None)


def test_formula_reads_as_source_text_without_cached_value(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append([1, "=A1+1"])
    path = tmp_path / "formulas.xlsx"
    workbook.save(path)
    assert read_cells(path) == ["1", "=A1+1"]


def test_formula_reads_as_cached_value(tmp_path):
    path = tmp_path / "formulas.xlsx"
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet().write_formula("A1", "=1+1", None, 2)
    assert read_cells(path) == ["2"]


def test_ods_duration_rounds_fractional_seconds(tmp_path):
    cell = odfdo.Cell(datetime.timedelta(0), text="00:02:30")
    cell.set_attribute("office:time-value", "PT00H02M29.999S")
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    table = odfdo.Table("lines")
    table.set_cell("A1", cell)
    document.body.append(table)
    path = tmp_path / "times.ods"
    document.save(path)
    assert read_cells(path) == ["0:02:30"]


def test_strict_open_xml_error_names_format(tmp_path):
    path = tmp_path / "strict.xlsx"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", '<Relationship Type="http://purl.oclc.org/ooxml/"/>')
    with pytest.raises(InputError, match="Strict Open XML"):
        workbook_reader.read_workbook(path)


def read_cells(path):
    """Return the non-empty cells in the first row of the single-sheet workbook at `path`."""
    (sheet,) = workbook_reader.read_workbook(path).values()
    return [cell for cell in next(sheet.iter_rows())[1] if cell]
