"""Base class of the periodic encodings, which differ only in how they represent a time."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.errors import InputError, format_value
from ...instances.objective_grid import Grid
from ...instances.periodic import Activity, PeriodicProblem, Timetable
from ...instances.periodic.problem import to_timetable
from ...instances.problem import validate_problem_type
from ...instances.values import EventTimes
from ..binary_sum import BinarySum
from ..encoding import Encoding
from ..formula import LiteralArray


class _SlackGroup(NamedTuple):
    """Weighted activities with equal bounds. `slack_exceeds[i, k]` means `slack[i] > k`."""

    weights: list[int]
    slack_exceeds: LiteralArray


class PeriodicEncoding(Encoding[Timetable]):
    """A formula whose models are the feasible timetables of a problem.

    With `switches`, each activity is enforced only if its literal in `self.switches` is true.
    """

    def __init__(self, problem: PeriodicProblem, *, switches: bool = False) -> None:
        validate_problem_type(problem, PeriodicProblem, "periodic", self)
        super().__init__()
        self._activities, self._period = problem.activities, problem.period
        self._event_indices = {event: index for index, event in enumerate(problem.events)}
        self._grid = Grid.from_weights(activity.weight for activity in self._activities)
        self._slack_groups: list[_SlackGroup] | None = None
        self._sum: BinarySum | None = None
        self._time_variables = self._add_time_variables(len(self._event_indices))
        self.switches: dict[Hashable, int] = {}
        binding_activities = [
            activity
            for activity in self._activities
            if activity.upper - activity.lower < self._period - 1
        ]
        for (lower, span), group in self._group_by_bounds(binding_activities):
            disabling_literals = None
            if switches:
                disabling_literals = -self.new_variables(len(group))
                self.switches.update(
                    zip(
                        (activity.id for activity in group),
                        (-disabling_literals).tolist(),
                        strict=True,
                    )
                )
            self._forbid_differences(
                self._get_endpoints(group),
                lower + span + 1,
                self._period - 1 - span,
                disabling_literals,
            )

    @classmethod
    def estimate_clause_count(
        cls, problem: PeriodicProblem, *, with_objective: bool = False
    ) -> int:
        """Estimate the size of the formula for `problem`, in clauses of four literals."""
        period = problem.period
        clause_count = len(problem.events) * period
        for _, _, _, lower, upper, weight, _ in problem.activities:
            span = min(upper - lower, period - 1)
            clause_count += (
                cls._count_band_clauses(period - 1 - span, period) if span < period - 1 else 0
            )
            clause_count += 3 * period * span // 2 if with_objective and weight else 0
        return clause_count

    def _build_soft_literals(self) -> list[tuple[int, int]]:
        return [
            (-literal, weight)
            for weights, slack_exceeds in self._get_slack_groups()
            for weight, literals in zip(weights, slack_exceeds.tolist(), strict=True)
            for literal in literals
        ]

    def _add_objective_bound(self, limit: float) -> int:
        if self._sum is None:
            terms = [
                term
                for slack_group in self._get_slack_groups()
                for term in self._build_binary_terms(slack_group)
            ]
            self._sum = BinarySum(self, terms)
        if limit == math.inf:
            return int(self.new_variables(1)[0])
        steps = self._grid.count_steps_up_to(limit)
        guard = self._sum.add_upper_bound(steps)
        # These clauses are redundant, but adders propagate a limit to single activities slowly.
        for weights, slack_exceeds in self._get_slack_groups():
            for weight, literals in zip(weights, slack_exceeds, strict=True):
                if 0 <= steps // weight < len(literals):
                    self.add_block([-guard, -literals[steps // weight]])
        return guard

    def literals(self, timetable: EventTimes) -> list[int]:
        """Return the literals that fix the times in `timetable`, which may omit events."""
        timetable = to_timetable(timetable)
        for event in timetable.keys() - self._event_indices:
            raise InputError(f"the problem has no event {format_value(event)}")
        variables = self._time_variables[[self._event_indices[event] for event in timetable]]
        times = np.array([time % self._period for time in timetable.values()], int)
        signed_literals = np.where(self._encode_times(times[:, None]), variables, -variables)
        return list(signed_literals.ravel().tolist())

    def decode(self, model: Iterable[int]) -> Timetable:
        """Return the timetable that `model`, a solver's list of literals, represents."""
        times = self._decode_times(self.to_assignment(model)[self._time_variables])
        return dict(zip(self._event_indices, times.tolist(), strict=True))

    @abstractmethod
    def _add_time_variables(self, event_count: int) -> LiteralArray:
        """Add and return a row of variables per event, constrained to represent one time."""

    @abstractmethod
    def _encode_times(self, times: Int64Array) -> BoolArray:
        """Return the values of the time variables, one row per entry of the column `times`."""

    @abstractmethod
    def _decode_times(self, rows: BoolArray) -> Int64Array:
        """Return the time that each of `rows` of truth values represents."""

    @abstractmethod
    def _forbid_differences(
        self,
        endpoints: LiteralArray,
        start: int,
        length: int,
        disabling_literals: LiteralArray | None,
    ) -> None:
        """Forbid the time differences in [`start`, `start + length`), modulo the period.

        Each row of `endpoints` holds a source and a target event index. A row is exempt if its
        entry in `disabling_literals` is true.
        """

    @abstractmethod
    def _add_slack_indicators(
        self, endpoints: LiteralArray, lower: int, slack: int, indicators: LiteralArray
    ) -> None:
        """Force `indicators[i]` if the activity `endpoints[i]` has exactly `slack`.

        A greater slack may also force it.
        """

    @staticmethod
    @abstractmethod
    def _count_band_clauses(length: int, period: int) -> int:
        """Estimate the clause count for forbidding `length` consecutive time differences."""

    def _get_slack_groups(self) -> list[_SlackGroup]:
        """Return the unary slack variables of the weighted activities, adding them on first use."""
        if self._slack_groups is None:
            self._slack_groups = []
            steps = self._grid.map_to_steps(activity.weight for activity in self._activities)
            for (lower, span), group in self._group_by_bounds(
                activity for activity in self._activities if activity.weight
            ):
                slack_exceeds = self.new_variables(len(group), span)
                endpoints = self._get_endpoints(group)
                self.add_clause_columns(-slack_exceeds[:, 1:], slack_exceeds[:, :-1])
                for slack in range(span):
                    checkpoint()
                    self._add_slack_indicators(endpoints, lower, slack + 1, slack_exceeds[:, slack])
                self._slack_groups.append(
                    _SlackGroup([steps[activity.weight] for activity in group], slack_exceeds)
                )
        return self._slack_groups

    def _build_binary_terms(self, slack_group: _SlackGroup) -> list[tuple[int, int]]:
        """Return a (literal, weight) term for each bit of each slack in `slack_group`."""
        return [
            (bit, weight << bit_index)
            for weight, row in zip(
                slack_group.weights,
                self._encode_binary_slacks(slack_group.slack_exceeds).tolist(),
                strict=True,
            )
            for bit_index, bit in enumerate(row)
        ]

    def _encode_binary_slacks(self, slack_exceeds: LiteralArray) -> LiteralArray:
        """Add and return binary slack variables, so the adders get O(log span) terms per slack."""
        span = slack_exceeds.shape[1]
        bits = self.new_variables(len(slack_exceeds), span.bit_length())
        for bit_index, column in enumerate(bits.T):
            slacks = np.flatnonzero(np.arange(span) >> bit_index & 1)
            self.add_clause_columns(
                -slack_exceeds[:, slacks - 1], slack_exceeds[:, slacks], column[:, None]
            )
            if span >> bit_index & 1:
                self.add_clause_columns(-slack_exceeds[:, -1], column)
        return bits

    def _group_by_bounds(
        self, activities: Iterable[Activity]
    ) -> Iterable[tuple[tuple[int, int], list[Activity]]]:
        """Group `activities` by (lower bound modulo period, span), to vectorise their clauses."""
        groups = defaultdict(list)
        for activity in activities:
            span = min(activity.upper - activity.lower, self._period - 1)
            groups[activity.lower % self._period, span].append(activity)
        for group in groups.items():
            checkpoint()
            yield group

    def _get_endpoints(self, activities: list[Activity]) -> LiteralArray:
        """Return the source and target event indices of `activities`, one row per activity."""
        return np.array(
            [
                (self._event_indices[activity.source], self._event_indices[activity.target])
                for activity in activities
            ],
            np.int32,
        )
