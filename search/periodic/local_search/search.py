"""Memetic search on a reduced periodic problem, as a single network or by regions."""

from collections.abc import Callable

from ....instances.cancellation import checkpoint
from ...memetic.driver import run_memetic_search
from ..kernel_loader import load_periodic_kernels
from ..operators import MEMETIC_PARAMETERS
from ..presolve.reduction import Reduction
from ..run_type import PeriodicRun
from .codec import PeriodicCodec, ReducedNetwork, ReductionAdapter
from .regional_search import REGIONAL, RegionalSearch


def improve_incumbent(
    run: PeriodicRun,
    reduction: Reduction,
    on_poll: Callable[[], None],
    reserved_worker_count: int = 0,
) -> None:
    """Search until `run` ends, without using `reserved_worker_count` of its workers.

    `on_poll` is called frequently, and may publish timetables too.
    """
    search = PeriodicLocalSearch(run, ReductionAdapter(reduction), on_poll, reserved_worker_count)
    if search.uses_regions:
        search.anneal()
    search.improve()


class PeriodicLocalSearch:
    """Local search on a reduced network. Construction loads the kernels and builds the layout."""

    def __init__(
        self,
        run: PeriodicRun,
        reduced_network: ReducedNetwork,
        on_poll: Callable[[], None],
        reserved_worker_count: int = 0,
    ) -> None:
        load_periodic_kernels(run, on_poll)
        checkpoint()
        self._run = run
        self._on_poll = on_poll
        self._reserved_worker_count = reserved_worker_count
        self._codec = PeriodicCodec(run.problem, reduced_network)
        self.uses_regions = (
            self._codec.layout.line_partition.line_count > REGIONAL.default_region_lines
        )

    def anneal(self) -> None:
        """Anneal the entire network, without recombination, to find or improve the incumbent."""
        parameters = MEMETIC_PARAMETERS._replace(is_recombination_enabled=False)
        run_memetic_search(
            self._run, self._codec, self._on_poll, self._reserved_worker_count, parameters
        )
        checkpoint()

    def improve(self) -> None:
        """Search until the run ends. A search by regions does nothing without an incumbent."""
        run = self._run
        if not self.uses_regions:
            run_memetic_search(
                run, self._codec, self._on_poll, self._reserved_worker_count, MEMETIC_PARAMETERS
            )
        elif run.solution is not None:
            worker_count = run.workers - self._reserved_worker_count
            RegionalSearch(run, self._codec, self._on_poll, worker_count).improve()
