"""Memetic operators of one worker for a routing problem.

The periodic kernels are fast and move entire regions, but assume fixed loads. The rerouting move
handles one line at a time, and finds gains that require passengers to change routes. Only the
rerouting move preserves symmetry.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...instances.arrays import Float32Array
from ..kernels.arrays import SolutionVector
from ..periodic import operators as periodic
from .kernels.bellman_ford import route_passengers, update_term_weights
from .kernels.moves import move_groups
from .layout import RoutingLayout

# Evaluating an offspring reroutes all passengers, so the population is smaller and each individual
# gets more annealing sweeps.
MEMETIC_PARAMETERS = periodic.MEMETIC_PARAMETERS._replace(
    initialisation_fraction=0.33,
    initial_sweeps=15,
    crowding_penalty=0.0,
    max_donor_candidates=1,
    final_size_fraction=0.1,
)


class ReroutingParameters(NamedTuple):
    """Tuning values of the rerouting operators.

    Temperatures and margins are in units of the cost per line.
    """

    initial_temperature: float = 0.3
    """Temperature of the first rerouting sweep."""
    final_temperature: float = 0.02
    """Temperature that the geometric cooling schedule approaches."""
    sweep_ratio: float = 0.2
    """Rerouting sweeps per fixed-load annealing sweep."""
    dwell_rounds: int = 2
    """Limit on the rounds of dwell trials in a descent move."""
    max_repairs: int = 8
    """Limit on the repair rounds of a fixed-load descent."""
    mutation_probability: float = 0.1
    """Probability that an offspring is mutated instead of crossed over."""
    mutated_lines: int = 3
    """Number of lines that a mutation shifts."""
    mutation_temperature: float = 1.0
    """Temperature at which a mutation draws its shifts."""
    improvement_rounds: int = 3
    """Limit on the rounds of rerouting moves for an offspring."""
    lines_per_round: int = 8
    """Number of lines, by decreasing activation, that move in a round."""
    cost_margin: float = 5.0
    """Excess over the cost threshold, divided by the round number, at which improvement stops."""
    base_activation: float = 0.1
    """Share of the mean load that is added to each relation, so that unused ones activate lines
    too.
    """
    min_activation_factor: float = 0.3
    """Lower limit of the random factor on activations, which varies the selected lines."""


REROUTING = ReroutingParameters()


class ReroutingOperators(periodic.PeriodicOperators):
    """Operators that alternate fixed-load moves with rerouting moves."""

    def __init__(
        self, layout: RoutingLayout, rng: np.random.Generator, stop_flag: NDArray[np.bool_]
    ) -> None:
        network, self._term_weights = layout.periodic_layout.copy_network_for_worker()
        super().__init__(network, rng, stop_flag)
        self.batch_size = 1
        self._layout = layout
        self._stop_flag = stop_flag
        self._labels, self._routing_workspace = layout.create_workspace(rng, stop_flag)
        self._is_symmetric = len(layout.arrays.symmetries) > 0
        self._loads = layout.periodic_layout.initial_loads.copy()
        self._relation_ends = (
            layout.relations["node"].astype(int),
            layout.relations["other_node"].astype(int),
        )
        self._group_lines = layout.arrays.move_groups["line"].astype(int)

    def initialise(
        self, times: SolutionVector, sweep_count: int, max_repairs: int, *, stay_feasible: bool
    ) -> float:
        """Anneal `times` in place, first with fixed loads and then with rerouting.

        Return the cost, or infinity if `times` stay infeasible.
        """
        if not (self._is_symmetric or (stay_feasible and self._layout.is_feasible(times))):
            self._apply_loads(self._loads)
            super().initialise(times, sweep_count, max_repairs, stay_feasible=stay_feasible)
            self._reset_origin_time(times)
        if not self._layout.is_feasible(times):
            return math.inf
        rerouting_sweeps = round(sweep_count * REROUTING.sweep_ratio)
        cost = self._compute_cost(times)
        for sweep in range(rerouting_sweeps):
            if self._stop_flag[0]:
                return cost
            temperature = (
                REROUTING.initial_temperature
                * (REROUTING.final_temperature / REROUTING.initial_temperature)
                ** (sweep / rerouting_sweeps)
                * cost
                / len(self._network.lines)
            )
            self._move_groups(times, self._shuffle_groups(), temperature, 0)
            cost = self._descend_with_fixed_loads(times)
        self._move_groups(times, self._shuffle_groups(), 0, REROUTING.dwell_rounds)
        return self._descend_with_fixed_loads(times)

    def recombine(
        self, offspring_batch: SolutionVector, donors: SolutionVector, costs: NDArray[np.float64]
    ) -> None:
        """Cross `offspring_batch` with `donors` in place, and replace the thresholds in `costs`."""
        for index, (offspring, donor) in enumerate(zip(offspring_batch, donors, strict=True)):
            costs[index] = self._create_offspring(offspring, donor, costs[index])

    def _create_offspring(
        self, offspring: SolutionVector, donor: SolutionVector, cost_threshold: float
    ) -> float:
        """Mutate `offspring` or cross it with `donor`, and improve it while near `cost_threshold`.

        Return its cost, or infinity if the crossover is infeasible.
        """
        old_gaps = self._compute_gaps(offspring)
        cost_per_line = cost_threshold / len(self._network.lines)
        self._compute_cost(offspring, self._loads)
        if self._is_symmetric or self._rng.random() < REROUTING.mutation_probability:
            self._move_groups(
                offspring,
                self._shuffle_groups()[: REROUTING.mutated_lines],
                REROUTING.mutation_temperature * cost_per_line,
                1,
            )
            is_boundary = self._compute_gaps(offspring) != old_gaps
        elif self._apply_crossover(offspring, donor):
            gaps = self._compute_gaps(offspring)
            is_boundary = (gaps != old_gaps) & (gaps != self._compute_gaps(donor))
        else:
            return math.inf
        activations = self._compute_activations(is_boundary)
        cost = self._compute_cost(offspring)
        for round_index in range(REROUTING.improvement_rounds):
            if (
                cost > cost_threshold + REROUTING.cost_margin * cost_per_line / (1 + round_index)
                or not activations.any()
            ):
                break
            scores = activations * self._rng.uniform(
                REROUTING.min_activation_factor, 1, len(activations)
            )
            selected_groups = np.argsort(-scores)[: REROUTING.lines_per_round]
            old_gaps = self._compute_gaps(offspring)
            self._move_groups(offspring, selected_groups, 0, REROUTING.dwell_rounds)
            previous_cost = cost
            cost = self._descend_with_fixed_loads(offspring)
            if cost >= previous_cost:
                break
            activations[selected_groups] = 0
            activations += self._compute_activations(self._compute_gaps(offspring) != old_gaps)
        return cost

    def _apply_crossover(self, offspring: SolutionVector, donor: SolutionVector) -> bool:
        """Cross `offspring` with `donor` under their mean loads. Return whether it is feasible."""
        donor_loads = np.empty_like(self._loads)
        self._compute_cost(donor, donor_loads)
        self._loads = (self._loads + donor_loads) * np.float32(0.5)
        self._apply_loads(self._loads)
        super().recombine(offspring[None], donor[None], np.array([np.inf]))
        self._reset_origin_time(offspring)
        return self._layout.is_feasible(offspring)

    def _descend_with_fixed_loads(self, times: SolutionVector) -> float:
        """Improve `times` in place with the loads of its current routes. Return the cost."""
        cost = self._compute_cost(times, self._loads)
        if self._is_symmetric or self._stop_flag[0]:
            return cost
        self._apply_loads(self._loads)
        trial_times = times.copy()
        if (
            super().initialise(trial_times, 0, REROUTING.max_repairs, stay_feasible=False)
            == math.inf
        ):
            return cost
        self._reset_origin_time(trial_times)
        if (trial_times == times).all():
            return cost
        # Fixed loads ignore time-slice penalties, so the descent can increase the true cost.
        trial_cost = self._compute_cost(trial_times)
        if trial_cost > cost:
            return cost
        times[:] = trial_times
        return trial_cost

    def _compute_cost(self, times: SolutionVector, loads: Float32Array | None = None) -> float:
        """Return the excess of `times` over the lower bound, and fill `loads` unless it is None."""
        routing_arrays = self._layout.arrays
        ride_graphs = self._layout.ride_graphs
        loads = self._loads[:0] if loads is None else loads
        if self._layout.uses_activity_weights:
            relations = self._layout.relations
            loads[:] = relations["weight"][: len(loads)]
            slacks = (self._compute_gaps(times) - relations["offset"]) % routing_arrays.period
            return float(slacks.astype(np.float64) @ relations["weight"])
        return route_passengers(
            routing_arrays, *ride_graphs, self._labels[0], self._routing_workspace, times, loads
        )

    def _move_groups(
        self,
        times: SolutionVector,
        group_indices: NDArray[np.intp],
        temperature: float,
        dwell_rounds: int,
    ) -> None:
        """Apply the rerouting move to each of `group_indices`."""
        kernel_arguments = (
            self._layout.arrays,
            self._layout.ride_graphs,
            self._labels,
            self._routing_workspace,
        )
        move_groups(
            self._network,
            *kernel_arguments,
            times,
            group_indices.astype(np.uint32),
            float(temperature),
            dwell_rounds,
        )

    def _apply_loads(self, loads: Float32Array) -> None:
        """Set the term weights of this worker's network from `loads`."""
        update_term_weights(
            self._term_weights, self._layout.periodic_layout.load_coefficients, loads
        )

    def _shuffle_groups(self) -> NDArray[np.intp]:
        return self._rng.permutation(len(self._group_lines))

    def _compute_gaps(self, times: SolutionVector) -> SolutionVector:
        """Return the time difference between the nodes of each relation, modulo the period."""
        gaps: SolutionVector = (
            times[self._relation_ends[0]] - times[self._relation_ends[1]]
        ) % np.int32(self._network.period)
        return gaps

    def _compute_activations(self, is_changed: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return each group's total load on the relations for which `is_changed` is set."""
        weights = is_changed * (self._loads + REROUTING.base_activation * self._loads.mean())
        lines = np.concatenate([self._network.node_lines[nodes] for nodes in self._relation_ends])
        activations = np.bincount(lines, np.tile(weights, 2), len(self._network.lines))
        return np.asarray(activations[self._group_lines], np.float64)

    def _reset_origin_time(self, times: SolutionVector) -> None:
        """Shift `times` so that the origin node is at 0, which restores the pinned times.

        The periodic kernels move the origin node together with the pinned events.
        """
        if (origin_node := self._layout.arrays.origin_node) >= 0:
            times[:] = (times - times[origin_node]) % self._network.period
