"""Reassignment of a service day's platforms, so that a vehicle turns at one platform."""

import bisect
import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..io.times import format_short_time
from .model import Railway, RailwayEvent
from .platforms import uses_platforms
from .tracks import find_coupled_pairs
from .trip_expansion import RailwayTrip

# A trip, and an index into its `stop_times`.
type _Call = tuple[RailwayTrip, int]


@dataclass(eq=False)
class _Stay:
    """The `calls` that one train makes at one platform. Times are seconds, and `end` exclusive."""

    start: int
    end: int
    calls: list[_Call]

    @property
    def preferred_platforms(self) -> list[int]:
        """The current platforms of the calls. Those of departures are first, as on the posters."""
        calls = sorted(self.calls, key=lambda call: call[1] == len(call[0].stop_times) - 1)
        return list(filter(None, (trip.stop_times[index].platform for trip, index in calls)))


class PlatformRefit(NamedTuple):
    """The result of `refit_platforms`."""

    changed_stations: list[str]
    """The stations at which a call has a new platform."""
    shortages: list[str]
    """A message for each station that has too few platforms. Its calls are unchanged."""


def refit_platforms(railway: Railway, trips: Iterable[RailwayTrip]) -> PlatformRefit:
    """Change the platforms of `trips` in place, to fit the turns that their `next_trip` gives.

    Platforms that already fit are kept.
    """
    refit = PlatformRefit([], [])
    for name, stays in _find_stays(railway, trips).items():
        platform_count = railway.stations[name].platform_count
        if platform_count and (shortage := _find_shortage(stays, platform_count)):
            refit.shortages.append(
                f"the vehicles' turns need more than the {platform_count} "
                f"platform{'' if platform_count == 1 else 's'} of {name} "
                f"at {format_short_time(shortage.start)}: give it a siding or another platform"
            )
            continue
        is_changed = False
        for stay, platform in _iter_platforms(stays):
            for trip, index in stay.calls:
                is_changed |= trip.stop_times[index].platform != platform
                trip.stop_times[index] = trip.stop_times[index]._replace(platform=platform)
        if is_changed:
            refit.changed_stations.append(name)
    return refit


def _find_stays(railway: Railway, trips: Iterable[RailwayTrip]) -> dict[str, list[_Stay]]:
    """Return the stays that have a platform, by station name, sorted by start."""
    rail_trips = [trip for trip in trips if uses_platforms(trip.direction)]
    stay_by_call = {
        (trip, index): _create_stay(railway, trip, index)
        for trip in rail_trips
        for index in range(len(trip.stop_times))
    }
    for first_call, second_call in _iter_linked_calls(railway, rail_trips):
        stay, other_stay = stay_by_call[first_call], stay_by_call[second_call]
        if stay is not other_stay:
            stay.start, stay.end = min(stay.start, other_stay.start), max(stay.end, other_stay.end)
            stay.calls += other_stay.calls
            stay_by_call |= dict.fromkeys(other_stay.calls, stay)
    stays_by_station = defaultdict(list)
    for stay in sorted(dict.fromkeys(stay_by_call.values()), key=lambda stay: stay.start):
        if stay.preferred_platforms:
            trip, index = stay.calls[0]
            stay.end = max(stay.end, stay.start + 1)
            stays_by_station[trip.stop_times[index].station].append(stay)
    return stays_by_station


def _create_stay(railway: Railway, trip: RailwayTrip, index: int) -> _Stay:
    """Return the stay of the call at `index` of `trip` alone, including the clearing time."""
    call = trip.stop_times[index]
    station = railway.stations[call.station]
    seconds_per_tick = 60 * railway.minutes_per_tick
    start, end = call.arrival, call.departure + int(station.clearing_time * seconds_per_tick)
    if station.has_siding:
        dwell_seconds = int(
            trip.direction.stops[call.stop_index].dwell_time.lower * seconds_per_tick
        )
        if index == 0:
            start -= dwell_seconds
        elif index == len(trip.stop_times) - 1 and not trip.next_lap:
            end += dwell_seconds
    return _Stay(start, end, [(trip, index)])


def _iter_linked_calls(railway: Railway, trips: list[RailwayTrip]) -> Iterator[tuple[_Call, _Call]]:
    """Yield the pairs of calls that share a platform: turns with no siding, and couplings."""
    for trip in trips:
        next_trip, name = trip.next_trip, trip.stop_times[-1].station
        if (
            next_trip
            and uses_platforms(next_trip.direction)
            and next_trip.stop_times[0].station == name
            and (trip.next_lap or not railway.stations[name].has_siding)
        ):
            yield (trip, len(trip.stop_times) - 1), (next_trip, 0)
    calls_by_event: dict[RailwayEvent, dict[int, _Call]] = defaultdict(dict)
    coupled_pairs = find_coupled_pairs(railway)
    for trip in trips if coupled_pairs else ():
        for index, call in enumerate(trip.stop_times):
            for kind, time in ("arrival", call.arrival), ("departure", call.departure):
                event = RailwayEvent(trip.direction.index, call.stop_index, kind)
                calls_by_event[event][time] = trip, index
    for first_event, second_event in sorted(map(sorted, coupled_pairs)):
        first_calls, second_calls = calls_by_event[first_event], calls_by_event[second_event]
        for time in sorted(first_calls.keys() & second_calls.keys()):
            yield first_calls[time], second_calls[time]


def _find_shortage(stays: list[_Stay], platform_count: int) -> _Stay | None:
    """Return the first of `stays` that starts while `platform_count` others are in progress."""
    ends: list[int] = []
    for stay in stays:
        while ends and ends[0] <= stay.start:
            heapq.heappop(ends)
        if len(ends) >= platform_count:
            return stay
        heapq.heappush(ends, stay.end)
    return None


def _iter_platforms(stays: list[_Stay]) -> Iterator[tuple[_Stay, int]]:
    """Yield a free platform for each of `stays`, in order of start, which never needs backtracking.

    The first choice is a platform that no overlapping later stay has on all its calls, then one of
    the stay's own.
    """
    preferences = [stay.preferred_platforms for stay in stays]
    starts = [stay.start for stay in stays]
    free_from = dict.fromkeys(sorted(set().union(*preferences)), starts[0])
    for index, stay in enumerate(stays):
        overlapping_indices = range(index + 1, bisect.bisect_left(starts, stay.end))
        reserved_platforms = {
            preferences[later_index][0]
            for later_index in overlapping_indices
            if len(set(preferences[later_index])) == 1
        }
        free_platforms = [
            platform
            for platform in (*preferences[index], *free_from)
            if free_from[platform] <= stay.start
        ]
        unused_platforms = (number for number in itertools.count(1) if number not in free_from)
        platform = min(
            free_platforms, key=reserved_platforms.__contains__, default=next(unused_platforms)
        )
        free_from[platform] = stay.end
        yield stay, platform
