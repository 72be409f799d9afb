"""Data model of a railway and its operating rules.

Times are in ticks. Fractional ticks occur only in Netzgrafik drawings.
"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

from ..errors import InputError, format_value
from ..io.times import SECONDS_PER_DAY, parse_time_range
from .operating_times import OperatingTimes


class ServiceSettings(NamedTuple):
    """The operator and service dates of a timetable, used only for publication."""

    day_range_minutes: tuple[int, int] = (5 * 60, 23 * 60)
    """Inclusive range of trip start times, in minutes from midnight."""
    agency: str = ""
    agency_url: str = ""
    time_zone: str = ""
    first_day: datetime.date | None = None
    last_day: datetime.date | None = None


def parse_service_day(text: str) -> tuple[int, int]:
    """Parse a time range of at most 24 hours, and return its start and end in minutes."""
    time_range = parse_time_range(text)
    if time_range is not None:
        start, end = time_range
        is_in_minutes = start % 60 == 0 and end % 60 == 0
        if is_in_minutes and start < SECONDS_PER_DAY and end - start <= SECONDS_PER_DAY:
            return start // 60, end // 60
    raise InputError(f"the service day must be like 05:00-23:00, not {format_value(text)}")


Ticks = int | Fraction

FREIGHT_MODE = "freight"
RAIL_MODES = ("rail", "metro", "tram", FREIGHT_MODE)
# Road modes occupy neither tracks nor platforms.
ROAD_MODES = ("bus", "ferry")
DEFAULT_HEADWAY_LOCATION = "the default headway"


def get_track_system(mode: str) -> str:
    """Return the mode whose tracks `mode` uses. Freight runs on those of rail."""
    return "rail" if mode == FREIGHT_MODE else mode


class DurationRange(NamedTuple):
    """Inclusive bounds on a duration, in ticks."""

    lower: Ticks
    upper: Ticks


class RailwayEvent(NamedTuple):
    """An arrival or departure of one run of a line direction at one stop."""

    direction_index: int
    stop_index: int
    kind: str
    """Either "arrival" or "departure"."""
    run_index: int = 0


# Event times of the first run of each direction. They are not reduced modulo the period.
RailwayTiming = dict[RailwayEvent, Ticks]


@dataclass
class RailwayStation:
    """A station and its infrastructure."""

    name: str
    location: str = ""
    """Source location of the station in the input."""
    has_loop: bool = True
    """True if trains on single track can cross here."""
    allows_overtaking: bool = True
    platform_count: int | None = None
    clearing_time: Ticks = 0
    """Time for which a platform remains occupied after a departure."""
    has_siding: bool = False
    """True if turning trains wait in a siding and release the platform."""
    coordinates: tuple[float, float] | None = None
    """Latitude and longitude, in degrees."""
    position: tuple[float, float] | None = None
    """Position in a drawing, with the y axis pointing down."""
    track_count: int | None = None
    """Maximum number of trains at the station, including those that pass."""
    is_halt: bool = False
    """True if trains stand on the running tracks of a double-track line, one train on each."""


class TrackSection(NamedTuple):
    """The track between two neighbouring stations."""

    headway: Ticks
    is_single_track: bool
    location: str
    crossing_margin: Ticks = 0
    """On single track, the time from a train's exit until an opposing train may enter."""


class RailwayStop(NamedTuple):
    """A station on the route of a line direction, served or passed."""

    name: str
    run_time: DurationRange
    """Running time from the previous station."""
    dwell_time: DurationRange
    location: str
    run_location: str
    is_passed: bool = False
    """True if passengers cannot board or alight. A `dwell_time` above 0 is an operational stop."""
    is_listed: bool = True
    """False if the station was inferred from the route between two listed stops."""
    headway: Ticks = 0
    """Train-specific headway, which applies if it exceeds the section's."""


class RailwayActivity(NamedTuple):
    """A run, dwell or turnaround between two events, with duration bounds."""

    source: RailwayEvent
    target: RailwayEvent
    lower: Ticks
    upper: Ticks
    interval: int

    def compute_duration(self, timing: RailwayTiming) -> Ticks:
        """Return the duration in `timing`. A turnaround takes the first run after `lower`."""
        gap = timing[self.target] - timing[self.source]
        return self.lower + (gap - self.lower) % self.interval if self.is_turnaround else gap

    @property
    def is_turnaround(self) -> bool:
        return self.target.stop_index == 0


@dataclass(frozen=True, eq=False)
class LineDirection:
    """A line in one direction."""

    index: int
    line: str
    stops: list[RailwayStop]
    interval: int
    frequency: int
    """Number of runs per period."""
    mode: str = "rail"
    operating_times: OperatingTimes = field(default_factory=OperatingTimes)
    """The hours and weekdays in which the runs are published."""

    def __str__(self) -> str:
        return f"line {self.line} to {self.destination}"

    @property
    def destination(self) -> str:
        """The last served stop. A ring line adds its second stop to identify the direction."""
        first_name, *other_names = (stop.name for stop in self.stops if not stop.is_passed)
        return (
            f"{first_name} via {other_names[0]}"
            if first_name == other_names[-1]
            else other_names[-1]
        )

    @property
    def is_on_rails(self) -> bool:
        return self.mode in RAIL_MODES

    @property
    def carries_passengers(self) -> bool:
        """False for a freight path, which uses track but is not published and has no vehicles."""
        return self.mode != FREIGHT_MODE

    @property
    def first_event(self) -> RailwayEvent:
        return RailwayEvent(self.index, 0, "departure")

    @property
    def last_event(self) -> RailwayEvent:
        return RailwayEvent(self.index, len(self.stops) - 1, "arrival")

    def iter_events(self, run: int = 0) -> Iterator[RailwayEvent]:
        """Yield the events of the run with index `run`, in running order."""
        for stop_index in range(1, len(self.stops)):
            yield RailwayEvent(self.index, stop_index - 1, "departure", run)
            yield RailwayEvent(self.index, stop_index, "arrival", run)

    def list_event_runs(self, event: RailwayEvent) -> list[RailwayEvent]:
        """Return the copy of `event` for each run in the period."""
        return [event._replace(run_index=run_index) for run_index in range(self.frequency)]

    def compute_shift(self, old_time: Ticks, new_time: Ticks, old_interval: int = 0) -> Ticks:
        """Return the signed shift in ticks between the nearest runs of `old_time` and `new_time`.

        `old_interval` is the interval of `old_time`, or 0 if it equals this direction's.
        """
        interval = math.gcd(self.interval, old_interval)
        shift = (new_time - old_time) % interval
        return shift - interval if 2 * shift > interval else shift

    def iter_activities(self) -> Iterator[RailwayActivity]:
        """Yield the run and dwell activities in running order."""
        for source, target in pairwise(self.iter_events()):
            stop = self.stops[target.stop_index]
            bounds = stop.run_time if target.kind == "arrival" else stop.dwell_time
            yield RailwayActivity(source, target, *bounds, self.interval * self.frequency)


class Turnaround(NamedTuple):
    """A vehicle's transition from the end of one direction to the start of the next.

    The kind "seam" joins two laps of a ring line, and passengers stay aboard. The kind "away" means
    that no direction continues with the vehicle: it counts as back at its own first stop after the
    minimum time.
    """

    activity: RailwayActivity
    kind: Literal["turn", "seam", "away"]
    location: str


class TrainCoupling(NamedTuple):
    """Two portions that run as one train for `section_count` sections from their departures."""

    first_departure: RailwayEvent
    second_departure: RailwayEvent
    section_count: int
    min_dwell: Ticks
    """Minimum dwell time for joining or splitting."""
    headway: Ticks
    """Headway between the portions before they join and after they split."""
    location: str

    def iter_event_pairs(self) -> Iterator[tuple[RailwayEvent, RailwayEvent]]:
        """Yield the pairs of simultaneous events in running order."""
        for section_index in range(self.section_count):
            for kind, stop_offset in ("departure", 0), ("arrival", 1):
                first_event, second_event = (
                    RailwayEvent(
                        departure.direction_index,
                        departure.stop_index + section_index + stop_offset,
                        kind,
                    )
                    for departure in self[:2]
                )
                yield first_event, second_event


class DepartureSpacing(NamedTuple):
    """Two departures that must be a nonzero multiple of `interval` apart, within `tolerance`."""

    first_departure: RailwayEvent
    second_departure: RailwayEvent
    interval: Fraction
    tolerance: Ticks
    location: str


class PinnedEvent(NamedTuple):
    """An event that must occur at `time` in one of its runs."""

    event: RailwayEvent
    time: Ticks
    location: str


class RequiredConnection(NamedTuple):
    """A transfer that each run of the less frequent direction must offer."""

    arrival: RailwayEvent
    departure: RailwayEvent
    transfer_time: DurationRange
    location: str


@dataclass
class Railway:
    """The infrastructure, line directions and operating rules of a periodic service."""

    period: int
    minutes_per_tick: Fraction
    stations: dict[str, RailwayStation]
    directions: list[LineDirection]
    sections: dict[frozenset[str], TrackSection] = field(default_factory=dict)
    """Sections that have rules, by their two station names."""
    turnarounds: list[Turnaround] = field(default_factory=list)
    """One turnaround from the end of each direction."""
    couplings: list[TrainCoupling] = field(default_factory=list)
    spacings: list[DepartureSpacing] = field(default_factory=list)
    pins: list[PinnedEvent] = field(default_factory=list)
    connections: list[RequiredConnection] = field(default_factory=list)
    symmetry_axis: Fraction | None = None
    """Symmetry axis in ticks, or None if no symmetry is required."""
    symmetric_pairs: list[tuple[RailwayEvent, RailwayEvent]] = field(default_factory=list)
    max_vehicles: int | None = None
    baseline_timing: RailwayTiming = field(default_factory=dict)
    """Times of the events that exist in the baseline timetable."""
    baseline_intervals: dict[int, int] = field(default_factory=dict)
    """Interval in the baseline timetable by direction index. The default is the direction's own."""
    max_shift: Ticks | None = None
    service: ServiceSettings = field(default_factory=ServiceSettings)
    default_headways: dict[str, Ticks] = field(default_factory=dict)
    """By mode, the headway between two stations that have no entry in `sections`."""

    def get_direction(self, event: RailwayEvent) -> LineDirection:
        return self.directions[event.direction_index]

    def get_stop(self, event: RailwayEvent) -> RailwayStop:
        return self.directions[event.direction_index].stops[event.stop_index]

    def get_station(self, event: RailwayEvent) -> RailwayStation:
        return self.stations[self.get_stop(event).name]

    def get_section(self, run: RailwayActivity) -> TrackSection | None:
        """Return the section of `run`, or None if it has no rules or the mode uses no track."""
        station_names = frozenset(self.get_stop(event).name for event in run[:2])
        direction = self.get_direction(run.source)
        return self.find_shared_section(station_names, direction) if direction.is_on_rails else None

    def find_shared_section(
        self, station_names: frozenset[str], *directions: LineDirection
    ) -> TrackSection | None:
        """Return the rules that `directions` share between the two `station_names`, or None.

        Without an entry in `sections`, only trains of one track system share a track, and the
        longest of their default headways applies.
        """
        if section := self.sections.get(station_names):
            return section
        modes = {direction.mode for direction in directions}
        headway = max(self.default_headways.get(mode, 0) for mode in modes)
        if modes == {"tram"}:
            # Trams run on sight, so intervals such as 5 and 6 minutes may bring two together.
            headway = min(headway, math.gcd(*(direction.interval for direction in directions)) // 2)
        if headway and len(set(map(get_track_system, modes))) == 1:
            return TrackSection(headway, False, DEFAULT_HEADWAY_LOCATION)
        return None

    def format_minutes(self, ticks: Ticks) -> str:
        return format_minutes(ticks * self.minutes_per_tick)

    def format_duration_range(self, lower: Ticks, upper: Ticks) -> str:
        """Format bounds in ticks as "2 to 5 min", or as "2 min" if they are equal."""
        if upper > lower:
            return f"{self.format_minutes(lower)} to {self.format_minutes(upper)} min"
        return f"{self.format_minutes(lower)} min"

    def compute_baseline_shift(self, event: RailwayEvent, timing: RailwayTiming) -> Ticks:
        """Return the signed shift in ticks of `event` from its nearest baseline run."""
        old_interval = self.baseline_intervals.get(event.direction_index, 0)
        return self.get_direction(event).compute_shift(
            self.baseline_timing[event], timing[event], old_interval
        )


def get_absolute_ticks(time: Ticks) -> Ticks:
    """Return `abs(time)` with the type `Ticks`, which type checkers lose for the builtin."""
    return max(time, -time)


def format_minutes(minutes: Ticks) -> str:
    """Format `minutes` as an integer, or as m:ss if it has a fractional part."""
    full_minutes, seconds = divmod(round(60 * get_absolute_ticks(minutes)), 60)
    sign = "-" if minutes < 0 else ""
    return sign + (f"{full_minutes}:{seconds:02}" if seconds else str(full_minutes))
