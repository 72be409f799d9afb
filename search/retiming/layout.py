"""Conversion of a feed's connections, footpaths and group families into kernel arrays."""

import heapq
from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...instances.arrays import Int32Array, Int64Array, enumerate_ranges
from ...instances.cancellation import checkpoint
from ...instances.gtfs.trip_instances import OTHER_DAY
from ...instances.retiming.constraints import LAYOVER
from ...instances.retiming.passenger_network import MAX_JOURNEY_SECONDS, ConnectionArrays
from ...instances.retiming.problem import RetimingProblem
from ..kernels.arrays import RecordArray
from ..kernels.simd import UINT16_MAX
from .footpath_pruning import PatternCalls
from .group_layout import ShiftGroupLayout, compute_sorted_offsets, pack_records
from .kernels.annealing import RetimingArrays
from .kernels.arrays import CONNECTION, SLICE_SECONDS, WALK, WEIGHT_FRACTION_BITS, ScanArrays
from .kernels.moves import GROUP, GroupFamilies


class RetimingLayout(ShiftGroupLayout):
    """The kernel arrays of a retiming problem.

    Attributes:
        epoch: The time of day, in seconds, from which the kernels measure time.
        max_rows: The maximum number of departure rows in one scan, including the sentinel.
    """

    def __init__(self, problem: RetimingProblem) -> None:
        super().__init__(problem)
        self.evaluator = problem.evaluator
        self.network = problem.evaluator.network
        self.epoch = problem.window[0] // SLICE_SECONDS * SLICE_SECONDS
        horizon_seconds = problem.window[1] + MAX_JOURNEY_SECONDS - self.epoch
        self.slice_count = -(-horizon_seconds // SLICE_SECONDS)
        connections = self.network.build_connections(0 * self.run_groups)
        calls = PatternCalls(problem.trip_instances)
        transfer_walks, first_walks, end_walks = self._build_transfer_walks(connections, calls)
        groups = self.run_groups[connections.runs]
        departures = connections.departures - self.epoch
        min_times, max_times = (departures + 60 * bounds[groups] for bounds in self.limits[:2])
        vehicles = _compact_vehicle_indices(connections.vehicles, min_times, max_times)
        self.vehicle_count = int(vehicles.max(initial=0)) + 1
        # A reused index holds another vehicle's costs unless the next connection is scanned.
        has_next = (connections.vehicles[1:] == connections.vehicles[:-1]) & (
            max_times[1:] < self.slice_count * SLICE_SECONDS
        )
        records = pack_records(
            CONNECTION,
            groups,
            departures,
            connections.from_stops,
            connections.to_stops,
            first_walks,
            end_walks,
            np.minimum(connections.arrivals - connections.departures, UINT16_MAX),
            vehicles,
            connections.may_board,
            connections.may_alight,
            np.append(has_next, False),
        )
        first_slices, end_slices = np.clip(
            [min_times // SLICE_SECONDS, max_times // SLICE_SECONDS + 1], 0, self.slice_count
        )
        is_scanned = first_slices < end_slices
        candidates, slices = enumerate_ranges(first_slices, end_slices)
        self.max_rows = int(is_scanned.sum()) + 1
        order = np.lexsort((departures[candidates] % 60, slices))
        scan = ScanArrays(
            compute_sorted_offsets(slices[order], self.slice_count),
            records[candidates[order]],
            transfer_walks,
            *self._build_access_walks(calls),
            (problem.window[0] - self.epoch, problem.window[1] - self.epoch),
            round(self.evaluator.weights.wait_weight * 2**WEIGHT_FRACTION_BITS),
            MAX_JOURNEY_SECONDS,
        )
        families = self._build_families(groups[is_scanned], departures[is_scanned])
        self.arrays = RetimingArrays(scan, self.limits, self.fleet, families)

    def _build_transfer_walks(
        self, connections: ConnectionArrays, calls: PatternCalls
    ) -> tuple[RecordArray, Int64Array, Int64Array]:
        """Return the transfer walks, and the start and end index of each connection's walks."""
        weights, trip_instances = self.evaluator.weights, self.problem.trip_instances
        from_stops, to_stops, seconds = self.network.footpaths.T
        offsets = self.network.footpath_offsets
        costs = np.where(from_stops == to_stops, weights.wait_weight, weights.walk_weight) * seconds
        sources, footpaths = enumerate_ranges(
            offsets[calls.stops], offsets[calls.stops + calls.may_alight]
        )
        ready_times = calls.arrivals[sources] + seconds[footpaths]
        is_needed = calls.select_needed_walks(
            calls.patterns[sources], sources, to_stops[footpaths], ready_times
        )
        arrival_calls = (
            calls.pattern_offsets[trip_instances.pattern_indices[connections.runs]]
            + connections.calls
            + 1
            - trip_instances.first_calls[connections.runs]
        )
        # Runs of other days have no pattern, so they use the unpruned footpaths, which come first.
        first_walks, end_walks = (
            np.where(
                connections.runs == OTHER_DAY,
                offsets[connections.to_stops + increment * connections.may_alight],
                len(to_stops) + sources[is_needed].searchsorted(arrival_calls + increment),
            )
            for increment in (0, 1)
        )
        footpaths = np.r_[np.arange(len(to_stops)), footpaths[is_needed]]
        walks = _pack_walks(
            to_stops[footpaths],
            seconds[footpaths],
            costs[footpaths] + weights.change_penalty_seconds,
        )
        return walks, first_walks, end_walks

    def _build_access_walks(self, calls: PatternCalls) -> tuple[Int32Array, RecordArray]:
        """Return the offsets by location, and the pruned access walks."""
        all_walks = self.network.find_access_walks(self.evaluator.demand.locations)
        is_needed = calls.select_needed_walks(
            all_walks.location_indices,
            0 * all_walks.location_indices,
            all_walks.stops,
            all_walks.seconds,
        )
        locations, stops, seconds = (column[is_needed] for column in all_walks)
        walks = _pack_walks(stops, seconds, self.evaluator.weights.walk_weight * seconds)
        return compute_sorted_offsets(locations, len(self.evaluator.demand.locations)), walks

    def _build_families(self, groups: Int64Array, departures: Int64Array) -> GroupFamilies:
        """Return the families. `groups` and `departures` are indexed by scanned connection."""
        trip_instances, group_count = self.problem.trip_instances, self.group_count
        first_departures = np.full(group_count + 1, self.slice_count * SLICE_SECONDS)
        last_departures = np.zeros(group_count + 1, np.int64)
        np.minimum.at(first_departures, groups, departures)
        np.maximum.at(last_departures, groups, departures)
        first_runs = np.unique(self.run_groups, return_index=True)[1][:group_count]
        feed = trip_instances.feed
        trips = [feed.trips[index] for index in trip_instances.trip_indices[first_runs]]
        last_stops = feed.call_stops[trip_instances.last_calls[first_runs]]
        constraints = self.problem.constraints
        layovers = self.run_groups[constraints[constraints[:, 0] == LAYOVER, 1:3]]
        tails, heads = layovers[(layovers < group_count).all(axis=1)].T
        layover_graph = coo_array((np.ones(len(tails)), (tails, heads)), (group_count, group_count))
        labels_by_kind: list[ArrayLike] = [
            np.arange(group_count),
            _encode_keys(
                (trip.route_id, trip.direction_id or last_stop)
                for trip, last_stop in zip(trips, last_stops, strict=True)
            ),
            _encode_keys(trip.route_id for trip in trips),
            connected_components(layover_graph)[1],
        ]
        kind_offsets = group_count * np.arange(len(labels_by_kind))[:, None]
        family_indices = np.stack(labels_by_kind) + kind_offsets
        order = np.argsort(family_indices.ravel(), kind="stable")
        return GroupFamilies(
            pack_records(GROUP, first_departures, last_departures, np.bincount(self.run_groups)),
            family_indices.astype(np.int32),
            compute_sorted_offsets(family_indices.ravel()[order], family_indices.size),
            (order % max(1, group_count)).astype(np.int32),
        )


def _pack_walks(stops: Int64Array, seconds: Int64Array, costs: ArrayLike) -> RecordArray:
    """Return `WALK` records, saturating `seconds` and `costs` at UINT16_MAX."""
    return pack_records(
        WALK, stops, np.minimum(seconds, UINT16_MAX), np.minimum(np.rint(costs), UINT16_MAX)
    )


def _encode_keys(keys: Iterable[Hashable]) -> Int64Array:
    """Map `keys` to consecutive integers, in order of first occurrence."""
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(key, len(codes)) for key in keys], np.int64)


def _compact_vehicle_indices(
    vehicles: Int64Array, min_times: Int64Array, max_times: Int64Array
) -> Int64Array:
    """Renumber `vehicles` by interval colouring, so that disjoint time spans share an index.

    The arrays are indexed by connection. `min_times` and `max_times` bound its departure.
    """
    offsets = np.flatnonzero(np.diff(vehicles, prepend=-1))
    start_times = np.minimum.reduceat(min_times, offsets).tolist()
    end_times = np.maximum.reduceat(max_times, offsets).tolist()
    new_indices = np.zeros(len(offsets), np.int64)
    heap: list[tuple[int, int]] = []
    for vehicle in np.argsort(start_times).tolist():
        checkpoint()
        can_reuse = heap and heap[0][0] < start_times[vehicle]
        new_indices[vehicle] = index = heapq.heappop(heap)[1] if can_reuse else len(heap)
        heapq.heappush(heap, (end_times[vehicle], index))
    return new_indices[vehicles]
