"""Tables of a retimed feed, for terminal and JSON output."""

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.gtfs.trip_instances import TripInstances
from ...instances.io.times import format_time
from ...instances.retiming.checker import to_shift_array
from ...instances.retiming.problem import RetimingProblem, Shifts
from ...instances.values import JsonRows, JsonTables
from ..text import Abridged
from .directions import group_runs_by_direction
from .geography import StopClusters
from .journey_changes import find_worst_pairs

MAX_PRINTED_ROUTES = 40
MAX_PRINTED_PAIRS = 5


def build_tables(problem: RetimingProblem, solution: Shifts) -> JsonTables:
    """Return the routes, series and trips that `solution` shifts, and the pairs that lose most."""
    trip_instances = problem.trip_instances
    shifts = to_shift_array(problem, solution)
    # A series with unequal shifts has no single shift, so its trips are listed individually.
    intact_series = [
        runs for runs in problem.group_runs if len(runs) > 1 and not np.ptp(shifts[runs])
    ]
    series_runs = {run for runs in intact_series for run in runs}
    individual_runs = [
        run for runs in trip_instances.pattern_runs for run in runs if run not in series_runs
    ]
    return {
        "routes_that_move": Abridged(_build_route_rows(trip_instances, shifts), MAX_PRINTED_ROUTES),
        "pairs_that_lose_most": Abridged(_build_pair_rows(problem, shifts), MAX_PRINTED_PAIRS),
        "series_that_move": Abridged(_build_series_rows(trip_instances, intact_series, shifts), 0),
        "trips_that_move": Abridged(_build_trip_rows(trip_instances, individual_runs, shifts), 0),
    }


def _build_series_rows(
    trip_instances: TripInstances, series: list[list[int]], shifts: Int64Array
) -> JsonRows:
    return [
        {
            "line": trip_instances.format_run_name(runs[0]),
            "first_today": format_time(trip_instances.start_times[runs[0]])[:5],
            "last_today": format_time(trip_instances.start_times[runs[-1]])[:5],
            "trips": len(runs),
            "minutes_later": int(shifts[runs[0]]) // 60,
        }
        for runs in series
        if shifts[runs[0]]
    ]


def _build_trip_rows(
    trip_instances: TripInstances, runs: list[int], shifts: Int64Array
) -> JsonRows:
    return [
        {
            "trip_id": trip_instances.feed.trips[trip_instances.trip_indices[run]].id,
            "line": trip_instances.format_run_name(run),
            "start_today": format_time(trip_instances.start_times[run])[:5],
            "minutes_later": _to_minutes(shifts[run]),
        }
        for run in runs
        if shifts[run]
    ]


def _build_route_rows(trip_instances: TripInstances, shifts: Int64Array) -> JsonRows:
    rows: JsonRows = []
    for name, _, runs in group_runs_by_direction(trip_instances, shifts):
        nonzero_shifts = shifts[runs][shifts[runs] != 0]
        if len(nonzero_shifts):
            rows.append(
                {
                    "line": name,
                    "trips": len(runs),
                    "moved": len(nonzero_shifts),
                    "shift_from": _to_minutes(nonzero_shifts.min()),
                    "shift_to": _to_minutes(nonzero_shifts.max()),
                }
            )
    return rows


def _build_pair_rows(problem: RetimingProblem, shifts: Int64Array) -> JsonRows:
    sites = StopClusters(problem)
    return [
        {
            "from": sites.names[pair.origin],
            "to": sites.names[pair.destination],
            **(
                {"passengers": round(pair.passengers, 1)}
                if problem.evaluator.tabulated_demand
                else {}
            ),
            "minutes_today": round(pair.baseline_minutes, 1),
            "minutes_longer": round(pair.added_minutes, 1),
        }
        for pair in find_worst_pairs(problem, shifts, sites)
    ]


def _to_minutes(seconds: np.int64) -> float:
    """Convert `seconds` to minutes. The result is an integer for every feasible shift."""
    return round(int(seconds) / 60, 2) if seconds % 60 else int(seconds) // 60
