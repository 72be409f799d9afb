"""Line move: a dynamic program over a plan's block tree that evaluates all shifts of all blocks."""

import numpy as np

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.rng import COST_TOLERANCE, draw_boltzmann_index, draw_exponential
from ...kernels.simd import LANE_COUNT, fill_vector, load_vector, select_min, store_vector
from .activation import activate_adjacent_lines
from .arrays import PeriodicArrays, PeriodicWorkspace
from .terms import (
    compute_phase,
    count_grid_levels,
    evaluate_shifts,
    evaluate_term_range,
    wrap_negative,
)

# A violated link has this finite cost, so that its repair counts as a gain.
_VIOLATED_LINK_COST = 100.0


@compiled
def retime_line(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    line_index: int,
    temperature: float,
) -> float:
    """Retime line `line_index`, dwells included, with all other lines fixed. Return the gain."""
    line = network.lines[line_index]
    gain = 0.0
    workspace.activations[line_index] = 0
    for plan_index in range(line.plan_start, line.plan_end):
        for level in range(count_grid_levels(network, temperature)):
            # Only the shift of the entire line is randomised. Noise in partial plans worsens the
            # result.
            plan_temperature = temperature if plan_index == line.plan_start else 0.0
            gain += _apply_move_plan(
                network,
                workspace,
                times,
                network.move_plans[plan_index],
                network.shift_grids[level],
                plan_temperature,
            )
    return gain


@inlined
def _apply_move_plan(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    plan: Record,
    grid: Record,
    temperature: float,
) -> float:
    """Shift the blocks of `plan` on `grid`, and return the gain, or 0 if the move is rejected.

    The root's shift is drawn at `temperature`, and the other shifts are optimal for it.
    """
    current_cost = _evaluate_blocks(network, workspace, times, plan, grid)
    workspace.selected_lanes[0] = draw_boltzmann_index(workspace, grid.lane_count, temperature)
    if workspace.selected_lanes[0] < 0:
        return 0.0
    gain: float = current_cost - workspace.rows[workspace.selected_lanes[0]]
    if temperature == 0 and gain < COST_TOLERANCE:
        return 0.0
    for row in range(1, plan.block_end - plan.block_start):
        workspace.selected_lanes[row] = _select_block_lane(
            network, workspace, times, network.blocks[plan.block_start + row], grid, row
        )

    non_tree_terms = plan.non_tree_terms
    if (
        non_tree_terms.modular_start == non_tree_terms.modular_end
        and non_tree_terms.piece_start == non_tree_terms.piece_end
    ):
        _shift_blocks(network, workspace, times, plan, grid, False, temperature == 0)
        return gain
    # The dynamic program ignores the non-tree terms, so their cost change can reject the move.
    cost, penalty = evaluate_term_range(network, workspace, non_tree_terms, times)
    _shift_blocks(network, workspace, times, plan, grid, False, temperature == 0)
    new_cost, new_penalty = evaluate_term_range(network, workspace, non_tree_terms, times)
    cost_increase = new_cost + new_penalty - cost - penalty
    if cost_increase > (temperature * draw_exponential(workspace) if temperature else gain):
        _shift_blocks(network, workspace, times, plan, grid, True, False)
        return 0.0
    return gain - cost_increase


@inlined
def _evaluate_blocks(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    plan: Record,
    grid: Record,
) -> float:
    """Fill each block's row with the minimum cost of its subtree, for each shift of `grid`.

    Return the cost without any shift.
    """
    block_count = plan.block_end - plan.block_start
    current_cost = 0.0
    for row in range(block_count):
        block = network.blocks[plan.block_start + row]
        row_offset = row * workspace.row_length
        evaluate_shifts(
            network, workspace, block.outer_terms, times, grid, workspace.rows, row_offset
        )
    for row in range(block_count):
        current_cost += workspace.rows[np.uint64(row * workspace.row_length)]
    for row in range(block_count - 1, 0, -1):
        block = network.blocks[plan.block_start + row]
        row_offset = row * workspace.row_length
        if _has_parent_terms(block):
            evaluate_shifts(
                network,
                workspace,
                block.parent_terms,
                times,
                grid,
                workspace.parent_cost_rows,
                row_offset,
            )
        current_cost += _propagate_to_parent(network, workspace, times, block, grid, row_offset)
    return current_cost


@inlined
def _propagate_to_parent(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    block: Record,
    grid: Record,
    row_offset: int,
) -> float:
    """Add the minimum over the steps of `block` to each lane of its parent's row.

    Return the cost of step 0.
    """
    # Appending a copy of the row lets each step read it rotated, without a modulo operation.
    for lane in range(0, grid.lane_count, LANE_COUNT):
        store_vector(
            workspace.rows,
            row_offset + grid.lane_count + lane,
            load_vector(workspace.rows, row_offset + lane),
        )
    slack, min_step, max_step = _compute_step_range(network, times, block, grid)
    for lane in range(0, grid.lane_count, LANE_COUNT):
        min_costs = fill_vector(np.inf)
        for step in range(min_step, max_step + 1):
            step_cost = _compute_step_cost(network, workspace, block, grid, row_offset, slack, step)
            min_costs = select_min(
                min_costs,
                load_vector(
                    workspace.rows, row_offset + lane + wrap_negative(step, grid.lane_count)
                )
                + step_cost,
            )
        parent_offset = block.parent * workspace.row_length + lane
        store_vector(
            workspace.rows, parent_offset, load_vector(workspace.rows, parent_offset) + min_costs
        )
    step_cost = (
        _compute_step_cost(network, workspace, block, grid, row_offset, slack, 0)
        if min_step <= 0 <= max_step
        else np.inf
    )
    return min(step_cost, _VIOLATED_LINK_COST)


@inlined
def _select_block_lane(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    block: Record,
    grid: Record,
    row: int,
) -> int:
    """Return the best lane of `block`, given its parent's lane. Ties prefer step 0."""
    row_offset = row * workspace.row_length
    parent_lane = workspace.selected_lanes[block.parent]
    slack, min_step, max_step = _compute_step_range(network, times, block, grid)
    best_step = 0
    min_cost = np.float32(np.inf)
    for step in range(min_step, max_step + 1):
        cost = workspace.rows[
            np.uint64(row_offset + parent_lane + wrap_negative(step, grid.lane_count))
        ]
        cost += _compute_step_cost(network, workspace, block, grid, row_offset, slack, step)
        cost -= np.float32(COST_TOLERANCE) * np.float32(step == 0)
        best_step = step if cost < min_cost else best_step
        min_cost = min(cost, min_cost)
    return wrap_negative(
        parent_lane + wrap_negative(best_step, grid.lane_count) - grid.lane_count, grid.lane_count
    )


@inlined
def _compute_step_range(
    network: PeriodicArrays, times: SolutionVector, block: Record, grid: Record
) -> tuple[int, int, int]:
    """Return the link's slack, and the minimum and maximum step of `block`.

    A step is a lane difference between a block and its parent.
    """
    slack = compute_phase(block, times, times, network.period)
    if 2 * slack > network.period + block.span:
        # Another plan violated the link, and the nearest feasible phase is 0.
        slack -= network.period
    min_step = -slack
    max_step = block.span - slack
    if grid.stride > 1:
        min_step = -(slack // grid.stride)
        max_step = max_step // grid.stride
    return slack, max(min_step, -grid.max_step), min(max_step, grid.max_step)


@inlined
def _compute_step_cost(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    block: Record,
    grid: Record,
    row_offset: int,
    slack: int,
    step: int,
) -> float:
    """Return the cost of the link and the parent terms if `block` moves by `step` lanes."""
    step_cost: float = network.link_costs[np.uint64(block.cost_offset + slack + step * grid.stride)]
    if _has_parent_terms(block):
        step_cost += workspace.parent_cost_rows[
            np.uint64(row_offset + wrap_negative(step, grid.lane_count))
        ]
    return step_cost


@inlined
def _has_parent_terms(block: Record) -> bool:
    terms = block.parent_terms
    return bool((terms.modular_start < terms.modular_end) | (terms.piece_start < terms.piece_end))


@compiled
def _shift_blocks(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    plan: Record,
    grid: Record,
    should_undo: bool,
    should_activate: bool,
) -> None:
    """Apply the shifts in `selected_lanes` to `times`, or revert them if `should_undo` is set.

    `should_activate` activates adjacent lines. Annealing omits that, since it moves all lines.
    """
    for row in range(plan.block_end - plan.block_start):
        if workspace.selected_lanes[row]:
            block = network.blocks[plan.block_start + row]
            shift = int(network.lane_shifts[grid.lane_offset + workspace.selected_lanes[row]])
            if should_activate:
                activate_adjacent_lines(network, workspace, block.outer_terms, times, shift)
            time_decrement = shift if should_undo else network.period - shift
            for index in range(block.member_start, block.member_end):
                node = network.block_nodes[index]
                times[node] = wrap_negative(times[node] - time_decrement, network.period)
