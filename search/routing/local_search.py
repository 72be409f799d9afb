"""Memetic local search with passenger rerouting."""

import functools

import numpy as np
from numpy.typing import NDArray

from ...instances.cancellation import checkpoint
from ...instances.periodic import Timetable
from ...instances.routing import RoutingProblem
from ...instances.routing.generator import random_routing
from ..kernels.arrays import SolutionVector
from ..memetic.driver import run_memetic_search
from ..memetic.publisher import SolutionCodec
from ..periodic import kernel_loader
from ..periodic.operators import create_similarity
from ..runtime.kernel_loader import load_kernels
from .layout import RoutingLayout
from .operators import MEMETIC_PARAMETERS, ReroutingOperators
from .run_type import RoutingRun
from .weighted_network import estimate_check_seconds


class RoutingCodec(SolutionCodec[Timetable]):
    """Solution codec of the memetic search for a routing problem."""

    def __init__(self, problem: RoutingProblem) -> None:
        self.layout = RoutingLayout(problem)
        self.network = self.layout.periodic_layout.network
        self.similarity = create_similarity(self.network)
        self.publish_seconds = estimate_check_seconds(problem)

    def create_operators(
        self, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
    ) -> ReroutingOperators:
        return ReroutingOperators(self.layout, rng, stop_flag)

    def encode_solution(self, timetable: Timetable) -> SolutionVector:
        return self.layout.periodic_layout.encode_solution(timetable)

    def decode_solution(self, times: SolutionVector) -> Timetable:
        return self.layout.periodic_layout.decode_solution(times)


def prepare_search(run: RoutingRun) -> RoutingCodec:
    """Load the kernels, and return the codec of `run`, which must already have a timetable."""
    load_routing_kernels(run)
    checkpoint()
    return RoutingCodec(run.problem)


def improve_incumbent(run: RoutingRun, codec: RoutingCodec) -> None:
    """Run the memetic search until `run` ends."""
    run_memetic_search(run, codec, lambda: None, parameters=MEMETIC_PARAMETERS)


def load_routing_kernels(run: RoutingRun) -> None:
    """Load or compile the periodic kernels and the routing kernels."""
    kernel_loader.load_periodic_kernels(run, lambda: None)
    load_kernels(run, warm_up_kernels)


@functools.cache
def warm_up_kernels() -> None:
    """Call each routing kernel on a small problem, so that numba compiles or loads it."""
    codec = RoutingCodec(random_routing(2))
    operators = codec.create_operators(np.random.default_rng(0), np.zeros(1, np.bool_))
    operators.initialise(codec.network.greedy_times.copy(), 1, 1, stay_feasible=False)
