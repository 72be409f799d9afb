"""Parsing of numbers with locale-specific decimal marks and thousands separators."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction

from ..errors import InputError, format_value
from ..limits import MAX_NUMBER

Number = int | float | Fraction | Decimal

_FLOAT_LITERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Group 1 is the thousands separator, and group 2 is the decimal mark.
_GROUPED_NUMBER = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
# Group 1 may be a decimal mark or a thousands separator, as in 1,234.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_DATE_PATTERN = r"\d+[-/.]\d+[-/.]\d|\d[-.] ?[A-Z][a-z]{2}|[A-Z][a-z]{2}[-. ]+\d"
# This table maps typographic minus signs, spaces, apostrophes and full-width forms to ASCII.
_ASCII_TRANSLATION = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_ASCII_TRANSLATION |= {0xFEE0 + code: code for code in b"0123456789+-.,"}


def is_numeric(cell: str) -> bool:
    """Return whether `cell` is a number under either decimal mark."""
    cell = cell.translate(_ASCII_TRANSLATION)
    return bool(_FLOAT_LITERAL.fullmatch(cell.replace(",", ".")) or _GROUPED_NUMBER.fullmatch(cell))


def has_ambiguous_point(cell: str) -> bool:
    """Return whether the point in `cell` may be a thousands separator, as in 1.200."""
    return "." in cell and bool(_AMBIGUOUS_NUMBER.fullmatch(cell))


def strip_percent_sign(text: str) -> str:
    """Return `text` without a trailing percent sign and the space before it."""
    return re.sub(r"\s?[%\uff05]$", "", text)


def parse_number(cell: str, get_decimal_mark: Callable[[], str | None]) -> int | float:
    """Parse `cell` as a finite number, which is returned as an `int` if it is integral.

    `get_decimal_mark` returns ".", "," or None for unknown. It is called only for an ambiguous
    cell, such as 1,234 or 1.234.
    """
    if cell.isdigit() and cell.isascii() and len(cell) < 16:
        return int(cell)
    text = cell.translate(_ASCII_TRANSLATION)
    if ambiguous_match := _AMBIGUOUS_NUMBER.fullmatch(text):
        decimal_mark = get_decimal_mark()
        if decimal_mark is None and ambiguous_match[1] == ",":
            raise InputError(
                f"is {format_value(cell)}, where the comma could mark decimals or thousands: "
                f"write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        if decimal_mark not in (None, ambiguous_match[1]):
            text = text.replace(ambiguous_match[1], "")
    elif grouped_match := _GROUPED_NUMBER.fullmatch(text):
        text = text.replace(grouped_match[1], "")
    text = text.replace(",", ".")
    if not _FLOAT_LITERAL.fullmatch(text):
        is_infinite = text.lower().lstrip("+-") in ("inf", "infinity", "\u221e")
        expected_type = "a finite number" if is_infinite else "a number"
        raise InputError(f"must be {expected_type}, got {format_value(cell)}")
    value = float(text)
    if not math.isfinite(value) or abs(value) > MAX_NUMBER:
        raise InputError(f"is {format_value(cell)}, beyond the limit of {MAX_NUMBER:.0e}")
    return int(value) if value.is_integer() else value


def explain_date_conversion(text: str) -> str:
    """Return a suffix for the error about `text` if it resembles a date, or else ""."""
    if re.search(_DATE_PATTERN, text):
        return ": the spreadsheet has converted it to a date: format the cell as text and retype it"
    return ""


def parse_amount(text: str, get_decimal_mark: Callable[[], str | None] = lambda: None) -> Fraction:
    """Parse `text` as `parse_number` does, and return it as a non-negative fraction."""
    try:
        value = parse_number(text, get_decimal_mark)
    except InputError as error:
        raise InputError(f"{error}{explain_date_conversion(text)}") from None
    if value < 0:
        raise InputError(f"must be at least 0, got {format_value(value)}")
    return Fraction(str(value))


def parse_exact_number(cell: str, get_decimal_mark: Callable[[], str | None]) -> Number:
    """Parse `cell` as `parse_number` does, but keep all digits and accept fractions such as 1/3."""
    if re.fullmatch(r"[+-]?\d{1,45}/[1-9]\d{0,29}", cell, re.ASCII):
        return Fraction(cell)
    value = parse_number(cell, get_decimal_mark)
    return Decimal(cell) if len(cell) > 15 and re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) else value


def find_decimal_mark(cells: Iterable[tuple[str, bool]]) -> str | None:
    """Return the decimal mark that `cells` imply, or None if they imply neither or both.

    An entry of `cells` is a cell's text, and a flag that is true if it must be an integer.
    """
    decimal_mark_by_separator = {".": ",", ",": "."}
    decimal_marks = set()
    for cell, is_integer in cells:
        if "." not in cell and "," not in cell:
            continue
        text = cell.translate(_ASCII_TRANSLATION)
        if ambiguous_match := _AMBIGUOUS_NUMBER.fullmatch(text):
            if is_integer and not text.endswith("000"):
                decimal_marks.add(decimal_mark_by_separator[ambiguous_match[1]])
        elif grouped_match := _GROUPED_NUMBER.fullmatch(text):
            decimal_marks.add(grouped_match[2] or decimal_mark_by_separator[grouped_match[1]])
        elif is_numeric(text):
            decimal_marks.add("," if "," in text else ".")
    return decimal_marks.pop() if len(decimal_marks) == 1 else None
