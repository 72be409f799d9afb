"""Expansion of a periodic timetable into the trips of a service day.

The first period starts at midnight, and times continue past 24:00.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..cancellation import checkpoint
from ..errors import InputError
from ..limits import MAX_PUBLISHED_CALLS, MAX_TRIPS_PER_DIRECTION
from .model import LineDirection, Railway, RailwayEvent, RailwayTiming, Ticks
from .operating_times import MINUTES_PER_DAY
from .platforms import assign_published_platforms, find_platform


class RailwayStopTime(NamedTuple):
    """A trip's call, in seconds from midnight. At a terminus, arrival equals departure."""

    stop_index: int
    """Index into `LineDirection.stops`."""
    station: str
    arrival: int
    departure: int
    platform: int | None


@dataclass(eq=False)
class RailwayTrip:
    """A run of a line direction in the service day."""

    direction: LineDirection
    start_tick: Ticks
    """Departure from the first stop, in ticks from midnight."""
    stop_times: list[RailwayStopTime]
    """Calls at served stations. Passed stations are omitted."""
    next_trip: RailwayTrip | None = None
    """The vehicle's next trip, if any."""
    next_lap: RailwayTrip | None = None
    """Equal to `next_trip` if passengers stay aboard, otherwise None."""


def validate_service_day_size(railway: Railway) -> None:
    """Raise `InputError` if the service day can exceed the limit on calls or trips.

    It needs no timetable, so it can run before the search.
    """
    first_tick, last_tick = _compute_day_range_ticks(railway)
    trip_counts = {
        direction: (last_tick - first_tick) // direction.interval + 1
        for direction in railway.directions
    }
    advice = "shorten the service day"
    call_count = sum(
        trip_count * len(direction.stops) for direction, trip_count in trip_counts.items()
    )
    if call_count > MAX_PUBLISHED_CALLS:
        raise InputError(
            f"the day has up to {call_count:,} calls, "
            f"and the limit is {MAX_PUBLISHED_CALLS:,}: {advice}"
        )
    for direction, trip_count in trip_counts.items():
        if trip_count > MAX_TRIPS_PER_DIRECTION:
            limit = f"the limit is {MAX_TRIPS_PER_DIRECTION:,}"
            raise InputError(f"{direction} has up to {trip_count:,} trips, and {limit}: {advice}")


def list_served_stop_indices(direction: LineDirection) -> list[int]:
    """Return the indices of the stops that `direction` serves, including both termini."""
    last_index = len(direction.stops) - 1
    return [
        stop_index
        for stop_index, stop in enumerate(direction.stops)
        if not stop.is_passed or stop_index in (0, last_index)
    ]


def expand_trips(
    railway: Railway, timing: RailwayTiming, *, include_freight: bool = False
) -> list[list[RailwayTrip]]:
    """Return the trips of each direction in order of departure, linked by vehicle.

    A freight path has no trips unless `include_freight` is true.
    """
    platforms = _PlatformLookup(railway, timing)
    trips = [
        list(_iter_trips(railway, direction, timing, platforms))
        if direction.carries_passengers or include_freight
        else []
        for direction in railway.directions
    ]
    trips_by_start = [
        {trip.start_tick: trip for trip in direction_trips} for direction_trips in trips
    ]
    for turnaround, kind, _ in railway.turnarounds:
        direction = railway.get_direction(turnaround.source)
        next_start_offset = (
            timing[direction.last_event]
            - timing[direction.first_event]
            + turnaround.compute_duration(timing)
        )
        for trip in trips[direction.index]:
            trip.next_trip = trips_by_start[turnaround.target.direction_index].get(
                trip.start_tick + next_start_offset
            )
            trip.next_lap = trip.next_trip if kind == "seam" else None
    return trips


def iter_vehicle_blocks(trips: list[list[RailwayTrip]]) -> Iterator[list[RailwayTrip]]:
    """Yield the sequence of `trips` that each vehicle runs during the day."""
    assigned_trips = set[RailwayTrip]()
    for first_trip in sorted(
        (trip for direction_trips in trips for trip in direction_trips),
        key=lambda trip: trip.start_tick,
    ):
        block: list[RailwayTrip] = []
        trip: RailwayTrip | None = first_trip
        while trip and trip not in assigned_trips:
            assigned_trips.add(trip)
            block.append(trip)
            trip = trip.next_trip
        if block:
            yield block


def _compute_day_range_ticks(railway: Railway) -> tuple[Fraction, Fraction]:
    first_tick, last_tick = (
        minutes / railway.minutes_per_tick for minutes in railway.service.day_range_minutes
    )
    return first_tick, last_tick


def _iter_start_ticks(
    railway: Railway, direction: LineDirection, timing: RailwayTiming
) -> Iterator[Ticks]:
    """Yield the start of each trip of `direction`, in ticks from midnight."""
    first_tick, last_tick = _compute_day_range_ticks(railway)
    reference_tick = timing[direction.first_event]
    next_day = first_tick + MINUTES_PER_DAY / railway.minutes_per_tick
    for run_index in range(
        -((reference_tick - first_tick) // direction.interval),
        (last_tick - reference_tick) // direction.interval + 1,
    ):
        # In a 24-hour service day, a trip at the very end belongs to the next day.
        start = reference_tick + run_index * direction.interval
        if start < next_day and direction.operating_times.allows_start(
            start * railway.minutes_per_tick
        ):
            yield start


class _PlatformLookup:
    """Cached platform numbers, for the stations that have published platforms."""

    def __init__(self, railway: Railway, timing: RailwayTiming) -> None:
        self._railway = railway
        self._occupations = assign_published_platforms(railway, timing)
        self._cycle_ticks = {
            name: railway.period
            * math.lcm(*(len(occupation.platforms) for occupation in occupations))
            for name, occupations in self._occupations.items()
        }
        self._cache: dict[tuple[RailwayEvent, Ticks], int | None] = {}

    def get_platform(self, station: str, event: RailwayEvent, time: Ticks) -> int | None:
        """Return the platform of `event` at `time` ticks from midnight, or None if unnumbered."""
        if station not in self._occupations:
            return None
        key = event, time % self._cycle_ticks[station]
        if key not in self._cache:
            self._cache[key] = find_platform(self._railway, self._occupations[station], *key)
        return self._cache[key]


def _iter_trips(
    railway: Railway, direction: LineDirection, timing: RailwayTiming, platforms: _PlatformLookup
) -> Iterator[RailwayTrip]:
    """Yield the trips of `direction` in order of departure."""

    def to_seconds(ticks: Ticks) -> int:
        # Round halves up. `round` rounds them to even, which would differ between trips.
        return math.floor(60 * railway.minutes_per_tick * ticks + Fraction(1, 2))

    pattern = []
    for stop_index in list_served_stop_indices(direction):
        events = [
            RailwayEvent(direction.index, stop_index, kind) for kind in ("arrival", "departure")
        ]
        arrival = direction.first_event if stop_index == 0 else events[0]
        departure = (
            direction.last_event if stop_index == direction.last_event.stop_index else events[1]
        )
        times = to_seconds(timing[arrival]), to_seconds(timing[departure])
        pattern.append((stop_index, direction.stops[stop_index].name, departure, *times))
    for start in _iter_start_ticks(railway, direction, timing):
        checkpoint()
        ticks = start - timing[direction.first_event]
        offset_seconds = to_seconds(ticks)
        stop_times = [
            RailwayStopTime(
                stop_index,
                station,
                arrival + offset_seconds,
                departure + offset_seconds,
                platforms.get_platform(station, event, timing[event] + ticks),
            )
            for stop_index, station, event, arrival, departure in pattern
        ]
        yield RailwayTrip(direction, start, stop_times)
