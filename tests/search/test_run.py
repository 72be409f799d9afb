"""The incumbent, bounds and timer of a run."""

import math

import pytest

from clockface import PeriodicProblem, TerminalProblem
from clockface.instances.cancellation import stop_when
from clockface.search.decider import Answer, record_answer
from clockface.search.settings import RunSettings
from tests.support.problems import create_run


@pytest.fixture(name="run")
def create_periodic_run():
    problem = PeriodicProblem(10)
    problem.add_activity("a", "b", 2, 6, 1)
    return create_run(problem, RunSettings())


def test_run_retains_best_solution_and_bound_until_they_meet(run):
    for duration in (5, 3, 4, 9):
        run.offer({"a": 0, "b": duration})
    for bound in (0, -1):
        run.raise_cost_bound(bound)
    assert (run.status, run.objective, run.bound, run.should_stop()) == ("feasible", 1, 0, False)
    run.offer({"a": 0, "b": 2})
    assert (run.status, run.should_stop()) == ("optimal", True)
    assert [point[1:] for point in run.trace] == [(3, None), (1, None), (1, 0), (0, 0)]


def test_publish_rejects_infeasible_solution(run):
    with pytest.raises(RuntimeError, match="fails the checker"):
        run.publish({"a": 0, "b": 9})
    assert run.solution is None


def test_bound_above_incumbent_raises_error(run):
    run.offer({"a": 0, "b": 3})
    with pytest.raises(RuntimeError, match="above a solution"):
        run.raise_cost_bound(2)


def test_unknown_answer_leaves_bound_unchanged(run):
    record_answer(run, math.inf, Answer.UNKNOWN)
    assert (run.status, run.bound) == ("unknown", None)
    record_answer(run, math.inf, Answer.REFUTED)
    assert run.status == "infeasible"


def test_pause_timer_extends_deadline(run, monkeypatch):
    current_time = [run._start_time]
    monkeypatch.setattr("time.monotonic", lambda: current_time[0])
    with run.pause_timer():
        current_time[0] += 1000
        assert not run.should_stop()
    assert run.seconds_left == pytest.approx(60)


def test_publish_checks_and_stores_solution_after_deadline():
    run = create_run(TerminalProblem({"A": [1, 2]}, 1, 5), RunSettings(time_limit=0))
    with stop_when(run.should_stop):
        run.publish({"A": [0, 3]})
    assert run.objective == 6
