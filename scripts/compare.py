"""The `compare` command, which runs methods on several inputs and summarises the results."""

import sys
import threading
from collections.abc import Callable
from pathlib import Path

import click

from .._compare.request import ComparisonRequest
from ..reports.text import escape_unprintable
from ..search.settings import DEFAULT_TIME_LIMIT
from .base_command import define_command
from .interrupts import handle_interrupts
from .options import (
    PATH_TYPE,
    READER_OPTION_PREFIX,
    create_reader_parameters,
    extract_options,
    json_option,
)
from .output import EXIT_CODES, print_json, print_message
from .parameter_types import PERCENTAGE_TYPE, TIME_LIMIT_TYPE, DurationType, PercentageType
lazy from .._compare.experiment import Experiment, write_reports
lazy from ..reports.comparison.contradictions import find_contradictions
lazy from ..reports.comparison.formats import SUMMARY_FORMATTERS

type CommandFunction = Callable[..., None]
POSITIVE_INTEGER = click.IntRange(min=1)


def _define_option(
    flag: str,
    value_type: click.IntRange
    | click.Choice[str]
    | click.Path
    | DurationType
    | PercentageType
    | type,
    default: str | float | None,
    metavar: str,
    description: str,
) -> Callable[[CommandFunction], CommandFunction]:
    """Return a decorator that adds the option `flag`, whose help shows `default`."""
    return click.option(
        flag, type=value_type, default=default, metavar=metavar, help=description, show_default=True
    )


@define_command("compare", create_reader_parameters)
@click.argument("inputs", metavar="INPUT...", type=PATH_TYPE, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=PATH_TYPE,
    required=True,
    metavar="DIR",
    help="Directory for the results.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    default=["auto"],
    metavar="M",
    help="A method to run. May be repeated.  [default: auto]",
)
@_define_option("--seeds", POSITIVE_INTEGER, 1, "N", "Runs of each method on each input.")
@_define_option(
    "--first-seed", click.IntRange(min=0), 0, "K", "The first of the consecutive seeds."
)
@_define_option("--time-limit", TIME_LIMIT_TYPE, DEFAULT_TIME_LIMIT, "S", "Seconds for each run.")
@_define_option("--memory-limit", POSITIVE_INTEGER, 4096, "MIB", "Memory for each run.")
@_define_option("--workers", int, 1, "N", "Cores for each run.")
@_define_option(
    "--jobs", POSITIVE_INTEGER, None, "N", "Concurrent runs.  [default: as many as the cores allow]"
)
@click.option("--share-cores", is_flag=True, help="Do not give each run cores of its own.")
@_define_option("--scheduler", str, None, "ADDRESS", "Send the runs to this Dask cluster.")
@click.option("--retry-failed", is_flag=True, help="Repeat the runs that failed.")
@_define_option("--best-known", PATH_TYPE, None, "FILE", "A table of 'instance, objective' rows.")
@_define_option(
    "--target-gap", PERCENTAGE_TYPE, 1.0, "PERCENT", "The gap that the plots count as solved."
)
@_define_option(
    "--format",
    click.Choice(["text", "markdown", "latex"]),
    "text",
    "F",
    "Print the summary as text, markdown or latex.",
)
@json_option
def compare_methods(
    inputs: tuple[Path, ...],
    output: Path,
    methods: tuple[str, ...],
    seeds: int,
    first_seed: int,
    time_limit: float,
    memory_limit: int,
    workers: int,
    jobs: int | None,
    share_cores: bool,
    scheduler: str | None,
    retry_failed: bool,
    best_known: Path | None,
    target_gap: float,
    format: str,
    as_json: bool,
    kind_name: str | None,
    **options: object,
) -> None:
    """Run each method on each INPUT with each seed, and summarise the results.

    If the command is repeated, it does only the runs that are missing from DIR.

    \b
    A method may have options, or be an external solver:
      --method 'sat --solver glucose4 --name Glucose'
      --method 'wcnf -- my-solver --seed={seed} {formula}'
    """
    request = ComparisonRequest(
        inputs=inputs,
        methods=methods,
        seeds=seeds,
        first_seed=first_seed,
        time_limit=time_limit,
        memory_limit=memory_limit,
        workers=workers,
        jobs=jobs,
        share_cores=share_cores,
        scheduler=scheduler,
        retry_failed=retry_failed,
        best_known=best_known,
        target_gap=target_gap,
        problem=kind_name,
        reader_options=extract_options(options, READER_OPTION_PREFIX),
    )
    experiment = Experiment(request)
    stop_event = threading.Event()
    with handle_interrupts(stop_event):
        comparison, missing_run_count = experiment.run(output, stop_event, _print_escaped_message)
    contradictions = find_contradictions(comparison)
    if as_json:
        rows = [record.to_row() for record in comparison.records]
        print_json({"runs": rows, "missing": missing_run_count, "contradictions": contradictions})
    elif comparison.records:
        click.echo(SUMMARY_FORMATTERS[format](comparison), nl=False)
    if comparison.records:
        write_reports(comparison, output)
        _print_escaped_message(f"The plots are in {output / 'report.html'}.")
    if missing_run_count:
        print_message(
            f"{missing_run_count:,} runs are missing: give the same command again to do them."
        )
    if contradictions:
        sys.exit(EXIT_CODES["violated"])
    sys.exit(EXIT_CODES["unknown" if missing_run_count else "feasible"])


def _print_escaped_message(message: str) -> None:
    """Print `message` to standard error, with its unprintable characters escaped."""
    print_message(escape_unprintable(message))
