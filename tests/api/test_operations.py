"""Tests of the operations functions: vehicle planning, dispatching advice and delay simulation."""

import datetime
import threading

import numpy as np
import pytest

import clockface as library
from clockface import ConnectionHold, InputError, InputWarning
from tests.support.problems import EXAMPLE_NETWORK_PATH
from tests.support.service_days import BRANCH_LINE_TABLES, HOURLY_TRIPS, write_feed, write_plan

pytestmark = pytest.mark.slow

DATE = datetime.date(2026, 3, 2)
SHUTTLE_TRIPS = [("1", ("A", 480), ("B", 500)), ("1", ("B", 505), ("A", 525))]


@pytest.fixture(name="hourly_feed")
def write_hourly_feed(tmp_path):
    return write_feed(tmp_path / "feed", HOURLY_TRIPS)


@pytest.fixture(name="dispatch_options")
def create_dispatch_options(tmp_path):
    """Write a demand table and a delay table, and return the keywords of `advise_dispatcher`."""
    demand, delays = tmp_path / "demand.csv", tmp_path / "delays.csv"
    demand.write_text("from,to,passengers\nA,C,120\nB,C,120\n")
    delays.write_text("line,stop,time,delay\nOne,Stop B,8:20,8\n")
    return {"demand": demand, "delays": delays, "reserve": 0, "date": DATE}


@pytest.fixture(name="solved_plan")
def solve_branch_line_plan(tmp_path):
    plan = library.read(write_plan(tmp_path / "plan", **BRANCH_LINE_TABLES))
    return library.solve(plan, iterations=1, workers=1)


def test_plan_vehicles_returns_trip_ids_by_vehicle(tmp_path):
    feed = write_feed(tmp_path / "feed", SHUTTLE_TRIPS)
    plan = library.plan_vehicles(feed, date=DATE)
    assert (plan.vehicle_count, plan.blocks, plan.vehicle_types) == (1, (("T0", "T1"),), ("bus",))
    assert library.plan_vehicles(str(feed), layover=np.int64(6)).blocks == (("T0",), ("T1",))


def test_vehicle_plan_matches_command_output(clockface, hourly_feed, tmp_path):
    plan = library.plan_vehicles(hourly_feed)
    plan.write_duties("library.csv")
    assert clockface("vehicles", hourly_feed, "-o", "command.csv").stdout == f"{plan}\n"
    assert (tmp_path / "library.csv").read_bytes() == (tmp_path / "command.csv").read_bytes()
    fields = clockface("vehicles", hourly_feed, "--json").fields
    expected = {"summary": list(plan.summary), **plan.figures, **plan.tables}
    assert {key: fields[key] for key in expected} == expected


def test_written_feed_keeps_the_blocks(hourly_feed, tmp_path):
    plan = library.plan_vehicles(hourly_feed)
    plan.write_feed(tmp_path / "blocks.zip")
    metrics = library.plan_vehicles(tmp_path / "blocks.zip").figures
    assert metrics["vehicles_as_given"] == plan.vehicle_count


@pytest.mark.parametrize(
    ("method_name", "file_name", "message"),
    [
        ("write_duties", "feed/trips.txt", "part of the input"),
        ("write_feed", "out.txt", r"\.zip"),
        ("write_plot", "out.pdf", r"\.png"),
        ("write_report", "out.txt", r"\.html"),
    ],
)
def test_write_methods_reject_invalid_paths(method_name, file_name, message, hourly_feed, tmp_path):
    plan = library.plan_vehicles(hourly_feed)
    with pytest.raises(InputError, match=message):
        getattr(plan, method_name)(tmp_path / file_name)


def test_timetable_may_be_a_result_a_solution_or_a_path(solved_plan, tmp_path):
    plan = solved_plan.problem
    timetable_path = tmp_path / "times.csv"
    library.write(solved_plan, timetable_path)
    expected = library.plan_vehicles(tmp_path / "plan", timetable_path).blocks
    for timetable in solved_plan, solved_plan.solution, timetable_path:
        assert library.plan_vehicles(plan, timetable).blocks == expected


def test_line_plan_rejects_invalid_arguments(solved_plan):
    plan = solved_plan.problem
    for timetable in None, dict.fromkeys(solved_plan.solution, 0), [1, 2]:
        with pytest.raises(InputError, match="timetable"):
            library.plan_vehicles(plan, timetable)
    with pytest.raises(InputError, match="`walk`"):
        library.plan_vehicles(plan, solved_plan, walk=100)
    with pytest.raises(InputError, match="`service_day`"):
        library.plan_vehicles(plan, solved_plan, service_day="06:00-08:00")


def test_feed_problem_is_analysed_as_retimed(hourly_feed, tmp_path):
    problem = library.read(hourly_feed, date=DATE, window="05:00-23:00")
    baseline = library.plan_vehicles(problem)
    assert baseline.tables == library.plan_vehicles(hourly_feed, date=DATE).tables
    shifts = {f"T{index}": 60 for index, (route, *_) in enumerate(HOURLY_TRIPS) if route == "R"}
    library.write(shifts, tmp_path / "retimed.zip", problem=problem)
    expected = library.plan_vehicles(tmp_path / "retimed.zip", date=DATE).tables
    assert expected != baseline.tables
    assert library.plan_vehicles(problem, shifts).tables == expected


def test_errors_name_the_python_parameter(hourly_feed):
    with pytest.raises(InputError, match="`empty_speed`"):
        library.plan_vehicles(hourly_feed, longest_empty_run=5)
    with pytest.raises(InputError, match="`types`"):
        library.plan_vehicles(hourly_feed, types={"One": "bus"})
    with pytest.raises(InputError, match=r"`source`.*PeriodicProblem"):
        library.simulate_delays(library.read(EXAMPLE_NETWORK_PATH))


def test_commands_name_the_option(clockface, hourly_feed, tmp_path):
    assert "--demand" in clockface("simulate", hourly_feed, "--days", 1).stderr
    plan_path = write_plan(tmp_path / "plan", **BRANCH_LINE_TABLES)
    assert "--walk" in clockface("vehicles", plan_path, "times.csv", "--walk", 1).stderr


def test_locomotive_problem_has_rail_trips_and_protects_its_inputs(hourly_feed, tmp_path):
    table_path = tmp_path / "locomotives.csv"
    table_path.write_text("type,count\nRe 460,20\n")
    problem = library.build_locomotive_problem(hourly_feed, locomotives=table_path)
    assert len(problem.to_dict()["trains"]) == 15
    with pytest.raises(InputError, match="part of the input"):
        library.write(problem, hourly_feed / "trips.txt")


def test_advise_dispatcher_returns_optimal_holds(hourly_feed, dispatch_options):
    advice = library.advise_dispatcher(hourly_feed, **dispatch_options)
    assert (advice.status, advice.total_delay, advice.bound) == ("optimal", 100, 100)
    assert advice.delay_with_no_holds == 600
    assert advice.holds == (
        ConnectionHold(station="Stop B", departure="08:25", train="T5", feeder="T4", minutes=5),
    )
    assert library.solve(advice.problem).objective == 100


def test_stop_event_ends_the_dispatching_search(hourly_feed, dispatch_options):
    stop = threading.Event()
    stop.set()
    advice = library.advise_dispatcher(hourly_feed, stop=stop, **dispatch_options)
    assert (advice.status, advice.total_delay) == ("feasible", 600)


def test_delay_outside_window_warns(hourly_feed, dispatch_options):
    with pytest.warns(InputWarning, match="T4.*`window`"):
        library.advise_dispatcher(hourly_feed, window="12:00-14:00", **dispatch_options)


def test_simulation_is_reproducible_and_prints_nothing(hourly_feed, capsys):
    first_result, second_result, reseeded_result = (
        library.simulate_delays(hourly_feed, days=np.int64(20), seed=seed) for seed in (0, 0, 1)
    )
    assert first_result == second_result
    assert first_result.daily_delay_minutes != reseeded_result.daily_delay_minutes
    assert len(first_result.daily_delay_minutes) == first_result.day_count == 20
    assert first_result.mean_journey_minutes == pytest.approx(
        first_result.figures["mean_journey"], abs=1e-4
    )
    assert capsys.readouterr() == ("", "")


def test_simulation_without_delays_matches_the_timetable(solved_plan):
    statistics = library.simulate_delays(
        solved_plan.problem, solved_plan, days=2, delays_per_hour=0
    )
    assert (statistics.punctuality_percent, statistics.missed_connection_count) == (100, 0)
    assert statistics.mean_journey_minutes == statistics.planned_journey_minutes
