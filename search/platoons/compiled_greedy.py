"""Numba build of the greedy decider, for large numbers of platoons."""

from collections.abc import Sequence

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.platoons import PlatoonProblem
from ...instances.platoons.problem import CrossingTimes
from ..kernels.decorators import kernel
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from .deciders import merge_two_lanes

_merge_two_lanes_kernel = kernel(merge_two_lanes)


def decide_greedy(
    releases: Sequence[Int64Array], lengths: Sequence[Int64Array], limit: int
) -> Sequence[Int64Array] | None:
    """Return crossing times by lane with no delay above `limit` steps, or None if none exist."""
    starts = tuple(map(np.empty_like, releases))
    if _merge_two_lanes_kernel(tuple(releases), tuple(lengths), starts, min(limit, 2**62)):
        return starts
    return None


def load_kernel(run: Run[PlatoonProblem, CrossingTimes]) -> None:
    """Compile the greedy kernel for `run`, or load it from the cache."""
    load_kernels(run, _warm_up_kernel)


def _warm_up_kernel() -> None:
    lanes = [np.zeros(1, np.int64)] * 2
    decide_greedy(lanes, lanes, 0)
