"""The settings of a LinTim dataset: basis/Config.cnf, and the files that it includes."""

import os
from collections.abc import Callable
from pathlib import Path

from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError, format_value
from ..limits import MAX_INCLUDES, MAX_SETTINGS
from .numbers import parse_number
from .table_reader import open_numeric_table


class LintimConfig:
    """The settings of a dataset, where the last assignment to a key takes precedence.

    `config_path` defaults to basis/Config.cnf in `dataset_directory`. If the file does not exist,
    there are no settings. The attribute `files` lists the files that were read. Warnings go to
    `diagnostics`.
    """

    def __init__(
        self,
        dataset_directory: Path,
        config_path: Path | None = None,
        diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS,
    ) -> None:
        self._diagnostics = diagnostics
        self.dataset_directory = dataset_directory
        self.files: list[Path] = []
        self._settings: dict[str, tuple[str, str]] = {}  # An entry is (value, source location).
        config_path = config_path or dataset_directory / "basis" / "Config.cnf"
        if os.path.exists(config_path):
            self._read_file(config_path, ())

    def get_path(self, key: str, default: str) -> Path:
        """Return the setting `key`, or `default`, as a path in the dataset directory."""
        return _join_path(self.dataset_directory, self._settings.get(key, (default,))[0])

    def get_text(self, key: str) -> str:
        """Return the setting `key`, or "" if it is absent."""
        return self._settings.get(key, ("",))[0]

    def get_number[Value](self, key: str, validate: Callable[[float], Value]) -> Value | None:
        """Return `validate` applied to the numeric setting `key`, or None if it is absent."""
        if key not in self._settings:
            return None
        text, location = self._settings[key]
        try:
            value = parse_number(text, lambda: None)
        except InputError as error:
            raise InputError(f"{location}: {key} {error}") from None
        try:
            return validate(value)
        except InputError as error:
            raise InputError(f"{location}: {error}") from None

    def _read_file(self, path: Path, include_stack: tuple[Path, ...]) -> None:
        """Read `path` and its includes recursively. `include_stack` detects include cycles."""
        self.files.append(path)
        include_stack = (*include_stack, path.resolve())
        # Settings that Clockface does not use may have any value, so every row counts as data.
        table = open_numeric_table(path, MAX_SETTINGS, lambda cells: True, self._diagnostics)
        for line_number, cells in table.iter_rows():
            key, value = [*cells, ""][:2]
            location = f"{path}, line {line_number}"
            if key not in ("include", "include_if_exists"):
                self._settings[key] = value, location
                continue
            included_path = _join_path(path.parent, value)
            if os.path.isfile(included_path):
                if included_path.resolve() in include_stack:
                    raise InputError(f"{location}: {format_value(value)} includes itself")
                if len(self.files) > MAX_INCLUDES:
                    raise InputError(f"{location}: more than {MAX_INCLUDES} includes, the limit")
                self._read_file(included_path, include_stack)
            elif key == "include":
                # Datasets are often copied without the global configuration, and rarely need it.
                message = f"{location}: skipped include {format_value(value)}, which does not exist"
                self._diagnostics.add_warning(message)


def _join_path(directory: Path, relative_path: str) -> Path:
    """Join `directory` and `relative_path`, which may use backslashes as separators."""
    return directory / relative_path.replace("\\", "/")
