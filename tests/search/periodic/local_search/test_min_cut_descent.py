"""Tests of the minimum-cut descent against enumeration."""

import itertools
import random

import pytest

from clockface import check
from clockface.search.periodic.local_search.min_cut_descent import MinCutDescent
from tests.support.problems import build_small_problem, iter_all_timetables


@pytest.mark.slow
def test_descent_is_optimal_for_fixed_periodic_offsets():
    improved_count = 0
    for seed, problem in enumerate(map(build_small_problem, range(300))):
        period = problem.period
        events = problem.events
        activities = problem.activities
        if period ** len(events) > 700:
            continue
        feasible_timetables = [
            timetable
            for timetable in iter_all_timetables(problem)
            if check(problem, timetable).feasible
        ]
        if not feasible_timetables:
            continue
        start = random.Random(seed).choice(feasible_timetables)
        slacks = [
            (start[activity.target] - start[activity.source] - activity.lower) % period
            for activity in activities
        ]
        check_result = check(problem, MinCutDescent(problem).improve_timetable(start, lambda: True))
        assert check_result.feasible
        improved_count += check_result.objective < check(problem, start).objective
        for shifts in itertools.product(range(-period, period + 1), repeat=len(events) - 1):
            event_shifts = dict(zip(events, (0, *shifts), strict=True))
            new_slacks = {
                activity: initial_slack
                + event_shifts[activity.target]
                - event_shifts[activity.source]
                for activity, initial_slack in zip(activities, slacks, strict=True)
            }
            if all(
                0 <= slack <= min(activity.upper - activity.lower, period - 1)
                for activity, slack in new_slacks.items()
            ):
                assert (
                    check_result.objective
                    <= sum(activity.weight * slack for activity, slack in new_slacks.items()) + 1e-9
                )
    assert improved_count > 15
