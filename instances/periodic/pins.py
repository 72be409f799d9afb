"""Pinned event times, modelled as fixed activities so that every solver enforces them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from ..errors import InputError, format_value
from ..problem import Transformation
from ..values import EventTimes, require_integer
from .problem import PeriodicProblem, Timetable


@dataclass(frozen=True)
class PinId:
    """The id of the activity that pins `event`."""

    event: Hashable

    def __repr__(self) -> str:
        return f"the pin of {format_value(self.event)}"


class _OriginEvent:
    """The type of the auxiliary event at time 0."""

    def __repr__(self) -> str:
        return "time 0"


ORIGIN_EVENT = _OriginEvent()


class PinTransformation(Transformation[Timetable]):
    """A transformation that adds an event at time 0, with a fixed activity to each pinned event."""

    problem: PeriodicProblem

    def __init__(self, problem: PeriodicProblem, times: EventTimes | None) -> None:
        super().__init__(problem)
        self._period = problem.period
        self._has_pins = bool(times)
        self.times: Timetable = {}
        if times is not None and not isinstance(times, Mapping):
            raise InputError(f"pins must map events to times, got a {type(times).__name__}")
        if times:
            self.problem = problem.copy_with_activities(problem.activities)
            events = set(problem.events)
            for event, time in times.items():
                if event not in events:
                    raise InputError(f"the problem has no event {format_value(event)} to pin")
                time = (
                    require_integer(time, f"the time of event {format_value(event)}") % self._period
                )
                self.times[event] = time
                self.problem.add_activity(ORIGIN_EVENT, event, time, time, id=PinId(event))

    def to_solver_solution(self, timetable: Timetable) -> Timetable:
        is_unchanged = not (self._has_pins and isinstance(timetable, Mapping))
        return timetable if is_unchanged else {**timetable, ORIGIN_EVENT: 0}

    def to_user_solution(self, timetable: Timetable) -> Timetable:
        """Shift `timetable` so that the origin event is at time 0, and remove that event."""
        if not self._has_pins:
            return timetable
        origin_time = timetable[ORIGIN_EVENT]
        return {
            event: (time - origin_time) % self._period
            for event, time in timetable.items()
            if event is not ORIGIN_EVENT
        }
