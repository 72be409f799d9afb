"""The population that the workers of a memetic search share."""

import threading
from typing import NamedTuple

import numpy as np

from ...instances.arrays import Float64Array
from ..kernels.arrays import SolutionVector
from ..kernels.population import (
    DiversityParameters,
    PopulationArrays,
    SimilarityMetric,
    compute_mean_distance,
    compute_niche_counts,
    copy_parents,
    insert_offspring,
    remove_worst_individual,
)
from .parameters import DEFAULT_MEMETIC_PARAMETERS, MemeticParameters


class PopulationParameters(NamedTuple):
    """The tuning values of a population that are the same for all kinds of problem."""

    min_size: int = 4
    """The minimum capacity, and the size below which the population never shrinks."""
    max_size: int = 2000
    """The maximum capacity, in individuals."""
    max_bytes: int = 256 * 2**20
    """The memory budget of the solution vectors, which limits the capacity."""
    niche_radius_fraction: float = 0.4
    """The niche radius, as a fraction of the initial mean distance."""
    crowding_decay_exponent: float = 0.3
    """The power of the remaining time fraction by which the crowding penalty is scaled."""


POPULATION_PARAMETERS = PopulationParameters()


class Population:
    """A thread-safe population with crowding replacement, which shrinks as the search advances."""

    def __init__(
        self,
        similarity: SimilarityMetric,
        parameters: MemeticParameters = DEFAULT_MEMETIC_PARAMETERS,
    ) -> None:
        self._similarity = similarity
        self._parameters = parameters
        self._lock = threading.Lock()
        vector_length = similarity.vector_length
        size_in_budget = POPULATION_PARAMETERS.max_bytes // (4 * vector_length)
        self.capacity = min(
            POPULATION_PARAMETERS.max_size, max(POPULATION_PARAMETERS.min_size, size_in_budget)
        )
        self.size = self.initial_size = 0
        self._initial_mean_distance = 0.0
        self._diversity = DiversityParameters(-1.0, -1.0, 0.0)
        self._first_offspring_progress: float | None = None
        self._arrays = PopulationArrays(
            vectors=np.zeros((self.capacity, vector_length), np.int32),
            costs=np.full(self.capacity, np.inf),
            signatures=np.zeros((self.capacity + 1, len(similarity.landmarks) // 2), np.uint8),
            niche_counts=np.zeros(self.capacity, np.int32),
        )

    def add_initial_individual(self, vector: SolutionVector, cost: float) -> None:
        """Add `vector` regardless of its distances. At capacity, it competes with the worst."""
        with self._lock:
            self.size = min(self.size + 1, self.capacity)
            self.initial_size = min(self.initial_size + 1, self.capacity)
            insert_offspring(
                self._similarity,
                self._arrays,
                self.size,
                vector[None],
                np.array([cost]),
                self._diversity._replace(replacement_radius=-1.0),
            )

    def draw_parents(
        self, rng: np.random.Generator, parent_count: int
    ) -> tuple[SolutionVector, SolutionVector, Float64Array]:
        """Return copies of `parent_count` random parents, their donors, and the parents' costs."""
        parents, donors = np.empty((2, parent_count, self._similarity.vector_length), np.int32)
        # The columns select the parent, the donor candidates, and how many candidates are used.
        # Unused candidates are replaced by the first candidate.
        max_candidates = self._parameters.max_donor_candidates
        samples = rng.random((parent_count, 2 + max_candidates))
        is_used = np.arange(1 + max_candidates) < 1 + samples[:, -1:] * max_candidates
        samples = np.where(is_used, samples[:, :-1], samples[:, 1:2])
        with self._lock:
            sampled_indices = (samples * self.size).astype(np.int64)
            copy_parents(self._arrays, sampled_indices, parents, donors)
            return parents, donors, self._arrays.costs[sampled_indices[:, 0]]

    def add_offspring(
        self, offspring: SolutionVector, costs: Float64Array, progress: float
    ) -> None:
        """Insert the competitive rows of `offspring`, and shrink the population.

        The replacement radius and the crowding penalty fall to 0 as `progress` goes from 0 to 1.
        """
        with self._lock:
            if self._first_offspring_progress is None:
                self._first_offspring_progress = progress
                self._initialise_niches()
            parameters = self._parameters
            remaining_fraction = 1 - progress
            radius_scale = remaining_fraction**parameters.radius_decay_exponent
            penalty_scale = remaining_fraction**POPULATION_PARAMETERS.crowding_decay_exponent
            initial_radius = parameters.initial_radius_fraction * self._initial_mean_distance
            self._diversity = self._diversity._replace(
                replacement_radius=initial_radius * radius_scale,
                crowding_penalty=parameters.crowding_penalty * penalty_scale,
            )
            insert_offspring(
                self._similarity, self._arrays, self.size, offspring, costs, self._diversity
            )
            start_progress = self._first_offspring_progress
            recombination_progress = (progress - start_progress) / (1 - start_progress)
            size_fraction = parameters.final_size_fraction**recombination_progress
            target_size = round(self.initial_size * size_fraction)
            while self.size > max(POPULATION_PARAMETERS.min_size, target_size):
                remove_worst_individual(self._arrays, self.size, self._diversity)
                self.size -= 1

    def get_best(self) -> tuple[float, SolutionVector]:
        """Return the minimum cost, which is infinite if empty, and a copy of its vector."""
        with self._lock:
            best_index = self._arrays.costs.argmin()
            return self._arrays.costs[best_index], self._arrays.vectors[best_index].copy()

    def _initialise_niches(self) -> None:
        """Measure the initial mean distance, and derive the niche radius and counts from it."""
        self._initial_mean_distance = compute_mean_distance(self._arrays, self.size)
        niche_radius = -1.0
        if self._parameters.crowding_penalty:
            niche_radius = POPULATION_PARAMETERS.niche_radius_fraction * self._initial_mean_distance
        self._diversity = self._diversity._replace(niche_radius=niche_radius)
        compute_niche_counts(self._arrays, self.size, self._diversity)


def warm_up_kernels() -> None:
    """Call each population kernel once, so that it is loaded or compiled."""
    population = Population(SimilarityMetric(2, 3, np.array([0, 1], np.uint32)))
    for cost in range(POPULATION_PARAMETERS.min_size + 1):
        population.add_initial_individual(np.zeros(2, np.int32), float(cost))
    offspring, _, costs = population.draw_parents(np.random.default_rng(0), 1)
    for progress in 0.0, 0.5:
        population.add_offspring(offspring, costs, progress)
