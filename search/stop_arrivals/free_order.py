"""Beam search for the order of the buses that minimises the sum of squared gaps.

A dynamic program stores the minimum cost of each time for each set of remaining buses. A Lagrangian
bound prunes it: a relaxed completion may use any bus any number of times, subtracts the bus's
multiplier for each use, and adds the multipliers of the remaining buses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...instances.arrays import BoolArray, Float64Array, Int64Array
from ...instances.cancellation import checkpoint
from .bus_windows import BusWindows


class OrderSubgradientParameters(NamedTuple):
    """Tuning values of the subgradient ascent."""

    max_rounds: int = 150
    """Maximum number of multiplier updates in one ascent."""
    max_idle_rounds: int = 8
    """Number of rounds without a better bound after which the step size is halved."""


SUBGRADIENT_PARAMETERS = OrderSubgradientParameters()


class _BeamState(NamedTuple):
    """Costs of the partial schedules that share a set of remaining buses."""

    lower_bound: float
    """Lower bound on the total cost of any completion."""
    first_time: int
    costs: Float64Array
    """Minimum cost, by time of the latest bus minus `first_time`. Infinity means unreachable."""


class OrderSearch:
    """Search for an order of `buses` whose sum of squared gaps is below `upper_bound`."""

    def __init__(self, buses: BusWindows, upper_bound: int) -> None:
        self._buses = buses
        self._bus_count = len(buses.allowed_time_masks)
        self._is_allowed = np.array([self._unpack_mask(mask) for mask in buses.allowed_time_masks])
        self._earliest_times = self._is_allowed.argmax(axis=1).tolist()
        # Entry [bus, time] is the mask of the buses that take precedence over that bus.
        self._dominator_masks: Int64Array = np.zeros(
            self._is_allowed.shape, np.int64 if self._bus_count < 63 else object
        )
        for bus in range(self._bus_count):
            checkpoint()
            for other_bus in range(self._bus_count):
                if time_mask := buses.compute_dominated_times(bus, other_bus):
                    self._dominator_masks[bus, self._unpack_mask(time_mask)] |= 1 << other_bus
        self._multipliers = np.zeros(self._bus_count)
        self.set_upper_bound(upper_bound)

    def set_upper_bound(self, cost: int) -> None:
        """Restrict the search to orders cheaper than `cost`, which also limits the longest gap."""
        self._upper_bound = cost
        horizon = self._buses.horizon
        gaps = np.arange(horizon + 1.0)
        max_gap = np.flatnonzero(gaps**2 + (horizon - gaps) ** 2 / self._bus_count <= cost).max()
        self._gap_costs = gaps[: max_gap + 1] ** 2

    def optimise_multipliers(self) -> int:
        """Improve the multipliers by subgradient ascent, and return a lower bound on the cost."""
        multipliers = self._multipliers
        best_bound = -math.inf
        step_size = 1.0
        idle_rounds = 0
        for _ in range(SUBGRADIENT_PARAMETERS.max_rounds):
            completion_costs, max_multipliers, best_buses = self._solve_relaxation(multipliers)
            bound = completion_costs[-1][0] + multipliers.sum()
            if bound > best_bound + 1e-6:
                self._multipliers, best_bound = multipliers, bound
                idle_rounds = 0
            else:
                idle_rounds += 1
                if idle_rounds == SUBGRADIENT_PARAMETERS.max_idle_rounds:
                    step_size /= 2
                    idle_rounds = 0
            subgradient = np.ones(self._bus_count)
            time = 0
            for costs in reversed(completion_costs[:-1]):
                next_costs = (costs - max_multipliers)[time : time + len(self._gap_costs)]
                time += int((next_costs + self._gap_costs[: len(next_costs)]).argmin())
                subgradient[best_buses[time]] -= 1
            if not subgradient.any() or best_bound > self._upper_bound - 1:
                break
            squared_norm = subgradient @ subgradient
            duality_gap = self._upper_bound - bound
            multipliers = multipliers + subgradient * step_size * duality_gap / squared_norm
        return math.ceil(min(best_bound, self._upper_bound) - 0.01)

    def run_beam_search(self, width: int) -> tuple[list[int] | None, bool]:
        """Search with at most `width` states per layer.

        Returns:
            An order below the upper bound, or None; and True if the beam discarded no state.
        """
        completion_costs = self._solve_relaxation(self._multipliers)[0]
        is_complete = True
        layers = [{self._buses.all_buses_mask: _BeamState(0, 0, np.zeros(1))}]
        for costs in reversed(completion_costs[:-1]):
            layer: dict[int, _BeamState] = {}
            for remaining_mask, state in layers[-1].items():
                checkpoint()
                self._expand_state(remaining_mask, state, costs, layer)
            is_complete &= len(layer) <= width
            layers.append(dict(sorted(layer.items(), key=lambda item: item[1].lower_bound)[:width]))
        return (self._reconstruct_order(layers) if layers[-1] else None), is_complete

    def _expand_state(
        self,
        remaining_mask: int,
        state: _BeamState,
        completion_costs: Float64Array,
        next_layer: dict[int, _BeamState],
    ) -> None:
        """Add the unpruned successors of `state` to `next_layer`, one per remaining bus."""
        remaining_buses = [bus for bus in range(self._bus_count) if remaining_mask >> bus & 1]
        end_time = min(map(self._buses.latest_times.__getitem__, remaining_buses)) + 1
        padding = np.full(len(self._gap_costs) - 1, np.inf)
        previous_costs = sliding_window_view(
            np.concatenate([padding, state.costs, padding]), len(self._gap_costs)
        )
        costs = (previous_costs[: end_time - state.first_time] + self._gap_costs[::-1]).min(axis=1)
        times = slice(state.first_time, state.first_time + len(costs))
        bounds = costs + completion_costs[times] + self._multipliers[remaining_buses].sum()
        for bus in remaining_buses:
            if self._earliest_times[bus] >= times.stop:
                continue
            # The sum of squared gaps has the parity of the horizon, so it improves by at least 2.
            can_improve = bounds < self._upper_bound - 1 + self._multipliers[bus]
            is_undominated = self._dominator_masks[bus, times] & remaining_mask == 0
            indices = np.flatnonzero(self._is_allowed[bus, times] & can_improve & is_undominated)
            if len(indices):
                successor_costs = np.full(indices[-1] + 1 - indices[0], np.inf)
                successor_costs[indices - indices[0]] = costs[indices]
                successor = _BeamState(
                    bounds[indices].min() - self._multipliers[bus],
                    state.first_time + indices[0],
                    successor_costs,
                )
                successor_mask = remaining_mask ^ 1 << bus
                if successor_mask in next_layer:
                    successor = _merge_states(next_layer[successor_mask], successor)
                next_layer[successor_mask] = successor

    def _reconstruct_order(self, layers: list[dict[int, _BeamState]]) -> list[int]:
        """Return the best order in `layers`, by backtracking from the final state."""
        remaining_mask = 0
        order = []
        time = self._find_best_predecessor(layers[-1][0], self._buses.horizon)[1]
        for layer in reversed(layers[:-1]):
            _, time, bus = min(
                (*self._find_best_predecessor(layer[remaining_mask | 1 << bus], time), bus)
                for bus in np.flatnonzero(self._is_allowed[:, time]).tolist()
                if remaining_mask | 1 << bus in layer
            )
            remaining_mask |= 1 << bus
            order.append(bus)
        return order[::-1]

    def _find_best_predecessor(self, state: _BeamState, time: int) -> tuple[float, int]:
        """Return the minimum cost of an arrival at `time` after `state`, and the preceding time."""
        gaps = time - state.first_time - np.arange(len(state.costs))
        costs = np.where(gaps >= 0, state.costs + gaps**2, np.inf)
        return costs.min(), state.first_time + int(costs.argmin())

    def _solve_relaxation(
        self, multipliers: Float64Array
    ) -> tuple[list[Float64Array], Float64Array, NDArray[np.intp]]:
        """Solve the Lagrangian relaxation for `multipliers`, which is indexed by bus.

        Returns:
            The minimum completion cost by number of remaining buses and time; the largest
            multiplier of an allowed bus, by time; and that bus, by time.
        """
        allowed_multipliers = np.where(self._is_allowed, multipliers[:, None], -np.inf)
        max_multipliers = allowed_multipliers.max(axis=0)
        padding = np.full(len(self._gap_costs) - 1, np.inf)
        completion_costs = [np.arange(self._buses.horizon, -1, -1.0) ** 2]
        for _ in range(self._bus_count):
            checkpoint()
            next_costs = sliding_window_view(
                np.concatenate([completion_costs[-1] - max_multipliers, padding]),
                len(self._gap_costs),
            )
            completion_costs.append((next_costs + self._gap_costs).min(axis=1))
        return completion_costs, max_multipliers, allowed_multipliers.argmax(axis=0)

    def _unpack_mask(self, time_mask: int) -> BoolArray:
        """Convert `time_mask` to a Boolean array indexed by time."""
        bit_count = self._buses.horizon + 1
        mask_bytes = np.frombuffer(time_mask.to_bytes(bit_count // 8 + 1, "little"), np.uint8)
        return np.unpackbits(mask_bytes, count=bit_count, bitorder="little").astype(bool)


def _merge_states(*states: _BeamState) -> _BeamState:
    """Return the pointwise minimum of `states`."""
    first_time = min(state.first_time for state in states)
    end_time = max(state.first_time + len(state.costs) for state in states)
    costs = np.full(end_time - first_time, np.inf)
    for state in states:
        cost_view = costs[state.first_time - first_time :][: len(state.costs)]
        np.minimum(cost_view, state.costs, out=cost_view)
    return _BeamState(min(state.lower_bound for state in states), first_time, costs)
