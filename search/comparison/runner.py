"""The entry point of a run's process. It takes the run directory as its only argument."""

import gc
import os
import pickle
import shutil
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...instances.cancellation import Stopped
from ...instances.comparison.results import RunOutcome
from ...instances.errors import InputError
from ..run import WrongAnswer
from ..runtime.errors import WorkerCrashedError, describe_failure
from ..settings import GC_THRESHOLDS
from .job import JobContext
from .run_directory import RunDirectory


def main() -> None:
    """Execute the pickled job on standard input, write its outcome, and exit."""
    gc.set_threshold(*GC_THRESHOLDS)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    run_directory = RunDirectory(Path(sys.argv[1]))
    job = pickle.load(sys.stdin.buffer)
    exit_lock = threading.Lock()
    threading.Thread(
        target=_exit_with_supervisor, args=[run_directory, exit_lock], daemon=True
    ).start()
    try:
        run_directory.write_outcome(_compute_outcome(JobContext(job, run_directory)))
    finally:
        # If cleanup has removed the directory, wait here until it has also killed the solver.
        exit_lock.acquire()
    sys.stdout.flush()
    os._exit(0)  # A normal exit would spend seconds on freeing a large problem.


def _compute_outcome(context: JobContext) -> RunOutcome:
    """Execute the job of `context`, and map any exception to a status by its type."""
    try:
        outcome = context.job.execute(context)
    except Stopped:
        outcome = RunOutcome("unknown", cause="the time limit expired before the solver started")
    except InputError as error:
        reason = str(error).replace(f"{context.run_directory.input_directory}{os.sep}", "")
        outcome = RunOutcome("refused", cause=reason)
    except MemoryError:
        outcome = RunOutcome("out-of-memory", cause="the system ran out of memory")
    except WorkerCrashedError as error:
        reason = " ".join(describe_failure(error).split())
        outcome = RunOutcome("out-of-memory" if error.was_killed else "crashed", cause=reason)
    except WrongAnswer as error:
        outcome = RunOutcome("wrong", cause=str(error))
    except Exception as error:
        traceback.print_exc()
        outcome = RunOutcome("crashed", cause=f"{type(error).__name__}: {error}"[:300])
    return replace(outcome, seconds=round(context.stopwatch.seconds, 3))


def _exit_with_supervisor(run_directory: RunDirectory, exit_lock: threading.Lock) -> None:
    """Wait for standard input to close, then delete `run_directory` and kill the process group.

    The pipe closes if the supervisor is killed, and therefore cannot clean up.
    """
    os.read(sys.stdin.fileno(), 1)
    exit_lock.acquire()
    with suppress(OSError):  # The rename stops the run from adding files during the deletion.
        shutil.rmtree(run_directory.path.rename(f"{run_directory.path}-ended"), ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
