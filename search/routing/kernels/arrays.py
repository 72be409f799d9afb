"""Record types and flat arrays of the routing kernels, which `..layout` builds.

Events connected by fixed activities share a node, and a timetable has one time per node. Events are
indexed in running order. Travel times are uint16 tick counts, where UINT16_MAX means unreachable. A
pair of `*_start` and `*_end` fields is a half-open index range.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import BoolArray, Float32Array, Int32Array, Int64Array
from ...kernels.arrays import RecordArray

IndexArray = NDArray[np.uint32]
UInt16Array = NDArray[np.uint16]

# The time of an event is times[node] + offset.
EVENT_DTYPE = np.dtype([("node", "u4"), ("offset", "i4")], align=True)

# The slack of an activity is (times[node] - times[other_node] - offset) % period.
_ACTIVITY_FIELDS = [("node", "u4"), ("other_node", "u4"), ("offset", "i4")]
CONSTRAINT_DTYPE = np.dtype([*_ACTIVITY_FIELDS, ("span", "i4"), ("weight", "f4")], align=True)
# Rides with equal nodes and bounds share a `relation`, whose load is the sum of theirs.
# `min_length` is in ticks.
RIDE_DTYPE = np.dtype([*_ACTIVITY_FIELDS, ("min_length", "f4"), ("relation", "u4")], align=True)
# A symmetry requires (times[node] + times[other_node]) % period == time_sum.
SYMMETRY_DTYPE = np.dtype([("node", "u4"), ("other_node", "u4"), ("time_sum", "i4")], align=True)
# An access arc lets the passengers of `lane` board or alight at `event`. Its cost, in ticks, is
# slice_penalties[penalty_offset + slice], for the one of `slice_count` time slices that contains
# the event.
ACCESS_ARC_DTYPE = np.dtype(
    [
        ("event", "u4"),
        ("lane", "u4"),
        ("penalty_offset", "u4"),
        ("slice_count", "i4"),
        ("min_penalty", "u4"),
    ],
    align=True,
)

# A move group is a line of the periodic network, together with its symmetric nodes. Its ranges
# index `group_events`, `constraints` and `symmetries`.
MOVE_GROUP_DTYPE = np.dtype(
    [
        ("line", "u4"),
        ("event_start", "u4"),
        ("event_end", "u4"),
        ("constraint_start", "u4"),
        ("constraint_end", "u4"),
        ("symmetry_start", "u4"),
        ("symmetry_end", "u4"),
    ],
    align=True,
)

# An origin-destination pair whose travel time a group could reduce. Times are in ticks. Its meeting
# points run from the previous pair's `meeting_end` to its own.
OD_PAIR_DTYPE = np.dtype(
    [
        ("passengers", "f4"),
        ("time_without_group", "u2"),
        ("min_travel_time", "u2"),
        ("meeting_end", "u4"),
    ],
    align=True,
)
# A meeting point joins a route to an event of the group with a route from that event. Its fields
# are vector indices into the forward and backward `trial_distances`.
MEETING_POINT_DTYPE = np.dtype([("forward_index", "u4"), ("backward_index", "u4")], align=True)

# A load coefficient adds factor * loads[relation] to weights[weight_index].
LOAD_COEFFICIENT_DTYPE = np.dtype(
    [("weight_index", "u4"), ("relation", "u4"), ("factor", "f4")], align=True
)


class DirectedRideGraph(NamedTuple):
    """Ride graph with one lane per origin (forward) or per destination (backward)."""

    is_backward: bool
    lane_count: int
    ride_offsets: IndexArray  # by event: the start of its incoming `rides`
    rides: RecordArray  # RIDE_DTYPE
    predecessor_events: IndexArray  # by ride: its tail in this graph's direction
    access_offsets: IndexArray  # by event: the start of its `access_arcs`
    access_arcs: RecordArray  # ACCESS_ARC_DTYPE
    slice_penalties: Float32Array  # by penalty offset + time slice, in ticks


class RoutingArrays(NamedTuple):
    """Read-only routing data that all workers share.

    Demand arrays are indexed by block of 64 origin lanes, then destination lane, then origin lane.
    """

    period: int
    ticks_per_unit: float
    origin_node: int  # the node that must stay at time 0, or -1
    events: RecordArray  # EVENT_DTYPE
    passenger_counts: Float32Array  # by demand; 0 if the cell has no demand
    min_travel_times: UInt16Array  # by demand: the lower bound over all timetables, in ticks
    max_travel_times: UInt16Array  # by demand: the cap on its travel time, in ticks
    move_groups: RecordArray  # MOVE_GROUP_DTYPE
    group_events: IndexArray  # event indices, sorted by group
    constraints: RecordArray  # CONSTRAINT_DTYPE, sorted by group
    symmetries: RecordArray  # SYMMETRY_DTYPE, sorted by group


class DistanceLabels(NamedTuple):
    """Shortest-path labels of a worker for one `DirectedRideGraph`, in ticks."""

    ride_lengths: UInt16Array  # by ride
    distances: UInt16Array  # by block of lanes, then event, then lane
    is_needed: BoolArray  # by lane: whether the group could shorten one of its routes
    trial_distances: UInt16Array  # by lane, then event of the group, then trial


class RoutingWorkspace(NamedTuple):
    """Mutable state of one worker. A trial is one candidate timing of a move group."""

    random: NDArray[np.uint64]  # state of the random number generator
    rows: Float32Array  # cost by trial; infinity if infeasible
    trial_times: Float32Array  # by node, then trial; valid only for moving nodes
    block_shifts: Float32Array  # by block of a line, then trial
    trial_lengths: UInt16Array  # by ride into the group, then trial, in ticks
    is_moving: BoolArray  # by node
    group_positions: Int32Array  # by event: its position in the moving group, or -1
    travel_times: UInt16Array  # by demand, in ticks
    # By event, then lane of the current block: the last ride of the shortest route, relative to
    # `ride_offsets[event]`, or UINT16_MAX if the route starts at the event.
    predecessor_rides: UInt16Array
    flows: Float32Array  # by event, then lane: passengers that remain to be traced back
    unrouted_passengers: Float32Array  # by destination, then lane: passengers with no last event
    od_pairs: RecordArray  # OD_PAIR_DTYPE
    meeting_points: RecordArray  # MEETING_POINT_DTYPE, sorted by pair
    exit_positions: IndexArray  # group positions at which routes to one destination can alight
    exit_lane_masks: Int64Array  # by exit: bit mask of the origin lanes that could benefit
    stop_flag: BoolArray  # one element, shared by all workers: kernels return early if set
