"""Parsing of the durations, arrivals and departures in a table, with its other cells as context."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple, Protocol

from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from .columns import normalise_name
from .duration_grammar import parse_duration_text
from .fields import Field
from .numbers import is_numeric
from .time_formats import (
    ColonFormat,
    DurationSamples,
    TimetableSamples,
    infer_duration_format,
    infer_timetable_format,
)
from .time_meanings import STANDARD_MEANINGS, TIMETABLE_TIME, DurationMeaning
from .times import SECONDS_PER_DAY, ParsedTime, find_title_unit, parse_colon_time

_SETTING_COLUMN = "value"  # The first cell of its row acts as its header.
_MEANING_BY_SETTING = {normalise_name(name): meaning for name, meaning in STANDARD_MEANINGS.items()}


class CellRow(Protocol):
    """The operations on a table row that parsing its times requires."""

    @property
    def location(self) -> str:
        """The source location of the row, for messages."""

    @property
    def cells(self) -> Mapping[str, str]:
        """The text of each cell, by column name."""

    def get_text(self, column_name: str) -> str:
        """Return the text in `column_name`."""

    def get_field(self, column_name: str) -> Field:
        """Return the non-empty cell in `column_name`, with its source location."""

    def parse_amount(self, text: str) -> Fraction:
        """Parse `text`, which is all or part of a cell, as a number. An error has no location."""


class _TimeCell(NamedTuple):
    """A non-empty cell in a column of times. `time` is None if `text` has no colon."""

    meaning: DurationMeaning
    text: str
    time: ParsedTime | None
    title: str

    @property
    def is_ambiguous(self) -> bool:
        """True if the cell has a colon, and neither it nor its header states the format."""
        return self.time is not None and self.time.to_seconds(find_title_unit(self.title)) is None

    @property
    def is_unitless_minutes(self) -> bool:
        """True if the cell is a non-zero number of minutes."""
        is_number = is_numeric(self.text) and bool(self.text.strip("0.,"))
        return is_number and find_title_unit(self.title) in (None, "min")


class TableTimeParser:
    """A parser of the times in one table.

    Args:
        rows: All rows of the table. Their values decide whether `1:05` is h:mm or m:ss.
        titles: The header text of each column, which may state a unit.
        meanings: The meaning of each column, or None if it declares none.
        diagnostics: The collector of notes.
    """

    def __init__(
        self,
        rows: Sequence[CellRow],
        titles: Mapping[str, str],
        meanings: Mapping[str, DurationMeaning | None],
        diagnostics: Diagnostics,
    ) -> None:
        self._rows = rows
        self._titles = titles
        self._meanings = meanings
        self._diagnostics = diagnostics
        self._noted_columns: set[tuple[str, DurationMeaning]] = set()
        self._duration_formats: dict[DurationMeaning, ColonFormat | None] = {}
        self._timetable_formats: dict[bool, ColonFormat | None] = {}  # The key is `has_seconds`.

    def parse_duration(self, row: CellRow, column_name: str) -> int | None:
        """Return the duration in `column_name` of `row` in seconds, or None for an empty cell."""
        if not row.get_text(column_name):
            return None
        infer_format = partial(self._infer_duration_format, row, column_name)
        # A plain number above a day is probably in the wrong unit, but 25:10 states its hours.
        has_colon = ":" in row.get_text(column_name)
        max_seconds = TIMETABLE_TIME.plausible_seconds[-1] if has_colon else SECONDS_PER_DAY
        return self._parse_cell(row, column_name, infer_format, max_seconds)

    def parse_timetable_time(
        self, row: CellRow, column_name: str, *, has_seconds: bool
    ) -> int | None:
        """Return the time in `column_name` of `row`, in seconds from midnight or the period start.

        An empty cell gives None. See `infer_timetable_format` for `has_seconds`.
        """
        text = row.get_text(column_name)
        if not text:
            return None
        hour_text, colon, minute_text = text.partition(":")
        # The hour may be a wildcard, as in :12 or xx:12.
        time = parse_colon_time(text if hour_text.strip("xX*.") else f"0:{minute_text} h")
        if colon and time is None:
            reason = f"must be a minute or a time such as 07:12, got {format_value(text)}"
            raise row.get_field(column_name).error(reason)
        if time and (time.has_am_pm or time.unit == "h"):
            return time.seconds_if_h_mm

        def infer_format(time: ParsedTime) -> ColonFormat:
            if colon_format := self._infer_timetable_format(time, has_seconds=has_seconds):
                return colon_format
            raise InputError(
                f"{format_value(text)} could be a clock time, or minute {time.first_part} and "
                f"{time.second_part} seconds: put (h:mm) or (m:ss) in the header"
            )

        return self._parse_cell(
            row, column_name, infer_format, TIMETABLE_TIME.plausible_seconds[-1]
        )

    def validate_count_header(self, row: CellRow, column_name: str) -> None:
        """Raise `InputError` if the header of a count has a unit of time: `Frequency (min)`."""
        title = self._titles[column_name]
        if column_name != _SETTING_COLUMN and find_title_unit(title) not in (None, "h"):
            raise row.get_field(column_name).error(
                f"the header {format_value(title)} has a unit of time, but the {column_name} is a "
                "count: write counts, and remove the unit"
            )

    def _parse_cell(
        self,
        row: CellRow,
        column_name: str,
        infer_format: Callable[[ParsedTime], ColonFormat | None],
        max_seconds: int,
    ) -> int:
        """Return the seconds, up to `max_seconds`, in the non-empty `column_name` of `row`."""
        meaning, text, _, title = self._get_cell(row, column_name)
        try:
            seconds = parse_duration_text(
                text, meaning, title, parse_number=row.parse_amount, infer_format=infer_format
            )
        except InputError as error:
            raise row.get_field(column_name).error(str(error)) from None
        if seconds > max_seconds:
            has_default_unit = is_numeric(text) and find_title_unit(title) not in ("s", "h")
            raise row.get_field(column_name).error(
                f"must be at most {max_seconds // 3600} hours, got {format_value(text)}"
                + (" minutes" if has_default_unit else "")
            )
        return round(seconds)

    def _infer_duration_format(
        self, row: CellRow, column_name: str, time: ParsedTime
    ) -> ColonFormat | None:
        """Return the format of `time`, the value in `column_name` of `row`, and note an h:mm."""
        meaning = self._get_cell(row, column_name).meaning
        if time.third_part is not None and self._has_explicit_seconds:
            return "h:mm" if time.seconds_if_h_mm < meaning.typical_seconds.stop else None
        if column_name == _SETTING_COLUMN or meaning not in self._duration_samples:
            colon_format = infer_duration_format(DurationSamples(meaning, [time]))
        else:
            if meaning not in self._duration_formats:
                self._duration_formats[meaning] = infer_duration_format(
                    self._duration_samples[meaning], self._duration_samples.values()
                )
            colon_format = self._duration_formats[meaning]
        # A spreadsheet saves a typed 2:30 as 02:30:00, but 00:30:00 may mean what it shows.
        if colon_format == "m:ss" and time.third_part is not None and not self._has_converted_times:
            return None
        if colon_format == "h:mm" and (column_name, meaning) not in self._noted_columns:
            self._noted_columns.add((column_name, meaning))
            self._diagnostics.add_note(
                f"{row.location}, {column_name}: {format_value(row.get_text(column_name))} is read "
                f"as {time.seconds_if_m_ss} minutes, not seconds, as are similar values"
            )
        return colon_format

    def _infer_timetable_format(self, time: ParsedTime, *, has_seconds: bool) -> ColonFormat | None:
        """Return the format of `time`, an arrival or a departure with no stated format."""
        if time.third_part is not None and self._has_explicit_seconds:
            return "h:mm"
        if has_seconds not in self._timetable_formats:
            self._timetable_formats[has_seconds] = infer_timetable_format(
                self._collect_timetable_samples(), has_seconds=has_seconds
            )
        return self._timetable_formats[has_seconds]

    def _collect_timetable_samples(self) -> TimetableSamples:
        """Return the evidence for the format of the table's arrivals and departures."""
        cells = [cell for cell in self._time_cells if cell.meaning == TIMETABLE_TIME]
        runs = [
            (departure, arrival)
            for row, next_row in itertools.pairwise(self._rows)
            if (departure := parse_colon_time(row.cells.get("departure", "")))
            and (arrival := parse_colon_time(next_row.cells.get("arrival", "")))
        ]
        return TimetableSamples(
            [cell.text for cell in cells if cell.is_ambiguous],
            runs,
            has_unitless_minutes="arrival" in self._titles
            and any(cell.time is None and is_numeric(cell.text) for cell in cells),
            has_written_layout="every" in self._titles,
        )

    @cached_property
    def _duration_samples(self) -> dict[DurationMeaning, DurationSamples]:
        """The ambiguous durations by meaning, without h:mm:ss if the table is known to use it."""
        times_by_meaning = defaultdict[DurationMeaning, list[ParsedTime]](list)
        for cell in self._time_cells:
            if not (cell.time and cell.is_ambiguous) or cell.meaning == TIMETABLE_TIME:
                continue
            if cell.time.third_part is None or not self._has_explicit_seconds:
                times_by_meaning[cell.meaning].append(cell.time)
        unitless_meanings = {cell.meaning for cell in self._time_cells if cell.is_unitless_minutes}
        return {
            meaning: DurationSamples(meaning, times, meaning in unitless_meanings)
            for meaning, times in times_by_meaning.items()
        }

    @cached_property
    def _has_explicit_seconds(self) -> bool:
        """True if a time such as 0:02:30 shows that the table uses h:mm:ss."""
        return any(cell.time and cell.time.third_part for cell in self._time_cells)

    @cached_property
    def _has_converted_times(self) -> bool:
        """True if a time of three parts has AM or PM, or has too many hours for a duration."""
        return any(
            time and time.third_part == 0 and (time.first_part > 1 or time.has_am_pm)
            for _, _, time, _ in self._time_cells
        )

    @cached_property
    def _time_cells(self) -> list[_TimeCell]:
        """The non-empty cells of the columns that hold times."""
        return list(self._iter_time_cells())

    def _iter_time_cells(self) -> Iterator[_TimeCell]:
        for column_name in self._titles:
            if self._meanings.get(column_name) or column_name == _SETTING_COLUMN:
                for row in self._rows:
                    if row.cells[column_name]:
                        yield self._get_cell(row, column_name)

    def _get_cell(self, row: CellRow, column_name: str) -> _TimeCell:
        """Return the cell in `column_name` of `row`. A setting's name precedes its header."""
        title = self._titles.get(column_name, "")
        meaning = self._meanings.get(column_name)
        if column_name == _SETTING_COLUMN:
            setting_name = next(iter(row.cells.values()))
            title = f"{setting_name} {title}"
            meaning = _MEANING_BY_SETTING.get(normalise_name(setting_name))
        text = row.cells[column_name]
        return _TimeCell(meaning or DurationMeaning(), text, parse_colon_time(text), title)
