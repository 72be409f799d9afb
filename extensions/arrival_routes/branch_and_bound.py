"""Branch and bound on the relaxation. Each child forbids one edge set of a conflict."""

import heapq
from itertools import islice
from typing import NamedTuple

from .archive import INFINITE_COST, TREE_WEIGHT, CostPair, TreeArchive
from .network import EdgeConflict
from .relaxation import SteinerRelaxation


class StrongBranchingParameters(NamedTuple):
    """Tuning values for the choice of the conflict to branch on."""

    max_conflicts: int = 3
    """The maximum number of conflicts per relaxed tree whose children are evaluated."""


PARAMETERS = StrongBranchingParameters()


class TreeSubproblem(NamedTuple):
    """A branch-and-bound node: all trees that avoid `forbidden_edges`."""

    bound: int
    """A lower bound on the objective, or `INFINITE_COST` if the node is pruned."""
    tie_breaker: int
    """The negated creation index, so that nodes with equal bounds are explored depth first."""
    forbidden_edges: frozenset[int]
    candidates: list[tuple[CostPair, list[EdgeConflict]]]
    """The costs and conflicts of the relaxed trees that the archive does not dominate."""


class TreeBranchAndBound:
    """A best-first search, which completes a Pareto front in order of increasing paths length."""

    def __init__(self, relaxation: SteinerRelaxation, archive: TreeArchive) -> None:
        self._relaxation = relaxation
        self._archive = archive
        self._queued_edge_sets: set[frozenset[int]] = set()
        self.relaxation_count = 0
        root = self._solve_node(frozenset())
        self.open_nodes = [root] if root.candidates else []

    def expand_node(self) -> None:
        """Pop the node with the lowest bound, and prune it, requeue it or branch on a conflict."""
        node = heapq.heappop(self.open_nodes)
        candidates = self._drop_dominated(node.candidates)
        if not candidates:
            return
        costs, conflicts = candidates[0]
        if candidates[0] is not node.candidates[0]:
            heapq.heappush(self.open_nodes, node._replace(bound=costs[0], candidates=candidates))
            return
        best_children: list[TreeSubproblem] = []
        for conflict in conflicts:
            children = sorted(
                self._solve_node(node.forbidden_edges.union(edges)) for edges in conflict
            )
            if not best_children or _list_bounds(children) > _list_bounds(best_children):
                best_children = children
            if not children[1].candidates:  # At most one child survives, so stop looking.
                best_children = children
                break
        for child in best_children:
            if child.candidates and child.forbidden_edges not in self._queued_edge_sets:
                self._queued_edge_sets.add(child.forbidden_edges)
                heapq.heappush(self.open_nodes, child)

    def _solve_node(self, forbidden_edges: frozenset[int]) -> TreeSubproblem:
        """Solve the relaxation without `forbidden_edges`, and archive its conflict-free trees."""
        archive, network = self._archive, self._archive.network
        self.relaxation_count += 1
        feasible_trees, candidates = [], []
        for costs, edges in self._relaxation.solve_subproblem(
            archive.objective, archive.staircase, forbidden_edges
        ):
            conflicts = list(islice(network.find_conflicts(edges), PARAMETERS.max_conflicts))
            if conflicts:
                candidates.append((costs, conflicts))
            else:
                feasible_trees.append(network.build_tree(edges))
        archive.add_trees(*feasible_trees)
        candidates = self._drop_dominated(candidates)
        bound = candidates[0][0][archive.objective == TREE_WEIGHT] if candidates else INFINITE_COST
        return TreeSubproblem(bound, -self.relaxation_count, forbidden_edges, candidates)

    def _drop_dominated(
        self, candidates: list[tuple[CostPair, list[EdgeConflict]]]
    ) -> list[tuple[CostPair, list[EdgeConflict]]]:
        return [
            candidate for candidate in candidates if not self._archive.is_dominated(candidate[0])
        ]


def _list_bounds(nodes: list[TreeSubproblem]) -> list[int]:
    return [node.bound for node in nodes]
