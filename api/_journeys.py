"""Plan journeys on a GTFS feed."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path

from .instances.errors import InputError
from .instances.schedule.journey import Journey, JourneyQuery, JourneyQueryResult, SearchTreeKind
from .instances.schedule.query_times import parse_query_time, parse_query_window
from .instances.values import FilePath
lazy from .instances.schedule.from_gtfs import FeedSchedule
lazy from .search.journeys.planner import FeedPlanner, run_journey_query, validate_tree_kind

# Above this number of stop calls, preprocessing takes seconds and is announced.
MAX_UNANNOUNCED_CALL_COUNT = 1_000_000


class JourneyPlanner:
    """A GTFS feed, preprocessed once for any number of queries that start on one date.

    A stop is specified by its id or its name. A station matches all its platforms, and a name
    matches all stops with that name. A time is a string such as "08:15" or "25:30:00", or a number
    of seconds from the start of the date. Queries are thread-safe.

    Args:
        feed: The path of a zip archive or a directory.
        date: The service date, such as "2026-03-17". The default is the first weekday with the
            most trips.
        walk: The maximum distance in metres between stops that are joined by a footpath.
        trees: The condensed search trees to build, if any: "prefix" trees, or trees that are split
            at the "middle" or at the most "central" line. They make preprocessing much slower,
            and can speed up profile queries.

    Raises:
        InputError: If the feed is invalid or exceeds a size limit. The queries raise it for an
            invalid time, an unknown stop, or an origin and a destination that share a stop.
    """

    def __init__(
        self,
        feed: FilePath,
        *,
        date: str | datetime.date | None = None,
        walk: float = 250,
        trees: SearchTreeKind | None = None,
    ) -> None:
        validate_tree_kind(trees)
        self._day = FeedSchedule(Path(feed), date, walk)
        self._planner = FeedPlanner(self._day, trees)

    @property
    def date(self) -> datetime.date:
        """The service date: the argument `date`, or its default."""
        return self._day.date

    def earliest_arrivals(
        self, origin: str, destination: str, at: str | int, *, leave_late: bool = False
    ) -> list[Journey]:
        """Return the journey that arrives first, followed by each later one with fewer changes.

        Args:
            origin: The id or name of the departure stop.
            destination: The id or name of the arrival stop.
            at: The earliest departure time.
            leave_late: If True, break ties in arrival time and changes by the latest departure.
                The query then takes as long as a profile query.
        """
        endpoints = self._day.resolve_endpoints(origin, destination)
        return self._planner.find_earliest_arrivals(
            *endpoints, parse_query_time(at), maximise_departure=leave_late
        )

    def profile(
        self, origin: str, destination: str, start: str | int, end: str | int
    ) -> list[Journey]:
        """Return the journeys that are Pareto-optimal in departure, arrival and changes.

        The journeys are sorted by departure time.

        Args:
            origin: The id or name of the departure stop.
            destination: The id or name of the arrival stop.
            start: The earliest departure time to list.
            end: The latest departure time to list. A journey that departs after `end` can still
                dominate journeys within the window.
        """
        endpoints = self._day.resolve_endpoints(origin, destination)
        return self._planner.find_profile(*endpoints, *parse_query_window(start, end))

    def walking_time(self, origin: str, destination: str) -> int | None:
        """Return the seconds to walk from `origin` to `destination`, or None without a footpath."""
        return self._planner.router.footpaths.find_walk_duration(
            *self._day.resolve_endpoints(origin, destination)
        )


def query_feeds(
    feed_paths: Sequence[Path],
    query: JourneyQuery,
    *,
    date: str | None,
    walk: float,
    trees: SearchTreeKind | None,
    log: Callable[[str], None],
) -> list[JourneyQueryResult]:
    """Run `query` on each feed for the same service date, and return one result per feed.

    `date`, `walk` and `trees` are as for `JourneyPlanner`. The first feed determines the default
    date. `log` receives progress messages.

    Raises:
        InputError: If a feed is invalid or lacks a stop of `query`. Every feed is validated before
            any is preprocessed.
    """
    service_days: list[FeedSchedule] = []
    for feed_path in feed_paths:
        service_day = FeedSchedule(feed_path, service_days[0].date if service_days else date, walk)
        try:
            service_day.resolve_endpoints(query.origin, query.destination)
        except InputError as error:
            raise InputError(f"{feed_path}: {error}") from None
        service_days.append(service_day)
    if not date:
        log(f"With no --date, the day is the busiest weekday, {service_days[0].date}.")
    call_count = sum(len(service_day.schedule.stops) for service_day in service_days)
    if trees or call_count > MAX_UNANNOUNCED_CALL_COUNT:
        structures = "transfers and trees" if trees else "transfers"
        log(f"Preparing the {structures} of {call_count:,} calls.")
    return [
        run_journey_query(FeedPlanner(service_day, trees, log), query)
        for service_day in service_days
    ]
