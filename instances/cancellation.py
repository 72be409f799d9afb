"""Cooperative cancellation of long loops, without a deadline parameter in every function."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A run may exceed its time limit by one second. Reading may use part of that second, so that even
# a limit of 0 returns the initial solution or reports the error in an input file.
READING_GRACE_SECONDS = 0.4

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class Stopped(Exception):
    """Raised by `checkpoint` when the time limit has expired or the user has cancelled the run."""


class Stopwatch:
    """A monotonic timer that starts on construction."""

    def __init__(self) -> None:
        self._start_time = time.monotonic()

    @property
    def seconds(self) -> float:
        """The elapsed wall-clock time."""
        return time.monotonic() - self._start_time


def checkpoint() -> None:
    """Raise `Stopped` if the run must stop. Call this in the long loops of a reader or a method."""
    if _should_stop.get()():
        raise Stopped


def get_stop_condition() -> Callable[[], bool]:
    """Return the condition of the innermost `stop_when` block, so that a caller can extend it."""
    return _should_stop.get()


@contextmanager
def stop_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Make `checkpoint` raise, in this block and on this thread, when `condition` returns true."""
    token = _should_stop.set(condition)
    try:
        yield
    finally:
        _should_stop.reset(token)
