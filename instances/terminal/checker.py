"""Independent checker for terminal departures."""

from itertools import accumulate, compress
from operator import mul, sub

from ..check_result import Verdict, Violation
from ..documents.problem import get_solution_fields
from ..errors import format_value
from ..limits import MAX_NUMBER
from .problem import Departures, TerminalProblem


def parse_departure_loads(problem: TerminalProblem, solution: Departures) -> list[list[int]]:
    """Validate `solution`, and return its passenger counts by destination index and period."""
    period_count = problem.period_count
    return [
        [load.whole(0, MAX_NUMBER) for load in field.items(period_count, period_count)]
        for field in get_solution_fields(solution, "destination", problem.destinations)
    ]


def compute_queues(problem: TerminalProblem, loads: list[list[int]]) -> list[list[int]]:
    """Return the queue lengths after each period, by destination. Excess `loads` give negatives."""
    return [
        [*accumulate(map(sub, demand, destination_loads, strict=True))]
        for demand, destination_loads in zip(problem.demand, loads, strict=True)
    ]


def check_departures(problem: TerminalProblem, solution: Departures) -> Verdict:
    """Check `solution` against the demand and the capacities of `problem`."""
    loads = parse_departure_loads(problem, solution)
    queues = compute_queues(problem, loads)
    violations = []
    for name, load_row, queue in zip(problem.destinations, loads, queues, strict=True):
        for period, (load, capacity) in enumerate(
            zip(load_row, problem.vehicle_capacity, strict=True)
        ):
            if not load:
                continue
            prefix = f"in period {period + 1}, {load} passengers leave for {format_value(name)}"
            if capacity is not None and load > capacity:
                message = f"{prefix}, but only {capacity} fit"
                violations.append(Violation("vehicle capacity", (name,), message))
            if queue[period] < 0:
                message = f"{prefix}, but only {max(0, queue[period] + load)} are there"
                violations.append(Violation("demand", (name,), message))
        if queue[-1] > 0:
            message = (
                f"{queue[-1]} passengers for {format_value(name)} are left after the last period"
            )
            violations.append(Violation("demand", (name,), message))
    for period, capacity in enumerate(problem.terminal_capacity):
        if capacity is None:
            continue
        total_load = sum(load_row[period] for load_row in loads)
        if total_load > capacity:
            message = (
                f"in period {period + 1}, {total_load} passengers leave, "
                f"but the terminal takes {capacity}"
            )
            violations.append(Violation("terminal capacity", (), message))
    waiting_cost, departure_cost = problem.costs_in_steps
    queues = [[max(0, length) for length in queue] for queue in queues]
    total_waiting_cost = sum(sum(map(mul, queue, waiting_cost, strict=True)) for queue in queues)
    total_departure_cost = sum(sum(compress(departure_cost, load_row)) for load_row in loads)
    metrics = {
        "vehicles": sum(load > 0 for load_row in loads for load in load_row),
        "cost_of_departures": problem.grid.to_objective(total_departure_cost),
        "cost_of_waiting": problem.grid.to_objective(total_waiting_cost),
        "mean_wait": round(sum(map(sum, queues)) / (sum(map(sum, problem.demand)) or 1), 4),
    }
    objective = problem.grid.to_objective(total_waiting_cost + total_departure_cost)
    return Verdict(objective, tuple(violations), metrics)
