"""The Dreyfus-Wagner relaxation, in which subtrees may touch and cross. It is usually tight."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from clockface.instances import checkpoint

from .archive import (
    INFINITE_COST,
    PARETO_FRONT,
    PATHS_LENGTH,
    TREE_WEIGHT,
    CostPair,
    build_staircase,
)
from .kernels import (
    EDGE,
    LABEL_COUNT,
    LEFT,
    LENGTH,
    NEXT,
    RIGHT,
    WEIGHT,
    LabelTable,
    extend_labels,
    merge_labels,
    propagate_completion_bounds,
)
from .network import BoolArray, GridNetwork, Int64Array
from .problem import ArrivalRoutesProblem


class SteinerRelaxationParameters(NamedTuple):
    """Time and memory limits of the recursion."""

    max_states: int = 2_500_000
    """The maximum of edges times 2^entries."""
    max_merges: int = 200_000_000
    """The maximum of edges times 3^entries."""
    max_labels: int = 16_000_000
    """The maximum number of labels, at 48 bytes each."""
    labels_per_state: int = 200
    """The number of labels allocated per state, up to `max_labels` in total."""
    merge_batch_size: int = 2**20
    """The product of edges and partitions per kernel call. It bounds the cancellation latency."""
    front_merge_batch_size: int = 2**14
    """The batch size for a Pareto front, whose states have many labels each."""


PARAMETERS = SteinerRelaxationParameters()


class RelaxedTree(NamedTuple):
    """A solution of the relaxation. `edges` is an ordered set, from the runway outwards."""

    costs: CostPair
    edges: dict[int, None]


class LabelLimitError(Exception):
    """The recursion needs more labels than were allocated."""


def compute_max_entries(network: GridNetwork) -> int:
    """Return the maximum number of entries for which the recursion on `network` fits its limits."""
    edge_count = max(len(network), 1)
    return max(
        entry_count
        for entry_count in range(13)
        if edge_count << entry_count <= PARAMETERS.max_states
        and edge_count * 3**entry_count <= PARAMETERS.max_merges
    )


class SteinerRelaxation:
    """The relaxation for the entries at `entry_indices`. Subsets of them are bit masks.

    A criterion is `PATHS_LENGTH` or `TREE_WEIGHT`. The methods that compute labels raise
    `LabelLimitError` if the label array fills up.
    """

    def __init__(self, network: GridNetwork, entry_indices: Sequence[int]) -> None:
        self.network = network
        self._subset_aircraft = [0]
        for index in entry_indices:
            aircraft = network.aircraft[index]
            self._subset_aircraft += [total + aircraft for total in self._subset_aircraft]
        self._start_edges = {
            1 << bit: network.outgoing_edges[network.entries[index]]
            for bit, index in enumerate(entry_indices)
        }
        shape = len(network), len(self._subset_aircraft)
        self._first_label = np.empty(shape, np.int32)
        capacity = PARAMETERS.labels_per_state * self._first_label.size + 1
        self._labels = np.empty((min(PARAMETERS.max_labels, capacity), 6), np.int64)
        # These are lower bounds by criterion, edge and subset: on a complete tree that contains the
        # state's subtree, and on the part of that tree outside the subtree.
        self._total_bounds, self._completion_bounds = np.zeros((2, 2, *shape), np.int64)
        self._cached_staircase: list[CostPair] = []
        self._is_allowed: BoolArray = np.ones(shape, bool)

    def minimise_cost(self, criterion: int) -> RelaxedTree | None:
        """Return a relaxed tree that minimises `criterion`, or None if there is none."""
        staircase = build_staircase(self.network, criterion, [])
        is_allowed = np.ones_like(self._is_allowed)
        zero_bounds = np.zeros_like(self._completion_bounds)
        self._compute_labels(criterion, staircase, is_allowed, zero_bounds)
        order = 1 if criterion == PATHS_LENGTH else -1
        return min(self._iter_trees(), key=lambda tree: tree.costs[::order], default=None)

    def compute_completion_bounds(self, criterion: int) -> None:
        """Bound the cost of completing each subtree. Call this after `minimise_cost(criterion)`."""
        network = self.network
        bounds = self._completion_bounds[criterion]
        subtree_costs = np.where(
            self._first_label < 0, INFINITE_COST, self._labels[self._first_label, criterion]
        )
        bounds[:] = INFINITE_COST
        bounds[network.runway_edges, -1] = 0
        for subset in range(len(self._subset_aircraft) - 1, 0, -1):
            checkpoint()
            multiplier = self._subset_aircraft[subset] if criterion == PATHS_LENGTH else 1
            propagate_completion_bounds(
                network.predecessors, network.length * multiplier, subtree_costs, bounds, subset
            )
        self._total_bounds[criterion] = subtree_costs + bounds
        self._cached_staircase = []

    def solve_subproblem(
        self, objective: int, staircase: list[CostPair], forbidden_edges: Collection[int]
    ) -> list[RelaxedTree]:
        """Return the optimal relaxed trees below `staircase` that avoid `forbidden_edges`."""
        is_allowed = self._get_allowed_states(staircase).copy()
        is_allowed[list(forbidden_edges)] = False
        self._compute_labels(objective, staircase, is_allowed, self._completion_bounds)
        order = -1 if objective == TREE_WEIGHT else 1
        trees = sorted(self._iter_trees(), key=lambda tree: tree.costs[::order])
        if objective != PARETO_FRONT:
            return trees[:1]
        front: list[RelaxedTree] = []
        for tree in trees:
            if not front or tree.costs[TREE_WEIGHT] < front[-1].costs[TREE_WEIGHT]:
                front.append(tree)
        return front

    def find_candidate_edges(self, staircase: list[CostPair]) -> BoolArray:
        """Return a mask that includes every edge of every tree below `staircase`."""
        return np.asarray(self._get_allowed_states(staircase)[:, 1:].any(axis=1))

    def _get_allowed_states(self, staircase: list[CostPair]) -> BoolArray:
        """Return the cached mask of the states whose total bounds lie below `staircase`."""
        if staircase != self._cached_staircase:
            paths_lengths, weights = np.array(staircase).T
            corners = np.searchsorted(paths_lengths, self._total_bounds[PATHS_LENGTH], "right") - 1
            self._is_allowed = self._total_bounds[TREE_WEIGHT] < weights[corners]
            self._cached_staircase = staircase
        return self._is_allowed

    def _compute_labels(
        self,
        objective: int,
        staircase: list[CostPair],
        is_allowed: BoolArray,
        completion_bounds: Int64Array,
    ) -> None:
        """Run the recursion over all subsets, replacing the existing labels."""
        network = self.network
        no_edges = np.zeros(0, np.int64)
        self._first_label.fill(-1)
        table = LabelTable(
            objective=objective,
            predecessors=network.predecessors,
            successors=network.successors,
            length=network.length,
            labels=self._labels,
            counters=np.zeros(2, np.int64),
            first_label=self._first_label,
            is_allowed=is_allowed,
            completion_bounds=completion_bounds,
            staircase=np.array(staircase),
        )
        is_front = objective == PARETO_FRONT
        batch_size = PARAMETERS.front_merge_batch_size if is_front else PARAMETERS.merge_batch_size
        for subset, aircraft in enumerate(self._subset_aircraft[1:], 1):
            if subset not in self._start_edges:
                edges_per_batch = batch_size >> subset.bit_count()
                for start in range(0, len(network), edges_per_batch):
                    checkpoint()
                    stop = min(start + edges_per_batch, len(network))
                    merge_labels(table, subset, aircraft, start, stop)
            extend_labels(table, subset, aircraft, self._start_edges.get(subset, no_edges))
            if table.counters[LABEL_COUNT] == len(self._labels):
                raise LabelLimitError

    def _iter_trees(self) -> Iterator[RelaxedTree]:
        """Yield the tree of each label that connects all entries to the runway."""
        for label in self._first_label[self.network.runway_edges, -1].tolist():
            while label >= 0:
                root = self._labels[label].tolist()
                rows = [root]
                for row in rows:
                    children = row[LEFT], row[RIGHT]
                    rows += [self._labels[child].tolist() for child in children if child >= 0]
                edges = dict.fromkeys(row[EDGE] for row in rows)
                yield RelaxedTree((root[LENGTH], root[WEIGHT]), edges)
                label = root[NEXT]


def warm_up_kernels() -> None:
    """Compile the kernels, or load them from the cache, by relaxing a two-entry problem."""
    entries = [{"id": "a", "at": [0, 0]}, {"id": "b", "at": [0, 1]}]
    network = GridNetwork(ArrivalRoutesProblem([3, 2], [2, 0], entries))
    relaxation = SteinerRelaxation(network, [0, 1])
    relaxation.minimise_cost(PATHS_LENGTH)
    relaxation.compute_completion_bounds(PATHS_LENGTH)
