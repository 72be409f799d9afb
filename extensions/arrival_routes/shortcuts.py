"""Route smoothing after Andersson Granberg et al.: corners are removed while all rules hold."""

import math
from collections import defaultdict
from itertools import pairwise

from .geometry import Segment, has_intersection, iter_barriers
from .problem import ArrivalRoutesProblem, Point

ANGLE_TOLERANCE_DEGREES = 1e-9


def remove_corners(
    problem: ArrivalRoutesProblem, routes: dict[str, list[Point]]
) -> dict[str, list[Point]]:
    """Return the `routes` of a feasible tree with fewer corners. Entries and merge points stay."""
    successors = {tail: head for route in routes.values() for tail, head in pairwise(route)}
    predecessors = defaultdict[Point, list[Point]](list)
    for tail, head in successors.items():
        predecessors[head].append(tail)
    barriers = [
        (_compute_bounding_box(barrier), barrier, exempt_point)
        for barrier, exempt_point in iter_barriers(problem)
    ]

    def can_remove_corner(tail: Point, corner: Point, head: Point) -> bool:
        adjacent_courses = [_compute_course(point, tail) for point in predecessors[tail]]
        if head in successors:
            adjacent_courses.append(_compute_course(head, successors[head]))
        elif problem.heading is not None:
            adjacent_courses.append(float(problem.heading))
        leg_course = _compute_course(tail, head)
        turns = (abs((course - leg_course + 180) % 360 - 180) for course in adjacent_courses)
        if any(turn > 180 - problem.min_angle + ANGLE_TOLERANCE_DEGREES for turn in turns):
            return False
        leg = tail, head
        leg_box = _compute_bounding_box(leg)
        if any(
            _has_overlap(leg_box, barrier_box) and has_intersection(leg, barrier, exempt_point)
            for barrier_box, barrier, exempt_point in barriers
        ):
            return False
        return not any(
            has_intersection(leg, edge, tail if tail in edge else head if head in edge else None)
            for edge in successors.items()
            if corner not in edge and _has_overlap(leg_box, _compute_bounding_box(edge))
        )

    previous_edge_count = None
    while previous_edge_count != len(successors):
        previous_edge_count = len(successors)
        for corner in [point for point in successors if len(predecessors[point]) == 1]:
            tail, head = predecessors[corner][0], successors[corner]
            if can_remove_corner(tail, corner, head):
                successors[tail] = successors.pop(corner)
                predecessors[head][predecessors[head].index(corner)] = tail
    return {
        entry_id: [point for point in route if point in successors or point == problem.runway]
        for entry_id, route in routes.items()
    }


def _compute_course(tail: Point, head: Point) -> float:
    """Return the direction from `tail` to `head`, in degrees clockwise from north."""
    return math.degrees(math.atan2(head[0] - tail[0], head[1] - tail[1]))


def _compute_bounding_box(segment: Segment) -> list[float]:
    """Return [min x, max x, min y, max y] of `segment`."""
    return [value for axis in (0, 1) for value in sorted(float(end[axis]) for end in segment)]


def _has_overlap(first_box: list[float], second_box: list[float]) -> bool:
    return (
        first_box[0] <= second_box[1]
        and second_box[0] <= first_box[1]
        and first_box[2] <= second_box[3]
        and second_box[2] <= first_box[3]
    )
