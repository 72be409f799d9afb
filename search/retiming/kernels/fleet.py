"""Incremental deficit functions, which give the number of vehicles that the shifts require."""

from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int32Array, Int64Array
from ...kernels.arrays import RecordArray
from ...kernels.decorators import compiled, inlined, kernel

# `step` is 1 for a departure and -1 for an arrival. `key` encodes the terminal and the unshifted
# time in seconds.
FLEET_EVENT = np.dtype([("key", "i8"), ("terminal", "i4"), ("step", "i4")], align=True)


class FleetArrays(NamedTuple):
    """The events of all deficit functions.

    A deficit peaks at a departure, so the *breakpoints* are only the possible departure times.
    """

    breakpoint_keys: Int64Array
    """Sorted event keys, with an unreachable sentinel at each end."""
    breakpoint_offsets: Int32Array
    """Offsets into `breakpoint_keys`, by terminal."""
    function_indices: Int32Array
    """The deficit function that each terminal belongs to."""
    event_offsets: Int32Array
    """Offsets into `events`, by group."""
    events: RecordArray
    """`FLEET_EVENT` records, sorted by group and terminal."""


class FleetState(NamedTuple):
    """The values of the deficit functions under one set of shifts, in vehicles."""

    deficits: Int32Array
    """Departures minus arrivals, by breakpoint."""
    next_breakpoints: Int32Array
    """The first breakpoint at or after each event."""
    max_deficits: Int32Array
    """The maximum deficit, by terminal."""
    spare_vehicles: Int32Array
    """The baseline fleet size minus the current one, by deficit function."""


@compiled
def update_group_deficits(fleet: FleetArrays, state: FleetState, group: int, shift: int) -> None:
    """Update `state` so that `group` is shifted by `shift` minutes from the baseline."""
    end = fleet.event_offsets[group + 1]
    for event_index in range(fleet.event_offsets[group], end):
        event, key_index = fleet.events[event_index], state.next_breakpoints[event_index]
        while fleet.breakpoint_keys[key_index] < event.key + 60 * shift:
            state.deficits[key_index] -= event.step
            key_index += 1
        while fleet.breakpoint_keys[key_index - 1] >= event.key + 60 * shift:
            key_index -= 1
            state.deficits[key_index] += event.step
        state.next_breakpoints[event_index] = key_index
        if event_index + 1 == end or fleet.events[event_index + 1].terminal != event.terminal:
            _update_max_deficit(fleet, state, event.terminal)


@kernel
def update_all_deficits(fleet: FleetArrays, state: FleetState, shifts: Int32Array) -> None:
    """Update `state` to match `shifts`, in minutes by group."""
    for group in range(len(shifts)):
        update_group_deficits(fleet, state, group, shifts[group])


@compiled
def try_fleet_update(
    fleet: FleetArrays,
    state: FleetState,
    groups: Int32Array,
    shifts: Int32Array,
    previous_shifts: Int32Array,
) -> bool:
    """Apply the `shifts` of `groups` to `state`, and return True if the baseline fleet suffices.

    Otherwise, roll `state` back to `previous_shifts` and return False.
    """
    for group in groups:
        update_group_deficits(fleet, state, group, shifts[group])
    if _is_within_fleet(state):
        return True
    for group in groups:
        update_group_deficits(fleet, state, group, previous_shifts[group])
    return False


@inlined
def _is_within_fleet(state: FleetState) -> bool:
    min_spare_count = 0
    for spare_count in state.spare_vehicles:
        min_spare_count = min(min_spare_count, spare_count)
    return min_spare_count == 0


@inlined
def _update_max_deficit(fleet: FleetArrays, state: FleetState, terminal: int) -> None:
    """Recompute the maximum deficit of `terminal`, and adjust `state.spare_vehicles`."""
    max_deficit = np.int32(0)
    for key_index in range(
        np.uint64(fleet.breakpoint_offsets[terminal]),
        np.uint64(fleet.breakpoint_offsets[terminal + 1]),
    ):
        max_deficit = max(max_deficit, state.deficits[key_index])
    state.spare_vehicles[fleet.function_indices[terminal]] -= (
        max_deficit - state.max_deficits[terminal]
    )
    state.max_deficits[terminal] = max_deficit
