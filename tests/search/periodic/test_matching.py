"""Tests of the matching heuristic and its exact variant."""

import itertools
import random

import numpy as np
import pytest

from clockface import PeriodicProblem, check, read, solve
from clockface.instances import random_network
from clockface.search.periodic.matching.cluster_matching import EVALUATION_FUNCTIONS, match_lines
from clockface.search.periodic.matching.clusters import LineClusters
from clockface.search.periodic.matching.spanning_trees import count_trees_and_timetables
from tests.support.problems import (
    build_pigeonhole_problem,
    build_solved_problems,
    require_shared_path,
    solve_by_brute_force,
)


def build_line_problems(seed, line_count, period=7):
    """Return a problem with one drive per line, and its reduction to one event per line."""
    rng = random.Random(seed)
    problem, reduced_problem = PeriodicProblem(period), PeriodicProblem(period)
    reduced_problem.add_events(range(line_count))
    durations = [rng.randint(1, 9) for _ in range(line_count)]
    for line, duration in enumerate(durations):
        problem.add_activity((line, "from"), (line, "to"), duration, duration + 3, 50, kind="drive")
    for _ in range(2 * line_count):
        source, target = rng.sample(range(line_count), 2)
        lower = rng.randint(0, 9)
        weight = rng.randint(0, 9)
        span = period - rng.choice([1, 1, 1, 3])
        problem.add_activity(
            (source, "to"), (target, "from"), lower, lower + span, weight, kind="change"
        )
        reduced_lower = lower + durations[source]
        reduced_problem.add_activity(source, target, reduced_lower, reduced_lower + span, weight)
    return problem, reduced_problem


@pytest.mark.slow
def test_exact_variant_is_optimal_with_lines_at_their_lower_bounds():
    for seed in range(500):
        problem, reduced_problem = build_line_problems(seed, 2 + seed % 3)
        check_result = check(problem, match_lines(problem, "exact", "expected"))
        assert (check_result.objective if check_result.feasible else None) == solve_by_brute_force(
            reduced_problem
        )


def test_evaluation_functions_match_enumeration_of_shifts():
    for seed in range(100):
        for _, _, cut in (
            LineClusters(build_line_problems(seed, 3)[0]).build_graph().edges(data="cut")
        ):
            costs = cut.compute_costs(np.arange(7))
            assert {name: evaluate(cut) for name, evaluate in EVALUATION_FUNCTIONS.items()} == {
                "best": costs.min(),
                "worst": costs.max(),
                "span": np.ptp(costs),
                "expected": pytest.approx(costs.mean() - costs.min()),
            }


def test_pair_with_the_highest_evaluation_is_merged_first():
    problem = PeriodicProblem(10)
    for (source, target), weight in zip(
        itertools.permutations("abc", 2), (1, 0, 0, 5, 9, 0), strict=True
    ):
        problem.add_activity(source, target, 1, 10, weight)
    times = match_lines(problem, "pairs", "expected")
    assert (times["a"] - times["c"]) % 10 == (times["c"] - times["b"]) % 10 == 1


def test_tree_and_timetable_counts_match_cayley_formula():
    problem = PeriodicProblem(10)
    for source, target in itertools.permutations(range(4), 2):
        problem.add_activity(source, target, 1, 10, 1)
    assert count_trees_and_timetables(LineClusters(problem).build_graph()) == pytest.approx(
        (4**2, 4**2 * 2**3)
    )


@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize("variant", ["pairs", "hybrid"])
@pytest.mark.slow
def test_matching_returns_a_timetable_or_proves_infeasibility(variant):
    for problem, optimum in build_solved_problems()[:150]:
        result = solve(problem, method="matching", variant=variant)
        assert (result.status == "infeasible") == (optimum is None)
        assert optimum is None or result.bound <= optimum <= result.objective


@pytest.mark.parametrize("evaluation", EVALUATION_FUNCTIONS)
@pytest.mark.slow
def test_matching_improves_on_the_initial_timetable(evaluation, no_processes):
    problem = random_network(600)
    initial_objective = solve(problem, method="bound", iterations=1).objective
    assert (
        solve(problem, method="matching", evaluation=evaluation).objective < 0.9 * initial_objective
    )


@pytest.mark.slow
@pytest.mark.subprocess
def test_failed_repair_is_logged():
    updates = []
    result = solve(build_pigeonhole_problem(6, 11, 2), method="matching", callback=updates.append)
    assert result.solution is None
    assert [progress.message for progress in updates][-1] == "The repair failed."


@pytest.mark.slow
@pytest.mark.subprocess
def test_lintim_grid_is_within_3_percent_of_lintim_matching():
    result = solve(read(require_shared_path("data", "lintim", "grid")), method="matching")
    assert result.figures["weighted_travel_time"] <= 1.03 * 63691
