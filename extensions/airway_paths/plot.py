"""A map of the routes, with a ground speed profile if there is a single flight."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from clockface.reports import COLOURS, new_figure, short_name

from .checker import SimulatedFlight, check_routes, simulate_flight
from .geometry import Float64Array, to_coordinates, to_unit_vectors
from .problem import AirwayProblem, Routes

BLUE, ORANGE, GREEN, RED, GREY, LIGHT_BLUE = COLOURS
MAX_PLOTTED_ROUTES = 150
MAX_PLOTTED_ARCS = 100_000
MAX_NODE_LABELS = 25
LABEL_BOX_STYLE = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1}


def write_plot(problem: AirwayProblem, routes: Routes, path: Path) -> None:
    """Plot `routes`, or an evenly spaced sample of them, and write the figure to `path`."""
    routed_queries = list(zip(problem.queries, routes, strict=False))
    stride = 1 + len(routed_queries) // (MAX_PLOTTED_ROUTES + 1)
    flights = [
        simulate_flight(problem, query, route, 0) for query, route in routed_queries[::stride]
    ]
    objective = check_routes(problem, routes).objective
    cost_text = f"{objective:,.0f} km" if problem.is_static else f"{objective:,.2f} hours"
    origin, destination = (short_name(problem.ids[node]) for node in problem.queries[0][:2])
    is_single = len(problem.queries) == 1
    title = f"From {origin} to {destination}" if is_single else f"{len(routed_queries):,} flights"
    has_profile = is_single and not problem.is_static and flights[0].hours > 0
    with new_figure(path, f"{title}: {cost_text}", 8 if has_profile else 6.3) as figure:
        grid = figure.add_gridspec(4, 1)
        map_axes = figure.add_subplot(grid[: 3 if has_profile else 4])
        _draw_map(map_axes, problem, flights)
        if len(flights) < len(routed_queries):
            map_axes.set_title(f"A sample of {len(flights)} flights")
        if has_profile:
            _draw_speed_profile(figure.add_subplot(grid[3]), problem, flights[0])
        figure.legend(loc="outside lower center", ncols=7)


def _draw_map(axes: Axes, problem: AirwayProblem, flights: list[SimulatedFlight]) -> None:
    """Draw `flights` and the surrounding airways in an equirectangular projection."""
    points = to_unit_vectors(*np.array(problem.coordinates).T)
    endpoints = np.array(problem.arcs, np.int64).reshape(-1, 2)
    visited_nodes = sorted({node for flight in flights for node in flight.nodes})
    view_nodes = visited_nodes if len(points) > MAX_NODE_LABELS else list(range(len(points)))
    lat, lon = to_coordinates(points)
    west = _find_map_boundary(lon[view_nodes])
    lon = (lon - west) % 360 + west
    route_arcs = [leg.arc for flight in flights for leg in flight.legs]
    route_lon, route_lat = _sample_great_circles(points[endpoints[route_arcs]], west, 16)
    view_lon = np.append(lon[view_nodes], route_lon)
    view_lat = np.append(lat[view_nodes], route_lat)
    left, right = float(np.nanmin(view_lon)), float(np.nanmax(view_lon))
    bottom, top = float(np.nanmin(view_lat)), float(np.nanmax(view_lat))
    centre_lon, centre_lat = (left + right) / 2, (bottom + top) / 2
    aspect = 1 / max(0.3, np.cos(np.radians(centre_lat)))
    half_width = 0.58 * max(right - left, 2.1 * aspect * (top - bottom), 0.1)
    half_height = half_width / 2.1 / aspect
    left, right = centre_lon - min(half_width, 180), centre_lon + min(half_width, 180)
    bottom, top = max(-90, centre_lat - half_height), min(90, centre_lat + half_height)
    # Centring the longitude range lets the map continue on both sides of the routes.
    west = centre_lon - 180
    lon = (lon - west) % 360 + west
    is_visible = (left < lon) & (lon < right) & (bottom < lat) & (lat < top)
    visible_arcs = endpoints[is_visible[endpoints].any(axis=1)]
    is_dense = len(visible_arcs) > 2000
    plotted_arcs = visible_arcs[:: 1 + len(visible_arcs) // MAX_PLOTTED_ARCS]
    airways = _sample_great_circles(points[plotted_arcs], west, 3 if is_dense else 16)
    line_width = 0.25 if is_dense else 1
    axes.plot(*airways, color="#c4c4c4", lw=line_width, label="airway", rasterized=is_dense)
    axes.plot(route_lon, route_lat, color=BLUE, lw=2.5 if len(flights) < 10 else 1, label="route")
    marker_size = 9 if len(flights) < 10 else 3
    for end, marker, colour, label in (0, "o", GREEN, "origin"), (1, "s", RED, "destination"):
        nodes = [(flight.query.origin, flight.query.destination)[end] for flight in flights]
        axes.plot(lon[nodes], lat[nodes], marker, color=colour, ms=marker_size, label=label)
    airports = sorted({node for flight in flights for node in flight.query[:2]})
    label_sets = (nodes for nodes in (view_nodes, airports) if len(nodes) <= MAX_NODE_LABELS)
    for node in next(label_sets, []):
        name = short_name(problem.ids[node])
        axes.annotate(
            name, (lon[node], lat[node]), (7, -14), textcoords="offset points", bbox=LABEL_BOX_STYLE
        )
        axes.plot(lon[node], lat[node], ".", color=GREY, zorder=1.9)
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="Longitude", ylabel="Latitude")
    axes.set_aspect(aspect)
    axes.xaxis.set_major_formatter(lambda longitude, _: f"{(longitude + 180) % 360 - 180:g}")


def _find_map_boundary(longitudes: Float64Array) -> float:
    """Return the midpoint of the widest gap between `longitudes`, at which the map wraps."""
    sorted_longitudes = np.sort(longitudes)
    gaps = np.diff(sorted_longitudes, prepend=sorted_longitudes[-1] - 360)
    return float(sorted_longitudes[gaps.argmax()] - gaps.max() / 2)


def _sample_great_circles(
    endpoints: Float64Array, west: float, sample_count: int
) -> tuple[Float64Array, Float64Array]:
    """Return the longitudes and latitudes of one polyline through all pairs of `endpoints`.

    NaN breaks the line after each arc, and where it wraps at the longitude `west`.
    """
    fractions = np.append(np.linspace(0, 1, sample_count), np.nan)[:, None]
    lat, lon = to_coordinates(endpoints[:, :1] * (1 - fractions) + endpoints[:, 1:] * fractions)
    lon = (lon.ravel() - west) % 360 + west
    lon[1:][abs(np.diff(lon)) > 180] = np.nan
    return lon, lat.ravel()


def _draw_speed_profile(axes: Axes, problem: AirwayProblem, flight: SimulatedFlight) -> None:
    """Draw the ground speed of each leg of `flight` against the airspeed."""
    legs = [leg for leg in flight.legs if leg.hours > 0]
    times = [*(leg.entry_time for leg in legs), legs[-1].entry_time + legs[-1].hours]
    speeds = np.array([leg.km / leg.hours for leg in legs])
    airspeed = problem.airspeed
    for clipped_speeds, colour, label in (
        (np.maximum(speeds, airspeed), LIGHT_BLUE, "wind helps"),
        (np.minimum(speeds, airspeed), ORANGE, "wind hinders"),
    ):
        axes.stairs(clipped_speeds, times, baseline=airspeed, fill=True, color=colour, label=label)
    axes.stairs(speeds, times, baseline=None, color=BLUE, lw=1.5)
    axes.axhline(airspeed, color=GREY, ls="--", lw=1, label="airspeed")
    margin = 0.03 * airspeed
    axes.set_ylim(min(speeds.min(), airspeed) - margin, max(speeds.max(), airspeed) + margin)
    axes.set(xlabel="Hour", ylabel="Ground speed, km/h")
