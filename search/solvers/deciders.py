"""Deciders and optimisers on the exact solvers, for use in a `WorkerProcess`.

Objectives are measured in steps of the problem's grid. Intermediate solutions and bounds are sent
as `SolutionMessage` and `GridBoundMessage`. An inexact formula or model omits solutions, so its
bounds and refutations are not reported.
"""

from ...instances.objective_grid import Grid
from ..decider import Answer
from ..runtime.messages import GridBoundMessage, SolutionMessage
from ..runtime.worker_process import send_message
from .sat import SatSolver, solve_maxsat
lazy from ...cp.model import Model
lazy from ...encoders import Encoding
lazy from .cp_sat import solve_cp_model


class SatDecider[S]:
    """A decider that reuses one incremental SAT solver, which retains its learned clauses."""

    def __init__(self, formula: Encoding[S], grid: Grid, solver_name: str, seed: int) -> None:
        self._formula = formula
        self._grid = grid
        self._solver = SatSolver(formula, solver_name, seed)

    def decide(
        self, max_steps: int | None, hint: S | None = None, max_conflicts: int = 0
    ) -> S | Answer:
        """Find a solution within `max_steps` (None: any) and `max_conflicts` (0: unlimited)."""
        formula = self._formula
        assumptions = []
        if max_steps is not None:
            assumptions.append(formula.objective_at_most(self._grid.to_objective(max_steps)))
        phases = formula.literals(hint) if hint else ()
        is_satisfiable = self._solver.solve(assumptions, phases=phases, max_conflicts=max_conflicts)
        if is_satisfiable:
            return formula.decode(self._solver.get_model())
        return _to_answer(is_satisfiable, max_steps is None or formula.is_exact)


class CpSatDecider[S]:
    """A decider that solves a copy of a CP-SAT model for each query. It can also optimise."""

    def __init__(self, model: Model[S], workers: int, seed: int) -> None:
        self._model = model
        self._workers = workers
        self._seed = seed

    def decide(
        self, max_steps: int | None, hint: S | None = None, max_conflicts: int = 0
    ) -> S | Answer:
        """Find a solution within `max_steps` (None: any) and `max_conflicts` (0: unlimited)."""
        model = self._model
        if hint:
            model.hint(hint)
        decision_model = model.model.clone()
        decision_model.clear_objective()  # type: ignore[no-untyped-call]
        if max_steps is not None:
            decision_model.add(
                model.objective <= (max_steps - model.offset_steps) // model.steps_per_unit
            )
        solutions: list[S] = []
        is_satisfiable = solve_cp_model(
            decision_model,
            lambda assignment: solutions.append(model.decode(assignment)),
            workers=self._workers,
            seed=self._seed,
            max_conflicts=max_conflicts,
        )
        if is_satisfiable:
            return solutions[-1]
        return _to_answer(is_satisfiable, max_steps is None or model.is_exact)

    def optimise(self, hint: S | None) -> bool | None:
        """Run CP-SAT's native optimisation from `hint`. Return as `solve_cp_model` does."""

        def on_bound(bound: int) -> None:
            if model.is_exact:
                send_message(GridBoundMessage(model.offset_steps + bound * model.steps_per_unit))

        model = self._model
        if hint:
            model.hint(hint)
        return solve_cp_model(
            model.model,
            lambda assignment: send_message(SolutionMessage(model.decode(assignment))),
            on_bound,
            workers=self._workers,
            seed=self._seed,
            parameters=model.SOLVER_PARAMETERS,
        )


def optimise_with_maxsat[S](formula: Encoding[S], solver_name: str, seed: int) -> bool:
    """Minimise the objective of `formula` with RC2, and return whether it is satisfiable."""
    formula.add_objective()
    is_exact = formula.is_exact
    return solve_maxsat(
        formula,
        solver_name,
        lambda model: send_message(SolutionMessage(formula.decode(model))),
        lambda cost: (
            send_message(GridBoundMessage(formula.offset_steps + cost)) if is_exact else None
        ),
        seed,
    )


def _to_answer(is_satisfiable: bool | None, is_exact: bool) -> Answer:
    """Return the answer for a query without a solution. Only an exact encoding can refute."""
    return Answer.REFUTED if is_satisfiable is False and is_exact else Answer.UNKNOWN
