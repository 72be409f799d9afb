"""Decomposition of a large network into regions of neighbouring routes.

A sample of the entire network has too few passengers per route to rank moves reliably. A worker
therefore moves the routes of one region at a time, and biases its sample towards that region.
"""

import threading
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...instances.arrays import BoolArray, Float64Array, Int32Array
from .kernels.moves import ROUTE
from .layout import RetimingLayout


class RegionParameters(NamedTuple):
    """The size of a region and the effort spent on it."""

    max_single_region_locations: int = 600
    """The number of demand locations up to which the entire network is one region."""
    target_stop_count: int = 50
    """Routes are added to a region until it has this many stops."""
    sample_share: float = 0.5
    """The share of the sampling weight that is reserved for locations in the region."""
    overlap_bonus: int = 2
    """The number of previous selections offset by a route's lying entirely in the region."""
    trials_per_group: int = 4
    """The number of trials per group of the region."""
    max_trials: int = 400
    """The maximum number of trials per region."""


REGION_PARAMETERS = RegionParameters()


class SearchRegion(NamedTuple):
    """The part of the network that a worker optimises with one demand sample."""

    groups: Int32Array
    """The groups from which moves start."""
    location_mask: BoolArray
    """Membership in the region, by location."""
    trial_count: int
    """The number of trials before the next region and sample are drawn."""

    def bias_weights(self, weights: Float64Array) -> Float64Array:
        """Return the location `weights` biased towards the region, if it has any weight."""
        region_weights = weights * self.location_mask
        if not region_weights.any():
            return weights
        share = REGION_PARAMETERS.sample_share
        bias: Float64Array = share * region_weights / region_weights.sum()
        return bias + (1 - share) * weights / float(weights.sum())


class RegionSelector:
    """A thread-safe source of regions, which prefers the least often selected routes."""

    def __init__(self, layout: RetimingLayout) -> None:
        trip_instances, network = layout.problem.trip_instances, layout.network
        locations = layout.evaluator.demand.locations
        self.is_single_region = len(locations) <= REGION_PARAMETERS.max_single_region_locations
        _, self._group_routes = np.unique(
            layout.arrays.families.family_indices[ROUTE], return_inverse=True
        )
        self._selection_counts = np.zeros(self._group_routes.max() + 1)
        self._lock = threading.Lock()
        runs, calls = trip_instances.enumerate_calls()
        is_movable = layout.run_groups[runs] < layout.group_count
        routes = self._group_routes[layout.run_groups[runs[is_movable]]]
        stops = trip_instances.feed.call_stops[calls[is_movable]]
        shape = len(self._selection_counts), network.stop_count
        route_stops = csr_array((np.ones(len(stops), np.bool_), (routes, stops)), shape)
        nearby_stops = csr_array(route_stops + route_stops @ network.footpath_matrix)
        self._nearby_stops = nearby_stops.astype(np.float64)
        self._location_stops = network.build_membership_matrix(locations)

    def select_region(self, rng: np.random.Generator) -> SearchRegion:
        """Grow a region greedily from overlapping routes, breaking ties with `rng`."""
        nearby_stops, parameters = self._nearby_stops, REGION_PARAMETERS
        stop_mask = np.zeros(nearby_stops.shape[1], np.bool_)
        if self.is_single_region:
            groups = np.arange(len(self._group_routes), dtype=np.int32)
            return SearchRegion(groups, self._location_stops @ stop_mask, parameters.max_trials)
        is_selected = np.zeros(len(self._selection_counts), np.bool_)
        offsets = nearby_stops.indptr
        stop_counts = np.diff(offsets)
        with self._lock:
            while not is_selected.all() and stop_mask.sum() < parameters.target_stop_count:
                bonuses = parameters.overlap_bonus * (nearby_stops @ stop_mask) / stop_counts
                scores = bonuses - self._selection_counts + rng.random(len(stop_counts)) / 10
                route = np.argmax(np.where(is_selected, -np.inf, scores))
                is_selected[route] = True
                stop_mask[nearby_stops.indices[offsets[route] : offsets[route + 1]]] = True
            self._selection_counts += is_selected
        groups = np.flatnonzero(is_selected[self._group_routes]).astype(np.int32)
        trial_count = min(parameters.trials_per_group * len(groups), parameters.max_trials)
        return SearchRegion(groups, self._location_stops @ stop_mask, trial_count)
