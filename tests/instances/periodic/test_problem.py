"""Tests of `PeriodicProblem` and its generator."""

import networkx as nx
import numpy as np
import pytest

from clockface import InputError, PeriodicProblem, check
from clockface.instances import random_network
from tests.support.problems import build_small_problem


@pytest.mark.parametrize(
    ("lower", "upper", "weight", "message"),
    [
        (5, 4, 1, "upper bound 4 is below the lower bound 5"),
        (1.5, 4, 1, "lower bound must be an integer"),
        (1, float("inf"), 1, "upper bound must be a finite number"),
        (1, 4, -1, "weight must not be negative, got -1"),
        (1, 4, float("nan"), "weight must be a finite number"),
        ("1", 4, 1, "lower bound must be a finite number"),
        (1, 10**16, 1, "beyond the limit"),
    ],
)
def test_invalid_activity_is_rejected_without_side_effects(lower, upper, weight, message):
    problem = PeriodicProblem(60)
    with pytest.raises(InputError, match=f"activity 1: .*{message}"):
        problem.add_activity("a", "b", lower, upper, weight)
    assert problem.events == problem.activities == ()


@pytest.mark.parametrize("period", [0, -5, 2.5, "60", 604_801])
def test_invalid_period_is_rejected(period):
    with pytest.raises(InputError, match="period"):
        PeriodicProblem(period)


def test_numpy_scalars_become_builtin_numbers():
    activity = PeriodicProblem(np.int8(60)).add_activity(1, 2, np.int8(3), 5.0, np.float32(0.5))
    assert [type(value) for value in activity[3:6]] == [int, int, float]


def test_generated_ids_skip_used_ids():
    problem = PeriodicProblem(60)
    problem.add_activity(1, 2, 0, 5, id=2)
    assert problem.add_activity(1, 2, 0, 5).id == 3
    with pytest.raises(InputError, match="already in use"):
        problem.add_activity(1, 2, 0, 5, id=3)


def test_problem_round_trips_through_networkx():
    for seed in range(50):
        problem = build_small_problem(seed)
        converted_problem = PeriodicProblem.from_networkx(problem.to_networkx())
        assert (converted_problem.period, converted_problem.events) == (
            problem.period,
            problem.events,
        )
        assert set(converted_problem.activities) == set(problem.activities)


def test_from_networkx_requires_bounds_and_period():
    graph = nx.DiGraph([("a", "b", {"lower": 3, "upper": 9, "weight": 2})])
    assert check(PeriodicProblem.from_networkx(graph, 10), {"a": 0, "b": 5}).objective == 4
    with pytest.raises(InputError, match="period"):
        PeriodicProblem.from_networkx(graph)
    graph.add_edge("b", "c", lower=1)
    with pytest.raises(InputError, match="edge 'b' -> 'c': no 'upper'"):
        PeriodicProblem.from_networkx(graph, 10)
    with pytest.raises(InputError, match="directed"):
        PeriodicProblem.from_networkx(nx.Graph(), 10)


def test_generator_is_deterministic_per_seed():
    problem = random_network(300, 120, seed=1)
    assert len(problem.events) == 300
    assert {activity.kind for activity in problem.activities} == {
        "drive",
        "wait",
        "change",
        "headway",
    }
    assert problem.activities == random_network(300, 120, seed=1).activities
    assert problem.activities != random_network(300, 120, seed=2).activities
