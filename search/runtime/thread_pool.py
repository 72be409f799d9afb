"""Thread pools whose calling thread stays free to poll, publish and handle cancellation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context

from ...instances.problem import BaseProblem
from ..run import Run
from ..settings import count_usable_cores
from .worker_process import POLL_INTERVAL_SECONDS, wait_for_result


def run_on_threads[P: BaseProblem, S](
    run: Run[P, S],
    jobs: Sequence[Callable[[], None]],
    stop_jobs: Callable[[], None],
    on_poll: Callable[[], None],
    is_finished: Callable[[], bool] = lambda: False,
) -> None:
    """Run each of `jobs` on a thread, and call `on_poll` at each poll interval.

    The wait ends when all jobs return, one raises, `run` must stop, or `is_finished()` is true.
    `stop_jobs` is then called, and must make the jobs return. A job's exception is re-raised.
    """
    with ThreadPoolExecutor(len(jobs)) as executor:
        try:
            futures = [executor.submit(job) for job in jobs]
            while not (run.should_stop() or is_finished()):
                done_futures, pending_futures = wait(
                    futures, POLL_INTERVAL_SECONDS, FIRST_EXCEPTION
                )
                if not pending_futures or any(future.exception() for future in done_futures):
                    break
                on_poll()
        except KeyboardInterrupt:
            run.interrupt()
        finally:
            stop_jobs()
    for future in futures:
        future.result()


@contextmanager
def map_on_threads[Task, Value](
    function: Callable[[Task], Value], tasks: Iterable[Task]
) -> Iterator[Iterator[Value]]:
    """Yield an iterator over `function(task)` for `tasks`, computed on all usable cores.

    The results are in order. Leaving the block cancels the tasks that have not started.
    """
    executor = ThreadPoolExecutor(count_usable_cores())
    try:
        # The context holds the cancellation condition and the state of `forbid_compilation`.
        yield map(
            wait_for_result, [executor.submit(copy_context().run, function, task) for task in tasks]
        )
    finally:
        executor.shutdown(cancel_futures=True)
