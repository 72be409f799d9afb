"""Rerouting move: optimise a line's shift, and then its dwell and running times."""

from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.rng import draw_boltzmann_index, draw_integer, draw_uniform
from ...kernels.simd import LANE_COUNT, fill_vector, load_vector, select_if_less, store_vector
from ...periodic.kernels.arrays import PeriodicArrays
from .arrays import DirectedRideGraph, DistanceLabels, IndexArray, RoutingArrays, RoutingWorkspace
from .bellman_ford import compute_slack
from .trial_evaluation import MAX_TRIALS, evaluate_trials, route_without_group, wrap_negative_lanes


class ReroutingMoveParameters(NamedTuple):
    """Tuning values of the rerouting move."""

    cost_tolerance: float = 2e-6
    """Minimum relative gain. It exceeds the rounding error of a long float32 sum."""
    greedy_probability: float = 0.3
    """Probability that shift trials use the line's greedy times instead of its current times."""
    small_shift_probability: float = 0.05
    """Probability that a dwell trial is a small shift of the entire line."""
    compensation_probability: float = 0.7
    """Probability that the root or a random block offsets a link's change."""
    random_block_probability: float = 0.35
    """Part of `compensation_probability` in which the block is random."""


MOVES = ReroutingMoveParameters()


@kernel
def move_groups(
    network: PeriodicArrays,
    routing: RoutingArrays,
    ride_graphs: tuple[DirectedRideGraph, DirectedRideGraph],
    labels_by_side: tuple[DistanceLabels, DistanceLabels],
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group_indices: IndexArray,
    temperature: float,
    dwell_rounds: int,
) -> float:
    """Move each of `group_indices` in turn, and return the estimated total gain.

    A move draws a shift at `temperature`, and then runs up to `dwell_rounds` rounds of dwell
    trials.
    """
    gain = 0.0
    for group_index in group_indices:
        if workspace.stop_flag[0]:
            break
        group = routing.move_groups[group_index]
        _mark_group(routing, workspace, group, True)
        pair_count = route_without_group(
            routing, ride_graphs, labels_by_side, workspace, times, group
        )
        for round_index in range(dwell_rounds + 1):
            # Only the line's shift is randomised. Noise in dwell times worsens the result.
            trial_count = LANE_COUNT if round_index else min(routing.period + 1, MAX_TRIALS)
            _reset_trials(routing, workspace, times, group)
            if round_index:
                _generate_dwell_trials(network, workspace, times, network.lines[group.line])
            else:
                _generate_shift_trials(
                    network, workspace, times, network.lines[group.line], trial_count
                )
            for first_trial in range(0, trial_count, LANE_COUNT):
                evaluate_trials(
                    routing,
                    ride_graphs,
                    labels_by_side,
                    workspace,
                    times,
                    group,
                    pair_count,
                    first_trial,
                )
            round_gain = _apply_sampled_trial(
                routing, workspace, times, group, trial_count, 0.0 if round_index else temperature
            )
            gain += round_gain
            if round_index and round_gain == 0:
                break
        _mark_group(routing, workspace, group, False)
    return gain


@inlined
def _mark_group(
    routing: RoutingArrays, workspace: RoutingWorkspace, group: Record, is_moving: bool
) -> None:
    """Set or clear `group_positions` and `is_moving` for the events of `group`."""
    for position, event in enumerate(routing.group_events[group.event_start : group.event_end]):
        workspace.group_positions[event] = position if is_moving else -1
        workspace.is_moving[routing.events[event].node] = is_moving


@inlined
def _reset_trials(
    routing: RoutingArrays, workspace: RoutingWorkspace, times: SolutionVector, group: Record
) -> None:
    """Set all trials of `group` to `times`. Trial 0 keeps these times as the baseline."""
    for event in routing.group_events[group.event_start : group.event_end]:
        node = routing.events[event].node
        for first_trial in range(0, MAX_TRIALS, LANE_COUNT):
            store_vector(
                workspace.trial_times, node * MAX_TRIALS + first_trial, fill_vector(times[node])
            )


@compiled
def _generate_shift_trials(
    network: PeriodicArrays,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    line: Record,
    trial_count: int,
) -> None:
    """Fill the trials with evenly spaced shifts of the current or greedy times of `line`."""
    base_times = (
        network.greedy_times if draw_uniform(workspace) < MOVES.greedy_probability else times
    )
    stride = network.period / (trial_count - 1)
    random_offset = draw_uniform(workspace)
    for trial in range(1, trial_count):
        workspace.rows[trial] = int((trial - 1 + random_offset) * stride) - network.period
    for node in range(line.node_start, line.node_end):
        node_offset = node * MAX_TRIALS
        for first_trial in range(0, trial_count, LANE_COUNT):
            store_vector(
                workspace.trial_times,
                node_offset + first_trial,
                wrap_negative_lanes(
                    load_vector(workspace.rows, first_trial) + base_times[node], network.period
                ),
            )
        for trial in range(trial_count, MAX_TRIALS):
            workspace.trial_times[node_offset + trial] = times[node]
        workspace.trial_times[node_offset] = times[node]


@compiled
def _generate_dwell_trials(
    network: PeriodicArrays, workspace: RoutingWorkspace, times: SolutionVector, line: Record
) -> None:
    """Fill each trial with a random new slack for one link of `line`.

    The blocks before the link, the blocks after it, or another link absorb the change.
    """
    plan = network.move_plans[line.plan_start]
    period = network.period
    blocks = network.blocks[plan.block_start : plan.block_end]
    for block_index in range(len(blocks)):
        store_vector(workspace.block_shifts, block_index * LANE_COUNT, fill_vector(0))
    for trial in range(1, LANE_COUNT):
        if len(blocks) == 1 or draw_uniform(workspace) < MOVES.small_shift_probability:
            # Shift trials sample a long period coarsely, so small shifts can still improve the
            # cost.
            workspace.block_shifts[trial] = (
                1 + int(draw_uniform(workspace) ** 2 * period / LANE_COUNT)
            ) % period
            workspace.block_shifts[trial] *= 1 - 2 * draw_integer(workspace, 2)
            continue
        block_index = 1 + draw_integer(workspace, len(blocks) - 1)
        slack = compute_slack(blocks[block_index], times, period)
        new_slack = draw_integer(workspace, blocks[block_index].span)
        step = new_slack + (new_slack >= slack) - slack
        workspace.block_shifts[block_index * LANE_COUNT + trial] = step
        random_value = draw_uniform(workspace)
        if random_value < MOVES.compensation_probability:
            workspace.block_shifts[
                (
                    draw_integer(workspace, len(blocks))
                    if random_value < MOVES.random_block_probability
                    else 0
                )
                * LANE_COUNT
                + trial
            ] -= step
    for block_index, block in enumerate(blocks):
        shifts = wrap_negative_lanes(
            load_vector(workspace.block_shifts, block_index * LANE_COUNT), period
        )
        if block_index:
            shifts = wrap_negative_lanes(
                shifts + load_vector(workspace.block_shifts, block.parent * LANE_COUNT) - period,
                period,
            )
        store_vector(workspace.block_shifts, block_index * LANE_COUNT, shifts)
        for node in network.block_nodes[block.member_start : block.member_end]:
            shifted_times = shifts + times[node]
            store_vector(
                workspace.trial_times,
                node * MAX_TRIALS,
                select_if_less(shifted_times, period, shifted_times, shifted_times - period),
            )


@inlined
def _apply_sampled_trial(
    routing: RoutingArrays,
    workspace: RoutingWorkspace,
    times: SolutionVector,
    group: Record,
    trial_count: int,
    temperature: float,
) -> float:
    """Draw a trial at `temperature`, copy it to `times`, and return the gain, or 0 if rejected."""
    current_cost: float = workspace.rows[0]
    trial = draw_boltzmann_index(workspace, trial_count, temperature)
    if trial <= 0 or (
        temperature == 0 and workspace.rows[trial] >= current_cost * (1 - MOVES.cost_tolerance)
    ):
        return 0.0
    for event in routing.group_events[group.event_start : group.event_end]:
        node = routing.events[event].node
        times[node] = np.int32(workspace.trial_times[node * MAX_TRIALS + trial])
    return float(current_cost - workspace.rows[trial])
