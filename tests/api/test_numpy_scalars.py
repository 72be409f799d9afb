"""Tests that NumPy scalars are accepted wherever Python numbers are."""

import numpy as np
import pytest

import clockface
from clockface import instances
from tests.support.problems import EXAMPLE_NETWORK_PATH, build_planted_problem

SIZES_BY_GENERATOR = {
    "random_dispatching": [12, 20],
    "random_locomotives": [20, 3],
    "random_network": [20],
    "random_routing": [3],
    "random_platoons": [9],
    "random_signal_plan": [8],
    "random_stop_arrivals": [9],
    "random_terminal": [3, 9],
    "random_transfers": [4, 9],
}


def get_problem_data(problem):
    """Return the data of `problem` in a form that can be compared for equality."""
    if isinstance(problem, clockface.RoutingProblem):
        return problem.network.activities, problem.demands
    return problem.to_dict() if hasattr(problem, "to_dict") else problem.activities


@pytest.mark.parametrize("scalar_type", [np.int64, np.uint8])
@pytest.mark.parametrize("name", [name for name in instances.__all__ if name.startswith("random_")])
def test_generator_treats_numpy_scalars_as_integers(name, scalar_type):
    generate_problem = getattr(instances, name)
    sizes = SIZES_BY_GENERATOR[name]
    assert get_problem_data(
        generate_problem(*map(scalar_type, sizes), seed=scalar_type(3))
    ) == get_problem_data(generate_problem(*sizes, seed=3))


@pytest.mark.parametrize("scalar_type", [np.int32, np.uint8])
@pytest.mark.parametrize("method", ["cp-sat", "local-search", "matching"])
@pytest.mark.slow
def test_solve_treats_numpy_scalars_as_integers(method, scalar_type, no_processes):
    problem, _ = build_planted_problem(0, 8, 10, 20)
    builtin_options = {"seed": 3, "workers": 1, "iterations": 20, "time_limit": 100}
    expected_result = clockface.solve(problem, method=method, **builtin_options)
    numpy_options = {key: scalar_type(value) for key, value in builtin_options.items()}
    assert (
        clockface.solve(problem, method=method, **numpy_options).solution
        == expected_result.solution
    )


def test_narrow_integers_do_not_overflow_in_problem_or_solution():
    problem = clockface.PeriodicProblem(np.uint8(200))
    problem.add_activity("a", "b", np.uint8(100), np.uint8(250), np.uint8(200))
    check_result = clockface.check(problem, {"a": np.uint8(150), "b": np.uint8(100)})
    assert (check_result.feasible, check_result.objective) == (True, 200 * 50)
    pinned_result = clockface.solve(problem, fix={"a": np.uint8(150)})
    assert pinned_result.solution == {"a": 150, "b": 50}


def test_reader_option_accepts_numpy_scalar():
    assert clockface.read(EXAMPLE_NETWORK_PATH, period=np.int16(60)).period == 60
