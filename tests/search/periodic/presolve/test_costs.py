"""Tests of the operations on piecewise linear costs against the same operations on tables."""

import math
import random

import pytest

from clockface.search.periodic.presolve import costs


def build_table(cost, period):
    return costs.tabulate_cost(cost, period, math.inf)


@pytest.mark.slow
def test_cost_operations_match_table_operations():
    for seed in range(300):
        rng = random.Random(seed)
        period = rng.randint(1, 20)
        gaps = range(period)
        operands = [
            costs.create_activity_cost(
                rng.randint(0, 50), rng.randint(0, 25), rng.randint(0, 5), period
            )
            for _ in range(4)
        ]
        for _ in range(8):
            left, right = rng.choices(operands, k=2)
            left_table, right_table = build_table(left, period), build_table(right, period)
            results = {
                "reverse": (costs.reverse_cost(left, period), [left_table[-gap] for gap in gaps]),
                "offset": (costs.set_cost_offset(left, rng.randrange(period), period), left_table),
                "parallel": (
                    costs.combine_in_parallel(left, right, period),
                    [left_table[gap] + right_table[gap] for gap in gaps],
                ),
                "series": (
                    costs.combine_in_series(left, right, period),
                    [
                        min(left_table[left_gap] + right_table[gap - left_gap] for left_gap in gaps)
                        for gap in gaps
                    ],
                ),
            }
            for operation, (cost, expected_table) in results.items():
                assert build_table(cost, period) == expected_table, (seed, operation)
                if cost.pieces:
                    operands.append(cost)
            forbidden_gaps = {
                (start + offset) % period
                for start, length in costs.iter_forbidden_intervals(left, period)
                for offset in range(length)
            }
            assert forbidden_gaps == {gap for gap in gaps if left_table[gap] == math.inf}
