"""The inner loop of Garg and Könemann's scheme: augmentation along nearly shortest walks."""

import numpy as np
from numpy.typing import NDArray

from clockface.search.jit import kernel

from .expanded_network import SINK, SOURCE, FloatArray, IntArray


@kernel
def augment_short_walks(
    edge_offsets: IntArray,
    heads: IntArray,
    edge_arcs: IntArray,
    capacities: FloatArray,
    lengths: FloatArray,
    edge_flows: FloatArray,
    distances: FloatArray,
    successors: NDArray[np.int32],
    distance_estimates: FloatArray,
    prefix_lengths: FloatArray,
    walk: IntArray,
    visit_counts: IntArray,
    step_size: float,
    max_walk_length: float,
    max_iterations: int,
) -> None:
    """Send flow along walks of at most `max_walk_length`, and increase the lengths of their arcs.

    A depth-first search follows only edges that reduce `distances` or belong to the shortest-path
    tree, so it cannot cycle. The first walk is a shortest walk.

    Args:
        edge_offsets: The first outgoing edge by vertex, followed by the edge count.
        heads: The end vertex by edge.
        edge_arcs: The arc by edge. Link edges have the last arc index.
        capacities: The capacity by arc, which is infinite for the last one.
        lengths: The length by arc, which is 0 for the last one. Updated in place.
        edge_flows: The flow by edge. Updated in place.
        distances: The distance to the sink by vertex, from the last shortest-path search.
        successors: The next vertex in that search's tree, by vertex. Negative at the sink.
        distance_estimates: A copy of `distances` that is raised in place as `lengths` grow.
            Infinity marks a vertex from which the search has backtracked.
        prefix_lengths: Scratch space for the length of the current walk, by depth.
        walk: Scratch space for the edges of the current walk, by depth.
        visit_counts: Scratch space by arc, which is all 0 before and after the call.
        step_size: The relative growth of the length of an arc that a walk saturates.
        max_walk_length: The length limit of a walk.
        max_iterations: The limit on the advance and backtrack steps.
    """
    depth, vertex = 0, np.int64(SOURCE)
    prefix_lengths[0] = 0.0
    for _ in range(max_iterations):
        if vertex == SINK:
            amount = np.inf
            for index in range(depth):
                arc = edge_arcs[walk[index]]
                visit_counts[arc] += 1
                amount = min(amount, capacities[arc] / visit_counts[arc])
            for index in range(depth - 1, -1, -1):
                edge = walk[index]
                arc = edge_arcs[edge]
                edge_flows[edge] += amount
                lengths[arc] *= 1 + step_size * visit_counts[arc] * amount / capacities[arc]
                visit_counts[arc] = 0
            depth, vertex = 0, np.int64(SOURCE)
        best_edge, min_length = 0, np.inf
        for edge in range(edge_offsets[vertex], edge_offsets[vertex + 1]):
            head = heads[edge]
            if distances[head] < distances[vertex] or head == successors[vertex]:
                length = lengths[edge_arcs[edge]] + distance_estimates[head]
                if length < min_length:
                    best_edge, min_length = edge, length
        distance_estimates[vertex] = min_length
        if prefix_lengths[depth] + min_length <= max_walk_length:
            walk[depth] = best_edge
            prefix_lengths[depth + 1] = prefix_lengths[depth] + lengths[edge_arcs[best_edge]]
            depth, vertex = depth + 1, heads[best_edge]
        elif depth == 0:
            return
        else:
            distance_estimates[vertex] = np.inf
            depth -= 1
            vertex = heads[walk[depth - 1]] if depth else np.int64(SOURCE)


def warm_up_kernels() -> None:
    """Compile the kernel, or load it from the cache, by calling it with 0 iterations."""
    ints, floats, successors = np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int32)
    augment_short_walks(
        *(ints, ints, ints, floats, floats, floats),
        *(floats, successors, floats, floats, ints, ints),
        *(1.0, 1.0, 0),
    )
