"""Array representation of trips and footpaths, and itineraries through them."""

from collections.abc import Collection
from typing import NamedTuple

from ..arrays import BoolArray, Int32Array, Int64Array

StopIndices = Collection[int]

NO_TRIP = -1


class Schedule(NamedTuple):
    """A non-empty set of trips, each with at least two calls and non-decreasing times."""

    stop_count: int
    call_offsets: Int64Array  # by trip: CSR offsets into the arrays that are indexed by call
    stops: Int32Array  # This array and the next four are indexed by call.
    arrivals: Int32Array
    departures: Int32Array
    can_board: BoolArray
    can_alight: BoolArray
    # Each row has a start stop, an end stop and a duration, and each pair is unique. A row from a
    # stop to itself is its transfer time. Without that row, transfers there are forbidden.
    footpaths: Int64Array


class ItineraryLeg(NamedTuple):
    """A ride between two calls of a trip, or a walk."""

    from_stop: int
    to_stop: int
    departure: int
    arrival: int
    trip: int = NO_TRIP
    from_call: int = NO_TRIP
    to_call: int = NO_TRIP


Itinerary = list[ItineraryLeg]


class FootpathGraph:
    """Adjacency maps of a schedule's footpaths and transfer times."""

    def __init__(self, schedule: Schedule) -> None:
        self.outgoing: list[dict[int, int]] = [{} for _ in range(schedule.stop_count)]
        self.incoming: list[dict[int, int]] = [{} for _ in range(schedule.stop_count)]
        for start, end, duration in schedule.footpaths.tolist():
            self.outgoing[start][end] = self.incoming[end][start] = duration

    def find_access_walks(self, stops: StopIndices) -> dict[int, tuple[int, int]]:
        """Map each stop within a walk from `stops` to the shortest duration and its start stop."""
        return _find_shortest_walks(stops, self.outgoing)

    def find_egress_walks(self, stops: StopIndices) -> dict[int, tuple[int, int]]:
        """Map each stop within a walk to `stops` to the shortest duration and its end stop."""
        return _find_shortest_walks(stops, self.incoming)

    def find_walk_duration(self, origin: StopIndices, destination: StopIndices) -> int | None:
        """Return the duration of the shortest walk from `origin` to `destination`, or None."""
        access_walks = self.find_access_walks(origin)
        return min(
            (access_walks[stop][0] for stop in destination if stop in access_walks), default=None
        )


def _find_shortest_walks(
    stops: StopIndices, neighbours: list[dict[int, int]]
) -> dict[int, tuple[int, int]]:
    """Map `stops` and their `neighbours` to the shortest duration and the member that gives it."""
    walks = {stop: (0, stop) for stop in stops}
    for source in stops:
        for stop, duration in neighbours[source].items():
            if stop not in walks or duration < walks[stop][0]:
                walks[stop] = duration, source
    return walks
