"""Passenger demand, from a table or from a gravity model of the call counts at stops."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..arrays import BoolArray, Float64Array, Int64Array
from ..gtfs.lookup import StopGroup
from .passenger_network import PassengerNetwork


class HoldoutParameters(NamedTuple):
    """The selection of stop pairs that are hidden from the search, to measure its gain unbiased."""

    interval: int = 5
    """The reciprocal of the fraction of pairs that is held out."""
    min_stop_count: int = 30
    """The stop count below which no pair is held out, because each has too much weight."""


HOLDOUT_PARAMETERS = HoldoutParameters()


class PassengerGroups(NamedTuple):
    """Passengers between location indices, spread evenly from start to end time, in seconds."""

    origins: Int64Array
    destinations: Int64Array
    start_times: Int64Array
    end_times: Int64Array
    passengers: Float64Array

    def select_rows(self, selection: BoolArray | Int64Array) -> Self:
        """Return the groups that `selection`, a mask or an index array, selects."""
        origins, destinations, start_times, end_times, passengers = self
        return type(self)(
            origins[selection],
            destinations[selection],
            start_times[selection],
            end_times[selection],
            passengers[selection],
        )


class LocationSample(NamedTuple):
    """Sampled locations, with the reciprocals of their inclusion probabilities."""

    location_indices: Int64Array
    expansion_factors: Float64Array


class DemandModel(Protocol):
    """A source of passenger groups for the search."""

    locations: Sequence[StopGroup]
    destination_weights: Float64Array  # by location

    def sample_training_groups(
        self, destinations: LocationSample, draw_origins: Callable[[Float64Array], LocationSample]
    ) -> PassengerGroups:
        """Return groups to `destinations`, scaled to represent the total demand.

        `draw_origins` samples the origins, given the departing passengers by location.
        """


class GravityDemand:
    """A gravity model: demand between two stops is proportional to the product of their calls."""

    def __init__(self, network: PassengerNetwork) -> None:
        self._network = network
        stops = network.list_stops_in_route_order()
        day = network.trip_instances
        self.locations: Sequence[StopGroup] = [(stop,) for stop in stops.tolist()]
        self.destination_weights = np.bincount(day.feed.call_stops[day.enumerate_calls()[1]])[
            stops
        ].astype(np.float64)

    def build_groups(
        self, origins: LocationSample, destinations: LocationSample
    ) -> PassengerGroups:
        """Return a group for each pair of `origins` and `destinations` that is linked by rides."""
        endpoints = (
            [self.locations[index] for index in sample.location_indices]
            for sample in (origins, destinations)
        )
        rows, columns = np.nonzero(self._network.compute_reachability(*endpoints))
        origin_weights, destination_weights = (
            self.destination_weights[sample.location_indices] * sample.expansion_factors
            for sample in (origins, destinations)
        )
        start_times, end_times = (np.full(len(rows), time) for time in self._network.window)
        passengers = (
            origin_weights[rows] * destination_weights[columns] / self.destination_weights.sum()
        )
        return PassengerGroups(
            origins.location_indices[rows],
            destinations.location_indices[columns],
            start_times,
            end_times,
            passengers,
        )

    def is_held_out(self, groups: PassengerGroups) -> BoolArray:
        """Return the mask of held-out `groups`. Each stop has an equal share, across all routes."""
        is_selected = (groups.origins + groups.destinations) % HOLDOUT_PARAMETERS.interval == 0
        return np.asarray(is_selected & (len(self.locations) >= HOLDOUT_PARAMETERS.min_stop_count))

    def sample_training_groups(
        self, destinations: LocationSample, draw_origins: Callable[[Float64Array], LocationSample]
    ) -> PassengerGroups:
        groups = self.build_groups(draw_origins(self.destination_weights), destinations)
        return groups.select_rows(~self.is_held_out(groups))


class TabulatedDemand:
    """Demand from a table: `groups` whose origins and destinations index `locations`."""

    def __init__(self, locations: Sequence[StopGroup], groups: PassengerGroups) -> None:
        self.locations = locations
        self.groups = groups
        self.destination_weights = sum_by_key(
            groups.destinations, groups.passengers, len(locations)
        )

    def sample_training_groups(
        self, destinations: LocationSample, draw_origins: Callable[[Float64Array], LocationSample]
    ) -> PassengerGroups:
        groups = self._scale_groups(self.groups, self.groups.destinations, destinations)
        origin_weights = sum_by_key(groups.origins, groups.passengers, len(self.locations))
        return self._scale_groups(groups, groups.origins, draw_origins(origin_weights))

    def _scale_groups(
        self, groups: PassengerGroups, endpoints: Int64Array, sample: LocationSample
    ) -> PassengerGroups:
        """Return the `groups` with `endpoints` in `sample`, scaled by its expansion factors."""
        factors = sum_by_key(*sample, len(self.locations))[endpoints]
        return groups._replace(passengers=groups.passengers * factors).select_rows(factors > 0)


def sum_by_key(keys: Int64Array, values: Float64Array, key_count: int) -> Float64Array:
    """Return the sum of `values` for each key in `range(key_count)`."""
    return np.bincount(keys, values, key_count).astype(np.float64)


def sample_locations(weights: Float64Array, sample_size: int, offset: float) -> LocationSample:
    """Draw up to `sample_size` indices by systematic sampling with `weights`.

    `offset`, in [0, 1), is the start of the sampling grid.
    """
    probabilities = (weights > 0).astype(np.float64)
    if probabilities.sum() > sample_size:
        # The largest weights get probability 1; the others share the remaining draws.
        sorted_weights = np.sort(weights)[::-1]
        steps = sorted_weights[::-1].cumsum()[::-1][:sample_size] / np.arange(sample_size, 0, -1)
        probabilities = np.minimum(
            1, weights / steps[np.argmax(sorted_weights[:sample_size] <= steps)]
        )
    indices = np.flatnonzero(np.diff(np.floor(np.r_[0, probabilities.cumsum()] + offset)))[
        :sample_size
    ]
    return LocationSample(indices, 1 / probabilities[indices])
