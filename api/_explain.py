"""Explain why a problem is infeasible."""

import threading
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ._kind import Kind
from ._read_and_check import resolve_kind, resolve_pins
from ._solve import solve_with_kind
from .instances.cancellation import Stopped, Stopwatch, stop_when
from .instances.errors import InputError
from .instances.explanation import Explanation, Inquiry
from .instances.io.atomic_write import validate_output_path
from .instances.problem import BaseProblem, ProblemOf
from .instances.values import EventTimes, FilePath
from .search.settings import RunSettings


def explain[P: BaseProblem, S](
    problem: ProblemOf[P, S],
    *,
    time_limit: float | None = None,
    fix: EventTimes | FilePath | None = None,
    protect: Iterable[Hashable] = (),
    repair: bool = True,
    proof: FilePath | None = None,
    stop: threading.Event | None = None,
) -> Explanation[P, S]:
    """Find a minimal conflict and a minimum repair, or a solution if `problem` is feasible.

    Args:
        problem: A problem from `read`, or one built in Python.
        time_limit: The time limit in seconds, by default 60. When it expires, the partial result
            is returned.
        fix: A mapping from events to their pinned times, or the path of a file of pins.
        protect: The kinds or ids of the activities whose bounds a repair must not widen.
        repair: If False, only the conflict is computed.
        proof: The output path for a DRAT proof of a network's conflict. The formula is written
            to the same path with the suffix `.cnf`.
        stop: An event that ends the search early when it is set, as Ctrl-C does.
    """
    kind, typed_problem = resolve_kind(problem)
    protected_names = [protect] if isinstance(protect, str) else list(protect)
    proof_paths = resolve_proof_paths(proof) if proof else None
    for path in proof_paths or ():
        validate_output_path(path, typed_problem.files)
    options = Inquiry(resolve_pins(kind, typed_problem, fix), protected_names, repair, proof_paths)
    return explain_with_kind(
        kind, typed_problem, options, RunSettings(time_limit).effective_time_limit, stop
    )


def explain_with_kind[P: BaseProblem, S](
    kind: Kind[P, S],
    problem: P,
    options: Inquiry,
    seconds: float | None = None,
    stop: threading.Event | None = None,
) -> Explanation[P, S]:
    """Explain `problem` with `options` within `seconds`, or the default time limit for None.

    If `kind` has no `explain` function, or that function reports feasibility without a solution,
    the default method searches for a first feasible solution.
    """
    stopwatch = Stopwatch()
    time_limit = RunSettings(seconds).effective_time_limit
    explanation: Explanation[P, S] = Explanation(problem=problem)
    if kind.transform is None:
        kind.build_transformation(problem, options.pins)  # Raises InputError if there are pins.
    if kind.explain:
        with (
            stop_when(lambda: stopwatch.seconds >= time_limit or bool(stop and stop.is_set())),
            suppress(Stopped),
        ):
            explanation = kind.explain(problem, options)
    else:
        options.validate_no_protection(kind.name)
    if not kind.explain or (explanation.status == "feasible" and explanation.solution is None):
        settings = RunSettings(max(0, time_limit - stopwatch.seconds))
        result = solve_with_kind(
            kind, problem, settings, pins=options.pins, stop=stop, stop_at_first_feasible=True
        )
        if result.solution is not None:
            explanation = replace(explanation, status="feasible", solution=result.solution)
        elif result.status == "infeasible":
            explanation = replace(
                explanation, status="infeasible", reason=f"The method {result.method} proves it."
            )
    return replace(explanation, seconds=stopwatch.seconds)


def resolve_proof_paths(path: FilePath) -> tuple[Path, Path]:
    """Return the paths of the formula and of its proof.

    `path` is that of the formula if it ends in `.cnf`, and otherwise that of the proof.
    """
    path = Path(path)
    if not path.name:
        raise InputError(f"{path}: cannot write it: it is a directory")
    is_formula = path.suffix.lower() == ".cnf"
    return (path, path.with_suffix(".drat")) if is_formula else (path.with_suffix(".cnf"), path)
