"""Witt's trip-based routing: a breadth-first search over trip segments, with one round per ride."""

import numpy as np

from ....instances.arrays import Int32Array
from ...kernels.arrays import Record, RecordArray
from ...kernels.decorators import compiled, inlined, kernel
from .arrays import INFINITY, NO_INDEX, QueryArrays, QueryWorkspace, TransitArrays, TripTransfers
from .prefetch import prefetch


@inlined
def find_earliest_trip(network: TransitArrays, line_call: int, ready_time: int) -> int:
    """Return the first trip that leaves `line_call` at or after `ready_time`, or INFINITY."""
    record = network.line_calls[line_call]
    trip: int = record.first_trip
    trip_count = record.end_trip - trip
    while trip_count > 1:  # The binary search is branchless, to avoid mispredictions.
        half = trip_count >> 1
        trip += half * (network.departures[np.uint64(record.offset + trip + half - 1)] < ready_time)
        trip_count -= half
    trip += network.departures[np.uint64(record.offset + trip)] < ready_time
    return trip if trip < record.end_trip else INFINITY


@kernel
def find_journeys(
    network: TransitArrays,
    transfers: TripTransfers,
    query: QueryArrays,
    workspace: QueryWorkspace,
    times: Int32Array,
    rides: RecordArray,
) -> int:
    """Search from each of the decreasing `times`, and write the undominated journeys to `rides`.

    Return the number of rides written, or NO_INDEX on overflow.
    """
    ride_count = 0
    for time_index in range(len(times)):
        for round_index in range(
            run_rounds(network, transfers, query, workspace, times[time_index])
        ):
            segment_index = workspace.exits[round_index, 0]
            alight_call = workspace.exits[round_index, 1]
            while segment_index != NO_INDEX:
                if ride_count == len(rides):
                    return NO_INDEX
                segment, ride = workspace.segments[segment_index], rides[ride_count]
                ride.time_index, ride.trip = time_index, segment.trip
                ride.is_first = segment.parent == NO_INDEX
                ride.board_call, ride.alight_call = segment.board_call, alight_call
                ride.departure = network.departures[
                    network.line_calls[ride.board_call].offset + ride.trip
                ]
                ride.arrival = network.arrivals[network.trips[ride.trip].offset + alight_call]
                segment_index, alight_call = segment.parent, segment.alight_call
                ride_count += 1
    return ride_count


@compiled
def run_rounds(
    network: TransitArrays,
    transfers: TripTransfers,
    query: QueryArrays,
    workspace: QueryWorkspace,
    time: int,
) -> int:
    """Search for journeys that leave at or after `time`, and return the number of rounds."""
    begin = end = round_index = 0
    for access in query.access_changes:
        trip = find_earliest_trip(network, access.board_call, time + access.duration)
        if trip < workspace.earliest_trips[0, access.board_call]:
            end = _enqueue_segment(
                workspace, round_index, end, trip, access.board_call, NO_INDEX, NO_INDEX
            )
    while begin < end:
        end = _prune_dominated_segments(workspace, round_index, begin, end)
        workspace.round_ends[round_index] = round_end = end
        _update_best_arrivals(network, query, workspace, round_index, begin, round_end)
        round_index += 1
        if round_index == len(workspace.earliest_trips):
            break
        _initialise_row(workspace, round_index)
        for segment_index in range(begin, round_end):
            if len(query.change_offsets):
                end = _follow_changes(network, query, workspace, round_index, segment_index, end)
            else:
                _prefetch_segments(network, transfers, workspace, segment_index, round_end)
                end = _follow_transfers(
                    network, transfers, query, workspace, round_index, segment_index, end
                )
        begin = round_end
    return round_index


@inlined
def _prune_dominated_segments(
    workspace: QueryWorkspace, round_index: int, begin: int, end: int
) -> int:
    """Truncate or drop segments that an earlier trip dominates, and return the new queue end."""
    earliest_trips, new_end = workspace.earliest_trips[round_index], begin
    for segment_index in range(begin, end):
        segment = workspace.segments[segment_index]
        if earliest_trips[segment.board_call] == segment.trip:
            while earliest_trips[segment.last_call - 1] < segment.trip:
                segment.last_call -= 1
            workspace.segments[new_end] = segment
            new_end += 1
    return new_end


@inlined
def _update_best_arrivals(
    network: TransitArrays,
    query: QueryArrays,
    workspace: QueryWorkspace,
    round_index: int,
    begin: int,
    end: int,
) -> None:
    """Record the earliest arrival of the segments from `begin` to `end`, unless it is dominated."""
    best_arrival = workspace.best_arrivals[round_index]
    workspace.exits[round_index, 0] = NO_INDEX
    for segment_index in range(begin, end):
        segment = workspace.segments[segment_index]
        # The reverse order breaks ties in favour of riding instead of walking.
        for alight_call in range(segment.last_call, segment.board_call, -1):
            egress_time = query.egress_times[np.uint64(alight_call)]
            if egress_time < best_arrival:
                arrival = (
                    network.arrivals[network.trips[segment.trip].offset + alight_call] + egress_time
                )
                if arrival < best_arrival:
                    best_arrival = arrival
                    workspace.exits[round_index, 0] = segment_index
                    workspace.exits[round_index, 1] = alight_call
    for row in range(round_index, len(workspace.best_arrivals)):
        workspace.best_arrivals[row] = min(workspace.best_arrivals[row], best_arrival)


@inlined
def _initialise_row(workspace: QueryWorkspace, round_index: int) -> None:
    """Copy the previous round's `earliest_trips` to row `round_index` on its first use."""
    if round_index == workspace.row_count[0]:
        workspace.row_count[0] += 1
        row = workspace.earliest_trips[round_index]
        previous_row = workspace.earliest_trips[round_index - 1]
        for line_call in range(len(row)):
            row[line_call] = previous_row[line_call]


@inlined
def _find_last_useful_call(
    network: TransitArrays, query: QueryArrays, segment: Record, deadline: int
) -> int:
    """Return the last line call of `segment` from which a change could arrive before `deadline`."""
    offset, last_call = network.trips[segment.trip].offset, int(segment.last_call)
    while last_call > segment.board_call:
        if (
            network.arrivals[np.uint64(offset + last_call)]
            + query.remaining_time_bounds[np.uint64(last_call)]
            < deadline
        ):
            break
        last_call -= 1
    return last_call


@inlined
def _prefetch_segments(
    network: TransitArrays,
    transfers: TripTransfers,
    workspace: QueryWorkspace,
    segment_index: int,
    end: int,
) -> None:
    """Prefetch for the segments after `segment_index`, in three stages of dependent loads."""
    if segment_index + 12 < end:
        far_segment = workspace.segments[segment_index + 12]
        middle_segment = workspace.segments[segment_index + 8]
        near_segment = workspace.segments[segment_index + 4]
        prefetch(network.trips, far_segment.trip)
        offset = network.trips[middle_segment.trip].offset
        prefetch(network.arrivals, offset + middle_segment.last_call)
        prefetch(transfers.call_offsets, offset + middle_segment.board_call + 1)
        transfer_index = transfers.call_offsets[
            network.trips[near_segment.trip].offset + near_segment.board_call + 1
        ]
        prefetch(transfers.targets, transfer_index)
        prefetch(transfers.targets, transfer_index + 8)


@inlined
def _follow_transfers(
    network: TransitArrays,
    transfers: TripTransfers,
    query: QueryArrays,
    workspace: QueryWorkspace,
    round_index: int,
    segment_index: int,
    end: int,
) -> int:
    """Enqueue the targets of the transfers from `segment_index`, and return the new queue end."""
    segment = workspace.segments[segment_index]
    earliest_trips = workspace.earliest_trips[round_index]
    offset = network.trips[segment.trip].offset
    last_call = _find_last_useful_call(
        network, query, segment, workspace.best_arrivals[round_index]
    )
    alight_call = segment.board_call + 1
    for transfer_index in range(
        transfers.call_offsets[offset + alight_call], transfers.call_offsets[offset + last_call + 1]
    ):
        transfer = transfers.targets[np.uint64(transfer_index)]
        if transfer.trip < earliest_trips[np.uint32(transfer.board_call)]:
            while transfers.call_offsets[offset + alight_call + 1] <= transfer_index:
                alight_call += 1
            end = _enqueue_segment(
                workspace,
                round_index,
                end,
                transfer.trip,
                transfer.board_call,
                segment_index,
                alight_call,
            )
    return end


@inlined
def _follow_changes(
    network: TransitArrays,
    query: QueryArrays,
    workspace: QueryWorkspace,
    round_index: int,
    segment_index: int,
    end: int,
) -> int:
    """Enqueue the query graph's successors of `segment_index`, and return the new queue end.

    The precomputed transfers are insufficient here, because transfer reduction may have dropped the
    graph's transfer in favour of an equivalent one.
    """
    segment = workspace.segments[segment_index]
    offset = network.trips[segment.trip].offset
    last_call = _find_last_useful_call(
        network, query, segment, workspace.best_arrivals[round_index]
    )
    for alight_call in range(segment.board_call + 1, last_call + 1):
        for change in query.changes[
            query.change_offsets[alight_call] : query.change_offsets[alight_call + 1]
        ]:
            trip = find_earliest_trip(
                network, change.board_call, network.arrivals[offset + alight_call] + change.duration
            )
            if trip < workspace.earliest_trips[round_index, change.board_call]:
                end = _enqueue_segment(
                    workspace, round_index, end, trip, change.board_call, segment_index, alight_call
                )
    return end


@inlined
def _enqueue_segment(
    workspace: QueryWorkspace,
    round_index: int,
    end: int,
    trip: int,
    board_call: int,
    parent: int,
    alight_call: int,
) -> int:
    """Enqueue the undominated part of `trip` from `board_call`, and return the new queue end."""
    segment = workspace.segments[end]
    segment.trip, segment.board_call, segment.node = trip, board_call, NO_INDEX
    segment.parent, segment.alight_call = parent, alight_call
    segment.last_call = _mark_reached_calls(workspace.earliest_trips[round_index], trip, board_call)
    for row in range(round_index + 1, workspace.row_count[0]):
        if _mark_reached_calls(workspace.earliest_trips[row], trip, board_call) == board_call:
            break
    return end + 1


@inlined
def _mark_reached_calls(earliest_trips: Int32Array, trip: int, board_call: int) -> int:
    """Lower `earliest_trips` to `trip` from `board_call`, and return the first unchanged index.

    The sentinel NO_INDEX at the last call of each line terminates the loop.
    """
    line_call = board_call
    while trip < earliest_trips[np.uint64(line_call)]:
        earliest_trips[np.uint64(line_call)] = trip
        line_call += 1
    return line_call
