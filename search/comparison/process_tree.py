"""Inspection of a process and its descendants."""

import signal
from contextlib import suppress

import psutil


def list_descendants(process: psutil.Process) -> list[psutil.Process]:
    """Return the descendants of `process`, or an empty list if it has exited."""
    with suppress(psutil.Error):
        return process.children(recursive=True)
    return []


def measure_resident_mib(processes: list[psutil.Process]) -> float:
    """Return the total resident memory of `processes` in MiB, ignoring any that have exited."""
    total_bytes = 0
    for process in processes:
        with suppress(psutil.Error):
            total_bytes += process.memory_info().rss
    return total_bytes / 2**20


def describe_exit_status(status: int) -> str:
    """Return a verb phrase for the exit `status`. A negative `status` is a signal number."""
    if status < 0:
        return f"was terminated by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
