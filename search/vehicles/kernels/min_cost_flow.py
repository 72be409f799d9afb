"""The successive shortest path algorithm with node potentials, for uncapacitated arcs."""

from typing import NamedTuple

from ....instances.arrays import BoolArray, Int32Array, Int64Array
from ...kernels.decorators import as_runtime_int, inlined, kernel
from ...kernels.heap import pop_heap, push_heap

INFINITE_DISTANCE = 2**62


class VehicleFlowNetwork(NamedTuple):
    """A flow network whose arcs are uncapacitated and sorted by tail."""

    arc_offsets: Int32Array  # by node: CSR offsets of the outgoing arcs
    tails: Int32Array  # by arc: a node index
    heads: Int32Array  # by arc: a node index
    costs: Int32Array  # by arc: deadhead seconds
    arc_flows: Int32Array  # by arc: vehicles
    excesses: Int32Array  # by node: surplus vehicles, negative for a deficit
    potentials: Int64Array  # by node: seconds, such that all reduced costs are non-negative


class ReverseArcs(NamedTuple):
    """The arcs with positive flow, which a residual path may traverse backwards."""

    arc_offsets: Int32Array  # by head node: CSR offsets into `arcs`
    arcs: Int64Array  # arc indices, sorted by head


@inlined
def _relax_node(
    distances: Int64Array, heap: Int64Array, heap_size: int, node: int, distance: int
) -> int:
    """Push `node` if `distance` improves its label, and return the new heap size."""
    if distance >= distances[node]:
        return heap_size
    distances[node] = distance
    push_heap(heap, heap_size, distance * len(distances) + node)
    return heap_size + 1


@kernel
def update_potentials(
    network: VehicleFlowNetwork, reverse_arcs: ReverseArcs, distances: Int64Array, heap: Int64Array
) -> bool:
    """Raise the potentials until a shortest augmenting path has zero reduced cost (Dijkstra).

    Return False if no augmenting path exists. `distances` and `heap` are scratch arrays.
    """
    potentials, heap_size, zero = network.potentials, as_runtime_int(0), as_runtime_int(0)
    for node in range(len(potentials)):
        distances[node] = INFINITE_DISTANCE
        if network.excesses[node] > 0:
            heap_size = _relax_node(distances, heap, heap_size, node, zero)
    while heap_size:
        heap_size -= 1
        entry = pop_heap(heap, heap_size)
        distance, node = entry // len(potentials), entry % len(potentials)
        if distance > distances[node]:
            continue
        if network.excesses[node] < 0:
            for index in range(len(potentials)):
                potentials[index] += min(distances[index], distance)
            return True
        cost = distance + potentials[node]
        for arc in range(network.arc_offsets[node], network.arc_offsets[node + 1]):
            head = network.heads[arc]
            heap_size = _relax_node(
                distances, heap, heap_size, head, cost + network.costs[arc] - potentials[head]
            )
        # An arc with positive flow has zero reduced cost.
        for arc in reverse_arcs.arcs[
            reverse_arcs.arc_offsets[node] : reverse_arcs.arc_offsets[node + 1]
        ]:
            heap_size = _relax_node(distances, heap, heap_size, network.tails[arc], distance)
    return False


@inlined
def _find_admissible_neighbour(
    network: VehicleFlowNetwork,
    reverse_arcs: ReverseArcs,
    node: int,
    cursors: Int32Array,
    is_visited: BoolArray,
) -> int:
    """Return an unvisited neighbour of `node` at zero reduced cost, or -1.

    `cursors[node]` advances to the arc used. It counts the outgoing arcs, then the reverse arcs.
    """
    first_arc = network.arc_offsets[node]
    out_degree = network.arc_offsets[node + 1] - network.arc_offsets[node]
    for cursor in range(cursors[node], out_degree):
        neighbour: int = network.heads[first_arc + cursor]
        if (
            network.potentials[neighbour] - network.potentials[node]
            == network.costs[first_arc + cursor]
            and not is_visited[neighbour]
        ):
            cursors[node] = cursor
            return neighbour
    for cursor in range(
        max(out_degree, cursors[node]),
        out_degree + reverse_arcs.arc_offsets[node + 1] - reverse_arcs.arc_offsets[node],
    ):
        arc = reverse_arcs.arcs[reverse_arcs.arc_offsets[node] + cursor - out_degree]
        neighbour = int(network.tails[arc])
        if network.arc_flows[arc] and not is_visited[neighbour]:
            cursors[node] = cursor
            return neighbour
    return -1


@kernel
def augment_flow(
    network: VehicleFlowNetwork,
    reverse_arcs: ReverseArcs,
    cursors: Int32Array,
    is_visited: BoolArray,
    path: Int32Array,
) -> None:
    """Augment along each shortest path that one depth-first search finds, which is at least one.

    `cursors` and `is_visited` are indexed by node and must be zeroed. `path` is the search stack.
    """
    for source in range(len(network.excesses)):
        if network.excesses[source] <= 0 or is_visited[source]:
            continue
        path[0], is_visited[source], depth = source, True, 0
        while depth >= 0 and network.excesses[path[depth]] >= 0:
            neighbour = _find_admissible_neighbour(
                network, reverse_arcs, path[depth], cursors, is_visited
            )
            if neighbour < 0:
                depth -= 1
            else:
                depth += 1
                path[depth], is_visited[neighbour] = neighbour, True
        if depth < 0:
            continue
        network.excesses[source] -= 1
        network.excesses[path[depth]] += 1
        is_visited[path[depth]] = False
        for node in path[:depth]:
            is_visited[node] = False
            arc = network.arc_offsets[node] + cursors[node]
            if arc < network.arc_offsets[node + 1]:
                network.arc_flows[arc] += 1
            else:
                position = reverse_arcs.arc_offsets[node] + arc - network.arc_offsets[node + 1]
                network.arc_flows[reverse_arcs.arcs[position]] -= 1
