"""The Dreyfus-Wagner recursion, whose states are a directed edge and a subset of the entries.

A label represents a subtree that connects the subset, respects the turn limit and ends with the
edge. Subtrees may touch or cross, so the labels are lower bounds for feasible trees. Subsets are
bit masks, and costs are in the integer length units of `GridNetwork`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clockface.search.jit import inlined, kernel

from .archive import INFINITE_COST, PARETO_FRONT, PATHS_LENGTH
from .network import BoolArray, Int64Array

# These are the columns of a label: its paths length and tree weight, its last edge, its two child
# labels, and the next label of the same state. A missing child or next label is -1.
LENGTH, WEIGHT, EDGE, LEFT, RIGHT, NEXT = range(6)
# The NEXT column holds this value once the label is dominated.
DELETED = -2
# These are indices in `LabelTable.counters`.
LABEL_COUNT, EXTENDED_COUNT = range(2)


class LabelTable(NamedTuple):
    """The graph, labels and pruning bounds of one run of the recursion."""

    objective: int
    """`PATHS_LENGTH`, `TREE_WEIGHT` or `PARETO_FRONT`."""
    predecessors: Int64Array
    """The edges that may precede each edge, padded with -1."""
    successors: Int64Array
    """The edges that may follow each edge, padded with -1."""
    length: Int64Array
    """The length of each edge."""
    labels: Int64Array
    """One row per label. The rows from `counters[EXTENDED_COUNT]` are the queue to extend."""
    counters: Int64Array
    """The number of labels, and the number of those that were extended."""
    first_label: NDArray[np.int32]
    """The head of each state's linked list of labels, by edge and subset, or -1."""
    is_allowed: BoolArray
    """True for the states that may get labels, by edge and subset."""
    completion_bounds: Int64Array
    """A lower bound on the cost of the remaining tree, by criterion, edge and subset."""
    staircase: Int64Array
    """The (paths length, tree weight) corners of the dominated region, by paths length."""


@inlined
def _is_no_worse(
    objective: int, paths_length: int, weight: int, other_paths_length: int, other_weight: int
) -> bool:
    """Return True if the first costs weakly dominate the second under `objective`."""
    if objective == PARETO_FRONT or paths_length == other_paths_length or weight == other_weight:
        return paths_length <= other_paths_length and weight <= other_weight
    return paths_length < other_paths_length if objective == PATHS_LENGTH else weight < other_weight


@inlined
def _insert_label(
    table: LabelTable, edge: int, subset: int, paths_length: int, weight: int, left: int, right: int
) -> None:
    """Add a label for (`edge`, `subset`) unless it is dominated, and delete those it dominates."""
    min_paths_length = paths_length + table.completion_bounds[0, edge, subset]
    min_weight = weight + table.completion_bounds[1, edge, subset]
    low, high = 0, len(table.staircase)
    while high - low > 1:
        middle = (low + high) >> 1
        if table.staircase[middle, 0] <= min_paths_length:
            low = middle
        else:
            high = middle
    if table.staircase[low, 1] <= min_weight:
        return
    labels, new_label = table.labels, table.counters[LABEL_COUNT]
    previous_label, label = -1, table.first_label[edge, subset]
    while label >= 0:
        old_paths_length, old_weight = labels[label, LENGTH], labels[label, WEIGHT]
        if _is_no_worse(table.objective, old_paths_length, old_weight, paths_length, weight):
            return
        next_label = labels[label, NEXT]
        if _is_no_worse(table.objective, paths_length, weight, old_paths_length, old_weight):
            if previous_label < 0:
                table.first_label[edge, subset] = next_label
            else:
                labels[previous_label, NEXT] = next_label
            labels[label, NEXT] = DELETED
            # No label refers to one that was not extended, so its row can be reused.
            if label >= table.counters[EXTENDED_COUNT]:
                new_label = label
        else:
            previous_label = label
        label = next_label
    if new_label < len(labels):  # The caller detects a full array from the label count.
        table.counters[LABEL_COUNT] = max(table.counters[LABEL_COUNT], new_label + 1)
        labels[new_label, LENGTH], labels[new_label, WEIGHT] = paths_length, weight
        labels[new_label, EDGE], labels[new_label, NEXT] = edge, table.first_label[edge, subset]
        labels[new_label, LEFT], labels[new_label, RIGHT] = left, right
        table.first_label[edge, subset] = new_label


@kernel
def merge_labels(table: LabelTable, subset: int, aircraft: int, start: int, stop: int) -> None:
    """Label the edges in range(`start`, `stop`) by merging two subtrees that partition `subset`.

    `aircraft` is the total of `subset`.
    """
    # The lowest entry always goes to the right subtree, so each partition is visited once.
    left_mask = subset & (subset - 1)
    for edge in range(start, stop):
        if not table.is_allowed[edge, subset]:
            continue
        for left_edge in table.predecessors[edge]:
            left_subset = left_mask if left_edge >= 0 else 0
            while left_subset:
                left = np.int64(table.first_label[left_edge, left_subset])
                while left >= 0:
                    for right_edge in table.predecessors[edge]:
                        if right_edge < 0 or right_edge == left_edge:
                            continue
                        right = np.int64(table.first_label[right_edge, subset ^ left_subset])
                        while right >= 0:
                            paths_length = table.labels[left, LENGTH] + table.labels[right, LENGTH]
                            weight = table.labels[left, WEIGHT] + table.labels[right, WEIGHT]
                            paths_length += aircraft * table.length[edge]
                            weight += table.length[edge]
                            _insert_label(
                                table, edge, subset, paths_length, weight, int(left), int(right)
                            )
                            right = table.labels[right, NEXT]
                    left = table.labels[left, NEXT]
                left_subset = (left_subset - 1) & left_mask


@kernel
def extend_labels(table: LabelTable, subset: int, aircraft: int, start_edges: Int64Array) -> None:
    """Create leaf labels on `start_edges`, then extend queued labels until the queue is empty."""
    no_label = -min(subset, 1)  # A literal -1 would make numba compile `_insert_label` again.
    label, edges, paths_length, weight = no_label, start_edges, 0, 0
    while True:
        for edge in edges:
            if edge >= 0 and table.is_allowed[edge, subset]:
                length = table.length[edge]
                new_paths_length, new_weight = paths_length + aircraft * length, weight + length
                _insert_label(table, edge, subset, new_paths_length, new_weight, label, no_label)
        label = table.counters[EXTENDED_COUNT]
        while label < table.counters[LABEL_COUNT] and table.labels[label, NEXT] == DELETED:
            label += 1
        table.counters[EXTENDED_COUNT] = min(label + 1, table.counters[LABEL_COUNT])
        if label == table.counters[LABEL_COUNT]:
            return
        edges = table.successors[table.labels[label, EDGE]]
        paths_length, weight = table.labels[label, LENGTH], table.labels[label, WEIGHT]


@kernel
def propagate_completion_bounds(
    predecessors: Int64Array,
    edge_costs: Int64Array,
    subtree_costs: Int64Array,
    bounds: Int64Array,
    subset: int,
) -> None:
    """Finalise the completion bounds of `subset`, and propagate them to its proper subsets.

    This is the recursion in reverse, from the runway. `subtree_costs` and `bounds` are indexed by
    edge and subset, and hold `INFINITE_COST` or more for unreachable states.
    """
    edge_count, has_changed, is_ascending = len(predecessors), True, True
    while has_changed:  # Bellman-Ford passes alternate in direction.
        has_changed, is_ascending = False, not is_ascending
        for index in range(edge_count):
            edge = index if is_ascending else edge_count - 1 - index
            for predecessor in predecessors[edge]:
                bound = bounds[edge, subset] + edge_costs[edge]
                if predecessor >= 0 and bound < bounds[predecessor, subset]:
                    bounds[predecessor, subset], has_changed = bound, True
    for edge in range(edge_count):
        tail_bound = bounds[edge, subset] + edge_costs[edge]
        for left_edge in predecessors[edge]:
            for right_edge in predecessors[edge]:
                if left_edge < 0 or right_edge < 0 or left_edge == right_edge:
                    continue
                if tail_bound >= INFINITE_COST:
                    continue
                left_subset = (subset - 1) & subset
                while left_subset:
                    bound = tail_bound + subtree_costs[right_edge, subset ^ left_subset]
                    bounds[left_edge, left_subset] = min(bounds[left_edge, left_subset], bound)
                    left_subset = (left_subset - 1) & subset
