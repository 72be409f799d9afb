"""Spanning forests of a network, used to derive event times from durations or slacks."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

lazy import networkx as nx

from ..cancellation import checkpoint
from .problem import Activity, PeriodicProblem, Timetable


class ForestEdge(NamedTuple):
    """The forest edge from `parent` to its child `event`."""

    parent: Hashable
    event: Hashable
    activity: Activity
    sign: int  # 1 if `activity` runs from `parent` to `event`, otherwise -1.


def iter_spanning_forest(
    events: Iterable[Hashable], activities: Iterable[Activity], weight: Callable[[Activity], int]
) -> Iterator[ForestEdge]:
    """Yield the edges of a minimum spanning forest under `weight`, parents first.

    The root of each tree is its first event in `events`.
    """
    graph: nx.MultiGraph[Hashable] = nx.MultiGraph()
    graph.add_nodes_from(events)
    for activity in activities:
        graph.add_edge(*activity[1:3], weight=weight(activity), activity=activity)
    forest: nx.Graph[Hashable] = nx.Graph()
    forest.add_nodes_from(graph)
    forest.add_edges_from(nx.minimum_spanning_edges(graph, keys=False))
    for parent, event in nx.dfs_edges(forest):
        activity = forest[parent][event]["activity"]
        yield ForestEdge(parent, event, activity, 1 if activity.target == event else -1)


def find_rigid_components(
    events: Iterable[Hashable], activities: Iterable[Activity]
) -> dict[Hashable, tuple[int, int]]:
    """Map each event to its component of fixed activities and its time offset from the root.

    Every search calls this function, so it avoids networkx, which is slow to import.
    """
    fixed_neighbours: dict[Hashable, list[tuple[Hashable, int]]] = {event: [] for event in events}
    for _, source, target, lower, upper, _, _ in activities:
        if lower == upper:
            fixed_neighbours[source].append((target, lower))
            fixed_neighbours[target].append((source, -lower))
    components: dict[Hashable, tuple[int, int]] = {}
    component_count = 0
    for root in fixed_neighbours:
        checkpoint()
        if root not in components:
            components[root] = (component_count, 0)
            queue = [root]
            for event in queue:
                for neighbour, offset in fixed_neighbours[event]:
                    if neighbour not in components:
                        components[neighbour] = component_count, components[event][1] + offset
                        queue.append(neighbour)
            component_count += 1
    return components


# A common threshold for all times preserves every bound. At 0.5, numerical noise could round two
# half-integral times in opposite directions.
_ROUNDING_THRESHOLD = 0.618


class SlackRounder:
    """A converter from the fractional slacks of a linear program to an integer timetable."""

    def __init__(self, problem: PeriodicProblem) -> None:
        self._problem, activities = problem, problem.activities
        self._activity_indices = {activity.id: index for index, activity in enumerate(activities)}
        self._forest_edges = list(
            iter_spanning_forest(
                problem.events, activities, lambda activity: activity.upper - activity.lower
            )
        )

    def round_to_timetable(self, slacks: Sequence[float]) -> Timetable:
        """Return the rounded timetable for `slacks`, which are indexed by activity."""
        period = self._problem.period
        times = dict.fromkeys(self._problem.events, 0.0)
        for parent, event, activity, sign in self._forest_edges:
            duration = activity.lower % period + slacks[self._activity_indices[activity.id]]
            times[event] = (times[parent] + sign * duration) % period
        return {
            event: math.floor(time + 1 - _ROUNDING_THRESHOLD) % period
            for event, time in times.items()
        }
