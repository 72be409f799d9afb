"""The arrays of the connection scan.

Times are seconds from the start of the first slice. Costs are weighted seconds in 16 bits, with
UINT16_MAX for an unreachable destination. A cost vector has one SIMD lane per destination.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import Float32Array, Float64Array, Int32Array
from ...kernels.arrays import RecordArray
from ...kernels.simd import LANE_COUNT, UINT16_MAX, allocate_aligned

SLICE_MINUTES = 60
SLICE_SECONDS = 60 * SLICE_MINUTES
WEIGHT_FRACTION_BITS = 8  # The fixed-point precision of `ScanArrays.wait_weight`.
NO_ROW = 0  # The sentinel row, which terminates each stop's list of departures.
END_OF_TIME = 2**22  # The departure time of NO_ROW.

type UInt16Array = NDArray[np.uint16]

# `departure` is unshifted, and `first_walk` and `end_walk` delimit a range of `transfer_walks`.
# A `vehicle` index is reused after its last connection. `has_next` is True if the vehicle's next
# connection is scanned.
CONNECTION = np.dtype(
    [
        ("group", "i4"),
        ("departure", "i4"),
        ("from_stop", "i4"),
        ("to_stop", "i4"),
        ("first_walk", "i4"),
        ("end_walk", "i4"),
        ("ride_seconds", "u2"),
        ("vehicle", "u2"),
        ("may_board", "?"),
        ("may_alight", "?"),
        ("has_next", "?"),
    ],
    align=True,
)
WALK = np.dtype([("stop", "i4"), ("seconds", "u2"), ("cost", "u2")], align=True)
# `next_row` is the next later departure from the same stop, or NO_ROW.
DEPARTURE = np.dtype([("time", "i4"), ("next_row", "i4")], align=True)


class ScanArrays(NamedTuple):
    """The read-only connections and walks of a feed."""

    candidate_offsets: Int32Array
    """Offsets into `candidates`, by slice."""
    candidates: RecordArray
    """The `CONNECTION` records that a shift can put in each slice, by second within the minute."""
    transfer_walks: RecordArray
    """`WALK` records from the arrival stops of connections."""
    access_walk_offsets: Int32Array
    """Offsets into `access_walks`, by location."""
    access_walks: RecordArray
    """`WALK` records from an origin to a first stop."""
    window: tuple[int, int]
    """The start and end of the period in which passengers appear."""
    wait_weight: int
    """The cost of a second of waiting, in fixed point."""
    max_journey_seconds: int
    """The cap on the cost of a journey."""


class DemandSample(NamedTuple):
    """A sample of passengers, and the scan state of their journeys.

    A *row* is a departure, with the cost vector of a passenger who is at its stop at that time.
    The first half of the rows belongs to the accepted shifts, and the second half to the trial.
    A *snapshot* is the scan state at the start of a slice. The last snapshot is the working state.
    """

    origins: Int32Array
    """Location indices, padded with -1."""
    passengers: Float32Array
    """The share of passengers per minute, by slice (one row if uniform), then origin and lane."""
    egress_costs: UInt16Array
    """The cost vector of walking to the destinations, by stop."""
    departures: RecordArray
    """`DEPARTURE` records, by row."""
    row_costs: UInt16Array
    """Cost vectors, by row."""
    row_counts: Int32Array
    """The next free row, by snapshot."""
    first_rows: Int32Array
    """The row of the earliest departure, or NO_ROW, by snapshot and stop."""
    aboard_costs: UInt16Array
    """The cost vector of a passenger on board, by snapshot and vehicle."""
    aboard_times: Int32Array
    """The time to which `aboard_costs` refers, by snapshot and vehicle."""
    slice_costs: Float64Array
    """The contribution to the mean journey cost, by slice."""
    first_valid_slice: Int32Array
    """A single element: the first slice whose snapshot matches the accepted shifts."""


class ScanBuffers(NamedTuple):
    """Scratch arrays for scanning one slice."""

    minute_offsets: Int32Array
    """The counting sort's offsets into `candidate_order`, by minute before the slice's end."""
    candidate_minutes: Int32Array
    """The minute before the slice's end, by candidate. SLICE_MINUTES means outside the slice."""
    candidate_order: Int32Array
    """Candidate indices, latest departure first."""
    next_rows: Int32Array
    """The row of the next reachable departure, by access walk."""
    lane_sums: Float32Array
    """The slice's cost, by lane."""


class ScanDimensions(NamedTuple):
    """The array sizes of a `DemandSample` and its `ScanBuffers`."""

    slice_count: int
    demand_slice_count: int
    origin_count: int
    stop_count: int
    vehicle_count: int
    row_count: int
    max_candidates: int
    """The maximum per slice."""
    max_access_walks: int
    """The maximum per origin."""

    @property
    def sample_bytes(self) -> int:
        """The approximate size of a `DemandSample`."""
        vector_count = 2 * self.row_count + self.slice_count * self.vehicle_count + self.stop_count
        return 2 * LANE_COUNT * vector_count


def create_demand_sample(dimensions: ScanDimensions) -> DemandSample:
    """Allocate a sample of the given `dimensions`, without origins."""
    snapshot_count = dimensions.slice_count + 2
    demand_size = dimensions.demand_slice_count * dimensions.origin_count * LANE_COUNT
    aboard_size = snapshot_count * dimensions.vehicle_count * LANE_COUNT
    sample = DemandSample(
        np.full(dimensions.origin_count, -1, np.int32),
        allocate_aligned(demand_size, np.float32).reshape(dimensions.demand_slice_count, -1),
        allocate_aligned(dimensions.stop_count * LANE_COUNT, np.uint16),
        np.zeros(2 * dimensions.row_count, DEPARTURE),
        allocate_aligned(2 * dimensions.row_count * LANE_COUNT, np.uint16),
        np.ones(snapshot_count, np.int32),
        np.full((snapshot_count, dimensions.stop_count), NO_ROW, np.int32),
        allocate_aligned(aboard_size, np.uint16).reshape(snapshot_count, -1),
        np.zeros((snapshot_count, dimensions.vehicle_count), np.int32),
        np.zeros(dimensions.slice_count),
        np.array([dimensions.slice_count], np.int32),
    )
    sample.departures["time"][NO_ROW] = END_OF_TIME
    sample.row_costs[:LANE_COUNT] = UINT16_MAX
    return sample


def create_scan_buffers(dimensions: ScanDimensions) -> ScanBuffers:
    """Allocate zeroed scratch arrays of the given `dimensions`."""
    return ScanBuffers(
        minute_offsets=np.zeros(SLICE_MINUTES + 2, np.int32),
        candidate_minutes=np.zeros(dimensions.max_candidates, np.int32),
        candidate_order=np.zeros(dimensions.max_candidates, np.int32),
        next_rows=np.zeros(dimensions.max_access_walks, np.int32),
        lane_sums=np.zeros(LANE_COUNT, np.float32),
    )
