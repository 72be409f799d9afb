"""The inputs of a comparison: their fingerprints, and the files that are copied to each run."""

import functools
import hashlib
import json
import os
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...instances import InputError
from ...instances.problem import BaseProblem
from ...instances.values import JsonObject


@dataclass(frozen=True)
class ComparisonInstance:
    """An input of a comparison, identified by its file contents and reader options."""

    path: Path
    kind: str
    options: Mapping[str, object]  # reader options; a value that names an input file is a `Path`
    files: tuple[Path, ...]
    digests: tuple[tuple[str, str], ...]  # sorted (file name, SHA-256) pairs

    @classmethod
    def from_problem(
        cls, kind: str, problem: BaseProblem, path: Path, options: Mapping[str, object]
    ) -> ComparisonInstance:
        """Return the instance for `problem`, which was read from `path` with `options`."""
        if not (os.path.isfile(path) or os.path.isdir(path)):
            raise InputError(f"{path}: every run reads its input again, so it cannot be a pipe")
        files = _list_input_files(problem)
        auxiliary_files = set(map(_to_absolute, files)) - {_to_absolute(path)}
        candidate_paths = {
            name: _to_absolute(Path(value))
            for name, value in options.items()
            if isinstance(value, str)
        }
        file_options = {
            name: file for name, file in candidate_paths.items() if file in auxiliary_files
        }
        options = {**options, **file_options}
        return cls(_to_absolute(path), kind, options, files, _compute_digests(files))

    @property
    def name(self) -> str:
        """The input's file name without its suffix, or the full name of a directory."""
        return self.path.stem if self.path in map(_to_absolute, self.files) else self.path.name

    @property
    def settings(self) -> JsonObject:
        """The properties that can affect a result. The location of the files is not one of them."""
        return {
            "problem": self.kind,
            "options": self._format_options(lambda file: file.name),
            "input": self.path.name,
            "files": self.digests,
        }

    @functools.cached_property
    def fingerprint(self) -> str:
        """The hash of `settings`."""
        return compute_fingerprint(self.settings)

    def pack_files(self) -> bytes:
        """Return a pickle of the files' contents, keyed by path from their common directory."""
        if _compute_digests(self.files) != self.digests:
            raise InputError(
                f"{self.path}: the input changed during the comparison: run the comparison again"
            )
        return pickle.dumps({self._to_relative(file): file.read_bytes() for file in self.files})

    def unpack_files(self, packed_files: bytes, directory: Path) -> None:
        """Write `packed_files`, a result of `pack_files`, into `directory`."""
        for relative_path, content in pickle.loads(packed_files).items():
            (directory / relative_path).parent.mkdir(parents=True, exist_ok=True)
            (directory / relative_path).write_bytes(content)

    def read_problem[P: BaseProblem](
        self, directory: Path, load_problem: Callable[[Path, Mapping[str, object]], P]
    ) -> P:
        """Read the problem with `load_problem` from the files unpacked into `directory`."""
        options = self._format_options(lambda file: str(directory / self._to_relative(file)))
        problem = load_problem(directory / self._to_relative(self.path), options)
        if _compute_digests(_list_input_files(problem)) != self.digests:
            raise InputError(
                "the run's copy of the input reads different files: use relative paths in the input"
            )
        return problem

    def _format_options(self, format_path: Callable[[Path], str]) -> dict[str, object]:
        """Return `options` with `format_path` applied to each value that is a path."""
        return {
            name: format_path(value) if isinstance(value, Path) else value
            for name, value in self.options.items()
        }

    def _to_relative(self, path: Path) -> str:
        """Return `path` relative to the common directory of all input files."""
        root = os.path.commonpath([_to_absolute(file).parent for file in (self.path, *self.files)])
        return os.path.relpath(_to_absolute(path), root)


def assign_unique_names(instances: Sequence[ComparisonInstance]) -> list[str]:
    """Return the names of `instances`, extending duplicates by suffix and parent directories."""
    names = [instance.name for instance in instances]
    for depth in range(1, 1 + max(len(instance.path.parts) for instance in instances)):
        name_counts = Counter(names)
        names = [
            name if name_counts[name] == 1 else Path(*instance.path.parts[-depth:]).as_posix()
            for name, instance in zip(names, instances, strict=True)
        ]
    # An undecodable file name contains surrogates, which cannot be written as UTF-8.
    return [name.encode(errors="replace").decode() for name in names]


def compute_fingerprint(settings: Mapping[str, object]) -> str:
    """Return the hexadecimal SHA-256 of `settings` as JSON with sorted keys."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def compute_file_digest(path: str | Path) -> str:
    """Return the hexadecimal SHA-256 of the file at `path`."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def _list_input_files(problem: BaseProblem) -> tuple[Path, ...]:
    return tuple(filter(os.path.isfile, problem.files))


def _compute_digests(files: Iterable[Path]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted({(file.name, compute_file_digest(file)) for file in files}))


def _to_absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))
