"""Clustering of a feed's stops into sites, and their projection to metres east and south."""

import math
from collections import Counter, defaultdict

import numpy as np

from ...instances.arrays import Float64Array, enumerate_ranges
from ...instances.gtfs.feed import Feed
from ...instances.gtfs.stops import FeedStop
from ...instances.gtfs.trip_instances import TripInstances
from ...instances.retiming.problem import RetimingProblem

METRES_PER_DEGREE = 111_195
_MAX_SITE_METRES = 300  # The maximum distance between same-named stops of one site.
MAX_MAP_SEGMENTS = 30_000


class StopClusters:
    """Stops grouped into sites: a station with its platforms, or nearby stops of the same name.

    `origins` and `destinations` hold the site index of each journey group. `stops`, `names` and
    `routes` are indexed by site.
    """

    def __init__(self, problem: RetimingProblem) -> None:
        feed = problem.trip_instances.feed
        scorer = problem.evaluator.unweighted_scorer
        used_locations = np.union1d(scorer.groups.origins, scorer.groups.destinations).tolist()
        representatives = _find_site_representatives(
            feed,
            sorted({stop for location in used_locations for stop in scorer.locations[location]}),
        )
        site_indices = dict[frozenset[FeedStop], int]()
        stops_by_site = defaultdict[int, set[int]](set)
        location_sites = np.zeros(len(scorer.locations), np.int64)
        for location in used_locations:
            key = frozenset(representatives[stop] for stop in scorer.locations[location])
            location_sites[location] = site = site_indices.setdefault(key, len(site_indices))
            stops_by_site[site].update(scorer.locations[location])
        self.origins = location_sites[scorer.groups.origins]
        self.destinations = location_sites[scorer.groups.destinations]
        self.stops = [sorted(site_stops) for site_stops in stops_by_site.values()]
        names = [min(key).name for key in site_indices]
        name_counts = Counter(names)
        self.names = [
            name
            if name_counts[name] == 1
            else f"{name} ({', '.join(stop.id for stop in sorted(key))})"
            for name, key in zip(names, site_indices, strict=True)
        ]
        routes_by_stop = _group_routes_by_stop(problem.trip_instances)
        self.routes = [
            {route for stop in site_stops for route in routes_by_stop[stop]}
            for site_stops in self.stops
        ]


def _group_routes_by_stop(trip_instances: TripInstances) -> defaultdict[int, set[str]]:
    feed = trip_instances.feed
    route_names = defaultdict[int, set[str]](set)
    for first_run, *_ in trip_instances.pattern_runs:
        trip = trip_instances.trip_indices[first_run]
        for stop in feed.call_stops[feed.get_call_slice(trip)].tolist():
            route_names[stop].add(feed.route_names[feed.trips[trip].route_id])
    return route_names


def _find_site_representatives(feed: Feed, stops: list[int]) -> dict[int, FeedStop]:
    """Map each index in `stops` to the station or stop that represents its site."""
    representatives = {}
    representatives_by_name = defaultdict[str, list[FeedStop]](list)
    for stop in stops:
        station = feed.stops[feed.stop_index_by_id[feed.stops[stop].station_id]]
        candidates = representatives_by_name[station.name]
        representative = next(
            (candidate for candidate in candidates if _is_same_site(candidate, station)), None
        )
        if representative is None:
            representative = station
            candidates.append(representative)
        representatives[stop] = representative
    return representatives


def _is_same_site(first_stop: FeedStop, second_stop: FeedStop) -> bool:
    east_degrees = (first_stop.longitude - second_stop.longitude) * math.cos(
        math.radians(first_stop.latitude)
    )
    metres = METRES_PER_DEGREE * math.hypot(
        east_degrees, first_stop.latitude - second_stop.latitude
    )
    return first_stop.id == second_stop.id or metres <= _MAX_SITE_METRES


def project_stops(trip_instances: TripInstances) -> Float64Array:
    """Return each stop's equirectangular position in metres, or NaN if it has no coordinates."""
    degrees = np.array([(stop.longitude, -stop.latitude) for stop in trip_instances.feed.stops])
    served_degrees = degrees[
        np.unique(trip_instances.feed.call_stops[trip_instances.enumerate_calls()[1]])
    ]
    valid_points = served_degrees[~np.isnan(served_degrees[:, 0])]
    if not len(valid_points):
        return np.full_like(degrees, np.nan)
    centre = np.sort(valid_points, axis=0)[len(valid_points) // 2]
    offsets = (degrees - centre + 180) % 360 - 180  # Wraps at the antimeridian.
    points: Float64Array = METRES_PER_DEGREE * offsets * (np.cos(np.radians(centre[1])), 1)
    return points


def compute_centroid(points: Float64Array, stops: list[int]) -> tuple[int, int] | None:
    """Return the rounded mean of `points[stops]`, ignoring NaN, or None if all are NaN."""
    stop_points = points[stops]
    valid_points = stop_points[~np.isnan(stop_points[:, 0])]
    if not len(valid_points):
        return None
    east, south = valid_points.mean(axis=0).tolist()
    return round(east), round(south)


def build_map_segments(trip_instances: TripInstances, points: Float64Array) -> list[list[int]]:
    """Return [x1, y1, x2, y2] of the `MAX_MAP_SEGMENTS` busiest distinct stop-to-stop segments."""
    first_runs = [runs[0] for runs in trip_instances.pattern_runs]
    patterns, calls = enumerate_ranges(
        trip_instances.first_calls[first_runs], trip_instances.last_calls[first_runs] + 1
    )
    stops = trip_instances.feed.call_stops[calls].astype(np.int64)
    has_position = ~np.isnan(points[stops, 0])
    patterns, stops = patterns[has_position], stops[has_position]
    is_same_pattern = patterns[:-1] == patterns[1:]
    lower_stops, upper_stops = np.sort([stops[:-1], stops[1:]], axis=0)[:, is_same_pattern]
    keys, segment_indices = np.unique(lower_stops * len(points) + upper_stops, return_inverse=True)
    trip_counts = np.array([len(runs) for runs in trip_instances.pattern_runs])[
        patterns[1:][is_same_pattern]
    ]
    busiest_keys = keys[
        np.argsort(-np.bincount(segment_indices, trip_counts), kind="stable")[:MAX_MAP_SEGMENTS]
    ]
    endpoints = np.hstack([points[stop] for stop in np.divmod(busiest_keys, len(points))])
    segments: list[list[int]] = endpoints.round().astype(np.int64).tolist()
    return segments
