"""Tests of delay simulation on line plans and feeds."""

import functools
import itertools
import shutil
from collections import defaultdict

import numpy as np
import pytest

from clockface import InputError, check, read, solve
from clockface.instances.operations.line_plan_demand import build_line_plan_groups
from clockface.instances.railway.delay_model import DelayModel
from clockface.instances.railway.transformation import PlanTransformation
from clockface.instances.schedule.from_line_plan import LinePlanServiceDay
from clockface.search.railway.local_search import RailwayCodec
from clockface.search.simulation.kernels import arrays
from clockface.search.simulation.simulator import DelaySimulator
from tests.support.problems import EXAMPLE_NETWORK_PATH, require_shared_path
from tests.support.service_days import BRANCH_LINE_TABLES, write_feed, write_plan

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::clockface.InputWarning")]

EXAMPLE_PLAN_PATH = EXAMPLE_NETWORK_PATH.parent / "line-plan"
HEAVY_DELAY_MODEL = DelayModel(mean_minutes=4, delays_per_hour=3, reserve_percent=5)
COUPLED_TABLES = {
    "lines": "line,frequency,stop,run,dwell,max dwell,turnaround\n"
    "North,1,A,,,,5\n,,B,10,3,6,\n,,C,8,,,5\nSouth,1,A,,,,5\n,,B,10,3,6,\n,,D,12,,,5\n",
    "couplings": "line,with,time\nNorth,South,3\n",
    "demand": "from,to,passengers\nC,A,10\nD,A,10\nC,D,5\n",
}


def build_simulator(plan_directory, model=HEAVY_DELAY_MODEL):
    """Solve the plan in `plan_directory`, and return its service day, groups and simulator."""
    plan = read(plan_directory)
    result = solve(plan, iterations=3, workers=1)
    service_day = LinePlanServiceDay(plan, result.solution, ())
    groups = build_line_plan_groups(service_day, (7 * 3600, 19 * 3600))
    return (
        service_day,
        groups,
        DelaySimulator(
            service_day, list(service_day.iter_precedence_constraints([])), groups, model
        ),
    )


def iter_simulated_times(simulator, day_count):
    return (
        simulator.run_day(simulator.sample_disturbances(0, day_index), simulator.allocate_totals())
        for day_index in range(day_count)
    )


@pytest.mark.parametrize(
    "tables",
    [
        BRANCH_LINE_TABLES | {"settings": "setting,value\norigin wait,no\n"},
        BRANCH_LINE_TABLES | {"settings": "setting,value\norigin wait,yes\n"},
        BRANCH_LINE_TABLES
        | {"settings": "setting,value\nrobust,yes\ntransfer time,2:30\norigin wait,no\n"},
        {name: text for name, text in BRANCH_LINE_TABLES.items() if name != "demand"},
        COUPLED_TABLES,
    ],
)
def test_simulation_without_delays_matches_planned_metrics(tables, clockface, tmp_path):
    write_plan(tmp_path / "plan", **tables)
    planned_fields = clockface(
        "solve", "plan", "--iterations", 2, "-o", "times.csv", "--json"
    ).fields
    simulated_fields = clockface(
        "simulate", "plan", "times.csv", "--mean-delay", 0, "--days", 2, "--json"
    ).fields
    assert (
        simulated_fields["punctuality"],
        simulated_fields["missed_connections"],
        simulated_fields["places"],
    ) == (100, 0, [])
    assert simulated_fields["mean_journey"] == simulated_fields["planned_mean_journey"]
    if "demand" in tables:
        assert simulated_fields["mean_journey"] == pytest.approx(
            planned_fields["mean_travel_time"], abs=2e-4
        )
    if "origin wait,yes" not in tables.get("settings", ""):
        assert simulated_fields["mean_time_to_spare"] == pytest.approx(
            planned_fields["mean_transfer_wait"], abs=2e-4
        )


def test_delayed_trains_satisfy_railway_constraints(tmp_path):
    """Check running times, headways, turnarounds and platforms from the actual times only."""
    service_day, _, simulator = build_simulator(write_plan(tmp_path, **BRANCH_LINE_TABLES))
    stop_names = [service_day.get_stop_name(call) for call in range(len(service_day.call_trips))]
    calls_by_section = defaultdict(list)
    min_durations = service_day.compute_min_durations()
    for call in set(range(len(stop_names))) - set(service_day.schedule.call_offsets):
        calls_by_section[stop_names[call - 1] + stop_names[call]].append(call)
    turns = [pair for block in service_day.blocks for pair in itertools.pairwise(block)]
    turn_events = [
        (
            2 * service_day.schedule.call_offsets[trip + 1] - 2,
            2 * service_day.schedule.call_offsets[next_trip] + 1,
        )
        for trip, next_trip in turns
    ]
    for times in iter_simulated_times(simulator, 30):
        assert (times >= service_day.event_times).all()
        assert (times > service_day.event_times + 600).any()
        occupations = {
            section: sorted((times[2 * call - 1], times[2 * call]) for call in calls)
            for section, calls in calls_by_section.items()
        }
        for calls in calls_by_section.values():
            assert all(
                times[2 * call] - times[2 * call - 1] >= 0.95 * min_durations[2 * call]
                for call in calls
            )
        for section in "AB", "BA", "BC", "CB":
            assert (np.diff(occupations[section], axis=0) >= 120).all()
        for section in "CD", "DE":
            for interval, opposing_interval in itertools.product(
                occupations[section], occupations[section[::-1]]
            ):
                assert (
                    interval[1] + 60 <= opposing_interval[0]
                    or opposing_interval[1] + 60 <= interval[0]
                )
        for (trip, _), (arrival, departure) in zip(turns, turn_events, strict=True):
            assert times[departure] - times[arrival] >= service_day.trips[trip].min_layover_seconds
        stays = [
            (times[arrival], times[departure] + 60)
            for arrival, departure in turn_events
            if stop_names[arrival // 2] == "A"
        ]
        assert all(sum(start <= time < end for start, end in stays) <= 2 for time, _ in stays)


def test_coupled_portions_have_equal_times(tmp_path):
    service_day, _, simulator = build_simulator(write_plan(tmp_path, **COUPLED_TABLES))
    leader_events, follower_events = np.array(list(service_day.iter_coupled_events())).T
    for times in iter_simulated_times(simulator, 20):
        assert (times[leader_events] == times[follower_events]).all()
        assert (times[leader_events] > service_day.event_times[leader_events]).any()


def test_passenger_delay_matches_reference_search_and_is_fully_attributed(tmp_path):
    service_day, groups, simulator = build_simulator(write_plan(tmp_path, **BRANCH_LINE_TABLES))
    schedule, stops = service_day.schedule, service_day.schedule.stops.tolist()
    trip_starts = set(schedule.call_offsets.tolist())

    @functools.cache
    def find_earliest_arrival(day_index, start_call, destination):
        times = daily_times[day_index]
        ready_times = defaultdict(lambda: np.inf)
        reachable_calls = {start_call}
        for _, event in sorted(
            (time, index) for index, time in enumerate(times) if time >= times[2 * start_call]
        ):
            call = event // 2
            if event % 2:
                can_board = schedule.can_board[call] and ready_times[stops[call]] <= times[event]
                if (can_board or call in reachable_calls) and call + 1 not in trip_starts:
                    reachable_calls.add(call + 1)
            elif call in reachable_calls and schedule.can_alight[call]:
                if stops[call] == destination:
                    return times[event]
                ready_times[stops[call]] = min(ready_times[stops[call]], times[event] + 180)
        return np.inf

    totals = simulator.allocate_totals()
    expected_delay = missed_count = 0
    daily_times = [
        simulator.run_day(simulator.sample_disturbances(1, day_index), totals).tolist()
        for day_index in range(2)
    ]
    for (day_index, times), (passengers, legs, _) in itertools.product(
        enumerate(daily_times), groups
    ):
        delay = (
            times[2 * legs[-1].alighting_call]
            - service_day.event_times[2 * legs[-1].alighting_call]
        )
        for feeder, onward in itertools.pairwise(legs):
            if (
                times[2 * feeder.alighting_call] + (onward.transfer_seconds or 0)
                > times[2 * onward.boarding_call + 1]
            ):
                time = find_earliest_arrival(
                    day_index, feeder.alighting_call, stops[legs[-1].alighting_call]
                )
                delay = np.clip(
                    time - service_day.event_times[2 * legs[-1].alighting_call], 0, 7200
                )
                missed_count += passengers
                break
        expected_delay += passengers * delay
    assert missed_count > 100
    assert totals.missed_by_site.sum() == pytest.approx(missed_count)
    assert (
        totals.metrics[arrays.PASSENGER_DELAY_INDEX]
        == pytest.approx(expected_delay)
        == totals.delay_by_site.sum()
    )


def test_sampled_delays_match_model_mean(tmp_path):
    _, _, simulator = build_simulator(write_plan(tmp_path, **BRANCH_LINE_TABLES))
    minutes = (
        np.mean([simulator.sample_disturbances(0, day_index).sum() for day_index in range(300)])
        / 60
    )
    assert minutes == pytest.approx(
        3 * 4 * simulator.layout.exposure_seconds.sum() / 3600, rel=0.02
    )


def test_simulation_is_reproducible_and_report_lists_sites(clockface, tmp_path):
    clockface("solve", EXAMPLE_PLAN_PATH, "--iterations", 1, "-o", "times.csv")
    first_run, repeated_run, reseeded_run = (
        clockface(
            "simulate", EXAMPLE_PLAN_PATH, "times.csv", "--days", 50, "--seed", seed, "--json"
        ).fields
        for seed in (1, 1, 2)
    )
    assert first_run | {"seconds": 0} == repeated_run | {"seconds": 0}
    assert (
        first_run["planned_mean_journey"]
        < first_run["mean_journey"]
        != reseeded_run["mean_journey"]
    )
    clockface(
        "simulate",
        EXAMPLE_PLAN_PATH,
        "times.csv",
        "--days",
        50,
        "--seed",
        1,
        "--report",
        "page.html",
    )
    assert first_run["places"][0]["place"] in (tmp_path / "page.html").read_text()


def test_feed_delays_propagate_through_turnarounds(clockface, tmp_path):
    trips = [
        (route, (origin, time), (destination, time + 28))
        for start in range(360, 1260, 60)
        for route, origin, destination, time in [
            ("1", "A", "B", start),
            ("1", "B", "A", start + 30),
            ("2", "B", "C", start + 30),
        ]
    ]
    block_ids = {"1": "1", "2": ""}
    trip_rows = "".join(
        f"{route},all,T{index},{block_ids[route]}\n" for index, (route, *_) in enumerate(trips)
    )
    feed = write_feed(
        tmp_path / "feed", trips, trips="route_id,service_id,trip_id,block_id\n" + trip_rows
    )
    (tmp_path / "demand.csv").write_text("from,to,passengers\nA,C,120\nB,A,60\n")
    outcome = clockface("simulate", feed, "--demand", "demand.csv", "--days", 100, "--json")
    fields = outcome.fields
    assert (fields["passengers"], fields["connections"], fields["planned_mean_journey"]) == (
        180,
        120,
        48,
    )
    assert fields["causes"][0]["cause"] == "connection"
    assert "turn" in {row["cause"] for row in fields["causes"]}
    assert "15 trips have no block_id" in outcome.stderr
    assert "passengers are synthetic" in clockface("simulate", feed, "--days", 1).stderr


@pytest.mark.parametrize("extra_settings", ["", "origin wait,yes\n", None])
def test_search_delay_cost_matches_checker(extra_settings, tmp_path):
    tables = BRANCH_LINE_TABLES | {"settings": f"setting,value\nrobust,yes\n{extra_settings or ''}"}
    plan = read(
        write_plan(
            tmp_path,
            **{
                name: text
                for name, text in tables.items()
                if extra_settings is not None or name != "demand"
            },
        )
    )
    problem = PlanTransformation(plan).problem
    cost_differences = []
    for seed in range(3):
        timetable = solve(plan, iterations=1, workers=1, seed=seed).solution
        codec = RailwayCodec(problem, timetable)
        cost = codec.create_operators(
            np.random.default_rng(0), np.zeros(1, np.bool_)
        )._compute_cost(codec.initial_times)
        check_result = check(plan, timetable)
        assert check_result.figures["expected_delay"] > 0
        cost_differences.append(check_result.objective - cost * float(plan.objective_scale))
    # The costs agree up to a constant, and up to ties between equally fast routes.
    assert np.ptp(cost_differences) <= 0.005 * check_result.objective


def test_robust_regional_plan_halves_missed_connections(clockface, tmp_path):
    plan = shutil.copytree(
        require_shared_path("faults", "railway", "regional-plan"), tmp_path / "plan"
    )
    summaries = []
    for setting in "origin wait,no\n", "robust,yes\n":
        settings = plan / "settings.csv"
        settings.chmod(0o644)
        settings.write_text(settings.read_text() + setting)
        clockface("solve", plan, "--iterations", 500, "--workers", 1, "-o", "times.csv")
        summaries.append(
            clockface("simulate", plan, "times.csv", "--days", 100, "--seed", 9, "--json").fields
        )
    assert summaries[1]["missed_connections"] <= summaries[0]["missed_connections"] / 2
    assert summaries[1]["mean_journey"] < summaries[0]["mean_journey"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mean delay,61", "row 2, value: must be at most 60 min"),
        ("running reserve,51%", "must be at most 50"),
        ("delays per hour,often", "row 2, value"),
        ("robust,very", "must be yes or no"),
    ],
)
def test_reader_rejects_invalid_delay_setting(setting, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write_plan(tmp_path, **BRANCH_LINE_TABLES, settings=f"setting,value\n{setting}\n"))


def test_plan_settings_define_delay_model(clockface, tmp_path):
    settings = (
        "setting,value\nrobust,yes\nmean delay,1:30\ndelays per hour,3\nrunning reserve,7 %\n"
        "origin wait,no\n"
    )
    plan = read(write_plan(tmp_path / "plan", **BRANCH_LINE_TABLES, settings=settings))
    assert plan.delay_model == (1.5, 3, 7)
    assert plan.delay_model.apply_overrides(None, 0, None) == (1.5, 0, 7)
    messages = []
    solve(plan, method="cp-sat", callback=lambda progress: messages.append(progress.message))
    assert any("does not optimise the expected delay" in message for message in messages)
