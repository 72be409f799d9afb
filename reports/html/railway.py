"""Station, platform and violation data for a railway report's script. Times are in minutes."""

import math
from collections.abc import Callable, Iterator, Sequence

from ...instances.railway.model import Railway, RailwayEvent, RailwayTiming, Ticks
from ...instances.railway.platforms import PlatformOccupation, assign_platforms, find_peak_occupancy
from ...instances.railway.violation import RailwayViolation
from ...instances.values import JsonObject
from .network_layout import compute_station_positions, get_known_positions

MAX_MARKED_VIOLATIONS = 300


def build_railway_data(
    railway: Railway,
    timing: RailwayTiming,
    violations: Sequence[RailwayViolation],
    redact_paths: Callable[[str], str],
) -> JsonObject:
    """Return the stations, single-track sections and `violations` of `railway` as JSON."""
    names = list(
        dict.fromkeys(stop.name for direction in railway.directions for stop in direction.stops)
    )
    stations = [railway.stations[name] for name in names]
    known_positions = get_known_positions(stations)
    occupations = assign_platforms(railway, timing)
    return {
        "stations": [
            {
                "name": station.name,
                "point": point,
                "hasLoop": station.has_loop,
                "platforms": station.platform_count,
                "peak": len(
                    find_peak_occupancy(railway.period, occupations.get(station.name, []))[1]
                ),
                "occupations": [
                    _serialise_occupation(railway, occupation)
                    for occupation in occupations.get(station.name, [])
                ],
            }
            for station, point in zip(
                stations, compute_station_positions(railway, names, known_positions), strict=True
            )
        ],
        "isSchematic": not known_positions,
        "singleTrack": [
            sorted(ends) for ends, section in railway.sections.items() if section.is_single_track
        ],
        "violations": [
            {
                "message": redact_paths(violation.message),
                "marks": list(_iter_violation_marks(railway, timing, violation.events)),
            }
            for violation in violations[:MAX_MARKED_VIOLATIONS]
        ],
    }


def _to_minutes(railway: Railway, ticks: Ticks) -> float:
    return round(float(ticks * railway.minutes_per_tick), 3)


def _serialise_occupation(railway: Railway, occupation: PlatformOccupation) -> JsonObject:
    """Return `occupation` as JSON. "releaseTime" includes the clearing time, and "end" does not."""
    stay, start, end, platforms = occupation
    departing_directions = [
        railway.get_direction(event) for event in stay.events if event.kind == "departure"
    ]
    clearing_time = railway.get_station(stay.anchor).clearing_time
    # A stay of zero duration occupies its platform for one tick, which is not drawn as dwell.
    is_instant = not clearing_time and stay.tail_time == 1 and end - start == 1
    return {
        "lines": list(dict.fromkeys(railway.get_direction(event).line for event in stay.events)),
        "destination": departing_directions[0].destination if departing_directions else "",
        "start": _to_minutes(railway, start),
        "end": _to_minutes(railway, start if is_instant else end - clearing_time),
        "releaseTime": _to_minutes(railway, end),
        "platforms": platforms,
    }


def _iter_violation_marks(
    railway: Railway, timing: RailwayTiming, events: Sequence[RailwayEvent]
) -> Iterator[tuple[str, float, float, str]]:
    """Yield the station, time, repetition interval and line of each of `events`.

    Times are those of the repetitions of the directions that are closest to each other.
    """
    if not events:
        return
    first_events = {event.direction_index: event for event in reversed(events)}
    common_interval = math.lcm(*(railway.get_direction(event).interval for event in events))

    def compute_offset(event: RailwayEvent, reference_time: Ticks) -> int:
        interval = railway.get_direction(event).interval
        return interval * round((reference_time - timing[event]) / interval)

    def compute_total_deviation(reference_time: Ticks) -> float:
        return sum(
            abs(float(timing[event] + compute_offset(event, reference_time) - reference_time))
            for event in first_events.values()
        )

    offsets = range(0, common_interval, railway.get_direction(events[0]).interval)
    reference_time = min(
        (timing[events[0]] + offset for offset in offsets), key=compute_total_deviation
    )
    for event in dict.fromkeys(events):
        time = timing[event] + compute_offset(first_events[event.direction_index], reference_time)
        line = railway.get_direction(event).line
        yield (
            railway.get_stop(event).name,
            _to_minutes(railway, time),
            _to_minutes(railway, common_interval),
            line,
        )
