"""Array layouts of the rerouting and simulation kernels.

Times are indexed by event: event 2k is the arrival of call k, and event 2k + 1 is its departure.
The simulation counts in seconds. Rerouting uses the time unit of its schedule.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import Float64Array, Int32Array, Int64Array
from ...kernels.arrays import RecordArray

UNREACHABLE_TIME = 2**30
NO_VALUE = -1


def _create_dtype(int32_names: str, *extra_fields: tuple[str, str]) -> np.dtype[np.void]:
    """Return a record dtype with the space-separated `int32_names`, followed by `extra_fields`."""
    return np.dtype([*((name, "i4") for name in int32_names.split()), *extra_fields], align=True)


# `end_of_trip` is the index after the last call of the trip.
CALL_DTYPE = _create_dtype("stop trip end_of_trip can_alight")
BOARDING_DTYPE = _create_dtype("call planned_departure")
FOOTPATH_DTYPE = _create_dtype("to_stop duration")
# A label is valid only if its `query_id` is the current one, so labels are never cleared.
# `next_boarding` is an index into `ReroutingArrays.boardings`.
STOP_LABEL_DTYPE = _create_dtype("query_id alighting_time ready_time next_boarding")
# The calls after `boarding_call` have already been scanned.
TRIP_LABEL_DTYPE = _create_dtype("query_id boarding_call")
# An event follows its predecessor in the trip by at least `min_duration`, which is NO_VALUE for
# the first event. `earliest_time` is the planned time plus any known delay. The event's incoming
# links are `links_start:links_end`. `is_counted` marks the arrivals that count for punctuality.
EVENT_DTYPE = _create_dtype(
    "event planned_time earliest_time min_duration links_start links_end is_counted"
)
# An event follows `tail_event`, which belongs to another train, by at least `min_duration`.
LINK_DTYPE = _create_dtype("tail_event min_duration site")
GROUP_DTYPE = _create_dtype("transfers_start transfers_end last_call", ("passenger_count", "f8"))
TRANSFER_DTYPE = _create_dtype("feeder_call onward_call min_duration site")


class ReroutingArrays(NamedTuple):
    """The planned network that the A* search runs on."""

    calls: RecordArray  # CALL_DTYPE, by call
    boarding_offsets: Int32Array  # by stop: CSR offsets into `boardings`
    boardings: RecordArray  # BOARDING_DTYPE, sorted by stop and planned departure
    footpath_offsets: Int32Array  # by stop: CSR offsets into `footpaths`
    footpaths: RecordArray  # FOOTPATH_DTYPE, including the transfer within each stop
    travel_time_bounds: NDArray[np.uint16]  # by destination and stop: the A* heuristic


class ReroutingLabels(NamedTuple):
    """The thread-local state of the A* search."""

    query_id: Int32Array  # one element: incremented for each query
    best_arrival: Int32Array  # one element: the earliest arrival found, or UNREACHABLE_TIME
    heap_size: Int32Array  # one element: the number of entries in `heap`
    stops: RecordArray  # STOP_LABEL_DTYPE, by stop
    trips: RecordArray  # TRIP_LABEL_DTYPE, by trip
    heap: Int64Array  # binary heap of packed (arrival bound, stop) pairs


class SimulationArrays(NamedTuple):
    """The input that all simulated days share."""

    events: RecordArray  # EVENT_DTYPE, in topological order
    links: RecordArray  # LINK_DTYPE, sorted by head event
    groups: RecordArray  # GROUP_DTYPE, by passenger group
    transfers: RecordArray  # TRANSFER_DTYPE, sorted by passenger group
    call_sites: Int32Array  # by call: the site index of the section that leads to it
    max_delay_seconds: int  # caps the delay of rerouted passengers, and applies to stranded ones
    punctuality_threshold_seconds: int  # the smallest delay that counts as late


class SimulatedDayState(NamedTuple):
    """The thread-local state of one simulated day. All arrays are indexed by event."""

    disturbances: Int32Array  # the primary delay, in seconds
    inherited_times: Int32Array  # the time given only the earlier delay of the same train
    disturbed_times: Int32Array  # the time given the event's primary delay too
    actual_times: Int32Array  # the time given the incoming links too
    binding_links: Int32Array  # the link that sets the actual time, if that exceeds the disturbed
    unattributed_delays: Float64Array  # passenger seconds not yet attributed to a site


class SimulationTotals(NamedTuple):
    """Sums over simulated days."""

    metrics: Float64Array  # indexed by the `*_INDEX` constants: counts and seconds
    delay_by_site: Float64Array  # passenger seconds
    missed_by_site: Float64Array  # passengers who miss a connection


(
    PUNCTUAL_ARRIVALS_INDEX,
    LATENESS_INDEX,
    PASSENGER_DELAY_INDEX,
    LATE_PASSENGERS_INDEX,
    STRANDED_PASSENGERS_INDEX,
    METRIC_COUNT,
) = range(6)
