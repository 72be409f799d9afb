"""The checker's evaluation of train times and passenger delays under a set of holds."""

import functools
from collections.abc import Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import BoolArray, Int64Array
from ..cancellation import checkpoint
from .connection_scan import compute_earliest_arrivals
from .criteria import (
    EVENING_END_MINUTE,
    NIGHT_END_MINUTE,
    UNREACHABLE_TIME,
    compute_passenger_criteria,
)
from .data import NO_TRANSFER, DispatchingData

_RETAINED_PLAN_COUNT = 4  # An eviction keeps this many recent plans, in addition to NO-WAIT.


class HoldEvaluation(NamedTuple):
    """The outcome of a set of holds. Times are minutes."""

    arrivals: Int64Array  # by call: the actual time
    departures: Int64Array  # by call: the actual time
    is_missed: BoolArray  # by transfer
    first_missed_transfers: Int64Array  # by group: a transfer index, or NO_TRANSFER
    destination_arrivals: Int64Array  # by group: a time, or UNREACHABLE_TIME
    group_delays: Int64Array  # by group: capped at `stranded_delay`
    is_stranded: BoolArray  # by group
    criteria: Int64Array  # in the order of CRITERION_NAMES


_evaluation_caches = WeakKeyDictionary[DispatchingData, dict[frozenset[int], HoldEvaluation]]()


def evaluate_holds(data: DispatchingData, holds: Collection[int] = ()) -> HoldEvaluation:
    """Return the outcome of holding the transfers `holds`. Recent results are cached."""
    cache = _evaluation_caches.setdefault(data, {})
    plan = frozenset(holds)
    if plan not in cache:
        evaluation = _compute_evaluation(data, plan, evaluate_holds(data) if plan else None)
        for evicted_plan in list(cache)[1:-_RETAINED_PLAN_COUNT]:
            del cache[evicted_plan]
        cache[plan] = evaluation
    return cache[plan]


def compute_actual_times(
    data: DispatchingData, holds: Collection[int] = ()
) -> tuple[Int64Array, Int64Array]:
    """Return the arrivals and departures by call under `holds`, by fixed-point iteration."""
    schedule = data.schedule
    is_held = np.isin(np.arange(len(data.feeder_calls)), list(holds))
    onward_departures = schedule.departures[data.onward_calls]
    waits = np.zeros(len(data.call_trains), np.int64)
    while True:
        checkpoint()
        arrival_delays, departure_delays = data.propagate_delays(waits)
        arrivals = schedule.arrivals + arrival_delays
        required_waits = arrivals[data.feeder_calls] + data.change_times - onward_departures
        is_granted = is_held | (required_waits <= data.standard_wait)
        previous_waits, waits = waits, np.zeros_like(waits)
        np.maximum.at(waits, data.onward_calls[is_granted], required_waits[is_granted])
        if (previous_waits == waits).all():
            return arrivals, schedule.departures + departure_delays


def _compute_evaluation(
    data: DispatchingData, holds: Collection[int], baseline: HoldEvaluation | None
) -> HoldEvaluation:
    """Evaluate `holds`, reusing the routes of `baseline` that the holds cannot affect."""
    arrivals, departures = compute_actual_times(data, holds)
    is_missed = arrivals[data.feeder_calls] + data.change_times > departures[data.onward_calls]
    group_misses = np.r_[is_missed, False][data.group_transfers]
    first_misses = data.group_transfers[np.arange(len(group_misses)), group_misses.argmax(axis=1)]
    first_misses[~group_misses.any(axis=1)] = NO_TRANSFER
    group_arrivals = arrivals[data.last_calls]
    is_rerouted = first_misses != NO_TRANSFER
    needs_search = is_rerouted.copy()
    if baseline:
        may_differ = _compute_affected_mask(data, baseline, arrivals, departures)
        needs_search &= (first_misses != baseline.first_missed_transfers) | may_differ
        group_arrivals[is_rerouted] = baseline.destination_arrivals[is_rerouted]
    start_calls = data.feeder_calls[first_misses[needs_search]]
    destinations = data.schedule.stops[data.last_calls[needs_search]].astype(np.int64)
    group_arrivals[needs_search] = compute_earliest_arrivals(
        data, arrivals, departures, start_calls, destinations
    )
    planned_arrivals = data.schedule.arrivals[data.last_calls]
    is_overnight = (planned_arrivals < EVENING_END_MINUTE) & (group_arrivals > NIGHT_END_MINUTE)
    is_stranded = is_rerouted & ((group_arrivals == UNREACHABLE_TIME) | is_overnight)
    delays = np.where(
        is_stranded,
        data.stranded_delay,
        np.clip(group_arrivals - planned_arrivals, 0, data.stranded_delay),
    )
    criteria = compute_passenger_criteria(delays, is_stranded) @ data.passenger_counts
    return HoldEvaluation(
        arrivals, departures, is_missed, first_misses, group_arrivals, delays, is_stranded, criteria
    )


def _compute_affected_mask(
    data: DispatchingData, baseline: HoldEvaluation, arrivals: Int64Array, departures: Int64Array
) -> BoolArray:
    """Return a mask of the groups rerouted in `baseline` that could use a call with new times."""
    may_differ = np.zeros(len(data.passenger_counts), np.bool_)
    changed_calls = np.flatnonzero(
        (arrivals != baseline.arrivals) | (departures != baseline.departures)
    )
    groups = np.flatnonzero(baseline.first_missed_transfers != NO_TRANSFER)
    if len(changed_calls) and len(groups):
        start_calls = data.feeder_calls[baseline.first_missed_transfers[groups]]
        stops = data.schedule.stops
        compute_distances = functools.partial(
            dijkstra, indices=np.unique(stops[changed_calls]), min_only=True
        )
        min_arrivals = np.minimum(arrivals, baseline.arrivals)
        via_times = (
            min_arrivals[start_calls]
            + compute_distances(data.min_travel_times.T)[stops[start_calls]]
        )
        remaining_times = compute_distances(data.min_travel_times)[stops[data.last_calls[groups]]]
        earliest_change = min_arrivals[changed_calls].min()
        latest_change = np.maximum(departures, baseline.departures)[changed_calls].max()
        arrival_bounds = np.maximum(via_times, earliest_change) + remaining_times
        may_differ[groups] = (via_times <= latest_change) & (
            arrival_bounds <= baseline.destination_arrivals[groups]
        )
    return may_differ
