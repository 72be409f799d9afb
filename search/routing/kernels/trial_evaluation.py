"""Evaluation of 64 timings of one line at once, with passenger rerouting.

The shortest times to and from each event without the line are independent of its timing, so they
are computed once. A route that uses the line is a route to one of its events plus a route from that
event. Routes that leave the line and return to it are omitted, so a cost can be overestimated.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.simd import (
    LANE_COUNT,
    UINT16_MAX,
    SimdVector,
    compute_less_mask,
    fill_vector,
    load_vector,
    select_if_less,
    select_min,
    store_vector,
    to_float_vector,
    to_uint16_vector,
)
from .arrays import DirectedRideGraph, DistanceLabels, RoutingArrays, RoutingWorkspace
from .bellman_ford import (
    HALF_TICK,
    collect_travel_times,
    compute_distance_labels,
    compute_ride_lengths,
    count_lane_blocks,
    get_block_offset,
    get_lane_offset,
)

MAX_TRIALS = 2 * LANE_COUNT


@compiled
def route_without_group(
    routing: RoutingArrays,
    ride_graphs: tuple[DirectedRideGraph, DirectedRideGraph],
    labels_by_side: tuple[DistanceLabels, DistanceLabels],
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group: Record,
) -> int:
    """Route all demand without `group`, and collect and count the pairs that it could serve."""
    for direction in range(2):
        ride_graph = ride_graphs[direction]
        labels = labels_by_side[direction]
        compute_ride_lengths(routing, ride_graph, labels, times)
        for lane in range(ride_graph.lane_count):
            labels.is_needed[lane] = False
        for block in range(count_lane_blocks(ride_graph)):
            compute_distance_labels(routing, ride_graph, labels, workspace, times, block)
            if not ride_graph.is_backward:
                collect_travel_times(routing, ride_graphs[1], labels, workspace, block)
            _compute_optimistic_labels(routing, ride_graph, labels, group, block)
    return _collect_od_pairs(routing, ride_graphs, labels_by_side, workspace, group)


@inlined
def _compute_optimistic_labels(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    labels: DistanceLabels,
    group: Record,
    block: int,
) -> None:
    """Label the events of `group` with lower bounds, which assume zero slack on their rides."""
    for member_index in range(group.event_start, group.event_end):
        event = routing.group_events[member_index]
        min_times = to_uint16_vector(UINT16_MAX)
        for arc_index in range(ride_graph.ride_offsets[event], ride_graph.ride_offsets[event + 1]):
            predecessor_times = load_vector(
                labels.distances,
                get_block_offset(routing, block, ride_graph.predecessor_events[arc_index]),
            )
            min_times = select_min(
                min_times,
                predecessor_times + min(ride_graph.rides[arc_index].min_length, UINT16_MAX),
            )
        store_vector(labels.distances, get_block_offset(routing, block, event), min_times)
        for access in ride_graph.access_arcs[
            ride_graph.access_offsets[event] : ride_graph.access_offsets[event + 1]
        ]:
            if access.lane // LANE_COUNT == block:
                label_index = get_lane_offset(routing, access.lane, event)
                labels.distances[label_index] = min(
                    labels.distances[label_index], access.min_penalty
                )


@inlined
def _collect_od_pairs(
    routing: RoutingArrays,
    ride_graphs: tuple[DirectedRideGraph, DirectedRideGraph],
    labels_by_side: tuple[DistanceLabels, DistanceLabels],
    workspace: RoutingWorkspace,
    group: Record,
) -> int:
    """Fill `od_pairs` and `meeting_points` for the demand that `group` could serve faster.

    Return the pair count. Pairs whose meeting points exceed the buffer are omitted.
    """
    group_size = group.event_end - group.event_start
    pair_count = 0
    meeting_count = 0
    for block in range(count_lane_blocks(ride_graphs[0])):
        for destination in range(ride_graphs[1].lane_count):
            demand_offset = (block * ride_graphs[1].lane_count + destination) * LANE_COUNT
            times_without_group = load_vector(workspace.travel_times, demand_offset)
            exit_count = 0
            served_lanes = 0
            for position in range(group_size):
                event = routing.group_events[group.event_start + position]
                remaining_time = labels_by_side[1].distances[
                    get_lane_offset(routing, destination, event)
                ]
                lane_mask = compute_less_mask(
                    load_vector(
                        labels_by_side[0].distances, get_block_offset(routing, block, event)
                    )
                    + remaining_time,
                    times_without_group,
                )
                workspace.exit_positions[exit_count], workspace.exit_lane_masks[exit_count] = (
                    position,
                    lane_mask,
                )
                exit_count += lane_mask != 0
                served_lanes |= lane_mask
            while served_lanes and meeting_count + exit_count < len(workspace.meeting_points):
                lane = trailing_zeros(served_lanes)
                served_lanes &= served_lanes - 1
                origin = block * LANE_COUNT + lane
                labels_by_side[0].is_needed[origin] = labels_by_side[1].is_needed[destination] = (
                    True
                )
                # The loop is branchless, because a branch would often be mispredicted.
                for exit_index in range(exit_count):
                    meeting = workspace.meeting_points[np.uint64(meeting_count)]
                    meeting.forward_index = (
                        origin * group_size + workspace.exit_positions[exit_index]
                    )
                    meeting.backward_index = (
                        destination * group_size + workspace.exit_positions[exit_index]
                    )
                    meeting_count += workspace.exit_lane_masks[exit_index] >> lane & 1
                pair = workspace.od_pairs[pair_count]
                demand_index = demand_offset + lane
                pair.passengers = routing.passenger_counts[demand_index]
                pair.min_travel_time = routing.min_travel_times[demand_index]
                pair.time_without_group = workspace.travel_times[demand_index]
                pair.meeting_end = meeting_count
                pair_count += 1
    return pair_count


@compiled
def evaluate_trials(
    routing: RoutingArrays,
    ride_graphs: tuple[DirectedRideGraph, DirectedRideGraph],
    labels_by_side: tuple[DistanceLabels, DistanceLabels],
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group: Record,
    pair_count: int,
    first_trial: int,
) -> None:
    """Write the costs of 64 trials from `first_trial` to `rows`, over `pair_count` pairs."""
    trial_costs = _evaluate_constraints(routing, workspace, times, group, first_trial)
    if compute_less_mask(trial_costs, np.inf):
        for direction in range(2):
            _compute_trial_distances(
                routing,
                ride_graphs[direction],
                labels_by_side[direction],
                workspace,
                times,
                group,
                first_trial,
            )
        forward_distances = labels_by_side[0].trial_distances
        backward_distances = labels_by_side[1].trial_distances
        meeting_start = np.uint32(0)
        for pair in workspace.od_pairs[:pair_count]:
            min_times = to_uint16_vector(pair.time_without_group)
            for meeting in workspace.meeting_points[meeting_start : pair.meeting_end]:
                route_times = load_vector(
                    forward_distances, meeting.forward_index * LANE_COUNT
                ) + load_vector(backward_distances, meeting.backward_index * LANE_COUNT)
                min_times = select_min(min_times, route_times)
            trial_costs += to_float_vector(min_times - pair.min_travel_time) * pair.passengers
            meeting_start = pair.meeting_end
    store_vector(workspace.rows, first_trial, trial_costs)


@inlined
def _evaluate_constraints(
    routing: RoutingArrays,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group: Record,
    first_trial: int,
) -> SimdVector:
    """Derive the trial times of symmetric nodes, and return each trial's weighted slack.

    The result is infinity for a trial that violates a constraint, a symmetry or the origin's time.
    """
    period = routing.period
    trial_costs = fill_vector(0)
    for symmetry in routing.symmetries[group.symmetry_start : group.symmetry_end]:
        symmetric_times = fill_vector(symmetry.time_sum) - load_trial_times(
            workspace, times, symmetry.node, first_trial
        )
        store_vector(
            workspace.trial_times,
            symmetry.other_node * MAX_TRIALS + first_trial,
            wrap_negative_lanes(symmetric_times, period),
        )
    for symmetry in routing.symmetries[group.symmetry_start : group.symmetry_end]:
        symmetric_times = wrap_negative_lanes(
            fill_vector(symmetry.time_sum)
            - load_trial_times(workspace, times, symmetry.node, first_trial),
            period,
        )
        deviations = wrap_negative_lanes(
            symmetric_times - load_trial_times(workspace, times, symmetry.other_node, first_trial),
            period,
        )
        trial_costs = select_if_less(0, deviations, np.inf, trial_costs)
    for constraint in routing.constraints[group.constraint_start : group.constraint_end]:
        slacks = _compute_trial_slacks(routing, workspace, times, constraint, first_trial)
        trial_costs = select_if_less(
            constraint.span, slacks, np.inf, trial_costs + slacks * constraint.weight
        )
    if routing.origin_node >= 0:
        trial_costs = select_if_less(
            0,
            load_trial_times(workspace, times, routing.origin_node, first_trial),
            np.inf,
            trial_costs,
        )
    return trial_costs


@inlined
def _compute_trial_distances(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    labels: DistanceLabels,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group: Record,
    first_trial: int,
) -> None:
    """Fill `labels.trial_distances` for 64 trials from `first_trial`.

    Only the forward direction uses rides within the group, because routes meet where they leave it.
    """
    group_events = routing.group_events[group.event_start : group.event_end]
    length_offset = 0
    for event in group_events:
        for ride in ride_graph.rides[
            ride_graph.ride_offsets[event] : ride_graph.ride_offsets[event + 1]
        ]:
            lengths = (
                _compute_trial_slacks(routing, workspace, times, ride, first_trial)
                * routing.ticks_per_unit
            )
            store_vector(
                workspace.trial_lengths,
                length_offset,
                to_uint16_vector(select_min(lengths + (ride.min_length + HALF_TICK), UINT16_MAX)),
            )
            length_offset += LANE_COUNT
    for lane in range(ride_graph.lane_count):
        if not labels.is_needed[lane]:
            continue
        distances = labels.distances[get_lane_offset(routing, lane, 0) :]
        trial_distances = labels.trial_distances[lane * len(group_events) * LANE_COUNT :]
        length_offset = 0
        for position, event in enumerate(group_events):
            min_times = to_uint16_vector(UINT16_MAX)
            for arc_index in range(
                ride_graph.ride_offsets[event], ride_graph.ride_offsets[event + 1]
            ):
                predecessor = ride_graph.predecessor_events[arc_index]
                lengths = load_vector(workspace.trial_lengths, length_offset)
                length_offset += LANE_COUNT
                if workspace.group_positions[predecessor] < 0:
                    min_times = select_min(
                        min_times, lengths + distances[np.uint64(predecessor * LANE_COUNT)]
                    )
                elif (
                    workspace.group_positions[predecessor] < position and not ride_graph.is_backward
                ):
                    min_times = select_min(
                        min_times,
                        lengths
                        + load_vector(
                            trial_distances, workspace.group_positions[predecessor] * LANE_COUNT
                        ),
                    )
            for arc_index in range(
                ride_graph.access_offsets[event], ride_graph.access_offsets[event + 1]
            ):
                if ride_graph.access_arcs[arc_index].lane == lane:
                    min_times = select_min(
                        min_times,
                        _compute_access_penalties(
                            routing,
                            ride_graph,
                            workspace,
                            ride_graph.access_arcs[arc_index],
                            first_trial,
                        ),
                    )
            store_vector(trial_distances, position * LANE_COUNT, min_times)


@inlined
def _compute_access_penalties(
    routing: RoutingArrays,
    ride_graph: DirectedRideGraph,
    workspace: RoutingWorkspace,
    access: Record,
    first_trial: int,
) -> SimdVector:
    """Return the time-slice penalty of `access` in each of 64 trials, in ticks."""
    event = routing.events[access.event]
    period = routing.period
    event_times = load_vector(workspace.trial_times, event.node * MAX_TRIALS + first_trial) + (
        event.offset - period
    )
    penalties = fill_vector(ride_graph.slice_penalties[access.penalty_offset])
    for slice_index in range(1, access.slice_count):
        slice_start = (slice_index * period + access.slice_count - 1) // access.slice_count
        penalty = ride_graph.slice_penalties[access.penalty_offset + slice_index]
        penalties = select_if_less(
            wrap_negative_lanes(event_times, period), slice_start, penalties, penalty
        )
    return to_uint16_vector(penalties)


@inlined
def _compute_trial_slacks(
    routing: RoutingArrays,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    activity: Record,
    first_trial: int,
) -> SimdVector:
    """Return the slack of `activity` in each of 64 trials from `first_trial`."""
    gaps = wrap_negative_lanes(
        load_trial_times(workspace, times, activity.node, first_trial) - activity.offset,
        routing.period,
    )
    return wrap_negative_lanes(
        gaps - load_trial_times(workspace, times, activity.other_node, first_trial), routing.period
    )


@inlined
def load_trial_times(
    workspace: RoutingWorkspace, times: SolutionVector, node: int, first_trial: int
) -> SimdVector:
    """Return the times of `node` in 64 trials from `first_trial`, or its time if it is fixed."""
    if workspace.is_moving[node]:
        return load_vector(workspace.trial_times, node * MAX_TRIALS + first_trial)
    return fill_vector(times[node])


@inlined
def wrap_negative_lanes(times: SimdVector, period: int) -> SimdVector:
    """Return `times % period` in each lane, for -period <= `times` < period."""
    return select_if_less(times, 0, times + period, times)
