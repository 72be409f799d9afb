import itertools
import random

import pytest

import clockface
from clockface import InputError, PlatoonProblem
from clockface.instances import random_platoons
from clockface.search.platoons import components
from tests.support.document_problems import assert_proven_optima, build_solved_cases


@pytest.mark.parametrize("strategy", ["binary", "parametric"])
@pytest.mark.parametrize("method", ["greedy", "merge", "crossing"])
@pytest.mark.slow
def test_specialised_deciders_match_brute_force(method, strategy):
    assert_proven_optima(build_solved_cases("platoons", method), method=method, strategy=strategy)


@pytest.mark.slow
def test_compiled_greedy_decider_matches_brute_force(monkeypatch):
    monkeypatch.setattr(components, "MAX_UNCOMPILED_PLATOONS", 0)
    assert_proven_optima(build_solved_cases("platoons", "greedy"))


@pytest.mark.parametrize("method", ["auto", "sat", "cp-sat"])
@pytest.mark.slow
def test_general_methods_match_brute_force_on_random_conflicts(no_processes, method):
    assert_proven_optima(build_solved_cases("platoons", "any"), method=method)


@pytest.mark.parametrize(
    ("layout", "methods"),
    [
        ("y-merge", ["greedy", "merge", "crossing", "sat"]),
        ("merge", ["merge", "crossing", "sat"]),
        ("two-way", ["crossing", "sat", "cp-sat"]),
    ],
)
@pytest.mark.slow
def test_methods_agree_on_longer_queues(no_processes, layout, methods):
    for seed in range(8):
        problem = random_platoons(16, layout, load=1.1, seed=seed)
        results = [clockface.solve(problem, method=method, workers=1) for method in methods]
        assert {(result.status, result.objective) for result in results} == {
            ("optimal", results[0].objective)
        }


@pytest.mark.slow
def test_partition_reduction_reaches_bound_only_if_partition_exists(no_processes):
    rng = random.Random(0)
    outcomes = set()
    for _ in range(25):
        item_sizes = rng.choices(range(1, 10), k=rng.randint(2, 5))
        item_sizes[0] += sum(item_sizes) % 2
        half_sum = sum(item_sizes) // 2
        merge_lanes = [f"m{index}" for index in range(len(item_sizes) + 1)]
        rows = [("a", 0, 4 * half_sum + 4), ("b", 2 * half_sum, 1)]
        rows += [
            (lane, half_sum, length)
            for lane, length in zip(merge_lanes, [*item_sizes, 4 * half_sum + 4], strict=True)
        ]
        problem = PlatoonProblem(
            [dict(zip(("lane", "release", "length"), row, strict=True)) for row in rows],
            conflicts=[
                *itertools.combinations(merge_lanes, 2),
                *(("b", lane) for lane in ["a", *merge_lanes]),
            ],
        )
        subsets = (
            subset for size in range(6) for subset in itertools.combinations(item_sizes, size)
        )
        has_partition = half_sum in map(sum, subsets)
        outcomes.add(has_partition)
        result = clockface.solve(problem, workers=1)
        assert result.status == "optimal"
        assert (result.objective == 2 * half_sum + 1) == has_partition
    assert outcomes == {True, False}


def test_decider_rejects_unsupported_conflict_graph():
    with pytest.raises(InputError, match="method merge requires lanes that all conflict"):
        clockface.solve(random_platoons(20, "two-way"), method="merge")


def test_result_reports_first_come_delay():
    platoons = [{"lane": "a", "release": 0, "length": 9}, {"lane": "b", "release": 1, "length": 1}]
    problem = PlatoonProblem(platoons, layout="y-merge")
    result = clockface.solve(problem)
    assert (result.objective, result.figures["first_come_first_served"]) == (2, 8)
    assert clockface.solve(problem, method="first-come").solution == {1: 0, 2: 9}
