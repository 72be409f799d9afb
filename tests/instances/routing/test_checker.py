"""Tests of the routing checker and of `RoutingProblem` validation."""

import random

import numpy as np
import pytest

import clockface
from clockface import InputError, InputWarning
from tests.support.problems import require_shared_path
from tests.support.routing import (
    EXAMPLE_TIMETABLE,
    build_small_routing_problem,
    evaluate_timetables,
    write_timpasslib_directory,
)


@pytest.mark.filterwarnings("ignore::clockface.InputWarning")
@pytest.mark.slow
def test_checker_matches_route_enumeration():
    for seed in range(240):
        problem = build_small_routing_problem(seed)
        rng = random.Random(seed)
        times = {
            event: np.array(rng.choices(range(problem.period), k=3)) for event in problem.events
        }
        for index, (scaled_objective, feasible) in enumerate(
            zip(*evaluate_timetables(problem, times), strict=True)
        ):
            check_result = clockface.check(problem, {event: times[event][index] for event in times})
            assert (check_result.objective, check_result.feasible) == (
                scaled_objective / 6,
                feasible,
            ), seed


@pytest.mark.parametrize(
    ("name", "total"),
    [("toy_2", 19127), ("grid", 50182), ("regional", 1964868), ("Schweiz_Fernverkehr", 65015877)],
)
@pytest.mark.slow
def test_published_timetables_have_expected_objective(name, total):
    directory = require_shared_path("data", "timpasslib", name)
    check_result = clockface.check(clockface.read(directory), directory / "Timetable.csv")
    assert (check_result.status, check_result.objective) == ("feasible", total)


def test_checker_reports_passenger_metrics(tmp_path):
    problem = clockface.read(write_timpasslib_directory(tmp_path / "net"))
    check_result = clockface.check(problem, EXAMPLE_TIMETABLE)
    # Passengers cannot use the headway activity.
    assert check_result.objective == 10 * 5 + 4 * (5 + 6 + 2 + 7) + 5
    assert check_result.figures == {
        "mean_travel_time": 9,
        "mean_transfer_wait": 3,
        "changes_per_passenger": 0.2667,
        "loss": 12,
    }
    (worst_pair,) = clockface.tables(problem, EXAMPLE_TIMETABLE)["pairs_that_lose_most"]
    assert list(worst_pair.values()) == [1, 3, 4, 20, 17, 12]


def test_passengers_over_travel_time_limit_are_lost(tmp_path):
    problem = clockface.read(
        write_timpasslib_directory(tmp_path / "net", "longest_travel_time; 19")
    )
    check_result = clockface.check(problem, EXAMPLE_TIMETABLE)
    assert check_result.objective == 11 * 5 + 4 * 19
    assert (check_result.figures["speed_up"], check_result.figures["lost_passengers"]) == (
        11 * 14,
        4,
    )
    assert check_result.figures["changes_per_passenger"] == 0


def test_demand_with_no_route_is_named_and_counted(tmp_path):
    problem = clockface.read(write_timpasslib_directory(tmp_path / "net"))
    clockface.check(problem, EXAMPLE_TIMETABLE)
    problem.add_demand(3, 1, 2.5)
    with pytest.warns(InputWarning, match="no route from stop 3 to stop 1"):
        check_result = clockface.check(problem, EXAMPLE_TIMETABLE)
    assert (check_result.objective, check_result.figures["passengers_with_no_route"]) == (135, 2.5)
    unreachable_pairs = clockface.tables(problem, EXAMPLE_TIMETABLE)["pairs_with_no_route"]
    assert unreachable_pairs == [{"origin": 3, "destination": 1, "passengers": 2.5}]


def test_asymmetric_times_are_a_violation(tmp_path):
    problem = clockface.read(write_timpasslib_directory(tmp_path / "net", "symmetry_axis; 0"))
    assert clockface.check(problem, EXAMPLE_TIMETABLE).feasible
    (violation,) = clockface.check(problem, EXAMPLE_TIMETABLE | {3: 14}).violations
    assert "events 2 and 3 are not symmetric" in str(violation)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda problem: problem.add_demand("a", "b", -1), "negative"),
        (lambda problem: problem.add_demand("a", "b", float("nan")), "finite"),
        (lambda problem: problem.add_demand("a", "b", 1, slice_penalties=[0] * 7), "slices"),
        (lambda problem: problem.add_demand("a", "b", 1, longest=2.5), "must be an integer"),
        (lambda problem: problem.add_symmetry(0, 99), "no event 99"),
        (lambda problem: problem.add_symmetry(0, 1, 0.3), "multiple of 0.5, got 0.3"),
        (lambda problem: problem.add_arrival(0, "a"), "already a departure"),
    ],
)
def test_problem_rejects_invalid_arguments(change, message):
    with pytest.raises(InputError, match=message):
        change(build_small_routing_problem(0))
