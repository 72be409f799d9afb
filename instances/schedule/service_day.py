"""The trips of one day, from a feed or a line plan. Times are seconds.

Event 2k is the arrival of call k of the schedule, and event 2k + 1 is its departure.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Float64Array, Int64Array
from ..gtfs.lookup import StopGroup
from ..railway.delay_model import DelayModel, DelaySource
from .schedule import Schedule

VehicleBlocks = list[list[int]]  # the trips of column vehicle, in order


class ServiceTrip(NamedTuple):
    """The descriptive attributes of one trip."""

    id: str
    route_id: str
    line_name: str
    destination: str
    mode: str
    min_layover_seconds: int  # the default minimum layover after this trip


class PrecedenceConstraint(NamedTuple):
    """A minimum separation from `tail_event` to `head_event`, which belongs to another trip."""

    tail_event: int
    head_event: int
    min_seconds: int
    site: DelaySource


class PassengerLeg(NamedTuple):
    """A ride between two calls of one trip."""

    boarding_call: int
    alighting_call: int
    transfer_seconds: int | None = None  # the minimum transfer time before the leg, if any


class PassengerGroup(NamedTuple):
    """Passengers with one planned route."""

    passenger_count: float
    legs: tuple[PassengerLeg, ...]
    extra_seconds: int  # walking time or penalties, in addition to the time from first to last call


class ServiceDay(ABC):
    """The common input of vehicle scheduling, dispatching and delay simulation."""

    name: str
    files: tuple[Path, ...]
    schedule: Schedule
    trips: list[ServiceTrip]
    stop_ids: list[str]  # This attribute and the next three are indexed by stop.
    stop_names: list[str]
    coordinates: Float64Array  # latitude and longitude, or NaN
    stop_terminals: Int64Array  # Vehicles move between the stops of a terminal without a deadhead.
    through_successors: dict[int, int]  # by trip: the next trip, if passengers stay aboard
    blocks: VehicleBlocks  # the blocks of the input, which need not cover every trip
    delay_model = DelayModel()

    @abstractmethod
    def find_stop(self, text: str) -> StopGroup:
        """Return the stops that `text` names, or raise `InputError` with suggestions."""

    @abstractmethod
    def compute_min_durations(self) -> Int64Array:
        """Return, by event, the minimum seconds since the previous event, using no reserve."""

    @abstractmethod
    def iter_precedence_constraints(self, blocks: VehicleBlocks) -> Iterable[PrecedenceConstraint]:
        """Yield the constraints by which one trip delays another when vehicles run `blocks`."""

    @abstractmethod
    def validate_feed_export(self) -> None:
        """Raise `InputError` if the day cannot be written as a GTFS feed."""

    @abstractmethod
    def write_feed(self, blocks: VehicleBlocks, path: Path) -> None:
        """Write a GTFS feed with `blocks` as its block ids to `path`."""

    @functools.cached_property
    def event_times(self) -> Int64Array:
        """The planned time of each event."""
        columns = self.schedule.arrivals, self.schedule.departures
        return np.stack(columns, axis=1).ravel().astype(np.int64)

    @functools.cached_property
    def call_trips(self) -> Int64Array:
        """The trip index of each call."""
        return np.repeat(np.arange(len(self.trips)), np.diff(self.schedule.call_offsets))

    @functools.cached_property
    def trip_endpoints(self) -> list[tuple[int, int, int, int]]:
        """The first stop, last stop, departure and arrival of each trip."""
        schedule = self.schedule
        first_calls, last_calls = schedule.call_offsets[:-1], schedule.call_offsets[1:] - 1
        stops = schedule.stops[first_calls], schedule.stops[last_calls]
        times = schedule.departures[first_calls], schedule.arrivals[last_calls]
        return list(zip(*(column.tolist() for column in (*stops, *times)), strict=True))

    def iter_through_chains(self) -> Iterator[list[int]]:
        """Partition the trips into through-running chains, each of which needs one vehicle."""
        successors = set(self.through_successors.values())
        for trip in range(len(self.trips)):
            if trip not in successors:
                chain = [trip]
                while chain[-1] in self.through_successors:
                    chain.append(self.through_successors[chain[-1]])
                yield chain

    def compute_reserves(self, reserve_percent: float) -> Int64Array:
        """Return, by event, the seconds that a late train can recover since the previous event.

        A late train can run `reserve_percent` faster than its minimum running time.
        """
        min_durations = self.compute_min_durations().astype(np.float64)
        min_durations[::2] *= 1 - reserve_percent / 100
        reserves = np.diff(self.event_times, prepend=0) - np.rint(min_durations).astype(np.int64)
        first_events = 2 * self.schedule.call_offsets[:-1]
        reserves[np.r_[first_events, first_events + 1]] = 0
        return reserves

    def get_stop_name(self, call: int) -> str:
        """Return the name of the stop of `call`."""
        return self.stop_names[int(self.schedule.stops[call])]

    def format_trip_name(self, call: int) -> str:
        """Return the line and destination of the trip of `call`."""
        trip = self.trips[self.call_trips[call]]
        return f"{trip.line_name} to {trip.destination}"
