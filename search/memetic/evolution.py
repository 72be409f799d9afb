"""The worker loop of the memetic search: anneal initial individuals, then recombine them."""

import math
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray
from ..kernels.arrays import SolutionVector
from ..kernels.population import SimilarityMetric
from .operators import MemeticOperators
from .parameters import DEFAULT_MEMETIC_PARAMETERS, MemeticParameters
from .population import Population


class EvolutionParameters(NamedTuple):
    """The tuning values of the worker loop that are the same for all kinds of problem."""

    min_initial_size: int = 2
    """The number of individuals that must exist before recombination starts."""
    initial_repair_rounds: int = 40
    """The limit on repair rounds for a new individual. It doubles with each net failure."""
    max_repair_doublings: int = 8
    """The maximum number of times that the limit on repair rounds doubles."""
    individuals_per_repair_failure: int = 4
    """The number of individuals for which one more failed repair is tolerated."""
    max_snapshot_interval: int = 5000
    """The maximum number of iterations between snapshots of the best individual."""
    individuals_per_batch: int = 64
    """The number of individuals per extra batch drawn at once, which reduces lock contention."""
    max_batches: int = 8
    """The maximum number of batches drawn at once."""


EVOLUTION_PARAMETERS = EvolutionParameters()

# The arguments are the worker's generator, and a one-element array that becomes true to stop it.
OperatorFactory = Callable[[np.random.Generator, BoolArray], MemeticOperators]


class Evolution:
    """The shared state of a memetic search, on which any number of threads call `run_worker`.

    Progress is measured in `iterations` if that is set, and against `time_limit` seconds otherwise.
    """

    def __init__(
        self,
        similarity: SimilarityMetric,
        time_limit: float,
        iterations: int | None,
        parameters: MemeticParameters = DEFAULT_MEMETIC_PARAMETERS,
    ) -> None:
        self.population = Population(similarity, parameters)
        self._parameters = parameters
        self._time_limit = time_limit
        self._max_iterations = iterations
        self._start_time = time.monotonic()
        self._iteration_count = 0
        self._iteration_lock = threading.Lock()
        self._injected_vectors: SimpleQueue[SolutionVector] = SimpleQueue()
        # With an iteration limit, the best (cost, vector) is queued at fixed iteration counts
        # instead of times, so that the published solutions are reproducible.
        self.snapshots: SimpleQueue[tuple[float, SolutionVector]] = SimpleQueue()
        self._next_snapshot_iteration = 0
        self._stop_flag = np.zeros(1, np.bool_)

    def inject_solution(self, vector: SolutionVector) -> None:
        """Queue the external solution `vector`. A worker tries to repair it if it is infeasible."""
        self._injected_vectors.put(vector)

    def request_stop(self) -> None:
        """Set the flag that stops all workers and their kernels."""
        self._stop_flag[0] = True

    def run_worker(self, seed: np.random.SeedSequence, create_operators: OperatorFactory) -> None:
        """Create and recombine individuals on this thread, until the limit or a stop request."""
        rng = np.random.default_rng(seed)
        operators = create_operators(rng, self._stop_flag)
        parameters, tuning = self._parameters, EVOLUTION_PARAMETERS
        failure_count = 0  # random starts that stayed infeasible, minus those that were repaired
        while not self._stop_flag[0]:
            progress = self._compute_progress()
            if progress >= 1:
                return
            if self._max_iterations and self._iteration_count >= self._next_snapshot_iteration:
                self._next_snapshot_iteration += min(
                    self._iteration_count + 1, tuning.max_snapshot_interval
                )
                self.snapshots.put(self.population.get_best())
            size = self.population.size
            sweeps = int(parameters.initial_sweeps + size * parameters.extra_sweeps_per_individual)
            max_failures = 1 + size // tuning.individuals_per_repair_failure
            if (vector := self._pop_injected_vector()) is not None:
                self._add_individual(operators, vector, sweeps=0)
            elif size >= tuning.min_initial_size and not parameters.is_recombination_enabled:
                return
            elif not self._is_initialising():
                batch_count = min(1 + size // tuning.individuals_per_batch, tuning.max_batches)
                offspring_count = self._reserve_iterations(batch_count * operators.batch_size)
                offspring, donors, costs = self.population.draw_parents(rng, offspring_count)
                operators.recombine(offspring, donors, costs)
                self.population.add_offspring(offspring, costs, progress)
            elif size and failure_count > max_failures:
                # Repairs fail too often, so anneal a feasible individual and keep it feasible.
                self._reserve_iterations(1)
                self._add_individual(operators, self._draw_individual(rng), sweeps)
                failure_count = min(failure_count, max_failures + 1)
            else:
                self._reserve_iterations(1)
                vector = operators.create_random_start(
                    self._draw_individual(rng) if failure_count and size else None
                )
                doubling_count = min(failure_count, tuning.max_repair_doublings)
                repair_rounds = tuning.initial_repair_rounds << doubling_count
                is_feasible = self._add_individual(
                    operators, vector, sweeps, repair_rounds, stay_feasible=False
                )
                failure_count = max(0, failure_count + (-1 if is_feasible else 1))

    def _add_individual(
        self,
        operators: MemeticOperators,
        vector: SolutionVector,
        sweeps: int,
        repair_rounds: int = EVOLUTION_PARAMETERS.initial_repair_rounds,
        *,
        stay_feasible: bool = True,
    ) -> bool:
        """Anneal `vector`, and add it to the population if feasible. Return whether it is."""
        cost = operators.initialise(vector, sweeps, repair_rounds, stay_feasible=stay_feasible)
        if cost < np.inf:
            self.population.add_initial_individual(vector, cost)
        return cost < math.inf

    def _draw_individual(self, rng: np.random.Generator) -> SolutionVector:
        return self.population.draw_parents(rng, 1)[0].ravel()

    def _pop_injected_vector(self) -> SolutionVector | None:
        try:
            return self._injected_vectors.get_nowait()
        except Empty:
            return None

    def _is_initialising(self) -> bool:
        """Return whether the search should still create individuals, instead of recombining."""
        initial_size = self.population.initial_size
        if initial_size < EVOLUTION_PARAMETERS.min_initial_size:
            return True
        # With an iteration limit, this many individuals take about the same fraction of the time.
        if self._max_iterations and self._iteration_count > math.sqrt(self._max_iterations) / 2:
            return False
        max_fraction = self._parameters.initialisation_fraction * math.sqrt(
            min(1, self._parameters.large_population_size / initial_size)
        )
        return (
            initial_size < self.population.capacity
            and self._compute_elapsed_fraction() < max_fraction
        )

    def _reserve_iterations(self, iteration_count: int) -> int:
        """Reserve up to `iteration_count` iterations, and return how many the limit allows."""
        with self._iteration_lock:
            if self._max_iterations:
                iteration_count = min(iteration_count, self._max_iterations - self._iteration_count)
            self._iteration_count += iteration_count
            return iteration_count

    def _compute_progress(self) -> float:
        """Return the used fraction of the iteration limit, or else of the time limit."""
        if self._max_iterations:
            return self._iteration_count / self._max_iterations
        return self._compute_elapsed_fraction()

    def _compute_elapsed_fraction(self) -> float:
        # With an iteration limit, runs are reproducible, so no decision may depend on time.
        if self._max_iterations:
            return 0
        return (time.monotonic() - self._start_time) / self._time_limit
