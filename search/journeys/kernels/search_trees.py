"""Construction and splitting of the prefix trees in Witt's condensed search trees.

A node is one step of a journey: from alighting at a line call to boarding the next line. The first
step has no `alight_call`, and the last has the destination `stop` instead of a `board_call`. A path
is therefore a sequence of lines, with their boarding calls and the exits that lead to those.
"""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int32Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined, kernel
from .arrays import (
    NO_INDEX,
    QueryArrays,
    QueryWorkspace,
    TransitArrays,
    TripTransfers,
    build_int32_fields,
)
from .trip_based import run_rounds

ROOT = 0  # The root is never a child, so its index also terminates each list of children.
# The stops are divided into 64 regions. At a cut node, `region_mask` has a bit for each region that
# contains the opposite end of a path through the node.
NODE = np.dtype(
    [
        *build_int32_fields("parent alight_call board_call stop first_child next_sibling"),
        ("region_mask", "u8"),
    ],
    align=True,
)


class Forest(NamedTuple):
    """One or more trees in a preallocated array."""

    nodes: RecordArray
    """`NODE` records, zeroed beyond `node_count`."""
    node_count: Int32Array
    """A single element: the number of nodes in use."""


class StopLabels(NamedTuple):
    """The labels of a one-to-all profile search."""

    arrivals: Int32Array
    """The earliest arrival in seconds, or INFINITY, by maximum number of changes and stop."""
    exits: Int32Array
    """The segment and line call that improved `arrivals` in this round, by stop, or NO_INDEX."""


@kernel
def grow_tree(
    network: TransitArrays,
    transfers: TripTransfers,
    query: QueryArrays,
    workspace: QueryWorkspace,
    times: Int32Array,
    labels: StopLabels,
    tree: Forest,
) -> bool:
    """Add the optimal journeys at the decreasing `times` to `tree`. Return False on overflow."""
    for time in times:
        begin = 0
        for round_index in range(run_rounds(network, transfers, query, workspace, time)):
            _label_stops(
                network, workspace, labels, round_index, begin, workspace.round_ends[round_index]
            )
            begin = workspace.round_ends[round_index]
            for stop in range(len(labels.exits)):
                segment = labels.exits[stop, 0]
                if segment != NO_INDEX:
                    if tree.node_count[0] + round_index + 2 > len(tree.nodes):
                        return False
                    parent = _ensure_segment_node(workspace.segments, tree, segment)
                    _ensure_child(tree, parent, labels.exits[stop, 1], NO_INDEX, stop)
    return True


@inlined
def _label_stops(
    network: TransitArrays,
    workspace: QueryWorkspace,
    labels: StopLabels,
    round_index: int,
    begin: int,
    end: int,
) -> None:
    """Update `labels` with the arrivals of the segments from `begin` to `end`."""
    arrivals, previous_row = labels.arrivals[round_index], labels.arrivals[max(round_index - 1, 0)]
    for stop in range(len(arrivals)):
        arrivals[stop], labels.exits[stop, 0] = min(arrivals[stop], previous_row[stop]), NO_INDEX
    for segment_index in range(begin, end):
        segment = workspace.segments[segment_index]
        for alight_call in range(segment.last_call, segment.board_call, -1):
            if not network.line_calls[alight_call].can_alight:
                continue
            stop = network.line_calls[alight_call].stop
            time = network.arrivals[network.trips[segment.trip].offset + alight_call]
            if time < arrivals[stop]:
                arrivals[stop] = time
                labels.exits[stop, 0], labels.exits[stop, 1] = segment_index, alight_call
            for footpath in network.footpaths[
                network.footpath_offsets[stop] : network.footpath_offsets[stop + 1]
            ]:
                if time + footpath.duration < arrivals[footpath.to_stop]:
                    arrivals[footpath.to_stop] = time + footpath.duration
                    labels.exits[footpath.to_stop, 0] = segment_index
                    labels.exits[footpath.to_stop, 1] = alight_call


@inlined
def _ensure_segment_node(segments: RecordArray, tree: Forest, segment_index: int) -> int:
    """Return the node of `segment_index`, adding it and any missing ancestors to `tree`."""
    while segments[segment_index].node == NO_INDEX:
        segment = segments[segment_index]
        while segment.parent != NO_INDEX and segments[segment.parent].node == NO_INDEX:
            segment = segments[segment.parent]
        parent = ROOT if segment.parent == NO_INDEX else segments[segment.parent].node
        segment.node = _ensure_child(
            tree, parent, segment.alight_call, segment.board_call, NO_INDEX
        )
    node: int = segments[segment_index].node
    return node


@compiled
def _ensure_child(forest: Forest, parent: int, alight_call: int, board_call: int, stop: int) -> int:
    """Return the child of `parent` with these field values, adding it if it does not exist."""
    child: int = forest.nodes[parent].first_child
    while child != ROOT:
        node = forest.nodes[child]
        if node.alight_call == alight_call and node.board_call == board_call and node.stop == stop:
            return child
        child = node.next_sibling
    child = int(forest.node_count[0])
    node = forest.nodes[child]
    node.parent, node.stop = parent, stop
    node.alight_call, node.board_call = alight_call, board_call
    node.next_sibling, forest.nodes[parent].first_child = forest.nodes[parent].first_child, child
    forest.node_count[0] += 1
    return child


@kernel
def split_tree(
    tree: RecordArray, origin: int, stop_count: int, ranks: Int32Array, postfixes: Forest
) -> bool:
    """Cut each path of `tree` at a ride, and add the reversed remainder to `postfixes`.

    The cut is at the ride whose line call is highest in `ranks`, or at the middle ride if `ranks`
    is empty. The first `stop_count` nodes of `postfixes` are the roots of the destinations' trees.
    Return False on overflow, after which the call can be repeated with more capacity.
    """
    for leaf in range(1, len(tree)):
        destination = tree[leaf].stop
        if destination == NO_INDEX:
            continue
        cut = _find_top_ride(tree, leaf, ranks) if len(ranks) else _find_middle_ride(tree, leaf)
        node, postfix = leaf, destination
        while node != cut:
            if postfixes.node_count[0] == len(postfixes.nodes):
                return False
            postfix = _ensure_child(
                postfixes, postfix, tree[node].alight_call, tree[node].board_call, destination
            )
            node = tree[node].parent
        tree[cut].region_mask |= np.uint64(1) << np.uint64(64 * destination // stop_count)
        postfixes.nodes[postfix].region_mask |= np.uint64(1) << np.uint64(64 * origin // stop_count)
    return True


@inlined
def _find_top_ride(tree: RecordArray, leaf: int, ranks: Int32Array) -> int:
    """Return the ancestor of `leaf` whose boarding call is highest in `ranks`."""
    top_node: int = tree[leaf].parent
    node = top_node
    while node != ROOT:
        if ranks[tree[node].board_call] > ranks[tree[top_node].board_call]:
            top_node = node
        node = tree[node].parent
    return top_node


@inlined
def _find_middle_ride(tree: RecordArray, leaf: int) -> int:
    """Return the middle ancestor of `leaf`, using a slow and a fast pointer."""
    slow_node: int = tree[leaf].parent
    fast_node = tree[slow_node].parent
    while fast_node != ROOT and tree[fast_node].parent != ROOT:
        slow_node, fast_node = tree[slow_node].parent, tree[tree[fast_node].parent].parent
    return slow_node
