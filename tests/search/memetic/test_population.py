"""Replacement, shrinking and niching in the memetic population."""

import numpy as np
import pytest

from clockface.search.kernels.population import SimilarityMetric
from clockface.search.memetic.parameters import MemeticParameters
from clockface.search.memetic.population import Population

pytestmark = pytest.mark.slow


def test_population_shrinks_to_best_individuals():
    population = Population(SimilarityMetric(2, 256, np.uint32([1, 0])))
    rng = np.random.default_rng(0)
    for cost in rng.permutation(200):
        population.add_initial_individual(np.int32([0, cost]), float(cost))
    for progress, expected_size in (0.2, 200), (0.6, 40), (0.5, 40), (1 - 1e-9, 8):
        population.add_offspring(np.int32([[0, 0]]), np.array([np.inf]), progress)
        vectors, _, costs = population.draw_parents(rng, 5000)
        assert set(costs) == set(range(expected_size))
        assert (vectors[:, 1] == costs).all()

    population.add_initial_individual(np.int32([0, 255]), -1.0)
    assert (population.size, population.get_best()[1].tolist()) == (9, [0, 255])


def sample_two_niches(parameters):
    """Evolve niches of 90 and of 10 costlier individuals. Return masks of the small niche.

    The masks are over 5,000 sampled parents and over their donors.
    """
    population = Population(SimilarityMetric(2, 256, np.uint32([1, 0])), parameters)
    rng = np.random.default_rng(0)
    for index in range(100):
        is_in_small_niche = index % 5 == 0 and index < 50
        population.add_initial_individual(
            np.int32([0, 128 if is_in_small_niche else 0]), is_in_small_niche + rng.random() / 2
        )
    for progress in 0.0, 0.5:
        population.add_offspring(np.int32([[0, 0]]), np.array([np.inf]), progress)
    return [vectors[:, 1] > 0 for vectors in population.draw_parents(rng, 5000)[:2]]


def test_crowding_preserves_small_niche_and_selects_nearby_donors():
    assert not sample_two_niches(MemeticParameters())[0].any()
    parents, donors = sample_two_niches(MemeticParameters(crowding_penalty=1.0))
    assert 0.1 < parents.mean() < 0.4
    assert donors[parents].mean() < 0.4
    parents, donors = sample_two_niches(
        MemeticParameters(crowding_penalty=1.0, max_donor_candidates=8)
    )
    assert donors[parents].mean() > 0.45
