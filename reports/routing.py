"""Passenger tables, CSV exports and timetable view of a routing problem."""

from collections.abc import Hashable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..instances.io.csv_writer import save_csv
from ..instances.periodic import Timetable
from ..instances.routing import RoutingProblem
from ..instances.routing.checker import find_unreachable_pairs
from ..instances.routing.passenger_graph import NO_ROUTE, get_passenger_graph
from ..instances.values import JsonObject, JsonTables, plain
from .timetable_view import TimetableView, build_network_view

MAX_LISTED_PAIRS = 10


def build_tables(problem: RoutingProblem, timetable: Timetable) -> JsonTables:
    """Return the origin-destination pairs that lose the most time, and those with no route."""
    graph = get_passenger_graph(problem)
    travel_times, min_travel_times = map(
        graph.cap_travel_times,
        (graph.compute_travel_times(graph.compute_arc_lengths(timetable)), graph.min_travel_times),
    )
    # The passenger weight, weighted travel time and weighted minimum travel time of each pair.
    totals_by_pair: dict[tuple[Hashable, Hashable], list[int]] = {}
    for demand, weight, time, min_time in zip(
        graph.demands,
        graph.demand_weights,
        travel_times.tolist(),
        min_travel_times.tolist(),
        strict=True,
    ):
        total_weight, total_time, total_min_time = totals_by_pair.get(demand[:2], (0, 0, 0))
        totals_by_pair[demand[:2]] = [
            total_weight + weight,
            total_time + weight * time,
            total_min_time + weight * min_time,
        ]
    worst_pairs = sorted(totals_by_pair.items(), key=lambda item: item[1][2] - item[1][1])[
        :MAX_LISTED_PAIRS
    ]
    loss_rows = [
        _serialise_pair(problem, pair)
        | {
            "passengers": graph.objective_grid.to_objective(total_weight),
            "travel_time": plain(round(Fraction(total_time, total_weight), 2)),
            "least_possible": plain(round(Fraction(total_min_time, total_weight), 2)),
            "loss": graph.objective_grid.to_objective(total_time - total_min_time),
        }
        for pair, (total_weight, total_time, total_min_time) in worst_pairs
        if total_time > total_min_time
    ]
    unreachable_rows = [
        _serialise_pair(problem, pair)
        | {"passengers": graph.objective_grid.to_objective(totals_by_pair[pair][0])}
        for pair in find_unreachable_pairs(problem)
    ]
    return {"pairs_that_lose_most": loss_rows, "pairs_with_no_route": unreachable_rows}


def _serialise_pair(problem: RoutingProblem, pair: tuple[Hashable, Hashable]) -> JsonObject:
    names = (problem.stop_names.get(stop) or stop for stop in pair)
    return dict(zip(("origin", "destination"), names, strict=True))


def write_routes(problem: RoutingProblem, timetable: Timetable, path: Path) -> None:
    """Write the shortest route of each demand under `timetable` to the CSV file `path`."""
    header = "origin destination passengers status travel_time least_possible departure changes"
    route_columns = ["transfer_wait", "route", "activities"]
    save_csv(path, [*header.split(), *route_columns], _iter_route_rows(problem, timetable))


def _iter_route_rows(problem: RoutingProblem, timetable: Timetable) -> Iterator[list[object]]:
    """Yield one CSV row per demand of `problem`, in the column order of `write_routes`."""
    graph = get_passenger_graph(problem)
    arc_lengths = graph.compute_arc_lengths(timetable)
    journeys = graph.find_shortest_routes(arc_lengths)
    arcs_by_demand: list[list[int]] = [[] for _ in graph.demands]
    for demand_index, arc in zip(
        journeys.step_demands.tolist(), journeys.step_arcs.tolist(), strict=True
    ):
        arcs_by_demand[demand_index].append(arc)
    arc_waits = (graph.is_change * (arc_lengths - graph.min_lengths)).tolist()
    for demand_index, demand in enumerate(graph.demands):
        demand_cells = [*demand[:2], plain(demand.passengers)]
        travel_time = int(journeys.travel_times[demand_index])
        if travel_time == NO_ROUTE:
            yield [*demand_cells, "no route", *[""] * 7]
            continue
        arcs = arcs_by_demand[demand_index][::-1]
        events = [graph.events[head] for head in graph.heads[arcs[:-1]]]
        change_indices = np.flatnonzero(graph.is_change[arcs]).tolist()
        legs = zip([0, *change_indices], [*change_indices, len(events)], strict=True)
        yield [
            *demand_cells,
            "lost" if travel_time > graph.travel_time_limits[demand_index] else "served",
            travel_time,
            graph.min_travel_times[demand_index],
            int(timetable.get(events[0], 0)) % problem.period,
            len(change_indices),
            sum(arc_waits[arc] for arc in arcs),
            ", then ".join(
                _format_leg(problem, events[start], events[end - 1]) for start, end in legs
            ),
            " ".join(str(graph.rides[arc].id) for arc in arcs[1:-1]),
        ]


def _format_leg(problem: RoutingProblem, first_event: Hashable, last_event: Hashable) -> str:
    first_call = problem.stop_events.get(first_event)
    last_call = problem.stop_events.get(last_event)
    if first_call is None or last_call is None:
        return f"from event {first_event} to event {last_event}"
    line_prefix = f"line {first_call.line} " if first_call.line != "" else ""
    return (
        f"{line_prefix}from {problem.get_stop_name(first_call.stop)} "
        f"to {problem.get_stop_name(last_call.stop)}"
    )


def write_loads(problem: RoutingProblem, timetable: Timetable, path: Path) -> None:
    """Write the duration and passenger load of each activity to the CSV file `path`."""
    loads = get_passenger_graph(problem).compute_activity_loads(timetable)

    def build_row(
        activity_id: Hashable, source: Hashable, target: Hashable, lower: int, kind: str
    ) -> list[object]:
        duration = lower + int(timetable[target] - timetable[source] - lower) % problem.period
        calls = [problem.stop_events.get(event) for event in (source, target)]
        location_cells = [
            cell for call in calls for cell in ((call.stop, call.line) if call else ("", ""))
        ]
        return [
            activity_id,
            kind,
            source,
            target,
            *location_cells,
            duration,
            loads.get(activity_id, 0),
        ]

    header = "activity type from_event to_event from_stop from_line to_stop to_line duration"
    rows = (build_row(*activity[:4], activity.kind) for activity in problem.network.activities)
    save_csv(path, [*header.split(), "passengers"], rows)


def build_view(problem: RoutingProblem, timetable: Timetable) -> TimetableView:
    """Return the report view of `timetable`, with the passenger loads of the shortest routes."""
    event_lines_and_stops = {
        event: (str(call.line), problem.get_stop_name(call.stop))
        for event, call in problem.stop_events.items()
    }
    return build_network_view(
        problem.network,
        timetable,
        event_lines_and_stops,
        get_passenger_graph(problem).compute_activity_loads(timetable),
    )
