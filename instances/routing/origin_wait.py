"""Routing of passengers who reach their origin at uniform times and minimise their arrival time."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..arrays import Float64Array, Int64Array
from ..cancellation import checkpoint
from ..periodic import Timetable
from .passenger_graph import NO_ROUTE, PassengerGraph, get_passenger_graph
from .problem import RoutingProblem

_DESTINATIONS_PER_BATCH = 64


class PassengerRoutes(NamedTuple):
    """Routes as parallel arrays of route and ride indices. The steps of a route are in order."""

    passenger_counts: Float64Array  # Indexed by route.
    step_routes: Int64Array
    step_rides: Int64Array


class _DepartureChoices(NamedTuple):
    """The departure choices at one origin. The last three fields are indexed by demand and gap."""

    demands: Int64Array
    gaps: Int64Array  # The time since the previous departure.
    events: Int64Array  # The departure chosen by passengers who arrive in the gap.
    waits: Int64Array  # The time from the end of the gap to the chosen departure.
    rides: Int64Array


def compute_wait_and_travel_times(
    problem: RoutingProblem, timetable: Timetable
) -> tuple[Fraction, Fraction]:
    """Return the total origin wait and the total travel time, with penalties, under `timetable`."""
    graph = get_passenger_graph(problem)
    total_wait = 0
    total_travel_time = 0
    for demands, gaps, _, extra_waits, travel_times in _iter_departure_choices(graph, timetable):
        # Passengers who arrive in a gap wait half of it on average until its end.
        waits, rides = gaps @ gaps + 2 * extra_waits @ gaps, 2 * travel_times @ gaps
        for demand, wait, ride in zip(demands, waits.tolist(), rides.tolist(), strict=True):
            total_wait += graph.demand_weights[demand] * wait
            total_travel_time += graph.demand_weights[demand] * ride
    unit = graph.objective_grid.step / (2 * problem.period)
    return total_wait * unit, total_travel_time * unit


def find_used_routes(
    problem: RoutingProblem, timetable: Timetable, *, uniform_arrivals: bool
) -> PassengerRoutes:
    """Return the shortest route per demand or, with `uniform_arrivals`, all routes in use."""
    if uniform_arrivals:
        return find_routes_by_departure(problem, timetable, only_shortest=False)
    graph = get_passenger_graph(problem)
    _, demands, arcs = graph.find_shortest_routes(graph.compute_arc_lengths(timetable))
    is_ride = arcs < len(graph.rides)
    return PassengerRoutes(graph.passenger_counts, demands[is_ride][::-1], arcs[is_ride][::-1])


def find_routes_by_departure(
    problem: RoutingProblem, timetable: Timetable, *, only_shortest: bool
) -> PassengerRoutes:
    """Return the routes of uniformly arriving passengers, grouped by departure and destination.

    With `only_shortest`, passengers wait for a departure with the minimum travel time.
    """
    graph = get_passenger_graph(problem)
    keys = [np.zeros(0, np.int64)]
    shares = [np.zeros(0)]
    for demands, gaps, events, _, _ in _iter_departure_choices(graph, timetable, only_shortest):
        keys.append((graph.demand_sinks[demands, None] * graph.node_count + events).ravel())
        shares.append(np.outer(graph.passenger_counts[demands], gaps / problem.period).ravel())
    distinct_keys, route_indices = np.unique(np.concatenate(keys), return_inverse=True)
    sinks, starts = np.divmod(distinct_keys, graph.node_count)
    passengers = np.bincount(route_indices, np.concatenate(shares)).astype(np.float64)
    return PassengerRoutes(
        passengers, *graph.trace_rides(graph.compute_arc_lengths(timetable), starts, sinks)
    )


def _iter_departure_choices(
    graph: PassengerGraph, timetable: Timetable, only_shortest: bool = False
) -> Iterator[_DepartureChoices]:
    """Yield the departure choices under `timetable`, per batch of destinations and origin."""
    period = graph.period
    times = np.array([int(timetable.get(event, 0)) % period for event in graph.events], np.int64)
    lengths = graph.compute_arc_lengths(timetable)
    departures = group_departures_by_source(graph)
    sinks = np.unique(graph.demand_sinks)
    for start in range(0, len(sinks), _DESTINATIONS_PER_BATCH):
        checkpoint()
        batch = sinks[start : start + _DESTINATIONS_PER_BATCH]
        distances = graph.compute_distances(lengths, batch, reverse=True)
        is_served = np.isin(graph.demand_sinks, batch) & (graph.min_travel_times < NO_ROUTE)
        for source in np.unique(graph.demand_sources[is_served]).tolist():
            demands = np.flatnonzero(is_served & (graph.demand_sources == source))
            events = np.array(sorted(departures[source], key=times.__getitem__))
            # Departures are repeated over two periods, so that waits can cross the period
            # boundary.
            departure_times = np.concatenate([times[events], times[events] + period])
            departure_count = len(events)
            travel_times = distances[
                np.ix_(batch.searchsorted(graph.demand_sinks[demands]), events)
            ]
            if only_shortest:
                travel_times[travel_times > travel_times.min(axis=1, keepdims=True)] = np.inf
            arrival_times = np.tile(travel_times, 2) + departure_times
            earliest_arrivals = np.minimum.accumulate(arrival_times[:, ::-1], axis=1)[:, ::-1]
            chosen_indices = np.where(
                arrival_times == earliest_arrivals,
                np.arange(2 * departure_count),
                2 * departure_count,
            )
            chosen_indices = np.minimum.accumulate(chosen_indices[:, ::-1], axis=1)[:, ::-1][
                :, :departure_count
            ]
            yield _DepartureChoices(
                demands,
                np.diff(times[events], prepend=times[events[-1]] - period),
                events[chosen_indices % departure_count],
                departure_times[chosen_indices] - times[events],
                earliest_arrivals[:, :departure_count].astype(np.int64)
                - departure_times[chosen_indices],
            )


def compute_min_origin_wait(problem: RoutingProblem) -> Fraction:
    """Return the total origin wait if all departures were evenly spaced and served all demands."""
    graph = get_passenger_graph(problem)
    departures = group_departures_by_source(graph)
    served_demands = np.flatnonzero(graph.min_travel_times < NO_ROUTE).tolist()
    shares = (
        graph.demands[demand_index].passengers / len(departures[graph.demand_sources[demand_index]])
        for demand_index in served_demands
    )
    return sum(shares, Fraction(0)) * problem.period / 2


def group_departures_by_source(graph: PassengerGraph) -> dict[int, list[int]]:
    """Map each source node of `graph` to the indices of its departure events."""
    departures = defaultdict(list)
    for source, event in zip(
        graph.tails[graph.boarding_arcs].tolist(),
        graph.heads[graph.boarding_arcs].tolist(),
        strict=True,
    ):
        departures[source].append(event)
    return departures
