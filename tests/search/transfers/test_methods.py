import pytest

import clockface
from clockface.instances import random_transfers
from tests.support.document_problems import assert_proven_optima, build_solved_cases

pytestmark = pytest.mark.slow


def test_cp_sat_matches_brute_force(no_processes):
    assert_proven_optima(build_solved_cases("transfers"), method="cp-sat")


@pytest.mark.parametrize(
    ("method", "iterations", "max_misses"), [("local-search", 30, 2), ("genetic", 40, 10)]
)
def test_heuristics_rarely_miss_optimum(method, iterations, max_misses):
    cases = build_solved_cases("transfers")[:80]
    options = {"method": method, "iterations": iterations}
    results = [
        (clockface.solve(problem, workers=1, **options), optimum) for problem, optimum in cases
    ]
    assert all(result.bound <= optimum <= result.objective for result, optimum in results)
    assert sum(result.objective > optimum for result, optimum in results) <= max_misses


def test_local_search_is_deterministic_and_outperforms_genetic_algorithm():
    problem = random_transfers(20, 40)
    options = {"workers": 1, "iterations": 300}
    result, genetic_result = (
        clockface.solve(problem, method=method, **options) for method in ("auto", "genetic")
    )
    assert result.objective < genetic_result.objective < result.figures["baseline"]
    assert clockface.solve(problem, **options).solution == result.solution


def test_start_outside_limits_is_clamped():
    problem = random_transfers(6, 9)
    start = {line.id: (999, 5000, [9] * len(line.stops)) for line in problem.lines}
    with pytest.warns(clockface.InputWarning, match="start is infeasible"):
        assert clockface.solve(problem, start=start, iterations=3).status == "feasible"
