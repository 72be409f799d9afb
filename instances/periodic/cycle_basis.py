"""Greedy construction of an integral cycle basis with short cycles."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ..cancellation import checkpoint
from .problem import PeriodicProblem

# Pairs of an activity index and a sign: 1 for forward, -1 for backward.
OrientedCycle = list[tuple[int, int]]
_Edges = Mapping[frozenset[int], int]  # Maps a pair of event indices to an activity index.


class CycleBasisParameters(NamedTuple):
    """Tuning values of `compute_short_cycle_basis`."""

    share_per_round: float = 0.25
    """Share of the remaining cycles that each round adds to the basis."""
    max_size_for_rounds: int = 5_000_000
    """Limit on cycles times activities, above which the fundamental cycles are used."""
    batch_size: int = 64
    """Number of shortest-path trees per call of Dijkstra's algorithm."""


PARAMETERS = CycleBasisParameters()


def compute_short_cycle_basis(problem: PeriodicProblem) -> list[OrientedCycle]:
    """Return an integral cycle basis of `problem` whose cycles have a small total span.

    A small span leaves few feasible periodic offsets. Starting from a minimum spanning forest, each
    remaining activity closes the shortest cycle over the activities covered so far, shortest first.
    Each cycle has an activity that no earlier cycle has, so the basis is integral.
    """
    graph = _SpanGraph(problem)
    length_order = sorted(range(len(graph.endpoints)), key=graph.lengths.__getitem__)
    shortest_edges = graph.build_edges(length_order[::-1])
    forest = np.transpose(
        minimum_spanning_tree(graph.build_matrix(shortest_edges)).nonzero()
    ).tolist()
    covered_edges = {pair: shortest_edges[pair] for pair in map(frozenset, forest)}
    pending_activities = sorted(set(length_order) - set(covered_edges.values()))
    basis = list[OrientedCycle]()
    share = (
        PARAMETERS.share_per_round
        if len(pending_activities) * len(length_order) <= PARAMETERS.max_size_for_rounds
        else 1
    )
    while pending_activities:
        cycles = sorted(
            graph.iter_shortest_cycles(pending_activities, covered_edges), key=graph.compute_length
        )
        selected_cycles = cycles[: 1 + int(share * len(cycles))]
        basis += selected_cycles
        covered_edges = (
            graph.build_edges([cycle[0][0] for cycle in selected_cycles]) | covered_edges
        )
        pending_activities = [cycle[0][0] for cycle in cycles[len(selected_cycles) :]]
    return basis


class _SpanGraph:
    """The undirected event graph, with activity spans as edge lengths."""

    def __init__(self, problem: PeriodicProblem) -> None:
        event_indices = {event: index for index, event in enumerate(problem.events)}
        activities = problem.activities
        self._event_count = len(event_indices)
        self.endpoints = [
            (event_indices[activity.source], event_indices[activity.target])
            for activity in activities
        ]
        # The 0.01 favours cycles with few activities, and keeps a zero span from meaning no edge.
        self.lengths = [
            0.01 + min(activity.upper - activity.lower, problem.period - 1)
            for activity in activities
        ]

    def build_edges(self, activities: list[int]) -> dict[frozenset[int], int]:
        """Map each pair of distinct events to the last of `activities` that connects it."""
        return {
            pair: index
            for index in activities
            if len(pair := frozenset(self.endpoints[index])) == 2
        }

    def build_matrix(self, edges: _Edges) -> csr_array[np.float64]:
        tails, heads = (
            np.array([self.endpoints[index] for index in edges.values()], np.int32).reshape(-1, 2).T
        )
        lengths = np.array([self.lengths[index] for index in edges.values()], np.float64)
        return csr_array((lengths, (tails, heads)), (self._event_count, self._event_count))

    def compute_length(self, cycle: OrientedCycle) -> float:
        return sum(self.lengths[index] for index, _ in cycle)

    def iter_shortest_cycles(
        self, closing_activities: list[int], edges: _Edges
    ) -> Iterator[OrientedCycle]:
        """Yield the shortest cycle over `edges` that each of `closing_activities` closes."""
        matrix = self.build_matrix(edges)
        for start in range(0, len(closing_activities), PARAMETERS.batch_size):
            checkpoint()
            batch = closing_activities[start : start + PARAMETERS.batch_size]
            targets = np.array([self.endpoints[index][1] for index in batch])
            _, trees = dijkstra(matrix, directed=False, indices=targets, return_predecessors=True)
            for index, parents in zip(batch, trees, strict=True):
                cycle = [(index, 1)]
                (node, target) = self.endpoints[index]
                while node != target:
                    parent = int(parents[node])
                    step = edges[frozenset((node, parent))]
                    cycle.append((step, 1 if self.endpoints[step][1] == node else -1))
                    node = parent
                yield cycle
