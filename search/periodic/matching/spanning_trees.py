"""Exact solution of the reduced problem by enumerating spanning trees (the paper's Algorithm 1).

In some optimal timetable, the edges at a candidate shift span all clusters (Theorem 3). The paper
tries only the candidates of an edge's heavier direction. That can miss the optimum, so this module
tries both directions.
"""

import itertools
import math
from typing import Any

import networkx as nx
import numpy as np

from ....instances.arrays import Float64Array, Int64Array
from .clusters import list_cuts

_TIMETABLES_PER_BATCH = 20_000


def count_trees_and_timetables(graph: nx.Graph[int]) -> tuple[float, float]:
    """Count the spanning trees of `graph` and their timetables, by Kirchhoff's theorem."""
    cluster_indices = {cluster: index for index, cluster in enumerate(graph)}
    laplacians = np.zeros((2, len(graph), len(graph)))
    for tail, head, cut in list_cuts(graph):
        incidence = np.zeros(len(graph))
        incidence[[cluster_indices[tail], cluster_indices[head]]] = 1, -1
        edge_weights = [1, len(cut.find_candidate_shifts())]
        laplacians += np.multiply.outer(edge_weights, np.outer(incidence, incidence))
    tree_count, timetable_count = np.linalg.det(laplacians[:, 1:, 1:])
    return tree_count, timetable_count


def find_optimal_shifts(graph: nx.Graph[int], penalty: float) -> dict[int, int]:
    """Return the optimal shift by cluster of the connected `graph`, at `penalty` per violation."""
    root = min(graph)
    min_cost, best_shifts = math.inf, {}
    candidates = {}
    for tail, head, cut in list_cuts(graph):
        lower_id, higher_id = sorted((tail, head))
        candidates[lower_id, higher_id] = cut.find_candidate_shifts()
        candidates[higher_id, lower_id] = -candidates[lower_id, higher_id]
    # The iterator copies the graph for each tree, so the edge attributes are omitted.
    topology: Any = nx.Graph(graph.edges)
    for tree in nx.SpanningTreeIterator(topology):
        edges = list(nx.bfs_edges(tree, root))
        combinations = itertools.product(*(candidates[edge].tolist() for edge in edges))
        for batch in itertools.batched(combinations, _TIMETABLES_PER_BATCH, strict=False):
            shifts = {root: np.zeros(len(batch), np.int64)}
            for (parent, child), relative_shifts in zip(edges, np.array(batch).T, strict=True):
                shifts[child] = shifts[parent] + relative_shifts
            costs = _compute_batch_costs(graph, shifts, penalty)
            best_row = costs.argmin()
            if costs[best_row] < min_cost:
                min_cost = costs[best_row]
                best_shifts = {cluster: int(column[best_row]) for cluster, column in shifts.items()}
    return best_shifts


def _compute_batch_costs(
    graph: nx.Graph[int], shifts: dict[int, Int64Array], penalty: float
) -> Float64Array:
    """Return the cost of each timetable in a batch. `shifts` has one column per cluster."""
    costs = np.zeros(len(shifts[min(graph)]))
    for tail, head, cut in list_cuts(graph):
        gaps = (shifts[max(tail, head)] - shifts[min(tail, head)]) % cut.period
        unique_gaps, inverse_indices = np.unique(gaps, return_inverse=True)
        costs += cut.compute_costs(unique_gaps, penalty)[inverse_indices]
    return costs
