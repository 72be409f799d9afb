"""Write a problem for an external SAT, MaxSAT or MIP solver, and decode that solver's output."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ._explain import explain_with_kind
from ._kind import AnyKind
from ._read_and_check import evaluate_solution
from ._write import write_with_kind
from .instances import InputError, PeriodicProblem
from .instances.check_result import Verdict
from .instances.explanation import Inquiry
from .instances.io.atomic_write import validate_output_path
from .instances.io.text import read_text
from .instances.problem import Problem
lazy from .cp.mip_io import parse_mip_solution, write_mip_model
lazy from .cp.mip_model import CycleMipModel
lazy from .cp.mip_status import MipStatus, parse_mip_status
lazy from .encoders.dimacs import is_wcnf_path, read_model, write_dimacs
lazy from .encoders.encoder import decode_model
lazy from .search.periodic.exact.branch_and_cut import check_model_size, generate_export_cuts


class DecodeResponse(NamedTuple):
    """The result of `decode_solver_output`. Only `status` is set if there is no assignment."""

    status: str
    solution: object | None = None
    check_result: Verdict | None = None


def export_formula(
    kind: AnyKind,
    problem: Problem[object],
    output_path: Path,
    *,
    encoding: str | None,
    max_objective: float | None,
    detour: float | None,
    legacy: bool,
) -> dict[str, float]:
    """Write `problem` in DIMACS format, and return the formula's statistics by name.

    Args:
        kind: The kind of `problem`.
        problem: The problem to encode.
        output_path: A `.cnf` file, or a `.wcnf` file for MaxSAT.
        encoding: The name of one of the kind's encoders, or None for its default.
        max_objective: An upper bound on the objective, added as a hard constraint.
        detour: The factor above the shortest route at which routes are pruned.
        legacy: Whether to write the WCNF format from before 2022.
    """
    has_soft_clauses = is_wcnf_path(output_path)
    validate_output_path(output_path, problem.files)
    encoder = kind.select_encoders(encoding, detour)[0]
    needs_objective = has_soft_clauses or max_objective is not None
    formula = encoder.build_formula(problem, detour, with_objective=needs_objective)
    if max_objective is not None:
        formula.add_clauses([formula.objective_at_most(max_objective)])
    objective_statistics: dict[str, float] = {}
    if has_soft_clauses:
        formula.add_objective()
        objective_statistics = {
            "soft_clauses": len(formula.soft),
            "objective_per_unit_of_cost": formula.unit,
            "objective_at_no_cost": formula.base,
        }
    write_dimacs(formula, output_path, legacy=legacy)
    return {
        "variables": formula.variable_count,
        "clauses": formula.clause_count,
        **objective_statistics,
    }


def export_mip_model(
    kind: AnyKind,
    problem: Problem[object],
    output_path: Path,
    *,
    input_path: Path,
    include_cuts: bool,
    log: Callable[[str], None],
) -> dict[str, float]:
    """Write the cycle formulation of `problem`, and return the model's statistics by name.

    Args:
        kind: The kind of `problem`.
        problem: A periodic network. Any other problem raises `InputError`.
        output_path: An `.mps` or `.lp` file.
        input_path: The source of `problem`, for error messages.
        include_cuts: Whether to separate flip inequalities and add them to the model.
        log: Receives the progress messages of the separation.
    """
    validate_output_path(output_path, problem.files)
    if not isinstance(problem, PeriodicProblem):
        raise InputError(
            f"{output_path}: a MIP model requires a periodic network, got a {kind.name} problem"
        )
    unsupported_reason = check_model_size(problem)
    if unsupported_reason:
        raise InputError(f"{input_path}: {unsupported_reason}")
    if not problem.activities:
        raise InputError(f"{input_path}: the network has no activities")
    model = CycleMipModel(problem, generate_export_cuts(problem, log) if include_cuts else [])
    write_mip_model(model, output_path)
    return {
        "variables": len(model.variable_bounds),
        "cycles": model.cycle_count,
        "cuts": model.cut_count,
    }


def decode_solver_output(
    kind: AnyKind,
    problem: Problem[object],
    model_path: Path,
    *,
    input_path: Path,
    encoding: str | None,
    output_path: Path | None,
    output_format: str | None,
    log: Callable[[str], None],
) -> DecodeResponse:
    """Decode an external solver's output into a solution of `problem`, and check it.

    Args:
        kind: The kind of `problem`.
        problem: The problem that was encoded.
        model_path: The output of a SAT, MaxSAT or MIP solver.
        input_path: The source of `problem`, for error messages.
        encoding: The name of the formula's encoder, or None to try each of the kind's encoders.
        output_path: The file for the solution, if it is to be written.
        output_format: One of `kind.formats`, or None for the default.
        log: Receives the reason for the status `unknown`.

    Raises:
        InputError: If the assignment does not satisfy the formula of `problem`.
    """
    kind.validate_format(output_format)
    if output_path:
        kind.validate_solution_path(output_path, output_format)
        validate_output_path(output_path, [*problem.files, model_path])
    solution = _read_mip_solution(problem, model_path)
    if solution is MipStatus.INFEASIBLE:
        return DecodeResponse(_verify_infeasibility(kind, problem, log))
    if solution is MipStatus.NO_SOLUTION:
        log(f"{model_path} has no solution: the solver stopped before it found one.")
        return DecodeResponse("unknown")
    if solution is None:
        solver_status, literals = read_model(model_path)
        if literals is None:
            if solver_status == "UNSATISFIABLE":
                return DecodeResponse(_verify_infeasibility(kind, problem, log))
            log(f"{model_path} has no model: the solver may need an option to print it.")
            return DecodeResponse("unknown")
        solution = decode_model(kind.select_encoders(encoding), problem, literals)
    if solution is None:
        raise InputError(
            f"{model_path}: the model does not satisfy the formula of {input_path}. "
            "The file may be truncated, or belong to another problem or period"
        )
    check_result = evaluate_solution(kind, problem, solution)
    if output_path:
        write_with_kind(kind, problem, solution, output_path, output_format)
    return DecodeResponse(check_result.status, solution, check_result)


def _read_mip_solution(problem: Problem[object], model_path: Path) -> object | None:
    """Return the timetable in `model_path`, or its `MipStatus` if it has no timetable.

    Return None if it is not a MIP solution file. A pipe can be read only once, so it is left to
    the DIMACS reader.
    """
    if not (isinstance(problem, PeriodicProblem) and model_path.is_file()):
        return None
    text = read_text(model_path)
    if (status := parse_mip_status(text)) is not MipStatus.SOLUTION:
        return status
    return parse_mip_solution(problem, text, model_path)


def _verify_infeasibility(
    kind: AnyKind, problem: Problem[object], log: Callable[[str], None]
) -> str:
    """Return `infeasible` if `problem` is proven infeasible, and otherwise `unknown`.

    A solver's status is no proof, because its input may have had additional constraints.
    """
    if explain_with_kind(kind, problem, Inquiry(repair=False)).status == "infeasible":
        return "infeasible"
    log("The formula has no model, but the problem was not shown infeasible.")
    return "unknown"
