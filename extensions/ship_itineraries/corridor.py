"""The corridor: the states that a voyage in a given search region can visit."""

from functools import partial

import numpy as np

from clockface.instances import checkpoint

from .arcs import BoolArray, Float64Array, Int64Array
from .bounds import CostToGoBounds
from .kernels import sweep_corridor
from .pareto import ParetoRegion
from .stages import VoyageStage
from .state_space import Corridor, StateSpace, map_speeds

PortArrival = tuple[int, int, Float64Array]  # (port, time, minimum weighted sums from the origin)


def compute_corridor(bounds: CostToGoBounds, region: ParetoRegion) -> Corridor:
    """Return the states whose minimum cost to come plus cost to go lies in `region`."""
    network = bounds.network
    corridor = Corridor()
    thread_buffers = np.empty((network.thread_count, bounds.max_state_count, bounds.weight_count))
    # This holds the minimum cost to come for each departure time, by call mask and port.
    departure_costs: dict[int, dict[int, Float64Array]] = {
        0: {network.origin: np.zeros((1, bounds.weight_count))}
    }
    departure_ranges = {stage.call_mask: stage.departures for stage in bounds.stages}

    def relax_departures(call_mask: int, port: int, arrival: int, costs: Float64Array) -> None:
        timing = network.stop_timings[port]
        first_time, last_time = departure_ranges[call_mask][port]
        costs_by_port = departure_costs.setdefault(call_mask, {})
        if port not in costs_by_port:
            costs_by_port[port] = np.full((last_time - first_time + 1, bounds.weight_count), np.inf)
        ready_offset = timing.ready_times[arrival] - first_time
        reachable_rows = costs_by_port[port][ready_offset:][: timing.max_wait + 1]
        np.minimum(reachable_rows, costs, out=reachable_rows)

    def sweep_speed(
        stage: VoyageStage, thread: int, speed: int, space: StateSpace
    ) -> list[PortArrival]:
        cost_to_go = bounds.compute_cost_to_go(stage, speed, space, thread)
        cost_to_come = thread_buffers[thread]
        in_corridor = np.zeros(space.size, np.bool_)
        for port, costs in departure_costs[stage.call_mask].items():
            states, times = space.slice_states(network.port_nodes[port], *stage.departures[port])
            cost_to_come[states] = costs[times]
            in_corridor[states] = np.isfinite(costs[times, 0])
        incoming = network.incoming[speed]
        for time in range(space.first_time, space.last_time + 1):
            checkpoint()
            sweep_corridor(incoming, space, region, cost_to_go, cost_to_come, in_corridor, time)
        if in_corridor.any():
            corridor[stage.call_mask, speed] = _compute_node_ranges(space, in_corridor)
        arrivals = []
        for port in stage.arrivals.keys() - {network.destination}:
            node = network.port_nodes[port]
            states, _ = space.slice_states(node, *stage.arrivals[port])
            for offset in np.flatnonzero(in_corridor[states]).tolist():
                costs = cost_to_come[states][offset].copy()
                arrivals.append((port, space.earliest[node] + offset, costs))
        return arrivals

    for stage in bounds.stages:
        if stage.call_mask not in departure_costs:
            continue
        spaces = bounds.iter_state_spaces(stage)
        for arrivals in map_speeds(network.thread_count, partial(sweep_speed, stage), spaces):
            for port, time, costs in arrivals:
                checkpoint()
                relax_departures(stage.call_mask | 1 << port, port, time, costs)
        del departure_costs[stage.call_mask]
    return corridor


def _compute_node_ranges(
    space: StateSpace, in_corridor: BoolArray
) -> tuple[Int64Array, Int64Array, Int64Array]:
    """Return the nodes with a state in `in_corridor`, and the first and last time of each."""
    mask_by_time = in_corridor.reshape(-1, len(space.nodes))
    has_state = mask_by_time.any(axis=0)
    first_times = space.first_time + mask_by_time.argmax(axis=0)
    last_times = space.last_time - mask_by_time[::-1].argmax(axis=0)
    return space.nodes[has_state], first_times[has_state], last_times[has_state]
