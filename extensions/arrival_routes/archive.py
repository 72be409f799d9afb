"""The archive of non-dominated trees: one incumbent, or a Pareto front."""

from bisect import bisect_right

from clockface import Run
from clockface.search import Publisher

from .network import DIAGONAL_LENGTH, STRAIGHT_LENGTH, EdgeTree, GridNetwork
from .problem import OBJECTIVES, ArrivalRoutesProblem, Trees

# These are indices in OBJECTIVES. The first two also index a cost pair.
PATHS_LENGTH, TREE_WEIGHT, PARETO_FRONT = range(3)
INFINITE_COST = 2**61
# This far exceeds the relative errors of DIAGONAL_LENGTH and of the checker's floats.
RELATIVE_TOLERANCE = 1e-12

CostPair = tuple[int, int]  # (paths length, tree weight), in the network's integer units
ArrivalRun = Run[ArrivalRoutesProblem, Trees]


class TreeArchive:
    """A set of non-dominated trees that publishes each improvement.

    Attributes:
        objective: `PATHS_LENGTH`, `TREE_WEIGHT` or `PARETO_FRONT`.
        trees: The trees by their costs. There is at most one, except for `PARETO_FRONT`.
        staircase: The boundary of the dominated region, as returned by `build_staircase`.
    """

    def __init__(
        self, network: GridNetwork, publisher: ArrivalRun | Publisher[Trees], initial_trees: Trees
    ):
        self.network = network
        self.publisher = publisher
        self.objective = OBJECTIVES.index(network.problem.objective)
        self.trees: dict[CostPair, EdgeTree] = {}
        self.staircase = build_staircase(network, self.objective, [])
        self._insert_trees([network.encode_tree(tree) for tree in initial_trees])

    def is_dominated(self, costs: CostPair) -> bool:
        """Return True if no tree with `costs`, or with higher costs, can improve the archive."""
        corner_index = bisect_right(self.staircase, (costs[0], INFINITE_COST)) - 1
        return self.staircase[corner_index][1] <= costs[1]

    def add_trees(self, *trees: EdgeTree) -> None:
        """Insert the non-dominated `trees`, and publish the archive if it changed."""
        if self._insert_trees(list(trees)):
            self.publisher.publish(self.decode_solution(), replaces_equal=True)

    def decode_solution(self) -> Trees:
        """Return the archived trees in order of increasing paths length."""
        return [self.network.decode_tree(self.trees[costs]) for costs in sorted(self.trees)]

    def publish_bound(self, bound: float) -> None:
        """Publish `bound`, a lower bound in integer units on all trees that are not dominated.

        The published value stays below the objective, since the run would otherwise end before
        the Pareto front is complete.
        """
        problem = self.network.problem
        is_weight = self.objective == TREE_WEIGHT
        bound = min([bound, *(costs[is_weight] for costs in self.trees)])
        aircraft_scale = 1 if is_weight else float(problem.aircraft_unit)
        scale = problem.spacing / STRAIGHT_LENGTH * aircraft_scale
        if bound > 0:
            self.publisher.publish_bound(bound * scale * (1 - RELATIVE_TOLERANCE))

    def _insert_trees(self, trees: list[EdgeTree]) -> bool:
        """Insert the non-dominated `trees`, and return True if there were any."""
        old_staircase = self.staircase
        for tree in trees:
            costs = self.network.compute_costs(tree)
            if not self.is_dominated(costs):
                old_items = self.trees.items() if self.objective == PARETO_FRONT else ()
                self.trees = {
                    old_costs: old_tree
                    for old_costs, old_tree in old_items
                    if old_costs[0] < costs[0] or old_costs[1] < costs[1]
                }
                self.trees[costs] = tree
                self.staircase = build_staircase(self.network, self.objective, sorted(self.trees))
        return self.staircase is not old_staircase


def build_staircase(network: GridNetwork, objective: int, front: list[CostPair]) -> list[CostPair]:
    """Return the corners of the region that the sorted `front` dominates, by paths length.

    The region also includes the costs that are too high for any tree in `network`.
    """
    weight_limit = len(network.coordinates) * DIAGONAL_LENGTH
    paths_length_limit = weight_limit * sum(network.aircraft) + 1
    if objective == PATHS_LENGTH:
        min_paths_length = front[0][0] if front else paths_length_limit
        return [(0, INFINITE_COST), (min_paths_length, 0)] if min_paths_length else [(0, 0)]
    if objective == TREE_WEIGHT:
        return [(0, front[0][1] if front else weight_limit)]
    leading_corners = [(0, weight_limit)] if not front or front[0][0] else []
    return [*leading_corners, *front, (paths_length_limit, 0)]


def publish_proof(run: ArrivalRun) -> None:
    """Mark `run` as optimal or infeasible, once no tree can improve the published solution."""
    if run.objective is None:
        run.publish_infeasible()
    else:
        run.publish_bound(run.objective)
