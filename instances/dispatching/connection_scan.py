"""The checker's rerouting: a bit-parallel connection scan, with one bit per passenger group."""

import heapq
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..arrays import Int64Array
from ..cancellation import checkpoint
from .criteria import UNREACHABLE_TIME
from .data import DispatchingData

_GROUPS_PER_SCAN = 8192
_MINUTES_PER_BATCH = 60


def compute_earliest_arrivals(
    data: DispatchingData,
    arrivals: Int64Array,
    departures: Int64Array,
    start_calls: Int64Array,
    destinations: Int64Array,
) -> Int64Array:
    """Return the earliest arrivals at `destinations` of groups aboard at `start_calls`.

    `arrivals` and `departures` are the actual times by call. A group with no route gets
    UNREACHABLE_TIME.
    """
    earliest_arrivals = np.full(len(start_calls), UNREACHABLE_TIME)
    order = np.argsort(arrivals[start_calls])
    for start in range(0, len(order), _GROUPS_PER_SCAN):
        batch = order[start : start + _GROUPS_PER_SCAN]
        earliest_arrivals[batch] = _scan_events(
            data, arrivals, departures, start_calls[batch], destinations[batch]
        )
    return earliest_arrivals


def _scan_events(
    data: DispatchingData,
    arrivals: Int64Array,
    departures: Int64Array,
    start_calls: Int64Array,
    destinations: Int64Array,
) -> list[int]:
    """Return the earliest arrivals of one batch of groups. Sets of groups are bit masks."""
    station_count = len(data.stations)
    groups_by_start_call = defaultdict[int, int](int)
    groups_by_destination = [0] * station_count
    for bit, (call, station) in enumerate(
        zip(start_calls.tolist(), destinations.tolist(), strict=True)
    ):
        groups_by_start_call[call] |= 1 << bit
        groups_by_destination[station] |= 1 << bit
    earliest_arrivals = [UNREACHABLE_TIME] * len(start_calls)
    active_groups = (1 << len(start_calls)) - 1
    groups_by_train = [0] * len(data.train_ids)
    ready_groups = [0] * station_count
    alighted_groups = [0] * station_count
    walk_heap: list[tuple[int, int, int]] = []  # end time, end station and groups

    def record_arrivals(groups: int, time: int) -> int:
        """Record that `groups` arrive at `time`, and return the groups that remain active."""
        remaining_groups = groups
        while remaining_groups:
            bit = remaining_groups.bit_length() - 1
            earliest_arrivals[bit] = time
            remaining_groups ^= 1 << bit
        return active_groups ^ groups

    def complete_walks(current_time: int) -> int:
        """Process the walks that end by `current_time`, and return the active groups."""
        nonlocal active_groups
        while walk_heap and walk_heap[0][0] <= current_time:
            time, station, groups = heapq.heappop(walk_heap)
            ready_groups[station] |= groups
            if arriving_groups := groups & groups_by_destination[station] & active_groups:
                active_groups = record_arrivals(arriving_groups, time)
        return active_groups

    for time, call, is_departure, train, station, is_accessible in _iter_events(
        data, arrivals, departures, start_calls
    ):
        if walk_heap and walk_heap[0][0] <= time and not complete_walks(time):
            break
        if is_departure:
            if is_accessible and ready_groups[station]:
                groups_by_train[train] |= ready_groups[station]
            continue
        if call in groups_by_start_call:
            groups_by_train[train] |= groups_by_start_call[call]
        if not (is_accessible and groups_by_train[train]):
            continue
        if groups := groups_by_train[train] & active_groups & ~alighted_groups[station]:
            alighted_groups[station] |= groups
            active_groups = record_arrivals(groups & groups_by_destination[station], time)
            for to_station, minutes in data.footpaths.outgoing[station].items():
                heapq.heappush(walk_heap, (time + minutes, to_station, groups))
    complete_walks(UNREACHABLE_TIME)
    return earliest_arrivals


def _iter_events(
    data: DispatchingData, arrivals: Int64Array, departures: Int64Array, start_calls: Int64Array
) -> Iterator[tuple[int, ...]]:
    """Yield the events from the earliest of `start_calls` on, in topological order."""
    schedule = data.schedule
    times = np.stack([arrivals, departures], axis=1).ravel()
    events = np.flatnonzero(times >= arrivals[start_calls].min())
    sort_keys = 2 * times[events]
    if data.has_instant_changes:
        sort_keys += events % 2  # Arrivals precede the departures of the same minute.
    events = events[np.argsort(sort_keys, kind="stable")]
    is_accessible = np.stack([schedule.can_alight, schedule.can_board], axis=1).ravel()
    for batch in np.split(events, np.flatnonzero(np.diff(times[events] // _MINUTES_PER_BATCH)) + 1):
        checkpoint()
        calls = batch // 2
        columns = (
            times[batch],
            calls,
            batch % 2,
            data.call_trains[calls],
            schedule.stops[calls],
            is_accessible[batch],
        )
        yield from zip(*(column.tolist() for column in columns), strict=True)
