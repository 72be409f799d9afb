"""The search's representation of a problem. Times are relative to the start of the voyage."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from clockface.instances import checkpoint

from .arcs import Int64Array
from .fields import MAX_DURATION, ShipStop
from .problem import ShipProblem

UNREACHABLE = 10 * MAX_DURATION  # This time is later than any horizon.


class ArcAdjacency(NamedTuple):
    """The arcs of one speed in CSR form, grouped either by tail or by head."""

    offsets: Int64Array
    """The index of each node's first row, followed by the row count."""
    rows: Int64Array
    """The columns neighbour, duration, first and last time at this node, fuel, risk and arc."""
    open_rows: Int64Array
    """The indices of each node's open rows, from its offset. They seldom change between times."""
    cache: Int64Array
    """The first and last valid time of each node's `open_rows`, and their end. Initially -1."""


class StopTiming(NamedTuple):
    """The time limits of a stop, clipped to the horizon."""

    window_start: int
    window_end: int
    ready_times: Int64Array
    """The end of the laytime, by arrival time."""
    max_wait: int
    latest_departure: int


class ShipNetwork:
    """The adjacency lists and minimum travel times of a problem.

    A *port* is the index of a stop. The origin and the destination have the next two indices.

    Attributes:
        outgoing: The arcs grouped by tail, for each speed.
        incoming: The arcs grouped by head, for each speed.
        times_from_ports: The minimum times from port to node, by speed, port and node.
        times_to_ports: The minimum times from node to port, by speed, port and node.
        min_leg_times: The minimum time from port to port in one leg.
        min_travel_times: The minimum time from port to port in any number of legs. It can be
            lower, because the speed may change at a call.
    """

    def __init__(self, problem: ShipProblem, thread_count: int = 1) -> None:
        self.thread_count = thread_count
        self.problem = problem
        self.node_count = len(problem.nodes)
        self.horizon = problem.max_duration
        self.stop_timings = [self._build_stop_timing(stop) for stop in problem.stops]
        self.origin, self.destination = len(problem.stops), len(problem.stops) + 1
        stop_nodes = [stop.node for stop in problem.stops]
        self.port_nodes = [*stop_nodes, problem.origin, problem.destination]
        self.outgoing: list[ArcAdjacency] = []
        self.incoming: list[ArcAdjacency] = []
        self.times_from_ports: list[NDArray[np.int32]] = []
        self.times_to_ports: list[NDArray[np.int32]] = []
        for speed in range(len(problem.arcs.speeds)):
            checkpoint()
            self._add_speed(speed)
        leg_times = np.min([times[:, self.port_nodes] for times in self.times_from_ports], axis=0)
        self.min_leg_times: list[list[int]] = leg_times.tolist()
        self.min_travel_times: list[list[int]] = dijkstra(leg_times).astype(np.int64).tolist()

    def list_due_stops(self, call_mask: int) -> list[int]:
        """Return the stops that may be next. `call_mask` has a bit for each completed call."""
        pending_stops = [
            stop for stop in range(len(self.stop_timings)) if not call_mask >> stop & 1
        ]
        return pending_stops[:1] if self.problem.order == "fixed" else pending_stops

    def _add_speed(self, speed: int) -> None:
        """Append the adjacency lists and the minimum times for the speed index `speed`."""
        table, start = self.problem.arcs.rows, self.problem.start
        arcs = np.flatnonzero(table[:, 2] == speed)
        tail, head, _, time, fuel, risk, since, until = table[arcs].T
        since, until = np.maximum(since - start, 0), np.minimum(until - start, self.horizon)
        is_usable = (since <= until) & (tail != self.problem.destination)
        rows = np.column_stack([head, time, since, until, fuel, risk, arcs])[is_usable]
        tail, head, time = tail[is_usable], head[is_usable], time[is_usable]
        self.outgoing.append(self._build_adjacency(tail, rows))
        rows[:, 0] = tail
        rows[:, 2:4] += time[:, None]
        self.incoming.append(self._build_adjacency(head, rows))

        node_count = self.node_count
        pairs, pair_indices = np.unique(tail * node_count + head, return_inverse=True)
        min_times = np.full(len(pairs), UNREACHABLE)
        np.minimum.at(min_times, pair_indices, time)
        graph = csr_array((min_times, np.divmod(pairs, node_count)), shape=(node_count, node_count))
        for tables, matrix in (self.times_from_ports, graph), (self.times_to_ports, graph.T):
            times = dijkstra(matrix, indices=self.port_nodes)
            tables.append(times.clip(max=UNREACHABLE).astype(np.int32))

    def _build_adjacency(self, nodes: Int64Array, rows: Int64Array) -> ArcAdjacency:
        """Group `rows` by `nodes`, and sort each group by its first time."""
        order = np.lexsort((rows[:, 2], nodes))
        offsets = np.searchsorted(nodes[order], np.arange(self.node_count + 1))
        cache = np.full((self.node_count, 3), -1)
        return ArcAdjacency(offsets, rows[order], np.zeros_like(order), cache)

    def _build_stop_timing(self, stop: ShipStop) -> StopTiming:
        """Convert the limits of `stop` to relative times. An absent limit becomes the horizon."""
        start, horizon = self.problem.start, self.horizon
        times = np.arange(horizon + 1)
        window_start, window_end = stop.window or (start, start + horizon)
        since, laytimes = np.array(stop.laytimes).T
        laytime_by_arrival = np.append(0, laytimes)[np.searchsorted(since, start + times, "right")]
        last_departure = horizon if stop.latest_departure is None else stop.latest_departure - start
        return StopTiming(
            max(window_start - start, 0),
            min(window_end - start, horizon),
            times + laytime_by_arrival,
            horizon if stop.max_wait is None else min(stop.max_wait, horizon),
            min(last_departure, horizon),
        )
