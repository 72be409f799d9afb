"""Tests of the airway-paths extension."""

import csv
import functools
import json
import re
from pathlib import Path

import numpy as np
import pytest

from clockface import InputError, InputWarning, check, explain, read, solve, write
from clockface.extensions.airway_paths import (
    KIND,
    AirwayProblem,
    FlightPlanner,
    Route,
    io,
    network,
    random_airways,
    wind_bounds,
)
from tests.support.airway_paths import compute_arc_cost, generate_small_case, solve_by_enumeration
from tests.support.problems import require_shared_path

pytestmark = [
    pytest.mark.usefixtures("no_processes"),
    pytest.mark.filterwarnings("ignore:the variant static makes no use"),
]

NON_BRANCHING_METHODS = "a-star", "great-circle", "dijkstra"
NODES = [{"id": node_id, "lat": 0, "lon": lon} for node_id, lon in (("a", 0), ("b", 5), ("c", 9))]
ARCS = [{"from": tail, "to": head} for tail, head in ("ab", "bc", "ba")]


@functools.cache
def build_problem_with_optimum(seed):
    case = generate_small_case(seed)
    return AirwayProblem(**case), solve_by_enumeration(case)


def build_three_node_problem(**overrides):
    """Return a flight from a to c via b, with `overrides` applied to the arguments."""
    defaults = {"origin": "a", "destination": "c", "airspeed": 800, "forecast_times": [0, 3]}
    return AirwayProblem(**{"nodes": NODES, "arcs": ARCS} | defaults | overrides)


def build_wind_override(*wind_pairs):
    """Return the `arcs` argument with `wind_pairs` as the wind of the first arc."""
    return {"arcs": [ARCS[0] | {"wind": list(wind_pairs)}, *ARCS[1:]]}


@pytest.mark.slow
def test_default_method_matches_brute_force():
    for problem, optimum in map(build_problem_with_optimum, range(300)):
        result = solve(problem)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert optimum is None or result.objective == pytest.approx(optimum, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", NON_BRANCHING_METHODS)
def test_non_branching_method_reports_valid_status_and_bound(method):
    optimal_count = suboptimal_count = 0
    for problem, optimum in map(build_problem_with_optimum, range(200)):
        result = solve(problem, method=method)
        assert (result.status == "infeasible") == (optimum is None)
        if optimum is not None:
            assert result.bound <= optimum * (1 + 1e-9)
            assert result.status == "optimal" or not problem.is_static
            optimal_count += result.status == "optimal"
            suboptimal_count += result.objective > optimum * (1 + 1e-6)
    assert optimal_count > 80
    assert suboptimal_count > 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["static", "turning-wind", "overtaking"])
def test_reference_case_reaches_known_optimum(name):
    with require_shared_path("cases", "networks", "optima.csv").open() as file:
        optima = {row["case"]: row["objective"] for row in csv.DictReader(file)}
    result = solve(read(require_shared_path("cases", "networks", f"airway-paths-{name}.json")))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(optima[f"airway-paths-{name}"]), abs=1e-6)


def test_wind_bounds_are_valid_and_tight_against_sampling():
    rng = np.random.default_rng(0)
    start_speed, end_speed = rng.uniform(0, 780, (2, 1500)) * rng.choice([0, 0.2, 1, 1], (2, 1500))
    end_speed[::7] = start_speed[::7]
    angle = np.where(rng.random(1500) < 0.2, rng.integers(-4, 5, 1500) / 2, rng.normal(0, 2, 1500))
    angle_change = rng.uniform(-1, 1, 1500) * rng.choice([0, 1e-12, 0.05, 1, 3, 12], 1500)
    wind = wind_bounds.WindChange(start_speed, np.pi * angle, end_speed - start_speed, angle_change)
    speeds, angles, _, _ = wind.slice_interval(np.linspace(0, 1, 1001)[:, None], 0)
    tailwind_gap = wind_bounds.compute_max_tailwind(wind) - (speeds * np.cos(angles)).max(axis=0)
    assert tailwind_gap.min() > -1e-9
    assert tailwind_gap.max() < 0.02
    min_crosswind = abs(speeds * np.sin(angles)).min(axis=0)
    crosswind_gap = min_crosswind - wind_bounds.compute_min_crosswind(wind)
    assert crosswind_gap.min() > -1e-9
    assert (crosswind_gap <= 0.4 * abs(angle_change) + 1e-9).all()
    ground_speeds = wind_bounds.compute_ground_speed(800, speeds, angles)
    speed_bound = wind_bounds.compute_super_optimal_speed(800, wind)
    assert (speed_bound >= ground_speeds.max(axis=0) - 1e-9).all()
    decreases = -1000 * np.diff(1 / ground_speeds, axis=0)
    assert (wind_bounds.compute_max_cost_decrease(800, wind) >= decreases.max(axis=0) - 1e-11).all()


def test_min_cost_and_non_fifo_intervals_bound_sampled_exit_times():
    entry_times = np.linspace(-2, 7, 901)
    non_fifo_arc_count = 0
    for case in map(generate_small_case, range(1, 90, 3)):
        for arc in case["arcs"][-4:]:
            graph = network.AirwayNetwork(AirwayProblem(**case | {"arcs": [arc]})).graph
            exit_times = entry_times + compute_arc_cost(case, arc, entry_times)
            assert graph.min_cost[0] <= (exit_times - entry_times).min() + 1e-9
            is_later = graph.non_fifo_end_time > entry_times[:, None]
            waiting_exits = np.where(is_later, graph.non_fifo_min_exit_time, np.inf)
            bounds = np.minimum(exit_times, waiting_exits.min(axis=1, initial=np.inf))
            assert (bounds <= np.minimum.accumulate(exit_times[::-1])[::-1] + 1e-9).all()
            non_fifo_arc_count += (np.diff(exit_times) < 0).any()
    assert non_fifo_arc_count > 10


@pytest.mark.slow
@pytest.mark.parametrize("angles", [(0, 180), (180, 0), (76.1, 256.1), (256.1, 76.1)])
def test_angle_change_of_180_degrees_is_positive(angles):
    start_angle, end_angle = angles
    wind = build_wind_override([100, start_angle], [100, end_angle])
    problem = build_three_node_problem(departure=1, **wind)
    reference_wind = build_wind_override([100, start_angle], [100, start_angle + 180])
    reference_problem = build_three_node_problem(departure=1, angles="plain", **reference_wind)
    expected_hours = solve(reference_problem).objective
    assert solve(problem).objective == pytest.approx(expected_hours)
    assert FlightPlanner(problem).query("a", "c").cost == pytest.approx(expected_hours)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["exact", "piecewise-linear", "static"])
def test_planner_matches_all_methods_on_generated_network(variant, monkeypatch):
    monkeypatch.setattr(network, "MAX_POTENTIAL_VALUES", 3 * 500)
    problem = random_airways(500, queries=25, hours=30, variant=variant, seed=1)
    assert (len(problem.arcs), len(problem.forecast_times)) == (3113, 11)
    with pytest.raises(InputError, match="destinations: the limit for this network is 3,"):
        FlightPlanner(problem)
    planner = FlightPlanner(problem, ["A0", "A1"])
    flights = [
        planner.query(problem.ids[origin], problem.ids[destination], departure)
        for origin, destination, departure in problem.queries
    ]
    assert all(flight.is_optimal for flight in flights)
    expected_total = pytest.approx(sum(flight.cost for flight in flights))
    assert check(problem, [flight.route for flight in flights]).objective == expected_total
    for method in NON_BRANCHING_METHODS:
        assert solve(problem, method=method).objective == expected_total


@pytest.mark.slow
def test_interrupted_search_reports_valid_bound():
    unproven_count = 0
    for problem, optimum in map(build_problem_with_optimum, range(60)):
        planner = FlightPlanner(problem)
        endpoints = 0, problem.ids[-1]
        if optimum is None:
            assert planner.query(*endpoints) is None
        else:
            interrupted_flight = planner.query(*endpoints, time_limit=0)
            result = solve(problem, iterations=1)
            assert max(interrupted_flight.bound, result.bound) <= optimum * (1 + 1e-9)
            assert planner.query(*endpoints).cost == pytest.approx(optimum)
            unproven_count += not interrupted_flight.is_optimal
    assert unproven_count > 3


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ([Route(("b", "c"))], "does not start at 'a'"),
        ([Route(("a", "b"))], "does not end at 'c'"),
        ([Route(())], "does not start"),
        ([Route(("a", "c"))], "from 'a' to 'c', where there is no arc"),
        ([Route(("a", "b", "a", "b", "c"), (0, 2, 0, 1))], "visits 'a' 2 times"),
        ([Route(("a", "b", "c"))], "must name its `arcs`"),
        ([Route(("a", "b", "c"), (0,))], "names 1 arcs for 3 nodes"),
        ([Route(("a", "b", "c"), (2, 3))], "arcs[2], which does not lead from 'a' to 'b'"),
        ([], "0 routes for 1 flights"),
    ],
)
def test_checker_reports_violation(routes, message):
    problem = build_three_node_problem(arcs=[*ARCS, ARCS[1]])
    assert message in str(check(problem, routes).violations[0])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"nodes": []}, "nodes: must have at least 1"),
        ({"nodes": NODES * 2}, "nodes[3].id: the id 'a' is already in use"),
        ({"nodes": [NODES[0] | {"lat": 91}]}, "nodes[0].lat: must be at most 90"),
        ({"arcs": [{"from": "a", "to": "x"}]}, "arcs[0].to: there is no node 'x'"),
        ({"arcs": [ARCS[0] | {"wnd": []}]}, "did you mean 'wind'"),
        ({"origin": None}, "the key 'origin' is missing"),
        ({"origin": None, "destination": None, "queries": []}, "queries: must have at least 1"),
        ({"airspeed": None}, "'airspeed' is missing"),
        ({"airspeed": 0}, "airspeed: must be above 0"),
        ({"departure": float("nan")}, "departure: "),
        ({"forecast_times": [3, 3]}, "forecast_times[1]: the times must be strictly increasing"),
        ({"variant": "piecewise-linear", "step": 1e-5}, "limit of 100,000 steps"),
        ({"forecast_times": []} | build_wind_override([1, 2]), "'forecast_times' is missing"),
        (build_wind_override([1, 2]), "each of the 2 forecasts, got 1"),
        (
            build_wind_override([1, 2], [800, 0]),
            "arcs[0].wind[1]: the speed must be below the airspeed of 800, got 800",
        ),
        (build_wind_override([-1, 2], [0, 0]), "speed must be at least 0, got -1"),
        (build_wind_override([1, True], [0, 0]), "arcs[0].wind[0][1]: must be a number"),
        (build_wind_override([1, 10**400], [0, 0]), "arcs[0].wind[0][1]: "),
        ({"wind": np.zeros((3, 2))}, "shape must be (arcs, forecasts, 2) = (3, 2, 2), got (3, 2)"),
        ({"wind": np.full((3, 2, 2), np.nan)}, "wind[0][0]: the angle must be within"),
        (
            {"wind": np.zeros((3, 2, 2))} | build_wind_override([0, 0], [0, 0]),
            "arcs[0].wind: must be omitted if the top-level key 'wind' is given",
        ),
    ],
)
def test_invalid_input_raises_error_with_location(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_three_node_problem(**overrides)


@pytest.mark.slow
def test_static_variant_warns_about_unused_keys():
    wind = build_wind_override([5, 0], [5, 0])
    with pytest.warns(InputWarning, match="no use of the wind or step"):
        solve(build_three_node_problem(variant="static", step=1, **wind))


@pytest.mark.slow
def test_explanation_names_flight_without_path():
    problem = build_three_node_problem(queries=[{"origin": "c", "destination": "a"}])
    assert solve(problem).status == "infeasible"
    assert "No path leads from 'c' to 'a' (flight 2)" in explain(problem).reason
    assert explain(build_three_node_problem()).status == "feasible"


@pytest.mark.parametrize("max_inline_pairs", [0, 10**6])
def test_problem_survives_file_round_trip(max_inline_pairs, tmp_path, monkeypatch):
    monkeypatch.setattr(io, "MAX_INLINE_WIND_PAIRS", max_inline_pairs)
    write(random_airways(40, queries=3, hours=6), tmp_path / "world.json")
    assert (tmp_path / "world-wind.npy").exists() == (max_inline_pairs == 0)
    actual, expected = read(tmp_path / "world.json"), random_airways(40, queries=3, hours=6)
    assert actual.coordinates == expected.coordinates
    assert actual.arcs == expected.arcs
    assert actual.queries == expected.queries
    assert (actual.wind == expected.wind).all()


@pytest.mark.slow
def test_solve_command_reads_queries_from_csv(clockface):
    document = json.loads(KIND.example.read_text()) | {"queries": "flights.csv"}
    Path("day.json").write_text(json.dumps(document))
    Path("flights.csv").write_text(
        "origin,destination,departure\nNew York,London,6\nGander,London,"
    )
    fields = clockface("solve", "day.json", "--json").fields
    assert fields["status"] == "optimal"
    assert [path[1] for path in fields["paths"][:2]] == ["44N 50W", "Goose Bay"]
    assert [row["departure"] for row in fields["flights"]] == [0, 6, 0]
    assert fields["objective"] == pytest.approx(sum(row["hours"] for row in fields["flights"]))


@pytest.mark.slow
def test_example_is_solved_checked_and_reported(clockface):
    assert clockface("example", "airway-paths").exit_code == 0
    arguments = "airway-paths.json", "-o", "routes.json", "--report", "report.html", "--json"
    solve_fields = clockface("solve", *arguments).fields
    check_fields = clockface("check", "airway-paths.json", "routes.json", "--json").fields
    assert solve_fields["status"] == "optimal"
    assert check_fields["objective"] == solve_fields["objective"]
    assert len(solve_fields["legs"]) == 4
    assert "data:image/" in Path("report.html").read_text()
