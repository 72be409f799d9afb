"""Capacitated dynamic program for one destination, and the relaxation and annealing that use it.

`loads[destination, period]` is the number of departing passengers, and 0 means that no vehicle
departs. Costs are in grid steps, and `prices[period]` in grid steps per departing passenger.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import Float64Array, Int32Array, Int64Array
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.rng import draw_exponential, draw_integer, draw_uniform


class ReplanParameters(NamedTuple):
    """Tuning values of the annealing move."""

    min_window_headways: float = 1.5
    """Minimum length of the replanned time window, in typical headways."""
    max_window_headways: float = 8.5
    """Maximum length of the replanned time window, in typical headways."""
    max_destinations: int = 4
    """Maximum number of destinations that one move replans."""
    price_noise: float = 0.7
    """Maximum random price increment, as a fraction of the period's waiting cost."""


REPLAN_PARAMETERS = ReplanParameters()


class TerminalArrays(NamedTuple):
    """Read-only problem data, shared by all workers."""

    cumulative_demand: Int64Array
    """Arrivals before each period, by destination and period. The last column holds the totals."""
    waiting_cost: Float64Array
    """Cost per passenger who remains after the period, by period."""
    departure_cost: Float64Array
    """Cost per vehicle, by period."""
    vehicle_capacity: Int64Array
    """Maximum load of one vehicle, by period."""
    terminal_capacity: Int64Array
    """Maximum total load, by period."""
    typical_headway: float
    """Estimated number of periods between two vehicles to one destination."""


class TerminalWorkspace(NamedTuple):
    """Mutable scratch arrays of one worker."""

    random: NDArray[np.uint64]
    """Random number generator state, in element 0."""
    costs: Float64Array
    """Two alternating rows of the dynamic program, by number of departed passengers."""
    load_choices: Int32Array
    """Optimal load, by period in the window and passengers departed by its end, row-major."""
    min_cost_queue: Int32Array
    """Monotone queue of states, for the sliding window minimum."""
    residual_capacity: Int64Array
    """Terminal capacity available to the destination being replanned, by period."""
    prices: Float64Array
    """Prices for the destination being replanned, by period."""
    previous_loads: Int64Array
    """Loads before the move, by index in `selected_destinations` and period."""
    selected_destinations: Int64Array
    """Permutation of the destination indices. A move replans a prefix of it."""


@kernel
def solve_relaxation(
    terminal: TerminalArrays, workspace: TerminalWorkspace, prices: Float64Array, loads: Int64Array
) -> float:
    """Fill `loads` with each destination's independent optimum at `prices`. Return the bound."""
    bound = 0.0
    period_count = len(prices)
    for period in range(period_count):
        workspace.residual_capacity[period] = terminal.terminal_capacity[period]
        workspace.prices[period] = prices[period]
        bound -= prices[period] * terminal.terminal_capacity[period]
    for destination in range(len(loads)):
        total_load = terminal.cumulative_demand[destination, -1]
        bound += _replan_destination(
            terminal, workspace, loads, destination, 0, period_count, 0, total_load
        )
    return bound


@kernel
def anneal_departures(
    terminal: TerminalArrays,
    workspace: TerminalWorkspace,
    prices: Float64Array,
    loads: Int64Array,
    temperature: float,
    move_count: int,
) -> float:
    """Attempt `move_count` Metropolis moves on `loads`, and return the total cost change.

    A move replans a few random destinations sequentially within a random time window.
    """
    destination_count, period_count = loads.shape
    destinations = workspace.selected_destinations
    min_headways = REPLAN_PARAMETERS.min_window_headways
    max_headways = REPLAN_PARAMETERS.max_window_headways
    total_delta = 0.0
    for _ in range(move_count):
        headway_count = min_headways + (max_headways - min_headways) * draw_uniform(workspace)
        window_length = 2 + int(terminal.typical_headway * headway_count)
        start = draw_integer(workspace, period_count + window_length - 2) - window_length + 2
        start, end = max(start, 0), min(start + window_length, period_count)
        selection_size = min(
            destination_count, 2 + draw_integer(workspace, REPLAN_PARAMETERS.max_destinations - 1)
        )
        # A partial Fisher-Yates shuffle selects the destinations.
        for index in range(selection_size):
            swap_index = index + draw_integer(workspace, destination_count - index)
            destinations[index], destinations[swap_index] = (
                destinations[swap_index],
                destinations[index],
            )
        delta = _replan_selection(terminal, workspace, prices, loads, start, end, selection_size)
        if delta <= temperature * draw_exponential(workspace):
            total_delta += delta
        else:
            for index in range(selection_size):
                for period in range(start, end):
                    loads[destinations[index], period] = workspace.previous_loads[index, period]
    return total_delta


@inlined
def _replan_selection(
    terminal: TerminalArrays,
    workspace: TerminalWorkspace,
    prices: Float64Array,
    loads: Int64Array,
    start: int,
    end: int,
    selection_size: int,
) -> float:
    """Replan the first `selection_size` selected destinations in the periods [`start`, `end`).

    All but the last destination pay randomised `prices`, so that they leave capacity for the
    subsequent ones. Returns the cost change, or infinity if a destination becomes infeasible.
    """
    destinations = workspace.selected_destinations
    for period in range(start, end):
        workspace.residual_capacity[period] = (
            terminal.terminal_capacity[period] - loads[:, period].sum()
        )
        for index in range(selection_size):
            workspace.previous_loads[index, period] = loads[destinations[index], period]
            workspace.residual_capacity[period] += workspace.previous_loads[index, period]
    delta = 0.0
    for index in range(selection_size):
        destination = destinations[index]
        is_priced = index < selection_size - 1
        price_factor = is_priced * 2 * draw_uniform(workspace)
        prior_load = int(loads[destination, :start].sum())
        window_load = int(loads[destination, start:end].sum())
        for period in range(start, end):
            workspace.prices[period] = price_factor * prices[period]
            workspace.prices[period] += (
                is_priced
                * REPLAN_PARAMETERS.price_noise
                * terminal.waiting_cost[period]
                * draw_uniform(workspace)
            )
        delta -= _compute_window_cost(terminal, loads, destination, start, end, prior_load)
        priced_cost = _replan_destination(
            terminal, workspace, loads, destination, start, end, prior_load, window_load
        )
        if priced_cost == np.inf:
            return np.inf
        delta += _compute_window_cost(terminal, loads, destination, start, end, prior_load)
        for period in range(start, end):
            workspace.residual_capacity[period] -= loads[destination, period]
    return delta


@inlined
def _compute_window_cost(
    terminal: TerminalArrays,
    loads: Int64Array,
    destination: int,
    start: int,
    end: int,
    departed_count: int,
) -> float:
    """Return the cost of `destination` in [`start`, `end`), excluding prices.

    `departed_count` is the number of its passengers who depart before `start`.
    """
    cost = 0.0
    for period in range(start, end):
        departed_count += loads[destination, period]
        queue_length = terminal.cumulative_demand[destination, period + 1] - departed_count
        cost += terminal.waiting_cost[period] * queue_length
        cost += terminal.departure_cost[period] * (loads[destination, period] > 0)
    return cost


@compiled
def _replan_destination(
    terminal: TerminalArrays,
    workspace: TerminalWorkspace,
    loads: Int64Array,
    destination: int,
    start: int,
    end: int,
    prior_load: int,
    window_load: int,
) -> float:
    """Distribute `window_load` passengers of `destination` optimally over [`start`, `end`).

    `prior_load` passengers depart before `start`. The state of the dynamic program is the number
    of passengers who have departed within the window. The best predecessor state is a sliding
    window minimum, maintained in a queue of states with increasing cost.

    Returns:
        The cost including prices, or infinity, with `loads` unchanged, if no plan is feasible.
    """
    previous_costs, costs = workspace.costs[0], workspace.costs[1]
    queue = workspace.min_cost_queue
    previous_max_state = 0
    previous_costs[0] = 0
    for period in range(start, end):
        arrived_count = terminal.cumulative_demand[destination, period + 1] - prior_load
        price = workspace.prices[period]
        capacity = min(terminal.vehicle_capacity[period], workspace.residual_capacity[period])
        max_state = min(arrived_count, window_load, previous_max_state + capacity)
        head, tail = 0, 0
        best_loads = workspace.load_choices[(period - start) * (window_load + 1) :]
        for state in range(max_state + 1):
            head += head < tail and queue[head] < state - capacity
            cost = previous_costs[state] if state <= previous_max_state else np.inf
            best_loads[state] = 0
            if head < tail and queue[head] >= state - capacity:
                load = state - queue[head]
                cost_with_vehicle = (
                    previous_costs[state - load] + terminal.departure_cost[period] + price * load
                )
                if cost_with_vehicle < cost:
                    cost, best_loads[state] = cost_with_vehicle, load
            costs[state] = cost + terminal.waiting_cost[period] * (arrived_count - state)
            if state <= previous_max_state:
                while head < tail and previous_costs[state] <= (
                    previous_costs[queue[tail - 1]] + price * (state - queue[tail - 1])
                ):
                    tail -= 1
                queue[tail] = state
                tail += 1
        previous_costs, costs = costs, previous_costs
        previous_max_state = max_state
    if previous_max_state < window_load:
        return np.inf
    state = window_load
    for period in range(end - 1, start - 1, -1):
        row_start = (period - start) * (window_load + 1)
        loads[destination, period] = workspace.load_choices[row_start + state]
        state -= loads[destination, period]
    return float(previous_costs[window_load])
