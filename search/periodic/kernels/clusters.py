"""Cluster move: grow a set of well-synchronised lines, and shift it rigidly."""

import numpy as np

from ...kernels.arrays import Float32, Record, SolutionVector
from ...kernels.decorators import as_runtime_int, compiled, inlined
from ...kernels.rng import draw_boltzmann_index, draw_uniform
from ...kernels.simd import LANE_COUNT, fill_vector, store_vector
from .activation import MAX_ACTIVATION, activate_adjacent_lines
from .arrays import PeriodicArrays, PeriodicWorkspace
from .terms import (
    add_modular_term,
    add_piece_term,
    compute_phase,
    compute_piece_cost,
    count_grid_levels,
    sum_modular_terms,
    wrap_negative,
)

# This is added to every affinity, so that 0 identifies a line that is not on the frontier.
_AFFINITY_EPSILON = np.float32(1e-20)


@compiled
def move_cluster(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    line: int,
    max_size: int,
    temperature: float,
) -> tuple[int, float]:
    """Grow a cluster of up to `max_size` lines from `line`, and shift it.

    Return the cluster size and the gain.
    """
    cluster_size, frontier_size = 0, 0
    while line >= 0:
        cluster_size = add_line_to_cluster(workspace, line, cluster_size)
        if cluster_size == max_size:
            break
        frontier_size = _add_saving_affinities(
            network, workspace, times, network.lines[line].heavy_terms, frontier_size
        )
        line, frontier_size = sample_frontier_line(workspace, frontier_size)
    clear_frontier(workspace, frontier_size)
    gain = shift_cluster(network, workspace, times, cluster_size, temperature, temperature == 0)
    clear_cluster(workspace, cluster_size)
    return cluster_size, gain


@inlined
def add_line_to_cluster(workspace: PeriodicWorkspace, line: int, cluster_size: int) -> int:
    """Append `line` to the cluster, and return the new cluster size."""
    (
        workspace.cluster_lines[cluster_size],
        workspace.is_in_cluster[line],
        workspace.affinities[line],
    ) = line, True, 0
    return cluster_size + 1


@inlined
def add_affinity(
    workspace: PeriodicWorkspace, line: int, affinity: Float32, frontier_size: int
) -> int:
    """Add `affinity` to `line` unless it is in the cluster. Return the new frontier size."""
    # The update is branchless, because a branch would be mispredicted half of the time.
    workspace.frontier_lines[np.uint64(frontier_size)] = line
    is_outside = not workspace.is_in_cluster[line]
    is_new = (workspace.affinities[line] == 0) & is_outside
    workspace.affinities[line] = (
        workspace.affinities[line] + np.float32(affinity) + _AFFINITY_EPSILON
    ) * np.float32(is_outside)
    return frontier_size + int(is_new)


@inlined
def sample_frontier_line(workspace: PeriodicWorkspace, frontier_size: int) -> tuple[int, int]:
    """Pop the frontier line with the highest randomly scaled affinity.

    Return the line, or -1 if no affinity is positive, and the new frontier size.
    """
    best_position, best_score = -1, 0.0
    for position in range(frontier_size):
        affinity = workspace.affinities[workspace.frontier_lines[position]]
        if affinity > best_score:
            score = affinity * draw_uniform(workspace)
            if score > best_score:
                best_position = position
                best_score = score
    if best_position < 0:
        return -1, frontier_size
    line = as_runtime_int(workspace.frontier_lines[best_position])
    workspace.frontier_lines[best_position] = workspace.frontier_lines[frontier_size - 1]
    return line, frontier_size - 1


@inlined
def clear_frontier(workspace: PeriodicWorkspace, frontier_size: int) -> None:
    """Reset the affinities of the first `frontier_size` frontier lines."""
    for position in range(frontier_size):
        workspace.affinities[workspace.frontier_lines[position]] = 0


@inlined
def clear_cluster(workspace: PeriodicWorkspace, cluster_size: int) -> None:
    """Reset `is_in_cluster` for the first `cluster_size` cluster lines."""
    for position in range(cluster_size):
        workspace.is_in_cluster[workspace.cluster_lines[position]] = False


@compiled
def shift_cluster(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    cluster_size: int,
    temperature: float,
    should_activate: bool,
) -> float:
    """Apply a shift drawn at `temperature` to the cluster, and return the gain.

    If `should_activate` is set, a non-zero shift activates the cluster and its adjacent lines.
    """
    gain = 0.0
    for level in range(count_grid_levels(network, temperature)):
        grid = network.shift_grids[level]
        _evaluate_boundary_shifts(network, workspace, times, cluster_size, grid)
        lane = draw_boltzmann_index(workspace, grid.lane_count, temperature)
        gain += workspace.rows[0] - workspace.rows[lane]
        shift = int(network.lane_shifts[grid.lane_offset + lane])
        for position in range(cluster_size if lane and should_activate else 0):
            activate_adjacent_lines(
                network,
                workspace,
                network.lines[workspace.cluster_lines[position]].boundary_terms,
                times,
                shift,
            )
            workspace.activations[workspace.cluster_lines[position]] = MAX_ACTIVATION
        for position in range(cluster_size if lane else 0):
            line = network.lines[workspace.cluster_lines[position]]
            for node in range(line.node_start, line.node_end):
                times[node] = wrap_negative(times[node] + shift - network.period, network.period)
    return gain


@inlined
def _add_saving_affinities(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    heavy_terms: Record,
    frontier_size: int,
) -> int:
    """Add each term's saving over a uniformly random phase to the adjacent line's affinity.

    Return the new frontier size.
    """
    mean_phase = np.float32((network.period - 1) / 2)
    for index in range(heavy_terms.modular_start, heavy_terms.modular_end):
        term = network.modular_terms[index]
        saving = term.weight * (
            mean_phase - np.float32(compute_phase(term, times, times, network.period))
        )
        frontier_size = add_affinity(workspace, term.line, saving, frontier_size)
    for index in range(heavy_terms.piece_start, heavy_terms.piece_end):
        piece = network.piece_terms[index]
        midpoint_cost = piece.value + piece.slope * np.float32(0.5) * np.float32(piece.length - 1)
        mean_cost = (
            midpoint_cost * piece.length / network.period * workspace.penalties[piece.constraint]
        )
        saving = mean_cost - compute_piece_cost(
            workspace, piece, compute_phase(piece, times, times, network.period)
        )
        frontier_size = add_affinity(workspace, piece.line, saving, frontier_size)
    return frontier_size


@inlined
def _evaluate_boundary_shifts(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    cluster_size: int,
    grid: Record,
) -> None:
    """Fill row 0 with the cost of the terms that leave the cluster, for each shift of `grid`."""
    for lane in range(0, grid.lane_count, LANE_COUNT):
        wrap_weights = fill_vector(0)
        total_weight = np.float32(0)
        lane_offset = grid.lane_offset + lane
        for position in range(cluster_size):
            boundary_terms = network.lines[workspace.cluster_lines[position]].boundary_terms
            for index in range(boundary_terms.modular_start, boundary_terms.modular_end):
                term = network.modular_terms[index]
                weight = term.weight * np.float32(not workspace.is_in_cluster[term.line])
                wrap_weights = add_modular_term(
                    network,
                    wrap_weights,
                    lane_offset,
                    weight,
                    compute_phase(term, times, times, network.period),
                )
                total_weight += weight
        store_vector(
            workspace.rows,
            lane,
            sum_modular_terms(network, wrap_weights, lane_offset, total_weight),
        )
    for position in range(cluster_size):
        boundary_terms = network.lines[workspace.cluster_lines[position]].boundary_terms
        for index in range(boundary_terms.piece_start, boundary_terms.piece_end):
            piece = network.piece_terms[index]
            if not workspace.is_in_cluster[piece.line]:
                phase = compute_phase(piece, times, times, network.period)
                add_piece_term(network, workspace, piece, phase, grid, workspace.rows, 0)
