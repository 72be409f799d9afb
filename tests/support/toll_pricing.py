"""Small toll pricing cases, and a brute-force solver that uses no formula for nature's response."""

import itertools
import random
from fractions import Fraction

TIE_TOLERANCE = 1e-7  # The inputs are small, so any smaller difference is a tie.


def generate_case(seed):
    """Return the arguments of a small problem, with round numbers that make ties frequent."""
    rng = random.Random(seed)
    min_cost = rng.choice([0, 0, 0, 1, 4])
    max_cost = min_cost + rng.choice([0, 2, 5, 8, 12, 16])
    case = {"periods": rng.randint(2, 7), "cost_range": [min_cost, max_cost]}
    if seed % 4 == 0:
        history = [
            {"free": [rng.randint(2, max_cost + 6) for _ in range(2)], "tolled": rng.randint(0, 3)}
            for _ in range(rng.randint(2, 5))
        ]
        return case | {"history": history, "alpha": rng.choice([0, 0.5, 1])}
    min_mean = rng.randint(min_cost - 1, max_cost) + rng.choice([0, 0, 0, 0.5, 0.25])
    return case | {
        "mean_range": [min_mean, min_mean + rng.choice([0, 0.5, 1, 6])],
        "variance_ratio": rng.choice([0, 0.1, 0.25, 0.5, 1, 1, 2, 4, 30]),
    }


def compute_moment_limits(case):
    """Return the minimum mean, the maximum mean and the variance ratio of `case`."""
    if "history" in case:
        savings = [Fraction(max(0, min(row["free"]) - row["tolled"])) for row in case["history"]]
        min_mean = max_mean = mean = sum(savings) / len(savings)
        variance = sum((saving - mean) ** 2 for saving in savings) / (len(savings) - 1)
        ratio = 1 + case["alpha"] * variance / mean if mean else 1
    else:
        min_mean, max_mean = case["mean_range"]
        ratio = case["variance_ratio"]
    min_cost, max_cost = case["cost_range"]
    return float(max(min_mean, min_cost)), float(min(max_mean, max_cost)), ratio


def are_costs_feasible(cost_range, moment_limits, costs, tolerance=1e-12):
    """Return True if `costs` satisfy `cost_range` and `moment_limits` within `tolerance`."""
    min_cost, max_cost = cost_range
    min_mean, max_mean, ratio = moment_limits
    mean = sum(costs) / len(costs)
    return (
        min_cost - tolerance <= min(costs) <= max(costs) <= max_cost + tolerance
        and min_mean - tolerance <= mean <= max_mean + tolerance
        and sum((cost - mean) ** 2 for cost in costs)
        <= ratio * mean * (len(costs) - 1) * (1 + tolerance) + tolerance**2
    )


def build_two_level_costs(periods, mean, low_count, low_cost):
    """Return `low_count` copies of `low_cost`, followed by the equal costs that give `mean`."""
    high_count = periods - low_count
    high_cost = (mean * periods - low_count * low_cost) / high_count
    return [low_cost] * low_count + [high_cost] * high_count


def iter_real_scenarios(case):
    """Yield the most extreme two-level costs, by bisection, for several means and each split."""
    periods = case["periods"]
    limits = compute_moment_limits(case)
    min_mean, max_mean, _ = limits
    if min_mean > max_mean:
        return
    for mean in {min_mean, (3 * min_mean + max_mean) / 4, max_mean}:
        yield [mean] * periods
        for low_count in range(1, periods):
            infeasible_cost, feasible_cost = -1, mean
            for _ in range(40):
                midpoint = (infeasible_cost + feasible_cost) / 2
                costs = build_two_level_costs(periods, mean, low_count, midpoint)
                if are_costs_feasible(case["cost_range"], limits, costs):
                    feasible_cost = midpoint
                else:
                    infeasible_cost = midpoint
            yield build_two_level_costs(periods, mean, low_count, feasible_cost)


def iter_two_point_scenarios(case):
    """Yield the feasible costs of the two-point heuristic, whose low cost is an integer."""
    periods = case["periods"]
    limits = compute_moment_limits(case)
    mean = limits[0]
    yield [mean] * periods
    for low_count, low_cost in itertools.product(range(1, periods), range(case["cost_range"][1])):
        costs = build_two_level_costs(periods, mean, low_count, low_cost)
        if low_cost < mean and are_costs_feasible(case["cost_range"], limits, costs):
            yield costs


def list_grid_scenarios(case):
    """Return all feasible costs in steps of 0.5, with any number of levels."""
    min_cost, max_cost = case["cost_range"]
    limits = compute_moment_limits(case)
    grid = [step / 2 for step in range(2 * min_cost, 2 * max_cost + 1)]
    scenarios = itertools.combinations_with_replacement(grid, case["periods"])
    return [costs for costs in scenarios if are_costs_feasible(case["cost_range"], limits, costs)]


def evaluate_best_scenario(scenarios, toll):
    """Return the drivers' minimum total cost over `scenarios`, and its count of paying periods."""
    totals = [sum(min(cost, toll) for cost in costs) for costs in scenarios]
    min_total = min(totals)
    paying_counts = (
        sum(cost > toll - TIE_TOLERANCE for cost in costs)
        for costs, total in zip(scenarios, totals, strict=True)
        if total < min_total + TIE_TOLERANCE
    )
    return min_total, min(paying_counts)


def compute_revenues(case, scenarios):
    """Return the revenue per period by toll, or {} if `scenarios` is empty."""
    min_toll, max_toll = case["cost_range"]
    scenarios = list(scenarios)
    tolls = range(min_toll, max_toll + 1) if scenarios else ()
    return {
        toll: toll * evaluate_best_scenario(scenarios, toll)[1] / case["periods"] for toll in tolls
    }
