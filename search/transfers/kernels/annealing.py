"""Simulated annealing for initial solutions, and region crossover for offspring."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import SolutionVector
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.rng import draw_integer, draw_uniform
from .arrays import TransferArrays, TransferWorkspace
from .moves import add_cost_jumps, compute_slack, move_dwells, move_line


class TransferAnnealingParameters(NamedTuple):
    """Tuning values of the annealing, the descent and the crossover."""

    initial_temperature: float = 0.6
    """Temperature of the first sweep, as a multiple of `cost_scale`."""
    final_temperature: float = 0.06
    """Temperature at the end of the schedule, as a multiple of `cost_scale`."""
    dwell_move_probability: float = 0.15
    """Probability that a dwell move follows a line move during annealing."""
    max_descent_sweeps: int = 30
    """Maximum number of sweeps in one descent."""
    region_shift_count: int = 120
    """Number of shifts evaluated for a region. The common headways all divide it."""


ANNEALING_PARAMETERS = TransferAnnealingParameters()


@kernel
def anneal(
    network: TransferArrays, workspace: TransferWorkspace, times: SolutionVector, sweep_count: int
) -> float:
    """Anneal `times` in place for `sweep_count` sweeps, descend, and return the cost."""
    initial_temperature = ANNEALING_PARAMETERS.initial_temperature
    cooling_ratio = ANNEALING_PARAMETERS.final_temperature / initial_temperature
    for sweep in range(sweep_count):
        progress = sweep / sweep_count
        temperature = network.cost_scale * initial_temperature * cooling_ratio**progress
        for line_index in range(len(network.lines)):
            if not workspace.stop_flag[0]:
                move_line(network, workspace, times, line_index, temperature)
                if draw_uniform(workspace) < ANNEALING_PARAMETERS.dwell_move_probability:
                    move_dwells(network, workspace, times, line_index)
    for line_index in range(len(network.lines)):
        workspace.is_active[line_index] = True
    return _run_descent(network, workspace, times)


@kernel
def recombine(
    network: TransferArrays,
    workspace: TransferWorkspace,
    children: SolutionVector,
    donors: SolutionVector,
    costs: NDArray[np.float64],
) -> None:
    """Copy a random region of each of `donors` into its child, descend, and fill `costs`."""
    for child_index in range(len(children)):
        max_size = 2 + int(draw_uniform(workspace) ** 2 * len(network.lines) / 2)
        region_size = _grow_region(network, workspace, max_size)
        _copy_region(network, workspace, children[child_index], donors[child_index], region_size)
        costs[child_index] = _run_descent(network, workspace, children[child_index])


@compiled
def _run_descent(
    network: TransferArrays, workspace: TransferWorkspace, times: SolutionVector
) -> float:
    """Improve the active lines of `times`, update its landmark phases, and return its cost."""
    for _ in range(ANNEALING_PARAMETERS.max_descent_sweeps):
        for line_index in range(len(network.lines)):
            if workspace.is_active[line_index] and not workspace.stop_flag[0]:
                workspace.is_active[line_index] = False
                has_line_moved = move_line(network, workspace, times, line_index, 0.0)
                if has_line_moved | move_dwells(network, workspace, times, line_index):
                    _activate_neighbours(network, workspace, line_index)
    cost = 0.0
    for line_index, line in enumerate(network.lines):
        cost += line.headway_weight * times[line_index]
        for slot in range(line.slots_start + 1, line.slots_end):
            cost += network.delay_slots[slot].passengers_aboard * (times[slot] - times[slot - 1])
    for term in network.terms:
        if term.sign > 0:
            divisor = network.headway_gcds[times[term.line], times[term.neighbour_line]]
            cost += term.passengers * (compute_slack(term, times) % divisor - divisor / 2)
    for landmark_index, term_index in enumerate(network.landmarks):
        term = network.terms[term_index]
        divisor = network.headway_gcds[times[term.line], times[term.neighbour_line]]
        phase = compute_slack(term, times) % divisor * 256 // divisor
        times[len(network.delay_slots) + landmark_index] = phase
    return cost


@inlined
def _activate_neighbours(
    network: TransferArrays, workspace: TransferWorkspace, line_index: int
) -> None:
    """Activate each line that shares a transfer with the line at `line_index`."""
    line = network.lines[line_index]
    for term in network.terms[line.terms_start : line.terms_end]:
        workspace.is_active[term.neighbour_line] = True


@inlined
def _grow_region(network: TransferArrays, workspace: TransferWorkspace, max_size: int) -> int:
    """Fill `workspace.region` with at most `max_size` connected lines, and return their number.

    The region grows from a random line, along the transfer with more passengers of two random ones.
    """
    workspace.region[0] = draw_integer(workspace, len(network.lines))
    workspace.is_in_region[workspace.region[0]] = True
    region_size = 1
    for _ in range(4 * max_size):
        line = network.lines[workspace.region[draw_integer(workspace, region_size)]]
        terms = network.terms[line.terms_start : line.terms_end]
        if len(terms) and region_size < max_size:
            first_term = terms[draw_integer(workspace, len(terms))]
            second_term = terms[draw_integer(workspace, len(terms))]
            neighbour_line = (
                first_term.neighbour_line
                if first_term.passengers > second_term.passengers
                else second_term.neighbour_line
            )
            if not workspace.is_in_region[neighbour_line]:
                workspace.region[region_size] = neighbour_line
                workspace.is_in_region[neighbour_line] = True
                region_size += 1
    return region_size


@inlined
def _copy_region(
    network: TransferArrays,
    workspace: TransferWorkspace,
    times: SolutionVector,
    donor: SolutionVector,
    region_size: int,
) -> None:
    """Copy the region's lines from `donor` to `times`, and apply their best common shift.

    The lines on both sides of the region's boundary are activated.
    """
    shift_count = ANNEALING_PARAMETERS.region_shift_count
    for line_index in workspace.region[:region_size]:
        line = network.lines[line_index]
        times[line_index] = donor[line_index]
        for slot in range(line.slots_start, line.slots_end):
            times[slot] = donor[slot]
    for shift in range(shift_count):
        workspace.shift_costs[shift] = 0
    slope = 0.0
    for line_index in workspace.region[:region_size]:
        line = network.lines[line_index]
        for term in network.terms[line.terms_start : line.terms_end]:
            if not workspace.is_in_region[term.neighbour_line]:
                workspace.is_active[line_index] = workspace.is_active[term.neighbour_line] = True
                divisor = network.headway_gcds[times[line_index], times[term.neighbour_line]]
                if divisor > 1:
                    slack = compute_slack(term, times)
                    add_cost_jumps(workspace, term, slack, divisor, shift_count)
                    slope += term.sign * term.passengers
    best_shift, min_cost, cost = 0, 0.0, 0.0
    for shift in range(1, shift_count):
        cost += workspace.shift_costs[shift] + slope
        if cost < min_cost:
            best_shift, min_cost = shift, cost
    for line_index in workspace.region[:region_size]:
        line = network.lines[line_index]
        workspace.is_in_region[line_index] = False
        offset = times[line.slots_start]
        offset_change = (offset + best_shift) % times[line_index] - offset
        for slot in range(line.slots_start, line.slots_end):
            times[slot] += offset_change
