"""Retiming of one chain by dynamic programming over the shifts of its nodes.

The recurrence covers the terms and the platform occupation by other trains. Its proposal is then
evaluated exactly, like any other move. The table has `width` columns, and column c is the shift
`min_shift` + c.
"""

import numpy as np

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.rng import draw_exponential, draw_integer, draw_uniform
from .arrays import MAX_SHIFTS, RailwayArrays, RailwayWorkspace
from .costs import compute_occupation_interval, compute_slack, compute_slack_cost, compute_term_cost
from .moves import MOVES, accept_or_revert_move, shift_node


@compiled
def try_retiming(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    chain: int,
    temperature: float,
    penalty_scale: float,
    congestion_weight: float,
) -> None:
    """Propose new times for all nodes of `chain`, and accept or revert them.

    `congestion_weight` is the cost of a tick at a station with one free platform, relative to a
    full station.
    """
    nodes = network.chain_nodes.items[
        network.chain_nodes.offsets[chain] : network.chain_nodes.offsets[chain + 1]
    ]
    width = min(network.period, MAX_SHIFTS)
    # A period above `MAX_SHIFTS` is searched in a window: around the current times, or at random.
    min_shift = (
        -width // 2
        if width == network.period or draw_uniform(workspace) < MOVES.centred_window_probability
        else draw_integer(workspace, network.period)
    )
    for position in range(len(nodes)):
        workspace.chain_positions[nodes[position]] = position
    for position in range(len(nodes)):
        _price_terms(network, workspace, times, nodes[position], min_shift, width, penalty_scale)
        occupation_index = _price_platforms(
            network, workspace, times, nodes[position], penalty_scale, congestion_weight
        )
        _compute_transitions(
            network,
            workspace,
            times,
            nodes[max(position - 1, 0)],
            nodes[position],
            min_shift,
            width,
            occupation_index,
            penalty_scale,
        )
    best_column, min_cost = -1, np.inf
    for column in range(width):
        cost = workspace.prefix_costs[
            (len(nodes) - 1) * MAX_SHIFTS + column
        ] + temperature * np.log(draw_exponential(workspace))
        if cost < min_cost:
            best_column, min_cost = column, cost
    moved_count = 0
    for position in range(len(nodes) - 1, -1, -1):
        workspace.chain_positions[nodes[position]] = -1
        if best_column >= 0:
            shift = (
                min_shift + best_column + network.period // 2
            ) % network.period - network.period // 2
            if shift:
                moved_count = shift_node(network, workspace, nodes[position], shift, moved_count)
            best_column = workspace.back_pointers[position * MAX_SHIFTS + best_column]
    accept_or_revert_move(
        network,
        workspace,
        times,
        moved_count,
        0.0,
        MOVES.retiming_temperature_factor * temperature,
        penalty_scale,
    )


@compiled
def _price_terms(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    node: int,
    min_shift: int,
    width: int,
    penalty_scale: float,
) -> None:
    """Initialise the row of `node` with each shift's cost of terms to nodes outside the chain."""
    row = workspace.chain_positions[node] * MAX_SHIFTS
    for column in range(width):
        is_forbidden = network.is_fixed[node] and (min_shift + column) % network.period != 0
        workspace.prefix_costs[row + column] = np.inf if is_forbidden else 0.0
    for index in workspace.relevant_terms[
        network.node_terms.offsets[node] : workspace.relevant_term_ends[node]
    ]:
        term = network.terms[index]
        if workspace.chain_positions[term.node + term.other_node - node] < 0:
            sign = 1 if term.node == node else -1
            slack = (compute_slack(term, times) + sign * min_shift) % term.interval
            for column in range(width):
                workspace.prefix_costs[row + column] += compute_slack_cost(
                    network, workspace, index, slack, penalty_scale
                )
                slack += sign
                slack += term.interval * ((slack < 0) - (slack == term.interval))


@compiled
def _price_platforms(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    node: int,
    penalty_scale: float,
    congestion_weight: float,
) -> int:
    """Return an occupation whose last node in the chain is `node`, or -1 if there is none.

    For that occupation, fill `cumulative_occupation_costs` with the penalised cost of its station.
    """
    for constraint_index in network.node_constraints.items[
        network.node_constraints.offsets[node] : network.node_constraints.offsets[node + 1]
    ]:
        if constraint_index < len(network.sum_constraints):
            continue
        capacity = network.capacity_constraints[constraint_index - len(network.sum_constraints)]
        occupation_index = -1
        for index in range(capacity.occupation_start, capacity.occupation_end):
            if (
                _find_last_position(network, workspace, network.occupations[index])
                == workspace.chain_positions[node]
            ):
                occupation_index = index
        if occupation_index >= 0:
            _accumulate_occupation_costs(network, workspace, times, capacity, congestion_weight)
            price = penalty_scale * workspace.penalties[len(network.terms) + constraint_index]
            for tick in range(network.period + 1):
                workspace.cumulative_occupation_costs[tick] *= price
            return occupation_index
    return -1


@inlined
def _find_last_position(
    network: RailwayArrays, workspace: RailwayWorkspace, occupation: Record
) -> int:
    """Return the last chain position of any node of `occupation`, or -1 if none is in the chain."""
    last_position: int = workspace.chain_positions[occupation.node]
    for summand in network.summands[occupation.summand_start : occupation.summand_end]:
        last_position = max(
            last_position,
            workspace.chain_positions[summand.node],
            workspace.chain_positions[summand.other_node],
        )
    return last_position


@inlined
def _accumulate_occupation_costs(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    capacity: Record,
    congestion_weight: float,
) -> None:
    """Compute prefix sums of the cost per tick at `capacity`, given the other chains' trains."""
    for tick in range(network.period + 1):
        workspace.cumulative_occupation_costs[tick] = 0
    occupancy = 0.0
    for occupation in network.occupations[capacity.occupation_start : capacity.occupation_end]:
        if _find_last_position(network, workspace, occupation) < 0:
            start, length = _compute_tick_interval(network, occupation, times)
            for run_offset in range(0, network.period, occupation.interval):
                run_start = (start + run_offset) % network.period
                occupancy += (run_start + length) // network.period
                workspace.cumulative_occupation_costs[run_start] += 1
                workspace.cumulative_occupation_costs[(run_start + length) % network.period] -= 1
    total = 0.0
    for tick in range(network.period + 1):
        occupancy += workspace.cumulative_occupation_costs[tick]
        workspace.cumulative_occupation_costs[tick] = total
        share = (
            1.0
            if occupancy >= capacity.limit
            else congestion_weight * (occupancy + 1) / capacity.limit
        )
        total += 2 * network.violation_per_tick * share


@inlined
def _compute_tick_interval(
    network: RailwayArrays, occupation: Record, times: SolutionVector
) -> tuple[int, int]:
    """Return the start and duration of `occupation`, rounded outwards to ticks."""
    start, length = compute_occupation_interval(network, occupation, times)
    start_tick = start // network.subticks_per_tick
    end_tick = -(-(start + length) // network.subticks_per_tick)
    return start_tick, end_tick - start_tick


@compiled
def _compute_transitions(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    previous_node: int,
    node: int,
    min_shift: int,
    width: int,
    occupation_index: int,
    penalty_scale: float,
) -> None:
    """Choose the best shift of `previous_node` for each shift of `node`, and add its cost.

    For the first node of a chain, `previous_node` equals `node`. `occupation_index` is -1 if the
    node completes no occupation.
    """
    row = workspace.chain_positions[node] * MAX_SHIFTS
    previous_row = workspace.chain_positions[previous_node] * MAX_SHIFTS
    min_difference, max_difference = 0, 0
    if previous_node != node:
        min_difference, max_difference = _compute_difference_range(
            network, workspace, times, previous_node, node, width
        )
    for column in range(width):
        workspace.transition_costs[column] = np.inf
    for difference in range(min_difference, max_difference + 1):
        workspace.trial_times[previous_node], workspace.trial_times[node] = (
            times[previous_node],
            (times[node] + difference) % network.period,
        )
        link_cost = 0.0
        for index in workspace.relevant_terms[
            network.node_terms.offsets[node] : workspace.relevant_term_ends[node]
        ]:
            if network.terms[index].node + network.terms[index].other_node - node == previous_node:
                link_cost += compute_term_cost(
                    network, workspace, index, workspace.trial_times, penalty_scale
                )
        for column in range(width):
            previous_column = column - difference
            previous_column = (
                previous_column % width if width == network.period else previous_column
            )
            if 0 <= previous_column < width:
                total = link_cost + (
                    workspace.prefix_costs[previous_row + previous_column]
                    if previous_node != node
                    else 0.0
                )
                if occupation_index >= 0 and total < workspace.transition_costs[column]:
                    workspace.trial_times[previous_node] = (
                        times[previous_node] + min_shift + previous_column
                    ) % network.period
                    workspace.trial_times[node] = (
                        times[node] + min_shift + column
                    ) % network.period
                    total += _compute_occupation_cost(
                        network, workspace, network.occupations[occupation_index]
                    )
                if total < workspace.transition_costs[column]:
                    workspace.transition_costs[column], workspace.back_pointers[row + column] = (
                        total,
                        previous_column,
                    )
    workspace.trial_times[previous_node], workspace.trial_times[node] = (
        times[previous_node],
        times[node],
    )
    for column in range(width):
        workspace.prefix_costs[row + column] += workspace.transition_costs[column]


@inlined
def _compute_difference_range(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    previous_node: int,
    node: int,
    width: int,
) -> tuple[int, int]:
    """Return the inclusive bounds on the shift of `node` minus that of `previous_node`."""
    min_difference, max_difference = -(width // 2), (width - 1) // 2
    for index in workspace.relevant_terms[
        network.node_terms.offsets[node] : workspace.relevant_term_ends[node]
    ]:
        term = network.terms[index]
        if (
            term.node == node
            and term.other_node == previous_node
            and term.span < max_difference - min_difference
        ):
            min_difference = -compute_slack(term, times)
            min_difference += term.interval * (-min_difference > (term.interval + term.span) // 2)
            max_difference = min_difference + term.span
    return min_difference, max_difference


@inlined
def _compute_occupation_cost(
    network: RailwayArrays, workspace: RailwayWorkspace, occupation: Record
) -> float:
    """Return the platform cost of all runs of `occupation` at the trial times."""
    start, length = _compute_tick_interval(network, occupation, workspace.trial_times)
    cost = 0.0
    for run_offset in range(0, network.period, occupation.interval):
        run_start = (start + run_offset) % network.period
        cost += (
            (run_start + length)
            // network.period
            * workspace.cumulative_occupation_costs[network.period]
        )
        cost += (
            workspace.cumulative_occupation_costs[(run_start + length) % network.period]
            - workspace.cumulative_occupation_costs[run_start]
        )
    return cost
