"""Find the valid name that a misspelt cell of a line plan refers to."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..errors import format_value
from ..io.row_parser import ParsedRow
from .names import normalise_station_name


class MisspellingParameters(NamedTuple):
    """The thresholds from which one word counts as a misspelling of another.

    Attributes:
        min_similarity: The minimum `difflib` ratio. It separates `East` from `West`.
        min_word_length: The minimum length of the longer word. Shorter ones are often labels.
    """

    min_similarity: float = 0.8
    min_word_length: int = 4


MISSPELLING_PARAMETERS = MisspellingParameters()


def find_intended_name(text: str, valid_names: Iterable[str]) -> str | None:
    """Return the most similar of `valid_names` that `text` misspells, or None.

    A misspelling differs only in spaces, or slightly in one word. Names that differ in a number,
    an initial or an additional word are distinct.
    """
    words = normalise_station_name(text).split()
    similarity, name = max(
        (
            (_compute_similarity(words, normalise_station_name(name).split()), name)
            for name in valid_names
        ),
        default=(0, None),
    )
    return name if similarity >= MISSPELLING_PARAMETERS.min_similarity else None


def _compute_similarity(words: list[str], valid_words: list[str]) -> float:
    """Return the similarity of `words` to `valid_words`, from 0 for distinct names to 1."""
    if "".join(words) == "".join(valid_words):
        return 1
    if len(words) != len(valid_words):
        return 0
    (word, valid_word), *other_differences = (
        pair for pair in zip(words, valid_words, strict=True) if pair[0] != pair[1]
    )
    if (
        other_differences
        or word[0] != valid_word[0]
        or not (word + valid_word).isalpha()
        or abs(len(word) - len(valid_word)) > 1
        or max(len(word), len(valid_word)) < MISSPELLING_PARAMETERS.min_word_length
    ):
        return 0
    return difflib.SequenceMatcher(None, word, valid_word).ratio()


def iter_misspelt_station_rows(
    tables: Mapping[str, Sequence[ParsedRow]],
) -> Iterator[tuple[ParsedRow, str]]:
    """Yield each row of `stations` in `tables` that misspells a station, and that station's name.

    A station that has its own row is no candidate, since the table may list unused stations too.
    """
    station_rows = tables.get("stations", ())
    listed_names = {row.get_text("station") for row in station_rows}
    stop_names = {row.get_text("stop") for row in tables["lines"]}
    stop_names |= {
        row.get_text(key) for row in tables.get("headways", ()) for key in ("from", "to")
    }
    known_names = {"", *stop_names, *(row.get_text("stop") for row in tables.get("today", ()))}
    candidates = stop_names - listed_names
    for row in station_rows:
        text = row.get_text("station")
        if text not in known_names and (name := find_intended_name(text, candidates)):
            candidates.remove(name)
            yield row, name


def validate_station_spellings(tables: Mapping[str, Sequence[ParsedRow]]) -> None:
    """Raise `InputError` if a row of `stations` in `tables` misspells a station."""
    for row, name in iter_misspelt_station_rows(tables):
        raise row.create_error(
            f"there is no station {format_value(row.get_text('station'))}: did you mean "
            f"{format_value(name)}? If they are different stations, give each a row"
        )
