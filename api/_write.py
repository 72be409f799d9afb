"""Write problems, solutions, certificates, and exports such as reports and plots."""

from collections.abc import Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, overload

from ._kind import Kind
from ._read_and_check import evaluate_solution, resolve_kind, resolve_solution
from ._registry import get_registry
from ._result import Result
from .instances.errors import InputError
from .instances.io.atomic_write import validate_output_path
from .instances.output_suffixes import validate_output_suffix
from .instances.periodic.certificate import Certificate
from .instances.periodic.certificate_io import write_certificate
from .instances.problem import BaseProblem, Problem, ProblemOf
from .instances.values import FilePath
lazy from .reports.html.model import ReportContent, RunHistory, SolutionDisplay
lazy from .reports.html.report import write_report


class ExportFormat(NamedTuple):
    """A file format that presents a solution, such as a report or a plot."""

    help: str
    """The description of its flag in `--help`."""
    estimated_seconds: float = 0.3
    """The time to reserve for writing the file."""
    suffixes: tuple[str, ...] = ()
    """The allowed file suffixes. An empty tuple means CSV, which also allows a neutral suffix."""
    noun: str = ""
    """The term for it in messages. The default is its key in `EXPORT_FORMATS`."""
    is_for_passengers: bool = False
    """If True, it is never written for a timetable with violations."""
    is_repeatable: bool = False
    """If True, its flag may be given more than once."""


EXPORT_FORMATS = {
    "routes": ExportFormat("Write each pair's route as CSV."),
    "loads": ExportFormat("Write each activity's passengers as CSV."),
    "plot": ExportFormat("Draw the schedule, as PNG or SVG.", 2.0, (".png", ".svg")),
    "report": ExportFormat("Write a page that shows the solution.", 1.0, (".html", ".htm")),
    "publish": ExportFormat(
        "Write a day's tables and posters, as .xlsx or .html.",
        1.0,
        (".xlsx", ".html", ".htm"),
        noun="timetable to publish",
        is_for_passengers=True,
        is_repeatable=True,
    ),
    "gtfs": ExportFormat(
        "Write a day's trips as a GTFS feed, in a .zip.",
        suffixes=(".zip",),
        noun="feed to publish",
        is_for_passengers=True,
    ),
}


@overload
def write(
    what: BaseProblem | Certificate, path: FilePath, *, format: str | None = None
) -> None: ...
@overload
def write[P: BaseProblem, S](
    what: Result[P, S],
    path: FilePath,
    *,
    problem: ProblemOf[P, S] | None = None,
    format: str | None = None,
) -> None: ...
@overload
def write[S, P: BaseProblem](
    what: S | FilePath, path: FilePath, *, problem: ProblemOf[P, S], format: str | None = None
) -> None: ...
@overload  # Accepts a mapping with a narrower key type, as `check` does.
def write[OtherKey: Hashable, Value, P: BaseProblem, Key: Hashable](
    what: Mapping[OtherKey, Value],
    path: FilePath,
    *,
    problem: ProblemOf[P, dict[Key, Value]],
    format: str | None = None,
) -> None: ...
def write[S, P: BaseProblem](  # type: ignore[misc]
    what: S | Result[P, S] | FilePath | BaseProblem | Certificate,
    path: FilePath,
    *,
    problem: ProblemOf[P, S] | None = None,
    format: str | None = None,
) -> None:
    """Write a result's solution, a feasible solution of `problem`, a problem or a certificate.

    The file is replaced atomically. An input file of the problem is never overwritten.

    Args:
        what: A `Result`, a problem or a certificate. With `problem`, it may also be a solution or
            the path of a solution file.
        path: The output path. Its suffix selects the format if the kind has several, and must
            not name another format. A periodic problem is written as LinTim activities to a
            `.giv` file, and otherwise in PESPlib format.
        problem: The problem that `what` belongs to. It is required for a solution or its file.
        format: One of the kind's solution formats, or `report`, `plot`, `routes`, `loads`,
            `publish` or `gtfs`.

    Raises:
        InputError: If the solution is infeasible, or the file cannot be written.
    """
    if isinstance(what, BaseProblem):
        return _write_problem(what, Path(path))
    if isinstance(what, Certificate):
        validate_output_path(Path(path), what.network.files if what.network else ())
        validate_output_suffix(Path(path), "a certificate", [".txt"])
        return write_certificate(what, Path(path))
    result = what if isinstance(what, Result) else None
    if problem is not None:
        kind, typed_problem = resolve_kind(problem)
    elif result:
        kind, typed_problem = get_registry().get_for_result(result), result.problem
    else:
        raise InputError("writing a solution requires its problem: pass problem=...")
    write_with_kind(
        kind, typed_problem, resolve_solution(kind, typed_problem, what), Path(path), format, result
    )


def write_with_kind[P: BaseProblem, S](
    kind: Kind[P, S],
    problem: P,
    solution: S,
    path: Path,
    format: str | None,
    result: Result[P, S] | None = None,
) -> None:
    """Check `solution`, and write it to `path` in a solution format or an export format."""
    if violations := evaluate_solution(kind, problem, solution).violations:
        raise InputError(f"the solution is infeasible, so it is not written: {violations[0]}")
    # `gtfs` is an export of a line plan, but the solution format of a feed.
    is_export = format in EXPORT_FORMATS and format not in kind.formats
    validate_output_path(
        path, problem.files, allow_directory=kind.writes_directories and not is_export
    )
    if format and is_export:
        return write_export(kind, problem, solution, format, path, result)
    kind.save_solution(problem, solution, path, format)


def validate_export_target[P: BaseProblem, S](kind: Kind[P, S], name: str, path: Path) -> None:
    """Raise `InputError` if `kind` lacks the export `name`, or `path` has the wrong suffix."""
    noun = EXPORT_FORMATS[name].noun or name
    if not has_export(kind, name):
        supported_kind_names = ", ".join(
            other_kind.name for other_kind in get_registry() if has_export(other_kind, name)
        )
        raise InputError(
            f"{path}: a {kind.name} problem has no {noun}: that is for {supported_kind_names}"
        )
    suffixes = EXPORT_FORMATS[name].suffixes
    if not suffixes:
        validate_output_suffix(path, f"a table of {noun}", [".csv"])
    elif path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name of a {noun} must end in {' or '.join(suffixes)}")


def validate_problem_for_export[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, name: str, path: Path
) -> None:
    """Raise `InputError` if the export `name` cannot be written for any solution of `problem`."""
    if validate_problem := kind.export_validators.get(name):
        try:
            validate_problem(problem)
        except InputError as error:
            raise InputError(f"{path}: cannot write it: {error}") from None


def write_export[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, solution: S, name: str, path: Path, result: Result[P, S] | None
) -> None:
    """Write the export `name` of `solution` to `path`. A report shows the trace of `result`."""
    validate_export_target(kind, name, path)
    validate_problem_for_export(kind, problem, name, path)
    if name == "report":
        _write_report(kind, problem, solution, result, path)
    elif name == "plot" and kind.plot:
        kind.plot(problem, solution, path)
    else:
        kind.export_writers[name](problem, solution, path)


def has_export[P: BaseProblem, S](kind: Kind[P, S], name: str) -> bool:
    """Return whether `kind` supports the export `name`."""
    return name == "report" or name in kind.export_writers or (name == "plot" and bool(kind.plot))


def _write_problem(problem: BaseProblem, path: Path) -> None:
    kind = get_registry().get_for_class(type(problem))
    if kind.write_problem is None or not isinstance(problem, Problem):
        raise InputError(f"{path}: a {kind.name} problem cannot be written: use its input files")
    validate_output_path(path, problem.files, allow_directory=True)
    kind.validate_problem_path(path)
    kind.write_problem(problem, path)


def _get_baseline(problem: BaseProblem) -> Any:
    """Return the solution of `problem` that is currently in operation, or None."""
    return problem._get_baseline() if isinstance(problem, Problem) else None


def _write_report[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, solution: S, result: Result[P, S] | None, path: Path
) -> None:
    """Write the HTML report that compares `solution` with the baseline, or else with the start."""

    def build_display(displayed_solution: S) -> SolutionDisplay:
        return SolutionDisplay(
            kind.check_solution(problem, displayed_solution),
            kind.build_view(problem, displayed_solution) if kind.build_view else None,
        )

    baseline = _get_baseline(problem)
    history = None
    reference_solution = result.start if result and baseline is None else baseline
    if result:
        trace = [*result.trace, (result.seconds, result.objective, result.bound)]
        history = RunHistory(result.status, result.bound, trace, result.bound_kind, result.gap)
    # Prefer the network's name, because the first file of a dataset is its configuration file.
    title = getattr(getattr(problem, "network", problem), "name", "")
    report = ReportContent(
        title=str(title or (problem.files[0].name if problem.files else "Schedule")),
        kind=kind.name,
        objective_name=kind.get_objective_name(problem),
        current=build_display(solution),
        baseline=None if reference_solution is None else build_display(reference_solution),
        is_baseline_existing_timetable=baseline is not None,
        warnings=kind.find_report_warnings(problem, solution),
        notes=kind.get_report_notes(problem),
        files=problem.files,
        tables=kind.tables(problem, solution),
        plot=partial(kind.plot, problem, solution) if kind.plot else None,
        history=history,
    )
    write_report(report, path)
