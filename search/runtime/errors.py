"""System failures that end a run early. The run still returns its incumbent."""

import errno
import re
from collections.abc import Iterable

_SIGKILL = 9  # `signal.SIGKILL` does not exist on Windows.
# The messages by which the dynamic loader, threads and C++ libraries report a failed allocation.
_OUT_OF_MEMORY_MESSAGE = re.compile(
    "failed to map segment|cannot map zero-fill|cannot allocate memory|can't start new thread"
    "|bad_alloc",
    re.IGNORECASE,
)


class WorkerCrashedError(RuntimeError):
    """A worker process exited without replying. `stderr_lines` are its last lines of output."""

    def __init__(self, exit_status: int, stderr_lines: Iterable[str] = ()) -> None:
        self.exit_status = exit_status
        self.stderr_lines = tuple(stderr_lines)
        super().__init__(exit_status, self.stderr_lines)

    @property
    def was_killed(self) -> bool:
        """True if the process received SIGKILL, as from the out-of-memory killer."""
        return self.exit_status == -_SIGKILL

    def __str__(self) -> str:
        if self.was_killed:
            return "A worker process was killed, most likely for lack of memory."
        message = f"A worker process exited with status {self.exit_status}."
        if self.stderr_lines:
            message += " Its last output:" + "".join(f"\n  {line}" for line in self.stderr_lines)
        return message


def is_out_of_memory(error: BaseException | None) -> bool:
    """Return whether `error`, or an exception in its context chain, is a failed allocation."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_system_error = isinstance(error, ImportError | OSError | RuntimeError)
    if is_system_error and _OUT_OF_MEMORY_MESSAGE.search(str(error)):
        return True
    return is_out_of_memory(error.__context__)


def describe_failure(failure: Exception) -> str:
    """Return the message that reports `failure` to the user."""
    if isinstance(failure, WorkerCrashedError):
        return str(failure)
    return "The process ran out of memory."
