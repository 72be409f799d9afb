"""Checker of the platforms that a timetable states. It does not rely on the platform search."""

import itertools
import math
from collections.abc import Iterator

from ..periodic import Timetable
from .model import Railway, RailwayStation, RailwayTiming, Ticks
from .plan import NetworkPlan, RailwayPlan
from .platforms import (
    PlatformOccupation,
    PlatformStatement,
    assign_platforms,
    find_platform_statements,
)
from .stated_platforms import (
    StatedPlatforms,
    TimetableWithPlatforms,
    format_rotation,
    get_stated_platforms,
)
from .violation import RailwayViolation


def iter_stated_platform_violations(
    railway: Railway, timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Yield the violations at each station for which `timing` states a platform."""
    if not get_stated_platforms(timing):
        return
    for name, occupations in assign_platforms(railway, timing).items():
        if statements := find_platform_statements(railway, timing, occupations):
            station = railway.stations[name]
            for index, occupation in enumerate(occupations):
                yield from _check_occupation(railway, occupation, statements.get(index, []))
            yield from _check_overlaps(railway, station, occupations)


def retain_valid_platforms(
    plan: NetworkPlan, timetable: Timetable, platforms: StatedPlatforms
) -> Timetable:
    """Return `timetable` with the `platforms` of the stations at which they cause no violation."""
    if not (platforms and isinstance(plan, RailwayPlan)):
        return timetable
    railway = plan.railway
    timing = plan.compute_timing(TimetableWithPlatforms(timetable, platforms))
    invalid_stations = {
        railway.get_stop(violation.events[0]).name
        for violation in iter_stated_platform_violations(railway, timing)
    }
    valid_platforms = {
        event: rotations
        for event, rotations in platforms.items()
        if railway.get_stop(event).name not in invalid_stations
    }
    return TimetableWithPlatforms(timetable, valid_platforms)


def _check_occupation(
    railway: Railway, occupation: PlatformOccupation, statements: list[PlatformStatement]
) -> Iterator[RailwayViolation]:
    """Yield a violation if the `statements` about `occupation` disagree or are out of range."""
    event = statements[0].event if statements else occupation.stay.anchor
    direction, station = railway.get_direction(event), railway.get_station(event)
    messages = [
        f"{railway.get_direction(other_event)} has platform {format_rotation(rotation)} at "
        f"{station.name} at minute {railway.format_minutes(time)}, but the same train has platform "
        f"{format_rotation(occupation.platforms)} there as {direction}"
        for other_event, time, rotation in statements
        if rotation != occupation.platforms
    ]
    platform = max(occupation.platforms)
    if station.platform_count is not None and platform > station.platform_count:
        if statements:
            messages.append(
                f"{direction} has platform {platform} at {station.name}, "
                f"whose last platform is {station.platform_count}"
            )
        else:
            messages.append(
                f"{direction} has no platform at {station.name} at minute "
                f"{railway.format_minutes(occupation.start)}, and no free one was found: "
                "fill in its platform, or clear those of the other trains"
            )
    for message in messages:
        yield RailwayViolation("platform", (event,), 1, message, station.location)


def _check_overlaps(
    railway: Railway, station: RailwayStation, occupations: list[PlatformOccupation]
) -> Iterator[RailwayViolation]:
    """Yield the pairs of `occupations` that use one platform at the same time."""
    for first, second in itertools.combinations_with_replacement(occupations, 2):
        for platform, time in itertools.islice(_iter_overlaps(railway.period, first, second), 1):
            events = first.stay.anchor, second.stay.anchor
            first_direction, second_direction = map(railway.get_direction, events)
            trains = (
                f"two trains of {first_direction}"
                if first_direction is second_direction
                else f"{first_direction} and {second_direction}"
            )
            message = (
                f"{trains} occupy platform {platform} at {station.name} "
                f"at minute {railway.format_minutes(time)}"
            )
            yield RailwayViolation("platform", events, 1, message, station.location)


def _iter_overlaps(
    period: int, first: PlatformOccupation, second: PlatformOccupation
) -> Iterator[tuple[int, Ticks]]:
    """Yield each platform that `first` and `second` use at once, with the time in the period."""
    # Positions in two rotations coincide in some period if they are congruent modulo the gcd.
    modulus = math.gcd(len(first.platforms), len(second.platforms))
    first_shift = (first.start - second.end) // period + 1
    for shift in range(first_shift, -((second.start - first.end) // period)):
        if first is second and shift == 0:
            continue
        first_uses, second_uses = (
            {(platform, index % modulus) for index, platform in enumerate(platforms, offset)}
            for platforms, offset in ((first.platforms, shift), (second.platforms, 0))
        )
        for platform, _ in sorted(first_uses & second_uses):
            yield platform, max(first.start, second.start + shift * period) % period
