"""The paper's reduced problem: one time per line, and clusters of lines that shift together."""

from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx
import numpy as np

from ....instances.arrays import Float64Array, Int64Array
from ....instances.periodic import Activity, PeriodicProblem, Timetable
from ....instances.periodic.spanning_forest import iter_spanning_forest

_ENTRIES_PER_BATCH = 1_000_000


class ClusterCut(NamedTuple):
    """The activities between two clusters. Shifting the second by 1 adds `signs` to `slacks`."""

    period: int
    slacks: Int64Array
    signs: Int64Array
    spans: Int64Array
    weights: Float64Array

    def find_candidate_shifts(self) -> Int64Array:
        """Return the shifts that put an activity at a bound. They include an optimum (Lemma 2)."""
        is_constraining = self.spans < self.period - 1
        upper_bound_shifts = (self.signs * (self.spans - self.slacks))[is_constraining]
        return np.unique(np.append(-self.signs * self.slacks, upper_bound_shifts) % self.period)

    def compute_costs(self, shifts: Int64Array, penalty: float = 0) -> Float64Array:
        """Return the weighted slack at each of `shifts`, plus `penalty` per violated bound."""
        batch_size = 1 + _ENTRIES_PER_BATCH // len(self.slacks)
        costs = []
        for start in range(0, len(shifts), batch_size):
            batch = shifts[start : start + batch_size, None]
            slacks = (self.slacks + self.signs * batch) % self.period
            costs.append((slacks * self.weights + penalty * (slacks > self.spans)).sum(axis=1))
        return np.concatenate(costs)

    def compute_min_cost(self) -> float:
        """Return the minimum weighted slack over all shifts, ignoring upper bounds."""
        return float(self.compute_costs(self.find_candidate_shifts()).min())

    def compute_max_cost(self) -> float:
        """Return the maximum weighted slack, which occurs where some slack is `period - 1`."""
        shifts = np.unique(-self.signs * (self.slacks + 1) % self.period)
        return float(self.compute_costs(shifts).max())

    def compute_mean_cost(self) -> float:
        """Return the mean weighted slack over all shifts."""
        return float(self.weights.sum() * (self.period - 1) / 2)


class LineClusters:
    """A partition of the lines, initially into singletons. A cluster's id is its lowest line."""

    def __init__(self, problem: PeriodicProblem) -> None:
        self._period = period = problem.period
        self._event_positions = _assign_events_to_lines(problem)
        rows, weights = [], []
        for _, source, target, lower, upper, weight, _ in problem.activities:
            source_line, source_offset = self._event_positions[source]
            target_line, target_offset = self._event_positions[target]
            if source_line != target_line and (weight or upper - lower < period - 1):
                slack = (target_offset - source_offset - lower) % period
                rows.append((source_line, target_line, slack, min(upper - lower, period)))
                weights.append(weight)
        columns = np.array(rows, int).reshape(-1, 4).T
        self._source_lines, self._target_lines, self._initial_slacks, self._spans = columns
        self._weights = np.array(weights, float)
        # The penalty exceeds the weighted slack of any timetable.
        self.violation_penalty = float(self._weights.sum() * period + 1)
        line_count = 1 + max((line for line, _ in self._event_positions.values()), default=0)
        self._line_clusters = np.arange(line_count)
        self._line_times = np.zeros_like(self._line_clusters)

    def build_graph(self) -> nx.Graph[int]:
        """Return the cluster graph. An edge's `cut` is oriented from the lower id to the higher."""
        tails = self._line_clusters[self._source_lines]
        heads = self._line_clusters[self._target_lines]
        shifts = self._line_times[self._target_lines] - self._line_times[self._source_lines]
        slacks = (self._initial_slacks + shifts) % self._period
        signs = np.where(tails < heads, 1, -1)
        rows_by_pair: dict[tuple[int, int], list[int]] = {}
        for row, (tail, head) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
            if tail != head:
                rows_by_pair.setdefault((min(tail, head), max(tail, head)), []).append(row)
        graph: nx.Graph[int] = nx.Graph()
        for pair, rows in rows_by_pair.items():
            columns = slacks[rows], signs[rows], self._spans[rows], self._weights[rows]
            graph.add_edge(*pair, cut=ClusterCut(self._period, *columns))
        return graph

    def merge(self, shifts: dict[int, int]) -> None:
        """Shift each cluster in `shifts` by its value, and merge them into one."""
        for cluster, shift in shifts.items():
            self._line_times[self._line_clusters == cluster] += shift
        self._line_clusters[np.isin(self._line_clusters, list(shifts))] = min(shifts)

    def to_timetable(self) -> Timetable:
        """Return the event times that follow from the current line times."""
        line_times = self._line_times.tolist()
        return {
            event: (line_times[line] + offset) % self._period
            for event, (line, offset) in self._event_positions.items()
        }


def list_cuts(graph: nx.Graph[int]) -> list[tuple[int, int, ClusterCut]]:
    """Return the two clusters and the cut of each edge of `graph`."""
    return [(tail, head, attributes["cut"]) for tail, head, attributes in graph.edges(data=True)]


def _assign_events_to_lines(problem: PeriodicProblem) -> dict[Hashable, tuple[int, int]]:
    """Map each event to its line and its offset from the line's root, at the lower bounds."""
    line_activities = (
        activity for activity in problem.activities if _is_line_activity(activity, problem.period)
    )
    links = list(
        iter_spanning_forest(
            problem.events, line_activities, lambda activity: activity.upper - activity.lower
        )
    )
    child_events = {link.event for link in links}
    roots = (event for event in problem.events if event not in child_events)
    positions = {root: (line, 0) for line, root in enumerate(roots)}
    for parent, event, activity, sign in links:
        line, parent_offset = positions[parent]
        positions[event] = line, parent_offset + sign * activity.lower
    return positions


def _is_line_activity(activity: Activity, period: int) -> bool:
    """Return True for a drive, wait or fixed activity, or for a narrow one without a kind."""
    span = activity.upper - activity.lower
    if activity.kind:
        return activity.kind in ("drive", "wait") or span == 0
    return 3 * span < period
