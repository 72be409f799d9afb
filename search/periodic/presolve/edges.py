"""A reduced network as arrays. Its float costs guide the search, and are never used in proofs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....instances.arrays import BoolArray, Float64Array, Int64Array
from ....instances.cancellation import checkpoint
from ...csr import compute_offsets, gather_rows, select_top_rows
from .reduction import CostGraph

# Larger costs are scaled down, since weights with many decimals could otherwise overflow a float.
MAX_FLOAT_COST = 10**100


class CostPieces(NamedTuple):
    """Intervals of allowed phases with a linear cost, sorted by edge and then by phase."""

    edge_indices: Int64Array
    first_phases: Int64Array
    last_phases: Int64Array  # inclusive
    first_costs: Float64Array  # the cost at the first phase
    slopes: Float64Array

    @property
    def last_costs(self) -> Float64Array:
        """The cost at the last phase of each piece."""
        return self.first_costs + self.slopes * (self.last_phases - self.first_phases)


class GapIntervals(NamedTuple):
    """Cyclic intervals of gaps, sorted by edge."""

    edge_indices: Int64Array
    first_gaps: Int64Array
    lengths: Int64Array


@dataclass(frozen=True)
class EdgeArrays:
    """Edges whose cost is a function of the phase `(time[head] - time[tail] - offset) % period`.

    The minimum cost of each edge is 0. Parallel edges are allowed, but loops are not.
    """

    period: int
    node_count: int
    tails: Int64Array
    heads: Int64Array
    gap_offsets: Int64Array
    is_stiff: BoolArray  # true if the edge derives from narrow activities, such as drives
    pieces: CostPieces

    def __len__(self) -> int:
        return len(self.tails)

    @cached_property
    def piece_offsets(self) -> Int64Array:
        """The CSR offsets into `pieces`, by edge."""
        return compute_offsets(self.pieces.edge_indices, len(self))

    @cached_property
    def max_costs(self) -> Float64Array:
        """The maximum cost of each edge over its allowed phases."""
        return np.maximum.reduceat(
            np.maximum(self.pieces.first_costs, self.pieces.last_costs), self.piece_offsets[:-1]
        )

    @cached_property
    def allowed_gap_counts(self) -> Int64Array:
        """The number of gaps that each edge allows."""
        return np.add.reduceat(
            self.pieces.last_phases - self.pieces.first_phases + 1, self.piece_offsets[:-1]
        )

    @cached_property
    def previous_pieces(self) -> Int64Array:
        """The index of each piece's cyclic predecessor within its edge."""
        predecessors = np.arange(len(self.pieces.edge_indices)) - 1
        predecessors[self.piece_offsets[:-1]] = self.piece_offsets[1:] - 1
        return predecessors

    @cached_property
    def forbidden_intervals(self) -> GapIntervals:
        """The maximal intervals of gaps that each edge forbids."""
        edges, first_phases, last_phases, _, _ = self.pieces
        starts = last_phases[self.previous_pieces] + 1
        lengths = (first_phases - starts) % self.period
        rows = np.flatnonzero(lengths)
        first_gaps = (self.gap_offsets[edges[rows]] + starts[rows]) % self.period
        return GapIntervals(edges[rows], first_gaps, lengths[rows])

    @cached_property
    def windows(self) -> GapIntervals:
        """The shortest interval of each edge that contains all its allowed gaps."""
        edges, starts, lengths = self.forbidden_intervals
        longest_rows = select_top_rows(edges, lengths)
        first_gaps = self.gap_offsets.copy()
        first_gaps[edges[longest_rows]] = (starts + lengths)[longest_rows] % self.period
        window_lengths = np.full(len(self), self.period)
        window_lengths[edges[longest_rows]] -= lengths[longest_rows]
        return GapIntervals(np.arange(len(self)), first_gaps, window_lengths)

    def find_min_cost_gaps(self) -> Int64Array:
        """Return a gap of minimum cost for each edge, not reduced modulo the period."""
        edges, first_phases, last_phases, first_costs, slopes = self.pieces
        best_rows = select_top_rows(edges, -np.minimum(first_costs, self.pieces.last_costs))
        return self.gap_offsets + np.where(slopes < 0, last_phases, first_phases)[best_rows]

    def to_bidirectional(self) -> EdgeArrays:
        """Return these edges and their reversals. Edge `2 * len(self) - 1 - i` reverses edge i."""
        edges, first_phases, last_phases, _, slopes = self.pieces
        max_phases = last_phases[self.piece_offsets[1:] - 1]
        reversed_pieces = CostPieces(
            2 * len(self) - 1 - edges,
            max_phases[edges] - last_phases,
            max_phases[edges] - first_phases,
            self.pieces.last_costs,
            -slopes,
        )
        columns = zip(self.pieces, reversed_pieces, strict=True)
        return EdgeArrays(
            self.period,
            self.node_count,
            np.r_[self.tails, self.heads[::-1]],
            np.r_[self.heads, self.tails[::-1]],
            np.r_[self.gap_offsets, (-self.gap_offsets - max_phases)[::-1] % self.period],
            np.r_[self.is_stiff, self.is_stiff[::-1]],
            CostPieces(*(np.r_[column, reversal[::-1]] for column, reversal in columns)),
        )

    def select_pieces(self, edges: Int64Array) -> CostPieces:
        """Return the pieces of `edges`, with each edge renumbered to its index in that array."""
        rows, piece_counts = gather_rows(self.piece_offsets, edges)
        edge_indices = np.repeat(np.arange(len(edges)), piece_counts)
        _, first_phases, last_phases, first_costs, slopes = self.pieces
        return CostPieces(
            edge_indices, first_phases[rows], last_phases[rows], first_costs[rows], slopes[rows]
        )


def build_edge_arrays(graph: CostGraph, period: int) -> EdgeArrays:
    """Convert `graph` to arrays, numbering its nodes in iteration order."""
    node_indices = {node: index for index, node in enumerate(graph)}
    edge_rows: list[tuple[int, ...]] = []
    phase_rows: list[tuple[int, ...]] = []
    cost_rows = []
    for node, neighbours in graph.items():
        checkpoint()
        for neighbour, cost in neighbours.items():
            if node < neighbour:
                phase_rows += [(len(edge_rows), first, last) for first, last, _, _ in cost.pieces]
                cost_rows += [piece[2:] for piece in cost.pieces]
                edge_rows.append(
                    (node_indices[node], node_indices[neighbour], cost.offset, cost.is_stiff)
                )
    unit = 1 + max((value + abs(slope) for value, slope in cost_rows), default=0) // MAX_FLOAT_COST
    tails, heads, gap_offsets, is_stiff = np.array(edge_rows, np.int64).reshape(-1, 4).T
    edges, first_phases, last_phases = np.array(phase_rows, np.int64).reshape(-1, 3).T
    scaled_rows = [(value / unit, slope / unit) for value, slope in cost_rows]
    first_costs, slopes = np.array(scaled_rows).reshape(-1, 2).T
    pieces = CostPieces(edges, first_phases, last_phases, first_costs, slopes)
    return EdgeArrays(period, len(node_indices), tails, heads, gap_offsets, is_stiff > 0, pieces)
