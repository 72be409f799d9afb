"""The order encoding: a variable for each event and time k, true if `time[event] <= k`.

In the plane of two event times, the differences that an activity forbids form diagonal bands. One
clause of at most four literals excludes a rectangle within a band.
"""

from collections.abc import Iterator

import numpy as np

from ...instances.arrays import BoolArray, Int64Array
from ..formula import LiteralArray
from .encoding import PeriodicEncoding

# A rectangle's sides: left and right for the source's time, bottom and top for the target's.
_SIDE_ENDPOINTS = np.array([0, 0, 1, 1])
_SIDE_SIGNS = np.array([1, -1, 1, -1], np.int32)
_SIDES_BY_MASK = [np.flatnonzero(side_mask >> np.arange(4) & 1) for side_mask in range(16)]


class OrderEncoding(PeriodicEncoding):
    """The order encoding of a periodic problem, with a variable for `time[event] <= k`.

    An activity has fewer clauses than twice the period, of up to four literals each.

    Args:
        problem: The problem to encode. Later changes to it do not affect the formula.
        switches: If true, enforce each activity only if its literal in `self.switches` is true.
    """

    def _add_time_variables(self, event_count: int) -> LiteralArray:
        is_at_or_before = self.new_variables(event_count, self._period - 1)
        self.add_clause_columns(-is_at_or_before[:, :-1], is_at_or_before[:, 1:])
        return is_at_or_before

    def _encode_times(self, times: Int64Array) -> BoolArray:
        return times <= np.arange(self._period - 1)

    def _decode_times(self, rows: BoolArray) -> Int64Array:
        return np.asarray((~rows).sum(axis=1))

    def _forbid_differences(
        self,
        endpoints: LiteralArray,
        start: int,
        length: int,
        disabling_literals: LiteralArray | None,
    ) -> None:
        first_variables = self._time_variables[endpoints, 0]
        for sides, times in _iter_rectangles(start % self._period, length, self._period):
            clauses = np.empty(
                (len(endpoints), len(times), len(sides) + (disabling_literals is not None)),
                np.int32,
            )
            for column, side in enumerate(sides):
                first_variable = first_variables[:, _SIDE_ENDPOINTS[side], None]
                sign = _SIDE_SIGNS[side]
                np.add(sign * first_variable, sign * times[:, side], out=clauses[:, :, column])
            if disabling_literals is not None:
                clauses[:, :, -1] = disabling_literals[:, None]
            self.add_block(clauses)

    def _add_slack_indicators(
        self, endpoints: LiteralArray, lower: int, slack: int, indicators: LiteralArray
    ) -> None:
        self._forbid_differences(endpoints, lower + slack, self._period - slack, indicators)

    @staticmethod
    def _count_band_clauses(length: int, period: int) -> int:
        return period + length


def _iter_rectangles(
    start: int, length: int, period: int
) -> Iterator[tuple[Int64Array, LiteralArray]]:
    """Yield the rectangles that cover the band of `length` differences from `start`.

    Each item holds the sides that need a literal, and the coordinates of those rectangles.
    """
    # Squares propagate bounds equally well in both directions.
    width = (length + 1) // 2
    left = np.tile(np.arange(1 - width, period, dtype=np.int32), 3)
    band = start + period * np.repeat(np.arange(-2, 1, dtype=np.int32), len(left) // 3)
    right, bottom, top = left + width - 1, left + band + width - 1, left + band + length - 1
    times = np.stack([left - 1, right, bottom - 1, top], axis=1)[(top >= 0) & (bottom < period)]
    # A side that reaches the end of the period needs no literal.
    side_masks = ((times >= 0) & (times < period - 1)) @ (1 << np.arange(4))
    for side_mask in np.flatnonzero(np.bincount(side_masks)):
        yield _SIDES_BY_MASK[side_mask], times[side_masks == side_mask]
