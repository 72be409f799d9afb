"""Conversion of solver flows to an `EventPlan`, with a heuristic draining flow.

The heuristic repeats the flow of one cycle over alpha cycles, until all event cars have left.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .assignment import AssignmentResult
from .linear_program import FloatArray, IntArray
from .network import Commodity, RoadArrays
from .problem import MAX_DRAIN_SECONDS, Assignment, Draining, EventPlan
from .time_expansion import CommodityFlow

FLOW_EPSILON = 1e-10  # cars
OVERLOAD_ARC = -1  # the arc index that represents an overload

TimedRoute = list[tuple[int, int]]  # arcs with their entry times, in seconds since the event


def build_plan(
    network: RoadArrays, result: AssignmentResult, draining: Draining | None = None
) -> EventPlan:
    """Return the plan of `result`. If `draining` is None, the events drain by repeating it."""
    greens = {
        network.arc_ids[arc]: (int(result.greens[arc, 0]), int(result.greens[arc, 1]))
        for arc in network.signal_arcs
    }
    if draining is None:
        alpha = compute_alpha(network, result)
        if alpha:
            assignments = build_repeated_assignments(network, result, alpha)
            draining = Draining(assignments, alpha == 1 and result.is_optimal)
    return EventPlan(greens, build_assignments(network, result, 1), draining)


def build_assignments(
    network: RoadArrays, result: AssignmentResult, cycle_count: int
) -> dict[str, Assignment]:
    """Return the flows of `result`, which span `cycle_count` cycles, by flow id."""
    return {
        commodity.id: _build_assignment(network, flow, cycle_count)
        for commodity, flow in zip(network.commodities, result.flows, strict=True)
    }


def build_repeated_assignments(
    network: RoadArrays, result: AssignmentResult, alpha: int
) -> dict[str, Assignment]:
    """Return a draining flow that repeats the single cycle of `result` over `alpha` cycles."""
    return {
        commodity.id: (
            _build_assignment(network, _repeat_flow(network, commodity, flow, alpha), alpha)
            if commodity.is_event
            else _build_assignment(network, flow, 1)
        )
        for commodity, flow in zip(network.commodities, result.flows, strict=True)
    }


def compute_min_served_share(network: RoadArrays, result: AssignmentResult) -> float:
    """Return the minimum, over all events, of the share of cars that do not overload."""
    served_shares = (
        1 - float(flow.overloads.sum()) / commodity.demand
        for commodity, flow in zip(network.commodities, result.flows, strict=True)
    )
    return min(served_shares, default=1)


def compute_alpha(network: RoadArrays, result: AssignmentResult) -> int | None:
    """Return the number of cycles that drain all events, or None beyond `MAX_DRAIN_SECONDS`."""
    alpha = math.ceil((1 - 1e-8) / max(compute_min_served_share(network, result), 1e-9))
    return alpha if alpha * network.cycle <= MAX_DRAIN_SECONDS else None


def build_drain_network(network: RoadArrays, alpha: int) -> RoadArrays:
    """Return a copy of `network` whose single cycle approximates a cycle of the draining.

    Cars may overload only at their origin, with an additional wait of half of `alpha` cycles.
    """
    drain_network = copy.copy(network)
    drain_network.commodities = []
    for commodity in network.commodities:
        origin = commodity.origin
        overload_costs = np.full_like(commodity.overload_costs, np.inf)
        overload_costs[origin] = commodity.overload_costs[origin] + alpha * network.cycle / 2
        drain_network.commodities.append(commodity._replace(overload_costs=overload_costs))
    return drain_network


def _build_assignment(network: RoadArrays, flow: CommodityFlow, cycle_count: int) -> Assignment:
    """Convert the sparse `flow` to one time series for each arc and node that it uses."""
    horizon = cycle_count * network.cycle

    def group_by_id(ids: list[str], copies: IntArray, cars: FloatArray) -> dict[str, list[float]]:
        indices, rows = np.unique(copies // horizon, return_inverse=True)
        table = np.zeros((len(indices), horizon))
        table[rows, copies % horizon] = cars
        return {ids[index]: row for index, row in zip(indices, table.tolist(), strict=True)}

    return Assignment(
        group_by_id(network.arc_ids, flow.arc_copies, flow.cars),
        group_by_id(network.node_ids, flow.node_copies, flow.overloads),
    )


def _repeat_flow(
    network: RoadArrays, event: Commodity, flow: CommodityFlow, alpha: int
) -> CommodityFlow:
    """Repeat the complete routes of `flow` for up to `alpha` cycles, until the demand is served."""
    horizon = alpha * network.cycle
    # The routes are sorted by the entry time of their first arc.
    routes = sorted(_decompose_flow(network, event, flow), key=lambda item: item[0][0][1])
    capacities = np.tile([cars for _, cars in routes], alpha)
    remaining_demand = event.demand - (capacities.cumsum() - capacities)
    route_loads = np.clip(remaining_demand, 0, capacities).reshape(alpha, -1)
    inflows = np.zeros((len(network.tails), horizon))
    cycle_starts = network.cycle * np.arange(alpha)
    for (route, _), cars in zip(routes, route_loads.T, strict=True):
        for arc, entry_time in route:
            inflows[arc, (cycle_starts + entry_time) % horizon] += cars
    copies = np.flatnonzero(inflows)
    return CommodityFlow(copies, inflows.flat[copies], flow.node_copies[:0], flow.overloads[:0])


def _decompose_flow(
    network: RoadArrays, event: Commodity, flow: CommodityFlow
) -> Iterator[tuple[TimedRoute, float]]:
    """Yield the routes of one cycle's `flow` with their cars, except those that overload."""
    cycle = network.cycle
    arcs, entry_times = np.divmod(flow.arc_copies, cycle)
    outflows = defaultdict[int, dict[int, float]](dict)  # cars by node copy and arc
    tails = np.append(network.tails[arcs] * cycle + entry_times, flow.node_copies).tolist()
    outgoing_arcs = [*arcs.tolist(), *[OVERLOAD_ARC] * len(flow.node_copies)]
    amounts: list[float] = np.append(flow.cars, flow.overloads).tolist()
    for tail, arc, cars in zip(tails, outgoing_arcs, amounts, strict=True):
        outflows[tail][arc] = cars

    def find_next_step(node: int, arrival: int, route: TimedRoute) -> tuple[int, int] | None:
        for entry_time in range(arrival, arrival + cycle):
            for arc, cars in outflows[node * cycle + entry_time % cycle].items():
                if cars > FLOW_EPSILON and (arc, entry_time) not in route:
                    return arc, entry_time
        return None

    while step := find_next_step(event.origin, 0, []):
        route: TimedRoute = []
        route_outflows = []
        node = event.origin
        while step:
            route.append(step)
            arc, entry_time = step
            route_outflows.append(outflows[node * cycle + entry_time % cycle])
            if arc == OVERLOAD_ARC:
                break
            node = int(network.heads[arc])
            step = find_next_step(node, entry_time + int(network.travel_times[arc]), route)
        cars = min(outflow[arc] for outflow, (arc, _) in zip(route_outflows, route, strict=True))
        for outflow, (arc, _) in zip(route_outflows, route, strict=True):
            outflow[arc] -= cars
        if node == event.destination:
            yield route, cars
