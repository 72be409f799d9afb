"""Moves that optimise one line: its headway and offset, or its extra dwells."""

import math

import numpy as np

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.rng import BOLTZMANN_CUTOFF, draw_integer, draw_uniform
from .arrays import TransferArrays, TransferWorkspace

# An improvement below this fraction of `cost_scale` is treated as a rounding error.
_COST_TOLERANCE = 1e-7


@inlined
def compute_slack(term: Record, times: SolutionVector) -> int:
    """Return departure minus arrival minus walking time for `term`, before modular reduction."""
    return int(term.slack + term.sign * (times[term.slot] - times[term.neighbour_slot]))


@inlined
def add_cost_jumps(
    workspace: TransferWorkspace, term: Record, slack: int, divisor: int, shift_count: int
) -> float:
    """Add the cost discontinuities of `term` to the first `shift_count` of `shift_costs`.

    `slack` is the term's slack at shift 0, and `divisor` the greatest common divisor of its two
    headways. Returns the cost at shift 0.
    """
    wait = slack % divisor
    first_jump = divisor - wait if term.sign > 0 else wait + 1
    for shift in range(first_jump, shift_count, divisor):
        workspace.shift_costs[shift] -= term.sign * term.passengers * divisor
    return float(term.passengers * (wait - divisor / 2))


@compiled
def move_line(
    network: TransferArrays,
    workspace: TransferWorkspace,
    times: SolutionVector,
    line_index: int,
    temperature: float,
) -> bool:
    """Sample a line's headway and offset from the Boltzmann distribution at `temperature`.

    A `temperature` of 0 selects the minimum. Returns True if `times` changed.
    """
    line = network.lines[line_index]
    headway, offset = times[line_index], times[line.slots_start]
    selection, min_cost, total_weight = (headway, offset), np.inf, 0.0
    for trial_headway in range(line.min_headway, line.max_headway + 1):
        for shift in range(trial_headway):
            workspace.shift_costs[shift] = 0
        cost, slope = line.headway_weight * trial_headway, 0.0
        for term in network.terms[line.terms_start : line.terms_end]:
            divisor = network.headway_gcds[trial_headway, times[term.neighbour_line]]
            if divisor == 1:
                cost -= term.passengers / 2
            else:
                slack = compute_slack(term, times) - term.sign * offset
                cost += add_cost_jumps(workspace, term, slack, divisor, trial_headway)
                slope += term.sign * term.passengers
        for shift in range(trial_headway):
            cost += workspace.shift_costs[shift] + (slope if shift else 0)
            # The bias resolves ties in favour of the current headway and offset.
            biased_cost = cost - _COST_TOLERANCE * network.cost_scale * (
                trial_headway == headway and shift == offset
            )
            if temperature == 0 or biased_cost < min_cost - BOLTZMANN_CUTOFF * temperature:
                if biased_cost < min_cost:
                    selection, min_cost, total_weight = (trial_headway, shift), biased_cost, 1.0
            elif biased_cost < min_cost + BOLTZMANN_CUTOFF * temperature:
                # Weighted reservoir sampling, with weights relative to `min_cost`.
                weight = math.exp(-abs(biased_cost - min_cost) / temperature)
                total_weight, weight = (
                    (total_weight * weight + 1, 1.0)
                    if biased_cost < min_cost
                    else (total_weight + weight, weight)
                )
                min_cost = min(min_cost, biased_cost)
                if draw_uniform(workspace) * total_weight < weight:
                    selection = trial_headway, shift
    times[line_index] = selection[0]
    for slot in range(line.slots_start, line.slots_end):
        times[slot] += selection[1] - offset
    return bool(selection[0] != headway or selection[1] != offset)


@compiled
def move_dwells(
    network: TransferArrays, workspace: TransferWorkspace, times: SolutionVector, line_index: int
) -> bool:
    """Optimise a line's extra dwells for its current offset, or else for a random nearby offset.

    Returns True if `times` changed.
    """
    line, headway = network.lines[line_index], times[line_index]
    if line.max_extra_dwell == 0:
        return False
    current_cost = 0.0
    for slot in range(line.slots_start + 1, line.slots_end):
        stop = network.delay_slots[slot]
        current_cost += stop.passengers_aboard * (times[slot] - times[slot - 1])
    for term in network.terms[line.terms_start : line.terms_end]:
        current_cost += term.passengers * (
            compute_slack(term, times) % network.headway_gcds[headway, times[term.neighbour_line]]
        )
    offset_change = (1 + draw_integer(workspace, min(line.max_extra_dwell, 1 + headway // 8))) * (
        2 * draw_integer(workspace, 2) - 1
    )
    # Adding 0 widens the first offset to int64: numba iterates only over homogeneous tuples.
    offsets = times[line.slots_start] + 0, (times[line.slots_start] + offset_change) % headway
    for offset in offsets:
        cost = _tabulate_dwell_costs(network, workspace, times, line_index, offset)
        if cost < current_cost - _COST_TOLERANCE * network.cost_scale:
            times[line.slots_start] = offset
            extra_dwell = 0
            for slot in range(line.slots_start + 1, line.slots_end):
                extra_dwell = _find_best_dwell(network, workspace, line, slot, extra_dwell)[1]
                times[slot] = offset + extra_dwell
            return True
    return False


@inlined
def _tabulate_dwell_costs(
    network: TransferArrays,
    workspace: TransferWorkspace,
    times: SolutionVector,
    line_index: int,
    offset: int,
) -> float:
    """Fill `dwell_costs` by backward dynamic programming, and return the minimum for `offset`."""
    line = network.lines[line_index]
    row_length = line.max_extra_dwell + 1
    for slot in range(line.slots_end - 1, line.slots_start - 1, -1):
        costs = workspace.dwell_costs[(slot - line.slots_start) * row_length :][:row_length]
        for extra_dwell in range(len(costs)):
            costs[extra_dwell] = (
                0
                if slot == line.slots_end - 1
                else _find_best_dwell(network, workspace, line, slot + 1, extra_dwell)[0]
            )
        delay_slot = network.delay_slots[slot]
        for term in network.terms[delay_slot.terms_start : delay_slot.terms_end]:
            divisor = np.int64(network.headway_gcds[times[line_index], times[term.neighbour_line]])
            if divisor > 1:
                wait = (term.slack + term.sign * (offset - times[term.neighbour_slot])) % divisor
                for extra_dwell in range(len(costs)):
                    costs[extra_dwell] += term.passengers * wait
                    wait += term.sign
                    wait = 0 if wait == divisor else divisor - 1 if wait < 0 else wait
    return float(workspace.dwell_costs[0])


@inlined
def _find_best_dwell(
    network: TransferArrays,
    workspace: TransferWorkspace,
    line: Record,
    slot: int,
    previous_total: int,
) -> tuple[float, int]:
    """Return the minimum remaining cost and the best cumulative extra dwell at `slot`.

    `previous_total` is the cumulative extra dwell at the preceding slot.
    """
    stop = network.delay_slots[slot]
    row_start = (slot - line.slots_start) * (line.max_extra_dwell + 1)
    max_total = min(previous_total + stop.max_extra_dwell, line.max_extra_dwell)
    min_cost, best_total = np.inf, previous_total
    for total in range(previous_total, max_total + 1):
        dwell_cost = stop.passengers_aboard * (total - previous_total)
        cost = dwell_cost + workspace.dwell_costs[np.uint64(row_start + total)]
        best_total = total if cost < min_cost else best_total
        min_cost = min(cost, min_cost)
    return min_cost, best_total
