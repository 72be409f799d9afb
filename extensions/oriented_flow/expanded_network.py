"""The expanded network of Schade and Strehler's Definition 3, with equivalent vertices merged.

A state is an arc in one orientation, encoded as `arc * orientation_count + orientation`. Vertices
are equivalent if they have the same successor states.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from clockface.instances import checkpoint

from .problem import OrientedFlowProblem

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

SOURCE, SINK = 0, 1  # vertex indices
NO_STATE = -1  # the state of a link edge, and of flow before the source or after the sink
_NO_VERTEX = -1


class ExpandedNetwork:
    """A graph of state edges, one for each state, and link edges within a node.

    It contains only the edges on some source-sink walk, sorted by tail. Link edges belong to a
    dummy arc after the last arc, which has length 0 and unlimited capacity.

    Attributes:
        capacities: The capacity by arc, rounded down for integral flow.
        tails: The start vertex by edge.
        heads: The end vertex by edge.
        edge_states: The state by edge, or `NO_STATE` for a link.
        edge_arcs: The arc by edge.
        state_edges: The indices of the edges that are not links.
        edge_offsets: The first outgoing edge by vertex, followed by the edge count.
        is_usable: True for each arc that has an edge.
    """

    def __init__(self, problem: OrientedFlowProblem) -> None:
        self.orientation_count = len(problem.orientations)
        arc_count = len(problem.arcs)
        capacities = np.array([arc.capacity for arc in problem.arcs], np.float64)
        self.capacities = np.floor(capacities) if problem.integral else capacities
        tails, heads, states = _build_edges(problem, (self.capacities > 0).tolist())
        tails, heads, states, self.vertex_count = _prune_edges(tails, heads, states)
        self.tails, self.heads, self.edge_states = tails, heads, states
        self.state_edges = np.flatnonzero(states != NO_STATE)
        self.edge_arcs = np.where(states == NO_STATE, arc_count, states // self.orientation_count)
        self.is_usable = np.bincount(self.edge_arcs, minlength=arc_count + 1)[:-1] > 0
        self.edge_offsets = np.searchsorted(tails, np.arange(self.vertex_count + 1))
        head_order = np.argsort(heads, kind="stable")
        head_offsets = np.searchsorted(heads[head_order], np.arange(self.vertex_count + 1))
        # The CSR arrays are built directly, because scipy would merge parallel edges.
        self._reverse_graph = csr_array(
            (
                np.ones(len(tails)),
                tails[head_order].astype(np.int32),
                head_offsets.astype(np.int32),
            ),
            shape=(self.vertex_count, self.vertex_count),
        )
        self._reverse_edge_arcs = self.edge_arcs[head_order]

    def compute_sink_distances(self, lengths: FloatArray) -> tuple[FloatArray, NDArray[np.int32]]:
        """Return each vertex's distance to the sink under arc `lengths`, and its next vertex."""
        self._reverse_graph.data = np.append(lengths, 0.0)[self._reverse_edge_arcs]
        distances, successors = dijkstra(
            self._reverse_graph, True, [SINK], return_predecessors=True
        )
        return distances[0], successors[0]

    def compute_certificate(self, lengths: FloatArray) -> tuple[FloatArray, float]:
        """Normalise `lengths` so that the shortest walk has length 1. Return them and their bound.

        The bound is infinite if a walk has length 0.
        """
        distances = self.compute_sink_distances(np.maximum(lengths, 0))[0]
        min_walk_length = distances[SOURCE]
        if not min_walk_length:
            return np.zeros(len(lengths)), np.inf
        # A length of 1 on an arc without capacity adds nothing to the bound.
        lengths = (self.capacities == 0).astype(np.float64)
        if min_walk_length < np.inf:
            # An arc's length only needs to cover the largest potential drop along its edges.
            potentials = np.minimum(distances / min_walk_length, 1)
            potential_drops = (potentials[self.tails] - potentials[self.heads])[self.state_edges]
            np.maximum.at(lengths, self.edge_arcs[self.state_edges], potential_drops)
        return lengths, float(lengths @ self.capacities)

    def compute_uniform_lengths(self) -> FloatArray:
        """Return the lengths with which each usable arc contributes 1 to the bound."""
        return np.divide(1, self.capacities, np.zeros(len(self.capacities)), where=self.is_usable)


def _build_edges(
    problem: OrientedFlowProblem, has_capacity: list[bool]
) -> tuple[IntArray, IntArray, IntArray]:
    """Return the tails, heads and states of the edges for the arcs where `has_capacity` is True."""
    incoming_arcs = defaultdict[str, list[int]](list)
    outgoing_arcs = defaultdict[str, list[int]](list)
    for index, arc in enumerate(problem.arcs):
        if has_capacity[index]:
            incoming_arcs[arc.head].append(index)
            outgoing_arcs[arc.tail].append(index)
    orientation_count = len(problem.orientations)
    state_count = len(problem.arcs) * orientation_count
    tails, heads = [_NO_VERTEX] * state_count, [_NO_VERTEX] * state_count
    vertex_count = 2
    links: list[tuple[int, int, int]] = []
    for node in problem.nodes:
        checkpoint()
        predecessors = defaultdict[int, list[int]](list)  # vertices by the state that they lead to
        if node == problem.source:
            for arc_out in outgoing_arcs[node]:
                predecessors[arc_out * orientation_count + problem.source_orientation] = [SOURCE]
        arrival_vertices: dict[tuple[int, ...], int] = {}
        transitions = _iter_transitions(problem, node, incoming_arcs[node], outgoing_arcs[node])
        for states_in, states_out in transitions:
            if states_out not in arrival_vertices:
                arrival_vertices[states_out] = vertex_count
                for state in states_out:
                    predecessors[state].append(vertex_count)
                vertex_count += 1
            vertex = arrival_vertices[states_out]
            for state in states_in:
                heads[state] = vertex
        links += [(vertex, SINK, NO_STATE) for vertex in predecessors.pop(NO_STATE, ())]
        departure_vertices: dict[tuple[int, ...], int] = {}
        for state, vertices in predecessors.items():
            if len(vertices) > 1 and tuple(vertices) not in departure_vertices:
                links += [(vertex, vertex_count, NO_STATE) for vertex in vertices]
                departure_vertices[tuple(vertices)] = vertex_count
                vertex_count += 1
            tails[state] = departure_vertices.get(tuple(vertices), vertices[0])
    state_edges = np.array([tails, heads, range(state_count)], np.int64)
    edges = np.hstack([state_edges, np.array(links, np.int64).reshape(-1, 3).T])
    edge_tails, edge_heads, edge_states = edges[:, edges[0] != _NO_VERTEX]
    return edge_tails, edge_heads, edge_states


def _iter_transitions(
    problem: OrientedFlowProblem, node: str, incoming_arcs: list[int], outgoing_arcs: list[int]
) -> Iterator[tuple[list[int], tuple[int, ...]]]:
    """Yield groups of states that end at `node`, with their successors (`NO_STATE`: the sink)."""
    orientation_count, identity_change = len(problem.orientations), problem.identity_change
    arc_groups = [[arc] for arc in incoming_arcs if arc in problem.changes]
    default_arcs = [arc for arc in incoming_arcs if arc not in problem.changes]
    if default_arcs:
        arc_groups.append(default_arcs)
    for arcs in arc_groups:
        changes = problem.changes.get(arcs[0], {})
        for orientation_in in range(orientation_count):
            states_out = [
                arc_out * orientation_count + orientation_out
                for arc_out in outgoing_arcs
                for orientation_out in changes.get(arc_out, identity_change)[orientation_in]
            ]
            if node == problem.sink and orientation_in == problem.sink_orientation:
                states_out.append(NO_STATE)
            yield [arc * orientation_count + orientation_in for arc in arcs], tuple(states_out)


def _prune_edges(
    tails: IntArray, heads: IntArray, states: IntArray
) -> tuple[IntArray, IntArray, IntArray, int]:
    """Return the edges on source-sink walks, renumbered and sorted, and the new vertex count."""
    vertex_count = 1 + int(max(tails.max(initial=SINK), heads.max(initial=SINK)))
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(vertex_count, vertex_count))
    is_reachable, can_reach_sink = np.zeros((2, vertex_count), bool)
    is_reachable[breadth_first_order(graph, SOURCE, return_predecessors=False)] = True
    can_reach_sink[breadth_first_order(graph.T, SINK, return_predecessors=False)] = True
    edges = np.flatnonzero(is_reachable[tails] & can_reach_sink[heads])
    edges = edges[np.argsort(tails[edges], kind="stable")]
    is_retained = is_reachable & can_reach_sink
    is_retained[[SOURCE, SINK]] = True
    new_index = np.cumsum(is_retained) - 1
    return new_index[tails[edges]], new_index[heads[edges]], states[edges], int(is_retained.sum())
