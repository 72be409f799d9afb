"""The passenger routing graph, and shortest routes in it by Dijkstra's algorithm."""

import functools
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import dijkstra

from ..arrays import Float64Array, Int64Array
from ..cancellation import checkpoint
from ..errors import InputError
from ..limits import MAX_ROUTING_WORK
from ..periodic import Timetable
from ..values import require_finite
from .problem import (
    RoutingCache,
    RoutingProblem,
    build_routing_objective_grid,
    is_passenger_activity,
    validate_passenger_activity,
)

NO_ROUTE = 2**62
_DISTANCES_PER_BATCH = 1_000_000


class ShortestRoutes(NamedTuple):
    """The shortest route of each demand and its travel time, including penalties."""

    travel_times: Int64Array  # Indexed by demand. `NO_ROUTE` if unreachable.
    # Parallel arrays with one entry per route step, ordered from the last steps to the first.
    step_demands: Int64Array
    step_arcs: Int64Array


class PassengerGraph:
    """A graph whose nodes are the events, then the sources, then one sink per destination.

    A source represents the demands with the same origin and slice penalties. The arcs are the
    `rides`, then the boardings from sources, then the alightings to sinks.
    """

    def __init__(self, problem: RoutingProblem) -> None:
        self.period, self.events, self.demands = problem.period, problem.events, problem.demands
        self.event_indices = event_indices = {
            event: index for index, event in enumerate(self.events)
        }
        self.rides = [
            activity for activity in problem.network.activities if is_passenger_activity(activity)
        ]
        for ride in self.rides:
            validate_passenger_activity(ride)
        self.objective_grid = build_routing_objective_grid(problem)
        self.demand_weights = [
            int(demand.passengers / self.objective_grid.step) for demand in self.demands
        ]
        self.passenger_counts = np.array([float(demand.passengers) for demand in self.demands])
        limits = (NO_ROUTE if demand.longest is None else demand.longest for demand in self.demands)
        self.travel_time_limits = np.fromiter(limits, np.int64)

        self.sources = _assign_indices(
            ((demand.origin, demand.slice_penalties) for demand in self.demands), len(event_indices)
        )
        self.sinks = _assign_indices(
            (demand.destination for demand in self.demands), len(event_indices) + len(self.sources)
        )
        self.node_count = len(event_indices) + len(self.sources) + len(self.sinks)
        if len(self.sources) * self.node_count > MAX_ROUTING_WORK:
            raise InputError(
                f"{len(self.sources):,} origins and slices on {len(event_indices):,} events "
                f"exceed the limit of {MAX_ROUTING_WORK:,} for their product: "
                "use fewer slices, or --pairs"
            )
        self.demand_sources = _to_int64_array(
            [self.sources[demand.origin, demand.slice_penalties] for demand in self.demands]
        )
        self.demand_sinks = _to_int64_array(
            [self.sinks[demand.destination] for demand in self.demands]
        )

        events_by_stop: dict[tuple[str, Hashable], list[int]] = {}
        for event, stop_event in problem.stop_events.items():
            events_by_stop.setdefault((stop_event.kind, stop_event.stop), []).append(
                event_indices[event]
            )
        arcs = [(event_indices[ride.source], event_indices[ride.target]) for ride in self.rides]
        self.slice_penalties: list[tuple[int, ...]] = []  # Indexed by boarding arc.
        for (stop, penalties), source in self.sources.items():
            departures = events_by_stop.get(("departure", stop), [])
            arcs += [(source, event) for event in departures]
            self.slice_penalties += [penalties] * len(departures)
        self.boarding_arcs = slice(len(self.rides), len(arcs))
        for stop, sink in self.sinks.items():
            arcs += [(event, sink) for event in events_by_stop.get(("arrival", stop), [])]
        self.tails, self.heads = _to_int64_array(arcs).reshape(-1, 2).T

        self.is_change = self._pad_to_arc_count(
            [ride.kind.lower() == "change" for ride in self.rides]
        )
        self.lower_bounds = self._pad_to_arc_count([ride.lower for ride in self.rides])
        # The length of an arc ranges from `min_lengths` to `min_lengths + spans`.
        self.min_lengths = self.lower_bounds + problem.change_penalty * self.is_change
        self.spans = self._pad_to_arc_count(
            [min(a.upper - a.lower, self.period - 1) for a in self.rides]
        )
        self.min_lengths[self.boarding_arcs] = list(map(min, self.slice_penalties))
        self.spans[self.boarding_arcs] = [
            max(penalties) - min(penalties) for penalties in self.slice_penalties
        ]

    @functools.cached_property
    def min_travel_times(self) -> Int64Array:
        """A lower bound on the travel time of each demand under any timetable."""
        return self.compute_travel_times(self.min_lengths)

    @functools.cached_property
    def max_travel_times(self) -> Int64Array:
        """An upper bound on the capped travel time of each demand under any timetable."""
        return np.minimum(
            self.compute_travel_times(self.min_lengths + self.spans), self.travel_time_limits
        )

    @functools.cached_property
    def lower_bound(self) -> float:
        return self.objective_grid.to_objective(self.compute_total_time(self.min_travel_times))

    def cap_travel_times(self, times: Int64Array) -> Int64Array:
        """Cap `times` at the travel time limits. An unreachable demand with no limit counts 0."""
        capped_times = np.minimum(times, self.travel_time_limits)
        return np.where(capped_times == NO_ROUTE, 0, capped_times)

    def compute_total_time(self, times: Int64Array) -> int:
        """Return the objective for the travel `times` of the demands, in grid steps."""
        return sum(
            map(
                int.__mul__, self.demand_weights, self.cap_travel_times(times).tolist(), strict=True
            )
        )

    def compute_arc_lengths(self, timetable: Timetable) -> Int64Array:
        """Return the length of each arc under `timetable`, including penalties."""
        times = _to_int64_array(
            [int(timetable.get(event, 0)) % self.period for event in self.events]
        )
        rides = slice(len(self.rides))
        lengths = self.min_lengths.copy()
        gaps = times[self.heads[rides]] - times[self.tails[rides]]
        lengths[rides] += (gaps - self.lower_bounds[rides]) % self.period
        starts = zip(
            self.slice_penalties, times[self.heads[self.boarding_arcs]].tolist(), strict=True
        )
        lengths[self.boarding_arcs] = [
            penalties[time * len(penalties) // self.period] for penalties, time in starts
        ]
        return lengths

    def compute_travel_times(self, lengths: Int64Array) -> Int64Array:
        return self.find_shortest_routes(lengths, trace_routes=False).travel_times

    def find_shortest_routes(
        self, lengths: Int64Array, *, trace_routes: bool = True
    ) -> ShortestRoutes:
        """Route all demands under the arc `lengths`, breaking ties by the number of changes.

        If `trace_routes` is false, the result has travel times but no steps.
        """
        times = np.full(len(self.demands), NO_ROUTE)
        steps = [np.zeros((2, 0), np.int64)]
        matrix, arcs = self._build_matrix(lengths * self.node_count + self.is_change)
        keys = self.tails[arcs] * self.node_count + self.heads[arcs]
        for sources, demands in self._iter_source_batches():
            distances, predecessors = dijkstra(matrix, indices=sources, return_predecessors=True)
            rows, nodes = self.demand_sources[demands] - sources[0], self.demand_sinks[demands]
            sink_distances = distances[rows, nodes]
            is_active = np.isfinite(sink_distances)
            times[demands[is_active]] = (
                sink_distances[is_active].astype(np.int64) // self.node_count
            )
            while trace_routes and is_active.any():
                demands, rows, nodes = demands[is_active], rows[is_active], nodes[is_active]
                previous_nodes = predecessors[rows, nodes].astype(np.int64)
                steps.append(
                    np.stack(
                        [demands, arcs[keys.searchsorted(previous_nodes * self.node_count + nodes)]]
                    )
                )
                nodes, is_active = previous_nodes, previous_nodes < len(self.events)
        return ShortestRoutes(times, *np.concatenate(steps, axis=1))

    def trace_rides(
        self, lengths: Int64Array, events: Int64Array, sinks: Int64Array
    ) -> tuple[Int64Array, Int64Array]:
        """Return the route and ride index of each step from each `events[i]` to `sinks[i]`."""
        matrix, arcs = self._build_matrix(lengths * self.node_count + self.is_change)
        keys = self.tails[arcs] * self.node_count + self.heads[arcs]
        steps = [np.zeros((2, 0), np.int64)]
        distinct_sinks = np.unique(sinks)
        batch_size = 1 + _DISTANCES_PER_BATCH // self.node_count
        for batch in np.split(distinct_sinks, range(batch_size, len(distinct_sinks), batch_size)):
            checkpoint()
            _, successors = dijkstra(matrix.T, indices=batch, return_predecessors=True)
            routes = np.flatnonzero(np.isin(sinks, batch))
            nodes = events[routes]
            while len(routes):
                next_nodes = successors[batch.searchsorted(sinks[routes]), nodes].astype(np.int64)
                is_ride = next_nodes < len(self.events)
                rides = arcs[keys.searchsorted(nodes * self.node_count + next_nodes)]
                steps.append(np.stack([routes, rides])[:, is_ride])
                routes, nodes = routes[is_ride], next_nodes[is_ride]
        routes, rides = np.concatenate(steps, axis=1)
        return routes, rides

    def compute_arc_loads(self, journeys: ShortestRoutes) -> Float64Array:
        """Return the passenger count on each arc, excluding demands over their time limit."""
        served_passengers = self.passenger_counts * (
            journeys.travel_times <= self.travel_time_limits
        )
        loads = np.bincount(
            journeys.step_arcs, served_passengers[journeys.step_demands], len(self.tails)
        )
        return loads.astype(np.float64)

    def compute_activity_loads(self, timetable: Timetable | None) -> dict[Hashable, float]:
        """Return the load of each ride by id under `timetable`, or at the lower bounds if None."""
        lengths = self.min_lengths if timetable is None else self.compute_arc_lengths(timetable)
        loads = self.compute_arc_loads(self.find_shortest_routes(lengths)).round(6).tolist()
        return {
            ride.id: require_finite(load, "a load")
            for ride, load in zip(self.rides, loads, strict=False)
        }

    def compute_distances(
        self, lengths: Int64Array, nodes: Int64Array, *, reverse: bool
    ) -> Float64Array:
        """Return the distances from each of `nodes` to all nodes, or to each if `reverse`."""
        matrix, _ = self._build_matrix(lengths)
        return dijkstra(matrix.T if reverse else matrix, indices=nodes)

    def _build_matrix(self, lengths: Int64Array) -> tuple[csr_array[np.float64], Int64Array]:
        """Return the adjacency matrix with the shortest of parallel arcs, and their arc indices."""
        order = np.lexsort((lengths, self.tails * self.node_count + self.heads))
        _, first_indices = np.unique(
            (self.tails * self.node_count + self.heads)[order], return_index=True
        )
        arcs = order[first_indices]
        endpoints = self.tails[arcs].astype(np.int32), self.heads[arcs].astype(np.int32)
        return csr_array(
            (lengths[arcs].astype(float), endpoints), (self.node_count, self.node_count)
        ), arcs

    def _iter_source_batches(self) -> Iterator[tuple[Int64Array, Int64Array]]:
        """Yield batches of source nodes with their demand indices, to bound memory use."""
        batch_size = 1 + _DISTANCES_PER_BATCH // (self.node_count + 1)
        end = len(self.events) + len(self.sources)
        for start in range(len(self.events), end, batch_size):
            checkpoint()
            demands = np.flatnonzero(
                (self.demand_sources >= start) & (self.demand_sources < start + batch_size)
            )
            yield np.arange(start, min(start + batch_size, end)), demands

    def _pad_to_arc_count(self, ride_values: list[int]) -> Int64Array:
        """Extend `ride_values` with zeros for the boarding and alighting arcs."""
        return _to_int64_array(ride_values + [0] * (len(self.tails) - len(ride_values)))


def get_passenger_graph(problem: RoutingProblem) -> PassengerGraph:
    """Return the cached graph of `problem`, rebuilding it if the problem has grown."""
    collections = problem.network.activities, problem.events, problem.stop_events, problem.demands
    cache_key = id(problem.network), problem.change_penalty, *map(len, collections)
    graph = problem.cache.graph
    if problem.cache.key != cache_key or not isinstance(graph, PassengerGraph):
        graph = PassengerGraph(problem)
        problem.cache = RoutingCache(cache_key, graph)
    return graph


def _assign_indices[Value](keys: Iterable[Value], start: int) -> dict[Value, int]:
    """Assign consecutive indices from `start` to the distinct `keys`."""
    return {key: index for index, key in enumerate(dict.fromkeys(keys), start)}


def _to_int64_array(values: ArrayLike) -> Int64Array:
    return np.array(values, np.int64)
