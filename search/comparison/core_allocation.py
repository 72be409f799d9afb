"""Exclusive allocation of cores to runs, across all comparisons and Dask workers on a machine."""

import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ...instances import InputError
from ...instances.cancellation import Stopped
from ..settings import count_usable_cores

RETRY_INTERVAL_SECONDS = 0.1


def get_available_cores() -> dict[int, int]:
    """Return a mapping from each usable physical core to one of its hardware threads."""
    cores: dict[int, int] = {}
    for thread in sorted(_get_affinity() or range(count_usable_cores())):
        cores.setdefault(_read_physical_core(thread), thread)
    return dict(list(cores.items())[: count_usable_cores()])


@contextmanager
def reserve_cores(core_count: int, stop_event: threading.Event) -> Iterator[list[int]]:
    """Wait for `core_count` free cores, and pin this thread and its new subprocesses to them.

    Yield the hardware thread ids. Raise `Stopped` if `stop_event` is set during the wait.
    """
    cores = get_available_cores()
    previous_affinity = _get_affinity()
    if core_count > len(cores):
        raise InputError(f"the run needs {core_count} cores, but {len(cores)} are available")
    lock_directory = Path(tempfile.gettempdir(), f"clockface-cores-{os.getuid()}")
    lock_directory.mkdir(mode=0o700, exist_ok=True)
    with ExitStack() as stack:
        locks = {
            core: filelock.FileLock(lock_directory / str(core), thread_local=False)
            for core in cores
        }
        for lock in locks.values():
            stack.callback(lock.release)  # This is a no-op for a lock that is not held.
        while True:
            acquired_cores = _try_acquire_cores(locks, core_count, lock_directory / "turn")
            if acquired_cores:
                break
            if stop_event.wait(RETRY_INTERVAL_SECONDS):
                raise Stopped
        threads = sorted(cores[core] for core in acquired_cores)
        # A CPU quota assigns no specific cores, so pinning would put all containers on the same.
        if previous_affinity and len(previous_affinity) <= count_usable_cores():
            os.sched_setaffinity(0, threads)
            stack.callback(os.sched_setaffinity, 0, previous_affinity)
        yield threads


def _try_acquire_cores(
    locks: Mapping[int, filelock.BaseFileLock], core_count: int, mutex_path: Path
) -> list[int]:
    """Acquire `core_count` of the `locks`, or none of them, and return the acquired cores.

    The lock on `mutex_path` makes this atomic. Without it, two runs could each acquire half of the
    cores that both need. The operating system releases the locks of a process that is killed.
    """
    acquired_cores: list[int] = []
    with filelock.FileLock(mutex_path):
        for core, lock in locks.items():
            with suppress(filelock.Timeout):
                lock.acquire(blocking=False)
                acquired_cores.append(core)
            if len(acquired_cores) == core_count:
                return acquired_cores
        for core in acquired_cores:
            locks[core].release()
    return []


def _get_affinity() -> set[int] | None:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


def _read_physical_core(thread: int) -> int:
    """Return the lowest hardware thread id on the physical core of `thread`."""
    try:
        path = Path(f"/sys/devices/system/cpu/cpu{thread}/topology/thread_siblings_list")
        return int(path.read_text().replace("-", ",").split(",")[0])
    except OSError, ValueError:
        return thread
