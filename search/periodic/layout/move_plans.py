"""Move plans for lines that have cycles, or are part of an oversized stiff component.

A plan partitions a subset of a line's nodes into blocks that form a tree. A move shifts each block
rigidly, by jointly optimal amounts.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ....instances.cancellation import checkpoint


class MovePlanParameters(NamedTuple):
    """Size limits of lines."""

    max_line_nodes: int = 160
    """Node limit of a line. Required connections can make the entire network one stiff component,
    which moves could not separate.
    """
    split_factor: int = 5
    """Divisor of the node limit when a line with many wide cycle edges is split."""


MOVE_PLANS = MovePlanParameters()


class IncidentEdge(NamedTuple):
    """An edge in the adjacency map of one of its nodes. `arc` is directed into that node."""

    arc: int
    window_width: int
    is_stiff: bool
    is_wide: bool


AdjacencyMap = dict[int, dict[int, IncidentEdge]]  # by node and neighbour


class MoveBlock(NamedTuple):
    """Nodes that a move shifts rigidly."""

    nodes: list[int]
    parent_index: int  # index in the plan, or -1 for the root, which is the first block
    link: tuple[int, int]  # stiff edge as (node of this block, node of the parent)


MovePlan = list[MoveBlock]  # parents before their children


def iter_line_move_plans(graph: AdjacencyMap) -> Iterator[list[MovePlan]]:
    """Yield the plans of each line of `graph`. The first plan covers the entire line."""
    return _iter_subgraph_plans(graph, list(graph), MOVE_PLANS.max_line_nodes)


def _iter_subgraph_plans(
    graph: AdjacencyMap, nodes: list[int], max_nodes: int
) -> Iterator[list[MovePlan]]:
    """Partition `nodes` into lines of at most `max_nodes` nodes, and yield each line's plans."""
    stiff_neighbours = _find_stiff_neighbours(graph, nodes, max_nodes)
    visited_nodes = set[int]()
    for root in nodes:
        if root not in visited_nodes:
            checkpoint()
            full_plan = _build_layered_plan(stiff_neighbours, root)
            line = [node for block in full_plan for node in block.nodes]
            visited_nodes.update(line)
            if _has_many_wide_cycles(graph, full_plan):
                yield from _iter_subgraph_plans(graph, line, len(line) // MOVE_PLANS.split_factor)
            else:
                yield [full_plan, *_build_partial_plans(graph, stiff_neighbours, line)]


def _has_many_wide_cycles(graph: AdjacencyMap, full_plan: MovePlan) -> bool:
    """Return whether many wide edges close cycles within the line of `full_plan`.

    Such a line has internal alternatives that neither its moves nor the crossover can search.
    """
    line_nodes = {node for block in full_plan for node in block.nodes}
    links = {frozenset(block.link) for block in full_plan}
    wide_edge_count = sum(
        neighbour in line_nodes
        and node < neighbour
        and frozenset((node, neighbour)) not in links
        and edge.is_wide
        for node in line_nodes
        for neighbour, edge in graph[node].items()
    )
    return wide_edge_count > max(1, len(line_nodes) // 3)


def _find_stiff_neighbours(
    graph: AdjacencyMap, nodes: list[int], max_nodes: int
) -> dict[int, list[int]]:
    """Return each node's stiff neighbours within its line, by increasing window width.

    Lines are merged along the narrowest edges first, as in Kruskal's algorithm, up to `max_nodes`.
    """
    stiff_neighbours: dict[int, list[int]] = {node: [] for node in nodes}
    edges = []
    for node in nodes:
        checkpoint()
        edges += [
            (edge.window_width, node, neighbour)
            for neighbour, edge in graph[node].items()
            if edge.is_stiff and node < neighbour and neighbour in stiff_neighbours
        ]
    node_lines = {node: [node] for node in nodes}
    for _, node, neighbour in sorted(edges):
        checkpoint()
        node_line = node_lines[node]
        neighbour_line = node_lines[neighbour]
        if node_line is neighbour_line or len(node_line) + len(neighbour_line) <= max_nodes:
            _merge_groups(node_lines, node, neighbour)
            stiff_neighbours[node].append(neighbour)
            stiff_neighbours[neighbour].append(node)
    return stiff_neighbours


def _merge_groups(node_groups: dict[int, list[int]], node: int, neighbour: int) -> None:
    """Merge the groups of `node` and `neighbour` in `node_groups`, by size."""
    # Importing networkx for its UnionFind would take longer than this module's computation.
    smaller_group, larger_group = sorted((node_groups[node], node_groups[neighbour]), key=len)
    if smaller_group is not larger_group:
        larger_group += smaller_group
        node_groups.update(dict.fromkeys(smaller_group, larger_group))


def _build_layered_plan(stiff_neighbours: dict[int, list[int]], root: int) -> MovePlan:
    """Return a plan for the line of `root`, in which no stiff edge skips a block.

    Nodes of equal breadth-first depth share a block if they are connected without passing a smaller
    depth. In an acyclic line, each node is a block. In a line that runs several times per period,
    the arrivals at one stop share a block.
    """
    depths = {root: 0}
    parents = {root: root}
    bfs_order = [root]
    for node in bfs_order:
        for neighbour in stiff_neighbours[node]:
            if neighbour not in depths:
                depths[neighbour], parents[neighbour] = depths[node] + 1, node
                bfs_order.append(neighbour)
    layers: list[list[int]] = [[] for _ in range(depths[bfs_order[-1]] + 1)]
    for node in bfs_order:
        layers[depths[node]].append(node)

    components = {node: [node] for node in bfs_order}
    groups: list[list[int]] = []
    for layer in reversed(layers):
        for node in layer:
            for neighbour in stiff_neighbours[node]:
                if depths[neighbour] >= depths[node]:
                    _merge_groups(components, node, neighbour)
        component_nodes: dict[int, list[int]] = {}
        for node in layer:
            component_nodes.setdefault(components[node][0], []).append(node)
        groups += component_nodes.values()
    groups.reverse()
    block_indices = {
        node: block_index for block_index, group in enumerate(groups) for node in group
    }
    return [
        MoveBlock(
            group,
            block_indices[parents[group[0]]] if block_index else -1,
            (group[0], parents[group[0]]),
        )
        for block_index, group in enumerate(groups)
    ]


def _build_partial_plans(
    graph: AdjacencyMap, stiff_neighbours: dict[int, list[int]], nodes: list[int]
) -> list[MovePlan]:
    """Return induced trees that cover `nodes`, or no plans if the line is acyclic.

    Each tree moves with the rest of the line fixed. That reaches timings that the full plan keeps
    rigid or cannot evaluate.
    """
    line_nodes = set(nodes)
    inner_edge_count = (
        sum(neighbour in line_nodes for node in nodes for neighbour in graph[node]) // 2
    )
    plans: list[MovePlan] = []
    uncovered_nodes = dict.fromkeys(nodes if inner_edge_count >= len(nodes) else ())
    while uncovered_nodes:
        plans.append(_grow_induced_tree(graph, stiff_neighbours, uncovered_nodes))
        for block in plans[-1]:
            del uncovered_nodes[block.nodes[0]]
    return plans


def _grow_induced_tree(
    graph: AdjacencyMap, stiff_neighbours: dict[int, list[int]], candidate_nodes: dict[int, None]
) -> MovePlan:
    """Grow a tree of `candidate_nodes` along stiff edges, with no other edge between its nodes."""
    root = next(iter(candidate_nodes))
    plan = [MoveBlock([root], -1, (root, root))]
    block_indices = {root: 0}
    queue = deque([root])
    while queue:
        node = queue.popleft()
        for neighbour in stiff_neighbours[node]:
            if (
                neighbour in candidate_nodes
                and neighbour not in block_indices
                and len(graph[neighbour].keys() & block_indices) == 1
            ):
                block_indices[neighbour] = len(plan)
                plan.append(MoveBlock([neighbour], block_indices[node], (neighbour, node)))
                queue.append(neighbour)
    return plan
