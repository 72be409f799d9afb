"""Exact series-parallel presolve and postsolve for periodic problems.

Parallel activities are summed, and an event is removed if one of these rules applies:

- A fixed activity connects it to a neighbour, into which it is contracted.
- It has at most two neighbours. Two edges are replaced by their min-plus convolution.
- Its edges cost 0, and forbid fewer than `period` times in total, so a feasible time always exists.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator

from ....instances.cancellation import checkpoint
from ....instances.periodic import Activity, PeriodicProblem, Timetable, build_objective_grid
from ....instances.values import EventTimes
from . import costs
from .costs import PiecewiseCost

# `graph[tail][head]` is the cost of `time[head] - time[tail]`. Both directions are stored.
CostGraph = dict[int, dict[int, PiecewiseCost]]
# The activities from which an edge derives, as a binary tree with shared subtrees.
type Provenance = Activity | tuple[Provenance, Provenance] | None

# A series reduction convolves every pair of convex segments, and is skipped above this limit.
MAX_SEGMENT_PAIRS = 256


class Reduction:
    """The reduced `graph` of a problem. Its nodes are indices into `problem.events`.

    Each edge is normalised to a minimum cost of 0, so the subtracted constant is a lower bound.
    Times are in units of `tick`. Weights are ignored unless `weighted`. With `traced`, the
    reduction records the activities from which each edge derives.
    """

    def __init__(
        self, problem: PeriodicProblem, *, weighted: bool = True, traced: bool = False
    ) -> None:
        self.events = problem.events
        self.tick = compute_coarsest_tick(problem)
        self.period = problem.period // self.tick
        self.graph: CostGraph = {node: {} for node in range(len(self.events))}
        self.is_infeasible = False
        self._constant_cost = 0
        self._postsolve_stack: list[tuple[int, dict[int, PiecewiseCost]]] = []
        self._is_traced = traced
        self._edge_provenance: dict[frozenset[Hashable], Provenance] = {}
        self._conflict_provenance: Provenance = None

        activities = problem.activities
        self._grid = build_objective_grid(problem)
        integer_weights = (
            self._grid.map_to_steps(activity.weight for activity in activities) if weighted else {}
        )
        event_nodes = {event: node for node, event in enumerate(self.events)}
        for activity in activities:
            checkpoint()
            _, source, target, lower, upper, weight, _ = activity
            span = upper - lower
            integer_weight = integer_weights.get(weight, 0)
            if integer_weight or span < problem.period - 1:
                lower, span = lower // self.tick, span // self.tick
                cost = costs.create_activity_cost(lower, span, integer_weight, self.period)
                self._add_edge(event_nodes[source], event_nodes[target], cost, activity)

        queue = deque(self.graph)
        while queue and not self.is_infeasible:
            checkpoint()
            node = queue.popleft()
            if node in self.graph:
                queue.extend(self._try_remove_node(node))

    def to_objective(self, cost: int) -> float:
        """Convert a `cost` of the graph to a weighted slack. A `cost` of 0 gives a lower bound."""
        return self._grid.to_objective((self._constant_cost + cost) * self.tick)

    def iter_edges(self) -> Iterator[tuple[int, int, PiecewiseCost]]:
        """Yield each edge once, as `(tail, head, cost)` with `tail < head`."""
        for tail, neighbours in self.graph.items():
            checkpoint()
            yield from ((tail, head, cost) for head, cost in neighbours.items() if tail < head)

    def trace_activities(self, edges: Iterable[tuple[Hashable, Hashable]]) -> list[Activity]:
        """Return the activities from which `edges` derive. The reduction must be traced."""
        return _collect_activities([self._get_provenance(*edge) for edge in edges])

    def get_conflict(self) -> list[Activity]:
        """Return an infeasible subset of activities, if traced and `is_infeasible`."""
        return _collect_activities([self._conflict_provenance])

    def find_anchors(self) -> list[int]:
        """Return the node of maximum degree in each component, which can be fixed at time 0."""
        return [component[0] for component in self._iter_components()]

    def project(self, timetable: Timetable) -> Timetable:
        """Return the node times of `timetable`, with anchors at 0. Feasibility is preserved."""
        times: Timetable = {}
        for component in self._iter_components():
            anchor_time = int(timetable.get(self.events[component[0]], 0))
            for node in component:
                time = int(timetable.get(self.events[node], 0))
                times[node] = (time - anchor_time) // self.tick % self.period
        return times

    def expand(self, core_times: EventTimes) -> Timetable:
        """Return the optimal timetable with the feasible `core_times` at the graph's nodes."""
        times = dict(core_times.items())
        for node, neighbours in reversed(self._postsolve_stack):
            times[node] = self._find_optimal_time(
                [(times[neighbour], cost) for neighbour, cost in neighbours.items()]
            )
        return {event: times[node] * self.tick for node, event in enumerate(self.events)}

    def _iter_components(self) -> Iterator[list[int]]:
        """Yield each connected component in breadth-first order from its node of maximum degree."""
        visited_nodes = set()
        for root in sorted(self.graph, key=lambda node: -len(self.graph[node])):
            if root not in visited_nodes:
                visited_nodes.add(root)
                component = [root]
                for node in component:
                    new_nodes = [head for head in self.graph[node] if head not in visited_nodes]
                    component += new_nodes
                    visited_nodes.update(new_nodes)
                yield component

    def _find_optimal_time(self, edges: list[tuple[int, PiecewiseCost]]) -> int:
        """Return the optimal time of the common tail of `edges`, given as (head time, cost)."""
        best_time, min_cost = 0, None
        candidate_times = {
            head_time - gap for head_time, cost in edges for gap in costs.list_breakpoints(cost)
        }
        for time in candidate_times:
            total_cost = 0
            for head_time, cost in edges:
                if (value := costs.evaluate_cost(cost, head_time - time, self.period)) is None:
                    break
                total_cost += value
            else:
                if min_cost is None or total_cost < min_cost:
                    best_time, min_cost = time, total_cost
        return best_time % self.period

    def _get_provenance(self, tail: Hashable, head: Hashable) -> Provenance:
        return self._edge_provenance[frozenset((tail, head))] if self._is_traced else None

    def _add_edge(
        self, source: int, target: int, cost: PiecewiseCost, provenance: Provenance
    ) -> None:
        """Add `cost` to the edge from `source` to `target`, and extract its constant part."""
        if source == target:
            if (value := costs.evaluate_cost(cost, 0, self.period)) is None:
                self.is_infeasible, self._conflict_provenance = True, provenance
            self._constant_cost += value or 0
            return
        if target in self.graph[source]:
            cost = costs.combine_in_parallel(self.graph[source].pop(target), cost, self.period)
            provenance = provenance, self._get_provenance(source, target)
            del self.graph[target][source]
        if not cost.pieces:
            self.is_infeasible, self._conflict_provenance = True, provenance
            return
        if self._is_traced:
            self._edge_provenance[frozenset((source, target))] = provenance
        min_cost, max_cost = costs.compute_cost_range(cost)
        self._constant_cost += min_cost
        if max_cost > min_cost or costs.count_allowed_gaps(cost) < self.period:
            cost = costs.subtract_constant(cost, min_cost) if min_cost else cost
            self.graph[source][target] = cost
            self.graph[target][source] = costs.reverse_cost(cost, self.period)

    def _try_remove_node(self, node: int) -> list[int]:
        """Apply a reduction rule at `node`, if any applies, and return the affected nodes."""
        neighbours = self.graph[node]
        for neighbour, cost in neighbours.items():
            if len(cost.pieces) == 1 and cost.pieces[0][0] == cost.pieces[0][1]:
                # Removing the endpoint of lower degree avoids quadratic time on a long fixed path.
                if len(self.graph[neighbour]) < len(neighbours):
                    return [node, *self._contract_node(neighbour, node)]
                return self._contract_node(node, neighbour)
        if len(neighbours) <= 1 or self._is_always_satisfiable(neighbours):
            self._remove_node(node, neighbours)
            return list(neighbours)
        if len(neighbours) == 2:
            left, right = neighbours
            incoming, outgoing = self.graph[left][node], neighbours[right]
            pair_count = len(costs.split_into_convex_segments(incoming)) * len(
                costs.split_into_convex_segments(outgoing)
            )
            if pair_count <= MAX_SEGMENT_PAIRS:
                self._remove_node(node, neighbours)
                provenance = self._get_provenance(left, node), self._get_provenance(node, right)
                cost = costs.combine_in_series(incoming, outgoing, self.period)
                self._add_edge(left, right, cost, provenance)
                return [left, right]
        return []

    def _contract_node(self, node: int, anchor: int) -> list[int]:
        """Merge `node` into `anchor` along their fixed edge, and return its former neighbours."""
        neighbours = self.graph[node]
        gap = costs.list_breakpoints(neighbours[anchor])[0]
        self._remove_node(node, {anchor: neighbours[anchor]})
        for head, cost in neighbours.items():
            if head != anchor:
                provenance = self._get_provenance(anchor, node), self._get_provenance(node, head)
                self._add_edge(anchor, head, costs.shift_cost(cost, -gap, self.period), provenance)
        return list(neighbours)

    def _is_always_satisfiable(self, neighbours: dict[int, PiecewiseCost]) -> bool:
        """Return True if the edges to `neighbours` cost 0 and cannot forbid every time."""
        forbidden_count = 0
        for cost in neighbours.values():
            forbidden_count += self.period - costs.count_allowed_gaps(cost)
            if forbidden_count >= self.period or costs.compute_cost_range(cost)[1]:
                return False
        return True

    def _remove_node(self, node: int, postsolve_edges: dict[int, PiecewiseCost]) -> None:
        """Remove `node`, and record the `postsolve_edges` from which `expand` derives its time."""
        self._postsolve_stack.append((node, postsolve_edges))
        for neighbour in self.graph.pop(node):
            del self.graph[neighbour][node]


def _collect_activities(stack: list[Provenance]) -> list[Activity]:
    """Return the distinct leaves of the provenance trees in `stack`, which is consumed."""
    activities = []
    visited_ids = set()
    while stack:
        provenance = stack.pop()
        if id(provenance) not in visited_ids:
            visited_ids.add(id(provenance))
            if isinstance(provenance, Activity):
                activities.append(provenance)
            else:
                stack += provenance or ()
    return activities


def compute_coarsest_tick(problem: PeriodicProblem) -> int:
    """Return the greatest common divisor of the period and all bounds that can be tight.

    With each activity's period count fixed, `problem` is the dual of a network flow problem, so an
    optimum exists at multiples of this tick. Whole minutes given in seconds have a tick of 60.
    """
    tick = problem.period
    for _, _, _, lower, upper, weight, _ in problem.activities:
        if upper - lower < problem.period - 1:
            tick = math.gcd(tick, lower, upper)
        elif weight:
            tick = math.gcd(tick, lower)
        if tick == 1:
            break
    return tick
