"""The phase of `auto` that closes or narrows the optimality gap of a network with few cycles."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ....instances.cancellation import Stopped, checkpoint
from ....instances.periodic import PeriodicProblem
from ..kernel_loader import load_periodic_kernels
from ..local_search.search import improve_incumbent
from ..lower_bound import compute_lower_bound
from ..presolve.convex_core import ConvexCore
from ..presolve.reduction import Reduction
from ..run_type import PeriodicRun
from .branch_and_cut import BranchAndCut
from .core_run import open_core_run
from .solvers import optimise_with_cp_sat
lazy from .branch_and_bound import run_branch_and_bound  # This import loads SciPy.


class ProofParameters(NamedTuple):
    """Tuning values of `try_prove_optimality`.

    Cycles are the independent cycles of the reduced graph. Shares are of the remaining time.
    """

    max_cycles_for_highs: int = 70
    """The cycle count above which branching on the flip bound gives better bounds than HiGHS."""
    max_cycles_for_branching: int = 200
    """The cycle count above which the time is better spent on improving the timetable."""
    max_core_activities: int = 10_000
    """The maximum size of a core on which a proof is attempted."""
    proof_share: float = 0.7
    """The share for the main exact solver."""
    branching_share_with_highs: float = 0.25
    """The share for branch and bound if HiGHS also runs."""
    bound_seconds: float = 0.3
    """The time in which the flip bound nearly converges on a graph of this size."""
    search_seconds_per_cycle: float = 0.01
    """The time per cycle in which the local search nearly converges."""
    min_search_cycles: int = 20
    """The minimum cycle count in the local search's time budget."""
    seconds_before_highs: float = 1.2
    """The initial time for branch and bound, which often finishes before HiGHS could be loaded."""
    max_phase_share: float = 0.2
    """The maximum share of each phase whose budget is given in seconds."""


PROOF = ProofParameters()


def build_core_if_small(problem: PeriodicProblem, reduction: Reduction) -> ConvexCore | None:
    """Return the convex core of `problem`, or None if it is too large to attempt a proof."""
    if _count_cycles(reduction) > PROOF.max_cycles_for_branching:
        return None
    core = ConvexCore(problem)
    return core if len(core.problem.activities) <= PROOF.max_core_activities else None


def try_prove_optimality(
    run: PeriodicRun, reduction: Reduction, core: ConvexCore, on_poll: Callable[[], None]
) -> None:
    """Compute a bound and an incumbent, then run branch and bound and HiGHS on `core`."""

    def compute_time_share(seconds: float) -> float:
        return min(PROOF.max_phase_share, seconds / max(run.seconds_left, seconds))

    load_periodic_kernels(run, on_poll)
    # Only this bound has a certificate for the original problem.
    compute_lower_bound(run, compute_time_share(PROOF.bound_seconds), on_poll, stop_at_plateau=True)
    cycle_count = _count_cycles(reduction)
    search_seconds = PROOF.search_seconds_per_cycle * max(cycle_count, PROOF.min_search_cycles)
    with run.limit_time(compute_time_share(search_seconds) * run.seconds_left):
        improve_incumbent(run, reduction, on_poll)
    with open_core_run(run, core) as core_run:
        if cycle_count > PROOF.max_cycles_for_highs:
            return _run_branching(core_run, on_poll, PROOF.proof_share, run.workers)
        initial_share = compute_time_share(PROOF.seconds_before_highs)
        _run_branching(core_run, on_poll, initial_share, run.workers)
        with BranchAndCut("highs") as highs:
            if run.workers > 1:
                highs.start(core_run, on_poll)
                _search_concurrently(highs, run, core_run, reduction, on_poll)
            else:
                _run_branching(core_run, on_poll, PROOF.branching_share_with_highs, 1)
                highs.start(core_run, on_poll, PROOF.proof_share)
            highs.wait_and_publish(on_poll)
            checkpoint()
            if highs.has_finished_early:
                # HiGHS lacked the floating-point precision for a proof.
                with core_run.limit_time(PROOF.proof_share * core_run.seconds_left):
                    optimise_with_cp_sat(core_run, "cycle", on_poll)


def _count_cycles(reduction: Reduction) -> int:
    """Return the cyclomatic number of `reduction.graph`, assuming that it is connected."""
    return sum(map(len, reduction.graph.values())) // 2 - len(reduction.graph) + 1


def _search_concurrently(
    highs: BranchAndCut,
    run: PeriodicRun,
    core_run: PeriodicRun,
    reduction: Reduction,
    on_poll: Callable[[], None],
) -> None:
    """Run branch and bound, then local search, on all workers but one until `highs` finishes."""

    def poll_highs() -> None:
        on_poll()
        highs.publish_if_done()
        if highs.has_finished_early:
            raise Stopped

    with suppress(Stopped):
        _run_branching(core_run, poll_highs, PROOF.branching_share_with_highs, run.workers - 1)
        poll_highs()
        improve_incumbent(run, reduction, poll_highs, reserved_worker_count=1)


def _run_branching(
    core_run: PeriodicRun, on_poll: Callable[[], None], time_share: float, worker_count: int
) -> None:
    """Run branch and bound for `time_share` of the remaining time, if there is an incumbent."""
    # Resolving the lazy import first keeps its duration out of the time budget.
    run_search = run_branch_and_bound
    if core_run.solution is not None:
        with core_run.limit_time(time_share * core_run.seconds_left):
            run_search(core_run, on_poll, worker_count)
