"""The solution methods for locomotive assignment: CP-SAT, consist flows and column generation."""

from contextlib import ExitStack
from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.errors import InputError
from ...instances.locomotives.problem import Duties, LocomotiveProblem
from ..documents import cp_sat
from ..method import Method
from ..method_options import CP_SAT_OPTIONS, CP_SAT_SUMMARY
from ..run import Run
from ..solvers.remote_solver import RemoteSolver
lazy from ...cp.locomotives import LocomotiveModel
lazy from .necessary_conditions import iter_violated_conditions
lazy from .worker import run_worker

type LocomotiveRun = Run[LocomotiveProblem, Duties]


class LocomotiveMethodParameters(NamedTuple):
    """The thresholds for selecting a method, and the limit on parallelism."""

    max_cp_sat_trains: int = 25
    """The number of trains up to which `auto` starts with CP-SAT."""
    cp_sat_time_share: float = 0.5
    """The share of the time limit for that first attempt."""
    max_flow_consists: int = 20
    """The number of consists up to which `auto` uses `flow`: five types, alone or in pairs."""
    max_processes: int = 8
    """The limit on worker processes, which all solve the same relaxation and differ in rounding."""


METHOD_PARAMETERS = LocomotiveMethodParameters()
MAX_FLOW_CHOICES = 300_000  # The limit on trains times consists for the method `flow`.
_SINGLE_THREAD_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}


def solve_auto(run: LocomotiveRun) -> None:
    """Try CP-SAT on a small problem, then a relaxation, then CP-SAT if `run` has no solution."""
    parameters = METHOD_PARAMETERS
    _check_necessary_conditions(run)
    if len(run.problem.trains) <= parameters.max_cp_sat_trains:
        with run.limit_time(parameters.cp_sat_time_share * run.seconds_left):
            cp_sat.solve_model_with_cp_sat(run, _build_model, "native")
    _relax_and_round(
        run, uses_consist_flow=run.problem.consist_count <= parameters.max_flow_consists
    )
    if run.solution is None:
        cp_sat.solve_model_with_cp_sat(run, _build_model, "native")


def solve_with_column_generation(run: LocomotiveRun) -> None:
    """Solve `run.problem` by generating plans and rounding the relaxation."""
    _check_necessary_conditions(run)
    _relax_and_round(run, uses_consist_flow=False)


def solve_with_consist_flow(run: LocomotiveRun) -> None:
    """Solve `run.problem` as a consist flow. Raise `InputError` above `MAX_FLOW_CHOICES`."""
    choice_count = len(run.problem.trains) * run.problem.consist_count
    if choice_count > MAX_FLOW_CHOICES:
        raise InputError(
            f"the method flow would have {choice_count:,} pairs of a train and a consist, "
            f"more than its limit of {MAX_FLOW_CHOICES:,}: use column-generation"
        )
    _check_necessary_conditions(run)
    _relax_and_round(run, uses_consist_flow=True)


def solve_with_cp_sat(run: LocomotiveRun) -> None:
    """Solve `run.problem` with the exact CP-SAT model."""
    _check_necessary_conditions(run)
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def _check_necessary_conditions(run: LocomotiveRun) -> None:
    """End `run` as infeasible if its problem violates a necessary condition."""
    if any(iter_violated_conditions(run.problem)):
        run.publish_infeasible()
    checkpoint()


def _relax_and_round(run: LocomotiveRun, *, uses_consist_flow: bool) -> None:
    """Execute `run_worker` in parallel processes, and publish their results to `run`."""

    def poll_other_solvers() -> None:
        for solver in solvers[1:]:
            solver.poll_messages()

    with ExitStack() as stack:
        solvers: list[RemoteSolver[LocomotiveProblem, Duties]] = []
        for index in range(min(run.workers, METHOD_PARAMETERS.max_processes)):
            on_poll = poll_other_solvers if index == 0 else lambda: None
            solver = RemoteSolver(run, on_poll, _SINGLE_THREAD_ENVIRONMENT, "derived")
            solvers.append(stack.enter_context(solver))
        limits = run.seconds_left, run.iterations
        jobs = [
            solver.worker.submit(
                _run_worker_job, run.problem, uses_consist_flow, [run.seed, index], *limits
            )
            for index, solver in enumerate(solvers)
        ]
        if any(map(solvers[0].wait_for_result, jobs)):
            run.publish_infeasible()
    checkpoint()


def _run_worker_job(
    problem: LocomotiveProblem,
    uses_consist_flow: bool,
    seed: list[int],
    time_limit: float,
    max_attempts: int | None,
) -> bool:
    """Call `run_worker`. This indirection imports the LP solvers only in the worker process."""
    return run_worker(problem, uses_consist_flow, seed, time_limit, max_attempts)


def _build_model(problem: LocomotiveProblem) -> LocomotiveModel:
    return LocomotiveModel(problem)


METHODS = (
    Method(
        "auto", solve_auto, "CP-SAT for few trains, a flow for few consists, else column generation"
    ),
    Method(
        "flow", solve_with_consist_flow, "A flow of each consist along the trains, with a bound"
    ),
    Method(
        "column-generation", solve_with_column_generation, "Plans by shortest paths, with a bound"
    ),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
)
