"""Column definitions, and the matching of header cells to columns."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..errors import InputError, format_value
from .numbers import Number, parse_exact_number, parse_number
from .time_meanings import STANDARD_MEANINGS, DurationMeaning


class HeaderMatchingParameters(NamedTuple):
    """The minimum `difflib` ratios at which a header cell counts as a misspelt column name."""

    planner_table_similarity: float = 0.75
    """The threshold for a `ParsedTable`, such as a table of a line plan."""
    data_table_similarity: float = 0.8
    """The threshold for `read_table`, and for the optional columns of `iter_records`."""


HEADER_MATCHING = HeaderMatchingParameters()


class Column(NamedTuple):
    """The definition of a table column."""

    name: str
    kind: Literal["integer", "number", "exact", "text"] = "text"
    """The cell type: an integer, a float, an exact decimal or fraction, or a string."""
    aliases: str = ""
    """Alternative header names, normalised and separated by spaces."""
    meaning: DurationMeaning | None = None
    """The meaning of the column's times, or None if it holds no times."""

    @property
    def names(self) -> list[str]:
        """The normalised name, followed by the aliases."""
        return [normalise_name(self.name), *self.aliases.split()]

    def parse_cell(self, cell: str, get_decimal_mark: Callable[[], str | None]) -> str | Number:
        """Parse `cell` according to `kind`. The caller prefixes errors with the column name."""
        if self.kind == "text":
            return cell
        if not cell:
            raise InputError("is missing")
        parser = parse_exact_number if self.kind == "exact" else parse_number
        value = parser(cell, get_decimal_mark)
        if self.kind == "integer" and not isinstance(value, int):
            raise InputError(f"must be an integer, got {format_value(cell)}")
        return value


@dataclass(frozen=True)
class TableSchema:
    """The required and optional columns of a table that must have a header."""

    required: Sequence[Column]
    optional: Sequence[Column] = ()

    @property
    def all_columns(self) -> list[Column]:
        return [*self.required, *self.optional]


def create_text_columns(**aliases_by_name: str) -> list[Column]:
    """Return a text column for each of `aliases_by_name`, with the standard meaning of its name.

    Underscores in names become spaces.
    """
    columns = []
    for keyword, aliases in aliases_by_name.items():
        name = keyword.replace("_", " ").strip()
        columns.append(Column(name, "text", aliases, STANDARD_MEANINGS.get(name)))
    return columns


def normalise_name(text: str) -> str:
    """Return `text` in lower case, without spaces, punctuation or a bracketed unit."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", text.lower())


def count_matching_columns(header: Iterable[str], columns: Iterable[Column]) -> int:
    """Return the number of `columns` that are named by a cell of `header`."""
    header_names = set(map(normalise_name, header))
    return sum(not header_names.isdisjoint(column.names) for column in columns)


def find_similar_column(
    cell: str, columns: Iterable[Column], similarity_threshold: float
) -> Column | None:
    """Return the column most similar to `cell`, or None if none reaches `similarity_threshold`."""
    column_by_name = {name: column for column in columns for name in column.names}
    matches = difflib.get_close_matches(
        normalise_name(cell)[:50], column_by_name, 1, similarity_threshold
    )
    return column_by_name[matches[0]] if matches else None


def locate_columns(
    header: Sequence[str],
    columns: Iterable[Column],
    similarity_threshold: float | None,
    other_columns: Iterable[Column] = (),
) -> dict[Column, int]:
    """Return the index in `header` of each of `columns` that it contains.

    Raises:
        InputError: If a column occurs twice, or if a cell resembles a column name by at least
            `similarity_threshold` and names none of `other_columns`. Ignoring a misspelt column
            would lose its values. A threshold of None disables this test.
    """
    column_by_name = {name: column for column in columns for name in column.names}
    other_names = {name for column in other_columns for name in column.names}
    index_by_column: dict[Column, int] = {}
    for index, cell in enumerate(header):
        name = normalise_name(cell)
        if name in column_by_name:
            if index_by_column.setdefault(column_by_name[name], index) != index:
                raise InputError(f"the column {format_value(cell)} occurs twice")
        elif similarity_threshold and name not in other_names:
            suggestion = find_similar_column(cell, column_by_name.values(), similarity_threshold)
            if suggestion:
                raise InputError(
                    f"there is no column {format_value(cell)}: did you mean '{suggestion.name}'?"
                )
    return index_by_column
