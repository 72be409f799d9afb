"""A method for periodic problems: random descent, which moves one event per iteration."""

import itertools
import random

from clockface import Method, PeriodicProblem, Run, Timetable


def run_descent(run: Run[PeriodicProblem, Timetable]) -> None:
    """Give a random activity a random duration, and accept the move unless it is worse."""
    rng = random.Random(run.seed)
    problem = run.problem
    times = run.start or dict.fromkeys(problem.events, 0)
    current_check = run.offer(times)  # `offer` checks a solution and stores the best feasible one.
    for iteration in itertools.count():
        if run.should_stop() or iteration == run.iterations or not problem.activities:
            return
        activity = rng.choice(problem.activities)
        duration = rng.randint(activity.lower, activity.upper)
        new_times = times | {activity.target: (times[activity.source] + duration) % problem.period}
        new_check = run.offer(new_times)
        is_worse = current_check.feasible and new_check.objective > current_check.objective
        if len(new_check.violations) <= len(current_check.violations) and not is_worse:
            times, current_check = new_times, new_check


METHOD = Method("random-descent", run_descent, "Moves single events", problem_type=PeriodicProblem)
