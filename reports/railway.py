"""Tables and timetable view of a line plan or a Netzgrafik drawing."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from ..instances.line_plan.problem import LinePlan
from ..instances.netzgrafik.problem import Netzgrafik
from ..instances.periodic import Timetable
from ..instances.railway.model import LineDirection, RailwayEvent
from ..instances.routing import RoutingProblem
from ..instances.values import JsonRows, JsonTables, plain
from .railway_runs import build_diagram_runs
from .timetable_view import BaselineView, TimedRailway, TimetableView, select_longest_waits
lazy from ..instances.line_plan.baseline_changes import BaselineComparison
lazy from ..instances.line_plan.checker import iter_mean_transfer_waits
lazy from ..instances.line_plan.timetable_io import iter_timetable_rows
lazy from ..instances.routing.passenger_graph import get_passenger_graph


def build_tables(plan: LinePlan | Netzgrafik, timetable: Timetable) -> JsonTables:
    """Return a drawing's longest waits, or a line plan's timetable and changes to its baseline."""
    if isinstance(plan, Netzgrafik):
        return {"longest_waits": _list_netzgrafik_waits(plan, timetable)[:10]}

    tables = {"timetable": list(iter_timetable_rows(plan, timetable))}
    if plan.baseline:
        tables["changes"] = BaselineComparison(plan, plan.compute_timing(timetable)).list_changes()
    return tables


def build_view(plan: LinePlan | Netzgrafik, timetable: Timetable) -> TimetableView:
    """Return the report view of `timetable`, in minutes."""
    period = float(plan.network.period * plan.minutes_per_tick)
    waits = (
        _list_netzgrafik_waits(plan, timetable)
        if isinstance(plan, Netzgrafik)
        else _list_line_plan_waits(plan, timetable)
    )
    timed_railway = TimedRailway(plan.railway, plan.compute_timing(timetable))
    baseline_view = None
    if isinstance(plan, LinePlan) and plan.baseline:
        old_plan, old_timetable, old_score, _ = plan.baseline
        baseline_view = BaselineView(
            old_score,
            build_diagram_runs(old_plan.railway, old_plan.compute_timing(old_timetable)),
            BaselineComparison(plan, timed_railway.timing).list_changes(),
        )
    runs = build_diagram_runs(*timed_railway)
    return TimetableView(period, runs, waits, timed_railway=timed_railway, baseline=baseline_view)


def _list_line_plan_waits(plan: LinePlan, timetable: Timetable) -> JsonRows:
    """Return rows for the transfers of `plan` with the highest wait in passenger minutes."""

    railway = plan.railway
    declared_transfers = (
        (*connection[:2], connection.passenger_count, wait)
        for connection, wait in iter_mean_transfer_waits(plan, plan.compute_timing(timetable))
    )
    passenger_counts, passenger_minutes = (
        defaultdict[tuple[RailwayEvent, RailwayEvent], Fraction](Fraction) for _ in range(2)
    )
    for arrival, departure, passenger_count, wait in (
        _iter_routed_transfers(plan, plan.core_problem, timetable)
        if plan.has_demand and isinstance(plan.core_problem, RoutingProblem)
        else declared_transfers
    ):
        event_pair = arrival._replace(run_index=0), departure._replace(run_index=0)
        passenger_counts[event_pair] += passenger_count
        passenger_minutes[event_pair] += passenger_count * wait
    rows: JsonRows = [
        {
            "station": railway.get_stop(arrival).name,
            "from": _format_origin(railway.get_direction(arrival)),
            "to": _format_destination(railway.get_direction(departure)),
            "passengers": plain(round(passenger_counts[arrival, departure], 2)),
            "wait": plain(round(total_minutes / passenger_counts[arrival, departure], 2)),
            "passenger_minutes": plain(round(total_minutes, 2)),
        }
        for (arrival, departure), total_minutes in passenger_minutes.items()
        if total_minutes
    ]
    return select_longest_waits(rows, "passenger_minutes")


def _format_origin(direction: LineDirection) -> str:
    return f"{direction.line} from {direction.stops[0].name}"


def _format_destination(direction: LineDirection) -> str:
    return f"{direction.line} to {direction.destination}"


def _iter_routed_transfers(
    plan: LinePlan, routing_problem: RoutingProblem, timetable: Timetable
) -> Iterator[tuple[RailwayEvent, RailwayEvent, Fraction, Fraction]]:
    """Yield the arrival, departure, routed passenger count and wait in minutes of each transfer."""

    loads = get_passenger_graph(routing_problem).compute_activity_loads(timetable)
    for activity_id, source, target, lower, _, _, kind in plan.network.activities:
        if (
            kind == "change"
            and isinstance(source, RailwayEvent)
            and isinstance(target, RailwayEvent)
        ):
            wait_ticks = (timetable[target] - timetable[source] - lower) % plan.network.period
            yield source, target, Fraction(loads[activity_id]), wait_ticks * plan.minutes_per_tick


def _list_netzgrafik_waits(plan: Netzgrafik, timetable: Timetable) -> JsonRows:
    """Return rows for the connections of `plan` with the longest mean wait, in minutes."""
    drawing = plan.drawing
    return select_longest_waits(
        {
            "station": drawing.get_end_node(connection.feeder_leg).name,
            "from": f"{plan.trainrun_by_leg[connection.feeder_leg].name} "
            f"from {drawing.get_start_node(connection.feeder_leg).name}",
            "to": f"{plan.trainrun_by_leg[connection.onward_leg].name} "
            f"to {drawing.get_end_node(connection.onward_leg).name}",
            "wait_today": plain(round(plan.compute_mean_wait(connection, 0), 2)),
            "wait": plain(
                round(
                    plan.compute_mean_wait(
                        connection,
                        timetable[connection.onward_leg] - timetable[connection.feeder_leg],
                    ),
                    2,
                )
            ),
        }
        for connection in plan.connections
    )
