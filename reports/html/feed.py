"""The report sections specific to a retimed feed. Times are in minutes."""

from typing import NamedTuple

from ...instances.arrays import Int64Array
from ...instances.gtfs.trip_instances import NO_GROUP
from ...instances.retiming.checker import to_shift_array
from ...instances.retiming.problem import RetimingProblem
from ...instances.values import JsonObject
from ..figures import format_metric
from ..retiming.diagrams import VEHICLE_STEP_MINUTES, count_vehicles_in_service
from ..retiming.directions import get_natural_sort_key, group_runs_by_direction
from ..retiming.geography import StopClusters, build_map_segments, compute_centroid, project_stops
from ..retiming.journey_changes import (
    MAX_HISTOGRAM_MINUTES,
    MIN_CHANGE_MINUTES,
    JourneyMeans,
    compute_change_histogram,
    compute_means,
    compute_passenger_shares,
    find_worst_pairs,
)
from ..text import DisplayTable
from ..timetable_view import RetimedFeed
from .feed_summary import FeedSummary, build_feed_summary, describe_sample, format_share

MAX_NAMED_ROUTES = 4


class FeedSections(NamedTuple):
    """The template values of a retimed feed's report."""

    summary: FeedSummary
    sample_note: str
    loss_table: DisplayTable | None
    data: JsonObject  # The input of the page's script.


def build_feed_sections(feed: RetimedFeed) -> FeedSections:
    """Return the sections of `feed`. The map, histogram and loss table need a non-zero shift."""
    problem, solution, _ = feed
    shifts = to_shift_array(problem, solution)
    deficit_function = problem.fleet.in_service
    data: JsonObject = {
        "window": [time / 60 for time in problem.window],
        "directions": _serialise_directions(problem, shifts) if shifts.any() else [],
        "vehicles": {
            "baseline": count_vehicles_in_service(deficit_function, 0 * shifts),
            "retimed": count_vehicles_in_service(deficit_function, shifts),
            "step": VEHICLE_STEP_MINUTES,
        },
    }
    if not shifts.any():
        return FeedSections(build_feed_summary(problem, solution, None), "", None, data)
    sites = StopClusters(problem)
    bins = compute_change_histogram(problem.evaluator.unweighted_scorer, shifts)
    data |= {
        "hasTabulatedDemand": problem.evaluator.tabulated_demand is not None,
        "minChangeMinutes": MIN_CHANGE_MINUTES,
        "maxHistogramMinutes": MAX_HISTOGRAM_MINUTES,
        "bars": bins,
        "shares": [(share, format_share(share)) for share in compute_passenger_shares(bins)],
        "map": _build_map_data(problem, shifts, sites),
    }
    summary = build_feed_summary(problem, solution, compute_passenger_shares(bins))
    return FeedSections(
        summary, describe_sample(problem), _build_loss_table(problem, shifts, sites), data
    )


def _serialise_directions(problem: RetimingProblem, shifts: Int64Array) -> list[JsonObject]:
    """Return the route directions, with trips as (start, shift, series index or -1, is fixed)."""
    trip_instances = problem.trip_instances
    start_minutes, shift_minutes = (
        (seconds / 60).round(2).tolist() for seconds in (trip_instances.start_times, shifts)
    )
    series_indices = trip_instances.series_indices.tolist()
    is_fixed = (problem.run_groups == NO_GROUP).astype(int).tolist()
    return [
        {
            "name": name,
            "route": route,
            "trips": [
                (start_minutes[run], shift_minutes[run], series_indices[run], is_fixed[run])
                for run in runs
            ],
        }
        for name, route, runs in group_runs_by_direction(trip_instances, shifts)
    ]


def _build_map_data(
    problem: RetimingProblem, shifts: Int64Array, sites: StopClusters
) -> JsonObject | None:
    """Return the sites and segments of the stop map, or None without two distinct positions."""
    points = project_stops(problem.trip_instances)
    points_by_site = {
        site: point
        for site, site_stops in enumerate(sites.stops)
        if (point := compute_centroid(points, site_stops))
    }
    if len(set(points_by_site.values())) < 2:
        return None
    origin_means, destination_means = (
        compute_means(problem.evaluator.unweighted_scorer, shifts, site_indices, len(sites.names))
        for site_indices in (sites.origins, sites.destinations)
    )
    return {
        "sites": [
            (
                sites.names[site],
                *point,
                _round_site_means(origin_means, site),
                _round_site_means(destination_means, site),
            )
            for site, point in points_by_site.items()
        ],
        "unlocatedCount": len(sites.names) - len(points_by_site),
        "segments": build_map_segments(problem.trip_instances, points),
    }


def _round_site_means(means: JourneyMeans, site: int) -> tuple[float, float, float]:
    passengers, baseline_minutes, added_minutes = (float(column[site]) for column in means)
    return float(f"{passengers:.6g}"), round(baseline_minutes, 2), round(added_minutes, 3)


def _build_loss_table(
    problem: RetimingProblem, shifts: Int64Array, sites: StopClusters
) -> DisplayTable:
    """Return the table of the site pairs that lose the most time under `shifts`."""
    has_tabulated_demand = problem.evaluator.tabulated_demand is not None

    def format_site(site: int) -> str:
        routes = sorted(sites.routes[site], key=get_natural_sort_key)
        routes_text = (
            f"{len(routes)} routes" if len(routes) > MAX_NAMED_ROUTES else ", ".join(routes)
        )
        return " · ".join(filter(None, [sites.names[site], routes_text]))

    rows = []
    for pair in find_worst_pairs(problem, shifts, sites):
        row = [format_site(pair.origin), format_site(pair.destination)]
        if has_tabulated_demand:
            row.append(format_metric(pair.passengers))
        rows.append([*row, f"{pair.baseline_minutes:.1f}", f"{pair.added_minutes:.1f}"])
    passenger_header = ["Passengers"] if has_tabulated_demand else []
    header = ["From", "To", *passenger_header, "Today (min)", "Longer by"]
    return DisplayTable("Pairs that lose most", header, rows, text_column_count=2)
