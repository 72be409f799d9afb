"""The robust toll pricing problem.

It is from Dokka, Zemkoho, Sen Gupta and Talla Nobibon, "Pricing Toll Roads under Uncertainty".
*Nature* is the paper's term for the adversary that chooses the costs of the free road.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from clockface import InputError, InputWarning, Problem
from clockface.instances import Field, checkpoint

NAME = "toll-pricing"
MAX_PERIODS = 100_000
MAX_COST = 10**9
MAX_HISTORY = 100_000
MAX_ROADS = 100
MAX_PAST_COSTS = 500_000
MAX_DENOMINATOR = 10**40  # Limiting the savings' common denominator keeps exact sums fast.

Toll = int
Number = float | Fraction


class PastPeriod(NamedTuple):
    """A row of the history. The field names are its JSON keys."""

    free: list[Fraction]
    """The cost of each free road."""
    tolled: Fraction
    """The cost of the tolled road, excluding the toll."""


class TollPricingProblem(Problem[Toll]):
    """The problem of choosing the integer toll with the maximum worst-case revenue per period.

    A solution is the toll. Nature then chooses the cost of the free road in each period, so as to
    minimise the drivers' total cost. It breaks ties by the minimum number of paying periods.

    Args:
        periods: The number of periods for which the toll is fixed.
        cost_range: The integer minimum and maximum of the toll and of each cost.
        mean_range: The minimum and maximum mean cost. Both default to the history's mean saving.
        variance_ratio: The maximum ratio of the costs' variance to their mean. The default is
            1 + `alpha` times that ratio for the history's savings.
        history: Past periods, each with the costs of the `free` roads, and optionally that of the
            `tolled` road without its toll.
        alpha: The weight of the history in the default `variance_ratio`. The default is 0.
    """

    is_maximised = True

    def __init__(
        self,
        periods: int,
        cost_range: Sequence[int],
        mean_range: Sequence[Number] | None = None,
        variance_ratio: Number | None = None,
        *,
        history: Sequence[Mapping[str, Any]] | None = None,
        alpha: Number | None = None,
    ) -> None:
        self.periods = Field(periods, "periods").whole(2, MAX_PERIODS)
        min_cost, max_cost = _split_range(Field(cost_range, "cost_range"), 0)
        self.cost_range = min_cost.whole(0, MAX_COST), max_cost.whole(0, MAX_COST)
        self.alpha = Field(0 if alpha is None else alpha, "alpha").number(0, MAX_COST)
        self.history = [] if history is None else _parse_history(Field(history, "history"))
        self.savings = [max(min(row.free) - row.tolled, Fraction()) for row in self.history]
        self.has_explicit_mean = mean_range is not None
        self.has_explicit_ratio = variance_ratio is not None
        for key, value in ("mean_range", mean_range), ("variance_ratio", variance_ratio):
            if value is None and history is None:
                raise InputError(f"the key {key!r} is missing: it is required without a history")

        mean = ratio = Fraction()
        if self.savings:
            mean, ratio = _compute_mean_and_variance_ratio(self.savings)
        self.mean_range = mean, mean
        self.variance_ratio = 1 + self.alpha * ratio
        if mean_range is not None:
            min_mean, max_mean = _split_range(Field(mean_range, "mean_range"), -MAX_COST)
            self.mean_range = min_mean.number(-MAX_COST), max_mean.number(-MAX_COST)
        if variance_ratio is not None:
            self.variance_ratio = Field(variance_ratio, "variance_ratio").number()
        if self.alpha and self.has_explicit_ratio:
            warnings.warn("alpha is ignored, since variance_ratio is given", InputWarning, 2)
        if self.history and self.has_explicit_mean and self.has_explicit_ratio:
            reason = "since mean_range and variance_ratio are given"
            warnings.warn(f"the history does not change the toll, {reason}", InputWarning, 2)

    def to_dict(self) -> dict[str, Any]:
        """Return the constructor arguments of this problem, which are also its JSON keys."""
        arguments = {
            "periods": self.periods,
            "cost_range": list(self.cost_range),
            "mean_range": list(self.mean_range) if self.has_explicit_mean else None,
            "variance_ratio": self.variance_ratio if self.has_explicit_ratio else None,
            "alpha": self.alpha or None,
            "history": [row._asdict() for row in self.history] or None,
        }
        return {key: value for key, value in arguments.items() if value is not None}


def to_builtin_number(value: Number) -> float:
    """Return `value` as an int if it is integral, and otherwise as a float."""
    return int(value) if value == int(value) else float(value)


def _split_range(field: Field, lower_limit: int) -> tuple[Field, Field]:
    """Return the two entries of `field`, which must be ordered and at least `lower_limit`."""
    min_field, max_field = field.items(2, 2)
    minimum, maximum = min_field.number(lower_limit), max_field.number(lower_limit)
    if minimum > maximum:
        raise field.error(
            f"the minimum must be <= the maximum, got {to_builtin_number(minimum):,} "
            f"and {to_builtin_number(maximum):,}"
        )
    return min_field, max_field


def _parse_history(field: Field) -> list[PastPeriod]:
    """Return the rows of `field`. Their total size is validated before any cost is parsed."""
    rows = [row.record("free", "tolled") for row in field.items(MAX_HISTORY, 2)]
    free_values = (row.value["free"] for row in rows)
    cost_count = sum(len(costs) for costs in free_values if isinstance(costs, list | tuple))
    if cost_count > MAX_PAST_COSTS:
        raise field.error(f"must have at most {MAX_PAST_COSTS:,} free costs, got {cost_count:,}")
    return list(map(_parse_past_period, rows))


def _parse_past_period(row: Field) -> PastPeriod:
    """Return the costs in `row`, whose `free` is a number or a list."""
    checkpoint()
    free_field = row["free"]
    is_list = isinstance(free_field.value, list | tuple)
    cost_fields = free_field.items(MAX_ROADS, 1) if is_list else [free_field]
    costs = [field.number(0, MAX_COST) for field in cost_fields]
    return PastPeriod(costs, row.get("tolled", 0).number(0, MAX_COST))


def _compute_mean_and_variance_ratio(savings: list[Fraction]) -> tuple[Fraction, Fraction]:
    """Return the mean of `savings`, and their sample variance divided by it (0 if it is 0)."""
    scale = 1
    for saving in savings:
        scale = math.lcm(scale, saving.denominator)
        if scale > MAX_DENOMINATOR:
            raise InputError(
                f"history: the common denominator of the savings must be at most "
                f"{MAX_DENOMINATOR:.0e}: write decimals instead of fractions"
            )
    values = [saving.numerator * (scale // saving.denominator) for saving in savings]
    row_count, total = len(values), sum(values)
    variance_numerator = row_count * sum(value * value for value in values) - total * total
    ratio = Fraction(variance_numerator, (row_count - 1) * scale * total or 1)
    return Fraction(total, row_count * scale), ratio
