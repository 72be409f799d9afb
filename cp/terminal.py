"""CP-SAT model of terminal departures as lot sizing, with valid inequalities."""

import math
from typing import NamedTuple

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.problem import validate_problem_type
from ..instances.terminal import TerminalProblem
from ..instances.terminal.checker import compute_queues, parse_departure_loads
from ..instances.terminal.problem import Departures, compute_vehicle_count_and_last_load
from .model import Model, SolutionSource


class CutParameters(NamedTuple):
    """Limits on the valid inequalities of `TerminalModel`."""

    headways_per_window: float = 2.5
    """Maximum window of an inequality, in estimated headways of its destination."""
    max_terms: int = 3_000_000
    """Approximate limit on the total number of terms in the inequalities."""


CUT_PARAMETERS = CutParameters()


class TerminalModel(Model[Departures]):
    """Lot sizing, with (l, S) inequalities, and rounding inequalities for both capacities.

    Args:
        problem: The problem to model.
        hint: An initial solution for the solver.

    Attributes:
        sent: Boolean variables, true if a vehicle departs. Indexed by destination and period.
        leaving: The passenger count of each departure, with the same indices.
        waiting: The queue length at the end of each period, with the same indices.
    """

    SOLVER_PARAMETERS = "linearization_level: 2"

    def __init__(self, problem: TerminalProblem, *, hint: Departures | None = None) -> None:
        validate_problem_type(problem, TerminalProblem, "terminal", self)
        self._problem = problem
        self.model = cp_model.CpModel()
        model, (vehicle_capacities, terminal_capacities) = self.model, problem.effective_capacities
        waiting_cost, departure_cost = problem.costs_in_steps
        self.sent = [[model.new_bool_var("") for _ in row] for row in problem.demand]
        self.leaving = [
            [model.new_int_var(0, capacity, "") for capacity in vehicle_capacities]
            for _ in problem.demand
        ]
        self.waiting = [[model.new_int_var(0, sum(row), "") for _ in row] for row in problem.demand]
        terms = []
        for destination, row in enumerate(problem.demand):
            sent = self.sent[destination]
            loads = self.leaving[destination]
            queues = self.waiting[destination]
            cumulative_demand = 0
            for period, passenger_count in enumerate(row):
                cumulative_demand += passenger_count
                model.add(
                    queues[period]
                    == (queues[period - 1] if period else 0) + passenger_count - loads[period]
                )
                model.add(
                    loads[period]
                    <= min(cumulative_demand, vehicle_capacities[period]) * sent[period]
                )
                terms += [
                    (queues[period], waiting_cost[period], cumulative_demand),
                    (sent[period], departure_cost[period], 1),
                ]
            model.add(queues[-1] == 0)
            self._add_valid_inequalities(destination)
        for period, capacity in enumerate(problem.terminal_capacity):
            if capacity is not None:
                spare_capacity = terminal_capacities[period] - sum(
                    row[period] for row in self.leaving
                )
                vehicle_count, last_load = compute_vehicle_count_and_last_load(
                    terminal_capacities[period], vehicle_capacities[period]
                )
                model.add(spare_capacity >= 0)
                model.add(
                    spare_capacity
                    >= last_load * (vehicle_count - sum(row[period] for row in self.sent))
                )
        self._set_objective(terms, problem.grid)
        self.hint(hint)

    def hint(self, solution: Departures | None) -> None:
        self._clear_hints()
        if solution:
            loads = parse_departure_loads(self._problem, solution)
            queues = compute_queues(self._problem, loads)
            sent = [[int(passenger_count > 0) for passenger_count in row] for row in loads]
            for rows, values in (self.sent, sent), (self.leaving, loads), (self.waiting, queues):
                for variables, row in zip(rows, values, strict=True):
                    for variable, value in zip(variables, row, strict=True):
                        self._add_hint(variable, value)

    def decode(self, solved: SolutionSource) -> Departures:
        rows = zip(self._problem.destinations, self.leaving, strict=True)
        return {name: list(map(solved.value, row)) for name, row in rows}

    def _add_valid_inequalities(self, destination: int) -> None:
        """Bound the queue of `destination` after each window of periods by the departures in it."""
        problem, vehicle_capacities = self._problem, self._problem.effective_capacities[0]
        demand, sent = problem.demand[destination], self.sent[destination]
        window_length = self._compute_window_length(sum(demand))
        weighted_sum = cp_model.LinearExpr.weighted_sum
        for last_period, queue in enumerate(self.waiting[destination]):
            checkpoint()
            for first_period in range(max(0, last_period - window_length + 1), last_period + 1):
                if not demand[first_period]:
                    continue
                window = slice(first_period, last_period + 1)
                # (l, S) inequality: passengers stay queued unless a vehicle departs between their
                # arrival and the end of the window.
                cumulative_demand = [
                    sum(demand[first_period : period + 1])
                    for period in range(first_period, last_period + 1)
                ]
                self.model.add(
                    queue + weighted_sum(sent[window], cumulative_demand) >= cumulative_demand[-1]
                )
                vehicle_count, last_load = compute_vehicle_count_and_last_load(
                    cumulative_demand[-1], max(vehicle_capacities[window])
                )
                if vehicle_count > 1:
                    self.model.add(queue >= last_load * (vehicle_count - sum(sent[window])))

    def _compute_window_length(self, passengers: int) -> int:
        """Return the maximum window, in periods, for a destination with `passengers` in total."""
        problem = self._problem
        max_length = math.isqrt(
            CUT_PARAMETERS.max_terms // (problem.period_count * len(problem.demand))
        )
        return min(
            max_length,
            round(CUT_PARAMETERS.headways_per_window * problem.estimate_headway(passengers)),
        )
