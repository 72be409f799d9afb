"""Pairwise merging of line clusters by maximum-weight matching (the paper's Algorithms 2 and 3)."""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import rustworkx

from ....instances.periodic import PeriodicProblem, Timetable
from .clusters import ClusterCut, LineClusters, list_cuts
from .spanning_trees import count_trees_and_timetables, find_optimal_shifts

EVALUATION_FUNCTIONS: dict[str, Callable[[ClusterCut], float]] = {
    "expected": lambda cut: cut.compute_mean_cost() - cut.compute_min_cost(),
    "span": lambda cut: cut.compute_max_cost() - cut.compute_min_cost(),
    "best": ClusterCut.compute_min_cost,
    "worst": ClusterCut.compute_max_cost,
}


class HybridParameters(NamedTuple):
    """Limits within which the hybrid variant solves a connected component exactly."""

    max_clusters: int = 12
    """The maximum number of clusters."""
    max_trees: int = 200
    """The maximum number of spanning trees."""
    max_timetables: int = 200_000
    """The maximum number of candidate timetables, over all spanning trees."""


HYBRID = HybridParameters()
# Evaluations are scaled to integers up to this value, since matching on floats can be inexact.
_MAX_MATCHING_WEIGHT = 10**9


def match_lines(problem: PeriodicProblem, variant: str, evaluation: str) -> Timetable:
    """Return a timetable with each line at its lower bounds. It may violate bounds between lines.

    `variant` is "pairs", "hybrid" or "exact". `evaluation` is a key of `EVALUATION_FUNCTIONS`.
    """
    clusters = LineClusters(problem)
    while graph := clusters.build_graph():
        for nodes in nx.connected_components(graph):
            component = graph.subgraph(nodes).copy()
            if variant == "exact" or (variant == "hybrid" and _is_enumerable(component)):
                clusters.merge(find_optimal_shifts(component, clusters.violation_penalty))
            else:
                _merge_pairs(clusters, component, EVALUATION_FUNCTIONS[evaluation])
    return clusters.to_timetable()


def _is_enumerable(graph: nx.Graph[int]) -> bool:
    """Return True if the exact method's work on `graph` is within the limits of `HYBRID`."""
    if len(graph) > HYBRID.max_clusters:
        return False
    tree_count, timetable_count = count_trees_and_timetables(graph)
    return tree_count <= HYBRID.max_trees and timetable_count <= HYBRID.max_timetables


def _merge_pairs(
    clusters: LineClusters, graph: nx.Graph[int], evaluate_cut: Callable[[ClusterCut], float]
) -> None:
    """Merge each pair of a maximum-weight matching of `graph` at its optimal relative shift."""
    scores = {(tail, head): evaluate_cut(cut) for tail, head, cut in list_cuts(graph)}
    scale = _MAX_MATCHING_WEIGHT / (max(scores.values()) or 1)
    # networkx has the same algorithm, but takes seconds on a national network.
    weighted_graph: rustworkx.PyGraph[int, int] = rustworkx.PyGraph()
    node_indices = dict(zip(graph, weighted_graph.add_nodes_from(list(graph)), strict=True))
    for (tail, head), score in scores.items():
        weight = 1 + max(0, round(score * scale))
        weighted_graph.add_edge(node_indices[tail], node_indices[head], weight)
    for tail_index, head_index in rustworkx.max_weight_matching(weighted_graph, weight_fn=int):
        pair = weighted_graph[tail_index], weighted_graph[head_index]
        cut = graph.edges[pair]["cut"]
        shifts = cut.find_candidate_shifts()
        best_shift = shifts[cut.compute_costs(shifts, clusters.violation_penalty).argmin()]
        clusters.merge({min(pair): 0, max(pair): best_shift})
