"""The timetable model of the HTML report: runs with their calls, and the longest waits."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from ..instances.check_result import Verdict
from ..instances.periodic import Activity, PeriodicProblem, Timetable
from ..instances.periodic.conflicts import infer_activity_kind
from ..instances.railway.model import Railway, RailwayTiming
from ..instances.retiming.problem import RetimingProblem, Shifts
from ..instances.values import JsonObject, JsonRows

MAX_LISTED_WAITS = 20


class DiagramCall(NamedTuple):
    """A run's times at one station. The page's script reads the fields by position."""

    station: str
    arrival: float | None
    departure: float | None
    is_passed: bool = False


class DiagramRun(NamedTuple):
    """A vehicle run in a diagram. The page's script reads the fields by position."""

    line: str
    calls: list[DiagramCall]
    interval: float = 0  # The repetition interval, or 0 for a single run.
    is_on_road: bool = False
    destination: str = ""  # Empty means the station of the last call.


class TimedRailway(NamedTuple):
    """A railway with the times of its events."""

    railway: Railway
    timing: RailwayTiming


class RetimedFeed(NamedTuple):
    """A GTFS retiming problem with its solution."""

    problem: RetimingProblem
    solution: Shifts
    omitted_route_count: int  # Routes excluded from the view's runs to limit the page size.


class BaselineView(NamedTuple):
    """Today's timetable, where it has trains of its own, and the changes against it."""

    score: Verdict
    runs: list[DiagramRun]
    changes: JsonRows


class TimetableView(NamedTuple):
    """The input of the report's timetable diagrams."""

    span: float  # The period, or the length of the plotted part of the day.
    runs: list[DiagramRun]
    waits: JsonRows
    start: float | None = None  # The first plotted minute of the day, or None if periodic.
    has_stations: bool = True
    timed_railway: TimedRailway | None = None  # Set if tracks and platforms are known.
    feed: RetimedFeed | None = None
    baseline: BaselineView | None = None

    @property
    def is_in_minutes(self) -> bool:
        """True if times are in minutes. A plain periodic network has no time unit."""
        return self.start is not None or self.timed_railway is not None


def select_longest_waits(rows: Iterable[JsonObject], sort_key: str = "wait") -> JsonRows:
    """Return the `MAX_LISTED_WAITS` of `rows` with the largest value in column `sort_key`."""
    return sorted(rows, key=lambda row: -row[sort_key])[:MAX_LISTED_WAITS]


def build_network_view(
    network: PeriodicProblem,
    timetable: Timetable,
    event_lines_and_stops: Mapping[Hashable, tuple[str, str]],
    loads: Mapping[Hashable, float],
) -> TimetableView:
    """Return the view of `timetable`, in which chains of drive and wait activities form runs.

    `event_lines_and_stops` maps an event to its line and station, and `loads` maps an activity id
    to its passenger count. An activity without a kind also continues a run if its bounds span less
    than a third of the period.
    """
    period = network.period
    next_activities = dict[Hashable, Activity]()
    waits = []

    def compute_duration(activity: Activity) -> int:
        time_difference = timetable[activity.target] - timetable[activity.source]
        return activity.lower + int(time_difference - activity.lower) % period

    def get_line_and_station(event: Hashable) -> tuple[str, str]:
        return event_lines_and_stops.get(event, ("", f"event {event}"))

    for activity in network.activities:
        kind = infer_activity_kind(activity, period).lower()
        if kind in ("drive", "wait") or (
            not activity.kind and 3 * (activity.upper - activity.lower) < period
        ):
            next_activities.setdefault(activity.source, activity)
        elif kind == "change" and (passenger_count := loads.get(activity.id)):
            (line, station), (target_line, target_station) = map(
                get_line_and_station, activity[1:3]
            )
            endpoint_cells = (
                {"station": station, "from": f"line {line}", "to": f"line {target_line}"}
                if line
                else {"from": station, "to": target_station}
            )
            waits.append(
                {
                    **endpoint_cells,
                    "passengers": round(passenger_count, 2),
                    "wait": compute_duration(activity) - activity.lower,
                }
            )
    runs = list[DiagramRun]()
    successor_events = {activity.target for activity in next_activities.values()}
    for event in sorted(next_activities, key=successor_events.__contains__):
        if event in next_activities:
            time = float(timetable[event] % period)
            times_by_station = defaultdict[int, list[float]](list)
            line = get_line_and_station(event)[0] or f"from event {event}"
            stations = [get_line_and_station(event)[1]]
            times_by_station[0].append(time)
            while next_activity := next_activities.pop(event, None):
                event, time = next_activity.target, time + compute_duration(next_activity)
                if get_line_and_station(event)[1] != stations[-1]:
                    stations.append(get_line_and_station(event)[1])
                times_by_station[len(stations) - 1].append(time)
            last_index = len(stations) - 1
            calls = [
                DiagramCall(
                    name,
                    times_by_station[station_index][0] if station_index else None,
                    times_by_station[station_index][-1] if station_index < last_index else None,
                )
                for station_index, name in enumerate(stations)
            ]
            if last_index > 0:
                runs.append(DiagramRun(line, calls, period))
    return TimetableView(
        period, runs, select_longest_waits(waits), has_stations=bool(event_lines_and_stops)
    )
