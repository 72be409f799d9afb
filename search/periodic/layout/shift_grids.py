"""Grids of the candidate shifts that moves evaluate.

A short period is enumerated completely. A long period uses a coarse grid, followed by finer and
narrower grids around the result, so the duration of a move hardly depends on the period.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import RecordArray
from ...kernels.simd import LANE_COUNT, allocate_aligned
from ..kernels.arrays import SHIFT_GRID_DTYPE


class GridParameters(NamedTuple):
    """Resolution of the shift grids."""

    max_enumerated_period: int = 128
    """Longest period for which every shift is evaluated."""
    refinement_factor: int = 10
    """Ratio between the strides of consecutive grids."""


GRIDS = GridParameters()


class ShiftGrids(NamedTuple):
    """The fields of `PeriodicArrays` that depend only on the period, under the same names."""

    shift_grids: RecordArray
    lane_shifts: NDArray[np.float32]
    lane_masks: NDArray[np.float32]
    wrap_indices: NDArray[np.uint8]
    step_vectors: NDArray[np.float32]


def build_shift_grids(period: int) -> ShiftGrids:
    """Return the shift grids and their lookup tables for `period`."""
    lane_count = max(divisor for divisor in range(1, LANE_COUNT + 1) if period % divisor == 0)
    if period <= GRIDS.max_enumerated_period:
        levels = [(1, period, period)]
    elif 2 * lane_count > LANE_COUNT:
        levels = [(period // lane_count, lane_count, lane_count)]
    else:
        levels = [
            _create_window_level(
                math.ceil(period / (2 * _compute_max_step(2 * LANE_COUNT))), 2 * LANE_COUNT
            )
        ]
    while (stride := levels[-1][0]) > 1:
        levels.append(_create_window_level(math.ceil(stride / GRIDS.refinement_factor), LANE_COUNT))

    grid_rows = []
    shifts = list[int]()
    masks = []
    for stride, lane_count, max_step in levels:
        grid_rows.append((stride, lane_count, max_step, len(shifts)))
        for lane in range(lane_count + -lane_count % LANE_COUNT):
            step = lane if 2 * lane <= lane_count else lane - lane_count
            shifts.append(step * stride % period)
            masks.append(0 if abs(step) <= max_step and lane < lane_count else np.inf)
    enabled_shifts = np.where(np.isfinite(masks), shifts, -1).reshape(-1, LANE_COUNT)
    running_maxima = np.maximum.accumulate(enabled_shifts, axis=1)
    wrap_distances = period - np.arange(period)
    wrap_indices = np.concatenate(
        [np.searchsorted(vector_maxima, wrap_distances) for vector_maxima in running_maxima]
    )
    step_vectors = allocate_aligned((LANE_COUNT + 1) * LANE_COUNT, np.float32)
    step_vectors[:] = np.triu(np.ones((LANE_COUNT + 1, LANE_COUNT))).ravel()
    lane_arrays = np.array(shifts, np.float32), np.array(masks, np.float32)
    return ShiftGrids(
        np.array(grid_rows, SHIFT_GRID_DTYPE),
        *lane_arrays,
        wrap_indices.astype(np.uint8),
        step_vectors,
    )


def _create_window_level(stride: int, lane_count: int) -> tuple[int, int, int]:
    """Return (stride, lane count, maximum step) of a grid that is not cyclic."""
    return stride, lane_count, _compute_max_step(lane_count)


def _compute_max_step(lane_count: int) -> int:
    """Return the maximum step in either direction for a non-cyclic grid of `lane_count` lanes.

    Moves treat the lanes as cyclic. Disabling the third of the lanes opposite lane 0, and steps of
    more than a third, prevents a step between a block and its parent from wrapping around.
    """
    return (lane_count - 1) // 3
