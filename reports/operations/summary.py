"""The summary of an operations command, with its text and HTML formats."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from textwrap import fill
from typing import NamedTuple

from ...instances.values import JsonTables
from ..html.overview import format_key_label
from ..html.report import build_display_table
from ..html.templates import render_image_uri, save_page
from ..text import format_exact_number, format_labelled_values, iter_table_lines

_LINE_WIDTH = 100


class OperationsSummary(NamedTuple):
    """The displayable result of `vehicles`, `dispatch` or `simulate`."""

    command: str
    title: str
    headline: str
    sentences: list[str]
    metrics: Mapping[str, float]
    tables: JsonTables
    write_plot: Callable[[Path], None]


def format_summary_lines(summary: OperationsSummary) -> Iterator[str]:
    """Yield the wrapped sentences, the metrics and the tables of `summary` as text."""
    for sentence in summary.headline, *summary.sentences:
        # User-supplied names may contain terminal control characters.
        yield fill(
            "".join(character if character.isprintable() else " " for character in sentence),
            _LINE_WIDTH,
            subsequent_indent="  ",
        )
    yield ""
    yield format_labelled_values(
        (name, format_exact_number(value)) for name, value in summary.metrics.items()
    )
    yield from iter_table_lines(summary.tables)


def write_summary_page(summary: OperationsSummary, path: Path) -> None:
    """Write `summary` to `path` as a self-contained HTML page."""
    save_page(
        path,
        "operations.html",
        title=summary.title,
        command=summary.command,
        headline=summary.headline,
        sentences=summary.sentences,
        metrics=[(format_key_label(name), f"{value:,}") for name, value in summary.metrics.items()],
        chart=render_image_uri(summary.write_plot),
        tables=[
            build_display_table(name, rows, None) for name, rows in summary.tables.items() if rows
        ],
    )
