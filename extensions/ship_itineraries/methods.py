"""Three exact methods that compute the Pareto front."""

import math
from typing import NamedTuple

from clockface import Run
from clockface.search.jit import load_kernels

from .bounds import CostToGoBounds
from .corridor import compute_corridor
from .kernels import warm_up_kernels
from .label_setting import FrontPoint, LabelSettingSearch, remove_dominated
from .leg_decomposition import LegDecomposition
from .network import ShipNetwork
from .problem import ShipProblem, Voyage, Voyages
from .search_zones import (
    RELATIVE_TOLERANCE,
    build_search_region,
    build_supported_region,
    compute_initial_weights,
    find_open_zones,
    fit_weights,
)
from .simd import VECTOR_WIDTH
from .stages import VoyageStage, build_stages, select_greedy_order

ShipRun = Run[ShipProblem, Voyages]


class ShipSearchParameters(NamedTuple):
    """Tuning values of the methods. All but `max_threads` apply only to `corridors`."""

    max_threads: int = 2
    """The thread limit. Each thread has separate tables of up to a gigabyte."""
    initial_weight_count: int = VECTOR_WIDTH
    """The number of weighted sums in the first sweep, which estimates the front's shape."""
    max_weight_count: int = 4 * VECTOR_WIDTH
    """The number of weighted sums in later sweeps. A higher number tightens the bounds."""
    max_table_entries: int = 2**26
    """The size limit of one table of bounds, at 8 bytes per entry."""
    initial_depth: float = 4e-3
    """The search depth of the first round, as a fraction of the front's extent."""
    depth_factor: int = 4
    """The factor by which the depth grows in each round."""
    max_unpruned_states: int = 5000
    """The state count up to which label setting runs without bounds."""
    greedy_stages_per_leg: int = 4
    """The number of stages per leg above which one greedy order of calls is solved first."""
    output_seconds_per_voyage: float = 8e-5
    """The time reserved before the time limit to output each voyage."""


PARAMETERS = ShipSearchParameters()


def solve_with_corridors(run: ShipRun) -> None:
    """Find the supported points of the front, and then search the zones between them.

    Each round searches deeper. Its new points shrink the zones, and hence the next corridor.
    """
    network, stages = _prepare_search(run)
    weights = compute_initial_weights(network, PARAMETERS.initial_weight_count)
    if len(stages) > PARAMETERS.greedy_stages_per_leg * (len(network.stop_timings) + 1):
        # This provides an incumbent in case the time limit ends the full sweep.
        greedy_stages = select_greedy_order(stages)
        _publish_front(run, _find_supported_points(CostToGoBounds(network, greedy_stages, weights)))
    bounds = CostToGoBounds(network, stages, weights)
    front = _find_supported_points(bounds)
    if len(front) < 2:  # Both extremes are supported points, so this front is complete.
        return _publish_complete_front(run, front)
    _publish_front(run, front)
    _publish_bound(run, bounds)
    if bounds.state_count <= PARAMETERS.max_unpruned_states:
        return _publish_complete_front(run, LabelSettingSearch(network).compute_front(stages))
    bounds = CostToGoBounds(network, stages, fit_weights(front, _choose_weight_count(bounds)))
    depth, searched_depth = PARAMETERS.initial_depth, -math.inf
    zones = find_open_zones(front, bounds, searched_depth)
    while len(zones):
        _publish_front(run, front)
        if corridor := compute_corridor(bounds, build_search_region(zones, bounds, depth)):
            corridor_bounds = CostToGoBounds(network, stages, bounds.weights, corridor)
            front = remove_dominated(front + _find_supported_points(corridor_bounds))
            _publish_front(run, front)
            # Depths are relative to the global bounds, not to those of the corridor.
            zones = find_open_zones(front, bounds, searched_depth)
            if len(zones):
                region = build_search_region(zones, bounds, depth)
                previous_size = len(front)
                front = remove_dominated(
                    front + LegDecomposition(network, corridor_bounds, region).compute_front(stages)
                )
                run.reserve(PARAMETERS.output_seconds_per_voyage * (len(front) - previous_size))
        searched_depth, depth = depth, PARAMETERS.depth_factor * depth
        zones = find_open_zones(front, bounds, searched_depth)
    _publish_complete_front(run, front)


def solve_with_labels(run: ShipRun) -> None:
    """Compute the front by label setting through all legs, without cost bounds."""
    network, stages = _prepare_search(run)
    _publish_complete_front(run, LabelSettingSearch(network).compute_front(stages))


def solve_with_legs(run: ShipRun) -> None:
    """Compute the front by decomposition into legs, without cost bounds."""
    network, stages = _prepare_search(run)
    _publish_complete_front(run, LegDecomposition(network).compute_front(stages))


def _prepare_search(run: ShipRun) -> tuple[ShipNetwork, list[VoyageStage]]:
    """Return the network and the stages of the problem of `run`, and load the kernels."""
    network = ShipNetwork(run.problem, min(run.workers, PARAMETERS.max_threads))
    stages = build_stages(network)
    load_kernels(run, warm_up_kernels)
    return network, stages


def _choose_weight_count(bounds: CostToGoBounds) -> int:
    """Return a multiple of `VECTOR_WIDTH` at which tables as long as those of `bounds` fit."""
    row_count = max(bounds.max_state_count, sum(map(len, bounds.arrival_costs.values())))
    max_columns = PARAMETERS.max_table_entries // row_count // VECTOR_WIDTH * VECTOR_WIDTH
    return min(PARAMETERS.max_weight_count, max(PARAMETERS.initial_weight_count, max_columns))


def _find_supported_points(bounds: CostToGoBounds) -> list[FrontPoint]:
    """Return the non-dominated voyages that minimise one of the weighted sums of `bounds`."""
    if bounds.min_totals[0] == math.inf:
        return []
    search = LabelSettingSearch(bounds.network, bounds, build_supported_region(bounds))
    return search.compute_front(bounds.stages)


def _publish_front(run: ShipRun, front: list[FrontPoint]) -> None:
    if front:
        run.publish([Voyage(legs) for _, _, legs in front], replaces_equal=True)


def _publish_bound(run: ShipRun, bounds: CostToGoBounds) -> None:
    """Publish the best lower bound on the objective that one weighted sum of `bounds` implies.

    The objective is a multiple of any weighted sum, plus a non-negative multiple of fuel or risk.
    """
    arcs = run.problem.arcs
    fuel_weights, risk_weights = bounds.weights
    min_totals = bounds.min_totals
    fuel_cost, risk_cost = float(arcs.fuel_unit), float(run.problem.risk_weight * arcs.risk_unit)
    min_fuel, min_risk = min_totals[0] / fuel_weights[0], min_totals[-1] / risk_weights[-1]
    mixed_columns = zip(fuel_weights[1:-1], risk_weights[1:-1], min_totals[1:-1], strict=True)
    excess = max(
        min(fuel_cost / fuel_weight, risk_cost / risk_weight)
        * (total - fuel_weight * min_fuel - risk_weight * min_risk)
        for fuel_weight, risk_weight, total in mixed_columns
    )
    # A bound equal to the objective would end the run before the front is complete.
    bound = (fuel_cost * min_fuel + risk_cost * min_risk + excess) * (1 - RELATIVE_TOLERANCE)
    if bound > 0:
        run.publish_bound(float(bound))


def _publish_complete_front(run: ShipRun, front: list[FrontPoint]) -> None:
    """Publish `front` as optimal, or infeasibility if `run` has no solution."""
    _publish_front(run, front)
    if run.objective is None:
        run.publish_infeasible()
    else:
        run.publish_bound(run.objective)
