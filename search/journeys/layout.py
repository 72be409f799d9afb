"""Conversion of a schedule into the lines and flat arrays of trip-based routing."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...instances.arrays import Int32Array, Int64Array, expand_ranges
from ...instances.cancellation import checkpoint
from ...instances.schedule.schedule import Schedule
from ..csr import build_record_array, compute_offsets_int32
from ..kernels.arrays import RecordArray
from .kernels.arrays import FOOTPATH, INFINITY, LINE_CALL, TRIP, TransitArrays


def build_transit_arrays(schedule: Schedule) -> tuple[TransitArrays, Int64Array]:
    """Return the kernel arrays, and the index in `schedule` of each of their trips."""
    lines = [
        line for trips in _group_by_pattern(schedule) for line in _split_into_lines(schedule, trips)
    ]
    schedule_trips = np.concatenate(lines)
    trip_counts = np.array([len(line) for line in lines])
    first_calls = schedule.call_offsets[[line[0] for line in lines]]
    call_counts = schedule.call_offsets[[line[0] + 1 for line in lines]] - first_calls
    line_calls = _build_line_calls(schedule, first_calls, call_counts, trip_counts)
    line_calls["min_run_time"][~line_calls["is_last"]] = _concatenate_int32(
        _compute_min_run_times(schedule, line) for line in lines
    )
    boarding_offsets, boardings = _group_by_stop(line_calls, "can_board", schedule.stop_count)
    alighting_offsets, alightings = _group_by_stop(line_calls, "can_alight", schedule.stop_count)
    from_stops, to_stops, durations = schedule.footpaths.T
    order = np.lexsort((from_stops != to_stops, durations, from_stops))
    network = TransitArrays(
        line_calls=line_calls,
        trips=_build_trips(call_counts, trip_counts),
        arrivals=_concatenate_int32(
            schedule.arrivals[_build_call_matrix(schedule, line)].ravel() for line in lines
        ),
        departures=_concatenate_int32(
            schedule.departures[_build_call_matrix(schedule, line)].T.ravel() for line in lines
        ),
        boarding_offsets=boarding_offsets,
        boardings=boardings,
        alighting_offsets=alighting_offsets,
        alightings=alightings,
        footpath_offsets=compute_offsets_int32(from_stops, schedule.stop_count),
        footpaths=build_record_array(FOOTPATH, to_stop=to_stops[order], duration=durations[order]),
        u_turn_times=_compute_u_turn_times(schedule),
    )
    return network, schedule_trips


def _group_by_pattern(schedule: Schedule) -> Iterator[Int64Array]:
    """Group the trips that have the same stops and the same boarding and alighting rules."""
    codes = 4 * schedule.stops + 2 * schedule.can_board.astype(np.int32) + schedule.can_alight
    trips_by_pattern = defaultdict(list)
    offsets = schedule.call_offsets.tolist()
    for trip in range(len(offsets) - 1):
        trips_by_pattern[codes[offsets[trip] : offsets[trip + 1]].tobytes()].append(trip)
    return map(np.array, trips_by_pattern.values())


def _split_into_lines(schedule: Schedule, trips: Int64Array) -> list[Int64Array]:
    """Partition the `trips` of one pattern into lines without overtaking, by first fit."""
    checkpoint()
    calls = _build_call_matrix(schedule, trips)
    times = np.hstack([schedule.departures[calls[:, :-1]], schedule.arrivals[calls[:, 1:]]])
    order = np.argsort(times.sum(axis=1), kind="stable")
    trips, times = trips[order], times[order]
    if (times[:-1] <= times[1:]).all():
        return [trips]
    lines: list[list[int]] = []
    last_trip_times = np.empty_like(times)  # Indexed by line.
    for trip, trip_times in zip(trips.tolist(), times, strict=True):
        checkpoint()
        candidates = np.flatnonzero((last_trip_times[: len(lines)] <= trip_times).all(axis=1))
        line = int(candidates[0]) if len(candidates) else len(lines)
        if line == len(lines):
            lines.append([])
        lines[line].append(trip)
        last_trip_times[line] = trip_times
    return list(map(np.array, lines))


def _build_call_matrix(schedule: Schedule, trips: Int64Array) -> Int64Array:
    """Return a row of call indices for each of `trips`, which share one pattern."""
    call_count = schedule.call_offsets[trips[0] + 1] - schedule.call_offsets[trips[0]]
    calls: Int64Array = schedule.call_offsets[trips, None] + np.arange(call_count)
    return calls


def _compute_min_run_times(schedule: Schedule, line: Int64Array) -> Int32Array:
    """Return the minimum seconds between consecutive stops over the trips in `line`."""
    calls = _build_call_matrix(schedule, line)
    run_times = schedule.arrivals[calls[:, 1:]] - schedule.departures[calls[:, :-1]]
    min_run_times: Int32Array = run_times.min(axis=0)
    return min_run_times


def _build_line_calls(
    schedule: Schedule, first_calls: Int64Array, call_counts: Int64Array, trip_counts: Int64Array
) -> RecordArray:
    """Return the `LINE_CALL` records without `min_run_time`. The arrays are indexed by line."""
    calls = expand_ranges(first_calls, call_counts)
    lines = np.repeat(np.arange(len(trip_counts)), call_counts)
    end_trips, departure_counts = trip_counts.cumsum()[lines], trip_counts[lines]
    records = build_record_array(
        LINE_CALL,
        stop=schedule.stops[calls],
        line=lines,
        first_trip=end_trips - departure_counts,
        end_trip=end_trips,
        offset=departure_counts.cumsum() - end_trips,
    )
    records["is_last"][call_counts.cumsum() - 1] = True
    records["can_board"] = schedule.can_board[calls] & ~records["is_last"]
    records["can_alight"] = schedule.can_alight[calls] & ~np.roll(records["is_last"], 1)
    return records


def _group_by_stop(
    line_calls: RecordArray, flag_name: str, stop_count: int
) -> tuple[Int32Array, Int32Array]:
    """Return the offsets by stop and the indices of the `line_calls` with `flag_name` set."""
    indices = np.flatnonzero(line_calls[flag_name]).astype(np.int32)
    stops = line_calls["stop"][indices]
    return compute_offsets_int32(stops, stop_count), indices[np.argsort(stops, kind="stable")]


def _build_trips(call_counts: Int64Array, trip_counts: Int64Array) -> RecordArray:
    """Return the `TRIP` records. `call_counts` and `trip_counts` are indexed by line."""
    end_line_calls = np.repeat(call_counts.cumsum(), trip_counts)
    trip_lengths = np.repeat(call_counts, trip_counts)
    return build_record_array(
        TRIP,
        offset=trip_lengths.cumsum() - end_line_calls,
        first_line_call=end_line_calls - trip_lengths,
        last_line_call=end_line_calls - 1,
    )


def _compute_u_turn_times(schedule: Schedule) -> Int32Array:
    """Return the change time by stop, or INFINITY where U-turn transfers must be kept.

    Footpaths are not transitive, so a U-turn may be the only way to take two in succession.
    """
    from_stops, to_stops, durations = schedule.footpaths.T
    times = np.full(schedule.stop_count, INFINITY, np.int32)
    is_change = from_stops == to_stops
    times[from_stops[is_change]] = durations[is_change]
    times[from_stops[~is_change]] = times[to_stops[~is_change]] = INFINITY
    return times


def _concatenate_int32(arrays: Iterator[Int32Array]) -> Int32Array:
    return np.concatenate(list(arrays), dtype=np.int32)
