"""Optimisation of a timetable with the periodic offsets of its activities fixed.

Line and cluster moves miss combinations of small shifts that improve the cost only together, which
are frequent at a fine time resolution. With fixed offsets, the problem is a linear program. A
timetable is optimal if delaying no set of events improves it, and the best set is a minimum cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.errors import translate_ortools_import_error
from ....instances.periodic import PeriodicProblem, Timetable

with translate_ortools_import_error():
    from ortools.graph.python.max_flow import SimpleMaxFlow


# The flow solver needs integer capacities, so the weights are scaled to this sum.
TOTAL_WEIGHT = 2**40


class MinCutParameters(NamedTuple):
    """Tuning values of the minimum-cut descent."""

    initial_step_share: float = 1 / 100
    """Initial delay as a share of the period. It is halved whenever no set improves the cost."""
    seconds_per_activity: float = 1.5e-5
    """Estimated running time per activity and delay size."""


MIN_CUT = MinCutParameters()


class MinCutDescent:
    """Steepest descent that delays sets of events, with step scaling."""

    def __init__(self, problem: PeriodicProblem) -> None:
        self._period, self._events = period, events = problem.period, problem.events
        self._initial_step = max(1, int(MIN_CUT.initial_step_share * period))
        arrays = problem.get_activity_arrays()
        activity_indices = np.flatnonzero((arrays.weight > 0) | (arrays.span < period - 1))
        self._sources = arrays.source[activity_indices]
        self._targets = arrays.target[activity_indices]
        self._lower_bounds = arrays.lower[activity_indices]
        self._spans = arrays.span[activity_indices]
        weights = arrays.weight[activity_indices]
        weights = np.rint(weights / (weights.sum() or 1) * TOTAL_WEIGHT).astype(np.int64)
        self._delay_costs = np.zeros(len(events), np.int64)
        np.add.at(self._delay_costs, self._targets, weights)
        np.add.at(self._delay_costs, self._sources, -weights)

    @property
    def estimated_seconds(self) -> float:
        """Estimated running time of `improve_timetable`."""
        return MIN_CUT.seconds_per_activity * len(self._spans) * self._initial_step.bit_length()

    def improve_timetable(
        self, timetable: Timetable, should_continue: Callable[[], bool]
    ) -> Timetable:
        """Improve the feasible `timetable` until it is optimal or `should_continue` is false."""
        times = np.array([timetable[event] for event in self._events])
        step = self._initial_step
        while step and should_continue():
            delayed_events = self._find_events_to_delay(times, step)
            times[delayed_events] += step
            step = step if len(delayed_events) else step // 2
        return dict(zip(self._events, (times % self._period).tolist(), strict=True))

    def _find_events_to_delay(self, times: Int64Array, step: int) -> Int64Array:
        """Return the event indices whose joint delay by `step` has the maximum gain, if any."""
        slacks = (times[self._targets] - times[self._sources] - self._lower_bounds) % self._period
        # If an activity cannot absorb `step`, delaying one of its events forces a delay of the
        # other.
        is_near_lower = slacks < step
        is_near_upper = slacks + step > self._spans
        closure_tails = np.r_[self._sources[is_near_lower], self._targets[is_near_upper]]
        closure_heads = np.r_[self._targets[is_near_lower], self._sources[is_near_upper]]
        source = len(times)
        sink = len(times) + 1
        events = np.arange(len(times))
        has_gain = self._delay_costs < 0
        flow = SimpleMaxFlow()
        flow.add_arcs_with_capacity(
            closure_tails, closure_heads, np.full(len(closure_heads), 4 * TOTAL_WEIGHT)
        )
        flow.add_arcs_with_capacity(
            np.where(has_gain, source, events),
            np.where(has_gain, events, sink),
            abs(self._delay_costs),
        )
        if not has_gain.any() or flow.solve(source, sink) != flow.OPTIMAL:
            return events[:0]
        return np.setdiff1d(flow.get_source_side_min_cut(), [source])
