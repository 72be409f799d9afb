import pytest

import clockface
from clockface.instances import random_stop_arrivals
from clockface.search import Answer
from clockface.search.stop_arrivals import methods
from tests.support.document_problems import assert_proven_optima, build_solved_cases


@pytest.mark.parametrize("options", [{}, {"strategy": "parametric"}, {"method": "cp-sat"}])
@pytest.mark.slow
def test_methods_match_brute_force(no_processes, options):
    assert_proven_optima(build_solved_cases("stop-arrivals"), **options)


@pytest.mark.slow
def test_cp_sat_with_binary_strategy_matches_brute_force(no_processes):
    assert_proven_optima(
        build_solved_cases("stop-arrivals")[:40], method="cp-sat", strategy="binary"
    )


@pytest.mark.parametrize("objective", ["waiting", "max-min"])
@pytest.mark.slow
def test_order_search_matches_cp_sat(no_processes, monkeypatch, objective):
    # A beam width of 1 discards states, which exercises the Lagrangian bound.
    parameters = methods.StopAutoParameters(initial_beam_width=1)
    monkeypatch.setattr(methods, "AUTO_PARAMETERS", parameters)
    for seed in range(10):
        problem = random_stop_arrivals(
            6, order="free", objective=objective, headway=6, window=14, seed=seed
        )
        assert_proven_optima(
            [(problem, clockface.solve(problem, method="cp-sat", workers=1).objective)]
        )


def test_max_min_spaces_noncritical_buses_evenly():
    windows = [[0, 0], [1, 1], [2, 60], [2, 60], [61, 61]]
    problem = clockface.StopArrivalsProblem(
        [{"windows": [window]} for window in windows], objective="max-min"
    )
    result = clockface.solve(problem)
    assert (result.objective, result.bound) == (1, 1)
    assert list(result.solution.values()) == [0, 1, 21, 41, 61]


@pytest.mark.parametrize("strategy", ["descent", "binary", "parametric"])
def test_custom_decider_receives_lower_limit_when_maximising(strategy):
    windows = [[0, 0], [1, 3], [20, 20]]
    problem = clockface.StopArrivalsProblem(
        [{"windows": [window]} for window in windows], objective="max-min"
    )

    def decide_gap(limit):
        return next(({1: 0, 2: time, 3: 20} for time in (1, 2, 3) if limit <= time), Answer.REFUTED)

    assert_proven_optima([(problem, 3)], decider=decide_gap, strategy=strategy)
