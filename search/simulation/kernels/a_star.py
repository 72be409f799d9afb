"""A* search over stops for the earliest arrival of a passenger aboard a delayed train.

A stop in the heap represents its next departure, so only trips that can still improve the arrival
are scanned. Throughout, `times` holds the actual time of each event, and `max_delay` is an upper
bound on the delay of every event.
"""

import numpy as np

from ....instances.arrays import Int32Array
from ...kernels.decorators import as_runtime_int, compiled, inlined, kernel
from ...kernels.heap import pop_heap, push_heap
from .arrays import UNREACHABLE_TIME, ReroutingArrays, ReroutingLabels

_STOP_BITS = 24  # A heap entry has the stop index in its low bits and the arrival bound above.


@kernel
def reroute_groups(
    network: ReroutingArrays,
    labels: ReroutingLabels,
    times: Int32Array,
    max_delay: int,
    start_calls: Int32Array,
    destinations: Int32Array,
    arrivals: Int32Array,
) -> None:
    """Write the earliest arrival from each of `start_calls` at its destination to `arrivals`."""
    for group in range(len(start_calls)):
        arrivals[group] = find_earliest_arrival(
            network, labels, times, max_delay, start_calls[group], destinations[group]
        )


@compiled
def find_earliest_arrival(
    network: ReroutingArrays,
    labels: ReroutingLabels,
    times: Int32Array,
    max_delay: int,
    start_call: int,
    destination: int,
) -> int:
    """Return the earliest arrival from `start_call` at stop `destination`, or UNREACHABLE_TIME."""
    labels.query_id[0] += 1
    labels.best_arrival[0], labels.heap_size[0] = UNREACHABLE_TIME, 0
    _scan_trip(network, labels, times, max_delay, as_runtime_int(start_call), destination)
    while labels.heap_size[0]:
        labels.heap_size[0] -= 1
        entry = pop_heap(labels.heap, labels.heap_size[0])
        bound, stop = entry >> _STOP_BITS, entry & (2**_STOP_BITS - 1)
        if bound >= labels.best_arrival[0]:
            break
        label = labels.stops[stop]
        if label.next_boarding < network.boarding_offsets[stop + 1] and (
            bound == _compute_arrival_bound(network, labels, stop, destination)
        ):
            call = network.boardings[label.next_boarding].call
            _enqueue_stop(network, labels, times, stop, label.next_boarding + 1, destination)
            _scan_trip(network, labels, times, max_delay, call + 1, destination)
    return int(labels.best_arrival[0])


@compiled
def _scan_trip(
    network: ReroutingArrays,
    labels: ReroutingLabels,
    times: Int32Array,
    max_delay: int,
    first_call: int,
    destination: int,
) -> None:
    """Relax the stops of a trip from `first_call` up to the part that is already scanned."""
    label = labels.trips[network.calls[first_call].trip]
    if label.query_id != labels.query_id[0]:
        label.query_id = labels.query_id[0]
        label.boarding_call = network.calls[first_call].end_of_trip - 1
    for call in range(first_call, label.boarding_call + 1):
        stop, time = network.calls[call].stop, times[2 * call]
        if time + network.travel_time_bounds[destination, stop] >= labels.best_arrival[0]:
            break
        if network.calls[call].can_alight:
            _relax_stop(network, labels, times, max_delay, stop, time, destination)
    label.boarding_call = min(label.boarding_call, first_call - 1)


@inlined
def _relax_stop(
    network: ReroutingArrays,
    labels: ReroutingLabels,
    times: Int32Array,
    max_delay: int,
    stop: int,
    time: int,
    destination: int,
) -> None:
    """Alight at `stop` at `time`, and relax its outgoing footpaths."""
    _reset_stale_label(labels, stop)
    if stop == destination:
        labels.best_arrival[0] = time
    elif time < labels.stops[stop].alighting_time:
        labels.stops[stop].alighting_time = time
        for footpath in network.footpaths[
            network.footpath_offsets[stop] : network.footpath_offsets[stop + 1]
        ]:
            ready_time = time + footpath.duration
            _reset_stale_label(labels, footpath.to_stop)
            if footpath.to_stop == destination:
                labels.best_arrival[0] = min(labels.best_arrival[0], ready_time)
            elif ready_time < labels.stops[footpath.to_stop].ready_time:
                labels.stops[footpath.to_stop].ready_time = ready_time
                boarding = _find_first_boarding(network, footpath.to_stop, ready_time - max_delay)
                _enqueue_stop(
                    network,
                    labels,
                    times,
                    as_runtime_int(footpath.to_stop),
                    as_runtime_int(boarding),
                    destination,
                )


@inlined
def _reset_stale_label(labels: ReroutingLabels, stop: int) -> None:
    """Reset the label of `stop` if it belongs to an earlier query."""
    label = labels.stops[stop]
    if label.query_id != labels.query_id[0]:
        label.query_id = labels.query_id[0]
        label.alighting_time, label.ready_time = UNREACHABLE_TIME, UNREACHABLE_TIME


@inlined
def _find_first_boarding(network: ReroutingArrays, stop: int, time: int) -> int:
    """Return the index of the first boarding at `stop` that is planned at or after `time`."""
    low: int = network.boarding_offsets[stop]
    high = network.boarding_offsets[stop + 1]
    while low < high:
        middle = (low + high) // 2
        if network.boardings[middle].planned_departure < time:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _enqueue_stop(
    network: ReroutingArrays,
    labels: ReroutingLabels,
    times: Int32Array,
    stop: int,
    boarding: int,
    destination: int,
) -> None:
    """Push `stop` onto the heap with its first reachable departure from index `boarding` on."""
    label, end = labels.stops[stop], network.boarding_offsets[stop + 1]
    while boarding < end and times[2 * network.boardings[boarding].call + 1] < label.ready_time:
        boarding += 1
    label.next_boarding = boarding
    bound = (
        _compute_arrival_bound(network, labels, stop, destination)
        if boarding < end
        else UNREACHABLE_TIME
    )
    if bound < labels.best_arrival[0]:
        push_heap(labels.heap, labels.heap_size[0], (bound << _STOP_BITS) + stop)
        labels.heap_size[0] += 1


@inlined
def _compute_arrival_bound(
    network: ReroutingArrays, labels: ReroutingLabels, stop: int, destination: int
) -> int:
    """Return a lower bound on the arrival at `destination` by the next boarding at `stop`.

    The bound is valid for later boardings too, because no train departs before its planned time.
    """
    label = labels.stops[stop]
    departure = max(label.ready_time, network.boardings[label.next_boarding].planned_departure)
    return int(np.int64(departure) + np.int64(network.travel_time_bounds[destination, stop]))
