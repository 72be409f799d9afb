"""Public journey types, and the query and result types of the journey planner."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

SearchTreeKind = Literal["prefix", "middle", "central"]
SECONDS_PER_DAY = 86_400


@dataclass(frozen=True, kw_only=True, slots=True)
class Leg:
    """A ride on one trip, or a walk between two stops."""

    from_stop: str
    """The `stop_id` at which the leg starts."""
    from_name: str
    """The name of `from_stop`."""
    to_stop: str
    """The `stop_id` at which the leg ends."""
    to_name: str
    """The name of `to_stop`."""
    departure: int
    """Seconds from the start of the planner's date, so 86,400 or more on the next day."""
    arrival: int
    """Seconds from the start of the planner's date, like `departure`."""
    route: str | None = None
    """The `route_id`, or None for a walk."""
    route_name: str | None = None
    """The name of `route`, or None for a walk."""
    trip: str | None = None
    """The `trip_id`, or None for a walk."""
    service_date: datetime.date | None = None
    """The service day of the trip, or None for a walk."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Journey:
    """A sequence of rides, with at most one walk before, between and after them."""

    legs: tuple[Leg, ...]
    """The rides and walks, in order."""

    @property
    def departure(self) -> int:
        """The first boarding minus the access walk, in seconds from the start of the date."""
        return self.legs[0].departure

    @property
    def arrival(self) -> int:
        """The end of the last leg, in seconds from the start of the date."""
        return self.legs[-1].arrival

    @property
    def changes(self) -> int:
        """The number of transfers, which is the number of rides minus one."""
        return sum(leg.trip is not None for leg in self.legs) - 1


class JourneyQuery(NamedTuple):
    """A query between two stop ids or names. Times are seconds from the start of the date."""

    origin: str
    destination: str
    earliest_departure: int
    latest_departure: int | None  # None selects an earliest-arrival query instead of a profile


class JourneyEndpoint(NamedTuple):
    """The resolved origin or destination of a query."""

    name: str
    stops: list[str]
    is_served: bool  # True if a usable trip calls there or within walking distance


class JourneyQueryResult(NamedTuple):
    """The journeys found for a `JourneyQuery`, with the context needed to report them."""

    feed_path: Path
    date: datetime.date
    max_walk_metres: float
    origin: JourneyEndpoint
    destination: JourneyEndpoint
    journeys: list[Journey]
    walk_seconds: int | None
    # These are set only if `journeys` is empty: the nearest journeys before and after the query.
    previous_journey: Journey | None = None
    next_journey: Journey | None = None

    @property
    def is_reachable(self) -> bool:
        return bool(self.journeys) or self.walk_seconds is not None
