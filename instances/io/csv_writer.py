"""CSV output that spreadsheets display correctly and that the table reader can read back."""

import ast
import csv
import io
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from ..values import format_fraction
from .atomic_write import save_text
from .numbers import is_numeric

# The table reader treats these as delimiters or comments, but `csv.QUOTE_MINIMAL` ignores them.
_RESERVED_CHARACTER = re.compile("[;|#]")
# Control characters, line separators, surrogates and byte order marks do not survive in a CSV file.
_UNSTORABLE_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff]")
# The result of `repr` for a string.
_STRING_LITERAL = re.compile(r"""(['"])(?:(?!\1)[^\\]|\\[\\'nrtxuU])*\1""")
_FORMULA_PREFIXES = tuple("=+-@#")


def save_csv(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    for_spreadsheets: bool = False,
) -> None:
    """Write `header` and `rows` to `path` atomically, as UTF-8 CSV.

    With `for_spreadsheets`, non-ASCII output starts with a byte order mark. Excel needs it to
    detect UTF-8, but other programs may misparse it.
    """
    text = _format_rows([header, *(list(map(_format_cell, row)) for row in rows)])
    if for_spreadsheets and not text.isascii():
        text = "\ufeff" + text
    save_text(path, text)


def _format_rows(rows: Iterable[Sequence[str]]) -> str:
    """Return `rows` as CSV. A row that contains a reserved character has all its cells quoted."""
    output = io.StringIO()
    minimal_writer = csv.writer(output, lineterminator="\n")
    quoting_writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        writer = quoting_writer if _RESERVED_CHARACTER.search("".join(row)) else minimal_writer
        writer.writerow(row)
    return output.getvalue()


def _format_cell(value: object) -> str:
    """Format `value` as cell text. A list is joined with spaces, and None gives an empty cell."""
    if isinstance(value, Fraction):
        return format_fraction(value)
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None or value == "" else format_text_cell(value)


def format_text_cell(value: object) -> str:
    """Format `value` as typed, including joiners and direction marks. See `parse_text_cell`.

    A formula gets a leading apostrophe. Text that CSV cannot store becomes a string literal.
    """
    text = str(value)
    return repr(text) if _needs_literal(text) else _escape_formula(text)


def parse_text_cell(text: str) -> str:
    """Return the value for which `format_text_cell` gives `text`."""
    if _STRING_LITERAL.fullmatch(text):
        with suppress(SyntaxError, ValueError):
            value: str = ast.literal_eval(text)
            # A name that merely has quotes around it is not a literal.
            if repr(value) == text and ("\\" in text or _needs_literal(value)):
                return value
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_PREFIXES) else text


def _needs_literal(text: str) -> bool:
    """Return whether `text` would not read back from a plain cell."""
    return (
        bool(_UNSTORABLE_CHARACTER.search(text))
        or text != text.strip()
        or parse_text_cell(_escape_formula(text)) != text
    )


def _escape_formula(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA_PREFIXES) and not is_numeric(text) else text


def format_id_cell(id: Hashable) -> str:
    """Format `id` on one line, escaped so that it is not parsed as a formula or a comment."""
    text = str(id)
    if type(id) is int:
        return text
    if not text.isprintable() or text != text.strip() or not text:
        return repr(text)
    return _escape_formula(text)


def quote_cell(text: str) -> str:
    """Return `text` as one CSV cell, quoted if necessary."""
    return _format_rows([[text]]).removesuffix("\n")
