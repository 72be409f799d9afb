"""Tests of the flip bound against brute force and the independent certificate checker."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from clockface import PeriodicProblem, check_certificate, read, solve
from clockface.instances import random_network
from clockface.search.periodic.bound.cycle_bound import CycleBound
from tests.support.problems import (
    build_small_problem,
    build_solved_problems,
    require_shared_path,
    solve_by_brute_force,
)

pytestmark = pytest.mark.slow


def compute_certificate(problem, round_count):
    """Return the best certificate of `round_count` rounds, certifying every fifth round."""
    cycle_bound = CycleBound(problem, seed=0)
    for round_index in range(round_count):
        cycle_bound.run_round(round_index / round_count)
        if round_index % 5 == 4:
            cycle_bound.certify_bound()
    return cycle_bound.certificate


def test_bound_is_certified_and_at_most_the_optimum():
    ratios = []
    for problem, optimum in build_solved_problems():
        certificate = compute_certificate(problem, 30)
        verified_bound = check_certificate(problem, certificate)
        if optimum is not None:
            assert certificate.bound <= verified_bound <= optimum
        if optimum:
            ratios.append(certificate.bound / optimum)
    assert len(ratios) > 150
    assert sum(ratio > 0.9 for ratio in ratios) > len(ratios) / 2


@pytest.mark.parametrize("scales", [[10**12], [1, 10**6, 10**12]])
def test_bound_is_valid_and_strong_with_large_weights(scales):
    ratios = []
    for seed in range(120):
        base_problem = build_small_problem(seed)
        rng = random.Random(seed)
        problem = base_problem.copy_with_activities(
            activity._replace(weight=round(activity.weight) * rng.choice(scales) + 1)
            for activity in base_problem.activities
        )
        if optimum := solve_by_brute_force(problem):
            certificate = compute_certificate(problem, 30)
            assert certificate.bound <= check_certificate(problem, certificate) <= optimum
            ratios.append(certificate.bound / optimum)
    assert sum(ratio > 0.9 for ratio in ratios) > len(ratios) / 2 > 20


def test_rounding_keeps_a_tight_bound_at_most_the_optimum():
    for weight in (1, 0.1, 1 / 3, 10**15 - 1, 1e-200):
        problem = PeriodicProblem(604_800)
        problem.add_activity(1, 2, 0, 604_799, weight)
        problem.add_activity(2, 1, 7, 604_806, weight)
        optimum = weight * (604_800 - 7)
        certificate = compute_certificate(problem, 300)
        assert 0.99 * optimum < certificate.bound <= check_certificate(problem, certificate)
        assert certificate.bound <= optimum


def test_certificate_walks_are_closed_and_include_fixed_activities():
    problem = random_network(200)
    activity_by_id = {activity.id: activity for activity in problem.activities}
    fixed_step_count = 0
    for walk in compute_certificate(problem, 20).walks:
        steps = [(activity_by_id[step.activity], step.is_forward) for step in walk.steps]
        arcs = [activity[1:3] if is_forward else activity[2:0:-1] for activity, is_forward in steps]
        assert [tail for tail, _ in arcs[1:] + arcs[:1]] == [head for _, head in arcs]
        fixed_step_count += sum(activity.lower == activity.upper for activity, _ in steps)
    assert fixed_step_count > 0


def test_multithreaded_bound_is_deterministic():
    problem = random_network(400)
    bounds = []
    for _ in range(2):
        cycle_bound = CycleBound(problem, seed=0)
        with ThreadPoolExecutor(2) as executor:
            for round_index in range(20):
                cycle_bound.run_round(round_index / 20, executor, 3)
        bounds.append(cycle_bound.certify_bound())
    assert 0 < bounds[0] <= check_certificate(problem, cycle_bound.certificate)
    assert bounds[0] == bounds[1]


def test_r1l1_bound_reaches_95_percent_of_the_published_bound():
    problem = read(require_shared_path("data", "pesplib", "R1L1.txt"))
    result = solve(problem, method="bound", iterations=50)
    assert result.bound_kind == "certified"
    assert 0.95 * 20230655 < result.bound <= check_certificate(problem, result.certificate)
