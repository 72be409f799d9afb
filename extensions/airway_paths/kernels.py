"""Compiled time-dependent A* search. With a zero potential it is Dijkstra's algorithm.

Costs are in hours, or in km in the static variant.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clockface.search.jit import inlined, kernel

from .geometry import Float64Array, Int64Array


class AirwayArrays(NamedTuple):
    """A graph in CSR form, with arcs sorted by tail, and its time-dependent costs."""

    arc_offsets: Int64Array
    """The index of each node's first outgoing arc, followed by the number of arcs."""
    tail: NDArray[np.int32]
    """The start node of each arc."""
    head: NDArray[np.int32]
    """The end node of each arc."""
    length: Float64Array
    """The km of each arc, which is its cost if `samples` is empty."""
    airspeed: float
    """The aircraft's speed in km/h."""
    times: Float64Array
    """The increasing breakpoints of the cost functions, in hours."""
    samples: Float64Array
    """Values by time and arc: none if static, (hours,), or (wind km/h, wind radians)."""
    min_cost: Float64Array
    """A lower bound on each arc's cost at any time."""
    non_fifo_offsets: Int64Array
    """The index of each arc's first non-FIFO interval, followed by the number of intervals."""
    non_fifo_end_time: Float64Array
    """The hour at which each non-FIFO interval ends."""
    non_fifo_min_exit_time: Float64Array
    """A lower bound on the exit hour for an entry within each non-FIFO interval."""


class AStarWorkspace(NamedTuple):
    """Arrays that searches reuse. A search resets only the nodes that the previous one reached."""

    cost: Float64Array
    """The label of each node, or infinity if it is not reached."""
    predecessor_arc: Int64Array
    """The arc by which each reached node got its label."""
    is_settled: NDArray[np.bool_]
    """True for each node whose label is final."""
    reached_nodes: Int64Array
    """The number of reached nodes at index 0, followed by those nodes."""
    heap_keys: Float64Array
    """The label plus potential of each entry of the binary heap."""
    heap_nodes: Int64Array
    """The node of each entry of the binary heap."""
    path: Int64Array
    """The arcs of the current path, in order from the origin."""


@kernel
def run_a_star(
    graph: AirwayArrays,
    workspace: AStarWorkspace,
    potential: Float64Array,
    origin: int,
    destination: int,
    departure: float,
    prefix_length: int,
    cost_limit: float,
    allow_waiting: bool,
) -> tuple[float, float, int]:
    """Extend the first `prefix_length` arcs of `workspace.path` to `destination`, in place.

    With `allow_waiting`, a flight may wait for a later non-FIFO interval of an arc. The costs are
    then FIFO, so the destination's label is a lower bound for every path with the prefix.

    Returns:
        The destination's label, the path's cost without waiting, and its number of arcs. That
        number is -1 if the destination has no label below `cost_limit`.
    """
    cost, reached_nodes, path = workspace.cost, workspace.reached_nodes, workspace.path
    for index in range(1, reached_nodes[0] + 1):
        cost[reached_nodes[index]], workspace.is_settled[reached_nodes[index]] = math.inf, False
    start, node_cost = origin, _compute_path_cost(graph, path, prefix_length, departure)
    for index in range(prefix_length):
        cost[start], workspace.is_settled[start], reached_nodes[index + 1] = 0.0, True, start
        start = graph.head[path[index]]
    cost[start] = node_cost
    reached_nodes[0], reached_nodes[prefix_length + 1] = prefix_length + 1, start
    workspace.heap_nodes[0], heap_size = start, 1
    while heap_size:
        node = workspace.heap_nodes[0]
        heap_size -= 1
        _remove_heap_root(workspace.heap_keys, workspace.heap_nodes, heap_size)
        if node == destination:
            arc_count = _reconstruct_path(graph, workspace, start, destination, prefix_length)
            return cost[node], _compute_path_cost(graph, path, arc_count, departure), arc_count
        if workspace.is_settled[node]:
            continue
        workspace.is_settled[node], node_cost = True, cost[node]
        time_index, fraction = _locate_time(graph.times, departure + node_cost)
        for arc in range(graph.arc_offsets[node], graph.arc_offsets[node + 1]):
            head, min_label = graph.head[arc], node_cost + graph.min_cost[arc]
            if min_label >= cost[head] or workspace.is_settled[head]:
                continue
            if min_label + potential[head] >= cost_limit:
                continue
            label = node_cost + _compute_arc_cost(graph, arc, time_index, fraction)
            if allow_waiting:
                for interval in range(graph.non_fifo_offsets[arc], graph.non_fifo_offsets[arc + 1]):
                    if graph.non_fifo_end_time[interval] > departure + node_cost:
                        waiting_label = graph.non_fifo_min_exit_time[interval] - departure
                        label = min(label, max(min_label, waiting_label))
            if label < cost[head] and label + potential[head] < cost_limit:
                if cost[head] == math.inf:
                    reached_nodes[0] += 1
                    reached_nodes[reached_nodes[0]] = head
                cost[head], workspace.predecessor_arc[head] = label, arc
                key = label + potential[head]
                _sift_up(workspace.heap_keys, workspace.heap_nodes, heap_size, key, head)
                heap_size += 1
    return math.inf, math.inf, -1


@inlined
def _locate_time(times: Float64Array, time: float) -> tuple[int, float]:
    """Return the interval of `times` that contains `time` (clamped), and its elapsed fraction."""
    low, high = 0, len(times) - 1
    if time <= times[low] or time >= times[high]:
        return (low if time <= times[low] else high), 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low, (time - times[low]) / (times[high] - times[low])


@inlined
def _compute_arc_cost(graph: AirwayArrays, arc: int, time_index: int, fraction: float) -> float:
    """Return the cost of `arc` for an entry at `fraction` of the interval `time_index`."""
    samples, next_index = graph.samples, time_index + (fraction > 0)
    cost: float = graph.length[arc]
    if samples.shape[2] == 1:
        cost = samples[time_index, arc, 0]
        cost += fraction * (samples[next_index, arc, 0] - cost)
    elif samples.shape[2] == 2:
        speed, angle = samples[time_index, arc, 0], samples[time_index, arc, 1]
        speed += fraction * (samples[next_index, arc, 0] - speed)
        angle += fraction * (samples[next_index, arc, 1] - angle)
        crosswind, tailwind = speed * math.sin(angle), speed * math.cos(angle)
        cost /= math.sqrt(graph.airspeed * graph.airspeed - crosswind * crosswind) + tailwind
    return cost


@inlined
def _compute_path_cost(
    graph: AirwayArrays, path: Int64Array, arc_count: int, departure: float
) -> float:
    """Return the cost of the first `arc_count` arcs of `path` from `departure`, with no waiting."""
    path_cost = 0.0
    for index in range(arc_count):
        time_index, fraction = _locate_time(graph.times, departure + path_cost)
        path_cost += _compute_arc_cost(graph, path[index], time_index, fraction)
    return path_cost


@inlined
def _reconstruct_path(
    graph: AirwayArrays, workspace: AStarWorkspace, start: int, end: int, prefix_length: int
) -> int:
    """Write the arcs from `start` to `end` after the prefix, and return the total arc count."""
    arc_count, node = prefix_length, end
    while node != start:
        arc_count, node = arc_count + 1, graph.tail[workspace.predecessor_arc[node]]
    for index in range(arc_count - 1, prefix_length - 1, -1):
        workspace.path[index] = workspace.predecessor_arc[end]
        end = graph.tail[workspace.path[index]]
    return arc_count


@inlined
def _sift_up(keys: Float64Array, nodes: Int64Array, index: int, key: float, node: int) -> None:
    """Insert (`key`, `node`) at the heap's vacant slot `index`, or at one of its ancestors."""
    while index and keys[(index - 1) >> 1] > key:
        keys[index], nodes[index] = keys[(index - 1) >> 1], nodes[(index - 1) >> 1]
        index = (index - 1) >> 1
    keys[index], nodes[index] = key, node


@inlined
def _remove_heap_root(keys: Float64Array, nodes: Int64Array, new_size: int) -> None:
    """Remove the minimum entry from a heap, which then has `new_size` entries."""
    index, child = 0, 1
    # Moving the vacant slot down to a leaf first avoids an unpredictable branch per level.
    while child < new_size:
        child += keys[child + 1] < keys[child]
        keys[index], nodes[index] = keys[child], nodes[child]
        index, child = child, 2 * child + 1
    if index < new_size:
        _sift_up(keys, nodes, index, keys[new_size], nodes[new_size])
