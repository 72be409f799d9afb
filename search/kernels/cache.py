"""The disk cache of compiled kernels.

It replaces numba's cache, which fails on a corrupt file or a read-only directory.
"""

import atexit
import functools
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import llvmlite.binding
import numba
import platformdirs
from numba.core import serialize
from numba.core.base import BaseContext
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.typing import Signature

CACHE_DIRECTORY_VARIABLE = "NUMBA_CACHE_DIR"

_SHARED_SOURCE_DIRECTORY = Path(__file__).resolve().parent
_TEMPORARY_PREFIX = "clockface-kernels-"


def iter_cache_directories(source_directory: Path) -> Iterator[Path]:
    """Yield the cache directories for the kernels in `source_directory`. Writes go to the last.

    The first is under `NUMBA_CACHE_DIR`, or else under the user's cache directory. If it is
    read-only, as in a container image, it may hold kernels, and a temporary directory follows.
    """
    root = os.environ.get(CACHE_DIRECTORY_VARIABLE) or platformdirs.user_cache_dir("clockface")
    directory = Path(root, _compute_directory_name(source_directory))
    yield directory
    if _ensure_writable(directory):
        return
    if temporary_root := _create_temporary_root():
        temporary_directory = temporary_root / _compute_directory_name(source_directory)
        _ensure_writable(temporary_directory)
        yield temporary_directory


def get_writable_cache_directory(source_directory: Path) -> Path:
    """Return the directory in which the kernels of `source_directory` are saved."""
    *_, last_directory = iter_cache_directories(source_directory)
    return last_directory


def is_persistent_cache(directory: Path) -> bool:
    """Return whether kernels saved in `directory` will be available to the next process."""
    return _ensure_writable(directory) and not directory.parent.name.startswith(_TEMPORARY_PREFIX)


@functools.cache
def _compute_directory_name(source_directory: Path) -> str:
    """Hash the Python and numba versions, the CPU, `source_directory` and the shared sources.

    numba alone detects a change in a kernel's file, but not in the files of its callees.
    """
    host_features = llvmlite.binding.get_host_cpu_features().flatten()
    processor = f"{host_features} {numba.config.CPU_NAME} {numba.config.CPU_FEATURES}"
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {processor}".encode())
    for path in sorted([*_SHARED_SOURCE_DIRECTORY.glob("*.py"), *source_directory.glob("*.py")]):
        digest.update(path.read_bytes())
    return f"clockface-{digest.hexdigest()[:16]}"


@functools.cache
def _create_temporary_root() -> Path | None:
    """Create one directory per process, which is deleted at exit. Return None on failure."""
    try:
        root = tempfile.mkdtemp(prefix=_TEMPORARY_PREFIX)
    except OSError:
        return None
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(root)


@functools.cache
def _ensure_writable(directory: Path) -> bool:
    """Create `directory` if it is missing, and return whether a file can be written in it."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True


_is_compilation_allowed = ContextVar("is_compilation_allowed", default=True)


class KernelNotCachedError(Exception):
    """A cache miss under `forbid_compilation`. The kernel belongs in `cache_directory`."""

    def __init__(self, cache_directory: Path) -> None:
        super().__init__(cache_directory)
        self.cache_directory = cache_directory


@contextmanager
def forbid_compilation() -> Iterator[None]:
    """Make kernels raise `KernelNotCachedError` within the block, instead of compiling."""
    token = _is_compilation_allowed.set(False)
    try:
        yield
    finally:
        _is_compilation_allowed.reset(token)


class KernelCache(NullCache):
    """A numba cache that treats an unreadable file as a miss, and ignores write errors."""

    def __init__(self, function: Callable[..., object]) -> None:
        source_path = Path(function.__code__.co_filename).resolve()
        self._source_directory = source_path.parent
        module_checksum = zlib.crc32(function.__module__.encode())
        self._file_stem = f"{source_path.stem}.{function.__name__}.{module_checksum:08x}"

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        """Return the cached code for `signature`, or None to make numba compile it."""
        context.refresh()
        for directory in iter_cache_directories(self._source_directory):
            with suppress(Exception):  # Unpickling a corrupt file can raise any exception.
                checksum, payload = self._get_cache_file(directory).load(signature)
                if zlib.crc32(payload) == checksum:  # Corrupt machine code would crash the process.
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        if not _is_compilation_allowed.get():
            raise KernelNotCachedError(get_writable_cache_directory(self._source_directory))
        return None

    def save_overload(self, signature: Signature, compile_result: CompileResult) -> None:
        """Save `compile_result` with its checksum under `signature`."""
        cache_file = self._get_cache_file(get_writable_cache_directory(self._source_directory))
        payload = serialize.dumps(compile_result._reduce())
        with suppress(OSError):
            try:
                cache_file.save(signature, (zlib.crc32(payload), payload))
            except Exception:  # The index file is corrupt, so reset it and retry.
                cache_file.flush()
                cache_file.save(signature, (zlib.crc32(payload), payload))

    def _get_cache_file(self, directory: Path) -> IndexDataCacheFile:
        return IndexDataCacheFile(str(directory), self._file_stem, directory.name)
