"""Conversion of the passenger graph to the flat arrays of the railway kernels."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ...instances.cancellation import checkpoint
from ...instances.railway.side_constraints import PeriodicGap, RailwayProblem
from ...instances.routing.origin_wait import group_departures_by_source
from ...instances.routing.passenger_graph import NO_ROUTE, PassengerGraph
from .kernels import arrays
from .kernels.arrays import DijkstraWorkspace, PassengerArrays
from .terms import TermRegistry, build_csr_lists, compute_list_offsets, create_int32_zeros


def build_passenger_arrays(
    problem: RailwayProblem, graph: PassengerGraph, terms: TermRegistry
) -> PassengerArrays:
    """Build the routing arrays of `graph`, and register their cost terms in `terms`."""
    intervals = problem.event_intervals
    period = graph.period
    risks = (
        problem.side_constraints.delay_risks.activity_costs
        if problem.side_constraints.delay_risks
        else {}
    )
    rides: list[list[tuple[float, ...]]] = [[] for _ in graph.events]
    for ride, min_length in zip(graph.rides, graph.min_lengths.tolist(), strict=False):
        checkpoint()
        # A passenger who misses a run takes the next, so the transfer cost has the target's
        # interval as its period.
        is_unconstrained = ride.upper - ride.lower >= period - 1
        term = terms.register_cost_term(
            PeriodicGap(*ride[1:4], intervals[ride.target] if is_unconstrained else period)
        )
        slack = terms.to_slack_fields(PeriodicGap(*ride[1:4], period))
        tail = graph.event_indices[ride.source]
        risk = risks.get(ride.id, 0)
        rides[graph.event_indices[ride.target]].append((*slack, min_length, tail, term, risk))
    origins, departures = list[tuple[int, ...]](), list[tuple[int, ...]]()
    pair_terms: list[int] = []
    origin_indices = {}
    for source, source_events in group_departures_by_source(graph).items():
        groups: dict[tuple[int, int, int], tuple[int, Hashable]] = {}
        for event_index in source_events:
            event = graph.events[event_index]
            node, offset = terms.event_nodes_and_offsets[event]
            interval = intervals[event]
            group_index, _ = groups.setdefault(
                (node, offset % interval, interval), (len(groups), event)
            )
            departures.append((event_index, node, offset % period, group_index))
        origin_indices[source] = len(origins)
        origins.append(
            (len(departures) - len(source_events), len(departures), len(pair_terms), len(groups))
        )
        if problem.side_constraints.counts_origin_wait:
            for (_, first_event), (_, second_event) in itertools.product(groups.values(), repeat=2):
                interval = math.gcd(intervals[first_event], intervals[second_event])
                pair_terms.append(
                    terms.register_cost_term(PeriodicGap(first_event, second_event, 0, interval))
                )
    demands, arrivals = defaultdict(list), defaultdict(list)
    for demand_index in np.flatnonzero(graph.min_travel_times < NO_ROUTE).tolist():
        demands[graph.demand_sinks[demand_index]].append(
            (
                origin_indices[graph.demand_sources[demand_index]],
                graph.passenger_counts[demand_index],
            )
        )
    for arc in range(graph.boarding_arcs.stop, len(graph.tails)):
        arrivals[graph.heads[arc]].append(graph.tails[arc])
    return PassengerArrays(
        counts_origin_wait=problem.side_constraints.counts_origin_wait,
        ride_offsets=compute_list_offsets(rides),
        rides=np.array(list(itertools.chain(*rides)), arrays.RIDE_DTYPE),
        arrival_events=build_csr_lists([arrivals[sink] for sink in demands]),
        demand_offsets=compute_list_offsets(list(demands.values())),
        demands=np.array(list(itertools.chain(*demands.values())), arrays.DEMAND_DTYPE),
        origins=np.array(origins, arrays.ORIGIN_DTYPE),
        departures=np.array(departures, arrays.DEPARTURE_DTYPE),
        departure_pair_terms=np.array(pair_terms, np.int32),
    )


def create_dijkstra_workspace(passengers: PassengerArrays) -> DijkstraWorkspace:
    """Allocate one worker's arrays for routing `passengers`."""
    event_count = len(passengers.ride_offsets) - 1
    return DijkstraWorkspace(
        distances=np.zeros(event_count, np.int64),
        next_rides=create_int32_zeros(event_count),
        next_events=create_int32_zeros(event_count),
        settled_events=create_int32_zeros(event_count),
        heap=np.zeros(event_count + len(passengers.rides), np.int64),
        flows=np.zeros(event_count),
        ride_lengths=create_int32_zeros(len(passengers.rides)),
        departure_order=create_int32_zeros(len(passengers.departures)),
        departure_times=create_int32_zeros(len(passengers.departures)),
    )
