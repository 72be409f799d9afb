"""Earliest-arrival and profile queries on a `Schedule`, independent of GTFS."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ...instances.arrays import Int32Array
from ...instances.schedule.checker import iter_itinerary_violations
from ...instances.schedule.journey import SearchTreeKind
from ...instances.schedule.schedule import (
    NO_TRIP,
    FootpathGraph,
    Itinerary,
    ItineraryLeg,
    Schedule,
    StopIndices,
)
from ..kernels.arrays import RecordArray
from ..run import WrongAnswer
from ..runtime.kernel_loader import load_kernels_without_run
from .kernels.arrays import NO_INDEX, RIDE, QueryArrays
from .kernels.trip_based import find_journeys
from .layout import build_transit_arrays
from .queries import (
    RemainingTimeBounds,
    WalksByStop,
    build_query,
    create_workspace,
    find_departure_times,
)
from .search_trees import build_search_trees, restrict_query_to_trees, validate_tree_size
from .transfers import compute_transfers, validate_transfer_count

INITIAL_RIDE_CAPACITY = 1 << 16  # The output buffer doubles on overflow.
MIN_DEPARTURES_FOR_BOUNDS = 8  # Computing the time bounds costs as much as a few searches.


class TripBasedRouter:
    """A trip-based router, which is read-only after construction and therefore thread-safe.

    The origin and destination of a query must be disjoint, and its times must be seconds >= 0.
    Call `load_journey_kernels` first: compilation on first use cannot be interrupted.
    """

    def __init__(self, schedule: Schedule, tree_kind: SearchTreeKind | None = None) -> None:
        self.schedule = schedule
        self.footpaths = FootpathGraph(schedule)
        self.network, self._schedule_trips = build_transit_arrays(schedule)
        validate_transfer_count(self.network)
        if tree_kind:
            validate_tree_size(self.network, tree_kind)
        self.transfers = compute_transfers(self.network)
        self._time_bounds = RemainingTimeBounds(self.network)
        self.trees = (
            build_search_trees(self.network, self.transfers, self.footpaths, tree_kind)
            if tree_kind
            else None
        )

    def find_earliest_arrivals(
        self, origin: StopIndices, destination: StopIndices, time: int
    ) -> list[Itinerary]:
        """Return the Pareto set by arrival and rides, for departures at or after `time`."""
        return self._find_itineraries(origin, destination, time, None)

    def find_profile(
        self, origin: StopIndices, destination: StopIndices, start: int, end: int
    ) -> list[Itinerary]:
        """Return the Pareto set by departure, arrival and rides, leaving in [`start`, `end`]."""
        return self._find_itineraries(origin, destination, start, end)

    def _find_itineraries(
        self, origin: StopIndices, destination: StopIndices, start: int, end: int | None
    ) -> list[Itinerary]:
        """Run and check a profile query, or an earliest-arrival query if `end` is None."""
        access_walks = self.footpaths.find_access_walks(origin)
        egress_walks = self.footpaths.find_egress_walks(destination)
        query = build_query(self.network, access_walks, egress_walks)
        if self.trees:
            query = restrict_query_to_trees(
                self.network, self.footpaths, self.trees, query, origin, destination
            )
        if end is None:
            ride_lists = self._iter_ride_lists(query, np.array([start], np.int32), 0)
        else:
            times = find_departure_times(self.network, query.access_changes, start, end)
            if len(times) >= MIN_DEPARTURES_FOR_BOUNDS and not self.trees:
                query = query._replace(
                    remaining_time_bounds=self._time_bounds.compute_bounds(egress_walks)
                )
            # Departures after `end` are not returned, but may dominate those within the window.
            ride_lists = self._iter_ride_lists(query, np.insert(times, 0, end + 1), 1)
        itineraries = [self._add_walks(rides, access_walks, egress_walks) for rides in ride_lists]
        for legs in itineraries:
            for violation in iter_itinerary_violations(
                self.schedule, self.footpaths, origin, destination, legs
            ):
                raise WrongAnswer(f"the search returned an infeasible journey: {violation}")
            departure = legs[0].departure
            if departure < start or (end is not None and departure > end):
                raise WrongAnswer(
                    f"the search returned a journey with departure={departure}, "
                    f"outside the window with start={start} and end={end}"
                )
        if end is None:
            return sorted(itineraries, key=lambda legs: legs[-1].arrival)
        return sorted(itineraries, key=lambda legs: (legs[0].departure, legs[-1].arrival))

    def _iter_ride_lists(
        self, query: QueryArrays, times: Int32Array, first_time_index: int
    ) -> Iterator[list[ItineraryLeg]]:
        """Yield the rides of each journey for `times[first_time_index:]`, in schedule indices."""
        rides = self._find_rides(query, times)
        rides = rides[rides["time_index"] >= first_time_index]
        trips = self._schedule_trips[rides["trip"]]
        stops = self.network.line_calls["stop"]
        first_line_calls = self.network.trips["first_line_call"][rides["trip"]]
        offsets = self.schedule.call_offsets[trips] - first_line_calls
        columns = (
            stops[rides["board_call"]],
            stops[rides["alight_call"]],
            rides["departure"],
            rides["arrival"],
            trips,
            offsets + rides["board_call"],
            offsets + rides["alight_call"],
        )
        reversed_legs = []
        for row, is_first in zip(np.array(columns).T.tolist(), rides["is_first"], strict=True):
            reversed_legs.append(ItineraryLeg(*row))
            if is_first:
                yield reversed_legs[::-1]
                reversed_legs = []

    def _find_rides(self, query: QueryArrays, times: Int32Array) -> RecordArray:
        """Return the `RIDE` records for `times`, retrying with a larger buffer on overflow."""
        capacity = INITIAL_RIDE_CAPACITY
        while True:
            workspace = create_workspace(self.network)
            rides = np.empty(capacity, RIDE)
            ride_count = find_journeys(self.network, self.transfers, query, workspace, times, rides)
            if ride_count != NO_INDEX:
                return rides[:ride_count]
            capacity *= 2

    def _add_walks(
        self, rides: list[ItineraryLeg], access_walks: WalksByStop, egress_walks: WalksByStop
    ) -> Itinerary:
        """Insert walks around `rides`. The first ends at departure; the others start on arrival."""
        first_ride, last_ride = rides[0], rides[-1]
        duration, origin_stop = access_walks[first_ride.from_stop]
        time = first_ride.departure
        legs = [ItineraryLeg(origin_stop, first_ride.from_stop, time - duration, time), first_ride]
        for ride in rides[1:]:
            stop, time = legs[-1].to_stop, legs[-1].arrival
            duration = self.footpaths.outgoing[stop][ride.from_stop]
            legs += ItineraryLeg(stop, ride.from_stop, time, time + duration), ride
        duration, destination_stop = egress_walks[last_ride.to_stop]
        time = last_ride.arrival
        legs.append(ItineraryLeg(last_ride.to_stop, destination_stop, time, time + duration))
        return [leg for leg in legs if leg.trip != NO_TRIP or leg.from_stop != leg.to_stop]


def load_journey_kernels(log: Callable[[str], None] = lambda _: None) -> None:
    """Load the kernels, compiling them if they are not cached. Report progress to `log`."""
    load_kernels_without_run(_warm_up_kernels, "the search for journeys", log)


@functools.cache
def _warm_up_kernels() -> None:
    """Call every kernel on a schedule with one trip and two stops."""
    values = np.arange(2, dtype=np.int32)
    flags = np.ones(2, np.bool_)
    footpaths = np.empty((0, 3), np.int64)
    schedule = Schedule(2, np.array([0, 2]), values, values, values, flags, flags, footpaths)
    TripBasedRouter(schedule, "middle").find_earliest_arrivals([0], [1], 0)
