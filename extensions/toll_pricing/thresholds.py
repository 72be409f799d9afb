"""Nature's best responses to all tolls at once, in integer arithmetic.

Let L(k) be the minimum total cost of k of the T periods. At a toll r, nature puts k periods below
the toll, for the largest k that maximises k r - L(k). The k-th period therefore stops paying once
the toll reaches the slope of L's convex hull before k. That toll is the period's *threshold*.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from clockface.instances import checkpoint

from .problem import Toll, TollPricingProblem

Thresholds = list[Toll]  # There is one per period, in ascending order.


class QuadraticSurd(NamedTuple):
    """The exact number `integer` - √`radicand`."""

    integer: int
    radicand: int = 0

    @property
    def ceil(self) -> int:
        return self.integer - math.isqrt(self.radicand)

    @property
    def floor(self) -> int:
        is_integer = math.isqrt(self.radicand) ** 2 == self.radicand
        return self.ceil if is_integer else self.ceil - 1


def compute_min_mean(problem: TollPricingProblem) -> Fraction:
    """Return the minimum feasible mean cost of `problem`.

    Nature always chooses it: the extra variance that a higher mean allows never offsets the rise.
    """
    return max(problem.mean_range[0], Fraction(problem.cost_range[0]))


def is_feasible(problem: TollPricingProblem) -> bool:
    """Return True if the mean range and the cost range of `problem` intersect."""
    return compute_min_mean(problem) <= min(problem.mean_range[1], Fraction(problem.cost_range[1]))


def count_paying_periods(thresholds: Thresholds, toll: Toll) -> int:
    """Return the number of `thresholds` above `toll`."""
    return len(thresholds) - bisect_right(thresholds, toll)


def compute_exact_thresholds(problem: TollPricingProblem) -> Thresholds:
    """Return the thresholds of `problem` for real-valued costs, for which L is convex."""
    scale, totals = _compute_min_totals(problem)
    min_threshold = totals[1].floor // scale + 1  # No cost can be below a toll of at most L(1).
    return [
        max(min_threshold, -(-_compute_difference_ceil(*pair) // scale))
        for pair in pairwise(totals)
    ]


def compute_two_point_thresholds(problem: TollPricingProblem) -> Thresholds:
    """Return the thresholds of `problem` by Algorithm 1 of Dokka et al.

    It restricts the low cost to integers below the mean.
    """
    scale, totals = _compute_min_totals(problem)
    mean = int(compute_min_mean(problem) * scale)
    hull = [(0, 0)]
    for low_count, total in enumerate(totals[1:], 1):
        checkpoint()
        low_cost = -(-total.ceil // (low_count * scale)) * scale
        if low_count == problem.periods:
            # The paper omits this case, and so lets periods pay whose cost is below the toll.
            _extend_lower_hull(hull, low_count, low_count * mean)
        elif low_cost < mean:
            _extend_lower_hull(hull, low_count, low_count * low_cost)
    min_threshold = hull[1][1] // (hull[1][0] * scale) + 1
    thresholds: Thresholds = []
    for (left_count, left_total), (right_count, right_total) in pairwise(hull):
        slope = -((left_total - right_total) // ((right_count - left_count) * scale))
        thresholds += [max(min_threshold, slope)] * (right_count - left_count)
    return thresholds


def _compute_min_totals(problem: TollPricingProblem) -> tuple[int, list[QuadraticSurd]]:
    """Return a scale that makes the data of `problem` integers, and the scaled L(0) to L(T)."""
    periods = problem.periods
    mean = compute_min_mean(problem)
    # If k costs are a total of d below the mean, the squared deviations sum to at least
    # d² T / (k (T - k)).
    max_variance = problem.variance_ratio * mean * (periods - 1) / periods
    scale = mean.denominator * max_variance.denominator
    min_cost, max_cost = (cost * scale for cost in problem.cost_range)
    scaled_moments = int(mean * scale), int(max_variance * scale**2)
    return scale, list(_iter_min_totals(periods, min_cost, max_cost, *scaled_moments))


def _iter_min_totals(
    periods: int, min_cost: int, max_cost: int, mean: int, max_variance: int
) -> Iterator[QuadraticSurd]:
    """Yield L(0) to L(`periods`), each the larger of its range bound and its variance bound."""
    for low_count in range(periods + 1):
        checkpoint()
        range_bound = max(low_count * min_cost, periods * mean - (periods - low_count) * max_cost)
        radicand = max_variance * low_count * (periods - low_count)
        if (low_count * mean - range_bound) ** 2 > radicand:
            yield QuadraticSurd(low_count * mean, radicand)
        else:
            yield QuadraticSurd(range_bound)


def _compute_difference_ceil(start: QuadraticSurd, end: QuadraticSurd) -> int:
    """Return the ceiling of `end` - `start`."""
    checkpoint()
    # The result is the difference of the ceilings if √start.radicand ≤ root_gap + √end.radicand,
    # and otherwise 1 more. Squaring that inequality twice removes the roots.
    root_gap = math.isqrt(start.radicand) - math.isqrt(end.radicand)
    remainder = start.radicand - end.radicand - root_gap * root_gap
    difference = end.integer - start.integer + root_gap
    if remainder * abs(remainder) > 4 * root_gap * abs(root_gap) * end.radicand:
        return difference + 1
    return difference


def _extend_lower_hull(hull: list[tuple[int, int]], x: int, y: int) -> None:
    """Append the rightmost point (`x`, `y`) to the lower convex `hull`, as in a monotone chain."""
    while len(hull) > 1:
        (x0, y0), (x1, y1) = hull[-2:]
        if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
            break
        hull.pop()
    hull.append((x, y))
