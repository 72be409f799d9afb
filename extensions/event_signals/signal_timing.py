"""Optimisation of the greens for fixed routes, by simulated annealing."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .kernels import PlatoonArrays, anneal_junction, extend_green
from .linear_program import FloatArray
from .network import Commodity, GreenArray, RoadArrays
from .time_expansion import CommodityFlow


class SignalTimingParameters(NamedTuple):
    """Tuning values of the annealing schedule."""

    moves_per_arc: int = 8
    """Moves in each sweep for each arc of a junction."""
    final_temperature: float = 0.002
    """Temperature of the last sweep, in seconds per car."""
    offset_move_share: float = 0.2
    """Share of the moves that shift an entire junction, when `vary` is `splits`."""
    lookahead_signals: int = 2
    """Number of downstream signals on each route whose delay counts in the cost of a move."""
    min_route_volume: float = 1e-4
    """Cars per cycle below which the route decomposition ignores an arc."""


TIMING_PARAMETERS = SignalTimingParameters()


def compute_volumes(
    network: RoadArrays, flows: list[CommodityFlow], horizon: int
) -> list[FloatArray]:
    """Return the cars in `flows` by commodity and arc. `horizon` is the copy count per arc."""
    arc_count = len(network.arc_ids)
    return [
        np.bincount(flow.arc_copies // horizon, flow.cars, arc_count).astype(float)
        for flow in flows
    ]


def optimise_greens(
    network: RoadArrays,
    initial_greens: GreenArray,
    volumes: list[FloatArray],
    rng: np.random.Generator,
    start_temperature: float,
    sweep_count: int,
    deadline: float,
) -> GreenArray:
    """Return greens annealed for `volumes`, after `sweep_count` sweeps or at `deadline`.

    `start_temperature` is in seconds per car at a junction.
    """
    greens, saved_greens = initial_greens.copy(), initial_greens.copy()
    platoons = _build_platoons(network, volumes)
    groups = network.group_junctions()
    if network.vary == "splits":
        is_unused = network.is_signal & (platoons.volumes == 0)
        greens[is_unused, 1] = network.min_greens[is_unused]
    stream_targets = np.repeat(np.arange(len(greens)), np.diff(platoons.offsets))
    subproblems = []
    for junctions, intergreens in groups:
        group_arcs = np.concatenate([network.junction_arcs[junction] for junction in junctions])
        for junction in junctions:
            arcs = np.array(network.junction_arcs[junction])
            affected_arcs = arcs[platoons.volumes[arcs] > 0]
            for _ in range(TIMING_PARAMETERS.lookahead_signals):
                next_arcs = stream_targets[np.isin(platoons.sources, affected_arcs)]
                affected_arcs = np.append(affected_arcs, np.setdiff1d(next_arcs, affected_arcs))
            if len(affected_arcs):
                subproblems.append((arcs, group_arcs, intergreens, affected_arcs))
    offset_move_share = TIMING_PARAMETERS.offset_move_share if network.vary == "splits" else 1.0
    cooling_ratio = TIMING_PARAMETERS.final_temperature / start_temperature
    start_time = time.monotonic()
    for sweep in range(sweep_count):
        current_time = time.monotonic()
        if current_time >= deadline:
            break
        time_progress = (current_time - start_time) / (deadline - start_time)
        progress = max(sweep / max(1, sweep_count - 1), time_progress)
        temperature = start_temperature * cooling_ratio**progress
        for index in rng.permutation(len(subproblems)):
            arcs, group_arcs, intergreens, affected_arcs = subproblems[index]
            samples = rng.random((TIMING_PARAMETERS.moves_per_arc * len(arcs), 5))
            samples[:, 4] = -np.log1p(-samples[:, 4]) * temperature * platoons.volumes[arcs].sum()
            anneal_junction(
                platoons,
                greens,
                saved_greens,
                network.min_greens,
                arcs,
                group_arcs,
                intergreens,
                affected_arcs,
                samples,
                offset_move_share,
            )
    if network.vary == "splits":
        # A longer green never increases the cost, so the slack is distributed round-robin.
        for junctions, intergreens in groups:
            extendable_arcs = [arc for name in junctions for arc in network.junction_arcs[name]]
            while extendable_arcs:
                extendable_arcs = [
                    arc
                    for arc in extendable_arcs
                    if extend_green(greens, intergreens, network.cycle, arc, 1)
                ]
    return greens


def _build_platoons(network: RoadArrays, volumes: list[FloatArray]) -> PlatoonArrays:
    """Split the routes of `volumes` into streams between consecutive signals."""
    arc_count, cycle = len(network.arc_ids), network.cycle
    # Everyday traffic departs uniformly, and an event departs at second 0.
    traffic_source, event_source = arc_count, arc_count + 1
    profiles = np.full((arc_count + 2, cycle), 1 / cycle)
    profiles[event_source] = np.arange(cycle) == 0
    streams: dict[tuple[int, int, int], float] = {}  # cars by (arc, source, lag)
    traffic_volumes = np.zeros(arc_count)
    for commodity, arc_volumes in zip(network.commodities, volumes, strict=True):
        for route, cars in _decompose_static_flow(network, commodity, arc_volumes.copy()):
            source = event_source if commodity.is_event else traffic_source
            lag = 0
            for arc in route:
                if network.is_signal[arc]:
                    streams[arc, source, lag] = streams.get((arc, source, lag), 0) + cars
                    if not commodity.is_event:
                        traffic_volumes[arc] += cars
                    source, lag = arc, 0
                lag += int(network.travel_times[arc])
    keys = sorted(streams)
    arcs, sources, lags = np.array(keys, np.int64).reshape(-1, 3).T.copy()
    stream_cars = np.array([streams[key] for key in keys], float)
    return PlatoonArrays(
        offsets=np.searchsorted(arcs, np.arange(arc_count + 1)),
        sources=sources,
        lags=lags,
        cars=stream_cars,
        volumes=np.bincount(arcs, stream_cars, arc_count).astype(float),
        traffic_volumes=traffic_volumes,
        rates=network.capacities / cycle,
        profiles=profiles,
        arrivals=np.zeros(cycle),
    )


def _decompose_static_flow(
    network: RoadArrays, commodity: Commodity, residual: FloatArray
) -> Iterator[tuple[list[int], float]]:
    """Yield routes with their cars, and subtract them from the arc volumes in `residual`.

    A route ends before the destination if its cars overload.
    """
    while True:
        route: list[int] = []
        node = commodity.origin
        while True:
            outflows = residual * (network.tails == node)
            outflows[route] = 0
            arc = int(outflows.argmax())
            if outflows[arc] < TIMING_PARAMETERS.min_route_volume:
                break
            route.append(arc)
            node = network.heads[arc]
        if not route:
            return
        cars = float(residual[route].min())
        yield route, cars
        residual[route] -= cars
