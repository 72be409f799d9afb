"""The convex core: a smaller periodic problem with the same optimum, for the exact solvers.

`Reduction` removes more, but produces costs that activities cannot express. These rules keep every
cost convex:

- Time is measured in the coarsest tick that the bounds allow.
- A fixed activity is contracted.
- An event of degree 1 is removed, as is an unconstrained activity of weight 0.
- A chain keeps only the cheapest realisation of each gap, with one activity per distinct weight.
"""

import itertools
from collections import Counter, deque
from typing import NamedTuple

from ....instances.cancellation import checkpoint
from ....instances.periodic import Activity, PeriodicProblem, Timetable, build_objective_grid
from .reduction import compute_coarsest_tick

type Segments = list[tuple[int, int]]  # a convex cost, as (weight, span) in ascending weight


class Chain(NamedTuple):
    """A path of activities. It costs 0 at duration `length`, and deviations have convex costs."""

    tail: int
    head: int
    length: int
    lengthening: Segments
    shortening: Segments

    def orient_from(self, node: int) -> Chain:
        """Return this chain with its endpoint `node` as the tail."""
        if node == self.tail:
            return self
        return Chain(self.head, self.tail, -self.length, self.shortening, self.lengthening)

    def compute_deviation(self, gap: int, period: int) -> int:
        """Return the signed deviation from `length` that realises `gap`.

        For a forbidden `gap`, the result is negative and exceeds the span of `shortening`.
        """
        deviation = (gap - self.length) % period
        return deviation if deviation <= _sum_spans(self.lengthening) else deviation - period


class ConvexCore:
    """A presolved `problem` with integer weights and ids, which is valid unless `is_infeasible`."""

    def __init__(self, original_problem: PeriodicProblem) -> None:
        self._events = original_problem.events
        self._grid = build_objective_grid(original_problem)
        self._tick = compute_coarsest_tick(original_problem)
        self._period = original_problem.period // self._tick
        self._constant_cost = 0
        self.is_infeasible = False
        self._incident_chains: dict[int, set[int]] = {
            node: set() for node in range(len(self._events))
        }
        self._chains: dict[int, Chain] = {}
        self._chain_ids = itertools.count()
        # An entry is a removed node and the chains that determine its time.
        self._postsolve_stack: list[tuple[int, list[Chain]]] = []
        activities = original_problem.activities
        integer_weights = self._grid.map_to_steps(activity.weight for activity in activities)
        nodes = {event: index for index, event in enumerate(self._events)}
        for activity in filter(original_problem.is_relevant, activities):
            checkpoint()
            _, source, target, lower, upper, weight, _ = activity
            span = min(upper - lower, original_problem.period - 1) // self._tick
            segments = [(integer_weights[weight], span)] if span > 0 else []
            self._add_chain(Chain(nodes[source], nodes[target], lower // self._tick, segments, []))
        queue = deque(self._incident_chains)
        while queue:
            checkpoint()
            node = queue.popleft()
            if node in self._incident_chains:
                queue.extend(self._try_remove_node(node))
        self.problem = self._build_problem()

    def to_objective(self, core_objective: float) -> float:
        """Convert `core_objective` to an objective value of the original problem."""
        return self._grid.to_objective((self._constant_cost + int(core_objective)) * self._tick)

    def expand(self, timetable: Timetable) -> Timetable:
        """Return the best original timetable that matches `timetable` at the chains' endpoints."""
        times = {node: timetable[node] for node in self._incident_chains}
        for node, chains in reversed(self._postsolve_stack):
            times[node] = self._find_optimal_time(chains, times) % self._period
        return {event: times[node] * self._tick for node, event in enumerate(self._events)}

    def project(self, timetable: Timetable) -> Timetable:
        """Map the original `timetable` to the core.

        Feasibility is preserved. If all times are multiples of the tick, the cost does not rise.
        """
        times: Timetable = {
            node: int(timetable.get(self._events[node], 0)) // self._tick % self._period
            for node in self._incident_chains
        }
        for chain, path in zip(self._chains.values(), self._paths, strict=True):
            time = times[chain.tail]
            remainder = chain.compute_deviation(times[chain.head] - time, self._period)
            for sign, activity in path[:-1]:
                slack = min(max(sign * remainder, 0), activity.upper - activity.lower)
                remainder -= sign * slack
                time += sign * (activity.lower + slack)
                times[activity.target if sign > 0 else activity.source] = time % self._period
        return times

    def _add_chain(self, chain: Chain) -> None:
        """Insert `chain`, unless it is redundant. A loop becomes a constant cost."""
        chain = _trim_chain(chain, self._period)
        segments = chain.lengthening + chain.shortening
        if chain.tail == chain.head:
            deviation = chain.compute_deviation(0, self._period)
            self.is_infeasible |= -deviation > _sum_spans(chain.shortening)
            self._constant_cost += _evaluate_segments(
                chain.lengthening if deviation > 0 else chain.shortening, abs(deviation)
            )
        elif _sum_spans(segments) < self._period - 1 or any(weight for weight, _ in segments):
            chain_id = next(self._chain_ids)
            self._chains[chain_id] = chain
            self._incident_chains[chain.tail].add(chain_id)
            self._incident_chains[chain.head].add(chain_id)

    def _pop_node(self, node: int) -> list[Chain]:
        """Remove `node`, and return its chains with `node` as their tail."""
        chains = []
        for chain_id in sorted(self._incident_chains.pop(node)):
            chain = self._chains.pop(chain_id).orient_from(node)
            chains.append(chain)
            self._incident_chains[chain.head].remove(chain_id)
        return chains

    def _try_remove_node(self, node: int) -> list[int]:
        """Apply a reduction rule at `node`, if any applies, and return the affected nodes."""
        if len(self._incident_chains[node]) <= 2:
            chains = self._pop_node(node)
            self._postsolve_stack.append((node, chains))
            if len(chains) == 2:
                incoming, outgoing = chains[0].orient_from(chains[0].head), chains[1]
                self._add_chain(_concatenate_chains(incoming, outgoing))
            return [chain.head for chain in chains]
        for chain_id in self._incident_chains[node]:
            link = self._chains[chain_id]
            if not (link.lengthening or link.shortening):
                # Removing the endpoint of lower degree avoids quadratic time on a long fixed path.
                link = link.orient_from(
                    min(link[:2], key=lambda endpoint: len(self._incident_chains[endpoint]))
                )
                self._postsolve_stack.append((link.tail, [link]))
                chains = self._pop_node(link.tail)
                for chain in chains:
                    length = chain.length - link.length
                    self._add_chain(chain._replace(tail=link.head, length=length))
                return [link.head, *(chain.head for chain in chains)]
        return []

    def _find_optimal_time(self, chains: list[Chain], times: dict[int, int]) -> int:
        """Return the optimal time of the common tail of `chains`, given their heads' `times`."""
        if len(chains) < 2:
            return times[chains[0].head] - chains[0].length if chains else 0
        incoming, outgoing = chains[0].orient_from(chains[0].head), chains[1]
        path = _trim_chain(_concatenate_chains(incoming, outgoing), self._period)
        deviation = path.compute_deviation(times[path.head] - times[path.tail], self._period)
        if deviation > 0:
            sign, first_segments, second_segments = 1, incoming.lengthening, outgoing.lengthening
        else:
            sign, first_segments, second_segments = -1, incoming.shortening, outgoing.shortening
        remainder, incoming_deviation = abs(deviation), 0
        for _, span, is_incoming in sorted(
            [(*segment, True) for segment in first_segments]
            + [(*segment, False) for segment in second_segments]
        ):
            used_span = min(remainder, span)
            remainder -= used_span
            if is_incoming:
                incoming_deviation += used_span
        return times[incoming.tail] + incoming.length + sign * incoming_deviation

    def _build_problem(self) -> PeriodicProblem:
        """Convert each chain to a path with one activity per segment."""
        inner_nodes = itertools.count(len(self._events))
        activity_ids = itertools.count()
        self._paths: list[list[tuple[int, Activity]]] = []  # by chain: (orientation, activity)
        for chain in self._chains.values():
            checkpoint()
            segments = [(1, *segment) for segment in chain.lengthening]
            segments += [(-1, *segment) for segment in chain.shortening]
            nodes = [chain.tail, *(next(inner_nodes) for _ in segments[1:]), chain.head]
            path = []
            for index, (sign, weight, span) in enumerate(segments):
                lower = sign * chain.length % self._period if index == 0 else 0
                source, target = nodes[index : index + 2][::sign]
                activity = Activity(next(activity_ids), source, target, lower, lower + span, weight)
                path.append((sign, activity))
            self._paths.append(path)
        core = PeriodicProblem(self._period)
        core.add_events([*self._incident_chains, *range(len(self._events), next(inner_nodes))])
        return core.copy_with_activities(activity for path in self._paths for _, activity in path)


def _concatenate_chains(incoming: Chain, outgoing: Chain) -> Chain:
    """Return the series composition of `incoming` and `outgoing`, without trimming it."""
    return Chain(
        incoming.tail,
        outgoing.head,
        incoming.length + outgoing.length,
        _merge_segments(incoming.lengthening, outgoing.lengthening),
        _merge_segments(incoming.shortening, outgoing.shortening),
    )


def _merge_segments(first_segments: Segments, second_segments: Segments) -> Segments:
    """Return the sorted union of both lists, adding up the spans of equal weights."""
    return sorted((Counter(dict(first_segments)) + Counter(dict(second_segments))).items())


def _sum_spans(segments: Segments) -> int:
    return sum(span for _, span in segments)


def _truncate_segments(segments: Segments, max_span: int) -> Segments:
    """Return the cheapest prefix of `segments` with a total span of at most `max_span`."""
    prefix = []
    for weight, span in segments:
        if max_span > 0:
            prefix.append((weight, min(span, max_span)))
        max_span -= span
    return prefix


def _evaluate_segments(segments: Segments, deviation: int) -> int:
    """Return the cost of the non-negative `deviation`."""
    return sum(weight * span for weight, span in _truncate_segments(segments, deviation))


def _trim_chain(chain: Chain, period: int) -> Chain:
    """Keep only the cheaper direction for each gap that both lengthening and shortening reach."""
    if _sum_spans(chain.lengthening + chain.shortening) < period:
        return chain
    # Binary search for the largest deviation at which lengthening is no more expensive.
    low = max(0, period - 1 - _sum_spans(chain.shortening))
    high = min(_sum_spans(chain.lengthening), period - 1)
    while low < high:
        middle = (low + high + 1) // 2
        lengthening_cost = _evaluate_segments(chain.lengthening, middle)
        if lengthening_cost <= _evaluate_segments(chain.shortening, period - middle):
            low = middle
        else:
            high = middle - 1
    return chain._replace(
        lengthening=_truncate_segments(chain.lengthening, low),
        shortening=_truncate_segments(chain.shortening, period - 1 - low),
    )
