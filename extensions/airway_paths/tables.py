"""Tables and JSON details of a solution, for the commands and the report."""

from clockface.reports import Abridged

from .checker import FlightLeg, SimulatedFlight, interpolate_wind, simulate_flights
from .problem import AirwayProblem, Routes

MAX_PRINTED_ROWS = 30

Row = dict[str, object]


def build_tables(problem: AirwayProblem, routes: Routes) -> dict[str, list[Row]]:
    """Return the tables `flights` and `legs`. The latter is empty unless there is one query."""
    flight_rows: list[Row] = []
    leg_rows: list[Row] = []
    for flight in simulate_flights(problem, routes):
        flight_rows.append(_build_flight_row(problem, flight))
        if len(problem.queries) == 1:
            leg_rows = [_build_leg_row(problem, leg) for leg in flight.legs]
    return {
        "flights": Abridged(flight_rows, MAX_PRINTED_ROWS),
        "legs": Abridged(leg_rows, MAX_PRINTED_ROWS),
    }


def build_details(problem: AirwayProblem, routes: Routes) -> dict[str, object]:
    """Return the node ids of each of `routes`, under the JSON key `paths`."""
    return {"paths": [list(route.nodes) for route in routes]}


def _build_flight_row(problem: AirwayProblem, flight: SimulatedFlight) -> Row:
    origin, destination, departure = flight.query
    row: Row = {"origin": problem.ids[origin], "destination": problem.ids[destination]}
    if not problem.is_static:
        row |= {"departure": departure, "hours": round(flight.hours, 6)}
    return row | {"km": round(flight.km, 3), "arcs": len(flight.legs)}


def _build_leg_row(problem: AirwayProblem, leg: FlightLeg) -> Row:
    tail, head = problem.arcs[leg.arc]
    row: Row = {"from": problem.ids[tail], "to": problem.ids[head], "km": round(leg.km, 1)}
    if problem.is_static:
        return row
    speed, angle = interpolate_wind(problem, leg.arc, leg.entry_time)
    return row | {
        "entry": round(leg.entry_time, 4),
        "hours": round(leg.hours, 4),
        "wind_speed": round(speed, 1),
        "wind_angle": round(angle % 360, 1),
    }
