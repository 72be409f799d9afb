"""Term evaluation, at the current times and for a SIMD vector of 64 shifts."""

import numpy as np

from ....instances.arrays import Float32Array
from ...kernels.arrays import Float32, Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.simd import (
    LANE_COUNT,
    SimdVector,
    fill_vector,
    load_vector,
    select_if_less,
    store_vector,
)
from .arrays import MAX_SHORT_PIECE_LENGTH, PeriodicArrays, PeriodicWorkspace


@inlined
def wrap_negative(value: int, period: int) -> int:
    """Return `value % period` without a division, for -period <= `value` < period."""
    return value + (period & (value >> 63))


@inlined
def compute_phase(
    term: Record, node_times: SolutionVector, other_node_times: SolutionVector, period: int
) -> int:
    """Return the phase of `term`, in [0, period). Its two ends can use different timetables."""
    return wrap_negative(
        wrap_negative(node_times[term.node] - term.offset, period)
        - other_node_times[term.other_node],
        period,
    )


@inlined
def compute_unscaled_piece_cost(piece: Record, phase: int) -> Float32:
    """Return the cost of `piece` at `phase`, without its penalty factor."""
    cost: Float32 = piece.value + piece.slope * np.float32(phase)
    return cost * np.float32(phase < piece.length)


@inlined
def compute_piece_cost(workspace: PeriodicWorkspace, piece: Record, phase: int) -> Float32:
    """Return the cost of `piece` at `phase`, including its penalty factor."""
    cost: Float32 = (
        compute_unscaled_piece_cost(piece, phase) * workspace.penalties[piece.constraint]
    )
    return cost


@inlined
def add_modular_term(
    network: PeriodicArrays, wrap_weights: SimdVector, lane_offset: int, weight: Float32, phase: int
) -> SimdVector:
    """Return `wrap_weights` plus `weight` in the lanes whose shift wraps `phase` around.

    The lanes start at `lane_offset`. A modular term is linear except for this discontinuity, so
    `sum_modular_terms` adds the linear part of all terms at once.
    """
    wrap_index = network.wrap_indices[
        np.uint64(np.uint32(lane_offset) // LANE_COUNT * network.period + phase)
    ]
    return wrap_weights + load_vector(network.step_vectors, wrap_index * LANE_COUNT) * weight


@inlined
def sum_modular_terms(
    network: PeriodicArrays, wrap_weights: SimdVector, lane_offset: int, total_weight: Float32
) -> SimdVector:
    """Return the cost of the accumulated terms up to a constant, or infinity in disabled lanes."""
    return (
        load_vector(network.lane_shifts, lane_offset) * total_weight
        - wrap_weights * network.period
        + load_vector(network.lane_masks, lane_offset)
    )


@inlined
def add_piece_term(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    piece: Record,
    phase: int,
    grid: Record,
    rows: Float32Array,
    row_offset: int,
) -> None:
    """Add the cost of `piece` for each shift of `grid` to the row at `row_offset` in `rows`."""
    value = piece.value * workspace.penalties[piece.constraint]
    slope = piece.slope * workspace.penalties[piece.constraint]
    if (
        piece.length <= MAX_SHORT_PIECE_LENGTH
        and grid.lane_count * (grid.stride == 1) == network.period
    ):
        lane = wrap_negative(-phase, network.period)
        while True:
            rows[np.uint64(row_offset + lane)] += value
            if wrap_negative(lane + phase - network.period, network.period) == piece.length - 1:
                return
            lane = wrap_negative(lane + 1 - network.period, network.period)
            value = value + slope
    for lane in range(0, grid.lane_count, LANE_COUNT):
        shifts = load_vector(network.lane_shifts, grid.lane_offset + lane)
        row_costs = load_vector(rows, row_offset + lane)
        phases = select_if_less(
            shifts, network.period - phase, shifts + phase, shifts + (phase - network.period)
        )
        updated_costs = row_costs + phases * slope + value
        store_vector(
            rows, row_offset + lane, select_if_less(phases, piece.length, updated_costs, row_costs)
        )


@inlined
def evaluate_shifts(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    term_range: Record,
    times: SolutionVector,
    grid: Record,
    rows: Float32Array,
    row_offset: int,
) -> None:
    """Fill the row at `row_offset` with the cost of `term_range` for each shift of its nodes.

    The costs are correct up to a constant.
    """
    for lane in range(0, grid.lane_count, LANE_COUNT):
        wrap_weights = fill_vector(0)
        total_weight = np.float32(0)
        lane_offset = grid.lane_offset + lane
        for index in range(term_range.modular_start, term_range.modular_end):
            term = network.modular_terms[index]
            wrap_weights = add_modular_term(
                network,
                wrap_weights,
                lane_offset,
                term.weight,
                compute_phase(term, times, times, network.period),
            )
            total_weight += term.weight
        store_vector(
            rows,
            row_offset + lane,
            sum_modular_terms(network, wrap_weights, lane_offset, total_weight),
        )
    for index in range(term_range.piece_start, term_range.piece_end):
        piece = network.piece_terms[index]
        add_piece_term(
            network,
            workspace,
            piece,
            compute_phase(piece, times, times, network.period),
            grid,
            rows,
            row_offset,
        )


@compiled
def evaluate_term_range(
    network: PeriodicArrays, workspace: PeriodicWorkspace, term_range: Record, times: SolutionVector
) -> tuple[float, float]:
    """Return the cost of `term_range` at `times`, up to a constant, and its penalty separately."""
    cost: Float32 = 0.0
    penalty = 0.0
    for index in range(term_range.modular_start, term_range.modular_end):
        term = network.modular_terms[index]
        cost += np.float64(term.weight) * compute_phase(term, times, times, network.period)
    for index in range(term_range.piece_start, term_range.piece_end):
        piece = network.piece_terms[index]
        unscaled_cost = compute_unscaled_piece_cost(
            piece, compute_phase(piece, times, times, network.period)
        )
        cost += unscaled_cost * np.float32(piece.constraint == 0)
        penalty += (
            unscaled_cost
            * workspace.penalties[piece.constraint]
            * np.float32(piece.constraint != 0)
        )
    return float(cost), penalty


@inlined
def count_grid_levels(network: PeriodicArrays, temperature: float) -> int:
    """Return the number of grids that a move uses.

    It is 1 at a positive `temperature`, because the next random move would undo any refinement.
    """
    return 1 if temperature else len(network.shift_grids)
