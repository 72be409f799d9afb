"""The `Kind` class, which bundles the reader, checker, methods and writers of a problem type."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Concatenate, NamedTuple

from .instances.check_result import Verdict, Violation
from .instances.errors import InputError, InputWarning, format_value
from .instances.explanation import Explanation, Inquiry
from .instances.io.atomic_write import save_text
from .instances.io.json_codec import iter_json_chunks
from .instances.io.json_documents import build_document_header
from .instances.objective_grid import Grid
from .instances.output_suffixes import validate_output_suffix
from .instances.problem import BaseProblem, Problem, Transformation
from .instances.values import EventTimes, JsonTables, plain, to_native
from .reports.explanation import format_requirement_conflict
from .reports.text import build_solution_table
from .search.method import Method
lazy from .encoders.encoder import Encoder
lazy from .instances.io.typed_solutions import (
    decode_typed_solution,
    encode_typed_solution,
    get_solution_type,
    read_typed_solution,
)
lazy from .reports.timetable_view import TimetableView

# Exceptions by which a reader or a checker typically fails on malformed input.
_MALFORMED_INPUT_ERRORS = ValueError, LookupError, TypeError, AttributeError
# The suffixes of the solution formats whose suffix is not their name.
_SUFFIXES_BY_FORMAT = {"times": (".tim", ".csv"), "durations": (".txt", ".csv"), "gtfs": (".zip",)}


class Option(NamedTuple):
    """A reader option: a keyword argument of `read`, and a command-line flag."""

    type: type[int] | type[float] | type[str]
    """`int`, `float` or `str`; or `bool` for a flag with no value."""
    metavar: str = ""
    """The placeholder that `--help` shows for the value."""
    help: str = ""
    """The one-line description in `--help`."""


class Example(NamedTuple):
    """An example input that `clockface example` generates on demand."""

    name: str
    """The default name of the output file or directory."""
    write: Callable[[Path], None]
    """A function that writes the example to a path."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind[P: BaseProblem, S]:
    """A kind of problem, with the functions that the commands and the library call for it.

    Only `name`, `problem_type`, `read`, `check` and `methods` are required. A package registers a
    kind with an entry point in the group `clockface.kinds`.
    """

    name: str
    """The value of `--problem` that selects this kind, in lower case and with hyphens."""
    problem_type: type[P]
    """A subclass of `Problem` that no other kind uses."""
    read: Callable[Concatenate[Path, ...], P]
    """Reads a problem from a path. The `options` that the user set are passed as keywords."""
    check: Callable[[P, S], Verdict]
    """Evaluates any solution, feasible or not. It should share no code with the methods."""
    methods: Sequence[Method[P, S]]
    """The solution methods. The first is the default."""

    recognise: Callable[[Path], bool] | None = None
    """Returns whether a path is an input of this kind.

    If it is None, only `in_json` or `--problem` can select the kind.
    """
    in_json: bool = True
    """If True, a JSON file whose key `problem` equals `name` is detected as this kind."""
    options: Mapping[str, Option] = field(default_factory=dict)
    """The reader options, by keyword."""
    hides_options: bool = False
    """If True, `--help` omits this kind's methods unless INPUT or `--problem` selects the kind.

    `clockface methods` then also lists its reader options.
    """
    review: Callable[[P], None] | None = None
    """Emits warnings about suspicious data in a problem, before it is solved or checked."""
    objective_name: str | Callable[[P], str] = "objective"
    """The objective's label in the output, or a function that returns it for a problem."""
    grid: Callable[[P], Grid] | None = None
    """Returns the values that a problem's objective can take. Deciders and strategies need it."""
    formats: Sequence[str] = ("json",)
    """The names of the solution file formats. The first is the default."""
    read_solution: Callable[[P, Path, str | None], S] | None = None
    """Reads a solution in one of `formats`, or detects the format if that argument is None."""
    write_solution: Callable[[P, S, Path, str | None], None] | None = None
    """Writes a solution in one of `formats`.

    If this and `read_solution` are None, solutions are JSON, validated against the solution type.
    """
    write_problem: Callable[[P, Path], None] | None = None
    """Writes a problem to a path. `write` needs it to save problems of this kind."""
    example: Path | Example | None = None
    """The output of `clockface example`: a file or directory to copy, or an `Example`."""
    tables: Callable[[P, S], JsonTables] = build_solution_table
    """Returns a solution's tables for the commands and the report: lists of dicts, by name."""
    details: Callable[[P, S], Mapping[str, object]] = lambda problem, solution: {}
    """Returns extra keys for the `--json` output only. A key replaces a table of the same name."""
    plot: Callable[[P, S, Path], None] | None = None
    """Draws a solution as PNG or SVG, by the path's suffix, for `--plot` and the report."""
    explain: Callable[[P, Inquiry], Explanation[P, S]] | None = None
    """Finds why a problem is infeasible. If it is None, `explain` runs the default method."""

    # The remaining fields are internal to the built-in kinds, and may change.
    transform: Callable[[P, EventTimes | None], Transformation[S]] | None = None
    """Converts a problem and its pins into the problem that the methods solve."""
    target_kind_names: Sequence[str] = ()
    """The kinds that `transform` can produce, if this kind has no `methods`."""
    read_pins: Callable[[P, Path], EventTimes] | None = None
    """Reads a file of pinned event times."""
    # The next two annotations are quoted because `dataclass` would resolve their lazy imports.
    load_encoders: Callable[[], Mapping[str, "Encoder[P, S]"]] = dict  # noqa: UP037
    """Returns the SAT encoders by name. The first is the default."""
    build_view: Callable[[P, S], "TimetableView"] | None = None  # noqa: UP037
    """Returns the data for the report's diagrams of a solution."""
    export_writers: Mapping[str, Callable[[P, S, Path], None]] = field(default_factory=dict)
    """The writer of each supported export other than the report and the plot, by export name."""
    export_validators: Mapping[str, Callable[[P], None]] = field(default_factory=dict)
    """Functions that raise `InputError` if no solution of a problem has an export, by its name."""
    format_explanation: Callable[[Explanation[P, S]], str] = format_requirement_conflict
    """Formats an explanation of infeasibility as text."""
    find_solution_warnings: Callable[[P, S], list[str]] = lambda problem, solution: []
    """Returns the warnings to emit for a solution."""
    compute_final_metrics: Callable[[P, S], Mapping[str, float]] = lambda problem, solution: {}
    """Returns the metrics that are too slow for every check, and are added only to the result."""
    find_report_warnings: Callable[[P, S], list[str]] = lambda problem, solution: []
    """Returns the warnings that the report of a solution lists."""
    get_report_notes: Callable[[P], list[str]] = lambda problem: []
    """Returns the notes on defaults that the report lists, which do not affect its headline."""
    explains_after_solve: bool = False
    """If True, finding a conflict is fast, so `clockface solve` does it for an infeasible problem.
    """
    writes_directories: bool = False
    """If True, the output path of a solution may be a directory."""
    is_readable: bool = True
    """If False, problems of this kind are only created by another kind's `transform`."""

    def __post_init__(self) -> None:
        if not (isinstance(self.problem_type, type) and issubclass(self.problem_type, Problem)):
            raise InputError(
                f"the problem_type of {self.name} must derive from clockface.Problem, "
                f"got {format_value(self.problem_type)}"
            )
        if not all(isinstance(method, Method) for method in self.methods):
            raise InputError(f"the methods of {self.name} must all be clockface.Method instances")
        if (self.read_solution is None) != (self.write_solution is None):
            raise InputError(f"{self.name} needs both read_solution and write_solution, or neither")

    def load_problem(self, path: Path, options: Mapping[str, object]) -> P:
        """Read the problem at `path` with the `options` that are not None, and set its `files`.

        Raises:
            InputError: If an option is unknown, or the input is unreadable or malformed.
        """
        reader_options = {
            name: to_native(value) for name, value in options.items() if value is not None
        }
        for name in reader_options:
            if name not in self.options:
                raise InputError(
                    f"{path}: a {self.name} problem takes no option {format_value(name)}"
                )
        try:
            problem = self.read(path, **reader_options)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror or error}") from error
        except _MALFORMED_INPUT_ERRORS as error:
            raise InputError(f"{path}: not a valid {self.name} problem: {error!r}") from error
        if not problem.files:
            files = filter(os.path.isfile, [path, *sorted(path.rglob("*"))])
            object.__setattr__(problem, "files", tuple(file.absolute() for file in files))
        return problem

    def check_solution(self, problem: P, solution: S) -> Verdict:
        """Call `check`, convert its numbers to built-in types, and wrap strings in `Violation`."""
        try:
            check_result = self.check(problem, solution)
        except InputError:
            raise
        except _MALFORMED_INPUT_ERRORS as error:
            raise InputError(f"the solution does not fit the problem: {error!r}") from error
        return replace(
            check_result,
            objective=_to_builtin_number(check_result.objective),
            violations=tuple(
                Violation("", (), violation) if isinstance(violation, str) else violation
                for violation in check_result.violations
            ),
            figures={
                name: _to_builtin_number(value) for name, value in check_result.figures.items()
            },
        )

    def add_final_metrics(self, problem: P, solution: S, check_result: Verdict) -> Verdict:
        """Return `check_result` with the values of `compute_final_metrics` added to its metrics."""
        return replace(
            check_result,
            figures={**check_result.figures, **self.compute_final_metrics(problem, solution)},
        )

    def emit_solution_warnings(self, problem: P, solution: S) -> None:
        """Emit an `InputWarning` for each message of `find_solution_warnings`."""
        for message in self.find_solution_warnings(problem, solution):
            warnings.warn(message, InputWarning, stacklevel=4)

    def get_objective_name(self, problem: P) -> str:
        """Return the label of the objective of `problem`."""
        name = self.objective_name
        return name if isinstance(name, str) else name(problem)

    def validate_format(self, format: str | None) -> None:
        """Raise `InputError` unless `format` is None or one of `formats`."""
        if format is not None and format not in self.formats:
            choices = " or ".join(map(repr, self.formats))
            raise InputError(
                f"format must be {choices} for a {self.name} solution, got {format_value(format)}"
            )

    def validate_solution_path(self, path: Path, format: str | None) -> None:
        """Raise `InputError` if `format` is unknown, or the suffix of `path` contradicts it.

        If `format` is None, the suffix may select any of `formats`.
        """
        self.validate_format(format)
        if self.write_solution and self.formats == ("json",) and not self.transform:
            return  # A package's own writer need not declare its formats.
        suffixes = dict.fromkeys(
            suffix
            for name in ([format] if format else self.formats)
            for suffix in _SUFFIXES_BY_FORMAT.get(name, (f".{name}",))
        )
        description = f"the format {format}" if format else f"a {self.name} solution"
        validate_output_suffix(path, description, suffixes)

    def validate_problem_path(self, path: Path) -> None:
        """Raise `InputError` if the suffix of `path` contradicts the format of `example`."""
        if self.example is None:
            return
        example_suffix = Path(self.example.name).suffix
        suffixes = [example_suffix] if example_suffix else []
        if example_suffix == ".txt":
            suffixes.append(".csv")
        if self.in_json and example_suffix != ".json":
            suffixes.append(".json")
        validate_output_suffix(path, f"a {self.name} problem", suffixes)

    def load_solution(self, problem: P, path: Path, format: str | None = None) -> S:
        """Read a solution of `problem` from `path`, with `read_solution` or as typed JSON."""
        self.validate_format(format)
        if self.read_solution:
            return self.read_solution(problem, path, format)
        return read_typed_solution(path, self.name, get_solution_type(self.problem_type))

    def save_solution(self, problem: P, solution: S, path: Path, format: str | None = None) -> None:
        """Write `solution` to `path`, with `write_solution` or as typed JSON.

        Raises:
            InputError: If `format` is unknown or contradicts the suffix of `path`, or typed JSON
                would not read back with the same objective.
        """
        self.validate_solution_path(path, format)
        if self.write_solution:
            return self.write_solution(problem, solution, path, format)
        fields = encode_typed_solution(solution)
        objective = self.check_solution(problem, solution).objective
        try:
            decoded_solution: S = decode_typed_solution(
                fields["solution"], get_solution_type(self.problem_type)
            )
            decoded_objective = self.check_solution(problem, decoded_solution).objective
            if decoded_objective != objective:
                raise InputError(
                    f"JSON round trip changed the objective from {objective} to {decoded_objective}"
                )
        except InputError as error:
            advice = "declare its exact type, as in Problem[dict[int, int]]"
            reason = f"the solution would not read back ({error}): {advice}"
            raise InputError(f"{path}: {reason}") from None
        save_text(
            path,
            iter_json_chunks(build_document_header(self.name) | {"objective": objective} | fields),
        )

    def load_pins(self, problem: P, path: Path) -> EventTimes:
        """Read the pins at `path`, or raise `InputError` if this kind does not support pins."""
        if self.read_pins is None:
            raise self._create_pins_error()
        return self.read_pins(problem, path)

    def build_transformation(self, problem: P, pins: EventTimes | None = None) -> Transformation[S]:
        """Return the result of `transform`, or the identity transformation if that is None."""
        if self.transform:
            return self.transform(problem, pins)
        if pins:
            raise self._create_pins_error()
        assert isinstance(problem, Problem)
        return Transformation(problem)

    def select_encoders(
        self, name: str | None = None, detour: float | None = None
    ) -> list[Encoder[P, S]]:
        """Return the encoder called `name`, or for None all encoders, with the default first.

        Raises:
            InputError: If there is no such encoder, or `detour` is set and the first encoder does
                not support it.
        """
        encoders_by_name = self.load_encoders()
        if not encoders_by_name:
            raise InputError(f"a {self.name} problem has no formula to write: use `solve`")
        if name is not None and name not in encoders_by_name:
            raise InputError(
                f"a {self.name} problem has no encoding {format_value(name)}: "
                f"choose from {', '.join(encoders_by_name)}"
            )
        encoders = [encoders_by_name[name]] if name else list(encoders_by_name.values())
        if detour is not None and not encoders[0].supports_detour:
            raise InputError(f"the formula of a {self.name} problem takes no detour, got {detour}")
        return encoders

    def _create_pins_error(self) -> InputError:
        return InputError(f"a {self.name} problem takes no pins: tighten the bounds in the input")


def _to_builtin_number(value: float | Fraction) -> float:
    return plain(value) if isinstance(value, Fraction) else to_native(value)


# A kind that is selected at run time. Its problems and solutions are opaque values, which can only
# be passed back to the same kind.
AnyKind = Kind[Problem[object], object]
