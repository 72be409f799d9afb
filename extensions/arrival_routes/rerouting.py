"""Simulated annealing with destroy-and-repair moves, for any number of entries.

A move deletes the edges in a random disc, and reconnects the detached subtrees by shortest paths.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from clockface.instances import checkpoint

from .archive import PATHS_LENGTH, TREE_WEIGHT, ArrivalRun, TreeArchive
from .network import STRAIGHT_LENGTH, EdgeTree, GridNetwork

Float64Array = NDArray[np.float64]


class TreeAnnealingParameters(NamedTuple):
    """Tuning values of the annealing.

    A blend is the coefficient of the paths length in the cost. The tree weight gets 1 - blend.
    """

    paths_length_blends: tuple[float, ...] = (0.999,)
    """The blends for minimising the paths length. The tree weight breaks ties."""
    tree_weight_blends: tuple[float, ...] = (0.001,)
    """The blends for minimising the tree weight. The paths length breaks ties."""
    front_blends: tuple[float, ...] = (0.999, 0.001, 0.5, 0.8, 0.2)
    """The blends for approximating the Pareto front."""
    initial_temperature: float = 0.6 * STRAIGHT_LENGTH
    """The first temperature, in integer length units. It decreases linearly."""
    initial_iterations: int = 100
    """The iterations of the first annealing run. Each restart doubles them."""
    max_iterations: int = 3000
    """The maximum number of iterations per annealing run."""
    max_repair_attempts: int = 4
    """The maximum number of shortest path searches per detached subtree."""
    unrouted_probability: float = 0.5
    """The probability of centring the disc on an entry without a route, if there is one."""
    min_radius: float = 0.5
    """The minimum radius of the disc, in grid steps."""
    mean_extra_radius: float = 2
    """The mean of the exponentially distributed addition to `min_radius`."""
    max_discount_root: float = 0.7
    """The square root of the maximum discount on the lengths near the attraction point."""
    max_noise_factor: float = 1.02
    """The maximum random factor on an edge's length."""


PARAMETERS = TreeAnnealingParameters()


class ReroutingAnnealer:
    """An annealer that adds each complete tree that it visits to an archive."""

    def __init__(self, archive: TreeArchive, seed: int) -> None:
        self._archive = archive
        self._network = network = archive.network
        self._rng = np.random.default_rng(seed)
        # The turn graph has a node for each edge of the grid, and an arc for each allowed turn.
        self._turn_sources, turns = np.nonzero(network.successors >= 0)
        turn_targets = network.successors[self._turn_sources, turns]
        arcs = np.ones(len(turns)), (self._turn_sources, turn_targets)
        self._turn_graph = csr_array(arcs, (len(network), len(network)))
        self._aircraft_by_entry = dict(zip(network.entries, network.aircraft, strict=True))
        self._mean_aircraft = sum(network.aircraft) / len(network.entries) or 1
        self._blend = 0.5

    def improve_archive(
        self, iterations: int, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        """Anneal from the best archived tree once per blend, dividing `iterations` among them."""
        blends = {
            PATHS_LENGTH: PARAMETERS.paths_length_blends,
            TREE_WEIGHT: PARAMETERS.tree_weight_blends,
        }.get(self._archive.objective, PARAMETERS.front_blends)[:iterations]
        for blend in blends:
            self._blend = blend
            tree = min(self._archive.trees.values(), key=self._evaluate_tree, default={})
            unrouted_count, cost = self._evaluate_tree(tree)
            blend_iterations = math.ceil(iterations / len(blends))
            for iterations_left in range(blend_iterations, 0, -1):
                checkpoint()
                if should_stop():
                    return
                neighbour = self._generate_neighbour(tree)
                new_unrouted_count, new_cost = self._evaluate_tree(neighbour)
                if not new_unrouted_count:
                    self._archive.add_trees(neighbour)
                temperature = PARAMETERS.initial_temperature * iterations_left / blend_iterations
                threshold = cost + temperature * self._rng.exponential()
                if (new_unrouted_count, new_cost) <= (unrouted_count, threshold):
                    tree, unrouted_count, cost = neighbour, new_unrouted_count, new_cost

    def _evaluate_tree(self, tree: EdgeTree) -> tuple[int, float]:
        """Return the number of entries without a route in `tree`, and its blended cost."""
        paths_length, weight = self._network.compute_costs(tree)
        unrouted_count = sum(entry not in tree for entry in self._network.entries)
        cost = self._blend * paths_length / self._mean_aircraft + (1 - self._blend) * weight
        return unrouted_count, cost

    def _generate_neighbour(self, tree: EdgeTree) -> EdgeTree:
        """Return `tree` after a destroy-and-repair move. Some entries may be left unrouted."""
        network, rng = self._network, self._rng
        unrouted_entries = [entry for entry in network.entries if entry not in tree]
        if unrouted_entries and rng.random() < PARAMETERS.unrouted_probability:
            centre_candidates = unrouted_entries
        else:
            centre_candidates = [*tree, *unrouted_entries]
        centre = network.coordinates[rng.choice(centre_candidates)]
        radius = PARAMETERS.min_radius + rng.exponential(PARAMETERS.mean_extra_radius)
        is_outside = np.hypot(*(network.coordinates - centre).T) > radius
        tree = self._prune_tree({point: edge for point, edge in tree.items() if is_outside[point]})
        # A discount attracts the routes to one random point, where later routes can merge.
        distances = np.hypot(*(network.coordinates - centre - rng.normal(0, radius, 2)).T)
        peak_discount = rng.uniform(0, PARAMETERS.max_discount_root) ** 2
        discounts = peak_discount * np.exp(-distances / (1 + radius))
        noise = rng.uniform(1, PARAMETERS.max_noise_factor, len(network))
        lengths = network.length * (1 - discounts[network.head]) * noise
        skipped_roots = {network.runway}
        while True:
            points = {*network.entries, *self._map_children(tree)}
            detached_roots = sorted(points - {*tree} - skipped_roots)
            if not detached_roots:
                return tree
            checkpoint()
            root = detached_roots[rng.integers(len(detached_roots))]
            path = self._find_connecting_path(tree, root, lengths)
            if path:
                tree.update(zip(network.tail[path].tolist(), path, strict=True))
            elif root in self._aircraft_by_entry:
                skipped_roots.add(root)
            else:
                tree = self._prune_tree(
                    {point: edge for point, edge in tree.items() if network.head_list[edge] != root}
                )

    def _map_children(self, tree: EdgeTree) -> dict[int, list[int]]:
        """Return the tails of the incoming edges of each point of `tree` that has any."""
        children = defaultdict(list)
        for point, edge in tree.items():
            children[self._network.head_list[edge]].append(point)
        return children

    def _prune_tree(self, tree: EdgeTree) -> EdgeTree:
        """Drop the edges on no route, and trim each detached subtree to a merge point or entry."""
        tree = self._network.build_tree(tree.values())
        children = self._map_children(tree)
        for root in children.keys() - tree.keys() - {self._network.runway}:
            while len(children.get(root, ())) == 1:
                root = children[root][0]
                del tree[root]
        return tree

    def _find_connecting_path(self, tree: EdgeTree, root: int, lengths: Float64Array) -> list[int]:
        """Return the edges of a cheapest path from the detached `root` to the runway's component.

        The edges are in reverse order. The list is empty if no conflict-free path was found.
        """
        network = self._network
        children = self._map_children(tree)
        start_edges = set(network.outgoing_edges[root].tolist()) - {-1}
        for point in children.get(root, ()):
            start_edges &= set(network.successors[tree[point]].tolist())
        subtree_points = [root]
        for point in subtree_points:
            subtree_points += children.get(point, ())
        aircraft = sum(self._aircraft_by_entry.get(point, 0) for point in subtree_points)
        traffic_factor = self._blend * aircraft / self._mean_aircraft
        # The extra last element absorbs writes to the sentinel index -1.
        costs = np.append(lengths * (traffic_factor + 1 - self._blend), np.inf)
        costs[network.outgoing_edges[list({*tree, *children} - {root})]] = np.inf
        costs[network.crossing_edges[list(tree.values())]] = np.inf
        downstream_costs = traffic_factor * self._compute_runway_distances(tree, children)
        for _ in range(PARAMETERS.max_repair_attempts if start_edges else 0):
            self._turn_graph.data = costs[self._turn_sources]
            distances, predecessors, _ = dijkstra(
                self._turn_graph,
                indices=sorted(start_edges),
                min_only=True,
                return_predecessors=True,
            )
            total_costs = np.nan_to_num(
                distances + (costs + downstream_costs)[:-1], nan=np.inf, posinf=np.inf
            )
            if total_costs.min() == np.inf:
                break
            path = [int(total_costs.argmin())]
            while predecessors[path[-1]] >= 0:
                path.append(int(predecessors[path[-1]]))
            if (conflict := next(network.find_conflicts(dict.fromkeys(path)), None)) is None:
                return path
            costs[conflict[self._rng.integers(len(conflict))]] = np.inf
        return []

    def _compute_runway_distances(
        self, tree: EdgeTree, children: dict[int, list[int]]
    ) -> Float64Array:
        """Return the distance along `tree` from each edge's head to the runway.

        The value is NaN for an edge that cannot join the runway's component.
        """
        network = self._network
        runway_distances = np.full(len(network) + 1, np.nan)
        if network.runway not in children:
            runway_distances[network.runway_edges] = 0
        queue = [(network.runway, 0)]
        for point, distance in queue:
            queue += [
                (child, distance + network.length_list[tree[child]])
                for child in children.get(point, ())
            ]
        merge_options = [
            (tree[point], distance)
            for point, distance in queue[1:]
            if len(children.get(point, ())) == 1
        ]
        if merge_options:
            edges, distances = np.array(merge_options).T
            runway_distances[network.predecessors[edges]] = distances[:, None]
        return runway_distances


def solve_with_rerouting(run: ArrivalRun) -> None:
    """Run the `rerouting` method, restarting with doubled iterations until `run` stops."""
    archive = TreeArchive(GridNetwork(run.problem), run, run.solution or [])
    annealer = ReroutingAnnealer(archive, run.seed)
    if run.iterations is not None:
        return annealer.improve_archive(run.iterations)
    iterations = PARAMETERS.initial_iterations
    while not run.should_stop():
        annealer.improve_archive(iterations)
        iterations = min(2 * iterations, PARAMETERS.max_iterations)
