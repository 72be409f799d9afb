"""The input arrays and workspace of a query, and lower bounds that prune its search."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...instances.arrays import Int32Array, Int64Array, expand_ranges
from ...instances.limits import MAX_RIDES
from ...instances.schedule.schedule import StopIndices
from ..csr import build_record_array
from ..kernels.arrays import RecordArray
from .kernels.arrays import (
    CHANGE,
    INFINITY,
    NO_INDEX,
    SEGMENT,
    QueryArrays,
    QueryWorkspace,
    TransitArrays,
)

# Maps a stop to the walk's duration in seconds and its stop in the origin or destination.
type WalksByStop = dict[int, tuple[int, int]]


def build_query(
    network: TransitArrays, access_walks: WalksByStop, egress_walks: WalksByStop
) -> QueryArrays:
    """Return a query over all of `network`, without time bounds or a query graph."""
    board_calls, access_durations = _find_walkable_calls(
        access_walks, network.boarding_offsets, network.boardings
    )
    alight_calls, egress_durations = _find_walkable_calls(
        egress_walks, network.alighting_offsets, network.alightings
    )
    egress_times = np.full(len(network.line_calls), INFINITY, np.int32)
    egress_times[alight_calls] = egress_durations
    return QueryArrays(
        access_changes=build_record_array(
            CHANGE, board_call=board_calls, duration=access_durations
        ),
        egress_times=egress_times,
        remaining_time_bounds=np.zeros(len(network.line_calls), np.int32),
        change_offsets=np.empty(0, np.int32),
        changes=np.empty(0, CHANGE),
    )


def find_departure_times(
    network: TransitArrays, access_changes: RecordArray, start: int, end: int
) -> Int32Array:
    """Return the origin departure times in [`start`, `end`] that need no wait, latest first."""
    calls = network.line_calls[access_changes["board_call"]]
    trip_counts = (calls["end_trip"] - calls["first_trip"]).astype(np.int64)
    indices = expand_ranges(calls["offset"] + calls["first_trip"], trip_counts)
    times = network.departures[indices] - np.repeat(access_changes["duration"], trip_counts)
    return np.unique(times[(start <= times) & (times <= end)])[::-1].copy()


def create_workspace(network: TransitArrays) -> QueryWorkspace:
    """Return a new workspace. Its large arrays are uninitialised, so unused pages cost nothing."""
    earliest_trips = np.empty((MAX_RIDES, len(network.line_calls)), np.int32)
    earliest_trips[0] = np.where(network.line_calls["is_last"], NO_INDEX, INFINITY)
    return QueryWorkspace(
        earliest_trips=earliest_trips,
        row_count=np.ones(1, np.int32),
        # The segments of one search share no call, which bounds their number.
        segments=np.empty(len(network.arrivals), SEGMENT),
        round_ends=np.empty(MAX_RIDES, np.int32),
        best_arrivals=np.full(MAX_RIDES, INFINITY, np.int32),
        exits=np.empty((MAX_RIDES, 2), np.int32),
    )


def _find_walkable_calls(
    walks: WalksByStop, offsets: Int32Array, line_calls: Int32Array
) -> tuple[Int32Array, Int64Array]:
    """Return the `line_calls` at the stops of `walks`, and the walking time to each.

    They are sorted by walking time, which breaks ties in favour of the shorter walk.
    """
    rows = sorted((duration, stop) for stop, (duration, _) in walks.items())
    durations, stops = np.array(rows, np.int64).reshape(-1, 2).T
    starts = offsets[stops].astype(np.int64)
    call_counts = offsets[stops + 1] - starts
    return line_calls[expand_ranges(starts, call_counts)], np.repeat(durations, call_counts)


class RemainingTimeBounds:
    """Lower bounds on travel time, by Dijkstra's algorithm with minimum run times and no waiting.

    The graph has an arrival node per line call, then an alighting and a boarding node per stop.
    """

    def __init__(self, network: TransitArrays) -> None:
        calls, stop_count = network.line_calls, len(network.u_turn_times)
        self._alighting_offset = len(calls)
        boarding_offset = len(calls) + stop_count
        ride_calls, board_calls, alight_calls = map(
            np.flatnonzero, (~calls["is_last"], calls["can_board"], calls["can_alight"])
        )
        from_stops = np.repeat(np.arange(stop_count), np.diff(network.footpath_offsets))
        arcs = (
            (ride_calls, ride_calls + 1, calls["min_run_time"][ride_calls]),
            (
                alight_calls,
                self._alighting_offset + calls["stop"][alight_calls],
                np.zeros(len(alight_calls)),
            ),
            (
                self._alighting_offset + from_stops,
                boarding_offset + network.footpaths["to_stop"],
                network.footpaths["duration"],
            ),
            (
                boarding_offset + calls["stop"][board_calls],
                board_calls + 1,
                calls["min_run_time"][board_calls],
            ),
        )
        tails, heads, durations = map(np.concatenate, zip(*arcs, strict=True))
        coordinates = heads.astype(np.int32), tails.astype(np.int32)
        node_count = boarding_offset + stop_count
        self._reverse_graph: csr_array[np.float64] = csr_array(
            (np.asarray(durations, np.float64), coordinates), (node_count, node_count)
        )

    def compute_bounds(self, stops: StopIndices) -> Int32Array:
        """Return a bound on the seconds from each line call to alighting at any of `stops`."""
        targets = [self._alighting_offset + stop for stop in stops]
        times = dijkstra(self._reverse_graph, indices=targets, min_only=True)
        bounds: Int32Array = np.minimum(times[: self._alighting_offset], INFINITY).astype(np.int32)
        return bounds
