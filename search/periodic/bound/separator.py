"""Multithreaded separation of violated flip inequalities."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array
from ....instances.cancellation import checkpoint
from .kernels.arrays import ArcArrays, CutPool, IndexArray, SeparationMetric, SeparationTree
from .kernels.separation import separate_cycle_inequalities


class SeparationParameters(NamedTuple):
    """Tuning values of `CycleSeparator`. An activity's length is its deviation plus a base."""

    tree_sizes: tuple[int, ...] = (300, 900, 2700)
    """Node limits. Small trees find many short cycles quickly, and large ones the remainder."""
    visits_per_arc: int = 3
    """The budget of arc visits in a round, per arc of the network."""
    min_visits_per_round: int = 100_000
    """The minimum budget of a round."""
    min_visits_per_call: int = 15_000
    """The budget below which a kernel call does not justify the overhead of a thread."""
    max_visits_per_call: int = 150_000
    """The maximum budget of a kernel call, which bounds the cancellation latency."""
    max_cuts_per_call: int = 20_000
    """The cut capacity of a call's output pool."""
    entries_per_cut: int = 50
    """The entry capacity of that pool, per cut."""
    base_length: float = 0.0025
    """The constant part of the base length, as a fraction of the period."""
    scaled_length: float = 0.13
    """The part that grows with the step scale, since expensive activities give stronger cuts."""
    step_scale_exponent: float = 0.6
    """The exponent of the relative step scale in that part."""
    length_noise: float = 0.2
    """The relative noise on lengths, so that successive rounds grow different trees."""
    midpoint_noise: float = 0.1
    """The noise, as a fraction of the span, on the slack above which an activity is flipped."""


SEPARATION = SeparationParameters()


class CycleSeparator:
    """A randomised separator that distributes a budget of arc visits over threads."""

    def __init__(
        self, arcs: ArcArrays, step_scales: Float64Array, rng: np.random.Generator
    ) -> None:
        self._arcs, self._rng = arcs, rng
        self._node_count = len(arcs.outgoing_offsets) - 1
        self._tree_sizes = np.array(SEPARATION.tree_sizes, np.uint32)
        # On a small network, a larger budget would only grow the same trees again.
        self._max_arc_visits = min(
            max(SEPARATION.min_visits_per_round, SEPARATION.visits_per_arc * len(arcs.heads)),
            self._node_count * len(arcs.heads),
        )
        self._workspaces: list[tuple[SeparationTree, CutPool]] = []
        is_wide = 2 * arcs.spans >= arcs.spans.max(initial=0)
        median_scale = np.median(step_scales[is_wide]) if len(step_scales) else 1
        relative_scales = (step_scales / median_scale) ** SEPARATION.step_scale_exponent
        period_fractions = SEPARATION.base_length + SEPARATION.scaled_length * relative_scales
        self._base_lengths = period_fractions * arcs.period

    def limit_arc_visits(self, max_arc_visits: int) -> None:
        """Cap the budget of each round at `max_arc_visits`."""
        self._max_arc_visits = min(self._max_arc_visits, max_arc_visits)

    def iter_violated_cuts(
        self, slacks: Float64Array, executor: Executor | None, worker_count: int
    ) -> Iterator[CutPool]:
        """Yield pools of cuts that `slacks` violates. A pool is valid until the next is requested.

        `worker_count` includes the calling thread, and `executor` provides the other threads.
        """
        if not self._max_arc_visits:
            return
        max_threads = self._max_arc_visits // SEPARATION.min_visits_per_call
        thread_count = max(1, min(worker_count, max_threads)) if executor else 1
        batch_count = math.ceil(
            self._max_arc_visits / (thread_count * SEPARATION.max_visits_per_call)
        )
        call_budget = self._max_arc_visits // (thread_count * batch_count)
        metric = self._sample_metric(slacks)
        while len(self._workspaces) < thread_count:
            cut_capacity = SEPARATION.max_cuts_per_call
            cuts = CutPool.allocate(cut_capacity, cut_capacity * SEPARATION.entries_per_cut)
            self._workspaces.append((SeparationTree.allocate(self._arcs), cuts))
        for _ in range(batch_count):
            checkpoint()
            local_call, *executor_calls = (
                (self._arcs, metric, tree, *self._sample_trees(call_budget), call_budget, cuts)
                for tree, cuts in self._workspaces[:thread_count]
            )
            futures = (
                [executor.submit(separate_cycle_inequalities, *call) for call in executor_calls]
                if executor
                else []
            )
            separate_cycle_inequalities(*local_call)
            yield local_call[-1]
            for future, call in zip(futures, executor_calls, strict=True):
                future.result()
                yield call[-1]

    def _sample_metric(self, slacks: Float64Array) -> SeparationMetric:
        """Return randomly perturbed reference bounds and lengths for `slacks`."""
        spans, uniform = self._arcs.spans, self._rng.uniform
        midpoint_noise, length_noise = SEPARATION.midpoint_noise, SEPARATION.length_noise
        thresholds = spans * uniform(0.5 - midpoint_noise, 0.5 + midpoint_noise, len(spans))
        is_from_upper = slacks > thresholds
        lengths = np.abs(slacks - spans * is_from_upper) + self._base_lengths
        lengths *= uniform(1 - length_noise, 1 + length_noise, len(spans))
        return SeparationMetric(slacks, is_from_upper, lengths)

    def _sample_trees(self, max_arc_visits: int) -> tuple[IndexArray, IndexArray]:
        """Return enough roots and sizes to use `max_arc_visits`, even if trees end early.

        A size's probability is inversely proportional to it, so all get a similar budget.
        """
        tree_count = min(self._node_count, max_arc_visits // 20) + 1
        size_weights = 1 / self._tree_sizes
        sizes = self._rng.choice(self._tree_sizes, tree_count, p=size_weights / size_weights.sum())
        return self._rng.integers(self._node_count, size=tree_count, dtype=np.uint32), sizes
