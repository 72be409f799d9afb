"""Normalisation of the units in a table's header, and in a row of units under it."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from .columns import TableSchema, count_matching_columns, normalise_name
from .numbers import is_numeric
from .table_reader import TableReader
from .table_sources import TableSource
from .times import normalise_unit_suffix, parse_time_unit

_BRACKETED_TEXT = re.compile(r"[(\[](.*)[)\]]")
_OTHER_UNIT = re.compile(
    r"(\w* ?/ ?|(\w+ )?(per|pro) )(h|hr|hour|day|period|std|stunde|tag)\.?"
    r"|persons|passengers|personen|pax|count|anzahl|km|deg(rees)?|[%°]",
    re.IGNORECASE,
)
_NO_UNIT_TEXTS = ("", "-", "\u2013")


def normalise_header_units[Source: TableSource](
    table: TableReader[Source], schema: TableSchema
) -> None:
    """Rewrite the header of `table` so that the unit of each column of `schema` is in brackets.

    A row of units under the header is merged into the header, and is no longer a data row.
    """
    if not table.headings:
        return
    header = table.headings[0]
    titles = _bracket_unit_suffixes(header.cells, schema)
    line_number, cells = next(table.iter_rows(), (0, list[str]()))
    if _is_unit_row(titles, [cell.strip() for cell in cells], schema):
        units = (_BRACKETED_TEXT.sub(r"\1", cell.strip()) for cell in cells[: len(titles)])
        titles = [
            title if unit in _NO_UNIT_TEXTS or not title else f"{title} ({unit})"
            for title, unit in zip_longest(titles, units, fillvalue="")
        ]
        table.first_data_line = line_number + 1
    table.headings[0] = header._replace(cells=titles)


def _bracket_unit_suffixes(titles: Sequence[str], schema: TableSchema) -> list[str]:
    """Bracket the unit suffix of each of `titles` that then names a missing column of `schema`."""
    missing_names = {
        name
        for column in schema.all_columns
        if not count_matching_columns(titles, [column])
        for name in column.names
    }
    return [
        bracketed_title if normalise_name(bracketed_title) in missing_names else title
        for title, bracketed_title in zip(titles, map(normalise_unit_suffix, titles), strict=True)
    ]


def _is_unit_row(titles: Sequence[str], cells: Sequence[str], schema: TableSchema) -> bool:
    """Return whether `cells`, the row under the header `titles`, holds units rather than data."""
    if any(map(is_numeric, cells)):
        return False
    time_names = {name for column in schema.all_columns if column.meaning for name in column.names}
    # A line or a station may be named "S" or "H", so a time unit counts only in a column of times.
    if any(
        normalise_name(title) in time_names and parse_time_unit(_BRACKETED_TEXT.sub(r"\1", cell))
        for title, cell in zip(titles, cells, strict=False)
    ):
        return True
    texts = [cell for cell in cells if cell not in _NO_UNIT_TEXTS]
    return any(cells) and all(
        _BRACKETED_TEXT.fullmatch(text) or _OTHER_UNIT.fullmatch(text) for text in texts
    )
