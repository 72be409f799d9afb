"""Exact solution of a reduced graph of small treewidth by bucket elimination (Dechter).

Eliminating a node sums its cost tables into one table over its neighbours' times, and records the
node's optimal time for each entry. This takes `period ** (degree + 1)` operations.
"""

import heapq
from collections import defaultdict

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.cancellation import checkpoint
from . import costs
from .reduction import Reduction

type CostTable = tuple[list[int], Int64Array]  # nodes in elimination order, and one axis per node

MAX_TABLE_ENTRIES = 16_000_000
MAX_TOTAL_ENTRIES = 200_000_000


def solve_by_elimination(reduction: Reduction) -> tuple[int | None, dict[int, int]] | None:
    """Minimise the cost of `reduction.graph` exactly.

    Returns:
        The minimum cost (None if the graph is infeasible) and the node times, or None if the
        tables or the costs would be too large.
    """
    anchors = set(reduction.find_anchors())
    order = _find_elimination_order(reduction, anchors)
    if order is None:
        return None
    infeasible_cost = 1 + sum(
        costs.compute_cost_range(cost)[1] for _, _, cost in reduction.iter_edges()
    )
    if infeasible_cost >= 2**62:  # The sum of two entries must fit in int64.
        return None
    period = reduction.period
    ranks = {node: rank for rank, node in enumerate(order)}
    buckets: dict[int, list[CostTable]] = defaultdict(list)
    argmin_tables = []
    min_cost = 0
    for node in order:
        tables = buckets.pop(node, [])
        for neighbour, cost in reduction.graph[node].items():
            gap_costs = np.array(costs.tabulate_cost(cost, period, infeasible_cost), np.int64)
            if neighbour in anchors:
                tables.append(([node], gap_costs[-np.arange(period)]))
            elif ranks[neighbour] > ranks[node]:
                gaps = np.arange(period) - np.arange(period)[:, None]
                tables.append(([node, neighbour], gap_costs[gaps]))
        scope = sorted(
            {node, *(member for nodes, _ in tables for member in nodes)}, key=ranks.__getitem__
        )
        joint_table = np.zeros([period] * len(scope), np.int64)
        for nodes, table in tables:
            checkpoint()
            joint_table += table.reshape([period if member in nodes else 1 for member in scope])
            np.minimum(joint_table, infeasible_cost, out=joint_table)
        argmin_tables.append((node, scope[1:], joint_table.argmin(axis=0)))
        if len(scope) > 1:
            buckets[scope[1]].append((scope[1:], joint_table.min(axis=0)))
        else:
            min_cost += int(joint_table.min())
    times = dict.fromkeys(anchors, 0)
    for node, neighbours, argmin_table in reversed(argmin_tables):
        times[node] = int(argmin_table[tuple(times[neighbour] for neighbour in neighbours)])
    return (min_cost if min_cost < infeasible_cost else None), times


def _find_elimination_order(reduction: Reduction, anchors: set[int]) -> list[int] | None:
    """Return a minimum-degree order, or None if its tables exceed the size limits.

    `anchors` are fixed at time 0, so they add no axis to any table.
    """
    graph = reduction.graph
    adjacency = {node: graph[node].keys() - anchors for node in graph if node not in anchors}
    queue = sorted((len(neighbours), node) for node, neighbours in adjacency.items())
    order = []
    total_entries = 0
    while queue:
        checkpoint()
        degree, node = heapq.heappop(queue)
        if node not in adjacency or degree != len(adjacency[node]):
            continue
        table_size = reduction.period ** (degree + 1)
        # The second term accounts for tabulating the node's edges, which is not vectorised.
        total_entries += table_size + 100 * reduction.period
        if table_size > MAX_TABLE_ENTRIES or total_entries > MAX_TOTAL_ENTRIES:
            return None
        order.append(node)
        neighbours = adjacency.pop(node)
        for neighbour in neighbours:
            adjacency[neighbour] = (adjacency[neighbour] | neighbours) - {node, neighbour}
            heapq.heappush(queue, (len(adjacency[neighbour]), neighbour))
    return order
