"""Transfers between routes and their waiting times, from which the connection rules are derived."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..arrays import Int64Array
from ..cancellation import checkpoint
from ..gtfs.footpaths import Footpaths
from ..gtfs.trip_instances import TripInstances

MAX_WAIT_SECONDS = 3600
_QUEUE_KEY_STRIDE = 2**32  # exceeds any time, so combined keys sort by queue first


class _DepartureQueue(NamedTuple):
    """The departures of a route, in one direction, from one stop."""

    queue_index: int
    route: str
    direction: str | int  # the direction_id, or the last stop if that is empty
    downstream_stops: list[int]  # the subsequent stops of its most frequent pattern


class RouteTransfers:
    """Transfers from the arrivals of runs in the window to the departure queues of other routes.

    A pattern feeds each direction of another route once, at the stop with the shortest walk and
    then the most queues. That route must reach a new stop, and must not lead straight back.
    """

    def __init__(self, day: TripInstances, footpaths: Footpaths) -> None:
        self._day = day
        self._footpaths = footpaths
        self._queues_by_stop: dict[int, dict[tuple[str, str | int], _DepartureQueue]] = defaultdict(
            dict
        )
        self._queue_count = 0
        departures, arrivals = [np.zeros((3, 0), np.int64)], [np.zeros((5, 0), np.int64)]
        for runs in sorted(day.pattern_runs, key=len, reverse=True):
            departures += self._collect_departures(np.array(runs))
        for runs in day.pattern_runs:
            window_runs = np.array(runs)[day.is_in_window[runs]]
            if len(window_runs):
                arrivals += self._collect_transfers(window_runs)
        self.departure_runs, self.departure_times, self.departure_queues = np.concatenate(
            departures, axis=1
        )
        self.feeder_runs, self.ready_times, self.queues, self.stops, self.is_timed = np.concatenate(
            arrivals, axis=1
        )

    def compute_sort_keys(self, shifts: Int64Array) -> tuple[Int64Array, Int64Array]:
        """Return the (queue, time) keys of the departures and of the transfers under `shifts`."""
        departure_keys = (
            self.departure_queues * _QUEUE_KEY_STRIDE
            + self.departure_times
            + shifts[self.departure_runs]
        )
        return departure_keys, self.queues * _QUEUE_KEY_STRIDE + self.ready_times + shifts[
            self.feeder_runs
        ]

    def compute_waits(self, shifts: Int64Array) -> tuple[Int64Array, Int64Array]:
        """Return each transfer's wait in seconds, up to `MAX_WAIT_SECONDS`, and departure index."""
        departure_keys, transfer_keys = self.compute_sort_keys(shifts)
        order = np.argsort(departure_keys, kind="stable")
        indices = departure_keys[order].searchsorted(transfer_keys)
        waits = np.append(departure_keys[order], np.iinfo(np.int64).max)[indices] - transfer_keys
        return np.minimum(waits, MAX_WAIT_SECONDS), np.append(order, 0)[indices]

    def _collect_departures(self, runs: Int64Array) -> list[Int64Array]:
        """Register the queues of a pattern's `runs`, and return rows of runs, times and queues."""
        checkpoint()
        day = self._day
        feed = day.feed
        trip = feed.trips[day.trip_indices[runs[0]]]
        calls = feed.get_call_slice(day.trip_indices[runs[0]])
        stops = feed.call_stops[calls].tolist()
        positions = np.flatnonzero(feed.can_board[calls][:-1])
        queues = []
        for position in positions.tolist():
            stop_queues = self._queues_by_stop[stops[position]]
            key = (trip.route_id, trip.direction_id or stops[position + 1])
            if key not in stop_queues:
                stop_queues[key] = _DepartureQueue(
                    self._queue_count,
                    trip.route_id,
                    trip.direction_id or stops[-1],
                    stops[position + 1 :],
                )
                self._queue_count += 1
            queues.append(stop_queues[key].queue_index)
        times = (
            feed.departures[day.first_calls[runs, None] + positions] + day.time_offsets[runs, None]
        )
        return [
            np.reshape(
                np.broadcast_arrays(runs[:, None], times, np.array(queues, np.int64)), (3, -1)
            )
        ]

    def _collect_transfers(self, runs: Int64Array) -> list[Int64Array]:
        """Return the transfers of a pattern's `runs`: runs, times, queues, stops, is_timed."""
        checkpoint()
        day = self._day
        feed = day.feed
        walk_seconds = self._footpaths.walk_seconds
        route = feed.trips[day.trip_indices[runs[0]]].route_id
        calls = feed.get_call_slice(day.trip_indices[runs[0]])
        stops = feed.call_stops[calls].tolist()
        covered_stops = {nearby_stop for stop in stops for nearby_stop in walk_seconds[stop]}
        upstream_stops = set[int]()
        best_transfers: dict[tuple[str, str | int], tuple[int, ...]] = {}
        for position, can_alight in enumerate(feed.can_alight[calls][1:].tolist(), 1):
            stop = stops[position]
            upstream_stops.update(walk_seconds[stops[position - 1]])
            for nearby_stop in walk_seconds[stop] if can_alight else ():
                for queue in self._queues_by_stop[nearby_stop].values():
                    if queue.route == route or covered_stops.issuperset(queue.downstream_stops):
                        continue
                    is_backtracking = (
                        next(
                            (
                                next_stop
                                for next_stop in queue.downstream_stops
                                if next_stop not in walk_seconds[stop]
                            ),
                            None,
                        )
                        in upstream_stops
                    )
                    if is_backtracking:
                        continue
                    if transfer := self._footpaths.find_transfer_time(
                        stop, nearby_stop, route, queue.route
                    ):
                        candidate = (
                            transfer[0],
                            -len(self._queues_by_stop[nearby_stop]),
                            position,
                            queue.queue_index,
                            stop,
                            transfer[1],
                        )
                        best_transfers[queue[1:3]] = min(
                            best_transfers.get(queue[1:3], candidate), candidate
                        )
        transfer_seconds, _, positions, *remaining_columns = (
            np.array(list(best_transfers.values()), np.int64).reshape(-1, 6).T
        )
        ready_times = (
            feed.arrivals[day.first_calls[runs, None] + positions]
            + day.time_offsets[runs, None]
            + transfer_seconds
        )
        return [
            np.reshape(np.broadcast_arrays(runs[:, None], ready_times, *remaining_columns), (5, -1))
        ]
