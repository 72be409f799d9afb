"""The `example` command, which writes an example problem."""

import os
import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

from .._kind import Example
from .._registry import get_registry
from ..instances.io.atomic_write import validate_output_path
from ..instances.templates import copy_example
from .base_command import define_command
from .options import PATH_TYPE
from .output import CommandInputError


def _create_kind_argument() -> Iterator[click.Parameter]:
    """Yield the argument NAME, whose choices are the installed kinds that can be read."""
    kind_names = [kind.name for kind in get_registry() if kind.is_readable]
    yield click.Argument(["name"], type=click.Choice(kind_names))


@define_command("example", _create_kind_argument)
@click.option("-o", "--output", type=PATH_TYPE, metavar="PATH", help="Write the example here.")
def write_example(name: str, output: Path | None) -> None:
    """Write a small problem to start from. A line plan is a workbook, or a directory."""
    kind = get_registry().get_by_name(name)
    example = kind.example
    if not example:
        raise CommandInputError(f"the kind {name} comes with no example")
    if isinstance(example, Path):
        example = Example(example.name, partial(copy_example, example))
    path = output or Path(example.name)
    if os.path.lexists(path):
        raise CommandInputError(f"{path}: the path already exists: choose another with -o")
    validate_output_path(path)
    kind.validate_problem_path(path)
    example.write(path)
    arguments = ["clockface", "solve", str(path), "--time-limit", "10", "--report", "report.html"]
    if get_registry().detect_kind(path) is not kind:
        arguments += ["--problem", name]
    click.echo(f"Wrote {path}. Next: {shlex.join(arguments)}")
