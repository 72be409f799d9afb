"""The rules for consecutive trips of one vehicle: vehicle types, layovers and deadheads."""

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, InputWarning, format_truncated_list, format_value
from ..io.columns import Column, TableSchema, create_text_columns, normalise_name
from ..io.fields import Field, format_unknown_name, normalise_case, warn_of_lookalikes
from ..io.row_parser import ParsedRow
from ..io.standalone_table import read_nonempty_table
from ..io.time_meanings import EMPTY_RUN
from ..limits import MAX_DURATION, MAX_EMPTY_RUNS
from ..schedule.service_day import ServiceDay

VEHICLE_TYPES_SCHEMA = TableSchema(
    create_text_columns(line="route routeid routeshortname lines"),
    create_text_columns(type="vehicletype vehicle", layover="turnaround", power=""),
)
DEADHEADS_SCHEMA = TableSchema(
    [
        *create_text_columns(from_="fromstop fromstopid", to="tostop tostopid"),
        Column("time", aliases="minutes duration run", meaning=EMPTY_RUN),
    ]
)
MAX_LAYOVER_MINUTES = 1440
MAX_DEADHEAD_MINUTES = 1440
_EARTH_RADIUS_KM = 6371

DeadheadTimes = dict[tuple[int, int], int]  # seconds, by start and end terminal


class TripRequirements(NamedTuple):
    """The requirements of one trip on its vehicle."""

    vehicle_type: str
    min_layover_seconds: int
    power: int = 0


@dataclass
class VehicleRules:
    """The constraints on vehicle blocks."""

    trip_requirements: list[TripRequirements]  # by trip
    deadhead_times: DeadheadTimes


def build_trip_requirements(
    service_day: ServiceDay, layover_minutes: float | None, types_path: Path | None
) -> list[TripRequirements]:
    """Return the requirements by trip.

    A row at `types_path` overrides `layover_minutes`, which overrides the trip's default.
    """
    layover_override = None
    if layover_minutes is not None:
        layover_override = round(
            60 * Field(layover_minutes, "the layover").number(0, MAX_LAYOVER_MINUTES)
        )
    rows = _read_rows_by_route(service_day, types_path) if types_path else {}
    requirements = []
    cache: dict[tuple[str, str, int], TripRequirements] = {}
    for _, route, _, _, mode, layover_seconds in service_day.trips:
        key = route, mode, layover_seconds
        if key not in cache:
            defaults = TripRequirements(
                mode, layover_seconds if layover_override is None else layover_override
            )
            cache[key] = _parse_requirements(rows[route], defaults) if route in rows else defaults
        requirements.append(cache[key])
    return requirements


def build_deadhead_times(
    service_day: ServiceDay, table_path: Path | None, speed: float | None, max_minutes: float
) -> DeadheadTimes:
    """Return the times at `table_path`, and estimates at `speed` km/h up to `max_minutes`.

    A row overrides the estimate, and also applies in reverse unless that direction has a row.
    """
    max_minutes = float(Field(max_minutes, "the longest empty run").number(0, MAX_DEADHEAD_MINUTES))
    estimates = DeadheadTimes()
    if speed is not None:
        speed = float(Field(speed, "the speed").number(1, 500))
        estimates = _estimate_deadhead_times(service_day, speed, max_minutes)
    if not table_path:
        return estimates
    table_times = DeadheadTimes()
    for row in read_nonempty_table(table_path, DEADHEADS_SCHEMA, "empty runs"):
        row.get_text("time", required=True)
        seconds = row.parse_bounded_duration("time", MAX_DEADHEAD_MINUTES) or 0
        starts, ends = (_resolve_terminals(service_day, row, column) for column in ("from", "to"))
        if starts == ends:
            message = f"{row.location}: 'from' and 'to' are the same terminal"
            warnings.warn(message, InputWarning, stacklevel=2)
        for start, end in product(starts, ends):
            if start != end:
                table_times[start, end] = min(seconds, table_times.get((start, end), seconds))
    reverse_times = {(end, start): time for (start, end), time in table_times.items()}
    return estimates | reverse_times | table_times


def _read_rows_by_route(service_day: ServiceDay, path: Path) -> dict[str, ParsedRow]:
    """Return the rows of the vehicle type table at `path`, by route id.

    If one route's id is another's name, the name has priority unless the header is `route_id`.
    """
    table = read_nonempty_table(path, VEHICLE_TYPES_SCHEMA, "lines")
    routes_by_name = defaultdict[str, set[str]](set)
    for trip in service_day.trips:
        routes_by_name[normalise_case(trip.line_name)].add(trip.route_id)
    routes_by_id = {normalise_case(trip.route_id): {trip.route_id} for trip in service_day.trips}
    prefers_ids = normalise_name(table.titles["line"]) == "routeid"
    routes = routes_by_name | routes_by_id if prefers_ids else routes_by_id | routes_by_name
    rows: dict[str, ParsedRow] = {}
    for row in table:
        line = row.get_text("line", required=True)
        matches = routes.get(normalise_case(line), set())
        if not matches:
            line_names = dict.fromkeys(trip.line_name for trip in service_day.trips)
            reason = format_unknown_name("line", line, line_names)
            message = f"{row.location}: the row is ignored, since on this day {reason}"
            warnings.warn(message, InputWarning, stacklevel=2)
        for route in matches:
            if rows.setdefault(route, row) is not row:
                raise row.create_error(f"duplicate line {format_value(line)}: a line has one type")
    # The type of a line with no row is its mode, and a row may name that type too.
    spellings = {trip.mode: trip.mode for trip in service_day.trips}
    for row in rows.values():
        row.cells["type"] = spellings.setdefault(
            normalise_case(row.get_text("type")), row.get_text("type")
        )
    warn_of_lookalikes("types", spellings.values())
    return rows


def _parse_requirements(row: ParsedRow, defaults: TripRequirements) -> TripRequirements:
    """Return the requirements in `row`, with `defaults` for its empty cells."""
    layover_seconds = row.parse_bounded_duration("layover", MAX_LAYOVER_MINUTES)
    power = Field(row.parse_number("power") or 0, f"{row.location}, power", is_placed=True)
    return TripRequirements(
        row.get_text("type") or defaults.vehicle_type,
        defaults.min_layover_seconds if layover_seconds is None else layover_seconds,
        power.whole(0, MAX_DURATION),
    )


def _resolve_terminals(service_day: ServiceDay, row: ParsedRow, column: str) -> set[int]:
    """Return the terminals of the stops that `column` of `row` names."""
    stops = row.resolve_name(column, service_day.find_stop)
    return set(service_day.stop_terminals[list(stops)].tolist())


def _estimate_deadhead_times(
    service_day: ServiceDay, speed: float, max_minutes: float
) -> DeadheadTimes:
    """Return straight-line times at `speed` km/h between terminal centroids, in full minutes."""
    stops = np.unique([endpoints[:2] for endpoints in service_day.trip_endpoints])
    latitudes, longitudes = np.radians(service_day.coordinates[stops]).T
    is_unlocated = np.isnan(latitudes)
    if is_unlocated.any():
        names = format_truncated_list(
            [format_value(service_day.stop_names[stop]) for stop in stops[is_unlocated]], 5
        )
        reason = f"there is no latitude and longitude for {names}"
        if is_unlocated.all():
            raise InputError(f"{service_day.name}: {reason}: give `empty_runs` in place of a speed")
        warnings.warn(f"{reason}, so no empty run leads there", InputWarning, stacklevel=3)
    radii = np.cos(latitudes)
    points = np.stack([radii * np.cos(longitudes), radii * np.sin(longitudes), np.sin(latitudes)])
    terminals, terminal_indices = np.unique(
        service_day.stop_terminals[stops[~is_unlocated]], return_inverse=True
    )
    sums = np.stack([np.bincount(terminal_indices, axis[~is_unlocated]) for axis in points], axis=1)
    centroids = _EARTH_RADIUS_KM * sums / np.bincount(terminal_indices)[:, None]
    tree = KDTree(centroids)
    max_distance = speed * math.floor(max_minutes) / 60
    if tree.count_neighbors(tree, max_distance) > MAX_EMPTY_RUNS:
        raise InputError(
            f"more than {MAX_EMPTY_RUNS:,} pairs of terminals are within an empty run, which is "
            "the limit: lower `longest_empty_run`"
        )
    pairs = tree.query_pairs(max_distance, output_type="ndarray")
    distances = np.linalg.norm(centroids[pairs[:, 0]] - centroids[pairs[:, 1]], axis=1)
    times = (60 * np.ceil(60 * distances / speed)).astype(np.int64).tolist()
    estimates = DeadheadTimes()
    for (start, end), seconds in zip(terminals[pairs].tolist(), times, strict=True):
        estimates[start, end] = estimates[end, start] = seconds
    return estimates
