"""The worker process of one run: read the input, solve it, and save the solution."""

import pickle
import sys
from functools import partial

from .._kind import AnyKind
from .._registry import get_registry
from .._solve import resolve_method, solve_with_kind
from ..instances.cancellation import READING_GRACE_SECONDS, stop_when
from ..instances.comparison.results import RunOutcome
from ..instances.errors import InputError
from ..instances.io.solution_output import SolutionOutput
from ..instances.problem import Problem
from ..search.comparison.external_solver import solve_with_external_solver
from ..search.comparison.job import JobContext
from ..search.comparison.solver_config import SolverConfig
from ..search.run import Progress
from ..search.settings import RunSettings

# The suffix of any other solution format is its name.
SUFFIXES_BY_FORMAT = {"times": ".tim", "gtfs": ".zip"}


def find_rejection_reason(
    kind: AnyKind, problem: Problem[object], solver_config: SolverConfig
) -> str | None:
    """Return the reason why `solver_config` cannot run on `problem`, or None if it can."""
    try:
        if solver_config.command:
            kind.select_encoders(solver_config.encoding, solver_config.detour)
        elif not solver_config.function:
            solver_problem = kind.build_transformation(problem).problem
            options = solver_config.options
            resolve_method(solver_problem, solver_config.method, options)[1].resolve_options(
                options
            )
    except InputError as error:
        return str(error)
    return None


def solve_job(context: JobContext) -> RunOutcome:
    """Read the instance of `context.job`, and solve it with a method or an external solver."""
    instance = context.job.instance
    solver_config = context.job.solver_config
    kind = get_registry().get_by_name(instance.kind)
    with stop_when(lambda: context.get_remaining_seconds() < -READING_GRACE_SECONDS):
        problem = instance.read_problem(context.run_directory.input_directory, kind.load_problem)
    solution_path = (
        context.run_directory.output_directory
        / f"solution{SUFFIXES_BY_FORMAT.get(kind.formats[0], f'.{kind.formats[0]}')}"
    )
    output = SolutionOutput(solution_path, partial(kind.save_solution, problem), problem.files)
    if not solver_config.command:
        return _solve_with_method(kind, problem, context, output)
    encoder = kind.select_encoders(solver_config.encoding, solver_config.detour)[0]
    outcome, solution = solve_with_external_solver(problem, encoder, kind.check_solution, context)
    context.record_progress(outcome.objective, outcome.bound)
    output.finish(solution)
    return outcome


def _solve_with_method(
    kind: AnyKind, problem: Problem[object], context: JobContext, output: SolutionOutput[object]
) -> RunOutcome:
    """Run the job's built-in or custom method, and save each incumbent to `output`."""
    solver_config = context.job.solver_config
    messages = [""]

    def on_progress(progress: Progress[object]) -> None:
        if progress.message:
            print(progress.message, file=sys.stderr, flush=True)
            messages.append(progress.message)
        else:
            context.record_progress(progress.objective, progress.bound)
            output.update(progress.solution)

    method = (
        pickle.loads(solver_config.function) if solver_config.function else solver_config.method
    )
    time_limit = max(0, context.get_remaining_seconds())
    settings = RunSettings(
        time_limit, None, solver_config.workers, context.job.seed, solver_config.options
    )
    result = solve_with_kind(
        kind,
        problem,
        settings,
        method,
        callback=on_progress,
        compilation_context=context.restart_after_compilation,
    )
    context.record_progress(result.objective, result.bound)
    output.finish(result.solution)
    if result.failure:
        raise result.failure
    return RunOutcome(result.status, result.objective, result.bound, messages[-1])
