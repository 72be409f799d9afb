"""Deadheads that minimise the fleet size first and the deadhead time second.

The model is a minimum-cost flow. A vehicle waits along the arrivals of a terminal, takes a
connection arc to the departures of a terminal, and waits along those. Most turnarounds need no
deadhead, so the successive shortest path algorithm routes most of the flow in its first round.
Cost scaling, as in OR-Tools, is much slower here.

Arrivals and departures are sorted keys of the form `terminal * _TERMINAL_STRIDE + seconds`.
"""

from collections.abc import Iterator

import numpy as np

from ...instances.arrays import Int32Array, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.errors import InputError
from ...instances.limits import MAX_EMPTY_RUN_ARCS
from ...instances.operations.vehicle_rules import DeadheadTimes
from ..csr import compute_offsets, compute_offsets_int32, gather_rows
from .kernels.min_cost_flow import ReverseArcs, VehicleFlowNetwork, augment_flow, update_potentials

_TERMINAL_STRIDE = 2**24  # exceeds every time in seconds
_ARCS_PER_BATCH = 1_000_000


def find_optimal_deadheads(
    trips: Int64Array, deadhead_times: DeadheadTimes
) -> Iterator[tuple[int, int, int]]:
    """Yield the start terminal, departure time and end terminal of each optimal deadhead.

    A row of `trips` has the start terminal, departure time, end terminal and ready time.
    """
    departures, arrivals = (
        np.sort(trips[:, column] * _TERMINAL_STRIDE + trips[:, column + 1]) for column in (0, 2)
    )
    trip_count = len(trips)
    network = _build_network(arrivals, departures, deadhead_times)
    _solve_min_cost_flow(network)
    connection_arcs = np.flatnonzero(
        (network.arc_flows > 0) & (network.tails < trip_count) & (network.heads >= trip_count)
    )
    vehicle_arcs = np.repeat(connection_arcs, network.arc_flows[connection_arcs])
    from_terminals, times = np.divmod(arrivals[network.tails[vehicle_arcs]], _TERMINAL_STRIDE)
    to_terminals = departures[network.heads[vehicle_arcs] - trip_count] // _TERMINAL_STRIDE
    for from_terminal, time, to_terminal in zip(
        from_terminals.tolist(), times.tolist(), to_terminals.tolist(), strict=True
    ):
        if from_terminal != to_terminal:
            yield from_terminal, time, to_terminal


def warm_up_kernels() -> None:
    """Solve a minimal instance, so that numba compiles the kernels or loads them from its cache."""
    list(find_optimal_deadheads(np.array([[0, 0, 1, 1], [0, 2, 1, 3]], np.int64), {(1, 0): 1}))


def _solve_min_cost_flow(network: VehicleFlowNetwork) -> None:
    """Augment `network` to a maximum flow. After each round, the cost is minimal for its value."""
    node_count = len(network.excesses)
    distances = np.empty(node_count, np.int64)
    heap = np.empty(2 * len(network.tails) + node_count, np.int64)
    while True:
        checkpoint()
        arcs = np.flatnonzero(network.arc_flows > 0)
        heads = network.heads[arcs]
        reverse_arcs = ReverseArcs(
            compute_offsets_int32(heads, node_count), arcs[heads.argsort(kind="stable")]
        )
        if not update_potentials(network, reverse_arcs, distances, heap):
            return
        cursors, path = np.zeros((2, node_count), np.int32)
        augment_flow(network, reverse_arcs, cursors, np.zeros(node_count, np.bool_), path)


def _build_network(
    arrivals: Int64Array, departures: Int64Array, deadhead_times: DeadheadTimes
) -> VehicleFlowNetwork:
    """Return the network with zero flow. Its nodes are `arrivals`, followed by `departures`."""
    trip_count = len(arrivals)
    timeline_ids = np.r_[arrivals // _TERMINAL_STRIDE, -1 - departures // _TERMINAL_STRIDE]
    waiting_tails = np.flatnonzero(np.diff(timeline_ids) == 0)
    waiting_arcs = np.stack([waiting_tails, waiting_tails + 1, 0 * waiting_tails]).astype(np.int32)
    arcs = np.concatenate(
        [*_iter_connection_arcs(arrivals, departures, deadhead_times), waiting_arcs], axis=1
    )
    tails, heads, costs = arcs.take(arcs[0].argsort(kind="stable"), axis=1)
    excesses = np.repeat(np.array([1, -1], np.int32), trip_count)
    potentials = np.zeros(2 * trip_count, np.int64)
    arc_offsets = compute_offsets_int32(tails, 2 * trip_count)
    return VehicleFlowNetwork(arc_offsets, tails, heads, costs, 0 * tails, excesses, potentials)


def _iter_connection_arcs(
    arrivals: Int64Array, departures: Int64Array, deadhead_times: DeadheadTimes
) -> Iterator[Int32Array]:
    """Yield batches of arcs, as three rows: tails, heads and deadhead seconds.

    An arc leads from an arrival to its first reachable departure at each terminal. Among the
    arrivals of one terminal that share this departure, only the last needs an arc.
    """
    links = np.array([(*pair, time) for pair, time in deadhead_times.items()], np.int64)
    links = links[np.isin(links[:, 1], departures // _TERMINAL_STRIDE)]
    terminals = np.unique(arrivals // _TERMINAL_STRIDE)
    links = np.concatenate([np.outer(terminals, [1, 1, 0]), links[np.isin(links[:, 0], terminals)]])
    arrival_offsets = compute_offsets(arrivals // _TERMINAL_STRIDE)
    arc_count = int(np.diff(arrival_offsets)[links[:, 0]].sum())
    if arc_count > MAX_EMPTY_RUN_ARCS:
        raise InputError(
            f"there are {arc_count:,} possible empty runs, more than the limit of "
            f"{MAX_EMPTY_RUN_ARCS:,}: allow fewer, or lower `longest_empty_run`"
        )
    for batch in np.array_split(links, 1 + arc_count // _ARCS_PER_BATCH):
        checkpoint()
        tails, arrival_counts = gather_rows(arrival_offsets, batch[:, 0])
        link_indices = np.repeat(np.arange(len(batch)), arrival_counts)
        to_terminals, seconds = batch[link_indices, 1], batch[link_indices, 2]
        heads = departures.searchsorted(
            to_terminals * _TERMINAL_STRIDE + arrivals[tails] % _TERMINAL_STRIDE + seconds
        )
        is_last = (np.diff(heads, append=-1) != 0) | (np.diff(link_indices, append=-1) != 0)
        has_departure = np.r_[departures // _TERMINAL_STRIDE, -1][heads] == to_terminals
        arcs = np.stack([tails, len(arrivals) + heads, seconds])
        yield arcs[:, is_last & has_departure].astype(np.int32)
