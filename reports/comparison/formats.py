"""Plain-text, Markdown and LaTeX formats of a comparison. User-supplied names are escaped."""

import re
from collections.abc import Callable, Sequence

lazy from tabulate import tabulate

from ...instances.comparison.results import ComparisonResults
from ..text import DisplayTable, escape_unprintable, format_text_table
from .summary import build_summary_tables, format_legend

_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    # LaTeX would parse these as arguments of the preceding line break.
    "[": "{[}",
    "*": "{*}",
}


def format_text_summary(comparison: ComparisonResults) -> str:
    """Return the legend and summary tables of `comparison` as plain text."""
    return _format_document(comparison, format_legend(comparison), _format_plain_table)


def format_markdown_summary(comparison: ComparisonResults) -> str:
    """Return the legend and summary tables of `comparison` as Markdown."""
    return _format_document(comparison, format_legend(comparison), _format_markdown_table)


def format_latex_summary(comparison: ComparisonResults) -> str:
    """Return the summary tables of `comparison` as LaTeX, with the legend as a comment."""
    return _format_document(comparison, f"% {format_legend(comparison)}", _format_latex_table)


SUMMARY_FORMATTERS = {
    "text": format_text_summary,
    "markdown": format_markdown_summary,
    "latex": format_latex_summary,
}


def _format_document(
    comparison: ComparisonResults, preamble: str, format_table: Callable[[DisplayTable], str]
) -> str:
    return "\n\n".join([preamble, *map(format_table, build_summary_tables(comparison))]) + "\n"


def _format_plain_table(table: DisplayTable) -> str:
    return f"{table.title}\n{format_text_table(_escape_rows(table, str), _get_alignments(table))}"


def _format_markdown_table(table: DisplayTable) -> str:
    return f"### {table.title}\n\n{_format_markup(table, 'pipe', _escape_markdown)}"


def _format_latex_table(table: DisplayTable) -> str:
    # tabulate's "latex" format leaves `|`, `[`, `*` and `--` unescaped.
    return f"% {table.title}\n{_format_markup(table, 'latex_raw', _escape_latex)}"


def _format_markup(table: DisplayTable, table_format: str, escape: Callable[[str], str]) -> str:
    """Return `table` in tabulate's `table_format`, with `escape` applied to every cell."""
    return tabulate(
        _escape_rows(table, escape),
        headers="firstrow",
        tablefmt=table_format,
        colalign=_get_alignments(table),
        disable_numparse=True,
    )


def _get_alignments(table: DisplayTable) -> list[str]:
    return [
        "left" if index < table.text_column_count else "right" for index in range(len(table.header))
    ]


def _escape_rows(table: DisplayTable, escape: Callable[[str], str]) -> list[Sequence[str]]:
    """Return the header and the rows of `table`, with `escape` applied to every cell."""
    return [
        [escape(escape_unprintable(cell)) for cell in row] for row in [table.header, *table.rows]
    ]


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)


def _escape_latex(text: str) -> str:
    escaped_text = "".join(_LATEX_ESCAPES.get(character, character) for character in text)
    return re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped_text))
