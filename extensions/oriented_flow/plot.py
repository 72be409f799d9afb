"""A plot of the network in two panels: the flow in each orientation, and the dual lengths."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from clockface.reports import COLOURS, new_figure, short_name

from .checker import check_flow, parse_lengths
from .problem import OrientedFlow, OrientedFlowProblem
from .tables import compute_loads

BLUE, ORANGE, GREEN, RED, GREY, _ = COLOURS
LIGHT_GREY = "#d9d9d9"

PointArray = NDArray[np.complex128]  # x + iy


class FlowPlotParameters(NamedTuple):
    """Size thresholds of the layout and the drawing."""

    max_labelled_arcs: int = 40
    """Number of arcs up to which nodes and arcs have labels."""
    max_vector_arcs: int = 3000
    """Number of arcs above which they are rasterised straight lines."""
    line_width_levels: int = 20
    """Number of distinct line widths."""
    landmark_count: int = 30
    """Number of nodes from which the automatic layout measures distances."""
    max_spring_layout_nodes: int = 150
    """Number of nodes up to which the Kamada-Kawai algorithm refines the layout."""


PLOT_PARAMETERS = FlowPlotParameters()


def write_plot(problem: OrientedFlowProblem, flow: OrientedFlow, path: Path) -> None:
    """Write the plot of `flow` to `path`."""
    check_result = check_flow(problem, flow)
    bound = check_result.figures.get("bound_by_lengths")
    loads = compute_loads(problem, flow)
    plot = _OrientedNetworkPlot(problem)
    orientation_count = len(problem.orientations)
    source, sink = short_name(problem.source), short_name(problem.sink)
    title = f"A flow of {check_result.objective:,.6g} from {source} to {sink}"
    colours = [BLUE, ORANGE, GREEN]
    colours += [to_hex(colormaps["tab20b"](7 * index % 20)) for index in range(13)]
    with new_figure(path, title, 6) as figure:
        flow_axes, length_axes = figure.subplots(1, 2)
        plot.draw_network(flow_axes, "Flow in each orientation")
        cumulative_loads = np.zeros((orientation_count, len(problem.arcs)))
        for (arc, orientation), load in loads.items():
            cumulative_loads[: orientation + 1, arc] += load
        # Wider lines are drawn first, so each orientation remains visible as a band of its load.
        for orientation, amounts in enumerate(cumulative_loads):
            arcs = [arc for arc, arc_orientation in loads if arc_orientation == orientation]
            load_shares = amounts / (cumulative_loads.max() or 1)
            plot.draw_arcs(flow_axes, arcs, load_shares, colours[orientation])
        lengths = np.array(parse_lengths(problem, flow))
        subtitle = "No lengths" if bound is None else f"Lengths that bound any flow by {bound:,.6g}"
        plot.draw_network(length_axes, subtitle)
        max_length = lengths[[arc.capacity > 0 for arc in problem.arcs]].max(initial=0)
        length_shares = lengths / (max_length or 1)
        # Few arcs have a length, so their lines can be wide even in a large network.
        widths = length_shares.clip(0, 1) * max(1, 4 / plot.max_line_width)
        plot.draw_arcs(length_axes, np.flatnonzero(length_shares > 1e-3).tolist(), widths, RED)
        for arc, (arc_id, _, _, capacity) in enumerate(problem.arcs if plot.has_labels else ()):
            load_label = " + ".join(
                f"{loads[arc, orientation]:.4g}"
                for orientation in range(orientation_count)
                if (arc, orientation) in loads
            )
            plot.draw_label(flow_axes, arc, f"{load_label or 0} of {capacity:.4g}")
            length_label = short_name(arc_id, 14)
            if lengths[arc]:
                length_label += f": {lengths[arc]:.3g}"
            plot.draw_label(length_axes, arc, length_label)
        labels = [*map(short_name, problem.orientations), "length", "arc"]
        legend_colours = [*colours[:orientation_count], RED, LIGHT_GREY]
        handles = [Line2D([], [], color=colour, linewidth=4) for colour in legend_colours]
        figure.legend(handles, labels, loc="outside lower center", ncols=min(6, len(labels)))


class _OrientedNetworkPlot:
    """The node positions and arc curves that both panels share."""

    def __init__(self, problem: OrientedFlowProblem) -> None:
        self.problem = problem
        self.has_labels = len(problem.arcs) <= PLOT_PARAMETERS.max_labelled_arcs
        self.positions = dict(zip(problem.nodes, _compute_layout(problem).tolist(), strict=True))
        self.max_line_width = float(np.clip(150 / len(problem.arcs) ** 0.5, 1.2, 9))
        self.is_dense = len(problem.arcs) > PLOT_PARAMETERS.max_vector_arcs
        self.curves = self._compute_curves()

    def draw_network(self, axes: Axes, title: str) -> None:
        """Draw all arcs in grey and label the terminals. Add arrows and all labels if they fit."""
        self._draw_curves(axes, self.curves, min(1, self.max_line_width / 8), LIGHT_GREY)
        for curve in self.curves if self.has_labels else ():
            start, end = ((point.real, point.imag) for point in curve[[-6, -5]])
            style = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", end, start, arrowprops=style | {"linewidth": 0.5})
        terminals = self.problem.source, self.problem.sink
        for node in self.positions if self.has_labels else terminals:
            box = {"boxstyle": "round", "fc": "white", "ec": "black" if node in terminals else GREY}
            x, y = self.positions[node].real, self.positions[node].imag
            weight = 700 if node in terminals else 400
            axes.text(x, y, short_name(node, 12), ha="center", va="center", bbox=box, weight=weight)
        axes.set_title(title)
        axes.margins(0.08)
        axes.set_axis_off()

    def draw_arcs(
        self, axes: Axes, arcs: list[int], shares: NDArray[np.float64], colour: str
    ) -> None:
        """Draw `arcs`. `shares` has each arc's line width as a share of `max_line_width`."""
        # One polyline with gaps for each width is much faster to draw than one line for each arc.
        level_count = PLOT_PARAMETERS.line_width_levels
        widths = np.ceil(shares[arcs] * level_count) / level_count
        for width in np.unique(widths):
            curves = self.curves[arcs][widths == width]
            self._draw_curves(axes, curves, self.max_line_width * width, colour)

    def draw_label(self, axes: Axes, arc: int, text: str) -> None:
        """Draw `text` near the midpoint of `arc`."""
        midpoint = self.curves[arc, self.curves.shape[1] // 2 - 1]
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
        axes.text(midpoint.real, midpoint.imag, text, ha="center", va="center", size=8, bbox=box)

    def _draw_curves(self, axes: Axes, curves: PointArray, width: float, colour: str) -> None:
        line = np.pad(curves, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        axes.plot(
            line.real,
            line.imag,
            c=colour,
            lw=width,
            solid_capstyle="butt",
            rasterized=self.is_dense,
        )

    def _compute_curves(self) -> PointArray:
        """Return a row of points by arc. Arcs with common endpoints curve increasingly right."""
        arcs = self.problem.arcs
        node_pairs = {(arc.tail, arc.head) for arc in arcs}
        parallel_counts = Counter[tuple[str, str]]()
        curvatures = []
        for _, tail, head, _ in arcs:
            base_curvature = 0.6 if (head, tail) in node_pairs else 0.0
            curvatures.append(parallel_counts[tail, head] + base_curvature)
            parallel_counts[tail, head] += 1
        endpoints = np.array([(self.positions[arc.tail], self.positions[arc.head]) for arc in arcs])
        tails = endpoints[:, :1]
        vectors = endpoints[:, 1:] - tails
        fractions = np.linspace(0, 1, 2 if self.is_dense else 21)
        curvature = np.array(curvatures)[:, None]
        loop_radii = 0.2 * (np.abs(vectors).mean() or 1) * curvature
        self_loops = loop_radii * 1j * (1 - np.exp(2j * np.pi * fractions))
        curves: PointArray = tails + vectors * (
            fractions - 0.8j * curvature * fractions * (1 - fractions)
        )
        curves += self_loops * (vectors == 0)
        return curves


def _compute_layout(problem: OrientedFlowProblem) -> PointArray:
    """Return the position of each node, from `problem.positions` if there are any.

    Otherwise use pivot multidimensional scaling of the hop distances, rotated so that the sink is
    to the right of the source.
    """
    if problem.positions:
        return np.array([complex(*problem.positions[node]) for node in problem.nodes])
    node_count = len(problem.nodes)
    node_index = {node: index for index, node in enumerate(problem.nodes)}
    tails, heads = np.array(
        [(node_index[arc.tail], node_index[arc.head]) for arc in problem.arcs]
    ).T
    adjacency = csr_array((np.ones(len(tails)), (tails, heads)), shape=(node_count, node_count))
    rng = np.random.default_rng(0)
    landmarks = rng.permutation(node_count)[: PLOT_PARAMETERS.landmark_count]
    hops = dijkstra(adjacency, directed=False, indices=landmarks, unweighted=True)
    squared_hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1).T ** 2
    squared_hops -= squared_hops.mean(axis=0)
    squared_hops -= squared_hops.mean(axis=1, keepdims=True)
    points = squared_hops @ np.linalg.svd(squared_hops, full_matrices=False).Vh[:2].T
    points = points / np.abs(points).max() + rng.normal(0, 0.1 / node_count**0.5, points.shape)
    if node_count <= PLOT_PARAMETERS.max_spring_layout_nodes:
        graph = nx.Graph(zip(tails.tolist(), heads.tolist(), strict=True))
        if nx.is_connected(graph):
            spring_layout = nx.kamada_kawai_layout(graph, pos=dict(enumerate(points)))
            points = np.array([spring_layout[index] for index in range(node_count)])
    positions = points[:, 0] + 1j * points[:, 1]
    direction = positions[node_index[problem.sink]] - positions[node_index[problem.source]]
    rotated_positions: PointArray = positions * np.exp(-1j * np.angle(direction))
    return rotated_positions
