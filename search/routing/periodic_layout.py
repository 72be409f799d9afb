"""Periodic layout of a routing problem, whose term weights are linear in the passenger loads."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Float32Array, Float64Array, Int64Array, expand_ranges
from ...instances.cancellation import checkpoint
from ...instances.periodic import Activity, PeriodicProblem, Timetable
from ...instances.periodic.pins import ORIGIN_EVENT
from ...instances.periodic.spanning_forest import find_rigid_components
from ..csr import compute_offsets, gather_rows
from ..kernels.arrays import RecordArray, SolutionVector
from ..periodic.kernels.arrays import MODULAR_TERM_DTYPE, PIECE_TERM_DTYPE, PeriodicArrays
from ..periodic.layout.builder import PeriodicLayout
from ..periodic.layout.terms import ArcTerms, create_records
from ..periodic.presolve import costs
from ..periodic.presolve.edges import build_edge_arrays
from ..periodic.presolve.reduction import CostGraph
from .kernels.arrays import LOAD_COEFFICIENT_DTYPE

# Loads are scaled to this sum and rounded only to find the lines and the cost unit.
_TOTAL_WEIGHT = 10**9


class SlackRelation(NamedTuple):
    """Activities with the slack (times[head] - times[tail] - offset) % period, at most `span`."""

    head: int
    tail: int
    offset: int
    span: int


class _DirectedRelations(NamedTuple):
    """Columns of relations along arcs. `slope` is -1 if a relation opposes its arc, else 1."""

    arc: Int64Array
    relation: Int64Array
    offset: Int64Array
    span: Int64Array
    slope: Int64Array

    def select_rows(self, rows: Int64Array | BoolArray) -> _DirectedRelations:
        return _DirectedRelations(*(column[rows] for column in self))


class LoadWeightedLayout(PeriodicLayout):
    """Layout in which each term's weight is a multiple of one relation's load.

    Only fixed activities are contracted. The activities' weights serve as initial loads. Relations
    use the node indices of `edges`, not those of `network`.
    """

    def __init__(self, problem: PeriodicProblem, ride_ids: set[Hashable]) -> None:
        self._period = problem.period
        self._events = problem.events
        components = find_rigid_components(
            sorted(self._events, key=lambda event: event is not ORIGIN_EVENT), problem.activities
        )
        self._event_components = {
            event: (component, time % self._period)
            for event, (component, time) in components.items()
        }
        self.relation_indices: dict[SlackRelation, int] = {}
        self.activity_relations: dict[Hashable, int] = {}
        self._ridden_relations: dict[tuple[int, int], dict[SlackRelation, None]] = defaultdict(dict)
        self._weight_scale = _TOTAL_WEIGHT / (
            sum(activity.weight for activity in problem.activities) or 1
        )
        weights: dict[SlackRelation, float] = defaultdict(float)
        for activity in problem.activities:
            checkpoint()
            relation = self._create_relation(activity)
            self.activity_relations[activity.id] = self.relation_indices.setdefault(
                relation, len(self.relation_indices)
            )
            if relation.head != relation.tail and (
                activity.id in ride_ids or relation.span < self._period - 1
            ):
                weights[relation] += activity.weight
                if activity.id in ride_ids:
                    self._ridden_relations[min(relation[:2]), max(relation[:2])][relation] = None
        super().__init__(build_edge_arrays(self._build_cost_graph(weights), self._period))
        self.initial_loads = np.array(
            [weights.get(relation, 0) for relation in self.relation_indices], np.float32
        )
        self.origin_node = (
            self.locate_event(ORIGIN_EVENT)[0] if ORIGIN_EVENT in self._event_components else -1
        )
        nodes, offsets = np.array([self.locate_event(event) for event in self._events]).T
        self._event_nodes = nodes
        self._event_offsets = offsets
        self.load_coefficients = self._build_load_coefficients()

    def locate_event(self, event: Hashable) -> tuple[int, int]:
        """Return the kernel node of `event`, and the event's time offset from that node."""
        component, offset = self._event_components[event]
        return int(self.kernel_indices[component]), offset

    def to_kernel_relation(self, relation: SlackRelation) -> SlackRelation:
        """Return `relation` with the node indices of `network`."""
        head, tail = self.kernel_indices[[relation.head, relation.tail]].tolist()
        return relation._replace(head=head, tail=tail)

    def copy_network_for_worker(self) -> tuple[PeriodicArrays, Float32Array]:
        """Return a copy of `network`, and the float32 buffer behind its terms and link costs.

        `load_coefficients` index that buffer.
        """
        network = self.network
        cost_arrays = [network.modular_terms, network.piece_terms, network.link_costs]
        weights = np.concatenate([cost_array.view(np.float32) for cost_array in cost_arrays])
        split_indices = np.cumsum([cost_array.nbytes // 4 for cost_array in cost_arrays[:2]])
        modular_buffer, piece_buffer, link_costs = np.split(weights, split_indices)
        return network._replace(
            modular_terms=modular_buffer.view(MODULAR_TERM_DTYPE),
            piece_terms=piece_buffer.view(PIECE_TERM_DTYPE),
            link_costs=link_costs,
        ), weights

    def encode_solution(self, timetable: Timetable) -> SolutionVector:
        """Return the kernel node times of `timetable`. Missing events are at time 0."""
        times = np.zeros(len(self.ordered_nodes), np.int32)
        event_times = np.array(
            [int(timetable.get(event, 0)) % self._period for event in self._events]
        )
        times[self._event_nodes] = (event_times - self._event_offsets) % self._period
        return times

    def decode_solution(self, times: SolutionVector) -> Timetable:
        """Return the timetable of the node `times`, without the origin event."""
        event_times = (times[self._event_nodes] + self._event_offsets) % self._period
        return {
            event: time
            for event, time in zip(self._events, event_times.tolist(), strict=True)
            if event is not ORIGIN_EVENT
        }

    def _create_relation(self, activity: Activity) -> SlackRelation:
        """Return the relation of `activity` between the rigid components of its events."""
        (tail, tail_offset), (head, head_offset) = (
            self._event_components[event] for event in activity[1:3]
        )
        span = min(activity.upper - activity.lower, self._period - 1)
        return SlackRelation(
            head, tail, (activity.lower + tail_offset - head_offset) % self._period, span
        )

    def _build_cost_graph(self, weights: dict[SlackRelation, float]) -> CostGraph:
        """Return the cost graph of the relations in `weights`, with parallel relations combined."""
        period = self._period
        graph: CostGraph = {
            component: {}
            for component in sorted({component for component, _ in self._event_components.values()})
        }
        for (head, tail, offset, span), weight in weights.items():
            checkpoint()
            cost = costs.create_activity_cost(
                offset, span, round(weight * self._weight_scale), period
            )
            if head in graph[tail]:
                cost = costs.combine_in_parallel(graph[tail][head], cost, period)
            cost = costs.subtract_constant(cost, costs.compute_cost_range(cost)[0])
            graph[tail][head], graph[head][tail] = cost, costs.reverse_cost(cost, period)
        return graph

    def _build_cost_terms(self) -> tuple[ArcTerms, ArcTerms]:
        """Return one term per arc and ride relation. `update_term_weights` sets their weights."""
        rows = []
        endpoints = zip(self.arcs.heads.tolist(), self.arcs.tails.tolist(), strict=True)
        for arc, (head, tail) in enumerate(endpoints):
            checkpoint()
            for relation in self._ridden_relations.get((min(head, tail), max(head, tail)), ()):
                is_forward = relation.head == head
                (_, _, offset, span) = relation
                offset = offset if is_forward else (-offset - span) % self._period
                rows.append(
                    (arc, self.relation_indices[relation], offset, span, 1 if is_forward else -1)
                )
        self._directed_relations = relations = _DirectedRelations(
            *np.array(rows, np.int64).reshape(-1, 5).T
        )
        is_unbounded = relations.span == self._period - 1
        self._modular_relations, self._piece_relations = modular_relations, piece_relations = (
            relations.select_rows(is_unbounded),
            relations.select_rows(~is_unbounded),
        )
        return (
            ArcTerms(
                modular_relations.arc,
                create_records(
                    MODULAR_TERM_DTYPE, len(modular_relations.arc), offset=modular_relations.offset
                ),
            ),
            ArcTerms(
                piece_relations.arc,
                create_records(
                    PIECE_TERM_DTYPE,
                    len(piece_relations.arc),
                    offset=piece_relations.offset,
                    length=piece_relations.span + 1,
                ),
            ),
        )

    def _build_load_coefficients(self) -> RecordArray:
        """Return the load coefficients for the buffer of `copy_network_for_worker`."""
        network = self.network
        modular_relations = self._modular_relations.select_rows(self.modular_term_origins)
        modular_indices = _get_field_offset(
            MODULAR_TERM_DTYPE, "weight"
        ) + MODULAR_TERM_DTYPE.itemsize // 4 * np.arange(len(network.modular_terms))
        # The remaining piece terms are penalties, which are independent of the loads.
        piece_indices = np.flatnonzero(self.piece_term_origins < len(self._piece_relations.arc))
        piece_relations = self._piece_relations.select_rows(self.piece_term_origins[piece_indices])
        weight_indices = PIECE_TERM_DTYPE.itemsize // 4 * piece_indices
        factors: dict[str, Int64Array | Float64Array] = {
            "value": piece_relations.span * (piece_relations.slope < 0),
            "slope": piece_relations.slope,
            "weight": piece_relations.span / self._period,
        }
        coefficient_arrays = [
            self._create_coefficients(
                modular_indices, modular_relations.relation, modular_relations.slope
            ),
            *(
                self._create_coefficients(
                    network.modular_terms.nbytes // 4
                    + _get_field_offset(PIECE_TERM_DTYPE, field)
                    + weight_indices,
                    piece_relations.relation,
                    factor,
                )
                for field, factor in factors.items()
            ),
            self._build_link_coefficients(
                (network.modular_terms.nbytes + network.piece_terms.nbytes) // 4
            ),
        ]
        return np.concatenate(coefficient_arrays, dtype=LOAD_COEFFICIENT_DTYPE)

    def _build_link_coefficients(self, buffer_offset: int) -> RecordArray:
        """Return the load coefficients of `link_costs`, which start at `buffer_offset`."""
        rows, relation_counts = gather_rows(
            compute_offsets(self._directed_relations.arc, len(self.arcs)), self.link_arcs
        )
        starts = np.repeat(self.link_cost_offsets, relation_counts)
        lengths = self.arcs.windows.lengths[self._directed_relations.arc[rows]]
        cost_indices = expand_ranges(starts, lengths)
        relations = self._directed_relations.select_rows(np.repeat(rows, lengths))
        gaps = (
            self.arcs.windows.first_gaps[relations.arc] + cost_indices - np.repeat(starts, lengths)
        )
        phases = (gaps - relations.offset) % self._period
        slacks = np.where(relations.slope > 0, phases, relations.span - phases)
        is_allowed = np.isfinite(self.network.link_costs[cost_indices])
        return self._create_coefficients(
            buffer_offset + cost_indices[is_allowed],
            relations.relation[is_allowed],
            slacks[is_allowed],
        )

    def _create_coefficients(
        self, weight_indices: Int64Array, relations: Int64Array, factors: Int64Array | Float64Array
    ) -> RecordArray:
        """Return coefficient records, with `factors` converted to kernel cost units."""
        factors = factors * self._weight_scale / self.cost_unit
        return create_records(
            LOAD_COEFFICIENT_DTYPE,
            len(weight_indices),
            weight_index=weight_indices,
            relation=relations,
            factor=factors,
        )


def _get_field_offset(dtype: np.dtype[np.void], field: str) -> int:
    """Return the offset of `field` in `dtype`, in float32 elements."""
    assert dtype.fields
    return dtype.fields[field][1] // 4
