"""Tests that the convex core preserves the optimum, and that timetables map both ways."""

import itertools
import random

import pytest

from clockface import PeriodicProblem, check, solve
from clockface.search.periodic.local_search import driver
from clockface.search.periodic.presolve.convex_core import ConvexCore
from tests.support.problems import (
    build_planted_problem,
    build_solved_problems,
    solve_by_brute_force,
)

pytestmark = pytest.mark.slow


def build_parallel_chains(seed):
    """Return a problem with three or four parallel chains between two events."""
    rng = random.Random(seed)
    problem = PeriodicProblem(rng.choice([5, 6, 12, 30]))
    for chain in range(rng.randint(3, 4)):
        events = ["a", *((chain, index) for index in range(rng.randint(0, 5))), "b"]
        for endpoints in itertools.pairwise(events):
            lower, span = rng.randint(-3, 40), rng.choice([0, 1, 2, 4, 4, 99])
            weight = rng.choice([0, 1, 1, 2, 5, 0.5])
            problem.add_activity(*endpoints[:: rng.choice([1, -1])], lower, lower + span, weight)
    return problem


def test_core_optimum_matches_brute_force():
    for problem, optimum in build_solved_problems():
        core = ConvexCore(problem)
        if core.is_infeasible:
            core_optimum = None
        else:
            core_optimum = solve_by_brute_force(core.problem) if core.problem.events else 0
        assert (None if core_optimum is None else core.to_objective(core_optimum)) == optimum


@pytest.mark.parametrize("seed", range(150))
def test_expand_and_project_preserve_optimality(seed):
    problem = build_parallel_chains(seed)
    core = ConvexCore(problem)
    original_result = solve(problem)
    core_result = solve(core.problem)
    if original_result.status == "infeasible":
        assert core.is_infeasible or core_result.status == "infeasible"
        return
    expansion_check = check(problem, core.expand(core_result.solution))
    projection_check = check(core.problem, core.project(original_result.solution))
    assert expansion_check.feasible
    assert projection_check.feasible
    assert not core.is_infeasible
    assert (
        expansion_check.objective
        == core.to_objective(projection_check.objective)
        == original_result.objective
    )
    assert len(core.problem.activities) <= len(problem.activities)


@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat", "mip"])
def test_exact_method_is_warm_started_by_local_search(method, no_processes):
    problem, _ = build_planted_problem(0, 30, 20, 70)
    assert solve(problem, method=method, iterations=200, workers=1).objective == 0


def test_warm_start_search_runs_on_the_core(monkeypatch, no_processes):
    problem, _ = build_planted_problem(0, 30, 20, 70)
    event_counts = []
    for index in range(500):
        problem.add_activity(("siding", index), 0, 1, 5, 1)
    monkeypatch.setattr(
        driver, "solve_with_local_search", lambda run: event_counts.append(len(run.problem.events))
    )
    assert solve(problem, method="mip", iterations=1, workers=1).objective == 0
    assert len(event_counts) == 1
    assert event_counts[0] < 100
