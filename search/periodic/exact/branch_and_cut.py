"""Branch and cut: a MIP solver on the cycle formulation, strengthened with flip inequalities."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

from ....instances.cancellation import Stopwatch, checkpoint
from ....instances.periodic import PeriodicProblem, Timetable, build_objective_grid
from ....instances.periodic.certificate import ClosedWalk
from ....instances.periodic.spanning_forest import SlackRounder
from ...run import Progress, Run
from ...runtime.worker_process import WorkerProcess, wait_for_result
from ...settings import RunSettings
from ..run_type import PERIODIC_CHECKER, PeriodicRun
lazy from ....cp.mip_model import CycleMipModel
lazy from ...solvers.mip import solve_mip
lazy from ..bound.cycle_bound import CycleBound
lazy from ..kernel_loader import load_periodic_kernels


class BranchAndCutParameters(NamedTuple):
    """Tuning values of `BranchAndCut`."""

    cut_rounds: int = 200
    """The maximum number of rounds of cut generation."""
    cut_time_share: float = 0.15
    """The maximum fraction of the remaining time for cut generation."""
    min_events_for_cuts: int = 13
    """The event count below which the solver finishes before the kernels could be loaded."""
    shutdown_share: float = 0.02
    """The fraction of the time that is reserved, as the solver reports its bound only on exit."""
    shutdown_seconds: float = 0.3
    """The constant part of that reserve."""
    bound_tolerance: float = 1e-10
    """The margin on the solver's floating-point bound, relative to the maximum objective.

    With very fine-grained weights, this margin prevents a proof of optimality.
    """
    max_weight: float = 1e5
    """The weight above which the objective is scaled down, as solver tolerances are absolute."""
    absolute_gap: float = 0.5
    """The solver's optimality gap, in steps of the objective grid."""


BRANCH_AND_CUT = BranchAndCutParameters()
MAX_MODEL_CYCLES = 50_000


class BranchAndCut:
    """A MIP solve in a worker process, which imports the solver while the cuts are generated."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self._worker = WorkerProcess()
        self._is_published = False
        self._import_future = self._worker.submit(_import_solver)

    def start(self, run: PeriodicRun, on_poll: Callable[[], None], time_share: float = 1) -> None:
        """Generate cuts, then start solving `run.problem` in `time_share` of the remaining time."""
        self._run = run
        problem = run.problem.copy_with_index_ids()
        walks = _generate_cuts(run, problem, on_poll)
        wait_for_result(self._import_future, on_poll)
        incumbent = run.solution
        warm_start = incumbent and {
            index: incumbent[event] for index, event in enumerate(run.problem.events)
        }
        time_limit = (
            time_share * (1 - BRANCH_AND_CUT.shutdown_share) * run.seconds_left
            - BRANCH_AND_CUT.shutdown_seconds
        )
        self._deadline = run.seconds + time_limit
        settings = self._solver, time_limit, run.settings.gap or 0, run.workers, run.seed
        self._future = self._worker.submit(_solve_cycle_mip, problem, walks, warm_start, *settings)

    def publish_if_done(self) -> None:
        """Publish the solver's timetable and bound once, if it has finished."""
        if self._future.done() and not self._is_published:
            run = self._run
            times, bound_steps = self._future.result()
            self._is_published = True
            if times is not None:
                run.offer({event: times[index] for index, event in enumerate(run.problem.events)})
            # A bound above the incumbent's objective is a numerical error, and is discarded.
            bound = run.grid.to_objective(bound_steps)
            if run.objective is None or bound <= run.objective:
                run.raise_cost_bound(bound, "solver")

    @property
    def has_finished_early(self) -> bool:
        """True if the solver has finished and its deadline has not yet passed."""
        return self._future.done() and self._run.seconds < self._deadline

    def wait_and_publish(self, on_poll: Callable[[], None]) -> None:
        """Call `on_poll` until the solver finishes, then publish its result."""
        wait_for_result(self._future, on_poll)
        self.publish_if_done()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.close()


def check_model_size(problem: PeriodicProblem) -> str | None:
    """Return a message if the cycle model of `problem` exceeds `MAX_MODEL_CYCLES`, else None."""
    cycle_count = len(problem.activities) - len(problem.events)
    if cycle_count > MAX_MODEL_CYCLES:
        return (
            f"the model would have about {cycle_count:,} cycles, "
            f"over the limit of {MAX_MODEL_CYCLES:,}"
        )
    return None


def generate_export_cuts(problem: PeriodicProblem, log: Callable[[str], None]) -> list[ClosedWalk]:
    """Return flip inequalities of `problem`. With no time limit, the result is deterministic."""

    def on_progress(progress: Progress[Timetable]) -> None:
        if progress.message:
            log(progress.message)

    run = Run(problem, PERIODIC_CHECKER, RunSettings(iterations=1), on_progress)
    return _generate_cuts(run, problem, lambda: None)


def _generate_cuts(
    run: PeriodicRun, problem: PeriodicProblem, on_poll: Callable[[], None]
) -> list[ClosedWalk]:
    """Publish the flip bound of `problem` to `run`, and return the walks of its certificate."""
    if len(problem.events) < BRANCH_AND_CUT.min_events_for_cuts:
        return []
    load_periodic_kernels(run, on_poll)
    cycle_bound = CycleBound(problem, run.seed)
    start_time = run.seconds
    time_limit = max(BRANCH_AND_CUT.cut_time_share * run.seconds_left, 1e-9)
    progress, round_count = 0.0, 0
    while progress < 1:
        cycle_bound.run_round(progress)
        round_count += 1
        progress = max(
            round_count / BRANCH_AND_CUT.cut_rounds, (run.seconds - start_time) / time_limit
        )
        on_poll()
    run.raise_cost_bound(cycle_bound.certify_bound())
    checkpoint()
    return list(cycle_bound.certificate.walks)


def _import_solver() -> None:
    """Resolve the lazy imports of `_solve_cycle_mip` in the worker process."""
    _ = CycleMipModel, solve_mip


def _solve_cycle_mip(
    problem: PeriodicProblem,
    walks: Iterable[ClosedWalk],
    warm_start: Timetable | None,
    solver: str,
    time_limit: float,
    gap_percent: float,
    worker_count: int,
    seed: int,
) -> tuple[Timetable | None, int]:
    """Return the best timetable found, or None, and the bound in steps of the objective grid."""
    stopwatch = Stopwatch()
    grid_step = float(build_objective_grid(problem).step)
    model = CycleMipModel(problem, walks)
    activities = problem.activities
    max_weight = max((activity.weight for activity in activities), default=0)
    objective_unit = max(grid_step, max_weight / BRANCH_AND_CUT.max_weight)
    hint = model.encode_solution(warm_start) if warm_start else None
    hint_objective = sum(
        activity.weight * slack for activity, slack in zip(activities, hint or (), strict=False)
    )
    gap = max(BRANCH_AND_CUT.absolute_gap * grid_step, gap_percent / 100 * hint_objective)
    values, bound = solve_mip(
        model.to_proto(objective_unit, integer_slacks=solver == "cp-sat"),
        solver,
        hint,
        time_limit=time_limit - stopwatch.seconds,
        absolute_gap=gap / objective_unit,
        workers=worker_count,
        seed=seed,
    )
    max_objective = sum(
        activity.weight * min(activity.upper - activity.lower, problem.period)
        for activity in activities
    )
    safe_bound = max(0.0, bound * objective_unit - BRANCH_AND_CUT.bound_tolerance * max_objective)
    bound_steps = math.ceil(safe_bound / grid_step - BRANCH_AND_CUT.absolute_gap / 2)
    return SlackRounder(problem).round_to_timetable(values) if values else None, bound_steps
