"""Conversion of an estimated flow to a feasible one, by an ordinary maximum flow computation.

The estimate determines how each arc's capacity is split among its orientations. The maximum flow
under that split is exactly conserved, and at least as large as the estimate scaled to feasibility.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from clockface.instances import checkpoint

from .expanded_network import NO_STATE, SINK, SOURCE, ExpandedNetwork, FloatArray, IntArray
from .problem import OrientedFlowProblem, Turn

_SIGNIFICANT_DIGITS = 13  # of the total value of a fractional flow
_UNLIMITED_CAPACITY = 2**52


class EdgeFlow(NamedTuple):
    """A fixed-point flow on an `ExpandedNetwork`."""

    units: IntArray  # by edge
    decimals: int  # one unit is `10 ** -decimals`
    value: float


def solve_fractional_flow(
    network: ExpandedNetwork, estimate: FloatArray, upper_bound: float
) -> EdgeFlow:
    """Return the maximum flow with capacities split in proportion to `estimate`, by edge.

    `upper_bound` must be at least the value of any flow. It determines the fixed-point unit.
    """
    decimals = _SIGNIFICANT_DIGITS - math.ceil(math.log10(upper_bound))
    capacities = np.minimum(_split_capacities(network, estimate), 2 * upper_bound) * 10.0**decimals
    # Capacities are rounded to the nearest unit, unless that could exceed the checker's tolerance.
    capacities = np.floor(np.minimum(capacities + 0.5, capacities * (1 + 1e-11)))
    return _solve_max_flow(network, capacities, decimals)


def solve_integral_flow(
    network: ExpandedNetwork, estimate: FloatArray, rng: np.random.Generator
) -> EdgeFlow:
    """Return the maximum flow under a randomised integer split of the capacities.

    Each state gets the integer part of its `estimate`, and one state of each arc the remainder.
    """
    arcs = network.edge_arcs[network.state_edges]
    targets = np.minimum(
        np.maximum(estimate[network.state_edges], 0), _split_capacities(network, estimate)
    )
    capacities = np.floor(targets + 1e-4)
    remainders = network.capacities - np.bincount(arcs, capacities, len(network.capacities))
    # A large fractional part has priority. The shared bias makes ties favour one orientation.
    orientations = network.edge_states[network.state_edges] % network.orientation_count
    biases = rng.random(network.orientation_count)[orientations]
    order = np.lexsort((targets - capacities + 0.2 * (biases + rng.random(len(arcs))), arcs))
    selected_edges = order[np.append(np.diff(arcs[order]) > 0, True)]
    capacities[selected_edges] += remainders[arcs[selected_edges]]
    return _solve_max_flow(network, capacities, 0)


def iter_turns(
    problem: OrientedFlowProblem, network: ExpandedNetwork, flow: EdgeFlow
) -> Iterator[Turn]:
    """Yield the turns of `flow`. Any pairing of the inflows and outflows of a vertex is valid."""
    used_edges = np.flatnonzero(flow.units)
    columns = network.tails, network.heads, network.edge_states, flow.units
    edges = list(zip(*(column[used_edges].tolist() for column in columns), strict=True))
    inflows = defaultdict[int, list[tuple[int, int]]](list)  # unpaired (state, units) by vertex
    inflows[SOURCE].append((NO_STATE, sum(units for tail, _, _, units in edges if tail == SOURCE)))

    def pop_inflow(vertex: int, units: int) -> Iterator[tuple[int, int]]:
        while units:
            state, available_units = inflows[vertex].pop()
            if available_units > units:
                inflows[vertex].append((state, available_units - units))
            yield state, min(available_units, units)
            units -= min(available_units, units)

    def decode_state(state: int) -> tuple[str, str] | tuple[None, None]:
        if state == NO_STATE:
            return None, None
        arc, orientation = divmod(state, network.orientation_count)
        return problem.arcs[arc].id, problem.orientations[orientation]

    def build_turn(state_in: int, state_out: int, units: int) -> Turn:
        arc_in, orientation_in = decode_state(state_in)
        arc_out, orientation_out = decode_state(state_out)
        amount = _convert_units(units, flow.decimals)
        return Turn(arc_in, orientation_in, arc_out, orientation_out, amount)

    for _, head, state, units in edges:
        if state != NO_STATE:
            inflows[head].append((state, units))
    for tail, head, state, units in edges:  # One pass suffices, because no link follows a link.
        if state == NO_STATE:
            inflows[head] += pop_inflow(tail, units)
    for tail, _, state, units in edges:
        if state != NO_STATE:
            for state_in, turn_units in pop_inflow(tail, units):
                yield build_turn(state_in, state, turn_units)
    yield from (build_turn(state, NO_STATE, units) for state, units in inflows[SINK])


def _split_capacities(network: ExpandedNetwork, estimate: FloatArray) -> FloatArray:
    """Return each state edge's part of its arc's capacity. Arcs with no `estimate` split evenly."""
    arcs = network.edge_arcs[network.state_edges]
    weights = np.maximum(estimate[network.state_edges], 0)
    weights = np.where(np.bincount(arcs, weights)[arcs] > 0, weights, 1)
    capacities: FloatArray = network.capacities[arcs] * (weights / np.bincount(arcs, weights)[arcs])
    return capacities


def _solve_max_flow(network: ExpandedNetwork, capacities: FloatArray, decimals: int) -> EdgeFlow:
    """Return the maximum flow under `capacities`, by state edge in units of `10 ** -decimals`."""
    checkpoint()
    edge_capacities = np.full(len(network.tails), _UNLIMITED_CAPACITY)
    edge_capacities[network.state_edges] = capacities
    solver = SimpleMaxFlow()
    edges = solver.add_arcs_with_capacity(network.tails, network.heads, edge_capacities)
    # A super source with a single edge prevents an overflow of the total source capacity.
    super_source = network.vertex_count
    solver.add_arc_with_capacity(super_source, SOURCE, _UNLIMITED_CAPACITY)
    solver.solve(super_source, SINK)
    return EdgeFlow(solver.flows(edges), decimals, _convert_units(solver.optimal_flow(), decimals))


def _convert_units(units: int, decimals: int) -> float:
    """Return `units * 10 ** -decimals`, as an exact integer if `decimals` <= 0."""
    amount: float = units / 10**decimals if decimals > 0 else units * 10**-decimals
    return amount
