"""Driver that computes the cycle bound within a share of a run's budget."""

import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from .bound.cycle_bound import CycleBound
from .kernel_loader import load_periodic_kernels
from .run_type import PeriodicRun


class BoundParameters(NamedTuple):
    """Budgets and stopping criteria of the cycle bound."""

    publish_interval_seconds: float = 0.25
    """Minimum time between published bounds, which keeps the trace short."""
    rounds_per_certification: int = 10
    """Number of rounds between certifications of the bound."""
    quick_time_share: float = 0.06
    """Share of the remaining time for the quick bound."""
    quick_iteration_share: float = 0.005
    """Rounds of the quick bound per iteration of the run's limit."""
    plateau_rounds: int = 150
    """Rounds after which the bound plateaus at any size, since a round's effort grows with the
    network.
    """
    min_relative_gain: float = 0.001
    """Relative gain over `plateau_window` certifications up to which the bound has plateaued."""
    plateau_window: int = 3
    """Number of certifications over which that gain is measured."""


BOUND = BoundParameters()


def compute_quick_bound(run: PeriodicRun, on_poll: Callable[[], None]) -> None:
    """Compute the bound for the method `auto`, which reserves most of the time for the search."""
    budget_share = BOUND.quick_iteration_share if run.iterations else BOUND.quick_time_share
    compute_lower_bound(run, budget_share, on_poll, stop_at_plateau=True)


def compute_lower_bound(
    run: PeriodicRun,
    budget_share: float,
    on_poll: Callable[[], None],
    *,
    stop_at_plateau: bool = False,
) -> None:
    """Raise the bound of `run` for `budget_share` of its remaining time or iteration limit.

    `on_poll` is called after each round. With `stop_at_plateau`, return once the bound stagnates.
    """
    load_periodic_kernels(run, on_poll)
    cycle_bound = CycleBound(run.problem, run.seed)
    progress = 0.0
    bounds = []
    start_time = last_publish_time = time.monotonic()
    time_limit = math.inf if run.iterations else max(budget_share * run.seconds_left, 1e-9)
    round_limit = budget_share * run.iterations if run.iterations else math.inf
    round_limit = min(round_limit, BOUND.plateau_rounds) if stop_at_plateau else round_limit
    try:
        with ThreadPoolExecutor(max(1, run.workers - 1)) as executor:
            for round_count in itertools.count(1):
                cycle_bound.run_round(progress, executor, run.workers)
                now = time.monotonic()
                progress = max(round_count / round_limit, (now - start_time) / time_limit)
                if progress >= 1:
                    return
                if round_count % BOUND.rounds_per_certification == 0:
                    bounds.append(cycle_bound.certify_bound())
                    if stop_at_plateau and _has_plateaued(bounds):
                        return
                    if (
                        bounds[-1] == run.objective
                        or now > last_publish_time + BOUND.publish_interval_seconds
                    ):
                        run.publish_certificate(cycle_bound.certificate)
                        last_publish_time = now
                on_poll()
    finally:
        cycle_bound.certify_bound()
        run.publish_certificate(cycle_bound.certificate)


def _has_plateaued(bounds: list[float]) -> bool:
    """Return whether the last of `bounds` is positive and has stopped improving."""
    if len(bounds) <= BOUND.plateau_window:
        return False
    return 0 < bounds[-1] <= (1 + BOUND.min_relative_gain) * bounds[-1 - BOUND.plateau_window]
