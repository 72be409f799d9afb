"""The arrival routes problem: a turn-constrained tree from the entries to the runway."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from clockface import InputError, Problem
from clockface.instances import Field, plain

KIND_NAME = "arrival-routes"
OBJECTIVES = "paths-length", "tree-weight", "front"

MAX_GRID_POINTS = 10_000
MAX_ENTRIES = 100
MAX_VERTICES = 2000  # This limits the total over all obstacles and departures.
MAX_AIRCRAFT_UNITS = 1_000_000
MAX_COORDINATE = 1_000_000  # This limits the absolute value, in grid steps.

Point = tuple[int, int]
Vertex = tuple[Fraction, Fraction]
JsonObject = Mapping[str, Any]


@dataclass
class ArrivalTree:
    """An arrival tree, represented by the route of each entry."""

    routes: dict[str, list[Point]]
    """The grid points from each entry to the runway, keyed by the entry's id as a string."""


Trees = list[ArrivalTree]


class TerminalEntry(NamedTuple):
    """A grid point at which aircraft enter the terminal area."""

    id: str
    point: Point
    aircraft: Fraction


class DepartureRoute(NamedTuple):
    """A departure's polyline. No edge may touch `clear_polyline`, its first `clear_length`."""

    points: list[Vertex]
    clear_length: Fraction
    clear_polyline: list[Vertex]


class ArrivalRoutesProblem(Problem[Trees]):
    """The problem of connecting entries to a runway by a tree on a grid, in units of grid steps.

    A solution is a list with one `ArrivalTree`, or with one per point of the Pareto front.

    Args:
        grid: The numbers of columns and rows.
        runway: The runway's point [x, y], counted from [0, 0], with y to the north.
        entries: Records with `id`, the point `at`, and the number of `aircraft` (default 1).
        objective: `paths-length`, `tree-weight` or `front`.
        spacing: The length of one grid step.
        min_angle: The minimum inner angle between successive edges, in degrees.
        heading: The landing direction, in degrees clockwise from north.
        allow_crossings: If true, a tree may use both diagonals of a cell.
        obstacles: Polygons that no edge may touch, each a list of vertices.
        departures: Records with the `points` of a polyline, and the initial length `clear` that no
            edge may touch.
        shortcuts: If true, the output also has the routes with unnecessary corners removed.
    """

    def __init__(
        self,
        grid: Sequence[int],
        runway: Sequence[int],
        entries: Sequence[JsonObject],
        *,
        objective: str = "paths-length",
        spacing: float = 1,
        min_angle: float = 135,
        heading: float | None = None,
        allow_crossings: bool = False,
        obstacles: Sequence[Sequence[Sequence[float]]] = (),
        departures: Sequence[JsonObject] = (),
        shortcuts: bool = False,
    ) -> None:
        dimensions = Field(grid, "grid").items(2, 2)
        self.columns, self.rows = (dimension.whole(1, MAX_GRID_POINTS) for dimension in dimensions)
        point_count = self.columns * self.rows
        if point_count > MAX_GRID_POINTS:
            raise InputError(
                f"grid: has {point_count:,} points, more than the limit of {MAX_GRID_POINTS:,}"
            )
        self.runway = self._parse_point(Field(runway, "runway"))
        self.entries: list[TerminalEntry] = []
        for row in Field(entries, "entries").items(MAX_ENTRIES, 1):
            self.entries.append(self._parse_entry(row))
        self.objective = Field(objective, "objective").among("objective", OBJECTIVES)
        self.spacing = float(_parse_positive(Field(spacing, "spacing")))
        self.min_angle = _parse_fraction(Field(min_angle, "min_angle"), 0, 180)
        self.heading = (
            None if heading is None else _parse_fraction(Field(heading, "heading"), -360, 360)
        )
        self.allow_crossings = Field(allow_crossings, "allow_crossings").flag()
        self.shortcuts = Field(shortcuts, "shortcuts").flag()
        self._vertex_count = 0
        polygons = Field(obstacles, "obstacles").items(MAX_VERTICES)
        self.obstacles = [self._parse_vertices(polygon, 3) for polygon in polygons]
        departure_rows = Field(departures, "departures").items(MAX_VERTICES)
        self.departures = list(map(self._parse_departure, departure_rows))
        # The aircraft unit is the greatest common divisor of the entries' rational traffic.
        traffic = [entry.aircraft for entry in self.entries]
        denominator = math.lcm(*(aircraft.denominator for aircraft in traffic))
        numerator = math.gcd(*(int(aircraft * denominator) for aircraft in traffic)) or 1
        self.aircraft_unit = Fraction(numerator, denominator)
        if sum(traffic) > MAX_AIRCRAFT_UNITS * self.aircraft_unit:
            raise InputError(
                f"entries: the sum of aircraft must be at most {MAX_AIRCRAFT_UNITS:,} times their "
                f"greatest common divisor {float(self.aircraft_unit):g}, "
                f"got {plain(sum(traffic, Fraction()))}: round them"
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the constructor arguments of this problem, which are also its JSON keys."""
        return {
            "objective": self.objective,
            "grid": [self.columns, self.rows],
            "spacing": self.spacing,
            "min_angle": plain(self.min_angle),
            "runway": list(self.runway),
            **({} if self.heading is None else {"heading": plain(self.heading)}),
            "allow_crossings": self.allow_crossings,
            "shortcuts": self.shortcuts,
            "entries": [
                {"id": entry_id, "at": list(point), "aircraft": plain(aircraft)}
                for entry_id, point, aircraft in self.entries
            ],
            "obstacles": list(map(_serialise_vertices, self.obstacles)),
            "departures": [
                {"points": _serialise_vertices(points), "clear": plain(clear_length)}
                for points, clear_length, _ in self.departures
            ],
        }

    def _parse_point(self, field: Field) -> Point:
        x, y = field.items(2, 2)
        return x.whole(0, self.columns - 1), y.whole(0, self.rows - 1)

    def _parse_entry(self, row: Field) -> TerminalEntry:
        """Parse `row`, whose id and point must differ from those of all earlier entries."""
        row.record("id at", "aircraft")
        entry_id = str(row["id"].name())
        point = self._parse_point(row["at"])
        if point == self.runway:
            raise row["at"].error(f"{list(point)} is the runway's point")
        for entry in self.entries:
            if entry.id == entry_id:
                raise row["id"].error(f"the id {entry_id[:40]!r} is already in use")
            if entry.point == point:
                raise row["at"].error(f"{list(point)} is already the point of {entry.id[:40]!r}")
        return TerminalEntry(entry_id, point, _parse_fraction(row.get("aircraft", 1), 0, 10**9))

    def _parse_vertices(self, field: Field, min_count: int) -> list[Vertex]:
        """Parse a polygon or polyline with at least `min_count` distinct vertices."""
        pairs = [vertex.items(2, 2) for vertex in field.items(MAX_VERTICES, min_count)]
        self._vertex_count += len(pairs)
        if self._vertex_count > MAX_VERTICES:
            raise field.error(
                f"obstacles and departures have at least {self._vertex_count:,} corners, "
                f"more than the limit of {MAX_VERTICES:,}"
            )
        vertices = [(_parse_fraction(x), _parse_fraction(y)) for x, y in pairs]
        distinct_count = len(set(vertices))
        if distinct_count < min_count:
            raise field.error(f"needs at least {min_count} different points, got {distinct_count}")
        return vertices

    def _parse_departure(self, row: Field) -> DepartureRoute:
        points = self._parse_vertices(row.record("points clear")["points"], 2)
        clear_length = _parse_positive(row["clear"])
        return DepartureRoute(points, clear_length, _truncate_polyline(points, clear_length))


def _parse_fraction(
    field: Field, minimum: int = -MAX_COORDINATE, maximum: int = MAX_COORDINATE
) -> Fraction:
    """Return the exact decimal value of `field`, so that 0.1 is 1/10 in intersection tests."""
    return Fraction(repr(field.real(minimum, maximum)))


def _parse_positive(field: Field) -> Fraction:
    value = _parse_fraction(field)
    if value < Fraction(1, 10**9):
        requirement = "at least 1e-9" if value > 0 else "more than 0"
        raise field.error(f"must be {requirement}, got {float(value):g}")
    return value


def _serialise_vertices(vertices: list[Vertex]) -> list[list[float]]:
    return [[plain(x), plain(y)] for x, y in vertices]


def _truncate_polyline(polyline: list[Vertex], max_length: Fraction) -> list[Vertex]:
    """Return the initial part of `polyline` of length `max_length`, or all of a shorter one."""
    prefix = polyline[:1]
    remaining_length = max_length
    for (start_x, start_y), (end_x, end_y) in pairwise(polyline):
        dx, dy = end_x - start_x, end_y - start_y
        # The square root is exact if it is rational, and otherwise accurate to 30 digits.
        numerator, denominator = (dx**2 + dy**2).as_integer_ratio()
        length = Fraction(math.isqrt(numerator * denominator * 10**60), denominator * 10**30)
        if length and remaining_length > 0:
            fraction = min(remaining_length / length, Fraction(1))
            prefix.append((start_x + fraction * dx, start_y + fraction * dy))
        remaining_length -= length
    return prefix
