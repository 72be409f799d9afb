"""Simulated annealing for initial individuals, and crossover with descent for offspring."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import SolutionVector
from ...kernels.decorators import as_runtime_int, compiled, inlined, kernel
from ...kernels.rng import draw_exponential, draw_uniform
from .activation import MAX_ACTIVATION
from .arrays import PeriodicArrays, PeriodicWorkspace
from .clusters import clear_cluster, move_cluster
from .crossover import apply_crossover
from .line_move import retime_line
from .terms import compute_phase, evaluate_term_range


class AnnealingParameters(NamedTuple):
    """Tuning values of annealing, descent and repair.

    Temperatures, activations and penalties are in units of `PeriodicLayout.cost_unit`.
    """

    initial_temperature: float = 1.0
    """Temperature of the first sweep."""
    final_temperature: float = 0.1
    """Temperature that the geometric cooling schedule approaches."""
    cluster_probability: float = 0.2
    """Probability that a cluster move precedes a line move."""
    mean_extra_lines: float = 1.5
    """Mean of the exponential variate that is added to the minimum cluster size of 2."""
    initial_threshold: float = 0.6
    """Activation that a line needs in order to move in the first sweep of a descent."""
    threshold_decay: float = 0.6
    """Factor on the activation threshold after each sweep."""
    min_threshold: float = 0.005
    """Lower limit of the activation threshold."""
    max_descent_sweeps: int = 24
    """Sweep limit of a descent."""
    frozen_sweeps: int = 2
    """Sweeps for which the donor's lines stay fixed, so that moves do not undo the crossover."""
    gain_per_activation: float = 0.39
    """Share of the total activation that a descent rarely exceeds. Offspring that need a larger
    gain are discarded.
    """
    min_gain: float = 1e-5
    """Minimum gain of an offspring. Smaller gains are rounding errors."""
    annealing_penalty_growth: float = 1.1
    """Factor on a violated constraint's penalty, in every second annealing sweep."""
    annealing_penalty_decay: float = 0.05
    """Share by which penalties return to their base values, in every second annealing sweep."""
    repair_penalty_growth: float = 2.0
    """Factor on a violated constraint's penalty, in each repair round."""
    offspring_penalty_decay: float = 0.05
    """Share by which penalties return to their base values after an offspring."""
    max_penalty: float = 1e4
    """Upper limit of a penalty."""
    max_offspring_repairs: int = 8
    """Limit on the repair rounds of an offspring."""


ANNEALING = AnnealingParameters()


@kernel
def anneal_timetable(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    sweep_count: int,
    max_repairs: int,
) -> float:
    """Anneal `times` in place for `sweep_count` sweeps, then descend and repair.

    Return the cost, or infinity if `times` is infeasible after `max_repairs` repair rounds.
    """
    for sweep in range(sweep_count):
        temperature = ANNEALING.initial_temperature * (
            ANNEALING.final_temperature / ANNEALING.initial_temperature
        ) ** (sweep / sweep_count)
        _run_sweep(network, workspace, times, temperature, -np.inf, ANNEALING.cluster_probability)
        if sweep % 2:
            _raise_penalties(network, workspace, times, ANNEALING.annealing_penalty_growth)
            _decay_penalties(network, workspace, ANNEALING.annealing_penalty_decay)
    for line in range(len(network.lines)):
        workspace.activations[line] = MAX_ACTIVATION
    _run_descent(network, workspace, times, as_runtime_int(0), np.inf)
    return _repair_timetable(network, workspace, times, max_repairs, np.inf)


@kernel
def create_offspring(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    offspring_batch: SolutionVector,
    donors: SolutionVector,
    costs: NDArray[np.float64],
) -> None:
    """Cross each row of `offspring_batch` with that row of `donors`, then descend, in place.

    On entry, `costs` holds the cost that each offspring must improve on, or infinity to accept any
    result. On return, it holds the offspring's cost, or infinity if it was discarded.
    """
    for index in range(len(offspring_batch)):
        for line in range(len(network.lines)):
            workspace.activations[line] = 0
        offspring = offspring_batch[index]
        cost_threshold = costs[index]
        cluster_size, cost_increase = apply_crossover(network, workspace, offspring, donors[index])
        costs[index] = np.inf
        net_gain = -cost_increase - ANNEALING.min_gain if cost_threshold < np.inf else np.inf
        if cluster_size and _run_descent(network, workspace, offspring, cluster_size, net_gain) > 0:
            costs[index] = _repair_timetable(
                network,
                workspace,
                offspring,
                as_runtime_int(ANNEALING.max_offspring_repairs),
                cost_threshold,
            )
            _decay_penalties(network, workspace, ANNEALING.offspring_penalty_decay)


@compiled
def _run_descent(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    frozen_count: int,
    net_gain: float,
) -> float:
    """Move active lines until none remains, or until a negative `net_gain` cannot be recovered.

    `frozen_count` is the size of the crossover's cluster. If it is 0, cluster moves are enabled.
    Return `net_gain` plus the gain of the descent.
    """
    threshold = ANNEALING.initial_threshold
    cluster_probability = 0.0 if frozen_count else ANNEALING.cluster_probability
    for sweep in range(ANNEALING.max_descent_sweeps):
        if sweep == ANNEALING.frozen_sweeps:
            clear_cluster(workspace, frozen_count)
        if (
            net_gain < 0
            and net_gain + ANNEALING.gain_per_activation * _sum_activations(workspace) < 0
        ):
            break
        move_count, gain = _run_sweep(
            network, workspace, times, 0.0, threshold, cluster_probability
        )
        if move_count == 0 and threshold == ANNEALING.min_threshold:
            break
        net_gain = net_gain + gain
        threshold = max(threshold * ANNEALING.threshold_decay, ANNEALING.min_threshold)
    clear_cluster(workspace, frozen_count)
    return net_gain


@compiled
def _repair_timetable(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    max_repairs: int,
    cost_threshold: float,
) -> float:
    """Descend with increasing penalties until `times` is feasible, and return its cost.

    Return infinity after `max_repairs` rounds, if the cost exceeds `cost_threshold`, or if the stop
    flag is set.
    """
    while True:
        cost, penalty = evaluate_term_range(network, workspace, network.all_terms[0], times)
        if penalty == 0:
            return cost
        if max_repairs == 0 or cost > cost_threshold or workspace.stop_flag[0]:
            return np.inf
        _raise_penalties(network, workspace, times, ANNEALING.repair_penalty_growth)
        _run_descent(network, workspace, times, as_runtime_int(0), np.inf)
        max_repairs -= 1


@compiled
def _run_sweep(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    times: SolutionVector,
    temperature: float,
    threshold: float,
    cluster_probability: float,
) -> tuple[int, float]:
    """Move each line whose activation reaches `threshold`. Return the move count and the gain."""
    move_count, gain = 0, 0.0
    for line in range(len(network.lines)):
        if workspace.activations[line] >= threshold and not (
            workspace.is_in_cluster[line] or workspace.stop_flag[0]
        ):
            move_count += 1
            if draw_uniform(workspace) < cluster_probability:
                cluster_size = 2 + int(ANNEALING.mean_extra_lines * draw_exponential(workspace))
                gain += move_cluster(network, workspace, times, line, cluster_size, temperature)[1]
            gain += retime_line(network, workspace, times, line, temperature)
    return move_count, gain


@inlined
def _sum_activations(workspace: PeriodicWorkspace) -> float:
    total = np.float32(0)
    for activation in workspace.activations:
        total += activation
    return float(total)


@compiled
def _raise_penalties(
    network: PeriodicArrays, workspace: PeriodicWorkspace, times: SolutionVector, factor: float
) -> None:
    """Multiply the penalties of violated constraints by `factor`, and activate their lines."""
    all_terms = network.all_terms[0]
    for index in range(all_terms.piece_start, all_terms.piece_end):
        piece = network.piece_terms[index]
        if piece.constraint and compute_phase(piece, times, times, network.period) < piece.length:
            workspace.penalties[piece.constraint] = min(
                workspace.penalties[piece.constraint] * factor, ANNEALING.max_penalty
            )
            workspace.activations[piece.line] = workspace.activations[
                network.node_lines[piece.node]
            ] = MAX_ACTIVATION


@inlined
def _decay_penalties(
    network: PeriodicArrays, workspace: PeriodicWorkspace, decay_rate: float
) -> None:
    """Move each penalty towards its base value by the fraction `decay_rate`."""
    for constraint in range(len(workspace.penalties)):
        workspace.penalties[constraint] += np.float32(decay_rate) * (
            network.base_penalties[constraint] - workspace.penalties[constraint]
        )
