"""The `vehicles` command, which assigns a day's trips to vehicles."""

import shlex
from pathlib import Path

import click

from .._operations.defaults import DEFAULT_LONGEST_EMPTY_RUN_MINUTES
from .._write import write
from ..instances.cancellation import Stopwatch
from ..instances.errors import InputError
from ..instances.output_suffixes import validate_output_suffix
from .base_command import define_command
from .operations import (
    FLAGS_BY_KIND,
    OutputOptions,
    add_day_options,
    add_output_options,
    use_option_names,
)
from .options import PATH_TYPE
from .output import exit_on_interrupt, print_json, print_message
from .parameter_types import EMPTY_RUN_TYPE, LAYOVER_TYPE
lazy from .._operations.vehicles import build_locomotive_problem, plan_vehicles
lazy from ..instances.locomotives import LocomotiveProblem


@define_command("vehicles", flags_by_kind=FLAGS_BY_KIND)
@add_day_options
@click.option(
    "-o",
    "--output",
    type=PATH_TYPE,
    metavar="FILE",
    help="Write a feed with block_id, or duties as .csv.",
)
@click.option(
    "--layover",
    type=LAYOVER_TYPE,
    metavar="MIN",
    help="The minimum layover.  [default: 5, or a plan's turnarounds]",
)
@click.option("--types", type=PATH_TYPE, metavar="FILE", help="Each line's type of vehicle.")
@click.option(
    "--empty-runs",
    type=PATH_TYPE,
    metavar="FILE",
    help="A table of allowed empty runs and their times.",
)
@click.option(
    "--empty-speed",
    type=float,
    metavar="KM/H",
    help="Allow straight-line empty runs at this speed.",
)
@click.option(
    "--longest-empty-run",
    type=EMPTY_RUN_TYPE,
    metavar="MIN",
    help=f"The longest empty run at --empty-speed.  [default: {DEFAULT_LONGEST_EMPTY_RUN_MINUTES}]",
)
@click.option(
    "--locomotives",
    type=PATH_TYPE,
    metavar="FILE",
    help="Write the problem of assigning the locomotives in this table.",
)
@add_output_options
def schedule_vehicles(
    path: Path,
    timetable: Path | None,
    date: str | None,
    walk: float | None,
    service_day: str | None,
    output: Path | None,
    layover: float | None,
    types: Path | None,
    empty_runs: Path | None,
    empty_speed: float | None,
    longest_empty_run: float | None,
    locomotives: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Chain a day's trips into the fewest vehicles.

    INPUT is a GTFS feed, or a line plan that is followed by its TIMETABLE.
    """
    stopwatch = Stopwatch()
    outputs = OutputOptions(plot, report, as_json, output)
    if longest_empty_run is not None and empty_speed is None:
        raise InputError("--longest-empty-run needs --empty-speed")
    if locomotives and (plot or report or empty_runs or empty_speed is not None or not output):
        purpose = "writes a problem for `solve`, in which locomotives ride on trains"
        raise InputError(f"--locomotives {purpose}: give -o FILE.json, and no chart or empty runs")
    if output:
        validate_output_suffix(output, "the result", [".json"] if locomotives else [".csv", ".zip"])
    with exit_on_interrupt(as_json, "vehicles", "min-cost-flow"), use_option_names():
        outputs.validate_paths(
            [timetable, types, empty_runs, locomotives],
            allow_directory=not (timetable or locomotives),
        )
        if locomotives and output:
            problem = build_locomotive_problem(
                path,
                timetable,
                locomotives=locomotives,
                date=date,
                walk=walk,
                service_day=service_day,
                layover=layover,
                types=types,
            )
            _write_locomotive_problem(problem, output, stopwatch, as_json)
            return
        plan = plan_vehicles(
            path,
            timetable,
            date=date,
            walk=walk,
            service_day=service_day,
            layover=layover,
            types=types,
            empty_runs=empty_runs,
            empty_speed=empty_speed,
            longest_empty_run=longest_empty_run,
            on_message=print_message,
        )
        is_table = output and output.suffix.lower() == ".csv"
        write_output = plan.write_duties if is_table else plan.write_feed
        status_fields = {"problem": "vehicles", "method": "min-cost-flow", "status": "optimal"}
        objective_fields = {"objective": plan.vehicle_count, "bound": plan.vehicle_count}
        outputs.emit_result(plan, stopwatch, {**status_fields, **objective_fields}, write_output)


def _write_locomotive_problem(
    problem: LocomotiveProblem, output_path: Path, stopwatch: Stopwatch, as_json: bool
) -> None:
    """Write `problem` to `output_path`, and print its size and the command that solves it."""
    write(problem, output_path)
    train_count = len(problem.trains)
    if as_json:
        status_fields = {"problem": "locomotives", "method": "none", "status": "unknown"}
        run_fields = {"objective": None, "bound": None, "seconds": round(stopwatch.seconds, 3)}
        print_json({**status_fields, **run_fields, "trains": train_count})
    else:
        command = shlex.join(["clockface", "solve", str(output_path), "--report", "report.html"])
        click.echo(f"Wrote {output_path}, with {train_count:,} trains. Next: {command}")
