"""Check a solution file, a certificate file or both, and write the solution's exports."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ._certificates import VerifiedBound
from ._exports import ExportFiles
from ._kind import AnyKind
from ._output_failures import OutputFailures
from ._read_and_check import evaluate_solution
from .instances.check_result import Verdict
from .instances.problem import Problem


class CheckResponse(NamedTuple):
    """The result of `check_files`."""

    status: str
    """`feasible`, `violated` or `optimal`; or `certified` if there is no solution file."""
    bound: float | None
    """The certified lower bound, if there is a certificate file."""
    solution: object | None = None
    check_result: Verdict | None = None


def check_files(
    kind: AnyKind,
    problem: Problem[object],
    *,
    solution_path: Path | None,
    solution_format: str | None,
    certificate_path: Path | None,
    exports: ExportFiles,
    failures: OutputFailures,
    log: Callable[[str], None],
) -> CheckResponse:
    """Check the files at `solution_path` and `certificate_path` against `problem`.

    A solution with violations gets only those `exports` that are not for passengers, and `log`
    receives a message for each omitted export. `failures` records each failed one.

    Raises:
        InputError: If a file is invalid, or an export's path is invalid.
    """
    if not solution_path:
        exports.require_empty()
    exports.validate(problem, [*problem.files, *filter(None, [solution_path, certificate_path])])
    verified_bound = VerifiedBound(kind, problem, certificate_path) if certificate_path else None
    bound = verified_bound.value if verified_bound else None
    if not solution_path:
        return CheckResponse("certified", bound)

    solution = kind.load_solution(problem, solution_path, solution_format)
    check_result = evaluate_solution(kind, problem, solution)
    kind.emit_solution_warnings(problem, solution)
    if check_result.violations:
        exports = exports.exclude_passenger_exports(log)
    exports.write(problem, solution, failures)
    if verified_bound and check_result.feasible and verified_bound.is_attained_by(solution):
        return CheckResponse("optimal", check_result.objective, solution, check_result)
    return CheckResponse(check_result.status, bound, solution, check_result)
