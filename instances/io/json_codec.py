"""JSON parsing and formatting that preserve the exact value of every number."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..errors import InputError, format_value
from ..limits import MAX_NESTING
from ..values import JsonObject, format_fraction, to_native
from .text import read_text

_STRING_PATTERN = r'"(?:[^"\\\n]|\\.)*+"'
# These patterns capture string literals in group 1, so that their contents are left unchanged.
_COMMENT_OR_FENCE = re.compile(
    rf"({_STRING_PATTERN})|//.*|/\*[\s\S]*?(?:\*/|\Z)|^```.*", re.MULTILINE
)
_TRAILING_COMMA = re.compile(rf"({_STRING_PATTERN})|,(?=\s*+[\]}}])")

_encode_scalar = json.JSONEncoder(ensure_ascii=False, default=str).encode


def read_json(path: Path) -> Any:
    """Parse the JSON file at `path`, with non-integer numbers as `Decimal`.

    Comments, Markdown code fences and trailing commas are accepted.
    """
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        try:
            return _parse_json(text)
        except json.JSONDecodeError:
            uncommented_text = _COMMENT_OR_FENCE.sub(_mask_non_string, text)
            return _parse_json(_TRAILING_COMMA.sub(_mask_non_string, uncommented_text))
    except json.JSONDecodeError as error:
        reason = "unexpected end of file" if error.pos >= len(text.rstrip()) else error.msg
        location = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{location}: invalid JSON: {reason}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError, InvalidOperation:
        raise InputError(f"{path}: a number has too many digits") from None


def _parse_json(text: str) -> Any:
    """Parse `text` as standard JSON. Reject duplicate keys and nesting beyond `MAX_NESTING`."""
    nesting_error = InputError(f"the JSON is nested more than {MAX_NESTING} levels deep, the limit")
    try:
        document = json.loads(text, parse_float=Decimal, object_pairs_hook=_build_object)
    except RecursionError:
        raise nesting_error from None
    level_nodes = [document]
    for _ in range(MAX_NESTING + 1):
        child_groups = (
            node.values() if type(node) is dict else node
            for node in level_nodes
            if type(node) in (dict, list)
        )
        level_nodes = [
            child for children in child_groups for child in children if type(child) in (dict, list)
        ]
    if level_nodes:
        raise nesting_error
    return document


def _build_object(pairs: list[tuple[str, object]]) -> JsonObject:
    """Return `pairs` as a dictionary. Raise `InputError` for a duplicate key."""
    json_object = dict(pairs)
    if len(json_object) < len(pairs):
        duplicate_key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {format_value(duplicate_key)} occurs twice in one object")
    return json_object


def _mask_non_string(match: re.Match[str]) -> str:
    """Replace `match` with spaces unless it is a string, which preserves error positions."""
    return match[1] or re.sub(".", " ", match[0])


def iter_json_chunks(document: Mapping[str, object]) -> Iterator[str]:
    """Yield `document` as JSON, with one line per top-level key and per object in a list."""
    for index, (key, value) in enumerate(document.items()):
        yield f"{',' if index else '{'}\n  {format_json(key)}: "
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            yield "[\n    " + ",\n    ".join(map(format_json, value)) + "\n  ]"
        else:
            yield format_json(value)
    yield "\n}\n"


def format_json(value: object) -> str:
    """Format `value` as one line of JSON. A non-terminating fraction becomes a string: "1/3"."""
    if type(value) is int or isinstance(value, Decimal):
        return str(value)
    if isinstance(value, Fraction):
        text = format_fraction(value)
        return f'"{text}"' if "/" in text else text
    if isinstance(value, Mapping):
        members = (
            f"{_encode_scalar(str(key))}: {format_json(item)}" for key, item in value.items()
        )
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(format_json, value)) + "]"
    return _encode_scalar(to_native(value))
