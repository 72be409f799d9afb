"""The candidate arcs of each demand. Exact models need variables only for these arcs."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Int64Array
from ..cancellation import checkpoint
from ..values import to_decimal_fraction
from .passenger_graph import NO_ROUTE, PassengerGraph, get_passenger_graph
from .problem import RoutingProblem

_DEMANDS_TO_SAMPLE = 500


class RouteChoice(NamedTuple):
    """The candidate arcs of one demand, whose loss is the sum of their detours and slacks.

    A model may instead select no route at `max_loss`, the maximum loss under any timetable. It
    therefore needs only the routes that can have a smaller loss.
    """

    demand_index: int
    weight: int
    max_loss: int
    arcs: Int64Array  # Arc indices, sorted by head node.
    detours: Int64Array  # The reduced cost of each arc at the lower bounds.
    max_slacks: Int64Array  # The maximum slack at which each arc can be useful.
    is_pruned: bool  # True if the detour factor removed a potentially useful arc.


def iter_route_choices(graph: PassengerGraph, detour: float | None = None) -> Iterator[RouteChoice]:
    """Yield a `RouteChoice` for each demand whose travel time depends on the timetable.

    Routes longer than `detour` times the shortest route, at the lower bounds, are excluded.
    """

    @functools.lru_cache(maxsize=1 + 20_000_000 // (graph.node_count + 1))
    def get_distances(node: int) -> Int64Array:
        node_distances = graph.compute_distances(
            graph.min_lengths, np.array([node]), reverse=node not in sources
        )[0]
        return np.array(np.minimum(node_distances, NO_ROUTE // 4), np.int64)

    sources = set(graph.sources.values())
    head_order = np.argsort(graph.heads, kind="stable")
    tails = graph.tails[head_order]
    heads = graph.heads[head_order]
    min_lengths = graph.min_lengths[head_order]
    for demand in np.flatnonzero(graph.min_travel_times < graph.max_travel_times).tolist():
        checkpoint()
        min_time = int(graph.min_travel_times[demand])
        max_time = int(graph.max_travel_times[demand])
        source_distances = get_distances(graph.demand_sources[demand])
        sink_distances = get_distances(graph.demand_sinks[demand])
        route_lengths = source_distances[tails] + min_lengths + sink_distances[heads]
        candidate_arcs = np.flatnonzero(route_lengths < max_time)
        # Passengers alight at the first arrival at their destination.
        arrivals = tails[candidate_arcs[heads[candidate_arcs] == graph.demand_sinks[demand]]]
        useful_arcs = candidate_arcs[
            (heads[candidate_arcs] == graph.demand_sinks[demand])
            | ~np.isin(tails[candidate_arcs], arrivals)
        ]
        retained_arcs = (
            useful_arcs[route_lengths[useful_arcs] <= int(to_decimal_fraction(detour) * min_time)]
            if detour
            else useful_arcs
        )
        yield RouteChoice(
            demand,
            graph.demand_weights[demand],
            max_time - min_time,
            head_order[retained_arcs],
            min_lengths[retained_arcs]
            + sink_distances[heads[retained_arcs]]
            - sink_distances[tails[retained_arcs]],
            max_time - 1 - route_lengths[retained_arcs],
            is_pruned=len(retained_arcs) < len(useful_arcs),
        )


def compute_slice_starts(slice_count: int, period: int) -> list[int]:
    """Return the start time of each of `slice_count` slices, followed by `period`."""
    return [-(-slice_index * period // slice_count) for slice_index in range(slice_count + 1)]


def sample_demands(problem: RoutingProblem) -> tuple[PassengerGraph, int]:
    """Return the graph of a regular sample of the demands, and the sampling stride."""
    stride = 1 + len(problem.demands) // _DEMANDS_TO_SAMPLE
    sampled_problem = (
        problem.copy_with(demands=problem.demands[::stride]) if stride > 1 else problem
    )
    return get_passenger_graph(sampled_problem), stride


def estimate_arc_count(problem: RoutingProblem, detour: float | None = None) -> int:
    """Estimate the total number of candidate arcs over all demands, from a sample."""
    graph, stride = sample_demands(problem)
    return stride * sum(len(choice.arcs) for choice in iter_route_choices(graph, detour))
