"""Expansion of a line plan and its periodic timetable to a service day."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from ..arrays import Int64Array
from ..cancellation import checkpoint
from ..errors import InputError, InputNote, format_truncated_list
from ..gtfs.lookup import StopGroup
from ..io.fields import format_unknown_name
from ..io.times import format_short_time
from ..line_plan.names import normalise_station_name
from ..line_plan.problem import LinePlan
from ..periodic import Timetable
from ..railway import gtfs_export, trip_expansion
from ..railway.block_platforms import PlatformRefit, refit_platforms
from ..railway.delay_model import DelaySource, iter_propagation_links
from ..railway.model import RailwayEvent, Ticks
from ..railway.platforms import find_platform_stays
from .schedule import Schedule
from .service_day import PrecedenceConstraint, ServiceDay, ServiceTrip, VehicleBlocks

_MAX_STATIONS_PER_NOTE = 5


class LinePlanServiceDay(ServiceDay):
    """The trips of `plan` under `timetable`. Passed stations are calls without boarding.

    With `include_freight`, freight paths are trips that nobody boards, so that they pass on delays.
    """

    def __init__(
        self,
        plan: LinePlan,
        timetable: Timetable,
        files: tuple[Path, ...],
        *,
        include_freight: bool = True,
    ) -> None:
        self.plan = plan
        self.timetable = timetable
        self.name = plan.network.name
        self.files = files
        self.delay_model = plan.delay_model
        self.timing = plan.compute_timing(timetable)
        self.seconds_per_tick = int(60 * plan.minutes_per_tick)
        railway = plan.railway
        trip_expansion.validate_service_day_size(railway)
        self._runs_by_direction = trip_expansion.expand_trips(
            railway, self.timing, include_freight=include_freight
        )
        self._runs = runs = [
            run for direction_runs in self._runs_by_direction for run in direction_runs
        ]
        if not runs:
            raise InputError(f"{self.name}: no run starts within the service day")
        self.stop_ids = self.stop_names = list(railway.stations)
        self._stop_indices = {name: index for index, name in enumerate(self.stop_names)}
        coordinates = [
            station.coordinates or (np.nan, np.nan) for station in railway.stations.values()
        ]
        self.coordinates = np.array(coordinates)
        self.stop_terminals = np.arange(len(coordinates))
        self.schedule = self._build_schedule()
        call_offsets = self.schedule.call_offsets.tolist()
        self._first_calls = {
            (run.direction.index, run.start_tick): call_offsets[index]
            for index, run in enumerate(runs)
        }
        min_turnarounds = {
            turn.activity.source.direction_index: turn.activity.lower
            for turn in railway.turnarounds
        }
        self.trips = [
            ServiceTrip(
                f"{direction.line} {format_short_time(self.to_seconds(start))} "
                f"to {direction.destination}",
                direction.line,
                direction.line,
                direction.destination,
                direction.mode,
                self.to_seconds(min_turnarounds.get(direction.index, 0)),
            )
            for direction, start in ((run.direction, run.start_tick) for run in runs)
        ]
        trip_indices = {run: index for index, run in enumerate(runs)}
        self.through_successors = {
            trip_indices[run]: trip_indices[run.next_lap] for run in runs if run.next_lap
        }
        self.blocks = [
            [trip_indices[run] for run in block]
            for block in trip_expansion.iter_vehicle_blocks(self._runs_by_direction)
        ]

    def exclude_freight(self) -> LinePlanServiceDay:
        """Return the service day of the passenger trips only."""
        if all(direction.carries_passengers for direction in self.plan.railway.directions):
            return self
        return LinePlanServiceDay(self.plan, self.timetable, self.files, include_freight=False)

    def to_seconds(self, ticks: Ticks) -> int:
        """Convert `ticks` of the line plan to seconds."""
        return int(ticks) * self.seconds_per_tick

    def find_event(self, event: RailwayEvent, time: Ticks) -> int | None:
        """Return the index of the occurrence of `event` at tick `time`, or None."""
        direction = self.plan.railway.get_direction(event)
        start = time - self.timing[event._replace(run_index=0)] + self.timing[direction.first_event]
        first_call = self._first_calls.get((direction.index, start))
        return (
            None
            if first_call is None
            else 2 * (first_call + event.stop_index) + (event.kind == "departure")
        )

    def iter_event_occurrences(self, event: RailwayEvent) -> Iterator[tuple[int, Ticks]]:
        """Yield the event index and the tick of `event` in each run of its direction."""
        direction = self.plan.railway.get_direction(event)
        offset_ticks = self.timing[event] - self.timing[direction.first_event]
        for run in self._runs_by_direction[direction.index]:
            first_call = self._first_calls[direction.index, run.start_tick]
            yield (
                2 * (first_call + event.stop_index) + (event.kind == "departure"),
                run.start_tick + offset_ticks,
            )

    def _find_next_event(self, event: RailwayEvent, ready_tick: Ticks) -> int | None:
        """Return the first periodic occurrence of `event` from `ready_tick` on, if it runs."""
        wait = (self.timing[event] - ready_tick) % self.plan.railway.get_direction(event).interval
        return self.find_event(event, ready_tick + wait)

    def find_stop(self, text: str) -> StopGroup:
        if text in self._stop_indices:
            return (self._stop_indices[text],)
        matches = [
            index
            for name, index in self._stop_indices.items()
            if normalise_station_name(name) == normalise_station_name(text)
        ]
        if not matches:
            raise InputError(format_unknown_name("station", text, self._stop_indices))
        return tuple(matches)

    def compute_min_durations(self) -> Int64Array:
        durations_by_direction = [
            [
                0,
                0,
                *(self.to_seconds(activity.lower) for activity in direction.iter_activities()),
                0,
            ]
            for direction in self.plan.railway.directions
        ]
        return np.concatenate([durations_by_direction[run.direction.index] for run in self._runs])

    def iter_precedence_constraints(self, blocks: VehicleBlocks) -> Iterator[PrecedenceConstraint]:
        """Yield the constraints of the plan, including its turnarounds. `blocks` is ignored."""
        for source, target, min_ticks, site in iter_propagation_links(self.plan.railway):
            checkpoint()
            target_interval = self.plan.railway.get_direction(target).interval
            for tail, time in self.iter_event_occurrences(source):
                # A timetable that violates a separation keeps its own order and its own gap.
                gap = (self.timing[target] - time) % target_interval
                is_violated = gap < min_ticks and site.cause != "turn" and source != target
                separation = gap if is_violated else min_ticks
                head = self._find_next_event(target, time + separation)
                if head is not None and head != tail:
                    yield PrecedenceConstraint(tail, head, self.to_seconds(separation), site)
        yield from self._iter_platform_constraints()

    def iter_coupled_events(self) -> Iterator[tuple[int, int]]:
        """Yield the pairs of simultaneous events of portions that run as one train."""
        for leader, follower in (
            pair for coupling in self.plan.railway.couplings for pair in coupling.iter_event_pairs()
        ):
            for event, time in self.iter_event_occurrences(leader):
                if (follower_event := self.find_event(follower, time)) is not None:
                    yield event, follower_event

    def validate_feed_export(self) -> None:
        gtfs_export.validate_gtfs_export(self.plan.railway)

    def list_platform_shortages(self, blocks: VehicleBlocks) -> list[str]:
        """Return a message for each station whose platforms cannot hold the turns of `blocks`."""
        return self._expand_blocks(blocks)[1].shortages

    def write_feed(self, blocks: VehicleBlocks, path: Path) -> None:
        runs_by_direction, refit = self._expand_blocks(blocks)
        if refit.shortages:
            raise InputError(f"{path}: cannot write it: {refit.shortages[0]}")
        gtfs_export.export_gtfs_trips(self.plan.railway, self.timing, runs_by_direction, path)
        if refit.changed_stations:
            names = format_truncated_list(refit.changed_stations, _MAX_STATIONS_PER_NOTE)
            message = f"{path}: platforms at {names} differ from the timetable's, to fit the turns"
            warnings.warn(message, InputNote, stacklevel=2)

    def _expand_blocks(
        self, blocks: VehicleBlocks
    ) -> tuple[list[list[trip_expansion.RailwayTrip]], PlatformRefit]:
        """Return new passenger runs by direction, with the turns and platforms of `blocks`."""
        runs_by_direction = trip_expansion.expand_trips(self.plan.railway, self.timing)
        successors = {
            (self._runs[trip].direction, self._runs[trip].start_tick): self._runs[next_trip]
            for block in blocks
            for trip, next_trip in pairwise(block)
        }
        runs = {(run.direction, run.start_tick): run for run in chain(*runs_by_direction)}
        for key, run in runs.items():
            successor = successors.get(key)
            run.next_trip = successor and runs.get((successor.direction, successor.start_tick))
        return runs_by_direction, refit_platforms(self.plan.railway, runs.values())

    def _iter_platform_constraints(self) -> Iterator[PrecedenceConstraint]:
        """Yield constraints so that, with k platforms, entry i + k follows exit i of a station."""
        railway = self.plan.railway
        for name, stays in find_platform_stays(railway).items():
            platform_count = railway.stations[name].platform_count
            if not platform_count:
                continue
            entries, exits = [], []
            for stay in stays:
                entry_activity, exit_activity = (
                    max(
                        (
                            (activity.compute_duration(self.timing), activity)
                            for activity in activities
                        ),
                        default=None,
                    )
                    for activities in (stay.activities_before, stay.activities_after)
                )
                for anchor, time in self.iter_event_occurrences(stay.anchor):
                    start = time - (entry_activity[0] if entry_activity else 0)
                    end = time + (exit_activity[0] if exit_activity else 0)
                    entry_event = (
                        self.find_event(entry_activity[1].source, start)
                        if entry_activity
                        else anchor
                    )
                    exit_event = (
                        self.find_event(exit_activity[1].target, end) if exit_activity else anchor
                    )
                    if entry_event is not None and exit_event is not None:
                        entries.append((start - stay.lead_time, entry_event, stay.lead_time))
                        exits.append((end + stay.tail_time, exit_event, stay.tail_time))
            for (_, head, lead_time), (_, tail, tail_time) in zip(
                sorted(entries)[platform_count:], sorted(exits), strict=False
            ):
                yield PrecedenceConstraint(
                    tail,
                    head,
                    self.to_seconds(tail_time + lead_time),
                    DelaySource("platform", f"at {name}"),
                )

    def _build_schedule(self) -> Schedule:
        calls = [list(self._iter_calls(run)) for run in self._runs]
        arrivals, departures, stops, is_accessible = np.concatenate(calls).T.astype(np.int32)
        call_offsets = np.cumsum([0, *map(len, calls)])
        footpaths = self._build_transfer_times()
        columns = stops, arrivals, departures, is_accessible > 0, is_accessible > 0
        return Schedule(len(self.stop_names), call_offsets, *columns, footpaths)

    def _iter_calls(self, run: trip_expansion.RailwayTrip) -> Iterator[tuple[int, int, int, bool]]:
        """Yield the arrival and departure seconds, stop index and boarding flag of each station.

        The times are those of `run.stop_times`, which omits only the stations that `run` passes.
        """
        direction = run.direction
        stop_times = {call.stop_index: (call.arrival, call.departure) for call in run.stop_times}
        offset_ticks = run.start_tick - self.timing[direction.first_event]
        for index, stop in enumerate(direction.stops):
            if index in stop_times:
                arrival, departure = stop_times[index]
            else:
                arrival, departure = (
                    self.to_seconds(
                        offset_ticks + self.timing[RailwayEvent(direction.index, index, kind)]
                    )
                    for kind in ("arrival", "departure")
                )
            is_served = direction.carries_passengers and not stop.is_passed
            yield arrival, departure, self._stop_indices[stop.name], is_served

    def _build_transfer_times(self) -> Int64Array:
        """Return each station's most common transfer time as a footpath row, for rerouting."""
        histograms = defaultdict[int, Counter[int]](Counter)
        for transfer in self.plan.transfers:
            station = self._stop_indices[self.plan.railway.get_stop(transfer.arrival).name]
            histograms[station][self.to_seconds(transfer.min_transfer_time)] += 1
        default_seconds = max(
            sum(histograms.values(), Counter[int]()).most_common(1), default=(180, 0)
        )[0]
        times = {
            station: histogram.most_common(1)[0][0] for station, histogram in histograms.items()
        }
        return np.array(
            [(stop, stop, times.get(stop, default_seconds)) for stop in range(len(self.stop_names))]
        )
