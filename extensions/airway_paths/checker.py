"""The solution checker, which simulates each flight arc by arc."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from clockface import InputError, Verdict, Violation
from clockface.instances import Field

from .problem import EARTH_RADIUS_KM, MAX_ARCS, AirwayProblem, FlightQuery, Route, Routes


class FlightLeg(NamedTuple):
    """The traversal of one arc. `hours` is 0 in the static variant."""

    arc: int
    entry_time: float
    hours: float
    km: float


class SimulatedFlight(NamedTuple):
    """A simulated route. Consecutive nodes without a valid arc have a violation and no leg."""

    query: FlightQuery
    nodes: list[int]
    legs: list[FlightLeg]
    violations: list[Violation]

    @property
    def hours(self) -> float:
        return math.fsum(leg.hours for leg in self.legs)

    @property
    def km(self) -> float:
        return math.fsum(leg.km for leg in self.legs)


def check_routes(problem: AirwayProblem, routes: Routes) -> Verdict:
    """Return the objective and violations of `routes`, which has one route per query."""
    durations, lengths, violations = [], [], []
    for flight in simulate_flights(problem, routes):
        durations.append(flight.hours)
        lengths.append(flight.km)
        violations += flight.violations
    if len(routes) != len(problem.queries):
        message = f"there are {len(routes):,} routes for {len(problem.queries):,} flights"
        violations.append(Violation("routes", (), message))
    if problem.is_static:
        return Verdict(math.fsum(lengths), violations)
    return Verdict(math.fsum(durations), violations, {"length_in_km": round(math.fsum(lengths), 3)})


def simulate_flights(problem: AirwayProblem, routes: Routes) -> Iterator[SimulatedFlight]:
    """Yield the simulated flight of each query that has a route in `routes`."""
    is_sequence = isinstance(routes, list | tuple)
    if not is_sequence or not all(isinstance(route, Route) for route in routes):
        raise InputError(f"solution: must be a list with one Route per flight, got {routes!r:.40}")
    for route_number, (query, route) in enumerate(zip(problem.queries, routes, strict=False), 1):
        yield simulate_flight(problem, query, route, route_number)


def simulate_flight(
    problem: AirwayProblem, query: FlightQuery, route: Route, route_number: int
) -> SimulatedFlight:
    """Simulate `route` from the departure of `query`. Messages identify it by `route_number`."""
    location = f"route {route_number}"
    index_by_id = problem.node_index_by_id
    nodes = [
        index_by_id[str(node_id)]
        if str(node_id) in index_by_id
        else problem.parse_node(Field(node_id, location))
        for node_id in route.nodes
    ]
    explicit_arcs = [
        arc.whole(0, len(problem.arcs) - 1) for arc in Field(route.arcs, location).items(MAX_ARCS)
    ]
    flight = SimulatedFlight(query, nodes, [], [])
    elapsed_hours = 0.0

    def add_violation(requirement: str, template: str, *involved_nodes: int) -> None:
        node_ids = tuple(problem.ids[node] for node in involved_nodes)
        message = f"{location} " + template.format(*(f"{node_id!r:.40}" for node_id in node_ids))
        flight.violations.append(Violation(requirement, node_ids, message))

    if nodes[:1] != [query.origin]:
        add_violation("origin", "does not start at {}", query.origin)
    if nodes[-1:] != [query.destination]:
        add_violation("destination", "does not end at {}", query.destination)
    for node, visit_count in Counter(nodes).items():
        if visit_count > 1:
            add_violation("repeat", f"visits {{}} {visit_count} times", node)
    if explicit_arcs and len(explicit_arcs) != len(nodes) - 1:
        add_violation("arc", f"names {len(explicit_arcs)} arcs for {len(nodes)} nodes")
        explicit_arcs = []
    for leg_index, endpoints in enumerate(pairwise(nodes)):
        candidate_arcs = (
            (explicit_arcs[leg_index],)
            if explicit_arcs
            else problem.arcs_by_endpoints.get(endpoints, ())
        )
        if not candidate_arcs:
            add_violation("arc", "goes from {} to {}, where there is no arc", *endpoints)
            continue
        arc = candidate_arcs[0]
        if len(candidate_arcs) > 1:
            template = "must name its `arcs`, since several lead from {} to {}"
            add_violation("arc", template, *endpoints)
        elif problem.arcs[arc] != endpoints:
            template = f"takes arcs[{arc}], which does not lead from {{}} to {{}}"
            add_violation("arc", template, *endpoints)
        else:
            tail, head = endpoints
            km = _compute_distance(problem.coordinates[tail], problem.coordinates[head])
            entry_time = query.departure + elapsed_hours
            hours = km * _compute_hours_per_km(problem, arc, entry_time)
            flight.legs.append(FlightLeg(arc, entry_time, hours, km))
            elapsed_hours += hours
    return flight


def interpolate_wind(problem: AirwayProblem, arc: int, time: float) -> tuple[float, float]:
    """Return the wind speed in km/h and the wind angle in degrees on `arc` at `time`."""
    times = problem.forecast_times
    get_wind = problem.wind.item
    next_index = bisect_right(times, time)
    previous_index = max(0, next_index - 1)
    speed, angle = get_wind(arc, previous_index, 0), get_wind(arc, previous_index, 1)
    if not 0 < next_index < len(times):
        return speed, angle
    fraction = (time - times[previous_index]) / (times[next_index] - times[previous_index])
    angle_change = get_wind(arc, next_index, 1) - angle
    if problem.angles == "shortest":
        angle_change %= 360
        # The tolerance keeps a change of 180°, such as 10.1 to 190.1, positive despite rounding.
        if angle_change > 180 + 1e-9:
            angle_change -= 360
    speed_change = get_wind(arc, next_index, 0) - speed
    return speed + fraction * speed_change, angle + fraction * angle_change


def _compute_distance(start: tuple[float, float], end: tuple[float, float]) -> float:
    """Return the great-circle distance in km between two (latitude, longitude) pairs."""
    start_lat, end_lat = math.radians(start[0]), math.radians(end[0])
    lon_difference = math.radians(end[1] - start[1])
    start_sin, start_cos = math.sin(start_lat), math.cos(start_lat)
    end_sin, end_cos = math.sin(end_lat), math.cos(end_lat)
    north = start_cos * end_sin - start_sin * end_cos * math.cos(lon_difference)
    east = end_cos * math.sin(lon_difference)
    dot_product = start_sin * end_sin + start_cos * end_cos * math.cos(lon_difference)
    return EARTH_RADIUS_KM * math.atan2(math.hypot(north, east), dot_product)


def _compute_hours_per_km(problem: AirwayProblem, arc: int, time: float) -> float:
    """Return the hours per km on `arc`, entered at `time`, in the problem's variant."""
    if problem.is_static:
        return 0.0
    times = problem.forecast_times
    if problem.variant == "exact" or not times or not times[0] < time < times[-1]:
        return _compute_exact_hours_per_km(problem, arc, time)
    if problem.step:
        start_time = times[0] + (time - times[0]) // problem.step * problem.step
        end_time = min(start_time + problem.step, times[-1])
    else:
        next_index = bisect_right(times, time)
        start_time, end_time = times[next_index - 1], times[next_index]
    fraction = (time - start_time) / (end_time - start_time) if end_time > start_time else 0.0
    start_value = _compute_exact_hours_per_km(problem, arc, start_time)
    end_value = _compute_exact_hours_per_km(problem, arc, end_time)
    return (1 - fraction) * start_value + fraction * end_value


def _compute_exact_hours_per_km(problem: AirwayProblem, arc: int, time: float) -> float:
    """Return the reciprocal of the ground speed on `arc` at `time`."""
    speed, angle = interpolate_wind(problem, arc, time)
    crosswind = speed * math.sin(math.radians(angle))
    tailwind = speed * math.cos(math.radians(angle))
    return 1 / (math.sqrt(problem.airspeed**2 - crosswind**2) + tailwind)
