"""The airway network as kernel arrays, with cached A* potentials."""

import math
from typing import Literal, NamedTuple

import numpy as np

from .costs import ArcCosts, build_costs, build_static_costs
from .geometry import Float64Array, Int64Array, compute_distances, to_unit_vectors
from .kernels import AirwayArrays, AStarWorkspace, run_a_star
from .problem import AirwayProblem, FlightQuery, Route

PotentialType = Literal["min-costs", "great-circle", "none"]

# The limit on cached destinations times nodes. Each value takes 8 bytes.
MAX_POTENTIAL_VALUES = 150_000_000


class AStarResult(NamedTuple):
    """A path found by A*."""

    label: float
    """The destination's label, which can be below `cost` if waiting was allowed."""
    cost: float
    """The path's cost without waiting."""
    arcs: list[int]
    """The path's arcs, as indices in `AirwayNetwork.graph`."""


class AirwayNetwork:
    """The search graph of a problem. It is not thread-safe, because searches share a workspace.

    Methods take the problem's node indices and the graph's arc indices.
    """

    def __init__(self, problem: AirwayProblem, potential_type: PotentialType = "min-costs") -> None:
        self.problem = problem
        self._potential_type = potential_type
        latitudes, longitudes = np.array(problem.coordinates).T
        # The graph renumbers the nodes in geographic order, for memory locality.
        node_order = np.lexsort((longitudes, latitudes // 2))
        node_count = len(node_order)
        self._graph_index = np.argsort(node_order)
        self._ids = [problem.ids[node] for node in node_order]
        self._points = to_unit_vectors(latitudes, longitudes)[node_order]
        endpoints = self._graph_index[np.array(problem.arcs, np.int64).reshape(-1, 2)]
        self._arc_order = np.argsort(endpoints[:, 0], kind="stable")
        tails, heads = endpoints[self._arc_order].T
        lengths = compute_distances(self._points[tails], self._points[heads])
        costs = build_costs(problem, self._arc_order, lengths)
        self.graph = _build_graph(node_count, tails, heads, lengths, problem.airspeed, costs)
        reverse_order = np.argsort(heads, kind="stable")
        reverse_costs = costs.min_cost[reverse_order]
        self._reverse_graph = _build_graph(
            node_count,
            heads[reverse_order],
            tails[reverse_order],
            reverse_costs,
            0.0,
            build_static_costs(reverse_costs),
        )
        self._workspace = _allocate_workspace(node_count, len(endpoints))
        self._zero_potential = np.zeros(node_count)
        has_length = lengths > 0
        costs_per_km = costs.min_cost[has_length] / lengths[has_length]
        self._min_cost_per_km = np.min(costs_per_km, initial=1.0)
        self._has_parallel_arcs = bool((np.diff(np.sort(tails * node_count + heads)) == 0).any())
        self._potentials: dict[int, Float64Array] = {}
        self.max_destinations = MAX_POTENTIAL_VALUES // node_count

    @property
    def has_non_fifo_arcs(self) -> bool:
        return len(self.graph.non_fifo_end_time) > 0

    def get_potential(self, destination: int) -> Float64Array:
        """Return a time-independent lower bound on each graph node's cost to `destination`."""
        if self._potential_type == "none":
            return self._zero_potential
        if destination not in self._potentials:
            if len(self._potentials) >= self.max_destinations:
                # Evicting the newest entry keeps the precomputed destinations in the cache.
                self._potentials.popitem()
            self._potentials[destination] = self._compute_potential(self._graph_index[destination])
        return self._potentials[destination]

    def find_path(
        self,
        query: FlightQuery,
        prefix: list[int],
        cost_limit: float = math.inf,
        *,
        allow_waiting: bool = False,
    ) -> AStarResult | None:
        """Return a path that starts with `prefix` and has a label below `cost_limit`, or None."""
        potential = self.get_potential(query.destination)
        workspace = self._workspace
        workspace.path[: len(prefix)] = prefix
        label, cost, arc_count = run_a_star(
            self.graph,
            workspace,
            potential,
            self._graph_index[query.origin],
            self._graph_index[query.destination],
            query.departure,
            len(prefix),
            cost_limit,
            allow_waiting,
        )
        if arc_count < 0:
            return None
        return AStarResult(label, cost, workspace.path[:arc_count].tolist())

    def list_next_arcs(self, origin: int, prefix: list[int]) -> list[int]:
        """Return the arcs that extend the path `prefix` from `origin` without repeating a node."""
        offsets, heads = self.graph.arc_offsets, self.graph.head
        nodes = [self._graph_index[origin], *heads[prefix].tolist()]
        arcs = range(offsets[nodes[-1]], offsets[nodes[-1] + 1])
        return [arc for arc in arcs if int(heads[arc]) not in nodes]

    def decode_route(self, origin: int, arcs: list[int]) -> Route:
        """Convert the path `arcs` from `origin` to a `Route`."""
        ids = self._ids
        nodes = [self._graph_index[origin], *self.graph.head[arcs].tolist()]
        problem_arcs = self._arc_order[arcs].tolist() if self._has_parallel_arcs else ()
        return Route(tuple([ids[node] for node in nodes]), tuple(problem_arcs))

    def _compute_potential(self, destination: int) -> Float64Array:
        """Compute the potential for `destination`, which is a node index of the graph."""
        if self._potential_type == "great-circle":
            distances = compute_distances(self._points, self._points[destination])
            return distances * float(self._min_cost_per_km)
        # The target -1 is never reached, so this labels every node that can reach `destination`.
        graph, workspace = self._reverse_graph, self._workspace
        run_a_star(graph, workspace, self._zero_potential, destination, -1, 0.0, 0, math.inf, False)
        return workspace.cost.copy()


def warm_up_kernels() -> None:
    """Compile the kernel, or load it from the cache, by solving a one-node problem."""
    problem = AirwayProblem([{"id": 0, "lat": 0, "lon": 0}], [], 0, 0, variant="static")
    AirwayNetwork(problem).find_path(problem.queries[0], [])


def _build_graph(
    node_count: int,
    tails: Int64Array,
    heads: Int64Array,
    lengths: Float64Array,
    airspeed: float,
    costs: ArcCosts,
) -> AirwayArrays:
    """Return the kernel arrays for arcs that are sorted by `tails`."""
    intervals = costs.non_fifo_intervals
    return AirwayArrays(
        arc_offsets=np.searchsorted(tails, np.arange(node_count + 1)),
        tail=tails.astype(np.int32),
        head=heads.astype(np.int32),
        length=lengths,
        airspeed=airspeed,
        times=costs.times,
        samples=costs.samples,
        min_cost=costs.min_cost,
        non_fifo_offsets=np.searchsorted(intervals.arc, np.arange(len(tails) + 1)),
        non_fifo_end_time=intervals.end_time,
        non_fifo_min_exit_time=intervals.min_exit_time,
    )


def _allocate_workspace(node_count: int, arc_count: int) -> AStarWorkspace:
    return AStarWorkspace(
        cost=np.full(node_count, np.inf),
        predecessor_arc=np.zeros(node_count, np.int64),
        is_settled=np.zeros(node_count, np.bool_),
        reached_nodes=np.zeros(node_count + 1, np.int64),
        heap_keys=np.zeros(arc_count + 1),
        heap_nodes=np.zeros(arc_count + 1, np.int64),
        path=np.zeros(node_count, np.int64),
    )
