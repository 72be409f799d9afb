"""The interface of the problem-specific operators of the memetic search."""

from typing import Protocol

from ...instances.arrays import Float64Array
from ..kernels.arrays import SolutionVector


class MemeticOperators(Protocol):
    """The operators of a single worker thread, which modify solution vectors in place."""

    batch_size: int  # the number of offspring that amortises the overhead of a `recombine` call

    def create_random_start(self, individual: SolutionVector | None, /) -> SolutionVector:
        """Return a random vector. A feasible `individual` is a template for each of its parts."""

    def initialise(
        self, vector: SolutionVector, sweeps: int, repair_rounds: int, /, *, stay_feasible: bool
    ) -> float:
        """Anneal `vector` for `sweeps`, and descend. Return its cost, or infinity if infeasible."""

    def recombine(
        self, offspring: SolutionVector, donors: SolutionVector, costs: Float64Array, /
    ) -> None:
        """Cross each row of `offspring` with that row of `donors`, and update `costs`."""
