"""Partition of a large network into regions that can be optimised with the other nodes fixed."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ....instances.arrays import Float64Array, Int64Array
from ....instances.cancellation import checkpoint
from ...csr import compute_offsets, gather_rows, select_top_rows
from ..layout.builder import PeriodicLayout
from ..presolve.edges import EdgeArrays
from ..spanning_forest import find_pointer_roots


class RegionParameters(NamedTuple):
    """Tuning values of the partition into regions."""

    min_lines: int = 50
    """Line count below which a group is merged regardless of its coupling."""
    min_coupling: float = 0.03
    """Share of the lighter group's weight that must connect two groups for them to merge."""
    min_score_factor: float = 0.3
    """Lower limit of the random factor on merge scores, which varies the partition."""


REGIONS = RegionParameters()


class RegionPartitioner:
    """Randomised agglomerative clustering of a layout's lines into regions."""

    def __init__(self, layout: PeriodicLayout) -> None:
        self._arcs = layout.arcs
        self._node_lines = layout.line_partition.node_lines
        self._arcs_by_head = np.argsort(self._arcs.heads, kind="stable")
        self._arc_offsets = compute_offsets(self._arcs.heads, self._arcs.node_count)
        edge_lines = self._node_lines[layout.edges.tails], self._node_lines[layout.edges.heads]
        self._line_count = layout.line_partition.line_count
        self._line_pairs = _aggregate_pairs(*edge_lines, layout.edge_importances)

    def sample_partition(
        self, max_lines: int, rng: np.random.Generator
    ) -> tuple[list[Int64Array], float]:
        """Partition the network into regions of up to `max_lines` lines.

        Return the sorted nodes of each region, and the share of the weight between lines that
        crosses a region boundary.
        """
        line_regions = _pack_small_groups(self._group_lines(max_lines, rng))
        first_ends, second_ends, weights = self._line_pairs
        cut_share = weights[line_regions[first_ends] != line_regions[second_ends]].sum() / (
            weights.sum() or 1
        )
        node_regions = line_regions[self._node_lines]
        regions = np.split(
            np.argsort(node_regions, kind="stable"), compute_offsets(node_regions)[1:-1]
        )
        return regions, float(cut_share)

    def count_arcs(self, nodes: Int64Array) -> int:
        """Return the number of arcs into `nodes`, which determines the running time of moves."""
        return int((self._arc_offsets[nodes + 1] - self._arc_offsets[nodes]).sum())

    def extract_subnetwork(self, nodes: Int64Array, times: Int64Array) -> EdgeArrays:
        """Return the edges incident to the sorted `nodes`, with other nodes fixed at `times`.

        An additional last node, at time 0, represents all other nodes.
        """
        arcs = self._arcs
        arc_indices = self._arcs_by_head[gather_rows(self._arc_offsets, nodes)[0]]
        tails = np.searchsorted(nodes, arcs.tails[arc_indices])
        is_inside = np.append(nodes, -1)[tails] == arcs.tails[arc_indices]
        is_selected = ~is_inside | (2 * arc_indices < len(arcs))
        arc_indices = arc_indices[is_selected]
        tails = tails[is_selected]
        is_inside = is_inside[is_selected]
        return EdgeArrays(
            arcs.period,
            len(nodes) + 1,
            np.where(is_inside, tails, len(nodes)),
            np.searchsorted(nodes, arcs.heads[arc_indices]),
            (arcs.gap_offsets[arc_indices] + times[arcs.tails[arc_indices]] * ~is_inside)
            % arcs.period,
            arcs.is_stiff[arc_indices] & is_inside,
            arcs.select_pieces(arc_indices),
        )

    def _group_lines(self, max_lines: int, rng: np.random.Generator) -> Int64Array:
        """Return each line's group. Strongly coupled groups merge, under a doubling size limit."""
        (first_ends, second_ends, weights) = self._line_pairs
        line_groups = np.arange(self._line_count)
        size_limit = 1
        line_volumes = np.bincount(
            np.r_[first_ends, second_ends], np.r_[weights, weights], self._line_count
        )
        while True:
            checkpoint()
            size_limit = min(2 * size_limit, max_lines)
            group_sizes = np.bincount(line_groups, minlength=self._line_count)
            group_volumes = np.bincount(line_groups, line_volumes, self._line_count)
            couplings = weights / np.minimum(group_volumes[first_ends], group_volumes[second_ends])
            is_small = (
                np.minimum(group_sizes[first_ends], group_sizes[second_ends]) < REGIONS.min_lines
            )
            candidate_pairs = np.flatnonzero(
                (is_small | (couplings >= REGIONS.min_coupling))
                & (group_sizes[first_ends] + group_sizes[second_ends] <= size_limit)
            )
            if size_limit == max_lines and not len(candidate_pairs):
                return line_groups
            scores = np.tile(
                couplings[candidate_pairs]
                * rng.uniform(REGIONS.min_score_factor, 1, len(candidate_pairs)),
                2,
            )
            best_rows = select_top_rows(
                np.r_[first_ends[candidate_pairs], second_ends[candidate_pairs]], scores
            )
            selected_pairs = np.tile(candidate_pairs, 2)[
                best_rows[np.argsort(-scores[best_rows], kind="stable")]
            ]
            group_roots = _merge_pairs(
                first_ends[selected_pairs].tolist(),
                second_ends[selected_pairs].tolist(),
                group_sizes.tolist(),
                size_limit,
            )
            line_groups = group_roots[line_groups]
            first_ends, second_ends, weights = _aggregate_pairs(
                group_roots[first_ends], group_roots[second_ends], weights
            )


class _WeightedPairs(NamedTuple):
    """Undirected weighted edges between lines or groups."""

    first_ends: Int64Array
    second_ends: Int64Array
    weights: Float64Array


def _aggregate_pairs(
    first_ends: Int64Array, second_ends: Int64Array, weights: Float64Array
) -> _WeightedPairs:
    """Sum `weights` by unordered pair of ends, without self-loops and zero weights."""
    pair_indices = np.flatnonzero((first_ends != second_ends) & (weights > 0))
    node_count = 1 + max(first_ends.max(initial=0), second_ends.max(initial=0))
    pairs = (
        np.minimum(first_ends, second_ends)[pair_indices],
        np.maximum(first_ends, second_ends)[pair_indices],
    )
    weight_matrix = (
        coo_array((weights[pair_indices], pairs), (node_count, node_count)).tocsr().tocoo()
    )
    return _WeightedPairs(
        weight_matrix.row.astype(np.int64), weight_matrix.col.astype(np.int64), weight_matrix.data
    )


def _merge_pairs(
    first_groups: list[int], second_groups: list[int], group_sizes: list[int], size_limit: int
) -> Int64Array:
    """Merge the pairs of groups in order, up to `size_limit`. Return each group's root."""
    parents = list(range(len(group_sizes)))
    for first_root, second_root in zip(first_groups, second_groups, strict=True):
        while parents[first_root] != first_root:
            first_root = parents[first_root]
        while parents[second_root] != second_root:
            second_root = parents[second_root]
        if (
            first_root != second_root
            and group_sizes[first_root] + group_sizes[second_root] <= size_limit
        ):
            parents[second_root], group_sizes[first_root] = (
                first_root,
                group_sizes[first_root] + group_sizes[second_root],
            )
    return find_pointer_roots(np.array(parents))


def _pack_small_groups(line_groups: Int64Array) -> Int64Array:
    """Return each line's region index. Small groups share a region to amortise its setup."""
    _, line_groups, group_sizes = np.unique(line_groups, return_inverse=True, return_counts=True)
    is_small = group_sizes < REGIONS.min_lines
    bin_indices = np.cumsum(group_sizes * is_small) // (2 * REGIONS.min_lines)
    region_ids = np.where(is_small, len(group_sizes) + bin_indices, np.arange(len(group_sizes)))
    return np.unique(region_ids, return_inverse=True)[1][line_groups]
