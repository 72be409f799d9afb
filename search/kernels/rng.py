"""Random sampling from per-worker state, so that a seed reproduces a run on any thread."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .decorators import compiled, inlined
from .simd import LANE_COUNT, fill_vector, load_vector, reduce_min, select_min


class RngState(Protocol):
    """A workspace whose `random[0]` is the state of the worker's random number generator."""

    @property
    def random(self) -> NDArray[np.uint64]: ...


class BoltzmannWorkspace(RngState, Protocol):
    """A workspace whose flat `rows` start with one cost per lane, padded to `LANE_COUNT`."""

    @property
    def rows(self) -> NDArray[np.float32]: ...


# Costs more than this many temperatures above the minimum are ignored: exp(-6) is below 1/400.
BOLTZMANN_CUTOFF = 6.0
# Smaller improvements are rounding errors, and a descent that accepted them might not terminate.
COST_TOLERANCE = 1e-5


@inlined
def draw_uniform(workspace: RngState) -> float:
    """Draw from the open interval (0, 1), by the top 32 bits of a linear congruential generator."""
    workspace.random[0] = workspace.random[0] * np.uint64(6364136223846793005) + np.uint64(1)
    return (np.int64(workspace.random[0] >> np.uint64(32)) + 0.5) / 2.0**32


@inlined
def draw_integer(workspace: RngState, limit: int) -> int:
    """Draw an integer uniformly from `range(limit)`."""
    return int(draw_uniform(workspace) * limit)


@inlined
def draw_exponential(workspace: RngState) -> float:
    """Draw from the exponential distribution with mean 1."""
    return -math.log(draw_uniform(workspace))


@compiled
def draw_boltzmann_index(workspace: BoltzmannWorkspace, lane_count: int, temperature: float) -> int:
    """Draw an index into the costs `workspace.rows[:lane_count]` from the Boltzmann distribution.

    Return -1 if all costs are infinite. At `temperature` 0, return the first minimum, or lane 0 if
    it is within `COST_TOLERANCE` of that. The padding after `lane_count` is overwritten.
    """
    for lane in range(lane_count, lane_count + (-lane_count % LANE_COUNT)):
        workspace.rows[lane] = np.inf
    lane_minima = fill_vector(np.inf)
    for start in range(0, lane_count, LANE_COUNT):
        lane_minima = select_min(lane_minima, load_vector(workspace.rows, start))
    min_cost = reduce_min(lane_minima)
    if min_cost == np.inf:
        return -1
    if temperature == 0 and workspace.rows[0] <= min_cost + COST_TOLERANCE:
        return 0
    selected_lane, total_weight, max_cost = 0, 0.0, min_cost + BOLTZMANN_CUTOFF * temperature
    for lane in range(lane_count):
        if workspace.rows[lane] <= max_cost:
            if temperature == 0:
                return lane
            weight = math.exp((min_cost - workspace.rows[lane]) / temperature)
            total_weight += weight
            if draw_uniform(workspace) * total_weight < weight:  # weighted reservoir sampling
                selected_lane = lane
    return selected_lane
