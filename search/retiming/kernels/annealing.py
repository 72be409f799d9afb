"""Simulated annealing of group shifts, minimising the mean journey time of a demand sample."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import Int32Array
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.rng import draw_exponential, draw_integer, draw_uniform
from .arrays import SLICE_SECONDS, DemandSample, ScanArrays, ScanBuffers
from .connection_scan import begin_trial, scan_slice, update_scan_state
from .fleet import FleetArrays, FleetState, try_fleet_update, update_group_deficits
from .moves import GroupFamilies, propose_move
from .propagation import ShiftLimits, ShiftMove, is_group_feasible


class EarlyRejectionParameters(NamedTuple):
    """The conditions for rejecting a trial before all affected slices are scanned."""

    decay_threshold: float = 0.15
    """A move also affects passengers who start hours before its first run. A trial above its limit
    is rejected once such a slice's delta is below this fraction of the norm of all deltas."""
    min_slice_count: int = 3
    """The number of scanned slices that extrapolation requires."""
    mean_delta_share: float = 0.5
    """The fraction of the mean delta that is assumed for each remaining slice."""
    standard_errors: float = 0.3
    """The number of standard errors that are subtracted from the extrapolated delta."""
    full_scan_probability: float = 0.08
    """The probability of disabling early rejection for a trial. A good move may incur all of its
    cost in the slices that are scanned first."""


EARLY_REJECTION = EarlyRejectionParameters()


class RetimingArrays(NamedTuple):
    """The read-only arrays that all workers share."""

    scan: ScanArrays
    limits: ShiftLimits
    fleet: FleetArrays
    families: GroupFamilies


class ShiftState(NamedTuple):
    """Feasible shifts, in minutes by group, and their vehicle deficits."""

    shifts: Int32Array
    fleet_state: FleetState


class RetimingWorkspace(NamedTuple):
    """The mutable state of one worker. `state.shifts` is the array `move.previous_shifts`."""

    random: NDArray[np.uint64]
    """The state of the random number generator."""
    state: ShiftState
    trial_shifts: Int32Array
    """The shifts with the current move applied, in minutes by group."""
    move: ShiftMove
    sample: DemandSample
    buffers: ScanBuffers


@kernel
def find_move(
    arrays: RetimingArrays,
    workspace: RetimingWorkspace,
    groups: Int32Array,
    temperature: float,
    shift_cost: float,
    progress: float,
    max_trials: int,
) -> tuple[int, int]:
    """Try moves of `groups` until the Metropolis criterion accepts one, for `commit_move`.

    `temperature` and `shift_cost`, which applies per run and minute, are seconds of mean journey
    time. Return the number of trials, and the number of moved groups (0 if no move is accepted).
    """
    shifts, trial_shifts = workspace.state.shifts, workspace.trial_shifts
    for trial_count in range(1, max_trials + 1):
        seed_group = groups[draw_integer(workspace, len(groups))]
        moved_count = propose_move(
            arrays.families,
            arrays.limits,
            workspace,
            workspace.move,
            trial_shifts,
            seed_group,
            progress,
        )
        moved_groups = workspace.move.moved_groups[:moved_count]
        if moved_count and try_fleet_update(
            arrays.fleet, workspace.state.fleet_state, moved_groups, trial_shifts, shifts
        ):
            threshold = temperature * draw_exponential(workspace)
            for group in moved_groups:
                update_group_deficits(
                    arrays.fleet, workspace.state.fleet_state, group, shifts[group]
                )
                added_minutes = abs(trial_shifts[group]) - abs(shifts[group])
                threshold -= shift_cost * added_minutes * arrays.families.groups[group].run_count
            is_full_scan = draw_uniform(workspace) < EARLY_REJECTION.full_scan_probability
            limit = math.inf if is_full_scan else threshold
            if _compute_cost_delta(arrays, workspace, moved_groups, limit) < threshold:
                return trial_count, moved_count
        for group in moved_groups:
            trial_shifts[group] = shifts[group]
    return max_trials, 0


@kernel
def commit_move(
    arrays: RetimingArrays, workspace: RetimingWorkspace, shared_state: ShiftState, moved_count: int
) -> None:
    """Apply the accepted move to `shared_state`, and then copy that state to `workspace`.

    The move is discarded if it conflicts with a move that another worker has committed.
    """
    moved_groups = workspace.move.moved_groups[:moved_count]
    local_shifts = workspace.state.shifts
    is_valid = True
    for group in moved_groups:
        is_valid &= shared_state.shifts[group] == local_shifts[group]
    if is_valid:
        for group in moved_groups:
            shared_state.shifts[group] = workspace.trial_shifts[group]
        for group in moved_groups:
            is_valid &= is_group_feasible(arrays.limits, shared_state.shifts, group)
        if not (
            is_valid
            and try_fleet_update(
                arrays.fleet,
                shared_state.fleet_state,
                moved_groups,
                shared_state.shifts,
                local_shifts,
            )
        ):
            for group in moved_groups:
                shared_state.shifts[group] = local_shifts[group]
    for group in range(len(local_shifts)):
        workspace.trial_shifts[group] = shift = shared_state.shifts[group]
        if shift != local_shifts[group]:
            end_slice = _compute_end_slice(arrays, group, max(shift, local_shifts[group]))
            workspace.sample.first_valid_slice[0] = max(
                workspace.sample.first_valid_slice[0], end_slice
            )
            update_group_deficits(arrays.fleet, workspace.state.fleet_state, group, shift)
            local_shifts[group] = shift


@compiled
def _compute_cost_delta(
    arrays: RetimingArrays, workspace: RetimingWorkspace, moved_groups: Int32Array, limit: float
) -> float:
    """Return the seconds that the trial adds to the mean journey time.

    Return infinity as soon as the delta is unlikely to be within `limit`.
    """
    sample, shifts = workspace.sample, workspace.state.shifts
    first_departure, end_slice = 10**9, 0
    for group in moved_groups:
        min_shift = min(shifts[group], workspace.trial_shifts[group])
        max_shift = max(shifts[group], workspace.trial_shifts[group])
        first_departure = min(
            first_departure, arrays.families.groups[group].first_departure + 60 * min_shift
        )
        end_slice = max(end_slice, _compute_end_slice(arrays, group, max_shift))
    first_slice = max(0, (first_departure - arrays.scan.max_journey_seconds) // SLICE_SECONDS)
    update_scan_state(arrays.scan, sample, workspace.buffers, shifts, first_slice)
    begin_trial(sample, end_slice)
    delta, square_sum, scanned_count = 0.0, 0.0, 0
    for slice_index in range(end_slice - 1, first_slice - 1, -1):
        slice_delta = (
            scan_slice(arrays.scan, sample, workspace.buffers, workspace.trial_shifts, slice_index)
            - sample.slice_costs[slice_index]
        )
        delta, square_sum = delta + slice_delta, square_sum + slice_delta * slice_delta
        scanned_count += slice_index * SLICE_SECONDS < arrays.scan.window[1]
        remaining_count = slice_index - first_departure // SLICE_SECONDS
        if remaining_count < 0:
            if (
                delta > limit
                and slice_delta * slice_delta < EARLY_REJECTION.decay_threshold**2 * square_sum
            ):
                return math.inf
        elif (
            scanned_count >= EARLY_REJECTION.min_slice_count
            and _extrapolate_delta(delta, square_sum, scanned_count, remaining_count + 1) > limit
        ):
            return math.inf
    return delta


@inlined
def _extrapolate_delta(
    delta: float, square_sum: float, scanned_count: int, remaining_count: int
) -> float:
    """Return an optimistic estimate of `delta` after `remaining_count` more slices."""
    mean = delta / scanned_count
    variance = max(0.0, square_sum / scanned_count - mean * mean)
    standard_error = math.sqrt(
        variance * remaining_count * (scanned_count + remaining_count) / scanned_count
    )
    return (
        delta
        + EARLY_REJECTION.mean_delta_share * mean * remaining_count
        - EARLY_REJECTION.standard_errors * standard_error
    )


@inlined
def _compute_end_slice(arrays: RetimingArrays, group: int, shift: int) -> int:
    """Return the first slice after the last departure of `group`, shifted by `shift` minutes."""
    slice_count = len(arrays.scan.candidate_offsets) - 1
    last_departure = arrays.families.groups[group].last_departure + 60 * shift
    return int(min(slice_count, last_departure // SLICE_SECONDS + 1))
