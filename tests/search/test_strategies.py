"""The strategies that optimise by querying a user's decider."""

import functools

import pytest

from clockface import InputError, PeriodicProblem, check, solve
from clockface.search import Answer
from clockface.search.strategies import STRATEGIES
from tests.support.problems import build_solved_problems

pytestmark = pytest.mark.parametrize("strategy", STRATEGIES)


@pytest.fixture(name="enumerated_problem")
def build_enumerated_problem():
    """Return a problem, and one timetable for each objective from 99 down to 17."""
    problem = PeriodicProblem(100)
    problem.add_activity("a", "b", 0, 99, 1)
    problem.add_activity("a", "b", 17, 99)
    return problem, [{"a": 0, "b": duration} for duration in range(99, 16, -1)]


def find_first_within_limit(problem, timetables, limit):
    """Return the first of `timetables` within `limit`, using `limit` only in comparisons."""
    matches = (
        timetable for timetable in timetables if check(problem, timetable).objective <= limit
    )
    return next(matches, Answer.REFUTED)


def test_strategy_reaches_optimum_with_worst_case_decider(strategy, enumerated_problem):
    result = solve(
        enumerated_problem[0],
        decider=functools.partial(find_first_within_limit, *enumerated_problem),
        strategy=strategy,
    )
    assert (result.status, result.objective, result.method) == ("optimal", 17, "decider")


@pytest.mark.slow
def test_strategy_solves_each_problem_kind(strategy):
    for problem, optimum in build_solved_problems():
        results = (solve(problem, method="local-search", time_limit=0), solve(problem))
        timetables = [result.solution for result in results if result.solution is not None]
        decider = functools.partial(find_first_within_limit, problem, timetables)
        result = solve(problem, decider=decider, strategy=strategy)
        assert result.objective == result.bound == optimum


def test_descent_alone_queries_each_objective_value(strategy, enumerated_problem):
    queried_limits = []
    solve(
        enumerated_problem[0],
        decider=lambda limit: (
            queried_limits.append(limit) or find_first_within_limit(*enumerated_problem, limit)
        ),
        strategy=strategy,
    )
    if strategy == "descent":
        assert len(queried_limits) == 84
    else:
        assert len(queried_limits) < 30


def test_unknown_answer_never_raises_bound(strategy, enumerated_problem):
    def decide_above_threshold(limit):
        return Answer.UNKNOWN if limit < 40 else find_first_within_limit(*enumerated_problem, limit)

    result = solve(enumerated_problem[0], decider=decide_above_threshold, strategy=strategy)
    assert (result.status, result.bound) == ("feasible", 0)
    assert result.objective == 40 or strategy == "parametric"
    assert (
        solve(enumerated_problem[0], decider=lambda _: Answer.UNKNOWN, strategy=strategy).status
        == "unknown"
    )


def test_invalid_decider_result_is_rejected(strategy, enumerated_problem):
    with pytest.raises(RuntimeError, match="fails the checker"):
        solve(enumerated_problem[0], decider=lambda _: {"a": 0, "b": 0}, strategy=strategy)
    with pytest.raises(InputError, match=r"decider must return .* got None"):
        solve(enumerated_problem[0], decider=lambda _: None, strategy=strategy)


def test_parametric_search_alone_rejects_arithmetic_on_limit(strategy, enumerated_problem):
    def solve_with_arithmetic_decider():
        return solve(
            enumerated_problem[0],
            decider=lambda limit: find_first_within_limit(*enumerated_problem, limit + 0),
            strategy=strategy,
        )

    if strategy == "parametric":
        with pytest.raises(InputError, match="only compares"):
            solve_with_arithmetic_decider()
    else:
        assert solve_with_arithmetic_decider().objective == 17
