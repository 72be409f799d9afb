"""Conversion between a problem's timetables and the time vectors of the kernels."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import Int64Array
from ....instances.periodic import PeriodicProblem, Timetable
from ...kernels.arrays import SolutionVector
from ..layout.builder import PeriodicLayout
from ..operators import PeriodicOperators, create_similarity
from ..presolve.edges import EdgeArrays, build_edge_arrays
from ..presolve.reduction import Reduction
from .min_cut_descent import MinCutDescent

# This estimate of the publishing time applies until the first measurement.
PUBLISH_SECONDS_PER_ACTIVITY = 3e-6


class ReducedNetwork(Protocol):
    """Edges of a presolved network, with conversions between timetables and its node times."""

    edges: EdgeArrays

    def encode_solution(self, timetable: Timetable) -> Int64Array: ...
    def decode_solution(self, times: Int64Array) -> Timetable: ...


class ReductionAdapter:
    """Adapter from a `Reduction` to the `ReducedNetwork` protocol."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self.edges = build_edge_arrays(reduction.graph, reduction.period)

    def encode_solution(self, timetable: Timetable) -> Int64Array:
        times = self._reduction.project(timetable)
        return np.array([times[node] for node in self._reduction.graph])

    def decode_solution(self, times: Int64Array) -> Timetable:
        return self._reduction.expand(dict(zip(self._reduction.graph, times.tolist(), strict=True)))


class PeriodicCodec:
    """Solution codec of the memetic search for a periodic problem."""

    def __init__(self, problem: PeriodicProblem, reduced_network: ReducedNetwork) -> None:
        self._reduced_network = reduced_network
        self.layout = PeriodicLayout(reduced_network.edges)
        self.similarity = create_similarity(self.layout.network)
        self._min_cut_descent = MinCutDescent(problem)
        self.publish_seconds = PUBLISH_SECONDS_PER_ACTIVITY * len(problem.activities)
        self.postprocess_seconds = self._min_cut_descent.estimated_seconds

    def create_operators(
        self, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
    ) -> PeriodicOperators:
        return PeriodicOperators(self.layout.network, rng, stop_flag)

    def decode_solution(self, times: SolutionVector) -> Timetable:
        return self._reduced_network.decode_solution(self.layout.from_kernel_order(times))

    def encode_solution(self, timetable: Timetable) -> SolutionVector:
        return self.layout.to_kernel_order(self._reduced_network.encode_solution(timetable))

    def postprocess_solution(
        self, timetable: Timetable, should_continue: Callable[[], bool]
    ) -> Timetable:
        """Improve `timetable` by minimum-cut descent while `should_continue` returns True."""
        return self._min_cut_descent.improve_timetable(timetable, should_continue)
