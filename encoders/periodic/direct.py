"""The direct encoding: a variable for each event and time, true if the event is at that time."""

import numpy as np

from ...instances.arrays import BoolArray, Int64Array
from ..formula import LiteralArray
from .encoding import PeriodicEncoding


class DirectEncoding(PeriodicEncoding):
    """The direct encoding of a periodic problem, with a variable for `time[event] == k`.

    An activity has a clause for each forbidden pair of times, or two long ones for each time.

    Args:
        problem: The problem to encode. Later changes to it do not affect the formula.
        switches: If true, enforce each activity only if its literal in `self.switches` is true.
    """

    def _add_time_variables(self, event_count: int) -> LiteralArray:
        is_at_time = self.new_variables(event_count, self._period)
        self.add_block(is_at_time)
        # The ladder encoding enforces at most one time per event with a linear clause count.
        is_at_or_before = self.new_variables(event_count, self._period - 1)
        self.add_clause_columns(-is_at_time[:, :-1], is_at_or_before)
        self.add_clause_columns(-is_at_or_before[:, :-1], is_at_or_before[:, 1:])
        self.add_clause_columns(-is_at_or_before, -is_at_time[:, 1:])
        return is_at_time

    def _encode_times(self, times: Int64Array) -> BoolArray:
        return np.equal(times, np.arange(self._period))

    def _decode_times(self, rows: BoolArray) -> Int64Array:
        return np.asarray(rows.argmax(axis=1))

    def _forbid_differences(
        self,
        endpoints: LiteralArray,
        start: int,
        length: int,
        disabling_literals: LiteralArray | None,
    ) -> None:
        period = self._period
        source = self._time_variables[endpoints[:, 0]]
        target = self._time_variables[endpoints[:, 1]]
        band_starts = (np.arange(period)[:, None] + start) % period
        if 2 * length <= period - length:  # Conflict clauses: one per forbidden pair of times.
            forbidden_variables = target[:, (band_starts + np.arange(length)) % period]
            guards = [] if disabling_literals is None else [disabling_literals[:, None, None]]
            self.add_clause_columns(-source[:, :, None], -forbidden_variables, *guards)
        else:  # Support clauses: each time of one event implies an allowed time of the other.
            allowed_offsets = np.arange(length, period)
            supports = (
                (band_starts + allowed_offsets) % period,
                (band_starts - 2 * start - allowed_offsets) % period,
            )
            guards = [] if disabling_literals is None else [disabling_literals[:, None]]
            for event_variables, partner_variables, times in (
                (source, target, supports[0]),
                (target, source, supports[1]),
            ):
                self.add_clause_columns(
                    -event_variables, *(partner_variables[:, column] for column in times.T), *guards
                )

    def _add_slack_indicators(
        self, endpoints: LiteralArray, lower: int, slack: int, indicators: LiteralArray
    ) -> None:
        self._forbid_differences(endpoints, lower + slack, 1, indicators)

    @staticmethod
    def _count_band_clauses(length: int, period: int) -> int:
        return period * min(length, (period - length) // 2 + 1)
