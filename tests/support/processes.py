"""Helpers that observe operating system processes through /proc."""

import time
from pathlib import Path

import pytest

POLL_INTERVAL_SECONDS = 0.02
MAX_POLL_COUNT = 6000


def wait_until(condition):
    """Poll `condition` and return its first true value. Fail after `MAX_POLL_COUNT` polls."""
    for _ in range(MAX_POLL_COUNT):
        if value := condition():
            return value
        time.sleep(POLL_INTERVAL_SECONDS)
    pytest.fail(f"{condition!r} is still false after {MAX_POLL_COUNT * POLL_INTERVAL_SECONDS:g} s")


def get_parent_pids():
    """Return a mapping from the PID of each process, other than zombies, to its parent's PID."""
    parent_pids = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent_pid = path.read_text().rpartition(")")[2].split()[:2]
        except OSError:
            continue
        if state != "Z":
            parent_pids[int(path.parent.name)] = int(parent_pid)
    return parent_pids


def get_child_pids(process):
    """Return the PIDs of the running direct children of `process`."""
    return {pid for pid, parent_pid in get_parent_pids().items() if parent_pid == process.pid}
