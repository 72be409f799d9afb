"""Journey queries between the stop groups of a GTFS feed."""

from collections.abc import Callable, Iterable
from typing import get_args

import numpy as np

from ...instances.errors import InputError
from ...instances.gtfs.lookup import StopGroup
from ...instances.io.fields import format_unknown_name
from ...instances.schedule.from_gtfs import FeedSchedule
from ...instances.schedule.journey import (
    Journey,
    JourneyEndpoint,
    JourneyQuery,
    JourneyQueryResult,
    SearchTreeKind,
)
from .router import TripBasedRouter, load_journey_kernels


def validate_tree_kind(tree_kind: SearchTreeKind | None) -> None:
    """Raise `InputError` unless `tree_kind` is a `SearchTreeKind` or None."""
    if tree_kind is not None and tree_kind not in get_args(SearchTreeKind):
        raise InputError(format_unknown_name("tree kind", tree_kind, get_args(SearchTreeKind)))


class FeedPlanner:
    """A router for one day of a feed, whose results use the feed's ids and names."""

    def __init__(
        self,
        feed_schedule: FeedSchedule,
        tree_kind: SearchTreeKind | None,
        log: Callable[[str], None] = lambda _: None,
    ) -> None:
        load_journey_kernels(log)
        self.feed_schedule = feed_schedule
        try:
            self.router = TripBasedRouter(feed_schedule.schedule, tree_kind)
        except InputError as error:
            raise InputError(f"{feed_schedule.feed.files.path}: {error}") from None

    def find_earliest_arrivals(
        self, origin: StopGroup, destination: StopGroup, time: int, *, maximise_departure: bool
    ) -> list[Journey]:
        """Return the Pareto set by arrival and changes, for departures at or after `time`.

        With `maximise_departure`, each journey leaves as late as its arrival and changes allow.
        """
        itineraries = self.router.find_earliest_arrivals(origin, destination, time)
        journeys = list(map(self.feed_schedule.to_journey, itineraries))
        if not (maximise_departure and journeys):
            return journeys
        # For each arrival and number of changes, a profile contains only the latest departure.
        profile = self.find_profile(origin, destination, time, journeys[-1].arrival)
        latest_journeys = {(journey.arrival, journey.changes): journey for journey in profile}
        return [latest_journeys[journey.arrival, journey.changes] for journey in journeys]

    def find_profile(
        self, origin: StopGroup, destination: StopGroup, start: int, end: int
    ) -> list[Journey]:
        """Return the Pareto-optimal journeys that leave between `start` and `end`, in seconds."""
        itineraries = self.router.find_profile(origin, destination, start, end)
        return list(map(self.feed_schedule.to_journey, itineraries))


def run_journey_query(planner: FeedPlanner, query: JourneyQuery) -> JourneyQueryResult:
    """Run `query`. If no journey matches, include the previous and the next one in the result."""
    feed_schedule, footpaths = planner.feed_schedule, planner.router.footpaths
    origin, destination = feed_schedule.resolve_endpoints(query.origin, query.destination)
    start, end = query.earliest_departure, query.latest_departure
    if end is None:
        journeys = planner.find_earliest_arrivals(
            origin, destination, start, maximise_departure=True
        )
    else:
        journeys = planner.find_profile(origin, destination, start, end)
    result = JourneyQueryResult(
        feed_path=feed_schedule.feed.files.path,
        date=feed_schedule.date,
        max_walk_metres=feed_schedule.max_walk_metres,
        origin=_build_endpoint(planner, origin, footpaths.find_access_walks(origin), "can_board"),
        destination=_build_endpoint(
            planner, destination, footpaths.find_egress_walks(destination), "can_alight"
        ),
        journeys=journeys,
        walk_seconds=footpaths.find_walk_duration(origin, destination),
    )
    if journeys:
        return result
    earlier_journeys = planner.find_profile(origin, destination, 0, start)
    later_journeys = planner.find_earliest_arrivals(
        origin, destination, start, maximise_departure=True
    )
    return result._replace(
        previous_journey=max(
            earlier_journeys,
            key=lambda journey: (journey.departure, -journey.arrival),
            default=None,
        ),
        next_journey=later_journeys[0] if later_journeys else None,
    )


def _build_endpoint(
    planner: FeedPlanner, stop_group: StopGroup, nearby_stops: Iterable[int], flag_name: str
) -> JourneyEndpoint:
    """Describe `stop_group`, which is served if a call at `nearby_stops` has `flag_name` set."""
    line_calls, feed_schedule = planner.router.network.line_calls, planner.feed_schedule
    served_stops = line_calls["stop"][line_calls[flag_name]]
    return JourneyEndpoint(
        name=feed_schedule.stop_lookup.get_name(stop_group),
        stops=[feed_schedule.feed.stops[stop].id for stop in stop_group],
        is_served=bool(np.isin(served_stops, list(nearby_stops)).any()),
    )
