"""The solution checker, which follows each route and tests each edge in exact arithmetic."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from clockface import InputError, Verdict, Violation
from clockface.instances import Field

from .problem import (
    MAX_COORDINATE,
    MAX_GRID_POINTS,
    ArrivalRoutesProblem,
    ArrivalTree,
    Point,
    Trees,
    Vertex,
)

Edge = tuple[Point, Point]
RoutesByEntry = dict[str, list[Point]]


def check_trees(problem: ArrivalRoutesProblem, trees: Trees) -> Verdict:
    """Return the violations of all `trees`, and the objective of the best one."""
    tree_routes = parse_trees(problem, trees)
    costs = [compute_costs(problem, routes) for routes in tree_routes]
    used_edges = sorted({edge for routes in tree_routes for edge in collect_edges(routes)})
    blocked_edges = list(_find_blocked_edges(problem, used_edges))
    violations = []
    for tree_number, routes in enumerate(tree_routes, 1):
        edges = collect_edges(routes)
        tree_violations = [
            *_check_routes(problem, routes),
            *_check_edges(problem, edges),
            *(violation for edge, violation in blocked_edges if edge in edges),
        ]
        prefix = f"tree {tree_number}: " if len(tree_routes) > 1 else ""
        violations += [
            violation._replace(message=prefix + violation.message) for violation in tree_violations
        ]
    violations += _check_dominance(costs)
    is_weight = problem.objective == "tree-weight"
    paths_length, tree_weight = min(costs, key=lambda pair: pair[::-1] if is_weight else pair)
    metrics = {"paths_length": paths_length} if is_weight else {"tree_weight": tree_weight}
    if problem.objective == "front":
        metrics["trees"] = len(tree_routes)
    return Verdict(tree_weight if is_weight else paths_length, violations, metrics)


def parse_trees(problem: ArrivalRoutesProblem, trees: Trees) -> list[RoutesByEntry]:
    """Return the routes of each of `trees`. Raise `InputError` for a wrong type or entry id."""
    is_sequence = isinstance(trees, list | tuple)
    if not is_sequence or not all(isinstance(tree, ArrivalTree) for tree in trees):
        raise InputError(f"solution: must be a list of ArrivalTree, got {trees!r:.40}")
    if not trees:
        raise InputError("solution: needs at least one tree")
    entry_ids = [entry.id for entry in problem.entries]
    tree_routes = []
    for tree_index, tree in enumerate(trees):
        field = Field(tree.routes, f"solution[{tree_index}].routes").record("", others=True)
        tree_routes.append(
            {
                Field(entry_id, field.path).among("entry", entry_ids): _parse_route(field[entry_id])
                for entry_id in field.value
            }
        )
    return tree_routes


def collect_edges(routes: RoutesByEntry) -> dict[Edge, None]:
    """Return the distinct edges of `routes` as an ordered set."""
    return dict.fromkeys(edge for route in routes.values() for edge in pairwise(route))


def compute_costs(problem: ArrivalRoutesProblem, routes: RoutesByEntry) -> tuple[float, float]:
    """Return the paths length and the tree weight of `routes`.

    Edges are counted by squared length before summing, so equal lengths give identical floats.
    """
    traversal_counts = defaultdict[int, int](int)
    edge_counts = defaultdict[int, int](int)
    for entry in problem.entries:
        aircraft_units = int(entry.aircraft / problem.aircraft_unit)
        for edge in pairwise(routes.get(entry.id, ())):
            traversal_counts[_compute_squared_length(edge)] += aircraft_units
    for edge in collect_edges(routes):
        edge_counts[_compute_squared_length(edge)] += 1
    paths_length, tree_weight = (
        problem.spacing
        * math.fsum(multiplicity * math.sqrt(square) for square, multiplicity in counts.items())
        for counts in (traversal_counts, edge_counts)
    )
    return paths_length * float(problem.aircraft_unit), tree_weight


def _parse_route(field: Field) -> list[Point]:
    pairs = (point.items(2, 2) for point in field.items(MAX_GRID_POINTS))
    limits = -MAX_COORDINATE, MAX_COORDINATE
    return [(x.whole(*limits), y.whole(*limits)) for x, y in pairs]


def _compute_squared_length(edge: Edge) -> int:
    (tail_x, tail_y), (head_x, head_y) = edge
    return (head_x - tail_x) ** 2 + (head_y - tail_y) ** 2


def _compute_course(tail: Point, head: Point) -> int:
    """Return the direction from `tail` to `head`, in integer degrees clockwise from north."""
    return round(math.degrees(math.atan2(head[0] - tail[0], head[1] - tail[1])))


def _describe_edge(edge: Edge) -> str:
    return f"the edge from {list(edge[0])} to {list(edge[1])}"


def _check_routes(problem: ArrivalRoutesProblem, routes: RoutesByEntry) -> Iterator[Violation]:
    """Yield a violation for each missing route, wrong endpoint and excessive turn."""
    max_turn = 180 - problem.min_angle
    for entry_id, entry_point, _ in problem.entries:
        route = routes.get(entry_id)
        if not route:
            yield Violation("route", (entry_id,), f"entry {entry_id!r} has no route")
            continue
        if (route[0], route[-1]) != (entry_point, problem.runway):
            endpoints = f"from {list(entry_point)} to {list(problem.runway)}"
            message = f"the route of {entry_id!r} must lead {endpoints}"
            yield Violation("route", (entry_id,), message)
        courses = [Fraction(_compute_course(*edge)) for edge in pairwise(route)]
        if problem.heading is not None:
            courses.append(problem.heading)
        for point, (course, next_course) in zip(route[1:], pairwise(courses), strict=False):
            if course == next_course:
                continue
            turn = abs((next_course - course + 180) % 360 - 180)
            if turn > max_turn:
                message = (
                    f"the route of {entry_id!r} turns by {float(turn):g}° at {list(point)}, "
                    f"but the maximum is {float(max_turn):g}°"
                )
                requirement = "heading" if point == problem.runway else "turn"
                yield Violation(requirement, (entry_id,), message)


def _check_edges(problem: ArrivalRoutesProblem, edges: dict[Edge, None]) -> Iterator[Violation]:
    """Yield a violation for each off-grid edge, crossing and excessive degree in `edges`."""
    in_degrees, out_degrees = defaultdict[Point, int](int), defaultdict[Point, int](int)
    for edge in edges:
        (tail_x, tail_y), (head_x, head_y) = tail, head = edge
        out_degrees[tail] += 1
        in_degrees[head] += 1
        is_inside = all(0 <= x < problem.columns and 0 <= y < problem.rows for x, y in edge)
        if not is_inside or _compute_squared_length(edge) not in (1, 2):
            yield Violation("edge", edge, f"{_describe_edge(edge)} is not an edge of the grid")
        elif head_x - tail_x == head_y - tail_y and not problem.allow_crossings:
            # Testing only the diagonals of slope 1 reports each crossing once.
            opposite_diagonal = (tail_x, head_y), (head_x, tail_y)
            if opposite_diagonal in edges or opposite_diagonal[::-1] in edges:
                message = f"{_describe_edge(edge)} crosses another diagonal"
                yield Violation("crossing", edge, message)
    max_in_degrees = {entry.point: 0 for entry in problem.entries} | {problem.runway: 1}
    for point, degree in in_degrees.items():
        max_degree = max_in_degrees.get(point, 2)
        if degree > max_degree:
            message = f"{list(point)} has {degree} incoming edges, but the maximum is {max_degree}"
            yield Violation("merge", (point,), message)
    for point, degree in out_degrees.items():
        max_degree = 0 if point == problem.runway else 1
        if degree > max_degree:
            message = f"{list(point)} has {degree} outgoing edges, but the maximum is {max_degree}"
            yield Violation("split", (point,), message)


def _find_blocked_edges(
    problem: ArrivalRoutesProblem, edges: list[Edge]
) -> Iterator[tuple[Edge, Violation]]:
    """Yield the `edges` that touch an obstacle or a departure's clear part, with the violation."""
    for index, polygon in enumerate(problem.obstacles):
        sides = list(pairwise([*polygon, polygon[0]]))
        touching_edges = {
            edge
            for side in sides
            for edge in _filter_by_bounding_box(edges, [*side])
            if _intersect_segment(edge, *side)
        }
        for edge in _filter_by_bounding_box(edges, polygon):
            if edge in touching_edges or _is_inside_polygon(edge[0], sides):
                message = f"{_describe_edge(edge)} touches obstacles[{index}]"
                yield edge, Violation("obstacle", (index,), message)
    for index, departure in enumerate(problem.departures):
        for segment in pairwise(departure.clear_polyline):
            for edge in _filter_by_bounding_box(edges, [*segment]):
                if set(_intersect_segment(edge, *segment)).difference([problem.runway]):
                    edge_text = _describe_edge(edge)
                    message = f"{edge_text} touches the clear part of departures[{index}]"
                    yield edge, Violation("departure", (index,), message)


def _filter_by_bounding_box(edges: list[Edge], vertices: list[Vertex]) -> list[Edge]:
    """Return the `edges` whose bounding box overlaps that of `vertices`."""
    x_values, y_values = zip(*vertices, strict=True)
    west, east = math.ceil(min(x_values)), math.floor(max(x_values))
    south, north = math.ceil(min(y_values)), math.floor(max(y_values))
    return [
        (tail, head)
        for tail, head in edges
        if (tail[0] >= west or head[0] >= west) and (tail[0] <= east or head[0] <= east)
        if (tail[1] >= south or head[1] >= south) and (tail[1] <= north or head[1] <= north)
    ]


def _intersect_segment(edge: Edge, start: Vertex, end: Vertex) -> list[Vertex]:
    """Return both endpoints of the intersection of `edge` with a segment, or an empty list."""
    (tail_x, tail_y), (head_x, head_y) = edge
    dx, dy = head_x - tail_x, head_y - tail_y
    squared_length = _compute_squared_length(edge)
    if not squared_length:
        return []
    # Transform the segment to a frame in which the edge runs from 0 to 1 on the first axis.
    positions = [((x - tail_x) * dx + (y - tail_y) * dy) / squared_length for x, y in (start, end)]
    offsets = [(y - tail_y) * dx - (x - tail_x) * dy for x, y in (start, end)]
    if offsets[0] * offsets[1] > 0:
        return []
    if offsets[0] != offsets[1]:
        crossing_fraction = offsets[0] / (offsets[0] - offsets[1])
        positions = [positions[0] + (positions[1] - positions[0]) * crossing_fraction]
    lower, upper = max(min(positions), Fraction(0)), min(max(positions), Fraction(1))
    if lower > upper:
        return []
    return [(tail_x + position * dx, tail_y + position * dy) for position in (lower, upper)]


def _is_inside_polygon(point: Point, sides: list[tuple[Vertex, Vertex]]) -> bool:
    """Return True if a ray northwards from `point` crosses an odd number of `sides`."""
    x, y = point
    crossings = (
        start_y + (x - start_x) * (end_y - start_y) / (end_x - start_x) > y
        for (start_x, start_y), (end_x, end_y) in sides
        if (start_x > x) != (end_x > x)
    )
    return sum(crossings) % 2 == 1


def _check_dominance(costs: list[tuple[float, float]]) -> Iterator[Violation]:
    """Yield a violation for each tree whose pair in `costs` is dominated or repeated."""
    min_weight_index = None
    for index in sorted(range(len(costs)), key=costs.__getitem__):
        if min_weight_index is None or costs[index][1] < costs[min_weight_index][1]:
            min_weight_index = index
        else:
            message = (
                f"tree {index + 1} improves on tree {min_weight_index + 1} "
                "in neither paths length nor tree weight"
            )
            yield Violation("front", (index + 1, min_weight_index + 1), message)
