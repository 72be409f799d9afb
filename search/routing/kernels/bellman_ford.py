"""Passenger routing by the Bellman-Ford algorithm, vectorised over 64 origins.

Events are in running order, so one pass propagates labels along an entire line. The pass count is
about the maximum number of transfers on a route.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....instances.arrays import Float32Array
from ...kernels.arrays import Record, RecordArray, SolutionVector
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.simd import (
    LANE_COUNT,
    UINT16_MAX,
    compute_less_mask,
    load_vector,
    select_if_less,
    select_min,
    store_vector,
    to_float_vector,
    to_uint16_vector,
)
from .arrays import DirectedRideGraph, DistanceLabels, RoutingArrays, RoutingWorkspace

# Adding this before truncation rounds a length to the nearest tick.
HALF_TICK = np.float32(0.5)


@kernel
def route_passengers(
    routing: RoutingArrays,
    forward_graph: DirectedRideGraph,
    backward_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    loads: Float32Array,
) -> float:
    """Route all demand at `times`, and return the excess over the lower bound, in passenger ticks.

    Also write the load of each relation to `loads`, unless that array is empty.
    """
    compute_ride_lengths(routing, forward_graph, labels, times)
    for relation in range(len(loads)):
        loads[relation] = 0
    for block in range(count_lane_blocks(forward_graph)):
        if len(loads):
            _correct_labels(routing, forward_graph, labels, workspace, times, block, True)
            collect_travel_times(routing, backward_graph, labels, workspace, block)
            _accumulate_ride_loads(
                routing, forward_graph, backward_graph, labels, workspace, block, loads
            )
        else:
            compute_distance_labels(routing, forward_graph, labels, workspace, times, block)
            collect_travel_times(routing, backward_graph, labels, workspace, block)
    loss = 0.0
    for demand_index in range(len(workspace.travel_times)):
        loss += routing.passenger_counts[demand_index] * (
            np.float64(workspace.travel_times[demand_index])
            - routing.min_travel_times[demand_index]
        )
    return loss


@kernel
def update_term_weights(
    weights: Float32Array, coefficients: RecordArray, loads: Float32Array
) -> None:
    """Recompute the entries of `weights` that `coefficients` define as linear in `loads`."""
    for coefficient in coefficients:
        weights[coefficient.weight_index] = 0
    for coefficient in coefficients:
        weights[coefficient.weight_index] += coefficient.factor * loads[coefficient.relation]


@inlined
def count_lane_blocks(ride_graph: DirectedRideGraph) -> int:
    """Return the number of SIMD vectors that cover the lanes of `ride_graph`."""
    return (ride_graph.lane_count + LANE_COUNT - 1) // LANE_COUNT


@inlined
def get_block_offset(routing: RoutingArrays, block: int, event: int) -> int:
    """Return the offset in `distances` of the vector for `block` and `event`."""
    return (block * len(routing.events) + event) * LANE_COUNT


@inlined
def get_lane_offset(routing: RoutingArrays, lane: int, event: int) -> int:
    """Return the offset in `distances` of the label for `lane` and `event`."""
    return get_block_offset(routing, lane // LANE_COUNT, event) + lane % LANE_COUNT


@inlined
def compute_slack(activity: Record, times: SolutionVector, period: int) -> int:
    """Return the slack of `activity` at `times`, in [0, period), without a division."""
    gap: int = times[activity.node] - activity.offset
    gap += (period & (gap >> 63)) - times[activity.other_node]
    return int(gap + (period & (gap >> 63)))


@compiled
def compute_ride_lengths(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    labels: DistanceLabels,
    times: SolutionVector,
) -> None:
    """Fill `labels.ride_lengths` for `times`, in ticks, saturating at UINT16_MAX."""
    ticks_per_unit = np.float32(routing.ticks_per_unit)
    for index in range(len(ride_graph.rides)):
        ride = ride_graph.rides[index]
        length = ride.min_length + ticks_per_unit * np.float32(
            compute_slack(ride, times, routing.period)
        )
        labels.ride_lengths[index] = np.int32(min(length + HALF_TICK, np.float32(UINT16_MAX)))


@compiled
def compute_distance_labels(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    block: int,
) -> None:
    """Fill `block` of `labels.distances`, for routes that avoid the events of the moving group."""
    _correct_labels(routing, ride_graph, labels, workspace, times, block, False)


@inlined
def _correct_labels(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    block: int,
    should_trace: bool,
) -> None:
    """Run label-correcting passes on `block` until no label changes.

    If `should_trace` is set, also fill `predecessor_rides`.
    """
    event_count = len(routing.events)
    distances = labels.distances[get_block_offset(routing, block, 0) :]
    event: int | np.uint64
    for event in range(event_count):
        store_vector(distances, event * LANE_COUNT, to_uint16_vector(UINT16_MAX))
        if should_trace:
            store_vector(
                workspace.predecessor_rides, event * LANE_COUNT, to_uint16_vector(UINT16_MAX)
            )
    for access in ride_graph.access_arcs:
        if access.lane // LANE_COUNT == block and workspace.group_positions[access.event] < 0:
            event_record = routing.events[access.event]
            slice_index = (
                (times[event_record.node] + event_record.offset)
                % routing.period
                * access.slice_count
                // routing.period
            )
            penalty = ride_graph.slice_penalties[access.penalty_offset + slice_index]
            distances[access.event * LANE_COUNT + access.lane % LANE_COUNT] = np.int32(penalty)
    changed_lanes = 1
    while changed_lanes:
        changed_lanes = 0
        for scan_index in range(event_count):
            event = np.uint64(
                event_count - 1 - scan_index if ride_graph.is_backward else scan_index
            )
            if workspace.group_positions[event] >= 0:
                continue
            min_times = old_times = load_vector(distances, event * LANE_COUNT)
            predecessors = (
                load_vector(workspace.predecessor_rides, event * LANE_COUNT)
                if should_trace
                else old_times
            )
            first_ride = ride_graph.ride_offsets[event]
            for ride_index in range(first_ride, ride_graph.ride_offsets[event + np.uint64(1)]):
                arrival_times = (
                    load_vector(distances, ride_graph.predecessor_events[ride_index] * LANE_COUNT)
                    + labels.ride_lengths[ride_index]
                )
                if should_trace:
                    predecessors = select_if_less(
                        arrival_times, min_times, ride_index - first_ride, predecessors
                    )
                min_times = select_min(min_times, arrival_times)
            store_vector(distances, event * LANE_COUNT, min_times)
            if should_trace:
                store_vector(workspace.predecessor_rides, event * LANE_COUNT, predecessors)
            changed_lanes |= compute_less_mask(min_times, old_times)


@compiled
def collect_travel_times(
    routing: RoutingArrays,
    backward_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    block: int,
) -> None:
    """Fill `block` of `travel_times` with each demand's shortest time, up to its cap."""
    block_offset = block * backward_graph.lane_count * LANE_COUNT
    for demand_offset in range(
        block_offset, block_offset + backward_graph.lane_count * LANE_COUNT, LANE_COUNT
    ):
        store_vector(
            workspace.travel_times,
            demand_offset,
            load_vector(routing.max_travel_times, demand_offset),
        )
    for access in backward_graph.access_arcs:
        demand_offset = block_offset + access.lane * LANE_COUNT
        arrival_times = load_vector(
            labels.distances, get_block_offset(routing, block, access.event)
        )
        store_vector(
            workspace.travel_times,
            demand_offset,
            select_min(load_vector(workspace.travel_times, demand_offset), arrival_times),
        )


@inlined
def _accumulate_ride_loads(
    routing: RoutingArrays,
    forward_graph: DirectedRideGraph,
    backward_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    block: int,
    loads: Float32Array,
) -> None:
    """Add the passengers of `block` to `loads`, tracing each route back from its last event."""
    block_offset = block * backward_graph.lane_count * LANE_COUNT
    for destination_offset in range(0, backward_graph.lane_count * LANE_COUNT, LANE_COUNT):
        store_vector(
            workspace.unrouted_passengers,
            destination_offset,
            load_vector(routing.passenger_counts, block_offset + destination_offset),
        )
    for access in backward_graph.access_arcs:
        destination_offset = access.lane * LANE_COUNT
        event_offset = access.event * LANE_COUNT
        arrival_times = load_vector(
            labels.distances, get_block_offset(routing, block, access.event)
        )
        unrouted_counts = load_vector(workspace.unrouted_passengers, destination_offset)
        alighting_counts = select_if_less(
            to_float_vector(load_vector(workspace.travel_times, block_offset + destination_offset)),
            to_float_vector(arrival_times),
            0,
            unrouted_counts,
        )
        store_vector(
            workspace.flows,
            event_offset,
            load_vector(workspace.flows, event_offset) + alighting_counts,
        )
        store_vector(
            workspace.unrouted_passengers, destination_offset, unrouted_counts - alighting_counts
        )
    has_changed = True
    while has_changed:
        has_changed = False
        for event in range(len(routing.events) - 1, -1, -1):
            lane_mask = compute_less_mask(0, load_vector(workspace.flows, event * LANE_COUNT))
            while lane_mask:
                lane = trailing_zeros(lane_mask)
                lane_mask &= lane_mask - 1
                flow_index = np.uint64(event * LANE_COUNT + lane)
                flow, workspace.flows[flow_index] = workspace.flows[flow_index], 0
                if workspace.predecessor_rides[flow_index] != UINT16_MAX:
                    ride_index = (
                        forward_graph.ride_offsets[np.uint64(event)]
                        + workspace.predecessor_rides[flow_index]
                    )
                    loads[forward_graph.rides[ride_index].relation] += flow
                    workspace.flows[
                        np.uint64(forward_graph.predecessor_events[ride_index] * LANE_COUNT + lane)
                    ] += flow
                    has_changed = True
