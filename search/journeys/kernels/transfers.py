"""Transfer generation and reduction, the preprocessing step of Witt's trip-based routing."""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int32Array, Int64Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined, kernel
from .arrays import INFINITY, NO_INDEX, TransitArrays
from .trip_based import find_earliest_trip

# The earliest times at which a passenger of the current trip can alight at the stop, arrive there
# by vehicle or on foot, and board there.
STOP_LABEL = np.dtype([(name, "i8") for name in ("alighting", "arrival", "boarding")], align=True)
UNSET = 2**62


class TransferLabels(NamedTuple):
    """Labels whose high 32 bits, the *epoch*, hold the index of the trip being processed.

    Trips are processed in decreasing order, so a stale label is never the minimum and needs no
    reset. The initial value is UNSET.
    """

    stops: RecordArray
    """`STOP_LABEL` records, by stop."""
    earliest_trips: Int64Array
    """The earliest trip already scanned from each line call."""


@kernel
def find_transfers(
    network: TransitArrays,
    labels: TransferLabels,
    first_trip: int,
    end_trip: int,
    transfer_counts: Int32Array,
    targets: RecordArray,
) -> int:
    """Write the transfers from `range(first_trip, end_trip)` to the end of `targets`.

    Store their number by call in `transfer_counts`. Return the index of the first transfer in
    `targets`, or NO_INDEX on overflow.
    """
    begin = len(targets)
    for trip in range(end_trip - 1, first_trip - 1, -1):
        trip_record, epoch = network.trips[trip], trip << 32
        # In reverse order, a transfer must improve on staying aboard and changing later.
        for alight_call in range(trip_record.last_line_call, trip_record.first_line_call, -1):
            arrival, call_end = network.arrivals[trip_record.offset + alight_call], begin
            labels.earliest_trips[alight_call] = min(
                labels.earliest_trips[alight_call], epoch + trip
            )
            if not network.line_calls[alight_call].can_alight:
                continue
            stop = network.line_calls[alight_call].stop
            _relax_alighting(network, labels, stop, epoch + arrival)
            for footpath in network.footpaths[
                network.footpath_offsets[stop] : network.footpath_offsets[stop + 1]
            ]:
                for boarding_index in range(
                    network.boarding_offsets[footpath.to_stop],
                    network.boarding_offsets[footpath.to_stop + 1],
                ):
                    board_call = network.boardings[boarding_index]
                    next_trip = find_earliest_trip(network, board_call, arrival + footpath.duration)
                    if next_trip == INFINITY or _is_u_turn(
                        network, trip, alight_call, next_trip, board_call
                    ):
                        continue
                    if _relax_ride(network, labels, epoch, next_trip, board_call):
                        if begin == 0:
                            return NO_INDEX
                        begin -= 1
                        targets[begin].trip, targets[begin].board_call = next_trip, board_call
            transfer_counts[trip_record.offset + alight_call] = call_end - begin
    return begin


@inlined
def _is_u_turn(
    network: TransitArrays, trip: int, alight_call: int, next_trip: int, board_call: int
) -> bool:
    """Return True if `next_trip` can also be boarded at the previous stop of `trip`."""
    previous_call, next_call = (
        network.line_calls[alight_call - 1],
        network.line_calls[board_call + 1],
    )
    if previous_call.stop != next_call.stop or not (
        previous_call.can_alight and next_call.can_board
    ):
        return False
    ready_time = (
        network.arrivals[network.trips[trip].offset + alight_call - 1]
        + network.u_turn_times[previous_call.stop]
    )
    return bool(ready_time <= network.departures[next_call.offset + next_trip])


@compiled
def _relax_ride(
    network: TransitArrays, labels: TransferLabels, epoch: int, trip: int, board_call: int
) -> bool:
    """Update `labels` along `trip` from `board_call`. Return True if a stop label improves."""
    has_improved, offset, line_call = False, network.trips[trip].offset, board_call
    while (
        epoch + trip < labels.earliest_trips[line_call]
        and not network.line_calls[line_call].is_last
    ):
        labels.earliest_trips[line_call] = epoch + trip
        line_call += 1
        if network.line_calls[line_call].can_alight:
            time = epoch + network.arrivals[offset + line_call]
            has_improved |= _relax_alighting(
                network, labels, network.line_calls[line_call].stop, time
            )
    return has_improved


@inlined
def _relax_alighting(network: TransitArrays, labels: TransferLabels, stop: int, time: int) -> bool:
    """Update `stop` and its neighbours for alighting at `time`. Return True if a label improves."""
    label = labels.stops[stop]
    if time >= label.alighting:
        return False
    has_improved: bool = time < label.arrival
    label.alighting, label.arrival = time, min(label.arrival, time)
    for footpath in network.footpaths[
        network.footpath_offsets[stop] : network.footpath_offsets[stop + 1]
    ]:
        neighbour, walk_end = labels.stops[np.uint64(footpath.to_stop)], time + footpath.duration
        # Since `boarding >= arrival`, this test also detects an improved arrival.
        has_improved |= walk_end < neighbour.boarding
        neighbour.arrival = min(neighbour.arrival, walk_end)
        neighbour.boarding = min(neighbour.boarding, walk_end)
    return has_improved
