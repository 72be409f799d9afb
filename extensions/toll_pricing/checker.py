"""The solution checker, which scores a toll against the best response of nature, the adversary."""

import math
from bisect import bisect_left
from fractions import Fraction
from typing import NamedTuple

from clockface import Verdict, Violation
from clockface.instances import Field

from .problem import Toll, TollPricingProblem, to_builtin_number


class CostLevel(NamedTuple):
    """A group of periods in which the free road has the same cost."""

    period_count: int
    cost: float
    pays_toll: bool


def check_toll(problem: TollPricingProblem, toll: Toll) -> Verdict:
    """Return the violations of `toll`, and its revenue per period against nature."""
    price = Field(toll, "toll").number(-(10**15))
    reported_price = to_builtin_number(price)
    min_cost, max_cost = problem.cost_range
    violations = []
    if price.denominator != 1:
        violations.append(Violation("whole toll", (), f"the toll {reported_price} is not whole"))
    if not min_cost <= price <= max_cost:
        range_text = f"{min_cost:,} to {max_cost:,}"
        message = f"the toll {reported_price:,} is outside the cost range, {range_text}"
        violations.append(Violation("cost range", (), message))
    response = compute_best_response(problem, price)
    if not response:
        violations.append(Violation("mean range", (), "no mean cost is within the cost range"))
    paying_count = sum(level.period_count for level in response if level.pays_toll)
    metrics = {"toll": reported_price, "paying_periods": paying_count}
    if problem.savings:
        past_revenue = price * sum(saving >= price for saving in problem.savings)
        metrics["revenue_in_history"] = to_builtin_number(past_revenue / len(problem.savings))
    revenue = to_builtin_number(price * paying_count / problem.periods)
    return Verdict(revenue, tuple(violations), metrics)


def compute_best_response(problem: TollPricingProblem, toll: Fraction | int) -> list[CostLevel]:
    """Return nature's cost levels for `toll` in ascending order, or [] if `problem` is infeasible.

    Two levels suffice: averaging the costs below the toll, and those above it, preserves both sums
    and reduces the variance. A higher mean never reduces the low cost, so the mean is minimal.
    """
    periods = problem.periods
    min_cost, max_cost = problem.cost_range
    mean = max(problem.mean_range[0], Fraction(min_cost))
    if mean > min(problem.mean_range[1], Fraction(max_cost)):
        return []
    max_variance = problem.variance_ratio * mean * (periods - 1) / periods
    # After scaling to integers, two savings differ by a + √x - √y. If that is not 0, its product
    # with its conjugates is an integer, so it is at least 1 / magnitude³. Scaling by magnitude³
    # therefore makes rounding preserve every comparison.
    scale = mean.denominator * max_variance.denominator * toll.denominator
    magnitude = 8 * periods * (abs(int(toll)) + max_cost + 2) * scale
    scale *= magnitude**3

    def compute_max_shortfall(low_count: int) -> int:
        """Return the scaled maximum total by which `low_count` costs can be below the mean."""
        high_count = periods - low_count
        range_limit = min(low_count * (mean - min_cost), high_count * (max_cost - mean))
        variance_limit = math.isqrt(int(max_variance * low_count * high_count * scale**2))
        return min(int(range_limit * scale), variance_limit)

    def compute_saving(low_count: int) -> int:
        """Return the scaled amount that drivers save by using the free road `low_count` times."""
        return int(low_count * (toll - mean) * scale) + compute_max_shortfall(low_count)

    # The saving is concave, so bisection finds its last maximum.
    low_count = bisect_left(
        range(periods), True, key=lambda index: compute_saving(index + 1) < compute_saving(index)
    )
    if low_count == periods or compute_saving(low_count) == 0:
        return [CostLevel(periods, float(mean), mean >= toll)]  # A cost equal to the toll pays.
    shortfall = Fraction(compute_max_shortfall(low_count), scale)
    high_count = periods - low_count
    return [
        CostLevel(low_count, float(mean - shortfall / low_count), False),
        CostLevel(high_count, float(mean + shortfall / high_count), True),
    ]
