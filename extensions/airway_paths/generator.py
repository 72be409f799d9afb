"""The generator of random airway problems."""

lazy import numpy as np

from clockface.instances import Field

from .problem import MAX_FORECASTS, MAX_QUERIES, MAX_WIND_SAMPLES, AirwayProblem
lazy from .geometry import to_coordinates
lazy from .synthetic_data import (
    generate_airways,
    generate_flights,
    generate_waypoints,
    generate_wind,
)

AIRSPEED_KMH = 850
FORECAST_INTERVAL_HOURS = 3
MAX_GENERATED_NODES = 200_000
ARCS_PER_NODE = 330 / 53
NODES_PER_AIRPORT = 530 / 13


def random_airways(
    nodes: int = 53_000,
    *,
    queries: int = 1,
    hours: int = 45,
    variant: str = "exact",
    step: float | None = None,
    seed: int = 0,
) -> AirwayProblem:
    """Generate a global network with dense regions, sparse oceans, jet streams and eddies.

    With 53,000 nodes there are 330,000 arcs and 1,300 airports. Other sizes are proportional.
    Airport ids are A0, A1 and so on, and the ids of the other nodes begin with W.

    Args:
        nodes: The number of nodes, from 20 to 200,000.
        queries: The number of flights. Large airports and short distances have more flights.
        hours: The forecast horizon, with a forecast every 3 hours. Flights depart in its first
            half.
        variant: The cost model, as in `AirwayProblem`.
        step: The hours between breakpoints, as in `AirwayProblem`.
        seed: The random seed. Equal arguments give equal problems.
    """
    node_count = Field(nodes, "nodes").whole(20, MAX_GENERATED_NODES)
    arc_count = round(node_count * ARCS_PER_NODE)
    airport_count = max(2, round(node_count / NODES_PER_AIRPORT))
    max_forecasts = min(MAX_FORECASTS, MAX_WIND_SAMPLES // arc_count)
    hours = Field(hours, "hours").whole(0, FORECAST_INTERVAL_HOURS * (max_forecasts - 1))
    query_count = Field(queries, "queries").whole(1, MAX_QUERIES)
    forecast_times = list(range(0, hours + 1, FORECAST_INTERVAL_HOURS))
    rng = np.random.default_rng(Field(seed, "seed").whole(0, 2**40))
    points = generate_waypoints(rng, node_count)
    endpoints = generate_airways(rng, points, arc_count)
    wind = generate_wind(rng, points[endpoints[:, 0]], points[endpoints[:, 1]], forecast_times)
    airport_pairs = generate_flights(rng, points[:airport_count], query_count)
    departures = rng.uniform(0, hours / 2, len(airport_pairs)).round(2).tolist()
    ids = [f"{'A' if node < airport_count else 'W'}{node}" for node in range(node_count)]
    coordinates = np.column_stack(to_coordinates(points)).round(5).tolist()
    return AirwayProblem(
        [
            {"id": node_id, "lat": lat, "lon": lon}
            for node_id, (lat, lon) in zip(ids, coordinates, strict=True)
        ],
        [{"from": ids[tail], "to": ids[head]} for tail, head in endpoints.tolist()],
        queries=[
            {"origin": ids[origin], "destination": ids[destination], "departure": departure}
            for (origin, destination), departure in zip(airport_pairs, departures, strict=True)
        ],
        variant=variant,
        step=step,
        airspeed=AIRSPEED_KMH,
        forecast_times=forecast_times,
        wind=None if variant == "static" else wind,
    )
