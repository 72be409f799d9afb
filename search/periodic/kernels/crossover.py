"""Cluster crossover: copy a donor's lines around a heavy term that costs less in the donor.

The cluster grows along the terms with the highest separation cost, so its boundary lies where the
two timetables nearly agree.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import as_runtime_bool, as_runtime_int, compiled, inlined
from ...kernels.rng import draw_integer, draw_uniform
from .activation import compute_modular_activation, compute_piece_activation
from .arrays import PeriodicArrays, PeriodicWorkspace
from .clusters import (
    add_affinity,
    add_line_to_cluster,
    clear_frontier,
    sample_frontier_line,
    shift_cluster,
)
from .terms import compute_phase, compute_piece_cost, evaluate_term_range, wrap_negative


class CrossoverParameters(NamedTuple):
    """Tuning values of the crossover. Cluster sizes are log-uniform from 2 to a size limit."""

    max_cluster_share: float = 0.17
    """Size limit as a share of the line count."""
    min_size_limit: int = 8
    """Lowest size limit in lines, which applies to small networks."""
    min_sampled_lines: int = 3
    """Minimum number of lines whose heavy terms are candidates for the seed term."""
    max_sampled_lines: int = 40
    """Maximum number of such lines, which is reached if the parents are very similar."""


CROSSOVER = CrossoverParameters()


@compiled
def apply_crossover(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    offspring: SolutionVector,
    donor: SolutionVector,
) -> tuple[int, float]:
    """Copy a cluster of lines from `donor` into `offspring`, at its best common shift.

    Activate the affected lines, and return the cluster size and the cost increase. The size is 0 if
    no sampled term costs less in `donor`. The caller must clear the cluster.
    """
    node, anchor_node = _sample_seed_term(network, workspace, offspring, donor)
    if node < 0:
        return 0, 0.0
    for copied_node in range(len(offspring)):
        workspace.parent_times[copied_node] = offspring[copied_node]
    size_limit = max(CROSSOVER.min_size_limit, CROSSOVER.max_cluster_share * len(network.lines))
    target_size = int(2 * (size_limit / 2) ** draw_uniform(workspace))
    donor_shift = wrap_negative(offspring[anchor_node] - donor[anchor_node], network.period)
    line = as_runtime_int(network.node_lines[node])
    cluster_size = 0
    frontier_size = 0
    # Marking the anchor's line keeps it off the frontier.
    workspace.is_in_cluster[network.node_lines[anchor_node]] = True
    while line >= 0:
        cluster_size = add_line_to_cluster(workspace, line, cluster_size)
        for copied_node in range(network.lines[line].node_start, network.lines[line].node_end):
            offspring[copied_node] = wrap_negative(
                donor[copied_node] + donor_shift - network.period, network.period
            )
        if cluster_size == target_size:
            break
        frontier_size = _add_separation_affinities(
            network, workspace, donor, donor_shift, network.lines[line].heavy_terms, frontier_size
        )
        line, frontier_size = sample_frontier_line(workspace, frontier_size)
    clear_frontier(workspace, frontier_size)
    workspace.is_in_cluster[network.node_lines[anchor_node]] = False
    shift_cluster(network, workspace, offspring, cluster_size, 0.0, as_runtime_bool(False))
    cost_increase = 0.0
    for position in range(cluster_size):
        cost_increase += _activate_copied_line(
            network, workspace, offspring, donor, workspace.cluster_lines[position]
        )
    return cluster_size, cost_increase


@inlined
def _sample_seed_term(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    offspring: SolutionVector,
    donor: SolutionVector,
) -> tuple[int, int]:
    """Return the nodes of a random heavy term that costs less in `donor`, or (-1, -1).

    The term is selected by reservoir sampling.
    """
    node = -1
    other_node = -1
    candidate_count = 0
    period = network.period
    for sampled_lines in range(CROSSOVER.max_sampled_lines):
        if candidate_count and sampled_lines >= CROSSOVER.min_sampled_lines:
            break
        heavy_terms = network.lines[draw_integer(workspace, len(network.lines))].heavy_terms
        for index in range(heavy_terms.modular_start, heavy_terms.modular_end):
            term = network.modular_terms[index]
            if (
                term.weight
                * (
                    compute_phase(term, offspring, offspring, period)
                    - compute_phase(term, donor, donor, period)
                )
                > 0
            ):
                candidate_count += 1
                if draw_integer(workspace, candidate_count) == 0:
                    node = term.node
                    other_node = term.other_node
        for index in range(heavy_terms.piece_start, heavy_terms.piece_end):
            piece = network.piece_terms[index]
            offspring_cost = compute_piece_cost(
                workspace, piece, compute_phase(piece, offspring, offspring, period)
            )
            if offspring_cost > compute_piece_cost(
                workspace, piece, compute_phase(piece, donor, donor, period)
            ):
                candidate_count += 1
                if draw_integer(workspace, candidate_count) == 0:
                    node = piece.node
                    other_node = piece.other_node
    return node, other_node


@inlined
def _add_separation_affinities(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    donor: SolutionVector,
    donor_shift: int,
    heavy_terms: Record,
    frontier_size: int,
) -> int:
    """Add each term's cost of taking its ends from different parents to the line's affinity.

    Return the new frontier size.
    """
    for index in range(heavy_terms.modular_start, heavy_terms.modular_end):
        term = network.modular_terms[index]
        parent_phase, donor_phase, head_phase, tail_phase = _compute_crossover_phases(
            network, term, workspace.parent_times, donor, donor_shift
        )
        frontier_size = add_affinity(
            workspace,
            term.line,
            term.weight * (head_phase + tail_phase - parent_phase - donor_phase),
            frontier_size,
        )
    for index in range(heavy_terms.piece_start, heavy_terms.piece_end):
        piece = network.piece_terms[index]
        parent_phase, donor_phase, head_phase, tail_phase = _compute_crossover_phases(
            network, piece, workspace.parent_times, donor, donor_shift
        )
        mixed_cost = compute_piece_cost(workspace, piece, head_phase) + compute_piece_cost(
            workspace, piece, tail_phase
        )
        unmixed_cost = compute_piece_cost(workspace, piece, parent_phase) + compute_piece_cost(
            workspace, piece, donor_phase
        )
        frontier_size = add_affinity(
            workspace, piece.line, mixed_cost - unmixed_cost, frontier_size
        )
    return frontier_size


@inlined
def _compute_crossover_phases(
    network: PeriodicArrays,
    term: Record,
    parent: SolutionVector,
    donor: SolutionVector,
    donor_shift: int,
) -> tuple[int, int, int, int]:
    """Return the phases of `term` in `parent`, in `donor`, and in their two combinations.

    The combinations take `term.node` and `term.other_node`, respectively, from `donor`, whose times
    are delayed by `donor_shift`.
    """
    period = network.period
    return (
        compute_phase(term, parent, parent, period),
        compute_phase(term, donor, donor, period),
        wrap_negative(compute_phase(term, donor, parent, period) + donor_shift - period, period),
        wrap_negative(compute_phase(term, parent, donor, period) - donor_shift, period),
    )


@inlined
def _activate_copied_line(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    offspring: SolutionVector,
    donor: SolutionVector,
    line_index: int,
) -> float:
    """Activate a line of the cluster and its neighbours. Return its share of the cost increase.

    Each line is locally optimal in the parent that it comes from, so its activation is measured
    against that parent.
    """
    line = network.lines[line_index]
    parent = workspace.parent_times
    period = network.period
    cost_increase = (
        evaluate_term_range(network, workspace, line.inner_terms, offspring)[0]
        - evaluate_term_range(network, workspace, line.inner_terms, parent)[0]
    )
    activation = np.float32(0)
    for term_index in range(line.boundary_terms.modular_start, line.boundary_terms.modular_end):
        term = network.modular_terms[term_index]
        old_phase = compute_phase(term, parent, parent, period)
        new_phase = compute_phase(term, offspring, offspring, period)
        is_outside = np.float32(not workspace.is_in_cluster[term.line])
        workspace.activations[term.line] += (
            compute_modular_activation(network, term, old_phase, new_phase) * is_outside
        )
        activation += compute_modular_activation(
            network, term, compute_phase(term, donor, donor, period), new_phase
        )
        cost_increase += (
            term.weight * np.float32(new_phase - old_phase) * _compute_term_share(is_outside)
        )
    for term_index in range(line.boundary_terms.piece_start, line.boundary_terms.piece_end):
        piece = network.piece_terms[term_index]
        old_phase = compute_phase(piece, parent, parent, period)
        new_phase = compute_phase(piece, offspring, offspring, period)
        is_outside = np.float32(not workspace.is_in_cluster[piece.line])
        workspace.activations[piece.line] += (
            compute_piece_activation(network, workspace, piece, old_phase, new_phase) * is_outside
        )
        activation += compute_piece_activation(
            network, workspace, piece, compute_phase(piece, donor, donor, period), new_phase
        )
        cost_change = compute_piece_cost(workspace, piece, new_phase) - compute_piece_cost(
            workspace, piece, old_phase
        )
        cost_increase += float(cost_change * _compute_term_share(is_outside))
    workspace.activations[line_index] += activation
    return cost_increase


@inlined
def _compute_term_share(is_outside: np.float32) -> np.float32:
    """Return 1 for a term that leaves the cluster, or 0.5 for one visited from both ends."""
    return np.float32(0.5) * (np.float32(1) + is_outside)
