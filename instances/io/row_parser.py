"""Parsing of a planner's table, whose cells are names, numbers, times or Booleans."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..cancellation import checkpoint
from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError, format_truncated_list, format_value
from .columns import (
    HEADER_MATCHING,
    Column,
    TableSchema,
    count_matching_columns,
    find_similar_column,
)
from .duration_parser import TableTimeParser
from .fields import Field
from .header_units import normalise_header_units
from .numbers import find_decimal_mark, has_ambiguous_point, parse_amount, strip_percent_sign
from .table_reader import TableReader, open_table_with_header
from .table_sources import (
    SHEET_ERROR_PATTERN,
    CsvSource,
    DelimitedTableSource,
    SheetSource,
    is_cell_covered,
)
from .times import HoursAndMinutes, MinutesAndSeconds
from .unused_data import warn_ignored_columns

_MAX_LISTED_ROWS = 10
_TRUE_TEXTS = ("yes", "y", "true", "x", "1", "ja", "wahr")
_FALSE_TEXTS = ("", "no", "n", "false", "0", "nein", "falsch")
# A smaller number with no percent sign may be a fraction: a spreadsheet stores 8% as 0.08.
_MIN_UNSIGNED_PERCENT = Fraction(1, 2)


class ParsedTable(list["ParsedRow"]):
    """The data rows of a table, with its decimal mark and its time parser.

    Args:
        source: The cells of the table.
        schema: The columns to read. A header cell that only resembles one is rejected as a typo.
        is_user_written: If true, ignored columns cause a warning.
        custom_columns: User-defined columns, which are never rejected as typos.
        diagnostics: The collector of warnings.
    """

    def __init__(
        self,
        source: DelimitedTableSource,
        schema: TableSchema,
        *,
        is_user_written: bool = False,
        custom_columns: Sequence[Column] = (),
        diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS,
    ) -> None:
        self.schema = schema
        self.diagnostics = diagnostics
        table = _open_table(source, schema)
        similarity_threshold = HEADER_MATCHING.planner_table_similarity
        index_by_column = table.locate_columns(schema, similarity_threshold, custom_columns)
        index_by_name = {column.name: index for column, index in index_by_column.items()}
        header = table.headings[0].cells if table.headings else []
        self.titles = {name: header[index] for name, index in index_by_name.items()}
        empty_texts = {column.name: "" for column in schema.all_columns}
        used_indices = set(index_by_name.values())
        for line_number, cells in table.iter_padded_rows(len(header)):
            checkpoint()
            texts = {name: _normalise_cell(cells[index]) for name, index in index_by_name.items()}
            merged_columns = tuple(
                name
                for name, index in index_by_name.items()
                if is_cell_covered(source, line_number, index)
            )
            if any(text for name, text in texts.items() if name not in merged_columns):
                unused_cells = tuple(
                    cell for index, cell in enumerate(cells) if cell and index not in used_indices
                )
                location = source.format_location(line_number)
                row = ParsedRow(location, empty_texts | texts, self, unused_cells, merged_columns)
                self.append(row)
        self.decimal_mark = find_decimal_mark(
            (text, False) for row in self for text in row.cells.values()
        )
        self._has_semicolons = isinstance(table.source, CsvSource) and table.source.delimiter == ";"
        self.time_parser = self.create_time_parser(self.diagnostics)
        _report_source_conditions(table, diagnostics)
        if is_user_written and table.headings:
            warn_ignored_columns(table, schema, similarity_threshold, diagnostics)

    def create_time_parser(self, diagnostics: Diagnostics) -> TableTimeParser:
        """Return a new parser of this table's times, which reports to `diagnostics`."""
        meanings = {column.name: column.meaning for column in self.schema.all_columns}
        return TableTimeParser(self, self.titles, meanings, diagnostics)

    def validate_decimal_point(self, row: ParsedRow, column_name: str, text: str) -> None:
        """Raise `InputError` if the point in `text`, a cell of `row`, may separate thousands."""
        # Semicolon delimiters suggest decimal commas, and a decimal rarely ends with a zero.
        suggests_thousands = self._has_semicolons or text.endswith("0")
        if suggests_thousands and not self.decimal_mark and has_ambiguous_point(text):
            raise row.get_field(column_name).error(
                f"the point in {format_value(text)} could mark thousands or decimals: "
                f"write {text.replace('.', '')} or {text}0"
            )

    def remove_rows(self, rows: Iterable[ParsedRow]) -> None:
        """Remove `rows`, and exclude their values from the inference of time formats."""
        removed_locations = {row.location for row in rows}
        self[:] = [row for row in self if row.location not in removed_locations]
        self.time_parser = self.create_time_parser(self.diagnostics)


class ParsedRow(NamedTuple):
    """A row of a `ParsedTable`, with methods that parse its cells and report their location."""

    location: str
    """The file and the row number, for messages."""
    cells: dict[str, str]
    """The text of every column in the schema, by name. An absent column has the text ""."""
    table: ParsedTable
    unused_cells: Collection[str] = ()
    """The non-empty texts in columns outside the schema."""
    merged_columns: Collection[str] = ()
    """The names of the columns covered by a merged range that starts above or to the left."""

    def create_error(self, reason: str) -> InputError:
        """Return an `InputError` with this row's location and `reason`."""
        return InputError(f"{self.location}: {reason}")

    def get_text(self, column_name: str, *, required: bool = False) -> str:
        """Return the text in `column_name`, which must not be empty if `required` is true."""
        text = self.cells.get(column_name, "")
        if not text and required:
            raise self.create_error(f"the {column_name} is missing")
        if re.fullmatch(SHEET_ERROR_PATTERN, text):
            raise self.create_error(f"the {column_name} is the spreadsheet's error {text}")
        return text

    def get_field(self, column_name: str) -> Field:
        """Return the non-empty cell in `column_name`, with its source location."""
        text = self.get_text(column_name, required=True)
        return Field(text, f"{self.location}, {column_name}", is_placed=True)

    def parse_number(self, column_name: str) -> Fraction | None:
        """Return the non-negative number in `column_name`, or None for an empty cell."""
        text = self.get_text(column_name)
        if not text:
            return None
        self.table.time_parser.validate_count_header(self, column_name)
        self.table.validate_decimal_point(self, column_name, text)
        return self.parse_number_text(column_name, text)

    def parse_number_text(self, column_name: str, text: str) -> Fraction:
        """Parse `text`, which is all or part of the cell in `column_name`, as a number >= 0."""
        field = self.get_field(column_name)
        try:
            return self.parse_amount(text)
        except InputError as error:
            raise field.error(str(error)) from None

    def parse_amount(self, text: str) -> Fraction:
        """Parse `text` as a number >= 0, by the table's decimal mark. An error has no location."""
        return parse_amount(text, lambda: self.table.decimal_mark)

    def resolve_name[Entity](self, column_name: str, lookup: Callable[[str], Entity]) -> Entity:
        """Apply `lookup` to the text in `column_name`, adding this row's location to any error."""
        text = self.get_text(column_name, required=True)
        try:
            return lookup(text)
        except InputError as error:
            raise self.create_error(str(error)) from None

    def parse_bool(self, column_name: str) -> bool:
        """Return the Boolean in `column_name`. An empty cell is false."""
        text = self.get_text(column_name).lower()
        if text not in (*_TRUE_TEXTS, *_FALSE_TEXTS):
            raise self.get_field(column_name).error(f"must be yes or no, got {format_value(text)}")
        return text in _TRUE_TEXTS

    def parse_duration(self, column_name: str) -> int | None:
        """Return the duration in `column_name` in seconds, or None for an empty cell.

        The cell or its header may state a unit. Otherwise the column's `DurationMeaning` applies.
        """
        return self.table.time_parser.parse_duration(self, column_name)

    def parse_bounded_duration(self, column_name: str, max_minutes: int) -> int | None:
        """Return the result of `parse_duration`, which must not exceed `max_minutes`."""
        seconds = self.parse_duration(column_name)
        if seconds and seconds > 60 * max_minutes:
            field = self.get_field(column_name)
            raise field.error(
                f"must be at most {max_minutes:,} min, got {format_value(field.value)}"
            )
        return seconds

    def parse_timetable_time(self, column_name: str, *, has_seconds: bool) -> int | None:
        """Return the arrival or departure in `column_name` in seconds, or None for an empty cell.

        The cell contains a minute, which counts from the start of the period, or a clock time such
        as 07:12, which counts from midnight. Either may exceed the period and a day. `has_seconds`
        is true if some other time in the plan is not a full minute, in which case 2:30 may be m:ss.
        """
        time_parser = self.table.time_parser
        return time_parser.parse_timetable_time(self, column_name, has_seconds=has_seconds)

    def parse_period_offset(
        self, column_name: str, period_seconds: int, *, has_seconds: bool
    ) -> int | None:
        """Return the result of `parse_timetable_time` modulo `period_seconds`."""
        seconds = self.parse_timetable_time(column_name, has_seconds=has_seconds)
        return None if seconds is None else seconds % period_seconds

    def parse_percentage(self, column_name: str, max_percent: int) -> Fraction | None:
        """Return `8` or `8%` in `column_name` as 8, up to `max_percent`. An empty cell is None."""
        text = self.get_text(column_name)
        if not text:
            return None
        number_text = strip_percent_sign(text)
        percent = self.parse_number_text(column_name, number_text)
        field = self.get_field(column_name)
        if number_text == text and 0 < percent < _MIN_UNSIGNED_PERCENT:
            raise field.error(
                f"{format_value(text)} could be a percentage or a fraction: "
                f"write {float(percent):g}% or {float(100 * percent):g}%"
            )
        if percent > max_percent:
            raise field.error(f"must be at most {max_percent}%, got {format_value(text)}")
        return percent


def find_missing_columns(source: DelimitedTableSource, schema: TableSchema) -> list[str]:
    """Return the names of the required columns of `schema` that the header of `source` lacks."""
    header = [cell for heading in _open_table(source, schema).headings for cell in heading.cells]
    return [
        column.name for column in schema.required if not count_matching_columns(header, [column])
    ]


def match_header(source: DelimitedTableSource, schema: TableSchema) -> dict[str, Column]:
    """Map each header cell of `source` that equals or resembles a column name to that column."""
    similarity_threshold = HEADER_MATCHING.planner_table_similarity
    return {
        title: column
        for heading in _open_table(source, schema).headings
        for title in heading.cells
        if (column := find_similar_column(title, schema.all_columns, similarity_threshold))
    }


def _open_table(
    source: DelimitedTableSource, schema: TableSchema
) -> TableReader[DelimitedTableSource]:
    """Open `source` by `schema`, with each column's unit in brackets in its header cell."""
    table = open_table_with_header(source, schema)
    normalise_header_units(table, schema)
    return table


def _report_source_conditions(
    table: TableReader[DelimitedTableSource], diagnostics: Diagnostics
) -> None:
    """Add to `diagnostics` the doubtful encoding or the hidden data rows of `table`."""
    source = table.source
    if isinstance(source, CsvSource):
        for message in source.decoding_warnings:
            diagnostics.add_warning(message)
    elif isinstance(source, SheetSource):
        hidden_rows = [
            str(number) for number, _ in table.iter_rows() if number in source.hidden_row_numbers
        ]
        if hidden_rows:
            diagnostics.add_note(
                f"{source.name}: hidden rows count like any other "
                f"(row {format_truncated_list(hidden_rows, _MAX_LISTED_ROWS)}): "
                "delete a row to leave it out"
            )


def _normalise_cell(cell: str) -> str:
    """Collapse the whitespace in `cell`, and remove an apostrophe that escapes a formula."""
    if isinstance(cell, HoursAndMinutes | MinutesAndSeconds):
        return cell
    return re.sub(r"^'(?=[=+\-@#])", "", " ".join(cell.replace("\u200b", "").split()))
