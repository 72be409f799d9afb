"""Incremental evaluation of a plan that changes by one hold at a time."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np

from ...instances.arrays import BoolArray, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.dispatching import criteria
from ...instances.dispatching.data import NO_TRANSFER, DispatchingData
from ..csr import compute_offsets, gather_rows
from ..simulation.rerouter import Rerouter

_MAX_FILTER_CELLS = 2_000_000  # limits the group-by-event matrices in `_find_reroutable_groups`


class _UndoRecord(NamedTuple):
    """The state before one toggle."""

    holds: frozenset[int]
    criteria: Int64Array
    times: dict[int, int]  # by changed event
    # Each entry has group indices, their first missed transfers and their destination arrivals.
    group_states: list[tuple[Int64Array, Int64Array, Int64Array]]


class HoldScenario:
    """The train times and passenger delays under a set of holds, with undo. Times are minutes.

    Event 2k is the arrival of call k, and event 2k + 1 is its departure. `event_ranks` is a
    topological order. `planned_arrivals`, `destinations`, `first_missed_transfers` and
    `destination_arrivals` are indexed by group.
    """

    def __init__(self, data: DispatchingData) -> None:
        # A strong reference would keep the key of `_idle_scenarios` alive.
        self._data: DispatchingData = proxy(data)
        self.rerouter = Rerouter(data.schedule, data.run_reserves)
        planned_times = self.rerouter.planned_times
        self.actual_times = planned_times.copy()
        self.holds = frozenset[int]()
        self._max_delay = 0
        sort_keys = 2 * planned_times.astype(np.int64)
        if data.has_instant_changes:
            sort_keys[1::2] += 1  # Arrivals precede the departures of the same minute.
        self._events_by_rank = np.argsort(sort_keys, kind="stable")
        self.event_ranks = self._events_by_rank.argsort()
        self.planned_arrivals = data.schedule.arrivals[data.last_calls].astype(np.int64)
        all_groups = np.arange(len(self.planned_arrivals))
        self.destinations = data.schedule.stops[data.last_calls]
        self.first_missed_transfers = np.full(len(all_groups), NO_TRANSFER)
        self.destination_arrivals = self.planned_arrivals.copy()
        self.criteria = self._compute_criteria(all_groups)
        # Each entry has a transfer, its opposite event and its change time.
        self._transfers_by_event = defaultdict[int, list[tuple[int, int, int]]](list)
        transfer_rows = zip(
            data.feeder_calls.tolist(),
            data.onward_calls.tolist(),
            data.change_times.tolist(),
            strict=True,
        )
        for transfer, (feeder_call, onward_call, change_time) in enumerate(transfer_rows):
            arrival_event, departure_event = 2 * feeder_call, 2 * onward_call + 1
            self._transfers_by_event[arrival_event].append((transfer, departure_event, change_time))
            self._transfers_by_event[departure_event].append((transfer, arrival_event, change_time))
        # This CSR index lists, for each event, the groups whose planned route depends on it.
        groups, positions = np.nonzero(data.group_transfers != NO_TRANSFER)
        transfers = data.group_transfers[groups, positions]
        route_events = np.r_[
            2 * data.last_calls,
            2 * data.feeder_calls[transfers],
            2 * data.onward_calls[transfers] + 1,
        ]
        self._dependent_offsets = compute_offsets(route_events, len(planned_times))
        self._dependent_groups = np.r_[all_groups, groups, groups][route_events.argsort()]
        self._undo_stack = [_UndoRecord(self.holds, self.criteria, {}, [])]
        self._propagate_times((2 * np.flatnonzero(data.source_delays)).tolist())
        self._undo_stack.clear()

    @property
    def total_delay(self) -> int:
        """The total delay in passenger minutes."""
        return int(self.criteria[0])

    @property
    def depth(self) -> int:
        """The number of toggles that can be undone."""
        return len(self._undo_stack)

    def compute_missed_mask(self) -> BoolArray:
        """Return a mask of the transfers that are missed at the actual times."""
        data = self._data
        ready_times = self.actual_times[2 * data.feeder_calls] + data.change_times
        return np.asarray(ready_times > self.actual_times[2 * data.onward_calls + 1])

    def find_binding_holds(self) -> frozenset[int]:
        """Return the holds that need more than the standard wait."""
        data = self._data
        holds = np.array(list(self.holds), np.int64)
        ready_times = self.actual_times[2 * data.feeder_calls[holds]] + data.change_times[holds]
        required_waits = ready_times - data.schedule.departures[data.onward_calls[holds]]
        return frozenset(holds[required_waits > data.standard_wait].tolist())

    def compute_group_delays(self, groups: Int64Array) -> tuple[Int64Array, BoolArray]:
        """Return the delays of `groups`, and a mask of the stranded ones."""
        planned_arrivals = self.planned_arrivals[groups]
        arrivals = self.destination_arrivals[groups]
        max_delay = self._data.stranded_delay
        deadlines = np.where(
            planned_arrivals < criteria.EVENING_END_MINUTE,
            criteria.NIGHT_END_MINUTE,
            criteria.UNREACHABLE_TIME - 1,
        )
        is_stranded = (self.first_missed_transfers[groups] != NO_TRANSFER) & (arrivals > deadlines)
        delays = np.clip(arrivals - planned_arrivals, 0, max_delay)
        return np.where(is_stranded, max_delay, delays), is_stranded

    def toggle_hold(self, transfer: int) -> None:
        """Add `transfer` to the holds or remove it, and update all times and criteria."""
        self._undo_stack.append(_UndoRecord(self.holds, self.criteria, {}, []))
        self.holds ^= {transfer}
        self._propagate_times([2 * int(self._data.onward_calls[transfer]) + 1])

    def undo_to_depth(self, depth: int) -> None:
        """Undo all toggles except the first `depth`."""
        while len(self._undo_stack) > depth:
            self.holds, self.criteria, times, group_states = self._undo_stack.pop()
            self.actual_times[list(times)] = list(times.values())
            for groups, missed_transfers, arrivals in group_states:
                self.first_missed_transfers[groups] = missed_transfers
                self.destination_arrivals[groups] = arrivals

    def _propagate_times(self, events: list[int]) -> None:
        """Recompute `events` and their successors in rank order, then update the groups."""
        old_times = self._undo_stack[-1].times
        heap = sorted(self.event_ranks[events].tolist())
        previous_rank = -1
        trip_ends = self.rerouter.network.calls["end_of_trip"]
        while heap:
            rank = heapq.heappop(heap)
            if rank == previous_rank:
                continue
            previous_rank = rank
            event = self._events_by_rank.item(rank)
            time = self._compute_event_time(event)
            if time == self.actual_times.item(event):
                continue
            if not len(old_times) % 10_000:
                checkpoint()
            old_times[event] = self.actual_times.item(event)
            self.actual_times[event] = time
            if event + 1 < 2 * trip_ends.item(event // 2):
                heapq.heappush(heap, self.event_ranks.item(event + 1))
            if event % 2 == 0:
                for _, departure_event, _ in self._transfers_by_event.get(event, ()):
                    heapq.heappush(heap, self.event_ranks.item(departure_event))
        if old_times:
            self._update_groups(np.array(list(old_times)), np.array(list(old_times.values())))

    def _compute_event_time(self, event: int) -> int:
        """Return the time of `event` given its predecessors, and update `_max_delay`."""
        data = self._data
        times, planned_times = self.actual_times, self.rerouter.planned_times
        call = event // 2
        delay = times.item(event - 1) - planned_times.item(event - 1)
        if event % 2:
            delay = max(0, delay - data.dwell_reserves.item(call))
            for transfer, feeder_event, change_time in self._transfers_by_event.get(event, ()):
                required_wait = times.item(feeder_event) + change_time - planned_times.item(event)
                if required_wait <= data.standard_wait or transfer in self.holds:
                    delay = max(delay, required_wait)
        elif call and data.call_trains.item(call - 1) == data.call_trains.item(call):
            delay = max(data.source_delays.item(call), delay - data.run_reserves.item(call))
        else:
            delay = data.source_delays.item(call)
        self._max_delay = max(self._max_delay, delay)
        return int(planned_times.item(event) + delay)

    def _update_groups(self, events: Int64Array, old_times: Int64Array) -> None:
        """Update the affected groups and the criteria after `events` changed from `old_times`."""
        data = self._data
        times = self.actual_times
        dependent_groups = self._dependent_groups[gather_rows(self._dependent_offsets, events)[0]]
        reroutable_groups = self._find_reroutable_groups(events, old_times)
        groups = np.union1d(dependent_groups, reroutable_groups)
        old_missed_transfers = self.first_missed_transfers[groups]
        old_arrivals = self.destination_arrivals[groups]
        self._undo_stack[-1].group_states.append((groups, old_missed_transfers, old_arrivals))
        unaffected_criteria = self.criteria - self._compute_criteria(groups)
        self.first_missed_transfers[groups] = NO_TRANSFER
        self.destination_arrivals[groups] = times[2 * data.last_calls[groups]]
        # The columns are visited in reverse, so the first missed transfer is written last.
        for column in data.group_transfers[groups].T[::-1]:
            has_transfer = column != NO_TRANSFER
            transfers = column[has_transfer]
            ready_times = times[2 * data.feeder_calls[transfers]] + data.change_times[transfers]
            is_missed = ready_times > times[2 * data.onward_calls[transfers] + 1]
            self.first_missed_transfers[groups[has_transfer][is_missed]] = transfers[is_missed]
        is_rerouted = self.first_missed_transfers[groups] != NO_TRANSFER
        is_unchanged = (
            is_rerouted
            & (self.first_missed_transfers[groups] == old_missed_transfers)
            & ~np.isin(groups, reroutable_groups)
        )
        self.destination_arrivals[groups[is_unchanged]] = old_arrivals[is_unchanged]
        stale_groups = groups[is_rerouted & ~is_unchanged]
        start_calls = data.feeder_calls[self.first_missed_transfers[stale_groups]]
        self.destination_arrivals[stale_groups] = self.rerouter.compute_arrivals(
            times, self._max_delay, start_calls, self.destinations[stale_groups]
        )
        self.criteria = unaffected_criteria + self._compute_criteria(groups)

    def _find_reroutable_groups(self, events: Int64Array, old_times: Int64Array) -> Int64Array:
        """Return the rerouted groups for which any of `events` could lie on a fastest route."""
        data = self._data
        groups = np.flatnonzero(self.first_missed_transfers != NO_TRANSFER)
        earliest_times, latest_times = np.sort([old_times, self.actual_times[events]], axis=0)
        start_times = self.rerouter.planned_times[
            2 * data.feeder_calls[self.first_missed_transfers[groups]]
        ]
        is_overlapping = (start_times <= latest_times.max()) & (
            self.destination_arrivals[groups] >= earliest_times.min()
        )
        groups, start_times = groups[is_overlapping], start_times[is_overlapping]
        if len(groups) * len(events) > _MAX_FILTER_CELLS:
            return np.asarray(groups)
        destinations = self.destinations[groups]
        stops = data.schedule.stops[events // 2]
        origins = data.schedule.stops[data.feeder_calls[self.first_missed_transfers[groups]]]
        bounds = self.rerouter.compute_travel_time_bounds(np.r_[destinations, stops])
        via_times = np.maximum(
            start_times[:, None] + bounds[np.ix_(stops, origins)].T, earliest_times
        )
        arrivals = via_times + bounds[np.ix_(destinations, stops)]
        is_usable = (via_times <= latest_times) & (
            arrivals <= self.destination_arrivals[groups, None]
        )
        return np.asarray(groups[is_usable.any(axis=1)])

    def _compute_criteria(self, groups: Int64Array) -> Int64Array:
        """Return the criteria summed over the passengers of `groups`."""
        passenger_criteria = criteria.compute_passenger_criteria(*self.compute_group_delays(groups))
        return np.asarray(passenger_criteria @ self._data.passenger_counts[groups])


_idle_scenarios = WeakKeyDictionary[DispatchingData, HoldScenario]()


@contextmanager
def acquire_scenario(data: DispatchingData) -> Iterator[HoldScenario]:
    """Yield a scenario of `data` with no holds. On exit it is reset and cached for reuse."""
    scenario = _idle_scenarios.pop(data, None) or HoldScenario(data)
    try:
        yield scenario
    finally:
        scenario.undo_to_depth(0)
        _idle_scenarios[data] = scenario
