"""Parsing and formatting of time units, durations and times of day.

A time of day is stored as seconds from midnight. Its hour may exceed 23, as in GTFS.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

TimeUnit = Literal["s", "min", "h", "m:ss", "h:mm"]

SECONDS_PER_DAY = 24 * 3600
SECONDS_PER_UNIT: dict[TimeUnit, int] = {"s": 1, "min": 60, "h": 3600}
_UNIT_ALIASES: dict[TimeUnit, str] = {
    "s": "s sec secs second seconds sek sekunde sekunden seconde secondes \" '' \u2033",
    "min": "m min mins minute minutes minuten minuti minutos ' \u2032 \u2019",
    "h": "h hr hrs hour hours std stunde stunden heure heures",
    "m:ss": "m:ss mm:ss m:s min:s min:sec min:sek",
    "h:mm": "h:mm hh:mm h:m h:min std:min h:mm:ss hh:mm:ss uhr uhrzeit",
}
_UNIT_BY_ALIAS = {
    alias: unit for unit, aliases in _UNIT_ALIASES.items() for alias in aliases.split()
}
# The groups are two or three numeric parts, AM or PM, and a unit.
_COLON_TIME = re.compile(
    r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?(?: ?([AP]M))?(?: ?([a-z]{1,7})\.?)?", re.ASCII | re.I
)
_NUMBER_WITH_UNIT = re.compile(r"(\d[\d.,]{0,20}) ?([^\d\s]{1,9}) ?")
_HOURS_WITH_MINUTES = re.compile(r"(\d{1,4}) ?h ?([0-5]\d)", re.ASCII | re.I)
_TITLE_WITH_SUFFIX = re.compile(r"(.+?)(?:[ _]in)?[ _,/]+([a-z:.]+)", re.I)


class MinutesAndSeconds(str):
    """The text of a workbook's cell that has the format m:ss."""


class HoursAndMinutes(str):
    """The text of a cell whose format has hours, which a spreadsheet applies to any typed 2:30."""


class ParsedTime(NamedTuple):
    """A time with colons. Its first two parts are hours and minutes, or minutes and seconds."""

    first_part: int
    second_part: int
    third_part: int | None
    has_am_pm: bool
    unit: TimeUnit | None
    """The unit that the cell's own text or number format states."""

    @property
    def seconds_if_h_mm(self) -> int:
        return 3600 * self.first_part + 60 * self.second_part + (self.third_part or 0)

    @property
    def seconds_if_m_ss(self) -> int:
        return 60 * self.first_part + self.second_part

    def to_seconds(self, unit: TimeUnit | None) -> int | None:
        """Return the time in seconds, given the column's `unit`, or None if it is ambiguous.

        The unit "min" is ambiguous, because such a column may show eight minutes as 0:08.
        """
        if (self.unit or unit) in ("h", "h:mm") or self.third_part or not self.seconds_if_h_mm:
            return self.seconds_if_h_mm
        if self.third_part is None and (self.unit or unit in ("s", "m:ss")):
            return self.seconds_if_m_ss
        return None


def parse_colon_time(text: str) -> ParsedTime | None:
    """Parse `text` such as `1:05`, `1:05 h` or `7:12:00 PM`. Return None for any other form."""
    if (match := _COLON_TIME.fullmatch(text)) is None:
        return None
    unit = parse_time_unit(match[5] or "")
    if unit is None and match[5]:
        return None
    first_part = int(match[1])
    if match[4]:
        first_part = first_part % 12 + (12 if match[4].upper() == "PM" else 0)
    third_part = int(match[3]) if match[3] else None
    unit = "m:ss" if isinstance(text, MinutesAndSeconds) else unit
    return ParsedTime(first_part, int(match[2]), third_part, bool(match[4]), unit)


def parse_unit_amounts(text: str) -> list[tuple[str, int]]:
    """Split `text` such as `1 h 5 min` into (number text, seconds per unit), or else return []."""
    if match := _HOURS_WITH_MINUTES.fullmatch(text):
        return [(match[1], 3600), (match[2], 60)]
    if len(text) > 50 or _NUMBER_WITH_UNIT.sub("", text):
        return []
    terms = [
        (number_text, parse_time_unit(unit_text))
        for number_text, unit_text in _NUMBER_WITH_UNIT.findall(text)
    ]
    amounts = [
        (number_text, SECONDS_PER_UNIT[unit])
        for number_text, unit in terms
        if unit in SECONDS_PER_UNIT
    ]
    return amounts if len(amounts) == len(terms) else []


@lru_cache
def parse_time_unit(text: str) -> TimeUnit | None:
    """Return the unit that `text` names in English or German, or None if it is unknown."""
    return _UNIT_BY_ALIAS.get(re.sub(r"^in |[ .\[\]]", "", text.strip().lower()))


def find_title_unit(title: str) -> TimeUnit | None:
    """Return the first time unit in the brackets of a column's `title`, or None."""
    return next(filter(None, map(parse_time_unit, extract_bracketed_texts(title))), None)


@lru_cache
def extract_bracketed_texts(title: str) -> tuple[str, ...]:
    """Return the bracketed parts of a column's `title`, which may state a unit."""
    return tuple(map(str.strip, re.findall(r"[(\[]([^()]+?)[)\]](?!:)", title[:200])))


def normalise_unit_suffix(title: str) -> str:
    """Bracket a trailing unit in `title`: `Dwell in s` and `Dwell_s` become `Dwell (s)`."""
    title = unicodedata.normalize("NFKC", title)  # This converts full-width brackets to ASCII.
    match = _TITLE_WITH_SUFFIX.fullmatch(" ".join(title[:200].split()))
    return f"{match[1]} ({match[2]})" if match and parse_time_unit(match[2]) else title


_RANGE_SEPARATOR = re.compile(r"-|\u2013|to")
# The groups are the hour, the minute, the second, and AM or PM.
_TIME_OF_DAY = re.compile(
    r"(\d{1,2})(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d))?)? ?(?:([AP])M|h|Uhr)?", re.ASCII | re.I
)


def parse_time_of_day(text: str) -> int | None:
    """Return the seconds for `text` such as `7`, `7:30`, `7.30`, `7h30`, `7:30:15` or `7:30 PM`.

    Any other `text` gives None.
    """
    match = _TIME_OF_DAY.fullmatch(text.strip())
    if match is None:
        return None
    hours, minutes, seconds = map(int, match.groups("0")[:3])
    if match[4]:
        hours = hours % 12 + (12 if match[4].upper() == "P" else 0)
    return 3600 * hours + 60 * minutes + seconds


def parse_time_range(text: str) -> tuple[int, int] | None:
    """Return the start and end of a range in seconds, or None if `text` is invalid.

    A hyphen, an en dash or `to` separates the two times. An end that is not after the start is on
    the next day, so `22:00-02:00` equals `22:00-26:00`.
    """
    parts = _RANGE_SEPARATOR.split(text)
    if len(parts) != 2:
        return None
    start, end = map(parse_time_of_day, parts)
    if start is None or end is None:
        return None
    if end <= start:
        end += SECONDS_PER_DAY
    return (start, end) if start < end else None


def format_time(seconds: int) -> str:
    """Format `seconds` from midnight as `HH:MM:SS`."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def format_short_time(seconds: int) -> str:
    """Format `seconds` from midnight as `HH:MM`, or as `HH:MM:SS` if it is not a full minute."""
    return format_time(seconds).removesuffix(":00")
