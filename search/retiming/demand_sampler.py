"""Sampling of the passengers on which a worker evaluates its moves."""

from typing import NamedTuple

import numpy as np

from ...instances.arrays import Float64Array, enumerate_ranges
from ...instances.retiming.demand import LocationSample, sample_locations
from ..kernels.simd import LANE_COUNT, UINT16_MAX
from .kernels.arrays import SLICE_SECONDS, DemandSample, ScanDimensions
from .layout import RetimingLayout
from .regions import SearchRegion


class DemandSamplingParameters(NamedTuple):
    """The number of origins in a sample."""

    connections_per_origin: int = 400
    """The ratio at which evaluating the origins takes about as long as scanning the connections."""
    min_origins: int = 128
    """The lower bound on the number of origins."""
    max_origins: int = 1024
    """The upper bound on the number of origins."""


SAMPLING_PARAMETERS = DemandSamplingParameters()


class DemandSampler:
    """A source of demand samples with `LANE_COUNT` destinations each.

    Attributes:
        is_exhaustive: True if every location fits in a sample, so that all samples are equal.
        dimensions: The array sizes of a sample.
    """

    def __init__(self, layout: RetimingLayout) -> None:
        self._layout = layout
        self._demand = layout.evaluator.demand
        groups = layout.evaluator.weighted_scorer.groups
        self._total_passengers = groups.passengers.sum()
        locations, self._egress_stops, seconds = layout.network.find_egress_walks(
            self._demand.locations
        )
        self._egress_offsets = locations.searchsorted(np.arange(len(self._demand.locations) + 1))
        self._egress_costs = np.minimum(
            np.round(layout.evaluator.weights.walk_weight * seconds), UINT16_MAX
        )
        self.is_exhaustive = len(self._demand.locations) <= LANE_COUNT
        start, end = layout.problem.window
        is_uniform = (groups.start_times == start).all() and (groups.end_times == end).all()
        scan, parameters = layout.arrays.scan, SAMPLING_PARAMETERS
        origin_count = layout.max_rows // parameters.connections_per_origin
        self.dimensions = ScanDimensions(
            slice_count=layout.slice_count,
            demand_slice_count=1 if is_uniform else layout.slice_count,
            origin_count=min(max(origin_count, parameters.min_origins), parameters.max_origins),
            stop_count=layout.network.stop_count,
            vehicle_count=layout.vehicle_count,
            row_count=layout.max_rows,
            max_candidates=int(np.diff(scan.candidate_offsets).max()),
            max_access_walks=int(np.diff(scan.access_walk_offsets).max()),
        )

    def draw_sample(
        self, sample: DemandSample, region: SearchRegion, rng: np.random.Generator
    ) -> None:
        """Refill `sample` with demand biased towards `region`, and invalidate its snapshots."""

        def draw_origins(weights: Float64Array) -> LocationSample:
            return sample_locations(region.bias_weights(weights), len(sample.origins), rng.random())

        layout = self._layout
        destinations = sample_locations(
            region.bias_weights(self._demand.destination_weights), LANE_COUNT, rng.random()
        )
        groups = self._demand.sample_training_groups(destinations, draw_origins)
        origins, origin_indices = np.unique(groups.origins, return_inverse=True)
        sample.origins[:] = -1
        sample.origins[: len(origins)] = origins
        locations = destinations.location_indices
        cells = origin_indices * LANE_COUNT + locations.searchsorted(groups.destinations)
        group_minutes = (groups.end_times - groups.start_times) / 60
        shares_per_minute = groups.passengers / self._total_passengers / group_minutes
        for slice_index, passengers in enumerate(sample.passengers):
            start, end = np.clip(
                layout.epoch + SLICE_SECONDS * np.r_[slice_index, slice_index + 1],
                *layout.problem.window,
            )
            overlap_seconds = (
                np.minimum(groups.end_times, end) - np.maximum(groups.start_times, start)
            ).clip(0)
            passengers[:] = np.bincount(
                cells, shares_per_minute * overlap_seconds / max(1, end - start), len(passengers)
            )
        lanes, walks = enumerate_ranges(
            self._egress_offsets[locations], self._egress_offsets[locations + 1]
        )
        egress_cells = self._egress_stops[walks] * LANE_COUNT + lanes
        sample.egress_costs[:] = UINT16_MAX
        sample.egress_costs[egress_cells] = self._egress_costs[walks]
        sample.first_valid_slice[0] = layout.slice_count
