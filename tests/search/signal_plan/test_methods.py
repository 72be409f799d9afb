import pytest

import clockface
from clockface.instances import random_signal_plan
from tests.support.document_problems import assert_proven_optima, build_solved_cases


@pytest.mark.parametrize("options", [{}, {"strategy": "parametric"}, {"method": "cp-sat"}])
@pytest.mark.slow
def test_methods_match_brute_force(no_processes, options):
    assert_proven_optima(build_solved_cases("signal-plan"), **options)


@pytest.mark.slow
def test_min_cut_descent_matches_cp_sat_on_long_cycle(no_processes):
    for seed in range(4):
        problem = random_signal_plan(6, phases=3, cycle=90, seed=seed)
        result = clockface.solve(problem)
        expected = clockface.solve(problem, method="cp-sat", workers=1).objective
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected)


def test_max_min_leaves_no_green_time_unused():
    problem = random_signal_plan(8, objective="max-min")
    plan = clockface.solve(problem).solution
    for flow, (start, seconds) in plan.items():
        assert not clockface.check(problem, plan | {flow: (start, seconds + 1)}).feasible
