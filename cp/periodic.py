"""CP-SAT models of the periodic problem. Unlike a SAT formula, they do not grow with the period."""

from abc import abstractmethod
from collections.abc import Hashable

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.objective_grid import Grid
from ..instances.periodic import Activity, PeriodicProblem, Timetable
from ..instances.periodic.spanning_forest import ForestEdge, iter_spanning_forest
from ..instances.problem import validate_problem_type
from ..instances.values import EventTimes
from .model import Model, SolutionSource


class PeriodicModel(Model[Timetable]):
    """Base class with one slack variable per activity. The objective is the weighted slack."""

    def __init__(self, problem: PeriodicProblem, *, hint: EventTimes | None = None) -> None:
        validate_problem_type(problem, PeriodicProblem, "periodic", self)
        self._period, self._events = problem.period, problem.events
        self._activities = {activity.id: activity for activity in problem.activities}
        self.model = cp_model.CpModel()
        self.slacks = {
            id: self.model.new_int_var(0, self._get_span(activity), "")
            for id, activity in self._activities.items()
        }
        self._add_constraints()

        activities = self._activities.values()
        grid = Grid.from_weights(activity.weight for activity in activities)
        steps = grid.map_to_steps(activity.weight for activity in activities)
        self._set_objective(
            [
                (self.slacks[activity.id], steps[activity.weight], self._get_span(activity))
                for activity in activities
            ],
            grid,
        )
        if hint is not None:
            self.hint(hint)

    def hint(self, timetable: EventTimes) -> None:
        """Hint the times in `timetable`, for some or all events, replacing any earlier hint."""
        self._clear_hints()
        times = {event: int(time) % self._period for event, time in timetable.items()}
        slacks = {
            id: (times[target] - times[source] - lower) % self._period
            for id, source, target, lower, _, _, _ in self._activities.values()
            if source in times and target in times
        }
        for id, slack in slacks.items():
            self.model.add_hint(self.slacks[id], slack)
        self._hint_auxiliary_variables(times, slacks)

    @abstractmethod
    def _add_constraints(self) -> None: ...

    @abstractmethod
    def _hint_auxiliary_variables(self, times: Timetable, slacks: dict[Hashable, int]) -> None: ...

    def _get_span(self, activity: Activity) -> int:
        return min(activity.upper - activity.lower, self._period - 1)


class EventTimeModel(PeriodicModel):
    """A model with a time variable per event and a periodic offset per activity.

    Args:
        problem: The problem to model. Later changes to it do not affect the model.
        hint: Initial times for some or all events.

    Attributes:
        times: The time variable of each event.
        slacks: The slack variable (duration minus lower bound) of each activity, keyed by id.
    """

    def _add_constraints(self) -> None:
        model, period = self.model, self._period
        self.times = {event: model.new_int_var(0, period - 1, "") for event in self._events}
        self._periodic_offsets = {}
        for id, activity in self._activities.items():
            checkpoint()
            lower_residue = activity.lower % period
            periodic_offset = model.new_int_var(
                0, 1 + (lower_residue + self._get_span(activity) > period), ""
            )
            time_difference = self.times[activity.target] - self.times[activity.source]
            model.add(time_difference + period * periodic_offset == lower_residue + self.slacks[id])
            self._periodic_offsets[id] = periodic_offset

    def _hint_auxiliary_variables(self, times: Timetable, slacks: dict[Hashable, int]) -> None:
        for event, time in times.items():
            self.model.add_hint(self.times[event], time)
        for id, slack in slacks.items():
            _, source, target, lower, _, _, _ = self._activities[id]
            residue = lower % self._period + slack - times[target] + times[source]
            self.model.add_hint(self._periodic_offsets[id], residue // self._period)

    def decode(self, solved: SolutionSource) -> Timetable:
        return {event: solved.value(time) for event, time in self.times.items()}


class CycleModel(PeriodicModel):
    """The cycle periodicity model: durations around each basis cycle sum to a period multiple.

    The basis consists of the fundamental cycles of a spanning forest, so it is integral. A forest
    of minimum span keeps the range of each cycle's periodic offset small.

    Args:
        problem: The problem to model. Later changes to it do not affect the model.
        hint: Initial times for some or all events.

    Attributes:
        slacks: The slack variable (duration minus lower bound) of each activity, keyed by id.
    """

    def _add_constraints(self) -> None:
        self._parent_edges: dict[Hashable, ForestEdge] = {}  # Roots have no entry.
        self._depths = dict.fromkeys(self._events, 0)
        for edge in iter_spanning_forest(self._events, self._activities.values(), self._get_span):
            self._parent_edges[edge.event] = edge
            self._depths[edge.event] = self._depths[edge.parent] + 1
        forest_ids = {edge.activity.id for edge in self._parent_edges.values()}
        non_forest_activities = (
            activity for activity in self._activities.values() if activity.id not in forest_ids
        )
        self._cycles = [
            self._add_cycle(self._find_fundamental_cycle(activity))
            for activity in non_forest_activities
        ]

    def _find_fundamental_cycle(self, closing_activity: Activity) -> list[tuple[Activity, int]]:
        """Return the forest cycle that `closing_activity` closes, as (activity, sign) pairs."""
        checkpoint()
        cycle = [(closing_activity, 1)]
        source = closing_activity.source
        target = closing_activity.target
        while source != target:
            if self._depths[source] >= self._depths[target]:
                source, _, activity, sign = self._parent_edges[source]
                cycle.append((activity, sign))
            else:
                target, _, activity, sign = self._parent_edges[target]
                cycle.append((activity, -sign))
        return cycle

    def _add_cycle(
        self, cycle: list[tuple[Activity, int]]
    ) -> tuple[list[tuple[Activity, int]], int, cp_model.IntVar]:
        """Add the equation of `cycle`. Return the cycle, its lower-bound residue and its offset."""
        period = self._period
        residue = sum(sign * activity.lower for activity, sign in cycle) % period
        min_duration = residue - sum(
            self._get_span(activity) for activity, sign in cycle if sign < 0
        )
        max_duration = residue + sum(
            self._get_span(activity) for activity, sign in cycle if sign > 0
        )
        min_offset = -(-min_duration // period)
        # If no offset is feasible, an empty range would make the model invalid, not infeasible.
        periodic_offset = self.model.new_int_var(
            min_offset, max(min_offset, max_duration // period), ""
        )
        slacks = [self.slacks[activity.id] for activity, _ in cycle]
        total = cp_model.LinearExpr.weighted_sum(slacks, [sign for _, sign in cycle])
        self.model.add(residue + total == period * periodic_offset)
        return cycle, residue, periodic_offset

    def _hint_auxiliary_variables(self, times: Timetable, slacks: dict[Hashable, int]) -> None:
        for cycle, residue, periodic_offset in self._cycles:
            if all(activity.id in slacks for activity, _ in cycle):
                total = residue + sum(sign * slacks[activity.id] for activity, sign in cycle)
                self.model.add_hint(periodic_offset, total // self._period)

    def decode(self, solved: SolutionSource) -> Timetable:
        times = dict.fromkeys(self._events, 0)
        for parent, event, activity, sign in self._parent_edges.values():
            duration = activity.lower + solved.value(self.slacks[activity.id])
            times[event] = (times[parent] + sign * duration) % self._period
        return times


PERIODIC_MODELS: dict[str, type[PeriodicModel]] = {
    "event-time": EventTimeModel,
    "cycle": CycleModel,
}
