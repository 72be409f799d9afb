"""Subruns in which an exact solver works on a problem's convex core, from a warm start."""

from collections.abc import Iterator
from contextlib import contextmanager

from ....instances.cancellation import checkpoint
from ....instances.periodic import Timetable
from ...run import Progress
from ..local_search.driver import find_warm_start
from ..presolve.convex_core import ConvexCore
from ..run_type import PERIODIC_CHECKER, PeriodicRun

# Up to this size, a solver finishes before the local search kernels could be loaded.
MAX_EVENTS_WITHOUT_WARM_START = 12


@contextmanager
def prepare_solver_run(run: PeriodicRun) -> Iterator[PeriodicRun]:
    """Apply the options `first` and `reduction` of `run`, and yield the run for the solver."""
    run.raise_cost_bound(0)
    core = ConvexCore(run.problem)
    if (
        run.choice("first") == "local-search"
        and len(core.problem.events) > MAX_EVENTS_WITHOUT_WARM_START
    ):
        # On the original problem, the setup alone could use up the warm start's time.
        with open_core_run(run, core) as core_run:
            find_warm_start(core_run, len(core.problem.activities))
    if run.choice("reduction") == "off":
        yield run
    else:
        with open_core_run(run, core) as core_run:
            yield core_run


@contextmanager
def open_core_run(run: PeriodicRun, core: ConvexCore) -> Iterator[PeriodicRun]:
    """Yield a subrun on `core.problem` that forwards its timetables and bounds to `run`."""
    if core.is_infeasible:
        run.raise_cost_bound(float("inf"))
    elif not core.problem.activities:
        run.publish(core.expand({}))
    checkpoint()
    run.raise_cost_bound(core.to_objective(0))
    checkpoint()

    def on_progress(progress: Progress[Timetable]) -> None:
        is_better = progress.objective is not None and (
            run.objective is None or core.to_objective(progress.objective) < run.objective
        )
        if is_better and progress.solution is not None:
            run.publish(core.expand(progress.solution))
        if core_run.is_infeasible:
            run.publish_infeasible()
        elif progress.bound is not None:
            # A certificate for the core cannot be checked against the original problem.
            run.raise_cost_bound(
                core.to_objective(progress.bound),
                "solver" if core_run.bound_kind == "solver" else "derived",
            )

    with run.open_subrun(core.problem, PERIODIC_CHECKER, on_progress) as core_run:
        if warm_start := run.solution or run.start:
            core_run.offer_start(core.project(warm_start))
        yield core_run
    checkpoint()
