"""The hours and weekdays in which a line direction runs. They affect only publication."""

from fractions import Fraction
from typing import NamedTuple

MINUTES_PER_DAY = 1440
ALL_WEEKDAYS = frozenset(range(1, 8))


class OperatingTimes(NamedTuple):
    """A restriction of a line direction to part of the day or week. The default has none."""

    minute_ranges: tuple[tuple[int, int], ...] = ()
    """Inclusive ranges of start times, in minutes from midnight, or none for the whole day.

    A range whose end precedes its start ends on the next day.
    """
    weekdays: frozenset[int] = ALL_WEEKDAYS
    """ISO weekdays, from 1 for Monday. An empty set means occasional days."""

    def allows_start(self, minute: int | Fraction) -> bool:
        """Return whether a run may start at `minute`, which counts from any midnight."""
        return not self.minute_ranges or any(
            (minute - start) % MINUTES_PER_DAY
            <= (end - start if start <= end else end - start + MINUTES_PER_DAY)
            for start, end in self.minute_ranges
        )
