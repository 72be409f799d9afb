"""Optimal arrival times for a fixed order of the buses."""

from collections import deque
from collections.abc import Sequence

from ...instances.cancellation import checkpoint
from ...instances.stop_arrivals import BusArrival
from ..convex_hull import LowerConvexHull


def compute_earliest_times(arrivals: Sequence[BusArrival], min_gap: int = 0) -> list[int] | None:
    """Return the earliest times of `arrivals` that are `min_gap` apart, or None if infeasible."""
    times: list[int] = []
    for arrival in arrivals:
        time = arrival.find_earliest_time(times[-1] + min_gap if times else arrival.windows[0][0])
        if time is None:
            return None
        times.append(time)
    return times


def count_candidate_times(arrivals: Sequence[BusArrival]) -> int:
    """Count the allowed (bus, time) pairs, which bound the states of `minimise_waiting`."""
    start, end = arrivals[0].windows[0][0], arrivals[-1].windows[-1][1]
    return sum(
        max(0, min(window_end, end) - max(window_start, start) + 1)
        for arrival in arrivals
        for window_start, window_end in arrival.windows
    )


def minimise_waiting(arrivals: Sequence[BusArrival], min_gap: int = 0) -> list[int]:
    """Return the times that minimise the sum of squared gaps, with no gap below `min_gap`.

    `arrivals` must be feasible for `min_gap`. A dynamic program finds the best predecessor time for
    each bus and time. Each predecessor defines a parabola, and two parabolas cross at most once, so
    one sweep along their lower envelope suffices.
    """
    start, end = arrivals[0].windows[0][0], arrivals[-1].windows[-1][1]
    labels: list[tuple[int, int]] = [(start, 0)]  # (time, minimum cost) pairs of the latest bus.
    predecessors_by_bus: list[dict[int, int]] = []
    for arrival in arrivals[1:]:
        checkpoint()
        pending_labels = deque(labels)
        min_time = pending_labels[0][0] + min_gap
        hull = LowerConvexHull()
        labels = []
        predecessors: dict[int, int] = {}
        predecessors_by_bus.append(predecessors)
        for window_start, window_end in arrival.windows:
            for time in range(max(window_start, min_time), min(window_end, end) + 1):
                while pending_labels and pending_labels[0][0] <= time - min_gap:
                    prior_time, cost = pending_labels.popleft()
                    hull.add_point(prior_time, cost + prior_time * prior_time, prior_time)
                cost, predecessors[time] = hull.find_minimum(2 * time)
                labels.append((time, cost + time * time))
    times = [end]
    for predecessors in reversed(predecessors_by_bus):
        times.append(predecessors[times[-1]])
    return times[::-1]
