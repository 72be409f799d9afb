"""Compilation and cache loading of the periodic kernels."""

import functools
from collections.abc import Callable

import numpy as np

from ...instances.periodic import random_network
from ...instances.problem import BaseProblem
from ..memetic import population
from ..memetic.evolution import Evolution
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from .bound.cycle_bound import POOL_CLEANUP_INTERVAL, CycleBound
from .layout.builder import PeriodicLayout
from .operators import PeriodicOperators, create_similarity
from .presolve.edges import build_edge_arrays
from .presolve.reduction import Reduction


def load_periodic_kernels[P: BaseProblem, S](run: Run[P, S], on_poll: Callable[[], None]) -> None:
    """Load or compile the periodic kernels for `run`, and call `on_poll` while waiting."""
    load_kernels(run, warm_up_kernels, on_poll)


@functools.cache
def warm_up_kernels() -> None:
    """Call each kernel on a small network, so that numba compiles it or loads it from the cache."""
    population.warm_up_kernels()
    problem = random_network(200)
    cycle_bound = CycleBound(problem, seed=0)
    for _ in range(POOL_CLEANUP_INTERVAL):
        cycle_bound.run_round_and_certify(0)
    reduction = Reduction(problem)
    network = PeriodicLayout(build_edge_arrays(reduction.graph, reduction.period)).network
    Evolution(create_similarity(network), time_limit=np.inf, iterations=20).run_worker(
        np.random.SeedSequence(0), functools.partial(PeriodicOperators, network)
    )
