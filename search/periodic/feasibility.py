"""Exact search for an initial timetable or a proof of infeasibility, which ignores the weights."""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple, Self

from ...encoders.periodic import OrderEncoding
from ...instances.cancellation import checkpoint
from ...instances.periodic import PeriodicProblem, Timetable
from ..decider import ANY_OBJECTIVE, Answer, record_answer
from ..runtime.errors import WorkerCrashedError, describe_failure
from ..runtime.worker_process import POLL_INTERVAL_SECONDS, WorkerProcess
from .deciders import create_cp_sat_decider, create_sat_decider
from .presolve import costs
from .presolve.reduction import Reduction
from .run_type import PeriodicRun

# A larger formula takes too long to load. The size of the CP-SAT model, which replaces it, is
# independent of the period.
MAX_SAT_CLAUSES = 4_000_000


class FeasibilityParameters(NamedTuple):
    """Effort limits of the feasibility search."""

    max_in_process_clauses: int = 100_000
    """Clause count up to which a short in-process attempt can save starting a worker process."""
    in_process_conflict_limit: int = 2_000
    """Conflict limit of the in-process attempt."""
    reproducible_conflict_limit: int = 200_000
    """Conflict limit in a run with an iteration limit, which must not depend on a race between
    solvers.
    """


FEASIBILITY = FeasibilityParameters()


class FeasibilitySearch:
    """Feasibility check of a run's problem, which continues in a worker process if it is hard."""

    def __init__(self, run: PeriodicRun) -> None:
        self._run = run
        self._worker: WorkerProcess | None = None
        self._future: Future[Timetable | Answer] | None = None
        if run.solution is not None:
            return
        self._reduction = reduction = Reduction(run.problem, weighted=False)
        if reduction.is_infeasible or not reduction.graph:
            self._publish_answer(Answer.REFUTED if reduction.is_infeasible else {})
            return
        reduced_problem = build_feasibility_problem(reduction)
        anchors = reduction.find_anchors()
        hint = reduction.project(run.start) if run.start else {}
        clause_count = OrderEncoding.estimate_clause_count(reduced_problem)
        if clause_count <= FEASIBILITY.max_in_process_clauses:
            # PySAT would replace the SIGINT handler if it ran on the main thread.
            with ThreadPoolExecutor(1) as executor:
                self._publish_answer(
                    executor.submit(
                        decide_with_sat,
                        reduced_problem,
                        anchors,
                        hint,
                        FEASIBILITY.in_process_conflict_limit,
                        run.seed,
                    ).result()
                )
        if run.solution is None and not run.is_infeasible:
            decide = decide_with_sat if clause_count <= MAX_SAT_CLAUSES else decide_with_cp_sat
            conflict_limit = FEASIBILITY.reproducible_conflict_limit if run.iterations else 0
            self._worker = WorkerProcess()
            self._future = self._worker.submit(
                decide, reduced_problem, anchors, hint, conflict_limit, run.seed
            )

    def poll(self) -> None:
        """Publish the worker's answer if ready. Close the search if the run has a solution."""
        if self._future and self._future.done():
            try:
                self._publish_answer(self._future.result())
            except (WorkerCrashedError, MemoryError) as error:
                self._run.say(
                    f"The exact search for a first timetable failed. {describe_failure(error)}"
                )
            self.close()
        elif self._run.solution is not None:
            self.close()

    def wait(self, seconds: float = math.inf) -> None:
        """Block until the search ends, for at most `seconds`."""
        deadline = self._run.seconds + seconds
        while self._future and self._run.seconds < deadline:
            checkpoint()
            wait([self._future], POLL_INTERVAL_SECONDS)
            self.poll()

    def close(self) -> None:
        """Terminate the worker process, if there is one."""
        if self._worker:
            self._worker.close()
        self._worker = self._future = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _publish_answer(self, answer: Timetable | Answer) -> None:
        """Pass `answer` to the run, after expanding a timetable to the original events."""
        if not isinstance(answer, Answer):
            answer = self._reduction.expand(answer)
        record_answer(self._run, ANY_OBJECTIVE, answer)


def find_initial_timetable(run: PeriodicRun) -> None:
    """Block until `run` has a timetable, is proven infeasible, or the search ends undecided."""
    with FeasibilitySearch(run) as search:
        search.wait()


def build_feasibility_problem(reduction: Reduction) -> PeriodicProblem:
    """Return the graph of `reduction` as a problem with one activity per forbidden interval."""
    period = reduction.period
    reduced_problem = PeriodicProblem(period)
    reduced_problem.add_events(reduction.graph)
    for node, neighbour, cost in reduction.iter_edges():
        for start, length in costs.iter_forbidden_intervals(cost, period):
            reduced_problem.add_activity(node, neighbour, start + length, start + period - 1)
    return reduced_problem


def decide_with_sat(
    reduced_problem: PeriodicProblem,
    anchors: list[int],
    hint: Timetable,
    conflict_limit: int,
    seed: int = 0,
) -> Timetable | Answer:
    """Decide `reduced_problem` with CaDiCaL. A `conflict_limit` of 0 means no limit."""
    return create_sat_decider(reduced_problem, anchors, "order", "cadical195", seed).decide(
        None, hint, conflict_limit
    )


def decide_with_cp_sat(
    reduced_problem: PeriodicProblem,
    anchors: list[int],
    hint: Timetable,
    conflict_limit: int,
    seed: int = 0,
) -> Timetable | Answer:
    """Decide `reduced_problem` with CP-SAT. A `conflict_limit` of 0 means no limit."""
    decider = create_cp_sat_decider(
        reduced_problem, anchors, "event-time", worker_count=1, seed=seed
    )
    return decider.decide(None, hint, conflict_limit)
