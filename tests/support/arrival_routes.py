"""Small random terminal areas, and a brute-force reference solver."""

import math
import random
from itertools import pairwise, product

DIRECTIONS = [direction for direction in product((-1, 0, 1), repeat=2) if any(direction)]


def generate_small_case(seed):
    """Return `ArrivalRoutesProblem` arguments for a grid whose trees can be enumerated."""
    rng = random.Random(seed)
    min_angle = rng.choice([135] * 10 + [120, 120, 90, 90, 45, 0, 180])
    sizes = [(5, 5), (6, 5), (5, 6), (4, 7)] if min_angle > 90 else [(3, 3), (3, 4), (5, 2)]
    columns, rows = rng.choice(sizes)
    points = rng.sample(
        list(product(range(columns), range(rows))), rng.choice([2, 3, 4, 4, 4, 5, 5])
    )
    if seed % 5:  # Entries far from the runway admit more alternative trees.
        points[0] = rng.randrange(1, columns - 1), 0
        northern_points = [(x, y) for x in range(columns) for y in range(rows // 2, rows)]
        points[1:] = rng.sample(northern_points, min(len(northern_points), len(points) - 1))
    case = {
        "grid": [columns, rows],
        "runway": points[0],
        "entries": [
            {"id": f"E{index}", "at": point, "aircraft": rng.choice([0, 1, 1, 2, 2.5, 7])}
            for index, point in enumerate(points[1:])
        ],
        "spacing": rng.choice([1, 6, 0.3]),
        "min_angle": min_angle,
        "heading": rng.choice([None, None, 180, 180, 200, 45 * rng.randrange(8)]),
        "allow_crossings": rng.random() < 0.3,
    }
    x, y = rng.randrange(2 * columns) / 2, rng.randrange(2 * rows) / 2
    if rng.random() < 0.3:
        case["obstacles"] = [[(x, y), (x + 0.5, y), (x + 0.5, y + 0.5), (x, y + 0.5)]]
    if rng.random() < 0.3:
        x, y = points[0]
        dx, dy = rng.choice([(0, 1), (1, 0), (0, -1), (-1, 0)])
        polyline = [(x, y), (x + dx, y + dy), (x + dx + 2 * dy, y + dy + 2 * dx)]
        case["departures"] = [{"points": polyline, "clear": rng.choice([0.5, 1, 1.5, 2])}]
    return case


def find_blocked_points(case):
    """Return the blocked quarter-step points of `case`. Edges meet its shapes only there."""
    blocked_points = set()
    for (x, y), *_ in case.get("obstacles", ()):
        blocked_points |= {(x + dx / 4, y + dy / 4) for dx in range(3) for dy in range(3)}
    for departure in case.get("departures", ()):
        samples = []
        for (x, y), (end_x, end_y) in pairwise(departure["points"]):
            step_count = int(4 * math.dist((x, y), (end_x, end_y)))
            samples += [
                (x + (end_x - x) * step / step_count, y + (end_y - y) * step / step_count)
                for step in range(1, step_count + 1)
            ]
        blocked_points |= set(samples[: int(4 * departure["clear"])])
    return blocked_points


def enumerate_pareto_front(case):
    """Return the non-dominated (paths length, tree weight) pairs of `case`, in sorted order."""
    columns, rows = case["grid"]
    runway = case["runway"]
    blocked_points = find_blocked_points(case)
    aircraft_by_entry = {entry["at"]: entry["aircraft"] for entry in case["entries"]}
    successors = {}
    cost_pairs = set()

    def is_turn_allowed(direction, next_direction):
        dot_product = direction[0] * next_direction[0] + direction[1] * next_direction[1]
        cosine = dot_product / math.hypot(*direction) / math.hypot(*next_direction)
        return cosine >= -math.cos(math.radians(case["min_angle"])) - 1e-9

    def iter_edge_lengths(point):
        while point != runway:
            yield math.dist(point, successors[point])
            point = successors[point]

    def route_entries(pending_entries):
        if pending_entries:
            entry, *remaining_entries = pending_entries
            extend_route(entry, None, {entry}, remaining_entries)
            return
        paths_length = sum(
            aircraft * sum(iter_edge_lengths(entry))
            for entry, aircraft in aircraft_by_entry.items()
        )
        weight = sum(math.dist(*edge) for edge in successors.items())
        spacing = case["spacing"]
        cost_pairs.add((round(paths_length * spacing, 8), round(weight * spacing, 8)))

    def extend_route(point, last_direction, route_points, pending_entries):
        x, y = point
        for dx, dy in DIRECTIONS:
            head = x + dx, y + dy
            is_inside = 0 <= head[0] < columns and 0 <= head[1] < rows
            if not is_inside or head in route_points or head in aircraft_by_entry:
                continue
            if last_direction and not is_turn_allowed(last_direction, (dx, dy)):
                continue
            if blocked_points and any(
                (x + dx * step / 4, y + dy * step / 4) in blocked_points for step in range(5)
            ):
                continue
            if dx and dy and not case["allow_crossings"]:
                start, end = (x + dx, y), (x, y + dy)
                if successors.get(start) == end or successors.get(end) == start:
                    continue
            in_degree = list(successors.values()).count(head)
            successors[point] = head
            if head == runway:
                angle = math.radians(case["heading"] or 0)
                is_aligned = is_turn_allowed((dx, dy), (math.sin(angle), math.cos(angle)))
                if not in_degree and (is_aligned or case["heading"] is None):
                    route_entries(pending_entries)
            elif head not in successors:
                extend_route(head, (dx, dy), route_points | {head}, pending_entries)
            elif in_degree == 1:
                next_direction = successors[head][0] - head[0], successors[head][1] - head[1]
                if is_turn_allowed((dx, dy), next_direction):
                    route_entries(pending_entries)
            del successors[point]

    route_entries(list(aircraft_by_entry))
    front = []
    for costs in sorted(cost_pairs):
        if not front or costs[1] < front[-1][1]:
            front.append(costs)
    return front
