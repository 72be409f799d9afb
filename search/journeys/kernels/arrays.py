"""The flat arrays of trip-based routing, which `..layout` builds. Times are seconds.

A *line* is a set of trips with the same stops, of which none overtakes another. Trips are indexed
line by line, earliest first, so a lower index dominates within a line. A *line call* is a position
in a line's stop sequence. Line calls are indexed line by line, in running order.
"""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int32Array
from ...kernels.arrays import RecordArray

INFINITY = 2**30  # Greater than any time, duration or trip index.
NO_INDEX = -1


def build_int32_fields(names: str) -> list[tuple[str, str]]:
    """Return an int32 record field for each of the space-separated `names`."""
    return [(name, "i4") for name in names.split()]


# A trip leaves the line call at `departures[offset + trip]`. The line's trips are
# `range(first_trip, end_trip)`, and `min_run_time` is their minimum time to the next line call.
LINE_CALL = np.dtype(
    [
        *build_int32_fields("stop line first_trip end_trip offset min_run_time"),
        *((name, "?") for name in ("can_board", "can_alight", "is_last")),
    ],
    align=True,
)
# A trip reaches a line call at `arrivals[offset + line_call]`. That index identifies a *call*.
TRIP = np.dtype(build_int32_fields("offset first_line_call last_line_call"), align=True)
FOOTPATH = np.dtype(build_int32_fields("to_stop duration"), align=True)
# A transfer boards `trip` at the line call `board_call`.
TRANSFER = np.dtype(build_int32_fields("trip board_call"), align=True)
# A change boards the first trip that leaves the line call `board_call` after `duration`.
CHANGE = np.dtype(build_int32_fields("board_call duration"), align=True)
# A segment is the part of `trip` between the line calls `board_call` and `last_call`. It is reached
# by leaving the segment `parent` at the line call `alight_call`; both are NO_INDEX on a first ride.
# `node` is the segment's index in the prefix tree under construction, or NO_INDEX.
SEGMENT = np.dtype(
    build_int32_fields("trip board_call last_call parent alight_call node"), align=True
)
# A journey's rides are listed from last to first. `time_index` indexes the departure times queried.
RIDE = np.dtype(
    [
        *build_int32_fields("time_index trip board_call departure alight_call arrival"),
        ("is_first", "?"),
    ],
    align=True,
)


class TransitArrays(NamedTuple):
    """A read-only schedule, grouped into lines."""

    line_calls: RecordArray
    """`LINE_CALL` records."""
    trips: RecordArray
    """`TRIP` records."""
    arrivals: Int32Array
    """Arrival times by trip and then line call, so that a ride reads contiguous memory."""
    departures: Int32Array
    """Departure times by line call and then trip, for binary search."""
    boarding_offsets: Int32Array
    """Offsets into `boardings`, by stop."""
    boardings: Int32Array
    """The line calls that allow boarding."""
    alighting_offsets: Int32Array
    """Offsets into `alightings`, by stop."""
    alightings: Int32Array
    """The line calls that allow alighting."""
    footpath_offsets: Int32Array
    """Offsets into `footpaths`, by stop."""
    footpaths: RecordArray
    """`FOOTPATH` records, shortest first, including the change within the stop."""
    u_turn_times: Int32Array
    """The change time by stop, or INFINITY if a footpath connects the stop to another."""


class TripTransfers(NamedTuple):
    """The precomputed transfers between trips."""

    call_offsets: Int32Array
    """Offsets into `targets`, by call."""
    targets: RecordArray
    """`TRANSFER` records."""


class QueryArrays(NamedTuple):
    """The read-only input of one query."""

    access_changes: RecordArray
    """`CHANGE` records from the origin."""
    egress_times: Int32Array
    """The walking time to the destination by line call, or INFINITY."""
    remaining_time_bounds: Int32Array
    """A lower bound on the time to the destination by line call, which may be 0."""
    change_offsets: Int32Array
    """Offsets into `changes`, by line call. Empty if there is no query graph."""
    changes: RecordArray
    """The `CHANGE` records of the query graph, which replace the precomputed transfers."""


class QueryWorkspace(NamedTuple):
    """The mutable state of one query. Labels carry over to the next, earlier departure time.

    The index of a *round* is the number of changes, which is the number of rides minus 1.
    """

    earliest_trips: Int32Array
    """The earliest reached trip by round and line call: INFINITY if none, NO_INDEX at line ends."""
    row_count: Int32Array
    """A single element: the number of initialised rows of `earliest_trips`."""
    segments: RecordArray
    """The search queue, of `SEGMENT` records."""
    round_ends: Int32Array
    """The end of each round's segments in the queue."""
    best_arrivals: Int32Array
    """The earliest arrival at the destination up to each round, or INFINITY."""
    exits: Int32Array
    """The segment and line call that improved `best_arrivals`, by round. NO_INDEX if none did."""
