"""The flip bound at a branch-and-bound node, which restricts the period counts of some cycles.

A node is warm-started from its parent's cuts and prices, so a few rounds suffice.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array
from ....instances.periodic import PeriodicProblem
from ....instances.periodic.cycle_basis import OrientedCycle
from .cycle_bound import CycleBound
from .kernels.arrays import CutPool, IndexArray
from .kernels.pricing import retain_cuts


class BranchingParameters(NamedTuple):
    """Tuning values of `BranchBound`."""

    root_rounds: int = 200
    """Rounds at the root node."""
    child_rounds: int = 30
    """The maximum number of rounds at any other node."""
    bound_interval: int = 10
    """Rounds between evaluations of a child's bound."""
    initial_child_progress: float = 0.3
    """The progress at which a child's step size schedule starts. The root's starts at 0."""
    max_arc_visits: int = 6000
    """The separation budget of a round. It is small because a child inherits most of its cuts."""
    candidate_count: int = 60
    """The number of highest-priced cycles that are considered for branching."""
    integrality_tolerance: float = 1e-3
    """The distance from an integer up to which a period count is considered integral."""


BRANCHING = BranchingParameters()


class BranchingConstraint(NamedTuple):
    """The inequality `factors @ slacks[arcs // 2] >= lower_bound`."""

    arcs: IndexArray
    factors: Float64Array
    lower_bound: float


class BranchNode(NamedTuple):
    """A solved node, with the state from which its children are warm-started."""

    lower_bound: float
    depth: int  # The first `depth` cuts are the branching constraints.
    cuts: CutPool
    prices: Float64Array
    curvatures: Float64Array
    slacks: Float64Array


class BranchBound(CycleBound):
    """A node solver. Every activity must be non-fixed, and either weighted or constraining."""

    def __init__(self, problem: PeriodicProblem, basis: Sequence[OrientedCycle], seed: int) -> None:
        super().__init__(problem, seed)
        self._separator.limit_arc_visits(BRANCHING.max_arc_visits)
        self._basis = [
            np.array([2 * activity + (sign < 0) for activity, sign in cycle], np.uint32)
            for cycle in basis
        ]

    def solve_root(self) -> BranchNode:
        """Solve the relaxation without branching constraints."""
        for round_index in range(BRANCHING.root_rounds):
            self.run_round(round_index / BRANCHING.root_rounds)
        return self._save_node(self._compute_best_bound(), 0)

    def select_branching_constraints(self, parent: BranchNode) -> Sequence[BranchingConstraint]:
        """Return two alternative constraints that cut off `parent.slacks` but no timetable.

        The result is empty if all period counts are integral.
        """
        cuts = parent.cuts
        cycle_scores = defaultdict[bytes, float](float)
        for cut in range(parent.depth, len(parent.prices)):
            entries = slice(cuts.entry_offsets[cut], cuts.entry_offsets[cut + 1])
            arcs = np.sort(cuts.entry_arcs[entries])
            # The XOR gives both orientations of a cycle the same key.
            cycle_scores[(arcs ^ arcs[0] % 2).tobytes()] += (
                parent.prices[cut] * abs(cuts.coefficients[entries]).sum() / len(arcs)
            )
        top_keys = heapq.nlargest(BRANCHING.candidate_count, cycle_scores, cycle_scores.__getitem__)
        candidates = ((np.frombuffer(key, np.uint32), cycle_scores[key]) for key in top_keys)
        return self._select_disjunction(parent, candidates) or self._select_disjunction(
            parent, ((cycle, 1) for cycle in self._basis)
        )

    def solve_child(
        self, parent: BranchNode, constraint: BranchingConstraint | None, cutoff: float
    ) -> BranchNode:
        """Solve `parent` with `constraint`, if any, stopping once the bound reaches `cutoff`."""
        self._restore_node(parent, constraint)
        depth = parent.depth if constraint is None else parent.depth + 1
        bound = parent.lower_bound
        initial_progress, round_count = BRANCHING.initial_child_progress, BRANCHING.child_rounds
        for round_number in range(1, round_count + 1):
            self._prices.idle_rounds[:depth] = 0  # Branching constraints must stay in the pool.
            self.run_round(initial_progress + (1 - initial_progress) * round_number / round_count)
            if round_number % BRANCHING.bound_interval == 0:
                bound = max(bound, self._compute_best_bound())
                if bound >= cutoff:
                    break
        return self._save_node(bound, depth)

    def _select_disjunction(
        self, parent: BranchNode, scored_cycles: Iterable[tuple[IndexArray, float]]
    ) -> Sequence[BranchingConstraint]:
        """Branch on the cycle that maximises `score * fractionality**2`, if any is fractional."""
        period = self._arcs.period
        best_priority = 0.0
        constraints: list[BranchingConstraint] = []
        for arcs, score in scored_cycles:
            signs = 1 - 2.0 * (arcs % 2)
            lower_sum = float(signs @ self._arcs.lower_bounds[arcs // 2])
            period_count, fraction = divmod(
                (lower_sum + float(signs @ parent.slacks[arcs // 2])) / period, 1
            )
            fractionality = min(fraction, 1 - fraction)
            priority = score * fractionality**2
            if fractionality > BRANCHING.integrality_tolerance and priority > best_priority:
                best_priority = priority
                constraints = [
                    BranchingConstraint(arcs, -signs, lower_sum - period * period_count),
                    BranchingConstraint(arcs, signs, period * (period_count + 1) - lower_sum),
                ]
        return constraints

    def _compute_best_bound(self) -> float:
        """Return the larger of the dual bounds at the current and the mean prices."""
        cut_count = self._cuts.cut_count[0]
        return max(
            self._compute_dual_bound(prices[:cut_count] * self._weight_unit)
            for prices in (self._prices.current, self._prices.running_means)
        )

    def _save_node(self, bound: float, depth: int) -> BranchNode:
        """Copy the branching constraints and priced cuts, leaving capacity for one more cut."""
        cuts, prices = self._cuts, self._prices
        indices = np.arange(cuts.cut_count[0])
        is_within_capacity = (indices + 1 < len(cuts.right_hand_sides)) & (
            cuts.entry_offsets[indices + 1] + len(self._scaled_weights) <= len(cuts.entry_arcs)
        )
        is_required = (prices.current[indices] > 0) | (indices < depth)
        retain_cuts(cuts, prices, np.flatnonzero(is_required & is_within_capacity))
        cut_count = int(cuts.cut_count[0])
        node_cuts = CutPool.allocate(cut_count, int(cuts.entry_offsets[cut_count]))
        _copy_cuts(cuts, node_cuts)
        return BranchNode(
            bound,
            min(depth, cut_count),
            node_cuts,
            prices.current[:cut_count].copy(),
            prices.curvatures[:cut_count].copy(),
            self._primal.slacks.copy(),
        )

    def _restore_node(self, parent: BranchNode, constraint: BranchingConstraint | None) -> None:
        """Load the state of `parent`, and prepend `constraint`, if any, at price 0."""
        cuts, initial_prices, curvatures = parent.cuts, parent.prices, parent.curvatures
        if constraint:
            cuts = CutPool(
                cuts.cut_count + 1,
                np.r_[0, cuts.entry_offsets + len(constraint.arcs)],
                np.r_[constraint.arcs, cuts.entry_arcs],
                np.r_[constraint.factors, cuts.coefficients],
                np.r_[constraint.lower_bound, cuts.right_hand_sides],
                np.r_[np.uint64(1), cuts.hashes],
            )
            initial_prices = np.r_[0, initial_prices]
            curvatures = np.r_[self._primal.step_scales[constraint.arcs // 2].sum(), curvatures]
        _copy_cuts(cuts, self._cuts)
        prices, cut_count = self._prices, len(initial_prices)
        prices.current[:cut_count] = prices.running_means[:cut_count] = initial_prices
        prices.curvatures[:cut_count] = curvatures
        prices.idle_rounds[:] = 0
        prices.hash_table[:] = 0
        self._primal.slacks[:] = parent.slacks
        self._round_count = 0
        retain_cuts(self._cuts, prices, np.arange(cut_count))  # This rebuilds the hash table.


def _copy_cuts(source: CutPool, target: CutPool) -> None:
    """Overwrite `target`, which must have enough capacity, with the cuts of `source`."""
    target.cut_count[0] = cut_count = source.cut_count[0]
    entry_count = source.entry_offsets[cut_count]
    target.entry_offsets[: cut_count + 1] = source.entry_offsets[: cut_count + 1]
    target.entry_arcs[:entry_count] = source.entry_arcs[:entry_count]
    target.coefficients[:entry_count] = source.coefficients[:entry_count]
    target.right_hand_sides[:cut_count] = source.right_hand_sides[:cut_count]
    target.hashes[:cut_count] = source.hashes[:cut_count]
