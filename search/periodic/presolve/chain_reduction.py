"""Vectorised presolve and postsolve for large periodic problems.

Fixed activities are contracted. In a spanning forest of the narrow activities, pendant trees are
removed, and each chain of events without other activities becomes one edge. The optimum is
preserved. `Reduction` removes slightly more and uses exact arithmetic, but is 100 times slower.
"""

import numpy as np

from ....instances.arrays import BoolArray, Int64Array
from ....instances.cancellation import checkpoint
from ....instances.periodic import PeriodicProblem, Timetable
from ...csr import compute_offsets
from ..spanning_forest import build_array_forest, find_pointer_roots
from .edges import CostPieces, EdgeArrays


class ChainReduction:
    """A reduced network, `edges`, which is equivalent to the problem unless `is_infeasible`.

    `is_infeasible` detects only activities that contradict the fixed ones.
    """

    def __init__(self, problem: PeriodicProblem) -> None:
        self._events = problem.events
        event_count = len(self._events)
        arrays = problem.get_activity_arrays()
        is_bounded = arrays.span < problem.period - 1
        rows = np.flatnonzero(is_bounded | (arrays.weight > 0))
        self._tick = int(
            np.gcd.reduce(np.r_[problem.period, arrays.lower[rows], arrays.span[is_bounded]])
        )
        self._period = period = problem.period // self._tick
        lower_bounds = arrays.lower[rows] // self._tick % period
        spans = arrays.span[rows] // self._tick
        sources, targets, weights = arrays.source[rows], arrays.target[rows], arrays.weight[rows]

        fixed_forest = build_array_forest(event_count, sources, targets, np.flatnonzero(spans == 0))
        self._representatives = fixed_forest.roots
        self._event_offsets = offsets = fixed_forest.compute_node_times(lower_bounds)
        tails, heads = self._representatives[sources], self._representatives[targets]
        lower_bounds = (lower_bounds + offsets[sources] - offsets[targets]) % period
        self.is_infeasible = bool(((tails == heads) & (-lower_bounds % period > spans)).any())
        rows = np.flatnonzero(tails != heads)
        self._tails, self._heads, self._lower_bounds = tails[rows], heads[rows], lower_bounds[rows]
        self._spans, self._weights = spans[rows], weights[rows]
        self._is_narrow = 3 * self._spans < period
        checkpoint()

        narrow_rows = np.flatnonzero(self._is_narrow)
        narrow_rows = narrow_rows[np.argsort(self._spans[narrow_rows], kind="stable")]
        narrow_forest = build_array_forest(event_count, self._tails, self._heads, narrow_rows)
        # The extra last element absorbs the parent edge -1 of the roots.
        is_in_forest = np.zeros(len(rows) + 1, np.bool_)
        is_in_forest[narrow_forest.parent_edges] = True
        self._chords = np.flatnonzero(~is_in_forest[:-1])
        has_chord = np.zeros(event_count, np.bool_)
        has_chord[self._tails[self._chords]] = has_chord[self._heads[self._chords]] = True
        checkpoint()
        forest_rows = np.flatnonzero(is_in_forest[:-1])
        self._forest = build_array_forest(
            event_count, self._tails, self._heads, forest_rows, is_preferred_root=has_chord
        )
        self.edges = self._build_edges(has_chord)

    def encode_solution(self, timetable: Timetable) -> Int64Array:
        """Return the times of the nodes of `edges`, in ticks. Feasibility is preserved."""
        period = self._period * self._tick
        events = map(self._events.__getitem__, self._retained_nodes)
        return np.array([int(timetable.get(event, 0)) % period // self._tick for event in events])

    def decode_solution(self, times: Int64Array) -> Timetable:
        """Return the optimal timetable with the feasible `times` at the nodes of `edges`."""
        edges, forest = self.edges, self._forest
        phases = (times[edges.heads] - times[edges.tails] - edges.gap_offsets) % self._period
        spans = self._spans[self._members]
        durations = self._lower_bounds.copy()
        steps = np.clip(phases[self._member_edges] - self._start_phases, 0, spans)
        durations[self._members] += np.where(self._is_forward, steps, spans - steps)
        root_times = np.zeros(len(self._events), np.int64)
        root_times[self._retained_nodes] = times
        node_times = root_times[forest.roots] + forest.compute_node_times(durations)
        event_ticks = (node_times[self._representatives] + self._event_offsets) % self._period
        return dict(zip(self._events, (event_ticks * self._tick).tolist(), strict=True))

    def _build_edges(self, has_chord: BoolArray) -> EdgeArrays:
        """Build one edge per chain and per chord. `has_chord` marks the chords' endpoints."""
        forest = self._forest
        nodes = np.arange(len(has_chord))
        path_nodes = np.flatnonzero(
            forest.has_marked_descendant(has_chord) & (forest.parent_edges >= 0)
        )
        parents = forest.parents[path_nodes]
        is_retained = has_chord | (np.bincount(parents, minlength=len(nodes)) > 1)
        # A chain's total span must be below the period, so it is split at every half period.
        path_spans = forest.sum_along_root_paths(np.append(self._spans, 0)[forest.parent_edges])
        ancestors = find_pointer_roots(np.where(is_retained, nodes, forest.parents))
        half_periods = 2 * (path_spans - path_spans[ancestors]) // self._period
        is_retained[path_nodes[half_periods[path_nodes] > half_periods[parents]]] = True
        checkpoint()

        children = nodes.copy()
        children[parents] = path_nodes
        descendants = find_pointer_roots(np.where(is_retained, nodes, children))
        chain_heads, chain_indices = np.unique(descendants[path_nodes], return_inverse=True)
        ancestors = find_pointer_roots(np.where(is_retained, nodes, forest.parents))
        chain_tails = ancestors[forest.parents[chain_heads]]
        self._retained_nodes = np.flatnonzero(is_retained)
        node_indices = np.cumsum(is_retained) - 1
        chords = self._chords
        gap_offsets, pieces = self._build_costs(
            members=np.r_[forest.parent_edges[path_nodes], chords],
            is_forward=np.r_[forest.edge_signs[path_nodes] > 0, np.ones(len(chords), np.bool_)],
            member_edges=np.r_[chain_indices, len(chain_heads) + np.arange(len(chords))],
        )
        return EdgeArrays(
            self._period,
            len(self._retained_nodes),
            node_indices[np.r_[chain_tails, self._tails[chords]]],
            node_indices[np.r_[chain_heads, self._heads[chords]]],
            gap_offsets,
            np.r_[np.ones(len(chain_heads), np.bool_), self._is_narrow[chords]],
            pieces,
        )

    def _build_costs(
        self, members: Int64Array, is_forward: BoolArray, member_edges: Int64Array
    ) -> tuple[Int64Array, CostPieces]:
        """Return the gap offsets and convex costs of the edges that the activities `members` form.

        An edge has its minimum duration at phase 0. Each further tick goes to the member with the
        lowest slope that is not yet at its limit.
        """
        slopes = np.where(is_forward, 1, -1) * self._weights[members]
        order = np.lexsort((slopes, member_edges))
        self._members, self._is_forward = members[order], is_forward[order]
        self._member_edges = edges = member_edges[order]
        slopes = slopes[order]
        spans, lower_bounds = self._spans[self._members], self._lower_bounds[self._members]
        first_rows = compute_offsets(edges)[:-1]
        min_durations = np.where(self._is_forward, lower_bounds, -lower_bounds - spans)
        gap_offsets = np.add.reduceat(min_durations, first_rows)
        prefix_spans = np.cumsum(spans) - spans
        self._start_phases = start_phases = prefix_spans - prefix_spans[first_rows][edges]
        checkpoint()
        # Costs are accumulated per edge, as a global cumulative sum would round off small weights.
        start_costs = np.zeros(len(edges))
        start_costs[first_rows] = -np.add.reduceat(np.minimum(slopes, 0) * spans, first_rows)
        has_successor = np.append(edges[1:] == edges[:-1], False)
        rows = first_rows[has_successor[first_rows]]
        while len(rows):
            start_costs[rows + 1] = start_costs[rows] + slopes[rows] * spans[rows]
            rows = rows[has_successor[rows + 1]] + 1
        # Pieces are disjoint, so each omits the phase at which its predecessor ends.
        has_predecessor = start_phases > 0
        pieces = CostPieces(
            edges,
            start_phases + has_predecessor,
            start_phases + spans,
            start_costs + slopes * has_predecessor,
            slopes,
        )
        return gap_offsets % self._period, pieces
