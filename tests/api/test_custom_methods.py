"""Tests of user-defined functions as methods."""

import itertools
import threading

import pytest

import clockface
from clockface import InputError, Method, WrongAnswer, solve
from clockface.instances import random_stop_arrivals
from tests.support.problems import EXAMPLE_NETWORK_PATH, build_solved_problems, iter_all_timetables


@pytest.fixture(name="problem")
def create_problem():
    problem = clockface.PeriodicProblem(60)
    problem.add_activity("a", "b", 20, 30, weight=1)
    problem.add_activity("b", "a", 30, 40, weight=3)
    return problem


def enumerate_timetables(run):
    """Offer every timetable to `run`, and then publish the proven optimum or infeasibility."""
    for timetable in iter_all_timetables(run.problem):
        run.offer(timetable)
        if run.should_stop():
            return
    if run.objective is None:
        run.publish_infeasible()
    else:
        run.publish_bound(run.objective)


def test_published_solutions_and_proofs_become_result():
    small_cases = [
        (problem, optimum)
        for problem, optimum in build_solved_problems()
        if problem.period ** len(problem.events) < 300
    ]
    for problem, optimum in small_cases[:40]:
        result = solve(problem, method=enumerate_timetables)
        assert (result.method, result.objective) == ("enumerate_timetables", optimum)
        assert result.status == ("infeasible" if optimum is None else "optimal")


def test_trace_and_callback_receive_only_improvements(problem):
    def publish_results(run):
        timetable = {"a": 0}
        # The dict is mutated and ends infeasible, so the run must copy each offered solution.
        for time in 5, 25, 20, 28, 5:
            timetable["b"] = time
            run.offer(timetable)
        run.publish_bound(4)
        run.say("done")

    updates = []
    result = solve(problem, method=publish_results, callback=updates.append)
    assert (result.status, result.solution) == ("feasible", {"a": 0, "b": 28})
    assert [point[1:] for point in result.trace] == [(20, None), (14, None), (14, 4)]
    assert [progress.message for progress in updates] == ["", "", "", "done"]


@pytest.mark.parametrize(
    "publish_false_result",
    [
        lambda run: run.publish({"a": 0, "b": 5}),
        lambda run: run.publish_bound(21),
        lambda run: run.publish_infeasible(),
    ],
)
def test_refuted_result_raises_wrong_answer(problem, publish_false_result):
    with pytest.raises(WrongAnswer):
        solve(problem, method=publish_false_result, start={"a": 0, "b": 25})


def test_returned_solution_raises_input_error(problem):
    with pytest.raises(InputError, match=r"run\.publish"):
        solve(problem, method=lambda run: {"a": 0, "b": 25})


def test_method_without_stop_check_is_terminated(problem):
    def loop_forever(run):
        for offset in itertools.cycle([25, 26]):
            run.offer({"a": 0, "b": offset})

    assert solve(problem, method=loop_forever, time_limit=0.1).status == "feasible"
    stop = threading.Event()
    stop.set()
    assert solve(problem, method=loop_forever, stop=stop).interrupted


def test_method_receives_settings_and_options(problem):
    observed_settings = []

    def record_settings(run):
        observed_settings.extend(
            [run.seed, run.workers, run.start, run.choice("style"), run.number("temperature")]
        )
        assert 0 < run.seconds_left <= 500

    method = Method(
        "record",
        record_settings,
        options={"style": ["greedy", "random"]},
        numbers={"temperature": 2},
    )
    start = {"a": 0, "b": 25}
    solve(problem, method=method, seed=7, workers=1, time_limit=500, start=start, style="random")
    assert observed_settings == [7, 1, start, "random", 2]
    with pytest.raises(InputError, match="choose from greedy, random"):
        solve(problem, method=method, style="unknown")


def test_method_receives_pinned_problem():
    problem = clockface.PeriodicProblem(6)
    problem.add_activity("a", "b", 2, 3, weight=1)
    assert solve(problem, method=enumerate_timetables, fix={"a": 5}).solution == {"a": 5, "b": 1}


def test_maximised_objective_has_upper_bound():
    problem = random_stop_arrivals(4, objective="max-min")
    optimal_result = solve(problem)

    def publish_results(run):
        run.publish_bound(optimal_result.objective + 2)
        run.publish(optimal_result.solution)
        run.publish_bound(optimal_result.objective + 5)

    result = solve(problem, method=publish_results)
    assert (result.status, result.bound) == ("feasible", optimal_result.objective + 2)


@pytest.mark.slow
def test_line_plan_is_transformed_for_custom_method():
    plan = clockface.read(EXAMPLE_NETWORK_PATH.parent / "line-plan")
    inner_results = []

    def delegate_to_solve(run):
        inner_results.append(solve(run.problem, iterations=1))
        run.publish(inner_results[0].solution)

    result = solve(plan, method=delegate_to_solve)
    assert isinstance(inner_results[0].problem.network, clockface.PeriodicProblem)
    assert set(inner_results[0].problem.events) == set(result.solution)
    assert clockface.check(plan, result).objective == result.objective
