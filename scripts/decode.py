"""The `decode` command, which converts an external solver's output into a solution."""

import sys
from pathlib import Path

import click

from ..instances.cancellation import Stopwatch
from .base_command import define_command
from .options import (
    PATH_TYPE,
    ProblemSource,
    create_reader_parameters,
    format_option,
    input_argument,
    json_option,
)
from .output import EXIT_CODES, print_message, print_result
lazy from .._encoding import decode_solver_output


@define_command("decode", create_reader_parameters)
@input_argument
@click.argument("model", type=PATH_TYPE)
@click.option("-o", "--output", type=PATH_TYPE, metavar="FILE", help="Write the solution here.")
@click.option("--encoding", metavar="E", help="The formula's encoding.  [default: detected]")
@format_option
@json_option
def decode_model(
    path: Path,
    model: Path,
    output: Path | None,
    encoding: str | None,
    format: str | None,
    as_json: bool,
    kind_name: str | None,
    **options: object,
) -> None:
    """Convert MODEL, a solver's output for the encoded INPUT, into a checked solution."""
    stopwatch = Stopwatch()
    source = ProblemSource(path, kind_name, options)
    kind = source.kind
    problem = source.read_problem()
    status, solution, check_result = decode_solver_output(
        kind,
        problem,
        model,
        input_path=path,
        encoding=encoding,
        output_path=output,
        output_format=format,
        log=print_message,
    )
    print_result(kind, problem, solution, "decode", status, check_result, None, stopwatch, as_json)
    sys.exit(EXIT_CODES[status])
