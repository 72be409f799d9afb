"""Order encoding of platoon scheduling, with a variable for `delay[platoon] > k`."""

from collections.abc import Iterable

import numpy as np

from ..instances.cancellation import checkpoint
from ..instances.platoons import PlatoonProblem
from ..instances.platoons.crossings import (
    IndexArray,
    compact_schedule,
    compute_first_come_delay,
    iter_conflict_ranges,
    to_crossings,
)
from ..instances.platoons.problem import CrossingTimes
from ..instances.problem import validate_problem_type
from .encoder import Encoder
from .encoding import Encoding
from .formula import LiteralArray


class PlatoonEncoding(Encoding[CrossingTimes]):
    """A formula for the schedules whose maximum delay is at most that of first come, first served.

    Args:
        problem: The problem to encode. The formula grows with the maximum delay, in grid steps.
    """

    def __init__(self, problem: PlatoonProblem) -> None:
        validate_problem_type(problem, PlatoonProblem, "platoons", self)
        super().__init__()
        self._problem = problem
        self._max_delay = compute_first_come_delay(problem)
        self._grid = problem.grid
        self._true_literal = int(self.new_variables(1)[0])
        self.add_block([self._true_literal])
        self._delay_exceeds = self.new_variables(len(problem.ids), self._max_delay)
        self._max_delay_exceeds = self.new_variables(self._max_delay)
        self.add_clause_columns(-self._delay_exceeds[:, 1:], self._delay_exceeds[:, :-1])
        self.add_clause_columns(-self._delay_exceeds, self._max_delay_exceeds)
        true_column = np.full((len(problem.ids), 1), self._true_literal, np.int32)
        self._delay_at_least = np.hstack([true_column, self._delay_exceeds, -true_column])
        for lane_platoons in problem.platoons_by_lane:
            self._add_precedences(
                lane_platoons[:-1],
                lane_platoons[1:],
                np.full(len(lane_platoons[1:]), self._true_literal),
            )
        for lane_platoons, conflicting_platoons, range_starts, range_ends in iter_conflict_ranges(
            problem, self._max_delay
        ):
            platoons = np.repeat(lane_platoons, range_ends - range_starts)
            indices = np.arange(len(platoons)) + np.repeat(
                range_ends - np.cumsum(range_ends - range_starts), range_ends - range_starts
            )
            goes_first = self.new_variables(len(platoons))
            self._add_precedences(platoons, conflicting_platoons[indices], goes_first)
            self._add_precedences(conflicting_platoons[indices], platoons, -goes_first)

    @classmethod
    def estimate_clause_count(cls, problem: PlatoonProblem, *, with_objective: bool = False) -> int:
        """Estimate the clause count for `problem`. The objective adds no clauses."""
        max_delay = compute_first_come_delay(problem)
        pair_count = sum(
            int((range_ends - range_starts).sum())
            for *_, range_starts, range_ends in iter_conflict_ranges(problem, max_delay)
        )
        return (3 * len(problem.ids) + 2 * pair_count) * (max_delay + 1)

    def _build_soft_literals(self) -> list[tuple[int, int]]:
        return [(-literal, 1) for literal in self._max_delay_exceeds.tolist()]

    def _add_objective_bound(self, limit: float) -> int:
        if limit >= self._problem.grid.to_objective(self._max_delay):
            return self._true_literal
        steps = self._problem.grid.count_steps_up_to(limit)
        return -self._true_literal if steps < 0 else -int(self._max_delay_exceeds[steps])

    def literals(self, solution: CrossingTimes) -> list[int]:
        """Return the literals that fix the delay of every platoon to its value in `solution`."""
        crossings = to_crossings(self._problem, solution)
        delays = (
            crossings.steps // int(self._problem.grid.step / crossings.step)
            - self._problem.releases
        )
        is_exceeded = delays[:, None] > np.arange(self._max_delay)
        return list(
            np.where(is_exceeded, self._delay_exceeds, -self._delay_exceeds).ravel().tolist()
        )

    def decode(self, model: Iterable[int]) -> CrossingTimes:
        """Return the earliest schedule with the crossing order of `model`."""
        problem = self._problem
        delays = self.to_assignment(model)[self._delay_exceeds].sum(axis=1)
        return compact_schedule(
            problem, (problem.releases + delays).tolist(), problem.lengths.tolist()
        )

    def _add_precedences(
        self, leaders: IndexArray, followers: IndexArray, conditions: LiteralArray
    ) -> None:
        """Make each of `leaders` cross before its follower if its literal in `conditions` is true.

        A leader's delay of k then implies a follower's delay of at least k plus their overlap.
        """
        checkpoint()
        problem, max_delay = self._problem, self._max_delay
        overlaps = (
            problem.releases[leaders] + problem.lengths[leaders] - problem.releases[followers]
        )
        required_delays = (
            np.arange(max_delay + 1)
            + overlaps.clip(-max_delay - 1, max_delay + 1).astype(np.int64)[:, None]
        )
        # Delays beyond the first infeasible one need no clause: the order encoding implies them.
        pairs, delays = np.nonzero(
            (required_delays > 0)
            & ((required_delays <= max_delay + 1) | (np.arange(max_delay + 1) == 0))
        )
        consequents = self._delay_at_least[
            followers[pairs], np.minimum(required_delays[pairs, delays], max_delay + 1)
        ]
        self.add_clause_columns(
            -conditions[pairs], -self._delay_at_least[leaders[pairs], delays], consequents
        )


PLATOON_ENCODER = Encoder[PlatoonProblem, CrossingTimes](
    lambda problem, _: PlatoonEncoding(problem),
    lambda problem, *_: PlatoonEncoding.estimate_clause_count(problem),
    "use a coarser unit of time",
)
