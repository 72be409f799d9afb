"""CP-SAT model of the minimum change in passenger counts that reverses a dispatching vote."""

from collections.abc import Sequence

from ortools.sat.python import cp_model

from ..instances.objective_grid import Grid
from .model import Model, SolutionSource


class SensitivityModel(Model[list[int]]):
    """A model whose solution is the signed change in the size of each passenger class.

    Args:
        leads: The contribution of one passenger to the lead of the losing option, indexed by
            criterion and class. No class has mixed signs, and at least one is positive.
        counts: The passenger count of each class.
    """

    SOLVER_PARAMETERS = "linearization_level: 2"

    def __init__(self, leads: Sequence[Sequence[int]], counts: Sequence[int]) -> None:
        self.model = model = cp_model.CpModel()
        self._signs = [
            1 if sum(lead_coefficients) > 0 else -1
            for lead_coefficients in zip(*leads, strict=True)
        ]
        signs_and_counts = list(zip(self._signs, counts, strict=True))
        # Removing all opponents and adding one supporter always reverses the vote.
        max_increase = 1 + sum(
            passenger_count for sign, passenger_count in signs_and_counts if sign < 0
        )
        limits = [
            max_increase if sign > 0 else passenger_count
            for sign, passenger_count in signs_and_counts
        ]
        self._absolute_changes = [model.new_int_var(0, limit, "") for limit in limits]
        votes: list[cp_model.LinearExprT] = []
        for lead_coefficients in leads:
            lead_gain = cp_model.LinearExpr.weighted_sum(
                self._absolute_changes, list(map(abs, lead_coefficients))
            )
            lead = lead_gain + sum(map(int.__mul__, lead_coefficients, counts, strict=True))
            is_won = model.new_bool_var("")
            is_not_lost = model.new_bool_var("")
            model.add(lead >= 1).only_enforce_if(is_won)
            model.add(lead >= 0).only_enforce_if(is_not_lost)
            votes.append(is_won + is_not_lost - 1)
        model.add(sum(votes) >= 1)
        self._set_objective(
            [
                (variable, 1, limit)
                for variable, limit in zip(self._absolute_changes, limits, strict=True)
            ],
            Grid(1),
        )

    def hint(self, solution: list[int]) -> None:
        for variable, change in zip(self._absolute_changes, solution, strict=True):
            self._add_hint(variable, abs(change))

    def decode(self, solved: SolutionSource) -> list[int]:
        return [
            sign * solved.value(variable)
            for sign, variable in zip(self._signs, self._absolute_changes, strict=True)
        ]
