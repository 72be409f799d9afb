"""Line activations: estimates of what a line's move can gain after its terms have changed."""

from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Float32, Record, SolutionVector
from ...kernels.decorators import inlined
from .arrays import PeriodicArrays, PeriodicWorkspace
from .terms import compute_phase, compute_piece_cost, wrap_negative

# This activation exceeds every threshold, so it forces a move of the line.
MAX_ACTIVATION = 1e9


class ActivationParameters(NamedTuple):
    """Tuning values of the activation estimates."""

    cost_increase_share: float = 0.5
    """Share of a term's cost increase that is added to the line at each end."""


ACTIVATION = ActivationParameters()


@inlined
def compute_modular_activation(
    network: PeriodicArrays, term: Record, old_phase: int, new_phase: int
) -> Float32:
    """Return the activation when the phase of `term` changes from `old_phase` to `new_phase`.

    It is 0 if the cost decreases, because no other shift can become optimal. It is largest if
    either phase is close to the wrap-around, where a small shift recovers the cost.
    """
    period = np.float32(network.period)
    min_phase = np.float32(min(old_phase, new_phase))
    max_phase = np.float32(max(old_phase, new_phase))
    minute = max(period * np.float32(1 / 60), np.float32(1))
    lower_distance = min_phase + minute
    upper_distance = period - np.float32(1) - max_phase + minute
    proximity = (
        period
        * np.float32(0.25)
        * min(max_phase - min_phase, minute)
        * (lower_distance + upper_distance)
    )
    activation: Float32 = abs(term.weight) * (
        np.float32(ACTIVATION.cost_increase_share) * (max_phase - min_phase)
        + proximity / (lower_distance * upper_distance)
    )
    return activation * np.float32(term.weight * np.float32(new_phase - old_phase) > 0)


@inlined
def compute_piece_activation(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    piece: Record,
    old_phase: int,
    new_phase: int,
) -> Float32:
    """Return the activation when the phase of `piece` changes from `old_phase` to `new_phase`.

    Any phase change can enable a move, so its distance counts too, up to a quarter period.
    """
    distance = np.float32(
        min(
            abs(new_phase - old_phase),
            network.period - abs(new_phase - old_phase),
            network.period / 4,
        )
    )
    cost_increase = max(
        compute_piece_cost(workspace, piece, new_phase)
        - compute_piece_cost(workspace, piece, old_phase),
        np.float32(0),
    )
    # Repairing a violation recovers the entire cost increase.
    increase_share = (
        np.float32(1) if piece.constraint else np.float32(ACTIVATION.cost_increase_share)
    )
    activation: Float32 = distance * piece.weight + increase_share * cost_increase
    return activation


@inlined
def activate_adjacent_lines(
    network: PeriodicArrays,
    workspace: PeriodicWorkspace,
    term_range: Record,
    times: SolutionVector,
    shift: int,
) -> None:
    """Activate the lines adjacent to `term_range`, before its nodes are moved by `shift`."""
    for index in range(term_range.modular_start, term_range.modular_end):
        term = network.modular_terms[index]
        old_phase = compute_phase(term, times, times, network.period)
        new_phase = wrap_negative(old_phase + shift - network.period, network.period)
        workspace.activations[term.line] += compute_modular_activation(
            network, term, old_phase, new_phase
        )
    for index in range(term_range.piece_start, term_range.piece_end):
        piece = network.piece_terms[index]
        old_phase = compute_phase(piece, times, times, network.period)
        new_phase = wrap_negative(old_phase + shift - network.period, network.period)
        workspace.activations[piece.line] += compute_piece_activation(
            network, workspace, piece, old_phase, new_phase
        )
