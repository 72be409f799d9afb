"""Expansion of a line plan's periodic passenger routes to groups over a service day."""

from collections import defaultdict
from collections.abc import Iterator

from ..cancellation import checkpoint
from ..railway.model import RailwayEvent
from ..railway.plan import ORIGIN_EVENT
from ..routing import RoutingProblem
from ..routing.origin_wait import find_routes_by_departure
from ..routing.passenger_graph import get_passenger_graph
from ..schedule.from_line_plan import LinePlanServiceDay
from ..schedule.service_day import PassengerGroup, PassengerLeg

# The departure and the arrival, each with its ticks since the start of the journey, and the
# minimum transfer ticks before the ride, which are None if there is no transfer.
type _PeriodicRide = tuple[RailwayEvent, int, RailwayEvent, int, int | None]
# The passengers per period, the start tick, the rides, and the transfer penalty in ticks.
type _PeriodicRoute = tuple[float, int, list[_PeriodicRide], int]


def build_line_plan_groups(
    service_day: LinePlanServiceDay, window: tuple[int, int]
) -> list[PassengerGroup]:
    """Split the demand of each route equally among its departures in `window`, in seconds."""
    plan = service_day.plan
    period = plan.railway.period
    window_start, window_end = (-(-time // service_day.seconds_per_tick) for time in window)
    routes = (
        _iter_demand_routes(service_day) if plan.has_demand else _iter_transfer_routes(service_day)
    )
    groups: list[PassengerGroup] = []
    for passenger_count, start_tick, rides, penalty_ticks in routes:
        checkpoint()
        start_ticks = range(window_start + (start_tick - window_start) % period, window_end, period)
        journeys = list(
            filter(None, (_build_legs(service_day, rides, tick) for tick in start_ticks))
        )
        group_size = passenger_count * (window_end - window_start) / period / (len(journeys) or 1)
        groups += [
            PassengerGroup(group_size, legs, service_day.to_seconds(penalty_ticks))
            for legs in journeys
        ]
    return groups


def _build_legs(
    service_day: LinePlanServiceDay, rides: list[_PeriodicRide], start_tick: int
) -> tuple[PassengerLeg, ...]:
    """Return the legs of `rides` from `start_tick`, or none if a trip is outside `service_day`."""
    legs = []
    for departure, departure_offset, arrival, arrival_offset, transfer_ticks in rides:
        boarding_event = service_day.find_event(departure, start_tick + departure_offset)
        if boarding_event is None:
            return ()
        alighting_event = service_day.find_event(arrival, start_tick + arrival_offset) or 0
        transfer_seconds = (
            None if transfer_ticks is None else service_day.to_seconds(transfer_ticks)
        )
        legs.append(PassengerLeg(boarding_event // 2, alighting_event // 2, transfer_seconds))
    return tuple(legs)


def _iter_demand_routes(service_day: LinePlanServiceDay) -> Iterator[_PeriodicRoute]:
    """Yield the routes that the objective of the line plan assigns to its demand."""
    plan, timetable = service_day.plan, service_day.timetable
    assert isinstance(plan.core_problem, RoutingProblem)
    graph = get_passenger_graph(plan.core_problem)
    penalty = plan.core_problem.change_penalty
    durations = (graph.compute_arc_lengths(timetable) - penalty * graph.is_change).tolist()
    routes = find_routes_by_departure(
        plan.core_problem, timetable, only_shortest=not plan.side_constraints.counts_origin_wait
    )
    arcs_by_route = defaultdict(list)
    for route, arc in zip(routes.step_routes.tolist(), routes.step_rides.tolist(), strict=True):
        arcs_by_route[route].append(arc)
    for route, arcs in arcs_by_route.items():
        rides: list[_PeriodicRide] = []
        time = transfer_count = 0
        transfer_ticks = None
        is_new_ride = True
        for arc in arcs:
            _, source, target, min_ticks, _, _, kind = graph.rides[arc]
            assert isinstance(source, RailwayEvent) and isinstance(target, RailwayEvent)
            if kind == "change":
                transfer_ticks, is_new_ride = min_ticks, True
                transfer_count += 1
            elif target.stop_index == 0:  # Passengers stay aboard into the next lap of a ring.
                transfer_ticks, is_new_ride = None, True
            elif is_new_ride:
                rides.append((source, time, target, time + durations[arc], transfer_ticks))
                is_new_ride = False
            else:
                rides[-1] = *rides[-1][:2], target, time + durations[arc], transfer_ticks
            time += durations[arc]
        if passenger_count := float(routes.passenger_counts[route]):
            start_tick = timetable[rides[0][0]] - timetable.get(ORIGIN_EVENT, 0)
            yield passenger_count, start_tick, rides, transfer_count * penalty


def _iter_transfer_routes(service_day: LinePlanServiceDay) -> Iterator[_PeriodicRoute]:
    """Yield routes for a plan without demand, from the stop before each transfer to the next."""
    railway, timing = service_day.plan.railway, service_day.timing
    for arrival, departure, min_ticks, passenger_count in service_day.plan.transfers:
        feeder, onward = railway.get_direction(arrival), railway.get_direction(departure)
        origin = max(
            index for index in range(arrival.stop_index) if not feeder.stops[index].is_passed
        )
        later_stops = range(departure.stop_index + 1, len(onward.stops))
        destination = min(index for index in later_stops if not onward.stops[index].is_passed)
        first_event = RailwayEvent(feeder.index, origin, "departure")
        last_event = RailwayEvent(onward.index, destination, "arrival")
        arrival_offset = int(timing[arrival] - timing[first_event])
        if not passenger_count:
            continue
        for run_offset in range(0, railway.period, feeder.interval):
            wait = (timing[departure] - timing[arrival] - run_offset - min_ticks) % onward.interval
            departure_offset = arrival_offset + min_ticks + int(wait)
            end_offset = departure_offset + int(timing[last_event] - timing[departure])
            rides: list[_PeriodicRide] = [
                (first_event, 0, arrival, arrival_offset, None),
                (departure, departure_offset, last_event, end_offset, min_ticks),
            ]
            yield (
                float(passenger_count / feeder.frequency),
                int(timing[first_event]) + run_offset,
                rides,
                0,
            )
