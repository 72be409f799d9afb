"""Solve a problem from files to files, with one time limit for reading, solving and writing.

Call `validate_request`, `read_inputs` and `execute_request` in that order. They are separate so
that the caller can handle an interrupt differently in each.
"""

import math
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ._certificates import AnyResult, CertificateWriter
from ._explain import explain_with_kind, resolve_proof_paths
from ._exports import ExportFiles
from ._kind import AnyKind
from ._output_failures import OutputFailures
from ._solve import solve_with_kind
from .instances.cancellation import Stopwatch, stop_when
from .instances.errors import InputError
from .instances.explanation import Explanation, Inquiry
from .instances.io.atomic_write import validate_output_path
from .instances.io.solution_output import SolutionOutput
from .instances.output_suffixes import validate_output_suffix
from .instances.problem import Problem
from .instances.values import EventTimes
from .search.method import select_method
from .search.run import Progress
from .search.settings import RunSettings


class TimeBudgetParameters(NamedTuple):
    """The division of the time limit between the search and the outputs."""

    min_search_fraction: float = 0.5
    """The search's minimum fraction of the time that remains after reading."""
    conversion_time_ratio: float = 0.8
    """The time to convert, check, save and print a plan's solution, per second of reading."""
    export_grace_seconds: float = 5.0
    """The time by which exports may exceed an explicit time limit before they are cancelled."""


TIME_BUDGET = TimeBudgetParameters()
# The suffixes of the formats whose suffix is not their name.
_DEFAULT_SUFFIXES = frozendict(times=".tim", durations=".txt", gtfs=".zip")
_MAX_STEM_CHARACTERS = 50


@dataclass(frozen=True, kw_only=True)
class SolveRequest:
    """The arguments of `clockface solve`. An optional path is None if it was not given."""

    kind: AnyKind
    input_path: Path
    reader_options: Mapping[str, object]
    method_name: str
    settings: RunSettings
    start_path: Path | None
    pins_path: Path | None
    output_path: Path | None
    output_format: str | None
    proof_path: Path | None
    certificate_path: Path | None
    exports: ExportFiles
    saves_by_default: bool
    """If True and `output_path` is None, the solution is saved under a new name."""


class SolveInputs(NamedTuple):
    """The contents of a request's input files."""

    problem: Problem[object]
    start: object | None
    pins: EventTimes | None


class SolveResponse(NamedTuple):
    """The result of a request, and the explanation of infeasibility if one was computed."""

    result: AnyResult
    explanation: Explanation[Problem[object], object] | None
    solution_path: Path | None
    """The file or directory that holds the solution, if it was saved."""


def validate_request(request: SolveRequest) -> None:
    """Raise `InputError` for the errors in `request` that are detectable before reading."""
    kind, options = request.kind, request.settings.options
    if kind.methods:  # Otherwise the available methods depend on the input's contents.
        select_method(kind.name, kind.methods, request.method_name, options).resolve_options(
            options
        )
    kind.validate_format(request.output_format)
    if request.certificate_path:
        validate_output_suffix(request.certificate_path, "a certificate", [".txt"])
    if request.output_path:
        kind.validate_solution_path(request.output_path, request.output_format)
        input_paths = filter(None, [request.input_path, request.pins_path])
        validate_output_path(
            request.output_path, input_paths, allow_directory=kind.writes_directories
        )


def read_inputs(request: SolveRequest) -> SolveInputs:
    """Read the problem, the start solution and the pins of `request`."""
    kind = request.kind
    problem = kind.load_problem(request.input_path, request.reader_options)
    start = kind.load_solution(problem, request.start_path) if request.start_path else None
    pins = kind.load_pins(problem, request.pins_path) if request.pins_path else None
    return SolveInputs(problem, start, pins)


def execute_request(
    request: SolveRequest,
    inputs: SolveInputs,
    *,
    stopwatch: Stopwatch,
    stop: threading.Event,
    progress_display: AbstractContextManager[Callable[[Progress[object]], None]],
    failures: OutputFailures,
    log: Callable[[str], None],
) -> SolveResponse:
    """Solve the problem, write the requested files, and explain any infeasibility.

    Args:
        request: The settings and the output paths.
        inputs: The value of `read_inputs(request)`.
        stopwatch: Measures the time that counts against the time limit.
        stop: Setting it ends the search with its best solution.
        progress_display: Entered for the duration of the search. It yields the progress callback.
        failures: Records the outputs that cannot be written after the search.
        log: Receives the messages about output files.

    Raises:
        InputError: If an output path is invalid, which is detected before the search.
    """
    kind, settings, problem = request.kind, request.settings, inputs.problem
    certificate_writer = None
    reading_seconds = stopwatch.seconds
    reserved_seconds = request.exports.estimate_seconds(reading_seconds)
    if not kind.methods:
        reserved_seconds += TIME_BUDGET.conversion_time_ratio * reading_seconds
    if request.certificate_path:
        certificate_writer = CertificateWriter(
            request.certificate_path,
            kind,
            problem,
            method_name=request.method_name,
            settings=settings,
            pins=inputs.pins,
            log=log,
        )
        reserved_seconds += certificate_writer.reserved_seconds
    _validate_output_paths(request, problem)
    solution_writer = _create_solution_writer(request, problem, log)
    deadline = max(
        settings.effective_time_limit - reserved_seconds,
        reading_seconds
        + TIME_BUDGET.min_search_fraction * (settings.effective_time_limit - reading_seconds),
    )

    def get_remaining_seconds() -> float | None:
        if settings.time_limit is None and settings.iterations:
            return None
        return max(0, deadline - stopwatch.seconds)

    with progress_display as show_progress:

        def on_progress(progress: Progress[object]) -> None:
            show_progress(progress)
            if solution_writer:
                solution_writer.update(progress.solution)

        result = solve_with_kind(
            kind,
            problem,
            replace(settings, time_limit=get_remaining_seconds()),
            request.method_name,
            start=inputs.start,
            pins=inputs.pins,
            callback=on_progress,
            stop=stop,
        )
    solution_path = None
    if solution_writer and result.solution is not None:
        try:
            solution_writer.finish(result.solution)
            solution_path = solution_writer.path
        except InputError as error:
            failures.messages[solution_writer.path] = str(error)
    if certificate_writer:
        result = certificate_writer.write(result, deadline - stopwatch.seconds, stop, failures)
    if result.solution is not None:
        # Compilation may have delayed the end of the search, and does not count.
        export_deadline = math.inf
        if settings.time_limit is not None:
            export_deadline = (
                max(deadline, stopwatch.seconds)
                + settings.time_limit
                - deadline
                + TIME_BUDGET.export_grace_seconds
            )
        with stop_when(lambda: stopwatch.seconds > export_deadline):
            request.exports.write(problem, result.solution, failures, result)

    explanation = None
    if result.status == "infeasible" and kind.explains_after_solve:
        explanation = explain_with_kind(kind, problem, Inquiry(), get_remaining_seconds(), stop)
    if result.status == "infeasible" and request.proof_path:
        proof_options = Inquiry(
            inputs.pins, repair=False, proof=resolve_proof_paths(request.proof_path)
        )
        explanation = explain_with_kind(kind, problem, proof_options, get_remaining_seconds(), stop)
    return SolveResponse(result, explanation, solution_path)


def _validate_output_paths(request: SolveRequest, problem: Problem[object]) -> None:
    """Raise `InputError` if an output is unwritable, or overwrites an input or another output."""
    input_paths = [*problem.files, *filter(None, [request.pins_path, request.start_path])]
    solution_paths = [request.output_path] if request.output_path else []
    proof_paths = resolve_proof_paths(request.proof_path) if request.proof_path else ()
    output_paths = [*solution_paths, *proof_paths]
    if request.certificate_path:
        validate_output_path(request.certificate_path, input_paths, output_paths)
        output_paths.append(request.certificate_path)
    request.exports.validate(problem, input_paths, output_paths)
    for path in proof_paths:
        validate_output_path(path, input_paths, solution_paths)


def _create_solution_writer(
    request: SolveRequest, problem: Problem[object], log: Callable[[str], None]
) -> SolutionOutput[object] | None:
    """Return the writer that keeps the incumbent on disk, unless it is not to be saved."""
    if not (request.output_path or request.saves_by_default):
        return None

    def save_solution(solution: object, path: Path) -> None:
        request.kind.save_solution(problem, solution, path, request.output_format)

    return SolutionOutput(
        request.output_path or _get_default_output_path(request),
        save_solution,
        problem.files,
        allow_directory=request.kind.writes_directories,
        is_default=request.output_path is None,
        on_new_path=lambda path: log(
            f"The solution is saved to {path}. Use -o to choose the name."
        ),
    )


def _get_default_output_path(request: SolveRequest) -> Path:
    """Return `INPUT-solution` with the format's suffix, outside any input directory."""
    input_path = Path(os.path.abspath(request.input_path))
    format_name = request.output_format or request.kind.formats[0]
    suffix = _DEFAULT_SUFFIXES.get(format_name, f".{format_name}")
    name = f"{input_path.stem.replace('.', '-')[:_MAX_STEM_CHARACTERS]}-solution{suffix}"
    # A new file inside an input directory would be read as a part of the input.
    is_inside_input = Path.cwd() == input_path.resolve()
    return Path("..", name) if is_inside_input else Path(name)
