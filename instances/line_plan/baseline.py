"""Match today's timetable, the baseline, to a line plan, and limit the shifts from it."""

import difflib
import math
from collections import defaultdict
from collections.abc import Sequence

from ..explanation import Requirement
from ..railway.model import (
    LineDirection,
    Railway,
    RailwayEvent,
    RailwayTiming,
    Ticks,
    get_absolute_ticks,
)
from ..railway.plan import ORIGIN_EVENT
from .baseline_io import BaselineService
from .baseline_prices import add_baseline_prices
from .problem import LinePlan, ServiceMatch
from .settings import LinePlanSettings
from .timetable_io import build_timetable


def match_services(railway: Railway, services: Sequence[BaselineService]) -> list[ServiceMatch]:
    """Match each of `services` to the direction of its line that shares most stations, in order.

    A service that shares fewer than two stations with each direction is withdrawn.
    """
    matches = []
    for service in services:
        candidates = [
            ServiceMatch(service, direction, _match_stations(service, direction))
            for direction in railway.directions
            if direction.line == service.line
        ]
        withdrawn = ServiceMatch(service, None, {})
        best_match = max(candidates, key=lambda match: len(match.stop_indices), default=withdrawn)
        matches.append(best_match if len(best_match.stop_indices) > 1 else withdrawn)
    return matches


def _match_stations(service: BaselineService, direction: LineDirection) -> dict[int, int]:
    """Return the stop index in `direction` for each call index of `service` that has one."""
    matcher = difflib.SequenceMatcher(
        a=[call.station for call in service.calls],
        b=[stop.name for stop in direction.stops],
        autojunk=False,
    )
    return {
        call_index + offset: stop_index + offset
        for call_index, stop_index, size in matcher.get_matching_blocks()
        for offset in range(size)
    }


def set_baseline_timing(railway: Railway, matches: Sequence[ServiceMatch]) -> None:
    """Give each direction of `railway` the times of one of `matches`, to measure its shifts from.

    Of several services, that is the one nearest to the direction's pins, or else the one with most
    stations in common, or else the most frequent.
    """
    tick_seconds = int(60 * railway.minutes_per_tick)
    matches_by_direction = defaultdict[LineDirection, list[ServiceMatch]](list)
    for match in matches:
        if match.direction:
            matches_by_direction[match.direction].append(match)

    def rank_match(match: ServiceMatch) -> tuple[Ticks, int, int]:
        timing = _compute_stop_timing(match, tick_seconds)
        interval = match.service.interval // tick_seconds
        pin_distance = sum(
            get_absolute_ticks(
                railway.get_direction(event).compute_shift(timing[event], time, interval)
            )
            for event, time, _ in railway.pins
            if event in timing
        )
        return pin_distance, -len(timing), interval

    for direction, direction_matches in matches_by_direction.items():
        match = min(direction_matches, key=rank_match)
        railway.baseline_timing |= _compute_stop_timing(match, tick_seconds)
        railway.baseline_intervals[direction.index] = match.service.interval // tick_seconds


def _compute_stop_timing(match: ServiceMatch, tick_seconds: int) -> RailwayTiming:
    """Return the times of `match` in ticks, at the events that serve a stop today and after."""
    service, direction, stop_indices = match
    timing = RailwayTiming()
    if direction is None:
        return timing
    for call_index, stop_index in stop_indices.items():
        call = service.calls[call_index]
        if match.is_call_passed(call_index) or direction.stops[stop_index].is_passed:
            continue
        if call_index and stop_index:
            event = RailwayEvent(direction.index, stop_index, "arrival")
            timing[event] = (service.start + call.arrival) // tick_seconds
        if call_index < len(service.calls) - 1 and stop_index < len(direction.stops) - 1:
            event = RailwayEvent(direction.index, stop_index, "departure")
            timing[event] = (service.start + call.departure) // tick_seconds
    return timing


def set_start_timetables(plan: LinePlan) -> None:
    """Set the timetables of `plan` that the search starts from: today's, as far as it fits."""
    railway = plan.railway
    plan.estimated_baseline_timetable = build_timetable(plan, _fit_baseline_timing(railway))
    if all(map(plan.has_baseline_trains, railway.directions)):
        plan.baseline_timetable = build_timetable(plan, railway.baseline_timing)


def _fit_baseline_timing(railway: Railway) -> RailwayTiming:
    """Return stop times within the bounds of `railway`, each nearest to its baseline time."""
    timing = RailwayTiming()
    for direction in railway.directions:
        activities = list(direction.iter_activities())
        targets = {
            event: railway.baseline_timing[event]
            for event in direction.iter_events()
            if event in railway.baseline_timing
        }
        for activity in reversed(activities):
            if activity.target in targets:
                targets.setdefault(activity.source, targets[activity.target] - activity.lower)
        time = timing[direction.first_event] = targets.get(direction.first_event, 0)
        for activity in activities:
            earliest_time = time + activity.lower
            target_time = targets.get(activity.target, earliest_time)
            time = min(max(target_time, earliest_time), time + activity.upper)
            if not railway.get_stop(activity.target).is_passed:
                timing[activity.target] = time
    return timing


def add_baseline_constraints(plan: LinePlan, settings: LinePlanSettings) -> None:
    """Limit and price the shifts of `plan` from today's nearest trains, as `settings` asks."""
    railway = plan.railway
    if not railway.baseline_timing:
        return
    plan.network.add_events([ORIGIN_EVENT])
    add_baseline_prices(plan, settings)
    if (max_shift := railway.max_shift) is None:
        return
    for event, time in railway.baseline_timing.items():
        direction = railway.get_direction(event)
        text = f"{direction} moves by at most {plan.format_minutes(max_shift)} min from today"
        plan.add_periodic_constraint(
            ORIGIN_EVENT,
            event,
            int(time - max_shift),
            int(time + max_shift),
            math.gcd(direction.interval, railway.baseline_intervals[direction.index]),
            "shift",
            Requirement("settings", text),
        )
