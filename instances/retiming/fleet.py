"""Vehicle counts by deficit functions, which a retiming must not increase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Int64Array
from ..gtfs.calendar import ServiceCalendar
from ..gtfs.trip_instances import ServiceRuns, TripInstances, collect_service_runs

MAX_OTHER_DAYS = 20
MAX_OTHER_DAY_RUNS = 100_000
# This exceeds any time in seconds, so `terminal * stride + time` sorts by terminal first.
TERMINAL_KEY_STRIDE = 2**22


class DeficitFunction(NamedTuple):
    """The deficit of each terminal over time: its departures minus its arrivals so far.

    A terminal needs as many vehicles as its maximum deficit. The arrays are indexed by event.
    """

    name: str
    terminals: Int64Array
    times: Int64Array
    deltas: Int64Array  # 1 for a departure, -1 for an arrival
    runs: Int64Array  # of the chosen day, or OTHER_DAY
    block_count: int  # vehicles that the feed itself assigns, whatever the times

    def compute_deficits(self, shifts: Int64Array) -> tuple[Int64Array, Int64Array]:
        """Return the event order by terminal and time under `shifts`, and the deficits."""
        order = np.argsort(
            2 * (self.terminals * TERMINAL_KEY_STRIDE + self.times + shifts[self.runs])
            + (self.deltas > 0)
        )
        terminals, cumulative_deltas = self.terminals[order], self.deltas[order].cumsum()
        return order, cumulative_deltas - np.r_[0, cumulative_deltas][
            terminals.searchsorted(terminals)
        ]

    def count_vehicles(self, shifts: Int64Array) -> int:
        """Return the sum of the maximum deficits under `shifts`, plus `block_count`."""
        order, deficits = self.compute_deficits(shifts)
        max_deficits = np.zeros(self.terminals.max(initial=0) + 1, np.int64)
        np.maximum.at(max_deficits, self.terminals[order], deficits)
        return self.block_count + int(max_deficits.sum())


class FleetLimits:
    """The baseline vehicle counts of the selected date, and of other days that share its trips.

    `terminals` has the terminal index of each stop. `layover` is in seconds.
    """

    def __init__(
        self, day: TripInstances, calendar: ServiceCalendar, terminals: Int64Array, layover: int
    ) -> None:
        self._day = day
        self._layover = layover
        self._terminals = terminals
        day_services = frozenset(
            day.feed.trips[trip].service_id for trip in day.trip_indices.tolist()
        )
        self.deficit_functions = list(
            self._iter_deficit_functions(collect_service_runs(day, day_services), "")
        )
        self.in_service, self.min_fleet, _ = self.deficit_functions
        used_services = {trip.service_id for trip in day.feed.trips}
        remaining_runs = MAX_OTHER_DAY_RUNS
        other_service_sets = {
            services & used_services for services in calendar.find_service_sets(day_services)
        } - {day_services}
        for services in sorted(
            other_service_sets,
            key=lambda candidate: (-len(candidate & day_services), sorted(candidate)),
        )[:MAX_OTHER_DAYS]:
            runs = collect_service_runs(day, services)
            remaining_runs -= len(runs.trip_indices)
            if remaining_runs < 0:
                break
            self.deficit_functions += self._iter_deficit_functions(runs, " on another day")
        zero_shifts = np.zeros(len(day.trip_indices) + 1, np.int64)
        self.baseline_vehicle_counts = [
            function.count_vehicles(zero_shifts) for function in self.deficit_functions
        ]

    def iter_violations(self, shifts: Int64Array) -> Iterator[tuple[str, int, int]]:
        """Yield (name, baseline count, new count) for each vehicle count that `shifts` increase."""
        for function, baseline_count in zip(
            self.deficit_functions, self.baseline_vehicle_counts, strict=True
        ):
            if (vehicle_count := function.count_vehicles(shifts)) > baseline_count:
                yield function.name, baseline_count, vehicle_count

    def _iter_deficit_functions(
        self, runs: ServiceRuns, name_suffix: str
    ) -> Iterator[DeficitFunction]:
        """Yield functions of `runs`: peak service, minimum fleet, and fleet with layovers."""
        feed = self._day.feed
        first_calls, last_calls = (
            feed.call_offsets[runs.trip_indices],
            feed.call_offsets[runs.trip_indices + 1] - 1,
        )
        terminals = self._terminals[feed.call_stops[np.r_[first_calls, last_calls]]]
        times = np.r_[
            feed.departures[first_calls] + runs.time_offsets,
            feed.arrivals[last_calls] + runs.time_offsets,
        ]
        deltas = np.repeat([1, -1], len(first_calls))
        event_runs = np.tile(runs.run_indices, 2)
        yield DeficitFunction(
            f"vehicles in service at once{name_suffix}", 0 * terminals, times, deltas, event_runs, 0
        )
        is_unblocked = np.tile(runs.block_indices < 0, 2)
        block_count = len(np.unique(runs.block_indices[runs.block_indices >= 0]))
        for name, layover in ("vehicles", 0), ("vehicles with full layovers", self._layover):
            ready_times = times + layover * (deltas < 0)
            yield DeficitFunction(
                name + name_suffix,
                terminals[is_unblocked],
                ready_times[is_unblocked],
                deltas[is_unblocked],
                event_runs[is_unblocked],
                block_count,
            )
