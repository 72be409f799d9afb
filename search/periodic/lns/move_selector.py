"""Adaptive selection of each LNS step's move, neighbourhood size and solver effort."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .network import LnsNetwork
from .steps import LnsMove, LnsStep

INITIAL_SIZES: dict[LnsMove, int] = {
    "retime": 8,
    "straighten": 16,
    "shift": 16,
    "regroup": 4,
    "carry": 8,
    "stretch": 4,
}


class MoveSelectionParameters(NamedTuple):
    """Tuning values of `AdaptiveMoveSelector`."""

    growth_factor: float = 1.05
    """The factor on a move's size after a neighbourhood is solved to optimality."""
    shrink_factor: float = 0.8
    """The factor otherwise. Sizes converge to where about 80% of neighbourhoods are solved."""
    decay: float = 0.97
    """The factor on a move's statistics after each of its steps."""
    min_time_share: float = 0.1
    """The minimum time for a move, relative to that of the most productive move."""
    max_effort: float = 2.0**30
    """The upper limit of the effort, which doubles at each stall."""
    max_edges_for_proof: int = 500
    """The network size up to which a stall triggers a "prove" step."""
    proof_effort_factor: int = 25
    """The effort of a "prove" step, relative to the current effort."""


MOVE_SELECTION = MoveSelectionParameters()


@dataclass
class _MoveStatistics:
    """A move's neighbourhood size, and exponentially decayed totals over its steps."""

    size: float
    max_size: int
    gain: float = 0
    seconds: float = 0
    step_count: float = 0


class AdaptiveMoveSelector:
    """A roulette-wheel selector that allocates time to moves by their gain per second."""

    def __init__(self, network: LnsNetwork, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        line_count = len(network.line_nodes)
        self._statistics = {
            move: _MoveStatistics(size, len(network.nodes) if move == "retime" else line_count)
            for move, size in INITIAL_SIZES.items()
        }
        self._max_idle_steps = 10 + 3 * line_count  # enough to select each line a few times
        self._effort = 1.0
        self._idle_steps = 0
        self._can_attempt_proof = len(network.edge_costs) <= MOVE_SELECTION.max_edges_for_proof
        self._is_proof_due = False

    def select_move(self) -> tuple[LnsMove, int, float, int]:
        """Return the move, neighbourhood size, effort and seed of the next step."""
        seed = int(self._rng.integers(2**31))
        if self._is_proof_due:
            self._is_proof_due = False
            effort = MOVE_SELECTION.proof_effort_factor * self._effort
            return "prove", self._statistics["retime"].max_size, effort, seed
        moves, records = list(self._statistics), list(self._statistics.values())
        untried_indices = [index for index, record in enumerate(records) if not record.step_count]
        if untried_indices:
            move_index = untried_indices[0]
        else:
            gain_rates = np.array([record.gain / record.seconds for record in records])
            shares = np.maximum(gain_rates / (gain_rates.max() or 1), MOVE_SELECTION.min_time_share)
            weights = shares * [record.step_count / record.seconds for record in records]
            move_index = int(self._rng.choice(len(moves), p=weights / weights.sum()))
        return moves[move_index], round(records[move_index].size), self._effort, seed

    def update_move_statistics(
        self, step: LnsStep, is_solved: bool, gain: float, seconds: float
    ) -> None:
        """Record the `gain` and `seconds` of `step`, and adapt its move's size by `is_solved`."""
        if (record := self._statistics.get(step.move)) is None:
            return
        factor = MOVE_SELECTION.growth_factor if is_solved else MOVE_SELECTION.shrink_factor
        record.size = max(1, min(record.size * factor, record.max_size))
        record.gain = MOVE_SELECTION.decay * record.gain + gain
        record.seconds = MOVE_SELECTION.decay * record.seconds + max(seconds, 1e-6)
        record.step_count = MOVE_SELECTION.decay * record.step_count + 1

    def record_progress(self, has_improved: bool) -> None:
        """Count idle steps. A stall doubles the effort, and may schedule a "prove" step."""
        self._idle_steps = 0 if has_improved else self._idle_steps + 1
        if self._idle_steps >= self._max_idle_steps:
            self._effort = min(2 * self._effort, MOVE_SELECTION.max_effort)
            self._idle_steps = 0
            self._is_proof_due = self._can_attempt_proof
