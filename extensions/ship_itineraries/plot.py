"""The plot of the front, with the routes and calls of its best voyage and its two extremes."""

from pathlib import Path

lazy from matplotlib.axes import Axes

from clockface.reports import COLOURS, new_figure, short_name

from .checker import VoyageTrace, select_best_voyage, select_pareto_front, trace_voyages
from .problem import ShipProblem, Voyages

BLUE, ORANGE, GREEN, _, GREY, PALE = COLOURS
Highlights = list[tuple[str, str, VoyageTrace]]  # (label, colour, voyage), with the best one last


def plot_voyages(problem: ShipProblem, voyages: Voyages, path: Path) -> None:
    """Write the plot of `voyages` to `path`. It has a map if `problem` has coordinates."""
    front = select_pareto_front(trace_voyages(problem, voyages))
    highlights = _select_highlights(front)
    calls_height = 1.6 + 0.22 * (len(problem.stops) + 2)
    with new_figure(path, "Ship itineraries", 5 + calls_height) as figure:
        layout = [["map" if problem.coordinates else "front", "front"], ["calls", "calls"]]
        axes = figure.subplot_mosaic(layout, height_ratios=[4.5, calls_height])  # type: ignore[arg-type]
        _draw_front(axes["front"], front, highlights)
        _draw_calls(axes["calls"], problem, highlights)
        if problem.coordinates:
            _draw_map(axes["map"], problem, highlights)
        figure.legend(loc="outside lower center", ncols=5)


def _select_highlights(front: list[VoyageTrace]) -> Highlights:
    """Return the two extremes and the best voyage of `front`, which absorbs an equal extreme."""
    if not front:
        return []
    best_voyage = select_best_voyage(front)
    extremes = ("least fuel", ORANGE, front[0]), ("least risk", GREEN, front[-1])
    suffix = "".join(f", {label}" for label, _, voyage in extremes if voyage is best_voyage)
    highlights = [extreme for extreme in extremes if extreme[2] is not best_voyage]
    return [*highlights, (f"best voyage{suffix}", BLUE, best_voyage)]


def _draw_front(axes: Axes, front: list[VoyageTrace], highlights: Highlights) -> None:
    """Draw the risk of `front` against its fuel, and mark `highlights`."""
    fuel, risk = [float(voyage.fuel) for voyage in front], [float(voyage.risk) for voyage in front]
    axes.step(fuel, risk, "o-", where="post", color=GREY, lw=0.6, ms=5 if len(front) < 99 else 1.5)
    for _, colour, voyage in highlights:
        axes.plot(float(voyage.fuel), float(voyage.risk), "o", color=colour, ms=10)
    axes.locator_params(axis="x", nbins=6)
    noun = "voyage" if len(front) == 1 else "voyages"
    axes.set(title=f"The front: {len(front):,} {noun}", xlabel="fuel", ylabel="risk")


def _draw_map(axes: Axes, problem: ShipProblem, highlights: Highlights) -> None:
    """Draw the nodes and ports of `problem`, and the routes of `highlights`."""
    points = list(problem.coordinates.values())
    marker_size = min(30, max(1, 20_000 / len(points)))
    x, y = zip(*points, strict=True)
    axes.scatter(x, y, s=marker_size, c=PALE, lw=0, rasterized=len(points) > 500)
    for index, (_, colour, voyage) in enumerate(highlights):
        route = [points[node] for leg in voyage.legs for node in leg.nodes]
        line_width = 1.3 + 0.9 * (len(highlights) - 1 - index)
        axes.plot(*zip(*route, strict=True), color=colour, lw=line_width)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    markers = {problem.origin: "^", problem.destination: "s"}
    for node in *markers, *(stop.node for stop in problem.stops):
        axes.plot(*points[node], markers.get(node, "o"), color="black", ms=6)
        name = short_name(problem.nodes[node])
        axes.annotate(name, points[node], (5, 5), textcoords="offset points", bbox=box, size=9)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(title="Routes, from the triangle to the square", xlabel="x", ylabel="y")


def _draw_calls(axes: Axes, problem: ShipProblem, highlights: Highlights) -> None:
    """Draw the calls of `highlights` over time, with the ports in the best voyage's order."""
    visited_nodes = [leg.nodes[-1] for *_, voyage in highlights[-1:] for leg in voyage.legs]
    stop_nodes = [stop.node for stop in problem.stops]
    ports = list(dict.fromkeys([problem.origin, *visited_nodes, *stop_nodes, problem.destination]))
    rows_by_node = {node: row for row, node in enumerate(ports)}
    deadline = problem.start + problem.max_duration
    windows = [(rows_by_node[stop.node], stop.window) for stop in problem.stops if stop.window]
    for index, (row, (start, end)) in enumerate(windows):
        start, end = max(start, problem.start), min(end, deadline)
        label = "_" if index else "window"
        axes.barh(row, end - start, 0.6, start, color=PALE, edgecolor=PALE, label=label)
    for index, (label, colour, voyage) in enumerate(highlights):
        visits = [(leg.times[end], leg.nodes[end]) for leg in voyage.legs for end in (0, -1)]
        line = [(time, rows_by_node[node]) for time, node in visits if node in rows_by_node]
        line_width = 1.3 + 0.9 * (len(highlights) - 1 - index)
        axes.plot(*zip(*line, strict=True), ".-", color=colour, lw=line_width, label=label)
    axes.axvline(deadline, color=GREY, ls=":", label="latest arrival")
    axes.set_yticks(range(len(ports)), [short_name(problem.nodes[node]) for node in ports])
    axes.set(title="Calls", xlabel="time", ylim=(len(ports) - 0.5, -0.5))
