"""Builder of `PeriodicArrays` from the edges of a reduced network."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import BoolArray, Float64Array, Int64Array
from ....instances.cancellation import checkpoint
from ...csr import compute_offsets, gather_rows, select_top_rows
from ...kernels.arrays import RecordArray, SolutionVector
from ..kernels.arrays import (
    BLOCK_DTYPE,
    LINE_DTYPE,
    MOVE_PLAN_DTYPE,
    TERM_RANGE_DTYPE,
    PeriodicArrays,
)
from ..presolve.edges import EdgeArrays
from .lines import LinePartition
from .shift_grids import build_shift_grids
from .terms import (
    ArcTerms,
    build_cost_terms,
    build_penalty_terms,
    create_records,
    tabulate_link_costs,
)


class LayoutParameters(NamedTuple):
    """Tuning values of the layout. Penalties are in units of `PeriodicLayout.cost_unit`."""

    base_penalty: float = 0.2
    """Amount by which a violation's penalty exceeds the maximum cost of its edge."""
    stiff_penalty: float = 3.0
    """Additional penalty of a stiff edge within a line."""
    landmarks_per_line: int = 6
    """Landmark edges per line, on which the similarity of timetables is measured."""
    max_landmarks: int = 640
    """Limit on the total number of landmark edges."""
    heavy_edges_per_line: int = 10
    """Number of a line's heaviest boundary edges along which clusters grow."""


LAYOUT = LayoutParameters()


class _TermRangeGroup(NamedTuple):
    """Term ranges of one category: `arcs[i]` belongs to the range `range_indices[i]`."""

    range_count: int  # including empty ranges
    arcs: Int64Array
    range_indices: Int64Array


class PeriodicLayout:
    """Kernel arrays (`network`) of a reduced network, and the mapping between their nodes.

    Kernel node k is node `ordered_nodes[k]` of `edges`, so that each line's nodes are contiguous.
    An arc is a directed edge, whose terms evaluate shifts of its head. `modular_term_origins` and
    `piece_term_origins` map each term of `network` to its row in the result of `_build_cost_terms`.
    Penalty terms follow those rows.
    """

    def __init__(self, edges: EdgeArrays) -> None:
        self.edges = edges
        self.arcs = edges.to_bidirectional()
        self.line_partition = LinePartition(edges)
        self.ordered_nodes = self.line_partition.ordered_nodes
        node_lines = self.line_partition.node_lines
        self.kernel_indices = np.argsort(self.ordered_nodes)
        self._is_boundary_edge = node_lines[edges.tails] != node_lines[edges.heads]
        self.cost_unit, landmark_edges = self._compute_cost_unit_and_landmarks()
        edge_constraints, penalties = self._build_constraints()
        # An edge's importance combines its maximum cost and the share of gaps that it forbids.
        forbidden_share = 1 - edges.allowed_gap_counts / edges.period
        self.edge_importances = (
            edges.max_costs / self.cost_unit + penalties[edge_constraints] * forbidden_share
        )
        checkpoint()

        plan_rows = self.line_partition.plan_rows
        is_block_start = _mark_group_starts(
            plan_rows.line_indices, plan_rows.plan_indices, plan_rows.block_indices
        )
        is_plan_start = _mark_group_starts(plan_rows.line_indices, plan_rows.plan_indices)[
            is_block_start
        ]
        self._row_blocks = np.cumsum(is_block_start) - 1
        self._block_plans = np.cumsum(is_plan_start) - 1
        self._block_parents = plan_rows.parent_blocks[is_block_start]
        self._block_links = plan_rows.link_arcs[is_block_start]
        self._plan_block_offsets = np.r_[np.flatnonzero(is_plan_start), len(is_plan_start)]
        groups = [*self._build_plan_range_groups(), *self._build_line_range_groups()]
        checkpoint()

        modular_terms, piece_terms = self._build_cost_terms()
        piece_terms += build_penalty_terms(self.arcs, _expand_to_arcs(edge_constraints), penalties)
        modular_records, self.modular_term_origins, modular_offsets = self._gather_terms(
            modular_terms, groups
        )
        piece_records, self.piece_term_origins, piece_offsets = self._gather_terms(
            piece_terms, groups
        )
        term_ranges = _build_term_ranges(
            modular_offsets, piece_offsets, np.arange(len(modular_offsets) - 1)
        )
        group_ends = np.cumsum([group.range_count for group in groups])
        outer_ranges, parent_ranges, non_tree_ranges, heavy_ranges, inner_ranges, _ = np.split(
            term_ranges, group_ends[:-1]
        )
        checkpoint()

        self.link_arcs = self._block_links[self._block_parents >= 0]
        self.link_cost_offsets, link_costs = tabulate_link_costs(
            self.arcs, self.link_arcs, self.cost_unit
        )
        plan_offsets = compute_offsets(
            plan_rows.line_indices[is_block_start][is_plan_start], self.line_partition.line_count
        )
        node_offsets = compute_offsets(node_lines, self.line_partition.line_count)
        line_block_bounds = (
            self._plan_block_offsets[plan_offsets[:-1]],
            self._plan_block_offsets[plan_offsets[:-1] + 1],
        )
        self.network = PeriodicArrays(
            period=edges.period,
            modular_terms=modular_records,
            piece_terms=piece_records,
            link_costs=link_costs,
            block_nodes=self.kernel_indices[plan_rows.node_indices].astype(np.uint32),
            node_lines=node_lines[self.ordered_nodes].astype(np.uint32),
            blocks=self._build_blocks(outer_ranges, parent_ranges),
            move_plans=create_records(
                MOVE_PLAN_DTYPE,
                len(non_tree_ranges),
                block_start=self._plan_block_offsets[:-1],
                block_end=self._plan_block_offsets[1:],
                non_tree_terms=non_tree_ranges,
            ),
            lines=create_records(
                LINE_DTYPE,
                self.line_partition.line_count,
                node_start=node_offsets[:-1],
                node_end=node_offsets[1:],
                plan_start=plan_offsets[:-1],
                plan_end=plan_offsets[1:],
                boundary_terms=_build_term_ranges(
                    modular_offsets, piece_offsets, *line_block_bounds
                ),
                inner_terms=inner_ranges,
                heavy_terms=heavy_ranges,
            ),
            all_terms=_build_term_ranges(
                modular_offsets, piece_offsets, group_ends[3:4], group_ends[5:6]
            ),
            **build_shift_grids(edges.period)._asdict(),
            base_penalties=penalties.astype(np.float32),
            greedy_times=self.to_kernel_order(self.line_partition.compute_greedy_times()),
            landmark_nodes=self.kernel_indices[
                np.c_[edges.tails, edges.heads][landmark_edges].ravel()
            ].astype(np.uint32),
        )

    def to_kernel_order(self, times: Int64Array) -> SolutionVector:
        """Convert `times` from the node order of `edges` to that of `network`."""
        return np.asarray(times[self.ordered_nodes], np.int32)

    def from_kernel_order(self, times: SolutionVector) -> Int64Array:
        """Convert `times` from the node order of `network` to that of `edges`."""
        return np.array(times[self.kernel_indices], np.int64)

    def _build_cost_terms(self) -> tuple[ArcTerms, ArcTerms]:
        """Return the modular terms and the piece terms of the arcs' costs."""
        return build_cost_terms(self.arcs, self.cost_unit)

    def _compute_cost_unit_and_landmarks(self) -> tuple[float, Int64Array]:
        """Return the cost scale of a typical line's shift, and the heaviest edges between lines."""
        max_costs = self.edges.max_costs
        line_count = self.line_partition.line_count
        boundary_edges = np.flatnonzero(self._is_boundary_edge & (max_costs > 0))
        boundary_edges = boundary_edges if len(boundary_edges) else np.arange(len(max_costs))
        cost_unit = math.sqrt((max_costs[boundary_edges] ** 2).sum() / (2 * line_count))
        cost_order = np.argsort(-max_costs[boundary_edges], kind="stable")
        return cost_unit or 1.0, boundary_edges[
            cost_order[: min(LAYOUT.landmarks_per_line * line_count, LAYOUT.max_landmarks)]
        ]

    def _build_constraints(self) -> tuple[Int64Array, Float64Array]:
        """Return the constraint index by edge and the base penalty by constraint.

        Edges that allow every gap have constraint 0.
        """
        edges = self.edges
        is_constrained = edges.allowed_gap_counts < edges.period
        is_line_edge = edges.is_stiff & ~self._is_boundary_edge
        penalties = (
            LAYOUT.base_penalty
            + edges.max_costs / self.cost_unit
            + LAYOUT.stiff_penalty * is_line_edge
        )
        return np.where(is_constrained, np.cumsum(is_constrained), 0), np.r_[
            1.0, penalties[is_constrained]
        ]

    def _build_plan_range_groups(self) -> tuple[_TermRangeGroup, _TermRangeGroup, _TermRangeGroup]:
        """Return the blocks' outer and parent ranges, and the plans' non-tree ranges."""
        plan_rows = self.line_partition.plan_rows
        block_count = len(self._block_parents)
        # A node is in its line's first plan, and in at most one other.
        node_blocks = np.full((2, self.edges.node_count), -1)
        node_blocks[np.minimum(plan_rows.plan_indices, 1), plan_rows.node_indices] = (
            self._row_blocks
        )
        layers, arcs = np.nonzero(node_blocks[:, self.arcs.heads] >= 0)
        head_blocks = node_blocks[layers, self.arcs.heads[arcs]]
        tail_blocks = node_blocks[layers, self.arcs.tails[arcs]]
        arc_plans = self._block_plans[head_blocks]
        is_outer = (tail_blocks < 0) | (self._block_plans[tail_blocks] != arc_plans)
        is_inner = (
            ~is_outer & (tail_blocks < head_blocks) & (arcs != self._block_links[head_blocks])
        )
        is_from_parent = (
            tail_blocks == self._plan_block_offsets[arc_plans] + self._block_parents[head_blocks]
        )
        is_parent_term = is_inner & is_from_parent
        is_non_tree = is_inner & ~is_from_parent
        return (
            _TermRangeGroup(block_count, arcs[is_outer], head_blocks[is_outer]),
            _TermRangeGroup(block_count, arcs[is_parent_term], head_blocks[is_parent_term]),
            _TermRangeGroup(
                len(self._plan_block_offsets) - 1, arcs[is_non_tree], arc_plans[is_non_tree]
            ),
        )

    def _build_line_range_groups(self) -> tuple[_TermRangeGroup, _TermRangeGroup, _TermRangeGroup]:
        """Return the heavy and inner ranges of the lines, and one range of all boundary edges."""
        arc_lines = self.line_partition.node_lines[self.arcs.heads]
        line_count = self.line_partition.line_count
        boundary_arcs = np.flatnonzero(_expand_to_arcs(self._is_boundary_edge))
        heavy_arcs = boundary_arcs[
            select_top_rows(
                arc_lines[boundary_arcs],
                _expand_to_arcs(self.edge_importances)[boundary_arcs],
                LAYOUT.heavy_edges_per_line,
            )
        ]
        inner_edges = np.flatnonzero(~self._is_boundary_edge)
        boundary_edges = np.flatnonzero(self._is_boundary_edge)
        return (
            _TermRangeGroup(line_count, heavy_arcs, arc_lines[heavy_arcs]),
            _TermRangeGroup(line_count, inner_edges, arc_lines[inner_edges]),
            _TermRangeGroup(1, boundary_edges, 0 * boundary_edges),
        )

    def _gather_terms(
        self, terms: ArcTerms, groups: list[_TermRangeGroup]
    ) -> tuple[RecordArray, Int64Array, Int64Array]:
        """Copy `terms` into the ranges of `groups`.

        Return the records, the row of each in `terms`, and the offset of each range.
        """
        group_offsets = np.cumsum([0, *(group.range_count for group in groups)])
        range_indices = np.concatenate(
            [
                offset + group.range_indices
                for offset, group in zip(group_offsets, groups, strict=False)
            ]
        )
        arcs = np.concatenate([group.arcs for group in groups])[
            np.argsort(range_indices, kind="stable")
        ]
        rows, term_counts = gather_rows(compute_offsets(terms.arcs, len(self.arcs)), arcs)
        origins = np.argsort(terms.arcs, kind="stable")[rows]
        self._set_endpoints(terms.records, terms.arcs)
        range_offsets = np.r_[0, np.cumsum(term_counts)][
            compute_offsets(range_indices, group_offsets[-1])
        ]
        return terms.records.take(origins), origins, range_offsets

    def _build_blocks(self, outer_ranges: RecordArray, parent_ranges: RecordArray) -> RecordArray:
        """Return the block records, with their links, members and term ranges."""
        _, window_starts, window_lengths = self.arcs.windows
        links = create_records(
            BLOCK_DTYPE,
            len(self.link_arcs),
            offset=window_starts[self.link_arcs],
            span=window_lengths[self.link_arcs] - 1,
            cost_offset=self.link_cost_offsets,
            parent=self._block_parents[self._block_parents >= 0],
        )
        self._set_endpoints(links, self.link_arcs)
        blocks = np.zeros(len(outer_ranges), BLOCK_DTYPE)
        member_offsets = compute_offsets(self._row_blocks, len(outer_ranges))
        blocks[self._block_parents >= 0] = links
        blocks["member_start"], blocks["member_end"] = member_offsets[:-1], member_offsets[1:]
        blocks["outer_terms"], blocks["parent_terms"] = outer_ranges, parent_ranges
        return blocks

    def _set_endpoints(self, records: RecordArray, arcs: Int64Array) -> None:
        """Set the `node`, `other_node` and `line` fields of `records` from their `arcs`."""
        heads = self.arcs.heads[arcs]
        tails = self.arcs.tails[arcs]
        records["node"], records["other_node"] = (
            self.kernel_indices[heads],
            self.kernel_indices[tails],
        )
        records["line"] = self.line_partition.node_lines[tails]


def _mark_group_starts(*keys: Int64Array) -> BoolArray:
    """Return a mask of the rows in which any of `keys` differs from the previous row."""
    return np.asarray(np.diff(keys, prepend=-1).any(axis=0))


def _expand_to_arcs[Element: np.generic](edge_values: NDArray[Element]) -> NDArray[Element]:
    """Index `edge_values` by arc, in the order of `EdgeArrays.to_bidirectional`."""
    return np.concatenate([edge_values, edge_values[::-1]])


def _build_term_ranges(
    modular_offsets: Int64Array,
    piece_offsets: Int64Array,
    start_indices: Int64Array,
    end_indices: Int64Array | None = None,
) -> RecordArray:
    """Return records that merge the ranges from `start_indices` to `end_indices`, exclusive.

    Without `end_indices`, each record covers one range.
    """
    end_indices = start_indices + 1 if end_indices is None else end_indices
    return create_records(
        TERM_RANGE_DTYPE,
        len(start_indices),
        modular_start=modular_offsets[start_indices],
        modular_end=modular_offsets[end_indices],
        piece_start=piece_offsets[start_indices],
        piece_end=piece_offsets[end_indices],
    )
