"""Verification of certificates in exact arithmetic. No solver shares this code.

The duration of each step is one of its activity's bounds plus a deviation. Around a closed walk,
the bounds sum to `shortfall` below a multiple of the period, and the deviations must compensate.
Every timetable therefore satisfies the flip inequality

`(period - shortfall) * lengthening + shortfall * shortening >= shortfall * (period - shortfall)`.

The price-weighted sum of these inequalities has one coefficient per slack. An activity whose
coefficient exceeds its weight contributes at most the excess times its span. The right-hand side
minus these contributions is a lower bound on the weighted slack.
"""

import functools
import math
from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError, format_value
from ..limits import MAX_PRICE_DIGITS
from ..values import plain, to_decimal_fraction
from .certificate import Certificate, ClosedWalk, WalkStep
from .problem import PeriodicProblem, Timetable

_MAX_DENOMINATOR = 10**MAX_PRICE_DIGITS


class _ResolvedStep(NamedTuple):
    """A `WalkStep` resolved against the network, with events and activities as indices."""

    start: int
    end: int
    duration: int  # The reference bound, negated for a backward step.
    activity: int
    is_forward: bool
    offset: int  # The slack at the reference bound.
    lengthens: bool  # True if the deviation lengthens the walk.


def compute_certified_bound(problem: PeriodicProblem, certificate: Certificate) -> Fraction:
    """Return the lower bound on the weighted slack of `problem` that `certificate` proves."""
    accumulator = _BoundAccumulator(problem)
    for walk_number, walk in enumerate(certificate.walks, 1):
        try:
            accumulator.add_walk(walk)
        except InputError as error:
            location = (
                f"{certificate.path}, line {walk.line_number}"
                if walk.line_number
                else f"walk {walk_number}"
            )
            raise InputError(f"{location}: {error}") from None
    return accumulator.compute_bound()


def is_bound_attained(problem: PeriodicProblem, timetable: Timetable, bound: Fraction) -> bool:
    """Return True if the weighted slack of `timetable` equals `bound` in exact arithmetic."""
    return bound == sum(
        to_decimal_fraction(weight)
        * ((timetable[target] - timetable[source] - lower) % problem.period)
        for _, source, target, lower, _, weight, _ in problem.activities
    )


def round_bound_down(bound: Fraction) -> float:
    """Convert `bound` to an int or float that does not exceed it."""
    rounded_bound = plain(bound)
    return (
        rounded_bound
        if to_decimal_fraction(rounded_bound) <= bound
        else math.nextafter(rounded_bound, 0)
    )


class _BoundAccumulator:
    """The price-weighted sum of flip inequalities."""

    def __init__(self, problem: PeriodicProblem) -> None:
        self._period, self._events = problem.period, problem.events
        self._activities = activities = problem.activities
        self._spans = [
            min(activity.upper - activity.lower, problem.period - 1) for activity in activities
        ]
        self._event_indices: dict[Hashable, int] = {
            event: index for index, event in enumerate(self._events)
        }
        self._activity_indices = {activity.id: index for index, activity in enumerate(activities)}
        self._get_resolved_step = functools.cache(self._resolve_step)
        # Fractions are slow, so the sums are integers over a common denominator.
        self._denominator, self._right_hand_side, self._coefficients = 1, 0, [0] * len(activities)

    def add_walk(self, walk: ClosedWalk) -> None:
        """Validate `walk`, and add its inequality multiplied by its price."""
        if walk.price < 0:
            raise InputError("the price is negative")
        steps = [*map(self._get_resolved_step, walk.steps)]
        self._validate_closed(steps)
        price = self._to_numerator(walk.price)
        coefficients = self._coefficients
        shortfall = -sum([step.duration for step in steps]) % self._period
        lengthening_price, shortening_price = price * (self._period - shortfall), price * shortfall
        right_hand_side = shortfall * lengthening_price
        for _, _, _, activity, is_forward, offset, lengthens in steps:
            coefficient = lengthening_price if lengthens else shortening_price
            if lengthens == is_forward:  # The deviation is the slack.
                coefficients[activity] += coefficient
            else:  # The deviation is the span minus the slack.
                coefficients[activity] -= coefficient
                right_hand_side -= coefficient * offset
        self._right_hand_side += right_hand_side

    def compute_bound(self) -> Fraction:
        """Return the lower bound that the accumulated inequalities prove."""
        weights = {
            value: to_decimal_fraction(value)
            for value in {activity.weight for activity in self._activities}
        }
        # All weights are multiples of 1 / `weight_denominator`, and so is any weighted slack.
        weight_denominator = math.lcm(*(weight.denominator for weight in weights.values()))
        scaled_weights = {
            value: int(exact_weight * weight_denominator) * self._denominator
            for value, exact_weight in weights.items()
        }
        total = self._right_hand_side * weight_denominator
        for activity, coefficient, span in zip(
            self._activities, self._coefficients, self._spans, strict=True
        ):
            total -= (
                max(coefficient * weight_denominator - scaled_weights[activity.weight], 0) * span
            )
        # The bound of an infeasible problem can be arbitrarily large, so it is capped.
        max_objective = sum(
            weights[activity.weight] * self._period
            for activity in self._activities
            if activity.weight
        )
        proven_bound = Fraction(
            math.ceil(Fraction(max(total, 0), self._denominator)), weight_denominator
        )
        return min(proven_bound, Fraction(max_objective))

    def _resolve_step(self, step: WalkStep) -> _ResolvedStep:
        if (index := self._activity_indices.get(step.activity)) is None:
            raise InputError(f"the network has no activity {format_value(step.activity)}")
        activity = self._activities[index]
        offset = self._spans[index] if step.is_from_upper_bound else 0
        start, end = self._event_indices[activity.source], self._event_indices[activity.target]
        duration = activity.lower + offset
        if not step.is_forward:
            start, end, duration = end, start, -duration
        lengthens = step.is_forward != step.is_from_upper_bound
        return _ResolvedStep(start, end, duration, index, step.is_forward, offset, lengthens)

    def _validate_closed(self, steps: list[_ResolvedStep]) -> None:
        """Raise `InputError` unless `steps`, in any order, enter and leave each event equally
        often.
        """
        start_events = sorted([step.start for step in steps])
        end_events = sorted([step.end for step in steps])
        if start_events != end_events:
            index = next(
                min(pair)
                for pair in zip(start_events, end_events, strict=True)
                if pair[0] != pair[1]
            )
            raise InputError(
                f"the walk does not close at event {format_value(self._events[index])}"
            )

    def _to_numerator(self, price: Fraction) -> int:
        """Return the numerator of `price` over the common denominator, extending that if needed."""
        if (factor := price.denominator // math.gcd(price.denominator, self._denominator)) > 1:
            if self._denominator * factor > _MAX_DENOMINATOR:
                reason = f"is over the limit of {MAX_PRICE_DIGITS} digits"
                raise InputError(f"the prices' common denominator {reason}: round them to decimals")
            self._denominator = self._denominator * factor
            self._right_hand_side = self._right_hand_side * factor
            self._coefficients = [coefficient * factor for coefficient in self._coefficients]
        return price.numerator * (self._denominator // price.denominator)
