"""Explanations of infeasible locomotive problems."""

import copy

from ...instances.cancellation import get_stop_condition
from ...instances.errors import format_value
from ...instances.explanation import Explanation, Inquiry, Requirement
from ...instances.locomotives.checker import check_duties
from ...instances.locomotives.problem import Duties, LocomotiveProblem
from ..documents.infeasibility import RequirementOracle, explain_with_oracle
from ..method import execute_method
from ..run import Run, SolutionChecker
from ..runtime.worker_process import WorkerProcess, wait_for_result
from ..settings import RunSettings
from .methods import METHODS
from .necessary_conditions import (
    build_train_requirement,
    build_visit_requirement,
    iter_violated_conditions,
)
lazy from ...cp.locomotives import LocomotiveModel
lazy from ..solvers.cp_sat import solve_cp_model

MAX_TRAINS_FOR_MINIMAL_CONFLICT = 60

_SHORTAGE_REASON = (
    "The locomotives of the stock, and any that can be hired, cannot all be there in time."
)


def explain_infeasibility(
    problem: LocomotiveProblem, inquiry: Inquiry
) -> Explanation[LocomotiveProblem, Duties]:
    """Explain `problem` by a violated necessary condition or, if it is small, with CP-SAT."""
    inquiry.validate_no_protection(problem.KIND)
    for conflict, reason in iter_violated_conditions(problem):
        return Explanation(
            problem=problem,
            status="infeasible",
            conflict=tuple(conflict),
            conflict_is_minimal=len(conflict) == 1,
            reason=reason,
        )
    if len(problem.trains) > MAX_TRAINS_FOR_MINIMAL_CONFLICT:
        return _decide_feasibility(problem)
    return _find_minimal_conflict(problem, inquiry)


def _decide_feasibility(problem: LocomotiveProblem) -> Explanation[LocomotiveProblem, Duties]:
    """Run the default method on `problem`, and return its status without a conflict."""
    run = Run(
        problem,
        SolutionChecker(check_duties, lambda instance: instance.grid),
        RunSettings(iterations=1),
        stop_at_first_solution=True,
        is_cancelled=get_stop_condition(),
    )
    execute_method(run, METHODS[0])
    if run.solution is not None:
        return Explanation(problem=problem, status="feasible", solution=run.solution)
    if run.is_infeasible:
        return Explanation(problem=problem, status="infeasible", reason=_SHORTAGE_REASON)
    return Explanation(problem=problem)


def _find_minimal_conflict(
    problem: LocomotiveProblem, options: Inquiry
) -> Explanation[LocomotiveProblem, Duties]:
    """Find a minimal conflict among the trains, shop visits and type limits of `problem`."""
    train_count = len(problem.trains)
    critical_rows = [index for index, entry in enumerate(problem.stock) if entry.is_critical]
    requirements = [build_train_requirement(problem, index) for index in range(train_count)]
    requirements += [build_visit_requirement(problem, index) for index in critical_rows]
    limited_types = []
    for type_index, locomotive_type in enumerate(problem.types):
        if locomotive_type.limit is not None:
            limited_types.append(type_index)
            text = f"at most {locomotive_type.limit} {format_value(locomotive_type.id)} are in use"
            requirements.append(Requirement(f"types[{type_index}].limit", text))

    def is_satisfiable(enforced_indices: list[int]) -> bool:
        dropped_indices = set(range(len(requirements))) - set(enforced_indices)
        relaxation = copy.copy(problem)
        relaxation.stock, relaxation.types = list(problem.stock), list(problem.types)
        for index, row in enumerate(critical_rows, train_count):
            if index in dropped_indices:
                relaxation.stock[row] = problem.stock[row]._replace(is_critical=False)
        for index, type_index in enumerate(limited_types, train_count + len(critical_rows)):
            if index in dropped_indices:
                relaxation.types[type_index] = problem.types[type_index]._replace(limit=None)
        return wait_for_result(worker.submit(_has_solution, relaxation, dropped_indices))

    with WorkerProcess() as worker:
        oracle = RequirementOracle(requirements, is_satisfiable, lambda _: _SHORTAGE_REASON)
        return explain_with_oracle(oracle, problem, options)


def _has_solution(problem: LocomotiveProblem, optional_trains: set[int]) -> bool:
    """Return True if `problem` is feasible when `optional_trains` need not be pulled."""
    model = LocomotiveModel(problem, optional_trains).model
    model.clear_objective()  # type: ignore[no-untyped-call]
    return bool(solve_cp_model(model, lambda _: None))
