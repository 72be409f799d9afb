"""The passengers' network in a time window: connections between calls, and footpaths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import BoolArray, Int64Array, enumerate_ranges
from ..gtfs.lookup import StopGroup
from ..gtfs.trip_instances import ServiceRuns, TripInstances, collect_service_runs

MAX_JOURNEY_SECONDS = 180 * 60  # the duration assigned to longer or impossible journeys
MAX_RIDES = 3  # two stops count as linked if this many rides connect them
SECONDS_PER_DAY = 86_400


class ConnectionArrays(NamedTuple):
    """Connections as parallel arrays, contiguous and in time order for each run and vehicle."""

    runs: Int64Array  # of the chosen day, or OTHER_DAY
    calls: Int64Array  # the feed's index of the departure call
    vehicles: Int64Array  # passengers may stay aboard between connections with equal values
    departures: Int64Array
    arrivals: Int64Array
    from_stops: Int64Array
    to_stops: Int64Array
    may_board: BoolArray
    may_alight: BoolArray


class LocationWalks(NamedTuple):
    """Walks between locations and stops, sorted by location index."""

    location_indices: Int64Array
    stops: Int64Array
    seconds: Int64Array


class PassengerNetwork:
    """The runs and footpaths that a journey starting in `window` can use.

    `services` maps the day offsets -1, 0 and 1 to service IDs. `footpaths` are sorted rows of
    (from stop, to stop, seconds). `max_shift` is the maximum absolute shift in seconds.
    """

    def __init__(
        self,
        day: TripInstances,
        services: Mapping[int, set[str]],
        footpaths: Int64Array,
        window: tuple[int, int],
        max_shift: int,
    ) -> None:
        self.trip_instances = day
        self.window = window
        self.stop_count = len(day.feed.stops)
        self.footpaths = footpaths
        self.footpath_offsets = footpaths[:, 0].searchsorted(np.arange(self.stop_count + 1))
        self._reverse_footpaths = footpaths[np.argsort(footpaths[:, 1], kind="stable")][
            :, [1, 0, 2]
        ]
        self.footpath_matrix = csr_array(
            (np.ones(len(footpaths), np.bool_), tuple(footpaths.T[:2])), (self.stop_count,) * 2
        )
        self._runs = self._collect_usable_runs(services, max_shift)
        self.connection_count = len(
            self.build_connections(np.zeros(len(day.trip_indices) + 1, np.int64)).runs
        )
        representative_runs = np.array(
            [runs[0] for runs in sorted(day.pattern_runs, key=len, reverse=True)]
        )
        self._patterns, self._pattern_calls = enumerate_ranges(
            day.first_calls[representative_runs], day.last_calls[representative_runs] + 1
        )

    def build_connections(self, shifts: Int64Array) -> ConnectionArrays:
        """Return the connections under `shifts`, which are in seconds by run."""
        feed = self.trip_instances.feed
        runs = self._runs
        first_calls, last_calls = (
            feed.call_offsets[runs.trip_indices],
            feed.call_offsets[runs.trip_indices + 1] - 1,
        )
        time_offsets = runs.time_offsets + shifts[runs.run_indices]
        is_through_run = (
            (runs.block_indices[1:] == runs.block_indices[:-1])
            & (runs.block_indices[1:] >= 0)
            & (feed.call_stops[first_calls[1:]] == feed.call_stops[last_calls[:-1]])
            & (
                feed.departures[first_calls[1:]] + time_offsets[1:]
                >= feed.arrivals[last_calls[:-1]] + time_offsets[:-1]
            )
        )
        run_positions, calls = enumerate_ranges(first_calls, last_calls)
        return ConnectionArrays(
            runs.run_indices[run_positions],
            calls,
            np.r_[0, np.cumsum(~is_through_run)][run_positions],
            feed.departures[calls] + time_offsets[run_positions],
            feed.arrivals[calls + 1] + time_offsets[run_positions],
            feed.call_stops[calls].astype(np.int64),
            feed.call_stops[calls + 1].astype(np.int64),
            feed.can_board[calls] > 0,
            feed.can_alight[calls + 1] > 0,
        )

    def list_stops_in_route_order(self) -> Int64Array:
        """Return each served stop once, in pattern order, so that neighbours are usually close."""
        stops = self.trip_instances.feed.call_stops[self._pattern_calls].astype(np.int64)
        return stops[np.sort(np.unique(stops, return_index=True)[1])]

    def find_access_walks(self, locations: Sequence[StopGroup]) -> LocationWalks:
        """Return the shortest walks from `locations` to stops, of 0 seconds to their members."""
        return self._find_walks(locations, self.footpaths)

    def find_egress_walks(self, locations: Sequence[StopGroup]) -> LocationWalks:
        """Return the shortest walks from stops to `locations`, of 0 seconds from their members."""
        return self._find_walks(locations, self._reverse_footpaths)

    def compute_reachability(
        self, origins: Sequence[StopGroup], destinations: Sequence[StopGroup]
    ) -> BoolArray:
        """Return a mask by origin and destination of pairs linked by rides but not by a walk.

        A pair may use up to `MAX_RIDES` rides. Times are ignored.
        """
        feed = self.trip_instances.feed
        calls = self._pattern_calls
        patterns = self._patterns[:, None].astype(np.int32)
        stops, may_board, may_alight = (
            column[calls] for column in (feed.call_stops, feed.can_board, feed.can_alight)
        )
        boarding_matrix = csr_array(
            (may_board[:-1] > 0, (stops[:-1], np.arange(len(calls) - 1))),
            (self.stop_count, len(calls) - 1),
        )
        is_walkable = np.zeros((self.stop_count, len(destinations)), np.bool_)
        columns, egress_stops, _ = self.find_egress_walks(destinations)
        is_walkable[egress_stops, columns] = True
        is_reachable = is_walkable.copy()
        for _ in range(MAX_RIDES):
            exit_patterns = np.where(
                is_reachable[stops] & (may_alight[:, None] > 0), patterns, len(calls)
            )
            next_exit_patterns = np.minimum.accumulate(exit_patterns[::-1])[::-1]
            is_reachable_by_ride = boarding_matrix @ (next_exit_patterns[1:] == patterns[:-1])
            is_reachable |= is_reachable_by_ride | self.footpath_matrix @ is_reachable_by_ride
        membership = self.build_membership_matrix(origins)
        return np.asarray(membership @ is_reachable & ~(membership @ is_walkable))

    def build_membership_matrix(self, locations: Sequence[StopGroup]) -> csr_array[np.bool_]:
        """Return a sparse Boolean matrix with a row per location and a column per stop."""
        offsets = np.cumsum([0, *map(len, locations)])
        stops = [stop for location in locations for stop in location]
        return csr_array(
            (np.ones(len(stops), np.bool_), stops, offsets), (len(locations), self.stop_count)
        )

    def _find_walks(self, locations: Sequence[StopGroup], footpaths: Int64Array) -> LocationWalks:
        """Return the shortest walk over `footpaths` from each of `locations` to each stop."""
        location_indices, member_stops = (
            indices.astype(np.int64)
            for indices in self.build_membership_matrix(locations).nonzero()
        )
        member_indices, paths = enumerate_ranges(
            *(footpaths[:, 0].searchsorted(member_stops + offset) for offset in (0, 1))
        )
        location_indices, stops = (
            np.r_[location_indices, location_indices[member_indices]],
            np.r_[member_stops, footpaths[paths, 1]],
        )
        seconds = np.r_[0 * member_stops, np.minimum(footpaths[paths, 2], 20 * MAX_JOURNEY_SECONDS)]
        keys = location_indices * self.stop_count + stops
        order = np.lexsort((seconds, keys))
        shortest_walks = order[np.diff(keys[order], prepend=-1) > 0]
        return LocationWalks(
            location_indices[shortest_walks], stops[shortest_walks], seconds[shortest_walks]
        )

    def _collect_usable_runs(self, services: Mapping[int, set[str]], max_shift: int) -> ServiceRuns:
        """Return the runs that a journey from the window can use, sorted by block and time."""
        feed = self.trip_instances.feed
        parts = []
        for day_offset, day_services in services.items():
            runs = collect_service_runs(self.trip_instances, day_services)
            blocks = np.where(runs.block_indices < 0, -1, 3 * runs.block_indices + day_offset)
            parts.append(
                runs._replace(
                    time_offsets=runs.time_offsets + day_offset * SECONDS_PER_DAY,
                    block_indices=blocks,
                )
            )
        runs = ServiceRuns(*map(np.concatenate, zip(*parts, strict=True)))
        start_times = feed.departures[feed.call_offsets[runs.trip_indices]] + runs.time_offsets
        end_times = feed.arrivals[feed.call_offsets[runs.trip_indices + 1] - 1] + runs.time_offsets
        min_time, max_time = (
            self.window[0] - max_shift,
            self.window[1] + MAX_JOURNEY_SECONDS + max_shift,
        )
        order = np.lexsort((start_times, runs.block_indices))
        order = order[(end_times[order] >= min_time) & (start_times[order] <= max_time)]
        return ServiceRuns(*(column[order] for column in runs))
