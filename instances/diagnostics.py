"""Collect the warnings that reading an input produces."""

import warnings

from .errors import InputNote, InputWarning


class Diagnostics:
    """An ordered collection of warnings and notes, which are issued only by `emit_warnings`.

    A reader that raises `InputError` never emits them, so the error is its only message.
    """

    def __init__(self) -> None:
        self._warnings: list[InputWarning] = []

    @property
    def messages(self) -> list[str]:
        """The text of each collected warning and note, in insertion order."""
        return [str(warning) for warning in self._warnings]

    @property
    def notes(self) -> list[str]:
        """The subset of `messages` that are notes."""
        return [str(warning) for warning in self._warnings if isinstance(warning, InputNote)]

    def add_warning(self, message: str, category: type[InputWarning] = InputWarning) -> None:
        """Record that input is ambiguous or was ignored."""
        self._warnings.append(category(message))

    def add_note(self, message: str) -> None:
        """Record a default or an assumption that the reader applied."""
        self.add_warning(message, InputNote)

    def emit_warnings(self) -> None:
        """Issue each collected entry through the `warnings` module."""
        for warning in self._warnings:
            warnings.warn(warning, stacklevel=2)


class _UnbufferedDiagnostics(Diagnostics):
    """Diagnostics that issue each entry immediately and store none."""

    def add_warning(self, message: str, category: type[InputWarning] = InputWarning) -> None:
        warnings.warn(message, category, stacklevel=2)


# The default for readers that do not keep their warnings. It is stateless, so it can be shared.
UNBUFFERED_DIAGNOSTICS: Diagnostics = _UnbufferedDiagnostics()
