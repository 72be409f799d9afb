"""The generator of random terminal areas."""

import math
import random
from collections.abc import Sequence

from clockface.instances import Field

from .problem import MAX_ENTRIES, MAX_GRID_POINTS, ArrivalRoutesProblem

_GRID_SPACING = 6
_MAX_AIRCRAFT_PER_ENTRY = 9


def random_arrival_routes(
    columns: int = 14,
    rows: int = 20,
    entries: int = 4,
    *,
    obstacles: int = 3,
    departures: int = 2,
    objective: str = "paths-length",
    seed: int = 0,
) -> ArrivalRoutesProblem:
    """Generate a grid with a runway near its centre, and entries all around its boundary.

    Some entries therefore lie behind the runway. The problem may be infeasible, but that is rare
    at the paper's grid sizes.

    Args:
        columns: The number of grid columns, at least 8.
        rows: The number of grid rows, at least 8.
        entries: The number of entries.
        obstacles: The number of hexagonal obstacles, which represent towns.
        departures: The number of departures. They start on the runway's heading, and turn
            alternately right and left.
        objective: The objective, as in `ArrivalRoutesProblem`.
        seed: The random seed. Equal arguments give equal problems.
    """
    columns = Field(columns, "columns").whole(8, MAX_GRID_POINTS // 8)
    rows = Field(rows, "rows").whole(8, MAX_GRID_POINTS // columns)
    rng = random.Random(Field(seed, "seed").whole(0, 10**15))
    boundary = [
        *((x, 0) for x in range(columns - 1)),
        *((columns - 1, y) for y in range(rows - 1)),
        *((x, rows - 1) for x in range(columns - 1, 0, -1)),
        *((0, y) for y in range(rows - 1, 0, -1)),
    ]
    entry_count = Field(entries, "entries").whole(1, min(MAX_ENTRIES, len(boundary) // 2))
    start_index = rng.randrange(len(boundary))
    stride = len(boundary) / entry_count
    boundary_indices = [
        start_index + int(index * stride) + rng.randrange(int(stride / 2))
        for index in range(entry_count)
    ]
    entry_points = [boundary[index % len(boundary)] for index in boundary_indices]
    runway = round(columns * rng.uniform(0.4, 0.55)), round(rows * rng.uniform(0.4, 0.55))
    heading = 10 * rng.randrange(36)
    grid_size = min(columns, rows)

    def compute_clearance(centre: tuple[float, float]) -> float:
        return min(math.dist(centre, point) for point in [runway, *entry_points])

    polygons = []
    for _ in range(Field(obstacles, "obstacles").whole(0, 200)):
        centres = [(rng.uniform(0, columns - 1), rng.uniform(0, rows - 1)) for _ in range(4)]
        centre = max(centres, key=compute_clearance)
        radius = grid_size / 14 * rng.uniform(0.6, 1.3)
        polygons.append(
            [_move_point(centre, 60 * index, radius * rng.uniform(0.7, 1)) for index in range(6)]
        )
    departure_rows = []
    for index in range(Field(departures, "departures").whole(0, 20)):
        polyline = [list(map(float, runway)), _move_point(runway, heading, grid_size / 9)]
        course = heading + (-1) ** index * rng.uniform(20, 100)
        polyline.append(_move_point(polyline[-1], course, grid_size / 2))
        clear_length = round(grid_size * rng.uniform(0.15, 0.33), 1)
        departure_rows.append({"points": polyline, "clear": clear_length})
    return ArrivalRoutesProblem(
        (columns, rows),
        runway,
        [
            {"id": f"E{index}", "at": point, "aircraft": rng.randint(1, _MAX_AIRCRAFT_PER_ENTRY)}
            for index, point in enumerate(entry_points, 1)
        ],
        objective=objective,
        spacing=_GRID_SPACING,
        heading=heading,
        obstacles=polygons,
        departures=departure_rows,
    )


def _move_point(start: Sequence[float], course: float, distance: float) -> list[float]:
    """Return the point at `distance` from `start`, on `course` in degrees clockwise from north."""
    east, north = math.sin(math.radians(course)), math.cos(math.radians(course))
    return [round(start[0] + distance * east, 2), round(start[1] + distance * north, 2)]
