"""Random problems with islands and moving storms. Times are in minutes, and speeds in knots."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from clockface.instances import Field

from .arcs import Float64Array, Int64Array
from .fields import MAX_ARCS, MAX_NODES, MAX_SPEEDS
from .problem import ShipProblem


class ShipGeneratorParameters(NamedTuple):
    """The fixed properties of generated problems."""

    neighbour_count: int = 16
    """The maximum number of successors of a node."""
    planned_knots: int = 16
    """The speed that the windows and the maximum duration are designed for."""
    forecast_minutes: int = 60
    """The interval between weather forecasts."""
    ship_metres: int = 120
    """The ship's length, which determines the surf-riding speed."""


PARAMETERS = ShipGeneratorParameters()


def generate_problem(
    nodes: int, stops: int, speeds: int, order: str, window: int | None, max_wait: int, seed: int
) -> ShipProblem:
    """Generate a problem. `random_itinerary` documents the parameters."""
    node_count = Field(nodes, "nodes").whole(20, MAX_NODES)
    stop_count = Field(stops, "stops").whole(0, min(20, node_count // 2 - 2))
    speed_count = Field(speeds, "speeds").whole(1, MAX_SPEEDS)
    duration = round(240 + 420 * (stop_count - 1) / 9)  # One stop gets 4 hours, and ten get 11.
    forecast_times = range(0, duration, PARAMETERS.forecast_minutes)
    arc_count = node_count * PARAMETERS.neighbour_count * speed_count * len(forecast_times)
    Field(arc_count, "the count of arcs").whole(0, MAX_ARCS)
    rng = np.random.default_rng(Field(seed, "seed").whole(0, 10**15))

    points, tails, heads = _generate_grid(rng, node_count)
    displacements = points[heads] - points[tails]
    graph = csr_array((np.hypot(*displacements.T), (tails, heads)), shape=(node_count, node_count))
    _, components = connected_components(graph, connection="strong")
    largest_component = np.flatnonzero(components == np.bincount(components).argmax())
    ports = rng.choice(largest_component, stop_count + 2, replace=False)
    distances = np.cumsum(dijkstra(graph, indices=ports[:-1])[np.arange(stop_count + 1), ports[1:]])
    laytimes = rng.integers(5, 16, stop_count)
    minutes_per_cell = (duration - laytimes.sum()) / distances[-1]
    miles_per_cell = minutes_per_cell * PARAMETERS.planned_knots / 60
    planned_arrivals = distances[:-1] * minutes_per_cell + np.cumsum(laytimes) - laytimes

    stop_records: list[dict[str, object]] = []
    for node, arrival, laytime in zip(ports[1:-1], planned_arrivals.round(), laytimes, strict=True):
        peak_start = int(rng.integers(1, duration))  # Queueing extends the laytime for an hour.
        laytime_rows = [[0, laytime], [peak_start, laytime + 10], [peak_start + 60, laytime]]
        stop_records.append({"node": node, "laytime": laytime_rows, "max_wait": max_wait})
        if window is not None:
            window_start = arrival - Field(window, "window").whole() // 2
            stop_records[-1]["window"] = [max(0, window_start), window_start + window]

    midpoints = (points[tails] + points[heads]) / 2 / points.max()
    knots = np.linspace(25, 12, speed_count).round(2)
    arcs = _generate_arcs(
        rng, np.c_[tails, heads], midpoints, displacements * miles_per_cell, knots, forecast_times
    )
    coordinates = (points * miles_per_cell).round(3).tolist()
    return ShipProblem(
        ports[0],
        ports[-1],
        duration,
        arcs,
        stop_records,
        order=order,
        nodes=[{"id": node, "x": x, "y": y} for node, (x, y) in enumerate(coordinates)],
    )


def _generate_grid(
    rng: np.random.Generator, node_count: int
) -> tuple[Int64Array, Int64Array, Int64Array]:
    """Return `node_count` grid points at sea, and the tails and heads of their arcs.

    Each point is connected to the nearest points in its line of sight.
    """
    side_length = math.ceil(math.sqrt(node_count / 0.88))
    max_offset = 6
    grid = np.indices((side_length, side_length)).reshape(2, -1).T
    island_centres, island_sizes = rng.uniform(0, side_length, (12, 2)), rng.uniform(0.5, 1.5, 12)
    clearances = (np.linalg.norm(grid[:, None] - island_centres, axis=2) / island_sizes).min(axis=1)
    points = grid[np.sort(np.argsort(-clearances)[:node_count])]
    cell_nodes = np.full((side_length + 2 * max_offset, side_length + 2 * max_offset), -1)
    cell_nodes[*(points + max_offset).T] = np.arange(node_count)
    offsets = range(-max_offset, max_offset + 1)
    moves = [(x, y) for x in offsets for y in offsets if math.gcd(x, y) == 1]
    heads_by_move = []
    for move in sorted(moves, key=lambda move: math.hypot(*move)):
        line = np.linspace(0, move, 2 * max(map(abs, move)) + 1).round().astype(np.int64)
        line_nodes = cell_nodes[*(points[:, None] + line + max_offset).T]
        heads_by_move.append(np.where((line_nodes >= 0).all(axis=0), line_nodes[-1], -1))
    heads = np.array(heads_by_move).T
    is_arc = (heads >= 0) & (np.cumsum(heads >= 0, axis=1) <= PARAMETERS.neighbour_count)
    return points, np.nonzero(is_arc)[0], heads[is_arc]


def _generate_arcs(
    rng: np.random.Generator,
    endpoints: Int64Array,
    midpoints: Float64Array,
    displacements: Float64Array,
    speeds: Float64Array,
    forecast_times: range,
) -> Float64Array:
    """Return an eight-column row for each pair in `endpoints`, speed and forecast that is safe.

    `midpoints` lie in the unit square, and `displacements` are in nautical miles.
    """
    miles = np.hypot(*displacements.T)
    heading = np.arctan2(displacements[:, 1], displacements[:, 0])
    traffic = 0.3 + _sum_gaussians(midpoints, rng.random((25, 2)), rng.uniform(0.03, 0.1, 25))
    storm_starts, storm_ends = rng.random((2, 5, 2))
    storm_radii = rng.uniform(0.1, 0.25, 5)
    wind_direction = rng.uniform(0, 2 * np.pi)
    surfing_knots = 1.8 * math.sqrt(PARAMETERS.ship_metres)
    blocks = []
    for since in forecast_times:
        until = since + PARAMETERS.forecast_minutes - 1
        progress = since / forecast_times.stop
        storm_centres = storm_starts + progress * (storm_ends - storm_starts)
        wave_height = 0.5 + 4 * np.tanh(_sum_gaussians(midpoints, storm_centres, storm_radii))
        # The cosine is 1 for waves from astern.
        wave_cosine = np.cos(heading - wind_direction - 2 * progress - midpoints[:, 0])
        speed_loss = (0.18 - 0.09 * wave_cosine) * wave_height**2
        for speed in speeds:
            hours = miles / (speed - speed_loss)
            fuel_kg = 0.25 * speed**3 * hours
            risk = hours * (10 * traffic + wave_height**2 * (2 - wave_cosine**2))
            # This is the IMO's criterion for surf-riding and broaching-to.
            is_surfing = (wave_cosine > 0.707) & (speed * wave_cosine > surfing_knots)
            minutes = np.maximum(1, np.rint(60 * hours))
            columns = np.broadcast_arrays(
                speed, minutes, fuel_kg.round(1), risk.round(3), since, until
            )
            blocks.append(np.column_stack([endpoints, *columns])[~(is_surfing & (wave_height > 3))])
    return np.vstack(blocks)


def _sum_gaussians(
    points: Float64Array, centres: Float64Array, radii: Float64Array
) -> Float64Array:
    """Evaluate at `points` the sum of unit-height Gaussians with `centres` and `radii`."""
    distances = np.linalg.norm(points[:, None] - centres, axis=2)
    heights: Float64Array = np.exp(-((distances / radii) ** 2)).sum(axis=1)
    return heights
