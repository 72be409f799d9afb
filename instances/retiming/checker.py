"""The checker of retiming solutions, which validates and scores the shifts of runs."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from ..arrays import Int64Array
from ..check_result import Verdict, Violation
from ..errors import InputError, format_value
from ..gtfs.trip_instances import NO_GROUP, OTHER_DAY, RunIndex
from ..io.fields import Field
from ..io.times import format_time
from ..values import plain
from .constraints import CONSTRAINT_NAMES
from .problem import RetimingProblem, Shifts

# The index is the constraint kind.
_VIOLATION_PHRASES = (
    "is no longer far enough ahead of",
    "leaves too little layover before",
    "no longer connects to",
)


def to_shift_array(problem: RetimingProblem, solution: Shifts) -> Int64Array:
    """Return the shifts of `solution` in seconds by run, followed by a 0 for `OTHER_DAY`."""
    if not isinstance(solution, Mapping):
        raise InputError(f"solution must map trips to their shifts, got {type(solution).__name__}")
    shifts = np.zeros(len(problem.trip_instances.trip_indices) + 1, np.int64)
    for key, seconds in solution.items():
        if key not in problem.run_index_by_key:
            raise InputError(f"no trip {format_value(key)} runs on {problem.date}")
        is_valid_int = type(seconds) is int and abs(seconds) < 10**7
        shifts[problem.run_index_by_key[key]] = (
            seconds if is_valid_int else Field(seconds, f"trip {format_value(key)}").whole(-(10**7))
        )
    return shifts


def check_shifts(problem: RetimingProblem, solution: Shifts) -> Verdict:
    """Return the mean weighted journey time in minutes, violations and metrics of `solution`."""
    shifts = to_shift_array(problem, solution)
    day = problem.trip_instances
    scorer = problem.evaluator.weighted_scorer
    objective = scorer.compute_mean_minutes(shifts)
    metrics = {
        "baseline": scorer.compute_mean_minutes(0 * shifts),
        "trips_in_window": int(day.is_in_window.sum()),
        "trips_fixed": int((day.is_in_window & (problem.run_groups == NO_GROUP)).sum()),
        "trips_moved": int(np.count_nonzero(shifts)),
        "largest_shift": plain(Fraction(int(abs(shifts).max()), 60)),
    }
    return Verdict(objective, tuple(dict.fromkeys(_iter_violations(problem, shifts))), metrics)


def compute_impact_metrics(problem: RetimingProblem, solution: Shifts) -> dict[str, float]:
    """Return the journey times and vehicle counts of the baseline and of `solution`."""
    shifts = to_shift_array(problem, solution)
    evaluator = problem.evaluator
    min_fleet = problem.fleet.min_fleet
    fleet_metrics = {
        "vehicles_today": min_fleet.count_vehicles(0 * shifts),
        "vehicles": min_fleet.count_vehicles(shifts),
    }
    return evaluator.compute_metrics(shifts) | fleet_metrics


def _iter_violations(problem: RetimingProblem, shifts: Int64Array) -> Iterator[Violation]:
    """Yield the violations of shift bounds, shift groups, constraints and fleet limits."""
    day = problem.trip_instances
    run_shifts = shifts[:-1]

    def describe_run(run: RunIndex) -> str:
        return (
            "a trip of another day"
            if run == OTHER_DAY
            else f"the {format_time(day.start_times[run])[:5]} of {day.format_run_name(run)}"
        )

    def get_trip_ids(*runs: RunIndex) -> tuple[str, ...]:
        return tuple(day.feed.trips[day.trip_indices[run]].id for run in runs if run != OTHER_DAY)

    for run in np.flatnonzero(
        (run_shifts < problem.min_shifts)
        | (run_shifts > problem.max_shifts)
        | (run_shifts % 60 != 0)
    ):
        min_minutes = -(-problem.min_shifts[run] // 60)
        allowed_range = f"whole minutes from {min_minutes} to {problem.max_shifts[run] // 60}"
        yield Violation(
            "shift",
            get_trip_ids(run),
            f"{describe_run(run)} moves by {run_shifts[run] / 60:g} min, "
            f"but may only move by {allowed_range}",
        )
    for runs in problem.group_runs:
        if len(runs) > 1 and (run_shifts[runs] != run_shifts[runs[0]]).any():
            yield Violation(
                "headway",
                get_trip_ids(runs[0]),
                f"the series from {describe_run(runs[0])} on does not move as one",
            )
    _, early_runs, late_runs, slacks, _ = problem.constraints.T
    for kind, early_run, late_run, _, stop in problem.constraints[
        shifts[early_runs] - shifts[late_runs] > slacks
    ].tolist():
        stop_name = day.feed.stops[stop].name
        phrase = _VIOLATION_PHRASES[kind]
        message = f"at {stop_name}, {describe_run(early_run)} {phrase} {describe_run(late_run)}"
        yield Violation(CONSTRAINT_NAMES[kind], get_trip_ids(early_run, late_run), message)
    for name, baseline_count, vehicle_count in problem.fleet.iter_violations(shifts):
        yield Violation("fleet", (), f"it needs {vehicle_count} {name}, and today {baseline_count}")
