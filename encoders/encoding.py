"""Base class of the SAT encodings."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ..instances.errors import InputError, InputWarning
from ..instances.objective_grid import Grid
from ..instances.values import to_native
from .formula import Formula


class Encoding[S](Formula, ABC):
    """A `Formula` whose models are the feasible solutions of a problem.

    It has no objective until `add_objective` or `objective_at_most` is called.
    """

    _grid: Grid
    _has_objective = False
    offset_steps = 0  # The constant part of the objective, in grid steps.

    @property
    def unit(self) -> float:
        """The amount of the problem's objective that a soft weight of 1 represents."""
        return self._grid.to_objective(1)

    @property
    def base(self) -> float:
        """The objective of a model that satisfies all soft literals."""
        return self._grid.to_objective(self.offset_steps)

    @property
    def is_exact(self) -> bool:
        """True if the formula's optimum equals the problem's. A `detour` can make it worse."""
        return True

    def add_objective(self) -> None:
        """Add the soft literals, once. The objective is `base` plus their cost times `unit`."""
        if not self._has_objective:
            self.soft += self._build_soft_literals()
            self._has_objective = True

    def objective_at_most(self, limit: float) -> int:
        """Return a literal that implies that the objective is at most `limit`.

        The first call may add many clauses, and later calls a few. Pass the new clauses to the
        solver.
        """
        if math.isnan(limit):
            raise InputError("limit must be a number, got nan")
        return self._add_objective_bound(to_native(limit))

    def warn_if_objective_missing(self) -> None:
        if not (self._has_objective or self.soft):
            message = "the formula has no soft clauses, so any model will look optimal"
            warnings.warn(f"{message}: call add_objective() first", InputWarning, stacklevel=3)

    @abstractmethod
    def literals(self, solution: S, /) -> list[int]:
        """Return the literals that are true in the model of `solution`."""

    @abstractmethod
    def decode(self, model: Iterable[int]) -> S:
        """Return the solution that `model`, a solver's list of literals, represents."""

    @abstractmethod
    def _build_soft_literals(self) -> list[tuple[int, int]]: ...

    @abstractmethod
    def _add_objective_bound(self, limit: float) -> int: ...
