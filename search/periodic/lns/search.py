"""The LNS main loop, which dispatches steps to worker processes and merges their results."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from typing import NamedTuple

from ....instances.cancellation import Stopped, checkpoint, stop_when
from ....instances.periodic import Timetable
from ....instances.throttle import PUBLISH_POLICY, Throttle
from ...runtime.errors import WorkerCrashedError
from ...runtime.worker_process import POLL_INTERVAL_SECONDS, WorkerProcess, wait_for_result
from ..run_type import PeriodicRun
from .codec import LnsCodec
from .move_selector import MOVE_SELECTION, AdaptiveMoveSelector
from .penalty_schedule import PenaltySchedule
from .steps import LnsSolution, LnsStep, LnsStepResult
from .worker import LnsSolverName, LnsWorker, is_full_problem


class LnsParameters(NamedTuple):
    """Tuning values of `LargeNeighbourhoodSearch`."""

    nodes_per_worker: int = 10
    """Nodes per additional worker. With fewer, the workers would duplicate each other's steps."""
    decision_effort: int = 10
    """The base effort of a "decide" step, which doubles at each stall."""
    initial_penalty: float = 0.1
    """The initial rule penalty in mean slopes, if no rule has a price."""
    feasibility_penalty: int = 100
    """The initial rule penalty in mean slopes, with `stop_at_first_feasible`."""
    publish_seconds_per_activity: float = 1e-5
    """The estimated time to decode and check a timetable, per activity."""
    max_publish_seconds_after_interrupt: float = 0.8
    """The estimated time above which the final solution is not published after Ctrl-C."""


LNS = LnsParameters()


class LnsIncumbent:
    """The best solution that satisfies the rules, with throttled publishing to the run."""

    def __init__(self, run: PeriodicRun, codec: LnsCodec) -> None:
        self._run, self._codec = run, codec
        self.solution: LnsSolution | None = None
        self.cost = math.inf
        self._is_published = True
        self._throttle = Throttle(PUBLISH_POLICY)
        activity_count = len(run.problem.activities)
        self.estimated_publish_seconds = LNS.publish_seconds_per_activity * activity_count

    def update_if_better(self, solution: LnsSolution) -> None:
        """Store `solution` if it satisfies the rules and has a lower cost."""
        network = self._codec.network
        if solution.compute_rule_distance(network.rule_gaps):
            return
        cost = network.compute_total_cost(solution.times)
        if cost < self.cost:
            self.solution, self.cost = solution, cost
            self._is_published = False

    def publish_if_due(self) -> None:
        """Publish the incumbent if the throttle allows it."""
        if self._throttle.is_due:
            self._publish_solution()

    def publish_final(self) -> None:
        """Publish the incumbent, unless the run is decided or this would delay an interrupt."""
        has_time = (
            not self._run.is_interrupted
            or self.estimated_publish_seconds < LNS.max_publish_seconds_after_interrupt
        )
        if has_time and not self._run.is_decided:
            self._publish_solution()

    def _publish_solution(self) -> None:
        """Decode and publish an unpublished incumbent, with cancellation disabled."""
        solution = self.solution
        if solution and not self._is_published:
            with stop_when(lambda: False):
                self._throttle.run_now(
                    lambda: self._run.publish(self._codec.decode_solution(solution))
                )
            self._is_published = True


class LargeNeighbourhoodSearch:
    """An asynchronous parallel LNS that minimises the cost plus a penalty on rule violations.

    With `stop_at_first_feasible`, it returns as soon as any solution satisfies the rules.
    """

    def __init__(
        self,
        run: PeriodicRun,
        codec: LnsCodec,
        solver: LnsSolverName,
        *,
        stop_at_first_feasible: bool = False,
    ) -> None:
        self._run, self._codec, self._solver = run, codec, solver
        self._network = codec.network
        self._move_selector = AdaptiveMoveSelector(codec.network, run.seed)
        self._incumbent = LnsIncumbent(run, codec)
        if stop_at_first_feasible:
            penalty = LNS.feasibility_penalty * codec.network.mean_slope
        else:
            max_price = float(abs(codec.rule_prices).max(initial=0))
            penalty = max_price or LNS.initial_penalty * codec.network.mean_slope
        self._penalty_schedule = PenaltySchedule(penalty)
        self._stop_at_first_feasible = stop_at_first_feasible
        self._step_count = 0
        self._start_time = run.seconds

    def improve(self, timetable: Timetable) -> None:
        """Search from `timetable` until the run stops. It may violate rules, but not bounds."""
        run, codec = self._run, self._codec
        if not codec.network.nodes:
            run.publish(codec.decode_solution(LnsSolution(codec.encode_solution(timetable))))
            return
        checkpoint()
        run.reserve(self._incumbent.estimated_publish_seconds)
        try:
            with ExitStack() as stack:
                max_workers = 1 + len(codec.network.nodes) // LNS.nodes_per_worker
                worker_count = min(run.workers, max_workers)
                workers = [stack.enter_context(WorkerProcess()) for _ in range(worker_count)]
                arguments = codec.network, self._solver, codec.rules, codec.rule_prices
                futures = [worker.create_remote_object(LnsWorker, *arguments) for worker in workers]
                for future in futures:
                    wait_for_result(future)
                if run.solution is not None:
                    self._incumbent.update_if_better(self._build_solution(run.solution, workers[0]))
                self._run_steps(self._build_solution(timetable, workers[0]), workers)
        except KeyboardInterrupt:
            run.interrupt()
        except WorkerCrashedError, MemoryError, Stopped:
            self._incumbent.publish_final()
            raise
        self._incumbent.publish_final()

    def _build_solution(self, timetable: Timetable, worker: WorkerProcess) -> LnsSolution:
        """Encode `timetable`. If there are rules, let `worker` find the nearest witness."""
        times = self._codec.encode_solution(timetable)
        effort = 1.0
        while self._codec.rules:
            result: LnsStepResult = wait_for_result(
                worker.call_remote_method("find_nearest_witness", times, effort)
            )
            if result.solution:
                return result.solution
            if result.is_proven:  # The rules alone are infeasible.
                self._run.raise_cost_bound(math.inf, "solver")
            checkpoint()
            effort *= 4
        return LnsSolution(times)

    def _run_steps(self, solution: LnsSolution, workers: list[WorkerProcess]) -> None:
        """Dispatch steps to idle `workers`, starting from `solution`, until a limit is reached."""
        run, incumbent = self._run, self._incumbent
        idle_workers = list(workers)
        pending_steps: dict[Future[LnsStepResult], tuple[WorkerProcess, LnsStep, float]] = {}
        incumbent.update_if_better(solution)
        while not run.should_stop() and not (self._stop_at_first_feasible and incumbent.solution):
            while idle_workers and self._step_count < (run.iterations or math.inf):
                worker = idle_workers.pop()
                step = self._create_step(solution)
                solution = step.solution
                start_time = time.monotonic()
                future = worker.call_remote_method("solve_step", step)
                pending_steps[future] = worker, step, start_time
            if not pending_steps:
                return
            incumbent.publish_if_due()
            for future in wait(pending_steps, POLL_INTERVAL_SECONDS, FIRST_COMPLETED).done:
                worker, step, start_time = pending_steps.pop(future)
                result = future.result()
                self._record_proof(step, result)
                previous_cost = incumbent.cost
                solution, gain = self._merge_result(solution, step, result)
                is_repairing = incumbent.solution is None and gain > 0
                self._move_selector.record_progress(is_repairing or incumbent.cost < previous_cost)
                # A run with an iteration limit must be reproducible, so it ignores elapsed time.
                seconds = 1 if run.iterations else time.monotonic() - start_time
                self._move_selector.update_move_statistics(step, result.is_proven, gain, seconds)
                idle_workers.append(worker)

    def _create_step(self, solution: LnsSolution) -> LnsStep:
        """Return the next step from `solution`.

        If the repair has stalled without an incumbent, this is a "decide" step. If it has stalled
        at a saturated penalty, the search restarts from the incumbent with hard rules.
        """
        run, schedule = self._run, self._penalty_schedule
        move, size, effort, seed = self._move_selector.select_move()
        self._step_count += 1
        if run.iterations:
            progress = self._step_count / run.iterations
        else:
            elapsed_seconds = run.seconds - self._start_time
            progress = elapsed_seconds / (elapsed_seconds + max(run.seconds_left, 1e-3))
        distance = solution.compute_rule_distance(self._network.rule_gaps)
        has_stalled = schedule.update_penalty(distance, progress)
        if has_stalled:
            if self._incumbent.solution is None:
                effort = min(
                    LNS.decision_effort * 2 ** min(schedule.stall_count, 30),
                    MOVE_SELECTION.max_effort,
                )
                return LnsStep(solution, "decide", len(solution.times), effort, math.inf, seed)
            if schedule.is_saturated:
                solution = self._incumbent.solution
                schedule.enforce_rules()
        return LnsStep(solution, move, size, effort, schedule.penalty, seed)

    def _record_proof(self, step: LnsStep, result: LnsStepResult) -> None:
        """Publish optimality or infeasibility if `result` proves it for the full problem."""
        if result.is_proven and is_full_problem(step, self._network):
            if result.solution is None:
                self._run.raise_cost_bound(math.inf, "solver")
            elif step.move != "decide":
                self._run.publish(self._codec.decode_solution(result.solution))
                self._run.raise_cost_bound(
                    self._codec.compute_objective(result.solution.times), "solver"
                )

    def _merge_result(
        self, current_solution: LnsSolution, step: LnsStep, result: LnsStepResult
    ) -> tuple[LnsSolution, float]:
        """Return the next current solution, and its decrease in penalised cost."""
        if (new_solution := result.solution) is None:
            return current_solution, 0
        candidates = [new_solution]
        if current_solution is not step.solution:
            # Another worker has changed the current solution, but the shifts may still improve it.
            shifts = new_solution.times - step.solution.times
            times = (current_solution.times + shifts) % self._network.period
            candidates.append(LnsSolution(times, new_solution.witness))
            candidates.append(LnsSolution(times, current_solution.witness))
        for candidate in candidates:
            self._incumbent.update_if_better(candidate)
        best_candidate = min(candidates, key=self._compute_penalised_cost)
        current_cost = self._compute_penalised_cost(current_solution)
        gain = current_cost - self._compute_penalised_cost(best_candidate)
        return (best_candidate, gain) if gain >= 0 else (current_solution, 0)

    def _compute_penalised_cost(self, solution: LnsSolution) -> float:
        """Return the cost of `solution` plus the penalty on its distance from the rules."""
        cost = self._network.compute_total_cost(solution.times)
        distance = solution.compute_rule_distance(self._network.rule_gaps)
        # An infinite penalty times a distance of 0 would be NaN.
        return cost + self._penalty_schedule.penalty * distance if distance else cost
