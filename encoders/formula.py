"""CNF formulas stored in NumPy arrays, which need a tenth of the memory of lists."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
lazy from pysat.formula import CNF, WCNF

from ..instances.arrays import BoolArray
from ..instances.cancellation import checkpoint
from ..instances.errors import InputError, format_value

ClauseBlock = NDArray[np.int32]  # Clauses of equal length, one per row.
LiteralArray = NDArray[np.int32]

# Chunks of this size stay in the CPU cache and do not trigger garbage collection.
_CLAUSES_PER_CHUNK = 256


class Formula:
    """A formula in conjunctive normal form. Variables count from 1, as in DIMACS.

    Attributes:
        variable_count: The highest variable so far.
        blocks: The clauses, as arrays with one clause per row.
        soft: (literal, weight) pairs. A model costs the total weight of its false literals.
    """

    def __init__(self) -> None:
        self.variable_count = 0
        self.blocks: list[ClauseBlock] = []
        self.soft: list[tuple[int, int]] = []

    @property
    def clause_count(self) -> int:
        """The number of hard clauses."""
        return sum(map(len, self.blocks))

    def new_variables(self, *shape: int) -> LiteralArray:
        """Allocate new variables, and return them as an array of the given `shape`."""
        first_variable = self.variable_count + 1
        self.variable_count += math.prod(map(int, shape))
        return np.arange(first_variable, self.variable_count + 1, dtype=np.int32).reshape(shape)

    def add_clauses(self, clauses: ArrayLike | Iterable[Iterable[int]]) -> None:
        """Add hard clauses: lists of literals, or an array whose last axis runs along a clause.

        A flat list is one clause. A variable above `variable_count` raises that count.

        Raises:
            InputError: If a literal is 0, or not a 32-bit integer. No clause is then added.
        """
        blocks = _to_blocks(clauses)
        max_variables = (int(abs(block).max(initial=0)) for block in blocks)
        self.variable_count = max([self.variable_count, *max_variables])
        self.blocks += blocks

    def add_block(self, clauses: ArrayLike) -> None:
        """Add `clauses` of equal length, without the validation of `add_clauses`."""
        array = np.asarray(clauses, np.int32)
        if array.size:
            self.blocks.append(array.reshape(-1, array.shape[-1]))

    def add_clause_columns(self, *literals: ArrayLike) -> None:
        """Broadcast the arrays in `literals`, and add one clause per element position."""
        self.add_block(np.stack(np.broadcast_arrays(*literals), axis=-1))

    def clauses(self, first_block: int = 0) -> Iterator[list[int]]:
        """Yield the hard clauses, starting at block index `first_block`.

        Pass an earlier `len(formula.blocks)` to get only the clauses added since.
        """
        for block in self.blocks[first_block:]:
            for start in range(0, len(block), _CLAUSES_PER_CHUNK):
                checkpoint()
                yield from block[start : start + _CLAUSES_PER_CHUNK].tolist()

    def to_cnf(self) -> CNF:
        """Return the hard clauses as a PySAT `CNF`."""
        cnf = CNF()
        cnf.clauses = list(self.clauses())
        cnf.nv = self.variable_count
        return cnf

    def to_wcnf(self) -> WCNF:
        """Return the hard clauses and the soft literals as a PySAT `WCNF`."""
        self.warn_if_objective_missing()
        wcnf = self.to_soft_wcnf()
        wcnf.hard = list(self.clauses())
        return wcnf

    def to_soft_wcnf(self) -> WCNF:
        """Return a PySAT `WCNF` with only the soft literals."""
        wcnf = WCNF()
        wcnf.soft = [[literal] for literal, _ in self.soft]
        wcnf.wght = [weight for _, weight in self.soft]
        wcnf.nv, wcnf.topw = self.variable_count, 1 + sum(wcnf.wght)
        return wcnf

    def warn_if_objective_missing(self) -> None:
        """Do nothing. `Encoding` overrides this hook, which runs before a MaxSAT export."""

    def to_assignment(self, model: Iterable[int]) -> BoolArray:
        """Return the truth values indexed by variable. Variables absent from `model` are false."""
        if model is None:  # PySAT returns None for an unsatisfiable formula.
            raise InputError("there is no model to decode: the solver has not found one")
        literals = np.fromiter(model, np.int64)
        values = np.zeros(self.variable_count + 1, np.bool_)
        values[literals[(literals > 0) & (literals <= self.variable_count)]] = True
        return values

    def is_satisfied_by(self, model: Iterable[int]) -> bool:
        """Return True if `model` satisfies all hard clauses."""
        values = self.to_assignment(model)
        return all((values[abs(block)] == (block > 0)).any(axis=1).all() for block in self.blocks)


def _to_blocks(clauses: ArrayLike | Iterable[Iterable[int]]) -> list[ClauseBlock]:
    """Convert `clauses` to blocks. Consecutive clauses of equal length share a block."""
    if not isinstance(clauses, Iterable):
        raise InputError(f"clauses must be lists of literals, got {format_value(clauses)}")
    if isinstance(clauses, np.ndarray) and clauses.dtype != object:
        return [_to_block(clauses)] if clauses.size else []
    entries = list(clauses)
    rows = [list(entry) for entry in entries if isinstance(entry, Iterable)]
    if len(rows) < len(entries):
        return [_to_block(entries)]
    return [_to_block(list(group)) for _, group in itertools.groupby(rows, len)]


def _to_block(clauses: Iterable[object]) -> ClauseBlock:
    """Validate `clauses` of equal length, and return them as a two-dimensional array."""
    try:
        array = np.array(clauses, np.float64)
    except TypeError, ValueError:
        raise InputError("clauses must be a list of literals or a list of such lists") from None
    for literal in array[(array == 0) | (array != np.round(array)) | (abs(array) >= 2**31)][:1]:
        raise InputError(f"a literal must be a nonzero 32-bit integer, got {literal:g}")
    return array.astype(np.int32).reshape(math.prod(array.shape[:-1]), array.shape[-1])
