"""Options, output and error handling shared by `vehicles`, `dispatch` and `simulate`."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click

from .._operations.defaults import DEFAULT_WALK_METRES, DEFAULT_WINDOW
from ..instances.cancellation import Stopwatch
from ..instances.errors import InputError, InputWarning
from ..instances.io.atomic_write import validate_output_path
from .options import PATH_TYPE, json_option
from .output import collect_output_failures, print_json
from .parameter_types import PERCENTAGE_TYPE
lazy from .._operations.result import OperationsResult, validate_export_suffix

# The options that apply to only one kind of input, by the kind's name.
FLAGS_BY_KIND = frozendict(
    {"gtfs": ("--date", "--walk", "--demand"), "line-plan": ("--service-day",)}
)


def _apply_decorators[Command: Callable[..., None]](
    command: Command, *decorators: Callable[[Command], Command]
) -> Command:
    """Return `command` with `decorators` applied as if they were listed above its definition."""
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def add_day_options[Command: Callable[..., None]](command: Command) -> Command:
    """Add to `command` the arguments and options that select a day of trips."""
    return _apply_decorators(
        command,
        click.argument("path", metavar="INPUT", type=PATH_TYPE),
        click.argument("timetable", type=PATH_TYPE, required=False),
        click.option(
            "--date",
            metavar="DAY",
            help="The date, such as 2026-03-17.  [default: the busiest weekday]",
        ),
        click.option(
            "--walk",
            type=float,
            metavar="METRES",
            help=f"Stops within this distance form one station.  [default: {DEFAULT_WALK_METRES}]",
        ),
        click.option("--service-day", metavar="FROM-TO", help="The hours in which trains start."),
    )


def add_passenger_options[Command: Callable[..., None]](command: Command) -> Command:
    """Add to `command` the options for the passenger demand and the running time reserve."""
    return _apply_decorators(
        command,
        click.option(
            "--demand", type=PATH_TYPE, metavar="FILE", help="A table of passengers between stops."
        ),
        click.option(
            "--window",
            default=DEFAULT_WINDOW,
            metavar="FROM-TO",
            show_default=True,
            help="The hours in which passengers depart.",
        ),
        click.option(
            "--reserve",
            type=PERCENTAGE_TYPE,
            metavar="PERCENT",
            help="The share of its running time that a late train recovers.  "
            "[default: the plan's, or 5]",
        ),
    )


def add_output_options[Command: Callable[..., None]](command: Command) -> Command:
    """Add `--plot`, `--report` and `--json` to `command`."""
    return _apply_decorators(
        command,
        click.option("--plot", type=PATH_TYPE, metavar="FILE", help="Write a PNG or SVG plot."),
        click.option("--report", type=PATH_TYPE, metavar="FILE", help="Write an HTML report."),
        json_option,
    )


class OutputOptions(NamedTuple):
    """The outputs that the command line requests. A path is None if its option is absent."""

    plot_path: Path | None
    report_path: Path | None
    as_json: bool
    output_path: Path | None = None

    def validate_paths(
        self, inputs: Iterable[Path | None], *, allow_directory: bool = False
    ) -> None:
        """Raise InputError if an output is unwritable, or is one of `inputs` or another output.

        `allow_directory` applies only to `output_path`.
        """
        input_paths = list(filter(None, inputs))
        export_paths: list[Path] = []
        for export_name, path in ("plot", self.plot_path), ("report", self.report_path):
            if path:
                validate_export_suffix(export_name, path)
                validate_output_path(path, input_paths, export_paths, allow_directory=False)
                export_paths.append(path)
        if self.output_path:
            validate_output_path(
                self.output_path, input_paths, export_paths, allow_directory=allow_directory
            )

    def emit_result(
        self,
        result: OperationsResult,
        stopwatch: Stopwatch,
        common_fields: Mapping[str, object],
        write_output: Callable[[Path], None] | None = None,
    ) -> None:
        """Write the requested files, print `result`, and then report any file that failed.

        `common_fields` go into the JSON, and `write_output` writes `output_path`.
        """
        writers = [
            (self.output_path, write_output),
            (self.plot_path, result.write_plot),
            (self.report_path, result.write_report),
        ]
        with collect_output_failures() as failures:
            for path, write_file in writers:
                if path and write_file:
                    failures.try_write(path, write_file)
            if self.as_json:
                run_fields = {
                    "seconds": round(stopwatch.seconds, 3),
                    "summary": list(result.summary),
                }
                print_json({**common_fields, **run_fields, **result.figures, **result.tables})
            else:
                click.echo(str(result))


@contextmanager
def use_option_names() -> Iterator[None]:
    """Replace parameter names in errors and warnings by the current command's options.

    The library quotes a parameter in backticks, so `empty_speed` becomes --empty-speed.
    """
    parameters = click.get_current_context().command.params
    flags = {f"`{parameter.name}`": parameter.opts[-1] for parameter in parameters}
    show_warning = warnings.showwarning

    def replace_names(error: Exception) -> None:
        error.args = (re.sub(r"`\w+`", lambda match: flags.get(match[0], match[0]), str(error)),)

    def on_warning(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object
    ) -> None:
        if isinstance(message, InputWarning):
            replace_names(message)
        show_warning(message, category, filename, lineno)

    with warnings.catch_warnings():
        warnings.showwarning = on_warning  # type: ignore[assignment]
        try:
            yield
        except InputError as error:
            replace_names(error)
            raise
