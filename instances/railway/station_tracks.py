"""Groups of stays that compete for the tracks of a station."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..cancellation import checkpoint
from .model import Railway, RailwayEvent, RailwayStation
from .platforms import PlatformStay, find_platform_stays


class TrackGroup(NamedTuple):
    """The `stays` at `station` that share `track_count` tracks."""

    station: RailwayStation
    stays: list[PlatformStay]
    track_count: int


def iter_track_groups(railway: Railway) -> Iterator[TrackGroup]:
    """Yield a group for each station with a track count, and for each running track of a halt."""
    if not any(station.track_count or station.is_halt for station in railway.stations.values()):
        return
    for name, stays in _find_track_stays(railway).items():
        checkpoint()
        station = railway.stations[name]
        if station.is_halt:
            for track_stays in _group_by_running_track(railway, stays):
                yield TrackGroup(station, track_stays, 1)
        if station.track_count:
            yield TrackGroup(station, stays, station.track_count)


def get_neighbour(railway: Railway, event: RailwayEvent) -> str:
    """Return the station that the arrival `event` comes from, or the departure `event` goes to."""
    offset = -1 if event.kind == "arrival" else 1
    return railway.get_direction(event).stops[event.stop_index + offset].name


def _find_track_stays(railway: Railway) -> dict[str, list[PlatformStay]]:
    """Return the stays of all trains by station name, including passes and freight.

    They are the platform stays that the railway would have if every train served every station,
    except that a train that passes without stopping needs no clearing time.
    """
    stopping_directions = [
        replace(
            direction,
            mode="rail" if direction.is_on_rails else direction.mode,
            stops=[stop._replace(is_passed=False) for stop in direction.stops],
        )
        for direction in railway.directions
    ]

    def is_non_stop(stay: PlatformStay) -> bool:
        stops = map(railway.get_stop, stay.events)
        return all(stop.is_passed and not stop.dwell_time.upper for stop in stops)

    stays_by_station = find_platform_stays(replace(railway, directions=stopping_directions))
    return {
        name: [stay._replace(tail_time=1) if is_non_stop(stay) else stay for stay in stays]
        for name, stays in stays_by_station.items()
    }


def _group_by_running_track(
    railway: Railway, stays: list[PlatformStay]
) -> list[list[PlatformStay]]:
    """Group the `stays` of a halt by the track on which they arrive or leave.

    A train that reverses stands on the track on which it arrived. Between two neighbours, the track
    from the one is the track to the other.
    """
    neighbours = {get_neighbour(railway, event) for stay in stays for event in stay.events}
    stays_by_track: dict[tuple[str, str], list[PlatformStay]] = defaultdict(list)
    for stay in stays:
        tracks = {}
        activities = stay.activities_before + stay.activities_after
        for events in [list(activity[:2]) for activity in activities] or [[stay.anchor]]:
            ends = [(event.kind, get_neighbour(railway, event)) for event in events]
            is_reversing = len(ends) == 2 and ends[0][1] == ends[1][1]
            for kind, neighbour in ends[:1] if is_reversing else ends:
                if kind == "departure" and len(neighbours) == 2:
                    tracks["arrival", min(neighbours - {neighbour})] = True
                else:
                    tracks[kind, neighbour] = True
        for track in tracks:
            stays_by_track[track].append(stay)
    return list(stays_by_track.values())
