"""Validation of input values and names, with errors that state the value's location."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

from ..cancellation import checkpoint
from ..errors import InputError, InputWarning, format_truncated_list, format_value
from ..limits import MAX_DECIMALS, MAX_DURATION, MAX_NUMBER
from ..values import JsonObject, plain, require_fraction
from .numbers import parse_exact_number

Id = str | int

# Every JSON object may contain these keys.
_METADATA_KEYS = ("name", "comment", "description")
_MAX_SUGGESTION_CANDIDATES = 2000
_MAX_LISTED_CHOICES = 12


class LocatedError(InputError):
    """An input error whose message already contains the file path."""


class CsvRow(JsonObject):
    """A JSON object that was read from a table row. `location` is its file and line."""

    location = ""


class Field:
    """An input value from JSON or Python, with its path in the problem.

    The validation methods raise an `InputError` that starts with the path. `field[key]` returns a
    nested value as a `Field`.

    Args:
        value: The unvalidated value.
        path: The location of the value, such as `platoons[3].release`.
        is_placed: True if `path` already contains the file path.
    """

    value: Any
    """The unvalidated value. An array is converted to a list."""

    def __init__(self, value: object, path: str = "", *, is_placed: bool = False) -> None:
        self.value = value.tolist() if hasattr(value, "tolist") else value
        self.path = value.location if isinstance(value, CsvRow) else path
        self._has_file_location = is_placed or isinstance(value, CsvRow)

    def error(self, cause: object) -> InputError:
        """Return an `InputError` whose message is this field's path followed by `cause`."""
        error_type = LocatedError if self._has_file_location else InputError
        return error_type(f"{self.path}: {cause}" if self.path else str(cause))

    def __getitem__(self, key: str | int) -> Field:
        if isinstance(self.value, CsvRow):
            return Field(self.value[str(key)], f"{self.path}, {key}", is_placed=True)
        if isinstance(key, str) and re.fullmatch(r"\w{1,40}", key):
            path_suffix = f".{key}" if self.path else key
        else:
            path_suffix = "" if self._has_file_location else f"[{format_value(key)}]"
        return Field(self.value[key], self.path + path_suffix, is_placed=self._has_file_location)

    def get(self, key: str, default: object = None) -> Field:
        """Return the field for an object's optional `key`, or `default` if it is absent or null."""
        return Field(default, self.path) if self.value.get(key) is None else self[key]

    def record(self, required: str, optional: str = "", *, others: bool = False) -> Field:
        """Require an object, and return this field.

        Args:
            required: The required keys, separated by spaces.
            optional: The optional keys, separated by spaces.
            others: True to allow unknown keys.
        """
        if not isinstance(self.value, Mapping):
            raise self._create_type_error("an object, in { }")
        valid_keys = [*required.split(), *optional.split()]
        if not others:
            for key in self.value:
                if key not in valid_keys and key not in _METADATA_KEYS:
                    raise self.error(format_unknown_name("key", key, valid_keys))
        for key in required.split():
            if self.value.get(key) is None:
                raise self.error(f"the key {key!r} is missing")
        return self

    def require_sequence(self, max_length: int, min_length: int = 0) -> Field:
        """Require a list of `min_length` to `max_length` entries, and return this field."""
        if not isinstance(self.value, list | tuple):
            raise self._create_type_error("a list, in [ ]")
        length = len(self.value)
        if length > max_length > min_length:
            raise self.error(f"has {length:,} entries, more than the limit of {max_length:,}")
        if not min_length <= length <= max_length:
            qualifier = "at least " if max_length > min_length else ""
            noun = "entry" if min_length == 1 else "entries"
            raise self.error(f"must have {qualifier}{min_length:,} {noun}, got {length:,}")
        return self

    def items(self, most: int, least: int = 0) -> list[Field]:
        """Require a list of `least` to `most` entries, and return a field for each entry."""
        checkpoint()
        return [self[index] for index in range(len(self.require_sequence(most, least).value))]

    def number(self, least: float = 0, most: float = MAX_NUMBER) -> Fraction:
        """Require a number from `least` to `most`, and return its exact decimal value."""
        value = self.value
        try:
            if isinstance(value, str):
                value = parse_exact_number(value.strip(), lambda: None)
            elif isinstance(value, bool | list | tuple | Mapping | None):
                raise InputError(f"must be a number, got {_describe_value(value)}")
            if isinstance(value, Decimal) and value.is_finite():
                # The limits are tested first, because converting 1e999999 would take minutes.
                if value.copy_abs() > MAX_NUMBER or -int(value.as_tuple().exponent) > MAX_DECIMALS:
                    raise InputError(
                        f"is beyond the limits of {MAX_NUMBER:.0e} and {MAX_DECIMALS} decimals"
                    )
                value = Fraction(value)
            fraction = require_fraction(value, "value")
        except InputError as error:
            raise self.error(str(error).removeprefix("value ")) from None
        if fraction.denominator > 10**MAX_DECIMALS:
            raise self.error(f"has more than the limit of {MAX_DECIMALS} decimals")
        if not least <= fraction <= most:
            requirement = f"at least {least:,}" if fraction < least else f"at most {most:,}"
            raise self.error(f"must be {requirement}, got {plain(fraction):,}")
        return fraction

    def real(self, least: float = 0, most: float = MAX_NUMBER) -> float:
        """Require a number from `least` to `most`, and return it as a float.

        This is much faster than `number`, and accepts any number of decimals.
        """
        if type(self.value) in (float, Decimal) and least <= float(self.value) <= most:
            return float(self.value)
        if type(self.value) is int and least <= self.value <= most:
            return float(self.value)
        return float(self.number(least, most))

    def whole(self, least: int = 0, most: int = MAX_DURATION) -> int:
        """Require and return an integer from `least` to `most`."""
        if type(self.value) is int and least <= self.value <= most:
            return self.value
        fraction = self.number(least, most)
        if fraction.denominator != 1:
            raise self.error(f"must be an integer, got {plain(fraction)}")
        return int(fraction)

    def flag(self) -> bool:
        """Require and return a Boolean."""
        if not isinstance(self.value, bool):
            raise self._create_type_error("true or false")
        return self.value

    def name(self) -> Id:
        """Require and return an id, which is a non-blank string or an integer."""
        if type(self.value) is int:
            return self.value
        if not isinstance(self.value, str) or not self.value.strip():
            raise self._create_type_error("a name or an integer")
        if not self.value.isascii() and re.search("[\ud800-\udfff]", self.value):
            raise self._create_type_error("valid Unicode text with no unpaired surrogate")
        return self.value

    def among(self, what: str, known: Collection[str]) -> str:
        """Require an id in `known`, and return it as a string, so that 1 matches "1".

        `what` is the entity type for the error message, such as "lane".
        """
        if (name := str(self.name())) not in known:
            raise self.error(format_unknown_name(what, name, known))
        return name

    def _create_type_error(self, expected_type: str) -> InputError:
        return self.error(f"must be {expected_type}, got {_describe_value(self.value)}")


def build_id_index(fields: Iterable[Field]) -> dict[str, int]:
    """Map each id in `fields`, as a string, to its index. Raise `InputError` for a duplicate."""
    index_by_id: dict[str, int] = {}
    for index, field in enumerate(fields):
        if index_by_id.setdefault(str(field.name()), index) != index:
            raise field.error(f"the id {format_value(field.value)} is already in use")
    return index_by_id


def format_unknown_name(entity_type: str, name: object, valid_names: Collection[str]) -> str:
    """Return the message for an unknown `name` of `entity_type`, suggesting `valid_names`."""
    message = f"there is no {entity_type} {format_value(name)}"
    candidates = {
        valid_name.lower(): valid_name
        for valid_name in islice(valid_names, _MAX_SUGGESTION_CANDIDATES)
    }
    if matches := difflib.get_close_matches(str(name)[:100].lower(), candidates, 1):
        return f"{message}: did you mean {format_value(candidates[matches[0]])}?"
    if 0 < len(valid_names) <= _MAX_LISTED_CHOICES:
        return f"{message}: choose from {', '.join(map(format_value, valid_names))}"
    return message


def _describe_value(value: object) -> str:
    """Describe `value` in JSON terms, for an error message."""
    if isinstance(value, list | tuple | Mapping):
        return "an object" if isinstance(value, Mapping) else "a list"
    if isinstance(value, bool | None):
        return {True: "true", False: "false", None: "null"}[value]
    return str(value)[:40] if isinstance(value, Decimal) else format_value(value)


def normalise_case(name: str) -> str:
    """Return `name` in Unicode normal form NFKC, case-folded."""
    return unicodedata.normalize("NFKC", name).casefold()


def warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    """Warn of `names` that differ only in case, spaces, a final full stop or Unicode normal form.

    If the input does not declare its names, a typo would otherwise silently create a new entity.

    Args:
        what: The entity type in the plural, such as `stations`.
        names: The distinct names.
    """
    first_spellings: dict[str, str] = {}
    near_duplicates = []
    for name in names:
        normalised_name = "".join(normalise_case(name).split()).rstrip(".")
        first_spelling = first_spellings.setdefault(normalised_name, name)
        if first_spelling != name:
            near_duplicates.append(f"{format_value(first_spelling)} and {format_value(name)}")
    if near_duplicates:
        message = (
            f"{format_truncated_list(near_duplicates, 3, '; ')} count as different {what}: "
            "use one spelling if they are the same"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
