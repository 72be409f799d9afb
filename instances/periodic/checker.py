"""Check a timetable against the definition of the problem. No solver shares this code."""

import operator
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

lazy import numpy as np

from ..arrays import Int64Array
from ..check_result import Verdict
from ..errors import InputError, format_value
from ..values import plain, require_integer, to_decimal_fraction
from .problem import PeriodicProblem, Timetable, TimetableFromDurations

# Above this activity count, NumPy is faster than a loop, including array construction.
MAX_ACTIVITIES_FOR_SCALAR_CHECK = 5000


class ActivityViolation(NamedTuple):
    """An activity whose duration violates its bounds. `str()` returns a description."""

    activity: Hashable
    """The id of the activity."""
    source: Hashable
    """The start event."""
    target: Hashable
    """The end event."""
    duration: int
    """The duration under the timetable."""
    lower: int
    """The minimum duration."""
    upper: int
    """The maximum duration."""

    def __str__(self) -> str:
        is_within_bounds = self.lower <= self.duration <= self.upper
        suffix = " but inconsistent with the other durations" if is_within_bounds else ""
        return (
            f"activity {format_value(self.activity)} from {format_value(self.source)} "
            f"to {format_value(self.target)} "
            f"lasts {self.duration}, {'within' if is_within_bounds else 'outside'} "
            f"[{self.lower}, {self.upper}]{suffix}"
        )


def check_timetable(problem: PeriodicProblem, timetable: Timetable) -> Verdict:
    """Return the weighted slack of `timetable` and the activities of `problem` that it violates."""
    times = _validate_times(problem, timetable)
    period = problem.period
    stated_durations = timetable.durations if isinstance(timetable, TimetableFromDurations) else {}
    is_vectorisable = not stated_durations and len(times) == len(problem.events)
    is_large = len(problem.activities) > MAX_ACTIVITIES_FOR_SCALAR_CHECK
    if is_large and is_vectorisable and (check_result := _check_vectorised(problem, times)):
        return check_result
    violations = []
    slack_by_weight: dict[float, int] = defaultdict(int)
    time_by_weight: dict[float, int] = defaultdict(int)
    for id, source, target, lower, upper, weight, _ in problem.activities:
        if source not in times or target not in times:
            raise InputError(
                f"event {format_value(target if source in times else source)} has no time"
            )
        duration = lower + (times[target] - times[source] - lower) % period
        stated_duration = stated_durations.get(id, duration)
        if not lower <= stated_duration <= upper or (stated_duration - duration) % period:
            violations.append(ActivityViolation(id, source, target, stated_duration, lower, upper))
        slack_by_weight[weight] += duration - lower
        time_by_weight[weight] += duration
    metrics = {}
    if problem.weights_are_passengers:
        metrics["weighted_travel_time"] = _compute_weighted_sum(time_by_weight)
    return Verdict(_compute_weighted_sum(slack_by_weight), tuple(violations), metrics)


def _check_vectorised(problem: PeriodicProblem, times: Timetable) -> Verdict | None:
    """Return the check result of `times` using NumPy, or None if any activity is violated."""
    arrays = problem.get_activity_arrays()
    period = problem.period
    event_times = np.array([times[event] % period for event in problem.events])
    slacks = (event_times[arrays.target] - event_times[arrays.source] - arrays.lower) % period
    if (slacks > arrays.span).any():
        return None

    def sum_by_weight(amounts: Int64Array) -> dict[float, int]:
        """Sum `amounts` per distinct weight, in 32-bit halves to avoid int64 overflow."""
        high, low = np.zeros((2, len(arrays.distinct_weights)), np.int64)
        np.add.at(high, arrays.weight_index, amounts >> 32)
        np.add.at(low, arrays.weight_index, amounts & (2**32 - 1))
        sums = (
            (high_sum << 32) + low_sum
            for high_sum, low_sum in zip(high.tolist(), low.tolist(), strict=True)
        )
        return dict(zip(arrays.distinct_weights, sums, strict=True))

    metrics = {}
    if problem.weights_are_passengers:
        metrics["weighted_travel_time"] = _compute_weighted_sum(
            sum_by_weight(arrays.lower + slacks)
        )
    return Verdict(_compute_weighted_sum(sum_by_weight(slacks)), (), metrics)


def _validate_times(problem: PeriodicProblem, timetable: Timetable) -> Timetable:
    """Return a copy of `timetable` with `int` times, rejecting unknown events."""
    if not isinstance(timetable, Mapping):
        raise InputError(f"timetable must map events to times, got a {type(timetable).__name__}")
    times = dict(timetable)
    for event, time in times.items():
        if not problem.has_event(event):
            raise InputError(f"the problem has no event {format_value(event)}")
        if type(time) is not int:
            times[event] = require_integer(time, f"the time of event {format_value(event)}")
    return times


def _compute_weighted_sum(amounts: dict[float, int]) -> float:
    """Return the sum of weight times amount, exact for decimal weights and rounded once."""
    # Integer arithmetic is much faster than `Fraction`.
    exact_weights = (
        weight if isinstance(weight, int) else to_decimal_fraction(weight) for weight in amounts
    )
    return plain(sum(map(operator.mul, exact_weights, amounts.values(), strict=True)))
