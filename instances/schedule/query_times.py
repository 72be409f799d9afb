"""Parsing of the times in journey queries."""

from numbers import Integral

from ..errors import InputError, format_value
from ..io.times import parse_time_of_day
from .journey import SECONDS_PER_DAY

MAX_QUERY_SECONDS = 2 * SECONDS_PER_DAY  # A schedule has no trips of later days.


def parse_query_time(time: str | int) -> int:
    """Return `time` in seconds. It is H:MM, H:MM:SS, hours as text, or seconds as an integer."""
    seconds = None
    if isinstance(time, str):
        seconds = parse_time_of_day(time)
    elif isinstance(time, Integral) and not isinstance(time, bool):
        seconds = int(time)
    if seconds is None or not 0 <= seconds <= MAX_QUERY_SECONDS:
        raise InputError(
            "a time must be like 08:15, or 25:30 past midnight, up to 48:00, "
            f"not {format_value(time)}"
        )
    return seconds


def parse_query_window(start: str | int, end: str | int) -> tuple[int, int]:
    """Return `start` and `end` in seconds. `end` must not precede `start`."""
    earliest, latest = parse_query_time(start), parse_query_time(end)
    if earliest > latest:
        raise InputError("the window ends before it starts: past midnight, write 24:00 and on")
    return earliest, latest
