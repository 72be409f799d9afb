"""Saving of a run's incumbent solution, during the run and at its end."""

import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, InputWarning
from ..throttle import SAVE_POLICY, Throttle
from .atomic_write import is_stream, reserve_new_path, validate_output_path


class SolutionOutput[S]:
    """The output file of a run. The constructor validates `path` against `input_paths`.

    If `is_default` is true, the user did not choose `path`. The first save then creates it, or if
    it exists, the first free name with `-2`, `-3` and so on, and calls `on_new_path` with it.
    """

    def __init__(
        self,
        path: Path,
        write_solution: Callable[[S, Path], None],
        input_paths: Iterable[Path],
        *,
        allow_directory: bool = False,
        is_default: bool = False,
        on_new_path: Callable[[Path], None] = lambda path: None,
    ) -> None:
        if not is_default:
            validate_output_path(path, input_paths, allow_directory=allow_directory)
        self.path = path
        self._needs_new_path = is_default
        self._is_default = is_default
        self._on_new_path = on_new_path
        self._write_solution = write_solution
        self._saved_solution: S | None = None
        self._has_warned = False
        self._throttle = Throttle(SAVE_POLICY)

    def update(self, solution: S | None) -> None:
        """Save an intermediate `solution`. A failure only warns, since it may be temporary."""
        try:
            if not is_stream(self.path):  # A stream receives only the final solution.
                self._throttle.run_if_due(lambda: self._save_if_changed(solution))
        except InputError as error:
            if not (self._has_warned or self._is_default):
                warnings.warn(str(error), InputWarning, stacklevel=2)
            self._has_warned = True

    def finish(self, solution: S | None) -> None:
        """Save the final `solution`.

        Raises:
            InputError: If saving fails. The message names a temporary copy, if one was written.
        """
        if solution is None:
            return
        try:
            self._save_if_changed(solution)
        except InputError as error:
            fallback_path = self._save_fallback(solution)
            if fallback_path is None:
                raise
            self.path = fallback_path
            if not self._is_default:
                raise InputError(f"{error}. The solution is in {fallback_path}") from None
            self._on_new_path(fallback_path)

    def _save_fallback(self, solution: S) -> Path | None:
        """Save `solution` in a new temporary directory, and return its path, or None on failure."""
        with suppress(OSError, InputError):
            directory = Path(tempfile.mkdtemp(prefix="clockface-"))
            try:
                self._write_solution(solution, directory / self.path.name)
            finally:
                with suppress(OSError):
                    directory.rmdir()  # This fails unless the directory is empty.
            return directory / self.path.name
        return None

    def _save_if_changed(self, solution: S | None) -> None:
        if solution is None or solution is self._saved_solution:
            return
        if self._needs_new_path:
            with reserve_new_path(self.path) as new_path:
                self._write_solution(solution, new_path)
            self.path, self._needs_new_path = new_path, False
            self._on_new_path(new_path)
        else:
            self._write_solution(solution, self.path)
        self._saved_solution = solution
