"""Partition of a reduced network into lines, and of the lines into the blocks that moves shift.

A line is a set of nodes connected by stiff edges. Most lines are small trees, which have a single
plan with one block per node. `move_plans` handles the other lines.
"""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.cancellation import checkpoint
from ...csr import compute_group_ranks
from ..presolve.edges import EdgeArrays
from ..spanning_forest import ArrayForest, build_array_forest
from .move_plans import MOVE_PLANS, AdjacencyMap, IncidentEdge, iter_line_move_plans


class PartitionParameters(NamedTuple):
    """Thresholds that classify edges for the partition into lines."""

    max_link_width: int = 4096
    """Maximum window width of a link, in time units. Each allowed gap needs a cost entry."""
    wide_edge_share: float = 0.2
    """Share of the period above which an edge's allowed gaps make it wide."""


PARTITION = PartitionParameters()


class PlanRows(NamedTuple):
    """Table with one row per node of each plan, sorted by line, plan and block.

    Arcs are indexed as in `EdgeArrays.to_bidirectional`.
    """

    line_indices: Int64Array
    plan_indices: Int64Array  # within the line; plan 0 covers the entire line
    block_indices: Int64Array  # within the plan
    parent_blocks: Int64Array  # the block's parent, or -1 for the root
    link_arcs: Int64Array  # the arc from the parent into the block
    node_indices: Int64Array


class LinePartition:
    """Assignment of nodes to lines (`node_lines`), and the lines' move plans (`plan_rows`)."""

    def __init__(self, edges: EdgeArrays) -> None:
        self._edges = edges
        self._window_widths = edges.windows.lengths - 1
        self._can_link = edges.is_stiff & (self._window_widths <= PARTITION.max_link_width)
        forest = build_array_forest(
            edges.node_count, edges.tails, edges.heads, np.flatnonzero(self._can_link)
        )
        roots = forest.roots
        inner_edges = np.flatnonzero(roots[edges.tails] == roots[edges.heads])
        component_sizes = np.bincount(roots, minlength=edges.node_count)
        is_tree = (
            np.bincount(roots[edges.tails[inner_edges]], minlength=edges.node_count)
            < component_sizes
        )
        is_in_small_tree = (is_tree & (component_sizes <= MOVE_PLANS.max_line_nodes))[roots]
        rows = np.r_[
            self._build_tree_rows(
                forest, forest.topological_order[is_in_small_tree[forest.topological_order]]
            ),
            self._build_general_rows(
                np.flatnonzero(~is_in_small_tree),
                inner_edges[~is_in_small_tree[edges.tails[inner_edges]]],
            ),
        ]
        rows[:, 0] = np.unique(rows[:, 0], return_inverse=True)[1]
        self.plan_rows = plan_rows = PlanRows(*rows[np.argsort(rows[:, 0], kind="stable")].T)
        self.ordered_nodes = plan_rows.node_indices[plan_rows.plan_indices == 0]  # sorted by line
        self.node_lines = np.zeros(edges.node_count, np.int64)
        self.node_lines[plan_rows.node_indices] = plan_rows.line_indices
        self.line_count = int(plan_rows.line_indices.max(initial=-1)) + 1

    def compute_greedy_times(self) -> Int64Array:
        """Return times that minimise the edge costs along a spanning forest.

        The forest prefers the stiff edges within lines, and then the heaviest other edges.
        """
        edges = self._edges
        is_line_edge = self._can_link & (
            self.node_lines[edges.tails] == self.node_lines[edges.heads]
        )
        edge_order = np.lexsort(
            (np.where(is_line_edge, self._window_widths, -edges.max_costs), ~is_line_edge)
        )
        forest = build_array_forest(edges.node_count, edges.tails, edges.heads, edge_order)
        return forest.compute_node_times(edges.find_min_cost_gaps()) % edges.period

    def _build_tree_rows(self, forest: ArrayForest, nodes: Int64Array) -> Int64Array:
        """Return the plan rows of `nodes` in tree-shaped lines, with the root as the line ID."""
        nodes = nodes[np.argsort(forest.roots[nodes], kind="stable")]
        node_blocks = np.zeros(self._edges.node_count, np.int64)
        node_blocks[nodes] = compute_group_ranks(forest.roots[nodes])
        parent_blocks = np.where(forest.edge_signs, node_blocks[forest.parents], -1)
        link_arcs = np.where(
            forest.edge_signs < 0, self._reverse_arcs(forest.parent_edges), forest.parent_edges
        )
        columns = (
            forest.roots[nodes],
            0 * nodes,
            node_blocks[nodes],
            parent_blocks[nodes],
            link_arcs[nodes],
            nodes,
        )
        return np.column_stack(columns)

    def _build_general_rows(self, nodes: Int64Array, inner_edges: Int64Array) -> Int64Array:
        """Return the plan rows of the other lines' `nodes`, with the first node as the line ID."""
        edges = self._edges
        adjacency: AdjacencyMap = {node: {} for node in nodes.tolist()}
        # The last of several parallel edges overwrites the others, so the narrowest possible link
        # is sorted last.
        inner_edges = inner_edges[
            np.lexsort((-self._window_widths[inner_edges], self._can_link[inner_edges]))
        ]
        columns = np.c_[
            edges.tails[inner_edges],
            edges.heads[inner_edges],
            inner_edges,
            self._reverse_arcs(inner_edges),
        ]
        is_wide = edges.allowed_gap_counts[inner_edges] > PARTITION.wide_edge_share * edges.period
        edge_properties = zip(
            self._window_widths[inner_edges].tolist(),
            self._can_link[inner_edges].tolist(),
            is_wide.tolist(),
            strict=True,
        )
        for (tail, head, forward_arc, reverse_arc), properties in zip(
            columns.tolist(), edge_properties, strict=True
        ):
            checkpoint()
            adjacency[head][tail], adjacency[tail][head] = (
                IncidentEdge(forward_arc, *properties),
                IncidentEdge(reverse_arc, *properties),
            )
        rows = [
            (
                plans[0][0].nodes[0],
                plan_index,
                block_index,
                parent,
                adjacency[link_node][parent_node].arc if block_index else -1,
                node,
            )
            for plans in iter_line_move_plans(adjacency)
            for plan_index, blocks in enumerate(plans)
            for block_index, (members, parent, (link_node, parent_node)) in enumerate(blocks)
            for node in members
        ]
        return np.array(rows, np.int64).reshape(-1, len(PlanRows._fields))

    def _reverse_arcs(self, arcs: Int64Array) -> Int64Array:
        return 2 * len(self._edges) - 1 - arcs
