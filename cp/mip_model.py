"""The periodic problem as a mixed-integer program: the cycle model, with flip inequalities."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ortools.math_opt import model_pb2

from ..instances.cancellation import checkpoint
from ..instances.periodic import PeriodicProblem, Timetable
from ..instances.periodic.certificate import ClosedWalk
from ..instances.periodic.cycle_basis import compute_short_cycle_basis


class LinearConstraint(NamedTuple):
    """A constraint `sum(coefficient * variable) >= right_hand_side`, or `==` if `is_equation`."""

    coefficients: dict[int, int]  # Keyed by variable index.
    right_hand_side: int
    is_equation: bool


class CycleMipModel:
    """Cycle periodicity MIP with a flip inequality for each of `walks`.

    The variables are the slack of each activity, then the integer periodic offset of each cycle.
    """

    def __init__(self, problem: PeriodicProblem, walks: Iterable[ClosedWalk] = ()) -> None:
        self._problem, self._activities, period = problem, problem.activities, problem.period
        self._activity_indices = {
            activity.id: index for index, activity in enumerate(self._activities)
        }
        self._spans = [
            min(activity.upper - activity.lower, period - 1) for activity in self._activities
        ]
        self.variable_bounds = [(0, span) for span in self._spans]
        self.constraints = list[LinearConstraint]()
        for cycle in compute_short_cycle_basis(problem):
            checkpoint()
            residue = sum(sign * self._activities[index].lower for index, sign in cycle) % period
            min_offset = -(
                (sum(self._spans[index] for index, sign in cycle if sign < 0) - residue) // period
            )
            max_offset = (
                sum(self._spans[index] for index, sign in cycle if sign > 0) + residue
            ) // period
            self.constraints.append(
                LinearConstraint(dict(cycle) | {len(self.variable_bounds): -period}, -residue, True)
            )
            # If no offset is feasible, an empty range would make the model invalid, not
            # infeasible.
            self.variable_bounds.append((min_offset, max(min_offset, max_offset)))
        self.cycle_count = len(self.constraints)
        self.constraints += filter(None, map(self._build_flip_inequality, walks))
        self.cut_count = len(self.constraints) - self.cycle_count
        self.slack_count = len(self._spans)
        self.weights = {
            index: activity.weight
            for index, activity in enumerate(self._activities)
            if activity.weight
        }

    def to_proto(self, unit: float = 1, *, integer_slacks: bool = False) -> model_pb2.ModelProto:
        """Return a MathOpt model that minimises the weighted slack divided by `unit`."""
        model = model_pb2.ModelProto()
        variables = model.variables
        rows = model.linear_constraints
        matrix = model.linear_constraint_matrix
        for index, (lower, upper) in enumerate(self.variable_bounds):
            variables.ids.append(index)
            variables.lower_bounds.append(lower)
            variables.upper_bounds.append(upper)
            variables.integers.append(integer_slacks or index >= self.slack_count)
        model.objective.linear_coefficients.ids.extend(self.weights)
        model.objective.linear_coefficients.values.extend(
            weight / unit for weight in self.weights.values()
        )
        for index, (coefficients, lower, is_equation) in enumerate(self.constraints):
            checkpoint()
            # Scale flip inequalities to time units.
            scale = 1 if is_equation or integer_slacks else self._problem.period
            rows.ids.append(index)
            rows.lower_bounds.append(lower / scale)
            rows.upper_bounds.append(lower if is_equation else math.inf)
            matrix.row_ids.extend([index] * len(coefficients))
            matrix.column_ids.extend(columns := sorted(coefficients))
            matrix.coefficients.extend(coefficients[column] / scale for column in columns)
        return model

    def encode_solution(self, timetable: Timetable) -> list[int]:
        """Return the value of each variable under `timetable`."""
        period = self._problem.period
        slacks = [
            (timetable[activity.target] - timetable[activity.source] - activity.lower) % period
            for activity in self._activities
        ]
        return slacks + [
            (
                sum(
                    sign * slacks[index]
                    for index, sign in row.coefficients.items()
                    if index < len(slacks)
                )
                - row.right_hand_side
            )
            // period
            for row in self.constraints[: self.cycle_count]
        ]

    def _build_flip_inequality(self, walk: ClosedWalk) -> LinearConstraint | None:
        """Return the flip inequality of `walk`, or None if it is trivial.

        The bounds along `walk` sum to `shortfall` below a multiple of the period, so the walk must
        lengthen by `shortfall` or shorten by `period - shortfall`.
        """
        checkpoint()
        period = self._problem.period
        coefficients = Counter[int]()
        steps = [
            (
                self._activity_indices[step.activity],
                1 if step.is_forward else -1,
                step.is_from_upper_bound,
            )
            for step in walk.steps
        ]
        bounds = (
            sign * (self._activities[index].lower + (self._spans[index] if is_upper else 0))
            for index, sign, is_upper in steps
        )
        shortfall = -sum(bounds) % period
        right_hand_side = shortfall * (period - shortfall)
        for index, sign, from_upper in steps:
            coefficient = period - shortfall if (sign > 0) != from_upper else shortfall
            coefficients[index] += -coefficient if from_upper else coefficient
            if from_upper:
                right_hand_side -= coefficient * self._spans[index]
        nonzero_coefficients = {
            index: coefficient
            for index, coefficient in coefficients.items()
            if coefficient and self._spans[index]
        }
        return (
            LinearConstraint(nonzero_coefficients, right_hand_side, False)
            if shortfall and nonzero_coefficients
            else None
        )
