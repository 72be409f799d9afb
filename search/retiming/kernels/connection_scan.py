"""The profile Connection Scan Algorithm (CSA), vectorised over 64 destinations.

The day is divided into slices, with a snapshot of the scan state at each boundary. A move is
evaluated by scanning backwards from its last run until it has no more effect. Indices are cast to
unsigned integers, which removes numba's check for negative indices.
"""

import numpy as np
from numpy import uint64 as index

from ....instances.arrays import Int32Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined
from ...kernels.simd import (
    LANE_COUNT,
    UINT16_MAX,
    SimdVector,
    fill_vector,
    load_vector,
    select_min,
    store_vector,
    to_float_vector,
    to_uint16_vector,
)
from .arrays import (
    SLICE_MINUTES,
    SLICE_SECONDS,
    WEIGHT_FRACTION_BITS,
    DemandSample,
    ScanArrays,
    ScanBuffers,
)


@compiled
def update_scan_state(
    scan: ScanArrays,
    sample: DemandSample,
    buffers: ScanBuffers,
    shifts: Int32Array,
    first_slice: int,
) -> None:
    """Recompute the stale snapshots and slice costs from `first_slice` on, for `shifts`."""
    first_valid_slice, working_index = sample.first_valid_slice[0], len(sample.row_counts) - 1
    if first_slice < first_valid_slice:
        _copy_snapshot(sample, first_valid_slice, working_index)
        for slice_index in range(first_valid_slice - 1, first_slice - 1, -1):
            sample.slice_costs[slice_index] = scan_slice(scan, sample, buffers, shifts, slice_index)
            _copy_snapshot(sample, working_index, slice_index)
        sample.first_valid_slice[0] = first_slice


@inlined
def begin_trial(sample: DemandSample, end_slice: int) -> None:
    """Load the snapshot of `end_slice`, and direct new rows to the trial's half of the array."""
    working_index = len(sample.row_counts) - 1
    _copy_snapshot(sample, end_slice, working_index)
    sample.row_counts[working_index] = len(sample.departures) // 2


@compiled
def scan_slice(
    scan: ScanArrays,
    sample: DemandSample,
    buffers: ScanBuffers,
    shifts: Int32Array,
    slice_index: int,
) -> float:
    """Scan slice `slice_index` backwards, and return the cost of the passengers who start in it."""
    working_index = len(sample.row_counts) - 1
    row_costs, departures = sample.row_costs, sample.departures
    row = sample.row_counts[working_index]
    first_rows = sample.first_rows[working_index]
    aboard_costs = sample.aboard_costs[working_index]
    aboard_times = sample.aboard_times[working_index]
    for candidate in buffers.candidate_order[
        : _sort_candidates(scan, buffers, shifts, slice_index)
    ]:
        connection = scan.candidates[index(candidate)]
        time = connection.departure + 60 * shifts[index(connection.group)]
        vehicle = index(connection.vehicle)
        costs = load_vector(sample.egress_costs, index(connection.to_stop) * index(LANE_COUNT)) + (
            0 if connection.may_alight else UINT16_MAX
        )
        for walk in scan.transfer_walks[index(connection.first_walk) : index(connection.end_walk)]:
            ready_time = time + connection.ride_seconds + walk.seconds
            transfer_row = _find_departure(departures, first_rows[index(walk.stop)], ready_time)
            added_cost = walk.cost + _compute_wait_cost(
                scan, departures[transfer_row].time - ready_time
            )
            costs = select_min(
                costs,
                load_vector(row_costs, transfer_row * index(LANE_COUNT))
                + min(added_cost, UINT16_MAX),
            )
        stay_cost = (
            min(aboard_times[vehicle] - time, UINT16_MAX) if connection.has_next else UINT16_MAX
        )
        costs = select_min(
            costs + connection.ride_seconds,
            load_vector(aboard_costs, vehicle * index(LANE_COUNT)) + stay_cost,
        )
        store_vector(aboard_costs, vehicle * index(LANE_COUNT), costs)
        aboard_times[vehicle] = time
        if connection.may_board:
            next_row = index(first_rows[index(connection.from_stop)])
            added_cost = min(_compute_wait_cost(scan, departures[next_row].time - time), UINT16_MAX)
            costs = select_min(
                costs, load_vector(row_costs, next_row * index(LANE_COUNT)) + added_cost
            )
            store_vector(row_costs, index(row) * index(LANE_COUNT), costs)
            departures[index(row)].time, departures[index(row)].next_row = time, next_row
            first_rows[index(connection.from_stop)] = row
            row += 1
    sample.row_counts[working_index] = row
    return _sum_origin_costs(scan, sample, buffers, slice_index)


@inlined
def _sort_candidates(
    scan: ScanArrays, buffers: ScanBuffers, shifts: Int32Array, slice_index: int
) -> int:
    """Fill `buffers.candidate_order` by counting sort. Return the number within the slice."""
    begin, end = scan.candidate_offsets[slice_index], scan.candidate_offsets[slice_index + 1]
    offsets, last_second = buffers.minute_offsets, (slice_index + 1) * SLICE_SECONDS - 1
    for minute in range(SLICE_MINUTES + 2):
        offsets[minute] = 0
    for candidate in range(index(end - begin)):
        connection = scan.candidates[index(begin) + candidate]
        seconds_to_end = last_second - connection.departure - 60 * shifts[index(connection.group)]
        # Negative values wrap around, so the last bucket gets all departures outside the slice.
        bucket = min(index(seconds_to_end) // index(60), index(SLICE_MINUTES))
        buffers.candidate_minutes[candidate] = bucket
        offsets[bucket + index(1)] += 1
    for minute in range(SLICE_MINUTES):
        offsets[minute + 1] += offsets[minute]
    connection_count = offsets[SLICE_MINUTES]
    for candidate in range(end - begin - 1, -1, -1):
        bucket = index(buffers.candidate_minutes[index(candidate)])
        buffers.candidate_order[index(offsets[bucket])] = begin + candidate
        offsets[bucket] += 1
    return int(connection_count)


@inlined
def _sum_origin_costs(
    scan: ScanArrays, sample: DemandSample, buffers: ScanBuffers, slice_index: int
) -> float:
    """Return the demand-weighted cost of the journeys that start in slice `slice_index`."""
    start = max(slice_index * SLICE_SECONDS, scan.window[0])
    end = min((slice_index + 1) * SLICE_SECONDS, scan.window[1])
    if start >= end:
        return 0.0
    departures, first_rows, lane_totals = sample.departures, sample.first_rows[-1], fill_vector(0)
    passengers = sample.passengers[min(slice_index, len(sample.passengers) - 1)]
    for origin_index, location in enumerate(sample.origins):
        if location < 0:
            break
        walks = scan.access_walks[
            scan.access_walk_offsets[location] : scan.access_walk_offsets[location + 1]
        ]
        for walk_index in range(len(walks)):
            buffers.next_rows[index(walk_index)] = first_rows[index(walks[index(walk_index)].stop)]
        time, origin_costs = start, fill_vector(0)
        while time < end:
            # The optimal choice is constant until the next departure becomes unreachable.
            costs, slack = to_uint16_vector(UINT16_MAX), end - 60 - time
            for walk_index in range(len(walks)):
                walk = walks[index(walk_index)]
                row = _find_departure(
                    departures, buffers.next_rows[index(walk_index)], time + walk.seconds
                )
                buffers.next_rows[index(walk_index)] = row
                wait_seconds = departures[row].time - time - walk.seconds
                added_cost = min(walk.cost + _compute_wait_cost(scan, wait_seconds), UINT16_MAX)
                costs = select_min(
                    costs, load_vector(sample.row_costs, row * index(LANE_COUNT)) + added_cost
                )
                slack = min(slack, wait_seconds)
            minute_count = int(index(slack) // index(60)) + 1
            origin_costs += _sum_over_minutes(scan, costs, minute_count)
            time += 60 * minute_count
        lane_totals += origin_costs * load_vector(passengers, index(origin_index * LANE_COUNT))
    store_vector(buffers.lane_sums, 0, lane_totals)
    cost = 0.0
    for lane in range(LANE_COUNT):
        cost += buffers.lane_sums[lane]
    return cost


@inlined
def _sum_over_minutes(scan: ScanArrays, first_costs: SimdVector, minute_count: int) -> SimdVector:
    """Sum `minute_count` costs that fall from `first_costs` by one minute of waiting each.

    The excess of each term over `scan.max_journey_seconds` is subtracted.
    """
    minute_cost = _compute_wait_cost(scan, 60)
    first_excess = to_float_vector(first_costs - scan.max_journey_seconds)
    capped_count = select_min(first_excess * (1 / minute_cost), minute_count)
    total_excess = capped_count * (first_excess - (capped_count - 1) * (minute_cost / 2))
    return (
        to_float_vector(first_costs) * minute_count
        - minute_cost * minute_count * (minute_count - 1) / 2
        - total_excess
    )


@inlined
def _find_departure(departures: RecordArray, first_row: int, time: int) -> np.uint64:
    """Return the first row in the list from `first_row` that departs at or after `time`."""
    row = index(first_row)
    while departures[row].time < time:
        row = index(departures[row].next_row)
    return row


@inlined
def _compute_wait_cost(scan: ScanArrays, seconds: int) -> int:
    return (scan.wait_weight * seconds) >> WEIGHT_FRACTION_BITS


@compiled
def _copy_snapshot(sample: DemandSample, source: int, target: int) -> None:
    """Overwrite snapshot `target` with snapshot `source`."""
    sample.row_counts[target] = sample.row_counts[source]
    for stop in range(sample.first_rows.shape[1]):
        sample.first_rows[index(target), index(stop)] = sample.first_rows[
            index(source), index(stop)
        ]
    for vehicle in range(sample.aboard_times.shape[1]):
        sample.aboard_times[target, vehicle] = sample.aboard_times[source, vehicle]
        store_vector(
            sample.aboard_costs[target],
            vehicle * LANE_COUNT,
            load_vector(sample.aboard_costs[source], vehicle * LANE_COUNT),
        )
