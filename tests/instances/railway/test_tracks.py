"""Tests of the routing of trains over tracks, and of headway and single-track rules."""

import pytest

import clockface
from clockface import InputError, InputWarning
from tests.support.line_plans import (
    HEADWAYS_HEADER,
    LINES_HEADER,
    PINS_HEADER,
    build_line_plan,
    index_timetable_rows,
    list_violation_messages,
    write_timetable_file,
)
from tests.support.problems import require_shared_path

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]

SLOW_AND_FAST_LINES = f"{LINES_HEADER}|Slow,1,P|,,Q,10,,1|,,R,14|Fast,1,P|,,R,18"


def solve_for_status(directory, **tables):
    """Solve the plan with `tables` in `directory`, and return the result's status."""
    return clockface.solve(build_line_plan(directory, **tables), workers=1).status


def list_passed_stations(problem, line):
    """Return the stations that `line` passes without stopping, in both directions."""
    rows = clockface.tables(problem, clockface.solve(problem, iterations=1))["timetable"]
    return [row["stop"] for row in rows if row["line"] == line and row["departures"] == "passes"]


def test_express_passes_unlisted_stations_at_proportional_times(tmp_path):
    problem = build_line_plan(
        tmp_path, lines=SLOW_AND_FAST_LINES, pins=f"{PINS_HEADER}|Fast,P,,0|Fast,R,,30"
    )
    rows = index_timetable_rows(problem, clockface.solve(problem))
    outbound_row, return_row = rows["Fast", "R", "Q"], rows["Fast", "P", "Q"]
    assert (outbound_row["departures"], outbound_row["arrival"], return_row["arrival"]) == (
        "passes",
        8,
        40,
    )


@pytest.mark.parametrize(("minute", "expected"), [(55, "infeasible"), (30, "optimal")])
def test_express_cannot_meet_local_on_single_track(tmp_path, minute, expected):
    headways = f"{HEADWAYS_HEADER}|P,Q,2,yes|Q,R,2,yes"
    pins = f"{PINS_HEADER}|Slow,P,,0|Fast,R,,{minute}"
    assert (
        solve_for_status(tmp_path, lines=SLOW_AND_FAST_LINES, headways=headways, pins=pins)
        == expected
    )


@pytest.mark.parametrize(("minute", "expected"), [(3, "infeasible"), (4, "optimal")])
def test_express_cannot_overtake_between_stations(tmp_path, minute, expected):
    lines = f"{LINES_HEADER}|Slow,1,P|,,Q,12,,9|,,R,12|Fast,1,P|,,R,20"
    pins = f"{PINS_HEADER}|Slow,P,,0|Fast,P,,{minute}"
    assert (
        solve_for_status(
            tmp_path, lines=lines, headways=f"{HEADWAYS_HEADER}|P,Q,2|Q,R,2", pins=pins
        )
        == expected
    )


@pytest.mark.parametrize("column", ["overtaking", "loop"])
def test_express_cannot_overtake_at_restricted_station(tmp_path, column):
    tables = {
        "lines": f"{LINES_HEADER}|Slow,1,P|,,Q,12,,9|,,R,12|Fast,1,P|,,R,20",
        "headways": f"{HEADWAYS_HEADER}|P,Q,2|Q,R,2",
        "pins": f"{PINS_HEADER}|Slow,P,,0|Fast,P,,4",
    }
    explanation = clockface.explain(
        build_line_plan(tmp_path, **tables, stations=f"station,{column}|Q,no")
    )
    assert any("do not overtake at Q" in text for _, text in explanation.conflict)


def test_large_running_reserve_does_not_allow_overtaking(tmp_path):
    lines = f"{LINES_HEADER},one way|Slow,1,P,,,,,,,yes|,,Q,5,30|Fast,1,P,,,,,,,yes|,,Q,5|,,R,9,,0"
    problem = build_line_plan(tmp_path, lines=lines, headways=f"{HEADWAYS_HEADER}|P,Q,2")
    overtaking_timetable = write_timetable_file(
        tmp_path, "Slow: P 0, Q 20", "Fast: P 4, Q 9 9, R 18"
    )
    assert list_violation_messages(problem, overtaking_timetable) == [
        "line Fast to R overtakes line Slow to Q between P and Q"
    ]
    transfers = "station,from line,to line,time,max wait|Q,Slow,Fast,49,0"
    pins = f"{PINS_HEADER}|Slow,P,,0|Fast,P,,4"
    assert solve_for_status(tmp_path, transfers=transfers, pins=pins) == "infeasible"


@pytest.mark.parametrize(
    "tables",
    [
        {"headways": f"{HEADWAYS_HEADER}|P,R,2,yes"},
        {
            "headways": f"{HEADWAYS_HEADER}|P,Halt,2,yes|Halt,R,2,yes",
            "stations": "station,loop|Halt,no",
        },
    ],
)
def test_trains_cannot_cross_at_station_without_loop(tmp_path, tables):
    tables = {"lines": f"{LINES_HEADER}|A,1,P|,,Halt,6,,3|,,R,6", **tables}
    assert (
        solve_for_status(tmp_path, **tables, pins=f"{PINS_HEADER}|A,P,,10|A,R,,10") == "infeasible"
    )
    assert solve_for_status(tmp_path, **tables, pins=f"{PINS_HEADER}|A,P,,10") == "optimal"


def test_terminus_without_loop_holds_one_train(tmp_path):
    tables = {
        "lines": f"{LINES_HEADER}|A,3,P|,,End,7,,,,5",
        "headways": f"{HEADWAYS_HEADER}|P,End,2,yes",
    }
    assert solve_for_status(tmp_path, **tables) == "optimal"
    assert solve_for_status(tmp_path, **tables, stations="station,loop|End,no") == "infeasible"


@pytest.mark.parametrize(("name", "mode"), [("Blue", "bus"), ("Bus 9", "")])
def test_bus_uses_no_track(tmp_path, name, mode):
    lines = f"line,frequency,stop,run,mode|A,2,P|,,Q,9|{name},2,P,,{mode}|,,Q,17"
    assert (
        solve_for_status(tmp_path, lines=lines, headways=f"{HEADWAYS_HEADER}|P,Q,2,yes")
        == "optimal"
    )


def test_route_can_pass_unserved_stations(tmp_path):
    headways = f"{HEADWAYS_HEADER},run|P,Loop,2,yes,5|Loop,R,2,yes,15"
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,1,P|,,R,16",
        headways=headways,
        pins=f"{PINS_HEADER}|A,P,,0",
    )
    assert index_timetable_rows(problem, clockface.solve(problem))["A", "R", "Loop"]["arrival"] == 4


TWO_ROUTE_LINES = (
    f"{LINES_HEADER},via|N,1,P|,,North,9|,,R,9|S,1,P|,,South,10|,,R,10|Fast,1,P|,,R,15"
)


def test_ambiguous_route_requires_via(tmp_path):
    with pytest.warns(InputWarning, match="row 9: .* via North or via South: give a 'via'"):
        assert (
            list_passed_stations(build_line_plan(tmp_path, lines=TWO_ROUTE_LINES), "Fast")
            == ["North"] * 2
        )
    with pytest.raises(InputError, match="give a 'via'"):
        build_line_plan(tmp_path, settings="setting,value|version,2")
    assert (
        list_passed_stations(
            build_line_plan(tmp_path, lines=TWO_ROUTE_LINES + ",,,,,,south"), "Fast"
        )
        == ["South"] * 2
    )
    assert (
        list_passed_stations(
            build_line_plan(tmp_path, lines=TWO_ROUTE_LINES + ",,,,,,direct"), "Fast"
        )
        == []
    )
    with pytest.raises(InputError, match="did you mean 'South'"):
        build_line_plan(tmp_path, lines=TWO_ROUTE_LINES + ",,,,,,Soutj")


def test_version_1_plan_ignores_comments_in_reserved_columns(tmp_path):
    lines = "line,frequency,stop,run,mode,via|A,1,P,,S-Bahn|,,Q,9,,the old bridge"
    with pytest.warns(InputWarning, match="The cell is ignored") as warning_records:
        assert clockface.solve(build_line_plan(tmp_path, lines=lines)).status == "optimal"
    assert "S-Bahn" in str(warning_records[0].message)
    assert "old" in str(warning_records[1].message)


def test_listed_direct_section_is_separate_track(tmp_path):
    assert not list_passed_stations(
        build_line_plan(
            tmp_path, lines=SLOW_AND_FAST_LINES, headways=f"{HEADWAYS_HEADER}|P,Q,2|Q,R,2|P,R,2"
        ),
        "Fast",
    )


def test_missing_passing_times_are_filled_without_conflicts(tmp_path):
    lines = (
        f"{LINES_HEADER},one way|Slow,1,P,,,,,,,yes|,,Q,10,,9|,,R,10|Fast,1,P,,,,,,,yes|,,R,16,20"
    )
    problem = build_line_plan(tmp_path, lines=lines, headways=f"{HEADWAYS_HEADER}|P,Q,2|Q,R,2")
    timetable_path = write_timetable_file(tmp_path, "Slow: P 0, Q 10 19, R 29", "Fast: P 2, R 20")
    assert list_violation_messages(problem, timetable_path) == []
    assert index_timetable_rows(problem, timetable_path)["Fast", "R", "Q"]["arrival"] == 12


def test_overloaded_single_track_gets_no_negative_gap_repair(tmp_path):
    problem = build_line_plan(
        tmp_path, lines=f"{LINES_HEADER}|A,3,P|,,Q,12", headways=f"{HEADWAYS_HEADER}|P,Q,1,yes"
    )
    for protect in [], ["drive"]:
        explanation = clockface.explain(problem, protect=protect)
        ((_, text),) = explanation.conflict
        assert "two runs of 12 min" in text
        assert "do not fit into 20 min" in text
        assert explanation.repair is None
        assert "a loop or a second track between P and Q" in explanation.reason


def test_repair_never_shortens_runs(tmp_path):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,1,P|,,Q,10,,1|,,R,5",
        pins=f"{PINS_HEADER}|A,P,,0|A,Q,R,9",
    )
    assert "pin it 2 min" in clockface.explain(problem).reason
    assert " less " not in clockface.explain(problem, protect=["pin"]).reason


@pytest.mark.filterwarnings("ignore:lines bunch")
@pytest.mark.parametrize("name", ["timetable.csv", "with-passes.csv"])
def test_regional_timetable_is_feasible_with_expected_objective(tmp_path, name):
    directory = require_shared_path("faults", "railway", "regional-plan")
    for table_path in directory.glob("*.csv"):
        (tmp_path / table_path.name).write_text(table_path.read_text())
    settings = [*(directory / "settings.csv").read_text().splitlines(), "origin wait,no"]
    # At these two loops, an express overtakes while two trains cross.
    stations = "station,tracks|Yarrowby,3|Coldwen,3"
    problem = build_line_plan(tmp_path, settings=settings, stations=stations)
    check_result = clockface.check(problem, directory / "valid" / name)
    assert (check_result.feasible, check_result.objective, check_result.figures["vehicles"]) == (
        True,
        310_608,
        34,
    )
