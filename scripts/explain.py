"""The `explain` command, which finds a conflict in an infeasible problem, and a repair."""

import sys
import threading
from functools import partial
from pathlib import Path

import click

from .._explain import explain_with_kind, resolve_proof_paths
from .._write import write
from ..instances.cancellation import Stopwatch
from ..instances.explanation import Inquiry
from ..instances.io.atomic_write import validate_output_path
from ..reports.explanation import serialize_explanation
from ..search.settings import RunSettings
from .base_command import define_command
from .interrupts import handle_interrupts
from .options import (
    PATH_TYPE,
    ProblemSource,
    create_reader_parameters,
    fix_option,
    input_argument,
    json_option,
    proof_option,
    time_limit_option,
)
from .output import (
    EXIT_CODES,
    build_result_fields,
    collect_output_failures,
    exit_if_reading_stops,
    print_json,
    print_message,
    print_proof_status,
)


@define_command("explain", create_reader_parameters)
@input_argument
@click.option(
    "-o", "--output", type=PATH_TYPE, metavar="FILE", help="Write the repaired problem here."
)
@click.option(
    "--protect", multiple=True, metavar="KIND", help="Never widen this kind or id. May be repeated."
)
@fix_option
@proof_option
@time_limit_option
@json_option
def explain_infeasibility(
    path: Path,
    output: Path | None,
    protect: tuple[str, ...],
    fix: Path | None,
    proof: Path | None,
    time_limit: float | None,
    as_json: bool,
    kind_name: str | None,
    **options: object,
) -> None:
    """Say why the problem in INPUT has no solution, and the smallest change that gives it one."""
    stopwatch = Stopwatch()
    source = ProblemSource(path, kind_name, options)
    kind = source.kind
    limit_seconds = RunSettings(time_limit).effective_time_limit
    with exit_if_reading_stops(kind, "explain", limit_seconds, stopwatch, as_json):
        problem = source.read_problem()
        pins = kind.load_pins(problem, fix) if fix else None
    input_paths = [*problem.files, *filter(None, [fix])]
    proof_paths = resolve_proof_paths(proof) if proof else None
    for proof_path in proof_paths or ():
        validate_output_path(proof_path, input_paths, [output] if output else [])
    if output:
        kind.validate_problem_path(output)
        validate_output_path(output, input_paths)
    stop_event = threading.Event()
    with handle_interrupts(stop_event), collect_output_failures() as failures:
        protected_names = [name for argument in protect for name in argument.split(",")]
        explain_options = Inquiry(pins, protected_names, proof=proof_paths)
        remaining_seconds = max(0, limit_seconds - stopwatch.seconds)
        explanation = explain_with_kind(
            kind, problem, explain_options, remaining_seconds, stop_event
        )
        if as_json:
            fields = build_result_fields(kind, "explain", explanation.status, None, None, stopwatch)
            print_json({**fields, **serialize_explanation(explanation)})
        else:
            click.echo(kind.format_explanation(explanation))
        if output and explanation.repaired:
            failures.try_write(output, partial(write, explanation.repaired))
        elif output:
            print_message(f"There is no repaired problem to write to {output}.")
        if proof:
            print_proof_status(proof, explanation.has_proof)
    sys.exit(EXIT_CODES[explanation.status])
