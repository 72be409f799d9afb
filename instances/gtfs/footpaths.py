"""Footpaths and transfer times between stops, from coordinates, stations and transfers.txt."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Float64Array, Int64Array
from .feed import Feed
from .transfer_rows import FORBIDDEN_TRANSFER, TIMED_TRANSFER

_EARTH_RADIUS_METRES = 6_371_000


class FootpathParameters(NamedTuple):
    """Assumptions for transfers whose duration the feed does not specify."""

    min_transfer_seconds: int = 120
    """The duration of a transfer at one stop, and the minimum duration of a walk."""
    metres_per_minute: int = 70
    """The walking speed along a straight line."""
    max_neighbours: int = 30
    """The number of nearest stops that are considered for footpaths, including the stop itself."""


FOOTPATH_PARAMETERS = FootpathParameters()


class TransferRule(NamedTuple):
    """A row of transfers.txt for one pair of stops. An empty route ID matches every route."""

    from_route: str
    to_route: str
    transfer_type: int
    min_transfer_seconds: int | None


_DEFAULT_RULE = TransferRule("", "", 0, None)


def compute_stop_points(feed: Feed) -> Float64Array:
    """Return the Cartesian position in metres of each stop of `feed`, or NaN if it has none."""
    latitudes, longitudes = np.radians([(stop.latitude, stop.longitude) for stop in feed.stops]).T
    radii = np.cos(latitudes)
    points: Float64Array = _EARTH_RADIUS_METRES * np.stack(
        [radii * np.cos(longitudes), radii * np.sin(longitudes), np.sin(latitudes)], axis=1
    )
    return points


class Footpaths:
    """The possible transfers among `served_stops`, with walks of up to `max_walk_metres`.

    Attributes:
        walk_seconds: By origin and destination stop, the duration unless a rule overrides it.
        trip_transfers: The transfers between specific trips, as tuples of (feeder trip, onward
            trip, arrival stops, departure stops, minimum seconds).
    """

    def __init__(self, feed: Feed, served_stops: list[int], max_walk_metres: float) -> None:
        self._feed = feed
        min_seconds = FOOTPATH_PARAMETERS.min_transfer_seconds
        self.walk_seconds: dict[int, dict[int, int]] = {
            stop: {stop: min_seconds} for stop in served_stops
        }
        self._platforms_by_id = defaultdict(list)
        for stop in served_stops:
            for stop_id in {feed.stops[stop].id, feed.stops[stop].station_id}:
                self._platforms_by_id[stop_id].append(stop)
        self._link_nearby_stops(served_stops, max_walk_metres)
        for platforms in self._platforms_by_id.values():
            for stop in platforms:
                self.walk_seconds[stop] = (
                    dict.fromkeys(platforms, min_seconds) | self.walk_seconds[stop]
                )
        # By pair of stops: the priority and the rule of each matching row.
        self._rules: dict[tuple[int, int], list[tuple[int, TransferRule]]] = defaultdict(list)
        # Pairs of stops that are linked only by rules for specific routes.
        self._route_specific_pairs: set[tuple[int, int]] = set()
        self.trip_transfers: list[tuple[int, int, list[int], list[int], int]] = []
        self._add_rules()

    def find_transfer_time(
        self, from_stop: int, to_stop: int, from_route: str, to_route: str
    ) -> tuple[int, bool] | None:
        """Return a transfer's duration in seconds and whether it is timed, or None if forbidden."""
        matching_rules = (
            (priority, rule)
            for priority, rule in self._rules.get((from_stop, to_stop), ())
            if rule.from_route in ("", from_route) and rule.to_route in ("", to_route)
        )
        _, rule = max(matching_rules, key=lambda entry: entry[0], default=(0, _DEFAULT_RULE))
        if rule.transfer_type == FORBIDDEN_TRANSFER:
            return None
        is_timed = rule.transfer_type == TIMED_TRANSFER
        seconds = rule.min_transfer_seconds
        if seconds is None:
            seconds = 0 if is_timed else self.walk_seconds[from_stop][to_stop]
        return seconds, is_timed

    def to_array(self) -> Int64Array:
        """Return the route-independent transfers as sorted rows of (from stop, to stop, seconds).

        A row whose two stops are equal is a transfer at that stop.
        """
        rows = []
        for from_stop, to_stops in self.walk_seconds.items():
            for to_stop in to_stops:
                if (from_stop, to_stop) in self._route_specific_pairs:
                    continue
                if transfer := self.find_transfer_time(from_stop, to_stop, "", ""):
                    rows.append((from_stop, to_stop, transfer[0]))
        return np.array(sorted(rows), np.int64).reshape(-1, 3)

    def _link_nearby_stops(self, served_stops: list[int], max_walk_metres: float) -> None:
        """Add walks of up to `max_walk_metres` among the `served_stops` that have coordinates."""
        stops = [stop for stop in served_stops if not math.isnan(sum(self._feed.stops[stop][3:]))]
        if len(stops) < 2:
            return
        points = compute_stop_points(self._feed)[stops]
        min_seconds, metres_per_minute, max_neighbours = FOOTPATH_PARAMETERS
        distances, neighbours = map(
            np.asarray,
            KDTree(points).query(points, max_neighbours, distance_upper_bound=max_walk_metres),
        )
        for index, rank in zip(*np.nonzero(np.isfinite(distances)), strict=True):
            seconds = max(
                min_seconds, 60 * math.ceil(1 + distances[index, rank] / metres_per_minute)
            )
            self.walk_seconds[stops[index]][stops[neighbours[index, rank]]] = seconds

    def _add_rules(self) -> None:
        """Apply the rows of transfers.txt. A station's row applies to all of its platforms."""
        feed = self._feed
        for row in feed.transfer_rows:
            rule = TransferRule(
                row.from_route, row.to_route, row.transfer_type, row.min_transfer_seconds
            )
            from_stops = self._platforms_by_id.get(row.from_stop, [])
            to_stops = self._platforms_by_id.get(row.to_stop, [])
            if row.is_trip_link:
                feeder_trip = feed.trip_index_by_id[row.from_trip]
                onward_trip = feed.trip_index_by_id[row.to_trip]
                self.trip_transfers.append(
                    (feeder_trip, onward_trip, from_stops, to_stops, row.min_transfer_seconds or 0)
                )
            if row.from_trip:
                continue
            route_count = bool(row.from_route) + bool(row.to_route)
            for from_stop, to_stop in itertools.product(from_stops, to_stops):
                # Rules that name more routes take priority, then those that name more platforms.
                platform_count = (feed.stops[from_stop].id == row.from_stop) + (
                    feed.stops[to_stop].id == row.to_stop
                )
                self._rules[from_stop, to_stop].append((3 * route_count + platform_count, rule))
                is_allowed = rule.transfer_type != FORBIDDEN_TRANSFER
                if is_allowed and to_stop not in self.walk_seconds[from_stop]:
                    self.walk_seconds[from_stop][to_stop] = FOOTPATH_PARAMETERS.min_transfer_seconds
                    self._route_specific_pairs.add((from_stop, to_stop))
                if not route_count:
                    self._route_specific_pairs.discard((from_stop, to_stop))
