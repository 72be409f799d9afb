"""The `simulate` command, which runs a timetable under random delays."""

from pathlib import Path

import click

from .._operations.defaults import DEFAULT_SIMULATED_DAYS
from ..instances.cancellation import Stopwatch
from .base_command import define_command
from .operations import (
    FLAGS_BY_KIND,
    OutputOptions,
    add_day_options,
    add_output_options,
    add_passenger_options,
    use_option_names,
)
from .output import exit_on_interrupt, print_message
from .parameter_types import MEAN_DELAY_TYPE
lazy from .._operations.simulation import simulate_delays


@define_command("simulate", flags_by_kind=FLAGS_BY_KIND)
@add_day_options
@click.option(
    "--days",
    type=int,
    default=DEFAULT_SIMULATED_DAYS,
    metavar="N",
    show_default=True,
    help="The number of days to simulate.",
)
@click.option("--seed", type=int, default=0, metavar="K", help="Seed of the delays.")
@click.option(
    "--mean-delay",
    type=MEAN_DELAY_TYPE,
    metavar="MIN",
    help="The mean length of a delay.  [default: the plan's, or 2]",
)
@click.option(
    "--delays-per-hour",
    type=float,
    metavar="N",
    help="Delays per hour of running.  [default: the plan's, or 1]",
)
@add_passenger_options
@add_output_options
def simulate_timetable(
    path: Path,
    timetable: Path | None,
    date: str | None,
    walk: float | None,
    service_day: str | None,
    days: int,
    seed: int,
    mean_delay: float | None,
    delays_per_hour: float | None,
    demand: Path | None,
    window: str,
    reserve: float | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run a timetable through many days of small random delays.

    INPUT is a GTFS feed, or a line plan that is followed by its TIMETABLE.
    """
    stopwatch = Stopwatch()
    outputs = OutputOptions(plot, report, as_json)
    with exit_on_interrupt(as_json, "simulation", "simulate"), use_option_names():
        outputs.validate_paths([timetable, demand])
        statistics = simulate_delays(
            path,
            timetable,
            date=date,
            walk=walk,
            service_day=service_day,
            days=days,
            seed=seed,
            mean_delay=mean_delay,
            delays_per_hour=delays_per_hour,
            demand=demand,
            window=window,
            reserve=reserve,
            on_message=print_message,
        )
        status_fields = {"problem": "simulation", "method": "simulate", "status": "feasible"}
        objective_fields = {"objective": statistics.figures["mean_journey"], "bound": None}
        outputs.emit_result(statistics, stopwatch, {**status_fields, **objective_fields})
