"""Tests of the exact periodic methods against brute force."""

import pytest

from clockface import PeriodicProblem, read, solve
from clockface.search.periodic.exact import solvers
from clockface.search.periodic.methods import METHODS
from clockface.search.strategies import STRATEGIES
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
    build_planted_problem,
    build_solved_problems,
    solve_by_brute_force,
)

pytestmark = pytest.mark.slow

# These cases cover every encoding, every strategy, and every backend with a strategy.
OPTION_SETS = [
    {"method": "sat", "encoding": "order", "strategy": "descent"},
    {"method": "sat", "encoding": "direct", "strategy": "binary"},
    {"method": "sat", "encoding": "order", "strategy": "parametric"},
    {"method": "maxsat", "encoding": "order"},
    {"method": "maxsat", "encoding": "direct"},
    {"method": "cp-sat", "encoding": "cycle"},
    {"method": "cp-sat", "encoding": "event-time", "strategy": "binary"},
    {"method": "sat", "reduction": "off"},
    {"method": "cp-sat", "reduction": "off", "encoding": "cycle"},
    {"method": "mip"},
    {"method": "mip", "reduction": "off"},
    {"method": "bound"},
]


def assert_solved(result, optimum):
    """Assert that `result` proves `optimum`, which is None for an infeasible problem."""
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == result.bound == optimum


@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize("options", OPTION_SETS, ids=lambda options: "-".join(options.values()))
def test_optimum_matches_brute_force(options):
    start = 32 * OPTION_SETS.index(options)  # The slices of all cases together cover all problems.
    for problem, optimum in build_solved_problems()[start : start + 150]:
        assert_solved(solve(problem, workers=1, **options), optimum)


@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize(
    ("method", "option", "choice"),
    [
        (method.name, option, choice)
        for method in METHODS
        for option, choices in method.options.items()
        for choice in choices
        if method.name != "matching"
    ],
)
def test_method_finds_the_optimum_with_each_option_value(method, option, choice):
    for problem, optimum in build_solved_problems()[:12]:
        assert_solved(solve(problem, method=method, workers=1, **{option: choice}), optimum)


@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat", "mip"])
@pytest.mark.subprocess
def test_worker_process_accepts_unpicklable_event_ids(method):
    problem = PeriodicProblem(7)
    events = [lambda: 1, lambda: 2, lambda: 3]
    for index, event in enumerate(events):
        problem.add_activity(events[index - 1], event, 1, 5, 1 + index)
    assert_solved(solve(problem, method=method, reduction="off"), solve_by_brute_force(problem))


@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat", "mip"])
def test_full_precision_weights_give_a_valid_bound(method):
    problem = PeriodicProblem(7)
    for index, weight in enumerate([1 / 3, 0.1 + 0.2, 1e9 / 7]):
        problem.add_activity(index, (index + 1) % 3, 1, 5, weight)
    result = solve(problem, method=method, reduction="off")
    optimum = solve(problem).objective
    assert result.bound <= optimum == result.objective
    assert result.status == "optimal" or method in ("cp-sat", "mip")


@pytest.mark.parametrize("method", ["sat", "maxsat", "cp-sat", "mip", "bound"])
@pytest.mark.subprocess
def test_timeout_gives_status_unknown(method):
    result = solve(build_pigeonhole_problem(21, 61, 3), method=method, time_limit=0.7)
    assert result.status == "unknown"


@pytest.mark.parametrize("method", ["sat", "maxsat"])
@pytest.mark.subprocess
def test_formula_above_the_clause_limit_is_not_built(method, monkeypatch):
    monkeypatch.setattr(solvers, "MAX_SOLVER_CLAUSES", 1000)
    updates = []
    result = solve(
        build_planted_problem(0, 30, 60, 90)[0], method=method, first="sat", callback=updates.append
    )
    assert result.solution is not None
    assert any("over the limit" in progress.message for progress in updates)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_strategy_option_selects_the_sat_method(strategy, no_processes):
    assert solve(build_solved_problems()[1][0], strategy=strategy).method == "sat"


@pytest.mark.subprocess
def test_auto_proves_the_example_optimal():
    assert_solved(solve(read(EXAMPLE_NETWORK_PATH), time_limit=300), 4697)
