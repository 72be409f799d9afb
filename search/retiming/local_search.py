"""Parallel simulated annealing of a feed's shifts, minimising the mean journey time.

The workers share one timetable. Each evaluates its moves on a private demand sample, which it
redraws periodically so that the timetable does not overfit that sample.
"""

import functools
import threading
import time
from typing import NamedTuple

import numpy as np
import psutil

from ...instances.arrays import Int32Array
from ...instances.cancellation import checkpoint
from ...instances.retiming.problem import RetimingProblem, Shifts
from ...instances.throttle import Throttle, ThrottlePolicy
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from ..runtime.thread_pool import run_on_threads
from ..runtime.worker_process import POLL_INTERVAL_SECONDS
from .demand_sampler import DemandSampler
from .group_layout import create_empty_group_arrays
from .kernels.annealing import RetimingArrays, RetimingWorkspace, ShiftState, commit_move, find_move
from .kernels.arrays import (
    CONNECTION,
    WALK,
    ScanArrays,
    ScanDimensions,
    create_demand_sample,
    create_scan_buffers,
)
from .kernels.fleet import FleetState, update_all_deficits
from .kernels.moves import GROUP, GroupFamilies
from .kernels.propagation import create_move
from .layout import RetimingLayout
from .regions import RegionSelector


class RetimingParameters(NamedTuple):
    """The cooling schedule and the effort limits of the search."""

    temperature_factor: float = 0.02
    """The initial temperature, relative to the baseline mean journey time per movable run."""
    regional_temperature_factor: float = 0.007
    """The same factor with several regions, where sampling noise adds to the temperature."""
    cooling_share: float = 0.93
    """The fraction of the search after which the temperature is 0."""
    shift_cost_factor: float = 0.0005
    """The cost per run and minute, relative to the initial temperature. Prevents useless shifts."""
    max_trials_per_batch: int = 8
    """The maximum number of trials before a worker synchronises with the shared state."""
    connections_per_batch: int = 500_000
    """The budget of trials times connections, which shortens the batches on a large feed."""
    trials_per_iteration: int = 100
    """The number of trials that one of the run's `iterations` stands for."""
    max_trials_per_group: int = 20_000
    """The limit beyond which trials gain nothing, so that a small feed finishes early."""
    write_seconds_per_call: float = 4e-6
    """The estimated time to write one stop time of the output."""
    scoring_time_factor: float = 1.3
    """The safety factor on the estimated time to score the final timetable."""


RETIMING_PARAMETERS = RetimingParameters()
# Checking and saving a timetable stalls the workers.
_PUBLISH_POLICY = ThrottlePolicy(pause_factor=20, min_pause_seconds=2.0)


def reserve_output_time(run: Run[RetimingProblem, Shifts]) -> None:
    """Reserve time in `run` to score and write the result, based on scoring the baseline."""
    problem, parameters = run.problem, RETIMING_PARAMETERS
    scorers = problem.evaluator.get_scorers()
    scoring_seconds = sum(scorer.estimate_scoring_seconds() for scorer in scorers)
    write_seconds = parameters.write_seconds_per_call * len(problem.trip_instances.feed.call_stops)
    run.reserve(
        parameters.scoring_time_factor * scoring_seconds + min(write_seconds, run.seconds_left / 3)
    )


def solve_retiming(run: Run[RetimingProblem, Shifts]) -> None:
    """Anneal the shifts of `run.problem`, on as many workers as fit in half the free memory."""
    reserve_output_time(run)
    layout = RetimingLayout(run.problem)
    scorer = run.problem.evaluator.weighted_scorer
    if not layout.group_count:
        return run.raise_cost_bound(scorer.compute_mean_minutes(0 * layout.run_groups))
    load_kernels(run, warm_up_kernels)
    checkpoint()
    annealer = _ShiftAnnealer(run, layout)
    sample_bytes = annealer.sampler.dimensions.sample_bytes
    max_workers = max(1, psutil.virtual_memory().available // 2 // sample_bytes)
    seeds = np.random.SeedSequence(run.seed).spawn(min(run.workers, max_workers))
    scoring_seconds = scorer.estimate_scoring_seconds()
    pause_seconds = _PUBLISH_POLICY.compute_pause(scoring_seconds)
    throttle = Throttle(_PUBLISH_POLICY)
    throttle.start_pause(scoring_seconds)

    def publish_if_due() -> None:
        # A run limited by iterations is reproducible, so its output must not depend on timing.
        if throttle.is_due and run.seconds_left > pause_seconds / 4 and not run.iterations:
            run.publish(layout.decode_solution(annealer.copy_shifts()))
            throttle.start_pause(scoring_seconds)

    jobs = [functools.partial(annealer.run_worker, seed) for seed in seeds]
    run_on_threads(run, jobs, annealer.request_stop, publish_if_due)
    run.publish(layout.decode_solution(annealer.copy_shifts()))


class _ShiftAnnealer:
    """The shared state and the worker loop of the search."""

    def __init__(self, run: Run[RetimingProblem, Shifts], layout: RetimingLayout) -> None:
        parameters = RETIMING_PARAMETERS
        self._layout = layout
        self.sampler = DemandSampler(layout)
        self._region_selector = RegionSelector(layout)
        self._shared_state = ShiftState(
            layout.encode_solution(run.solution or {}), layout.create_fleet_state()
        )
        update_all_deficits(layout.fleet, self._shared_state.fleet_state, self._shared_state.shifts)
        self._lock = threading.Lock()
        self._trial_count = 0
        self._should_stop = False
        self._max_trials = parameters.max_trials_per_group * layout.group_count
        if run.iterations:
            self._max_trials = parameters.trials_per_iteration * run.iterations
        self._start_time = time.monotonic()
        self._time_limit = max(run.seconds_left, POLL_INTERVAL_SECONDS)
        scorer = run.problem.evaluator.weighted_scorer
        baseline_seconds = 60 * scorer.compute_mean_minutes(0 * layout.run_groups)
        movable_run_count = int(np.count_nonzero(layout.run_groups < layout.group_count))
        factor = (
            parameters.temperature_factor
            if self._region_selector.is_single_region
            else parameters.regional_temperature_factor
        )
        self._initial_temperature = factor * baseline_seconds / movable_run_count

    def request_stop(self) -> None:
        """Make every worker return after its current batch."""
        self._should_stop = True

    def copy_shifts(self) -> Int32Array:
        """Return a consistent copy of the shared shifts."""
        with self._lock:
            return self._shared_state.shifts.copy()

    def run_worker(self, seed: np.random.SeedSequence) -> None:
        """Anneal with the random stream `seed` until a limit is reached or a stop is requested."""
        layout, parameters = self._layout, RETIMING_PARAMETERS
        rng = np.random.default_rng(seed)
        workspace = create_workspace(
            layout.group_count + 1, layout.create_fleet_state(), self.sampler.dimensions, rng
        )
        batch_size = min(
            max(1, parameters.connections_per_batch // layout.max_rows),
            parameters.max_trials_per_batch,
        )
        shift_cost = self._initial_temperature * parameters.shift_cost_factor
        progress = self._commit_batch(workspace, 0, 0)
        while progress < 1:
            region = self._region_selector.select_region(rng)
            self.sampler.draw_sample(workspace.sample, region, rng)
            trial_budget = self._max_trials if self.sampler.is_exhaustive else region.trial_count
            while trial_budget > 0 and progress < 1:
                cooling_factor = max(0.0, 1 - progress / parameters.cooling_share)
                trial_count, moved_count = find_move(
                    layout.arrays,
                    workspace,
                    region.groups,
                    self._initial_temperature * cooling_factor,
                    shift_cost,
                    progress,
                    batch_size,
                )
                progress = self._commit_batch(workspace, trial_count, moved_count)
                trial_budget -= trial_count

    def _commit_batch(
        self, workspace: RetimingWorkspace, trial_count: int, moved_count: int
    ) -> float:
        """Synchronise `workspace` with the shared state, and return the search's progress."""
        with self._lock:
            commit_move(self._layout.arrays, workspace, self._shared_state, moved_count)
            self._trial_count += trial_count
        time_progress = (time.monotonic() - self._start_time) / self._time_limit
        return max(self._trial_count / self._max_trials, time_progress, float(self._should_stop))


def create_workspace(
    group_count: int, fleet_state: FleetState, dimensions: ScanDimensions, rng: np.random.Generator
) -> RetimingWorkspace:
    """Return a workspace with zero shifts. `group_count` includes the fixed group."""
    rng_state = np.full(16, rng.integers(2**63), np.uint64)
    move = create_move(group_count)
    return RetimingWorkspace(
        rng_state,
        ShiftState(move.previous_shifts, fleet_state),
        np.zeros(group_count, np.int32),
        move,
        create_demand_sample(dimensions),
        create_scan_buffers(dimensions),
    )


@functools.cache
def warm_up_kernels() -> None:
    """Call every kernel on empty arrays, which compiles it or loads it from the cache."""
    limits, fleet, fleet_state = create_empty_group_arrays()
    empty = np.zeros(0, np.int32)
    walks = empty.view(WALK)
    scan = ScanArrays(empty, empty.view(CONNECTION), walks, empty, walks, (0, 0), 1, 1)
    families = GroupFamilies(empty.view(GROUP), empty[None], empty, empty)
    arrays = RetimingArrays(scan, limits, fleet, families)
    workspace = create_workspace(
        2, fleet_state, ScanDimensions(1, 1, 1, 1, 1, 1, 1, 1), np.random.default_rng(0)
    )
    update_all_deficits(fleet, fleet_state, workspace.trial_shifts)
    _, moved_count = find_move(arrays, workspace, empty, 0.0, 0.0, 0.0, 0)
    commit_move(arrays, workspace, workspace.state, moved_count)
