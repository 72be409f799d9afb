"""Tables and JSON details of a solution, for the commands and the report."""

import math
from itertools import pairwise
from typing import Any

from clockface.instances import plain
from clockface.reports import Abridged

from .checker import RoutesByEntry, check_trees, compute_costs, parse_trees
from .problem import ArrivalRoutesProblem, ArrivalTree, Point, Trees
from .shortcuts import remove_corners

MAX_PRINTED_ROWS = 40


def sort_trees(problem: ArrivalRoutesProblem, trees: Trees) -> list[RoutesByEntry]:
    """Return the routes of each of `trees`, in order of increasing objective."""
    order = -1 if problem.objective == "tree-weight" else 1
    return sorted(
        parse_trees(problem, trees), key=lambda routes: compute_costs(problem, routes)[::order]
    )


def build_shortcut_routes(problem: ArrivalRoutesProblem, routes: RoutesByEntry) -> RoutesByEntry:
    """Return the smoothed `routes`, or {} if they are infeasible or `problem.shortcuts` is off."""
    if problem.shortcuts and check_trees(problem, [ArrivalTree(routes)]).feasible:
        return remove_corners(problem, routes)
    return {}


def build_tables(problem: ArrivalRoutesProblem, trees: Trees) -> dict[str, list[dict[str, Any]]]:
    """Return the table `routes` of the best tree, and `shortcuts` and `front` if they apply."""
    tree_routes = sort_trees(problem, trees)
    corners = {entry_id: _find_corners(route) for entry_id, route in tree_routes[0].items()}
    tables = {"routes": _build_route_rows(problem, corners)}
    shortcut_routes = build_shortcut_routes(problem, tree_routes[0])
    if shortcut_routes:
        tables["shortcuts"] = _build_route_rows(problem, shortcut_routes)
    if problem.objective == "front":
        costs = (compute_costs(problem, routes) for routes in tree_routes)
        tables["front"] = [
            {"tree": tree_number, "paths_length": round(length, 6), "tree_weight": round(weight, 6)}
            for tree_number, (length, weight) in enumerate(costs, 1)
        ]
    return {name: Abridged(rows, MAX_PRINTED_ROWS) for name, rows in tables.items()}


def build_details(problem: ArrivalRoutesProblem, trees: Trees) -> dict[str, object]:
    """Return the unrounded cost pairs of `trees` under the JSON key `front`, for that objective."""
    if problem.objective != "front":
        return {}
    tree_routes = sort_trees(problem, trees)
    return {"front": [list(compute_costs(problem, routes)) for routes in tree_routes]}


def _build_route_rows(problem: ArrivalRoutesProblem, routes: RoutesByEntry) -> list[dict[str, Any]]:
    rows = []
    for entry_id, _, aircraft in problem.entries:
        route = routes.get(entry_id)
        if route:
            length = problem.spacing * sum(math.dist(*leg) for leg in pairwise(route))
            rows.append(
                {
                    "entry": entry_id,
                    "aircraft": plain(aircraft),
                    "length": round(length, 6),
                    "corners": list(map(list, route)),
                }
            )
    return rows


def _find_corners(route: list[Point]) -> list[Point]:
    """Return the endpoints of `route`, and the points at which it turns."""
    steps = ((head[0] - tail[0], head[1] - tail[1]) for tail, head in pairwise(route))
    turns = zip(route, pairwise([None, *steps, None]), strict=False)
    return [point for point, (step_in, step_out) in turns if step_in != step_out]
