"""Diagram data of a retimed feed: the runs in part of the day, and the vehicles in service."""

from collections import Counter

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.gtfs.trip_instances import TripInstances
from ...instances.retiming.checker import to_shift_array
from ...instances.retiming.fleet import DeficitFunction
from ...instances.retiming.problem import RetimingProblem, Shifts
from ..timetable_view import DiagramCall, DiagramRun, RetimedFeed, TimetableView

VEHICLE_STEP_MINUTES = 10  # At one-minute resolution, the curves are too noisy to compare.
PLOTTED_MINUTES = 120
MAX_PLOTTED_CALLS = 20_000  # Limits the page size of a large feed.


def build_view(problem: RetimingProblem, solution: Shifts) -> TimetableView:
    """Return the view of `PLOTTED_MINUTES` from the hour of the window's median trip start."""
    trip_instances = problem.trip_instances
    shifts = to_shift_array(problem, solution)
    start_seconds = 3600 * (
        int(np.median(trip_instances.start_times[trip_instances.is_in_window])) // 3600
    )

    def find_visible_runs(shift_seconds: Int64Array | int) -> list[int]:
        is_visible = (trip_instances.end_times + shift_seconds >= start_seconds) & (
            trip_instances.start_times + shift_seconds <= start_seconds + 60 * PLOTTED_MINUTES
        )
        return np.flatnonzero(is_visible).tolist()

    # Routes are selected by baseline times, so that the baseline view has the same routes.
    omitted_routes = _select_omitted_routes(trip_instances, find_visible_runs(0))
    runs = [
        _build_run(trip_instances, run, shifts)
        for run in find_visible_runs(shifts[:-1])
        if _get_route_id(trip_instances, run) not in omitted_routes
    ]
    feed = RetimedFeed(problem, solution, len(omitted_routes))
    return TimetableView(PLOTTED_MINUTES, runs, [], start_seconds // 60, feed=feed)


def _get_route_id(trip_instances: TripInstances, run: int) -> str:
    return trip_instances.feed.trips[int(trip_instances.trip_indices[run])].route_id


def _select_omitted_routes(trip_instances: TripInstances, runs: list[int]) -> set[str]:
    """Return the ids of the routes that exceed `MAX_PLOTTED_CALLS` when added busiest first."""
    call_counts = Counter[str]()
    remaining_calls = MAX_PLOTTED_CALLS
    omitted_routes = set()
    for run in runs:
        call_counts[_get_route_id(trip_instances, run)] += (
            int(trip_instances.last_calls[run] - trip_instances.first_calls[run]) + 1
        )
    for route, call_count in call_counts.most_common():
        if call_count <= remaining_calls:
            remaining_calls -= call_count
        else:
            omitted_routes.add(route)
    return omitted_routes


def _build_run(trip_instances: TripInstances, run: int, shifts: Int64Array) -> DiagramRun:
    """Return the diagram run of the trip instance `run`, shifted by `shifts[run]` seconds."""
    feed = trip_instances.feed
    call_slice = feed.get_call_slice(trip_instances.trip_indices[run])
    offset_seconds = trip_instances.time_offsets[run] + shifts[run]
    stations = [
        feed.stops[feed.stop_index_by_id[feed.stops[stop_index].station_id]].name
        for stop_index in feed.call_stops[call_slice]
    ]
    arrivals, departures = (
        ((times[call_slice] + offset_seconds) / 60).round(3).tolist()
        for times in (feed.arrivals, feed.departures)
    )
    arrivals[0] = departures[-1] = None
    return DiagramRun(
        feed.route_names[_get_route_id(trip_instances, run)],
        list(map(DiagramCall, stations, arrivals, departures, strict=True)),
    )


def count_vehicles_in_service(
    deficit_function: DeficitFunction, shifts: Int64Array
) -> list[tuple[int, int]]:
    """Return the first minute and the peak vehicle count of each step. The last count is 0."""
    order, vehicle_counts = deficit_function.compute_deficits(shifts)
    times = (deficit_function.times + shifts[deficit_function.runs])[order]
    is_last_in_second = np.diff(times, append=times[-1] + 1) > 0  # Later events have later times.
    times, vehicle_counts, step_seconds = (
        times[is_last_in_second],
        vehicle_counts[is_last_in_second],
        60 * VEHICLE_STEP_MINUTES,
    )
    steps = np.arange(times[0] // step_seconds, times[-1] // step_seconds + 2)
    peak_counts = np.r_[0, vehicle_counts][times.searchsorted(step_seconds * steps, "right")]
    np.maximum.at(peak_counts, times // step_seconds - steps[0], vehicle_counts)
    return list(zip((VEHICLE_STEP_MINUTES * steps).tolist(), peak_counts.tolist(), strict=True))
