"""The `clockface` command group."""

import atexit
import gc

import click

from ..search.settings import GC_THRESHOLDS
from .check import check_solution
from .compare import compare_methods
from .decode import decode_model
from .dispatch import dispatch_trains
from .encode import encode_problem
from .example import write_example
from .explain import explain_infeasibility
from .journeys import list_journeys
from .methods import list_methods
from .output import exit_on_interrupt, handle_errors_and_warnings
from .simulate import simulate_timetable
from .solve import solve_problem
from .streams import install_fault_tolerant_streams
from .vehicles import schedule_vehicles


class _ClockfaceGroup(click.Group):
    """The command group, which sets up the standard streams and the error handling."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        install_fault_tolerant_streams()
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with handle_errors_and_warnings(), exit_on_interrupt(as_json="--json" in ctx.args):
            return super().invoke(ctx)


@click.group(cls=_ClockfaceGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="clockface", prog_name="clockface")
def main() -> None:
    """Optimise and check timetables for public transport.

    \b
    Exit status:
      0  a solution
      1  violations found
      2  bad usage or input
      3  proven infeasible
      4  no answer in time, or interrupted
    """
    gc.set_threshold(*GC_THRESHOLDS)
    atexit.register(gc.freeze)


for command in (
    write_example,
    solve_problem,
    check_solution,
    explain_infeasibility,
    list_journeys,
    compare_methods,
    list_methods,
    encode_problem,
    decode_model,
    schedule_vehicles,
    dispatch_trains,
    simulate_timetable,
):
    main.add_command(command)
