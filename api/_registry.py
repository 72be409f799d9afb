"""The registry of the built-in kinds, and of the kinds and methods that plug-ins add."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any
lazy from importlib.metadata import entry_points

from ._kind import AnyKind, Kind, Option
from ._result import Result
from .instances.errors import InputError, PluginWarning, format_value
from .instances.gtfs.archive import contains_feed
from .instances.io.fields import Field
from .instances.io.format_detection import get_kind_name, is_json, peek_kind_name
from .instances.io.json_codec import read_json
from .instances.io.json_documents import prefix_errors_with_path
from .instances.problem import BaseProblem, ProblemOf
from .search.method import Method
lazy from ._kinds import BUILT_IN_KINDS

KINDS_GROUP = "clockface.kinds"
METHODS_GROUP = "clockface.methods"


class KindRegistry:
    """The installed kinds, in the order in which they are tried for format detection."""

    def __init__(self, built_in_kinds: Iterable[Kind[Any, Any]]) -> None:
        # The kinds differ in their type arguments, which a lookup by problem class restores.
        self._kinds = {kind.name: kind for kind in built_in_kinds}

    def __iter__(self) -> Iterator[AnyKind]:
        return iter(self._kinds.values())

    def get_by_name(self, name: str) -> AnyKind:
        """Return the kind called `name`, in which underscores may replace hyphens."""
        if kind := self._kinds.get(name) or self._kinds.get(str(name).replace("_", "-")):
            return kind
        choices = ", ".join(kind.name for kind in self if kind.is_readable)
        raise InputError(f"there is no kind of problem {format_value(name)}: choose from {choices}")

    def detect_kind(self, path: Path, name: str | None = None) -> AnyKind:
        """Return the kind called `name`, or for None the kind detected from the input at `path`."""
        if name:
            return self.get_by_name(name)
        json_kind_names = [kind.name for kind in self if kind.in_json]
        declared_name = peek_kind_name(path)
        if declared_name and declared_name in json_kind_names:
            return self.get_by_name(declared_name)
        for kind in self:
            if _is_recognised(kind, path):
                return kind
        if contains_feed(path):  # Tested last, because other kinds' inputs may contain a feed.
            return self.get_by_name("gtfs")
        if not is_json(path):
            return self.get_by_name("periodic")
        document = Field(read_json(path))
        with prefix_errors_with_path(path):
            declared_name = get_kind_name(document, json_kind_names)
            return self.get_by_name(
                Field(declared_name, "problem").among("kind of problem", json_kind_names)
            )

    def get_for_problem[P: BaseProblem, S](self, problem: ProblemOf[P, S]) -> Kind[P, S]:
        """Return the most specific kind of `problem`, or raise `InputError` if it has none."""
        for kind in self._iter_kinds_for_class(type(problem)):
            return kind
        raise InputError(
            f"expected a problem of an installed kind, as `read` returns, "
            f"got {type(problem).__name__}"
        )

    def get_for_result[P: BaseProblem, S](self, result: Result[P, S]) -> Kind[P, S]:
        """Return the most specific kind of `result.problem`."""
        return next(self._iter_kinds_for_class(type(result.problem)))

    def get_for_class(self, problem_type: type) -> AnyKind:
        """Return the most specific kind of `problem_type`, or raise `InputError` if it has none."""
        for kind in self._iter_kinds_for_class(problem_type):
            return kind
        raise InputError(f"{format_value(problem_type)} is not the class of a kind of problem")

    def get_solver_kind[P: BaseProblem, S](self, problem: ProblemOf[P, S]) -> Kind[P, S]:
        """Return the most specific kind of `problem` that has methods, or else its own kind."""
        kinds_with_methods = (
            kind for kind in self._iter_kinds_for_class(type(problem)) if kind.methods
        )
        return next(kinds_with_methods, self.get_for_problem(problem))

    def get_method_kinds(self, kind: AnyKind) -> list[AnyKind]:
        """Return the kinds whose methods can apply to a problem of `kind` that is not yet read."""
        return [self.get_by_name(name) for name in kind.target_kind_names] or [kind]

    @property
    def reader_options(self) -> dict[str, Option]:
        """The reader options of all kinds, by keyword. The first kind's definition wins."""
        options: dict[str, Option] = {}
        for kind in self:
            options |= {key: option for key, option in kind.options.items() if key not in options}
        return options

    @property
    def method_option_types(self) -> dict[str, type]:
        """The value types of the options of all methods, by keyword."""
        methods = (method for kind in self for method in kind.methods)
        return {key: type for method in methods for key, type in method.option_types.items()}

    def load_plugins(self) -> list[str]:
        """Register the kinds and methods of all entry points, and return a message per failure."""
        error_messages = []
        installed_entry_points = entry_points()
        register_by_group: dict[str, Callable[[object], None]] = {
            KINDS_GROUP: self._add_kind,
            METHODS_GROUP: self._add_method,
        }
        for group, register_plugin in register_by_group.items():
            group_entry_points = installed_entry_points.select(group=group)
            for entry_point in sorted(group_entry_points, key=lambda entry: entry.name):
                try:
                    # Output that a plug-in prints on import would corrupt a command's JSON.
                    with redirect_stdout(sys.stderr):
                        register_plugin(entry_point.load())
                except (Exception, SystemExit) as error:
                    reason = error if isinstance(error, InputError) else repr(error)
                    error_messages.append(
                        f"the plug-in {entry_point.name} ({entry_point.value}) is skipped: {reason}"
                    )
        return error_messages

    def _add_kind(self, kind: object) -> None:
        """Register `kind`, or raise `InputError` if it is invalid or conflicts with another."""
        if not isinstance(kind, Kind):
            raise InputError(f"the entry point must be a clockface.Kind, got {type(kind).__name__}")
        for registered in self:
            if kind.name == registered.name or kind.problem_type is registered.problem_type:
                raise InputError(f"the kind {registered.name} has the same name or problem_type")
        _validate_option_types(
            _get_option_types(kind.options), _get_option_types(self.reader_options)
        )
        for method in kind.methods:
            _validate_option_types(method.option_types, self.method_option_types)
        self._kinds[kind.name] = kind

    def _add_method(self, method: object) -> None:
        """Append `method` to the kind of its `problem_type`, or raise `InputError`."""
        if not isinstance(method, Method) or method.problem_type is None:
            raise InputError("the entry point must be a clockface.Method with a problem_type")
        kind = self.get_for_class(method.problem_type)
        if any(registered.name == method.name for registered in kind.methods):
            raise InputError(f"the kind {kind.name} already has a method {method.name}")
        _validate_option_types(method.option_types, self.method_option_types)
        self._kinds[kind.name] = replace(kind, methods=(*kind.methods, method))

    def _iter_kinds_for_class(self, problem_type: type) -> Iterator[Kind[Any, Any]]:
        """Yield the kinds of `problem_type` and its base classes, in method resolution order."""
        for base in problem_type.__mro__:
            yield from (kind for kind in self._kinds.values() if kind.problem_type is base)


_registry: KindRegistry | None = None
_registry_lock = threading.RLock()


def get_registry() -> KindRegistry:
    """Return the process-wide registry. The first call creates it and loads the plug-ins."""
    global _registry
    with _registry_lock:
        if _registry is None:
            # Assign the registry first, because a plug-in may call the library during its import.
            _registry = KindRegistry(BUILT_IN_KINDS)
            for message in _registry.load_plugins():
                warnings.warn(message, PluginWarning, stacklevel=3)
        return _registry


def _is_recognised(kind: AnyKind, path: Path) -> bool:
    """Return whether `kind` recognises the input at `path`."""
    try:
        return bool(kind.recognise and kind.recognise(path))
    except Exception:  # An input on which the detector fails is not of this kind.
        return False


def _get_option_types(options: Mapping[str, Option]) -> dict[str, type]:
    return {key: option.type for key, option in options.items()}


def _validate_option_types(
    new_types: Mapping[str, type], registered_types: Mapping[str, type]
) -> None:
    """Raise `InputError` if a key of `new_types` is no identifier, or has a conflicting type.

    All kinds share the command-line flags, and a flag has a single type.
    """
    for name, option_type in new_types.items():
        if not name.isidentifier():
            raise InputError(
                f"an option name must be an identifier, with _ for -, got {format_value(name)}"
            )
        if registered_types.get(name, option_type) is not option_type:
            raise InputError(
                f"the option {name} is already registered with the type "
                f"{registered_types[name].__name__}, got {option_type.__name__}"
            )
