"""The discrete values that an objective can take, in ascending order.

The search always minimises, so the grid of a maximised objective contains the negated values.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from .errors import InputError
from .values import plain, to_decimal_fraction


class Grid:
    """The possible objective values: `origin` plus every non-negative multiple of `step`.

    `Grid(1)` is the integers from 0. The grid of a maximised objective contains the negated values:
    `Grid(1, -100)` is the integers from 100 downwards. If an objective limit is infeasible, the
    next grid value is a proven bound.
    """

    def __init__(self, step: float | Fraction, origin: int = 0) -> None:
        self.step = step if isinstance(step, Fraction) else to_decimal_fraction(step)
        self.origin = origin
        if self.step <= 0:
            raise InputError(f"a grid's step must be > 0, got {step}")

    @staticmethod
    def from_weights(weights: Iterable[float]) -> Grid:
        """Return a grid that contains every sum of `weights`, each read as an exact decimal."""
        return Grid.from_fractions(map(to_decimal_fraction, set(weights)))

    @staticmethod
    def from_fractions(weights: Iterable[Fraction]) -> Grid:
        """Return the grid whose step is 1 over the least common denominator of `weights`."""
        return Grid(Fraction(1, math.lcm(*{weight.denominator for weight in weights})))

    def map_to_steps(self, weights: Iterable[float]) -> dict[float, int]:
        """Map each distinct value in `weights` to its size in steps."""
        return {weight: self.to_steps(to_decimal_fraction(weight)) for weight in set(weights)}

    def to_steps(self, weight: Fraction) -> int:
        """Return `weight / step`, truncated to an integer."""
        return int(weight / self.step)

    def to_objective(self, step_count: int) -> float:
        """Return the value `step_count` steps above `origin`, rounded as a checker reports it."""
        return plain(self.origin + step_count * self.step)

    def count_steps_up_to(self, limit: float) -> int:
        """Return the largest step count whose value is <= the finite `limit`, or -1 if none is.

        `limit` is used only in comparisons, so parametric search can pass a symbolic value.
        """
        return self._find_last_step(lambda value: limit >= value)

    def count_steps_below(self, limit: float) -> int:
        """Return the largest step count whose value is < the finite `limit`, or -1 if none is."""
        return self._find_last_step(lambda value: value < limit)

    def _find_last_step(self, predicate: Callable[[float], bool]) -> int:
        """Return the last step count that satisfies `predicate`, or -1, by exponential search."""
        lower, upper = -1, 0
        while predicate(self.to_objective(upper)):
            lower, upper = upper, 2 * upper + 1
        while upper - lower > 1:
            middle = (lower + upper) // 2
            if predicate(self.to_objective(middle)):
                lower = middle
            else:
                upper = middle
        return lower


class EnumeratedGrid(Grid):
    """A grid of unevenly spaced `values`, which continues in steps of 1 after the largest."""

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(Fraction(1))
        self.values = sorted(set(values))

    def to_objective(self, step_count: int) -> float:
        last_index = len(self.values) - 1
        if step_count <= last_index:
            return self.values[step_count]
        return self.values[last_index] + step_count - last_index
