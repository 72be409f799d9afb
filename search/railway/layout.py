"""Conversion of a railway problem to the flat arrays of the kernels."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...instances.arrays import BoolArray
from ...instances.periodic import Timetable
from ...instances.railway.side_constraints import PeriodicGap, RailwayProblem
from ...instances.routing import RoutingProblem
from ...instances.routing.passenger_graph import get_passenger_graph
from ..kernels.arrays import SolutionVector
from .kernels import arrays
from .kernels.annealing import ANNEALING
from .kernels.arrays import CsrLists, RailwayArrays, RailwayWorkspace
from .passenger_layout import build_passenger_arrays
from .terms import TermRegistry, build_csr_lists, compute_list_offsets, create_int32_zeros


class RailwayLayout:
    """The kernel arrays of a problem, and the mapping between timetables and node times."""

    def __init__(self, problem: RailwayProblem) -> None:
        self._problem = problem
        network = problem.network
        self._period = network.period
        self._events = network.events
        self._terms = terms = TermRegistry(problem)
        self._node_and_offset = terms.event_nodes_and_offsets
        self._nodes, self._offsets = np.array(
            [self._node_and_offset[event] for event in self._events]
        ).T
        self._node_count = int(self._nodes.max()) + 1
        self._summands: list[tuple[int, ...]] = []
        core = problem.relaxation
        is_routed = isinstance(core, RoutingProblem) and not core.uses_activity_weights
        weights, distance_weights = defaultdict[int, float](float), defaultdict[int, float](float)
        for activity in network.activities:
            if activity.weight and not is_routed:
                weights[terms.register_cost_term(PeriodicGap(*activity[1:4], self._period))] += (
                    activity.weight
                )
        for prices, weights_by_term in (
            (problem.side_constraints.gap_costs, weights),
            (problem.side_constraints.shift_costs, distance_weights),
        ):
            for price, gap in prices:
                weights_by_term[terms.register_cost_term(gap)] += float(price)
        risks = defaultdict[int, float](float)
        if delay_risks := problem.side_constraints.delay_risks:
            for risk, gap in delay_risks.gap_costs:
                risks[terms.register_cost_term(gap)] += risk
        self.passengers = None
        if is_routed and isinstance(core, RoutingProblem):
            self.passengers = build_passenger_arrays(problem, get_passenger_graph(core), terms)
        self.term_weights = np.array(
            [weights.get(term, 0.0) for term in terms.term_indices.values()]
        )
        self.term_risks = np.array([risks.get(term, 0.0) for term in terms.term_indices.values()])
        records = [
            (*key, term in terms.stiff_terms, distance_weights.get(term, 0))
            for key, term in terms.term_indices.items()
        ]
        self.network = self._build_arrays(np.array(records, arrays.TERM_DTYPE))

    def encode_solution(self, timetable: Timetable) -> SolutionVector:
        """Return the node times of `timetable`. Missing events get time 0, and pins override."""
        times = np.zeros(self._node_count, np.int32)
        event_times = np.array(
            [int(timetable.get(event, 0)) % self._period for event in self._events]
        )
        times[self._nodes] = (event_times - self._offsets) % self._period
        for event, time in self._problem.pins.items():
            times[self._node_and_offset[event][0]] = (
                time - self._node_and_offset[event][1]
            ) % self._period
        return times

    def decode_solution(self, times: SolutionVector) -> Timetable:
        """Return the timetable for the node `times`."""
        event_times = (times[self._nodes] + self._offsets) % self._period
        return dict(zip(self._events, event_times.tolist(), strict=True))

    def create_workspace(self, rng: np.random.Generator, stop_flag: BoolArray) -> RailwayWorkspace:
        """Allocate one worker's mutable arrays, with a random state drawn from `rng`."""
        network = self.network
        term_count = len(network.terms)
        constraint_count = len(network.sum_constraints) + len(network.capacity_constraints)
        cell_count = int(np.diff(network.chain_nodes.offsets).max()) * arrays.MAX_SHIFTS
        return RailwayWorkspace(
            random=np.full(16, rng.integers(2**63), np.uint64),
            stop_flag=stop_flag,
            linear_weights=self.term_weights.copy(),
            quadratic_weights=np.zeros(term_count),
            risk_weights=self.term_risks.copy(),
            penalties=np.full(term_count + constraint_count, ANNEALING.min_penalty),
            violations=np.zeros(constraint_count),
            trial_violations=np.zeros(constraint_count),
            relevant_terms=create_int32_zeros(len(network.node_terms.items)),
            relevant_term_ends=create_int32_zeros(self._node_count),
            trial_times=create_int32_zeros(self._node_count),
            node_shifts=create_int32_zeros(self._node_count),
            moved_nodes=create_int32_zeros(self._node_count),
            affected_constraints=create_int32_zeros(constraint_count),
            is_affected=np.zeros(constraint_count, np.bool_),
            is_active=np.zeros(len(network.next_chains), np.bool_),
            occupancy_events=np.zeros(
                2 * int((network.period // network.occupations["interval"]).sum()), np.int64
            ),
            chain_positions=np.full(self._node_count, -1, np.int32),
            prefix_costs=np.zeros(cell_count),
            back_pointers=create_int32_zeros(cell_count),
            transition_costs=np.zeros(arrays.MAX_SHIFTS),
            cumulative_occupation_costs=np.zeros(network.period + 1),
        )

    def _append_summands(self, summands: Iterable[tuple[PeriodicGap, int, int]]) -> int:
        """Append `summands`, given as (gap, factor, constant), and return their end index."""
        self._summands += [
            (*self._terms.to_slack_fields(gap), factor, factor * gap.lower + constant)
            for gap, factor, constant in summands
        ]
        return len(self._summands)

    def _build_arrays(self, terms: NDArray[np.void]) -> RailwayArrays:
        """Build the read-only kernel arrays around the term records `terms`."""
        problem = self._problem
        side_constraints = problem.side_constraints
        sum_records = []
        constraint_nodes = []
        for constraint in side_constraints.sum_constraints:
            first_summand = len(self._summands)
            end = self._append_summands((gap, factor, 0) for factor, gap in constraint.terms)
            sum_records.append((first_summand, end, constraint.lower, constraint.upper))
            constraint_nodes.append(self._list_summand_nodes(first_summand))
        subticks_per_tick = side_constraints.subticks_per_tick
        occupations: list[tuple[int, ...]] = []
        capacities = []
        for capacity in side_constraints.capacity_constraints:
            first_summand = len(self._summands)
            for anchor, gaps_before, gaps_after, interval in capacity.occupations:
                start = len(self._summands)
                end_indices = [
                    self._append_summands(
                        (gap, subticks_per_tick, int(extra_ticks * subticks_per_tick))
                        for gap, extra_ticks in gaps
                    )
                    for gaps in (gaps_before, gaps_after)
                ]
                node, offset = self._node_and_offset[anchor]
                occupations.append((node, offset % self._period, interval, start, *end_indices))
            capacities.append(
                (len(occupations) - len(capacity.occupations), len(occupations), capacity.capacity)
            )
            constraint_nodes.append(self._list_summand_nodes(first_summand))
        symmetries: list[list[tuple[int, int]]] = [[] for _ in range(self._node_count)]
        for pair, total in getattr(problem.relaxation, "symmetries", {}).items():
            (node, offset), (mirror_node, mirror_offset) = (
                self._node_and_offset[event] for event in pair
            )
            symmetries[node].append((mirror_node, (total - offset - mirror_offset) % self._period))
            symmetries[mirror_node].append((node, (total - offset - mirror_offset) % self._period))
        chains = [
            list(dict.fromkeys(self._node_and_offset[event][0] for event in chain))
            for chain in problem.event_chains
        ]
        node_chains = np.full(self._node_count, -1, np.int32)
        is_fixed = np.zeros(self._node_count, np.bool_)
        for chain_index, chain in enumerate(chains):
            node_chains[chain] = chain_index
        is_fixed[[self._node_and_offset[event][0] for event in problem.pins]] = True
        return RailwayArrays(
            period=self._period,
            subticks_per_tick=subticks_per_tick,
            violation_per_tick=min(0.5, 30 / self._period),
            risk_decay=np.exp(
                -np.arange(self._period)
                / (side_constraints.delay_risks.decay_ticks if side_constraints.delay_risks else 1)
            ),
            terms=terms,
            summands=np.array(self._summands, arrays.SUMMAND_DTYPE),
            sum_constraints=np.array(sum_records, arrays.SUM_CONSTRAINT_DTYPE),
            occupations=np.array(occupations, arrays.OCCUPATION_DTYPE),
            capacity_constraints=np.array(capacities, arrays.CAPACITY_DTYPE),
            symmetries=np.array(list(itertools.chain(*symmetries)), arrays.SYMMETRY_DTYPE),
            symmetry_offsets=compute_list_offsets(symmetries),
            is_fixed=is_fixed,
            node_terms=self._invert_node_lists([key[:2] for key in self._terms.term_indices]),
            node_constraints=self._invert_node_lists(constraint_nodes),
            constraint_nodes=build_csr_lists(constraint_nodes),
            chain_nodes=build_csr_lists(chains),
            node_chains=node_chains,
            next_chains=np.array(problem.next_chain_indices, np.int32),
        )

    def _list_summand_nodes(self, first_summand: int) -> list[int]:
        """Return the distinct nodes of all summands from index `first_summand` on."""
        return list(
            dict.fromkeys(
                node for summand in self._summands[first_summand:] for node in summand[:2]
            )
        )

    def _invert_node_lists(self, node_lists: Sequence[Sequence[int]]) -> CsrLists:
        """Return, for each node, the indices of the `node_lists` that contain it."""
        indices_by_node: list[list[int]] = [[] for _ in range(self._node_count)]
        for list_index, nodes in enumerate(node_lists):
            for node in nodes:
                indices_by_node[node].append(list_index)
        return build_csr_lists(indices_by_node)
