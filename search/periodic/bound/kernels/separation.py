"""Heuristic separation of flip inequalities (Lindner and Liebchen) on shortest-path trees.

Each activity's duration is measured as a deviation from one of its bounds. The signed sum of those
bounds along a cycle exceeds a multiple of the period by `residue`, and is `complement = period -
residue` below the next. In a timetable, the deviations that lengthen the cycle therefore sum to at
least `complement`, or those that shorten it to at least `residue`. In either case

    lengthening / complement + shortening / residue >= 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.decorators import compiled, inlined, kernel
from .arrays import ArcArrays, CutPool, IndexArray, SeparationMetric, SeparationTree


class ViolationParameters(NamedTuple):
    """Thresholds for accepting a cycle as violated."""

    min_violation: float = 0.01
    """The violation, in time units, that a cut must exceed."""
    screening_factor: float = 0.8
    """The factor on the deviations of the closed walk through the root, when screening a cycle.

    It is below 1 because the cycle omits the shared root path, and flips can add violation.
    """


VIOLATION = ViolationParameters()


@kernel
def separate_cycle_inequalities(
    arcs: ArcArrays,
    metric: SeparationMetric,
    tree: SeparationTree,
    roots: IndexArray,
    tree_sizes: IndexArray,
    max_arc_visits: int,
    cuts: CutPool,
) -> None:
    """Overwrite `cuts` with violated fundamental cycles of shortest-path trees.

    Tree i starts at `roots[i]` and has at most `tree_sizes[i]` nodes. The search stops after the
    tree that reaches `max_arc_visits` or fills `cuts`.
    """
    cuts.cut_count[0], arc_visits = 0, np.uint64(0)
    for tree_index in range(len(roots)):
        settled_count, heap_size = _grow_tree(
            arcs, metric, tree, roots[tree_index], tree_sizes[tree_index], cuts
        )
        for node in tree.settled_nodes[:settled_count]:
            tree.depths[node], tree.distances[node] = -1, np.inf
            arc_visits += arcs.outgoing_offsets[node + 1] - arcs.outgoing_offsets[node]
        for arc in tree.heap_arcs[:heap_size]:
            tree.distances[arcs.heads[arc]] = np.inf
        if arc_visits >= max_arc_visits or cuts.cut_count[0] == len(cuts.right_hand_sides):
            return


@inlined
def _grow_tree(
    arcs: ArcArrays,
    metric: SeparationMetric,
    tree: SeparationTree,
    root: int,
    max_nodes: int,
    cuts: CutPool,
) -> tuple[int, int]:
    """Run Dijkstra's algorithm from `root`, and return the settled node count and the heap size."""
    tree.depths[root], tree.distances[root], tree.times[root] = 0, 0.0, 0
    tree.positive_deviations[root] = tree.negative_deviations[root] = 0.0
    node, settled_count, heap_size, reverse_arc = root, 0, 0, -1
    while True:
        tree.settled_nodes[settled_count] = node
        settled_count += 1
        for index in range(arcs.outgoing_offsets[node], arcs.outgoing_offsets[node + 1]):
            arc = arcs.outgoing_arcs[index]
            head = arcs.heads[arc]
            if tree.depths[head] < 0:
                distance = tree.distances[node] + metric.lengths[np.uint32(arc >> 1)]
                if distance < tree.distances[head]:
                    tree.distances[head] = distance
                    _push_heap(tree, heap_size, distance, arc)
                    heap_size += 1
            elif arc != reverse_arc and _may_be_violated(arcs, metric, tree, node, arc, head):
                _add_cut(arcs, metric, tree, arc, cuts)
        while tree.depths[node] >= 0:
            if heap_size == 0 or settled_count == max_nodes:
                return settled_count, heap_size
            arc = tree.heap_arcs[0]
            heap_size -= 1
            _pop_heap(tree, heap_size)
            node = arcs.heads[arc]
        reverse_arc = arc ^ 1
        tail = arcs.heads[np.uint32(reverse_arc)]
        duration, lengthening, shortening = _measure_arc(
            arcs, metric, arc, metric.is_from_upper[np.uint32(arc >> 1)]
        )
        tree.parent_arcs[node], tree.depths[node] = arc, tree.depths[tail] + 1
        tree.times[node] = _wrap_time(arcs.period, tree.times[tail] + duration)
        tree.positive_deviations[node] = tree.positive_deviations[tail] + lengthening
        tree.negative_deviations[node] = tree.negative_deviations[tail] + shortening


@inlined
def _wrap_time(period: int, time: int) -> int:
    """Return `time % period` for `-period <= time < 2 * period`, without a slow division."""
    return time + period * ((time < 0) - (time >= period))


@inlined
def _measure_arc(
    arcs: ArcArrays, metric: SeparationMetric, arc: int, from_upper: bool
) -> tuple[int, float, float]:
    """Return the signed bound, the lengthening and the shortening that `arc` adds to a path."""
    activity, sign = np.uint32(arc >> 1), 1 - 2 * (arc & 1)
    offset = arcs.spans[activity] * from_upper
    bound = _wrap_time(arcs.period, arcs.lower_bounds[activity] + offset)
    deviation = sign * (metric.slacks[activity] - offset)
    return sign * bound, max(deviation, 0.0), max(-deviation, 0.0)


@inlined
def _may_be_violated(
    arcs: ArcArrays, metric: SeparationMetric, tree: SeparationTree, tail: int, arc: int, head: int
) -> bool:
    """Screen the cycle that `arc` closes in constant time, by the closed walk through the root."""
    duration, lengthening, shortening = _measure_arc(
        arcs, metric, arc, metric.is_from_upper[np.uint32(arc >> 1)]
    )
    lengthening += tree.positive_deviations[tail] + tree.negative_deviations[head]
    shortening += tree.negative_deviations[tail] + tree.positive_deviations[head]
    period, factor = arcs.period, VIOLATION.screening_factor
    residue = _wrap_time(period, _wrap_time(period, tree.times[tail] + duration) - tree.times[head])
    violation = _compute_violation(period, residue, factor * lengthening, factor * shortening)
    return violation > VIOLATION.min_violation


@inlined
def _compute_violation(period: int, residue: int, lengthening: float, shortening: float) -> float:
    """Return the normalised violation of the inequality in time units, or 0 if it holds."""
    complement = period - residue
    deficit = complement * residue - residue * lengthening - complement * shortening
    return deficit / math.sqrt(complement * complement + residue * residue) if deficit > 0 else 0.0


@inlined
def _trace_cycle(arcs: ArcArrays, tree: SeparationTree, arc: int) -> int:
    """Write the cycle that `arc` closes to `tree.cycle_arcs`, and return its length."""
    tail, head = arcs.heads[arc ^ 1], arcs.heads[arc]
    # The path from the head to the common ancestor directly follows `arc`. The path from there to
    # the tail is visited in reverse, so it is buffered at the end of the array.
    length, suffix_start = 1, len(tree.cycle_arcs)
    tree.cycle_arcs[0] = arc
    while tail != head:
        if tree.depths[tail] >= tree.depths[head]:
            suffix_start -= 1
            tree.cycle_arcs[suffix_start] = tree.parent_arcs[tail]
            tail = arcs.heads[tree.parent_arcs[tail] ^ 1]
        else:
            tree.cycle_arcs[length] = tree.parent_arcs[head] ^ 1
            head = arcs.heads[tree.cycle_arcs[length]]
            length += 1
    for index in range(suffix_start, len(tree.cycle_arcs)):
        tree.cycle_arcs[length] = tree.cycle_arcs[index]
        length += 1
    return length


@compiled
def _add_cut(
    arcs: ArcArrays, metric: SeparationMetric, tree: SeparationTree, closing_arc: int, cuts: CutPool
) -> None:
    """Append the inequality of the cycle of `closing_arc` to `cuts`, if it is violated and fits."""
    cut, period = cuts.cut_count[0], arcs.period
    if cut == len(cuts.right_hand_sides):
        return
    start, length = cuts.entry_offsets[cut], _trace_cycle(arcs, tree, closing_arc)
    violation, residue = _choose_flips(arcs, metric, tree, length)
    if violation <= VIOLATION.min_violation or start + length > len(cuts.entry_arcs):
        return
    complement = period - residue
    right_hand_side, cut_hash = float(complement * residue), np.uint64(0)
    for index in range(length):
        arc, from_upper = tree.cycle_arcs[index], tree.is_flipped[index]
        is_lengthening = (arc & 1) == from_upper
        coefficient = (residue if is_lengthening else complement) * (-1 if from_upper else 1)
        right_hand_side += coefficient * arcs.spans[arc >> 1] * from_upper
        cuts.entry_arcs[start + index], cuts.coefficients[start + index] = arc, coefficient
        cut_hash += _hash_integer((arc >> 1) * 2 * period + period + coefficient)
    cuts.right_hand_sides[cut], cuts.hashes[cut] = right_hand_side, cut_hash
    cuts.entry_offsets[cut + 1], cuts.cut_count[0] = start + length, cut + 1


@inlined
def _hash_integer(value: int) -> np.uint64:
    """Return a 64-bit hash of `value`, by two rounds of multiply and xorshift."""
    state = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return state ^ (state >> np.uint64(32))


@inlined
def _choose_flips(
    arcs: ArcArrays, metric: SeparationMetric, tree: SeparationTree, length: int
) -> tuple[float, int]:
    """Set `tree.is_flipped` greedily to increase the violation, and return it and the residue."""
    period, residue, lengthening, shortening = arcs.period, 0, 0.0, 0.0
    for index in range(length):
        tree.is_flipped[index] = metric.is_from_upper[tree.cycle_arcs[index] >> 1]
        terms = _measure_arc(arcs, metric, tree.cycle_arcs[index], tree.is_flipped[index])
        residue = _wrap_time(period, residue + terms[0])
        lengthening, shortening = lengthening + terms[1], shortening + terms[2]
    max_violation = _compute_violation(period, residue, lengthening, shortening)
    for index in range(length):
        old_terms = _measure_arc(arcs, metric, tree.cycle_arcs[index], tree.is_flipped[index])
        new_terms = _measure_arc(arcs, metric, tree.cycle_arcs[index], not tree.is_flipped[index])
        candidate = (
            _wrap_time(period, residue + new_terms[0] - old_terms[0]),
            lengthening + new_terms[1] - old_terms[1],
            shortening + new_terms[2] - old_terms[2],
        )
        violation = _compute_violation(period, candidate[0], candidate[1], candidate[2])
        if violation > max_violation:
            max_violation, tree.is_flipped[index] = violation, not tree.is_flipped[index]
            residue, lengthening, shortening = candidate
    return max_violation, residue


@inlined
def _push_heap(tree: SeparationTree, index: int, key: float, arc: int) -> None:
    """Insert `arc` into the binary heap by sifting up from the vacant `index`."""
    while index > 0 and tree.heap_keys[(index - 1) >> 1] > key:
        parent = (index - 1) >> 1
        tree.heap_keys[index] = tree.heap_keys[parent]
        tree.heap_arcs[index] = tree.heap_arcs[parent]
        index = parent
    tree.heap_keys[index], tree.heap_arcs[index] = key, arc


@inlined
def _pop_heap(tree: SeparationTree, new_size: int) -> None:
    """Remove the minimum: sift the vacancy down to a leaf, and reinsert the last entry there."""
    index = 0
    while 2 * index + 1 < new_size:
        child = 2 * index + 1
        child += int((child + 1 < new_size) & (tree.heap_keys[child + 1] < tree.heap_keys[child]))
        tree.heap_keys[index], tree.heap_arcs[index] = tree.heap_keys[child], tree.heap_arcs[child]
        index = child
    _push_heap(tree, index, tree.heap_keys[new_size], tree.heap_arcs[new_size])
