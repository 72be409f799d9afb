"""Tests of the scalar and vectorised timetable checks."""

import random

import pytest

from clockface import InputError, PeriodicProblem, check
from clockface.instances.periodic import checker
from tests.support.problems import build_small_problem, compute_reference_slack


@pytest.fixture(autouse=True, params=["scalar", "vectorised"])
def select_check_implementation(request, monkeypatch):
    if request.param == "vectorised":
        monkeypatch.setattr(checker, "MAX_ACTIVITIES_FOR_SCALAR_CHECK", 0)


def test_checker_matches_reference_slack():
    for seed in range(500):
        problem = build_small_problem(seed)
        rng = random.Random(seed)
        timetable = {event: rng.randint(-30, 30) for event in problem.events}
        slacks = {
            activity: compute_reference_slack(problem, activity, timetable)
            for activity in problem.activities
        }
        check_result = check(problem, timetable)
        assert check_result.objective == pytest.approx(
            sum(activity.weight * slack for activity, slack in slacks.items())
        )
        assert [
            (violation.activity, violation.duration) for violation in check_result.violations
        ] == [
            (activity.id, activity.lower + slack)
            for activity, slack in slacks.items()
            if activity.lower + slack > activity.upper
        ]


def test_violation_reports_duration_and_bounds():
    problem = PeriodicProblem(60)
    problem.add_activity("a", "b", 70, 75, id=9)
    check_result = check(problem, {"a": 50, "b": 10})
    assert check_result.status == "violated"
    assert (
        str(check_result.violations[0]) == "activity 9 from 'a' to 'b' lasts 80, outside [70, 75]"
    )


def test_long_travel_times_are_exact_and_follow_new_activities():
    problem = PeriodicProblem(10)
    lower = 10**15 - 9
    problem.weights_are_passengers = True
    for activity_count in 5000, 10_000:
        for _ in range(5000):
            problem.add_activity(1, 2, lower, lower + 9, 3)
        check_result = check(problem, {1: 0, 2: 3})
        assert check_result.objective == activity_count * 3 * 2
        assert check_result.figures["weighted_travel_time"] == activity_count * 3 * (lower + 2)


def test_decimal_weights_add_up_exactly():
    problem = PeriodicProblem(10)
    problem.add_activity(1, 2, 0, 9, 0.1)
    problem.add_activity(1, 2, 0, 9, 0.2)
    assert check(problem, {1: 0, 2: 1}).objective == 0.3


@pytest.mark.parametrize(
    ("timetable", "message"),
    [
        ({1: 0}, "event 2 has no time"),
        ({1: 0, 2: 0, 3: 0}, "no event 3"),
        ({1: 0, 2: 0.5}, "time of event 2 must be an integer"),
        ([0, 1], "must map events to times"),
    ],
)
def test_checker_rejects_invalid_timetable(timetable, message):
    problem = PeriodicProblem(10)
    problem.add_activity(1, 2, 0, 9)
    with pytest.raises(InputError, match=message):
        check(problem, timetable)
