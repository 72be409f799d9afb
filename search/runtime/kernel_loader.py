"""Loading of kernels from the disk cache, with compilation in a worker process on a miss."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from ...instances.problem import BaseProblem
from ..kernels.cache import (
    CACHE_DIRECTORY_VARIABLE,
    KernelNotCachedError,
    forbid_compilation,
    is_persistent_cache,
)
from ..run import Run
from .worker_process import WorkerProcess, wait_for_result

_EVERY_RUN_CLAUSE = f"in every run until {CACHE_DIRECTORY_VARIABLE} names a writable directory"
_PERSISTENT_CACHE_MESSAGE = (
    "Compiling the search. This happens once, and does not count against the limit."
)
_TEMPORARY_CACHE_MESSAGE = (
    f"Compiling the search. This does not count against the limit, but happens {_EVERY_RUN_CLAUSE}."
)


def load_kernels[P: BaseProblem, S](
    run: Run[P, S], call_all: Callable[[], None], meanwhile: Callable[[], None] = lambda: None
) -> None:
    """Load the kernels that `call_all` calls, and compile uncached ones in a worker process.

    Args:
        run: Reports any compilation to the user, and excludes it from its time limit.
        call_all: A module-level function that calls each kernel with its real argument types.
        meanwhile: Called every few hundredths of a second during compilation.
    """

    def track_compilation(is_persistent: bool) -> AbstractContextManager[None]:
        return run.track_compilation(
            _PERSISTENT_CACHE_MESSAGE if is_persistent else _TEMPORARY_CACHE_MESSAGE
        )

    _load_or_compile(call_all, track_compilation, meanwhile)


def load_kernels_without_run(
    warm_up_kernels: Callable[[], None], description: str, notify: Callable[[str], None]
) -> None:
    """Load kernels as `load_kernels` does, and report compilation of `description` to `notify`."""

    def announce_compilation(is_persistent: bool) -> nullcontext[None]:
        frequency = "once" if is_persistent else _EVERY_RUN_CLAUSE
        notify(f"Compiling {description}. This happens {frequency}.")
        return nullcontext()

    _load_or_compile(warm_up_kernels, announce_compilation)


def _load_or_compile(
    warm_up_kernels: Callable[[], None],
    compilation_context: Callable[[bool], AbstractContextManager[None]],
    on_poll: Callable[[], None] = lambda: None,
) -> None:
    """Call `warm_up_kernels`. On a cache miss, compile in `compilation_context(is_persistent)`."""
    try:
        with forbid_compilation():
            return warm_up_kernels()
    except KernelNotCachedError as error:
        cache_directory = error.cache_directory
    with compilation_context(is_persistent_cache(cache_directory)):
        # The compiler cannot be interrupted, so it runs in a process that can be killed.
        with WorkerProcess({CACHE_DIRECTORY_VARIABLE: str(cache_directory.parent)}) as worker:
            wait_for_result(worker.submit(warm_up_kernels), on_poll)
        warm_up_kernels()  # This compiles again if the worker could not save, as on a full disk.
