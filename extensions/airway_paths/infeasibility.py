"""Infeasibility explanations: the flights whose destination is unreachable from their origin."""

lazy import numpy as np
lazy from scipy.sparse import csgraph, csr_array

from clockface import Explanation
from clockface.instances import Inquiry, checkpoint

from .problem import KIND_NAME, AirwayProblem, Routes

MAX_REPORTED_FLIGHTS = 5


def explain_infeasibility(
    problem: AirwayProblem, options: Inquiry
) -> Explanation[AirwayProblem, Routes]:
    """Return an explanation that names the first flights of `problem` that have no path."""
    options.validate_no_protection(KIND_NAME)
    infeasible_queries = _find_infeasible_queries(problem)
    if not infeasible_queries:
        return Explanation(problem=problem, status="feasible")
    sentences = []
    for query_index, reachable_count in infeasible_queries[:MAX_REPORTED_FLIGHTS]:
        endpoints = problem.queries[query_index][:2]
        origin, destination = (f"{problem.ids[node]!r:.40}" for node in endpoints)
        flight_label = f" (flight {query_index + 1})" if len(problem.queries) > 1 else ""
        sentences.append(
            f"No path leads from {origin} to {destination}{flight_label}: arcs are one-way, and "
            f"from {origin} they reach {reachable_count:,} of the {len(problem.ids) - 1:,} "
            "other nodes."
        )
    if len(infeasible_queries) > MAX_REPORTED_FLIGHTS:
        sentences.append(f"In all, {len(infeasible_queries):,} flights have no path.")
    return Explanation(problem=problem, status="infeasible", reason=" ".join(sentences))


def _find_infeasible_queries(problem: AirwayProblem) -> list[tuple[int, int]]:
    """Return (query index, number of other nodes reachable) for each query without a path."""
    tails, heads = np.array(problem.arcs, np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(problem.ids),) * 2)
    _, components = csgraph.connected_components(graph, connection="strong")
    infeasible_queries = []
    for query_index, (origin, destination, _) in enumerate(problem.queries):
        if components[origin] != components[destination]:
            checkpoint()
            reachable_nodes = csgraph.breadth_first_order(graph, origin, return_predecessors=False)
            if destination not in reachable_nodes:
                infeasible_queries.append((query_index, len(reachable_nodes) - 1))
    return infeasible_queries
