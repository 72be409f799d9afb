"""Propagation of a group's shift through difference constraints. Shifts are minutes."""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import BoolArray, Int32Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined

# An arc from `source` requires `sign * shifts[target] >= sign * shifts[source] - slack`, where
# `sign` is 1 for a move to later times and -1 for a move to earlier times.
CONSTRAINT_ARC = np.dtype([("target", "i4"), ("slack", "i4")], align=True)


class ShiftLimits(NamedTuple):
    """The bounds and constraints of the groups. The last group represents all fixed runs.

    The bounds are consistent: propagating a shift within them never violates another group's.
    """

    min_shifts: Int32Array
    """The lower bound, by group."""
    max_shifts: Int32Array
    """The upper bound, by group."""
    arc_offsets: Int32Array
    """Offsets into `arcs`, at `2 * group` for a later shift and `2 * group + 1` for an earlier."""
    arcs: RecordArray
    """`CONSTRAINT_ARC` records."""


class ShiftMove(NamedTuple):
    """The bookkeeping of a trial move."""

    previous_shifts: Int32Array
    """The shifts before the move, by group."""
    moved_groups: Int32Array
    """The groups whose shift has changed, followed by unused entries."""
    queue: Int32Array
    """The LIFO queue of groups to propagate from."""
    is_queued: BoolArray
    """Membership in `queue`, by group."""


def create_move(group_count: int) -> ShiftMove:
    """Allocate a zeroed move for `group_count` groups."""
    previous_shifts, moved_groups, queue = np.zeros((3, group_count), np.int32)
    return ShiftMove(previous_shifts, moved_groups, queue, np.zeros(group_count, np.bool_))


@compiled
def propagate_shift(
    limits: ShiftLimits,
    move: ShiftMove,
    shifts: Int32Array,
    group: int,
    shift: int,
    moved_count: int,
) -> int:
    """Set `shifts[group]` to `shift`, and move other groups as far as the constraints require.

    Append newly moved groups to `move.moved_groups`, and return the new `moved_count`.
    """
    sign = 1 if shift > shifts[group] else -1
    if shifts[group] == move.previous_shifts[group]:
        move.moved_groups[moved_count] = group
        moved_count += 1
    shifts[group], move.queue[0], queue_size = shift, group, 1
    while queue_size:
        queue_size -= 1
        source = move.queue[queue_size]
        move.is_queued[source], row = False, 2 * source + (sign < 0)
        for arc in limits.arcs[limits.arc_offsets[row] : limits.arc_offsets[row + 1]]:
            if sign * shifts[arc.target] < sign * shifts[source] - arc.slack:
                if shifts[arc.target] == move.previous_shifts[arc.target]:
                    move.moved_groups[moved_count] = arc.target
                    moved_count += 1
                shifts[arc.target] = shifts[source] - sign * arc.slack
                if not move.is_queued[arc.target]:
                    move.queue[queue_size], move.is_queued[arc.target] = arc.target, True
                    queue_size += 1
    return moved_count


@inlined
def is_group_feasible(limits: ShiftLimits, shifts: Int32Array, group: int) -> bool:
    """Return True if `shifts` satisfies every constraint arc of `group`."""
    for row in range(2 * group, 2 * group + 2):
        sign = 1 if row == 2 * group else -1
        for arc in limits.arcs[limits.arc_offsets[row] : limits.arc_offsets[row + 1]]:
            if sign * shifts[arc.target] < sign * shifts[group] - arc.slack:
                return False
    return True
