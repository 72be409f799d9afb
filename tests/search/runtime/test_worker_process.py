"""Calls, messages and crashes of a worker process."""

import os
import time

import pytest

from clockface.instances.cancellation import Stopped, stop_when
from clockface.search.runtime.errors import WorkerCrashedError
from clockface.search.runtime.worker_process import WorkerProcess, send_message, wait_for_result

pytestmark = pytest.mark.subprocess


def test_worker_returns_values_and_propagates_errors():
    with WorkerProcess() as worker:
        worker.submit(print, "this must not reach the pipe")
        assert wait_for_result(worker.submit(divmod, 7, 2)) == (3, 1)
        with pytest.raises(ZeroDivisionError):
            wait_for_result(worker.submit(divmod, 7, 0))


def test_worker_exit_raises_crash_error():
    with WorkerProcess() as worker, pytest.raises(WorkerCrashedError, match="status 7"):
        wait_for_result(worker.submit(os._exit, 7))


def test_close_kills_busy_worker():
    with WorkerProcess() as worker:
        worker_pid = wait_for_result(worker.submit(os.getpid))
        with stop_when(lambda: True), pytest.raises(Stopped):
            wait_for_result(worker.submit(time.sleep, 1000))
    with pytest.raises(ProcessLookupError):
        os.kill(worker_pid, 0)


def test_remote_object_persists_and_messages_precede_results():
    with WorkerProcess() as worker:
        worker.create_remote_object(list, "ab")
        worker.call_remote_method("append", "c")
        worker.submit(send_message, "halfway")
        assert wait_for_result(worker.call_remote_method("copy")) == ["a", "b", "c"]
        assert list(worker.drain_messages()) == ["halfway"]
