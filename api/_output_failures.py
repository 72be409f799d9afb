"""Isolation of a command's outputs, so that one failure costs neither the result nor the others."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from .instances.cancellation import Stopped
from .instances.errors import InputError
from .search.runtime.errors import is_out_of_memory


class OutputFailures:
    """The failures of a command's outputs, which the command reports after printing its result.

    Each write runs in `interrupt_context()`, in which an interrupt raises `KeyboardInterrupt`.
    """

    def __init__(
        self, interrupt_context: Callable[[], AbstractContextManager[None]] = nullcontext
    ) -> None:
        self._interrupt_context = interrupt_context
        self.messages: dict[Path, str] = {}
        """The message of each failed output, by its path."""
        self.interrupted_paths: list[Path] = []
        """The outputs that an interrupt cancelled."""

    def has_failed(self, path: Path) -> bool:
        """Return whether the output at `path` failed or was cancelled."""
        return path in self.messages or path in self.interrupted_paths

    def try_write(self, path: Path, write: Callable[[Path], object]) -> None:
        """Call `write(path)`, and record any failure. After an interrupt, skip the call."""
        if self.interrupted_paths:
            self.interrupted_paths.append(path)
            return
        try:
            with self._interrupt_context():
                write(path)
        except KeyboardInterrupt:
            self.interrupted_paths.append(path)
        except Stopped:
            self.messages[path] = (
                f"{path}: the time limit expired before it was written: "
                "raise --time-limit, or export the solution with `clockface check`"
            )
        except InputError as error:
            self.messages[path] = str(error)
        except OSError as error:
            self.messages[path] = f"{path}: cannot write it: {error.strerror or error}"
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            self.messages[path] = f"{path}: cannot write it: the process ran out of memory"
