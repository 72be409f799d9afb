"""A parsed GTFS feed. Times are seconds from the start of the service day."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from ..cancellation import checkpoint
from .calendar import ServiceCalendar
from .stop_times import StopTimes
from .stops import FeedStop, read_stops
from .table import NO_TIME, FeedFiles
from .transfer_rows import read_transfer_rows
from .trips import FeedRoute, FeedTrip, FrequencyRow, TripTable, read_frequencies, read_routes
from .validation import TRIP_EXCLUDED, TRIP_HELD, CellError

__all__ = ["Feed", "FeedStop", "FeedTrip", "FrequencyRow"]

_SECONDS_PER_DAY = 24 * 3600


class Feed:
    """The stops, routes, trips and calls of a feed. A call is a row of stop_times.txt.

    The constructor emits one warning per type of issue, unless the `original` feed had at least as
    many issues of that type. Calls are sorted by trip and stop_sequence.

    Attributes:
        call_offsets: By trip, the index of its first call, followed by the call count.
        call_stops: By call, the stop index.
        arrivals: By call, the arrival time. `departures` is analogous.
        can_board: By call, 1 if passengers may board and else 0. `can_alight` is analogous.
        window_times: By column name and call, the time window of an on-demand stop, or `NO_TIME`.
        frequencies: By trip index, the valid rows of frequencies.txt.
        is_timed: By trip, whether its stops and times are usable.
        is_held: By trip, whether it carries passengers but must not be shifted.
    """

    def __init__(self, files: FeedFiles, original: Feed | None = None) -> None:
        self.files = files
        self.calendar = ServiceCalendar(files)
        self.stops = read_stops(files)
        self.stop_index_by_id = {stop.id: index for index, stop in enumerate(self.stops)}
        routes = read_routes(files)
        trip_table = TripTable(files, routes, self.calendar)
        self.trips = trip_table.trips
        self.trip_index_by_id = trip_table.index_by_id
        routes |= {trip.route_id: FeedRoute() for trip in self.trips if trip.route_id not in routes}
        self.route_names = {
            route_id: route.short_name or route.long_name or route_id
            for route_id, route in routes.items()
        }
        self.route_long_names = {route_id: route.long_name for route_id, route in routes.items()}
        self.route_types = {route_id: route.type for route_id, route in routes.items()}

        stop_times = StopTimes(files, trip_table, self.stop_index_by_id)
        self.call_offsets = stop_times.call_offsets
        self.call_stops = stop_times.call_stops
        self.is_timed = stop_times.is_timed
        self.arrivals, self.departures = stop_times.arrivals, stop_times.departures
        self.can_board, self.can_alight = stop_times.can_board, stop_times.can_alight
        self.window_times = stop_times.window_times
        self.frequencies, frequency_error_trips = read_frequencies(files, self.trip_index_by_id)
        self.is_timed[[trip for trip, rows in self.frequencies.items() if not rows]] = False
        self.transfer_rows = read_transfer_rows(
            files, self.stop_index_by_id, routes, self.trip_index_by_id
        )

        has_error = np.zeros(len(self.trips), np.bool_)
        has_error[[*trip_table.held_trips, *stop_times.errors_by_trip, *frequency_error_trips]] = (
            True
        )
        self.is_held = has_error & self.is_timed
        self._validate_usable_trips()
        for trip in np.flatnonzero(~self.is_timed & ~has_error & self.is_timed.any()).tolist():
            error = CellError("trip {} has no fixed stops and times", self.trips[trip].id)
            trip_table.record_issue(trip, error, TRIP_EXCLUDED)
        _hold_neighbours(self, trip_table)
        files.issues.emit_warnings(original.files.issues if original else None)

    def get_call_slice(self, trip: int) -> slice:
        """Return the slice of the call arrays that belongs to the trip with index `trip`."""
        return slice(self.call_offsets[trip], self.call_offsets[trip + 1])

    def _validate_usable_trips(self) -> None:
        """Raise `InputError` if invalid rows leave no usable trip.

        A feed that has no trips for another reason is reported when the service date is selected.
        """
        services = {self.trips[trip].service_id for trip in np.flatnonzero(self.is_timed).tolist()}
        if not services:
            file_names = "trips.txt", "stop_times.txt", "frequencies.txt"
            self.files.issues.raise_first_data_loss(file_names, "No trip with usable times is left")
        elif services.isdisjoint(self.calendar.services):
            file_names = "calendar.txt", "calendar_dates.txt", "trips.txt"
            self.files.issues.raise_first_data_loss(
                file_names, "No trip is left that runs on any day"
            )


def _hold_neighbours(feed: Feed, trip_table: TripTable) -> None:
    """Set `feed.is_held` for trips that share a block or a transfer with an excluded trip."""
    excluded_trips = [(trip, feed.trips[trip]) for trip in np.flatnonzero(~feed.is_timed).tolist()]
    unscheduled_trips = [
        (trip, row) for trip, row in excluded_trips + trip_table.unscheduled_trips if row.block_id
    ]
    if unscheduled_trips:
        block_index = _BlockIndex(feed)
        for trip, row in dict.fromkeys(unscheduled_trips):
            checkpoint()
            neighbours = block_index.find_neighbours(row, _estimate_time_span(feed, trip)) - {trip}
            if neighbours:
                feed.is_held[list(neighbours)] = True
                error = CellError("trip {} of block {} cannot be scheduled", row.id, row.block_id)
                trip_table.record_issue(
                    trip, error, "the trips that may be next to it stay as they are"
                )
    for link in (row for row in feed.transfer_rows if row.is_trip_link):
        pair = feed.trip_index_by_id[link.from_trip], feed.trip_index_by_id[link.to_trip]
        for trip, linked_trip in pair, pair[::-1]:
            if feed.is_timed[trip] and not (feed.is_timed[linked_trip] or feed.is_held[trip]):
                feed.is_held[trip] = True
                trip_ids = feed.trips[trip].id, feed.trips[linked_trip].id
                error = CellError(
                    "trip {} has a transfer with trip {}, which is left out", *trip_ids
                )
                trip_table.record_issue(trip, error, TRIP_HELD)


class _BlockIndex:
    """An index of the timed trips without frequencies, by block and service."""

    def __init__(self, feed: Feed) -> None:
        self._valid_services = feed.calendar.services - feed.calendar.invalid_services
        self._service_sets = feed.calendar.find_service_sets(feed.calendar.services)
        # By block ID and service ID: the start time and the index of each trip.
        self._trip_starts: dict[str, dict[str, list[tuple[int, int]]]] = defaultdict(dict)
        for index, trip in enumerate(feed.trips):
            if trip.block_id and feed.is_timed[index] and index not in feed.frequencies:
                start = int(feed.departures[feed.call_offsets[index]])
                self._trip_starts[trip.block_id].setdefault(trip.service_id, []).append(
                    (start, index)
                )

    def find_neighbours(self, trip: FeedTrip, time_span: tuple[int, int] | None) -> set[int]:
        """Return the trips of the block just before, within and just after `time_span`.

        All days on which `trip` may run count. If `time_span` is None, all their trips do.
        """
        starts_by_service = self._trip_starts[trip.block_id]
        neighbours: set[int] = set()
        has_valid_service = trip.service_id in self._valid_services
        service_sets = (
            services
            for services in self._service_sets
            if trip.service_id in services or not has_valid_service
        )
        for block_services in {
            services.intersection(starts_by_service) for services in service_sets
        }:
            starts = sorted(
                start for service in block_services for start in starts_by_service[service]
            )
            if time_span:
                first_index, last_index = (bisect_left(starts, (time, 0)) for time in time_span)
                starts = starts[max(0, first_index - 1) : last_index + 1]
            neighbours.update(index for _, index in starts)
        return neighbours


def _estimate_time_span(feed: Feed, trip: int) -> tuple[int, int] | None:
    """Return the range of the valid times of `trip`, or None if it has none or has frequencies."""
    calls = feed.get_call_slice(trip)
    columns = feed.arrivals, feed.departures, *feed.window_times.values()
    times = np.stack([column[calls] for column in columns], axis=1).ravel()
    times = times[times != NO_TIME]
    if not len(times) or trip in feed.frequencies:
        return None
    # The times of a night trip often wrap to 0 at midnight.
    times = times + _SECONDS_PER_DAY * np.cumsum(np.diff(times, prepend=0) < -_SECONDS_PER_DAY // 2)
    return int(times.min()), int(times.max())
