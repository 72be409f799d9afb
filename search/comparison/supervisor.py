"""Local execution of jobs, each in a separate process whose time and memory limits are enforced."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from ...instances import InputError
from ...instances.cancellation import Stopped
from ...instances.comparison.results import RunOutcome
from . import runner
from .core_allocation import reserve_cores
from .job import Job, JobLimits, JobResult
from .machine import describe_machine
from .process_tree import describe_exit_status, list_descendants, measure_resident_mib
from .run_directory import RESTART_EXIT_STATUS, RunDirectory

POLL_INTERVAL_SECONDS = 0.1
MAX_LOG_BYTES = 2**16


class SupervisorParameters(NamedTuple):
    """The allowances that a job's process gets in addition to its time limit."""

    grace_seconds: float = 5.0
    """The extra time for starting Python, and for checking and saving the last solution."""
    grace_fraction: float = 0.1
    """The further extra time, as a fraction of the time limit."""
    max_compilation_seconds: float = 900.0
    """The extra time while the process compiles kernels."""
    max_attempts: int = 4
    """The maximum number of process starts. Each compiled kernel package causes one restart."""


SUPERVISOR_PARAMETERS = SupervisorParameters()


def run_locally(
    jobs: Sequence[Job], concurrency: int, stop_event: threading.Event
) -> Generator[tuple[Job, JobResult]]:
    """Execute `concurrency` of `jobs` at a time, and yield results until `stop_event` is set."""

    def run_job(job: Job) -> tuple[Job, JobResult]:
        if stop_event.is_set():
            raise Stopped
        try:
            return job, execute_job(job, job.instance.pack_files(), stop_event)
        except OSError as error:
            raise InputError(f"cannot start a run: {error}") from None

    with ThreadPoolExecutor(concurrency) as executor:
        try:
            for future in as_completed([executor.submit(run_job, job) for job in jobs]):
                with suppress(Stopped):
                    yield future.result()
        except BaseException:
            stop_event.set()  # The executor waits for the other runs, so they must stop too.
            raise


def execute_job(
    job: Job, packed_files: bytes, stop_event: threading.Event | None = None
) -> JobResult:
    """Execute `job` on the input in `packed_files`. Any failure is reported in the outcome.

    Raises:
        Stopped: If `stop_event` is set before the job finishes.
    """
    stop_event = stop_event or threading.Event()
    machine = describe_machine()
    with ExitStack() as stack:
        try:
            if not job.limits.shares_cores:
                cores = stack.enter_context(reserve_cores(job.solver_config.workers, stop_event))
                machine = machine | {"cores": cores}
        except InputError as error:
            return JobResult(RunOutcome("refused", cause=str(error), machine=machine), {})
        temporary_directory = tempfile.TemporaryDirectory(
            prefix="clockface-run-", ignore_cleanup_errors=True
        )
        run_directory = RunDirectory(Path(stack.enter_context(temporary_directory)))
        job.instance.unpack_files(packed_files, run_directory.input_directory)
        for _ in range(SUPERVISOR_PARAMETERS.max_attempts):
            if (outcome := _run_job_process(job, run_directory, stop_event)) is not None:
                break
        else:
            reason = "cannot cache compiled kernels: set NUMBA_CACHE_DIR to a writable directory"
            outcome = RunOutcome("crashed", cause=reason)
        output_paths = run_directory.output_directory.glob("[st]*")  # solution.* and trace.csv
        files = {path.name: path.read_bytes() for path in output_paths}
        if log_tail := _read_log_tail(run_directory.log_path):
            files[run_directory.log_path.name] = log_tail
        return JobResult(replace(outcome, trace=run_directory.read_trace(), machine=machine), files)


def _run_job_process(
    job: Job, run_directory: RunDirectory, stop_event: threading.Event
) -> RunOutcome | None:
    """Run one process for `job`. Return its outcome, or None if it must be restarted."""
    run_directory.clear()
    with run_directory.log_path.open("wb") as log_file:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", runner.__name__, run_directory.path],
            stdin=subprocess.PIPE,
            stdout=log_file,
            stderr=log_file,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Its process group can then be killed as a whole.
        )
    assert process.stdin
    monitor = _ProcessMonitor(process, run_directory, job.limits)
    job_pipe = process.stdin  # The process exits when this pipe closes, so it stays open.
    try:
        with suppress(BrokenPipeError):
            pickle.dump(job, job_pipe)
            job_pipe.flush()
        limit_outcome = monitor.wait_for_exit(stop_event)
    finally:
        monitor.kill_process_tree()
        with suppress(BrokenPipeError):
            job_pipe.close()
    if process.returncode == RESTART_EXIT_STATUS:
        return None
    log_lines = _read_log_tail(run_directory.log_path).decode(errors="replace").strip().splitlines()
    exit_description = f"the process {describe_exit_status(process.returncode)}"
    crash_reason = ": ".join([exit_description, *log_lines[-1:]])[:300]
    outcome = (
        limit_outcome or run_directory.read_outcome() or RunOutcome("crashed", cause=crash_reason)
    )
    seconds = round(monitor.elapsed_seconds, 3) if outcome.seconds is None else outcome.seconds
    return replace(outcome, seconds=seconds, peak_mib=round(monitor.peak_mib, 1))


class _ProcessMonitor:
    """The elapsed time and peak memory of `process` and its descendants, checked against limits."""

    def __init__(
        self, process: subprocess.Popen[bytes], run_directory: RunDirectory, limits: JobLimits
    ) -> None:
        self._process = process
        self._run_directory = run_directory
        self._limits = limits
        self._root_process = psutil.Process(process.pid)
        self._start_time = time.monotonic()
        self.peak_mib = self.elapsed_seconds = 0.0

    def wait_for_exit(self, stop_event: threading.Event) -> RunOutcome | None:
        """Return None when the process exits, or a failure as soon as it exceeds a limit."""
        time_limit, memory_mib, _ = self._limits
        parameters = SUPERVISOR_PARAMETERS
        timeout = time_limit + parameters.grace_seconds + parameters.grace_fraction * time_limit
        while self._process.poll() is None:
            if stop_event.wait(POLL_INTERVAL_SECONDS) and self._process.poll() is None:
                raise Stopped
            self.elapsed_seconds = time.monotonic() - self._start_time
            processes = [self._root_process, *list_descendants(self._root_process)]
            self.peak_mib = max(self.peak_mib, measure_resident_mib(processes))
            is_compiling = self._run_directory.compilation_marker.exists()
            extra_seconds = parameters.max_compilation_seconds if is_compiling else 0
            if self.elapsed_seconds > timeout + extra_seconds:
                reason = f"the process was still running after {timeout:g} s"
                return RunOutcome("overrun", cause=reason)
            if self.peak_mib > memory_mib and not is_compiling:
                reason = f"the run exceeded the memory limit of {memory_mib:,} MiB"
                return RunOutcome("out-of-memory", cause=reason)
        return None

    def kill_process_tree(self) -> None:
        """Kill the process and all its descendants, and wait for it to exit."""
        # `killpg` alone would miss the descendants that have started new sessions.
        for process in list_descendants(self._root_process):
            with suppress(psutil.Error):
                process.kill()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


def _read_log_tail(log_path: Path) -> bytes:
    """Return at most the last `MAX_LOG_BYTES` of `log_path`."""
    with log_path.open("rb") as file:
        file.seek(max(0, log_path.stat().st_size - MAX_LOG_BYTES))
        return file.read()
