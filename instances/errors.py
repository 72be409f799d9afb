"""Exception and warning classes, and helpers that format their messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """An invalid file, problem or option. The message states the location and the reason."""


class InputWarning(UserWarning):
    """A warning that accepted input is ambiguous, or was adjusted or partly ignored."""


class PluginWarning(UserWarning):
    """A warning that a plug-in's kind or method failed to load and was skipped."""


class LibraryConflictError(ImportError):
    """A conflict between a solver's shared library and a library that is already loaded."""


class InputNote(InputWarning):
    """A notice of a default or an assumption that was applied to underspecified input."""


def format_value(value: object) -> str:
    """Return `repr(value)`, which escapes control characters, truncated to 40 characters."""
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def format_truncated_list(texts: Sequence[str], max_count: int, separator: str = ", ") -> str:
    """Join the first `max_count` of `texts` with `separator`, and append the omitted count."""
    parts = list(texts[:max_count])
    omitted_count = len(texts) - max_count
    if omitted_count > 0:
        parts.append(f"and {omitted_count:,} more")
    return separator.join(parts)


@contextmanager
def translate_ortools_import_error() -> Iterator[None]:
    """Convert an "undefined symbol" error from importing OR-Tools into `LibraryConflictError`."""
    try:
        yield
    except ImportError as error:
        if "undefined symbol" not in str(error):
            raise
        raise LibraryConflictError(
            "OR-Tools cannot be loaded, probably because highspy 1.15 is already loaded (CVXPY "
            f"imports it) and both ship a libhighs.so.1. Install highspy 1.16.1 or later ({error})"
        ) from error
