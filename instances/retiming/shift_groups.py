"""Groups of runs that share one shift, and the bounds of their shifts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Int64Array
from ..gtfs.trip_instances import NO_GROUP, TripInstances


class ShiftGroups(NamedTuple):
    """The groups of runs that share one shift, and the bounds of each run's shift."""

    group_runs: list[list[int]]  # by group: the indices of its runs
    run_groups: Int64Array  # by run: the index of its group, or NO_GROUP
    min_shifts: Int64Array  # by run, in seconds; at most 0
    max_shifts: Int64Array  # by run, in seconds; at least 0


def build_shift_groups(
    day: TripInstances,
    window: tuple[int, int],
    max_shift: int,
    held_routes: set[str],
    *,
    single_trips: bool,
) -> ShiftGroups:
    """Group the runs that start in `window`, and bound their shifts so that they stay in it.

    Args:
        day: The runs of the service date.
        window: Its start and end, in seconds.
        max_shift: The maximum absolute shift, in seconds.
        held_routes: The IDs of the routes whose runs are fixed.
        single_trips: Whether the runs of a regular series may move independently.
    """
    feed = day.feed
    series = list(
        _iter_inexact_frequency_series(day) if single_trips else _iter_clock_face_series(day)
    )
    is_single = day.is_in_window.copy()
    is_single[[run for runs in series for run in runs]] = False
    candidates = series + [[run] for run in np.flatnonzero(is_single).tolist()]
    is_held = (feed.is_held | [trip.route_id in held_routes for trip in feed.trips])[
        day.trip_indices
    ]
    group_runs = [runs for runs in candidates if not is_held[runs].any()]
    run_groups = np.full(len(day.trip_indices), NO_GROUP)
    for group, runs in enumerate(group_runs):
        run_groups[runs] = group

    shift_limits = np.where(run_groups == NO_GROUP, 0, max_shift)
    first_arrivals = feed.arrivals[day.first_calls] + day.time_offsets
    slack_before = np.minimum(day.start_times - window[0], first_arrivals)
    slack_after = window[1] - 1 - day.start_times
    return ShiftGroups(
        group_runs,
        run_groups,
        min_shifts=-np.minimum(shift_limits, slack_before).clip(0),
        max_shifts=np.minimum(shift_limits, slack_after).clip(0),
    )


def _iter_inexact_frequency_series(day: TripInstances) -> Iterator[list[int]]:
    """Yield the series from frequencies.txt without exact_times, whose runs cannot move singly."""
    for runs in day.series_runs:
        row = day.frequency_rows[runs[0]]
        if row >= 0 and not day.feed.frequencies[day.trip_indices[runs[0]]][row].is_exact:
            yield runs


def _iter_clock_face_series(day: TripInstances) -> Iterator[list[int]]:
    """Yield the regular series, merging those of a pattern whose minutes past the hour are nested.

    For example, passengers see :16 and :46 in the peaks and :46 between them as one series.
    """

    def get_hour_offsets(runs: list[int]) -> set[int]:
        return set((day.start_times[runs] % 3600).tolist())

    series_by_pattern: dict[int, list[list[int]]] = {}
    for runs in sorted(day.series_runs, key=lambda runs: -len(get_hour_offsets(runs))):
        merged_series = series_by_pattern.setdefault(int(day.pattern_indices[runs[0]]), [])
        if superset_series := next(
            (
                series
                for series in merged_series
                if get_hour_offsets(runs) <= get_hour_offsets(series)
            ),
            None,
        ):
            superset_series += runs
        else:
            merged_series.append(list(runs))
    for merged_series in series_by_pattern.values():
        yield from (sorted(runs, key=day.start_times.item) for runs in merged_series)
