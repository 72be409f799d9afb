"""Generator of random terminal problems."""

import math
import random

from ..values import convert_numpy_arguments
from .problem import TerminalProblem


@convert_numpy_arguments
def random_terminal(
    destinations: int, periods: int, *, capacities: bool = True, seed: int = 0
) -> TerminalProblem:
    """Generate a feasible problem whose demand has one peak, and is 0 in the last 5% of periods.

    Args:
        destinations: Number of destinations.
        periods: Number of periods.
        capacities: If true, add a vehicle capacity that binds for the busy destinations, and a
            terminal capacity 25% above the mean demand, or higher if feasibility requires it.
        seed: Random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    demand = {}
    for index in range(destinations):
        rate = rng.uniform(3, 12)
        peak_factors = (
            1 + 0.4 * math.sin(2 * math.pi * period / periods) for period in range(periods)
        )
        arrival_counts = [round(rate * factor * rng.uniform(0, 2)) for factor in peak_factors]
        demand[f"D{index + 1}"] = [
            arrival_count if period < 0.95 * periods else 0
            for period, arrival_count in enumerate(arrival_counts)
        ]
    departure_costs = [rng.randint(80, 160) for _ in range(periods)]
    if not capacities:
        return TerminalProblem(demand, 1, departure_costs)
    period_totals = list(map(sum, zip(*demand.values(), strict=True)))
    min_capacity = max(
        sum(period_totals[period:]) / (periods - period) for period in range(periods)
    )
    terminal_capacity = math.ceil(max(1.25 * sum(period_totals) / periods, min_capacity))
    return TerminalProblem(
        demand, 1, departure_costs, vehicle_capacity=35, terminal_capacity=terminal_capacity
    )
