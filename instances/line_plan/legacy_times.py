"""The rules by which format versions 1 and 2 read an ambiguous time. Only the migration uses them.

The ranges in this module are part of those formats, so they must not be tuned.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ..errors import InputError
from ..io.columns import normalise_name
from ..io.row_parser import ParsedRow, ParsedTable
from ..io.time_formats import ColonFormat, convert_to_seconds
from ..io.times import (
    SECONDS_PER_DAY,
    SECONDS_PER_UNIT,
    HoursAndMinutes,
    ParsedTime,
    TimeUnit,
    find_title_unit,
    parse_colon_time,
)

_TYPICAL_SECONDS_BY_CATEGORY = frozendict(
    run=range(30, 2 * 3600),
    dwell=range(10, 15 * 60),
    period=range(5 * 60, SECONDS_PER_DAY + 1),
    other=range(20, 2 * 3600),
)
_TIMETABLE_CATEGORY = "timetable"
_FIRST_SERVICE_HOUR = 5
_SERVICE_END_HOUR = 30
_ROUND_SECONDS_STEP = 15


class _Sample(NamedTuple):
    """A cell whose `text` may be h:mm or m:ss."""

    text: str
    time: ParsedTime


class LegacyTimeParser:
    """A parser of the times in `table` that selects a reading where version 3 rejects the cell."""

    def __init__(self, table: ParsedTable) -> None:
        self._table = table

    def parse_time(self, row: ParsedRow, column_name: str, *, has_seconds: bool) -> int | None:
        """Return the seconds in `column_name` of `row`, or None if version 2 rejects the cell.

        `has_seconds` is true if another time in the plan is not a full minute. It affects pins.
        """
        text = row.cells[column_name]
        unit = _find_unit(row, column_name)
        time = parse_colon_time(text)
        if time is None:
            return _parse_unitless_number(row, text, unit)
        if (seconds := time.to_seconds(unit)) is not None:
            return seconds
        category = _get_category(row, column_name)
        if category == _TIMETABLE_CATEGORY and "arrival" not in row.cells:
            samples = self._samples_by_category[category]
            return convert_to_seconds(time, _infer_pin_format(samples, has_seconds=has_seconds))
        colon_format = self._duration_formats.get(category, "m:ss")
        if time.third_part is not None and colon_format == "m:ss" and not self._has_converted_times:
            return None
        return convert_to_seconds(time, colon_format)

    @cached_property
    def _samples_by_category(self) -> dict[str, list[_Sample]]:
        samples_by_category = defaultdict(list)
        for row in self._table:
            for column_name, text in row.cells.items():
                time = parse_colon_time(text)
                if time and time.to_seconds(_find_unit(row, column_name)) is None:
                    samples_by_category[_get_category(row, column_name)].append(_Sample(text, time))
        return samples_by_category

    @cached_property
    def _has_converted_times(self) -> bool:
        """True if a time of three parts shows that a spreadsheet converted 2:30 to 02:30:00."""
        return any(
            time.third_part is not None and (time.first_part > 1 or time.has_am_pm)
            for samples in self._samples_by_category.values()
            for _, time in samples
        )

    @cached_property
    def _duration_formats(self) -> dict[str, ColonFormat]:
        """The format of each category, by its own typical values or else by the whole table's."""
        votes_by_category = {
            category: Counter(_iter_votes(self._samples_by_category[category], typical_seconds))
            for category, typical_seconds in _TYPICAL_SECONDS_BY_CATEGORY.items()
        }
        table_votes = sum(votes_by_category.values(), Counter[ColonFormat]())
        formats: dict[str, ColonFormat] = {}
        for category, category_votes in votes_by_category.items():
            votes = category_votes or table_votes
            samples = self._samples_by_category[category]
            if len(votes) == 1:
                formats[category] = next(iter(votes))
            elif votes and any(isinstance(text, HoursAndMinutes) for text, _ in samples):
                formats[category] = "h:mm" if table_votes["h:mm"] >= table_votes["m:ss"] else "m:ss"
        return formats


def _find_unit(row: ParsedRow, column_name: str) -> TimeUnit | None:
    """Return the unit that the setting's name in `row` or the header of `column_name` states."""
    title = row.table.titles.get(column_name, "")
    return find_title_unit(f"{row.cells.get('setting', '')} {title}")


def _get_category(row: ParsedRow, column_name: str) -> str:
    """Return the category of the cell in `column_name` of `row`, whose cells share one format."""
    if column_name in ("arrival", "departure"):
        return _TIMETABLE_CATEGORY
    words = (normalise_name(row.cells.get("setting", "")) or column_name).split()
    return next((name for name in _TYPICAL_SECONDS_BY_CATEGORY if name in words), "other")


def _parse_unitless_number(row: ParsedRow, text: str, unit: TimeUnit | None) -> int | None:
    """Return the seconds for `text`, which is in minutes unless `unit` is "s" or "h"."""
    try:
        return round(row.parse_amount(text) * SECONDS_PER_UNIT.get(unit or "min", 60))
    except InputError:
        return None


def _iter_votes(samples: Sequence[_Sample], typical_seconds: range) -> Iterator[ColonFormat]:
    """Yield the format for each of `samples` that is in `typical_seconds` in only one format."""
    for _, time in samples:
        is_typical_as_h_mm = time.seconds_if_h_mm in typical_seconds
        if is_typical_as_h_mm != (time.seconds_if_m_ss in typical_seconds):
            yield "h:mm" if is_typical_as_h_mm else "m:ss"


def _infer_pin_format(samples: Sequence[_Sample], *, has_seconds: bool) -> ColonFormat:
    """Return "h:mm" if the pins in `samples` are clock times, and else "m:ss"."""
    hours = [time.first_part for _, time in samples]
    are_round = all(time.second_part % _ROUND_SECONDS_STEP == 0 for _, time in samples)
    if max(hours) >= 24:
        is_clock_time = max(hours) < _SERVICE_END_HOUR and not are_round and not has_seconds
    elif has_seconds:
        has_clock_notation = any(
            isinstance(text, HoursAndMinutes) or text.startswith("0") or time.third_part is not None
            for text, time in samples
        )
        is_clock_time = min(hours) >= _FIRST_SERVICE_HOUR and (has_clock_notation or not are_round)
    else:
        is_clock_time = True
    return "h:mm" if is_clock_time else "m:ss"
