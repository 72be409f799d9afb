"""The `encode` command, which exports a problem for an external solver."""

import math
from pathlib import Path

import click

from ..instances import InputError
from ..reports.text import format_exact_number, format_labelled_values
from .base_command import define_command
from .options import PATH_TYPE, ProblemSource, create_reader_parameters, input_argument, json_option
from .output import print_json, print_message
lazy from .._encoding import export_formula, export_mip_model

MIP_SUFFIXES = ".mps", ".lp"
DIMACS_SUFFIXES = ".cnf", ".wcnf"


@define_command("encode", create_reader_parameters)
@input_argument
@click.option(
    "-o",
    "--output",
    type=PATH_TYPE,
    required=True,
    metavar="FILE",
    help="The .cnf, .wcnf, .mps or .lp file to write.",
)
@click.option("--encoding", metavar="E", help="order or direct.  [default: order]")
@click.option(
    "--at-most", "max_objective", type=float, metavar="B", help="Allow no objective above this."
)
@click.option("--detour", type=float, metavar="FACTOR", help="Leave out routes longer than this.")
@click.option("--legacy", is_flag=True, help="Write WCNF as before 2022, with a 'p' line.")
@click.option("--no-cuts", is_flag=True, help="Write MPS or LP without flip inequalities.")
@json_option
def encode_problem(
    path: Path,
    output: Path,
    encoding: str | None,
    max_objective: float | None,
    detour: float | None,
    legacy: bool,
    no_cuts: bool,
    as_json: bool,
    kind_name: str | None,
    **options: object,
) -> None:
    """Write the problem in INPUT for an external SAT, MaxSAT or MIP solver."""
    source = ProblemSource(path, kind_name, options)
    if output.suffix.lower() in MIP_SUFFIXES:
        dimacs_options = {
            "--encoding": encoding,
            "--at-most": max_objective,
            "--detour": detour,
            "--legacy": legacy or None,
        }
        for flag, value in dimacs_options.items():
            if value is not None:
                raise InputError(f"{flag} is for .cnf and .wcnf files, not for {output.name}")
        statistics = export_mip_model(
            source.kind,
            source.read_problem(),
            output,
            input_path=path,
            include_cuts=not no_cuts,
            log=print_message,
        )
    else:
        if no_cuts:
            raise InputError(f"--no-cuts is for .mps and .lp files, not for {output.name}")
        if output.suffix.lower() not in DIMACS_SUFFIXES:
            reason = (
                "--output must end in .cnf, or .wcnf for MaxSAT, or .mps or .lp for a MIP solver"
            )
            raise InputError(f"{output}: {reason}")
        if max_objective is not None and not math.isfinite(max_objective):
            raise InputError(f"--at-most must be a finite number, got {max_objective}")
        statistics = export_formula(
            source.kind,
            source.read_problem(),
            output,
            encoding=encoding,
            max_objective=max_objective,
            detour=detour,
            legacy=legacy,
        )
    if as_json:
        print_json(statistics)
    else:
        click.echo(
            format_labelled_values(
                (name, format_exact_number(value)) for name, value in statistics.items()
            )
        )
