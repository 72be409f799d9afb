"""Reference implementations of the cost of a presolved periodic network."""

import math

from clockface.search.periodic.presolve import costs


def compute_graph_cost(reduction, times):
    """Return the exact cost of `times` in `reduction.graph`, or infinity if they are infeasible."""
    edge_costs = [
        costs.evaluate_cost(cost, times[head] - times[tail], reduction.period)
        for tail, head, cost in reduction.iter_edges()
    ]
    return math.inf if None in edge_costs else sum(edge_costs)


def compute_edges_cost(edges, times):
    """Return the total cost of `edges` at `times`, or infinity if any phase is forbidden."""
    edge_indices, first_phases, last_phases, first_costs, slopes = edges.pieces
    phases = ((times[edges.heads] - times[edges.tails] - edges.gap_offsets) % edges.period)[
        edge_indices
    ]
    is_active = (first_phases <= phases) & (phases <= last_phases)
    if is_active.sum() != len(edges):
        return math.inf
    return (first_costs + slopes * (phases - first_phases))[is_active].sum()
