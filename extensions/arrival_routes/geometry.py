"""Exact plane geometry: segment intersection, polygon rasterisation and a problem's barriers."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from .problem import ArrivalRoutesProblem, Point, Vertex

ExactPoint = tuple[Fraction | int, Fraction | int]
Segment = tuple[ExactPoint, ExactPoint]


def iter_barriers(problem: ArrivalRoutesProblem) -> Iterator[tuple[Segment, Point | None]]:
    """Yield each segment that edges must not touch, with its exempt point or None."""
    for polygon in problem.obstacles:
        yield from ((side, None) for side in pairwise([*polygon, polygon[0]]))
    for departure in problem.departures:
        yield from ((segment, problem.runway) for segment in pairwise(departure.clear_polyline))


def has_intersection(edge: Segment, segment: Segment, exempt_point: Point | None = None) -> bool:
    """Return True if `edge` and `segment` share a point other than the edge end `exempt_point`."""
    (tail, head), (start, end) = edge, segment
    start_side = _compute_orientation(tail, head, start)
    end_side = _compute_orientation(tail, head, end)
    if start_side * end_side > 0:
        return False
    if start_side == end_side == 0:
        overlap_start = max(min(tail, head), min(start, end))
        overlap_end = min(max(tail, head), max(start, end))
        return overlap_start < overlap_end or overlap_start == overlap_end != exempt_point
    sides = _compute_orientation(start, end, tail), _compute_orientation(start, end, head)
    if 0 in sides:
        return edge[sides.index(0)] != exempt_point
    return sides[0] != sides[1]


def iter_interior_points(polygon: list[Vertex], columns: int, rows: int) -> Iterator[Point]:
    """Yield the grid points inside `polygon` by scanlines. Boundary points may be omitted."""
    crossings_by_row: dict[int, list[int]] = {}
    for (start_x, start_y), (end_x, end_y) in pairwise([*polygon, polygon[0]]):
        first_row = max(0, math.ceil(min(start_y, end_y)))
        for y in range(first_row, min(rows, math.ceil(max(start_y, end_y)))):
            crossing_x = start_x + (y - start_y) * (end_x - start_x) / (end_y - start_y)
            crossings_by_row.setdefault(y, []).append(math.ceil(crossing_x))
    for y, crossings in crossings_by_row.items():
        crossings.sort()
        for west, east in zip(crossings[::2], crossings[1::2], strict=True):
            yield from ((x, y) for x in range(max(0, west), min(columns, east)))


def _compute_orientation(start: ExactPoint, end: ExactPoint, point: ExactPoint) -> int:
    """Return 1 if `point` is left of the line from `start` to `end`, -1 if right, 0 if on it."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    cross_product = dx * (point[1] - start[1]) - dy * (point[0] - start[0])
    return (cross_product > 0) - (cross_product < 0)
