"""The `solve` command, which optimises a problem."""

import shlex
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import click

from ..instances import Verdict
from ..instances.cancellation import Stopwatch
from ..search.run import Progress
from ..search.settings import RunSettings
from .base_command import define_command
from .interrupts import handle_interrupts
from .options import (
    METHOD_OPTION_PREFIX,
    PATH_TYPE,
    ProblemSource,
    create_export_parameters,
    create_method_parameters,
    create_reader_parameters,
    extract_options,
    fix_option,
    format_option,
    input_argument,
    json_option,
    parse_export_options,
    proof_option,
    time_limit_option,
)
from .output import (
    EXIT_CODES,
    collect_output_failures,
    display_progress_line,
    exit_if_reading_stops,
    print_message,
    print_proof_status,
    print_result,
)
from .parameter_types import PERCENTAGE_TYPE
lazy from .._solve_request import SolveRequest, execute_request, read_inputs, validate_request

# `--json` does not print a solution that has one of these formats.
_FORMATS_NOT_IN_JSON = frozenset({"times", "gtfs"})


@define_command(
    "solve", create_method_parameters, create_export_parameters, create_reader_parameters
)
@input_argument
@click.option(
    "-o",
    "--output",
    type=PATH_TYPE,
    metavar="FILE",
    help="Write the solution here.  [default: a new file]",
)
@time_limit_option
@click.option("--iterations", type=int, metavar="N", help="Stop after making this many solutions.")
@click.option(
    "--gap", type=PERCENTAGE_TYPE, metavar="PERCENT", help="Stop at this proven optimality gap."
)
@click.option("--workers", type=int, metavar="N", help="Threads to use.  [default: all cores]")
@click.option(
    "--seed",
    type=int,
    default=0,
    metavar="K",
    show_default=True,
    help="Seed of the random choices.",
)
@click.option("--method", default="auto", metavar="M", show_default=True, help="How to solve.")
@click.option("--start", type=PATH_TYPE, metavar="FILE", help="A solution to improve on.")
@fix_option
@proof_option
@click.option(
    "--certificate", type=PATH_TYPE, metavar="FILE", help="Write the proof of the lower bound."
)
@format_option
@json_option
def solve_problem(
    path: Path,
    output: Path | None,
    start: Path | None,
    fix: Path | None,
    proof: Path | None,
    certificate: Path | None,
    format: str | None,
    as_json: bool,
    method: str,
    time_limit: float | None,
    iterations: int | None,
    gap: float | None,
    workers: int | None,
    seed: int,
    kind_name: str | None,
    **options: str | float | None,
) -> None:
    """Find a good solution of the problem in INPUT.

    INPUT is a file or a directory, and determines the kind of problem. Ctrl-C ends the run early,
    with the best solution so far.
    """
    stopwatch = Stopwatch()
    stop_event = threading.Event()
    source = ProblemSource(path, kind_name, options)
    kind = source.kind
    request = SolveRequest(
        kind=kind,
        input_path=path,
        reader_options=source.reader_options,
        method_name=method,
        settings=RunSettings(
            time_limit,
            iterations,
            workers,
            seed,
            extract_options(options, METHOD_OPTION_PREFIX),
            gap,
        ),
        start_path=start,
        pins_path=fix,
        output_path=output,
        output_format=format,
        proof_path=proof,
        certificate_path=certificate,
        exports=parse_export_options(kind, options),
        saves_by_default=not as_json or kind.formats[0] in _FORMATS_NOT_IN_JSON,
    )
    validate_request(request)
    with exit_if_reading_stops(
        kind, method, request.settings.effective_time_limit, stopwatch, as_json
    ):
        inputs = read_inputs(request)
    with handle_interrupts(stop_event), collect_output_failures() as failures:
        result, explanation, solution_path = execute_request(
            request,
            inputs,
            stopwatch=stopwatch,
            stop=stop_event,
            progress_display=_display_progress(stopwatch),
            failures=failures,
            log=print_message,
        )
        if result.status == "infeasible" and kind.explain and not kind.explains_after_solve:
            arguments = ["clockface", "explain", *source.to_arguments()]
            if fix:
                arguments += ["--fix", fix]
            print_message(f"To see why, run: {shlex.join(map(str, arguments))}")
        if proof and explanation:
            print_proof_status(proof, explanation.has_proof)
        check_result = (
            None if result.objective is None else Verdict(result.objective, (), result.figures)
        )
        extra_fields: dict[str, object] = {"output": str(solution_path)} if solution_path else {}
        if certificate and result.certificate and not failures.has_failed(certificate):
            extra_fields["certified_bound"] = result.certificate.bound
        print_result(
            kind,
            inputs.problem,
            result.solution,
            result.method,
            result.status,
            check_result,
            result.bound,
            stopwatch,
            as_json,
            explanation,
            bound_kind=result.bound_kind,
            extra_fields=extra_fields,
        )
    sys.exit(EXIT_CODES[result.status])


@contextmanager
def _display_progress(stopwatch: Stopwatch) -> Iterator[Callable[[Progress[object]], None]]:
    """Yield the progress callback, and send what a plug-in's method prints to standard error."""
    with display_progress_line(stopwatch) as on_progress, redirect_stdout(sys.stderr):
        yield on_progress
