"""Detection and removal of the rows of totals that planners add to their tables."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from .duration_parser import TableTimeParser
from .numbers import is_numeric
from .row_parser import ParsedRow, ParsedTable

_TOTAL_KEYWORD_PATTERN = (
    r"(?:(?:grand |sub-?)?totals?|sum|summen?|(?:zwischen|gesamt|end)summe|(?:ins)?gesamt"
    r"|(?:gesamt)?ergebnis|gesamt(?:fahr)?zeit|totale|somme|totaal|[\u03a3\u2211])"
)
# A keyword alone, such as "Total:".
_TOTAL_KEYWORD = re.compile(rf"\W*{_TOTAL_KEYWORD_PATTERN}\W*", re.IGNORECASE)
# A text that starts or ends with a keyword, such as "Total line 1".
_TOTAL_LABEL = re.compile(
    rf"\W*{_TOTAL_KEYWORD_PATTERN}(?!\w).*|.* {_TOTAL_KEYWORD_PATTERN}\W*", re.IGNORECASE
)


class TotalDetectionParameters(NamedTuple):
    """The parameters of the heuristic that distinguishes a total from a stop."""

    rounding_tolerance_seconds: int = 30
    """The maximum difference between a total and the sum of the times above it."""


_DETECTION = TotalDetectionParameters()


def drop_plan_totals(lines: ParsedTable, other_tables: Sequence[ParsedTable]) -> None:
    """Remove the totals from the `lines` table and the `other_tables` of a line plan.

    In `lines`, the times distinguish a total from a station called "Total". In `other_tables`, a
    label is a total unless `lines` defines it as a name.
    """
    total_rows, ambiguous_rows = _find_line_totals(lines, other_tables)
    _drop_totals(lines, total_rows)
    for row in ambiguous_rows:
        lines.diagnostics.add_warning(
            f"{row.location}: {format_value(row.cells['stop'])} is read as a stop: "
            "if it is a total, remove the row"
        )
    names = _collect_names(lines)
    for table in other_tables:
        _drop_totals(table, [row for row in table if _is_total(row, names)])


def drop_standalone_totals(table: ParsedTable) -> None:
    """Remove the totals from a `table` that has no `lines` table to define its names."""
    _drop_totals(table, [row for row in table if _is_total(row, _infer_names(row))])


def _infer_names(row: ParsedRow) -> set[str]:
    """Return the case-folded texts of `row` that are presumed to be names of stops or lines.

    A label such as `Total` is a name if the row contains other text, or if it fills two or more
    required columns and leaves none empty.
    """
    texts = {text.casefold() for text in row.cells.values() if text and not is_numeric(text)}
    has_other_text = not all(map(_TOTAL_KEYWORD.fullmatch, texts))
    is_data_row = len(row.table.schema.required) > 1 and _has_required_cells(row)
    return texts if has_other_text or is_data_row else set()


def _has_required_cells(row: ParsedRow) -> bool:
    """Return whether `row` has a value in every required column."""
    return all(row.cells[column.name] for column in row.table.schema.required)


def _drop_totals(table: ParsedTable, total_rows: list[ParsedRow]) -> None:
    """Remove `total_rows` from `table`, with a note for each."""
    for row in total_rows:
        label = format_value(_find_total_label(row))
        table.diagnostics.add_note(f"{row.location}: the row of totals is left out (label {label})")
    table.remove_rows(total_rows)


def _find_total_label(row: ParsedRow) -> str | None:
    """Return the first cell of `row` that starts or ends with a keyword for totals, or None."""
    return next(filter(_TOTAL_LABEL.fullmatch, (*row.cells.values(), *row.unused_cells)), None)


def _collect_names(lines: ParsedTable) -> set[str]:
    """Return the case-folded names of the lines and stops in `lines`."""
    return {row.cells[column].casefold() for row in lines for column in ("line", "stop")} - {""}


def _is_total(row: ParsedRow, names: Collection[str]) -> bool:
    """Return whether `row` is a total, given the case-folded `names` of lines and stops."""
    keywords = [text for text in row.cells.values() if _TOTAL_KEYWORD.fullmatch(text)]
    if any(text.casefold() not in names for text in keywords):
        return True
    has_names = any(text.casefold() in names for text in row.cells.values() if text not in keywords)
    return not _has_required_cells(row) and not has_names and _find_total_label(row) is not None


def _find_line_totals(
    lines: ParsedTable, other_tables: Sequence[ParsedTable]
) -> tuple[list[ParsedRow], list[ParsedRow]]:
    """Return the rows of `lines` that are totals, and the rows that may be totals or stops."""
    total_rows = [row for row in lines if not row.cells["stop"] and _find_total_label(row)]
    if not any(_TOTAL_LABEL.fullmatch(row.cells["stop"]) for row in lines):
        return total_rows, []
    # This parser's warnings are discarded: the times are parsed again without the totals.
    time_parser = lines.create_time_parser(Diagnostics())
    line_groups = list(_split_trailing_labels(lines))
    stations = {row.cells["stop"].casefold() for stop_rows, _ in line_groups for row in stop_rows}
    stations |= _find_referenced_names(_collect_names(lines), other_tables)
    tolerance = _DETECTION.rounding_tolerance_seconds
    ambiguous_rows = []
    cumulative_sums = (0, 0)
    for stop_rows, label_rows in line_groups:
        line_sums = _sum_line_times(time_parser, stop_rows)
        max_run_seconds = max(
            (_try_parse_duration(time_parser, row, "run") or 0 for row in stop_rows), default=0
        )
        cumulative_sums = (cumulative_sums[0] + line_sums[0], cumulative_sums[1] + line_sums[1])
        for row in label_rows:
            label = row.cells["stop"]
            run_seconds = _try_parse_duration(time_parser, row, "run")
            is_keyword = bool(_TOTAL_KEYWORD.fullmatch(label))
            matches_sum = run_seconds is not None and any(
                min_sum > 0 and min_sum - tolerance <= run_seconds <= max_sum + tolerance
                for min_sum, max_sum in (line_sums, cumulative_sums)
            )
            is_confirmed_total = matches_sum and (is_keyword or len(stop_rows) > 2)
            if label.casefold() in stations:
                if matches_sum and is_keyword:
                    ambiguous_rows.append(row)
            elif not run_seconds or not stop_rows or is_confirmed_total:
                total_rows.append(row)
            elif matches_sum or (is_keyword and run_seconds > max_run_seconds):
                ambiguous_rows.append(row)
    return total_rows, ambiguous_rows


def _split_trailing_labels(lines: ParsedTable) -> Iterator[tuple[list[ParsedRow], list[ParsedRow]]]:
    """Yield the stop rows of each line in `lines`, and its trailing rows with a total's label."""
    rows_per_line: list[list[ParsedRow]] = []
    current_line_name = None
    for row in lines:
        if row.cells["stop"]:
            line_name = row.cells["line"] or current_line_name or ""
            if line_name != current_line_name:
                rows_per_line.append([])
                current_line_name = line_name
            rows_per_line[-1].append(row)
    for rows in rows_per_line:
        stop_count = len(rows)
        while stop_count and _TOTAL_LABEL.fullmatch(rows[stop_count - 1].cells["stop"]):
            stop_count -= 1
        # A line has at least two stops, regardless of their names.
        if stop_count or not _TOTAL_LABEL.fullmatch(rows[0].cells["line"]):
            stop_count = max(stop_count, 2)
        yield rows[:stop_count], rows[stop_count:]


def _find_referenced_names(names: Collection[str], tables: Sequence[ParsedTable]) -> set[str]:
    """Return the `names` that share a row of `tables` with another name.

    A pin or a demand contains two names, whereas a total does not.
    """
    referenced_names: set[str] = set()
    for table in tables:
        for row in table:
            row_names = {text for text in map(str.casefold, row.cells.values()) if text in names}
            if len(row_names) > 1:
                referenced_names |= row_names
    return referenced_names


def _sum_line_times(time_parser: TableTimeParser, stop_rows: list[ParsedRow]) -> tuple[int, int]:
    """Return the total seconds of `stop_rows`, without and with dwell times."""
    run_seconds, dwell_seconds = (
        sum(_try_parse_duration(time_parser, row, column_name) or 0 for row in stop_rows)
        for column_name in ("run", "dwell")
    )
    return run_seconds, run_seconds + dwell_seconds


def _try_parse_duration(
    time_parser: TableTimeParser, row: ParsedRow, column_name: str
) -> int | None:
    """Return the seconds in `column_name`, or None for other text, such as `pass` or a formula."""
    with suppress(InputError):
        return time_parser.parse_duration(row, column_name)
    return None
