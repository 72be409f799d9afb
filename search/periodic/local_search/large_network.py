"""Initial search on a network for which the exact reduction would take too long."""

import math
from contextlib import ExitStack
from typing import NamedTuple

from ....instances.cancellation import checkpoint
from ..feasibility import FeasibilitySearch
from ..presolve.chain_reduction import ChainReduction
from ..run_type import PeriodicRun
from .search import PeriodicLocalSearch


class LargeNetworkParameters(NamedTuple):
    """Thresholds of the search on large networks."""

    min_edges: int = 10_000
    """Edge count below which the exact reduction is used, because it may enable a proof."""
    min_edges_per_node: float = 1.5
    """Edge density below which the exact reduction is used, for the same reason."""
    base_timeout_seconds: float = 1.0
    """Annealing time without a feasible timetable after which the exact search also starts."""
    timeout_seconds_per_edge: float = 2e-5
    """Part of that timeout that is linear in the edge count."""


LARGE_NETWORK = LargeNetworkParameters()


def start_large_network_search(run: PeriodicRun) -> PeriodicLocalSearch | None:
    """Anneal an initial timetable for `run`, and return the search.

    Return None if the network is small or sparse enough for the exact reduction.
    """
    chain_reduction = ChainReduction(run.problem)
    if chain_reduction.is_infeasible:
        run.raise_cost_bound(math.inf)
    checkpoint()
    if len(chain_reduction.edges) < max(
        LARGE_NETWORK.min_edges, LARGE_NETWORK.min_edges_per_node * chain_reduction.edges.node_count
    ):
        return None
    with ExitStack() as stack:
        feasibility = _DelayedFeasibilitySearch(run, stack)
        search = PeriodicLocalSearch(run, chain_reduction, feasibility.poll)
        feasibility.schedule_start(
            LARGE_NETWORK.base_timeout_seconds
            + LARGE_NETWORK.timeout_seconds_per_edge * len(chain_reduction.edges)
        )
        search.anneal()
        # The annealing has reached its iteration limit.
        if run.solution is None:
            feasibility.wait()
    checkpoint()
    return search


class _DelayedFeasibilitySearch:
    """A `FeasibilitySearch` that starts only if the run has no timetable after a delay."""

    def __init__(self, run: PeriodicRun, stack: ExitStack) -> None:
        self._run = run
        self._stack = stack
        self._start_seconds = math.inf
        self._search: FeasibilitySearch | None = None

    def schedule_start(self, seconds: float) -> None:
        """Schedule the start in `seconds`, unless the run has an iteration limit."""
        # Such a run must be reproducible.
        if not self._run.iterations:
            self._start_seconds = self._run.seconds + seconds

    def poll(self) -> None:
        """Start or poll the search if the delay has elapsed and the run has no timetable."""
        if self._run.solution is None and self._run.seconds > self._start_seconds:
            self._ensure_started().poll()

    def wait(self) -> None:
        """Start the search if necessary, and block until it ends."""
        self._ensure_started().wait()

    def _ensure_started(self) -> FeasibilitySearch:
        self._search = self._search or self._stack.enter_context(FeasibilitySearch(self._run))
        return self._search
