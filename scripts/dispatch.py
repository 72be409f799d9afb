"""The `dispatch` command, which decides which connections to hold."""

import threading
from functools import partial
from pathlib import Path

import click

from .._operations.defaults import DEFAULT_DISPATCH_SECONDS
from .._write import write
from ..instances.cancellation import Stopwatch
from ..instances.output_suffixes import validate_output_suffix
from .base_command import define_command
from .interrupts import handle_interrupts
from .operations import (
    FLAGS_BY_KIND,
    OutputOptions,
    add_day_options,
    add_output_options,
    add_passenger_options,
    use_option_names,
)
from .options import PATH_TYPE
from .output import exit_on_interrupt, print_message
from .parameter_types import STANDARD_WAIT_TYPE, TIME_LIMIT_TYPE
lazy from .._operations.dispatching import prepare_advisor


@define_command("dispatch", flags_by_kind=FLAGS_BY_KIND)
@add_day_options
@click.option(
    "--delays",
    type=PATH_TYPE,
    required=True,
    metavar="FILE",
    help="A table of the late trips and their stops.",
)
@click.option(
    "--standard-wait",
    type=STANDARD_WAIT_TYPE,
    default=0,
    metavar="MIN",
    show_default=True,
    help="Minutes that trains wait for any connection.",
)
@add_passenger_options
@click.option(
    "--time-limit",
    type=TIME_LIMIT_TYPE,
    default=DEFAULT_DISPATCH_SECONDS,
    metavar="S",
    show_default=True,
    help="Seconds to decide.",
)
@click.option("-o", "--output", type=PATH_TYPE, metavar="FILE", help="Write the problem, as JSON.")
@add_output_options
def dispatch_trains(
    path: Path,
    timetable: Path | None,
    date: str | None,
    walk: float | None,
    service_day: str | None,
    delays: Path,
    standard_wait: int,
    demand: Path | None,
    window: str,
    reserve: float | None,
    time_limit: float,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Say which connections to hold when trains are late, and what each choice costs.

    INPUT is a GTFS feed, or a line plan that is followed by its TIMETABLE.
    """
    stopwatch = Stopwatch()
    outputs = OutputOptions(plot, report, as_json, output)
    if output:
        validate_output_suffix(output, "the problem", [".json"])
    stop_event = threading.Event()
    with exit_on_interrupt(as_json, "dispatching", "auto"), use_option_names():
        outputs.validate_paths([timetable, demand, delays])
        advisor = prepare_advisor(
            path,
            timetable,
            delays=delays,
            date=date,
            walk=walk,
            service_day=service_day,
            standard_wait=standard_wait,
            demand=demand,
            window=window,
            reserve=reserve,
            time_limit=time_limit,
            on_message=print_message,
        )
        with handle_interrupts(stop_event):
            advice = advisor.compute_advice(stop_event)
        if stop_event.is_set() and not advice.holds and advice.status != "optimal":
            raise KeyboardInterrupt  # The search had no time to find holds, so there is no advice.
        status_fields = {"problem": "dispatching", "method": "auto", "status": advice.status}
        objective_fields = {"objective": advice.total_delay, "bound": advice.bound}
        outputs.emit_result(
            advice,
            stopwatch,
            {**status_fields, **objective_fields},
            partial(write, advisor.problem),
        )
