"""Handlers for SIGINT and SIGTERM. This module is loaded first, so it imports nothing slow."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPT_SIGNALS = signal.SIGINT, signal.SIGTERM

_deferred_interrupt = threading.Event()


def defer_interrupts() -> None:
    """Record interrupts from now on, for delivery in the next `handle_interrupts` block."""
    for signal_number in INTERRUPT_SIGNALS:
        signal.signal(signal_number, lambda *_: _deferred_interrupt.set())


@contextmanager
def handle_interrupts(stop_event: threading.Event | None) -> Iterator[None]:
    """Make SIGINT and SIGTERM set `stop_event`, or raise KeyboardInterrupt if it is None."""
    is_raised = False

    def on_interrupt(*_: object) -> None:
        nonlocal is_raised
        if stop_event is None:
            is_raised = True
            raise KeyboardInterrupt
        stop_event.set()

    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread receives signals.
        return
    previous_handlers = {
        number: signal.signal(number, on_interrupt) for number in INTERRUPT_SIGNALS
    }
    try:
        if _deferred_interrupt.is_set():
            _deferred_interrupt.clear()
            on_interrupt()
        yield
    except Exception as error:
        # Extension modules convert KeyboardInterrupt into ImportError or SystemError.
        if is_raised and isinstance(error, ImportError | SystemError):
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, previous_handler in previous_handlers.items():
            signal.signal(number, previous_handler)
