"""Tests of vehicle scheduling, and of the `vehicles` command and its exports."""

import csv
import itertools
import json
import random
import shutil
import subprocess
import sys
import zipfile

import gtfs_guru
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from clockface import read, solve
from clockface.instances.operations.block_checker import get_deadhead_seconds, iter_block_violations
from clockface.instances.operations.vehicle_rules import VehicleRules, build_trip_requirements
from clockface.instances.schedule.from_gtfs import FeedServiceDay
from clockface.search.vehicles.blocks import build_min_fleet_blocks
from clockface.search.vehicles.deadheads import find_optimal_deadheads
from tests.support.problems import EXAMPLE_NETWORK_PATH, require_shared_path
from tests.support.service_days import generate_trips, write_feed

pytestmark = pytest.mark.slow

EXAMPLE_PLAN_PATH = EXAMPLE_NETWORK_PATH.parent / "line-plan"
SHUTTLE_TRIPS = [
    ("1", ("A", 480), ("B", 500)),
    ("2", ("B", 505), ("A", 525)),
    ("1", ("C", 560), ("A", 580)),
]


def solve_by_brute_force(trips, layover, deadhead_minutes):
    """Return the minimum fleet size and deadhead minutes over all successor assignments."""

    def get_link_minutes(trip, next_trip):
        (route, _, (end, arrival)), (next_route, (start, departure), _) = (
            trips[trip],
            trips[next_trip],
        )
        minutes = 0 if end == start else deadhead_minutes.get((end, start))
        is_feasible = minutes is not None and arrival + layover + minutes <= departure
        return minutes if is_feasible and (route == "R") == (next_route == "R") else None

    candidates = [
        [
            next_trip
            for next_trip in range(len(trips))
            if get_link_minutes(trip, next_trip) is not None
        ]
        for trip in range(len(trips))
    ]
    choices = itertools.product(*([None, *successors] for successors in candidates))
    assignments = (
        {trip: next_trip for trip, next_trip in enumerate(choice) if next_trip is not None}
        for choice in choices
    )
    return min(
        (len(trips) - len(successors), sum(itertools.starmap(get_link_minutes, successors.items())))
        for successors in assignments
        if len(set(successors.values())) == len(successors)
    )


def test_fleet_size_and_deadhead_time_match_brute_force(tmp_path):
    deadhead_case_count = 0
    for seed in range(200):
        rng = random.Random(seed)
        trips = generate_trips(seed)
        service_day = FeedServiceDay(write_feed(tmp_path, trips), "20260302", 250)
        layover = rng.choice([0, 5])
        pairs = rng.sample(list(itertools.permutations("ABC", 2)), rng.randint(0, 6))
        deadhead_minutes = {pair: rng.randint(0, 25) for pair in pairs}
        terminal_by_stop = dict(
            zip(service_day.stop_ids, service_day.stop_terminals.tolist(), strict=True)
        )
        seconds = {
            (terminal_by_stop[start], terminal_by_stop[end]): 60 * time
            for (start, end), time in deadhead_minutes.items()
        }
        rules = VehicleRules(build_trip_requirements(service_day, layover, None), seconds)
        blocks = build_min_fleet_blocks(service_day, rules)
        assignments = (pair for block in blocks for pair in itertools.pairwise(block))
        total_minutes = (
            sum(get_deadhead_seconds(service_day, rules, *pair) for pair in assignments) // 60
        )
        assert (len(blocks), total_minutes) == solve_by_brute_force(
            trips, layover, deadhead_minutes
        )
        deadhead_case_count += total_minutes > 0
    assert deadhead_case_count > 30


def test_block_checker_reports_violations(tmp_path):
    service_day = FeedServiceDay(
        write_feed(tmp_path, [*SHUTTLE_TRIPS, ("R", ("A", 600), ("B", 610))]), None, 250
    )
    rules = VehicleRules(build_trip_requirements(service_day, 6, None), {})
    assert list(iter_block_violations(service_day, rules, [[0, 1], [2, 3], [3]])) == [
        "not every trip has exactly one vehicle",
        "trip T1 departs before its vehicle is available",
        "trip T3 has a vehicle of the wrong type",
    ]


@pytest.mark.subprocess
def test_cairns_fleet_matches_reference_and_export_is_valid(clockface, tmp_path):
    feed = require_shared_path("data", "gtfs", "cairns.zip")
    date_option = ["--date", "20140602"]
    arguments = [
        sys.executable,
        require_shared_path("tools", "journeys"),
        feed,
        *date_option,
        "--pairs",
        "1",
    ]
    reference = json.loads(subprocess.check_output(arguments))
    for key, options in ("fleet", ["--layover", 0]), ("fleet_with_layover", []):
        fields = clockface(
            "vehicles", feed, *date_option, *options, "-o", "out.zip", "--json"
        ).fields
        assert (fields["objective"], fields["in_service_at_once"]) == (
            reference[key],
            reference["in_service"],
        )
    codes = [
        {notice.code for notice in gtfs_guru.validate(str(path)).notices}
        for path in (feed, "out.zip")
    ]
    assert codes[1] <= codes[0]
    assert (
        clockface("vehicles", "out.zip", *date_option, "--json").fields["vehicles_as_given"]
        == fields["objective"]
    )


@pytest.mark.parametrize(
    ("input_text", "expected_text"),
    [
        (
            "route_id,service_id,trip_id\r\n1,all,T0\r\n\r\n2,all,T1,\r\n1,none,T9\r\n1,all,T2",
            "route_id,service_id,trip_id,block_id\r\n1,all,T0,{0}1\r\n\r\n2,all,T1,{0}1,\r\n1,none,T9,\r\n1,all,T2,{0}2",
        ),
        (
            '\ufefftrip_id;block_id;route_id;service_id\n"T0";old;1;all\nT1;;2;all\nT2;old;1;all\nT9;far;1;none\n',
            '\ufefftrip_id;block_id;route_id;service_id\n"T0";{0}1;1;all\nT1;{0}1;2;all\nT2;{0}2;1;all\nT9;far;1;none\n',
        ),
        (
            "route_id,service_id,trip_id,trip_headsign,block_id\n1,all,T0\n2,all,T1,x\n1,all,T2,,\n",
            "route_id,service_id,trip_id,trip_headsign,block_id\n1,all,T0,,{0}1\n2,all,T1,x,{0}1\n1,all,T2,,{0}2\n",
        ),
    ],
)
def test_export_changes_only_block_ids_of_selected_date(
    input_text, expected_text, clockface, tmp_path
):
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS, trips=input_text)
    assert clockface("vehicles", feed, "--date", "2026-03-02", "-o", "out").exit_code == 0
    output_files = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert output_files.pop("trips.txt").decode() == expected_text.format("20260302-")
    assert output_files == {
        path.name: path.read_bytes() for path in feed.iterdir() if path.name != "trips.txt"
    }


def test_fleet_size_respects_types_layovers_and_deadheads(clockface, tmp_path):
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS)

    def compute_fleet_size(*options, **tables):
        for name, text in tables.items():
            (tmp_path / name).write_text(text)
            options += (f"--{name.replace('_', '-')}", name)
        return clockface("vehicles", feed, *options, "--json").fields["objective"]

    assert (compute_fleet_size(), compute_fleet_size("--layover", 6)) == (2, 3)
    assert compute_fleet_size(types="Route;Vehicle type\ntwo;Minibus\n") == 3
    assert compute_fleet_size(types="line,type\nOne,Midi\n2,midi\n") == 2
    assert compute_fleet_size(types="line,type\nOne,Coupé\nTwo,COUPE\u0301\n") == 2
    assert compute_fleet_size(types="line,type\nOne,Bus\n") == 2
    assert compute_fleet_size("--layover", 0, types="line,layover\nOne,5:30\n") == 3
    assert compute_fleet_size(empty_runs="from,to,minutes\nStop C,A,30\n") == 1
    assert compute_fleet_size(empty_runs="from,to,time\nC,A,30\nA,C,31 min\n") == 2
    assert (compute_fleet_size("--empty-speed", 21), compute_fleet_size("--empty-speed", 20)) == (
        1,
        2,
    )
    assert compute_fleet_size("--empty-speed", 30, "--longest-empty-run", 15) == 2
    clockface("vehicles", feed, "--empty-speed", 30, "-o", "day.csv", "--report", "day.html")
    rows = list(csv.DictReader((tmp_path / "day.csv").open()))
    assert [rows[2][key] for key in ("line", "departure", "arrival")] == [
        "empty run",
        "08:50",
        "09:11",
    ]
    assert "1 vehicle can run" in (tmp_path / "day.html").read_text()


def test_similar_type_names_trigger_warning(clockface, tmp_path):
    (tmp_path / "types.csv").write_text("line,type\nOne,Midi bus\nTwo,Midibus\n")
    result = clockface(
        "vehicles", write_feed(tmp_path / "feed", SHUTTLE_TRIPS), "--types", "types.csv"
    )
    assert "'Midi bus' and 'Midibus' count as different types" in result.stderr


@pytest.mark.parametrize(("header", "expected_trip_count"), [("line", 1), ("route_id", 2)])
def test_header_selects_line_name_or_route_id(header, expected_trip_count, clockface, tmp_path):
    routes = "route_id,route_short_name,route_type\n1,10,3\n2,1,3\n"
    (tmp_path / "types.csv").write_text(f"{header},type\n1,Midi\n")
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS, routes=routes)
    duties = clockface("vehicles", feed, "--types", "types.csv", "--json").fields["duties"]
    assert sum(row["type"] == "Midi" for row in duties) == expected_trip_count


def test_in_seat_transfer_keeps_vehicle(clockface, tmp_path):
    transfers = "from_trip_id,to_trip_id,transfer_type\nT0,T1,4\n"
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS, transfers=transfers)
    assert clockface("vehicles", feed, "--layover", 20, "--json").fields["objective"] == 2


def test_frequency_based_trips_are_counted_with_note(clockface, tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\nT0,08:00:00,09:00:00,1200\n"
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS, frequencies=frequencies)
    outcome = clockface("vehicles", feed, "-o", "out.zip", "--json")
    assert (outcome.fields["trips"], outcome.fields["objective"]) == (5, 4)
    assert "3 runs come from frequencies.txt" in outcome.stderr


def test_line_plan_fleet_does_not_exceed_planned_fleet(clockface, tmp_path):
    planned_fields = clockface(
        "solve", EXAMPLE_PLAN_PATH, "--iterations", 3, "-o", "times.csv", "--json"
    ).fields
    fields = clockface(
        "vehicles", EXAMPLE_PLAN_PATH, "times.csv", "-o", "feed.zip", "--json"
    ).fields
    assert fields["objective"] <= fields["vehicles_as_given"] == planned_fields["vehicles"]
    assert not [
        notice.code
        for notice in gtfs_guru.validate("feed.zip").notices
        if notice.severity == "ERROR"
    ]
    trips = csv.DictReader(zipfile.Path("feed.zip", "trips.txt").read_text().splitlines())
    assert len({row["block_id"] for row in trips}) == fields["objective"]


def test_locomotive_table_exports_solvable_problem(clockface, tmp_path, no_processes):
    feed = write_feed(tmp_path / "feed", [("R", *calls) for _, *calls in SHUTTLE_TRIPS])
    (tmp_path / "types.csv").write_text("line,power\nRail,3000\n")
    (tmp_path / "fleet.csv").write_text(
        "type,count,station,power,cost\nSmall,2,Stop A,2000,100\nsmall,1,C,,\nLarge,1,,4000,350\n"
        "Total,4,,6000,450\n```\n"
    )
    arguments = "--types", "types.csv", "--locomotives", "fleet.csv", "-o", "problem.json"
    assert "with 3 trains" in clockface("vehicles", feed, *arguments).stdout
    result = solve(read(tmp_path / "problem.json"))
    assert (result.status, result.objective, result.figures["plans"]) == ("optimal", 552, 2)


def test_locomotive_count_equals_vehicle_count_on_periodic_day(clockface, tmp_path, no_processes):
    plan = require_shared_path("faults", "railway", "regional-plan")
    timetable_path = plan / "valid" / "with-passes.csv"
    fleet = clockface("vehicles", plan, timetable_path, "--json").fields["fleet"]
    (vehicle_count,) = (row["vehicles"] for row in fleet if row["type"] == "rail")
    (tmp_path / "fleet.csv").write_text(f"type,count\nAny,{vehicle_count}\n")
    clockface("vehicles", plan, timetable_path, "--locomotives", "fleet.csv", "-o", "day.json")
    result = solve(read(tmp_path / "day.json"), iterations=1, workers=1)
    assert result.figures["locomotives"] == vehicle_count


@pytest.mark.parametrize(
    ("rows", "limits", "warning"),
    [
        ("A,3,\nB,,", [3, 1], "row 3: the count is missing, so this is one locomotive"),
        ("A,3,\nB,,50", [3, None], ""),
        ("A,,\nA,,\nB,,", [2, 1], ""),
        ("Re 4,1,\nRe4,1,", [1, 1], "'Re 4' and 'Re4' count as different types"),
        ("Bär,1,\nBa\u0308r,2,", [3], ""),
    ],
)
def test_locomotive_counts_set_type_limits(rows, limits, warning, clockface, tmp_path):
    feed = write_feed(tmp_path / "feed", [("R", *calls) for _, *calls in SHUTTLE_TRIPS])
    (tmp_path / "fleet.csv").write_text(f"type,count,hire cost\n{rows}\n")
    stderr = clockface("vehicles", feed, "--locomotives", "fleet.csv", "-o", "p.json").stderr
    types = json.loads((tmp_path / "p.json").read_text())["types"]
    assert [type_row.get("limit") for type_row in types] == limits
    assert warning in stderr
    assert ("Warning" in stderr) == bool(warning)


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        (["--layover", -1], "", "the layover: must be at least 0"),
        (["--empty-runs", "t.csv"], "from,to,time\nA,Stop F,3\n", "t.csv, row 2: there is no stop"),
        (["--empty-runs", "t.csv"], "from,to,time\nA,B,\n", "row 2: the time is missing"),
        (["--empty-runs", "t.csv"], "from,to,time\n", "there are no empty runs in it"),
        (["--types", "t.csv"], "line,type\n1,a\nOne,b\n", "row 3: duplicate line 'One'"),
        (["--types", "t.csv", "-o", "t.csv"], "line,type\n1,a\n", "it is part of the input"),
        (["--locomotives", "t.csv"], "type\na\n", "give -o FILE.json"),
        (["--locomotives", "t.csv", "-o", "p.json"], "type\na\n", "trips of the mode rail"),
        (["--longest-empty-run", 5], "", "needs --empty-speed"),
        (["-o", "out.txt"], "", "must end in .zip for a feed"),
        (["--plot", "out.pdf"], "", "must end in .png or .svg"),
        (["t.csv"], "", "a feed has its own times"),
    ],
)
def test_vehicles_command_rejects_invalid_input(options, table, message, clockface, tmp_path):
    (tmp_path / "t.csv").write_text(table)
    outcome = clockface("vehicles", write_feed(tmp_path / "feed", SHUTTLE_TRIPS), *options)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_vehicles_command_requires_timetable_and_warns_of_violations(clockface, tmp_path):
    assert "name its timetable too" in clockface("vehicles", EXAMPLE_PLAN_PATH).stderr
    assert "this needs a GTFS feed" in clockface("vehicles", EXAMPLE_NETWORK_PATH).stderr
    clockface("solve", EXAMPLE_PLAN_PATH, "--iterations", 1, "-o", "times.csv")
    with (shutil.copytree(EXAMPLE_PLAN_PATH, tmp_path / "plan") / "settings.csv").open("a") as file:
        file.write("max vehicles,1\n")
    assert "breaks a rule of the plan" in clockface("vehicles", "plan", "times.csv").stderr


@pytest.mark.parametrize("seed", range(20))
def test_deadhead_time_matches_optimal_assignment(seed):
    rng = np.random.default_rng(seed)
    trip_count = 200
    vehicle_cost = 10**6
    starts, ends = rng.integers(6, size=(2, trip_count))
    departures = rng.integers(300, size=trip_count)
    arrivals = departures + rng.integers(1, 40, trip_count)
    times = np.where(rng.random((6, 6)) < 0.7, rng.integers(1, 30, (6, 6)), vehicle_cost)
    np.fill_diagonal(times, 0)
    deadhead_times = {
        (start, end): int(time)
        for (start, end), time in np.ndenumerate(times)
        if 0 < time < vehicle_cost
    }
    link_times = times[ends[:, None], starts]
    costs = np.where(arrivals[:, None] + link_times <= departures, link_times, vehicle_cost)
    expected_time = costs[linear_sum_assignment(costs)].sum() % vehicle_cost
    deadheads = find_optimal_deadheads(
        np.column_stack([starts, departures, ends, arrivals]), deadhead_times
    )
    assert sum(deadhead_times[start, end] for start, _, end in deadheads) == expected_time > 0
