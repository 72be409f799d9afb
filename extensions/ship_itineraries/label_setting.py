"""Bi-objective label setting, after Veneti, Konstantopoulos and Pantziou.

Dominance applies only between labels of equal node, time, speed and call mask, because the paper's
wider rule loses voyages.
"""

from collections import defaultdict
from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from clockface.instances import checkpoint

from .arcs import Float64Array, Int64Array
from .bounds import CostToGoBounds
from .kernels import SEED_NODE, SEED_SINCE, sweep_labels
from .network import ShipNetwork
from .pareto import FUEL, PARENT, RISK, STEP, ParetoRegion
from .problem import Leg
from .stages import VoyageStage
from .state_space import StateSpace, build_state_space

MAX_LABELS = 40_000_000  # A label takes 32 bytes.
INITIAL_LABEL_CAPACITY = 2**16
UNBOUNDED_REGION = ParetoRegion(
    np.zeros((2, 1)), np.zeros(1), np.zeros((0, 1)), np.zeros(0, np.int64)
)
NO_BOUNDS = np.zeros((1, 1))

FrontPoint = tuple[int, int, tuple[Leg, ...]]  # (fuel, risk, legs), in the arc table's units
ArrivalLabels = tuple[int, Int64Array, Int64Array]  # (port, arrival times, label indices)


def remove_dominated(points: Iterable[FrontPoint]) -> list[FrontPoint]:
    """Return the non-dominated `points` by ascending fuel. The first of equal points remains."""
    front: list[FrontPoint] = []
    for point in sorted(points, key=itemgetter(0, 1)):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front


class LabelSettingSearch:
    """A label store and the search that fills it.

    Labels that cannot reach `region` according to `bounds` are pruned. Without `bounds`, only the
    minimum travel times prune labels.
    """

    def __init__(
        self,
        network: ShipNetwork,
        bounds: CostToGoBounds | None = None,
        region: ParetoRegion = UNBOUNDED_REGION,
    ) -> None:
        self.network = network
        self.bounds = bounds
        self.region = region
        self.labels = np.empty((min(INITIAL_LABEL_CAPACITY, MAX_LABELS), 4), np.int64)
        self.label_count = 0

    def compute_front(self, stages: list[VoyageStage]) -> list[FrontPoint]:
        """Return the Pareto front of the complete voyages through `stages`."""
        network = self.network
        destination_labels = [np.zeros(0, np.int64)]
        seeds_by_mask = defaultdict(list, {0: [self.create_seed(network.origin, 0)]})
        for stage in stages:
            if stage.call_mask not in seeds_by_mask:
                continue
            seeds = np.vstack(seeds_by_mask.pop(stage.call_mask))
            for port, times, label_indices in self._sweep_stage(stage, seeds):
                if port == network.destination:
                    destination_labels.append(label_indices)
                else:
                    next_seeds = self._create_departure_seeds(port, times, label_indices)
                    seeds_by_mask[stage.call_mask | 1 << port].append(next_seeds)
        indices = np.concatenate(destination_labels)
        indices = indices[np.lexsort((self.labels[indices, RISK], self.labels[indices, FUEL]))]
        risks = self.labels[indices, RISK]
        is_nondominated = np.append(True, risks[1:] < np.minimum.accumulate(risks)[:-1])
        return self.reconstruct_points(indices[is_nondominated[: len(indices)]])

    def create_seed(self, port: int, departure: int) -> Int64Array:
        """Return a table with one seed of zero cost that leaves `port` at `departure`."""
        return np.array([[0, 0, -1, self.network.port_nodes[port], departure, departure]])

    def sweep_speed(
        self,
        stage: VoyageStage,
        speed: int,
        space: StateSpace,
        seeds: Int64Array,
        cost_to_go: Float64Array,
        region: ParetoRegion,
    ) -> list[ArrivalLabels]:
        """Return the arrivals at `speed` from `seeds`, which are sorted by node, fuel and risk."""
        network = self.network
        first_label = self.label_count
        seed_offsets = np.searchsorted(seeds[:, SEED_NODE], np.arange(network.node_count + 1))
        inputs = network.incoming[speed], space, region, cost_to_go, seeds, seed_offsets
        label_ranges = np.zeros((space.size, 2), np.int64)
        time, node_index = int(seeds[:, SEED_SINCE].min()), 0
        while time <= space.last_time:
            checkpoint()
            time, node_index, self.label_count, is_full = sweep_labels(
                *inputs, self.labels, label_ranges, time, node_index, self.label_count
            )
            if is_full:
                self._grow_store()
        if self.label_count == first_label:
            return []
        arrivals = [
            (port, *_collect_node_labels(space, label_ranges, network.port_nodes[port]))
            for port in stage.arrivals
        ]
        arrival_labels = np.concatenate([indices for *_, indices in arrivals])
        new_indices = self._compact_labels(arrival_labels, first_label)
        return [
            (port, times, new_indices[indices - first_label])
            for port, times, indices in arrivals
            if len(indices)
        ]

    def reconstruct_points(self, label_indices: Int64Array) -> list[FrontPoint]:
        """Return the costs and the legs of `label_indices`, by following their parents."""
        start_time, labels = self.network.problem.start, self.labels
        legs_by_label: dict[int, tuple[Leg, ...]] = {-1: ()}

        def reconstruct_legs(last_label: int) -> tuple[Leg, ...]:
            if last_label not in legs_by_label:
                index = last_label
                arcs = []
                while (step := labels.item(index, STEP)) >= 0:
                    arcs.append(step)
                    index = labels.item(index, PARENT)
                leg = Leg(start_time - 1 - step, tuple(reversed(arcs)))
                legs_by_label[last_label] = (*reconstruct_legs(labels.item(index, PARENT)), leg)
            return legs_by_label[last_label]

        return [
            (labels.item(index, FUEL), labels.item(index, RISK), reconstruct_legs(index))
            for index in label_indices.tolist()
        ]

    def _grow_store(self) -> None:
        """Double the capacity of `labels`, or raise MemoryError if it is already `MAX_LABELS`."""
        if len(self.labels) >= MAX_LABELS:
            raise MemoryError(f"the search needs more than {MAX_LABELS:,} labels at once")
        labels = np.empty((min(2 * len(self.labels), MAX_LABELS), 4), np.int64)
        labels[: self.label_count] = self.labels[: self.label_count]
        self.labels = labels

    def _sweep_stage(self, stage: VoyageStage, seeds: Int64Array) -> list[ArrivalLabels]:
        """Return the arrivals of the legs that start from `seeds`, at all speeds."""
        seeds = seeds[np.lexsort((seeds[:, RISK], seeds[:, FUEL], seeds[:, SEED_NODE]))]
        bounds = self.bounds
        arrivals = []
        for speed, space in self._iter_state_spaces(stage, seeds):
            cost_to_go = bounds.compute_cost_to_go(stage, speed, space) if bounds else NO_BOUNDS
            arrivals += self.sweep_speed(stage, speed, space, seeds, cost_to_go, self.region)
        return arrivals

    def _iter_state_spaces(
        self, stage: VoyageStage, seeds: Int64Array
    ) -> Iterable[tuple[int, StateSpace]]:
        """Return the (speed, state space) pairs of the bounds, or those that `seeds` can reach."""
        if self.bounds:
            return self.bounds.iter_state_spaces(stage)
        departures = {}
        for port, (_, last_time) in stage.departures.items():
            ready_times = seeds[seeds[:, SEED_NODE] == self.network.port_nodes[port], SEED_SINCE]
            if len(ready_times):
                departures[port] = int(ready_times.min()), last_time
        stage = stage._replace(departures=departures)
        speeds = range(len(self.network.incoming))
        return ((speed, build_state_space(self.network, stage, speed)) for speed in speeds)

    def _compact_labels(self, live_labels: Int64Array, first_label: int) -> Int64Array:
        """Drop the labels from `first_label` on, except `live_labels` and their ancestors.

        Returns:
            The new index of each remaining label, by its old index minus `first_label`.
        """
        is_live = np.zeros(self.label_count - first_label, np.bool_)
        while len(live_labels):
            is_live[live_labels - first_label] = True
            live_labels = self.labels[live_labels, PARENT]
            live_labels = live_labels[live_labels >= first_label]
            live_labels = live_labels[~is_live[live_labels - first_label]]
        new_indices = first_label - 1 + np.cumsum(is_live)
        rows = self.labels[first_label : self.label_count][is_live]
        has_moved_parent = rows[:, PARENT] >= first_label
        rows[has_moved_parent, PARENT] = new_indices[rows[has_moved_parent, PARENT] - first_label]
        self.label_count = first_label + len(rows)
        self.labels[first_label : self.label_count] = rows
        return new_indices

    def _create_departure_seeds(
        self, port: int, times: Int64Array, label_indices: Int64Array
    ) -> Int64Array:
        """Return the next stage's seeds for `label_indices`, which arrive at `port` at `times`."""
        timing = self.network.stop_timings[port]
        nodes = np.full(len(times), self.network.port_nodes[port])
        since = timing.ready_times[times]
        until = np.minimum(since + timing.max_wait, timing.latest_departure)
        costs = self.labels[label_indices, :PARENT]
        return np.column_stack([costs, label_indices, nodes, since, until])


def _collect_node_labels(
    space: StateSpace, label_ranges: Int64Array, node: int
) -> tuple[Int64Array, Int64Array]:
    """Return the time and the index of each label at `node`."""
    times = np.arange(space.earliest[node], space.latest[node] + 1)
    starts, stops = label_ranges[space.offsets[node] + times * len(space.nodes)].T
    label_counts = stops - starts
    shifts = np.repeat(stops - np.cumsum(label_counts), label_counts)
    return np.repeat(times, label_counts), shifts + np.arange(len(shifts))
