"""Checker of station tracks on train times. It shares no code with the constraint builder."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from .model import Railway, RailwayActivity, RailwayEvent, RailwayTiming, Ticks
from .violation import RailwayViolation


class _Visit(NamedTuple):
    """A train's presence at a station. One that starts or ends there has only one of the events."""

    arrival: RailwayEvent | None
    departure: RailwayEvent | None
    activity: RailwayActivity | None = None

    @property
    def events(self) -> list[RailwayEvent]:
        return [event for event in (self.arrival, self.departure) if event]


class _TimedVisit(NamedTuple):
    """The first run of a visit, which occupies a track from `start` until before `end`."""

    start: Ticks
    end: Ticks
    interval: int
    event_times: dict[RailwayEvent, Ticks]


class StationTrackChecker:
    """A checker of the halts and the track counts of `railway`."""

    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._visits_by_station: dict[str, list[_Visit]] = defaultdict(list)
        for visit in _iter_visits(railway):
            station = railway.get_station(visit.events[0])
            if station.is_halt or station.track_count:
                self._visits_by_station[station.name].append(visit)
        self._pairs_by_event: dict[RailwayEvent, list[Hashable]] = defaultdict(list)
        for coupling in railway.couplings:
            for pair in coupling.iter_event_pairs():
                for event in pair:
                    self._pairs_by_event[event].append(pair)

    def iter_violations(self, name: str, timing: RailwayTiming) -> Iterator[RailwayViolation]:
        """Yield a violation for each set of tracks at station `name` that `timing` overloads."""
        railway = self._railway
        station = railway.stations[name]
        visits = self._visits_by_station.get(name, [])
        limits = []
        if station.is_halt:
            text = f"on one track of the halt {name}"
            limits += [(track_visits, 1, text) for track_visits in self._split_by_track(visits)]
        if count := station.track_count:
            text = f"at {name}, which has {count} track{'' if count == 1 else 's'},"
            limits.append((visits, count, text))
        for track_visits, limit, text in limits:
            timed_visits = [self._compute_visit_times(visit, timing) for visit in track_visits]
            start_times = {
                time
                for visit in timed_visits
                for time in range(int(visit.start) % visit.interval, railway.period, visit.interval)
            }
            time, trains = max(
                ((time, self._list_trains_at(time, timed_visits)) for time in sorted(start_times)),
                key=lambda candidate: len(candidate[1]),
                default=(0, []),
            )
            if len(trains) > limit:
                names = ", ".join(str(railway.get_direction(event)) for event in trains)
                message = (
                    f"{len(trains)} trains are {text} at minute {railway.format_minutes(time)}: "
                    f"{names}"
                )
                yield RailwayViolation(
                    "tracks", tuple(trains), len(trains) - limit, message, station.location
                )

    def _split_by_track(self, visits: list[_Visit]) -> list[list[_Visit]]:
        """Return the `visits` of a halt on each running track. A reversal keeps its first track."""
        routes = [
            (
                self._get_station_name(visit.arrival, -1),
                self._get_station_name(visit.departure, 1),
            )
            for visit in visits
        ]
        neighbours = {name for route in routes for name in route if name}
        visits_by_track: dict[Hashable, list[_Visit]] = defaultdict(list)
        for visit, (origin, destination) in zip(visits, routes, strict=True):
            if len(neighbours) == 2:
                origin = origin or next(name for name in neighbours if name != destination)
            elif destination and destination != origin:
                visits_by_track["to", destination].append(visit)
            if origin:
                visits_by_track["from", origin].append(visit)
        return list(visits_by_track.values())

    def _get_station_name(self, event: RailwayEvent | None, stop_offset: int) -> str | None:
        """Return the station `stop_offset` stops after that of `event`, or None without `event`."""
        if event is None:
            return None
        return self._railway.get_direction(event).stops[event.stop_index + stop_offset].name

    def _compute_visit_times(self, visit: _Visit, timing: RailwayTiming) -> _TimedVisit:
        """Return the times of `visit` in `timing`, including the clearing time after a stop."""
        railway = self._railway
        event = visit.events[0]
        stop = railway.get_stop(event)
        if visit.activity:
            start, min_duration = timing[event], visit.activity.lower
            end = start + visit.activity.compute_duration(timing)
        else:
            min_duration = stop.dwell_time.lower
            start = timing[event] if visit.arrival else timing[event] - min_duration
            end = start + min_duration
        is_non_stop = stop.is_passed and stop.dwell_time.upper == 0
        clearing_time = 0 if is_non_stop else railway.get_station(event).clearing_time
        if clearing_time == min_duration == 0:
            clearing_time = 1  # Even a train that does not stand needs the track for one tick.
        event_times = {event: start if event.kind == "arrival" else end for event in visit.events}
        interval = railway.get_direction(event).interval
        return _TimedVisit(start, end + clearing_time, interval, event_times)

    def _list_trains_at(self, time: int, visits: list[_TimedVisit]) -> list[RailwayEvent]:
        """Return an event of each train present at `time`. Coupled portions are one train."""
        trains: list[tuple[RailwayEvent, set[Hashable]]] = []
        for start, end, interval, event_times in visits:
            for run_index in range((time - end) // interval + 1, (time - start) // interval + 1):
                # Two portions are one train if they have a coupled event at the same time.
                joint_events: set[Hashable] = {
                    (pair, event_time + run_index * interval)
                    for event, event_time in event_times.items()
                    for pair in self._pairs_by_event.get(event, ())
                }
                for train in [train for train in trains if train[1] & joint_events]:
                    trains.remove(train)
                    joint_events |= train[1]
                trains.append((next(iter(event_times)), joint_events))
        return [event for event, _ in trains]


def _iter_visits(railway: Railway) -> Iterator[_Visit]:
    """Yield each stop, pass, turn and seam of the trains of `railway`, and each unlinked end."""
    linked_events: set[RailwayEvent] = set()
    for activity, kind, _ in railway.turnarounds:
        is_in_siding = kind == "turn" and railway.get_station(activity.source).has_siding
        is_on_rails = railway.get_direction(activity.source).is_on_rails
        if is_on_rails and kind != "away" and not is_in_siding:
            linked_events.update(activity[:2])
            yield _Visit(activity.source, activity.target, activity)
    for direction in (direction for direction in railway.directions if direction.is_on_rails):
        if direction.first_event not in linked_events:
            yield _Visit(None, direction.first_event)
        for activity in direction.iter_activities():
            if activity.source.kind == "arrival":
                yield _Visit(activity.source, activity.target, activity)
        if direction.last_event not in linked_events:
            yield _Visit(direction.last_event, None)
