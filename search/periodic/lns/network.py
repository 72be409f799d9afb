"""A reduced graph as arrays, for vectorised cost evaluation. Nodes are renumbered from 0."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array, Int64Array
from ...csr import compute_offsets
from ..layout.lines import LinePartition
from ..presolve.costs import compute_cost_range
from ..presolve.edges import MAX_FLOAT_COST, build_edge_arrays
from ..presolve.reduction import Reduction

MAX_COST_TABLE_ENTRIES = 4_000_000


class GapArrays(NamedTuple):
    """Node pairs, each with the phase `(time[target] - time[source] - offset) % period`."""

    sources: Int64Array
    targets: Int64Array
    offsets: Int64Array
    period: int

    def compute_phases(self, times: Int64Array) -> Int64Array:
        """Return the phase of each pair at the node `times`."""
        return (times[self.targets] - times[self.sources] - self.offsets) % self.period


class LnsNetwork:
    """The graph of an LNS: `edges` have costs, and `rule_gaps` are referenced by user rules."""

    def __init__(
        self, reduction: Reduction, rule_gaps: Iterable[tuple[int, int, int]] = ()
    ) -> None:
        self.period, self.nodes = reduction.period, list(reduction.graph)
        self._node_indices = {node: index for index, node in enumerate(self.nodes)}
        edges = list(reduction.iter_edges())
        self.edge_costs = [cost for _, _, cost in edges]
        self.edges = self._build_gaps((tail, head, cost.offset) for tail, head, cost in edges)
        self.rule_gaps = self._build_gaps(rule_gaps)

        # Float costs, in multiples of `cost_unit`, only guide the search. Proofs use `edge_costs`.
        max_cost = max((compute_cost_range(cost)[1] for cost in self.edge_costs), default=0)
        self.cost_unit = unit = 1 + max_cost // MAX_FLOAT_COST
        pieces = [
            (edge, first, last, value / unit, slope / unit)
            for edge, cost in enumerate(self.edge_costs)
            for first, last, value, slope in cost.pieces
        ]
        piece_table = np.array(pieces, np.float64).reshape(-1, 5)
        piece_edges, first_phases, last_phases = piece_table[:, :3].T.astype(np.int64)
        self._first_keys = piece_edges * self.period + first_phases
        self._last_keys = piece_edges * self.period + last_phases
        self._first_costs, self._slopes = piece_table[:, 3].copy(), piece_table[:, 4].copy()
        self.last_phases = np.array([cost.pieces[-1][1] for cost in self.edge_costs], np.int64)
        self._cost_table: Float64Array | None = None
        self.mean_slope = max(1.0, float(abs(self._slopes).sum()) / max(1, len(pieces)))

        lines = LinePartition(build_edge_arrays(reduction.graph, self.period))
        self.node_lines = lines.node_lines
        self.greedy_times = lines.compute_greedy_times()
        self.line_nodes = (
            np.split(lines.ordered_nodes, compute_offsets(lines.node_lines)[1:-1])
            if self.nodes
            else []
        )

    def evaluate_edges(self, edges: Int64Array, phases: Int64Array) -> Float64Array:
        """Return the cost of `edges` at `phases` modulo the period, or infinity if forbidden."""
        keys = edges * self.period + phases % self.period
        return self._evaluate_keys(keys) if self._cost_table is None else self._cost_table[keys]

    def tabulate_costs(self) -> None:
        """Precompute a lookup table for `evaluate_edges`, unless it would be too large."""
        entry_count = len(self.edge_costs) * self.period
        if entry_count <= MAX_COST_TABLE_ENTRIES:
            self._cost_table = self._evaluate_keys(np.arange(entry_count))

    def compute_total_cost(self, times: Int64Array) -> float:
        """Return the cost of the node `times` in `cost_unit`s, or infinity if infeasible."""
        all_edges = np.arange(len(self.edge_costs))
        return float(self.evaluate_edges(all_edges, self.edges.compute_phases(times)).sum())

    def _evaluate_keys(self, keys: Int64Array) -> Float64Array:
        """Return the costs of `keys`, each `edge * period + phase`, by binary search."""
        pieces = np.searchsorted(self._first_keys, keys, side="right") - 1
        steps = keys - self._first_keys[pieces]
        is_allowed = (steps >= 0) & (keys <= self._last_keys[pieces])
        costs = self._first_costs[pieces] + self._slopes[pieces] * steps
        return np.where(is_allowed, costs, np.inf)

    def _build_gaps(self, rows: Iterable[tuple[int, int, int]]) -> GapArrays:
        """Convert `(source, target, offset)` `rows` on the reduction's nodes to arrays."""
        indexed_rows = [
            (self._node_indices[source], self._node_indices[target], offset % self.period)
            for source, target, offset in rows
        ]
        sources, targets, offsets = np.array(indexed_rows, np.int64).reshape(-1, 3).T.copy()
        return GapArrays(sources, targets, offsets, self.period)
