"""Tests of the exact routing methods and of the lower bound."""

from contextlib import suppress

import pytest

import clockface
from clockface import InputError
from clockface.instances import random_routing
from clockface.instances.cancellation import Stopped
from clockface.search.routing import exact, optimality_proof
from clockface.search.routing.feasibility import find_initial_timetable
from clockface.search.settings import RunSettings
from tests.support.problems import create_run, require_shared_path
from tests.support.routing import get_solved_routing_problems, solve_routing_by_brute_force

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::clockface.InputWarning")]


def get_outcome(result):
    return result.status, result.objective


def get_expected_outcome(optimum):
    """Return the status and objective of a proof. An `optimum` of None means infeasible."""
    return "infeasible" if optimum is None else "optimal", optimum


@pytest.fixture(name="no_initial_timetable")
def disable_initial_timetable(monkeypatch):
    """Skip the initial timetable and bound, which would decide many small problems."""
    monkeypatch.setattr(exact, "find_initial_timetable", lambda run: None)


@pytest.mark.parametrize(
    ("options", "stride"),
    [
        ({"method": "maxsat"}, 1),
        ({"method": "cp-sat"}, 1),
        ({"method": "sat", "strategy": "binary"}, 1),
        ({"method": "sat", "strategy": "descent"}, 5),
        ({"method": "sat", "strategy": "parametric"}, 5),
        ({"method": "cp-sat", "strategy": "binary"}, 5),
    ],
)
def test_exact_method_matches_brute_force(no_processes, no_initial_timetable, options, stride):
    for problem, optimum in get_solved_routing_problems()[::stride]:
        if optimum is not None or options["method"] != "maxsat":
            assert get_outcome(
                clockface.solve(problem, workers=1, **options)
            ) == get_expected_outcome(optimum)


@pytest.mark.parametrize("method", ["auto", "maxsat", "cp-sat"])
def test_exact_method_respects_pins(no_processes, method):
    for problem, _ in get_solved_routing_problems()[:32]:
        pins = {0: 1, 3: 2}
        result = clockface.solve(problem, method=method, fix=pins, workers=1, time_limit=20)
        assert get_outcome(result) == get_expected_outcome(
            solve_routing_by_brute_force(problem, pins)
        )
        assert result.solution is None or pins.items() <= result.solution.items()


@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat"])
def test_bound_with_detour_limit_is_valid_for_original_problem(no_processes, method):
    unproven_count = 0
    for problem, optimum in get_solved_routing_problems()[:120]:
        if optimum is not None:
            result = clockface.solve(problem, method=method, detour=1, workers=1)
            assert result.bound <= optimum <= result.objective
            unproven_count += result.status == "feasible"
    assert unproven_count


@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat"])
def test_oversized_model_raises_input_error(monkeypatch, method):
    monkeypatch.setattr(exact, "MAX_SOLVER_CLAUSES", 50_000)
    monkeypatch.setattr(exact, "MAX_MODEL_ARCS", 100)
    with pytest.raises(InputError, match=r"over the limit of .*--detour"):
        clockface.solve(random_routing(4), method=method)


def test_auto_proves_toy_2():
    problem = clockface.read(require_shared_path("data", "timpasslib", "toy_2"))
    assert get_outcome(clockface.solve(problem)) == ("optimal", 19114)


def test_group_bound_is_valid_and_improves_initial_bound(no_processes, monkeypatch):
    monkeypatch.setattr(
        optimality_proof, "PROOF", optimality_proof.ProofParameters(initial_group_size=2)
    )
    improved_count = 0
    for problem, optimum in get_solved_routing_problems()[:100]:
        if optimum is not None:
            run = create_run(problem, RunSettings(workers=1))
            find_initial_timetable(run)
            initial_bound = run.bound
            optimality_proof.compute_lower_bound(run)
            assert initial_bound <= run.bound <= optimum
            improved_count += run.bound > initial_bound
    assert improved_count > 10


def test_travel_time_caps_preserve_optimum(no_processes):
    for problem, optimum in get_solved_routing_problems()[100:200]:
        if optimum is not None:
            run = create_run(problem, RunSettings(workers=1))
            find_initial_timetable(run)
            with suppress(Stopped):
                optimality_proof.try_prove_optimality(run)
            assert get_outcome(run) == get_expected_outcome(optimum)
