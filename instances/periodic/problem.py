"""The periodic event scheduling problem (PESP)."""

import copy
from collections.abc import Hashable, Iterable
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

lazy import networkx as nx

from ..errors import InputError, format_value
from ..limits import MAX_ACTIVITIES, MAX_EVENTS, MAX_PERIOD
from ..objective_grid import Grid
from ..problem import Problem
from ..values import EventTimes, require_finite, require_integer
lazy from .arrays import ActivityArrays, build_activity_arrays

Timetable = dict[Hashable, int]
"""A solution of a network: each event's time, from 0 to one below the period."""


class TimetableFromDurations(Timetable):
    """A timetable derived from activity `durations`, which the checker also verifies."""

    def __init__(self, times: Timetable, durations: dict[Hashable, int]) -> None:
        super().__init__(times)
        self.durations = durations


class Activity(NamedTuple):
    """A constraint that the duration from `source` to `target` is in [`lower`, `upper`]."""

    id: Hashable
    """The identifier used in conflicts, violations and duration files."""
    source: Hashable
    """The start event."""
    target: Hashable
    """The end event."""
    lower: int
    """The minimum duration."""
    upper: int
    """The maximum duration."""
    weight: float = 0
    """The cost of each unit of time above `lower`, such as its passengers."""
    kind: str = ""
    """The activity type, such as "headway". Passengers use "drive", "wait" and "change"."""


class PeriodicProblem(Problem[Timetable]):
    """The Periodic Event Scheduling Problem (PESP): periodic events linked by activities.

    An activity lasts `lower + (time[target] - time[source] - lower) % period`. A timetable is
    feasible if none lasts longer than its `upper`, and optimal if it minimises the weighted slack:
    the sum of `weight * (duration - lower)`. A solution is a `Timetable`.

    Args:
        period: A positive integer, in the unit of the bounds.
        name: The report title.
    """

    _arrays: ActivityArrays | None = None

    def __init__(self, period: int, *, name: str = "") -> None:
        self._period = validate_period(period)
        self.name = name
        """The report title. A problem read from a file is named after its input."""
        self.weights_are_passengers = False  # If true, the checker also reports the travel time.
        self.event_labels: dict[Hashable, str] = {}  # Descriptions, if the input has them.
        self.event_lines_and_stops: dict[Hashable, tuple[str, str]] = {}
        self._events: dict[Hashable, None] = {}  # Used as an ordered set.
        self._activities: dict[Hashable, Activity] = {}

    @property
    def period(self) -> int:
        """The time after which all events repeat."""
        return self._period

    @property
    def events(self) -> tuple[Hashable, ...]:
        """The ids of the events, in the order they were added."""
        return tuple(self._events)

    @property
    def activities(self) -> tuple[Activity, ...]:
        """The activities, in insertion order."""
        return tuple(self._activities.values())

    def has_event(self, event: Hashable) -> bool:
        return event in self._events

    def add_events(self, events: Iterable[Hashable]) -> None:
        """Add `events` by id. This is needed only for events that no activity references."""
        for event in events:
            if len(self._events) >= MAX_EVENTS and event not in self._events:
                raise InputError(f"more than {MAX_EVENTS:,} events, which is the limit")
            self._events[event] = None

    def add_activity(
        self,
        source: Hashable,
        target: Hashable,
        lower: int,
        upper: int,
        weight: float = 0,
        *,
        id: Hashable | None = None,
        kind: str = "",
    ) -> Activity:
        """Add an activity, and its events if they are new.

        Args:
            source: The start event. An event is any hashable value.
            target: The end event.
            lower: The minimum duration, an integer. It may be negative, or above the period.
            upper: The maximum duration.
            weight: The cost of each unit of time above `lower`. Zero or more.
            id: A unique identifier. Defaults to the next unused integer, counting from 1.
            kind: The activity type. Passengers are routed over "drive", "wait" and "change", and
                `explain` can protect any kind.

        Raises:
            InputError: If the id is in use, or the bounds or the weight are invalid.
        """
        if id is None:
            id = len(self._activities) + 1
            while id in self._activities:
                id += 1
        if len(self._activities) >= MAX_ACTIVITIES:
            raise InputError(f"more than {MAX_ACTIVITIES:,} activities, which is the limit")
        try:
            if id in self._activities:
                raise InputError("this id is already in use")
            lower = require_integer(lower, "the lower bound")
            upper = require_integer(upper, "the upper bound")
            if upper < lower:
                raise InputError(f"the upper bound {upper} is below the lower bound {lower}")
            activity = Activity(id, source, target, lower, upper, _validate_weight(weight), kind)
        except InputError as error:
            raise InputError(f"activity {format_value(id)}: {error}") from None
        self.add_events((source, target))
        self._activities[id] = activity
        return activity

    def try_add_activities(self, rows: list[Activity]) -> bool:
        """Add `rows` in bulk. Their bounds and weights must already be valid numbers.

        Return False and add nothing if `add_activity` would reject a row. Call that for the reason.
        """
        if any(activity.weight < 0 or activity.upper < activity.lower for activity in rows):
            return False
        activities = {activity.id: activity for activity in rows}
        events = dict.fromkeys(chain.from_iterable(map(itemgetter(1, 2), rows)))
        new_event_count = sum(event not in self._events for event in events)
        if (
            len(activities) < len(rows)
            or not self._activities.keys().isdisjoint(activities)
            or len(self._activities) + len(rows) > MAX_ACTIVITIES
            or len(self._events) + new_event_count > MAX_EVENTS
        ):
            return False
        self._activities |= activities
        self._events |= events
        return True

    def get_activity_arrays(self) -> ActivityArrays:
        """Return the activities as arrays, which are cached until an activity is added."""
        if self._arrays is None or len(self._arrays.span) != len(self._activities):
            self._arrays = build_activity_arrays(self.events, self.activities, self._period)
        return self._arrays

    def is_relevant(self, activity: Activity) -> bool:
        """Return True if `activity` has a weight or restricts the timetable."""
        return bool(activity.weight) or activity.upper - activity.lower < self._period - 1

    def copy_with_activities(self, activities: Iterable[Activity]) -> PeriodicProblem:
        """Return a copy with `activities` instead of the current ones, without validating them."""
        problem_copy = copy.copy(self)
        problem_copy._arrays = None
        problem_copy._activities = {activity.id: activity for activity in activities}
        endpoints = (
            event for activity in problem_copy._activities.values() for event in activity[1:3]
        )
        problem_copy._events = self._events | dict.fromkeys(endpoints)
        return problem_copy

    def copy_with_index_ids(self) -> PeriodicProblem:
        """Return a copy in which the id of each event and activity is its index."""
        event_indices = {event: index for index, event in enumerate(self._events)}
        indexed_problem = PeriodicProblem(self.period)
        indexed_problem.add_events(event_indices.values())
        return indexed_problem.copy_with_activities(
            Activity(
                index, event_indices[activity.source], event_indices[activity.target], *activity[3:]
            )
            for index, activity in enumerate(self._activities.values())
        )

    # Graph types are quoted because networkx cannot subscript them, as `inspect.signature` would.
    def to_networkx(self) -> "nx.MultiDiGraph[Hashable]":  # noqa: UP037
        """Return a graph with a node per event and an edge per activity, keyed by activity id."""
        graph: nx.MultiDiGraph[Hashable] = nx.MultiDiGraph(period=self.period, name=self.name)
        graph.add_nodes_from(self._events)
        for id, source, target, lower, upper, weight, kind in self.activities:
            graph.add_edge(
                source, target, id, id=id, lower=lower, upper=upper, weight=weight, kind=kind
            )
        return graph

    @classmethod
    def from_networkx[Node: Hashable](
        cls,
        graph: "nx.DiGraph[Node]",  # noqa: UP037
        period: int | None = None,
    ) -> PeriodicProblem:
        """Create a problem from a directed `graph` whose edges have `lower` and `upper` attributes.

        Edges may also have `weight`, `id` and `kind`. `period` defaults to the graph's attribute.
        """
        if not graph.is_directed():
            raise InputError("the graph must be directed: an activity runs one way")
        period = graph.graph.get("period") if period is None else period
        if period is None:
            raise InputError("the graph has no 'period' attribute: pass period=...")
        problem = cls(period, name=graph.name)
        problem.add_events(graph.nodes)
        # Edges with an id are added first, so that generated ids cannot collide with theirs.
        for source, target, attributes in sorted(
            graph.edges(data=True), key=lambda edge: "id" not in edge[2]
        ):
            try:
                bounds = attributes["lower"], attributes["upper"], attributes.get("weight", 0)
                problem.add_activity(
                    source,
                    target,
                    *bounds,
                    id=attributes.get("id"),
                    kind=attributes.get("kind", ""),
                )
            except (KeyError, InputError) as error:
                reason = f"no {error} attribute" if isinstance(error, KeyError) else error
                raise InputError(
                    f"edge {format_value(source)} -> {format_value(target)}: {reason}"
                ) from None
        return problem

    def __repr__(self) -> str:
        return (
            f"<PeriodicProblem {self.name!r}: {len(self._events)} events, "
            f"{len(self._activities)} activities, period {self.period}>"
        )


def to_timetable(times: EventTimes) -> Timetable:
    """Return a copy of `times` with built-in `int` values."""
    return {event: int(time) for event, time in times.items()}


def build_objective_grid(problem: PeriodicProblem) -> Grid:
    """Return the grid of values that the weighted slack of `problem` can take."""
    return Grid.from_weights(activity.weight for activity in problem.activities)


def validate_period(value: object) -> int:
    """Return `value` as an integer in [1, `MAX_PERIOD`], or raise `InputError`."""
    period = require_integer(value, "the period")
    if not 1 <= period <= MAX_PERIOD:
        raise InputError(f"the period must be from 1 to {MAX_PERIOD:,}, got {period:,}")
    return period


def _validate_weight(value: object) -> float:
    weight = require_finite(value, "the weight")
    if weight < 0:
        raise InputError(f"the weight must not be negative, got {weight}")
    return weight
