"""Atomic file writes: a reader sees the old or the new contents in full, even after a crash."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError


def save_text(path: Path, text: str | Iterable[str]) -> None:
    """Write `text`, a string or an iterable of chunks, to `path` atomically as UTF-8."""
    chunks = [text] if isinstance(text, str) else text
    save_bytes(path, map(_encode_text, chunks))


def save_bytes(path: Path, chunks: Iterable[bytes]) -> None:
    """Write `chunks` to `path` atomically, or append them if `path` is a stream."""
    try:
        if is_stream(path):
            with path.open("ab") as stream:
                stream.writelines(chunks)
        else:
            _replace_files({_resolve_path(path): chunks})
    except OSError as error:
        raise _create_write_error(path, error.strerror) from None


def save_directory(path: Path, contents: Mapping[str, str | bytes]) -> None:
    """Create the directory `path` atomically, from `contents` by relative file name.

    An existing directory must be empty, so that the files of two problems are never mixed.
    """
    try:
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            raise _create_write_error(
                path, "the output must be a new or empty directory, but the path already exists"
            )
        _replace_directory(_resolve_path(path), contents)
    except OSError as error:
        raise _create_write_error(path, error.strerror) from None


def is_directory_path(path: Path) -> bool:
    """Return whether `path` is a directory, or does not exist and has no suffix."""
    return os.path.isdir(path) or not (path.suffix or os.path.exists(path))


def save_files(
    output_directory: Path, contents: Mapping[str, bytes], input_paths: Iterable[Path]
) -> None:
    """Write `contents`, by relative file name, to `output_directory`: all files or none.

    A directory that holds nothing else is replaced as a whole. Otherwise its other entries are
    kept, and no file is renamed into place before all are written.

    Raises:
        InputError: If a file is not writable or would overwrite one of `input_paths`.
    """
    input_paths = list(input_paths)
    try:
        directory = _resolve_path(output_directory)
        for name in contents:
            if (directory / name).parent.is_dir():
                validate_output_path(output_directory / name, input_paths)
        if _is_replaceable(directory, contents):
            _replace_directory(directory, contents)
        else:
            for name in contents:
                (directory / name).parent.mkdir(parents=True, exist_ok=True)
            _replace_files(
                {_resolve_path(directory / name): [data] for name, data in contents.items()}
            )
    except OSError as error:
        raise _create_write_error(output_directory, error.strerror) from None


@contextmanager
def reserve_new_path(path: Path) -> Iterator[Path]:
    """Create and yield `path`, or if it exists, the first free name with `-2`, `-3` and so on.

    The file is empty, and is removed if the block fails.
    """
    for number in itertools.count(1):
        new_path = path if number == 1 else path.with_stem(f"{path.stem}-{number}")
        try:
            new_path.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise _create_write_error(new_path, error.strerror) from None
    try:
        yield new_path
    except BaseException:
        new_path.unlink(missing_ok=True)
        raise


def is_stream(path: Path) -> bool:
    """Return whether `path` is a pipe, a device or a standard stream, which cannot be replaced."""
    if not os.path.exists(path):
        return False
    return not (path.is_file() or path.is_dir()) or path.parent in (Path("/dev"), Path("/dev/fd"))


def validate_output_path(
    path: Path,
    input_paths: Iterable[Path] = (),
    other_output_paths: Iterable[Path] = (),
    *,
    allow_directory: bool = False,
) -> None:
    """Raise `InputError` if `path` is not writable, or is in `input_paths` or `other_output_paths`.

    Call this before a long computation, so that it fails early.
    """
    try:
        if any(path.resolve() == output_path.resolve() for output_path in other_output_paths):
            raise _create_write_error(path, "another output has the same path")
        if path.is_dir() and not allow_directory:
            raise _create_write_error(path, "it is a directory")
        if path.exists():
            if any(input_path.exists() and path.samefile(input_path) for input_path in input_paths):
                raise _create_write_error(path, "it is part of the input")
            if not os.access(path, os.W_OK):
                raise _create_write_error(path, "it is read-only")
        if not is_stream(path):
            temporary_path = _generate_temporary_path(_resolve_path(path))
            try:
                temporary_path.touch(exist_ok=False)
            finally:
                temporary_path.unlink(missing_ok=True)
    except FileNotFoundError:
        raise _create_write_error(path, "its parent directory does not exist") from None
    except OSError as error:
        raise _create_write_error(path, error.strerror) from None


def _resolve_path(path: Path) -> Path:
    """Resolve `path`, which need not exist.

    Raises:
        OSError: For a symlink loop or an overlong name, which `Path.resolve` ignores.
    """
    with suppress(FileNotFoundError):
        path.stat()
    return path.resolve()


def _is_replaceable(directory: Path, file_names: Iterable[str]) -> bool:
    """Return whether `directory` is absent, or can be renamed and holds only `file_names`."""
    if not directory.exists():
        return True
    if Path.cwd().is_relative_to(directory) or directory.is_mount():
        return False
    own_paths = {
        directory / part for name in map(Path, file_names) for part in (name, *name.parents)
    }
    return (
        directory.is_dir()
        and os.access(directory.parent, os.W_OK)
        and all(path in own_paths and not path.is_symlink() for path in directory.rglob("*"))
    )


def _replace_directory(directory: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write `contents` to a temporary directory, then rename it to `directory`."""
    new_directory = _generate_temporary_path(directory)
    old_directory = _generate_temporary_path(directory)
    try:
        new_directory.mkdir()
        for name, data in contents.items():
            (new_directory / name).parent.mkdir(parents=True, exist_ok=True)
            chunks = [_encode_text(data) if isinstance(data, str) else data]
            _write_new_file(new_directory / name, chunks, directory / name)
        if directory.exists():
            shutil.copymode(directory, new_directory)
            directory.rename(old_directory)
        new_directory.rename(directory)
    finally:
        if old_directory.exists() and not directory.exists():
            old_directory.rename(directory)
        for temporary_directory in new_directory, old_directory:
            shutil.rmtree(temporary_directory, ignore_errors=True)


def _replace_files(chunks_by_path: Mapping[Path, Iterable[bytes]]) -> None:
    """Write a temporary file for each path in `chunks_by_path`, then rename them all."""
    temporary_paths = {path: _generate_temporary_path(path) for path in chunks_by_path}
    try:
        for path, chunks in chunks_by_path.items():
            _write_new_file(temporary_paths[path], chunks, path)
        for path, temporary_path in temporary_paths.items():
            temporary_path.replace(path)
    finally:
        for temporary_path in temporary_paths.values():
            temporary_path.unlink(missing_ok=True)


def _write_new_file(path: Path, chunks: Iterable[bytes], replaced_path: Path) -> None:
    """Write `chunks` durably to `path`, with the permissions of `replaced_path` if it exists."""
    with path.open("xb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(replaced_path, path)


def _encode_text(text: str) -> bytes:
    """Encode `text` as UTF-8, escaping surrogates, which a title may take from a file name."""
    return text.encode(errors="backslashreplace")


def _generate_temporary_path(path: Path) -> Path:
    """Return a random hidden path in the same directory as `path`."""
    return path.with_name(f".clockface-{os.urandom(4).hex()}.tmp")


def _create_write_error(path: Path, reason: str | None) -> InputError:
    return InputError(f"{path}: cannot write it: {reason}")
