"""The CP-SAT driver. CP-SAT stops only between its steps, so use it in a `WorkerProcess`."""

from collections.abc import Callable

from ortools.sat.python import cp_model, cp_model_helper

from ...cp.model import SolutionSource


def merge_text_format(
    message: cp_model_helper.SatParameters | cp_model_helper.CpModelProto, text: str
) -> None:
    """Parse `text`, in protobuf text format, into `message`.

    Raises:
        ValueError: If `text` is invalid. OR-Tools itself drops the remainder silently.
    """
    if not message.parse_text_format(text):
        raise ValueError(f"invalid {type(message).__name__} text: {text[:200]!r}")


def solve_cp_model(
    model: cp_model.CpModel,
    on_solution: Callable[[SolutionSource], None],
    on_bound: Callable[[int], None] | None = None,
    *,
    workers: int = 1,
    seed: int = 0,
    max_conflicts: int = 0,
    time_limit: float = 0,
    parameters: str = "",
) -> bool | None:
    """Solve `model`, and return whether it has a solution, or None if a limit was reached first.

    Args:
        model: The model to solve, with or without an objective.
        on_solution: Called with each solution that CP-SAT finds.
        on_bound: Called with each bound on the objective.
        workers: The number of search threads.
        seed: The random seed.
        max_conflicts: The conflict limit, or 0 for none.
        time_limit: The time limit in seconds, or 0 for none.
        parameters: Further `SatParameters`, in protobuf text format.
    """

    class SolutionCallback(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            on_solution(self)

    solver = cp_model.CpSolver()
    merge_text_format(solver.parameters, parameters)
    solver.parameters.num_workers = workers
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0
    if max_conflicts:
        solver.parameters.max_number_of_conflicts = max_conflicts
    if time_limit:
        solver.parameters.max_time_in_seconds = time_limit
    if not model.has_objective():
        solver.parameters.linearization_level = 0  # The LP relaxation only helps with an objective.
    elif on_bound:
        solver.best_bound_callback = lambda bound: on_bound(round(bound))
    status = solver.solve(model, SolutionCallback())
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"model is not a valid CP-SAT model: {model.validate()}")
    if status == cp_model.OPTIMAL and on_bound:
        on_bound(round(solver.best_objective_bound))
    if status == cp_model.INFEASIBLE:
        return False
    return True if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
