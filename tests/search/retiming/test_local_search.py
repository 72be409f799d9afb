"""Tests of the retiming search, and of the constraints on its shifts."""

import functools
import itertools
import random
import threading

import numba
import numpy as np
import pytest

import clockface
from clockface import InputError
from clockface.instances.gtfs.generator import generate_feed
from clockface.search.retiming import footpath_pruning, regions
from clockface.search.retiming.demand_sampler import DemandSampler
from clockface.search.retiming.kernels.annealing import ShiftState, commit_move, find_move
from clockface.search.retiming.kernels.connection_scan import update_scan_state
from clockface.search.retiming.layout import RetimingLayout
from clockface.search.retiming.local_search import create_workspace
from tests.support.problems import require_shared_path
from tests.support.retiming_feeds import DATE, build_trip, generate_trips_and_walks, write_feed

pytestmark = pytest.mark.filterwarnings("ignore:.*coordinates")

# Only a single-worker run is deterministic, which keeps the tests of solution quality stable.
solve = functools.partial(clockface.solve, workers=1)


@numba.njit
def compute_mean_journey_cost(arrays, workspace):
    """Return the kernel's mean journey cost, in seconds, for the accepted shifts."""
    update_scan_state(arrays.scan, workspace.sample, workspace.buffers, workspace.state.shifts, 0)
    return workspace.sample.slice_costs.sum()


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_kernel_cost_matches_checker(tmp_path, monkeypatch, seed):
    """The comparison follows moves, so it also covers the reuse of snapshots."""
    monkeypatch.setattr(
        footpath_pruning.PatternCalls, "select_needed_walks", lambda _, owners, *__: owners >= 0
    )
    trips, walks = generate_trips_and_walks(seed, repeats=12)
    weights = {"wait_weight": 1.5, "walk_weight": 2, "change_penalty": 3} if seed % 2 else {}
    feed = write_feed(tmp_path / "in", trips, walks)
    problem = clockface.read(feed, date=DATE, window="7:10-9:40", single_trips=True, **weights)
    layout = RetimingLayout(problem)
    rng = np.random.default_rng(seed)
    sampler = DemandSampler(layout)
    region = regions.RegionSelector(layout).select_region(rng)
    workspace = create_workspace(
        layout.group_count + 1, layout.create_fleet_state(), sampler.dimensions, rng
    )
    state = ShiftState(np.zeros_like(workspace.trial_shifts), layout.create_fleet_state())
    sampler.draw_sample(workspace.sample, region, rng)
    for _ in range(4):
        for _ in range(10):
            _, moved_count = find_move(layout.arrays, workspace, region.groups, 1e3, 0.0, 0.5, 5)
            commit_move(layout.arrays, workspace, state, moved_count)
        check_result = clockface.check(problem, layout.decode_solution(state.shifts))
        assert check_result.feasible
        assert check_result.figures["trips_moved"]
        assert compute_mean_journey_cost(layout.arrays, workspace) / 60 == pytest.approx(
            check_result.objective, rel=5e-4 if weights else 1e-5
        )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_search_matches_brute_force(tmp_path, seed):
    trips, walks = generate_trips_and_walks(seed, routes=3, repeats=3)
    feed = write_feed(tmp_path / "in", trips, walks)
    held_routes = random.Random(seed).choice(["r0,r1", "r1,r2"])
    problem = clockface.read(
        feed, date=DATE, window="7-9", single_trips=True, max_shift=2, hold=held_routes
    )
    trip_ids = [trips[run].id for (run,) in problem.group_runs]
    check_results = (
        clockface.check(problem, dict(zip(trip_ids, shifts, strict=True)))
        for shifts in itertools.product(range(-120, 121, 60), repeat=len(trip_ids))
    )
    optimum = min(result.objective for result in check_results if result.feasible)
    assert solve(problem, iterations=30).objective == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_search_accounts_for_passengers_with_long_waits(tmp_path, seed):
    """A later shift helps the last passengers, but delays all who start before the first trip."""
    trips = [build_trip(f"t{start}", "r", "AB", [start, start + 20]) for start in (590, 610, 630)]
    problem = clockface.read(
        write_feed(tmp_path / "in", trips), window="7-11", objective="journeys"
    )
    candidates = [dict.fromkeys(problem.run_index_by_key, shift) for shift in range(-900, 901, 60)]
    optimum = min(clockface.check(problem, shifts).objective for shifts in candidates)
    assert solve(problem, iterations=20, seed=seed).objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.slow
def test_search_finds_move_whose_cost_is_in_last_hour():
    problem = clockface.read(require_shared_path("faults", "gtfs", "clean"), objective="journeys")
    shifts = solve(problem, iterations=100).solution
    # The blue line is not checked: a minute changes the cost by under 0.01%, which is noise.
    assert [shifts[trip] for trip in ("red8", "red9", "red10")] == [900] * 3


def write_bunched_feed(directory, **feed_options):
    """Write a feed in which two hourly routes serve one corridor, two minutes apart."""
    trips = [
        build_trip(f"{route}{hour}", route, "AB", [60 * hour + minute, 60 * hour + minute + 10])
        for hour in range(6, 14)
        for route, minute in (("x", 28), ("y", 30))
    ]
    return write_feed(directory / "in", trips, **feed_options)


@pytest.mark.slow
def test_series_shifts_together_and_held_route_is_fixed(tmp_path):
    problem = clockface.read(
        write_bunched_feed(tmp_path), window="7-13", objective="journeys", hold="X"
    )
    result = solve(problem, iterations=20)
    assert result.solution == {f"y{hour}": 900 for hour in range(7, 13)}
    assert result.figures["journey"] == result.objective < result.figures["journey_today"]
    assert {
        violation.requirement for violation in clockface.check(problem, {"y8": 60}).violations
    } == {"headway"}
    assert clockface.check(clockface.read(tmp_path / "in", single_trips=True), {"y8": 60}).feasible


def test_hold_accepts_agency_and_suggests_name_for_typo(tmp_path):
    feed = write_bunched_feed(
        tmp_path,
        agency=["agency_id,agency_name", '1,"Rail, Inc."', "2,Town"],
        routes=["route_id,agency_id,route_short_name,route_type", "x,1,S1,3", "y,2,14,3"],
    )
    result = clockface.solve(clockface.read(feed, objective="journeys", hold="rail, inc., 14"))
    assert (result.status, result.solution) == ("optimal", {})
    with pytest.raises(InputError, match="no route or agency 'Twon': did you mean 'town'"):
        clockface.read(feed, hold="S1,Twon")


def test_series_with_same_departure_minutes_form_one_group(tmp_path):
    starts = [436, 466, 496, 526, 586, 646, 706, 745, 805, 865]  # Minutes :16 and :46, then :25.
    feed = write_feed(
        tmp_path / "in",
        [build_trip(f"t{start}", "r", "AB", [start, start + 9]) for start in starts],
    )
    assert list(map(len, clockface.read(feed, objective="journeys").group_runs)) == [7, 3]


@pytest.mark.parametrize(("exact_times", "group_count"), [(0, 1), (1, 4)])
@pytest.mark.slow
def test_single_trips_splits_only_exact_frequencies(tmp_path, exact_times, group_count):
    rows = ["trip_id,start_time,end_time,headway_secs,exact_times"]
    rows.append(f"t,07:05:00,08:00:00,900,{exact_times}")
    feed = write_feed(tmp_path / "in", [build_trip("t", "r", "AB", [0, 9])], frequencies=rows)
    problem = clockface.read(feed, window="7-9", single_trips=True)
    result = solve(problem, iterations=10)
    clockface.write(result, tmp_path / "out")
    assert len(problem.group_runs) == group_count
    assert result.objective < result.figures["baseline"]
    assert clockface.read_solution(problem, tmp_path / "out") == result.solution


@pytest.mark.parametrize(
    ("route_type", "max_minutes"), [(3, 15), (700, 15), (0, 4), (2, 2), (109, 2), ("", 4)]
)
def test_order_and_headway_constraints_depend_on_route_type(tmp_path, route_type, max_minutes):
    trips = [build_trip("a", "x", "AB", [480, 520]), build_trip("b", "y", "AB", [485, 525])]
    feed = write_feed(tmp_path / "in", trips, types=dict.fromkeys("xy", route_type))
    problem = clockface.read(feed, objective="journeys")
    feasible_minutes = [
        minutes for minutes in range(20) if clockface.check(problem, {"a": 60 * minutes}).feasible
    ]
    assert feasible_minutes == list(range(max_minutes + 1))


def test_express_overtakes_only_at_baseline_location(tmp_path):
    """The express passes C at 08:20, between the slow train's arrival and departure."""
    stop_minutes = {
        "A": (480, 480),
        "B": (488, 488),
        "C": (496, 504),
        "D": (512, 512),
        "E": (520, 520),
    }
    calls = [
        (stop, 60 * arrival, 60 * departure, True, True)
        for stop, (arrival, departure) in stop_minutes.items()
    ]
    trips = [
        build_trip("slow", "x", "", [])._replace(calls=calls),
        build_trip("fast", "y", "AE", [492, 508]),
    ]
    feed = write_feed(tmp_path / "in", trips, types={"x": 2, "y": 2})
    problem = clockface.read(feed, objective="journeys")
    feasible_minutes = [
        minutes
        for minutes in range(-9, 10)
        if clockface.check(problem, {"fast": 60 * minutes}).feasible
    ]
    assert feasible_minutes == [-1, 0, 1]


@pytest.mark.slow
def test_regional_search_improves_feed_and_is_reproducible(tmp_path, monkeypatch):
    parameters = regions.RegionParameters(max_single_region_locations=10, target_stop_count=20)
    monkeypatch.setattr(regions, "REGION_PARAMETERS", parameters)
    feed = tmp_path / "feed.zip"
    feed.write_bytes(generate_feed(14, stops_per_trip=9))
    problem = clockface.read(feed, window="7-10", single_trips=True)
    result, repeated_result = (solve(problem, iterations=15) for _ in range(2))
    assert result.solution == repeated_result.solution
    assert result.figures["held_out_gain_percent"] > 0.5
    assert clockface.solve(problem, iterations=1, start=result).objective <= result.objective


@pytest.mark.slow
def test_interrupted_run_returns_checked_timetable(tmp_path):
    problem = clockface.read(write_bunched_feed(tmp_path), objective="journeys")
    stop_event = threading.Event()
    stop_event.set()
    result = clockface.solve(problem, stop=stop_event)
    assert result.interrupted
    assert clockface.check(problem, result).objective == result.objective


@pytest.mark.slow
def test_default_objective_is_journeys(clockface, tmp_path):
    arguments = (
        "solve",
        write_bunched_feed(tmp_path),
        "--window",
        "7-13",
        "--iterations",
        5,
        "--workers",
        1,
    )
    default_fields = clockface(*arguments, "--json").fields
    explicit_fields = clockface(*arguments, "--objective", "journeys", "--json").fields
    assert default_fields["baseline"] == default_fields["journey_today"] == pytest.approx(37.5667)
    assert default_fields["objective"] < default_fields["baseline"]
    varying_fields = {"seconds": 0, "output": ""}
    assert default_fields | varying_fields == explicit_fields | varying_fields


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "journey"}, "objective must be 'journeys' .* got 'journey'"),
        ({"objective": "transfers"}, "'transfers' was removed .* use 'journeys'"),
        ({"wait_weight": 0}, "the wait weight"),
        ({"demand": 3}, "the demand must be a file"),
    ],
)
def test_invalid_option_is_rejected(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        clockface.read(write_bunched_feed(tmp_path), **options)


@pytest.mark.slow
@pytest.mark.subprocess
def test_comparison_passes_demand_file_to_runs(clockface, tmp_path):
    (tmp_path / "demand.csv").write_text("from,to,passengers\nA,B,1")
    arguments = (
        "--demand",
        "demand.csv",
        "--max-shift",
        0,
        "--window",
        "7-13",
        "-o",
        "runs",
        "--json",
    )
    (row,) = clockface("compare", write_bunched_feed(tmp_path), *arguments).fields["runs"]
    assert (row["status"], row["objective"]) == ("optimal", 37.5667)


def test_feed_without_passengers_is_rejected(tmp_path):
    with pytest.raises(InputError, match="lower --walk"):
        clockface.read(write_bunched_feed(tmp_path, walks={("A", "B"): 60}))


@pytest.mark.slow
def test_walk_pruning_changes_cairns_cost_negligibly(monkeypatch):
    problem = clockface.read(
        require_shared_path("data", "gtfs", "cairns.zip"), objective="journeys"
    )

    def measure_cost_and_walk_count():
        layout = RetimingLayout(problem)
        rng = np.random.default_rng(0)
        sampler = DemandSampler(layout)
        workspace = create_workspace(
            layout.group_count + 1, layout.create_fleet_state(), sampler.dimensions, rng
        )
        sampler.draw_sample(
            workspace.sample, regions.RegionSelector(layout).select_region(rng), rng
        )
        return compute_mean_journey_cost(layout.arrays, workspace), len(
            layout.arrays.scan.access_walks
        )

    pruned_cost, pruned_walk_count = measure_cost_and_walk_count()
    monkeypatch.setattr(
        footpath_pruning.PatternCalls, "select_needed_walks", lambda _, owners, *__: owners >= 0
    )
    full_cost, full_walk_count = measure_cost_and_walk_count()
    assert full_cost <= pruned_cost < 1.002 * full_cost
    assert pruned_walk_count < full_walk_count
