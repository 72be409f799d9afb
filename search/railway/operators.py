"""Memetic operators for timetables under side constraints.

Moves treat passenger loads as fixed. Each resulting timetable is then rerouted and ranked by its
exact cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Float64Array
from ..kernels.arrays import SolutionVector
from .kernels.annealing import anneal_timetable, run_descent, sum_term_costs
from .kernels.dijkstra import route_passengers
from .layout import RailwayLayout
from .passenger_layout import create_dijkstra_workspace


class RailwayOperatorParameters(NamedTuple):
    """Tuning values of `RailwayOperators`.

    Temperatures and costs are in cost units: the typical cost variation from shifting one chain.
    """

    min_temperature: float = 0.02
    """Lower bound of the random start temperature, also used for repair and crossover."""
    max_temperature: float = 1.5
    """Upper bound of the random start temperature."""
    max_temperature_chain_count: int = 6
    """Active chain count above which the upper bound falls, as large regions recover less."""
    max_region_size: int = 12
    """Scale, in chains, of the largest region that is annealed at once."""
    constraint_link_weight: float = 0.05
    """Extra sampling weight of a constraint term when a region grows."""
    crossover_probability: float = 0.4
    """Probability that a region starts from the donor's times."""
    region_sweeps: int = 4
    """Annealing sweeps per region."""
    region_repair_rounds: int = 30
    """Maximum repair rounds per region."""
    repair_batch_size: int = 40
    """Repair rounds per kernel call in `repair`."""
    max_initial_repair_rounds: int = 200
    """Maximum repair rounds in `initialise`."""
    max_descents: int = 3
    """Maximum alternations of descent and rerouting."""
    descent_margin: float = 0.5
    """Cost above the parent's, per square root of active chains, at which descent stops."""
    routing_size_per_region: int = 100_000
    """Product of ride and destination counts that routes as slowly as one region anneals."""


_PARAMETERS = RailwayOperatorParameters()


class RailwayOperators:
    """A worker's implementation of `MemeticOperators` for railway problems."""

    batch_size = 1

    def __init__(
        self,
        layout: RailwayLayout,
        initial_times: SolutionVector,
        rng: np.random.Generator,
        stop_flag: BoolArray,
    ) -> None:
        self._layout = layout
        self._network = layout.network
        self._initial_times = initial_times
        self._rng = rng
        self._workspace = layout.create_workspace(rng, stop_flag)
        self._dijkstra_workspace = layout.passengers and create_dijkstra_workspace(
            layout.passengers
        )
        network = self._network
        self._symmetry_nodes = np.repeat(
            np.arange(len(initial_times)), np.diff(network.symmetry_offsets)
        )
        self._term_chains = (
            network.node_chains[network.terms["node"]],
            network.node_chains[network.terms["other_node"]],
        )
        passengers = layout.passengers
        routing_size = len(passengers.rides) * len(passengers.demand_offsets) if passengers else 0
        self._region_count = max(
            routing_size // _PARAMETERS.routing_size_per_region,
            len(network.next_chains) // _PARAMETERS.max_region_size - 1,
        )
        self._compute_cost(initial_times)
        self._cost_unit = (
            math.sqrt((self._estimate_cost_ranges() ** 2).sum() / (6 * len(network.next_chains)))
            or 1.0
        )

    def create_random_start(self, member: SolutionVector | None) -> SolutionVector:
        """Return the initial times, which beat random times. `initialise` perturbs them."""
        return self._initial_times.copy()

    def repair(self, times: SolutionVector, rounds: int, *, ignore_costs: bool) -> bool:
        """Repair `times` in place for at most `rounds` rounds, and return whether it is feasible.

        Success is much more likely with `ignore_costs`, which sets the cost weights to zero.
        """
        if not self._is_symmetric(times):
            return False
        network, workspace = self._network, self._workspace
        self._compute_cost(times)
        if ignore_costs:
            workspace.linear_weights[:] = workspace.quadratic_weights[:] = workspace.risk_weights[
                :
            ] = 0
        batches = (
            first_round
            for first_round in range(0, rounds, _PARAMETERS.repair_batch_size)
            if not workspace.stop_flag[0]
        )
        return any(
            anneal_timetable(
                network,
                workspace,
                times,
                self._cost_unit,
                _PARAMETERS.min_temperature,
                0,
                _PARAMETERS.repair_batch_size,
            )
            for _ in batches
        )

    def initialise(
        self, times: SolutionVector, sweeps: int, repairs: int, *, stay_feasible: bool
    ) -> float:
        """Anneal, repair and descend `times` in place. Return its cost, or inf if infeasible."""
        if not self._is_symmetric(times):
            return math.inf
        workspace = self._workspace
        self._compute_cost(times)
        workspace.is_active[:] = True
        # A large network does not recover from annealing all chains at once.
        global_sweeps = 0 if self._region_count else sweeps
        if not anneal_timetable(
            self._network,
            workspace,
            times,
            self._cost_unit,
            self._draw_temperature(),
            global_sweeps,
            min(repairs, _PARAMETERS.max_initial_repair_rounds),
        ):
            return math.inf
        cost = self._run_descents(times, math.inf)
        return self._improve_regions(times) if self._region_count and sweeps else cost

    def recombine(
        self, children: SolutionVector, donors: SolutionVector, costs: Float64Array
    ) -> None:
        """Improve each of `children` with its donor, and overwrite `costs` with the new costs."""
        for index, (child, donor) in enumerate(zip(children, donors, strict=True)):
            if self._region_count:
                costs[index] = self._improve_regions(child, donor)
            else:
                self._compute_cost(child)
                is_feasible = self._anneal_region(child, donor)
                costs[index] = self._run_descents(child, costs[index]) if is_feasible else math.inf

    def _improve_regions(self, times: SolutionVector, donor: SolutionVector | None = None) -> float:
        """Anneal several regions under fixed loads, keep non-worsening changes, then reroute.

        Returns the exact cost of the updated `times`.
        """
        network, workspace = self._network, self._workspace
        self._compute_cost(times)
        estimate = sum_term_costs(network, workspace, times)
        for _ in range(self._region_count):
            if workspace.stop_flag[0]:
                break
            trial_times = times.copy()
            if self._anneal_region(trial_times, times if donor is None else donor):
                run_descent(network, workspace, trial_times, self._cost_unit)
                trial_cost = sum_term_costs(network, workspace, trial_times)
                if trial_cost <= estimate:
                    times[:], estimate = trial_times, trial_cost
        return self._compute_cost(times)

    def _anneal_region(self, times: SolutionVector, donor: SolutionVector) -> bool:
        """Anneal a random region, possibly from the times of `donor`. Return whether feasible."""
        self._activate_region()
        crossover_times = np.where(
            self._workspace.is_active[self._network.node_chains], donor, times
        )
        temperature = self._draw_temperature()
        is_new = (crossover_times != times).any() and self._is_symmetric(crossover_times)
        if is_new and self._rng.random() < _PARAMETERS.crossover_probability:
            times[:], temperature = crossover_times, _PARAMETERS.min_temperature
        return anneal_timetable(
            self._network,
            self._workspace,
            times,
            self._cost_unit,
            temperature,
            _PARAMETERS.region_sweeps,
            _PARAMETERS.region_repair_rounds,
        )

    def _run_descents(self, times: SolutionVector, parent_cost: float) -> float:
        """Alternate descent and rerouting on `times`, and return its exact cost.

        The descent stops early if the cost is too far above `parent_cost`.
        """
        network, workspace = self._network, self._workspace
        cost = self._compute_cost(times)
        for _ in range(_PARAMETERS.max_descents):
            if (
                cost
                > parent_cost
                + _PARAMETERS.descent_margin
                * self._cost_unit
                * math.sqrt(workspace.is_active.sum())
                or workspace.stop_flag[0]
            ):
                break
            trial_times = times.copy()
            run_descent(network, workspace, trial_times, self._cost_unit)
            if (trial_times == times).all():
                break
            trial_cost = self._compute_cost(trial_times)
            if trial_cost >= cost:
                break
            times[:], cost = trial_times, trial_cost
        return cost

    def _compute_cost(self, times: SolutionVector) -> float:
        """Return the exact cost of `times` up to a constant, and set term weights to its loads."""
        workspace = self._workspace
        passengers = self._layout.passengers
        workspace.linear_weights[:] = self._layout.term_weights
        workspace.quadratic_weights[:] = 0
        workspace.risk_weights[:] = self._layout.term_risks
        cost = sum_term_costs(self._network, workspace, times)
        return (
            cost
            + route_passengers(
                self._network, passengers, workspace, self._dijkstra_workspace, times
            )
            if passengers and self._dijkstra_workspace
            else cost
        )

    def _estimate_cost_ranges(self) -> Float64Array:
        """Return the approximate cost range of each term, or 0 for a term within one chain."""
        terms, workspace = self._network.terms, self._workspace
        cost_ranges: Float64Array = (
            workspace.linear_weights
            + workspace.quadratic_weights * terms["interval"]
            + terms["distance_weight"]
        ) * terms["interval"] + workspace.risk_weights
        cost_ranges[self._term_chains[0] == self._term_chains[1]] = 0
        return cost_ranges

    def _activate_region(self) -> None:
        """Activate a random set of strongly linked chains, each with its vehicles' next chain."""
        is_active = self._workspace.is_active
        node_chains, other_node_chains = self._term_chains
        terms = self._network.terms
        chain_count = len(is_active)
        link_weights = (
            self._estimate_cost_ranges()
            + _PARAMETERS.constraint_link_weight
            * self._cost_unit
            * (terms["span"] < terms["interval"] - 1)
        )
        is_active[:] = False
        new_chains = self._rng.integers(chain_count, size=1)
        target_size = 1 + self._rng.random() ** 2 * min(
            chain_count / 2, _PARAMETERS.max_region_size
        )
        while True:
            is_active[new_chains] = is_active[self._network.next_chains[new_chains]] = True
            boundary_terms = np.flatnonzero(
                (is_active[node_chains] != is_active[other_node_chains]) & (link_weights > 0)
            )
            region_size = int(is_active.sum())
            if region_size >= target_size or not len(boundary_terms):
                return
            sampled_terms = self._rng.choice(
                boundary_terms,
                1 + region_size // 4,
                p=link_weights[boundary_terms] / link_weights[boundary_terms].sum(),
            )
            new_chains = np.where(
                is_active[node_chains[sampled_terms]],
                other_node_chains[sampled_terms],
                node_chains[sampled_terms],
            )

    def _draw_temperature(self) -> float:
        """Draw a log-uniform start temperature, in cost units."""
        max_temperature = max(
            _PARAMETERS.min_temperature,
            _PARAMETERS.max_temperature
            * min(1, _PARAMETERS.max_temperature_chain_count / self._workspace.is_active.sum()),
        )
        return float(
            _PARAMETERS.min_temperature
            * (max_temperature / _PARAMETERS.min_temperature) ** self._rng.random()
        )

    def _is_symmetric(self, times: SolutionVector) -> bool:
        """Return whether `times` satisfies all symmetry constraints."""
        symmetries = self._network.symmetries
        errors = times[self._symmetry_nodes] + times[symmetries["other_node"]] - symmetries["total"]
        return not (errors % self._network.period).any()
