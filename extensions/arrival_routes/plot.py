"""Plots of a tree on its grid, or of a Pareto front with its two extreme trees."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from clockface.instances import plain
from clockface.reports import COLOURS, new_figure, short_name

from .checker import RoutesByEntry, collect_edges, compute_costs
from .problem import ArrivalRoutesProblem, Point, Trees, Vertex
from .tables import build_shortcut_routes, sort_trees

BLUE, ORANGE, GREEN, RED, GREY, _ = COLOURS
MAX_ENTRY_LABELS = 40


def write_plot(problem: ArrivalRoutesProblem, trees: Trees, path: Path) -> None:
    """Plot the best of `trees`, or their Pareto front, and write the figure to `path`."""
    tree_routes = sort_trees(problem, trees)
    is_front = problem.objective == "front" and len(tree_routes) > 1
    entry_count = len(problem.entries)
    title = f"Arrival routes from {entry_count} {'entries' if entry_count > 1 else 'entry'}"
    aspect_ratio = (problem.rows + 2) / (problem.columns + 2)
    height = min(max(aspect_ratio * (5.2 if is_front else 10), 2.5), 7.5) + 1.3
    with new_figure(path, title, height + 2.8 if is_front else height) as figure:
        if is_front:
            panels = figure.subplot_mosaic("ab;cc", height_ratios=[height - 1.3, 2.3])
            _draw_tree(panels["a"], problem, tree_routes[0], "Shortest: ")
            _draw_tree(panels["b"], problem, tree_routes[-1], "Lightest: ")
            _draw_front(panels["c"], [compute_costs(problem, routes) for routes in tree_routes])
        else:
            _draw_tree(figure.add_subplot(), problem, tree_routes[0], "")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        handle_by_label = dict(zip(labels, handles, strict=True))
        figure.legend(
            handle_by_label.values(), handle_by_label, loc="outside lower center", ncols=4
        )


def _draw_front(axes: Axes, costs: list[tuple[float, float]]) -> None:
    axes.step(*zip(*costs, strict=True), "o-", where="post", color=BLUE, linewidth=0.8)
    axes.set(xlabel="Paths length", ylabel="Tree weight", title=f"The front: {len(costs)} trees")
    axes.grid(color="#e5e5e5")


def _draw_tree(
    axes: Axes, problem: ArrivalRoutesProblem, routes: RoutesByEntry, title_prefix: str
) -> None:
    """Draw `routes` on the grid, with line widths that grow with the number of aircraft."""
    paths_length, tree_weight = compute_costs(problem, routes)
    title = f"{title_prefix}paths length {paths_length:,.2f}, tree weight {tree_weight:,.2f}"
    axes.set_title(title.capitalize())
    _draw_background(axes, problem)
    loads = dict.fromkeys(collect_edges(routes), 0.0)
    for entry_id, _, aircraft in problem.entries:
        for edge in pairwise(routes.get(entry_id, ())):
            loads[edge] += float(aircraft)
    max_load = max(loads.values(), default=0) or 1
    widths = [1.3 + 3.2 * load / max_load for load in loads.values()]
    axes.add_collection(
        LineCollection(list(loads), colors=BLUE, linewidths=widths, capstyle="round")
    )
    axes.plot([], [], color=BLUE, linewidth=2.5, label="route, wider with more aircraft")
    shortcuts = list(collect_edges(build_shortcut_routes(problem, routes)))
    if shortcuts:
        axes.add_collection(LineCollection(shortcuts, colors=ORANGE, zorder=1.5, label="shortcut"))
    in_degrees = Counter(head for _, head in loads)
    merge_points = [point for point, degree in in_degrees.items() if degree > 1]
    if merge_points:
        axes.scatter(
            *_split_coordinates(merge_points), s=30, c="white", ec=BLUE, zorder=3, label="merge"
        )
    entry_points = [entry.point for entry in problem.entries]
    axes.scatter(*_split_coordinates(entry_points), s=45, c=GREEN, zorder=3, label="entry")
    axes.scatter(*problem.runway, s=60, c="black", marker="s", zorder=4, label="runway")
    if problem.heading is not None:
        x, y = problem.runway
        angle = math.radians(problem.heading)
        arrow_length = max(0.7, max(problem.columns, problem.rows) / 16)
        arrow_tip = x + arrow_length * math.sin(angle), y + arrow_length * math.cos(angle)
        axes.annotate("", arrow_tip, (x, y), arrowprops={"arrowstyle": "-|>", "color": "black"})
    if len(entry_points) <= MAX_ENTRY_LABELS:
        _draw_entry_labels(axes, problem, routes)


def _draw_entry_labels(axes: Axes, problem: ArrivalRoutesProblem, routes: RoutesByEntry) -> None:
    """Label each entry above or below its point, on the side opposite to its route."""
    for entry_id, (x, y), aircraft in problem.entries:
        is_northbound = any(point[1] > y for point in routes.get(entry_id, [])[1:2])
        aircraft_suffix = f" ({plain(aircraft):g})" if aircraft != 1 else ""
        axes.annotate(
            short_name(entry_id, 14) + aircraft_suffix,
            (x, y),
            (0, -13 if is_northbound else 7),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )


def _draw_background(axes: Axes, problem: ArrivalRoutesProblem) -> None:
    """Draw the grid points, obstacles and departures of `problem`."""
    columns, rows = range(problem.columns), range(problem.rows)
    axes.scatter([x for x in columns for _ in rows], [*rows] * len(columns), 3, "#bbbbbb", lw=0)
    for polygon in problem.obstacles:
        axes.fill(*_split_coordinates(polygon), color=GREY, alpha=0.4, label="obstacle")
    for departure in problem.departures:
        axes.plot(*_split_coordinates(departure.points), "--", color=GREY, lw=1, label="departure")
        axes.plot(
            *_split_coordinates(departure.clear_polyline), color=RED, lw=2, label="kept clear"
        )
    margin = max(1, max(len(columns), len(rows)) / 14)
    axes.set(xlim=(-margin, columns[-1] + margin), ylim=(-margin, rows[-1] + margin))
    axes.set(aspect="equal", xlabel=f"East, in steps of {problem.spacing:g}", ylabel="North")
    axes.locator_params(integer=True)


def _split_coordinates(points: Sequence[Vertex | Point]) -> tuple[list[float], list[float]]:
    return [float(x) for x, _ in points], [float(y) for _, y in points]
