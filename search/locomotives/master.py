"""The master problem: set partitioning of the trains into plans, with flows of locomotives.

The rows are, in order: train coverage, flow conservation by node and commodity, shop capacities,
and type limits.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, hstack

from ...instances.arrays import Float64Array, Int64Array
from ...instances.locomotives.network import (
    NO_INDEX,
    ConsistPlan,
    LocomotiveFlows,
    TimeSpaceNetwork,
)
from .pricing import DualPrices


class MasterColumn(NamedTuple):
    """A nonnegative variable of the master problem."""

    cost: float
    entries: list[tuple[int, int]]
    """Pairs of row index and coefficient."""
    upper_bound: float = np.inf


class LinearProgram(NamedTuple):
    """A minimisation problem with nonnegative variables and bounded rows."""

    costs: Float64Array
    column_upper_bounds: Float64Array
    matrix: csc_array[np.float64]
    row_lower_bounds: Float64Array
    row_upper_bounds: Float64Array

    def select_columns(self, columns: Int64Array) -> LinearProgram:
        """Return the program restricted to `columns`."""
        return self._replace(
            costs=self.costs[columns],
            column_upper_bounds=self.column_upper_bounds[columns],
            matrix=self.matrix[:, columns],
        )


class MasterProblem:
    """The restricted master problem of column generation.

    The columns are, in order: artificial variables for uncovered trains and for critical
    locomotives that visit no shop; supplies and waits; deadheads; shop visits; and `plans`.

    Attributes:
        consist_counts: The number of locomotives, by plan and commodity.
    """

    def __init__(self, network: TimeSpaceNetwork) -> None:
        self.network = network
        problem = network.problem
        self._train_count = len(problem.trains)
        self._commodity_count = len(network.commodity_types)
        self._first_slot_row = self._train_count + len(network.next_nodes) * self._commodity_count
        self._first_limit_row = self._first_slot_row + len(problem.shops)
        self._limit_rows_end = self._first_limit_row + len(problem.types)
        lower_bounds = np.zeros(self._limit_rows_end)
        lower_bounds[: self._train_count] = 1
        critical_keys = [key for key in network.stock if key[1] in network.critical_commodities]
        for key in critical_keys:
            lower_bounds[self._get_balance_row(*key)] = -network.stock[key]
        for row, slot in enumerate(problem.shops, self._first_slot_row):
            lower_bounds[row] = -slot.capacity
        for type_index, critical_count in enumerate(network.critical_counts):
            if (limit := problem.types[type_index].limit) is not None:
                lower_bounds[self._first_limit_row + type_index] = critical_count - limit
        is_equality = np.arange(len(lower_bounds)) < self._first_slot_row
        upper_bounds = np.where(is_equality, lower_bounds, np.inf)

        cost_pairs = zip(network.type_costs, network.hire_costs, strict=True)
        max_supply_cost = max(cost + (hire_cost or 0) for cost, hire_cost in cost_pairs)
        max_unit_cost = max_supply_cost + max(network.deadhead_costs) + network.coupling_cost
        penalty = 2 * (problem.max_consist_size * max_unit_cost + network.plan_cost + 1)
        columns = [MasterColumn(penalty, [(train, 1)]) for train in range(self._train_count)]
        columns += [
            MasterColumn(penalty, [(self._get_balance_row(*key), -1)]) for key in critical_keys
        ]
        self.artificial_columns = slice(len(columns))
        columns += self._build_supply_and_wait_columns()
        self._deadheads = [
            (train, commodity)
            for train in range(self._train_count)
            for commodity in range(self._commodity_count)
        ]
        self._visits = [
            (slot, commodity)
            for slot in range(len(problem.shops))
            for commodity in network.critical_commodities
        ]
        self.first_deadhead_column = len(columns)
        columns += [self._build_deadhead_column(*key) for key in self._deadheads]
        columns += [self._build_visit_column(*key) for key in self._visits]
        self.flow_columns_end = self.first_plan_column = len(columns)
        self.plans: list[ConsistPlan] = []
        self.consist_counts = np.zeros((0, self._commodity_count))
        self._plan_columns: dict[ConsistPlan, int] = {}
        self.program = LinearProgram(
            *build_column_arrays(columns, len(lower_bounds)), lower_bounds, upper_bounds
        )

    def add_plans(self, plans: Iterable[ConsistPlan]) -> Int64Array:
        """Add those `plans` that are new, and return the column indices of all of them."""
        previous_count = len(self.plans)
        column_indices = []
        for plan in plans:
            if plan not in self._plan_columns:
                self._plan_columns[plan] = self.first_plan_column + len(self.plans)
                self.plans.append(plan)
            column_indices.append(self._plan_columns[plan])
        new_plans = self.plans[previous_count:]
        program = self.program
        costs, upper_bounds, matrix = build_column_arrays(
            list(map(self.build_plan_column, new_plans)), len(program.row_lower_bounds)
        )
        self.program = program._replace(
            costs=np.r_[program.costs, costs],
            column_upper_bounds=np.r_[program.column_upper_bounds, upper_bounds],
            matrix=hstack([program.matrix, matrix], "csc"),
        )
        self.consist_counts = np.vstack([self.consist_counts, self.count_commodities(new_plans)])
        return np.array(column_indices, np.int64)

    def count_commodities(self, plans: list[ConsistPlan]) -> Float64Array:
        """Return the number of locomotives of each commodity in each of `plans`."""
        counts = np.zeros((len(plans), self._commodity_count))
        for plan_index, plan in enumerate(plans):
            for commodity in plan.consist:
                counts[plan_index, commodity] += 1
        return counts

    def increase_penalty(self) -> None:
        """Quadruple the cost of the artificial columns, to drive them out of the solution."""
        self.program.costs[self.artificial_columns] *= 4

    def get_train_plan_matrix(self) -> csc_array[np.float64]:
        """Return the incidence matrix of trains and plans."""
        return self.program.matrix[: self._train_count, self.first_plan_column :]

    def split_duals(self, duals: Float64Array) -> DualPrices:
        """Return views of `duals` for each block of rows."""
        trains, nodes, slots, limits, _ = np.split(
            duals,
            [self._train_count, self._first_slot_row, self._first_limit_row, self._limit_rows_end],
        )
        return DualPrices(trains, nodes.reshape(-1, self._commodity_count), slots, limits)

    def build_plan_column(
        self, plan: ConsistPlan, is_first: bool = True, is_last: bool = True
    ) -> MasterColumn:
        """Return the column of `plan`, which may be one part of a longer plan.

        Only a part that `is_first` takes locomotives and has a cost. One that `is_last` releases
        them.
        """
        network = self.network
        entries = [(train, 1) for train in plan.trains]
        tail, head = network.tail_nodes[plan.trains[0]], network.head_nodes[plan.trains[-1]]
        for commodity in plan.consist:
            tail_entry, head_entry = self._build_arc_entries(tail, head, commodity)
            if is_first:
                entries.append(tail_entry)
            if is_last:
                entries.append(head_entry)
        cost = network.plan_cost + network.coupling_cost * len(plan.consist)
        return MasterColumn(cost if is_first else 0, entries)

    def decode_flows(self, values: Float64Array) -> LocomotiveFlows:
        """Convert the integral column `values` to flows."""
        counts = np.rint(values).astype(np.int64)
        first_visit_column = self.first_deadhead_column + len(self._deadheads)
        deadheads, visits = (
            +Counter(dict(zip(keys, counts[first_column:].tolist(), strict=False)))
            for keys, first_column in (
                (self._deadheads, self.first_deadhead_column),
                (self._visits, first_visit_column),
            )
        )
        plans = self.decode_plans(counts[self.first_plan_column :])
        return LocomotiveFlows(plans, deadheads, visits)

    def decode_plans(self, counts: Int64Array) -> list[ConsistPlan]:
        """Return the plans whose entry in `counts` is nonzero."""
        return [self.plans[index] for index in np.flatnonzero(counts)]

    def _get_balance_row(self, node: int, commodity: int) -> int:
        return self._train_count + node * self._commodity_count + commodity

    def _build_arc_entries(self, tail: int, head: int, commodity: int) -> list[tuple[int, int]]:
        return [
            (self._get_balance_row(tail, commodity), -1),
            (self._get_balance_row(head, commodity), 1),
        ]

    def _build_supply_and_wait_columns(self) -> list[MasterColumn]:
        """Return the columns for stock, hiring, waiting, and ending a duty at a station."""
        network = self.network
        columns = []
        for type_index, (cost, hire_cost) in enumerate(
            zip(network.type_costs, network.hire_costs, strict=True)
        ):
            is_limited = network.problem.types[type_index].limit is not None
            limit_entries = [(self._first_limit_row + type_index, -1)] if is_limited else []
            for node in network.first_nodes.values():
                entries = [(self._get_balance_row(node, type_index), 1), *limit_entries]
                if stock_count := network.stock[node, type_index]:
                    columns.append(MasterColumn(cost, entries, stock_count))
                if hire_cost is not None:
                    columns.append(MasterColumn(cost + hire_cost, entries))
        for node, next_node in enumerate(network.next_nodes):
            for commodity in range(self._commodity_count):
                if next_node != NO_INDEX:
                    entries = self._build_arc_entries(node, next_node, commodity)
                    columns.append(MasterColumn(0, entries))
                elif commodity not in network.critical_commodities:
                    columns.append(MasterColumn(0, [(self._get_balance_row(node, commodity), -1)]))
        return columns

    def _build_deadhead_column(self, train: int, commodity: int) -> MasterColumn:
        tail, head = self.network.tail_nodes[train], self.network.head_nodes[train]
        entries = self._build_arc_entries(tail, head, commodity)
        return MasterColumn(self.network.deadhead_costs[commodity], entries)

    def _build_visit_column(self, slot: int, commodity: int) -> MasterColumn:
        """Return the column that converts the critical `commodity` to a regular one in `slot`."""
        tail, head = self.network.get_shop_nodes(slot)
        critical_row = self._get_balance_row(tail, commodity)
        regular_row = self._get_balance_row(head, self.network.commodity_types[commodity])
        return MasterColumn(
            0, [(critical_row, -1), (regular_row, 1), (self._first_slot_row + slot, -1)]
        )


def build_column_arrays(
    columns: list[MasterColumn], row_count: int
) -> tuple[Float64Array, Float64Array, csc_array[np.float64]]:
    """Return the costs, upper bounds and constraint matrix of `columns`."""
    entries = [
        (row, column_index, coefficient)
        for column_index, column in enumerate(columns)
        for row, coefficient in column.entries
    ]
    row_indices, column_indices, coefficients = np.array(entries, np.int32).reshape(-1, 3).T
    matrix = csc_array(
        (coefficients.astype(np.float64), (row_indices, column_indices)), (row_count, len(columns))
    )
    costs = np.array([column.cost for column in columns], np.float64)
    upper_bounds = np.array([column.upper_bound for column in columns], np.float64)
    return costs, upper_bounds, matrix
