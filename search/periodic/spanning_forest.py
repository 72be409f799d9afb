"""Array-based spanning forests, with path sums by pointer jumping."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ...instances.arrays import BoolArray, Int64Array
from ...instances.cancellation import checkpoint
from ..csr import select_top_rows


class ArrayForest(NamedTuple):
    """Rooted forest. All arrays except `topological_order` are indexed by node."""

    topological_order: Int64Array  # the nodes, parents before their children
    roots: Int64Array  # the root of the node's tree
    parents: Int64Array  # a root is its own parent
    parent_edges: Int64Array  # the edge to the parent, or -1 at a root
    edge_signs: Int64Array  # 1 if the parent edge points to the node, -1 if reversed, 0 at a root

    def compute_node_times(self, gaps: Int64Array) -> Int64Array:
        """Return node times relative to the roots, given each edge's head - tail in `gaps`."""
        return self.sum_along_root_paths(self.edge_signs * np.append(gaps, 0)[self.parent_edges])

    def sum_along_root_paths(self, values: Int64Array) -> Int64Array:
        """Return the sum of `values` on each node's path to its root, whose value must be 0."""
        sums = values
        ancestors = self.parents
        while (ancestors != self.roots).any():
            sums = sums + sums[ancestors]
            ancestors = ancestors[ancestors]
        return sums

    def has_marked_descendant(self, is_marked: BoolArray) -> BoolArray:
        """Return a mask of the nodes whose subtree, including the node, has `is_marked` set."""
        is_reached = is_marked.copy()
        ancestors = self.parents
        while True:
            is_reached[ancestors[is_reached]] = True
            if (ancestors == self.roots).all():
                return is_reached
            ancestors = ancestors[ancestors]


def build_array_forest(
    node_count: int,
    tails: Int64Array,
    heads: Int64Array,
    edge_order: Int64Array,
    is_preferred_root: BoolArray | None = None,
) -> ArrayForest:
    """Return the forest that adds the edges in `edge_order` unless they close a cycle.

    Each tree is rooted at a node with `is_preferred_root` set, if it has one.
    """
    edges = edge_order[_select_forest_edges(node_count, tails[edge_order], heads[edge_order])]
    tails = tails[edges]
    heads = heads[edges]
    checkpoint()
    node_components = connected_components(
        _build_sparse_graph(node_count, tails, heads), directed=False
    )[1].astype(np.int64)
    roots = select_top_rows(
        node_components,
        np.zeros(node_count) if is_preferred_root is None else is_preferred_root.astype(float),
    )
    # A virtual node adjacent to all roots lets one breadth-first search cover all trees.
    rooted_graph = _build_sparse_graph(
        node_count + 1, np.r_[tails, np.full(len(roots), node_count)], np.r_[heads, roots]
    )
    order, predecessors = breadth_first_order(rooted_graph, node_count, directed=False)
    parents = predecessors[:node_count].astype(np.int64)
    parents[roots] = roots
    is_forward = parents[heads] == tails
    children = np.where(is_forward, heads, tails)
    parent_edges = np.full(node_count, -1)
    edge_signs = np.zeros(node_count, np.int64)
    parent_edges[children], edge_signs[children] = edges, np.where(is_forward, 1, -1)
    return ArrayForest(
        order[1:].astype(np.int64), roots[node_components], parents, parent_edges, edge_signs
    )


def find_pointer_roots(pointers: Int64Array) -> Int64Array:
    """Return the fixed point that each node reaches by following `pointers`."""
    while True:
        next_pointers = pointers[pointers]
        if (next_pointers == pointers).all():
            return pointers
        pointers = next_pointers


def _select_forest_edges(node_count: int, tails: Int64Array, heads: Int64Array) -> Int64Array:
    """Return the indices of a minimum spanning forest's edges, weighted by their index."""
    min_ends = np.minimum(tails, heads)
    max_ends = np.maximum(tails, heads)
    # Only the first of several parallel edges is used, because SciPy would sum their weights.
    _, edge_indices = np.unique(min_ends * node_count + max_ends, return_index=True)
    edge_indices = edge_indices[min_ends[edge_indices] < max_ends[edge_indices]]
    graph = _build_sparse_graph(
        node_count, min_ends[edge_indices], max_ends[edge_indices], edge_indices + 1
    )
    return np.asarray(minimum_spanning_tree(graph).data, np.int64) - 1


def _build_sparse_graph(
    node_count: int, tails: Int64Array, heads: Int64Array, weights: Int64Array | None = None
) -> csr_array[np.float64]:
    """Return the adjacency matrix of the edges, with `weights` that default to 1."""
    values = np.ones(len(tails)) if weights is None else weights.astype(float)
    return coo_array(
        (values, (tails.astype(np.int32), heads.astype(np.int32))), (node_count, node_count)
    ).tocsr()
