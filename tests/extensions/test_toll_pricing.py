"""Tests of the toll pricing extension."""

import csv
import functools
import json
import threading
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from clockface import InputError, InputWarning, check, explain, read, solve, write
from clockface.extensions.toll_pricing import (
    TollPricingProblem,
    random_toll_pricing,
    regret_experiment,
)
from clockface.extensions.toll_pricing.checker import compute_best_response
from clockface.extensions.toll_pricing.generator import sample_road_costs
from clockface.extensions.toll_pricing.thresholds import (
    compute_exact_thresholds,
    count_paying_periods,
)
from tests.support.problems import require_shared_path
from tests.support.toll_pricing import (
    are_costs_feasible,
    compute_moment_limits,
    compute_revenues,
    evaluate_best_scenario,
    generate_case,
    iter_real_scenarios,
    iter_two_point_scenarios,
    list_grid_scenarios,
)

BASE_ARGUMENTS = {"periods": 4, "cost_range": [0, 30], "mean_range": [16, 18], "variance_ratio": 1}


@functools.cache
def solve_cases_by_brute_force():
    """Return (arguments, problem, revenue by toll) for 260 small cases."""
    return [
        (case, TollPricingProblem(**case), compute_revenues(case, iter_real_scenarios(case)))
        for case in map(generate_case, range(260))
    ]


def list_feasible_cases():
    cases = solve_cases_by_brute_force()
    return [(case, problem, revenues) for case, problem, revenues in cases if revenues]


def write_problem_file(directory, **arguments):
    path = directory / "tolls.json"
    path.write_text(json.dumps({"problem": "toll-pricing"} | arguments))
    return path


@pytest.mark.slow
def test_scan_and_checker_match_brute_force_at_every_toll():
    for case, problem, revenues in list_feasible_cases():
        result = solve(problem)
        thresholds = compute_exact_thresholds(problem)
        assert (result.status, result.objective) == ("optimal", max(revenues.values()))
        assert result.solution == max(revenues, key=revenues.get)
        for toll, revenue in revenues.items():
            assert check(problem, toll).objective == revenue
            assert toll * count_paying_periods(thresholds, toll) / case["periods"] == revenue
    assert len(list_feasible_cases()) >= 200


@pytest.mark.slow
def test_disjoint_ranges_are_infeasible_for_every_method():
    problems = [problem for _, problem, revenues in solve_cases_by_brute_force() if not revenues]
    for problem in problems:
        for method in "scan", "two-point", "bisection":
            assert solve(problem, method=method).status == "infeasible"
        explanation = explain(problem)
        assert (explanation.status, len(explanation.conflict)) == ("infeasible", 2)
        assert "every cost" in explanation.reason
    assert len(problems) >= 10


@pytest.mark.slow
def test_best_response_is_feasible_and_optimal_among_grid_scenarios():
    small_cases = [
        (case, problem, revenues)
        for case, problem, revenues in list_feasible_cases()
        if case["periods"] <= 4 and case["cost_range"][1] <= 9
    ]
    for case, problem, revenues in small_cases:
        grid_scenarios = list_grid_scenarios(case)
        for toll in revenues:
            response = compute_best_response(problem, toll)
            costs = [level.cost for level in response for _ in range(level.period_count)]
            assert are_costs_feasible(case["cost_range"], compute_moment_limits(case), costs, 1e-9)
            expected = evaluate_best_scenario([costs], toll)
            assert evaluate_best_scenario([costs, *grid_scenarios], toll) == pytest.approx(expected)
    assert len(small_cases) >= 40


@pytest.mark.slow
def test_heuristic_two_point_toll_is_optimal_against_integer_low_costs():
    suboptimal_count = 0
    for case, problem, revenues in list_feasible_cases():
        expected = compute_revenues(case, iter_two_point_scenarios(case))
        result = solve(problem, method="two-point")
        assert (result.status, result.solution) == ("feasible", max(expected, key=expected.get))
        if result.objective < max(revenues.values()):
            suboptimal_count += 1
    assert suboptimal_count > 0


@pytest.mark.slow
def test_bisection_is_optimal_for_unimodal_revenue_but_not_in_general():
    unimodal_count = suboptimal_count = 0
    for _, problem, revenues in list_feasible_cases():
        result = solve(problem, method="bisection")
        max_revenue = max(revenues.values())
        assert (result.status, result.objective) == ("feasible", revenues[result.solution])
        if all(revenue in (toll, 0) for toll, revenue in revenues.items()):
            unimodal_count += 1
            assert result.objective == max_revenue
        if result.objective < max_revenue:
            suboptimal_count += 1
    assert unimodal_count >= 20
    assert suboptimal_count > 0


def test_bisection_uses_selected_nature_model():
    # The low cost is 4.88 in the exact model, and 5 in the two-point model.
    problem = TollPricingProblem(2, [0, 6], [5.4, 6], 0.1)
    assert solve(problem, method="bisection").solution == 4
    assert solve(problem, method="bisection", nature="two-point").solution == 5


@pytest.mark.parametrize(
    ("periods", "mean", "toll", "expected_counts"),
    [
        (4, 16, 10, (4, 4, 3)),  # The minimum of one cost equals the toll.
        (4, 16, 22, (1, 0, 0)),  # The maximum cost of the last paying period equals the toll.
        (5, 25, 25, (2, 2, 2)),  # Two low costs save as much as three, for any variance.
    ],
)
def test_ties_are_resolved_beyond_float_precision(periods, mean, toll, expected_counts):
    # A period stops paying with more variance at a toll of 10, and with less at a toll of 22.
    steps = (-1, 0, 1) if toll < mean else (1, 0, -1)
    for step, expected in zip(steps, expected_counts, strict=True):
        problem = TollPricingProblem(periods, [0, 99], [mean, mean], 1 + Fraction(step, 10**28))
        assert check(problem, toll).figures["paying_periods"] == expected
        assert count_paying_periods(compute_exact_thresholds(problem), toll) == expected


def test_scan_matches_checker_on_generated_problem():
    problem = random_toll_pricing(300, 400, alpha=0.5, seed=3)
    revenues = []
    for toll in range(400):
        response = compute_best_response(problem, toll)
        paying_count = sum(level.period_count for level in response if level.pays_toll)
        revenues.append(toll * paying_count / 300)
    assert solve(problem).objective == max(revenues) > 0
    assert problem.to_dict() == random_toll_pricing(300, 400, alpha=0.5, seed=3).to_dict()
    assert problem.to_dict() != random_toll_pricing(300, 400, alpha=0.5, seed=4).to_dict()


def test_cancelled_run_does_not_report_optimality():
    stop_event = threading.Event()
    stop_event.set()
    result = solve(TollPricingProblem(**BASE_ARGUMENTS), stop=stop_event)
    assert result.status in ("feasible", "unknown")


def test_reference_cases_have_known_optima(clockface):
    with require_shared_path("cases", "networks", "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"].startswith("toll-pricing")]
    for row in rows:
        path = require_shared_path("cases", "networks", f"{row['case']}.json")
        fields = clockface("solve", path, "--json").fields
        assert fields["status"] == "optimal"
        assert fields["objective"] == float(row["objective"])
    assert rows


@pytest.mark.parametrize(
    ("overrides", "toll", "requirement", "revenue"),
    [
        ({}, 31, "cost range", 0),
        ({}, -2, "cost range", -2),
        ({}, 9.5, "whole toll", 9.5),
        ({"mean_range": [31, 32]}, 5, "mean range", 0),
    ],
)
def test_checker_names_violated_requirement(overrides, toll, requirement, revenue):
    check_result = check(TollPricingProblem(**BASE_ARGUMENTS | overrides), toll)
    assert [violation.requirement for violation in check_result.violations] == [requirement]
    assert check_result.objective == revenue


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"periods": 1}, "periods: must be at least 2"),
        ({"periods": 10**6}, "periods: must be at most 100,000"),
        ({"period": 4}, "did you mean 'periods'"),
        ({"cost_range": [5, 2]}, "cost_range: the minimum must be <= the maximum, got 5 and 2"),
        ({"cost_range": [0, 2.5]}, r"cost_range\[1\]: must be an integer"),
        ({"cost_range": [0, 10**10]}, "must be at most 1,000,000,000"),
        ({"cost_range": 7}, "cost_range: must be a list"),
        ({"mean_range": [3]}, "mean_range: must have 2 entries"),
        ({"mean_range": None}, "'mean_range' is missing"),
        ({"variance_ratio": None}, "'variance_ratio' is missing"),
        ({"variance_ratio": float("nan")}, "variance_ratio: must be a finite number"),
        ({"alpha": -1}, "alpha: must be at least 0"),
        ({"history": []}, "history: must have at least 2 entries"),
        ({"history": [{"free": [1]}, {"free": []}]}, r"history\[1\].free: must have at least 1"),
        ({"history": [{"free": 1}, {"free": 2, "toled": 1}]}, "did you mean 'tolled'"),
        (
            {"history": [{"free": f"1/{divisor}"} for divisor in range(1, 200)]},
            r"common denominator of the savings must be at most 1e\+40",
        ),
        ({"history": "absent.csv"}, "absent.csv"),
    ],
)
def test_invalid_input_raises_error_with_location(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        read(write_problem_file(tmp_path, **BASE_ARGUMENTS | overrides))


def test_history_only_supplies_defaults_and_unused_keys_warn():
    history = [{"free": [9, 4], "tolled": 6}, {"free": 8, "tolled": 2}]  # The savings are 0 and 6.
    problem = TollPricingProblem(4, [0, 9], [1, 2], history=history, alpha=0.5)
    assert (problem.mean_range, problem.variance_ratio) == ((1, 2), 4)
    assert check(problem, 6).figures["revenue_in_history"] == 3
    assert TollPricingProblem(4, [0, 9], history=[{"free": 0}] * 2, alpha=1).variance_ratio == 1
    with pytest.warns(InputWarning, match="alpha is ignored"):
        TollPricingProblem(**BASE_ARGUMENTS, alpha=1)
    with pytest.warns(InputWarning, match="history does not change"):
        TollPricingProblem(**BASE_ARGUMENTS, history=history)


def test_history_is_read_from_table_or_array(tmp_path):
    (tmp_path / "past.csv").write_text("Free 1;free_2;tolled\n7,5;9;1\n;4;\n")
    np.save(tmp_path / "past.npy", [[6.5, 8], [5, 4]])
    for name in "past.csv", "past.npy":
        path = write_problem_file(tmp_path, periods=4, cost_range=[0, 9], history=name)
        assert read(path).savings == [6.5, 4]
    path = write_problem_file(tmp_path, periods=4, cost_range=[0, 9], history="past.csv")
    for rows, message in ("3,1\n-2,1", "line 3, free: must be at least 0"), ("3,1\n,1", "line 3"):
        (tmp_path / "past.csv").write_text(f"free,tolled\n{rows}\n")
        with pytest.raises(InputError, match=message):
            read(path)
    (tmp_path / "past.csv").write_text("north,south\n4,5\n6,7\n")
    with pytest.raises(InputError, match="needs a header with the column 'free'"):
        read(path)


def test_problem_round_trips_without_precision_loss(tmp_path):
    variance_ratio = Decimal("1." + "0" * 25 + "1")
    precise_problem = TollPricingProblem(3, [1, 9], [Fraction(7, 3), 4], variance_ratio)
    for problem in precise_problem, random_toll_pricing(9, alpha=0.3):
        write(problem, tmp_path / "tolls.json")
        assert read(tmp_path / "tolls.json").to_dict() == problem.to_dict()


def test_regret_matches_direct_evaluation_of_each_toll_and_sample():
    results = regret_experiment("normal", histories=3, samples=20, periods=30, roads=1, seed=5)
    costs = sample_road_costs(np.random.default_rng(5), "normal", 23, 30)
    histories, samples = costs[:3], costs[3:]
    problems = [
        TollPricingProblem(30, [0, 300], history=[{"free": cost} for cost in history])
        for history in histories
    ]
    tolls_by_method = {
        "scan": [solve(problem).solution for problem in problems],
        "two-point": [solve(problem, method="two-point").solution for problem in problems],
        "bisection": [
            solve(problem, method="bisection", nature="two-point").solution for problem in problems
        ],
        "mean-variance": [round(row.mean() - row.var(ddof=1) / 100) for row in histories],
    }
    revenue_table = [[toll * (sample >= toll).sum() for toll in range(301)] for sample in samples]
    for method, tolls in tolls_by_method.items():
        regrets = [100 * (1 - row[toll] / max(row)) for row in revenue_table for toll in tolls]
        assert results[method] == pytest.approx((np.mean(regrets), np.std(regrets), np.mean(tolls)))
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        regret_experiment("gama")


@pytest.mark.slow
def test_example_is_solved_checked_reported_and_explained(clockface):
    assert clockface("example", "toll-pricing").exit_code == 0
    path = "toll-pricing.json"
    fields = clockface("solve", path, "-o", "toll.json", "--report", "report.html", "--json").fields
    assert fields["status"] == "optimal"
    assert sum(row["periods"] for row in fields["reply_of_nature"]) == 30
    check_fields = clockface("check", path, "toll.json", "--json").fields
    assert check_fields["objective"] == fields["objective"]
    assert "reply of nature" in Path("report.html").read_text().lower()
    assert "is feasible" in clockface("explain", path).stdout


@pytest.mark.slow
def test_zero_toll_is_written_checked_and_plotted(clockface, tmp_path):
    path = write_problem_file(tmp_path, **BASE_ARGUMENTS | {"mean_range": [0, 5]})
    fields = clockface("solve", path, "-o", "toll.json", "--plot", "toll.svg", "--json").fields
    assert (fields["status"], fields["toll"]) == ("optimal", 0)
    assert clockface("check", path, "toll.json").exit_code == 0
    assert "A toll of 0 earns 0" in Path("toll.svg").read_text()
