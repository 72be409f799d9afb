"""The (node, time) states of one stage and speed, and parallel sweeps over the speeds."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple

import numpy as np

from .arcs import BoolArray, Int64Array
from .network import UNREACHABLE, ShipNetwork
from .stages import VoyageStage

# A corridor maps (call mask, speed) to nodes, their earliest times and their latest times.
Corridor = dict[tuple[int, int], tuple[Int64Array, Int64Array, Int64Array]]


class StateSpace(NamedTuple):
    """A time-major numbering of states, so that a sweep reads its tables sequentially."""

    nodes: Int64Array
    """The nodes that have states."""
    earliest: Int64Array
    """The first time of each node of the network, or `UNREACHABLE` if it has no state."""
    latest: Int64Array
    """The last time of each node of the network, or -1 if it has no state."""
    offsets: Int64Array
    """The term by node in the state index, `offsets[node] + time * len(nodes)`."""
    is_terminal: BoolArray
    """A flag by node for the due stops and the destination, where every leg ends."""
    first_time: int
    last_time: int

    @property
    def size(self) -> int:
        return len(self.nodes) * (self.last_time - self.first_time + 1)

    def get_state(self, node: int, time: int) -> int:
        return int(self.offsets[node] + time * len(self.nodes))

    def slice_states(self, node: int, first_time: int, last_time: int) -> tuple[slice, slice]:
        """Return the states of `node` in an inclusive time range, and their offsets in it."""
        start, stop = max(first_time, self.earliest[node]), min(last_time, self.latest[node]) + 1
        if stop <= start:
            return slice(0), slice(0)
        states = slice(self.get_state(node, start), self.get_state(node, stop), len(self.nodes))
        return states, slice(start - first_time, stop - first_time)


def build_state_space(network: ShipNetwork, stage: VoyageStage, speed: int) -> StateSpace:
    """Return all states of `stage` that the minimum arc times at `speed` allow."""
    earliest, latest = np.full(network.node_count, UNREACHABLE), np.full(network.node_count, -1)
    for port, (first_time, _) in stage.departures.items():
        np.minimum(earliest, first_time + network.times_from_ports[speed][port], out=earliest)
    for port, (_, last_time) in stage.arrivals.items():
        np.maximum(latest, last_time - network.times_to_ports[speed][port], out=latest)
    for port in *network.list_due_stops(stage.call_mask), network.destination:
        node = network.port_nodes[port]
        first_time, last_time = stage.arrivals.get(port, (UNREACHABLE, -1))
        earliest[node], latest[node] = max(earliest[node], first_time), last_time
    nodes = np.flatnonzero(earliest <= latest)
    return index_states(network, stage, nodes, earliest[nodes], latest[nodes])


def index_states(
    network: ShipNetwork,
    stage: VoyageStage,
    nodes: Int64Array,
    first_times: Int64Array,
    last_times: Int64Array,
) -> StateSpace:
    """Return the state space of `nodes`, each between its `first_times` and `last_times`."""
    earliest, latest = np.full(network.node_count, UNREACHABLE), np.full(network.node_count, -1)
    earliest[nodes], latest[nodes] = first_times, last_times
    first_time = int(first_times.min(initial=UNREACHABLE))
    last_time = int(last_times.max(initial=-1))
    offsets = np.zeros(network.node_count, np.int64)
    offsets[nodes] = np.arange(len(nodes)) - first_time * len(nodes)
    terminal_ports = *network.list_due_stops(stage.call_mask), network.destination
    is_terminal = np.zeros(network.node_count, np.bool_)
    is_terminal[[network.port_nodes[port] for port in terminal_ports]] = True
    return StateSpace(nodes, earliest, latest, offsets, is_terminal, first_time, last_time)


def map_speeds[SweepResult](
    thread_count: int,
    sweep: Callable[[int, int, StateSpace], SweepResult],
    spaces: Iterable[tuple[int, StateSpace]],
) -> list[SweepResult]:
    """Call `sweep(thread, speed, space)` for all `spaces`, and return the results by speed.

    The speeds of a stage are independent, so `thread_count` threads share them, largest first.
    """
    queue = deque(sorted(spaces, key=lambda task: task[1].size))
    results: dict[int, SweepResult] = {}

    def drain_queue(thread: int) -> None:
        try:
            while True:
                try:
                    speed, space = queue.pop()
                except IndexError:
                    return
                results[speed] = sweep(thread, speed, space)
        finally:
            queue.clear()

    with ThreadPoolExecutor(thread_count) as pool:
        # The copied context lets `checkpoint` in the other threads detect cancellation.
        futures = [
            pool.submit(copy_context().run, drain_queue, thread)
            for thread in range(1, thread_count)
        ]
        drain_queue(0)
    for future in futures:
        future.result()
    return [results[speed] for speed in sorted(results)]
