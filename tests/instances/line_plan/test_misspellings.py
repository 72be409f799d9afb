"""Misspelt, repeated and incomplete cells of a line plan, and the messages about them."""

import pytest

import clockface
from clockface import InputError
from clockface.instances.line_plan.misspellings import find_intended_name
from tests.support.line_plans import build_line_plan

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

LINES = "line,frequency,stop,run|A,1,Ashford|,,Marlow,9"
MISSPELT_STATIONS = "station,platforms|Marlwo,1"
VERSION_3 = "setting,value|version,3"


@pytest.mark.parametrize(
    ("text", "valid_name", "is_misspelling"),
    [
        ("Marlw", "Marlow", True),
        ("marlow nroth", "Marlow North", True),
        ("Oldtown", "Old Town", True),
        ("Marlow South", "Marlow North", False),
        ("Marlow East", "Marlow West", False),
        ("Marlow North", "Marlow", False),
        ("Marlowside", "Marlow", False),
        ("Harlow", "Marlow", False),
        ("Terminal1", "Terminal2", False),
        ("Junction A", "Junction B", False),
    ],
)
def test_misspelling_is_distinguished_from_other_name(text, valid_name, is_misspelling):
    assert find_intended_name(text, [valid_name]) == (valid_name if is_misspelling else None)


def test_misspelt_station_keeps_platform_limit_in_older_plan(tmp_path):
    plan = build_line_plan(tmp_path, lines=LINES, stations=MISSPELT_STATIONS)
    assert plan.railway.stations["Marlow"].platform_count == 1
    assert "the station 'Marlwo' is read as 'Marlow'" in plan.input_warnings[0]


def test_misspelt_station_is_rejected_in_version_3(tmp_path):
    with pytest.raises(InputError, match="no station 'Marlwo': did you mean 'Marlow'"):
        build_line_plan(tmp_path, lines=LINES, stations=MISSPELT_STATIONS, settings=VERSION_3)


def test_unused_station_may_resemble_station_with_own_row(tmp_path):
    stations = f"{MISSPELT_STATIONS}|Marlow,3"
    plan = build_line_plan(tmp_path, lines=LINES, stations=stations, settings=VERSION_3)
    assert plan.railway.stations["Marlow"].platform_count == 3


def test_misspelt_mode_is_corrected_in_version_1(tmp_path):
    plan = build_line_plan(tmp_path, lines="line,frequency,stop,run,mode|A,1,P,,buss|,,Q,9")
    assert {direction.mode for direction in plan.railway.directions} == {"bus"}


def test_misspelt_via_selects_slower_path_in_version_1(tmp_path):
    lines = (
        "line,frequency,stop,run,via|N,1,P|,,North,9|,,R,9|S,1,P|,,South,10|,,R,10"
        "|Fast,1,P|,,R,15,Souht"
    )
    express = build_line_plan(tmp_path, lines=lines).railway.directions[4]
    assert [stop.name for stop in express.stops] == ["P", "South", "R"]


def test_crossing_margin_requires_single_track_cell_in_version_3(tmp_path):
    headways = "from,to,headway,crossing margin|Ashford,Marlow,3,1"
    (section,) = build_line_plan(tmp_path, lines=LINES, headways=headways).railway.sections.values()
    assert not section.is_single_track
    with pytest.raises(InputError, match="'single track' is empty"):
        build_line_plan(tmp_path, settings=VERSION_3)


@pytest.mark.parametrize(
    "tables",
    [
        {"lines": f"{LINES}|B,1,P|,,Q,4|A,1,R|,,S,5"},
        {"lines": LINES, "stations": "station,platforms|Marlow,1|Ashford,2|Marlow,2"},
    ],
)
def test_repeated_name_error_locates_earlier_row(tmp_path, tables):
    with pytest.raises(InputError, match=r"is already above, at .*\.csv\D+2: "):
        build_line_plan(tmp_path, **tables)


@pytest.mark.slow
def test_report_lists_note_without_counting_it_as_warning(tmp_path):
    plan = build_line_plan(tmp_path / "plan", lines=LINES)
    clockface.write(clockface.solve(plan), tmp_path / "report.html", format="report")
    html = (tmp_path / "report.html").read_text()
    assert "Optimal: no violations" in html
    assert "has no turnaround" in html.partition("<h2>Notes</h2>")[2]
    assert "<h2>Warnings</h2>" not in html


@pytest.mark.parametrize(("text", "expected"), [("Bus.", "bus"), ("Light-Rail", "tram")])
def test_mode_ignores_punctuation(tmp_path, text, expected):
    plan = build_line_plan(tmp_path, lines=f"line,frequency,stop,run,mode | A,1,X,,{text} | ,,Y,5")
    assert plan.railway.directions[0].mode == expected
