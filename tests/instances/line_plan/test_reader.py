"""Removal of total rows from a line plan, and warnings about ignored files."""

import pytest

from clockface import InputWarning
from clockface.instances.diagnostics import UNBUFFERED_DIAGNOSTICS
from clockface.instances.errors import InputNote
from clockface.instances.io.standalone_table import read_standalone_table
from clockface.instances.line_plan.reader import open_plan_source, parse_tables
from clockface.instances.line_plan.schema import TABLE_SCHEMAS

pytestmark = pytest.mark.filterwarnings("error::clockface.instances.errors.InputWarning")

LINES = "line,frequency,stop,run,dwell\nA,1,West\n,,Hub,8,1\n,,East,12\n"
STOP_NAMES = ["West", "Hub", "East"]


@pytest.fixture(name="read_tables")
def create_table_reader(tmp_path):
    """Return a function that writes CSV tables to `tmp_path` and parses them."""

    def read_tables(lines=LINES, path=tmp_path, **extra_tables):
        for name, text in {"lines": lines, **extra_tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return parse_tables(open_plan_source(path), UNBUFFERED_DIAGNOSTICS)

    return read_tables


def list_stop_names(tables):
    return [row.get_text("stop") for row in tables["lines"]]


@pytest.mark.parametrize(
    "row",
    [
        ",,Total,20,1",
        ",,Summe:,21",
        "A,1,GESAMT,20",
        ",,Total,0",
        "Sum,,,20,1",
        "Total,,Total,20",
        "A Total,,,20",
        ",,Total line A,20",
        ",,Total,=SUM(D2:D4)",
    ],
)
def test_total_row_at_end_of_line_is_dropped(read_tables, row):
    with pytest.warns(InputNote, match="row 5: the row of totals is left out") as warning_records:
        tables = read_tables(f"{LINES}{row}\nB,1,North\n,,Hub,4\n")
    assert list_stop_names(tables) == [*STOP_NAMES, "North", "Hub"]
    assert len(warning_records) == 1


def test_line_totals_and_grand_total_are_dropped(read_tables):
    with pytest.warns(InputNote) as warning_records:
        tables = read_tables(f"{LINES},,Sum,20\nB,1,North\n,,Hub,4\n,,Sum,4\n,,Total,24\n")
    assert list_stop_names(tables) == [*STOP_NAMES, "North", "Hub"]
    assert len(warning_records) == 3


def test_total_row_does_not_affect_duration_format_detection(read_tables):
    lines = "line,frequency,stop,run\nA,1,West\n,,Hub,0:08\n,,East,1:55\n,,Total,2:03\n"
    with pytest.warns(InputNote):
        tables = read_tables(lines)
        assert [row.parse_duration("run") for row in tables["lines"]] == [None, 480, 6900]


@pytest.mark.parametrize(
    ("extra_rows", "extra_stops"),
    [
        (",,Total,5\n", ["Total"]),
        (",,Total Refinery,25\n", ["Total Refinery"]),
        (",,Sum,20\n,,Bay,3\n", ["Sum", "Bay"]),
        ("B,1,Hub\n,,Total,30\n", ["Hub", "Total"]),
        ("Total,1,Hub\n,,Bay,3\n", ["Hub", "Bay"]),
    ],
)
def test_station_or_line_named_like_total_is_retained(read_tables, extra_rows, extra_stops):
    assert list_stop_names(read_tables(LINES + extra_rows)) == STOP_NAMES + extra_stops


def test_ambiguous_total_is_retained_with_warning(read_tables):
    with pytest.warns(InputWarning, match="row 5: 'Total' is read as a stop"):
        assert list_stop_names(read_tables(LINES + ",,Total,35\n"))[-1] == "Total"
    with pytest.warns(InputWarning, match="row 5: 'Sum' is read as a stop"):
        tables = read_tables(LINES + ",,Sum,20\n", demand="from,to,passengers\nWest,Sum,5\n")
    assert list_stop_names(tables)[-1] == "Sum"
    assert len(tables["demand"]) == 1


@pytest.mark.parametrize("row", ["Total,,5", "Summe,Summe,5", "West,Total,5", ",,5,Total"])
def test_total_row_of_demand_table_is_dropped(read_tables, row):
    with pytest.warns(InputNote, match=r"demand\.csv, row 3: the row of totals is left out"):
        tables = read_tables(demand=f"from,to,passengers,note\nWest,East,5,in total\n{row}\n")
    assert len(tables["demand"]) == 1


@pytest.mark.parametrize("label", ["Total", "Summe:", "Subtotal", "Gesamtergebnis"])
def test_standalone_table_drops_totals_and_keeps_stops_named_total(tmp_path, label):
    path = tmp_path / "demand.csv"
    path.write_text(f"from,to,passengers\nWest,Total,5\nSum,Sum,1\nTotal,East,\n{label},,6\n")
    with pytest.warns(InputNote, match="row 5: the row of totals is left out"):
        rows = read_standalone_table(path, TABLE_SCHEMAS["demand"], "passengers")
    assert [row.get_text("from") for row in rows] == ["West", "Sum", "Total"]


def test_ignored_file_is_named_in_warning(read_tables):
    timetable = "\ufeffline,going to,stop,arrival,departure,every\nA,East,West,,0,60\n"
    with pytest.warns(
        InputWarning, match=r"the file 'Abfahrten\.csv' is ignored"
    ) as warning_records:
        read_tables(Abfahrten="a,b\n1,2\n", empty=",,\n", my_notes="draft\n", out=timetable)
    assert len(warning_records) == 1


def test_single_file_plan_ignores_sibling_files_without_warning(read_tables, tmp_path):
    assert (
        list_stop_names(read_tables(path=tmp_path / "lines.csv", budget="a,b\n1,2\n")) == STOP_NAMES
    )
