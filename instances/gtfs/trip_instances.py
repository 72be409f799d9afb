"""The runs of a feed on one service date, with their patterns and regular series.

A run is a trip, or one departure of a trip with frequencies. A shifted trip moves on all of its
service days, so this module also collects the runs of other days.
"""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Int64Array, enumerate_ranges
from ..cancellation import checkpoint
from ..errors import InputError, format_value
from ..io.times import parse_time_range
from ..limits import MAX_CALLS_PER_DAY
from .calendar import ServiceCalendar, parse_gtfs_date
from .feed import Feed
from .table import FeedFiles

RunIndex = int | np.intp
type RunKey = str | tuple[str, int]

NO_GROUP = -1  # the series or shift group index of a run that belongs to none
OTHER_DAY = -1  # the index of a run that is not on the selected date, and is never shifted


class SeriesParameters(NamedTuple):
    """Thresholds for detecting a regular series among the runs of a pattern."""

    min_run_count: int = 3
    """The minimum number of runs in a series."""
    headway_tolerance_seconds: int = 60
    """The maximum deviation of a headway from the first headway of its series."""
    max_headway_seconds: int = 7200
    """The maximum first headway of a series."""


SERIES_PARAMETERS = SeriesParameters()


class TripInstances:
    """The runs of the timed trips of `services`. Times are in seconds.

    A pattern comprises the runs with the same route, direction, stops and boarding rules.

    Attributes:
        trip_indices: By run, the index of its trip in the feed.
        pattern_indices: By run, the index of its pattern.
        start_times: By run, its first departure time.
        end_times: By run, its last arrival time.
        frequency_rows: By run, the index in its trip's `feed.frequencies`, or -1 for none.
        first_calls: By run, the index of its trip's first call. `last_calls` is analogous.
        time_offsets: By run, the offset to add to its trip's times in stop_times.txt.
        is_in_window: By run, whether it starts in the half-open interval `window`.
        series_indices: By run, the index of its regular series, or `NO_GROUP`.
        pattern_runs: By pattern, its runs in order of start time.
        series_runs: By regular series, its runs in order of start time.
    """

    def __init__(self, feed: Feed, services: set[str], window: tuple[int, int]) -> None:
        self.feed = feed
        active_trips = [
            index
            for index, trip in enumerate(feed.trips)
            if trip.service_id in services and feed.is_timed[index]
        ]
        validate_call_count(feed, active_trips)
        rows: list[tuple[int, ...]] = []
        pattern_index_by_key: dict[Hashable, int] = {}
        for trip in active_trips:
            checkpoint()
            calls = feed.get_call_slice(trip)
            call_signature = (
                column[calls].tobytes()
                for column in (feed.call_stops, feed.can_board, feed.can_alight)
            )
            key = feed.trips[trip].route_id, feed.trips[trip].direction_id, *call_signature
            pattern = pattern_index_by_key.setdefault(key, len(pattern_index_by_key))
            if trip not in feed.frequencies:
                rows.append((trip, pattern, feed.departures[calls.start], -1))
            for row_index, row in enumerate(feed.frequencies.get(trip, ())):
                rows += [(trip, pattern, start, row_index) for start in row.departures]
        self.trip_indices, self.pattern_indices, self.start_times, self.frequency_rows = (
            np.array(rows, np.int64).reshape(-1, 4).T
        )
        self.first_calls = feed.call_offsets[self.trip_indices]
        self.last_calls = feed.call_offsets[self.trip_indices + 1] - 1
        self.time_offsets = self.start_times - feed.departures[self.first_calls]
        self.end_times = feed.arrivals[self.last_calls] + self.time_offsets
        self.is_in_window = (window[0] <= self.start_times) & (self.start_times < window[1])
        self.pattern_runs: list[list[int]] = [[] for _ in pattern_index_by_key]
        for run in np.argsort(self.start_times, kind="stable").tolist():
            self.pattern_runs[self.pattern_indices[run]].append(run)
        self.series_indices = np.full(len(rows), NO_GROUP)
        self.series_runs = [
            series for runs in self.pattern_runs for series in self._iter_regular_series(runs)
        ]
        for series_index, runs in enumerate(self.series_runs):
            self.series_indices[runs] = series_index

    def get_run_key(self, run: int) -> RunKey:
        """Return the trip ID of `run`, or (trip ID, start time) if the trip has frequencies."""
        trip_id = self.feed.trips[self.trip_indices[run]].id
        return trip_id if self.frequency_rows[run] < 0 else (trip_id, int(self.start_times[run]))

    def format_run_name(self, run: RunIndex) -> str:
        """Return "<route> to <last stop>" for `run`."""
        route = self.feed.route_names[self.feed.trips[self.trip_indices[run]].route_id]
        return f"{route} to {self.feed.stops[self.feed.call_stops[self.last_calls[run]]].name}"

    def enumerate_calls(self) -> tuple[Int64Array, Int64Array]:
        """Return the run index and the feed's call index of every call of every run."""
        return enumerate_ranges(self.first_calls, self.last_calls + 1)

    def _iter_regular_series(self, runs: list[int]) -> Iterator[list[int]]:
        """Yield the regular series in the window among `runs`, the sorted runs of one pattern.

        A row of frequencies.txt is always one series. The remaining runs are grouped greedily.
        """
        min_run_count, tolerance, max_headway = SERIES_PARAMETERS
        runs_by_row = defaultdict(list)
        for run in runs:
            if self.is_in_window[run]:
                row = self.frequency_rows[run]
                runs_by_row[(self.trip_indices[run], row) if row >= 0 else None].append(run)
        explicit_runs = runs_by_row.pop(None, [])
        yield from runs_by_row.values()
        starts = self.start_times[explicit_runs].tolist()
        begin = 0
        while begin + min_run_count <= len(explicit_runs):
            headway = starts[begin + 1] - starts[begin]
            end = begin + 2
            while (
                end < len(explicit_runs)
                and abs(starts[end] - starts[end - 1] - headway) <= tolerance
            ):
                end += 1
            is_regular = end - begin >= min_run_count and 0 < headway <= max_headway
            if is_regular:
                yield explicit_runs[begin:end]
            begin = end if is_regular else begin + 1


def validate_call_count(feed: Feed, trips: list[int]) -> None:
    """Raise `InputError` if the runs of `trips` have more than `MAX_CALLS_PER_DAY` calls."""
    run_counts = (
        sum(len(row.departures) for row in feed.frequencies.get(trip, ())) or 1 for trip in trips
    )
    if np.diff(feed.call_offsets)[trips] @ np.fromiter(run_counts, np.int64) > MAX_CALLS_PER_DAY:
        raise InputError(
            f"{feed.files.path}: the day has more than "
            f"{MAX_CALLS_PER_DAY:,} calls, which is the limit"
        )


class ServiceRuns(NamedTuple):
    """The runs of a set of services, as parallel arrays."""

    trip_indices: Int64Array
    time_offsets: Int64Array  # seconds to add to the trip's times in stop_times.txt
    run_indices: Int64Array  # the run of the selected date whose shift applies, or OTHER_DAY
    block_indices: Int64Array  # -1 for a run without a block


def collect_service_runs(day: TripInstances, services: Collection[str]) -> ServiceRuns:
    """Return the runs of `services`, starting with those that also belong to `day`."""
    feed = day.feed
    day_trips = set(day.trip_indices.tolist())
    is_running = np.array([trip.service_id in services for trip in feed.trips]) & feed.is_timed
    other_trips = [trip for trip in np.flatnonzero(is_running).tolist() if trip not in day_trips]
    validate_call_count(feed, other_trips)
    shared_runs = np.flatnonzero(is_running[day.trip_indices])
    rows = [(trip, 0) for trip in other_trips if trip not in feed.frequencies]
    for trip in feed.frequencies.keys() & other_trips:
        checkpoint()
        base_time = int(feed.departures[feed.call_offsets[trip]])
        rows += [
            (trip, start - base_time) for row in feed.frequencies[trip] for start in row.departures
        ]
    other_run_trips, other_run_offsets = np.array(rows, np.int64).reshape(-1, 2).T
    trips = np.r_[day.trip_indices[shared_runs], other_run_trips]
    block_index_by_id = {"": -1}
    blocks = [
        -1
        if trip in feed.frequencies
        else block_index_by_id.setdefault(feed.trips[trip].block_id, len(block_index_by_id))
        for trip in trips.tolist()
    ]
    return ServiceRuns(
        trips,
        np.r_[day.time_offsets[shared_runs], other_run_offsets],
        np.r_[shared_runs, np.full(len(rows), OTHER_DAY)],
        np.array(blocks, np.int64),
    )


def read_trip_instances(
    path: Path, date: str | datetime.date | None, window: tuple[int, int]
) -> tuple[ServiceCalendar, datetime.date, TripInstances]:
    """Read the feed at `path`, and return its calendar, the service date and that date's runs.

    `date` defaults to the busiest weekday. `window` is a start and an end in seconds.
    """
    requested_date = date and parse_gtfs_date(str(date))
    feed = Feed(FeedFiles(path))
    calendar = feed.calendar
    busiest_date = calendar.find_busiest_day(Counter(trip.service_id for trip in feed.trips))
    if not busiest_date:
        raise InputError(f"{path}: by calendar.txt and calendar_dates.txt, no trip runs on any day")
    service_date = requested_date or busiest_date
    day = TripInstances(feed, calendar.get_active_services(service_date), window)
    if not len(day.trip_indices) and service_date == busiest_date:
        raise InputError(f"{path}: stop_times.txt has no times for the trips of {busiest_date}")
    if not len(day.trip_indices):
        raise InputError(f"{path}: no trip runs on {service_date}: try --date {busiest_date}")
    return calendar, service_date, day


def parse_time_window(text: str) -> tuple[int, int]:
    """Parse the time range `text`, and return its start and end in seconds from midnight."""
    window = parse_time_range(str(text))
    if window is None:
        raise InputError(
            f"the window must be like 07:00-19:00 or 22:00-02:00, got {format_value(text)}"
        )
    return window


def get_adjacent_day_services(
    calendar: ServiceCalendar, date: datetime.date
) -> dict[int, set[str]]:
    """Return the active services by day offset from `date`: -1, 0 and 1.

    A journey near midnight may use a trip of the previous or the next service day.
    """
    return {
        offset: calendar.get_active_services(datetime.date.fromordinal(date.toordinal() + offset))
        for offset in (-1, 0, 1)
        if 1 <= date.toordinal() + offset <= datetime.date.max.toordinal()
    }


def find_served_stops(day: TripInstances, services: set[str]) -> list[int]:
    """Return the sorted indices of the stops at which a timed trip of `services` calls."""
    feed = day.feed
    trips = np.flatnonzero(feed.is_timed & [trip.service_id in services for trip in feed.trips])
    _, calls = enumerate_ranges(feed.call_offsets[trips], feed.call_offsets[trips + 1])
    stops: list[int] = np.unique(feed.call_stops[calls]).tolist()
    return stops
