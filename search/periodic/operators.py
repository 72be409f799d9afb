"""Memetic operators of one worker for a periodic network."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import SolutionVector
from ..kernels.population import SimilarityMetric
from ..kernels.simd import LANE_COUNT, allocate_aligned
from ..memetic.parameters import MemeticParameters
from .kernels.annealing import ANNEALING, anneal_timetable, create_offspring
from .kernels.arrays import PeriodicArrays, PeriodicWorkspace

# A batch of this size makes the Python overhead per kernel call negligible.
OFFSPRING_BATCH_SIZE = 32
# Offspring are cheap and effective, so the population is large and diverse, and each individual
# gets few annealing sweeps.
MEMETIC_PARAMETERS = MemeticParameters(
    initialisation_fraction=0.27,
    large_population_size=250,
    initial_sweeps=8,
    extra_sweeps_per_individual=0.02,
    initial_radius_fraction=0.6,
    radius_decay_exponent=1.6,
    crowding_penalty=1.0,
    max_donor_candidates=8,
    final_size_fraction=0.06,
)


class PeriodicOperators:
    """Annealing and crossover operators, with the workspace of one worker."""

    def __init__(
        self, network: PeriodicArrays, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
    ) -> None:
        self._network = network
        self._rng = rng
        self._workspace = create_workspace(network, rng, stop_flag)
        self.batch_size = OFFSPRING_BATCH_SIZE

    def create_random_start(self, individual: SolutionVector | None) -> SolutionVector:
        """Return `individual`, or the greedy times if it is None, with random line shifts."""
        network = self._network
        return shift_lines_randomly(
            network, network.greedy_times if individual is None else individual, self._rng
        )

    def initialise(
        self, times: SolutionVector, sweep_count: int, max_repairs: int, *, stay_feasible: bool
    ) -> float:
        """Anneal `times` in place, and return the cost, or infinity if they stay infeasible.

        `stay_feasible` starts all penalties at their maximum.
        """
        workspace = self._workspace
        if stay_feasible:
            workspace = workspace._replace(
                penalties=np.full_like(workspace.penalties, ANNEALING.max_penalty)
            )
            workspace.penalties[0] = 1  # Constraint 0 is the factor of ordinary cost terms.
        return anneal_timetable(self._network, workspace, times, sweep_count, max_repairs)

    def recombine(
        self, offspring_batch: SolutionVector, donors: SolutionVector, costs: NDArray[np.float64]
    ) -> None:
        """Cross `offspring_batch` with `donors` in place, and update `costs`.

        See `create_offspring` for the meaning of `costs`.
        """
        create_offspring(self._network, self._workspace, offspring_batch, donors, costs)


def shift_lines_randomly(
    network: PeriodicArrays, times: SolutionVector, rng: np.random.Generator
) -> SolutionVector:
    """Return `times` with each line shifted by a random multiple of the coarsest grid's stride.

    The minimum-cost gaps of the heaviest edges thus remain on that grid for a long period.
    """
    stride = int(network.shift_grids["stride"][0])
    shifts = (
        rng.integers(network.period // stride, size=len(network.lines), dtype=np.int32) * stride
    )
    return (times + shifts[network.node_lines]) % np.int32(network.period)


def create_similarity(network: PeriodicArrays) -> SimilarityMetric:
    """Return the metric that compares timetables on the landmark edges of `network`."""
    return SimilarityMetric(len(network.node_lines), network.period, network.landmark_nodes)


def create_workspace(
    network: PeriodicArrays, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
) -> PeriodicWorkspace:
    """Allocate a worker's buffers for `network`, and seed its generator from `rng`."""
    line_count = len(network.lines)
    max_blocks = int((network.move_plans["block_end"] - network.move_plans["block_start"]).max())
    row_length = 2 * LANE_COUNT * math.ceil(network.shift_grids["lane_count"].max() / LANE_COUNT)
    return PeriodicWorkspace(
        random=np.full(16, rng.integers(2**63), np.uint64),
        penalties=network.base_penalties.copy(),
        row_length=row_length,
        rows=allocate_aligned(max_blocks * row_length, np.float32),
        parent_cost_rows=allocate_aligned(max_blocks * row_length, np.float32),
        selected_lanes=np.zeros(max_blocks, np.int32),
        activations=np.zeros(line_count, np.float32),
        affinities=np.zeros(line_count, np.float32),
        is_in_cluster=np.zeros(line_count, np.bool_),
        cluster_lines=np.zeros(line_count, np.uint32),
        frontier_lines=np.zeros(line_count + 1, np.uint32),
        parent_times=np.zeros(len(network.node_lines), np.int32),
        stop_flag=stop_flag,
    )
