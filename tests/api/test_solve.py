"""Tests of `solve`: proofs, callbacks, argument validation and import cost."""

import subprocess
import sys

import pytest

from clockface import InputError, check, read, solve, write
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
    build_small_problem,
    solve_by_brute_force,
)


@pytest.mark.slow
def test_small_problems_are_solved_with_proof():
    for problem in map(build_small_problem, range(500)):
        result = solve(problem)
        optimum = solve_by_brute_force(problem)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == result.bound == optimum


@pytest.mark.slow
def test_solve_prints_nothing_and_invokes_callback(capfd):
    updates = []
    result = solve(read(EXAMPLE_NETWORK_PATH), iterations=50, callback=updates.append)
    assert capfd.readouterr() == ("", "")
    assert (updates[-1].objective, updates[-1].bound) == (result.objective, result.bound)
    assert check(result.problem, updates[-1].solution).objective == result.objective


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": -1}, "time.limit"),
        ({"time_limit": float("nan")}, "time.limit"),
        ({"workers": 0}, "workers"),
        ({"workers": 10**6}, "workers"),
        ({"iterations": 1.5}, "iterations"),
        ({"seed": -1}, "seed"),
        ({"method": "unknown"}, "no method 'unknown': choose from auto"),
    ],
)
def test_invalid_options_are_rejected(options, message):
    with pytest.raises(InputError, match=message):
        solve(read(EXAMPLE_NETWORK_PATH), **options)


def test_path_is_rejected_as_problem():
    with pytest.raises(InputError, match="as `read` returns"):
        solve(str(EXAMPLE_NETWORK_PATH))


@pytest.mark.slow
def test_result_without_solution_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="status is infeasible"):
        write(solve(build_pigeonhole_problem(3, 5, 2)), tmp_path / "t.tim")


@pytest.mark.subprocess
def test_command_and_instances_imports_load_no_solver():
    code = (
        "import sys, clockface.instances, clockface.scripts.main;"
        "print({'numba', 'ortools', 'pysat', 'numpy', 'networkx', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
