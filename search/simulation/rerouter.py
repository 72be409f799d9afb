"""Passenger rerouting by the actual times of trains.

The journey planner precomputes transfers for one timetable, but here the timetable changes with
every hold and every simulated day. The A* search precomputes from the planned times only.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from ...instances.arrays import Int32Array, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.schedule.lower_bounds import build_min_time_graph
from ...instances.schedule.schedule import Schedule
from ..csr import build_record_array, compute_offsets_int32
from .kernels import arrays
from .kernels.a_star import reroute_groups
from .kernels.arrays import ReroutingArrays, ReroutingLabels

_BATCH_SIZE = 256  # destinations or groups between two cancellation checks
_MAX_BOUND = np.iinfo(np.uint16).max


class Rerouter:
    """Earliest-arrival search in a delayed `schedule`.

    `reserves` holds, by call, the time that a late train can recover on the run to that call.
    """

    def __init__(self, schedule: Schedule, reserves: Int32Array) -> None:
        stop_count, call_offsets, stops, arrivals, departures, can_board, can_alight, footpaths = (
            schedule
        )
        self.planned_times: Int32Array = (
            np.stack([arrivals, departures], axis=1).ravel().astype(np.int32)
        )
        self.call_trips = np.repeat(np.arange(len(call_offsets) - 1), np.diff(call_offsets))
        calls = np.setdiff1d(np.flatnonzero(can_board), call_offsets[1:] - 1)
        calls = calls[np.lexsort((departures[calls], stops[calls]))]
        from_stops, to_stops, durations = footpaths[np.argsort(footpaths[:, 0], kind="stable")].T
        self.network = ReroutingArrays(
            build_record_array(
                arrays.CALL_DTYPE,
                stop=stops,
                trip=self.call_trips,
                end_of_trip=call_offsets[self.call_trips + 1],
                can_alight=can_alight.astype(np.int32),
            ),
            compute_offsets_int32(stops[calls], stop_count),
            build_record_array(
                arrays.BOARDING_DTYPE, call=calls, planned_departure=departures[calls]
            ),
            compute_offsets_int32(from_stops, stop_count),
            build_record_array(arrays.FOOTPATH_DTYPE, to_stop=to_stops, duration=durations),
            # Zeroed pages are allocated lazily, so only the filled rows use memory.
            np.zeros((stop_count, stop_count), np.uint16),
        )
        self._reverse_graph = build_min_time_graph(schedule, reserves).T.tocsr()
        self._has_bounds = np.zeros(stop_count, np.bool_)
        self._labels = self.allocate_labels()

    def allocate_labels(self) -> ReroutingLabels:
        """Return a new search state, for use by one thread."""
        network = self.network
        # Each call is scanned once and pushes at most one entry per footpath. Every other push
        # follows a pop.
        heap_capacity = int(np.diff(network.footpath_offsets)[network.calls["stop"]].sum()) + 2
        query_id, best_arrival, heap_size = np.zeros((3, 1), np.int32)
        stop_labels = np.zeros(len(self._has_bounds), arrays.STOP_LABEL_DTYPE)
        trip_labels = np.zeros(self.call_trips[-1] + 1, arrays.TRIP_LABEL_DTYPE)
        heap = np.empty(heap_capacity, np.int64)
        return ReroutingLabels(query_id, best_arrival, heap_size, stop_labels, trip_labels, heap)

    def compute_travel_time_bounds(
        self, destinations: Int64Array | Int32Array
    ) -> NDArray[np.uint16]:
        """Fill the rows of `destinations`, and return the lower bounds by destination and stop."""
        new_destinations = np.unique(destinations[~self._has_bounds[destinations]].astype(np.int64))
        for start in range(0, len(new_destinations), _BATCH_SIZE):
            checkpoint()
            batch = new_destinations[start : start + _BATCH_SIZE]
            self.network.travel_time_bounds[batch] = np.minimum(
                dijkstra(self._reverse_graph, indices=batch), _MAX_BOUND
            )
            self._has_bounds[batch] = True
        return self.network.travel_time_bounds

    def compute_arrivals(
        self, times: Int32Array, max_delay: int, start_calls: Int64Array, destinations: Int32Array
    ) -> Int32Array:
        """Return the earliest arrivals at `destinations` of groups aboard at `start_calls`.

        `times` holds the actual time of each event, which is at most `max_delay` late.
        """
        self.compute_travel_time_bounds(destinations)
        calls, stops = start_calls.astype(np.int32), destinations.astype(np.int32)
        arrivals = np.empty(len(calls), np.int32)
        for start in range(0, len(calls), _BATCH_SIZE):
            checkpoint()
            batch = slice(start, start + _BATCH_SIZE)
            reroute_groups(
                self.network,
                self._labels,
                times,
                max_delay,
                calls[batch],
                stops[batch],
                arrivals[batch],
            )
        return arrivals
