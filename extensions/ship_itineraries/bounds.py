"""Exact lower bounds on weighted sums of the remaining fuel and risk, by dynamic programming."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d

from clockface.instances import checkpoint

from .arcs import Float64Array
from .kernels import sweep_bounds
from .network import ShipNetwork
from .stages import VoyageStage
from .state_space import Corridor, StateSpace, build_state_space, index_states, map_speeds


class CostToGoBounds:
    """The minimum cost to go from each state, for each column of `weights`.

    The time-expanded network is acyclic, so one backward sweep gives exact values. Only the values
    at the calls are stored: `compute_cost_to_go` recomputes the others for one stage and speed.
    If `corridor` is given, the bounds apply only to the voyages inside it.

    Attributes:
        min_totals: The minimum weighted sums of a complete voyage, or infinity if none exists.
        arrival_costs: The cost to go for each arrival time, by (previous call mask, port).
        state_count: The total number of states of all stages and speeds.
        max_state_count: The size of the largest state space.
    """

    def __init__(
        self,
        network: ShipNetwork,
        stages: list[VoyageStage],
        weights: Float64Array,
        corridor: Corridor | None = None,
    ) -> None:
        self.network = network
        self.stages = stages
        self.corridor = corridor
        self.weights = weights
        self.weight_count = weights.shape[1]
        self._thread_buffers = [np.empty((0, self.weight_count))] * network.thread_count
        self.min_totals = np.full(self.weight_count, np.inf)
        self.arrival_costs: dict[tuple[int, int], Float64Array] = {}
        self.state_count = self.max_state_count = 0
        stages_by_mask = {stage.call_mask: stage for stage in stages}
        for stage in reversed(stages):
            for port, departure_costs in self._compute_departure_costs(stage).items():
                previous_stage = stages_by_mask.get(stage.call_mask & ~(1 << port))
                if port == network.origin:
                    self.min_totals = departure_costs[0]
                elif previous_stage and port in previous_stage.arrivals:
                    first_departure = stage.departures[port][0]
                    self._set_arrival_costs(previous_stage, port, departure_costs, first_departure)

    def iter_state_spaces(self, stage: VoyageStage) -> Iterator[tuple[int, StateSpace]]:
        """Yield each speed index that has states in `stage`, with its state space."""
        for speed in range(len(self.network.outgoing)):
            if self.corridor is None:
                space = build_state_space(self.network, stage, speed)
                if space.size:
                    yield speed, space
            elif node_ranges := self.corridor.get((stage.call_mask, speed)):
                yield speed, index_states(self.network, stage, *node_ranges)

    def compute_cost_to_go(
        self, stage: VoyageStage, speed: int, space: StateSpace, thread: int = 0
    ) -> Float64Array:
        """Return a row of bounds per state of `space`. The next call on `thread` overwrites it."""
        if len(self._thread_buffers[thread]) < space.size:
            self._thread_buffers[thread] = np.empty((space.size, self.weight_count))
        network = self.network
        cost_to_go = self._thread_buffers[thread]
        for port, (first_time, last_time) in stage.arrivals.items():
            states, times = space.slice_states(network.port_nodes[port], first_time, last_time)
            if (arrival_costs := self.arrival_costs.get((stage.call_mask, port))) is not None:
                cost_to_go[states] = arrival_costs[times]
            else:
                cost_to_go[states] = 0 if port == network.destination else np.inf
        for time in range(space.last_time, space.first_time - 1, -1):
            checkpoint()
            sweep_bounds(network.outgoing[speed], space, self.weights, cost_to_go, time)
        return cost_to_go

    def _compute_departure_costs(self, stage: VoyageStage) -> dict[int, Float64Array]:
        """Return the cost to go for each departure time of `stage`, by port."""

        def sweep_speed(
            thread: int, speed: int, space: StateSpace
        ) -> dict[int, tuple[slice, Float64Array]]:
            cost_to_go = self.compute_cost_to_go(stage, speed, space, thread)
            speed_costs = {}
            for port, time_range in stage.departures.items():
                states, times = space.slice_states(self.network.port_nodes[port], *time_range)
                speed_costs[port] = times, cost_to_go[states].copy()
            return speed_costs

        departure_costs = {
            port: np.full((last_time - first_time + 1, self.weight_count), np.inf)
            for port, (first_time, last_time) in stage.departures.items()
        }
        spaces = list(self.iter_state_spaces(stage))
        for _, space in spaces:
            self.state_count += space.size
            self.max_state_count = max(self.max_state_count, space.size)
        for speed_costs in map_speeds(self.network.thread_count, sweep_speed, spaces):
            for port, (times, costs) in speed_costs.items():
                departure_costs[port][times] = np.minimum(departure_costs[port][times], costs)
        return departure_costs

    def _set_arrival_costs(
        self, stage: VoyageStage, port: int, departure_costs: Float64Array, first_departure: int
    ) -> None:
        """Give each arrival at `port` in `stage` the minimum cost of the departures it allows."""
        timing = self.network.stop_timings[port]
        first_time, last_time = stage.arrivals[port]
        window_size = min(timing.max_wait + 1, len(departure_costs))
        ready_offsets = timing.ready_times[first_time : last_time + 1] - first_departure
        padded_costs = np.vstack([departure_costs, np.full(self.weight_count, np.inf)])
        window_minima = minimum_filter1d(
            padded_costs, window_size, axis=0, mode="nearest", origin=-(window_size // 2)
        )
        arrival_costs = window_minima[np.minimum(ready_offsets, len(departure_costs))]
        if np.isfinite(arrival_costs).any():
            self.arrival_costs[stage.call_mask, port] = arrival_costs
