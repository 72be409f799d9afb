"""Platform occupation and platform assignment at each station."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .model import LineDirection, Railway, RailwayActivity, RailwayEvent, RailwayTiming, Ticks
from .platform_search import PlatformRequest, find_platform_rotations
from .stated_platforms import PlatformRotation, get_stated_platforms
from .tracks import find_coupled_pairs


class PlatformStay(NamedTuple):
    """A train's stay at a platform, relative to the event `anchor`.

    It starts `lead_time` plus the longest of `activities_before` before the anchor, and ends
    `tail_time` plus the longest of `activities_after` after it. Only coupled portions, which count
    as one train, have more than one activity.
    """

    anchor: RailwayEvent
    activities_before: tuple[RailwayActivity, ...]
    activities_after: tuple[RailwayActivity, ...]
    lead_time: Ticks
    tail_time: Ticks

    @property
    def events(self) -> list[RailwayEvent]:
        activities = *self.activities_before, *self.activities_after
        return list(dict.fromkeys(event for activity in activities for event in activity[:2])) or [
            self.anchor
        ]

    def compute_time_range(self, timing: RailwayTiming) -> tuple[Ticks, Ticks]:
        """Return the start and exclusive end of the first run's stay in `timing`."""
        duration_before, duration_after = (
            max((activity.compute_duration(timing) for activity in activities), default=0)
            for activities in self[1:3]
        )
        anchor_time = timing[self.anchor]
        return (
            anchor_time - duration_before - self.lead_time,
            anchor_time + duration_after + self.tail_time,
        )


class PlatformOccupation(NamedTuple):
    """A run's stay. `start` is within the period; `end` is exclusive and includes clearing."""

    stay: PlatformStay
    start: Ticks
    end: Ticks
    platforms: PlatformRotation = ()
    """Platform numbers from 1, used in rotation in successive periods."""


class PlatformStatement(NamedTuple):
    """The `rotation` that a timetable states for the run that has `event` at `time`."""

    event: RailwayEvent
    time: Ticks
    rotation: PlatformRotation


def uses_platforms(direction: LineDirection) -> bool:
    """Return whether `direction` occupies platforms, which road modes and freight do not."""
    return direction.is_on_rails and direction.carries_passengers


def find_platform_stays(railway: Railway) -> dict[str, list[PlatformStay]]:
    """Return the stays by station name. A pass or an operational stop occupies no platform."""
    stays_by_station: dict[str, list[PlatformStay]] = defaultdict(list)
    coupled_pairs = find_coupled_pairs(railway)
    for stay in _iter_unmerged_stays(railway):
        stays = stays_by_station[railway.get_stop(stay.anchor).name]
        for index, existing_stay in enumerate(stays if coupled_pairs else ()):
            if merged_stay := _merge_coupled_stays(railway, existing_stay, stay, coupled_pairs):
                stays[index] = merged_stay
                break
        else:
            stays.append(stay)
    return stays_by_station


def compute_occupations(
    railway: Railway, stays: list[PlatformStay], timing: RailwayTiming
) -> list[PlatformOccupation]:
    """Expand `stays` to one occupation per run in the period, sorted by start."""
    occupations = []
    for stay in stays:
        start, end = stay.compute_time_range(timing)
        interval = railway.get_direction(stay.anchor).interval
        starts = (
            start % interval + run_offset for run_offset in range(0, railway.period, interval)
        )
        occupations += [
            PlatformOccupation(stay, run_start, run_start + end - start) for run_start in starts
        ]
    return sorted(occupations, key=lambda occupation: occupation.start)


def find_peak_occupancy(
    period: int, occupations: list[PlatformOccupation]
) -> tuple[Ticks, list[PlatformOccupation]]:
    """Return the time at which the most `occupations` overlap, and those occupations."""

    def list_occupations_at(time: Ticks) -> list[PlatformOccupation]:
        # An occupation longer than the period overlaps itself, so it counts several times.
        copy_counts = (
            -(((time - occupation.start) % period - (occupation.end - occupation.start)) // period)
            for occupation in occupations
        )
        return [
            occupation
            for occupation, copy_count in zip(occupations, copy_counts, strict=True)
            for _ in range(copy_count)
        ]

    return max(
        ((occupation.start, list_occupations_at(occupation.start)) for occupation in occupations),
        key=lambda candidate: len(candidate[1]),
        default=(0, []),
    )


def assign_platforms(
    railway: Railway, timing: RailwayTiming
) -> dict[str, list[PlatformOccupation]]:
    """Return the occupations by station name, with platforms assigned.

    The platforms that `timing` states are kept. Without them, a station uses at most its platform
    count or its peak occupancy, whichever is larger. Each run keeps the same platform in every
    period if the search finds such an assignment.
    """
    assignments = {}
    for name, stays in find_platform_stays(railway).items():
        occupations = compute_occupations(railway, stays, timing)
        statements = find_platform_statements(railway, timing, occupations)
        platform_count = max(
            len(find_peak_occupancy(railway.period, occupations)[1]),
            railway.stations[name].platform_count or 0,
        )
        requests = [
            PlatformRequest(
                start,
                end,
                _get_next_station(railway, stay),
                statements[index][0].rotation if index in statements else (),
            )
            for index, (stay, start, end, _) in enumerate(occupations)
        ]
        rotations = find_platform_rotations(railway.period, requests, platform_count)
        assignments[name] = [
            occupation._replace(platforms=rotation)
            for occupation, rotation in zip(occupations, rotations, strict=True)
        ]
    return assignments


def find_platform_statements(
    railway: Railway, timing: RailwayTiming, occupations: list[PlatformOccupation]
) -> dict[int, list[PlatformStatement]]:
    """Return what `timing` states about one station's `occupations`, by their index."""
    statements: dict[int, list[PlatformStatement]] = {}
    station_names = {railway.get_stop(occupation.stay.anchor).name for occupation in occupations}
    for event, rotations in get_stated_platforms(timing).items():
        if railway.get_stop(event).name in station_names:
            times = list(_iter_run_times(railway, timing, event))
            runs = _locate_runs(railway, occupations, event, times)
            for (index, _), time, rotation in zip(runs, times, rotations, strict=False):
                statements.setdefault(index, []).append(PlatformStatement(event, time, rotation))
    return statements


def assign_published_platforms(
    railway: Railway, timing: RailwayTiming
) -> dict[str, list[PlatformOccupation]]:
    """Return the occupations, by station name, whose platforms are printed and published.

    At a station with no platform count, these are only the ones that `timing` states.
    """
    numbered_stations = {
        name for name, station in railway.stations.items() if station.platform_count
    }
    if not (numbered_stations or get_stated_platforms(timing)):
        return {}
    assignments = assign_platforms(railway, timing)
    for name in assignments.keys() - numbered_stations:
        occupations = assignments.pop(name)
        if statements := find_platform_statements(railway, timing, occupations):
            assignments[name] = [occupations[index] for index in sorted(statements)]
    return assignments


def find_platform(
    railway: Railway, occupations: list[PlatformOccupation], event: RailwayEvent, time: Ticks
) -> int | None:
    """Return the platform of the run that has `event` at `time` ticks from midnight, or None."""
    for index, period_index in _locate_runs(railway, occupations, event, [time]):
        platforms = occupations[index].platforms
        return platforms[period_index % len(platforms)]
    return None


def list_run_occupations(
    railway: Railway,
    timing: RailwayTiming,
    occupations: list[PlatformOccupation],
    event: RailwayEvent,
) -> list[PlatformOccupation]:
    """Return those `occupations` that have a run of `event`, by the event's time in the period."""
    runs = _locate_runs(railway, occupations, event, _iter_run_times(railway, timing, event))
    return [occupations[index] for index, _ in runs]


def _iter_run_times(
    railway: Railway, timing: RailwayTiming, event: RailwayEvent
) -> Iterator[Ticks]:
    """Yield the times of the runs of `event` within the period, in ascending order."""
    interval = railway.get_direction(event).interval
    for run_offset in range(0, railway.period, interval):
        yield timing[event] % interval + run_offset


def _locate_runs(
    railway: Railway,
    occupations: list[PlatformOccupation],
    event: RailwayEvent,
    times: Iterable[Ticks],
) -> Iterator[tuple[int, int]]:
    """Yield the index in `occupations`, and the period of the stay's start, of `event` at `times`.

    A time at which `event` has no occupation is skipped.
    """
    candidates = [
        (index, occupation, railway.get_direction(portion).interval)
        for portion in _iter_coupled_events(railway, event)
        for index, occupation in enumerate(occupations)
        if portion in occupation.stay.events
    ]
    for time in times:
        for index, (stay, start, end, _), interval in candidates:
            # A stay can be longer than the interval or the period, so measure an arrival from its
            # start and a departure from its end.
            if event.kind == "arrival":
                period_index, distance = divmod(time - start, railway.period)
            else:
                periods_before, distance = divmod(end - stay.tail_time - time, railway.period)
                period_index = -periods_before
            if distance < interval:
                yield index, period_index
                break


def _iter_coupled_events(railway: Railway, event: RailwayEvent) -> Iterator[RailwayEvent]:
    """Yield `event`, then all events coupled to it. A merged stay may contain only one of them."""
    yield event
    visited_events = [event]
    pairs = find_coupled_pairs(railway)
    for visited_event in visited_events:
        partners = sorted(
            {partner for pair in pairs if visited_event in pair for partner in pair}
            - set(visited_events)
        )
        visited_events += partners
        yield from partners


def _iter_unmerged_stays(railway: Railway) -> Iterator[PlatformStay]:
    """Yield the stays of all rail directions, with coupled portions still separate."""

    def create_stay(
        anchor: RailwayEvent,
        activities_after: tuple[RailwayActivity, ...],
        lead_time: Ticks,
        tail_time: Ticks,
    ) -> PlatformStay:
        min_duration = lead_time + tail_time + sum(activity.lower for activity in activities_after)
        clearing_time = railway.get_station(anchor).clearing_time
        return PlatformStay(
            anchor,
            (),
            activities_after,
            lead_time,
            tail_time + (clearing_time or int(min_duration == 0)),
        )

    rail_directions = list(filter(uses_platforms, railway.directions))
    platform_turnarounds = [
        activity
        for activity, kind, _ in railway.turnarounds
        if uses_platforms(railway.get_direction(activity.source))
        and (
            kind == "seam"
            or (kind == "turn" and not railway.get_station(activity.source).has_siding)
        )
    ]
    for activity in [
        *(activity for direction in rail_directions for activity in direction.iter_activities()),
        *platform_turnarounds,
    ]:
        if activity.source.kind == "arrival" and not railway.get_stop(activity.source).is_passed:
            yield create_stay(activity.source, (activity,), 0, 0)
    turnaround_events = {event for activity in platform_turnarounds for event in activity[:2]}
    for direction in rail_directions:
        if direction.first_event not in turnaround_events:
            yield create_stay(direction.first_event, (), direction.stops[0].dwell_time.lower, 0)
        if direction.last_event not in turnaround_events:
            yield create_stay(direction.last_event, (), 0, direction.stops[-1].dwell_time.lower)


def _merge_coupled_stays(
    railway: Railway,
    first_stay: PlatformStay,
    second_stay: PlatformStay,
    coupled_pairs: set[frozenset[RailwayEvent]],
) -> PlatformStay | None:
    """Return the merged stay of two portions that arrive or leave as one train, or None."""
    coupled_events = {
        event.kind: event
        for event, partner in itertools.product(first_stay.events, second_stay.events)
        if frozenset((event, partner)) in coupled_pairs
    }
    intervals = [railway.get_direction(stay.anchor).interval for stay in (first_stay, second_stay)]
    if len(coupled_events) == 2 and len(first_stay.events) == len(second_stay.events):
        # Both portions arrive and depart together, so the more frequent one represents both.
        if intervals[0] != intervals[1]:
            return first_stay if intervals[0] < intervals[1] else second_stay
    elif not coupled_events or intervals[0] != intervals[1]:
        return None
    activities = (
        *first_stay.activities_before,
        *first_stay.activities_after,
        *second_stay.activities_after,
    )
    lead_time, tail_time = (
        max(first_stay.lead_time, second_stay.lead_time),
        max(first_stay.tail_time, second_stay.tail_time),
    )
    if "arrival" in coupled_events and not first_stay.activities_before:
        return PlatformStay(coupled_events["arrival"], (), activities, lead_time, tail_time)
    if "departure" in coupled_events:
        return PlatformStay(coupled_events["departure"], activities, (), lead_time, tail_time)
    return None


def _get_next_station(railway: Railway, stay: PlatformStay) -> str:
    """Return the name of the station after `stay`, or "" if the train terminates."""
    departures = (event for event in stay.events if event.kind == "departure")
    return next(
        (railway.get_direction(event).stops[event.stop_index + 1].name for event in departures), ""
    )
