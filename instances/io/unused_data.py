"""Warnings about ignored columns and sheets, so that no input data is dropped silently."""

import re

from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import format_value
from .columns import TableSchema, find_similar_column
from .sheet_builder import MAX_SHEET_COLUMNS, format_column_letters
from .table_reader import TableReader
from .table_sources import DelimitedTableSource, SheetSource, is_cell_covered

_COMMENT_KEYWORD = re.compile(
    r"(?<![^\W\d_])(comments?|notes?|remarks?|infos?|information(en)?|read ?me|kommentare?"
    r"|(be|an)merkung(en)?|notiz(en)?|hinweise?)(?![^\W\d_])",
    re.IGNORECASE,
)
_MAX_LISTED_COLUMNS = 5


def is_comment_name(name: str) -> bool:
    """Return whether `name` marks a column or sheet of comments, in English or German."""
    return bool(_COMMENT_KEYWORD.search(name))


def warn_ignored_data(
    location: str, description: str, suggested_name: str | None, diagnostics: Diagnostics
) -> None:
    """Warn that the data `description` at `location` is ignored, with any `suggested_name`."""
    if suggested_name:
        advice = f"did you mean '{suggested_name}'?"
    else:
        advice = "if that is intended, add 'note' to its name"
    diagnostics.add_warning(f"{location}: {description} is ignored: {advice}")


def warn_ignored_columns[Source: DelimitedTableSource](
    table: TableReader[Source],
    schema: TableSchema,
    similarity_threshold: float,
    diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS,
) -> None:
    """Warn of each non-empty column of `table` that is neither in `schema` nor a comment.

    The warning suggests a column name that reaches `similarity_threshold`, if there is one.
    """
    source = table.source
    header_line_number, header, _ = table.headings[0]
    ignored_indices = set(range(len(header))) - set(table.locate_columns(schema).values())
    first_line_by_column: dict[int, int] = {}
    for line_number, cells in table.iter_rows():
        for index, cell in enumerate(cells):
            is_ignored_text = cell and index in ignored_indices and cell.strip()
            if is_ignored_text and not is_cell_covered(source, line_number, index):
                first_line_by_column.setdefault(index, line_number)
    for index, line_number in sorted(first_line_by_column.items()):
        title = header[index].strip()
        if not title:
            message = f"column {format_column_letters(index)} has no header, so its data is ignored"
            diagnostics.add_warning(f"{source.format_location(line_number)}: {message}")
        elif not is_comment_name(title):
            suggestion = find_similar_column(title, schema.all_columns, similarity_threshold)
            warn_ignored_data(
                source.format_location(header_line_number),
                f"the column {format_value(title)}",
                suggestion.name if suggestion else None,
                diagnostics,
            )
    if isinstance(source, SheetSource):
        _warn_columns_beyond_limit(source, diagnostics)


def _warn_columns_beyond_limit(sheet: SheetSource, diagnostics: Diagnostics) -> None:
    """Warn if `sheet` has data other than comments beyond `MAX_SHEET_COLUMNS`."""
    texts = sheet.ignored_column_texts
    column_indices = sorted(index for index, text in texts.items() if not is_comment_name(text))
    if not column_indices:
        return
    column_list = ", ".join(
        f"{format_column_letters(index)} ({format_value(texts[index])})"
        for index in column_indices[:_MAX_LISTED_COLUMNS]
    )
    if len(column_indices) > _MAX_LISTED_COLUMNS:
        column_list += f" and {len(column_indices) - _MAX_LISTED_COLUMNS:,} more"
    message = f"only {MAX_SHEET_COLUMNS} columns are read, so data is ignored in {column_list}"
    diagnostics.add_warning(f"{sheet.name}: {message}")
