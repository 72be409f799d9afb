"""Shift moves on parts of a chain, with constraint propagation and Metropolis acceptance."""

from typing import NamedTuple

import numpy as np

from ...kernels.arrays import SolutionVector
from ...kernels.decorators import compiled, inlined
from ...kernels.rng import draw_exponential, draw_integer, draw_uniform
from .arrays import RailwayArrays, RailwayWorkspace
from .costs import compute_slack, compute_term_cost, compute_violation


class RailwayMoveParameters(NamedTuple):
    """Tuning values of the shift and retiming moves."""

    max_propagated_nodes: int = 150
    """A move is rejected if propagation shifts more nodes than this."""
    full_propagation_probability: float = 0.25
    """Probability of propagating along all constraints, not only the stiff ones."""
    next_chain_probability: float = 0.4
    """Probability that a random shift includes the vehicles' next chain."""
    opposite_shift_probability: float = 0.3
    """Probability that the next chain shifts in the opposite direction."""
    rigid_probability: float = 0.3
    """Probability that a small shift propagates in full, not by the minimum necessary."""
    truncation_probability: float = 0.5
    """Probability, for each end of the chain, that a small shift draws a new boundary."""
    small_shift_divisor: int = 40
    """The period divided by this is the largest scale of a small shift."""
    centred_window_probability: float = 0.5
    """Probability that retiming in a long period searches around the current times."""
    retiming_temperature_factor: int = 3
    """Multiplier of the temperature for accepting a retiming."""


MOVES = RailwayMoveParameters()


@compiled
def try_random_shift(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    chain: int,
    temperature: float,
    penalty_scale: float,
) -> None:
    """Try a uniformly random shift of `chain`, possibly with its vehicles' next chain."""
    shift = 1 + draw_integer(workspace, network.period - 1)
    shift -= network.period * (2 * shift > network.period)
    moved_count = _shift_segment(
        network,
        workspace,
        network.chain_nodes.offsets[chain],
        network.chain_nodes.offsets[chain + 1],
        shift,
        0,
    )
    if draw_uniform(workspace) < MOVES.next_chain_probability:
        next_chain = network.next_chains[chain]
        # The opposite shift preserves the location at which the two chains cross.
        shift *= 1 - 2 * (draw_uniform(workspace) < MOVES.opposite_shift_probability)
        start, end = (
            network.chain_nodes.offsets[next_chain],
            network.chain_nodes.offsets[next_chain + 1],
        )
        moved_count = _shift_segment(network, workspace, start, end, shift, moved_count)
    accept_or_revert_move(network, workspace, times, moved_count, 1.0, temperature, penalty_scale)


@compiled
def try_small_shift(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    chain: int,
    temperature: float,
    penalty_scale: float,
) -> None:
    """Try a small shift of a prefix, a suffix, an inner segment or all of `chain`."""
    start, end = network.chain_nodes.offsets[chain], network.chain_nodes.offsets[chain + 1]
    if draw_uniform(workspace) < MOVES.truncation_probability:
        start += draw_integer(workspace, end - start)
    if draw_uniform(workspace) < MOVES.truncation_probability:
        end = start + 1 + int(draw_uniform(workspace) ** 2 * (end - start))
    ticks = 1 + int(
        draw_exponential(workspace)
        * max(1.0, draw_uniform(workspace) ** 2 * network.period / MOVES.small_shift_divisor)
    )
    shift = min(ticks, network.period // 2) * (1 - 2 * draw_integer(workspace, 2))
    moved_count = _shift_segment(network, workspace, start, end, shift, 0)
    accept_or_revert_move(
        network, workspace, times, moved_count, MOVES.rigid_probability, temperature, penalty_scale
    )


@inlined
def _shift_segment(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    start: int,
    end: int,
    shift: int,
    moved_count: int,
) -> int:
    """Shift the free nodes in `chain_nodes.items[start:end]`. Return the new `moved_count`."""
    for node in network.chain_nodes.items[start:end]:
        if shift and not workspace.node_shifts[node] and not network.is_fixed[node]:
            moved_count = shift_node(network, workspace, node, shift, moved_count)
    return moved_count


@inlined
def shift_node(
    network: RailwayArrays, workspace: RailwayWorkspace, node: int, shift: int, moved_count: int
) -> int:
    """Add `node`, shifted by `shift` ticks, to the trial move. Return the new `moved_count`."""
    workspace.node_shifts[node], workspace.moved_nodes[moved_count] = shift, node
    workspace.trial_times[node] = (workspace.trial_times[node] + shift) % network.period
    return moved_count + 1


@compiled
def accept_or_revert_move(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    moved_count: int,
    rigid_probability: float,
    temperature: float,
    penalty_scale: float,
) -> None:
    """Propagate the move of the first `moved_count` moved nodes, then commit or revert it."""
    moved_count, is_valid = _propagate_shifts(
        network, workspace, times, moved_count, draw_uniform(workspace) < rigid_probability
    )
    max_delta = temperature * draw_exponential(workspace) - 1e-9
    is_accepted = is_valid and _evaluate_move(
        network, workspace, times, moved_count, max_delta, penalty_scale
    )
    for node in workspace.moved_nodes[:moved_count]:
        workspace.node_shifts[node] = 0
        if is_accepted:
            times[node] = workspace.trial_times[node]
        else:
            workspace.trial_times[node] = times[node]


@compiled
def _propagate_shifts(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    moved_count: int,
    is_rigid: bool,
) -> tuple[int, bool]:
    """Shift the nodes that symmetries and newly violated constraints link to the moved nodes.

    A neighbour gets the full shift if `is_rigid`, else the minimum that satisfies the constraint.
    Returns the new `moved_count`, and False if the move must be rejected.
    """
    uses_all_constraints, processed_count, max_moved_count = (
        draw_uniform(workspace) < MOVES.full_propagation_probability,
        0,
        moved_count + MOVES.max_propagated_nodes,
    )
    while processed_count < moved_count:
        if moved_count > max_moved_count:
            return moved_count, False
        node = workspace.moved_nodes[processed_count]
        shift, processed_count = workspace.node_shifts[node], processed_count + 1
        for symmetry in network.symmetries[
            network.symmetry_offsets[node] : network.symmetry_offsets[node + 1]
        ]:
            if (
                workspace.trial_times[node]
                + workspace.trial_times[symmetry.other_node]
                - symmetry.total
            ) % network.period:
                if (
                    workspace.node_shifts[symmetry.other_node]
                    or network.is_fixed[symmetry.other_node]
                ):
                    return moved_count, False
                moved_count = shift_node(
                    network, workspace, symmetry.other_node, -shift, moved_count
                )
        for index in workspace.relevant_terms[
            network.node_terms.offsets[node] : workspace.relevant_term_ends[node]
        ]:
            term = network.terms[index]
            if not (term.is_stiff or (uses_all_constraints and term.span < term.interval - 1)):
                continue
            neighbour = term.node + term.other_node - node
            if workspace.node_shifts[neighbour] or network.is_fixed[neighbour]:
                continue
            slack = compute_slack(term, workspace.trial_times)
            if slack > term.span >= compute_slack(term, times):
                increases_slack = (neighbour == term.node) == (shift > 0)
                min_shift = np.sign(shift) * (
                    term.interval - slack if increases_slack else slack - term.span
                )
                moved_count = shift_node(
                    network, workspace, neighbour, shift if is_rigid else min_shift, moved_count
                )
    return moved_count, True


@compiled
def _evaluate_move(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    moved_count: int,
    max_delta: float,
    penalty_scale: float,
) -> bool:
    """Return whether the move's cost change is below `max_delta`. If so, update `violations`."""
    delta, affected_count = 0.0, 0
    for node in workspace.moved_nodes[:moved_count]:
        for index in workspace.relevant_terms[
            network.node_terms.offsets[node] : workspace.relevant_term_ends[node]
        ]:
            neighbour = network.terms[index].node + network.terms[index].other_node - node
            if workspace.node_shifts[neighbour] != workspace.node_shifts[node] and (
                neighbour < node or not workspace.node_shifts[neighbour]
            ):
                delta += compute_term_cost(
                    network, workspace, index, workspace.trial_times, penalty_scale
                )
                delta -= compute_term_cost(network, workspace, index, times, penalty_scale)
        for constraint_index in network.node_constraints.items[
            network.node_constraints.offsets[node] : network.node_constraints.offsets[node + 1]
        ]:
            if not workspace.is_affected[constraint_index]:
                (
                    workspace.is_affected[constraint_index],
                    workspace.affected_constraints[affected_count],
                ) = True, constraint_index
                affected_count += 1
                delta -= (
                    penalty_scale
                    * workspace.penalties[len(network.terms) + constraint_index]
                    * workspace.violations[constraint_index]
                )
    # Side constraints are expensive to evaluate and can only increase `delta`, so skip them once it
    # reaches `max_delta`.
    for constraint_index in workspace.affected_constraints[:affected_count]:
        workspace.is_affected[constraint_index] = False
        if delta < max_delta:
            violation = workspace.trial_violations[constraint_index] = compute_violation(
                network, workspace, constraint_index, workspace.trial_times
            )
            delta += (
                penalty_scale
                * workspace.penalties[len(network.terms) + constraint_index]
                * violation
            )
    if delta >= max_delta:
        return False
    for constraint_index in workspace.affected_constraints[:affected_count]:
        workspace.violations[constraint_index] = workspace.trial_violations[constraint_index]
    return True
