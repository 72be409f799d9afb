"""The entry point of the memetic search, which starts its threads and publishes its solutions."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...instances.problem import BaseProblem
from ..run import Run
from ..runtime.thread_pool import run_on_threads
from ..runtime.worker_process import POLL_INTERVAL_SECONDS
from .evolution import Evolution, OperatorFactory
from .parameters import DEFAULT_MEMETIC_PARAMETERS, MemeticParameters
from .publisher import IncumbentPublisher, SolutionCodec


def run_memetic_search[P: BaseProblem, S](
    run: Run[P, S],
    codec: SolutionCodec[S],
    on_poll: Callable[[], None],
    reserved_worker_count: int = 0,
    parameters: MemeticParameters = DEFAULT_MEMETIC_PARAMETERS,
) -> None:
    """Search on all but `reserved_worker_count` of the workers, until `run` must stop.

    `on_poll` is called at each poll interval. Solutions that it publishes join the population.
    """
    publisher = IncumbentPublisher(run, codec)
    time_limit = max(publisher.search_seconds_left, POLL_INTERVAL_SECONDS)
    evolution = Evolution(codec.similarity, time_limit, run.iterations, parameters)

    def inject_external_solution() -> None:
        if (vector := publisher.poll_external_solution()) is not None:
            evolution.inject_solution(vector)

    def publish_snapshots() -> None:
        while not evolution.snapshots.empty() and not run.should_stop():
            publisher.publish(*evolution.snapshots.get())

    def exchange_solutions() -> None:
        on_poll()
        inject_external_solution()
        if run.iterations:
            publish_snapshots()
        elif publisher.is_due:
            publisher.publish(*evolution.population.get_best())

    if run.start is not None and run.start is not run.solution:
        evolution.inject_solution(codec.encode_solution(run.start))
    inject_external_solution()
    seeds = np.random.SeedSequence(run.seed).spawn(run.workers - reserved_worker_count)
    run_evolution(run, evolution, codec.create_operators, seeds, publisher, exchange_solutions)
    publish_snapshots()
    if parameters.is_recombination_enabled:
        publisher.publish_final_solution(*evolution.population.get_best())
    else:
        publisher.publish(*evolution.population.get_best())


def run_evolution[P: BaseProblem, S](
    run: Run[P, S],
    evolution: Evolution,
    create_operators: OperatorFactory,
    seeds: list[np.random.SeedSequence],
    publisher: IncumbentPublisher[P, S],
    on_poll: Callable[[], None],
) -> None:
    """Run `evolution` on one thread per seed, and stop in time for `publisher` to publish."""
    jobs = [partial(evolution.run_worker, seed, create_operators) for seed in seeds]
    run_on_threads(
        run, jobs, evolution.request_stop, on_poll, lambda: publisher.search_seconds_left <= 0
    )
