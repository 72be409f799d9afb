"""Weighted MaxSAT encodings of the fusion and retiming neighbourhoods."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ....encoders import Formula
from ....encoders.formula import LiteralArray
from ....instances.arrays import BoolArray, Float64Array, Int64Array
from ..presolve import costs
from .network import LnsNetwork
from .steps import FusionNeighbourhood

_FORBIDDEN = -1  # the entry of a forbidden time or gap in a cost table


class FusionFormula(Formula):
    """The encoding of a fusion move, in which variable b is true if block b moves.

    Soft weights are costs in multiples of `cost_unit`, rounded to at most `level_count` levels.
    """

    def __init__(
        self, network: LnsNetwork, times: Int64Array, fusion: FusionNeighbourhood, level_count: int
    ) -> None:
        super().__init__()
        blocks = self.new_variables(fusion.block_count - 1)
        first_blocks, second_blocks, deltas = _compute_cost_deltas(network, times, fusion)
        first_deltas, second_deltas, joint_deltas = deltas
        self._add_hard_pairs(-first_blocks, second_blocks, np.isinf(first_deltas))
        self._add_hard_pairs(first_blocks, -second_blocks, np.isinf(second_deltas))
        self._add_hard_pairs(-first_blocks, -second_blocks, np.isinf(joint_deltas))

        # The cost of a forbidden case is arbitrary, so it is chosen to make the pair additive.
        with np.errstate(invalid="ignore"):
            first_deltas = _replace_non_finite(first_deltas, joint_deltas - second_deltas)
            second_deltas = _replace_non_finite(second_deltas, joint_deltas - first_deltas)
            joint_deltas = _replace_non_finite(joint_deltas, first_deltas + second_deltas)
        # The saving from moving both blocks is expressed as penalties for moving only one.
        savings = first_deltas + second_deltas - joint_deltas
        first_penalties = np.clip(first_deltas - joint_deltas / 2, 0, np.maximum(savings, 0))
        second_penalties = np.maximum(savings, 0) - first_penalties
        unary_costs = np.bincount(
            first_blocks, first_deltas - first_penalties, len(blocks) + 1
        ).astype(np.float64)
        unary_costs += np.bincount(second_blocks, second_deltas - second_penalties, len(blocks) + 1)

        weights = np.r_[unary_costs[1:], first_penalties, second_penalties, savings]
        self.cost_unit = max(1.0, float(abs(weights).max(initial=0)) / level_count)
        self._add_soft_units(np.where(unary_costs[1:] > 0, -blocks, blocks), abs(unary_costs[1:]))
        self._add_soft_pairs(-first_blocks, second_blocks, first_penalties)
        self._add_soft_pairs(first_blocks, -second_blocks, second_penalties)
        self._add_soft_pairs(-first_blocks, -second_blocks, -savings)

    def _add_hard_pairs(
        self, first_literals: Int64Array, second_literals: Int64Array, mask: BoolArray
    ) -> None:
        """Add the binary clauses selected by `mask`, omitting the literal of the fixed block 0."""
        self.add_clause_columns(second_literals[mask & (first_literals == 0)])
        is_binary = mask & (first_literals != 0)
        self.add_clause_columns(first_literals[is_binary], second_literals[is_binary])

    def _add_soft_units(self, literals: LiteralArray, weights: Float64Array) -> None:
        """Add `literals` as soft unit clauses, except those whose `weights` round to 0."""
        levels = np.rint(weights / self.cost_unit).astype(np.int64)
        self.soft += zip(literals[levels > 0].tolist(), levels[levels > 0].tolist(), strict=True)

    def _add_soft_pairs(
        self, first_literals: Int64Array, second_literals: Int64Array, weights: Float64Array
    ) -> None:
        """Add a soft binary clause for each of `weights` that rounds to a positive level."""
        mask = weights > self.cost_unit / 2
        relaxation_variables = self.new_variables(int(mask.sum()))
        self.add_clause_columns(first_literals[mask], second_literals[mask], relaxation_variables)
        self._add_soft_units(-relaxation_variables, weights[mask])


def _compute_cost_deltas(
    network: LnsNetwork, times: Int64Array, fusion: FusionNeighbourhood
) -> tuple[Int64Array, Int64Array, Float64Array]:
    """Return the adjacent block pairs and their cost changes if the first, second or both move."""
    edges, first_blocks, second_blocks, gap_deltas = fusion.compute_gap_changes(network.edges)
    phases = network.edges.compute_phases(times)[edges]
    pair_keys, edge_pairs = np.unique(
        first_blocks * fusion.block_count + second_blocks, return_inverse=True
    )
    new_costs = network.evaluate_edges(edges, phases + gap_deltas)
    edge_deltas = new_costs - network.evaluate_edges(edges, phases)
    deltas = np.array(
        [np.bincount(edge_pairs, row, len(pair_keys)) for row in edge_deltas], np.float64
    )
    first_blocks, second_blocks = np.divmod(pair_keys, fusion.block_count)
    # In a pair with block 0, row 1 already forbids the move.
    deltas[2, (first_blocks == 0) & np.isinf(deltas[2])] = 0
    return first_blocks, second_blocks, deltas


def _replace_non_finite(values: Float64Array, fallbacks: Float64Array) -> Float64Array:
    """Return `values` where finite, otherwise `fallbacks` where finite, otherwise 0."""
    return np.where(np.isfinite(values), values, np.where(np.isfinite(fallbacks), fallbacks, 0))


class RetimingFormula(Formula):
    """The direct encoding of `nodes`, with one variable per node and time, and exact weights."""

    def __init__(self, network: LnsNetwork, times: Int64Array, nodes: Int64Array) -> None:
        super().__init__()
        period, edges = network.period, network.edges
        self.time_variables = self.new_variables(len(nodes), period)
        # At-most-one clauses are unnecessary: each selected time is feasible and costs no more.
        self.add_block(self.time_variables)
        node_rows = {node: row for row, node in enumerate(nodes.tolist())}
        all_times = np.arange(period)
        unary_tables: dict[int, list[int]] = defaultdict(lambda: [0] * period)
        for edge in np.flatnonzero(np.isin(edges.sources, nodes) | np.isin(edges.targets, nodes)):
            source, target = int(edges.sources[edge]), int(edges.targets[edge])
            table = costs.tabulate_cost(network.edge_costs[edge], period, _FORBIDDEN)
            if source in node_rows and target in node_rows:
                target_times = (all_times[:, None] + all_times) % period
                source_literals = np.tile(self.time_variables[node_rows[source]], (period, 1))
                target_literals = self.time_variables[node_rows[target]][target_times]
                self._add_cost_table(table, [source_literals, target_literals])
                continue
            node = source if source in node_rows else target
            gaps = times[target] - all_times if node == source else all_times - times[source]
            unary_tables[node] = [
                _FORBIDDEN if _FORBIDDEN in (total, table[gap]) else total + table[gap]
                for total, gap in zip(unary_tables[node], (gaps % period).tolist(), strict=True)
            ]
        for node, table in unary_tables.items():
            self._add_cost_table(table, [self.time_variables[node_rows[node]][:, None]])

    def _add_cost_table(self, table: list[int], literal_matrices: list[LiteralArray]) -> None:
        """Charge `table[k]`, or forbid the case, if an entry of row k is true in all matrices."""
        levels = sorted({cost for cost in table if cost >= 0})
        # Variable i is true if the cost is at least `levels[i + 1]`.
        level_variables = self.new_variables(max(0, len(levels) - 1))
        self.add_clause_columns(-level_variables[1:], level_variables[:-1])
        increments = (higher - lower for lower, higher in pairwise(levels))
        self.soft += zip((-level_variables).tolist(), increments, strict=True)
        rank_by_cost = {cost: rank for rank, cost in enumerate(levels)}
        ranks = np.array([rank_by_cost.get(cost, -1) for cost in table])
        self.add_clause_columns(*(-matrix[ranks < 0] for matrix in literal_matrices))
        implications = level_variables[ranks[ranks > 0] - 1, None]
        self.add_clause_columns(*(-matrix[ranks > 0] for matrix in literal_matrices), implications)
