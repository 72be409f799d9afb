"""The grammar of a duration, which all tables and command-line options share.

Errors state the cause and the fix. The caller adds the location.
"""

from collections.abc import Callable
from fractions import Fraction

from ..errors import InputError, format_value
from .numbers import parse_amount
from .time_formats import ColonFormat, DurationSamples, convert_to_seconds, infer_duration_format
from .time_meanings import DurationMeaning
from .times import (
    SECONDS_PER_UNIT,
    ParsedTime,
    TimeUnit,
    extract_bracketed_texts,
    find_title_unit,
    parse_colon_time,
    parse_unit_amounts,
)

# A spreadsheet stores a time as a fraction of a day, which shows if the cell loses its format.
# One hour, read as 0.042 minutes, is below this number of seconds.
_MIN_UNITLESS_SECONDS = 3
_MIN_DAY_FRACTION_CHARACTERS = 6


def parse_duration_text(
    text: str,
    meaning: DurationMeaning,
    title: str = "",
    *,
    parse_number: Callable[[str], Fraction] = parse_amount,
    infer_format: Callable[[ParsedTime], ColonFormat | None] | None = None,
) -> Fraction:
    """Return the seconds for `text`, such as `8`, `90 s`, `1 h 5 min`, `1h05` or `2:30`.

    Args:
        text: The cell or the option's value.
        meaning: The meaning of the column or option.
        title: The header of the column, which may state a unit in brackets.
        parse_number: The parser of each number in `text`.
        infer_format: A function that returns the format of a value with a colon and no unit, or
            None if it is ambiguous. By default, only `text` and `meaning` decide.

    Raises:
        InputError: If `text` is invalid or ambiguous.
    """
    if time := parse_colon_time(text):
        default_unit: TimeUnit | None = "h" if meaning.default_unit == "h" else None
        if (seconds := time.to_seconds(find_title_unit(title) or default_unit)) is not None:
            return Fraction(seconds)
        if infer_format:
            colon_format = infer_format(time)
        else:
            colon_format = infer_duration_format(DurationSamples(meaning, [time]))
        if colon_format is None:
            raise InputError(_describe_ambiguity(text, time, title))
        return Fraction(convert_to_seconds(time, colon_format))
    if ":" in text:
        raise InputError(f"must be a time such as 8, 2:30 or 90 s, got {format_value(text)}")
    if amounts := parse_unit_amounts(text):
        return sum((parse_number(amount) * seconds for amount, seconds in amounts), Fraction())
    return _convert_number(text, parse_number(text), meaning, title)


def _convert_number(text: str, number: Fraction, meaning: DurationMeaning, title: str) -> Fraction:
    """Return the seconds for `number`, the value of `text`, in the unit of `title` or `meaning`."""
    unit = find_title_unit(title)
    if not number:
        return number
    if unit is None and (unit_texts := extract_bracketed_texts(title)):
        raise InputError(
            f"has the unknown unit {format_value(unit_texts[0])}: "
            "put (s), (min), (h), (m:ss) or (h:mm) in the header"
        )
    if unit == "h:mm" or (unit == "m:ss" and number.denominator > 1):
        raise InputError(
            f"{format_value(text)} is not {unit}, as the header states: "
            f"write it as {unit}, or with a unit, such as '{text} min'"
        )
    number_unit = "min" if unit == "m:ss" else unit or meaning.default_unit
    seconds = number * SECONDS_PER_UNIT[number_unit]
    is_long_decimal = len(text) >= _MIN_DAY_FRACTION_CHARACTERS
    min_seconds = meaning.plausible_seconds.start if is_long_decimal else 0
    if number_unit == "min" and seconds < max(min_seconds, _MIN_UNITLESS_SECONDS):
        raise InputError(
            f"{format_value(text)} could be minutes, or a time that lost its format in a "
            f"spreadsheet: write '{round(seconds)} s' or '{round(24 * seconds)} min'"
        )
    return seconds


def _describe_ambiguity(text: str, time: ParsedTime, title: str) -> str:
    """Return the error message for `text`, whose value `time` may be h:mm or m:ss."""
    count = time.seconds_if_m_ss
    header_advice = ", or put (m:ss) or (h:mm) in the header" if title else ""
    if time.third_part is not None:
        header_advice = header_advice.replace("(m:ss) or (h:mm)", "(h:mm:ss)")
    return (
        f"{format_value(text)} could be {count} seconds or {count} minutes: "
        f"write '{count} s' or '{count} min'{header_advice}"
    )
