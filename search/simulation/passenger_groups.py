"""Assignment of the demand of a service day to planned routes."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...instances.errors import InputError, InputNote
from ...instances.io.times import format_short_time
from ...instances.limits import MAX_PAIRS_TO_ROUTE, MAX_STATIONS_TO_REROUTE
from ...instances.operations.line_plan_demand import build_line_plan_groups
from ...instances.retiming.demand import TabulatedDemand
from ...instances.retiming.passenger_network import MAX_JOURNEY_SECONDS
from ...instances.schedule.from_gtfs import FEED_DEFAULTS, FeedServiceDay
from ...instances.schedule.from_line_plan import LinePlanServiceDay
from ...instances.schedule.schedule import NO_TRIP, Itinerary
from ...instances.schedule.service_day import PassengerGroup, PassengerLeg, ServiceDay
from ..journeys.router import TripBasedRouter, load_journey_kernels

# The legs of a route, and the seconds of walking before and after them.
type _Route = tuple[tuple[PassengerLeg, ...], int]


class RouteChoiceParameters(NamedTuple):
    """Parameters of the route choice of a feed's passengers."""

    transfer_penalty_seconds: int = 300
    """The later arrival that a passenger accepts to avoid one transfer."""


ROUTE_CHOICE = RouteChoiceParameters()


def build_passenger_groups(
    service_day: ServiceDay,
    demand_path: Path | None,
    window: tuple[int, int],
    notify: Callable[[str], None],
) -> list[PassengerGroup]:
    """Return the groups that depart within `window`, in seconds. Progress goes to `notify`."""
    stop_count = service_day.schedule.stop_count
    if stop_count > MAX_STATIONS_TO_REROUTE:
        raise InputError(
            f"{service_day.name}: it has {stop_count:,} stops, and the limit for rerouting "
            f"passengers is {MAX_STATIONS_TO_REROUTE:,}"
        )
    if isinstance(service_day, LinePlanServiceDay):
        if demand_path:
            raise InputError(
                f"{demand_path}: a line plan has its passengers in its own table 'demand'"
            )
        if not service_day.plan.has_demand:
            note = (
                "The plan has no demand: only transferring passengers are counted, from the stop "
                "before the transfer to the stop after it."
            )
            warnings.warn(note, InputNote, stacklevel=3)
        groups = build_line_plan_groups(service_day, window)
    else:
        assert isinstance(service_day, FeedServiceDay)
        if not demand_path:
            note = (
                "With no `demand`, passengers are synthetic: "
                f"{FEED_DEFAULTS.synthetic_passengers_per_pair} for each of "
                f"{FEED_DEFAULTS.synthetic_pair_count} pairs of stops, sampled by number of calls."
            )
            warnings.warn(note, InputNote, stacklevel=3)
        groups = _route_demand(service_day, service_day.load_demand(demand_path, window), notify)
    if not groups:
        service_hours = "-".join(
            format_short_time(60 * (int(time) // 60))
            for time in (service_day.event_times.min(), service_day.event_times.max())
        )
        raise InputError(
            f"{service_day.name}: no passenger travels in the window, and trips run {service_hours}"
        )
    return groups


def _route_demand(
    service_day: ServiceDay, demand: TabulatedDemand, notify: Callable[[str], None]
) -> list[PassengerGroup]:
    """Assign `demand`, spread uniformly over time, to journeys by earliest perceived arrival."""
    intervals_by_pair = defaultdict(list)
    columns = (column.tolist() for column in demand.groups)
    for origin, destination, *interval in zip(*columns, strict=True):
        intervals_by_pair[origin, destination].append(interval)
    if len(intervals_by_pair) > MAX_PAIRS_TO_ROUTE:
        raise InputError(
            f"the demand has {len(intervals_by_pair):,} pairs of stops, more than the limit of "
            f"{MAX_PAIRS_TO_ROUTE:,}: aggregate it to fewer stops"
        )
    load_journey_kernels(notify)
    router = TripBasedRouter(service_day.schedule)
    passengers_by_route = defaultdict[_Route, float](float)
    for (origin, destination), intervals in intervals_by_pair.items():
        profile = router.find_profile(
            demand.locations[origin],
            demand.locations[destination],
            min(start for start, _, _ in intervals),
            max(end for _, end, _ in intervals) + MAX_JOURNEY_SECONDS,
        )
        for preferred_from, itinerary in _iter_preferred_itineraries(profile):
            departure = itinerary[0].departure
            for start, end, passenger_count in intervals:
                overlap_seconds = min(departure, end) - max(preferred_from, start)
                if overlap_seconds > 0:
                    route = _build_route(router, itinerary)
                    passengers_by_route[route] += passenger_count * overlap_seconds / (end - start)
    total_count = demand.groups.passengers.sum()
    unrouted_count = total_count - sum(passengers_by_route.values())
    if unrouted_count >= 0.5:
        note = (
            f"{unrouted_count:,.0f} of {total_count:,.0f} passengers have no journey, and are "
            "left out."
        )
        warnings.warn(note, InputNote, stacklevel=4)
    return [
        PassengerGroup(passenger_count, *route)
        for route, passenger_count in passengers_by_route.items()
    ]


def _iter_preferred_itineraries(profile: list[Itinerary]) -> Iterator[tuple[int, Itinerary]]:
    """Yield each non-dominated itinerary of `profile`, after the time from which it is best."""

    def compute_perceived_arrival(itinerary: Itinerary) -> int:
        ride_count = sum(leg.trip != NO_TRIP for leg in itinerary)
        return itinerary[-1].arrival + ROUTE_CHOICE.transfer_penalty_seconds * ride_count

    def compute_sort_key(itinerary: Itinerary) -> tuple[int, int]:
        return -itinerary[0].departure, compute_perceived_arrival(itinerary)

    pareto_front: list[Itinerary] = []
    for itinerary in sorted(profile, key=compute_sort_key):
        arrival = compute_perceived_arrival(itinerary)
        if not pareto_front or arrival < compute_perceived_arrival(pareto_front[-1]):
            pareto_front.append(itinerary)
    for next_index, itinerary in enumerate(pareto_front, 1):
        previous_departure = (
            pareto_front[next_index][0].departure if next_index < len(pareto_front) else 0
        )
        yield max(previous_departure, itinerary[0].departure - MAX_JOURNEY_SECONDS), itinerary


def _build_route(router: TripBasedRouter, itinerary: Itinerary) -> _Route:
    """Return the rides of `itinerary`, and the seconds of access and egress walking."""
    rides = [leg for leg in itinerary if leg.trip != NO_TRIP]
    transfer_times = (
        router.footpaths.outgoing[feeder.to_stop][onward.from_stop]
        for feeder, onward in pairwise(rides)
    )
    legs = tuple(
        PassengerLeg(ride.from_call, ride.to_call, transfer_seconds)
        for ride, transfer_seconds in zip(rides, [None, *transfer_times], strict=True)
    )
    access_seconds = rides[0].departure - itinerary[0].departure
    egress_seconds = itinerary[-1].arrival - rides[-1].arrival
    return legs, access_seconds + egress_seconds
