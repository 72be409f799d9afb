"""Tests of the vectorised presolve against brute force."""

import itertools
import math
import random

import numpy as np
import pytest

from clockface import PeriodicProblem, check
from clockface.search.periodic.presolve.chain_reduction import ChainReduction
from tests.support.periodic_costs import compute_edges_cost
from tests.support.problems import build_small_problem, solve_by_brute_force


def build_tree_problem(seed):
    """Return a tree of randomly oriented narrow activities, plus one transfer as a chord."""
    rng = random.Random(seed)
    problem = PeriodicProblem(10)
    event_count = 14
    for event in range(1, event_count):
        endpoints = [event, max(0, event - rng.choice([1, 1, 1, 3]))][:: rng.choice([1, -1])]
        lower = rng.randint(-3, 15)
        problem.add_activity(*endpoints, lower, lower + rng.choice([0, 1, 1, 3]), rng.randint(0, 9))
    lower = rng.randrange(10)
    problem.add_activity(0, event_count - 1, lower, lower + 9, rng.randint(5, 30))
    return problem


def enumerate_objectives(problem):
    """Return the objective of each feasible reduced solution, and verify its postsolve.

    The objective must differ from the reduced cost by a constant.
    """
    reduction = ChainReduction(problem)
    if reduction.is_infeasible:
        return []
    edges = reduction.edges
    objectives, differences = [], set()
    assignments = itertools.product([0], *[range(edges.period)] * (edges.node_count - 1))
    for times in map(np.array, assignments):
        if (cost := compute_edges_cost(edges, times)) < math.inf:
            timetable = reduction.decode_solution(times)
            check_result = check(problem, timetable)
            assert check_result.feasible
            assert (reduction.encode_solution(timetable) == times[: edges.node_count]).all()
            differences.add(round(check_result.objective - cost * problem.period / edges.period, 6))
            objectives.append(check_result.objective)
    assert len(differences) <= 1
    return objectives


@pytest.mark.slow
def test_reduction_preserves_the_optimum():
    for problem in map(build_small_problem, range(300)):
        if len(problem.events) < 5:
            assert min(enumerate_objectives(problem), default=None) == solve_by_brute_force(problem)


@pytest.mark.parametrize("seed", range(12))
def test_chain_cost_matches_dynamic_programming(seed):
    problem = build_tree_problem(seed)
    *tree_activities, transfer = problem.activities
    path = []
    event = transfer.target
    while event:
        activity = tree_activities[event - 1]
        path.append(activity)
        event = min(activity.source, activity.target)
    min_costs = {0: 0}  # by the time of the last event of the path so far
    for activity in reversed(path):
        sign = 1 if activity.source < activity.target else -1
        previous_costs, min_costs = min_costs, {}
        for (time, cost), slack in itertools.product(
            previous_costs.items(), range(activity.upper - activity.lower + 1)
        ):
            next_time = (time + sign * (activity.lower + slack)) % 10
            next_cost = cost + slack * activity.weight
            min_costs[next_time] = min(min_costs.get(next_time, math.inf), next_cost)
    expected_optimum = min(
        cost + (time - transfer.lower) % 10 * transfer.weight for time, cost in min_costs.items()
    )
    assert min(enumerate_objectives(problem)) == expected_optimum
    assert ChainReduction(problem).edges.node_count <= 5
