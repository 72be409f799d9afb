"""The `check` command, which scores a solution and verifies a certificate."""

import sys
from pathlib import Path

import click

from .._kind import AnyKind
from ..instances.cancellation import Stopwatch
from ..instances.problem import Problem
from ..reports.text import format_check_result, iter_table_lines
from ..search.bounds import BoundKind
from .base_command import define_command
from .options import (
    PATH_TYPE,
    ProblemSource,
    create_export_parameters,
    create_reader_parameters,
    format_option,
    input_argument,
    json_option,
    parse_export_options,
)
from .output import (
    EXIT_CODES,
    build_result_fields,
    collect_output_failures,
    format_bound_rows,
    print_json,
    print_message,
    print_result,
)
lazy from .._check_request import CheckResponse, check_files


@define_command(
    "check",
    create_export_parameters,
    create_reader_parameters,
    input_flags=("--certificate", "--format"),
)
@input_argument
@click.argument("solution", type=PATH_TYPE, required=False)
@click.option(
    "--certificate", type=PATH_TYPE, metavar="FILE", help="Confirm the lower bound in this proof."
)
@format_option
@json_option
def check_solution(
    path: Path,
    solution: Path | None,
    certificate: Path | None,
    format: str | None,
    as_json: bool,
    kind_name: str | None,
    **options: object,
) -> None:
    """Score a SOLUTION of the problem in INPUT, and name each violation.

    With --certificate, also confirm a lower bound. SOLUTION may then be left out.
    """
    if not (solution or certificate):
        raise click.UsageError("Missing argument 'SOLUTION'.")
    stopwatch = Stopwatch()
    source = ProblemSource(path, kind_name, options)
    kind = source.kind
    problem = source.read_problem()
    with collect_output_failures() as failures:
        response = check_files(
            kind,
            problem,
            solution_path=solution,
            solution_format=format,
            certificate_path=certificate,
            exports=parse_export_options(kind, options),
            failures=failures,
            log=print_message,
        )
        _print_response(kind, problem, response, stopwatch, as_json)
    if response.check_result:
        sys.exit(EXIT_CODES[response.status])


def _print_response(
    kind: AnyKind,
    problem: Problem[object],
    response: CheckResponse,
    stopwatch: Stopwatch,
    as_json: bool,
) -> None:
    """Print the status, the bound, the violations and the tables of `response`."""
    status, bound, parsed_solution, check_result = response
    bound_kind: BoundKind | None = None if bound is None else "certified"
    if check_result is None:
        print_result(
            kind,
            problem,
            None,
            "check",
            status,
            None,
            bound,
            stopwatch,
            as_json,
            bound_kind=bound_kind,
        )
        return
    tables = kind.tables(problem, parsed_solution)
    if as_json:
        fields = build_result_fields(
            kind, "check", status, check_result, bound, stopwatch, bound_kind
        )
        violations = [violation._asdict() for violation in check_result.violations]
        details = kind.details(problem, parsed_solution)
        print_json({**fields, "violations": violations, **tables, **details})
    else:
        bound_rows = (
            [] if bound is None else format_bound_rows(problem, check_result, bound, "certified")
        )
        summary = format_check_result(
            check_result, kind.get_objective_name(problem), status, bound_rows
        )
        click.echo("\n".join([summary, *iter_table_lines(tables)]))
