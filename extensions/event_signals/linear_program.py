"""A builder of linear and mixed-integer programs from arrays, with HiGHS as the solver."""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

OPTIMALITY_TOLERANCE = 1e-7  # the relative gap within which a cost counts as optimal
_STATUS_OPTIMAL, _STATUS_TIMEOUT, _STATUS_INFEASIBLE = 0, 1, 2


class LpTimeoutError(Exception):
    """A linear program was not solved by its deadline."""


class LpSolution(NamedTuple):
    """An optimal primal and dual solution."""

    cost: float
    values: FloatArray  # by column
    duals: FloatArray  # by row


class SparseProgram:
    """A minimisation program. The arguments of each `add_` method are broadcast together."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._column_blocks: list[FloatArray] = []
        self._row_blocks: list[FloatArray] = []
        self._entry_blocks: list[FloatArray] = []

    def add_columns(
        self,
        costs: ArrayLike,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        is_integer: bool = False,
    ) -> IntArray:
        """Add variables with `costs` and bounds, and return their column indices."""
        block = _stack_broadcast(costs, lower, upper, is_integer)
        self._column_blocks.append(block)
        self.column_count += block.shape[1]
        return np.arange(self.column_count - block.shape[1], self.column_count)

    def add_rows(self, rhs: ArrayLike, *, is_equality: bool = False) -> IntArray:
        """Add constraints `<= rhs`, or `== rhs` if `is_equality`, and return their row indices."""
        block = _stack_broadcast(rhs, is_equality)
        self._row_blocks.append(block)
        self.row_count += block.shape[1]
        return np.arange(self.row_count - block.shape[1], self.row_count)

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike = 1) -> None:
        """Add `coefficients` to the constraint matrix at `rows` and `columns`."""
        self._entry_blocks.append(_stack_broadcast(rows, columns, coefficients))

    def solve_lp(self, deadline: float) -> LpSolution | None:
        """Return an optimum of the linear relaxation, or None if it is infeasible.

        Raises:
            LpTimeoutError: If `time.monotonic()` passes `deadline`.
        """
        (costs, lower, upper, _), (rhs, equality_flags), matrix = self._assemble_arrays()
        time_limit = deadline - time.monotonic()
        if time_limit <= 0:
            raise LpTimeoutError
        is_equality = equality_flags > 0
        result = linprog(
            costs,
            matrix[~is_equality],
            rhs[~is_equality],
            matrix[is_equality],
            rhs[is_equality],
            np.column_stack([lower, upper]),
            method="highs-ds",
            options={"time_limit": time_limit, "simplex_dual_edge_weight_strategy": "devex"},
        )
        if result.status == _STATUS_INFEASIBLE:
            return None
        if result.status == _STATUS_TIMEOUT:
            raise LpTimeoutError
        if result.status != _STATUS_OPTIMAL or result.x is None:
            raise RuntimeError(result.message)
        duals = np.zeros(self.row_count)
        duals[is_equality] = result["eqlin"].marginals
        duals[~is_equality] = result["ineqlin"].marginals
        return LpSolution(float(costs @ result.x), np.where(result.x > 1e-11, result.x, 0), duals)

    def solve_mip(self, deadline: float) -> tuple[FloatArray | None, float]:
        """Return the best values by `deadline`, or None, and a bound (infinite if infeasible)."""
        (costs, lower, upper, integrality), (rhs, equality_flags), matrix = self._assemble_arrays()
        result = milp(
            costs,
            integrality=integrality.astype(np.int64),
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(matrix, np.where(equality_flags, rhs, -np.inf), rhs),
            options={"time_limit": max(0.01, deadline - time.monotonic()), "mip_rel_gap": 0},
        )
        if result.status == _STATUS_INFEASIBLE:
            return None, np.inf
        has_valid_bound = result.status in (_STATUS_OPTIMAL, _STATUS_TIMEOUT)
        return result.x, (result.mip_dual_bound or 0) if has_valid_bound else 0

    def _assemble_arrays(self) -> tuple[FloatArray, FloatArray, csr_array[np.float64]]:
        """Return the column attributes, the row attributes and the constraint matrix."""
        if not self.column_count:
            self.add_columns(0)  # HiGHS requires at least one column.
        rows, columns, coefficients = np.hstack([np.zeros((3, 0)), *self._entry_blocks])
        indices = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csr_array((coefficients, indices), shape=(self.row_count, self.column_count))
        return np.hstack(self._column_blocks), np.hstack(self._row_blocks), matrix


def _stack_broadcast(*arrays: ArrayLike) -> FloatArray:
    """Broadcast `arrays` together, and return each one as a flat row of a matrix."""
    block = np.empty((len(arrays), *np.broadcast(*arrays).shape))
    for index, array in enumerate(arrays):
        block[index] = array
    return block.reshape(len(arrays), -1)
