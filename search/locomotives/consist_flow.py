"""An arc-flow master problem that chooses the turns, given candidate consists for each train.

A clock-face timetable has many equivalent turns. Column generation then produces hundreds of
thousands of plans, of which no subset covers each train exactly once.
"""

import bisect
from collections import defaultdict
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, hstack, vstack

from ...instances.arrays import Int64Array
from ...instances.locomotives.network import ConsistPlan, TimeSpaceNetwork
from ...instances.locomotives.problem import LocomotiveProblem
from .master import LinearProgram, MasterColumn, MasterProblem, build_column_arrays

type Consist = tuple[int, ...]
type ConsistChoice = tuple[int, Consist]  # A train index and a candidate consist.


class Haul(NamedTuple):
    """One train of a plan, with its consist and its position in the plan."""

    train: int
    consist: Consist
    is_first: bool
    is_last: bool


class ConsistBalanceRows:
    """Flow conservation rows for coupled consists, by station, consist and departure time.

    Attributes:
        waiting_columns: The arcs between consecutive rows of a station and consist.
        departure_rows: The row that supplies each choice.
        arrival_rows: The row that each choice supplies, if its consist has a later departure.
    """

    def __init__(
        self, problem: LocomotiveProblem, choices: list[ConsistChoice], first_row: int
    ) -> None:
        trains = problem.trains
        departures = defaultdict[tuple[str, Consist], list[int]](list)
        for train, consist in sorted(choices, key=lambda choice: trains[choice[0]].departure):
            departures[trains[train].origin, consist].append(trains[train].departure)
        rows: dict[tuple[str, Consist, int], int] = {}
        self.waiting_columns: list[MasterColumn] = []
        for key, times in departures.items():
            for position, time in enumerate(dict.fromkeys(times)):
                row = rows[*key, time] = first_row + len(rows)
                if position > 0:
                    self.waiting_columns.append(MasterColumn(0, [(row - 1, -1), (row, 1)]))
        self.row_count = len(rows)
        self.departure_rows = {
            (train, consist): rows[trains[train].origin, consist, trains[train].departure]
            for train, consist in choices
        }
        self.arrival_rows: dict[ConsistChoice, int] = {}
        for train, consist in choices:
            key = trains[train].destination, consist
            times = departures.get(key, [])
            position = bisect.bisect_left(times, trains[train].ready_time)
            if position < len(times):
                self.arrival_rows[train, consist] = rows[*key, times[position]]

    def build_entries(self, haul: Haul) -> list[tuple[int, int]]:
        """Return the balance rows and coefficients of the column of `haul`."""
        entries = [] if haul.is_first else [(self.departure_rows[haul[:2]], -1)]
        return entries if haul.is_last else [*entries, (self.arrival_rows[haul[:2]], 1)]


class ConsistFlowMaster(MasterProblem):
    """A master problem that represents all plans over `choices`. Each of its `plans` is a haul."""

    def __init__(self, network: TimeSpaceNetwork, choices: list[ConsistChoice]) -> None:
        super().__init__(network)
        base_program = self.program
        base_row_count = len(base_program.row_lower_bounds)
        balance_rows = ConsistBalanceRows(network.problem, choices, base_row_count)
        self.hauls = [
            Haul(train, consist, is_first, is_last)
            for train, consist in choices
            for is_first, is_last in product((True, False), repeat=2)
            if is_last or (train, consist) in balance_rows.arrival_rows
        ]
        self.first_plan_column += len(balance_rows.waiting_columns)
        self.plans = [ConsistPlan((haul.train,), haul.consist) for haul in self.hauls]
        self.consist_counts = self.count_commodities(self.plans)
        columns = list(balance_rows.waiting_columns)
        for plan, haul in zip(self.plans, self.hauls, strict=True):
            cost, entries, _ = self.build_plan_column(plan, haul.is_first, haul.is_last)
            columns.append(MasterColumn(cost, entries + balance_rows.build_entries(haul), 1))
        balances = np.zeros(balance_rows.row_count)
        costs, upper_bounds, matrix = build_column_arrays(columns, base_row_count + len(balances))
        padding = csc_array((len(balances), len(base_program.costs)))
        self.program = LinearProgram(
            np.r_[base_program.costs, costs],
            np.r_[base_program.column_upper_bounds, upper_bounds],
            hstack([vstack([base_program.matrix, padding]), matrix], "csc"),
            np.r_[base_program.row_lower_bounds, balances],
            np.r_[base_program.row_upper_bounds, balances],
        )

    def decode_plans(self, counts: Int64Array) -> list[ConsistPlan]:
        """Join the hauls with nonzero `counts` into plans, in FIFO order at each station."""
        trains = self.network.problem.trains
        plans: list[tuple[list[int], Consist]] = []
        open_chains = defaultdict[tuple[str, Consist], list[list[int]]](list)
        hauls = sorted(compress(self.hauls, counts), key=lambda haul: trains[haul.train].departure)
        for train, consist, is_first, is_last in hauls:
            if is_first:
                chain: list[int] = []
                plans.append((chain, consist))
            else:
                candidates = open_chains[trains[train].origin, consist]
                chain = min(candidates, key=lambda candidate: trains[candidate[-1]].ready_time)
                candidates.remove(chain)
            chain.append(train)
            if not is_last:
                open_chains[trains[train].destination, consist].append(chain)
        return [ConsistPlan(tuple(chain), consist) for chain, consist in plans]
