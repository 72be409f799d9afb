"""Construction of a retiming problem from a feed and its options."""

import datetime
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, InputNote, format_value
from ..gtfs.footpaths import Footpaths
from ..gtfs.lookup import find_route_ids
from ..gtfs.terminals import group_stops_into_terminals
from ..gtfs.trip_instances import (
    find_served_stops,
    get_adjacent_day_services,
    parse_time_window,
    read_trip_instances,
)
from ..io.fields import Field
from ..io.times import format_time
from ..values import FilePath
from .constraints import (
    iter_connection_constraints,
    iter_layover_constraints,
    iter_order_constraints,
    iter_track_constraints,
)
from .demand_reader import read_demand
from .description import describe_problem
from .evaluation import JourneyEvaluator
from .fleet import FleetLimits
from .journey_times import JourneyWeights
from .passenger_network import PassengerNetwork
from .problem import RetimingProblem
from .shift_groups import build_shift_groups
from .transfers import RouteTransfers

MAX_SHIFT_MINUTES = 120


def read_retiming_problem(
    path: Path,
    date: str | datetime.date | None = None,
    window: str = "07:00-19:00",
    max_shift: int = 15,
    layover: float = 5,
    walk: float = 250,
    objective: str | None = None,
    demand: FilePath | None = None,
    single_trips: bool = False,
    hold: str | Sequence[str] = "",
    wait_weight: float = 1,
    walk_weight: float = 1,
    change_penalty: float = 0,
) -> RetimingProblem:
    """Read the feed at `path`, and emit an `InputNote` that describes the problem.

    `max_shift`, `layover` and `change_penalty` are in minutes, and `walk` is in metres. `date`
    defaults to the busiest weekday. `hold` names the routes or agencies that must not move.
    """
    window_seconds = parse_time_window(window)
    max_shift_seconds = 60 * Field(max_shift, "the max shift").whole(0, MAX_SHIFT_MINUTES)
    min_layover_seconds = round(60 * Field(layover, "the layover").number(0, 1440))
    max_walk_metres = float(Field(walk, "the walk").number(0, 5000))
    weights = JourneyWeights(
        float(Field(wait_weight, "the wait weight").number(0.1, 10)),
        float(Field(walk_weight, "the walk weight").number(0.1, 10)),
        float(60 * Field(change_penalty, "the change penalty").number(0, 120)),
    )
    _validate_objective(objective)
    if not isinstance(demand, str | os.PathLike | None):
        raise InputError(f"the demand must be a file path, got {format_value(demand)}")
    calendar, service_date, day = read_trip_instances(path, date, window_seconds)
    files = [*day.feed.files.source_paths, *([] if demand is None else [Path(demand)])]
    if not day.is_in_window.any():
        service_hours = "-".join(
            format_time(int(time))[:5]
            for time in (day.start_times.min(), day.start_times.max() + 60)
        )
        raise InputError(
            f"{path}: no trip starts in the window on {service_date}: try --window {service_hours}"
        )
    held_routes = find_route_ids(day.feed, hold) if hold else set()
    shift_groups = build_shift_groups(
        day, window_seconds, max_shift_seconds, held_routes, single_trips=single_trips
    )
    services = get_adjacent_day_services(calendar, service_date)
    footpaths = Footpaths(
        day.feed, find_served_stops(day, set().union(*services.values())), max_walk_metres
    )
    network = PassengerNetwork(
        day, services, footpaths.to_array(), window_seconds, 60 * MAX_SHIFT_MINUTES
    )
    tabulated_demand = None if demand is None else read_demand(Path(demand), network)
    evaluator = JourneyEvaluator(network, tabulated_demand, weights)
    if not evaluator.has_passengers:
        raise InputError(
            f"{path}: nobody needs a ride, as all stops are a walk apart: lower --walk"
        )
    transfers = RouteTransfers(day, footpaths)
    terminals = group_stops_into_terminals(
        day.feed, day.trip_indices, network.footpaths, max_walk_metres
    )
    fleet = FleetLimits(day, calendar, terminals, min_layover_seconds)
    max_relative_shift = 2 * max_shift_seconds
    layover_rows = iter_layover_constraints(day, calendar, footpaths, min_layover_seconds)
    constraint_rows = np.concatenate(
        [
            *iter_order_constraints(day, shift_groups.run_groups, max_relative_shift),
            *iter_track_constraints(day, shift_groups.run_groups, max_relative_shift),
            np.array(list(layover_rows), np.int64).reshape(-1, 5),
            *iter_connection_constraints(day, footpaths, transfers),
        ]
    )
    problem = RetimingProblem(
        trip_instances=day,
        date=service_date,
        window=window_seconds,
        max_shift_seconds=max_shift_seconds,
        shift_groups=shift_groups,
        evaluator=evaluator,
        fleet=fleet,
        constraints=constraint_rows,
        files=tuple(file.absolute() for file in files),
    )
    warnings.warn(describe_problem(problem, single_trips), InputNote, stacklevel=4)
    return problem


def _validate_objective(objective: str | None) -> None:
    """Raise `InputError` unless `objective` is "journeys" or None, which means the same."""
    if objective == "transfers":
        raise InputError(
            "objective 'transfers' was removed for GTFS feeds: omit the objective, "
            "or use 'journeys', to minimise the mean journey time"
        )
    if objective not in (None, "journeys"):
        raise InputError(
            f"objective must be 'journeys' for a GTFS feed, got {format_value(objective)}"
        )
