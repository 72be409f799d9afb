"""Contraction of fixed activities, and expansion of cuts to closed walks in the original graph."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array
from ....instances.cancellation import checkpoint
from ....instances.periodic import Activity, PeriodicProblem
from ....instances.periodic.certificate import ClosedWalk, WalkStep
from ..spanning_forest import build_array_forest
from .kernels.arrays import ArcArrays, CutPool


class ContractedNetwork(NamedTuple):
    """A problem in which events connected by fixed activities form a single node."""

    problem: PeriodicProblem
    arcs: ArcArrays
    activities: list[Activity]  # in the activity order of `arcs`
    fixed_activities: list[Activity]


def contract_fixed_activities(problem: PeriodicProblem) -> ContractedNetwork:
    """Contract the fixed activities of `problem`, and drop unconstrained ones of weight 0."""
    period, arrays = problem.period, problem.get_activity_arrays()
    sources, targets, spans = arrays.source, arrays.target, arrays.span
    lower_bounds, is_fixed = arrays.lower % period, spans == 0
    forest = build_array_forest(len(problem.events), sources, targets, np.flatnonzero(is_fixed))
    roots, event_nodes = np.unique(forest.roots, return_inverse=True)
    times = forest.compute_node_times(lower_bounds)
    checkpoint()
    is_retained = (spans > 0) & ((arrays.weight > 0) | (spans < period - 1))
    shifted_bounds = (lower_bounds + times[sources] - times[targets]) % period
    heads = np.c_[event_nodes[targets], event_nodes[sources]][is_retained].ravel().astype(np.uint32)
    tails = heads[np.arange(len(heads)) ^ 1]
    outgoing_arcs = np.argsort(tails, kind="stable").astype(np.uint32)
    outgoing_offsets = np.searchsorted(tails[outgoing_arcs], np.arange(len(roots) + 1))
    arcs = ArcArrays(
        period,
        shifted_bounds[is_retained].astype(np.int32),
        spans[is_retained].astype(np.int32),
        arrays.weight[is_retained],
        heads,
        outgoing_arcs,
        outgoing_offsets.astype(np.uint32),
    )
    retained_activities, fixed_activities = (
        list(itertools.compress(problem.activities, mask.tolist()))
        for mask in (is_retained, is_fixed)
    )
    return ContractedNetwork(problem, arcs, retained_activities, fixed_activities)


class PricedWalks:
    """An inexpensive snapshot of priced cuts, which iteration expands to closed walks.

    The price of cut i is `numerators[i] / denominator`. Cuts of price 0 are skipped.
    """

    def __init__(
        self, network: ContractedNetwork, cuts: CutPool, numerators: Float64Array, denominator: int
    ) -> None:
        self._activities, self._fixed_activities = network.activities, network.fixed_activities
        self._numerators, self._denominator = numerators, denominator
        self._entry_offsets = cuts.entry_offsets[: len(numerators) + 1].copy()
        entry_count = self._entry_offsets[-1]
        self._entry_arcs = cuts.entry_arcs[:entry_count].copy()
        self._is_from_upper = cuts.coefficients[:entry_count] < 0

    def __iter__(self) -> Iterator[ClosedWalk]:
        decode_step = functools.cache(self._decode_step)
        find_path = functools.cache(_FixedActivityForest(self._fixed_activities).find_path)
        codes = 2 * self._entry_arcs + self._is_from_upper
        entry_ranges = itertools.pairwise(self._entry_offsets.tolist())
        for numerator, (start, end) in zip(self._numerators.tolist(), entry_ranges, strict=True):
            if numerator > 0:
                traversals = [*map(decode_step, codes[start:end].tolist())]
                steps: list[WalkStep] = []
                current_event = traversals[-1][2]
                for start_event, step, end_event in traversals:
                    if start_event != current_event:
                        steps += find_path(current_event, start_event)
                    steps.append(step)
                    current_event = end_event
                yield ClosedWalk(Fraction(int(numerator), self._denominator), steps)

    def _decode_step(self, code: int) -> tuple[Hashable, WalkStep, Hashable]:
        """Return the start event, step and end event for `code`, which is `2 * arc + flip`."""
        arc, from_upper = divmod(code, 2)
        activity_id, source, target, *_ = self._activities[arc // 2]
        step = WalkStep(activity_id, arc % 2 == 0, bool(from_upper))
        return (source, step, target) if step.is_forward else (target, step, source)


class _FixedActivityForest:
    """A breadth-first spanning forest of the fixed activities."""

    def __init__(self, fixed_activities: Iterable[Activity]) -> None:
        adjacency: dict[Hashable, list[tuple[Hashable, WalkStep]]] = defaultdict(list)
        for activity_id, source, target, *_ in fixed_activities:
            adjacency[source].append((target, WalkStep(activity_id, True)))
            adjacency[target].append((source, WalkStep(activity_id, False)))
        self._depths: dict[Hashable, int] = {}
        # Maps an event to its parent and the step from that parent.
        self._parents: dict[Hashable, tuple[Hashable, WalkStep]] = {}
        for root in adjacency:
            if root not in self._depths:
                self._depths[root] = 0
                queue = [root]
                for event in queue:
                    for neighbour, step in adjacency[event]:
                        if neighbour not in self._depths:
                            self._depths[neighbour] = self._depths[event] + 1
                            self._parents[neighbour] = event, step
                            queue.append(neighbour)

    def find_path(self, start: Hashable, end: Hashable) -> list[WalkStep]:
        """Return the steps from event `start` to event `end`, which must be in the same tree."""
        upward_steps, downward_steps = [], []
        while start != end:
            if self._depths[start] >= self._depths[end]:
                start, step = self._parents[start]
                upward_steps.append(WalkStep(step.activity, not step.is_forward))
            else:
                end, step = self._parents[end]
                downward_steps.append(step)
        return upward_steps + downward_steps[::-1]
