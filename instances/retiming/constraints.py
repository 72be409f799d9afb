"""Difference constraints that keep a retimed feed operable: order, layovers and connections.

A row (kind, early run, late run, slack in seconds, stop) requires
`shifts[early run] - shifts[late run] <= slack`.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Int64Array
from ..cancellation import checkpoint
from ..gtfs.calendar import ServiceCalendar
from ..gtfs.footpaths import Footpaths
from ..gtfs.lookup import is_on_rails, is_train
from ..gtfs.trip_instances import OTHER_DAY, TripInstances
from .transfers import MAX_WAIT_SECONDS, RouteTransfers

ORDER, LAYOVER, CONNECTION = range(3)
CONSTRAINT_NAMES = ("order", "layover", "connection")

type ConstraintRow = tuple[int, int, int, int, int]


class SeparationParameters(NamedTuple):
    """Minimum gaps between consecutive runs at a stop. A shorter baseline gap takes precedence."""

    default_seconds: int = 60
    """The gap between runs of one route, or between any two runs on rails."""
    train_seconds: int = 180
    """The gap between two trains."""


SEPARATION_PARAMETERS = SeparationParameters()


def estimate_passing_times(day: TripInstances, patterns: Sequence[list[int]]) -> Int64Array:
    """Estimate when trains pass stops without calling, as three rows: runs, stops and times.

    `patterns` are lists of runs. Between two of its calls, a train follows the pattern with the
    most intermediate calls, and spends the same fraction of its running time on each segment.
    """
    feed = day.feed
    pattern_stops = [
        feed.call_stops[day.first_calls[runs[0]] : day.last_calls[runs[0]] + 1].tolist()
        for runs in patterns
    ]
    stop_positions = defaultdict[int, dict[int, int]](dict)  # by stop and pattern
    for pattern, stops in enumerate(pattern_stops):
        if len(set(stops)) == len(stops):  # A loop makes the path between two stops ambiguous.
            for position, stop in enumerate(stops):
                stop_positions[stop][pattern] = position

    def iter_passing_events(runs: Int64Array, stops: list[int]) -> Iterator[Int64Array]:
        for position in range(len(stops) - 1):
            from_positions, to_positions = (
                stop_positions[stops[position]],
                stop_positions[stops[position + 1]],
            )
            paths = (
                (to_positions[candidate] - from_positions[candidate], candidate)
                for candidate in from_positions.keys() & to_positions.keys()
            )
            segment_count, stopping_pattern = max(paths, default=(0, 0))
            if segment_count > 1:
                first_call = (
                    day.first_calls[patterns[stopping_pattern][0]]
                    + from_positions[stopping_pattern]
                )
                next_calls = slice(first_call + 1, first_call + segment_count + 1)
                running_times = np.maximum(
                    1,
                    feed.arrivals[next_calls]
                    - feed.departures[first_call : first_call + segment_count],
                )
                shares = running_times.cumsum()[:-1] / running_times.sum()
                departures = feed.departures[day.first_calls[runs] + position, None]
                durations = feed.arrivals[day.first_calls[runs] + position + 1, None] - departures
                times = (
                    departures
                    + day.time_offsets[runs, None]
                    + (durations * shares).astype(np.int64)
                )
                yield np.reshape(
                    np.broadcast_arrays(runs[:, None], feed.call_stops[next_calls][:-1], times),
                    (3, -1),
                )

    event_arrays = [np.zeros((3, 0), np.int64)]
    for runs, stops in zip(patterns, pattern_stops, strict=True):
        checkpoint()
        event_arrays += iter_passing_events(np.array(runs), stops)
    return np.concatenate(event_arrays, axis=1)


def build_constraint_rows(
    kind: int, early_runs: ArrayLike, late_runs: ArrayLike, slacks: ArrayLike, stops: ArrayLike
) -> Int64Array:
    """Broadcast the arguments into constraint rows. `slacks` are in seconds."""
    return np.stack(np.broadcast_arrays(kind, early_runs, late_runs, slacks, stops), axis=1).astype(
        np.int64
    )


def iter_order_constraints(
    day: TripInstances, run_groups: Int64Array, max_relative_shift: int
) -> Iterator[Int64Array]:
    """Yield constraints that keep each route's runs ordered and separated at every stop.

    Two runs need no constraint if their `run_groups` are equal, or if their slack is at least
    `max_relative_shift` seconds.
    """
    feed = day.feed
    runs, calls = day.enumerate_calls()
    stops = feed.call_stops[calls].astype(np.int64)
    routes = np.unique([trip.route_id for trip in feed.trips], return_inverse=True)[1][
        day.trip_indices[runs]
    ]
    queues = stops * len(feed.route_names) + routes
    time_columns = [feed.departures]
    if (feed.arrivals != feed.departures).any():
        time_columns.append(feed.arrivals)
    separation = SEPARATION_PARAMETERS.default_seconds
    for column in time_columns:
        times = column[calls] + day.time_offsets[runs]
        yield from _iter_queue_constraints(
            queues, times, runs, stops, run_groups, max_relative_shift, separation
        )


def iter_track_constraints(
    day: TripInstances, run_groups: Int64Array, max_relative_shift: int
) -> Iterator[Int64Array]:
    """Yield constraints that keep rail vehicles ordered at every stop, also where trains pass."""
    feed = day.feed
    runs, calls = day.enumerate_calls()
    routes = [feed.trips[day.trip_indices[pattern[0]]].route_id for pattern in day.pattern_runs]
    for is_included, separation in (
        (is_on_rails, SEPARATION_PARAMETERS.default_seconds),
        (is_train, SEPARATION_PARAMETERS.train_seconds),
    ):
        patterns = [index for index, route in enumerate(routes) if is_included(feed, route)]
        is_selected = np.isin(day.pattern_indices[runs], patterns)
        event_runs, event_calls = runs[is_selected], calls[is_selected]
        events = [
            np.stack(
                [
                    event_runs,
                    feed.call_stops[event_calls],
                    column[event_calls] + day.time_offsets[event_runs],
                ]
            )
            for column in (feed.arrivals, feed.departures)
        ]
        events[0] = events[0][:, feed.arrivals[event_calls] != feed.departures[event_calls]]
        if is_included is is_train:
            events.append(
                estimate_passing_times(day, [day.pattern_runs[pattern] for pattern in patterns])
            )
        event_runs, stops, times = np.concatenate(events, axis=1)
        yield from _iter_queue_constraints(
            stops, times, event_runs, stops, run_groups, max_relative_shift, separation
        )


def _iter_queue_constraints(
    queues: Int64Array,
    times: Int64Array,
    runs: Int64Array,
    stops: Int64Array,
    run_groups: Int64Array,
    max_relative_shift: int,
    separation: int,
) -> Iterator[Int64Array]:
    """Yield constraints that keep each event `separation` seconds before the next in its queue.

    `queues`, `times`, `runs` and `stops` are indexed by event. Simultaneous events are unordered.
    """
    keys = queues * 2**24 + times
    order = np.argsort(keys, kind="stable")
    keys, ranks = keys[order], np.cumsum(np.diff(keys[order], prepend=0) > 0)
    positions = np.arange(len(keys))
    for lag in count(1):
        checkpoint()
        positions = positions[positions + lag < len(keys)]
        positions = positions[ranks[positions + lag] <= ranks[positions] + 1]
        if not len(positions):
            break
        gaps = keys[positions + lag] - keys[positions]
        early_events, late_events = order[positions], order[positions + lag]
        is_binding = (
            (gaps > 0)
            & (gaps < max_relative_shift + separation)
            & (run_groups[runs[early_events]] != run_groups[runs[late_events]])
        )
        slacks = np.maximum(0, gaps[is_binding] - separation)
        yield build_constraint_rows(
            ORDER,
            runs[early_events[is_binding]],
            runs[late_events[is_binding]],
            slacks,
            stops[early_events[is_binding]],
        )


def iter_layover_constraints(
    day: TripInstances, calendar: ServiceCalendar, footpaths: Footpaths, min_layover: int
) -> Iterator[ConstraintRow]:
    """Yield constraints that keep layovers of `min_layover` seconds, or the baseline if shorter."""
    for early_run, late_run, gap, stop in (
        *_find_block_turnarounds(day, calendar),
        *_iter_assumed_turnarounds(day, footpaths),
    ):
        yield LAYOVER, early_run, late_run, max(0, gap - min_layover), stop


def _find_block_turnarounds(
    day: TripInstances, calendar: ServiceCalendar
) -> set[tuple[int, int, int, int]]:
    """Return (early run, late run, gap in seconds, stop) for consecutive trips of each block.

    A shift applies on all days of a trip, so the blocks of other days in `calendar` are included.
    """
    feed = day.feed
    blocks = defaultdict(list)
    run_by_trip = {trip: run for run, trip in enumerate(day.trip_indices.tolist())}
    for trip_index, trip in enumerate(feed.trips):
        if trip.block_id and feed.is_timed[trip_index] and trip_index not in feed.frequencies:
            blocks[trip.block_id].append(
                (int(feed.departures[feed.call_offsets[trip_index]]), trip_index)
            )
    day_services = frozenset(feed.trips[trip].service_id for trip in run_by_trip)
    turnarounds = set()
    for services in {day_services, *calendar.find_service_sets(day_services)} if blocks else ():
        checkpoint()
        for trip_starts in blocks.values():
            for (_, early_trip), (start, late_trip) in pairwise(
                sorted(
                    entry for entry in trip_starts if feed.trips[entry[1]].service_id in services
                )
            ):
                last_call = feed.call_offsets[early_trip + 1] - 1
                runs = run_by_trip.get(early_trip, OTHER_DAY), run_by_trip.get(late_trip, OTHER_DAY)
                turnarounds.add(
                    (*runs, start - int(feed.arrivals[last_call]), int(feed.call_stops[last_call]))
                )
    return turnarounds


def _iter_assumed_turnarounds(
    day: TripInstances, footpaths: Footpaths
) -> Iterator[tuple[int, int, int, int]]:
    """Yield (early run, late run, gap in seconds, stop) for runs without a block.

    A run takes the vehicle that has waited longest within walking distance, preferring its route.
    """
    feed = day.feed
    unblocked_runs = [
        run
        for run, trip in enumerate(day.trip_indices.tolist())
        if not feed.trips[trip].block_id or trip in feed.frequencies
    ]
    start_times, end_times = day.start_times.tolist(), day.end_times.tolist()
    departing_runs, arriving_runs = (
        sorted(unblocked_runs, key=start_times.__getitem__),
        sorted(unblocked_runs, key=end_times.__getitem__),
    )
    for requires_same_route in True, False:
        route_keys = [
            feed.trips[trip].route_id if requires_same_route else ""
            for trip in day.trip_indices.tolist()
        ]
        vehicle_queues: dict[tuple[str, int], deque[int]] = defaultdict(deque)
        for run in arriving_runs:
            vehicle_queues[route_keys[run], int(feed.call_stops[day.last_calls[run]])].append(run)
        unmatched_runs = []
        for run in departing_runs:
            checkpoint()
            stop = int(feed.call_stops[day.first_calls[run]])
            nearby_queues = (
                vehicle_queues.get((route_keys[run], nearby_stop))
                for nearby_stop in footpaths.walk_seconds[stop]
            )
            ready_queues = [
                queue
                for queue in nearby_queues
                if queue and end_times[queue[0]] <= start_times[run] and queue[0] != run
            ]
            if ready_queues:
                early_run = min(ready_queues, key=lambda queue: end_times[queue[0]]).popleft()
                yield early_run, run, start_times[run] - end_times[early_run], stop
            else:
                unmatched_runs.append(run)
        departing_runs = unmatched_runs
        arriving_runs = sorted(
            (run for queue in vehicle_queues.values() for run in queue), key=end_times.__getitem__
        )


def iter_connection_constraints(
    day: TripInstances, footpaths: Footpaths, transfers: RouteTransfers
) -> Iterator[Int64Array]:
    """Yield constraints that preserve the baseline's timed and trip-to-trip connections."""
    waits, onward_departures = transfers.compute_waits(np.zeros(len(day.trip_indices), np.int64))
    is_connected = (transfers.is_timed > 0) & (waits < MAX_WAIT_SECONDS)
    runs = (
        transfers.feeder_runs[is_connected],
        transfers.departure_runs[onward_departures[is_connected]],
    )
    yield build_constraint_rows(
        CONNECTION, *runs, waits[is_connected], transfers.stops[is_connected]
    )
    feed = day.feed
    run_by_trip = {
        trip: run
        for run, trip in enumerate(day.trip_indices.tolist())
        if trip not in feed.frequencies
    }
    for feeder_trip, next_trip, from_stops, to_stops, seconds in footpaths.trip_transfers:
        if feeder_trip in run_by_trip and next_trip in run_by_trip:
            arrival_call, departure_call = (
                _find_call(day, feeder_trip, from_stops, -1),
                _find_call(day, next_trip, to_stops, 0),
            )
            slack = feed.departures[departure_call] - feed.arrivals[arrival_call] - seconds
            if slack >= 0:
                yield build_constraint_rows(
                    CONNECTION,
                    [run_by_trip[feeder_trip]],
                    run_by_trip[next_trip],
                    slack,
                    feed.call_stops[arrival_call],
                )


def _find_call(day: TripInstances, trip: int, stops: list[int], index: int) -> int:
    """Return the call of `trip` at `index` among its calls at `stops`, or else among all."""
    calls = range(day.feed.call_offsets[trip], day.feed.call_offsets[trip + 1])
    return ([call for call in calls if day.feed.call_stops[call] in stops] or calls)[index]
