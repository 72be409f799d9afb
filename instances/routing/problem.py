"""The problem of periodic timetabling with passenger routing, and its pinned events."""

import copy
import heapq
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import InputError, format_value
from ..limits import MAX_DEMANDS, MAX_DURATION, MAX_SLICES
from ..objective_grid import Grid
from ..periodic import Activity, PeriodicProblem, PinTransformation, Timetable
from ..problem import Problem, Transformation
from ..values import EventTimes, require_fraction, require_integer

PASSENGER_ACTIVITY_KINDS = ("drive", "wait", "change")


class StopEvent(NamedTuple):
    """The departure or arrival of a line at a stop."""

    kind: str  # Either "departure" or "arrival".
    stop: Hashable
    line: Hashable = ""
    direction: str = ""
    repetition: int = 1


class Demand(NamedTuple):
    """Passengers who travel between two stops in each period."""

    origin: Hashable
    """The origin stop."""
    destination: Hashable
    """The destination stop."""
    passengers: Fraction
    """The number of passengers per period."""
    slice_penalties: tuple[int, ...] = (0,)
    """The time penalty for departing in each of the equal slices of the period."""
    longest: int | None = None
    """The maximum travel time. Passengers with a longer route are lost, and count with it."""


@dataclass
class RoutingCache:
    """Data derived from a problem, valid while the problem matches `key`."""

    key: tuple[int, ...] = ()
    graph: object = None  # The cached `PassengerGraph`, whose module imports this one.
    has_warned: bool = False


class RoutingProblem(Problem[Timetable]):
    """The problem of finding the timetable of `network` with the minimum total travel time.

    Each passenger takes the shortest route over drive, wait and change activities, from any
    departure at the origin to any arrival at the destination. A solution is a `Timetable`.

    Args:
        network: The events and activities. Activity weights are ignored.
        change_penalty: The time that each change adds to a route's length.
    """

    uses_activity_weights = False

    def __init__(self, network: PeriodicProblem, *, change_penalty: int = 0) -> None:
        if not isinstance(network, PeriodicProblem):
            raise InputError(f"the network must be a PeriodicProblem, got {format_value(network)}")
        self.network = network
        """The events and activities."""
        self.change_penalty = validate_duration(change_penalty, "the change penalty")
        """The time that each change adds to a route's length."""
        self.stop_names: dict[Hashable, str] = {}
        self.stop_events: dict[Hashable, StopEvent] = {}
        self.symmetries: dict[tuple[Hashable, Hashable], int] = {}  # Time sums, modulo the period.
        self.pins: dict[Hashable, int] = {}
        self._demands: list[Demand] = []
        self.cache = RoutingCache()

    @property
    def period(self) -> int:
        """The period of the network."""
        return self.network.period

    @property
    def events(self) -> tuple[Hashable, ...]:
        """The event ids of the network."""
        return self.network.events

    @property
    def files(self) -> tuple[Path, ...]:
        return self.network.files

    @files.setter
    def files(self, files: tuple[Path, ...]) -> None:
        self.network.files = files

    @property
    def demands(self) -> tuple[Demand, ...]:
        """The demands in insertion order, except those with no passengers or equal stops."""
        return tuple(self._demands)

    @property
    def has_absolute_times(self) -> bool:
        """True if shifting all events equally can change feasibility or the objective."""
        has_slices = any(len(demand.slice_penalties) > 1 for demand in self._demands)
        return bool(self.pins or self.symmetries or has_slices)

    def add_departure(self, event: Hashable, stop: Hashable, line: Hashable = "") -> None:
        """Declare `event` as a departure from `stop`. `line` labels it in the output."""
        self.add_stop_event(event, StopEvent("departure", stop, line))

    def add_arrival(self, event: Hashable, stop: Hashable, line: Hashable = "") -> None:
        """Declare `event` as an arrival at `stop`. `line` labels it in the output."""
        self.add_stop_event(event, StopEvent("arrival", stop, line))

    def add_stop_event(self, event: Hashable, stop_event: StopEvent) -> None:
        if event in self.stop_events:
            raise InputError(
                f"event {format_value(event)} is already a {self.stop_events[event].kind}"
            )
        self.network.add_events([event])
        self.stop_events[event] = stop_event

    def add_demand(
        self,
        origin: Hashable,
        destination: Hashable,
        passengers: float | Fraction,
        *,
        slice_penalties: Sequence[int] = (0,),
        longest: int | None = None,
    ) -> None:
        """Add passengers between two stops.

        Args:
            origin: A stop of `add_departure`.
            destination: A stop of `add_arrival`.
            passengers: The number of passengers per period.
            slice_penalties: One time penalty per equal slice of the period. A route incurs the
                penalty of the slice in which it starts.
            longest: The maximum travel time. Passengers with a longer route are lost, and count
                with this time.
        """
        if (passenger_count := require_fraction(passengers, "passengers")) < 0:
            raise InputError(f"passengers must not be negative, got {passengers}")
        if not 1 <= len(slice_penalties) <= (max_slices := min(self.period, MAX_SLICES)):
            raise InputError(
                f"slice_penalties must have 1 to {max_slices} slices, got {len(slice_penalties)}"
            )
        penalties = tuple(
            validate_duration(penalty, "a slice's penalty") for penalty in slice_penalties
        )
        if len(set(penalties)) == 1:
            penalties = penalties[:1]
        longest = None if longest is None else validate_duration(longest, "the longest travel time")
        if passenger_count and origin != destination:
            if len(self._demands) >= MAX_DEMANDS:
                raise InputError(f"more than {MAX_DEMANDS:,} demands, which is the limit")
            self._demands.append(Demand(origin, destination, passenger_count, penalties, longest))

    def add_symmetry(self, event: Hashable, other: Hashable, axis: float | Fraction = 0) -> None:
        """Require the times of `event` and `other` to sum to `2 * axis`, modulo the period."""
        if (doubled_axis := 2 * require_fraction(axis, "the symmetry axis")).denominator != 1:
            raise InputError(f"the symmetry axis must be a multiple of 0.5, got {axis}")
        for event_id in event, other:
            if not self.network.has_event(event_id):
                raise InputError(f"the network has no event {format_value(event_id)}")
        time_sum = int(doubled_axis) % self.period
        if self.symmetries.setdefault((event, other), time_sum) != time_sum:
            raise InputError(
                f"events {format_value(event)} and {format_value(other)} already have another axis"
            )

    def largest_pairs(self, count: int) -> Self:
        """Return a copy with only the demand of the `count` stop pairs with the most passengers."""
        if (count := require_integer(count, "the count of pairs")) < 1:
            raise InputError(f"the count of pairs must be >= 1, got {count}")
        totals: dict[tuple[Hashable, Hashable], Fraction] = {}
        for demand in self._demands:
            totals[demand[:2]] = totals.get(demand[:2], 0) + demand.passengers
        selected_pairs = set(heapq.nlargest(count, totals, key=totals.__getitem__))
        return self.copy_with(
            demands=(demand for demand in self._demands if demand[:2] in selected_pairs)
        )

    def copy_with(
        self, *, network: PeriodicProblem | None = None, demands: Iterable[Demand] | None = None
    ) -> Self:
        """Return a copy with a different `network` or `demands`, without validating them."""
        problem_copy = copy.copy(self)
        problem_copy.network = network or self.network.copy_with_activities(self.network.activities)
        problem_copy._demands = list(self._demands if demands is None else demands)
        problem_copy.stop_events = dict(self.stop_events)
        problem_copy.symmetries = dict(self.symmetries)
        problem_copy.pins = dict(self.pins)
        problem_copy.cache = RoutingCache()
        return problem_copy

    def copy_with_index_ids(self) -> RoutingProblem:
        """Return a copy with indices as event, activity and stop ids, for another process."""
        event_indices = {event: index for index, event in enumerate(self.events)}
        stop_ids_to_indices: dict[Hashable, int] = {}
        problem_type = SymmetricPeriodicProblem if self.uses_activity_weights else RoutingProblem
        indexed_problem = problem_type(
            self.network.copy_with_index_ids(), change_penalty=self.change_penalty
        )
        for id, stop_event in self.stop_events.items():
            indexed_problem.stop_events[event_indices[id]] = StopEvent(
                stop_event.kind,
                stop_ids_to_indices.setdefault(stop_event.stop, len(stop_ids_to_indices)),
            )
        for origin, destination, *other_fields in self._demands:
            stop_indices = [
                stop_ids_to_indices.setdefault(stop_id, len(stop_ids_to_indices))
                for stop_id in (origin, destination)
            ]
            indexed_problem._demands.append(Demand._make([*stop_indices, *other_fields]))
        indexed_problem.symmetries = {
            (event_indices[first_event], event_indices[second_event]): time_sum
            for (first_event, second_event), time_sum in self.symmetries.items()
        }
        indexed_problem.pins = {event_indices[id]: time for id, time in self.pins.items()}
        return indexed_problem

    def get_stop_name(self, stop: Hashable) -> str:
        return self.stop_names.get(stop) or f"stop {stop}"

    def __repr__(self) -> str:
        return f"<RoutingProblem of {self.network!r}, with {len(self._demands)} demands>"


class SymmetricPeriodicProblem(RoutingProblem):
    """A periodic problem with symmetry constraints, which only the routing methods support.

    It has no demand. Its objective is the weighted slack, and its weights are integers.
    """

    uses_activity_weights = True


def is_passenger_activity(activity: Activity) -> bool:
    return activity.kind.lower() in PASSENGER_ACTIVITY_KINDS


def validate_passenger_activity(activity: Activity) -> None:
    if is_passenger_activity(activity):
        validate_duration(activity.lower, f"activity {format_value(activity.id)}: the lower bound")


def validate_duration(value: object, name: str) -> int:
    """Return `value` as an integer in [0, `MAX_DURATION`]. `name` labels it in the error."""
    if not 0 <= (duration := require_integer(value, name)) <= MAX_DURATION:
        raise InputError(f"{name} must be from 0 to {MAX_DURATION:,}, got {duration:,}")
    return duration


def build_routing_objective_grid(problem: RoutingProblem) -> Grid:
    """Return the grid of values that the total travel time of `problem` can take."""
    return Grid.from_fractions(demand.passengers for demand in problem.demands)


class RoutingPinning(Transformation[Timetable]):
    """A transformation that stores pinned `times` in a copy of the problem.

    Slices and symmetries make times absolute, so solutions are not shifted.
    """

    problem: RoutingProblem

    def __init__(self, problem: RoutingProblem, times: EventTimes | None) -> None:
        super().__init__(problem)
        if pins := PinTransformation(problem.network, times).times:
            self.problem = problem.copy_with()
            self.problem.pins.update(pins)
