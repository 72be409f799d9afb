"""Schedules built from a GTFS feed, for journey planning and for operations on one day."""

import datetime
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Int32Array, Int64Array, expand_ranges
from ..errors import InputError, InputNote, format_value
from ..gtfs.block_writer import rewrite_block_ids
from ..gtfs.calendar import ServiceCalendar, parse_gtfs_date
from ..gtfs.feed import Feed
from ..gtfs.footpaths import Footpaths
from ..gtfs.lookup import StopGroup, StopGroupIndex, get_mode
from ..gtfs.terminals import group_stops_into_terminals
from ..gtfs.trip_instances import (
    TripInstances,
    find_served_stops,
    get_adjacent_day_services,
    read_trip_instances,
)
from ..io.fields import Field
from ..io.times import format_short_time
from ..limits import MAX_CALLS_FOR_JOURNEYS
from ..railway.delay_model import DelaySource, format_section_name
from ..retiming.demand import PassengerGroups, TabulatedDemand
from ..retiming.demand_reader import read_demand
from ..retiming.passenger_network import PassengerNetwork
from ..retiming.writer import save_feed
from .journey import SECONDS_PER_DAY, Journey, Leg
from .schedule import NO_TRIP, Itinerary, ItineraryLeg, Schedule
from .service_day import PrecedenceConstraint, ServiceDay, ServiceTrip, VehicleBlocks

_NO_WINDOW = 0, 0  # An empty window skips the detection of trip series.
_IN_SEAT_TRANSFER = 4  # a GTFS `transfer_type`


class FeedDefaults(NamedTuple):
    """Assumed values for data that a GTFS feed does not contain."""

    layover_seconds: int = 300
    """The minimum layover in vehicle scheduling."""
    min_turnaround_seconds: int = 120
    """The turnaround of a late vehicle, unless the planned one is shorter."""
    min_headway_seconds: int = 120
    """The headway behind a late train, unless the planned one is shorter."""
    deadhead_fraction: float = 0.8
    """The fraction of the planned gap that a late vehicle needs between different terminals."""
    synthetic_pair_count: int = 500
    """The number of stop pairs to sample when there is no demand table."""
    synthetic_passengers_per_pair: int = 50
    """The passengers of each sampled pair, over the entire window."""


FEED_DEFAULTS = FeedDefaults()


class FeedSchedule:
    """The runs of a date and of the day after, and those of earlier days that are still going.

    Each run is a trip of `schedule`, whose times are seconds from the start of the date.
    """

    def __init__(self, path: Path, date: str | datetime.date | None, walk: float) -> None:
        self.max_walk_metres = float(Field(walk, "the walk").number(0, 5000))
        requested_date = parse_gtfs_date(str(date)) if date else None
        # The busiest date is read, because `date` may have only the previous night's trips.
        calendar, busiest_date, instances = read_trip_instances(path, None, _NO_WINDOW)
        self.date = requested_date or busiest_date
        self.feed = feed = instances.feed
        self.stop_lookup = StopGroupIndex(feed)
        runs = []
        call_count = 0
        for day_runs in _iter_daily_runs(calendar, self.date, busiest_date, instances):
            runs.append(day_runs)
            call_count += int(np.diff(feed.call_offsets)[day_runs[0]].sum())
            if call_count > MAX_CALLS_FOR_JOURNEYS:
                raise InputError(
                    f"{path}: {self.date} and the days around it have more than "
                    f"{MAX_CALLS_FOR_JOURNEYS:,} calls, which is the limit for journeys"
                )
        if not call_count:
            raise InputError(f"{path}: no trip runs on {self.date}: try --date {busiest_date}")
        self._feed_trips, time_offsets, self._day_offsets = np.concatenate(runs, axis=1)
        self.schedule = build_schedule(feed, self._feed_trips, time_offsets, self.max_walk_metres)

    def resolve_endpoints(self, origin: str, destination: str) -> tuple[StopGroup, StopGroup]:
        """Return the stops for the ids or names `origin` and `destination`, which must differ."""
        for text in origin, destination:
            if not isinstance(text, str):
                raise InputError(f"a stop is an id or a name, as text, not {format_value(text)}")
        start, end = self.stop_lookup.find(origin), self.stop_lookup.find(destination)
        if shared_stops := set(start) & set(end):
            stop_id = self.feed.stops[min(shared_stops)].id
            raise InputError(
                f"the origin and the destination are both the stop {format_value(stop_id)}"
            )
        return start, end

    def to_journey(self, itinerary: Itinerary) -> Journey:
        """Convert `itinerary` to a journey with the ids and names of the feed."""
        return Journey(legs=tuple(map(self._convert_leg, itinerary)))

    def _convert_leg(self, leg: ItineraryLeg) -> Leg:
        start, end = self.feed.stops[leg.from_stop], self.feed.stops[leg.to_stop]
        trip = None if leg.trip == NO_TRIP else self.feed.trips[self._feed_trips[leg.trip]]
        return Leg(
            from_stop=start.id,
            from_name=start.name,
            to_stop=end.id,
            to_name=end.name,
            departure=leg.departure,
            arrival=leg.arrival,
            route=trip.route_id if trip else None,
            route_name=self.feed.route_names[trip.route_id] if trip else None,
            trip=trip.id if trip else None,
            service_date=self._get_service_date(leg.trip) if trip else None,
        )

    def _get_service_date(self, run: int) -> datetime.date:
        return self.date + datetime.timedelta(int(self._day_offsets[run]))


def _iter_daily_runs(
    calendar: ServiceCalendar,
    date: datetime.date,
    loaded_date: datetime.date,
    loaded_instances: TripInstances,
) -> Iterator[Int64Array]:
    """Yield the runs of each day around `date` as rows of trips, time offsets and day offsets."""
    feed = loaded_instances.feed
    cache = {frozenset(calendar.get_active_services(loaded_date)): loaded_instances}
    last_start = max((row.end for rows in feed.frequencies.values() for row in rows), default=0)
    for day_offset in range(-((int(feed.arrivals.max()) + last_start) // SECONDS_PER_DAY), 2):
        if not 1 <= date.toordinal() + day_offset <= datetime.date.max.toordinal():
            continue
        services = calendar.get_active_services(date + datetime.timedelta(day_offset))
        key = frozenset(services)
        if key not in cache:
            cache[key] = TripInstances(feed, services, _NO_WINDOW)
        instances = cache[key]
        runs = np.stack(
            [
                instances.trip_indices,
                instances.time_offsets + day_offset * SECONDS_PER_DAY,
                np.full_like(instances.trip_indices, day_offset),
            ]
        )
        yield runs[:, instances.end_times + day_offset * SECONDS_PER_DAY >= 0]


def build_schedule(
    feed: Feed, trips: Int64Array, time_offsets: Int64Array, max_walk_metres: float
) -> Schedule:
    """Return the schedule of `trips`, each shifted by its entry of `time_offsets` in seconds."""
    call_counts = np.diff(feed.call_offsets)[trips]
    calls = expand_ranges(feed.call_offsets[trips], call_counts)
    shifts = np.repeat(time_offsets.astype(np.int32), call_counts)
    stops = feed.call_stops[calls]
    return Schedule(
        stop_count=len(feed.stops),
        call_offsets=np.append(0, call_counts.cumsum()),
        stops=stops,
        arrivals=feed.arrivals[calls] + shifts,
        departures=feed.departures[calls] + shifts,
        can_board=(feed.can_board != 0)[calls],
        can_alight=(feed.can_alight != 0)[calls],
        footpaths=_build_footpaths(feed, stops, max_walk_metres),
    )


def _build_footpaths(feed: Feed, call_stops: Int32Array, max_walk_metres: float) -> Int64Array:
    """Return the footpaths up to `max_walk_metres`, as rows of start stop, end stop and seconds."""
    is_served = np.bincount(call_stops, minlength=len(feed.stops)) > 0
    footpaths = Footpaths(feed, np.flatnonzero(is_served).tolist(), max_walk_metres).to_array()
    # A journey may start or end at a stop that is not served on these days. Such stops are linked
    # in a second pass, because the neighbours per stop are limited. Stations and entrances are
    # excluded.
    stations = {stop.station_id for stop in feed.stops if stop.station_id != stop.id}
    is_stop = np.array([stop.station_id not in stations for stop in feed.stops])
    is_stop[feed.call_stops[feed.call_stops >= 0]] = True
    if (is_stop == is_served).all():
        return footpaths
    all_footpaths = Footpaths(feed, np.flatnonzero(is_stop).tolist(), max_walk_metres).to_array()
    return np.concatenate([footpaths, all_footpaths[~is_served[all_footpaths[:, :2]].all(axis=1)]])


class FeedServiceDay(ServiceDay):
    """A service day of a feed. Each departure of a frequency-based trip is a separate trip.

    Stops that are all within a walk of each other form one terminal.
    """

    def __init__(self, path: Path, date: str | datetime.date | None, walk: float) -> None:
        max_walk_metres = float(Field(walk, "the walk").number(0, 5000))
        calendar, self.date, instances = read_trip_instances(path, date, _NO_WINDOW)
        if not date:
            note = f"With no `date`, the day is the busiest weekday, {self.date}."
            warnings.warn(note, InputNote, stacklevel=2)
        self._trip_instances = instances
        feed = instances.feed
        self.name = path.resolve().name
        self.files = tuple(feed.files.source_paths)
        self.schedule = build_schedule(
            feed, instances.trip_indices, instances.time_offsets, max_walk_metres
        )
        self.stop_ids = [stop.id for stop in feed.stops]
        self.stop_names = [stop.name for stop in feed.stops]
        self.coordinates = np.array([(stop.latitude, stop.longitude) for stop in feed.stops])
        self._stop_lookup = StopGroupIndex(feed)
        self._services = get_adjacent_day_services(calendar, self.date)
        served_stops = find_served_stops(instances, set().union(*self._services.values()))
        self._footpaths = walks = Footpaths(feed, served_stops, max_walk_metres).to_array()
        self.stop_terminals = group_stops_into_terminals(
            feed, instances.trip_indices, walks, max_walk_metres
        )
        self.trips = []
        blocks = defaultdict(list)
        for run, (_, last_stop, departure, _) in enumerate(self.trip_endpoints):
            trip_id, route, _, _, block_id = feed.trips[instances.trip_indices[run]]
            if instances.frequency_rows[run] >= 0:
                trip_id, block_id = f"{trip_id} {format_short_time(departure)}", ""
            names = (
                feed.route_names[route],
                self.stop_names[last_stop],
                get_mode(feed.route_types[route]),
            )
            self.trips.append(ServiceTrip(trip_id, route, *names, FEED_DEFAULTS.layover_seconds))
            blocks[block_id].append((departure, run))
        self.blocks = [
            [run for _, run in sorted(runs)] for block_id, runs in blocks.items() if block_id
        ]
        self.through_successors = self._find_through_successors()

    def find_stop(self, text: str) -> StopGroup:
        return self._stop_lookup.find(text)

    def compute_min_durations(self) -> Int64Array:
        return np.diff(self.event_times, prepend=0)

    def iter_precedence_constraints(self, blocks: VehicleBlocks) -> Iterator[PrecedenceConstraint]:
        call_offsets = self.schedule.call_offsets.tolist()
        for trip, next_trip in (pair for block in blocks for pair in pairwise(block)):
            _, last_stop, _, arrival = self.trip_endpoints[trip]
            first_stop, _, departure, _ = self.trip_endpoints[next_trip]
            gap = departure - arrival
            if gap >= 0:
                if self.stop_terminals[last_stop] != self.stop_terminals[first_stop]:
                    min_seconds = int(FEED_DEFAULTS.deadhead_fraction * gap)
                else:
                    min_seconds = min(gap, FEED_DEFAULTS.min_turnaround_seconds)
                site = DelaySource(
                    "turn", f"at {self.stop_names[last_stop]}, line {self.trips[trip].line_name}"
                )
                yield PrecedenceConstraint(
                    2 * call_offsets[trip + 1] - 2,
                    2 * call_offsets[next_trip] + 1,
                    min_seconds,
                    site,
                )
        yield from self._iter_headway_constraints()

    def load_demand(self, path: Path | None, window: tuple[int, int]) -> TabulatedDemand:
        """Read the demand at `path`, or else sample stop pairs in proportion to their calls."""
        if path:
            return read_demand(
                path,
                PassengerNetwork(self._trip_instances, self._services, self._footpaths, window, 0),
            )
        stops = np.random.default_rng(0).choice(
            self.schedule.stops, (FEED_DEFAULTS.synthetic_pair_count, 2)
        )
        stops = stops[self.stop_terminals[stops[:, 0]] != self.stop_terminals[stops[:, 1]]].astype(
            np.int64
        )
        starts, ends = (np.full(len(stops), time) for time in window)
        passengers = np.full(len(stops), float(FEED_DEFAULTS.synthetic_passengers_per_pair))
        groups = PassengerGroups(stops[:, 0], stops[:, 1], starts, ends, passengers)
        return TabulatedDemand([(stop,) for stop in range(len(self.stop_ids))], groups)

    def validate_feed_export(self) -> None:
        return None

    def write_feed(self, blocks: VehicleBlocks, path: Path) -> None:
        contents = self._trip_instances.feed.files.contents | rewrite_block_ids(
            self._trip_instances, self.date, blocks
        )
        save_feed(path, contents, self.files)

    def _find_through_successors(self) -> dict[int, int]:
        """Return the next trip of each trip that has an in-seat transfer."""
        instances = self._trip_instances
        trips_by_id = {
            self.trips[trip].id: int(trip) for trip in np.flatnonzero(instances.frequency_rows < 0)
        }
        successors: dict[int, int] = {}
        for row in instances.feed.transfer_rows:
            if (
                row.transfer_type == _IN_SEAT_TRANSFER
                and row.from_trip in trips_by_id
                and row.to_trip in trips_by_id
            ):
                trip, next_trip = trips_by_id[row.from_trip], trips_by_id[row.to_trip]
                _, _, departure, arrival = self.trip_endpoints[trip]
                if departure < self.trip_endpoints[next_trip][2] >= arrival:
                    successors.setdefault(trip, next_trip)
        # Where trains join, only one predecessor can be the same vehicle.
        predecessors = {next_trip: trip for trip, next_trip in successors.items()}
        return {trip: next_trip for next_trip, trip in predecessors.items()}

    def _iter_headway_constraints(self) -> Iterator[PrecedenceConstraint]:
        """Yield headways between consecutive trains on a section, unless one overtakes."""
        stops, times = self.schedule.stops, self.event_times
        is_rail = np.array([trip.mode in ("rail", "metro") for trip in self.trips])[self.call_trips]
        calls = np.setdiff1d(np.flatnonzero(is_rail), self.schedule.call_offsets - 1)
        calls = calls[np.lexsort((times[2 * calls + 1], stops[calls + 1], stops[calls]))]
        for leader, follower in pairwise(calls.tolist()):
            if stops[leader] != stops[follower] or stops[leader + 1] != stops[follower + 1]:
                continue
            # Offset 1 is the departure, and offset 2 is the arrival at the next stop.
            gaps = [
                int(times[2 * follower + offset] - times[2 * leader + offset]) for offset in (1, 2)
            ]
            if min(gaps) <= 0:
                continue
            section = format_section_name(
                self.get_stop_name(leader), self.get_stop_name(leader + 1)
            )
            site = DelaySource("headway", section)
            for offset, gap in enumerate(gaps, 1):
                min_seconds = min(gap, FEED_DEFAULTS.min_headway_seconds)
                yield PrecedenceConstraint(
                    2 * leader + offset, 2 * follower + offset, min_seconds, site
                )
