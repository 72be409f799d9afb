"""The Wagner-Whitin dynamic program, for one destination with no capacities."""

from collections.abc import Sequence
from itertools import accumulate

from ...instances.cancellation import checkpoint
from ..convex_hull import LowerConvexHull


def solve_uncapacitated(
    demand: Sequence[int], waiting_cost: Sequence[int], departure_cost: Sequence[int]
) -> tuple[int, list[int]]:
    """Return the minimum cost and the load in each period. All arguments are indexed by period.

    Every vehicle empties the queue. A lower convex hull finds the best previous departure.
    """
    cumulative_cost = [*accumulate(waiting_cost, initial=0)]
    cumulative_demand = [*accumulate(demand, initial=0)]
    # Passengers are charged for waiting from period 0. The credit refunds the time before arrival.
    credit = [*accumulate(map(int.__mul__, demand, cumulative_cost[:-1], strict=True), initial=0)]
    # `costs[p]` is the minimum cost with an empty queue at the start of period p, and
    # `predecessors[p]` is the previous period that starts with an empty queue in that plan.
    costs, predecessors = [0], [0]
    hull = LowerConvexHull()
    for period, arrival_count in enumerate(demand):
        checkpoint()
        hull.add_point(cumulative_demand[period], credit[period] + costs[period], period)
        cost, predecessor = hull.find_minimum(cumulative_cost[period])
        cost += cumulative_cost[period] * cumulative_demand[period + 1] - credit[period + 1]
        cost += departure_cost[period]
        is_idle = arrival_count == 0 and costs[period] <= cost
        costs.append(costs[period] if is_idle else cost)
        predecessors.append(period if is_idle else predecessor)
    loads = [0] * len(demand)
    end = len(demand)
    while end:
        loads[end - 1] = cumulative_demand[end] - cumulative_demand[predecessors[end]]
        end = predecessors[end]
    return costs[-1], loads
