"""Format detection from the start of a file, or from the file names in a directory."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from ..errors import InputError
from .fields import Field
from .text import read_text_prefix

# .xls is unsupported. It is listed so that the workbook reader can advise how to convert it.
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods", ".xls")


def is_json(path: Path) -> bool:
    """Return whether the file at `path` starts like JSON or has the suffix .json."""
    opening_match = re.match(r"(?:\s|```.*|//.*)*+[{\[]", read_text_prefix(path))
    return bool(opening_match) or path.suffix.lower() == ".json"


def has_header(path: Path, pattern: str) -> bool:
    """Return whether `pattern` matches in the first 20 lines of the non-JSON file at `path`.

    The lines are converted to lower case, and underscores to spaces.
    """
    first_lines = "\n".join(read_text_prefix(path).lower().splitlines()[:20]).replace("_", " ")
    return bool(re.search(pattern, first_lines, re.MULTILINE)) and not is_json(path)


def peek_kind_name(path: Path) -> str | None:
    """Return the value of the JSON key `problem` if it is near the start of `path`, else None."""
    match = re.search(r'"problem"\s*:\s*"([\w-]+)"', read_text_prefix(path))
    return match[1] if match and is_json(path) else None


def get_kind_name(document: Field, kind_names: Collection[str]) -> str:
    """Return the normalised key `problem` of `document`. The error for none lists `kind_names`."""
    if document.record("", others=True).get("problem").value is None:
        raise InputError(f"the key 'problem' is missing: it must be one of {', '.join(kind_names)}")
    return str(document["problem"].name()).lower().replace("_", "-")


def find_file(directory: Path, name: str) -> Path:
    """Return the file `name` in `directory`, ignoring case, or `directory / name` if absent."""
    try:
        matches = sorted(entry for entry in os.listdir(directory) if entry.lower() == name.lower())
    except OSError:
        matches = []
    return directory / (name if name in matches or not matches else matches[0])


def has_file(directory: Path, name: str) -> bool:
    """Return whether `directory` contains `name`, ignoring case."""
    return os.path.exists(find_file(directory, name))


def get_file_suffix(path: Path) -> str:
    """Return the suffix of `path` in lower case, or "" for a directory."""
    return "" if os.path.isdir(path) else path.suffix.lower()
