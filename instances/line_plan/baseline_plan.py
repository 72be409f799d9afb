"""Build today's timetable as a line plan of its own, so that it can be scored and simulated.

Its trains are today's. Its stations, tracks, minimum times and passengers are the new plan's.
"""

import copy
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from ..cancellation import checkpoint
from ..io.row_parser import ParsedRow
from ..railway.model import (
    DurationRange,
    LineDirection,
    Railway,
    RailwayActivity,
    RailwayEvent,
    RailwayStation,
    RailwayStop,
    RailwayTiming,
    Ticks,
    TrainCoupling,
    Turnaround,
)
from ..railway.passing_times import split_run_time
from ..values import plain, to_decimal_fraction
from .checker import score_line_plan
from .delay_risks import add_delay_risks
from .lines import LinePlanLine
from .network import build_line_plan_network
from .problem import LinePlan, PlanBaseline, ServiceMatch
from .rule_parser import RuleTableParser
from .settings import LinePlanSettings
from .timetable_io import build_timetable


class BaselinePlanBuilder:
    """A builder of the baseline of `plan`, from today's services in `matches`."""

    def __init__(self, plan: LinePlan, matches: Sequence[ServiceMatch]) -> None:
        self._plan = plan
        self._matches = list(matches)
        self._tick_seconds = int(60 * plan.minutes_per_tick)
        intervals = [match.service.interval // self._tick_seconds for match in matches]
        period = math.lcm(plan.railway.period, *intervals)
        self._railway = Railway(period, plan.minutes_per_tick, {}, [], service=plan.railway.service)
        self._timing = RailwayTiming()
        # The plan's direction for each of today's, and today's events for each of the plan's.
        self._plan_directions: list[LineDirection | None] = []
        self._events_by_plan_event = defaultdict[RailwayEvent, list[RailwayEvent]](list)
        # With uneven departures, each train is a direction, so that it has one onward train.
        is_regular = _has_regular_lines(matches)
        for match, interval in zip(matches, intervals, strict=True):
            checkpoint()
            repeat_interval = interval if is_regular else period
            first_start = match.service.start // self._tick_seconds
            for start in range(first_start, repeat_interval, interval):
                self._add_direction(match, start, repeat_interval)
        self._add_turnarounds()

    def build_baseline(
        self,
        settings: LinePlanSettings,
        onboard_passengers: Mapping[RailwayEvent, Fraction],
        transfer_rows: list[ParsedRow],
        demand_rows: list[ParsedRow],
    ) -> PlanBaseline:
        """Return the baseline, scored with the new plan's `settings` and passengers."""
        railway = self._railway
        old_plan = LinePlan(railway.period, railway.minutes_per_tick, self._plan.network.name)
        old_plan.railway = railway
        old_plan.has_demand = self._plan.has_demand
        old_plan.delay_model = self._plan.delay_model
        served_stations = {
            stop.name
            for direction in railway.directions
            for stop in direction.stops
            if not stop.is_passed and direction.carries_passengers
        }
        unserved_count = self._add_transfers(old_plan, settings, transfer_rows)
        served_rows = []
        for row in demand_rows:
            if served_stations >= {row.get_text("from"), row.get_text("to")}:
                served_rows.append(row)
            else:
                unserved_count += row.parse_number("passengers") or 0
        loads = {
            event: Fraction(0)
            for direction in railway.directions
            for event in direction.iter_events()
        }
        for plan_event, events in self._events_by_plan_event.items():
            # At an unlisted station, only the arrival has a load.
            arrival_load = onboard_passengers.get(plan_event._replace(kind="arrival"), 0)
            for event in events:
                loads[event] = Fraction(
                    onboard_passengers.get(plan_event, arrival_load), len(events)
                )
        # The infrastructure is added after the network, since today's times need no constraints.
        build_line_plan_network(old_plan, settings, loads, served_rows)
        timetable = build_timetable(old_plan, self._timing)
        self._add_infrastructure()
        if settings.is_robust:
            add_delay_risks(old_plan, loads)
        score = score_line_plan(old_plan, timetable)
        if unserved_count:
            key = "passengers_with_no_route"
            figure = plain(to_decimal_fraction(score.figures.get(key, 0)) + unserved_count)
            score = replace(score, figures={**score.figures, key: figure})
        return PlanBaseline(old_plan, timetable, score, self._matches)

    def _add_direction(self, match: ServiceMatch, start: int, interval: int) -> None:
        """Add the trains of `match` that leave every `interval` from `start`, in ticks."""
        service, plan_direction, _ = match
        mode = (
            plan_direction.mode
            if plan_direction
            else LinePlanLine(service.line, 1, False, None, []).mode_from_name or "rail"
        )
        stops: list[RailwayStop] = []
        frequency = self._railway.period // interval
        index = len(self._railway.directions)
        direction = LineDirection(index, service.line, stops, interval, frequency, mode)
        plan_stop_indices = []
        for stop, plan_stop_index in self._iter_stops(match, direction.is_on_rails):
            stops.append(stop)
            plan_stop_indices.append(plan_stop_index)
            self._railway.stations.setdefault(stop.name, RailwayStation(stop.name))
        self._railway.directions.append(direction)
        self._plan_directions.append(plan_direction)
        self._timing[direction.first_event] = start
        for activity in direction.iter_activities():
            self._timing[activity.target] = self._timing[activity.source] + activity.upper
        for event in direction.iter_events():
            plan_stop_index = plan_stop_indices[event.stop_index]
            if plan_direction and plan_stop_index is not None:
                plan_event = RailwayEvent(plan_direction.index, plan_stop_index, event.kind)
                self._events_by_plan_event[plan_event].append(event)

    def _iter_stops(
        self, match: ServiceMatch, is_on_rails: bool
    ) -> Iterator[tuple[RailwayStop, int | None]]:
        """Yield each station of `match`, listed or passed, with its stop index in the plan.

        The upper bound of a duration is today's. The lower bound is the plan's, if that is less.
        """
        service, direction, stop_indices = match
        location = service.location
        no_time = DurationRange(0, 0)
        for call_index, call in enumerate(service.calls):
            stop_index = stop_indices.get(call_index)
            run_times = [no_time]
            if call_index:
                previous_call = service.calls[call_index - 1]
                previous_index = stop_indices.get(call_index - 1)
                duration = (call.arrival - previous_call.departure) // self._tick_seconds
                path_indices: Sequence[int | None]
                if direction and stop_index is not None and previous_index is not None:
                    path = direction.stops[previous_index + 1 : stop_index + 1]
                    path_indices = range(previous_index + 1, stop_index)
                    min_duration = sum(stop.run_time.lower for stop in path)
                else:
                    path = self._find_path(previous_call.station, call.station, is_on_rails)
                    path_indices = [None] * len(path)
                    min_duration = duration
                weights = [Fraction(stop.run_time.lower) for stop in path]
                run_times = split_run_time(
                    self._build_range(min_duration, duration),
                    weights if any(weights) else [Fraction(1)] * max(1, len(path)),
                )
                for stop, run_time, index in zip(path[:-1], run_times, path_indices, strict=False):
                    yield (
                        RailwayStop(
                            stop.name, run_time, no_time, location, location, True, is_listed=False
                        ),
                        index,
                    )
            dwell = (call.departure - call.arrival) // self._tick_seconds
            plan_stop = (
                direction.stops[stop_index] if direction and stop_index is not None else None
            )
            is_passed = match.is_call_passed(call_index)
            has_plan_dwell = plan_stop is not None and plan_stop.is_passed == is_passed
            min_dwell = plan_stop.dwell_time.lower if plan_stop and has_plan_dwell else dwell
            dwell_time = self._build_range(min_dwell, dwell)
            is_listed = not is_passed or bool(plan_stop and plan_stop.is_listed)
            yield (
                RailwayStop(
                    call.station,
                    run_times[-1],
                    dwell_time,
                    location,
                    location,
                    is_passed,
                    is_listed,
                ),
                stop_index,
            )

    def _build_range(self, min_duration: Ticks, duration: int) -> DurationRange:
        """Return bounds that end at `duration`, and span less than a period from `min_duration`."""
        lower = max(min_duration, duration - self._railway.period + 1)
        return DurationRange(min(lower, duration), duration)

    def _find_path(self, origin: str, destination: str, is_on_rails: bool) -> list[RailwayStop]:
        """Return the stops after `origin` up to `destination` of the plan's most direct train."""
        paths = []
        for direction in self._plan.railway.directions:
            names = [stop.name for stop in direction.stops]
            if is_on_rails and direction.is_on_rails and origin in names:
                start = names.index(origin) + 1
                if destination in names[start:]:
                    paths.append(direction.stops[start : names.index(destination, start) + 1])
        return min(paths, key=len, default=[])

    def _add_turnarounds(self) -> None:
        """Link each direction to the first train that its vehicle can take over.

        The plan's successor has priority, then the same line, and then any other line.
        """
        directions = [
            direction for direction in self._railway.directions if direction.carries_passengers
        ]
        plan_turnarounds = {
            turnaround.activity.source.direction_index: turnaround
            for turnaround in self._plan.railway.turnarounds
        }
        unassigned = dict.fromkeys(directions)
        turnarounds: dict[LineDirection, Turnaround] = {}
        for priority, direction in itertools.product(range(3), directions):
            if direction in turnarounds:
                continue
            plan_direction = self._plan_directions[direction.index]
            plan_turnaround = plan_turnarounds.get(plan_direction.index) if plan_direction else None
            candidates = [
                self._build_turnaround(direction, successor, plan_turnaround)
                for successor in unassigned
                if (successor.stops[0].name, successor.interval, successor.mode)
                == (direction.stops[-1].name, direction.interval, direction.mode)
                and self._rank_successor(direction, successor, plan_turnaround) == priority
            ]
            if candidates:
                turnaround = turnarounds[direction] = min(
                    candidates, key=lambda turn: turn.activity.compute_duration(self._timing)
                )
                del unassigned[self._railway.get_direction(turnaround.activity.target)]
            elif priority == 2:
                turnarounds[direction] = self._build_turnaround(direction, None, plan_turnaround)
        self._railway.turnarounds = [turnarounds[direction] for direction in directions]

    def _rank_successor(
        self, direction: LineDirection, successor: LineDirection, plan_turnaround: Turnaround | None
    ) -> int:
        """Return 0 if `successor` follows `direction` in the plan, 1 for its line, or else 2."""
        plan_successor = self._plan_directions[successor.index]
        if (
            plan_turnaround
            and plan_successor
            and plan_turnaround.activity.target == plan_successor.first_event
        ):
            return 0
        return 1 if successor.line == direction.line else 2

    def _build_turnaround(
        self,
        direction: LineDirection,
        successor: LineDirection | None,
        plan_turnaround: Turnaround | None,
    ) -> Turnaround:
        """Return the turnaround from `direction`, with the minimum time of `plan_turnaround`.

        Without one, the minimum is the plan's shortest for the mode, at that station if possible.
        """
        plan_railway = self._plan.railway
        target = (successor or direction).first_event
        kind: Literal["turn", "seam", "away"] = "turn" if successor else "away"
        if plan_turnaround:
            lower = plan_turnaround.activity.lower
            if plan_turnaround.kind == "seam" and successor:
                kind = "seam"
                gap = self._timing[target] - self._timing[direction.last_event]
                lower = min(lower, gap % direction.interval)
        else:
            _, lower = min(
                (
                    (
                        plan_railway.get_stop(turn.source).name != direction.stops[-1].name,
                        turn.lower,
                    )
                    for turn, _, _ in plan_railway.turnarounds
                    if plan_railway.get_direction(turn.source).mode == direction.mode
                ),
                default=(False, 0),
            )
        activity = RailwayActivity(
            direction.last_event, target, lower, lower + direction.interval - 1, direction.interval
        )
        return Turnaround(activity, kind, direction.stops[-1].location)

    def _add_transfers(
        self, old_plan: LinePlan, settings: LinePlanSettings, rows: list[ParsedRow]
    ) -> Fraction:
        """Give `old_plan` its transfers, with the times and the passengers of the new plan's.

        Returns:
            The passengers of the plan's transfers that do not exist today, or 0 with demand.
        """
        railway = self._railway
        # A transfer that the plan lacks takes the time of a row that names only the station.
        station_rows = [
            row._replace(cells={name: row.get_text(name) for name in ("station", "time")})
            for row in rows
            if row.get_text("station") in railway.stations
            and not any(map(row.get_text, ("from line", "to line", "coming from", "going to")))
        ]
        parser = RuleTableParser(railway, self._tick_seconds)
        transfers = {
            transfer[:2]: transfer._replace(passenger_count=Fraction(0))
            for transfer in parser.add_transfers(station_rows, settings.transfer_seconds)
        }
        unserved_count = Fraction(0)
        for transfer in self._plan.transfers:
            arrivals, departures = (
                [
                    event
                    for event in self._events_by_plan_event.get(plan_event, ())
                    if not railway.get_stop(event).is_passed
                ]
                for plan_event in transfer[:2]
            )
            if not (arrivals and departures):
                unserved_count += transfer.passenger_count
                continue
            for arrival in arrivals:
                ready_time = self._timing[arrival] + transfer.min_transfer_time
                _, next_departure = min(
                    ((self._timing[event] - ready_time) % railway.period, event)
                    for event in departures
                )
                for departure in departures:
                    share = Fraction(1, len(arrivals)) if departure == next_departure else 0
                    transfers[arrival, departure] = transfer._replace(
                        arrival=arrival,
                        departure=departure,
                        passenger_count=transfer.passenger_count * share,
                    )
        old_plan.transfers = list(transfers.values())
        return Fraction(0) if old_plan.has_demand else unserved_count

    def _add_infrastructure(self) -> None:
        """Copy the plan's stations and sections, and the couplings that also hold today."""
        railway, plan_railway = self._railway, self._plan.railway
        railway.sections = dict(plan_railway.sections)
        for name in railway.stations.keys() & plan_railway.stations.keys():
            railway.stations[name] = copy.copy(plan_railway.stations[name])
        for coupling in plan_railway.couplings:
            for first_departure, second_departure in itertools.product(
                *(self._events_by_plan_event.get(event, ()) for event in coupling[:2])
            ):
                candidate = coupling._replace(
                    first_departure=first_departure, second_departure=second_departure
                )
                if self._is_coupled(candidate):
                    railway.couplings.append(candidate)

    def _is_coupled(self, coupling: TrainCoupling) -> bool:
        """Return whether the portions of `coupling` have the same stations and times today."""
        railway, timing = self._railway, self._timing
        interval, other_interval = (railway.get_direction(event).interval for event in coupling[:2])
        return interval == other_interval and all(
            first_event in timing
            and second_event in timing
            and railway.get_stop(first_event).name == railway.get_stop(second_event).name
            and (timing[first_event] - timing[second_event]) % interval == 0
            for first_event, second_event in coupling.iter_event_pairs()
        )


def _has_regular_lines(matches: Sequence[ServiceMatch]) -> bool:
    """Return whether each line of `matches` has one interval, and one service per direction."""
    services = [match.service for match in matches]
    service_counts = Counter(match.direction for match in matches if match.direction)
    line_intervals = {(service.line, service.interval) for service in services}
    line_names = {service.line for service in services}
    return len(line_intervals) == len(line_names) and max(service_counts.values(), default=1) == 1
