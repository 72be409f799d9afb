"""Plain-text formatting of results and tables."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

lazy from tabulate import tabulate

from ..instances.check_result import Verdict
from ..instances.values import JsonObject, JsonRows, JsonTables

MAX_DISPLAYED_ROWS = 300

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


class DisplayTable(NamedTuple):
    """A table whose cells are formatted for display."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_column_count: int  # The columns after these are numeric.
    omitted_row_count: int = 0


class Abridged(list[JsonObject]):
    """Table rows of which the terminal prints only the first `printed`. JSON output has all."""

    def __init__(self, rows: Iterable[JsonObject], printed: int) -> None:
        super().__init__(rows)
        self.printed = printed


def format_exact_number(value: float | None) -> str:
    """Format `value` without rounding, so that it can be copied and compared."""
    return "none" if value is None else str(value)


def format_gap(percent: float) -> str:
    """Format `percent` rounded up to two decimals, so that it never overstates the proof."""
    return f"{math.ceil(round(100 * percent, 9)) / 100 or 0.01:.2f}%" if percent else "0%"


def format_text_table(rows: Sequence[Sequence[str]], alignments: Sequence[str]) -> str:
    """Return `rows` as plain text. `alignments` has "left" or "right" for each column."""
    return tabulate(
        rows, tablefmt="plain", colalign=alignments, disable_numparse=True, preserve_whitespace=True
    )


def format_labelled_values(rows: Iterable[tuple[str, str]]) -> str:
    """Return the (label, value) pairs in `rows` as two aligned columns."""
    labelled_rows = [(label.replace("_", " "), text) for label, text in rows]
    return format_text_table(labelled_rows, ["left", "left"])


def format_check_result(
    check_result: Verdict,
    objective_name: str,
    status: str = "",
    bounds: Iterable[tuple[str, str]] = (),
) -> str:
    """Return the violations, status, objective, `bounds` and metrics of `check_result` as text.

    A non-empty `status` replaces that of `check_result`.
    """
    rows = [
        ("status", status or check_result.status),
        (objective_name, format_exact_number(check_result.objective)),
    ]
    rows += [
        *bounds,
        *((name, format_exact_number(value)) for name, value in check_result.figures.items()),
    ]
    if check_result.violations:
        rows.append(("violations", str(len(check_result.violations))))
    messages = (escape_control_characters(str(violation)) for violation in check_result.violations)
    return "\n".join([*messages, format_labelled_values(rows)])


def iter_table_lines(tables: Mapping[str, JsonRows]) -> Iterator[str]:
    """Yield the lines of the non-empty `tables`, each preceded by a blank line and its title."""
    json_only_tables = []
    for name, rows in tables.items():
        title = name.replace("_", " ")
        row_limit = rows.printed if isinstance(rows, Abridged) else MAX_DISPLAYED_ROWS
        if rows and not row_limit:
            json_only_tables.append(f"the {title} ({len(rows):,})")
        elif rows:
            yield from ("", title.capitalize())
            yield from _format_records(rows[:row_limit]).split("\n")
            if (omitted_count := len(rows) - row_limit) > 0:
                noun = "rows" if omitted_count > 1 else "row"
                yield f"and {omitted_count:,} more {noun}, which --json has"
    if json_only_tables:
        yield from ("", f"--json also lists {' and '.join(json_only_tables)}.")


def _format_records(records: JsonRows) -> str:
    """Return a table with the keys of the first record as its header. Numbers are right-aligned."""
    keys = list(records[0])
    header = [key.replace("_", " ") for key in keys]
    rows = [
        [escape_unprintable(format_cell(record.get(key))) for key in keys] for record in records
    ]
    alignments = [
        "left" if any(isinstance(record.get(key), str | list) for record in records) else "right"
        for key in keys
    ]
    return format_text_table([header, *rows], alignments)


def escape_unprintable(text: str) -> str:
    """Return `text`, or its `repr` if it has an unprintable character, such as ESC."""
    return text if text.isprintable() else repr(text)


def escape_control_characters(text: str) -> str:
    """Replace each control, line separator and bidi character of `text` by its escape sequence.

    These can steer a terminal or reorder a line. Joiners, which some scripts need, are kept.
    """
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


def format_cell(value: object) -> str:
    """Format `value` for a table: None is empty, and a list is space-separated."""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(float(value) if isinstance(value, Fraction) else value)


def build_solution_table(problem: object, solution: object) -> JsonTables:
    """Return `solution` as a generic table, for a problem kind that defines no tables."""
    if isinstance(solution, Mapping):
        return {
            "entries": [
                {"id": entry_id, "value": _to_cell_value(value)}
                for entry_id, value in solution.items()
            ]
        }
    if isinstance(solution, list | tuple):
        rows = [
            {"position": position, "value": _to_cell_value(value)}
            for position, value in enumerate(solution, 1)
        ]
        return {"entries": rows}
    return {"entries": [{"value": _to_cell_value(solution)}]}


def _to_cell_value(value: object) -> int | float | str:
    return value if isinstance(value, int | float) else str(value)
