"""Search zones, and the weights that bound them.

A *search zone* is the part of the objective space between two adjacent points of an incomplete
front that neither dominates. The *depth* of a point is the minimum, over the weight columns, of
its weighted sum minus that column's lower bound.
"""

from typing import NamedTuple

import numpy as np

from .arcs import Float64Array, Int64Array
from .bounds import CostToGoBounds
from .label_setting import FrontPoint
from .network import ShipNetwork
from .pareto import ParetoRegion

# This is far above the rounding error of the weighted sums. It can only retain extra labels.
RELATIVE_TOLERANCE = 1e-9


class SearchZoneParameters(NamedTuple):
    """Tuning values for the search zones and their weights."""

    max_zone_count: int = 128
    """The count above which adjacent zones are merged, since a label may be tested against each."""
    max_weight_ratio: int = 50
    """The maximum ratio between the normalised weights in an initial mixed column."""


PARAMETERS = SearchZoneParameters()


def compute_initial_weights(network: ShipNetwork, weight_count: int) -> Float64Array:
    """Return `weight_count` columns: fuel only, mixes around the arcs' mean ratio, risk only."""
    max_ratio = PARAMETERS.max_weight_ratio
    ratios = np.geomspace(1 / max_ratio, max_ratio, weight_count - 2)
    mean_costs = network.problem.arcs.rows[:, 4:6].mean(axis=0)
    return _scale_weights(np.r_[0, ratios / (1 + ratios), 1], np.maximum(mean_costs, 1))


def fit_weights(front: list[FrontPoint], weight_count: int) -> Float64Array:
    """Return `weight_count` columns whose tangents approximate the convex `front` uniformly."""
    gaps = np.abs(np.diff(_get_cost_pairs(front), axis=0))
    fuel_gaps, risk_gaps = (gaps / gaps.sum(axis=0)).T
    edge_normals = np.sort(fuel_gaps / (fuel_gaps + risk_gaps))
    point_normals = np.r_[0, (edge_normals[1:] + edge_normals[:-1]) / 2, 1]
    positions = np.r_[0, np.cumsum(np.sqrt((fuel_gaps + risk_gaps) * np.diff(point_normals)))]
    risk_shares = np.interp(np.linspace(0, positions[-1], weight_count), positions, point_normals)
    return _scale_weights(risk_shares, gaps.sum(axis=0))


def build_supported_region(bounds: CostToGoBounds) -> ParetoRegion:
    """Return the region of the voyages that minimise one of the weighted sums of `bounds`."""
    depth_limits = bounds.min_totals * (1 + RELATIVE_TOLERANCE)
    unbounded_zone = np.full((1, bounds.weight_count), np.inf)
    return ParetoRegion(bounds.weights, depth_limits, unbounded_zone, np.zeros(1, np.int64))


def find_open_zones(
    front: list[FrontPoint], bounds: CostToGoBounds, searched_depth: float
) -> Float64Array:
    """Return the weighted sums of the worst corner of each zone of `front` that may have points.

    A zone is empty if its corner is below a lower bound, or no deeper than `searched_depth`.
    """
    pairs = _get_cost_pairs(front)
    corners = (np.column_stack([pairs[1:, 0], pairs[:-1, 1]]) - 1) @ bounds.weights
    is_above_bounds = (corners * (1 + RELATIVE_TOLERANCE) >= bounds.min_totals).all(axis=1)
    depths = (corners - bounds.min_totals).min(axis=1)
    zones: Float64Array = corners[is_above_bounds & (depths > searched_depth)]
    return zones


def build_search_region(zones: Float64Array, bounds: CostToGoBounds, depth: float) -> ParetoRegion:
    """Return a region that contains every voyage in `zones` that is no deeper than `depth`."""
    max_zone_count = PARAMETERS.max_zone_count
    group_starts = np.unique(np.arange(max_zone_count) * len(zones) // max_zone_count)
    merged_zones = np.maximum.reduceat(zones, group_starts)
    margin = 1 + RELATIVE_TOLERANCE
    tightest_columns = (merged_zones - bounds.min_totals).argmin(axis=1)
    depth_limits = (bounds.min_totals + depth) * margin
    return ParetoRegion(bounds.weights, depth_limits, merged_zones * margin, tightest_columns)


def _get_cost_pairs(front: list[FrontPoint]) -> Int64Array:
    return np.array([point[:2] for point in front], np.int64)


def _scale_weights(risk_shares: Float64Array, scales: Float64Array) -> Float64Array:
    """Return the fuel and risk weights for `risk_shares`, divided by the two `scales`."""
    weights: Float64Array = np.array([1 - risk_shares, risk_shares]) / scales[:, None]
    return weights
