"""The feasible sets of completed calls and their time ranges, under minimum arc times."""

from typing import NamedTuple

import numpy as np

from clockface import InputError
from clockface.instances import checkpoint

from .network import ShipNetwork

MAX_STAGES = 5000
MAX_ARRIVAL_TIMES = 4_000_000  # The search stores bounds for each arrival time.

TimeRangesByPort = dict[int, tuple[int, int]]


class VoyageStage(NamedTuple):
    """The legs that can follow one set of completed calls."""

    call_mask: int
    """A bit for each stop whose call is complete."""
    departures: TimeRangesByPort
    """The inclusive range of departure times from each start port."""
    arrivals: TimeRangesByPort
    """The inclusive range of arrival times at each end port."""


def build_stages(network: ShipNetwork) -> list[VoyageStage]:
    """Return the stages by ascending call count, or [] if the times exclude every voyage."""
    feasible_stages: dict[int, VoyageStage] = {}
    for call_mask, departures, arrivals in reversed(_enumerate_reachable_stages(network)):
        checkpoint()
        for port in set(arrivals) - {network.destination}:
            first_time, last_time = arrivals.pop(port)
            next_stage = feasible_stages.get(call_mask | 1 << port)
            if next_stage and port in next_stage.departures:
                ready_times = network.stop_timings[port].ready_times[first_time : last_time + 1]
                offsets = np.flatnonzero(ready_times <= next_stage.departures[port][1])
                if len(offsets):
                    arrivals[port] = first_time + int(offsets[0]), first_time + int(offsets[-1])
        for port, (first_time, last_time) in list(departures.items()):
            deadlines = (arrivals[end][1] - network.min_leg_times[port][end] for end in arrivals)
            departures[port] = first_time, min(last_time, max(deadlines, default=-1))
            if departures[port][1] < first_time:
                del departures[port]
        if departures:
            feasible_stages[call_mask] = VoyageStage(call_mask, departures, arrivals)
    arrival_time_count = sum(
        last_time - first_time + 1
        for stage in feasible_stages.values()
        for first_time, last_time in stage.arrivals.values()
    )
    if arrival_time_count > MAX_ARRIVAL_TIMES:
        raise _create_limit_error(MAX_ARRIVAL_TIMES, "times of arrival, over all sets of calls")
    return list(feasible_stages.values())[::-1] if 0 in feasible_stages else []


def select_greedy_order(stages: list[VoyageStage]) -> list[VoyageStage]:
    """Return the `stages` of the order that always takes the earliest arrival range next."""
    stages_by_mask = {stage.call_mask: stage for stage in stages}
    chain = [stages[0]]
    while chain[-1].call_mask != stages[-1].call_mask:
        call_mask, _, arrivals = chain[-1]
        port = min(arrivals, key=lambda port: sum(arrivals[port]))
        chain.append(stages_by_mask[call_mask | 1 << port])
    return chain


def _enumerate_reachable_stages(network: ShipNetwork) -> list[VoyageStage]:
    """Return the stages that are reachable from the origin, in breadth-first order."""
    stages = [VoyageStage(0, {network.origin: (0, 0)}, {})]
    stages_by_mask = {0: stages[0]}
    for call_mask, departures, arrivals in stages:
        checkpoint()
        for port in network.list_due_stops(call_mask) or [network.destination]:
            first_arrival = min(
                departures[start][0] + network.min_leg_times[start][port] for start in departures
            )
            if port == network.destination:
                if first_arrival <= network.horizon:
                    arrivals[port] = first_arrival, network.horizon
                continue
            timing = network.stop_timings[port]
            next_mask = call_mask | 1 << port
            first_arrival = max(first_arrival, timing.window_start)
            if first_arrival > timing.window_end:
                continue
            ready_times = timing.ready_times[first_arrival : timing.window_end + 1]
            first_departure = int(ready_times.min())
            last_departure = min(int(ready_times.max()) + timing.max_wait, timing.latest_departure)
            if first_departure <= last_departure and _can_reach_pending_stops(
                network, next_mask, port, first_departure
            ):
                if next_mask not in stages_by_mask:
                    stages_by_mask[next_mask] = VoyageStage(next_mask, {}, {})
                    stages.append(stages_by_mask[next_mask])
                arrivals[port] = first_arrival, timing.window_end
                stages_by_mask[next_mask].departures[port] = first_departure, last_departure
        if len(stages) > MAX_STAGES:
            raise _create_limit_error(MAX_STAGES, "sets of calls")
    return stages


def _can_reach_pending_stops(
    network: ShipNetwork, call_mask: int, port: int, departure: int
) -> bool:
    """Return True if each stop outside `call_mask`, taken alone, is reachable in its window."""
    return all(
        call_mask >> stop & 1
        or departure + network.min_travel_times[port][stop] <= timing.window_end
        for stop, timing in enumerate(network.stop_timings)
    )


def _create_limit_error(limit: int, quantity: str) -> InputError:
    advice = "narrow the windows or max_duration, or fix the order"
    return InputError(f"stops: they allow more than the limit of {limit:,} {quantity}: {advice}")
