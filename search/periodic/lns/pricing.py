"""Lagrangian prices of the slacks that user rules reference.

The prices are added to the weights to guide the local search, which does not support rules. They
are updated by the method of multipliers, which needs only a projection onto the rules.
"""

import itertools
import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array, Int64Array
from ....instances.periodic import Activity, PeriodicProblem, Timetable
from .linear_model import LinearModel
from .rule_checker import QUICK_CHECK_PARAMETERS, RuleChecker


class MultiplierParameters(NamedTuple):
    """Tuning values of `LagrangianPricing`."""

    min_price_scale: float = 0.1
    """The approximate price after a rule's first violation, in mean weights."""
    doubling_violation: float = 1 / 6
    """The violation, as a fraction of the span, that doubles a price at step size 1."""
    decrease_factor: float = 0.5
    """The damping of price decreases, since oversatisfying a rule costs less than a repair."""
    weight_levels: int = 10**9
    """The integer to which the largest weight is scaled in the priced problem."""
    price_levels: int = 10**4
    """The integer to which the largest price is scaled in the projection."""


MULTIPLIERS = MultiplierParameters()


class LagrangianPricing:
    """The multipliers `prices`, in the order of `checker.rules.slack_variable_indices`."""

    def __init__(self, problem: PeriodicProblem, checker: RuleChecker) -> None:
        self._problem, self._checker = problem, checker
        weights = [activity.weight for activity in problem.activities]
        self._max_weight = max(weights, default=0) or 1
        self._min_scale = MULTIPLIERS.min_price_scale * (fmean(weights) if any(weights) else 1)
        activity_by_id = {activity.id: activity for activity in problem.activities}
        spans = [
            self._get_max_slack(activity_by_id[activity_id])
            for activity_id in checker.rules.slack_variable_indices
        ]
        self._spans = np.array(spans, np.int64)
        self.prices = np.zeros(len(self._spans))

    @property
    def price_scales(self) -> Float64Array:
        """The absolute prices, with a positive lower limit."""
        return np.maximum(abs(self.prices), self._min_scale)

    def compute_violations(self, timetable: Timetable) -> Int64Array | None:
        """Return each slack's distance from the nearest solution of the rules, or None."""
        zeros = np.zeros_like(self.prices)
        residuals = self._compute_residuals(timetable, zeros, self.price_scales, zeros)
        return None if residuals is None else abs(residuals)

    def update_prices(self, timetable: Timetable, step_size: float) -> None:
        """Increase the prices of slacks that are too large in `timetable`, and decrease others."""
        reference_violations = MULTIPLIERS.doubling_violation * np.maximum(self._spans, 1)
        curvatures = step_size * self.price_scales / reference_violations
        zeros = np.zeros_like(self.prices)
        residuals = self._compute_residuals(timetable, self.prices, zeros, curvatures)
        if residuals is not None:
            changes = curvatures * residuals
            damping = np.where(changes * self.prices < 0, MULTIPLIERS.decrease_factor, 1)
            self.prices = self.prices + changes * damping

    def build_priced_problem(self) -> PeriodicProblem:
        """Return a problem with the same feasible timetables, and `prices` added to its weights."""
        price_by_id = dict(
            zip(self._checker.rules.slack_variable_indices, self.prices.tolist(), strict=True)
        )
        activities = []
        for activity in self._problem.activities:
            priced_weight = activity.weight + price_by_id.get(activity.id, 0)
            weight = round(priced_weight / self._max_weight * MULTIPLIERS.weight_levels)
            if weight < 0:
                # Reversing the activity negates its slack, up to a constant.
                upper = activity.lower + self._get_max_slack(activity)
                activity = Activity(
                    activity.id, activity.target, activity.source, -upper, -activity.lower
                )
            activities.append(activity._replace(weight=abs(weight)))
        return self._problem.copy_with_activities(activities)

    def _compute_residuals(
        self,
        timetable: Timetable,
        prices: Float64Array,
        l1_weights: Float64Array,
        curvatures: Float64Array,
    ) -> Int64Array | None:
        """Return each slack minus its value in the cheapest solution of the rules.

        A residual `x` costs `price * x + l1_weight * abs(x) + curvature * x**2 / 2`. The result is
        None if CP-SAT finds no solution within `QUICK_CHECK_PARAMETERS`.
        """
        if not len(prices):
            return np.zeros(0, np.int64)
        model = LinearModel(self._checker.rules.model)
        unit = self.price_scales.max() / MULTIPLIERS.price_levels
        variables = self._checker.variables[: len(prices)]  # Time variables are left to the LNS.
        slacks = self._checker.compute_phases(timetable)[: len(prices)]
        for index, (variable, slack) in enumerate(zip(variables, slacks, strict=True)):
            terms = {variable: 1}
            curvature = curvatures[index]
            for sign, max_residual in (1, slack), (-1, int(self._spans[index]) - slack):
                for start, end in _iter_linear_intervals(max_residual, is_curved=bool(curvature)):
                    slope = sign * prices[index] + l1_weights[index] + curvature * (start + end) / 2
                    terms[model.add_variable(end - start, 0, math.ceil(slope / unit))] = sign
            model.add_equality(terms, slack)
        values, _ = model.minimise(QUICK_CHECK_PARAMETERS)
        if values is None:
            return None
        residuals: Int64Array = np.array(slacks) - [values[variable] for variable in variables]
        return residuals

    def _get_max_slack(self, activity: Activity) -> int:
        return min(activity.upper - activity.lower, self._problem.period - 1)


def _iter_linear_intervals(length: int, is_curved: bool) -> Iterator[tuple[int, int]]:
    """Partition `[0, length]`, into geometrically growing intervals if `is_curved`."""
    breakpoints = [0]
    while (start := breakpoints[-1]) < length:
        breakpoints.append(min(length, max(start + 1, start * 4 // 3) if is_curved else length))
    return itertools.pairwise(breakpoints)
