"""The solvers' array representation of a problem's arcs, signals and commodities."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np

from .linear_program import BoolArray, FloatArray, IntArray
from .problem import EventSignalsProblem, TrafficFlow

GreenArray = IntArray  # by arc: (start, duration) in seconds, or (0, cycle) without a signal


class Commodity(NamedTuple):
    """A flow with a positive demand, with node indices instead of ids."""

    id: str
    origin: int
    destination: int
    demand: float
    is_event: bool
    arc_mask: BoolArray  # by arc: True if an optimal flow may need it
    overload_costs: FloatArray  # by node: seconds per car, or infinity if it cannot overload
    has_route: bool


class RoadArrays:
    """A road network as arrays by arc or node index. Capacities are in cars per cycle."""

    def __init__(self, problem: EventSignalsProblem) -> None:
        self.problem, self.cycle, self.vary = problem, problem.cycle, problem.vary
        self.arc_ids, self.node_ids = list(problem.arcs), list(problem.nodes)
        self._node_index = {node_id: index for index, node_id in enumerate(self.node_ids)}
        arc_index = {arc_id: index for index, arc_id in enumerate(problem.arcs)}
        arcs = list(problem.arcs.values())
        self.tails = np.array([self._node_index[arc.tail] for arc in arcs])
        self.heads = np.array([self._node_index[arc.head] for arc in arcs])
        self.travel_times = np.array([arc.time for arc in arcs])
        self.capacities = np.array([arc.capacity for arc in arcs])
        self.queue_limits = np.array([problem.queues.get(node, np.inf) for node in self.node_ids])
        self.is_signal = np.array([arc.junction is not None for arc in arcs])
        self.signal_arcs = np.flatnonzero(self.is_signal)
        self.min_greens = np.array([arc.min_green for arc in arcs])
        self.baseline_greens: GreenArray = np.array([arc.green or (0, self.cycle) for arc in arcs])
        self.junction_arcs = defaultdict[str, list[int]](list)
        for arc_id, arc in problem.signals.items():
            self.junction_arcs[str(arc.junction)].append(arc_index[arc_id])
        # Conflicting arcs have an entry in both directions, which defaults to 0 seconds.
        self.intergreens: dict[tuple[int, int], int] = {}
        for from_id, to_id, seconds in problem.intergreens:
            pair = arc_index[from_id], arc_index[to_id]
            self.intergreens[pair] = max(seconds, self.intergreens.get(pair, 0))
            self.intergreens.setdefault((pair[1], pair[0]), 0)
        self.commodities = [
            self._build_commodity(flow) for flow in problem.flows.values() if flow.demand
        ]
        self.arc_copy_count = self.cycle * sum(
            int(commodity.arc_mask.sum()) for commodity in self.commodities
        )

    def compute_open_mask(self, greens: GreenArray, cycle_count: int = 1) -> BoolArray:
        """Return True where cars may enter under `greens`, by arc and second."""
        phases = (np.arange(cycle_count * self.cycle) - greens[:, :1]) % self.cycle
        is_open: BoolArray = (phases < greens[:, 1:]) & (self.capacities > 0)[:, None]
        return is_open

    def group_junctions(self) -> list[tuple[list[str], IntArray]]:
        """Return the sets of junctions that intergreens connect, each with its intergreens.

        An intergreen is a row (from arc, to arc, seconds).
        """
        junction_by_arc = {arc: name for name, arcs in self.junction_arcs.items() for arc in arcs}
        graph = nx.Graph([(name, name) for name in self.junction_arcs])
        graph.add_edges_from(
            (junction_by_arc[from_arc], junction_by_arc[to_arc])
            for from_arc, to_arc in self.intergreens
        )
        groups = sorted(map(sorted, nx.connected_components(graph)))
        group_index = {name: index for index, names in enumerate(groups) for name in names}
        group_rows: list[list[tuple[int, int, int]]] = [[] for _ in groups]
        for (from_arc, to_arc), seconds in self.intergreens.items():
            group_rows[group_index[junction_by_arc[from_arc]]].append((from_arc, to_arc, seconds))
        return [
            (names, np.array(rows, np.int64).reshape(-1, 3))
            for names, rows in zip(groups, group_rows, strict=True)
        ]

    def _build_commodity(self, flow: TrafficFlow) -> Commodity:
        """Compute the usable arcs and the overload costs of `flow`."""
        origin, destination = self._node_index[flow.origin], self._node_index[flow.destination]
        arc_mask = self.tails != destination
        if flow.arcs is not None:
            allowed_ids = set(flow.arcs)
            arc_mask &= np.array([arc_id in allowed_ids for arc_id in self.arc_ids])
        # The reverse graph has two layers. Paths enter the second at their first signal.
        node_count = len(self.node_ids)
        graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        graph.add_node(destination)
        columns = self.tails, self.heads, self.travel_times, self.is_signal
        for tail, head, travel_time, is_signal in zip(
            *(column[arc_mask].tolist() for column in columns), strict=True
        ):
            signal_cost = self.cycle if is_signal else 0
            graph.add_edge(head, tail + node_count if is_signal else tail, weight=travel_time)
            graph.add_edge(head + node_count, tail + node_count, weight=travel_time + signal_cost)
        distances = np.full(2 * node_count, np.inf)
        for node, distance in nx.single_source_dijkstra_path_length(graph, destination).items():
            distances[node] = distance
        costs = self.cycle + np.minimum(distances[:node_count], distances[node_count:])
        arc_mask &= np.isfinite(costs[self.heads])
        overload_costs = np.full(node_count, np.inf)
        if flow.is_event:
            overload_nodes = np.append(self.tails[self.signal_arcs], origin)
            overload_costs[overload_nodes] = costs[overload_nodes]
            arc_mask &= self.heads != origin  # Waiting at the origin dominates returning to it.
        has_route = bool(np.isfinite(costs[origin]))
        return Commodity(
            flow.id,
            origin,
            destination,
            flow.demand,
            flow.is_event,
            arc_mask,
            overload_costs,
            has_route,
        )
