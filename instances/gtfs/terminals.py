"""Grouping of a feed's stops into terminals that are no wider than a walk."""

import math
from itertools import product

import numpy as np

from ..arrays import Int64Array
from .feed import Feed
from .footpaths import compute_stop_points


def group_stops_into_terminals(
    feed: Feed, trips: Int64Array, footpaths: Int64Array, max_walk_metres: float
) -> Int64Array:
    """Return the terminal index of each stop of `feed`, by complete-linkage clustering.

    Any two stops of a terminal share a station, have a footpath, or are at most `max_walk_metres`
    apart. A chain of footpaths therefore does not form one terminal.

    Args:
        feed: The feed that contains the stops.
        trips: The trip index of each run. Their first and last stops are merged first.
        footpaths: Rows of start stop, end stop and seconds. Clusters merge only along these.
        max_walk_metres: The maximum straight-line length of a walk.
    """
    stop_pairs = np.unique(np.sort(footpaths[footpaths[:, 0] != footpaths[:, 1], :2]), axis=0)
    points = compute_stop_points(feed)
    stations = np.unique([stop.station_id for stop in feed.stops], return_inverse=True)[1]
    first_stops, second_stops = stop_pairs.T
    merge_order = np.lexsort(
        (
            np.linalg.norm(points[first_stops] - points[second_stops], axis=1),
            *(-counts for counts in _count_turnarounds(feed, trips, stop_pairs)),
            stations[first_stops] != stations[second_stops],
        )
    )
    sorted_pairs = [(first, second) for first, second in stop_pairs[merge_order].tolist()]
    linked_pairs = set(sorted_pairs)
    point_list, station_list = points.tolist(), stations.tolist()

    def is_within_walk(first: int, second: int) -> bool:
        return (
            station_list[first] == station_list[second]
            or (min(first, second), max(first, second)) in linked_pairs
            or math.dist(point_list[first], point_list[second]) <= max_walk_metres
        )

    # The label of a cluster is its lowest stop index.
    labels = list(range(len(feed.stops)))
    members = [[stop] for stop in labels]
    for first, second in sorted_pairs:
        label, other_label = sorted((labels[first], labels[second]))
        if label != other_label and all(
            is_within_walk(*pair) for pair in product(members[label], members[other_label])
        ):
            members[label] += members[other_label]
            for stop in members[other_label]:
                labels[stop] = label
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def _count_turnarounds(
    feed: Feed, trips: Int64Array, stop_pairs: Int64Array
) -> tuple[Int64Array, Int64Array]:
    """Return for each of `stop_pairs` how many of `trips` could, and must, continue across it.

    A vehicle must change stops where one stop has a surplus of arrivals and the other a deficit.
    """
    departures, arrivals = (
        np.bincount(feed.call_stops[calls], minlength=len(feed.stops))[stop_pairs]
        for calls in (feed.call_offsets[trips], feed.call_offsets[trips + 1] - 1)
    )
    surpluses = arrivals - departures
    possible_counts = np.minimum(arrivals, departures[:, ::-1]).sum(axis=1)
    required_counts = np.minimum(surpluses, -surpluses[:, ::-1]).clip(0).sum(axis=1)
    return possible_counts, required_counts
