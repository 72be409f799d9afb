"""Witt's condensed search trees, and the query graphs that are extracted from them.

A stop's prefix tree holds the line sequences of its optimal journeys. A query graph restricts the
search to the steps that the trees contain between an origin and a destination.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
lazy import rustworkx

from ...instances.arrays import BoolArray, Int32Array, Int64Array
from ...instances.errors import InputError
from ...instances.limits import MAX_CENTRAL_LINES, MAX_RIDES, MAX_TREE_NODES, MAX_TREE_WORK
from ...instances.schedule.journey import SearchTreeKind
from ...instances.schedule.schedule import FootpathGraph, StopIndices
from ..csr import build_record_array, compute_offsets_int32
from ..kernels.arrays import RecordArray
from ..runtime.thread_pool import map_on_threads
from .kernels.arrays import CHANGE, INFINITY, NO_INDEX, QueryArrays, TransitArrays, TripTransfers
from .kernels.search_trees import NODE, ROOT, Forest, StopLabels, grow_tree, split_tree
from .queries import build_query, create_workspace, find_departure_times

INITIAL_NODE_CAPACITY = 1 << 15  # The node buffer doubles on overflow.


class SearchTrees(NamedTuple):
    """`NODE` arrays by stop, with the root first and parents before their children."""

    prefixes: list[RecordArray]
    postfixes: list[RecordArray]
    """Empty unless the trees are split."""


def validate_tree_size(network: TransitArrays, tree_kind: SearchTreeKind) -> None:
    """Raise `InputError` if `network` is too large for trees of `tree_kind`."""
    stop_count, call_count = len(network.u_turn_times), len(network.arrivals)
    # Each tree labels all stops, including those without calls.
    if stop_count * max(call_count, stop_count) > MAX_TREE_WORK:
        raise InputError(
            f"{stop_count:,} stops and {call_count:,} calls are too many for trees, whose limit is "
            f"a product of {MAX_TREE_WORK:,}: the journeys are the same without them"
        )
    line_count = network.line_calls["is_last"].sum()
    if tree_kind == "central" and line_count > MAX_CENTRAL_LINES:
        raise InputError(
            f"{line_count:,} lines are more than the limit of {MAX_CENTRAL_LINES:,} "
            "for central trees: try middle trees"
        )


def build_search_trees(
    network: TransitArrays,
    transfers: TripTransfers,
    footpaths: FootpathGraph,
    tree_kind: SearchTreeKind,
) -> SearchTrees:
    """Build the trees of all stops in parallel. Raise `InputError` above `MAX_TREE_NODES`."""
    stop_count = len(network.u_turn_times)
    splitter = None
    if tree_kind != "prefix":
        splitter = _TreeSplitter(network, is_central=tree_kind == "central")

    def build_tree(stop: int) -> RecordArray:
        tree = _build_prefix_tree(network, transfers, footpaths, stop)
        return splitter.split_prefix_tree(tree, stop) if splitter else tree

    prefixes = []
    node_count = 0
    with map_on_threads(build_tree, range(stop_count)) as trees:
        for tree in trees:
            prefixes.append(tree)
            node_count += len(tree)
            if node_count + (splitter.node_count if splitter else 0) > MAX_TREE_NODES:
                raise InputError(
                    f"the trees have more than the limit of {MAX_TREE_NODES:,} nodes: "
                    "the journeys are the same without them"
                )
    return SearchTrees(prefixes, splitter.build_postfix_trees() if splitter else [])


def mark_ancestors(tree: RecordArray, nodes: Int64Array) -> BoolArray:
    """Return a mask over `tree` of the root, `nodes` and their ancestors."""
    is_marked = np.zeros(len(tree), np.bool_)
    is_marked[ROOT] = True
    parents = tree["parent"]
    frontier = nodes[~is_marked[nodes]]
    while len(frontier):
        is_marked[frontier] = True
        frontier = parents[frontier]
        frontier = frontier[~is_marked[frontier]]
    return is_marked


def _build_prefix_tree(
    network: TransitArrays, transfers: TripTransfers, footpaths: FootpathGraph, stop: int
) -> RecordArray:
    """Return the prefix tree of `stop`, from a one-to-all profile search."""
    query = build_query(network, footpaths.find_access_walks([stop]), {})
    times = find_departure_times(network, query.access_changes, 0, INFINITY)
    stop_count = len(network.u_turn_times)
    capacity = INITIAL_NODE_CAPACITY
    while True:
        labels = StopLabels(
            np.full((MAX_RIDES, stop_count), INFINITY, np.int32),
            np.empty((stop_count, 2), np.int32),
        )
        labels.arrivals[:, stop] = 0  # This excludes journeys that end at the origin.
        tree = _create_forest(np.array([NO_INDEX]), capacity)
        if grow_tree(network, transfers, query, create_workspace(network), times, labels, tree):
            return tree.nodes[: tree.node_count[0]].copy()
        capacity *= 2


class _TreeSplitter:
    """A thread-safe accumulator of the postfix trees that are split off the prefix trees."""

    def __init__(self, network: TransitArrays, *, is_central: bool) -> None:
        self._stop_count = len(network.u_turn_times)
        self._ranks = _compute_centrality_ranks(network) if is_central else np.empty(0, np.int32)
        self._postfixes = _create_forest(np.arange(self._stop_count), INITIAL_NODE_CAPACITY)
        self._lock = threading.Lock()

    @property
    def node_count(self) -> int:
        """The total number of postfix nodes."""
        return int(self._postfixes.node_count[0])

    def split_prefix_tree(self, tree: RecordArray, stop: int) -> RecordArray:
        """Split the `tree` of `stop`, and return its paths up to their cut nodes."""
        with self._lock:
            while not split_tree(tree, stop, self._stop_count, self._ranks, self._postfixes):
                nodes = np.zeros(2 * self.node_count, NODE)
                nodes[: self.node_count] = self._postfixes.nodes
                self._postfixes = self._postfixes._replace(nodes=nodes)
        cuts = np.flatnonzero(tree["region_mask"])
        return _extract_subtree(tree, np.flatnonzero(mark_ancestors(tree, cuts)))

    def build_postfix_trees(self) -> list[RecordArray]:
        """Return the postfix tree of each stop."""
        nodes = self._postfixes.nodes[: self.node_count]
        order = np.argsort(nodes["stop"], kind="stable")
        offsets = compute_offsets_int32(nodes["stop"], self._stop_count)[1:-1]
        return [_extract_subtree(nodes, indices) for indices in np.split(order, offsets)]


def _create_forest(root_stops: Int64Array, capacity: int) -> Forest:
    """Return a forest with a root for each of `root_stops`, and `capacity` free nodes."""
    root_count = len(root_stops)
    nodes = np.zeros(root_count + capacity, NODE)
    nodes["stop"][:root_count] = root_stops
    nodes["alight_call"][:root_count] = nodes["board_call"][:root_count] = NO_INDEX
    return Forest(nodes, np.array([root_count], np.int32))


def _extract_subtree(nodes: RecordArray, indices: Int64Array) -> RecordArray:
    """Return the `nodes` at the increasing `indices`. Only their parent links remain valid."""
    tree = nodes[indices]
    tree["parent"] = indices.searchsorted(tree["parent"])
    return tree


def _compute_centrality_ranks(network: TransitArrays) -> Int32Array:
    """Return, by line call, its line's betweenness rank in the graph of changes between lines."""
    lines, stops = network.line_calls["line"], network.line_calls["stop"]
    line_count, stop_count = int(lines[-1]) + 1, len(network.u_turn_times)
    alighting_matrix, boarding_matrix = (
        csr_array(
            (network.line_calls[name].astype(np.float64), (lines, stops)), (line_count, stop_count)
        )
        for name in ("can_alight", "can_board")
    )
    footpath_matrix = csr_array(
        (
            np.ones(len(network.footpaths)),
            network.footpaths["to_stop"].copy(),
            network.footpath_offsets.copy(),
        ),
        (stop_count, stop_count),
    )
    changes = (alighting_matrix @ footpath_matrix @ boarding_matrix.T).toarray()
    graph = rustworkx.PyGraph.from_adjacency_matrix(np.triu(changes + changes.T, 1))
    betweenness = rustworkx.graph_betweenness_centrality(graph)
    ranks = np.argsort([betweenness[line] for line in range(line_count)], kind="stable").argsort()
    line_call_ranks: Int32Array = ranks[lines].astype(np.int32)
    return line_call_ranks


def restrict_query_to_trees(
    network: TransitArrays,
    footpaths: FootpathGraph,
    trees: SearchTrees,
    query: QueryArrays,
    origin: StopIndices,
    destination: StopIndices,
) -> QueryArrays:
    """Return `query` with the query graph that `trees` give from `origin` to `destination`."""
    path_ends = (
        _iter_matching_cuts(network, trees, origin, destination)
        if trees.postfixes
        else _iter_destination_leaves(trees, origin, destination)
    )
    subtrees = [tree[mark_ancestors(tree, nodes)] for tree, nodes in path_ends]
    alight_calls, board_calls = (
        np.concatenate([subtree[name] for subtree in subtrees])
        for name in ("alight_call", "board_call")
    )
    line_call_count, stops = len(network.line_calls), network.line_calls["stop"]
    is_access = np.zeros(line_call_count, np.bool_)
    is_access[board_calls[(alight_calls == NO_INDEX) & (board_calls != NO_INDEX)]] = True
    is_change = (alight_calls != NO_INDEX) & (board_calls != NO_INDEX)
    keys = alight_calls[is_change].astype(np.int64) * line_call_count + board_calls[is_change]
    alight_calls, board_calls = np.divmod(np.unique(keys), line_call_count)
    walks = zip(stops[alight_calls].tolist(), stops[board_calls].tolist(), strict=True)
    durations = np.array([footpaths.outgoing[start][end] for start, end in walks], np.int32)
    return query._replace(
        access_changes=query.access_changes[is_access[query.access_changes["board_call"]]],
        change_offsets=compute_offsets_int32(alight_calls, line_call_count),
        changes=build_record_array(CHANGE, board_call=board_calls, duration=durations),
    )


def _iter_destination_leaves(
    trees: SearchTrees, origin: StopIndices, destination: StopIndices
) -> Iterator[tuple[RecordArray, Int64Array]]:
    """Yield each prefix tree of `origin`, with its leaves at `destination`."""
    is_destination = np.zeros(len(trees.prefixes) + 1, np.bool_)  # NO_INDEX reads the last entry.
    is_destination[list(destination)] = True
    for tree in (trees.prefixes[stop] for stop in origin):
        yield tree, np.flatnonzero(is_destination[tree["stop"]])


def _iter_matching_cuts(
    network: TransitArrays, trees: SearchTrees, origin: StopIndices, destination: StopIndices
) -> Iterator[tuple[RecordArray, Int64Array]]:
    """Yield each tree of `origin` and `destination`, with its cut nodes that have a match.

    A prefix cut matches a postfix cut if it boards the same line before the postfix cut alights.
    """
    lines, stop_count = network.line_calls["line"], len(trees.prefixes)
    prefix_cuts = [_find_cuts(trees.prefixes[stop], destination, stop_count) for stop in origin]
    postfix_cuts = [_find_cuts(trees.postfixes[stop], origin, stop_count) for stop in destination]
    first_board_calls = np.full(lines[-1] + 1, INFINITY, np.int32)
    last_alight_calls = np.full(lines[-1] + 1, NO_INDEX, np.int32)
    for tree, cuts in prefix_cuts:
        board_calls = tree["board_call"][cuts]
        np.minimum.at(first_board_calls, lines[board_calls], board_calls)
    for tree, cuts in postfix_cuts:
        alight_calls = tree["alight_call"][cuts]
        np.maximum.at(last_alight_calls, lines[alight_calls], alight_calls)
        yield tree, cuts[first_board_calls[lines[alight_calls]] < alight_calls]
    for tree, cuts in prefix_cuts:
        board_calls = tree["board_call"][cuts]
        yield tree, cuts[board_calls < last_alight_calls[lines[board_calls]]]


def _find_cuts(
    tree: RecordArray, opposite_stops: StopIndices, stop_count: int
) -> tuple[RecordArray, Int64Array]:
    """Return `tree`, and its cut nodes whose paths lead to a region of `opposite_stops`."""
    region_mask = sum({1 << 64 * stop // stop_count for stop in opposite_stops})
    return tree, np.flatnonzero(tree["region_mask"] & np.uint64(region_mask))
