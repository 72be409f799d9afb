"""Match the names of stations and lines regardless of case, and of punctuation for stations."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from ..errors import format_truncated_list
from ..io.fields import format_unknown_name, normalise_case
from ..io.row_parser import ParsedRow, ParsedTable

_STATION_COLUMNS = "stop", "station", "from", "to", "going to", "coming from"
_LINE_COLUMNS = "line", "from line", "to line", "with", "turns into"
_MAX_NAMES_PER_NOTE = 3
_WORD_SEPARATORS = re.compile(r"[.,/\-\u2010-\u2015]")
_INNER_APOSTROPHE = re.compile(r"(?<=\w)['\u2019](?=\w)")


def normalise_station_name(name: str) -> str:
    """Return `name` without case and punctuation, so that `St. Gallen` equals `st gallen`."""
    folded_name = normalise_case(name)
    tokens = _WORD_SEPARATORS.sub(" ", _INNER_APOSTROPHE.sub("", folded_name)).split()
    return " ".join(tokens) or folded_name


def unify_names(tables: Mapping[str, ParsedTable]) -> Iterator[str]:
    """Replace each name in `tables` with its first spelling, starting with the table `lines`.

    Yields:
        One note for stations and one for lines, if any of their names was replaced.
    """
    rows = [*tables["lines"], *(row for name in tables if name != "lines" for row in tables[name])]
    distinct_keys = _find_distinct_station_keys(tables)

    def compute_station_key(name: str) -> str:
        key = normalise_station_name(name)
        return normalise_case(name) if key in distinct_keys else key

    for noun, column_names, compute_key in (
        ("station", _STATION_COLUMNS, compute_station_key),
        ("line", _LINE_COLUMNS, normalise_case),
    ):
        canonical_names: dict[str, str] = {}
        replacements: dict[str, str] = {}
        for row in rows:
            for column_name in column_names:
                name = row.cells.get(column_name)
                if not name:
                    continue
                canonical_name = canonical_names.setdefault(compute_key(name), name)
                row.cells[column_name] = canonical_name
                if name != canonical_name:
                    replacements[name] = canonical_name
        if replacements:
            descriptions = [f"{variant!r} as {name!r}" for variant, name in replacements.items()]
            summary = format_truncated_list(descriptions, _MAX_NAMES_PER_NOTE)
            is_case_only = all(
                normalise_case(variant) == normalise_case(name)
                for variant, name in replacements.items()
            )
            subject = "case does" if is_case_only else "case and punctuation do"
            yield f"{subject} not tell {noun}s apart: read {summary}"


def _find_distinct_station_keys(tables: Mapping[str, ParsedTable]) -> set[str]:
    """Return the normalised names whose punctuation variants are different stations in `tables`.

    That is so if a line runs from one variant to another, or if each has a row in `stations`.
    """
    name_groups = [
        [previous_row.get_text("stop"), row.get_text("stop")]
        for previous_row, row in itertools.pairwise(tables["lines"])
        if row.get_text("run") and row.get_text("line") in ("", previous_row.get_text("line"))
    ]
    name_groups.append([row.get_text("station") for row in tables.get("stations", ())])
    return {
        key
        for names in name_groups
        for key, variant_count in Counter(
            map(normalise_station_name, set(map(normalise_case, names)))
        ).items()
        if variant_count > 1
    }


def parse_name_list(
    row: ParsedRow, column_name: str, noun: str, valid_names: Collection[str]
) -> list[str]:
    """Parse the cell in `column_name` as a list of `valid_names`.

    A name may contain a separator, so the longest match has priority.

    Raises:
        InputError: If a name is unknown. The message refers to it as a `noun`.
    """
    canonical_names = {normalise_case(name): name for name in valid_names}
    station_names = {normalise_station_name(name): name for name in valid_names if noun != "line"}
    names = []
    # Tokens at even indices are text, and tokens at odd indices are separators.
    tokens = re.split(r"([,;+/&|]| and )", row.get_text(column_name))
    while tokens:
        for token_count in range(len(tokens), 0, -2):
            candidate = normalise_case("".join(tokens[:token_count]).strip())
            name = canonical_names.get(candidate)
            # A separator is punctuation too, so only a single token may match without it.
            if name is None and token_count == 1:
                name = station_names.get(normalise_station_name(candidate))
            if name is not None:
                names.append(name)
                del tokens[: token_count + 1]
                break
        else:
            unknown_name = tokens[0].strip()
            if unknown_name:
                raise row.get_field(column_name).error(
                    format_unknown_name(noun, unknown_name, valid_names)
                )
            del tokens[:2]
    return names
