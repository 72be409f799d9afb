"""The solver's main loop. It runs in a worker process, because HiGHS cannot be interrupted."""

import math
import time
from contextlib import suppress
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from clockface.search import Publisher

from .assignment import ASSIGNMENT_PARAMETERS, AssignmentResult, iter_assignments
from .initial_greens import InfeasibleSignalsError, find_feasible_greens
from .linear_program import OPTIMALITY_TOLERANCE, BoolArray, LpTimeoutError
from .mip import solve_signal_mip
from .network import GreenArray, RoadArrays
from .plan_builder import (
    build_assignments,
    build_drain_network,
    build_plan,
    build_repeated_assignments,
    compute_alpha,
    compute_min_served_share,
)
from .problem import Draining, EventPlan, Green
from .relaxation import StaticRelaxation, find_unserved_flows, solve_relaxation
from .time_expansion import CommodityFlow
lazy from .signal_timing import compute_volumes, optimise_greens


class PlannerParameters(NamedTuple):
    """Tuning values of the local search and of the draining."""

    green_time_share: float = 0.65
    """Share of the time for choosing greens. The remainder is for the last flow and draining."""
    green_time_share_without_events: float = 0.9
    """The value of `green_time_share` for a problem with no events."""
    max_idle_rounds: int = 4
    """Number of consecutive rounds without an improvement that ends the search."""
    min_relative_gain: float = 2e-4
    """Smallest relative gain that counts as an improvement."""
    first_temperature: float = 3.0
    """Start temperature of the first annealing round, in seconds per car."""
    temperature: float = 0.3
    """Start temperature of the subsequent rounds, in seconds per car."""
    first_sweep_count: int = 120
    """Sweeps over all junctions in the first round."""
    sweep_count: int = 40
    """Sweeps over all junctions in the subsequent rounds."""
    event_volume_factor: float = 1.04
    """Factor on the events' current volumes, so that their greens can grow."""
    heuristic_drain_rounds: int = 8
    """Column generation rounds that improve the repeated draining flow."""
    max_exact_drain_size: int = 400_000
    """Initial arc copies, summed over the flows, up to which the draining is solved exactly."""


PLANNER_PARAMETERS = PlannerParameters()


class PlannerOptions(NamedTuple):
    """The settings of one run."""

    use_search: bool
    use_mip: bool
    deadline: float  # on the clock of `time.monotonic`
    seed: int
    round_count: int | None  # None searches until `max_idle_rounds`
    initial_greens: dict[str, Green] | None


class PlannerResult(NamedTuple):
    """The final lower bound of a run, and a message for the user."""

    bound: float  # infinite if the problem is infeasible
    message: str = ""


def run_planner(
    publisher: Publisher[EventPlan], network: RoadArrays, options: PlannerOptions
) -> PlannerResult:
    """Optimise the greens and then the draining flow, and send each plan to `publisher`."""
    planner = SignalPlanner(publisher, network, options)
    try:
        with suppress(LpTimeoutError):
            planner.choose_greens()
    except InfeasibleSignalsError as error:
        return PlannerResult(math.inf, str(error))
    return PlannerResult(planner.bound, planner.solve_draining())


class SignalPlanner:
    """The incumbent and the lower bound of a run, with the steps that improve them."""

    def __init__(
        self, publisher: Publisher[EventPlan], network: RoadArrays, options: PlannerOptions
    ) -> None:
        self.publisher, self.network, self.options = publisher, network, options
        self.incumbent: AssignmentResult | None = None
        self.bound = 0.0
        if network.problem.events:
            time_share = PLANNER_PARAMETERS.green_time_share
        else:
            time_share = PLANNER_PARAMETERS.green_time_share_without_events
        start_time = time.monotonic()
        self._green_deadline = start_time + time_share * (options.deadline - start_time)

    @property
    def deadline(self) -> float:
        """The deadline for choosing greens, which is that of the run until there is a plan."""
        return self._green_deadline if self.incumbent else self.options.deadline

    def choose_greens(self) -> None:
        """Optimise the greens and the flow of one cycle, or raise `InfeasibleSignalsError`."""
        network, options = self.network, self.options
        for commodity in network.commodities:
            if not commodity.has_route:
                message = f"Flow {commodity.id!r} has no route to its destination."
                raise InfeasibleSignalsError(message)
        greens = find_feasible_greens(network)
        if options.initial_greens:
            greens[network.signal_arcs] = [
                options.initial_greens[arc_id] for arc_id in network.problem.signals
            ]
        if network.vary == "nothing" or not len(network.signal_arcs):
            self._solve_assignment(greens)
        else:
            if options.use_search:
                self._run_local_search(greens, self._solve_relaxation())
            if options.use_mip and not self._is_optimal():
                self._solve_mip()
        if self.bound == math.inf:
            self._solve_relaxation()  # Raises a more specific error if capacity is the reason.
            raise InfeasibleSignalsError(
                "The roads could carry the traffic, "
                "but the red times make a queue longer than `queues` allows."
            )

    def solve_draining(self) -> str:
        """Solve the flow over alpha cycles. Return a message unless that flow is proven optimal."""
        network, incumbent, deadline = self.network, self.incumbent, self.options.deadline
        if incumbent is None:
            return ""
        if (alpha := compute_alpha(network, incumbent)) is None:
            return "An event overloads all or nearly all its cars, so there is no draining time."
        if alpha == 1 and incumbent.is_optimal:
            return ""

        def publish_draining(draining: Draining) -> None:
            self.publisher.publish(build_plan(network, incumbent, draining), replaces_equal=True)

        with suppress(LpTimeoutError):
            arc_masks = self._build_arc_masks(incumbent.flows, network.cycle)
            is_large = alpha * network.arc_copy_count > ASSIGNMENT_PARAMETERS.max_full_model_size
            if alpha > 1 and is_large:
                best_share = compute_min_served_share(network, incumbent)
                drain_network = build_drain_network(network, alpha)
                results = iter_assignments(drain_network, incumbent.greens, arc_masks, deadline)
                for result in islice(results, PLANNER_PARAMETERS.heuristic_drain_rounds):
                    served_share = compute_min_served_share(network, result)
                    gain = served_share / best_share - 1
                    if result.is_feasible and gain > PLANNER_PARAMETERS.min_relative_gain:
                        best_share = served_share
                        arc_masks = self._build_arc_masks(result.flows, network.cycle)
                        assignments = build_repeated_assignments(network, result, alpha)
                        publish_draining(Draining(assignments))
            if alpha * network.cycle * np.sum(arc_masks) <= PLANNER_PARAMETERS.max_exact_drain_size:
                results = iter_assignments(network, incumbent.greens, arc_masks, deadline, alpha)
                for result in results:
                    assignments = build_assignments(network, result, alpha)
                    publish_draining(Draining(assignments, result.is_optimal))
                    if result.is_optimal:
                        return ""
        return "The draining flow is feasible, but not proven to be the cheapest."

    def _is_optimal(self) -> bool:
        if self.incumbent is None:
            return False
        return self.bound >= self.incumbent.cost * (1 - OPTIMALITY_TOLERANCE)

    def _update_incumbent(self, result: AssignmentResult) -> None:
        """Store and publish `result` if it is feasible and no worse than the incumbent."""
        if result.is_feasible and (not self.incumbent or result.cost < self.incumbent.cost + 1e-9):
            self.incumbent = result
            self.publisher.publish(build_plan(self.network, result), replaces_equal=True)

    def _update_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if 0 < bound < math.inf:
            # A published bound equal to the cost would end the run before the draining is solved.
            self.publisher.publish_bound(round(bound * (1 - 1e-6) - 1e-5, 6))

    def _build_arc_masks(self, flows: list[CommodityFlow], horizon: int) -> list[BoolArray]:
        """Return the arcs that each of `flows` uses. `horizon` is the number of copies per arc."""
        arcs = np.arange(len(self.network.tails))
        return [np.isin(arcs, flow.arc_copies // horizon) for flow in flows]

    def _solve_relaxation(self) -> StaticRelaxation:
        """Solve the static relaxation and update the bound, or raise `InfeasibleSignalsError`."""
        if (relaxation := solve_relaxation(self.network, self.deadline)) is None:
            flow_ids = ", ".join(map(repr, find_unserved_flows(self.network, self.deadline)[:10]))
            raise InfeasibleSignalsError(
                "The roads and the greens cannot carry the traffic of one cycle: "
                f"there is insufficient capacity for {flow_ids}."
            )
        self._update_bound(relaxation.bound)
        return relaxation

    def _solve_assignment(self, greens: GreenArray) -> None:
        """Solve the flow under fixed `greens`. Set the bound to infinity if there is none."""
        arc_masks = [commodity.arc_mask for commodity in self.network.commodities]
        if self.network.arc_copy_count > ASSIGNMENT_PARAMETERS.max_full_model_size:
            arc_masks = self._build_arc_masks(self._solve_relaxation().flows, 1)
        for result in iter_assignments(self.network, greens, arc_masks, self.options.deadline):
            self._update_incumbent(result)
            self._update_bound(result.bound)
            if time.monotonic() > self.deadline:
                return
        if self.incumbent is None:
            self.bound = math.inf

    def _solve_mip(self) -> None:
        solution, bound = solve_signal_mip(self.network, self._green_deadline)
        self._update_bound(bound)
        if solution:
            # The flow is solved again, because the integrality tolerance admits tiny flows at red.
            greens, flows = solution
            arc_masks = self._build_arc_masks(flows, self.network.cycle)
            for result in iter_assignments(self.network, greens, arc_masks, self.options.deadline):
                self._update_incumbent(result)

    def _run_local_search(self, greens: GreenArray, relaxation: StaticRelaxation) -> None:
        """Alternate between annealing the greens for fixed routes and routing for fixed greens."""
        network, parameters = self.network, PLANNER_PARAMETERS
        rng = np.random.default_rng(self.options.seed % 2**63)
        volumes = compute_volumes(network, relaxation.flows, 1)
        arc_masks = self._build_arc_masks(relaxation.flows, 1)
        # One round under the initial greens provides an early plan.
        for result in islice(iter_assignments(network, greens, arc_masks, self.deadline), 1):
            self._update_incumbent(result)
        best_result: AssignmentResult | None = None
        idle_rounds = 0
        round_count = self.options.round_count
        for _ in count() if round_count is None else range(round_count):
            has_stalled = round_count is None and idle_rounds >= parameters.max_idle_rounds
            if self._is_optimal() or has_stalled:
                break
            temperature = parameters.temperature if best_result else parameters.first_temperature
            sweep_count = parameters.sweep_count if best_result else parameters.first_sweep_count
            annealing_deadline = (time.monotonic() + self.deadline) / 2
            candidate_greens = optimise_greens(
                network, greens, volumes, rng, temperature, sweep_count, annealing_deadline
            )
            idle_rounds += 1
            previous_cost = best_result.cost if best_result else math.inf
            results = iter_assignments(network, candidate_greens, arc_masks, self.deadline)
            for result in islice(results, 2):
                self._update_incumbent(result)
                if best_result is None or result.cost < best_result.cost:
                    best_result = result
            if best_result and best_result.cost < previous_cost:
                if best_result.cost <= previous_cost * (1 - parameters.min_relative_gain):
                    idle_rounds = 0
                greens, arc_masks = best_result.greens, best_result.arc_masks
                if best_result.is_feasible:
                    volumes = compute_volumes(network, best_result.flows, network.cycle)
                    for commodity, arc_volumes in zip(network.commodities, volumes, strict=True):
                        if commodity.is_event:
                            arc_volumes *= parameters.event_volume_factor
