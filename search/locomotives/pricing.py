"""The pricing problem: a shortest path over the acyclic graph of trains, for each consist."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...instances.arrays import Float64Array
from ...instances.cancellation import checkpoint
from ...instances.locomotives.network import NO_INDEX, ConsistPlan, TimeSpaceNetwork

MAX_BATCH_CELLS = 2_000_000  # Bounds the memory of a batch, in trains times consists.


class DualPrices(NamedTuple):
    """The dual values of the master problem's rows."""

    trains: Float64Array
    """The duals of the coverage rows, by train."""
    locomotives: Float64Array
    """The duals of the flow conservation rows, by node and commodity."""
    slots: Float64Array
    """The duals of the capacity rows, by shop slot."""
    limits: Float64Array
    """The duals of the limit rows, by type."""


class ProximalPenalty(NamedTuple):
    """A cost per train: its weight times the squared distance of its consist from a target."""

    target_consists: Float64Array
    """Fractional locomotive counts, by train and commodity."""
    weights: Float64Array
    """The weight of each train."""


class _PathCosts(NamedTuple):
    """The components of a plan's reduced cost, by train and consist."""

    start_costs: Float64Array
    """The cost of forming the consist before the train."""
    end_costs: Float64Array
    """The cost of releasing the consist after the train."""
    pull_costs: Float64Array
    """The minimum cost of a path that starts with the train."""
    wait_costs: Float64Array
    """The minimum of `pull_costs` over this and later departures from the same station.
    The last row, for NO_INDEX, is infinite."""


class PlanPricer:
    """A dynamic program over the trains, vectorised over all consists."""

    def __init__(self, network: TimeSpaceNetwork) -> None:
        self._network = network
        problem = network.problem
        trains = problem.trains
        commodities = range(len(network.commodity_types))
        self._consists = [
            consist
            for size in range(problem.min_consist_size, problem.max_consist_size + 1)
            for consist in itertools.combinations_with_replacement(commodities, size)
        ]
        self._consists.sort(key=lambda consist: sum(network.powers[index] for index in consist))
        self._commodity_counts = np.zeros((len(commodities), len(self._consists)))
        for consist_index, consist in enumerate(self._consists):
            for commodity in consist:
                self._commodity_counts[commodity, consist_index] += 1
        self._first_feasible_consists = (network.powers @ self._commodity_counts).searchsorted(
            [train.power for train in trains]
        )
        order = sorted(range(len(trains)), key=lambda index: trains[index].departure)
        self._reverse_order = order[::-1]
        trains_by_origin = defaultdict[str, list[int]](list)
        for train_index in order:
            trains_by_origin[trains[train_index].origin].append(train_index)
        # The next departure from each train's origin, or NO_INDEX.
        self._next_departures = [NO_INDEX] * len(trains)
        for departures in trains_by_origin.values():
            for train_index, next_index in itertools.pairwise(departures):
                self._next_departures[train_index] = next_index
        # The first departure that each train's consist can take after its turn, or NO_INDEX.
        self._first_successors = []
        for train in trains:
            departures = trains_by_origin[train.destination]
            position = bisect.bisect_left(
                departures, train.ready_time, key=lambda index: trains[index].departure
            )
            self._first_successors.append(
                departures[position] if position < len(departures) else NO_INDEX
            )

    def list_feasible_consists(self) -> list[tuple[int, tuple[int, ...]]]:
        """Return every pair of a train index and a consist with enough power for that train."""
        return [
            (train, consist)
            for train, first_index in enumerate(self._first_feasible_consists)
            for consist in self._consists[first_index:]
        ]

    def find_best_plans(
        self, prices: DualPrices, penalty: ProximalPenalty | None, max_plans: int, threshold: float
    ) -> list[ConsistPlan]:
        """Return plans with a reduced cost below `threshold`.

        For each first train, these are the `max_plans` cheapest with distinct consists.
        """
        candidates = defaultdict(list)
        for batch in self._iter_batches():
            paths = self._compute_path_costs(prices, batch, 1, penalty, repairs_prices=False)
            for train, start_costs in enumerate(paths.start_costs):
                costs = start_costs + paths.pull_costs[train]
                indices = np.flatnonzero(costs < threshold)
                if len(indices) > max_plans:
                    indices = indices[costs[indices].argpartition(max_plans)[:max_plans]]
                for index in indices.tolist():
                    consist = self._consists[batch.start + index]
                    plan = ConsistPlan(self._trace_path(paths, train, index), consist)
                    candidates[train].append((costs[index], plan))
        return [plan for pairs in candidates.values() for _, plan in sorted(pairs)[:max_plans]]

    def enforce_dual_feasibility(self, prices: DualPrices, scale: int) -> None:
        """Lower `prices.trains` in place until no plan has a negative reduced cost.

        The plan costs are multiplied by `scale`.
        """
        for batch in self._iter_batches():
            self._compute_path_costs(prices, batch, scale, None, repairs_prices=True)

    def _iter_batches(self) -> Iterator[slice]:
        batch_size = max(1, MAX_BATCH_CELLS // len(self._next_departures))
        starts = range(0, len(self._consists), batch_size)
        return (slice(start, start + batch_size) for start in starts)

    def _compute_path_costs(
        self,
        prices: DualPrices,
        batch: slice,
        scale: int,
        penalty: ProximalPenalty | None,
        *,
        repairs_prices: bool,
    ) -> _PathCosts:
        """Run the backward recursion for the consists in `batch`, with costs times `scale`.

        With `repairs_prices`, lower each train's price so that no plan from it is profitable.
        """
        checkpoint()
        network, counts = self._network, self._commodity_counts[:, batch]
        train_prices, node_prices = prices.trains, prices.locomotives
        train_count = len(train_prices)
        tail_prices = node_prices[network.tail_nodes[:train_count]]
        start_costs = (tail_prices + scale * network.coupling_cost) @ counts
        start_costs += scale * network.plan_cost
        pull_costs, wait_costs = np.zeros((2, train_count + 1, counts.shape[1]))
        wait_costs[NO_INDEX] = np.inf
        if penalty:
            targets, weights = penalty
            np.matmul(-2 * targets, counts, out=pull_costs[:train_count])
            pull_costs[:train_count] += (counts**2).sum(axis=0)
            pull_costs[:train_count] *= weights[:, None]
            train_prices = train_prices - weights * (targets**2).sum(axis=1)
        end_costs = -node_prices[network.head_nodes[:train_count]] @ counts
        for train in self._reverse_order:
            row = pull_costs[train]
            row += np.minimum(end_costs[train], wait_costs[self._first_successors[train]])
            row[: max(0, self._first_feasible_consists[train] - batch.start)] = np.inf
            if repairs_prices:
                train_prices[train] = min(train_prices[train], (start_costs[train] + row).min())
            row -= train_prices[train]
            np.minimum(row, wait_costs[self._next_departures[train]], out=wait_costs[train])
        return _PathCosts(start_costs, end_costs, pull_costs, wait_costs)

    def _trace_path(self, paths: _PathCosts, train: int, consist_index: int) -> tuple[int, ...]:
        """Return the trains of the cheapest plan from `train`, for `consist_index` in the batch."""
        trains = [train]
        while True:
            remaining_cost = paths.wait_costs[self._first_successors[train], consist_index]
            if not remaining_cost < paths.end_costs[train, consist_index]:
                return tuple(trains)
            train = self._first_successors[train]
            while paths.pull_costs[train, consist_index] != remaining_cost:
                train = self._next_departures[train]
            trains.append(train)
