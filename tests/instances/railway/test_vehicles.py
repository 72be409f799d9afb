"""Tests of turnarounds, ring lines, coupled portions, platforms and fleet size."""

import pytest

import clockface
from clockface import InputError
from tests.support.line_plans import (
    HEADWAYS_HEADER,
    LINES_HEADER,
    PINS_HEADER,
    build_line_plan,
    index_timetable_rows,
    list_violation_messages,
    write_timetable_file,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]


def solve_plan(directory, **tables):
    """Solve the plan with `tables` in `directory` on one worker."""
    return clockface.solve(build_line_plan(directory, **tables), workers=1)


TERMINUS_TABLES = {
    "lines": LINES_HEADER
    + "".join(f"|L{index},1,From {index}|,,Port,15,,,,8,12" for index in range(3)),
    "pins": PINS_HEADER + "".join(f"|L{index},From {index},,{3 * index}" for index in range(3)),
}


def test_turning_trains_occupy_platforms(tmp_path):
    explanation = clockface.explain(
        build_line_plan(tmp_path, **TERMINUS_TABLES, stations="station,platforms|Port,2")
    )
    assert explanation.conflict_is_minimal
    assert "Port has 2 platforms" in explanation.conflict[0].text
    assert "another platform at Port" in explanation.reason
    assert solve_plan(tmp_path, stations="station,platforms,siding|Port,1,yes").status == "optimal"
    result = solve_plan(tmp_path, stations="station,platforms|Port,3")
    rows = index_timetable_rows(result.problem, result)
    assert {rows[f"L{index}", "Port", "Port"]["platform"] for index in range(3)} == {"1", "2", "3"}


def test_check_names_trains_that_exceed_platform_count(tmp_path):
    problem = build_line_plan(
        tmp_path, lines=f"{LINES_HEADER}|A,1,P|,,Q,9|B,1,R|,,Q,9", stations="station,platforms|Q,1"
    )
    timetable_path = write_timetable_file(
        tmp_path, "A: P 0, Q 9", "A: Q 20, P 29", "B: R 11, Q 20", "B: Q 30, R 39"
    )
    assert list_violation_messages(problem, timetable_path) == [
        "2 trains stand at Q at minute 20, which has 1 platform: line A to Q, line B to Q"
    ]


def test_opposite_one_way_lines_share_vehicle(tmp_path):
    lines = (
        f"{LINES_HEADER},one way|Up,1,P,,,,,,,yes|,,Q,18,,,,4,12|Down,1,Q,,,,,,,yes|,,P,21,,,,4,12"
    )
    assert (
        solve_plan(tmp_path, lines=lines, pins=f"{PINS_HEADER}|Up,P,,0|Down,Q,,28").figures[
            "vehicles"
        ]
        == 1
    )
    assert solve_plan(tmp_path, pins=f"{PINS_HEADER}|Up,P,,0|Down,Q,,35").status == "infeasible"


def test_turning_into_another_line_can_save_a_vehicle(tmp_path):
    lines = (
        "line,frequency,stop,run,turnaround,turns into|A,1,P,,5|,,Hub,35,5,{}|B,1,Hub,,5|,,R,10,5"
    )
    settings = "setting,value|vehicle price,1000"
    assert solve_plan(tmp_path, lines=lines.format(""), settings=settings).figures["vehicles"] == 3
    assert solve_plan(tmp_path, lines=lines.format("B")).figures["vehicles"] == 2
    with pytest.raises(InputError, match="row 3: line 'B' has no departure left"):
        build_line_plan(tmp_path, lines=lines.format("B").replace("B,1", "B,2"))


def test_insufficient_fleet_is_explained(tmp_path):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,2,P|,,Q,25,,,,6",
        settings="setting,value|max vehicles,1|turnaround,0",
    )
    ((_, text),) = clockface.explain(problem).conflict
    assert text == "there is 1 vehicle, and the quickest runs and turns need 2"
    timetable_path = write_timetable_file(tmp_path, "A: P 0, Q 25", "A: Q 1, P 26")
    assert list_violation_messages(problem, timetable_path) == [
        "it needs 2 vehicles, over the limit of 1"
    ]


def test_return_direction_uses_run_back_time(tmp_path):
    lines = "line,frequency,stop,run,max run,run back|A,1,P|,,Q,10,12,14"
    problem = build_line_plan(tmp_path, lines=lines)
    assert list_violation_messages(
        problem, write_timetable_file(tmp_path, "A: P 0, Q 10", "A: Q 0, P 10")
    ) == ["line A to P runs from Q to P in 10 min, not 14 to 16 min"]


RING_LINES = f"{LINES_HEADER},one way|O,3,P,,,,,,,{{}}|,,Q,5,,1|,,R,6,,1|,,P,6,,{{}}"


def test_ring_line_enforces_max_turnaround(tmp_path):
    assert solve_plan(tmp_path, lines=RING_LINES.format("yes", ",,2,9")).status == "infeasible"
    assert solve_plan(tmp_path, lines=RING_LINES.format("yes", ",,1,9")).figures["vehicles"] == 1


def test_passengers_stay_aboard_between_ring_laps(tmp_path):
    result = solve_plan(
        tmp_path,
        lines=RING_LINES.format("yes", "1"),
        demand="from,to,passengers|R,Q,10",
        settings="setting,value|origin wait,no",
    )
    assert (result.status, result.objective) == ("optimal", 10 * (6 + 1 + 5))
    # A lap of 21 minutes does not fit the interval of 20.
    assert solve_plan(tmp_path, lines=RING_LINES.format("yes", "2")).status == "infeasible"


def test_ring_directions_are_named_by_next_stop(tmp_path):
    result = solve_plan(
        tmp_path, lines=RING_LINES.format("", "1"), pins=f"{PINS_HEADER}|O,P,Q,7|O,P,R,2"
    )
    rows = clockface.tables(result.problem, result)["timetable"]
    departures_by_destination = {
        row["going_to"]: row["departures"] for row in rows if row["arrival"] is None
    }
    assert departures_by_destination == {"P via Q": "07 27 47", "P via R": "02 22 42"}
    assert result.figures["vehicles"] == 2


COUPLED_TABLES = {
    "lines": f"{LINES_HEADER}|A,1,City|,,Fork,10,,1,9|,,Hill,7|B,1,City|,,Fork,10,,1,9|,,Lake,9",
    "headways": f"{HEADWAYS_HEADER}|City,Fork,3,yes",
    "couplings": "line,with,time|A,B,4",
    "stations": "station,platforms|City,1",
}


def test_coupled_portions_are_one_train_until_they_split(tmp_path):
    result = solve_plan(tmp_path, **COUPLED_TABLES)
    rows = index_timetable_rows(result.problem, result)
    outbound_rows = rows["A", "Hill", "Fork"], rows["B", "Lake", "Fork"]
    assert result.status == "optimal"
    assert outbound_rows[0]["arrival"] == outbound_rows[1]["arrival"]
    assert sorted(row["departure"] - row["arrival"] for row in outbound_rows) == [4, 7]
    assert rows["A", "City", "Fork"]["departures"] == rows["B", "City", "Fork"]["departures"]
    assert rows["A", "Hill", "City"]["platform"] == rows["B", "Lake", "City"]["platform"] == "1"


def test_check_reports_uncoupled_portions(tmp_path):
    timetable_path = write_timetable_file(
        tmp_path,
        *("A: City 0, Fork 10 14, Hill 21", "A: Hill 30, Fork 37 44, City 54"),
        *("B: City 1, Fork 11 17, Lake 26", "B: Lake 31, Fork 40 44, City 54"),
    )
    assert list_violation_messages(build_line_plan(tmp_path, **COUPLED_TABLES), timetable_path) == [
        "line A to Hill and line B to Lake are not coupled at City"
    ]
