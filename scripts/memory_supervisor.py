"""Supervision of a command that runs under a memory limit, such as `ulimit -v`.

When an allocation fails, native libraries abort or exit with status 1, which Python cannot catch.
A parent process converts that into one line and exit status 2.
"""

import mmap
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn
lazy import ctypes
lazy import resource

from .interrupts import INTERRUPT_SIGNALS

_PR_SET_PDEATHSIG = 1
_STDERR_DESCRIPTOR = 2
_MAX_LOG_BYTES = 2**16
_MAX_CAUSE_CHARACTERS = 200


def get_memory_limit() -> int | None:
    """Return this process's limit on address space or data in bytes, or None if it has none."""
    if sys.platform != "linux":
        return None
    limits = [resource.getrlimit(name)[0] for name in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def run_supervised(command: Callable[[], object], limit_bytes: int) -> NoReturn:
    """Run `command` in a child process, and exit with its status, or with 2 if it crashes.

    `command` must end by raising `SystemExit`. The error message states `limit_bytes`.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves a large buffer.
    shared_status = mmap.mmap(-1, 2)  # Whether `command` ended normally, and its exit status.
    log_reader, log_writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    watched_signals = {*INTERRUPT_SIGNALS, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, watched_signals)
    child_pid = os.fork()
    if child_pid == 0:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
        _run_child(command, shared_status, log_writer)
    while not os.waitpid(child_pid, os.WNOHANG)[0]:
        received = signal.sigwaitinfo(watched_signals)
        # A terminal, whose `si_pid` is 0, signals the child too.
        if received.si_signo != signal.SIGCHLD and received.si_pid:
            os.kill(child_pid, received.si_signo)
    if shared_status[0]:
        sys.exit(shared_status[1])
    last_line = ""
    with suppress(BlockingIOError):
        log_text = os.read(log_reader, _MAX_LOG_BYTES).decode(errors="replace")
        last_line = log_text.strip().rpartition("\n")[2].strip()
    cause = f" ({last_line[:_MAX_CAUSE_CHARACTERS]})" if last_line else ""
    print(
        f"Error: the command failed under a memory limit of {limit_bytes >> 20:,} MiB: "
        f"raise the limit{cause}",
        file=sys.stderr,
    )
    sys.exit(2)


def _run_child(command: Callable[[], object], shared_status: mmap.mmap, crash_log: int) -> NoReturn:
    """Run `command`, with native error output and tracebacks sent to the descriptor `crash_log`."""
    if sys.stderr:
        sys.stderr = sys.__stderr__ = os.fdopen(  # type: ignore[misc]
            os.dup(_STDERR_DESCRIPTOR), "w", 1, sys.stderr.encoding, "backslashreplace"
        )
    os.dup2(crash_log, _STDERR_DESCRIPTOR)
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        command()
    except SystemExit as exit_request:
        shared_status[:] = bytes([True, int(exit_request.code or 0)])
        raise
    except BaseException as error:
        os.write(crash_log, ascii(error).encode())
    os._exit(1)
