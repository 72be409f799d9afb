"""Feasibility test for fixed green durations, by Bellman-Ford longest paths."""

from collections.abc import Iterable, Sequence

lazy import numpy as np

from ...instances.signal_plan import SignalPlanProblem


def compute_earliest_starts(
    problem: SignalPlanProblem, greens: Sequence[int], pairs: Iterable[tuple[int, int]]
) -> list[int] | None:
    """Return the earliest start of each flow, given the durations `greens` in seconds.

    Only the intergreens of `pairs` apply. Starts are measured along one pass through the phases,
    not modulo the cycle. Returns None if a green exceeds the cycle or the constraint graph has a
    positive cycle.
    """
    if max(greens) > problem.cycle:
        return None
    arc_lengths = np.full((len(greens), len(greens)), -np.inf)
    for pair in pairs:
        arc_lengths[pair] = greens[pair[0]] + problem.get_clearance(*pair)
    starts = np.zeros(len(greens))
    for _ in greens:
        new_starts = np.maximum(starts, (starts[:, None] + arc_lengths).max(axis=0))
        if (new_starts == starts).all():
            return list(map(int, starts))
        starts = new_starts
    return None
