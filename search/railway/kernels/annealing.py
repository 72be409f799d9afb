"""Simulated annealing of the active chains with adaptive constraint penalties, and repair."""

from typing import NamedTuple

import numpy as np

from ...kernels.arrays import SolutionVector
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.rng import draw_integer
from .arrays import RailwayArrays, RailwayWorkspace
from .costs import compute_slack, compute_term_cost, compute_violation
from .line_move import try_retiming
from .moves import try_random_shift, try_small_shift


class RailwayAnnealingParameters(NamedTuple):
    """Tuning values of annealing and repair.

    Temperatures and penalties are in cost units: the typical cost variation from shifting a chain.
    """

    final_temperature: float = 0.01
    """Temperature that the geometric cooling schedule approaches."""
    repair_temperature: float = 0.03
    """Temperature of repair moves."""
    min_penalty: float = 0.15
    """Initial penalty of a constraint, and the limit of its decay."""
    penalty_increment: float = 0.1
    """Additive increase per violation. With a factor, each repair violates cheaper constraints."""
    penalty_decay: float = 0.002
    """Fraction of the excess over `min_penalty` that a satisfied constraint loses per check."""
    max_penalty_scale: float = 1e6
    """Penalty multiplier at which no move makes a feasible timetable infeasible."""
    penalty_scale_growth: float = 1.15
    """Growth factor of the penalty multiplier per repair round."""
    random_shifts_per_sweep: int = 8
    """Calls of `try_random_shift` per chain and sweep."""
    small_shifts_per_sweep: int = 12
    """Calls of `try_small_shift` per chain and sweep."""
    max_repairs_per_constraint: int = 12
    """Maximum number of chain repairs per violated side constraint and round."""
    random_shifts_per_repair: int = 2
    """Calls of `try_random_shift` per chain repair."""
    small_shifts_per_repair: int = 3
    """Calls of `try_small_shift` per chain repair."""
    congestion_weight: float = 0.01
    """Relative cost of a free platform in repair, which favours short stays at quiet times."""


ANNEALING = RailwayAnnealingParameters()


@kernel
def anneal_timetable(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    cost_unit: float,
    start_temperature: float,
    sweep_count: int,
    max_repair_rounds: int,
) -> bool:
    """Anneal the active chains of `times` in place, then repair the remaining violations.

    `start_temperature` is in multiples of `cost_unit`. Repaired chains become active. Returns
    whether `times` is feasible.
    """
    _reset_workspace(network, workspace, times)
    for sweep in range(sweep_count):
        temperature = (
            cost_unit
            * start_temperature
            * (min(ANNEALING.final_temperature, start_temperature) / start_temperature)
            ** (sweep / sweep_count)
        )
        for chain in range(len(workspace.is_active)):
            if workspace.is_active[chain]:
                _optimise_chain(network, workspace, times, chain, temperature, cost_unit)
        _process_violations(network, workspace, times, 0.0, cost_unit)
    penalty_scale = cost_unit
    for _ in range(max_repair_rounds):
        # Penalties grow each round, so feasibility gradually dominates the costs.
        penalty_scale = min(
            penalty_scale * ANNEALING.penalty_scale_growth, cost_unit * ANNEALING.max_penalty_scale
        )
        if (
            not _process_violations(
                network, workspace, times, cost_unit * ANNEALING.repair_temperature, penalty_scale
            )
            or workspace.stop_flag[0]
        ):
            break
    return not _process_violations(network, workspace, times, 0.0, cost_unit)


@kernel
def run_descent(
    network: RailwayArrays, workspace: RailwayWorkspace, times: SolutionVector, cost_unit: float
) -> None:
    """Improve the active chains of the feasible `times` in place, preserving feasibility."""
    _reset_workspace(network, workspace, times)
    for chain in range(len(workspace.is_active)):
        if workspace.is_active[chain]:
            _optimise_chain(
                network, workspace, times, chain, 0.0, cost_unit * ANNEALING.max_penalty_scale
            )


@kernel
def sum_term_costs(
    network: RailwayArrays, workspace: RailwayWorkspace, times: SolutionVector
) -> float:
    """Return the total cost of all terms at `times`, without penalties."""
    cost = 0.0
    for index in range(len(network.terms)):
        cost += compute_term_cost(network, workspace, index, times, 0.0)
    return cost


@compiled
def _reset_workspace(
    network: RailwayArrays, workspace: RailwayWorkspace, times: SolutionVector
) -> None:
    """Initialise the trial times, relevant terms and violations of `workspace` for `times`.

    Most transfers carry no passengers, so moves skip terms without a constraint or weight.
    """
    for node in range(len(times)):
        workspace.trial_times[node], end = times[node], network.node_terms.offsets[node]
        for index in network.node_terms.items[end : network.node_terms.offsets[node + 1]]:
            term = network.terms[index]
            if (
                term.span < term.interval - 1
                or term.distance_weight
                or workspace.linear_weights[index]
                or workspace.quadratic_weights[index]
                or workspace.risk_weights[index]
            ):
                workspace.relevant_terms[end] = index
                end += 1
        workspace.relevant_term_ends[node] = end
    for constraint_index in range(len(workspace.violations)):
        workspace.violations[constraint_index] = compute_violation(
            network, workspace, constraint_index, times
        )


@compiled
def _optimise_chain(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    chain: int,
    temperature: float,
    penalty_scale: float,
) -> None:
    """Apply one sweep's moves to `chain`."""
    if workspace.stop_flag[0]:
        return
    try_retiming(network, workspace, times, chain, temperature, penalty_scale, 0.0)
    for _ in range(ANNEALING.random_shifts_per_sweep):
        try_random_shift(network, workspace, times, chain, temperature, penalty_scale)
    for _ in range(ANNEALING.small_shifts_per_sweep):
        try_small_shift(network, workspace, times, chain, temperature, penalty_scale)


@compiled
def _process_violations(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    temperature: float,
    penalty_scale: float,
) -> int:
    """Update all penalties, and return the number of violated constraints.

    The chains of violated constraints become active, and are repaired if `temperature` > 0.
    """
    violation_count = 0
    for index in range(len(network.terms)):
        term = network.terms[index]
        if term.span < term.interval - 1 and _update_penalty(
            workspace, index, compute_slack(term, times) > term.span
        ):
            violation_count += 1
            _repair_chain(network, workspace, times, term.node, temperature, penalty_scale)
            if compute_slack(term, times) > term.span:
                _repair_chain(
                    network, workspace, times, term.other_node, temperature, penalty_scale
                )
    constraint_nodes = network.constraint_nodes
    for constraint_index in range(len(workspace.violations)):
        if _update_penalty(
            workspace,
            len(network.terms) + constraint_index,
            workspace.violations[constraint_index] > 0,
        ):
            violation_count += 1
            nodes = constraint_nodes.items[
                constraint_nodes.offsets[constraint_index] : constraint_nodes.offsets[
                    constraint_index + 1
                ]
            ]
            for _ in range(min(len(nodes), ANNEALING.max_repairs_per_constraint)):
                if workspace.violations[constraint_index]:
                    _repair_chain(
                        network,
                        workspace,
                        times,
                        nodes[draw_integer(workspace, len(nodes))],
                        temperature,
                        penalty_scale,
                    )
    return violation_count


@inlined
def _update_penalty(workspace: RailwayWorkspace, penalty_index: int, is_violated: bool) -> bool:
    """Increase or decay the penalty at `penalty_index`, and return `is_violated`."""
    if is_violated:
        workspace.penalties[penalty_index] += ANNEALING.penalty_increment
    else:
        workspace.penalties[penalty_index] += ANNEALING.penalty_decay * (
            ANNEALING.min_penalty - workspace.penalties[penalty_index]
        )
    return is_violated


@compiled
def _repair_chain(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    times: SolutionVector,
    node: int,
    temperature: float,
    penalty_scale: float,
) -> None:
    """Activate the chain of `node`, and apply repair moves to it if `temperature` > 0."""
    chain = int(np.int64(network.node_chains[node]))
    if chain >= 0:
        workspace.is_active[chain] = True
        if temperature and not workspace.stop_flag[0]:
            try_retiming(
                network,
                workspace,
                times,
                chain,
                temperature,
                penalty_scale,
                ANNEALING.congestion_weight,
            )
            for _ in range(ANNEALING.random_shifts_per_repair):
                try_random_shift(network, workspace, times, chain, temperature, penalty_scale)
            for _ in range(ANNEALING.small_shifts_per_repair):
                try_small_shift(network, workspace, times, chain, temperature, penalty_scale)
