"""Parallel precomputation of the transfers between trips, in batches."""

from collections import deque
from functools import partial
from itertools import pairwise

import numpy as np

from ...instances.arrays import Int32Array, Int64Array
from ...instances.errors import InputError
from ...instances.limits import MAX_POSSIBLE_TRANSFERS, MAX_PREPARED_TRANSFERS
from ..kernels.arrays import RecordArray
from ..runtime.thread_pool import map_on_threads
from .kernels.arrays import NO_INDEX, TRANSFER, TransitArrays, TripTransfers
from .kernels.transfers import STOP_LABEL, UNSET, TransferLabels, find_transfers

# A batch takes tens of milliseconds, which bounds the cancellation latency.
POSSIBLE_TRANSFERS_PER_BATCH = 1_000_000
_SIZE_ADVICE = "try a shorter walk, or a part of the feed"


def count_possible_transfers(network: TransitArrays) -> Int64Array:
    """Return, by trip, the number of pairs of a call and a line call within walking distance."""
    footpath_counts = np.diff(network.boarding_offsets)[network.footpaths["to_stop"]]
    stop_counts = np.diff(np.append(0, footpath_counts.cumsum())[network.footpath_offsets])
    line_calls, trips = network.line_calls, network.trips
    prefix_sums = (stop_counts[line_calls["stop"]] * line_calls["can_alight"]).cumsum()
    counts: Int64Array = (
        prefix_sums[trips["last_line_call"]] - prefix_sums[trips["first_line_call"]]
    )
    return counts


def validate_transfer_count(network: TransitArrays) -> None:
    """Raise `InputError` if `network` exceeds `MAX_POSSIBLE_TRANSFERS`."""
    transfer_count = int(count_possible_transfers(network).sum())
    if transfer_count > MAX_POSSIBLE_TRANSFERS:
        raise InputError(
            f"there are {transfer_count:,} possible transfers, "
            f"more than the limit of {MAX_POSSIBLE_TRANSFERS:,}: {_SIZE_ADVICE}"
        )


def compute_transfers(network: TransitArrays) -> TripTransfers:
    """Return the reduced transfers. Raise `InputError` above `MAX_PREPARED_TRANSFERS`."""
    batch_indices = count_possible_transfers(network).cumsum() // POSSIBLE_TRANSFERS_PER_BATCH
    trip_offsets = [*np.unique(batch_indices, return_index=True)[1].tolist(), len(network.trips)]
    call_offsets = np.zeros(len(network.arrivals) + 1, np.int32)
    batches = deque[RecordArray]()
    transfer_count = 0
    compute_batch = partial(_compute_batch, network, call_offsets[1:])
    with map_on_threads(compute_batch, pairwise(trip_offsets)) as results:
        for batch in results:
            batches.append(batch)
            transfer_count += len(batch)
            if transfer_count > MAX_PREPARED_TRANSFERS:
                raise InputError(
                    f"journeys need more transfers than the limit of "
                    f"{MAX_PREPARED_TRANSFERS:,}: {_SIZE_ADVICE}"
                )
    return TripTransfers(np.cumsum(call_offsets, out=call_offsets), np.concatenate(batches))


def _compute_batch(
    network: TransitArrays, transfer_counts: Int32Array, trip_range: tuple[int, int]
) -> RecordArray:
    """Return the transfers from `trip_range`, and store their number in `transfer_counts`."""
    capacity = POSSIBLE_TRANSFERS_PER_BATCH // 2
    while True:
        labels = TransferLabels(
            np.full(3 * len(network.u_turn_times), UNSET).view(STOP_LABEL),
            np.full(len(network.line_calls), UNSET),
        )
        targets = np.empty(capacity, TRANSFER)
        begin = find_transfers(network, labels, *trip_range, transfer_counts, targets)
        if begin != NO_INDEX:
            return targets[begin:].copy()
        capacity *= 2
