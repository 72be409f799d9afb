"""Options and arguments that several commands share, and the input that they select.

The `create_*_parameters` factories depend on the installed kinds, so they are called only for the
command that runs.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import click

from .._kind import AnyKind
from .._registry import get_registry
from .._write import EXPORT_FORMATS
from ..instances.problem import Problem
from ..search.settings import DEFAULT_TIME_LIMIT
from .parameter_types import TIME_LIMIT_TYPE, select_reader_option_type
lazy from .._exports import ExportFiles

# click does not validate paths, so that the readers report the same errors as in the library.
PATH_TYPE = click.Path(path_type=Path, readable=False)

# Prefixes that separate the kinds' and methods' options from a command's own keyword arguments.
READER_OPTION_PREFIX = "reading_"
METHOD_OPTION_PREFIX = "method_"

input_argument = click.argument("path", metavar="INPUT", type=PATH_TYPE)
time_limit_option = click.option(
    "--time-limit",
    type=TIME_LIMIT_TYPE,
    metavar="S",
    help=f"Seconds for the whole command.  [default: {DEFAULT_TIME_LIMIT}]",
)
fix_option = click.option(
    "--fix", type=PATH_TYPE, metavar="FILE", help="Pin the events in its 'event; time' rows."
)
proof_option = click.option(
    "--proof",
    type=PATH_TYPE,
    metavar="FILE",
    help="If infeasible, write a DRAT proof, and its CNF.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
format_option = click.option(
    "--format",
    metavar="F",
    help="times or durations for a timetable; json, csv or xlsx for other solutions.",
)


def create_reader_parameters() -> Iterator[click.Parameter]:
    """Yield `--problem`, and the reader options of all installed kinds."""
    description = "The kind of problem.  [default: detected from the input]"
    yield click.Option(["--problem", "kind_name"], metavar="KIND", help=description)
    for name, option in get_registry().reader_options.items():
        declarations = [format_flag(name), READER_OPTION_PREFIX + name]
        if option.type is bool:
            yield click.Option(declarations, is_flag=True, default=None)
        else:
            yield click.Option(declarations, type=select_reader_option_type(name, option))


def create_method_parameters() -> Iterator[click.Parameter]:
    """Yield the options of all installed methods."""
    for name, value_type in get_registry().method_option_types.items():
        yield click.Option([format_flag(name), METHOD_OPTION_PREFIX + name], type=value_type)


def create_export_parameters() -> Iterator[click.Parameter]:
    """Yield one option per export format, such as `--report`."""
    for name, export in EXPORT_FORMATS.items():
        yield click.Option(
            [f"--{name}"],
            type=PATH_TYPE,
            metavar="FILE",
            multiple=export.is_repeatable,
            help=export.help,
        )


def parse_export_options(kind: AnyKind, options: Mapping[str, object]) -> ExportFiles:
    """Return the exports that a command's keyword arguments, `options`, request."""
    targets: list[tuple[str, Path]] = []
    for name in EXPORT_FORMATS:
        value = options[name]
        paths = value if isinstance(value, tuple) else [value]
        targets += [(name, path) for path in paths if isinstance(path, Path)]
    return ExportFiles(kind, targets)


def extract_options[Value](options: Mapping[str, Value | None], prefix: str) -> dict[str, Value]:
    """Return the `options` that start with `prefix` and are not None, with the prefix removed."""
    return {
        name.removeprefix(prefix): value
        for name, value in options.items()
        if name.startswith(prefix) and value is not None
    }


def format_flag(name: str) -> str:
    """Return the command line flag of the option `name`: `max_shift` becomes `--max-shift`."""
    return f"--{name.replace('_', '-')}"


class ProblemSource:
    """A command's input: its path, its kind and the options for its reader."""

    def __init__(self, path: Path, kind_name: str | None, options: Mapping[str, object]) -> None:
        """Detect the kind unless `kind_name` is set. `options` are the command's keywords."""
        self.path = path
        self.kind = get_registry().detect_kind(path, kind_name)
        self._kind_name = kind_name
        self.reader_options = extract_options(options, READER_OPTION_PREFIX)

    def read_problem(self) -> Problem[object]:
        """Read the problem at `path` with `reader_options`."""
        return self.kind.load_problem(self.path, self.reader_options)

    def to_arguments(self) -> list[object]:
        """Return the command line arguments that select the same input in another command."""
        arguments: list[object] = [self.path]
        for name, value in {"problem": self._kind_name, **self.reader_options}.items():
            if value is True:
                arguments.append(format_flag(name))
            elif value is not None:
                arguments += [format_flag(name), value]
        return arguments
