"""Read problems, and read and check solutions and certificates."""

import datetime
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import overload

from ._kind import Kind
from ._registry import get_registry
from ._result import Result
from .instances.check_result import Verdict
from .instances.errors import InputError, format_value
from .instances.periodic import PeriodicProblem, certificate_io
from .instances.periodic.certificate import Certificate
from .instances.periodic.certificate_checker import compute_certified_bound, round_bound_down
from .instances.problem import BaseProblem, Problem, ProblemOf
from .instances.values import EventTimes, FilePath, JsonTables, copy_solution

ReaderOptionValue = FilePath | float | datetime.date | None


@overload
def read[P: BaseProblem](
    path: FilePath, *, problem: type[P], **options: ReaderOptionValue
) -> P: ...
@overload
def read(
    path: FilePath, *, problem: str | None = None, **options: ReaderOptionValue
) -> Problem[object]: ...
def read(
    path: FilePath, *, problem: type[BaseProblem] | str | None = None, **options: ReaderOptionValue
) -> BaseProblem:
    """Read a problem from a file or a directory.

    Args:
        path: The input path. The kind is detected from its contents unless `problem` is set.
        problem: The name of a kind, such as "routing", or its class, such as `PeriodicProblem`.
            A class also gives type checkers the return type.
        **options: The kind's reader options, such as a `period` that overrides the input's.

    Raises:
        InputError: If the input is invalid. The message has the location and the reason.
    """
    if isinstance(problem, type):
        return get_registry().get_for_class(problem).load_problem(Path(path), options)
    return get_registry().detect_kind(Path(path), problem).load_problem(Path(path), options)


def read_solution[P: BaseProblem, S](
    problem: ProblemOf[P, S], path: FilePath, *, format: str | None = None
) -> S:
    """Read a solution of `problem`, feasible or not.

    Args:
        problem: The problem that the solution belongs to.
        path: A file written by `write` or `clockface solve -o`.
        format: The file format, such as "times" or "durations", if it cannot be detected.
    """
    kind, typed_problem = resolve_kind(problem)
    return kind.load_solution(typed_problem, Path(path), format)


@overload
def check[P: BaseProblem, S](
    problem: ProblemOf[P, S], solution: S | Result[P, S] | FilePath
) -> Verdict: ...
# `dict` is invariant in its key type, so a `dict[str, int]` needs this overload to be a timetable.
@overload
def check[P: BaseProblem, Key: Hashable, Value, OtherKey: Hashable](
    problem: ProblemOf[P, dict[Key, Value]], solution: Mapping[OtherKey, Value]
) -> Verdict: ...
def check[P: BaseProblem, S](  # type: ignore[misc]
    problem: ProblemOf[P, S], solution: S | Result[P, S] | FilePath
) -> Verdict:
    """Compute the objective of `solution`, and list the requirements that it violates.

    Args:
        problem: The problem that the solution belongs to.
        solution: A solution, a `Result`, or the path of a solution file.

    Raises:
        InputError: If `solution` is malformed for `problem`, for example if an event has no time.
    """
    kind, typed_problem = resolve_kind(problem)
    resolved_solution = resolve_solution(kind, typed_problem, solution)
    check_result = evaluate_solution(kind, typed_problem, resolved_solution)
    kind.emit_solution_warnings(typed_problem, resolved_solution)
    return check_result


def read_certificate(path: FilePath) -> Certificate:
    """Read a lower-bound certificate written by `write` or `clockface solve --certificate`.

    Raises:
        InputError: If the file at `path` is malformed. The message has the line and the reason.
    """
    return certificate_io.read_certificate(Path(path))


def check_certificate(problem: BaseProblem, certificate: Certificate | FilePath) -> float:
    """Return the lower bound that `certificate` proves, computed in exact arithmetic.

    Args:
        problem: A periodic network.
        certificate: A certificate, or the path of a certificate file.

    Raises:
        InputError: If a price is negative, or a walk is not a closed walk in `problem`.
    """
    network = require_periodic_network(get_registry().get_for_class(type(problem)).name, problem)
    if isinstance(certificate, str | os.PathLike):
        certificate = read_certificate(certificate)
    if not isinstance(certificate, Certificate):
        raise InputError(
            f"`certificate` must be a Certificate or a path, got {format_value(certificate)}"
        )
    return round_bound_down(compute_certified_bound(network, certificate))


def require_periodic_network(kind_name: str, problem: BaseProblem) -> PeriodicProblem:
    """Return `problem` if it is a `PeriodicProblem`, and otherwise raise `InputError`."""
    if not isinstance(problem, PeriodicProblem):
        raise InputError(
            f"a {kind_name} problem has no certificate: a periodic network is required"
        )
    return problem


def tables[P: BaseProblem, S](
    problem: ProblemOf[P, S], solution: S | Result[P, S] | FilePath
) -> JsonTables:
    """Return the tables that the commands show for `solution`: lists of dicts, by table name.

    Args:
        problem: The problem that the solution belongs to.
        solution: A solution, a `Result`, or the path of a solution file.
    """
    kind, typed_problem = resolve_kind(problem)
    resolved_solution = resolve_solution(kind, typed_problem, solution)
    evaluate_solution(kind, typed_problem, resolved_solution)
    return kind.tables(typed_problem, resolved_solution)


def resolve_kind[P: BaseProblem, S](problem: ProblemOf[P, S]) -> tuple[Kind[P, S], P]:
    """Return the kind of `problem`, and `problem` with its concrete static type.

    Public functions call this once, and pass the kind to the internal functions.
    """
    return get_registry().get_for_problem(problem), problem._get_type_witness()[0]


def evaluate_solution[P: BaseProblem, S](kind: Kind[P, S], problem: P, solution: S) -> Verdict:
    """Emit the warnings about `problem`, and check `solution`, including its final metrics."""
    if kind.review:
        kind.review(problem)
    return kind.add_final_metrics(problem, solution, kind.check_solution(problem, solution))


def resolve_solution[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, source: S | Result[P, S] | FilePath
) -> S:
    """Return the solution in `source`, which is a path, a `Result`, or a solution to copy."""
    if isinstance(source, str | os.PathLike):
        return kind.load_solution(problem, Path(source))
    if not isinstance(source, Result):
        return copy_solution(source)
    if source.solution is None:
        raise InputError(f"the result has no solution: its status is {source.status}")
    result_solution: S = source.solution
    return result_solution


def resolve_pins[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, fix: EventTimes | FilePath | None
) -> EventTimes | None:
    """Return the pins in `fix`, reading them from the file if `fix` is a path."""
    return kind.load_pins(problem, Path(fix)) if isinstance(fix, str | os.PathLike) else fix
