"""Feasibility test by maximum flow, with a vehicle to every destination in every period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...instances.arrays import BoolArray, Int64Array
from ...instances.errors import translate_ortools_import_error

with translate_ortools_import_error():
    from ortools.graph.python.max_flow import SimpleMaxFlow


class Outflow(NamedTuple):
    """A maximum flow and its minimum cut, both indexed by destination and period."""

    loads: Int64Array
    """Number of departing passengers."""
    is_congested: BoolArray
    """True on the source side of the cut, where arrivals compete for insufficient capacity."""


def compute_max_outflow(
    demand: ArrayLike, vehicle_capacity: Sequence[int], terminal_capacity: Sequence[int]
) -> Outflow:
    """Maximise the departing passengers, given `demand` by destination and period."""
    demand = np.asarray(demand, np.int64)
    queue_nodes = np.arange(demand.size).reshape(demand.shape)
    period_nodes = demand.size + np.arange(demand.shape[1])
    source = demand.size + demand.shape[1]
    sink = source + 1
    solver = SimpleMaxFlow()

    def add_arcs(tails: ArrayLike, heads: ArrayLike, capacities: ArrayLike) -> Int64Array:
        arrays = np.broadcast_arrays(tails, heads, capacities)
        return np.asarray(solver.add_arcs_with_capacity(*(array.ravel() for array in arrays)))

    boarding_arcs = add_arcs(queue_nodes, period_nodes, vehicle_capacity)
    add_arcs(source, queue_nodes, demand)
    add_arcs(queue_nodes[:, :-1], queue_nodes[:, 1:], demand.sum() + 1)
    add_arcs(period_nodes, sink, terminal_capacity)
    solver.solve(source, sink)
    is_congested = np.isin(queue_nodes, solver.get_source_side_min_cut())
    return Outflow(solver.flows(boarding_arcs).reshape(demand.shape), is_congested)
