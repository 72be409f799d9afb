"""Pairs of trains that can conflict on a track: following and opposing movements."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..cancellation import checkpoint
from .model import Railway, RailwayActivity, RailwayEvent, Ticks


class FollowingPair(NamedTuple):
    """Two trains in the same direction that must keep their order on a section or at a station."""

    first_activity: RailwayActivity
    second_activity: RailwayActivity
    headways: tuple[Ticks, Ticks]
    """Minimum separation at the entry and at the exit."""
    location: str


class SingleTrackOccupation(NamedTuple):
    """A train's occupation of a single-track stretch between two loops, including its dwells."""

    activities: tuple[RailwayActivity, ...]
    is_closed_cycle: bool
    """True if the train shuttles within the stretch and never leaves it."""


class OpposingPair(NamedTuple):
    """Two occupations that must not overlap. Pairing one with itself limits its duration."""

    first_occupation: SingleTrackOccupation
    second_occupation: SingleTrackOccupation
    crossing_margin: Ticks
    location: str


def compute_common_interval(
    railway: Railway, first_event: RailwayEvent, second_event: RailwayEvent
) -> int:
    """Return the interval in ticks at which the gap between the runs of two events repeats."""
    return math.gcd(
        railway.get_direction(first_event).interval, railway.get_direction(second_event).interval
    )


def find_coupled_pairs(railway: Railway) -> set[frozenset[RailwayEvent]]:
    """Return the unordered pairs of events that couplings make simultaneous."""
    return {
        frozenset(pair) for coupling in railway.couplings for pair in coupling.iter_event_pairs()
    }


def iter_following_pairs(railway: Railway) -> Iterator[FollowingPair]:
    """Yield the uncoupled activity pairs that share a section, or a station without overtaking."""
    activities_by_path: dict[tuple[str, ...], list[RailwayActivity]] = defaultdict(list)
    for direction in (direction for direction in railway.directions if direction.is_on_rails):
        names = [stop.name for stop in direction.stops]
        for activity in direction.iter_activities():
            stop_index = activity.target.stop_index
            if activity.target.kind == "arrival":
                activities_by_path[names[stop_index - 1], names[stop_index]].append(activity)
            elif not railway.stations[names[stop_index]].allows_overtaking:
                activities_by_path[tuple(names[stop_index - 1 : stop_index + 2])].append(activity)
    for activity, kind, _ in railway.turnarounds:
        direction = railway.get_direction(activity.source)
        is_restricted = not railway.get_station(activity.source).allows_overtaking
        if kind == "seam" and direction.is_on_rails and is_restricted:
            seam_path = tuple(stop.name for stop in (*direction.stops[-2:], direction.stops[1]))
            activities_by_path[seam_path].append(activity)
    coupled_pairs = find_coupled_pairs(railway)
    for path, activities in activities_by_path.items():
        checkpoint()
        for first_activity, second_activity in itertools.combinations(activities, 2):
            directions = [
                railway.get_direction(activity.source)
                for activity in (first_activity, second_activity)
            ]
            entry_section, exit_section = (
                railway.find_shared_section(frozenset(endpoints), *directions)
                for endpoints in (path[:2], path[-2:])
            )
            # On single track, and at a station without overtaking, two trains must be at least one
            # tick apart even if no headway is specified.
            is_single_track = entry_section is not None and entry_section.is_single_track
            min_headway = 1 if len(path) == 3 or is_single_track else 0
            location = entry_section.location if entry_section else ""
            if len(path) == 3:
                location = railway.stations[path[1]].location or location
            entry_headway, exit_headway = (
                max(
                    min_headway,
                    section.headway if section else 0,
                    *(railway.get_stop(event).headway for event in endpoints),
                )
                for section, endpoints in (
                    (entry_section, (first_activity[0], second_activity[0])),
                    (exit_section, (first_activity[1], second_activity[1])),
                )
            )
            if entry_headway and coupled_pairs.isdisjoint(
                map(frozenset, zip(first_activity[:2], second_activity[:2], strict=True))
            ):
                yield FollowingPair(
                    first_activity, second_activity, (entry_headway, exit_headway), location
                )


def iter_opposing_pairs(railway: Railway) -> Iterator[OpposingPair]:
    """Yield the pairs of occupations of a single-track stretch that exclude each other."""
    stretch_by_section = _find_stretches(railway)
    coupled_pairs = find_coupled_pairs(railway)
    occupations_by_stretch: dict[frozenset[frozenset[str]], list[SingleTrackOccupation]] = (
        defaultdict(list)
    )
    for occupation in _iter_single_track_occupations(railway):
        occupations_by_stretch[
            stretch_by_section[frozenset(_list_directed_sections(railway, occupation)[0])]
        ].append(occupation)
    for stretch, occupations in occupations_by_stretch.items():
        checkpoint()
        strictest_section = max(
            (railway.sections[endpoints] for endpoints in stretch),
            key=lambda section: (section.crossing_margin, section.location),
        )
        for first_occupation, second_occupation in itertools.combinations_with_replacement(
            occupations, 2
        ):
            first_sections, second_sections = (
                set(_list_directed_sections(railway, first_occupation)),
                _list_directed_sections(railway, second_occupation),
            )
            is_following = not first_sections.isdisjoint(
                second_sections
            ) and first_sections.isdisjoint(section[::-1] for section in second_sections)
            event_pairs = itertools.product(
                *(
                    [activity.source for activity in occupation.activities]
                    for occupation in (first_occupation, second_occupation)
                )
            )
            if not is_following and coupled_pairs.isdisjoint(map(frozenset, event_pairs)):
                is_lone_shuttle = (
                    first_occupation is second_occupation and first_occupation.is_closed_cycle
                )
                yield OpposingPair(
                    first_occupation,
                    second_occupation,
                    0 if is_lone_shuttle else strictest_section.crossing_margin,
                    strictest_section.location,
                )


def _find_stretches(railway: Railway) -> dict[frozenset[str], frozenset[frozenset[str]]]:
    """Map each single-track section to its stretch: the sections connected to it without a loop."""
    single_track_sections = [
        endpoints for endpoints, section in railway.sections.items() if section.is_single_track
    ]
    stretch_by_section = {endpoints: frozenset([endpoints]) for endpoints in single_track_sections}
    sections_by_station = defaultdict(list)
    for endpoints in single_track_sections:
        for name in (name for name in endpoints if not railway.stations[name].has_loop):
            sections_by_station[name].append(endpoints)
    for adjacent_sections in sections_by_station.values():
        stretch = frozenset(
            endpoints
            for adjacent_section in adjacent_sections
            for endpoints in stretch_by_section[adjacent_section]
        )
        stretch_by_section |= dict.fromkeys(stretch, stretch)
    return stretch_by_section


def _iter_single_track_occupations(railway: Railway) -> Iterator[SingleTrackOccupation]:
    """Yield each maximal chain of activities during which a train occupies single track."""
    activities = [
        activity for direction in railway.directions for activity in direction.iter_activities()
    ]
    run_by_departure = {
        activity.source: activity
        for activity in activities
        if activity.target.kind == "arrival"
        and (section := railway.get_section(activity))
        and section.is_single_track
    }
    arrivals = {activity.target for activity in run_by_departure.values()}
    activities += [
        turnaround.activity
        for turnaround in railway.turnarounds
        if turnaround.kind == "seam"
        or (
            turnaround.kind == "turn"
            and not railway.get_station(turnaround.activity.source).has_siding
        )
    ]
    activity_by_source = run_by_departure | {
        activity.source: activity
        for activity in activities
        if activity.source in arrivals
        and activity.target in run_by_departure
        and not railway.get_station(activity.source).has_loop
    }
    target_events = {activity.target for activity in activity_by_source.values()}
    # Start from events without a predecessor. The chains that remain are closed cycles.
    for event in sorted(run_by_departure, key=target_events.__contains__):
        chain = []
        current_event = event
        while next_activity := activity_by_source.pop(current_event, None):
            chain.append(next_activity)
            current_event = next_activity.target
        if chain:
            yield SingleTrackOccupation(tuple(chain), current_event == event)


def _list_directed_sections(
    railway: Railway, occupation: SingleTrackOccupation
) -> list[tuple[str, str]]:
    """Return the (from, to) station names of each run in `occupation`."""
    return [
        (railway.get_stop(activity.source).name, railway.get_stop(activity.target).name)
        for activity in occupation.activities
        if activity.target.kind == "arrival"
    ]


def get_stretch_endpoints(railway: Railway, occupation: SingleTrackOccupation) -> tuple[str, str]:
    """Return the end stations of `occupation`. A round trip ends at its turning station."""
    sections = _list_directed_sections(railway, occupation)
    start, end = sections[0][0], sections[-1][1]
    return start, sections[(len(sections) - 1) // 2][1] if start == end else end


def format_stretch(railway: Railway, occupation: SingleTrackOccupation) -> str:
    return "between {} and {}".format(*get_stretch_endpoints(railway, occupation))
