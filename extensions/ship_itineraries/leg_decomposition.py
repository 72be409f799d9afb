"""Decomposition into one search per leg and departure time, joined at the calls.

A long voyage has a far larger front than one leg. Labels at sea therefore hold the costs from the
start of their leg, and only labels at the calls hold the costs from the origin.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from clockface.instances import checkpoint

from .arcs import Float64Array, Int64Array
from .bounds import CostToGoBounds
from .label_setting import MAX_LABELS, NO_BOUNDS, UNBOUNDED_REGION, FrontPoint, LabelSettingSearch
from .network import ShipNetwork, StopTiming
from .pareto import FUEL, PARENT, RISK, ParetoRegion, merge_fronts, prune_labels
from .problem import Leg
from .stages import VoyageStage
from .state_space import StateSpace, build_state_space, map_speeds

FrontsByTime = dict[int, Int64Array]
FrontsByPort = dict[int, FrontsByTime]

EMPTY_FRONT = np.zeros((0, 4), np.int64)


class LegDecomposition:
    """A search that combines the fronts of single legs.

    In a label at a call, PARENT indexes the recorded labels of earlier calls, and STEP identifies
    the last label of its leg. Each thread has a separate store of leg labels, so that identifier is
    thread * `MAX_LABELS` + the index in the store.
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
        self.leg_searches = [LabelSettingSearch(network) for _ in range(network.thread_count)]
        self.call_labels: list[Int64Array] = []  # The columns are PARENT and STEP.
        self.call_label_count = 0

    def compute_front(self, stages: list[VoyageStage]) -> list[FrontPoint]:
        """Return the Pareto front of the complete voyages through `stages`."""
        network = self.network
        final_front = EMPTY_FRONT
        departures_by_mask: dict[int, FrontsByPort] = defaultdict(dict)
        departures_by_mask[0][network.origin] = {0: np.array([[0, 0, -1, 0]])}
        departure_ranges = {stage.call_mask: stage.departures for stage in stages}
        for stage in stages:
            if stage.call_mask not in departures_by_mask:
                continue
            arrivals = self._compute_arrivals(stage, departures_by_mask.pop(stage.call_mask))
            for port, fronts in arrivals.items():
                for front in fronts.values():
                    self._record_labels(front)
                if port == network.destination:
                    final_front = functools.reduce(_merge_pair, fronts.values(), EMPTY_FRONT)
                else:
                    call_mask = stage.call_mask | 1 << port
                    departures_by_mask[call_mask][port] = _compute_departures(
                        network.stop_timings[port], fronts, *departure_ranges[call_mask][port]
                    )
            del arrivals  # This frees the fronts before the next stage allocates its own.
        return self._reconstruct_points(final_front)

    def _compute_arrivals(self, stage: VoyageStage, departures: FrontsByPort) -> FrontsByPort:
        """Return the pruned fronts of the arrivals from `departures`, at all speeds."""
        arrivals: FrontsByPort = defaultdict(dict)
        sweep_speed = functools.partial(self._sweep_speed, stage, departures)
        spaces = self._iter_state_spaces(stage)
        for speed_arrivals in map_speeds(self.network.thread_count, sweep_speed, spaces):
            for port, fronts in speed_arrivals.items():
                _merge_into(arrivals[port], fronts)
        if self.bounds:
            for port, fronts in arrivals.items():
                costs = self.bounds.arrival_costs.get((stage.call_mask, port))
                if costs is None:  # The destination has no cost to go.
                    continue
                for time, front in fronts.items():
                    fronts[time] = self._prune_front(front, costs[time - stage.arrivals[port][0]])
        return arrivals

    def _sweep_speed(
        self,
        stage: VoyageStage,
        departures: FrontsByPort,
        thread: int,
        speed: int,
        space: StateSpace,
    ) -> FrontsByPort:
        """Return the fronts of the arrivals from `departures` at `speed`."""
        arrivals: FrontsByPort = defaultdict(dict)
        search, label_offset = self.leg_searches[thread], thread * MAX_LABELS
        bounds = self.bounds
        cost_to_go = bounds.compute_cost_to_go(stage, speed, space, thread) if bounds else NO_BOUNDS
        leg_starts = self._iter_leg_starts(departures, space, cost_to_go)
        for departure_front, start_port, departure, region in leg_starts:
            seed = search.create_seed(start_port, departure)
            leg_arrivals = search.sweep_speed(stage, speed, space, seed, cost_to_go, region)
            for port, times, indices in leg_arrivals:
                # The fronts of one departure are far shorter, so they are merged separately first.
                fronts: FrontsByTime = {}
                leg_costs = search.labels[indices, :PARENT]
                legs = np.column_stack([times, leg_costs, label_offset + indices])
                for time, fuel, risk, label_id in legs.tolist():
                    front = fronts.get(time, EMPTY_FRONT)
                    fronts[time] = _merge_pair(front, departure_front, fuel, risk, label_id)
                _merge_into(arrivals[port], fronts)
        return arrivals

    def _iter_leg_starts(
        self, departures: FrontsByPort, space: StateSpace, cost_to_go: Float64Array
    ) -> Iterator[tuple[Int64Array, int, int, ParetoRegion]]:
        """Yield the front, port and time of each departure, and the region left for its leg."""
        for port, fronts in departures.items():
            node = self.network.port_nodes[port]
            for time, front in fronts.items():
                if not space.earliest[node] <= time <= space.latest[node]:
                    continue
                region = self.region
                if self.bounds:
                    front = self._prune_front(front, cost_to_go[space.get_state(node, time)])
                    if not len(front):
                        continue
                    cost_to_come = (front[:, :PARENT].astype(np.float64) @ region.weights).min(0)
                    region = region._replace(
                        depth_limits=region.depth_limits - cost_to_come,
                        zone_limits=region.zone_limits - cost_to_come,
                    )
                yield front, port, time, region

    def _iter_state_spaces(self, stage: VoyageStage) -> Iterator[tuple[int, StateSpace]]:
        if self.bounds:
            return self.bounds.iter_state_spaces(stage)
        speeds = range(len(self.network.incoming))
        return ((speed, build_state_space(self.network, stage, speed)) for speed in speeds)

    def _prune_front(self, front: Int64Array, cost_to_go: Float64Array) -> Int64Array:
        """Return a copy of `front` with only the labels that can reach the search region."""
        checkpoint()
        labels = front.copy()
        return labels[: prune_labels(self.region, cost_to_go, labels)]

    def _record_labels(self, front: Int64Array) -> None:
        """Record the labels of `front`, and point PARENT at each record for its successors."""
        self.call_labels.append(front[:, PARENT:].astype(np.int32))
        front[:, PARENT] = self.call_label_count + np.arange(len(front))
        self.call_label_count += len(front)
        if self.call_label_count > 2 * MAX_LABELS:
            raise MemoryError(f"the search needs more than {2 * MAX_LABELS:,} labels at the calls")

    def _reconstruct_points(self, front: Int64Array) -> list[FrontPoint]:
        """Return the costs and the legs of the labels in `front`, which end at the destination."""
        if not len(front):
            return []
        call_labels = np.vstack(self.call_labels)
        parents = front[:, PARENT]
        steps = []
        for _ in range(len(self.network.stop_timings) + 1):
            parents, step = call_labels[parents].T
            steps.append(step)
        label_ids = np.unique(steps)
        legs_by_id: dict[int, Leg] = {}
        for thread, search in enumerate(self.leg_searches):
            thread_label_ids = label_ids[label_ids // MAX_LABELS == thread]
            legs = (
                leg for _, _, (leg,) in search.reconstruct_points(thread_label_ids % MAX_LABELS)
            )
            legs_by_id.update(zip(thread_label_ids.tolist(), legs, strict=True))
        rows = np.column_stack([front[:, FUEL], front[:, RISK], *reversed(steps)]).tolist()
        return [
            (fuel, risk, tuple(map(legs_by_id.__getitem__, leg_ids)))
            for fuel, risk, *leg_ids in rows
        ]


def _merge_pair(
    old_front: Int64Array, new_front: Int64Array, fuel: int = 0, risk: int = 0, step: int = -1
) -> Int64Array:
    """Return the merged front, after extending `new_front` by `fuel`, `risk` and `step`."""
    checkpoint()
    output = np.empty((len(old_front) + len(new_front), 4), np.int64)
    return output[: merge_fronts(old_front, new_front, fuel, risk, -1, step, output)]


def _merge_into(fronts: FrontsByTime, new_fronts: FrontsByTime) -> None:
    for time, front in new_fronts.items():
        fronts[time] = _merge_pair(fronts.get(time, EMPTY_FRONT), front)


def _compute_departures(
    timing: StopTiming, arrivals: FrontsByTime, first_time: int, last_time: int
) -> FrontsByTime:
    """Return the front of the `arrivals` that can depart at each time in the inclusive range."""
    ready_fronts: FrontsByTime = {}
    for time, front in arrivals.items():
        ready_time = int(timing.ready_times[time])
        ready_fronts[ready_time] = _merge_pair(ready_fronts.get(ready_time, EMPTY_FRONT), front)
    departures = {}
    front = EMPTY_FRONT
    for time in range(first_time, last_time + 1):
        if time - timing.max_wait - 1 in ready_fronts:  # Some labels now exceed `max_wait`.
            waiting_fronts = (
                ready_fronts[ready_time]
                for ready_time in range(time - timing.max_wait, time)
                if ready_time in ready_fronts
            )
            front = functools.reduce(_merge_pair, waiting_fronts, EMPTY_FRONT)
        if time in ready_fronts:
            front = _merge_pair(front, ready_fronts[time])
        if len(front):
            departures[time] = front
    return departures
