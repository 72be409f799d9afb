"""Evaluation of the mean journey time of a feed's passengers, before and after shifts."""

import functools
import time
from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, Float64Array, Int64Array
from ..gtfs.lookup import StopGroup
from .demand import GravityDemand, PassengerGroups, TabulatedDemand, sample_locations
from .journey_times import JourneyWeights, compute_journey_minutes
from .passenger_network import PassengerNetwork

# Without a demand file, all pairs of stops are scored, or a systematic sample beyond these limits.
MAX_ORIGINS = 600
MAX_DESTINATIONS = 600
MIN_DESTINATIONS = 32
MAX_SCAN_CELLS = 100_000_000  # destinations times connections
_CACHE_SIZE = 3


class JourneyScorer:
    """A scorer of passenger groups that caches the baseline and the last few shift arrays."""

    def __init__(
        self,
        network: PassengerNetwork,
        locations: Sequence[StopGroup],
        groups: PassengerGroups,
        weights: JourneyWeights,
    ) -> None:
        self._network = network
        self.locations = locations
        self.groups = groups
        self._weights = weights
        self._minutes_cache: dict[bytes, Float64Array] = {}
        self._last_duration = 0.0

    @functools.cached_property
    def baseline_minutes(self) -> Float64Array:
        """The mean weighted journey time of each group without shifts."""
        return self._evaluate_shifts(
            np.zeros(len(self._network.trip_instances.trip_indices) + 1, np.int64)
        )

    def compute_minutes(self, shifts: Int64Array) -> Float64Array:
        """Return each group's mean weighted journey time under `shifts`, in minutes."""
        if not shifts.any():
            return self.baseline_minutes
        key = shifts.tobytes()
        if key not in self._minutes_cache:
            retained_items = list(self._minutes_cache.items())[1 - _CACHE_SIZE :]
            self._minutes_cache = dict([*retained_items, (key, self._evaluate_shifts(shifts))])
        return self._minutes_cache[key]

    def compute_mean_minutes(self, shifts: Int64Array) -> float:
        """Return the mean over all passengers under `shifts`, rounded to 4 decimals."""
        return round(
            float(np.average(self.compute_minutes(shifts), weights=self.groups.passengers)), 4
        )

    def compute_gain_percent(self, shifts: Int64Array, mask: BoolArray | bool = True) -> float:
        """Return the percentage of journey time that `shifts` save for the groups in `mask`."""
        passengers = self.groups.passengers * mask
        baseline_total, shifted_total = (
            (group_minutes * passengers).sum()
            for group_minutes in (self.baseline_minutes, self.compute_minutes(shifts))
        )
        return round(float(100 * (baseline_total - shifted_total) / (baseline_total or 1)), 3)

    def estimate_scoring_seconds(self) -> float:
        """Return the duration of the last evaluation, evaluating the baseline if necessary."""
        return self._last_duration if len(self.baseline_minutes) else 0

    def _evaluate_shifts(self, shifts: Int64Array) -> Float64Array:
        """Compute the journey minutes under `shifts` without the cache, and record the duration."""
        start_time = time.monotonic()
        minutes = compute_journey_minutes(
            self._network, shifts, self.locations, self.groups, self._weights
        )
        self._last_duration = time.monotonic() - start_time
        return minutes


class JourneyEvaluator:
    """The scorers of a problem. `weighted_scorer` computes the objective.

    `unweighted_scorer` computes real minutes, and is the same object for default `weights`.
    """

    def __init__(
        self,
        network: PassengerNetwork,
        tabulated_demand: TabulatedDemand | None,
        weights: JourneyWeights,
    ) -> None:
        self.network = network
        self.tabulated_demand = tabulated_demand
        self.weights = weights
        self._gravity_demand = GravityDemand(network)
        self.demand = tabulated_demand or self._gravity_demand
        destination_budget = max(MAX_SCAN_CELLS // (network.connection_count + 1), MIN_DESTINATIONS)
        self._max_destinations = min(destination_budget, MAX_DESTINATIONS)
        self.is_sample = not tabulated_demand and len(self.demand.locations) > min(
            self._max_destinations, MAX_ORIGINS
        )
        groups = tabulated_demand.groups if tabulated_demand else self._sample_gravity_groups()
        self.unweighted_scorer = self.weighted_scorer = JourneyScorer(
            network, self.demand.locations, groups, JourneyWeights()
        )
        if weights != JourneyWeights():
            self.weighted_scorer = JourneyScorer(network, self.demand.locations, groups, weights)

    @property
    def has_passengers(self) -> bool:
        return len(self.unweighted_scorer.groups.origins) > 0

    @functools.cached_property
    def held_out(self) -> tuple[JourneyScorer, BoolArray]:
        """A scorer and the mask of its groups that are hidden from the search.

        With a demand file, these are the pairs of stops that the file does not contain.
        """
        if not self.tabulated_demand:
            return self.weighted_scorer, self._gravity_demand.is_held_out(
                self.weighted_scorer.groups
            )
        groups = self._sample_gravity_groups()
        locations = self._gravity_demand.locations
        tabulated_pairs = {
            (from_stop, to_stop)
            for origin, destination in set(
                zip(*(column.tolist() for column in self.tabulated_demand.groups[:2]), strict=True)
            )
            for from_stop in self.tabulated_demand.locations[origin]
            for to_stop in self.tabulated_demand.locations[destination]
        }
        pairs = zip(groups.origins.tolist(), groups.destinations.tolist(), strict=True)
        is_held_out = np.array(
            [
                (*locations[origin], *locations[destination]) not in tabulated_pairs
                for origin, destination in pairs
            ],
            np.bool_,
        )
        return JourneyScorer(self.network, locations, groups, self.weights), is_held_out

    def get_scorers(self) -> set[JourneyScorer]:
        """Return the scorers that `compute_metrics` uses."""
        return {self.unweighted_scorer, self.weighted_scorer, self.held_out[0]}

    def compute_metrics(self, shifts: Int64Array) -> dict[str, float]:
        """Return the mean journey times and the percentage gains under `shifts`."""
        metrics = {
            "journey_today": self.unweighted_scorer.compute_mean_minutes(0 * shifts),
            "journey": self.unweighted_scorer.compute_mean_minutes(shifts),
            "journey_gain_percent": self.unweighted_scorer.compute_gain_percent(shifts),
        }
        if self.weighted_scorer is not self.unweighted_scorer:
            metrics["weighted_gain_percent"] = self.weighted_scorer.compute_gain_percent(shifts)
        scorer, is_held_out = self.held_out
        if is_held_out.any():
            metrics["held_out_gain_percent"] = scorer.compute_gain_percent(shifts, is_held_out)
        return metrics

    def _sample_gravity_groups(self) -> PassengerGroups:
        """Return a deterministic sample of the gravity demand."""
        call_counts = self._gravity_demand.destination_weights
        origins, destinations = (
            sample_locations(call_counts, MAX_ORIGINS, 0.25),
            sample_locations(call_counts, self._max_destinations, 0.75),
        )
        return self._gravity_demand.build_groups(origins, destinations)
