"""Rate limiting for expensive actions that a run repeats, such as publishing and saving."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final


@dataclass(frozen=True, kw_only=True)
class ThrottlePolicy:
    """The length of the pause after an action, as a function of the action's duration."""

    pause_factor: float
    """The pause as a multiple of the duration."""
    min_pause_seconds: float = 0.0
    """The lower bound on the pause."""
    max_pause_seconds: float = math.inf
    """The upper bound on the pause."""
    threshold_seconds: float = 0.0
    """An action that takes no longer than this causes only the minimum pause."""

    def compute_pause(self, duration_seconds: float) -> float:
        """Return the pause, in seconds, after an action that took `duration_seconds`."""
        if duration_seconds <= self.threshold_seconds:
            return self.min_pause_seconds
        pause_seconds = max(self.pause_factor * duration_seconds, self.min_pause_seconds)
        return min(pause_seconds, self.max_pause_seconds)


# Slow writes to disk take at most 10% of the time.
SAVE_POLICY: Final = ThrottlePolicy(pause_factor=9, threshold_seconds=0.5)
# Decoding, checking and saving a solution holds the GIL, which stalls the search threads.
PUBLISH_POLICY: Final = ThrottlePolicy(pause_factor=30, max_pause_seconds=15.0)


class Throttle:
    """A rate limiter for a repeated action under `policy`. The first call is due immediately."""

    def __init__(self, policy: ThrottlePolicy) -> None:
        self._policy = policy
        self._due_time = -math.inf

    @property
    def is_due(self) -> bool:
        """True if the current pause has ended."""
        return time.monotonic() >= self._due_time

    def start_pause(self, duration_seconds: float) -> None:
        """Start the pause that follows an action of `duration_seconds`."""
        self._due_time = time.monotonic() + self._policy.compute_pause(duration_seconds)

    def run_now(self, action: Callable[[], object]) -> float:
        """Call `action` even during a pause, start a new pause, and return the seconds taken."""
        start_time = time.monotonic()
        action()
        duration_seconds = time.monotonic() - start_time
        self.start_pause(duration_seconds)
        return duration_seconds

    def run_if_due(self, action: Callable[[], object]) -> None:
        """Call `action` and start a new pause, unless a pause is in progress."""
        if self.is_due:
            self.run_now(action)
