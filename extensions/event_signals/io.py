"""Input and output: a problem's JSON and CSV files, and the result tables of a plan."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from clockface.instances import DurationMeaning, Field, read_document, read_table, write_document
lazy from clockface.reports import Abridged

from .problem import EventPlan, EventSignalsProblem
lazy from .checker import round_value, simulate_plan

KIND_NAME = "event-signals"
_SECONDS = DurationMeaning("s")
_ENDPOINT_COLUMNS: dict[str, type] = {"from": str, "to": str}
_MAX_PRINTED_ROWS = 24

Row = dict[str, object]


def read_problem(path: Path, **options: object) -> EventSignalsProblem:
    """Read the JSON file at `path` and the CSV files that it names. `options` override its keys."""
    read_flows = partial(read_table, required={"id": str, **_ENDPOINT_COLUMNS, "demand": float})
    read_intergreens = partial(read_table, required={**_ENDPOINT_COLUMNS, "seconds": _SECONDS})
    readers = {"intergreens": read_intergreens, "traffic": read_flows, "events": read_flows}
    return read_document(
        path, KIND_NAME, EventSignalsProblem, {"arcs": _read_arcs, **readers}, options
    )


def write_problem(problem: EventSignalsProblem, path: Path) -> None:
    """Write `problem` to `path` as JSON."""
    write_document(path, KIND_NAME, problem.to_dict())


def build_tables(problem: EventSignalsProblem, plan: EventPlan) -> dict[str, list[Row]]:
    """Return the `events`, `traffic`, `overloads` and `greens` tables of `plan`."""
    cycle_simulation, alpha, drain_simulation = simulate_plan(problem, plan)
    event_rows: list[Row] = []
    traffic_rows: list[Row] = []
    for flow_id, flow in problem.flows.items():
        row: Row = {"id": flow_id, "demand": round_value(flow.demand)}
        drain_result = drain_simulation.flow_results[flow_id] if drain_simulation else None
        if flow.is_event:
            overload = sum(cycle_simulation.flow_results[flow_id].overloads.values())
            row["overload"] = round_value(overload)
            row["draining_time"] = drain_result.draining_time if drain_result else None
            event_rows.append(row)
        else:
            traffic_rows.append(row)
        row["mean_travel_time"] = row["mean_wait_at_origin"] = None
        car_count = flow.demand if flow.is_event else flow.demand * (alpha or 1)
        if drain_result and car_count:
            origin_wait = float(drain_result.origin_queue.sum())
            row["mean_travel_time"] = round_value(drain_result.cost / car_count, 3)
            row["mean_wait_at_origin"] = round_value(origin_wait / car_count, 3)
    overload_rows: list[Row] = [
        {"event": flow_id, "node": node, "cars": round_value(cars)}
        for flow_id, result in cycle_simulation.flow_results.items()
        for node, cars in result.overloads.items()
        if round_value(cars)
    ]
    green_rows: list[Row] = [
        {"arc": arc_id, "junction": problem.arcs[arc_id].junction}
        | {"start": start, "seconds": duration}
        for arc_id, (start, duration) in plan.greens.items()
    ]
    return {
        "events": event_rows,
        "traffic": Abridged(traffic_rows, _MAX_PRINTED_ROWS),
        "overloads": Abridged(overload_rows, _MAX_PRINTED_ROWS),
        "greens": Abridged(green_rows, _MAX_PRINTED_ROWS),
    }


def build_details(problem: EventSignalsProblem, plan: EventPlan) -> Row:
    """Return the additional fields of `plan` in the JSON output."""
    return {
        "alpha": simulate_plan(problem, plan)[1],
        "draining_is_least": plan.draining.is_least if plan.draining else None,
    }


def _read_arcs(path: Path) -> Sequence[Mapping[str, object]]:
    """Read the CSV file at `path`, and combine `green_start` and `green_seconds` into `green`."""
    rows = read_table(
        path,
        {"id": str, **_ENDPOINT_COLUMNS, "time": _SECONDS, "capacity": float},
        {
            "junction": str,
            "min_green": _SECONDS,
            "green_start": _SECONDS,
            "green_seconds": _SECONDS,
        },
    )
    for row in rows:
        green = [row.pop(key) for key in ("green_start", "green_seconds") if key in row]
        if len(green) == 1:
            raise Field(row).error("green_start and green_seconds must both be set or both empty")
        row["green"] = green or None
    return rows
