"""Kernels of the memetic search's population: distances, parent selection and replacement.

In all of them, `size` is the number of rows of `population` that are in use.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import SolutionVector
from .decorators import compiled, inlined, kernel

# Indexed by landmark pair: the difference of the pair's times, in 1/256 of the period.
Signature = NDArray[np.uint8]

# The maximum that one landmark pair adds to a distance, in 1/256 of the period.
_MAX_PAIR_DISTANCE = np.uint8(64)
# An offspring must improve on a nearby individual by more than this rounding error.
_COST_EPSILON = 1e-7


class SimilarityMetric(NamedTuple):
    """The definition of the distance between solutions, by the time differences of landmarks."""

    vector_length: int  # the number of entries in a solution vector
    period: int
    landmarks: NDArray[np.uint32]  # indices into a solution vector; 2k and 2k + 1 form pair k


class PopulationArrays(NamedTuple):
    """The storage of a population. All arrays are indexed by individual."""

    vectors: SolutionVector
    costs: NDArray[np.float64]  # infinity marks an empty row
    signatures: NDArray[np.uint8]  # one `Signature` per row; an extra last row is scratch space
    niche_counts: NDArray[np.int32]  # the number of better individuals within the niche radius


class DiversityParameters(NamedTuple):
    """The distances within which individuals compete. A negative radius disables its rule."""

    replacement_radius: float  # an offspring must beat every individual within this distance
    niche_radius: float  # individuals closer than this distance share a niche
    crowding_penalty: float  # the cost added per unit of log(1 + niche count)


@kernel
def insert_offspring(
    similarity: SimilarityMetric,
    population: PopulationArrays,
    size: int,
    offspring: SolutionVector,
    offspring_costs: NDArray[np.float64],
    diversity: DiversityParameters,
) -> None:
    """Insert the rows of `offspring` into `population` by crowding replacement.

    An offspring that beats all individuals within the replacement radius replaces the worst of
    them. If there are none, it competes with the individual of the highest penalised cost. Thus
    one niche cannot displace the others before they are optimised. An infinite cost is skipped.
    """
    signature = population.signatures[-1]  # The last row is scratch space.
    for offspring_index in range(len(offspring)):
        cost = offspring_costs[offspring_index]
        if cost == np.inf:
            continue
        _compute_signature(similarity, offspring[offspring_index], signature)
        slot, niche_count = -1, 0
        for individual in range(size):
            individual_cost = population.costs[individual]
            distance = _compute_distance(population.signatures[individual], signature)
            niche_count += (individual_cost < cost) & (distance < diversity.niche_radius)
            if individual_cost < np.inf and distance <= diversity.replacement_radius:
                if individual_cost <= cost + _COST_EPSILON:
                    break
                if slot < 0 or individual_cost > population.costs[slot]:
                    slot = individual
        else:
            if slot < 0:
                slot = _find_worst_individual(population, size, diversity)
                worst_cost = _compute_penalised_cost(
                    population.costs[slot], population.niche_counts[slot], diversity
                )
                if _compute_penalised_cost(cost, niche_count, diversity) >= worst_cost:
                    continue
            _update_niche_counts(population, size, slot, -1, diversity)
            population.costs[slot] = cost
            _copy_array(offspring[offspring_index], population.vectors[slot])
            _copy_array(signature, population.signatures[slot])
            _update_niche_counts(population, size, slot, 1, diversity)


@kernel
def remove_worst_individual(
    population: PopulationArrays, size: int, diversity: DiversityParameters
) -> None:
    """Remove the individual with the highest penalised cost, and move row `size - 1` to its row."""
    slot = _find_worst_individual(population, size, diversity)
    last_slot = size - 1
    _update_niche_counts(population, size, slot, -1, diversity)
    population.costs[slot] = population.costs[last_slot]
    population.niche_counts[slot] = population.niche_counts[last_slot]
    _copy_array(population.vectors[last_slot], population.vectors[slot])
    _copy_array(population.signatures[last_slot], population.signatures[slot])
    population.costs[last_slot] = np.inf


@kernel
def compute_niche_counts(
    population: PopulationArrays, size: int, diversity: DiversityParameters
) -> None:
    """Recompute `population.niche_counts` for the niche radius in `diversity`."""
    for individual in range(size):
        _update_niche_counts(population, individual + 1, individual, 1, diversity)


@kernel
def copy_parents(
    population: PopulationArrays,
    sampled_indices: NDArray[np.int64],
    offspring: SolutionVector,
    donors: SolutionVector,
) -> None:
    """Copy a parent into each row of `offspring`, and its donor into the same row of `donors`.

    A row of `sampled_indices` holds the parent, followed by donor candidates. The donor is the
    nearest candidate other than the parent, or the parent if there is no other.
    """
    for row in range(len(sampled_indices)):
        parent, donor, min_distance = sampled_indices[row, 0], sampled_indices[row, 1], np.inf
        for candidate in sampled_indices[row, 1:]:
            distance = _compute_distance(
                population.signatures[parent], population.signatures[candidate]
            )
            if candidate != parent and distance < min_distance:
                donor, min_distance = candidate, distance
        _copy_array(population.vectors[parent], offspring[row])
        _copy_array(population.vectors[donor], donors[row])


@kernel
def compute_mean_distance(population: PopulationArrays, size: int) -> float:
    """Return the mean distance between the individuals in consecutive rows of `population`."""
    total_distance = 0.0
    for individual in range(1, size):
        total_distance += _compute_distance(
            population.signatures[individual - 1], population.signatures[individual]
        )
    return total_distance / max(size - 1, 1)


@inlined
def _compute_penalised_cost(cost: float, niche_count: int, diversity: DiversityParameters) -> float:
    return cost + diversity.crowding_penalty * math.log(1 + niche_count) if niche_count else cost


@compiled
def _find_worst_individual(
    population: PopulationArrays, size: int, diversity: DiversityParameters
) -> int:
    """Return the row of `population` with the highest penalised cost, which may be an empty row."""
    worst_individual, max_cost = 0, -np.inf
    for individual in range(size):
        penalised_cost = _compute_penalised_cost(
            population.costs[individual], population.niche_counts[individual], diversity
        )
        if penalised_cost > max_cost:
            worst_individual, max_cost = individual, penalised_cost
    return worst_individual


@inlined
def _update_niche_counts(
    population: PopulationArrays, size: int, slot: int, delta: int, diversity: DiversityParameters
) -> None:
    """Add `delta` to the counts of the worse individuals in the niche of `slot`, and recount it."""
    cost, population.niche_counts[slot] = population.costs[slot], 0
    for individual in range(size if cost < np.inf and diversity.niche_radius > 0 else 0):
        distance = _compute_distance(population.signatures[individual], population.signatures[slot])
        if distance < diversity.niche_radius:
            population.niche_counts[individual] += delta * (cost < population.costs[individual])
            population.niche_counts[slot] += population.costs[individual] < cost


@inlined
def _copy_array[Element: np.generic](source: NDArray[Element], target: NDArray[Element]) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def _compute_signature(
    similarity: SimilarityMetric, times: SolutionVector, signature: Signature
) -> None:
    """Fill `signature` from `times`. It holds differences, so a global shift does not change it."""
    scale = 256 / similarity.period
    for pair in range(len(signature)):
        gap = times[similarity.landmarks[2 * pair]] - times[similarity.landmarks[2 * pair + 1]]
        signature[pair] = int((gap + similarity.period) * scale) & 255


@inlined
def _compute_distance(first_signature: Signature, second_signature: Signature) -> int:
    """Return the sum of the signatures' cyclic differences, each capped at `_MAX_PAIR_DISTANCE`."""
    distance = np.int32(0)
    for pair in range(len(first_signature)):
        difference = np.uint8(first_signature[pair] - second_signature[pair])
        distance = np.int32(distance + min(difference, np.uint8(-difference), _MAX_PAIR_DISTANCE))
    return int(distance)
