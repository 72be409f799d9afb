"""Random moves that shift a group of runs, alone or with related groups."""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int32Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined
from ...kernels.rng import RngState, draw_integer, draw_uniform
from .propagation import ShiftLimits, ShiftMove, propagate_shift

# The departures are those of the group's unshifted connections, in seconds.
GROUP = np.dtype(
    [(name, "i4") for name in ("first_departure", "last_departure", "run_count")], align=True
)
SINGLETON, DIRECTION, ROUTE, VEHICLE = range(4)  # The family kinds.


class MoveParameters(NamedTuple):
    """The distribution of moves. Probabilities change linearly from initial to final values.

    Large moves first align the routes, and small moves then adjust single trips.
    """

    initial_kind_probabilities: tuple[float, ...] = (0.2, 0.35, 0.25, 0.2)
    """The probability of each family kind at the start."""
    final_kind_probabilities: tuple[float, ...] = (0.5, 0.21, 0.12, 0.17)
    """The probability of each family kind at the end."""
    initial_full_day_probability: float = 0.55
    """The probability of moving the entire family at the start."""
    final_full_day_probability: float = 0.15
    """The probability of moving the entire family at the end."""
    min_radius_seconds: int = 1800
    """The minimum time radius around the group, if only part of its family moves."""
    max_radius_seconds: int = 9000
    """The exclusive maximum of that radius."""
    small_step_probability: float = 0.75
    """The probability that the step is at most `max_small_step`."""
    max_small_step: int = 3
    """The maximum size of a small step, in minutes."""


MOVE_PARAMETERS = MoveParameters()


class GroupFamilies(NamedTuple):
    """The *families*: sets of groups that share a direction, a route or a vehicle."""

    groups: RecordArray
    """`GROUP` records."""
    family_indices: Int32Array
    """The family, by family kind and group."""
    member_offsets: Int32Array
    """Offsets into `members`, by family."""
    members: Int32Array
    """Group indices."""


@compiled
def propose_move(
    families: GroupFamilies,
    limits: ShiftLimits,
    rng_state: RngState,
    move: ShiftMove,
    shifts: Int32Array,
    group: int,
    progress: float,
) -> int:
    """Apply a random move around `group` to `shifts`, and return the number of moved groups.

    `progress` is the elapsed fraction of the search. The groups are listed in `move.moved_groups`.
    """
    family = families.family_indices[_draw_family_kind(rng_state, progress), group]
    radius = 10**9
    if draw_uniform(rng_state) > _interpolate_probability(
        MOVE_PARAMETERS.initial_full_day_probability,
        MOVE_PARAMETERS.final_full_day_probability,
        progress,
    ):
        radius = MOVE_PARAMETERS.min_radius_seconds + draw_integer(
            rng_state, MOVE_PARAMETERS.max_radius_seconds - MOVE_PARAMETERS.min_radius_seconds
        )
    is_small = draw_uniform(rng_state) < MOVE_PARAMETERS.small_step_probability
    step_size = 1 + draw_integer(
        rng_state,
        MOVE_PARAMETERS.max_small_step
        if is_small
        else limits.max_shifts[group] - limits.min_shifts[group],
    )
    step = step_size * (2 * draw_integer(rng_state, 2) - 1)
    moved_count = 0
    if not limits.min_shifts[group] <= shifts[group] + step <= limits.max_shifts[group]:
        step = -step
    for member_index in range(families.member_offsets[family], families.member_offsets[family + 1]):
        member = families.members[member_index]
        if abs(_compute_midpoint(families, member) - _compute_midpoint(families, group)) <= radius:
            shift = min(
                max(move.previous_shifts[member] + step, limits.min_shifts[member]),
                limits.max_shifts[member],
            )
            # Propagation from another member may already have moved this one further.
            if (shift - shifts[member]) * step > 0:
                moved_count = propagate_shift(limits, move, shifts, member, shift, moved_count)
    return moved_count


@inlined
def _draw_family_kind(rng_state: RngState, progress: float) -> int:
    remaining_mass = draw_uniform(rng_state)
    for kind in range(VEHICLE):
        remaining_mass -= _interpolate_probability(
            MOVE_PARAMETERS.initial_kind_probabilities[kind],
            MOVE_PARAMETERS.final_kind_probabilities[kind],
            progress,
        )
        if remaining_mass < 0:
            return kind
    return VEHICLE


@inlined
def _interpolate_probability(initial_value: float, final_value: float, progress: float) -> float:
    return initial_value + (final_value - initial_value) * progress


@inlined
def _compute_midpoint(families: GroupFamilies, group: int) -> int:
    """Return the time halfway between the first and last unshifted departures of `group`."""
    return int(families.groups[group].first_departure + families.groups[group].last_departure) // 2
