"""Tests of reading a timetable whose cells a planner has edited."""

import csv
import itertools
import random
import re

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.line_plan.timetable_io import build_timetable
from tests.support.publications import (
    COUPLED_LINES,
    build_fastest_timing,
    create_plan,
    format_settings_csv,
    format_stations_csv,
    read_feed_table,
)

LINES = """line,frequency,stop,run,dwell,turnaround
K,2,Oak,,,5
,,Elm,7,2,
,,Yew,6,,5
"""
# Both directions stand at Elm from minute 10 to 12, and from 40 to 42.
ROWS = [
    ["line", "going to", "stop", "arrival", "departure", "every", "departures", "platform"],
    ["K", "Yew", "Oak", "", "3", "30", "03 33", "1"],
    ["K", "Yew", "Elm", "10", "12", "30", "12 42", "1"],
    ["K", "Yew", "Yew", "18", "", "30", "", "1"],
    ["K", "Oak", "Yew", "", "4", "30", "04 34", "1"],
    ["K", "Oak", "Elm", "10", "12", "30", "12 42", "2"],
    ["K", "Oak", "Oak", "19", "", "30", "", "1"],
]


@pytest.fixture
def plan(tmp_path):
    return create_plan(
        tmp_path, LINES, stations=format_stations_csv("Oak", "Elm", "Yew", platforms=3)
    )


def write_rows(directory, edits=(), rows=ROWS):
    """Write `rows` with `edits`, each a row index, a column name and a text. Return the path."""
    rows = [list(row) for row in rows]
    for row_index, column_name, text in edits:
        rows[row_index][rows[0].index(column_name)] = text
    with (path := directory / "edited.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def list_platform_cells(plan, timetable):
    return [row["platform"] for row in clockface.tables(plan, timetable)["timetable"]]


def list_messages(plan, timetable):
    return [violation.message for violation in clockface.check(plan, timetable).violations]


@pytest.mark.parametrize(
    ("edit", "expected_message"),
    [
        ((2, "departures", "14 42"), "row 3: the columns departure and departures disagree"),
        ((2, "departures", "12"), "'12' gives '12 42', not '12'"),
        ((1, "departure", "2"), "'2' gives '02 32', not '03 33'"),
        ((2, "departures", "passes"), "line K to Yew serves Elm in the plan"),
        ((3, "departures", "20 50"), "line K to Yew ends at Yew"),
        ((4, "every", "20"), "row 5, every: line K to Oak runs every 30 min in the plan"),
        ((2, "going to", "Oak"), "this row belongs to line K to Yew, but says 'Oak'"),
        ((3, "arrival", "78"), "it is 66 min after the departure at Elm, not 6 min"),
        ((3, "arrival", "18:30"), "is finer than the plan's own times"),
        ((2, "platform", "2b"), "row 3, platform: must be numbers from 1"),
        ((2, "platform", "0"), "must be numbers from 1"),
        ((2, "platform", "1 2 3"), "one for each run in the period (2)"),
    ],
)
def test_contradictory_cell_is_rejected(plan, tmp_path, edit, expected_message):
    with pytest.raises(InputError, match=re.escape(expected_message)):
        clockface.check(plan, write_rows(tmp_path, [edit]))


@pytest.mark.parametrize(
    "edit",
    [
        (2, "departures", ""),
        (2, "departures", "42, 12"),
        (2, "departures", "07:12 07:42"),
        (2, "arrival", "07:10"),
        (2, "every", "0:30"),
        (2, "going to", "YEW"),
        (2, "platform", "1.0"),
    ],
)
def test_equivalent_cell_gives_the_same_timetable(plan, tmp_path, edit):
    expected = clockface.read_solution(plan, write_rows(tmp_path))
    assert clockface.read_solution(plan, write_rows(tmp_path, [edit])) == expected


@pytest.mark.parametrize("template", ["07:{:02}", "07:{:02}:00", "7:{:02} PM", "25:{:02}"])
def test_clock_times_are_minutes_of_the_period(plan, tmp_path, template):
    expected = clockface.read_solution(plan, write_rows(tmp_path))
    edits = [
        (row_index, ROWS[0][column_index], template.format(int(row[column_index])))
        for row_index, row in enumerate(ROWS[1:], 1)
        for column_index in (3, 4)
        if row[column_index]
    ]
    assert clockface.read_solution(plan, write_rows(tmp_path, edits)) == expected


def test_stated_platforms_are_printed_written_and_published(plan, tmp_path):
    path = write_rows(
        tmp_path, [(1, "platform", "3"), (6, "platform", "3"), (2, "platform", "3 1")]
    )
    expected_cells = ["3", "3 1", "1", "1", "2", "3"]
    assert list_messages(plan, path) == []
    assert list_platform_cells(plan, path) == expected_cells
    clockface.write(path, tmp_path / "copy.xlsx", problem=plan)
    assert list_platform_cells(plan, tmp_path / "copy.xlsx") == expected_cells
    clockface.write(path, tmp_path / "feed.zip", problem=plan, format="gtfs")
    stop_ids = {
        row["departure_time"]: row["stop_id"]
        for row in read_feed_table(tmp_path / "feed.zip", "stop_times")
        if row["trip_id"].startswith("K:0:")
    }
    assert [stop_ids[f"08:{minute}:00"] for minute in ("03", 12, 42)] == ["Oak:3", "Elm:3", "Elm:1"]
    clockface.write(path, tmp_path / "day.html", problem=plan, format="publish")
    assert re.search(r'<th>08:03</th>.*"platform">3<', (tmp_path / "day.html").read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(("elm_platform", "is_kept"), [("3", True), ("2", False)])
def test_start_keeps_the_platforms_that_fit(tmp_path, elm_platform, is_kept):
    stations = format_stations_csv("Oak", "Elm", "Yew", platforms=3)
    pins = "line,stop,going to,departure\nK,Oak,Yew,3\nK,Yew,Oak,4\n"
    plan = create_plan(tmp_path, LINES, stations=stations, pins=pins)
    edits = [(1, "platform", "3"), (6, "platform", "3"), (2, "platform", elm_platform)]
    start = clockface.read_solution(plan, write_rows(tmp_path, edits))
    cells = list_platform_cells(plan, clockface.solve(plan, start=start, iterations=1, workers=1))
    assert cells[0] == "3"
    assert cells[1] != cells[4]
    assert (cells[1] == "3") == is_kept


@pytest.mark.parametrize(
    ("edit", "expected_message"),
    [
        ((2, "platform", "4"), "line K to Yew has platform 4 at Elm, whose last platform is 3"),
        (
            (2, "platform", "1 2"),
            "line K to Yew and line K to Oak occupy platform 2 at Elm at minute 40",
        ),
        ((2, "platform", "1/2 1"), "occupy platform 2 at Elm at minute 10"),
        (
            (4, "platform", "2"),
            "has platform 2 at Yew at minute 4, but the same train has platform 1",
        ),
    ],
)
def test_impossible_platform_is_a_violation(plan, tmp_path, edit, expected_message):
    assert expected_message in " ".join(list_messages(plan, write_rows(tmp_path, [edit])))


def test_empty_platform_cells_are_completed(plan, tmp_path):
    path = write_rows(tmp_path, [(2, "platform", ""), (5, "platform", "1"), (1, "platform", "")])
    assert list_messages(plan, path) == []
    assert list_platform_cells(plan, path) == ["1", "2", "1", "1", "1", "1"]


def test_station_without_platform_count_keeps_only_stated_platforms(tmp_path):
    plan = create_plan(tmp_path, LINES)
    path = write_rows(tmp_path, [(2, "platform", "12"), (5, "platform", "")])
    assert list_messages(plan, path) == []
    assert list_platform_cells(plan, path) == ["1", "12", "1", "1", "", "1"]


def test_long_turn_leaves_from_its_arrival_platform(tmp_path):
    """The train that reaches Yew at minute 18 is too late for minute 20, and leaves at 50."""
    plan = create_plan(tmp_path, LINES, stations=format_stations_csv("Yew", platforms=2))
    timetable = build_timetable(plan, build_fastest_timing(plan.railway, [3, 20]))
    assert list_platform_cells(plan, timetable)[2:4] == ["1 2", "2 1"]
    clockface.write(timetable, path := tmp_path / "timetable.csv", problem=plan)
    path.write_text(path.read_text().replace("2 1", "1 2"))
    with pytest.warns(InputWarning, match="read as '2 1'"):
        assert list_messages(plan, path) == []


def test_coupled_portions_must_state_one_platform(tmp_path):
    tables = {"couplings": "line,with\nP,Q\n", "stations": "station,platforms\nB,4\n"}
    plan = create_plan(tmp_path, COUPLED_LINES, **tables)
    timetable = build_timetable(plan, build_fastest_timing(plan.railway, [0, 20, 0, 16]))
    clockface.write(timetable, path := tmp_path / "timetable.csv", problem=plan)
    assert list_messages(plan, path) == []
    rows = list(csv.reader(path.read_text().splitlines()))
    (message,) = list_messages(plan, write_rows(tmp_path, [(8, "platform", "4")], rows))
    assert message.startswith("line Q to D has platform 4 at B at minute 15, but the same train")


@pytest.mark.slow
def test_platform_check_agrees_with_simulation(tmp_path):
    """Shuttles turn at Port on random rotations. Each minute is simulated."""
    outcomes = set()
    for seed in range(80):
        rng = random.Random(seed)
        turn_minutes = [rng.choice([4, 11, 26, 37]) for _ in range(2)]
        lines = "line,frequency,stop,run,turnaround\n" + "".join(
            f"L{index},1,End {index},,1\n,,Port,3,{minutes}\n"
            for index, minutes in enumerate(turn_minutes)
        )
        settings = format_settings_csv(period=20, clearing_time=1)
        plan = create_plan(
            tmp_path, lines, stations="station,platforms\nPort,9\n", settings=settings
        )
        rows = [["line", "stop", "arrival", "departure", "platform"]]
        uses = []
        for index, minutes in enumerate(turn_minutes):
            arrival = rng.randrange(3, 20)
            rotation = rng.sample(range(1, 6), rng.randint(1, 4))
            rows += [
                [f"L{index}", f"End {index}", "", arrival - 3, ""],
                [f"L{index}", "Port", arrival, "", "/".join(map(str, rotation))],
                [f"L{index}", "Port", "", arrival + minutes, ""],
                [f"L{index}", f"End {index}", arrival + minutes + 3, "", ""],
            ]
            for start, platform in zip(range(arrival, 600, 20), itertools.cycle(rotation)):
                uses += [(platform, minute) for minute in range(start, start + minutes + 1)]
        has_conflict = len(set(uses)) < len(uses)
        assert bool(list_messages(plan, write_rows(tmp_path, rows=rows))) == has_conflict, seed
        outcomes.add(has_conflict)
    assert outcomes == {False, True}


def test_platform_count_that_means_no_limit_gives_the_same_platforms(tmp_path):
    lines = "line,frequency,stop,run,turnaround\nN,1,Oak,,130\n,,Yew,9,4\n"
    cells = []
    for platform_count in 99, 999_999_999:
        plan = create_plan(tmp_path, lines, stations=f"station,platforms\nOak,{platform_count}\n")
        timetable = build_timetable(plan, build_fastest_timing(plan.railway))
        cells.append(list_platform_cells(plan, timetable))
    assert cells[0] == cells[1]
    assert sorted(cells[0][0].split("/")) == ["1", "2", "3"]
