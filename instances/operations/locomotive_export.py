"""Conversion of a service day and a fleet table to a locomotive assignment problem."""

import math
import warnings
from collections import Counter
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from ..errors import InputError, InputNote, InputWarning, format_value
from ..io.columns import TableSchema, create_text_columns
from ..io.fields import Field, normalise_case, warn_of_lookalikes
from ..io.row_parser import ParsedRow
from ..io.standalone_table import read_nonempty_table
from ..limits import MAX_HAULED_TRAINS, MAX_LOCOMOTIVES
from ..locomotives import LocomotiveProblem
from ..schedule.service_day import ServiceDay
from ..values import JsonObject
from .vehicle_rules import TripRequirements

LOCOMOTIVES_SCHEMA = TableSchema(
    create_text_columns(type="class"),
    create_text_columns(
        count="number", station="depot stop", power="", cost="", hire_cost="", deadhead_cost=""
    ),
)


class LocomotiveDefaults(NamedTuple):
    """Values of the exported problem that the input does not specify."""

    cost: int = 1000
    """The `cost` of a locomotive type."""
    deadhead_cost_divisor: int = 20
    """The ratio of a type's `cost` to its `deadhead_cost`."""
    plan_cost: int = 1
    """The `plan_cost` of the problem."""
    rebuild_minutes: int = 20
    """The `rebuild_time` of the problem, unless a layover is longer."""


LOCOMOTIVE_DEFAULTS = LocomotiveDefaults()


def export_locomotive_problem(
    service_day: ServiceDay, requirements: list[TripRequirements], path: Path
) -> LocomotiveProblem:
    """Return the problem for the rail trips and the fleet at `path`. Layovers become turn times."""
    chains = [
        chain
        for chain in service_day.iter_through_chains()
        if service_day.trips[chain[0]].mode == "rail"
    ]
    if not 1 <= len(chains) <= MAX_HAULED_TRAINS:
        reason = f"locomotives are for 1 to {MAX_HAULED_TRAINS:,} trips of the mode rail"
        raise InputError(f"{service_day.name}: {reason}, and the day has {len(chains):,}")
    terminal_names = _build_terminal_names(service_day)
    trains: list[JsonObject] = []
    for chain in chains:
        first_stop, _, departure, _ = service_day.trip_endpoints[chain[0]]
        _, last_stop, _, arrival = service_day.trip_endpoints[chain[-1]]
        trains.append(
            {
                "id": service_day.trips[chain[0]].id,
                "from": terminal_names[first_stop],
                "to": terminal_names[last_stop],
                "departure": departure // 60,
                "arrival": max(departure // 60 + 1, -(-arrival // 60)),
                "power": max(requirements[trip].power for trip in chain),
                "turn_time": math.ceil(requirements[chain[-1]].min_layover_seconds / 60),
            }
        )
    types, stock = _read_fleet(service_day, path, terminal_names)
    turn_times = [train["turn_time"] for train in trains]
    try:
        return LocomotiveProblem(
            trains,
            types,
            stock,
            consist_size=(1, 2),
            plan_cost=LOCOMOTIVE_DEFAULTS.plan_cost,
            turn_time=mode(turn_times),
            rebuild_time=max(*turn_times, LOCOMOTIVE_DEFAULTS.rebuild_minutes),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build_terminal_names(service_day: ServiceDay) -> list[str]:
    """Return the name of each stop's terminal, with a stop id appended where names collide."""
    end_stops = [stop for endpoints in service_day.trip_endpoints for stop in endpoints[:2]]
    terminals = service_day.stop_terminals.tolist()
    representatives: dict[int, int] = {}
    for stop in [*end_stops, *range(len(service_day.stop_ids))]:
        representatives.setdefault(terminals[stop], stop)
    used_stops = {representatives[terminals[stop]] for stop in end_stops}
    name_counts = Counter(service_day.stop_names[stop] for stop in used_stops)
    names = []
    for terminal in terminals:
        stop = representatives[terminal]
        name = service_day.stop_names[stop]
        is_ambiguous = name_counts[name] > (1 if stop in used_stops else 0)
        names.append(f"{name} ({service_day.stop_ids[stop]})" if is_ambiguous else name)
    return names


def _read_fleet(
    service_day: ServiceDay, path: Path, terminal_names: list[str]
) -> tuple[list[JsonObject], list[JsonObject]]:
    """Return the types and the stock in the table at `path`.

    Locomotives with no station may start anywhere, which is modelled as hiring at zero cost.
    """
    types: dict[str, JsonObject] = {}
    stock = []
    type_counts = Counter[str]()
    rows = read_nonempty_table(path, LOCOMOTIVES_SCHEMA, "locomotives")
    for row in rows:
        type_id = row.get_text("type", required=True)
        type_row = types.setdefault(normalise_case(type_id), {"id": type_id})
        for column in "power", "cost", "hire cost", "deadhead cost":
            value = row.parse_number(column)
            if value is not None and type_row.setdefault(column.replace(" ", "_"), value) != value:
                raise row.create_error(
                    f"the {column} of {format_value(type_row['id'])} is {value}, "
                    "which differs from an earlier row"
                )
        raw_count = row.parse_number("count")
        locomotive_count = _validate_integer(row, "count", 1 if raw_count is None else raw_count)
        type_counts[type_row["id"]] += locomotive_count
        _validate_integer(row, "power", type_row.get("power", 0))
        if row.get_text("station"):
            station = _resolve_station(service_day, row, terminal_names)
            stock.append({"station": station, "type": type_row["id"], "count": locomotive_count})
    for row in rows:
        if row.get_text("station"):
            continue
        type_row = types[normalise_case(row.get_text("type"))]
        if any(entry["type"] == type_row["id"] for entry in stock):
            raise row.create_error(
                f"the station is missing, which other rows of {format_value(type_row['id'])} have"
            )
        if row.get_text("count") or "hire_cost" not in type_row:
            type_row |= {
                "hire_cost": type_row.get("hire_cost", 0),
                "limit": type_counts[type_row["id"]],
            }
    _warn_of_missing_counts(rows, types)
    if any(type_row.get("hire_cost") == 0 for type_row in types.values()):
        note = "locomotives with no station may start anywhere, and are listed as hired at no cost"
        warnings.warn(f"{path}: {note}", InputNote, stacklevel=2)
    warn_of_lookalikes("types", (type_row["id"] for type_row in types.values()))
    for type_row in types.values():
        type_row.setdefault("power", 0)
        cost = type_row.setdefault("cost", LOCOMOTIVE_DEFAULTS.cost)
        type_row.setdefault("deadhead_cost", cost // LOCOMOTIVE_DEFAULTS.deadhead_cost_divisor)
    return list(types.values()), stock


def _warn_of_missing_counts(rows: list[ParsedRow], types: dict[str, JsonObject]) -> None:
    """Warn of each row without a count, unless no row has one or its type is only hired."""
    if not any(row.get_text("count") for row in rows):
        return
    for row in rows:
        is_hired = (
            not row.get_text("station")
            and "limit" not in types[normalise_case(row.get_text("type"))]
        )
        if not (row.get_text("count") or is_hired):
            message = f"{row.location}: the count is missing, so this is one locomotive"
            warnings.warn(message, InputWarning, stacklevel=2)


def _validate_integer(row: ParsedRow, column: str, value: object) -> int:
    """Return `value` if it is an integer from 0 to MAX_LOCOMOTIVES."""
    return Field(value, f"{row.location}, {column}", is_placed=True).whole(0, MAX_LOCOMOTIVES)


def _resolve_station(service_day: ServiceDay, row: ParsedRow, terminal_names: list[str]) -> str:
    """Return the terminal name for the `station` of `row`, at which a trip must start."""
    stops = row.resolve_name("station", service_day.find_stop)
    origin_names = {terminal_names[endpoints[0]] for endpoints in service_day.trip_endpoints}
    for stop in stops:
        if terminal_names[stop] in origin_names:
            return terminal_names[stop]
    raise row.create_error(f"no trip starts at {format_value(row.get_text('station'))}")
