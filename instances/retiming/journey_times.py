"""Journey times by a backward profile Connection Scan Algorithm.

This is the checker's implementation, which shares no code with the search.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Float64Array, Int32Array, Int64Array, enumerate_ranges
from ..cancellation import checkpoint
from ..gtfs.lookup import StopGroup
from .demand import PassengerGroups
from .passenger_network import MAX_JOURNEY_SECONDS, ConnectionArrays, PassengerNetwork

COST_SCALE = 100  # costs and weights are integers, in hundredths of their unit
INFINITE_COST = 10**9
MAX_COST_CELLS = 100_000_000  # connections times destinations, in memory at once


class JourneyWeights(NamedTuple):
    """The cost per second of waiting and of walking, and the penalty per change of vehicle."""

    wait_weight: float = 1
    walk_weight: float = 1
    change_penalty_seconds: float = 0


def compute_journey_minutes(
    network: PassengerNetwork,
    shifts: Int64Array,
    locations: Sequence[StopGroup],
    groups: PassengerGroups,
    weights: JourneyWeights,
) -> Float64Array:
    """Return the mean weighted minutes of `groups` under `shifts`, with the initial wait."""
    scan = _ConnectionScan(network, shifts, weights)
    minutes = np.zeros(len(groups.origins))
    location_indices, stops, seconds = network.find_access_walks(locations)
    access_walks = np.split(
        np.stack([stops, seconds], axis=1), np.flatnonzero(np.diff(location_indices)) + 1
    )
    destinations, columns = np.unique(groups.destinations, return_inverse=True)
    batch_count = 1 + len(destinations) * network.connection_count // MAX_COST_CELLS
    for batch in np.array_split(
        np.arange(len(destinations)), min(batch_count, len(destinations) or 1)
    ):
        batch_groups = np.flatnonzero(np.isin(columns, batch))
        if not len(batch_groups):
            continue
        boarding_costs = scan.compute_boarding_costs(
            [locations[index] for index in destinations[batch]]
        )
        keys = np.stack(
            [
                groups.end_times[batch_groups],
                groups.start_times[batch_groups],
                groups.origins[batch_groups],
            ]
        )
        order = np.lexsort(keys)
        split_indices = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
        for same_origin_groups in np.split(batch_groups[order], split_indices):
            checkpoint()
            origin, _, start, end, _ = (column[same_origin_groups[0]] for column in groups)
            times = np.arange(start, end, 60)
            minutes[same_origin_groups] = scan.compute_mean_costs(
                boarding_costs, access_walks[origin], times, columns[same_origin_groups] - batch[0]
            )
    return minutes / (60 * COST_SCALE)


class _ConnectionScan:
    """A backward scan of the connections that a journey from the window can use.

    A cost is the weighted remaining journey time plus the time since the start of the window, which
    makes costs at different times comparable. That term has weight 1 aboard, and the wait weight at
    a stop. The connection index `_connection_count` is the sentinel for no connection.
    """

    def __init__(
        self, network: PassengerNetwork, shifts: Int64Array, weights: JourneyWeights
    ) -> None:
        self._network = network
        start, end = network.window
        self._wait_weight, self._walk_weight, self._change_penalty = (
            round(COST_SCALE * weight) for weight in weights
        )
        all_connections = network.build_connections(shifts)
        order = np.lexsort((all_connections.arrivals, all_connections.departures))
        order = order[
            (start <= all_connections.departures[order])
            & (all_connections.departures[order] <= end + MAX_JOURNEY_SECONDS)
        ]
        self._connections = connections = ConnectionArrays._make(
            column[order] for column in all_connections
        )
        self._connection_count = connection_count = len(order)
        # The keys sort by stop and then by connection index, and end with a sentinel.
        boardable_indices = np.flatnonzero(connections.may_board)
        self._boarding_keys = np.append(
            np.sort(
                connections.from_stops[boardable_indices] * connection_count + boardable_indices
            ),
            2**62,
        )
        indices = np.arange(connection_count)
        self._next_boardings = self._find_next_boarding(connections.from_stops, indices + 1)
        self._build_transfer_links()
        self._batches = list(self._iter_independent_batches())

    def compute_boarding_costs(self, destinations: Sequence[StopGroup]) -> Int32Array:
        """Return the cost by connection and destination, at the connection's stop as it departs."""
        connections = self._connections
        start = self._network.window[0]
        egress_costs = np.full(
            (self._network.stop_count, len(destinations)), INFINITE_COST, np.int32
        )
        columns, stops, seconds = self._network.find_egress_walks(destinations)
        egress_costs[stops, columns] = self._walk_weight * seconds
        arrival_costs = np.where(
            connections.may_alight,
            COST_SCALE * _clip_seconds(connections.arrivals - start),
            INFINITE_COST,
        ).astype(np.int32)
        departure_offsets = (
            (self._wait_weight - COST_SCALE) * (connections.departures - start)
        ).astype(np.int32)
        vehicle_costs = np.full(
            (connections.vehicles.max(initial=0) + 1, len(destinations)), INFINITE_COST, np.int32
        )
        boarding_costs = np.full(
            (self._connection_count + 1, len(destinations)), INFINITE_COST, np.int32
        )
        for batch, links in self._batches:
            checkpoint()
            min_costs = (
                boarding_costs[self._link_targets[links]] + self._link_costs[links][..., None]
            ).min(axis=0)
            np.minimum(
                min_costs,
                egress_costs[connections.to_stops[batch]] + arrival_costs[batch, None],
                out=min_costs,
            )
            np.minimum(min_costs, vehicle_costs[connections.vehicles[batch]], out=min_costs)
            vehicle_costs[connections.vehicles[batch]] = min_costs
            np.minimum(
                min_costs + departure_offsets[batch, None],
                boarding_costs[self._next_boardings[batch]],
                out=boarding_costs[batch],
            )
        return boarding_costs

    def compute_mean_costs(
        self,
        boarding_costs: Int32Array,
        access_walks: Int64Array,
        times: Int64Array,
        columns: Int64Array,
    ) -> Float64Array:
        """Return the mean cost over the start `times` to each destination in `columns`.

        `access_walks` are the walks from the origin, as rows of (stop, seconds).
        """
        is_dense = 8 * len(columns) > boarding_costs.shape[1]  # Full rows are faster to gather.
        min_costs = np.array(COST_SCALE * MAX_JOURNEY_SECONDS, np.int32)
        for stop, seconds in access_walks.tolist():
            ready_times = times + seconds
            rows = self._find_next_boarding(
                stop, self._connections.departures.searchsorted(ready_times)
            )
            costs = boarding_costs[rows] if is_dense else boarding_costs[rows[:, None], columns]
            access_costs = self._walk_weight * (ready_times - times) - self._wait_weight * (
                ready_times - self._network.window[0]
            )
            costs += access_costs.astype(np.int32)[:, None]
            min_costs = np.minimum(costs, min_costs, out=costs)
        means: Float64Array = min_costs.sum(axis=0, dtype=np.int64) / len(times)
        return means[columns] if is_dense else means

    def _find_next_boarding(self, stops: Int64Array | int, min_indices: Int64Array) -> Int64Array:
        """Return the first boardable connection at `stops` with an index >= `min_indices`."""
        keys = self._boarding_keys[
            self._boarding_keys.searchsorted(stops * self._connection_count + min_indices)
        ]
        return np.asarray(np.minimum(keys - stops * self._connection_count, self._connection_count))

    def _build_transfer_links(self) -> None:
        """Link each connection, over each footpath, to the next departure and its transfer cost."""
        connections = self._connections
        network = self._network
        offsets = network.footpath_offsets[connections.to_stops]
        footpath_counts = (
            network.footpath_offsets[connections.to_stops + 1] - offsets
        ) * connections.may_alight
        sources, paths = enumerate_ranges(offsets, offsets + footpath_counts)
        _, stops, seconds = network.footpaths[paths].T
        ready_times = connections.arrivals[sources] + seconds
        targets = self._find_next_boarding(
            stops, np.maximum(connections.departures.searchsorted(ready_times), sources + 1)
        )
        # A transfer within one stop counts as waiting.
        transfer_costs = (
            np.where(stops == connections.to_stops[sources], self._wait_weight, self._walk_weight)
            * seconds
        )
        arrivals, ready_times = (
            times - network.window[0] for times in (connections.arrivals[sources], ready_times)
        )
        link_costs = (
            COST_SCALE * arrivals
            + transfer_costs
            + self._change_penalty
            - self._wait_weight * ready_times
        )
        has_target = targets < self._connection_count
        self._link_targets = np.append(targets[has_target], self._connection_count)
        self._link_costs = np.append(link_costs[has_target], 0).astype(np.int32)
        self._link_offsets = sources[has_target].searchsorted(np.arange(self._connection_count + 1))

    def _iter_independent_batches(self) -> Iterator[tuple[slice, NDArray[np.int32]]]:
        """Yield, latest first, slices of connections that depend only on later slices.

        The second item has a column of link indices per connection, padded with -1.
        """
        connection_count = self._connection_count
        vehicles = self._connections.vehicles
        link_offsets = self._link_offsets
        first_dependencies = self._next_boardings.copy()  # by connection, the first one it reads
        np.minimum.at(
            first_dependencies,
            np.repeat(np.arange(connection_count), np.diff(link_offsets)),
            self._link_targets[:-1],
        )
        order = np.argsort(vehicles, kind="stable")
        is_same_vehicle = vehicles[order[1:]] == vehicles[order[:-1]]
        np.minimum.at(first_dependencies, order[:-1][is_same_vehicle], order[1:][is_same_vehicle])
        # A batch must begin after the last connection that needs one of its members.
        last_dependents = np.full(connection_count + 1, -1)
        np.maximum.at(last_dependents, first_dependencies, np.arange(connection_count))
        batch_starts = (np.maximum.accumulate(last_dependents) + 1).tolist()
        end = connection_count
        while end:
            checkpoint()
            begin = batch_starts[end - 1]
            link_starts, link_ends = link_offsets[begin:end], link_offsets[begin + 1 : end + 1]
            links = link_starts + np.arange(max(1, int((link_ends - link_starts).max())))[:, None]
            yield slice(begin, end), np.where(links < link_ends, links, -1).astype(np.int32)
            end = begin


def _clip_seconds(seconds: Int64Array) -> Int64Array:
    """Limit `seconds` so that the scaled cost does not exceed `INFINITE_COST`."""
    return np.minimum(seconds, INFINITE_COST // COST_SCALE)
