"""Memetic search for transfer problems: the shared driver with the transfer kernels."""

import functools
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Float64Array
from ...instances.transfers import TransferProblem
from ...instances.transfers.generator import random_transfers
from ...instances.transfers.problem import Services
from ..kernels.arrays import SolutionVector
from ..kernels.population import SimilarityMetric
from ..memetic import population
from ..memetic.driver import run_memetic_search
from ..memetic.evolution import Evolution
from ..memetic.publisher import SolutionCodec
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from .kernels.annealing import ANNEALING_PARAMETERS, anneal, recombine
from .kernels.arrays import TransferArrays, TransferWorkspace
from .layout import TransferLayout


class TransferSearchParameters(NamedTuple):
    """Tuning values of the memetic search for transfers."""

    publish_seconds_per_transfer: float = 2e-5
    """Estimated time to decode and check a solution, per transfer."""
    sweep_factor: int = 8
    """Multiplier of the driver's sweep count: a sweep is much faster than a periodic search's."""
    terms_per_batch: int = 20_000
    """Target number of terms, summed over the offspring of one kernel call."""
    max_batch_size: int = 64
    """Maximum number of offspring in one kernel call."""


SEARCH_PARAMETERS = TransferSearchParameters()


class _TransferCodec(TransferLayout, SolutionCodec[Services]):
    """Adapter from `TransferLayout` to the memetic driver."""

    def __init__(self, problem: TransferProblem) -> None:
        super().__init__(problem)
        transfer_count = len(problem.transfers)
        self.publish_seconds = SEARCH_PARAMETERS.publish_seconds_per_transfer * transfer_count
        phase_indices = np.arange(len(self.network.delay_slots), self.length - 1)
        landmarks = np.stack([phase_indices, np.full_like(phase_indices, self.length - 1)], axis=1)
        self.similarity = SimilarityMetric(self.length, 256, landmarks.ravel().astype(np.uint32))

    def create_operators(
        self, rng: np.random.Generator, stop_flag: BoolArray
    ) -> _TransferOperators:
        """Create the operators of one worker, which return early once `stop_flag[0]` is set."""
        return _TransferOperators(self.network, self.length, rng, stop_flag)


class _TransferOperators:
    """Implementation of `MemeticOperators` for one worker."""

    def __init__(
        self,
        network: TransferArrays,
        vector_length: int,
        rng: np.random.Generator,
        stop_flag: BoolArray,
    ) -> None:
        self._network = network
        self._vector_length = vector_length
        self._rng = rng
        lines = network.lines
        self._slot_counts = lines["slots_end"] - lines["slots_start"]
        self.batch_size = min(
            SEARCH_PARAMETERS.max_batch_size,
            1 + SEARCH_PARAMETERS.terms_per_batch // (len(network.terms) + len(lines)),
        )
        shift_count = max(ANNEALING_PARAMETERS.region_shift_count, len(network.headway_gcds))
        self._workspace = TransferWorkspace(
            random=np.full(16, rng.integers(2**63), np.uint64),
            shift_costs=np.zeros(shift_count),
            dwell_costs=np.zeros((self._slot_counts * (lines["max_extra_dwell"] + 1)).max()),
            is_active=np.zeros(len(lines), np.bool_),
            is_in_region=np.zeros(len(lines), np.bool_),
            region=np.zeros(len(lines) + 1, np.int32),
            stop_flag=stop_flag,
        )

    def create_random_start(self, member: SolutionVector | None) -> SolutionVector:
        """Return random headways and offsets with no extra dwell. `member` is ignored."""
        lines = self._network.lines
        times = np.zeros(self._vector_length, np.int32)
        headways = self._rng.integers(lines["min_headway"], lines["max_headway"] + 1)
        times[: len(lines)] = headways
        times[len(lines) : len(self._network.delay_slots)] = np.repeat(
            self._rng.integers(headways), self._slot_counts
        )
        return times

    def initialise(
        self, times: SolutionVector, sweeps: int, repairs: int, *, stay_feasible: bool
    ) -> float:
        """Anneal `times` in place and return its cost. Every move preserves feasibility."""
        sweep_count = SEARCH_PARAMETERS.sweep_factor * sweeps
        return anneal(self._network, self._workspace, times, sweep_count)

    def recombine(
        self, children: SolutionVector, donors: SolutionVector, costs: Float64Array
    ) -> None:
        """Cross `children` with `donors` in place, and write their costs to `costs`."""
        recombine(self._network, self._workspace, children, donors, costs)


def run_local_search(run: Run[TransferProblem, Services]) -> None:
    """Run the memetic search until `run` reaches a limit."""
    run_memetic_search(run, _TransferCodec(run.problem), lambda: None)


def load_transfer_kernels(run: Run[TransferProblem, Services]) -> None:
    """Compile the transfer kernels for `run`, or load them from the cache."""
    load_kernels(run, warm_up_kernels)


@functools.cache
def warm_up_kernels() -> None:
    """Call every kernel on a small problem, to trigger compilation."""
    codec = _TransferCodec(random_transfers(6, 6))
    population.warm_up_kernels()
    Evolution(codec.similarity, np.inf, 20).run_worker(
        np.random.SeedSequence(0), codec.create_operators
    )
