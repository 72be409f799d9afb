"""Builder of the routing kernels' flat arrays from the passenger graph."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...instances.arrays import Int64Array
from ...instances.cancellation import checkpoint
from ...instances.routing import RoutingProblem
from ...instances.routing.passenger_graph import NO_ROUTE, PassengerGraph, get_passenger_graph
from ..kernels.arrays import RecordArray, SolutionVector
from ..kernels.simd import LANE_COUNT, UINT16_MAX, allocate_aligned
from .kernels.arrays import (
    ACCESS_ARC_DTYPE,
    CONSTRAINT_DTYPE,
    EVENT_DTYPE,
    MEETING_POINT_DTYPE,
    MOVE_GROUP_DTYPE,
    OD_PAIR_DTYPE,
    RIDE_DTYPE,
    SYMMETRY_DTYPE,
    DirectedRideGraph,
    DistanceLabels,
    RoutingArrays,
    RoutingWorkspace,
)
from .kernels.trial_evaluation import MAX_TRIALS
from .periodic_layout import LoadWeightedLayout
from .weighted_network import build_load_weighted_network


class RoutingLayoutParameters(NamedTuple):
    """Resolution and buffer sizes of the routing kernels."""

    max_ticks: int = 60_000
    """Maximum travel time in ticks. Longer routes make the tick coarser."""
    meetings_per_pair: int = 8
    """Capacity of `meeting_points` per origin-destination pair."""
    meetings_per_event: int = 100
    """Additional capacity of `meeting_points` per event of the largest group."""
    max_trial_vectors: int = 1_000_000
    """Vector limit of `trial_distances`. A larger group is moved only with fixed loads."""


ROUTING_LAYOUT = RoutingLayoutParameters()


_ConstraintRow = tuple[int, int, int, int, float]  # fields of CONSTRAINT_DTYPE
_SymmetryRow = tuple[int, int, int]  # fields of SYMMETRY_DTYPE


class RoutingLayout:
    """Kernel data of a routing problem: `arrays`, `ride_graphs` and `periodic_layout`.

    `ride_graphs` is (forward, backward). Node indices refer to `periodic_layout.network`.
    """

    def __init__(self, problem: RoutingProblem) -> None:
        self._graph = graph = get_passenger_graph(problem)
        network = build_load_weighted_network(problem)
        self.uses_activity_weights = problem.uses_activity_weights
        self.periodic_layout = layout = LoadWeightedLayout(
            network, {ride.id for ride in graph.rides}
        )
        self._relations = [
            layout.to_kernel_relation(relation) for relation in layout.relation_indices
        ]
        weights = (
            layout.initial_loads
            if problem.uses_activity_weights
            else np.zeros_like(layout.initial_loads)
        )
        self.relations = np.array(
            [
                (*relation, weight)
                for relation, weight in zip(self._relations, weights, strict=True)
            ],
            CONSTRAINT_DTYPE,
        )
        self._hard_constraints = self.relations[self.relations["span"] < problem.period - 1]
        self._event_order = _sort_in_running_order(graph)
        self._event_ranks = np.argsort(self._event_order)
        events = np.array(
            [layout.locate_event(graph.events[event_index]) for event_index in self._event_order],
            EVENT_DTYPE,
        )

        # Demands that have no route, or that always reach their time limit, have a constant cost.
        variable_demands = np.flatnonzero(
            (graph.min_travel_times < NO_ROUTE)
            & (graph.min_travel_times < graph.travel_time_limits)
        )
        self._units_per_tick = max(
            1,
            math.ceil(
                graph.max_travel_times[variable_demands].max(initial=0) / ROUTING_LAYOUT.max_ticks
            ),
        )
        sources, source_lanes = np.unique(
            graph.demand_sources[variable_demands], return_inverse=True
        )
        sinks, sink_lanes = _assign_sink_lanes(source_lanes, graph.demand_sinks[variable_demands])
        self.ride_graphs = (
            self._build_ride_graph(sources, is_backward=False),
            self._build_ride_graph(sinks, is_backward=True),
        )
        cell_indices = (
            source_lanes // LANE_COUNT * len(sinks) + sink_lanes
        ) * LANE_COUNT + source_lanes % LANE_COUNT

        def build_demand_table[Element: np.generic](
            values: NDArray[np.number], dtype: type[Element]
        ) -> NDArray[Element]:
            table = allocate_aligned(_count_vectors(len(sources)) * len(sinks) * LANE_COUNT, dtype)
            table[cell_indices] = values[variable_demands]
            return table

        self.arrays = RoutingArrays(
            problem.period,
            1 / self._units_per_tick,
            layout.origin_node,
            events,
            build_demand_table(graph.passenger_counts, np.float32),
            build_demand_table(graph.min_travel_times // self._units_per_tick, np.uint16),
            build_demand_table(-(-graph.max_travel_times // self._units_per_tick), np.uint16),
            *self._build_move_groups(problem, events["node"]),
        )

    def is_feasible(self, times: SolutionVector) -> bool:
        """Return whether `times` satisfy all bounds and symmetries, with the origin node at 0."""
        constraints = self._hard_constraints
        symmetries = self.arrays.symmetries
        period = self.arrays.period
        slacks = (
            times[constraints["node"]] - times[constraints["other_node"]] - constraints["offset"]
        ) % period
        deviations = (
            times[symmetries["node"]] + times[symmetries["other_node"]] - symmetries["time_sum"]
        ) % period
        is_origin_at_zero = self.arrays.origin_node < 0 or times[self.arrays.origin_node] == 0
        return bool(
            is_origin_at_zero and (slacks <= constraints["span"]).all() and not deviations.any()
        )

    def create_workspace(
        self, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
    ) -> tuple[tuple[DistanceLabels, DistanceLabels], RoutingWorkspace]:
        """Allocate one worker's (forward, backward) labels and workspace, seeded from `rng`."""
        routing_arrays = self.arrays
        network = self.periodic_layout.network
        event_count = len(routing_arrays.events)
        pair_count = int(np.count_nonzero(routing_arrays.max_travel_times))
        groups = [
            routing_arrays.group_events[group["event_start"] : group["event_end"]]
            for group in routing_arrays.move_groups
        ]
        max_group_size = max(map(len, groups), default=0)
        max_group_rides = max(
            (
                np.diff(ride_graph.ride_offsets)[group_events].sum()
                for ride_graph in self.ride_graphs
                for group_events in groups
            ),
            default=0,
        )
        forward_labels, backward_labels = (
            DistanceLabels(
                ride_lengths=np.zeros(len(ride_graph.rides), np.uint16),
                distances=allocate_aligned(
                    _count_vectors(ride_graph.lane_count) * event_count * LANE_COUNT, np.uint16
                ),
                is_needed=np.zeros(ride_graph.lane_count, np.bool_),
                trial_distances=allocate_aligned(
                    ride_graph.lane_count * max_group_size * LANE_COUNT, np.uint16
                ),
            )
            for ride_graph in self.ride_graphs
        )
        return (forward_labels, backward_labels), RoutingWorkspace(
            random=np.full(16, rng.integers(2**63), np.uint64),
            rows=allocate_aligned(MAX_TRIALS, np.float32),
            trial_times=allocate_aligned(len(network.node_lines) * MAX_TRIALS, np.float32),
            block_shifts=allocate_aligned(max(max_group_size, 1) * LANE_COUNT, np.float32),
            trial_lengths=allocate_aligned(int(max_group_rides) * LANE_COUNT, np.uint16),
            is_moving=np.zeros(len(network.node_lines), np.bool_),
            group_positions=np.full(event_count, -1, np.int32),
            travel_times=allocate_aligned(len(routing_arrays.max_travel_times), np.uint16),
            predecessor_rides=allocate_aligned(event_count * LANE_COUNT, np.uint16),
            flows=allocate_aligned(event_count * LANE_COUNT, np.float32),
            unrouted_passengers=allocate_aligned(
                self.ride_graphs[1].lane_count * LANE_COUNT, np.float32
            ),
            od_pairs=np.zeros(pair_count, OD_PAIR_DTYPE),
            meeting_points=np.zeros(
                ROUTING_LAYOUT.meetings_per_pair * pair_count
                + ROUTING_LAYOUT.meetings_per_event * max_group_size
                + 1,
                MEETING_POINT_DTYPE,
            ),
            exit_positions=np.zeros(max_group_size + 1, np.uint32),
            exit_lane_masks=np.zeros(max_group_size + 1, np.int64),
            stop_flag=stop_flag,
        )

    def _build_ride_graph(self, terminals: Int64Array, *, is_backward: bool) -> DirectedRideGraph:
        """Return the ride graph with one lane per entry of `terminals`.

        These are sinks if `is_backward` is set, and sources otherwise.
        """
        graph = self._graph
        ride_count = len(self._graph.rides)
        heads, tails = (graph.tails, graph.heads) if is_backward else (graph.heads, graph.tails)
        ranks = self._event_ranks[heads[:ride_count]]
        ride_order = np.argsort(ranks, kind="stable")
        rides = []
        for arc in ride_order.tolist():
            checkpoint()
            relation = self.periodic_layout.activity_relations[graph.rides[arc].id]
            rides.append(
                (
                    *self._relations[relation][:3],
                    graph.min_lengths[arc] / self._units_per_tick,
                    relation,
                )
            )

        terminal_lanes = defaultdict(list)
        for lane, terminal in enumerate(terminals.tolist()):
            terminal_lanes[terminal].append(lane)
        access_arcs = []
        penalties = list[int]()
        penalty_offsets = dict[tuple[int, ...], int]()
        for arc in np.flatnonzero(np.isin(tails, terminals)).tolist():
            arc_penalties = (0,) if is_backward else graph.slice_penalties[arc - ride_count]
            if arc_penalties not in penalty_offsets:
                penalty_offsets[arc_penalties] = len(penalties)
                penalties += [
                    min(round(penalty / self._units_per_tick), UINT16_MAX)
                    for penalty in arc_penalties
                ]
            penalty_fields = (
                penalty_offsets[arc_penalties],
                len(arc_penalties),
                min(min(arc_penalties) // self._units_per_tick, UINT16_MAX),
            )
            access_arcs += [
                (self._event_ranks[heads[arc]], lane, *penalty_fields)
                for lane in terminal_lanes[tails[arc]]
            ]
        access_array = np.array(sorted(access_arcs), ACCESS_ARC_DTYPE)
        event_bounds = np.arange(len(self._event_order) + 1)
        return DirectedRideGraph(
            is_backward=is_backward,
            lane_count=len(terminals),
            ride_offsets=ranks[ride_order].searchsorted(event_bounds).astype(np.uint32),
            rides=np.array(rides, RIDE_DTYPE),
            predecessor_events=self._event_ranks[tails[ride_order]].astype(np.uint32),
            access_offsets=access_array["event"].searchsorted(event_bounds).astype(np.uint32),
            access_arcs=access_array,
            slice_penalties=np.array(penalties, np.float32),
        )

    def _build_move_groups(
        self, problem: RoutingProblem, event_nodes: NDArray[np.uint32]
    ) -> tuple[RecordArray, NDArray[np.uint32], RecordArray, RecordArray]:
        """Return the move groups, and the events, constraints and symmetries that they index."""
        network = self.periodic_layout.network
        period = problem.period
        node_events = defaultdict[int, list[int]](list)
        node_constraints = defaultdict[int, list[_ConstraintRow]](list)
        node_symmetries = defaultdict[int, list[_SymmetryRow]](list)
        for event, node in enumerate(event_nodes.tolist()):
            node_events[node].append(event)
        for constraint in self.relations.tolist():
            node, other_node, _, span, weight = constraint
            for endpoint in (
                (node, other_node) if (weight or span < period - 1) and node != other_node else ()
            ):
                node_constraints[endpoint].append(constraint)
        for pair, time_sum in problem.symmetries.items():
            (node, offset), (other_node, other_offset) = map(
                self.periodic_layout.locate_event, pair
            )
            node_symmetries[node].append(
                (node, other_node, (time_sum - offset - other_offset) % period)
            )
            node_symmetries[other_node].append(node_symmetries[node][-1])

        groups = []
        group_events = list[int]()
        constraints = list[_ConstraintRow]()
        symmetries = list[_SymmetryRow]()
        for line_index, line in enumerate(network.lines):
            checkpoint()
            group_nodes = list(range(line["node_start"], line["node_end"]))
            group_symmetries = dict[_SymmetryRow, _SymmetryRow]()
            group_node_set = set(group_nodes)
            for node in group_nodes:
                for first_node, other_node, time_sum in node_symmetries[node]:
                    # The node that is already in the group determines the time of its partner.
                    ordered_pair = (
                        (first_node, other_node)
                        if first_node in group_node_set
                        else (other_node, first_node)
                    )
                    group_symmetries.setdefault(
                        (first_node, other_node, time_sum), (*ordered_pair, time_sum)
                    )
                    group_nodes += {first_node, other_node} - group_node_set
                    group_node_set |= {first_node, other_node}
            events = sorted(event for node in group_nodes for event in node_events[node])
            if (
                len(events) * max(ride_graph.lane_count for ride_graph in self.ride_graphs)
                <= ROUTING_LAYOUT.max_trial_vectors
            ):
                range_starts = len(group_events), len(constraints), len(symmetries)
                group_events += events
                constraints += dict.fromkeys(
                    constraint for node in group_nodes for constraint in node_constraints[node]
                )
                symmetries += group_symmetries.values()
                range_ends = len(group_events), len(constraints), len(symmetries)
                groups.append(
                    (
                        line_index,
                        *(
                            range_bound
                            for pair in zip(range_starts, range_ends, strict=True)
                            for range_bound in pair
                        ),
                    )
                )
        return (
            np.array(groups, MOVE_GROUP_DTYPE),
            np.array(group_events, np.uint32),
            np.array(constraints, CONSTRAINT_DTYPE),
            np.array(symmetries, SYMMETRY_DTYPE),
        )


def _count_vectors(lane_count: int) -> int:
    """Return the number of SIMD vectors that cover `lane_count` lanes."""
    return -(-lane_count // LANE_COUNT)


def _assign_sink_lanes(
    source_lanes: Int64Array, sinks: Int64Array
) -> tuple[Int64Array, Int64Array]:
    """Return the sink by lane and the lane by demand.

    Each repetition of an origin-destination pair needs a separate lane.
    """
    pair_counts: dict[Hashable, int] = defaultdict(int)
    lanes: dict[tuple[int, int], int] = {}
    demand_lanes = []
    for pair in zip(source_lanes.tolist(), sinks.tolist(), strict=True):
        pair_counts[pair] += 1
        demand_lanes.append(lanes.setdefault((pair[1], pair_counts[pair]), len(lanes)))
    return np.array([sink for sink, _ in lanes], np.int64), np.array(demand_lanes, np.int64)


def _sort_in_running_order(graph: PassengerGraph) -> Int64Array:
    """Return the event indices, with each vehicle run ordered from its first to its last stop."""
    successors = defaultdict(list)
    for arc in np.flatnonzero(graph.is_change[: len(graph.rides)] == 0).tolist():
        successors[int(graph.tails[arc])].append(int(graph.heads[arc]))
    successor_events = {head for heads in successors.values() for head in heads}
    order = dict[int, None]()
    for start_event in sorted(range(len(graph.events)), key=successor_events.__contains__):
        stack = [start_event]
        while stack:
            if (event := stack.pop()) not in order:
                order[event] = None
                stack += successors[event]
    return np.array(list(order), np.int64)
