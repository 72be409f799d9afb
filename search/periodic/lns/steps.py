"""The requests and results that the LNS main loop exchanges with its workers."""

from typing import Literal, NamedTuple

import numpy as np

from ....instances.arrays import Int64Array
from .network import GapArrays

# "retime" frees the times of some nodes. The next five are fusion moves:
# - "shift" proposes one shift per line.
# - "straighten" also resets each of those lines to its greedy times.
# - "regroup" proposes one shift per cluster of lines.
# - "carry" proposes a good shift of the seed line to all nodes of a cluster.
# - "stretch" proposes one small shift to all nodes of a cluster.
# "prove" optimises the full problem, and "decide" searches it for any feasible solution.
LnsMove = Literal["retime", "shift", "straighten", "regroup", "carry", "stretch", "prove", "decide"]


class SerialisedRules(NamedTuple):
    """The user rules in a picklable form."""

    model_text: str  # a CP-SAT model of only the rules, in protobuf text format
    phase_variables: list[int]  # by rule gap: the index of its phase variable


class RuleWitness(NamedTuple):
    """A solution of the user rules alone. Any timetable with these `phases` satisfies the rules."""

    phases: Int64Array  # by rule gap
    values: list[int]  # by variable of the rule model


class LnsSolution(NamedTuple):
    """Node times that satisfy all activity bounds, with a witness if there are rules."""

    times: Int64Array
    witness: RuleWitness | None = None

    def compute_rule_distance(self, rule_gaps: GapArrays) -> int:
        """Return the L1 distance of the phases of `rule_gaps` from the witness, or 0 if none."""
        if self.witness is None:
            return 0
        return int(abs(rule_gaps.compute_phases(self.times) - self.witness.phases).sum())


class LnsStep(NamedTuple):
    """A request to optimise one neighbourhood of `solution`."""

    solution: LnsSolution
    move: LnsMove
    neighbourhood_size: int  # in lines, clusters or nodes, depending on `move`
    effort: float  # the solver's deterministic work limit, relative to the initial limit
    penalty: float  # per unit of distance from the rules, or infinite for hard rules
    seed: int


class LnsStepResult(NamedTuple):
    """A worker's response to an `LnsStep`."""

    solution: LnsSolution | None  # the best solution found, if any
    is_proven: bool  # true if the neighbourhood contains no better solution


class FusionNeighbourhood(NamedTuple):
    """A fusion move (Lempitsky et al.): each block of nodes either stays or applies its shifts."""

    node_blocks: Int64Array  # by node. Block 0 contains the fixed nodes.
    shifts: Int64Array  # by node, and 0 in block 0

    @property
    def block_count(self) -> int:
        """The number of blocks, including block 0."""
        return int(self.node_blocks.max()) + 1

    def apply_shifts(self, times: Int64Array, is_moving: Int64Array, period: int) -> Int64Array:
        """Return `times` after shifting the blocks whose entry in `is_moving` is 1."""
        return (times + self.shifts * is_moving[self.node_blocks]) % period

    def compute_gap_changes(
        self, gaps: GapArrays
    ) -> tuple[Int64Array, Int64Array, Int64Array, Int64Array]:
        """Find the `gaps` that this fusion can change.

        A gap within one block is treated as a gap between block 0 and that block.

        Returns:
            The gap indices, their lower blocks, their higher blocks, and three rows with the
            change of each gap if the lower block, the higher block or both move.
        """
        source_blocks = self.node_blocks[gaps.sources]
        target_blocks = self.node_blocks[gaps.targets]
        source_deltas, target_deltas = -self.shifts[gaps.sources], self.shifts[gaps.targets]
        indices = np.flatnonzero(
            (source_blocks != target_blocks) | ((source_deltas + target_deltas) % gaps.period != 0)
        )
        source_blocks, target_blocks = source_blocks[indices], target_blocks[indices]
        source_deltas, target_deltas = source_deltas[indices], target_deltas[indices]
        lower_blocks = np.minimum(source_blocks, target_blocks) * (source_blocks != target_blocks)
        lower_deltas = np.where(source_blocks < target_blocks, source_deltas, target_deltas)
        lower_deltas *= lower_blocks != 0
        joint_deltas = source_deltas + target_deltas
        deltas = np.array([lower_deltas, joint_deltas - lower_deltas, joint_deltas])
        return indices, lower_blocks, np.maximum(source_blocks, target_blocks), deltas
