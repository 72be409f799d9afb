"""Base class of the CP-SAT models."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ortools.sat.python import cp_model

from ..instances.objective_grid import Grid
from ..instances.values import plain

# A non-negative variable, its weight in grid steps, and its upper bound.
ObjectiveTerm = tuple[cp_model.IntVar, int, int]
SolutionSource = cp_model.CpSolver | cp_model.CpSolverSolutionCallback

# CP-SAT reports its bound as a float, which rounds to the correct integer up to this value.
_MAX_OBJECTIVE = 2**48


class Model[S](ABC):
    """A problem as a CP-SAT model, to which you may add constraints.

    If the weights have more digits than CP-SAT can represent, they are rounded down. Lower bounds
    then remain valid, but the model's optimum may differ from the problem's.

    Attributes:
        model: The `CpModel`, which minimises `objective`.
        objective: A linear expression. The problem's objective is `base` plus this times `unit`.
    """

    model: cp_model.CpModel
    objective: cp_model.LinearExpr
    SOLVER_PARAMETERS = ""  # Recommended solver parameters, in protobuf text format.
    is_exact = True  # False if the model excludes solutions, so that it proves no bound.

    def _set_objective(self, terms: Sequence[ObjectiveTerm], grid: Grid, offset: int = 0) -> None:
        """Minimise the sum of `terms`. `offset` is the constant part, in steps of `grid`."""
        max_objective = sum(abs(weight) * max(1, upper_bound) for _, weight, upper_bound in terms)
        self._grid = grid
        self.grid_step = grid.step
        self.offset_steps = offset
        self.max_objective_steps = max_objective
        self.steps_per_unit = 1 + max_objective // _MAX_OBJECTIVE
        self.objective = cp_model.LinearExpr.weighted_sum(
            [term[0] for term in terms], [term[1] // self.steps_per_unit for term in terms]
        )
        self.model.clear_objective()  # type: ignore[no-untyped-call]
        if max_objective:
            self.model.minimize(self.objective)

    def _clear_hints(self) -> None:
        self.model.clear_hints()  # type: ignore[no-untyped-call]

    def _add_hint(self, variable: cp_model.IntVar, value: int) -> None:
        """Hint `value` for `variable`, clamped because an infeasible start can be very large."""
        self.model.add_hint(variable, max(-_MAX_OBJECTIVE, min(value, _MAX_OBJECTIVE)))

    @property
    def unit(self) -> float:
        """The amount of the problem's objective that one unit of `objective` represents."""
        return plain(self.steps_per_unit * self._grid.step)

    @property
    def base(self) -> float:
        """The problem's objective when `objective` is 0."""
        return self._grid.to_objective(self.offset_steps)

    @abstractmethod
    def hint(self, solution: S, /) -> None:
        """Set `solution` as the solver's hint, replacing any earlier hint."""

    @abstractmethod
    def decode(self, solved: SolutionSource) -> S:
        """Return the solution in `solved`, a solver that has found one or a solution callback."""
