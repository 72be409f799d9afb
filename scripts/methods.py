"""The `methods` command, which lists the installed methods and their options."""

import click

from .._registry import get_registry
from .options import format_flag, json_option
from .output import print_json


@click.command("methods")
@json_option
def list_methods(as_json: bool) -> None:
    """List the methods of each kind of problem, with their options. The default is first."""
    entries = [(kind.name, method) for kind in get_registry() for method in kind.methods]
    if as_json:
        keys = "name", "summary", "options", "factors", "numbers"
        rows = [
            {"problem": kind_name} | {key: getattr(method, key) for key in keys}
            for kind_name, method in entries
        ]
        print_json({"methods": rows})
        return
    kind_width = 2 + max(len(kind_name) for kind_name, _ in entries)
    method_width = 2 + max(len(method.name) for _, method in entries)
    for kind_name, method in entries:
        click.echo(f"{kind_name:<{kind_width}}{method.name:<{method_width}}{method.summary}")
        usages = {name: "|".join(choices) for name, choices in method.options.items()}
        usages |= {
            name: f"NUMBER  [default: {default}]" for name, default in method.numbers.items()
        }
        for name, usage in (usages | dict.fromkeys(method.factors, "FACTOR")).items():
            click.echo(f"{'':<{kind_width + method_width + 2}}{format_flag(name)} {usage}")
    for kind in get_registry():
        if kind.hides_options and kind.options:
            click.echo(f"\nOptions for reading {kind.name}:")
            for name, (_, metavar, description) in kind.options.items():
                click.echo(f"  {format_flag(name)} {metavar}  {description}")
    click.echo(
        "\nLine plans, line concepts and drawings take the methods of periodic or routing. With "
        "limits on\nplatforms or vehicles, prices, the origin wait or robust, they take those of "
        "railway."
    )
