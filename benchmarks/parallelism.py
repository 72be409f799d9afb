"""The speed-up of the local search with two workers, and its serial fraction."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import mean
from types import ModuleType
from unittest.mock import patch

import clockface
from clockface.search.memetic import population
from clockface.search.periodic import operators

from .harness import BenchmarkContext, print_table_header, print_table_row

SEED_COUNT = 3
ITERATION_COUNT = 60_000
SERIAL_TIME_LIMITS = 10, 60  # seconds
# The kernels that workers run concurrently, and those that they run under the population's lock.
PARALLEL_KERNELS = "anneal_timetable", "create_offspring"
LOCKED_KERNELS = "insert_offspring", "copy_parents", "remove_worst_individual"


def measure_worker_speedup(context: BenchmarkContext) -> None:
    """Time `ITERATION_COUNT` iterations with one and two workers, excluding the set-up.

    The cost of an iteration varies between searches, so each repetition has a different seed. Two
    concurrent one-worker searches show the maximum speed-up that the second core can give.
    """
    print_table_header(
        "Instance", "One worker, s", "Two workers, times", "Two separate searches, times"
    )
    totals = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        for name in "R1L1", "BL1", "R4L4":
            timings = []
            for seed in range(context.seed, context.seed + SEED_COUNT):
                measure_search = partial(_measure_search_seconds, context, name, seed)
                serial_seconds = measure_search(1)
                parallel_seconds = measure_search(2)
                independent_seconds = mean(executor.map(measure_search, [1, 1]))
                timings.append((serial_seconds, parallel_seconds, independent_seconds))
            totals.append([sum(column) for column in zip(*timings, strict=True)])
            _print_speedup_row(name, *totals[-1])
    _print_speedup_row("All", *map(sum, zip(*totals, strict=True)))


def measure_serial_fraction(context: BenchmarkContext) -> None:
    """Print the shares of one worker's CPU time spent under the population's lock and the GIL.

    A longer time limit, like more workers, enlarges the population and so the time to scan it. The
    set-up time is that of a run with one iteration.
    """
    print_table_header(
        "Instance", "Limit, s", "Set-up, s", "Population's lock, %", "Python's lock, %"
    )
    for name in "R1L1", "BL1", "R4L4":
        run_search = partial(
            clockface.solve, context.read_pesplib(name), method="local-search", workers=1
        )
        setup_seconds = run_search(iterations=1).seconds
        for time_limit in SERIAL_TIME_LIMITS:
            with (
                _record_kernel_times(operators, *PARALLEL_KERNELS) as parallel_times,
                _record_kernel_times(population, *LOCKED_KERNELS) as locked_times,
            ):
                start_time = time.process_time()
                run_search(time_limit=time_limit, seed=context.seed)
                total_seconds = time.process_time() - start_time - setup_seconds
            python_seconds = total_seconds - sum(parallel_times) - sum(locked_times)
            percentages = (
                f"{100 * seconds / total_seconds:.1f}"
                for seconds in (sum(locked_times), python_seconds)
            )
            print_table_row(name, time_limit, f"{setup_seconds:.1f}", *percentages)


@contextmanager
def _record_kernel_times(module: ModuleType, *kernel_names: str) -> Iterator[list[float]]:
    """Yield a list that collects the CPU seconds of each call of `kernel_names` from `module`."""
    call_seconds = []

    def call_with_timer(kernel: Callable[..., object], *arguments: object) -> object:
        start_time = time.thread_time()
        result = kernel(*arguments)
        call_seconds.append(time.thread_time() - start_time)
        return result

    with ExitStack() as patches:
        for name in kernel_names:
            timed_kernel = partial(call_with_timer, getattr(module, name))
            patches.enter_context(patch.object(module, name, timed_kernel))
        yield call_seconds


def _print_speedup_row(
    name: str, serial_seconds: float, parallel_seconds: float, independent_seconds: float
) -> None:
    """Print `serial_seconds`, and the speed-ups of two workers and of two independent searches."""
    print_table_row(
        name,
        f"{serial_seconds:.1f}",
        f"{serial_seconds / parallel_seconds:.2f}",
        f"{2 * serial_seconds / independent_seconds:.2f}",
    )


def _measure_search_seconds(
    context: BenchmarkContext, name: str, seed: int, worker_count: int
) -> float:
    """Return the seconds from the workers' first timetable to the end, on the instance `name`."""
    problem = context.read_pesplib(name)
    result = clockface.solve(
        problem, method="local-search", iterations=ITERATION_COUNT, workers=worker_count, seed=seed
    )
    seconds_by_objective = {
        point.objective: point.seconds for point in reversed(result.trace) if point.objective
    }
    # The first timetable in the trace is the SAT solver's, and the second is the workers'.
    return result.seconds - sorted(seconds_by_objective.values())[1]
