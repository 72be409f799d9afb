"""Dianat and Shafahi's genetic algorithm, as a baseline.

A chromosome holds each line's headway and offset, and each stop's extra dwell. The paper specifies
the population size and the crossover probability, but not the mutation rate.
"""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...instances.arrays import Float64Array
from ...instances.cancellation import Stopped, checkpoint
from ...instances.transfers import TransferProblem
from ...instances.transfers.problem import Services
from ..run import Run
from .layout import TransferLayout

type GeneMatrix = NDArray[np.signedinteger]


class GeneticParameters(NamedTuple):
    """Tuning values of the genetic algorithm."""

    population_size: int = 20
    """Number of chromosomes in a generation."""
    elite_count: int = 2
    """Number of best chromosomes that are copied to the next generation."""
    crossover_probability: float = 0.5
    """Probability that a child is created by crossover instead of mutation."""
    mean_mutation_count: int = 3
    """Mean number of genes that a mutation draws."""
    publish_interval: float = 2.0
    """Seconds between publications of the best chromosome."""
    publish_seconds_per_transfer: float = 2e-5
    """Time reserved for the final publication, per transfer."""


GENETIC_PARAMETERS = GeneticParameters()


class _ChromosomeCodec:
    """Decoder and cost function for gene matrices, which have one row per chromosome.

    Genes have the same indices as the headways and delay slots of a solution vector. Gene `i` takes
    one of `domain_sizes[i]` consecutive values, starting at `min_values[i]`.
    """

    def __init__(self, layout: TransferLayout) -> None:
        self._network = network = layout.network
        lines = network.lines
        self._terms = network.terms[network.terms["sign"] > 0]
        slot_counts = lines["slots_end"] - lines["slots_start"]
        self._slot_lines = np.repeat(np.arange(len(lines)), slot_counts)
        self.min_values = np.zeros(len(network.delay_slots), int)
        self.min_values[: len(lines)] = lines["min_headway"]
        self.domain_sizes = network.delay_slots["max_extra_dwell"] + 1
        self.domain_sizes[: len(lines)] = lines["max_headway"] - lines["min_headway"] + 1
        self.domain_sizes[lines["slots_start"]] = lines["max_headway"]

    def decode_genes(self, genes: GeneMatrix) -> GeneMatrix:
        """Return the solution vectors of `genes`, with each line's total extra dwell clamped."""
        lines = self._network.lines
        line_count = len(lines)
        prefix_sums = genes.cumsum(axis=1)
        offset_slots = lines["slots_start"][self._slot_lines]
        extra_dwells = np.minimum(
            prefix_sums[:, line_count:] - prefix_sums[:, offset_slots],
            lines["max_extra_dwell"][self._slot_lines],
        )
        headways = genes[:, :line_count]
        offsets = genes[:, lines["slots_start"]] % headways
        return np.hstack([headways, offsets[:, self._slot_lines] + extra_dwells]).astype(np.int32)

    def compute_costs(self, genes: GeneMatrix) -> Float64Array:
        """Return the total waiting time for each row of `genes`."""
        network, terms = self._network, self._terms
        times = self.decode_genes(genes)
        divisors = network.headway_gcds[times[:, terms["line"]], times[:, terms["neighbour_line"]]]
        slacks = terms["slack"] + times[:, terms["slot"]] - times[:, terms["neighbour_slot"]]
        transfer_costs = (slacks % divisors - divisors / 2) @ terms["passengers"]
        dwell_costs = np.diff(times) @ network.delay_slots["passengers_aboard"][1:]
        headway_costs = times[:, : len(network.lines)] @ network.lines["headway_weight"]
        return np.asarray(transfer_costs + dwell_costs + headway_costs)


def run_genetic_algorithm(run: Run[TransferProblem, Services]) -> None:
    """Evolve a random population, one generation per iteration, until `run` reaches a limit."""
    run.reserve(GENETIC_PARAMETERS.publish_seconds_per_transfer * len(run.problem.transfers))
    layout = TransferLayout(run.problem)
    rng = np.random.default_rng(run.seed)
    codec = _ChromosomeCodec(layout)
    last_publish_time = run.seconds
    genes = codec.min_values + rng.integers(
        codec.domain_sizes, size=(GENETIC_PARAMETERS.population_size, len(codec.min_values))
    )
    costs = codec.compute_costs(genes)

    def publish_best_chromosome() -> None:
        run.publish(layout.decode_solution(codec.decode_genes(genes)[costs.argmin()]))

    with suppress(Stopped):
        for _ in itertools.islice(itertools.count(), run.iterations):
            checkpoint()
            children = _create_children(codec, genes, costs, rng)
            elite_indices = costs.argsort()[: GENETIC_PARAMETERS.elite_count]
            genes, costs = (
                np.vstack([genes[elite_indices], children]),
                np.r_[costs[elite_indices], codec.compute_costs(children)],
            )
            if run.seconds > last_publish_time + GENETIC_PARAMETERS.publish_interval:
                publish_best_chromosome()
                last_publish_time = run.seconds
    publish_best_chromosome()


def _create_children(
    codec: _ChromosomeCodec, genes: GeneMatrix, costs: Float64Array, rng: np.random.Generator
) -> GeneMatrix:
    """Select parents from `genes` by roulette wheel, and apply uniform crossover or mutation."""
    population_size = GENETIC_PARAMETERS.population_size
    child_count = population_size - GENETIC_PARAMETERS.elite_count
    fitness = costs.max() - costs + 1e-9
    parent_indices = rng.choice(population_size, (2, child_count), p=fitness / fitness.sum())
    children, mates = genes[parent_indices]
    mutable_indices = np.flatnonzero(codec.domain_sizes > 1)
    for child, mate in zip(children, mates, strict=True):
        if rng.random() < GENETIC_PARAMETERS.crossover_probability:
            np.copyto(child, mate, where=rng.random(len(child)) < 0.5)
        elif len(mutable_indices):
            mutation_count = 1 + rng.poisson(GENETIC_PARAMETERS.mean_mutation_count - 1)
            indices = rng.choice(mutable_indices, mutation_count)
            min_values, domain_sizes = codec.min_values[indices], codec.domain_sizes[indices]
            increments = rng.integers(1, domain_sizes)
            child[indices] = min_values + (child[indices] - min_values + increments) % domain_sizes
    return np.asarray(children)
