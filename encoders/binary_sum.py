"""Adder network encoding of a weighted sum of literals, with upper bounds on the sum.

Its size is logarithmic in the weights. A unary encoding needs a variable per value of the sum.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..instances.cancellation import checkpoint
from .formula import Formula, LiteralArray


class BinarySum:
    """The binary representation of the total weight of the true literals."""

    def __init__(self, formula: Formula, terms: Iterable[tuple[int, int]]) -> None:
        """Add the adder clauses for `terms`, which are (literal, weight) pairs, to `formula`."""
        self._formula = formula
        self.terms = list(terms)
        self._false_literal = int(formula.new_variables(1)[0])
        formula.add_block([-self._false_literal])
        columns = defaultdict(list)
        for literal, weight in self.terms:
            for bit_index in range(weight.bit_length()):
                if weight >> bit_index & 1:
                    columns[bit_index].append(literal)
        self._bits: list[int] = []  # Least significant bit first.
        while columns:
            bit_index = len(self._bits)
            bit, carries = self._reduce_column(
                np.array(columns.pop(bit_index, [self._false_literal]), np.int32)
            )
            self._bits.append(bit)
            if carries:
                columns[bit_index + 1] += carries

    def add_upper_bound(self, limit: int) -> int:
        """Return a new literal that implies `sum <= limit`."""
        guard = int(self._formula.new_variables(1)[0])
        if limit < 0:
            self._formula.add_block([-guard])
        elif limit.bit_length() <= len(self._bits):
            higher_bit_literals: list[int] = []
            for bit_index, bit in reversed(list(enumerate(self._bits))):
                if limit >> bit_index & 1:
                    higher_bit_literals.append(-bit)
                # The sum exceeds `limit` if this bit and all higher 1 bits of `limit` are set.
                else:
                    self._formula.add_block([-guard, -bit, *higher_bit_literals])
        return guard

    def _reduce_column(self, column: LiteralArray) -> tuple[int, list[int]]:
        """Sum the literals of `column`. Return the sum bit and the carries to the next column."""
        carries = []
        while len(column) > 1:
            checkpoint()
            if len(column) == 2:
                column = np.append(column, np.int32(self._false_literal))
            grouped_count = len(column) // 3 * 3
            sum_bits, carry = self._add_full_adders(column[:grouped_count].reshape(-1, 3))
            column = np.concatenate([sum_bits, column[grouped_count:]])
            carries += carry.tolist()
        return int(column[0]), carries

    def _add_full_adders(self, inputs: LiteralArray) -> tuple[LiteralArray, LiteralArray]:
        """Add a full adder per row of `inputs`, and return the sum bits and the carry bits."""
        formula = self._formula
        sum_bits, carry = formula.new_variables(2, len(inputs))
        for signs in itertools.product((1, -1), repeat=3):
            formula.add_clause_columns(
                *(inputs * signs).T, sum_bits if signs.count(-1) % 2 else -sum_bits
            )
        for first_input, second_input in itertools.combinations(inputs.T, 2):
            formula.add_clause_columns(-first_input, -second_input, carry)
            formula.add_clause_columns(first_input, second_input, -carry)
        return sum_bits, carry
