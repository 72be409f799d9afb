"""Run a method on a problem."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import cast

from ._constraints import build_constrained_solver
from ._kind import Kind
from ._read_and_check import resolve_kind, resolve_pins, resolve_solution
from ._registry import get_registry
from ._result import Result
from .instances.cancellation import Stopwatch
from .instances.errors import InputError, format_value
from .instances.problem import BaseProblem, Problem, ProblemOf, Transformation
from .instances.values import EventTimes, FilePath
from .search.bounds import compute_gap_percent
from .search.decider import Decider
from .search.method import Method, execute_method, select_method
from .search.run import Progress, Run, SolutionChecker, TracePoint, WrongAnswer
from .search.settings import MethodOptions, RunSettings
from .search.strategies import STRATEGIES, apply_strategy
from .search.user_rules import Rules


def solve[P: BaseProblem, S](
    problem: ProblemOf[P, S],
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    method: str | Callable[[Run[P, S]], None] | Method[P, S] = "auto",
    start: S | Result[P, S] | FilePath | None = None,
    fix: EventTimes | FilePath | None = None,
    rules: Callable[[Rules], object] | None = None,
    decider: Decider[S] | None = None,
    callback: Callable[[Progress[S]], object] | None = None,
    stop: threading.Event | None = None,
    **options: str | float | None,
) -> Result[P, S]:
    """Return the best solution of `problem` that is found within the limits.

    Args:
        problem: A problem from `read`, or one built in Python.
        time_limit: The time limit in seconds. The default is 60, or no limit if `iterations` is
            set.
        iterations: The number of solutions to generate before stopping. With one worker, the run
            is then reproducible.
        gap: Stop when the solution is proven to be within this percentage of the optimum.
        workers: The number of cores to use. The default is all cores.
        seed: The seed of the random number generators.
        method: The name of one of the kind's methods, a `Method`, or a function of a `Run`.
        start: A start solution, a `Result` or a solution file. If it is feasible, the result is
            no worse.
        fix: A mapping from events to their pinned times, or the path of a file of pins.
        rules: A function that adds custom constraints or clauses to a `clockface.Rules`. Only
            timetables that satisfy them are accepted. It requires a periodic problem.
        decider: A custom decision procedure, which replaces `method`. The option `strategy`
            selects the sequence of objective limits with which it is called.
        callback: Called on the calling thread for each improved solution or bound, and each
            message.
        stop: An event that ends the run with its best result when it is set, as Ctrl-C does.
        **options: The method's options, such as `solver="glucose4"`.

    Raises:
        InputError: If an argument is invalid.
        WrongAnswer: If a custom method or decider publishes a result that the checker refutes.
    """
    kind, typed_problem = resolve_kind(problem)
    if decider:
        if method != "auto" or fix:
            raise InputError("`decider` cannot be combined with `method` or `fix`")
        method = _create_decider_method(decider)
    checker = None
    if rules is not None:
        if method == "auto" and "first" in options:
            method = "cp-sat-lns"
        checker, method = build_constrained_solver(kind, typed_problem, rules, method)
    return solve_with_kind(
        kind,
        typed_problem,
        RunSettings(time_limit, iterations, workers, seed, options, gap),
        method,
        start=None if start is None else resolve_solution(kind, typed_problem, start),
        pins=resolve_pins(kind, typed_problem, fix),
        checker=checker,
        callback=callback,
        stop=stop,
    )


def solve_with_kind[P: BaseProblem, S](
    kind: Kind[P, S],
    problem: P,
    settings: RunSettings,
    method: str | Callable[[Run[P, S]], None] | Method[P, S] = "auto",
    *,
    start: S | None = None,
    pins: EventTimes | None = None,
    checker: SolutionChecker[Problem[S], S] | None = None,
    callback: Callable[[Progress[S]], object] | None = None,
    stop: threading.Event | None = None,
    stop_at_first_feasible: bool = False,
    compilation_context: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Result[P, S]:
    """Transform `problem`, run `method` on it, and convert the result back.

    Args:
        kind: The kind of `problem`.
        problem: The problem in the user's terms.
        settings: The limits, the seed and the method's options.
        method: As for `solve`.
        start: A start solution in the user's terms.
        pins: The pinned event times.
        checker: A replacement for the checker of the transformed problem's kind.
        callback: As for `solve`.
        stop: As for `solve`.
        stop_at_first_feasible: If True, end at the first solution and skip the final metrics.
        compilation_context: Returns a context manager that is entered while kernels compile.
    """
    stopwatch = Stopwatch()
    transformation = kind.build_transformation(problem, pins)
    solver_kind, selected_method = resolve_method(transformation.problem, method, settings.options)
    settings = replace(settings, options=selected_method.resolve_options(settings.options))
    if kind.review:
        kind.review(problem)

    is_gap_reached = False

    def on_progress(progress: Progress[S]) -> None:
        nonlocal is_gap_reached
        point = _to_user_trace_point(transformation, TracePoint(*progress[:3]))
        if settings.gap is not None:
            gap = compute_gap_percent(point.objective, point.bound)
            if gap is not None:
                is_gap_reached = gap <= settings.gap
        if callback:
            solution = (
                None
                if progress.solution is None
                else transformation.to_user_solution(progress.solution)
            )
            callback(Progress(*point, solution, progress.message))

    run = Run(
        transformation.problem,
        checker or SolutionChecker(solver_kind.check_solution, solver_kind.grid),
        settings,
        on_progress,
        stop,
        stop_at_first_solution=stop_at_first_feasible,
        compilation_context=compilation_context,
        is_cancelled=lambda: is_gap_reached,
    )
    run.reserve(stopwatch.seconds - run.seconds)  # The transformation and the review count too.
    failure = None
    try:
        if transformation.baseline is not None:
            run.offer(transformation.to_solver_solution(transformation.baseline))
        if run.solution is None and start is None and transformation.hint is not None:
            run.offer_start(transformation.to_solver_solution(transformation.hint))
        if not run.is_decided:
            failure = execute_method(
                run,
                selected_method,
                None if start is None else transformation.to_solver_solution(start),
                lambda: [] if start is None else _list_start_violations(kind, problem, start, pins),
            )
    except KeyboardInterrupt:
        run.interrupt()
    solution = None if run.incumbent is None else transformation.to_user_solution(run.incumbent)
    check_result = run.check_result
    if solution is not None and kind.check != solver_kind.check:
        solution = transformation.postprocess(solution)
        check_result = kind.check_solution(problem, solution)
        for violation in check_result.violations:
            raise WrongAnswer(f"a solver's solution fails the checker: {violation}")
    if solution is not None and check_result and not stop_at_first_feasible:
        check_result = kind.add_final_metrics(problem, solution, check_result)
        kind.emit_solution_warnings(problem, solution)
    return Result(
        status=run.status,
        objective=check_result.objective if check_result else None,
        bound=None if run.bound is None else transformation.to_user_objective(run.bound),
        bound_kind=run.bound_kind,
        certificate=run.certificate,
        method=selected_method.name,
        seconds=run.seconds,
        interrupted=run.is_interrupted,
        figures=check_result.figures if check_result else {},
        problem=problem,
        solution=solution,
        trace=tuple(_to_user_trace_point(transformation, point) for point in run.trace),
        start=start,
        failure=failure,
    )


def _list_start_violations[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, start: S, pins: EventTimes | None
) -> list[object]:
    """Return the violations of `start` by the checker of `kind`, and those of `pins`."""
    violations: list[object] = [*kind.check_solution(problem, start).violations]
    if pins and isinstance(start, Mapping):
        violations += [
            f"event {event} is pinned to {time}, but is at {start[event]}"
            for event, time in pins.items()
            if start.get(event, time) != time
        ]
    return violations


def resolve_method[S, P: BaseProblem](
    problem: Problem[S],
    method: str | Callable[[Run[P, S]], None] | Method[P, S],
    options: MethodOptions,
) -> tuple[Kind[Problem[S], S], Method[Problem[S], S]]:
    """Return the kind that solves the transformed `problem`, and `method` as a `Method`."""
    solver_kind = get_registry().get_solver_kind(problem)
    if isinstance(method, str):
        return solver_kind, select_method(solver_kind.name, solver_kind.methods, method, options)
    if not isinstance(method, Method):
        if not callable(method):
            raise InputError(
                f"`method` must be a name, a Method or a function, got {format_value(method)}"
            )
        method = Method(get_function_name(method), method)
    if method.problem_type and not isinstance(problem, method.problem_type):
        raise InputError(f"the method {method.name} does not support a {solver_kind.name} problem")
    # The cast is safe: pinning preserves a problem's class. Only plans are transformed to another
    # class, and their classes are private, so a custom method cannot be annotated with them.
    return solver_kind, cast(Method[Problem[S], S], method)


def get_function_name(function: Callable[..., None]) -> str:
    """Return the name of `function`, of the function that it partially applies, or of its class."""
    function = getattr(function, "func", function)
    return str(getattr(function, "__name__", type(function).__name__))


def _create_decider_method[S, P: BaseProblem](decider: Decider[S]) -> Method[P, S]:
    """Return a method that calls `decider` according to the run's option `strategy`."""

    def run_strategy(run: Run[P, S]) -> None:
        apply_strategy(run, decider, run.choice("strategy"))

    return Method("decider", run_strategy, options={"strategy": STRATEGIES})


def _to_user_trace_point[S](transformation: Transformation[S], point: TracePoint) -> TracePoint:
    """Convert the objective and the bound of `point` from the solver's scale to the user's."""
    objective, bound = (
        None if value is None else transformation.to_user_objective(value) for value in point[1:]
    )
    return TracePoint(point.seconds, objective, bound)
