"""Tests of the ship itinerary extension."""

import csv
import functools
import json
import re
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from clockface import InputError, InputWarning, check, explain, read, solve, write
from clockface.extensions.ship_itineraries import (
    KIND,
    Leg,
    ShipProblem,
    Voyage,
    io,
    label_setting,
    methods,
    random_itinerary,
    stages,
)
from tests.support.problems import require_shared_path
from tests.support.ship_itineraries import enumerate_front, generate_case

pytestmark = pytest.mark.usefixtures("no_processes")


@functools.cache
def solve_by_brute_force(seed):
    """Return the problem for `seed`, and its exact front."""
    return ShipProblem(**generate_case(seed)), enumerate_front(generate_case(seed))


def get_front(result):
    return KIND.details(result.problem, result.solution or [])["front"]


def assert_matches_brute_force(seed, method):
    problem, front = solve_by_brute_force(seed)
    result = solve(problem, method=method)
    assert result.status == ("optimal" if front else "infeasible"), seed
    assert get_front(result) == [[float(fuel), float(risk)] for fuel, risk in front], seed
    if front:
        weight = Fraction(generate_case(seed)["risk_weight"])
        assert result.objective == float(min(fuel + weight * risk for fuel, risk in front))


def make_arc(tail, head, speed=12, **overrides):
    return {"from": tail, "to": head, "speed": speed, "time": 2, "fuel": 3, "risk": 1} | overrides


def make_problem(stop=(), **overrides):
    """Return a problem from O to D with the stop P, whose keys `stop` overrides."""
    arcs = [
        make_arc("O", "A"),
        make_arc("A", "P"),
        make_arc("P", "D", during=[5, 8]),
        make_arc("A", "P", 20),
        make_arc("A", "D"),
        make_arc("D", "P"),
    ]
    stop = {"node": "P", "window": [2, 4], "laytime": 1, "max_wait": 1} | dict(stop)
    defaults = {"origin": "O", "destination": "D", "max_duration": 8, "stops": [stop], "arcs": arcs}
    return ShipProblem(**defaults | overrides)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corridors", "labels", "legs"])
def test_method_matches_brute_force_front(method, monkeypatch):
    # With the default parameters, problems of this size would skip the corridor search.
    parameters = methods.PARAMETERS._replace(max_unpruned_states=0, initial_depth=0.2)
    monkeypatch.setattr(methods, "PARAMETERS", parameters)
    for seed in range(200):
        assert_matches_brute_force(seed, method)
    front_sizes = [len(solve_by_brute_force(seed)[1]) for seed in range(200)]
    assert front_sizes.count(0) > 20
    assert sum(size > 2 for size in front_sizes) > 60


@pytest.mark.slow
def test_solution_is_independent_of_worker_count():
    problem = random_itinerary(100, 3, speeds=3, order="free", max_wait=5, seed=1)
    assert solve(problem, workers=2).solution == solve(problem, workers=1).solution


@pytest.mark.slow
def test_bounds_preserve_front_of_generated_problem():
    problem = random_itinerary(100, 3, speeds=3, order="free", max_wait=5, seed=1)
    front = get_front(solve(problem))
    assert len(front) > 20
    assert front == get_front(solve(problem, method="labels"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fixed-order", "free-order", "later-call"])
def test_reference_case_has_known_optimum_and_front(name, clockface):
    path = require_shared_path("cases", "networks", f"ship-itineraries-{name}.json")
    optima = dict(csv.reader(path.with_name("optima.csv").read_text().splitlines()))
    fields = clockface("solve", path, "--json").fields
    assert (fields["status"], fields["objective"]) == ("optimal", float(optima[path.stem]))
    assert f"The front is {fields['front']}" in json.loads(path.read_text())["comment"]


@pytest.mark.slow
def test_zero_objective_does_not_end_run_before_front_is_complete():
    arcs = [make_arc("O", "D", fuel=fuel, risk=risk) for fuel, risk in [(0, 9), (6, 6), (9, 0)]]
    assert get_front(solve(make_problem(arcs=arcs, stops=[]))) == [[0, 9], [6, 6], [9, 0]]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corridors", "labels", "legs"])
def test_label_stores_allocate_little_memory_for_example(method):
    problem = read(KIND.example)
    solve(problem, method=method)  # This keeps kernel compilation out of the measurement.
    tracemalloc.start()
    try:
        result = solve(problem, method=method, workers=2)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (result.status, result.objective) == ("optimal", 9116)
    assert peak_bytes < 64 * 2**20


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corridors", "labels", "legs"])
def test_solution_is_independent_of_initial_label_capacity(method, monkeypatch):
    problem = random_itinerary(60, 2, speeds=2, max_wait=5, seed=1)
    expected = solve(problem, method=method).solution
    assert len(expected) > 1
    monkeypatch.setattr(label_setting, "INITIAL_LABEL_CAPACITY", 1)
    assert solve(problem, method=method).solution == expected


@pytest.mark.slow
def test_label_limit_gives_unknown_status(monkeypatch):
    monkeypatch.setattr(label_setting, "MAX_LABELS", 3)
    assert solve(make_problem()).status == "unknown"


@pytest.mark.slow
def test_explanation_status_matches_brute_force():
    for problem, front in map(solve_by_brute_force, range(25)):
        explanation = explain(problem)
        assert explanation.status == ("feasible" if front else "infeasible")
        assert bool(explanation.reason) == (not front)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "overrides", "reason"),
    [
        ({"window": [0, 3]}, {}, "cannot reach 'P' before 4, but its window closes at 3"),
        ({}, {"max_duration": 6}, "cannot reach 'D' before 7, but max_duration"),
        ({"latest_departure": 4}, {}, "must leave 'P' by 4, but is not ready until 5"),
        ({"laytime": 0, "max_wait": 0}, {}, "No voyage gets from 'P' to its end"),
        ({}, {"origin": "D", "destination": "O"}, "No arcs lead from 'P' to 'O'"),
    ],
)
def test_explanation_names_violated_limit(stop, overrides, reason):
    assert reason in explain(make_problem(stop, **overrides)).reason


@pytest.mark.parametrize(
    ("legs", "stop", "expected_requirements"),
    [
        ([(0, (0, 1)), (5, (2,))], {}, set()),
        ([(-1, (0, 1)), (5, (2,))], {}, {"start"}),
        ([(0, (0, 3)), (5, (2,))], {}, {"speed"}),
        ([(0, (1,)), (5, (2,))], {"max_wait": 9}, {"route"}),
        ([(0, (0, 5)), (5, (2,))], {}, {"route"}),
        ([(0, (0, 1)), (4, (2,))], {}, {"laytime", "during"}),
        ([(0, (0, 1)), (7, (2,))], {}, {"max_wait", "max_duration"}),
        ([(0, (0, 1)), (6, (2,))], {"latest_departure": 5}, {"latest_departure"}),
        ([(0, (0, 1)), (5, (2,))], {"window": [5, 6]}, {"window"}),
        ([(0, (0, 4))], {}, {"call"}),
        ([(0, (0, 4, 5)), (6, (2,))], {"window": [0, 9], "laytime": 0}, {"call"}),
        ([(0, (0,)), (2, (1,)), (5, (2,))], {}, {"call"}),
        ([(0, (0, 1))], {}, {"destination"}),
        ([], {}, {"call", "destination"}),
    ],
)
def test_checker_names_violated_requirements(legs, stop, expected_requirements):
    voyage = Voyage(tuple(Leg(*leg) for leg in legs))
    check_result = check(make_problem(stop, risk_weight=2), [voyage])
    assert {violation.requirement for violation in check_result.violations} == expected_requirements
    assert check_result.objective == 5 * sum(len(arcs) for _, arcs in legs)


def test_checker_rejects_empty_solution_and_unknown_arc():
    assert not check(make_problem(), []).feasible
    with pytest.raises(InputError, match="voyage 1, leg 1, arc: must be at most 5"):
        check(make_problem(), [Voyage((Leg(0, (6,)),))])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"arcs": []}, "arcs: must have at least 1"),
        ({"arcs": [make_arc("O", "D", time=0)]}, "arcs[0].time: must be at least 1"),
        ({"arcs": [make_arc("O", "D", fuel=float("nan"))]}, "arcs[0].fuel: must be a finite"),
        ({"arcs": [make_arc("O", "D", risk=True)]}, "arcs[0].risk: must be a number"),
        (
            {"arcs": [make_arc("O", "D", during=[3, 2])]},
            "arcs[0].during: the end must be >= the start 3, got 2",
        ),
        ({"arcs": [make_arc("O", "D", durin=[1, 2])]}, "did you mean 'during'"),
        ({"arcs": [make_arc("O", "D", speed) for speed in range(31)]}, "31 speeds"),
        ({"arcs": np.ones((2, 7))}, "6 or 8 columns"),
        ({"arcs": np.array([[0, 1.5, 9, 1, 1, 1]])}, "arcs[0].to: must be an integer"),
        ({"arcs": np.array([[0, 1, 9, 1, -1, 1]])}, "arcs[0].fuel: must be at least 0"),
        ({"nodes": [{"id": "O", "x": 0, "y": 0}]}, "arcs[0].to: there is no node 'A'"),
        ({"origin": "X"}, "origin: there is no node 'X'"),
        ({"stop": {"node": "D"}}, "stops[0].node: is the same node as destination"),
        (
            {"stop": {"laytime": [[3, 1], [3, 2]]}},
            "laytime[1][0]: must be greater than the previous row's time 3, got 3",
        ),
        ({"order": "any"}, "there is no order 'any'"),
        ({"max_duration": 10**9}, "max_duration: must be at most"),
    ],
)
def test_invalid_input_raises_error_with_location(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_problem(**overrides)


def test_stage_limit_raises_input_error(monkeypatch):
    monkeypatch.setattr(stages, "MAX_STAGES", 1)
    with pytest.raises(InputError, match="limit of 1 sets of calls"):
        solve(make_problem(order="free"))


@pytest.mark.slow
def test_repeating_decimals_are_rounded_with_warning():
    with pytest.warns(InputWarning, match="each fuel is rounded to 12 decimals"):
        problem = make_problem(arcs=[make_arc("O", "D", fuel=1 / 3)], stops=[])
    assert solve(problem).objective == 0.333333333333


@pytest.mark.parametrize("suffix", [None, "csv", "npy"])
def test_problem_round_trips_through_files(suffix, tmp_path, monkeypatch):
    problem = random_itinerary(20, 1, speeds=2) if suffix == "npy" else read(KIND.example)
    if suffix:
        monkeypatch.setattr(io, "MAX_INLINE_ARCS", 0)
    write(problem, tmp_path / "sea.json")
    loaded_problem = read(tmp_path / "sea.json")
    expected_files = [f"sea-arcs.{suffix}"] if suffix else []
    assert [file.name for file in loaded_problem.files[1:]] == expected_files
    assert np.array_equal(loaded_problem.arcs.rows, problem.arcs.rows)
    assert loaded_problem.arcs[1:] == problem.arcs[1:]
    assert loaded_problem.stops == problem.stops
    assert loaded_problem.coordinates == problem.coordinates


def test_generator_is_deterministic_and_gives_16_neighbours():
    rows, same_seed_rows, different_seed_rows = (
        random_itinerary(200, 1, speeds=2, seed=seed).arcs.rows for seed in (0, 0, 1)
    )
    assert np.array_equal(rows, same_seed_rows)
    assert not np.array_equal(rows, different_seed_rows)
    tails = np.unique(rows[:, 0] * 200 + rows[:, 1]) // 200
    assert np.median(np.bincount(tails)) == np.bincount(tails).max() == 16


@pytest.mark.slow
def test_example_is_solved_checked_and_reported(clockface, tmp_path):
    assert clockface("example", "ship-itineraries").exit_code == 0
    path = "ship-itineraries.json"
    output_options = ["-o", "plan.json", "--report", "report.html"]
    solve_fields = clockface("solve", path, *output_options, "--json").fields
    check_fields = clockface("check", path, "plan.json", "--json").fields
    assert (solve_fields["status"], check_fields["status"]) == ("optimal", "feasible")
    assert check_fields["front"] == solve_fields["front"]
    assert len(solve_fields["front"]) > 3
    assert "data:image/" in (tmp_path / "report.html").read_text()
