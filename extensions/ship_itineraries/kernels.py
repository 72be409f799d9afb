"""Sweeps through time: backward for the bounds, and forward for the corridor and the labels.

`cost_to_go` and `cost_to_come` hold weighted sums by (state, weight column), with infinity for an
unreachable state. `StateSpace` defines the state indices, and `pareto` the columns of a label.
"""

import numpy as np

from clockface.search.jit import compiled, inlined, kernel

from .arcs import BoolArray, Float64Array, Int64Array
from .network import UNREACHABLE, ArcAdjacency
from .pareto import (
    FUEL,
    PARENT,
    RISK,
    ZERO,
    ParetoRegion,
    find_zone,
    merge_fronts,
    prune_labels,
    write_label,
)
from .simd import VECTOR_WIDTH, relax_vector
from .state_space import StateSpace

# These are the columns of `ArcAdjacency.rows`.
NEIGHBOUR, DURATION, FIRST_TIME, LAST_TIME, ARC_FUEL, ARC_RISK, ARC_INDEX = range(7)
# A seed is a label whose STEP is replaced by its node and its range of departure times.
SEED_NODE, SEED_SINCE, SEED_UNTIL = range(3, 6)
MAX_OPERATIONS_PER_CALL = 5_000_000  # This bounds the cancellation latency.


@compiled
def _refresh_open_rows(adjacency: ArcAdjacency, node: int, time: int) -> None:
    """Cache the rows of `node` that are open at `time`, and the time range in which that holds."""
    since, until, end = 0, UNREACHABLE, adjacency.offsets[node]
    for row in range(adjacency.offsets[node], adjacency.offsets[node + 1]):
        first_time, last_time = adjacency.rows[row, FIRST_TIME], adjacency.rows[row, LAST_TIME]
        if time < first_time:
            until = min(until, first_time - 1)
            break
        if last_time < time:
            since = max(since, last_time + 1)
        else:
            since, until = max(since, first_time), min(until, last_time)
            adjacency.open_rows[end] = row
            end += 1
    adjacency.cache[node, 0], adjacency.cache[node, 1], adjacency.cache[node, 2] = since, until, end


@inlined
def _get_open_rows_end(adjacency: ArcAdjacency, node: int, time: int) -> int:
    """Return the end index in `adjacency.open_rows` of the rows of `node` open at `time`."""
    if not adjacency.cache[node, 0] <= time <= adjacency.cache[node, 1]:
        _refresh_open_rows(adjacency, node, time)
    end: int = adjacency.cache[node, 2]
    return end


@inlined
def _get_state(space: StateSpace, node: int, time: int) -> int:
    state: int = space.offsets[node] + time * len(space.nodes)
    return state


@inlined
def _relax_arc(
    costs: Float64Array, weights: Float64Array, target: int, source: int, fuel: int, risk: int
) -> None:
    """Lower row `target` of `costs` to row `source` plus the weighted `fuel` and `risk`."""
    for block in range(costs.shape[1] // VECTOR_WIDTH):
        relax_vector(costs, weights, target, source, block * VECTOR_WIDTH, float(fuel), float(risk))


@kernel
def sweep_bounds(
    outgoing: ArcAdjacency,
    space: StateSpace,
    weights: Float64Array,
    cost_to_go: Float64Array,
    time: int,
) -> None:
    """Compute `cost_to_go` for the non-terminal states at `time`, from those of later times."""
    earliest, latest, rows = space.earliest, space.latest, outgoing.rows
    for node in space.nodes:
        if space.is_terminal[node] or not earliest[node] <= time <= latest[node]:
            continue
        state = _get_state(space, node, time)
        state_costs = cost_to_go[state]
        for column in range(len(state_costs)):
            state_costs[column] = np.inf
        rows_end = _get_open_rows_end(outgoing, node, time)
        for row in outgoing.open_rows[outgoing.offsets[node] : rows_end]:
            head, arrival = rows[row, NEIGHBOUR], time + rows[row, DURATION]
            if earliest[head] <= arrival <= latest[head]:
                fuel, risk = rows[row, ARC_FUEL], rows[row, ARC_RISK]
                _relax_arc(cost_to_go, weights, state, _get_state(space, head, arrival), fuel, risk)


@kernel
def sweep_corridor(
    incoming: ArcAdjacency,
    space: StateSpace,
    region: ParetoRegion,
    cost_to_go: Float64Array,
    cost_to_come: Float64Array,
    in_corridor: BoolArray,
    time: int,
) -> None:
    """Compute `cost_to_come` for the states at `time`, and flag those that can reach `region`.

    The caller initialises `in_corridor` and `cost_to_come` for the departures from ports.
    `cost_to_go` is overwritten.
    """
    earliest, latest, rows = space.earliest, space.latest, incoming.rows
    for node in space.nodes:
        if not earliest[node] <= time <= latest[node]:
            continue
        state = _get_state(space, node, time)
        state_costs = cost_to_come[state]
        rows_end = _get_open_rows_end(incoming, node, time)
        for row in incoming.open_rows[incoming.offsets[node] : rows_end]:
            tail, entry_time = rows[row, NEIGHBOUR], time - rows[row, DURATION]
            if space.is_terminal[tail] or not earliest[tail] <= entry_time <= latest[tail]:
                continue
            tail_state = _get_state(space, tail, entry_time)
            if in_corridor[tail_state]:
                for column in range(0 if in_corridor[state] else len(state_costs)):
                    state_costs[column] = np.inf
                in_corridor[state] = True
                fuel, risk = rows[row, ARC_FUEL], rows[row, ARC_RISK]
                _relax_arc(cost_to_come, region.weights, state, tail_state, fuel, risk)
        if in_corridor[state]:
            for column in range(len(state_costs)):
                cost_to_go[state, column] += state_costs[column]
            in_corridor[state] = find_zone(region, cost_to_go[state], ZERO, ZERO, ZERO) >= 0


@kernel
def sweep_labels(
    incoming: ArcAdjacency,
    space: StateSpace,
    region: ParetoRegion,
    cost_to_go: Float64Array,
    seeds: Int64Array,
    seed_offsets: Int64Array,
    labels: Int64Array,
    label_ranges: Int64Array,
    time: int,
    node_index: int,
    label_count: int,
) -> tuple[int, int, int, bool]:
    """Compute the front of each state, from the fronts of earlier states and from `seeds`.

    The sweep resumes at `time` and `space.nodes[node_index]`, and appends to the first
    `label_count` rows of `labels`. `label_ranges[state]` receives the start and the end of the
    state's front. `seed_offsets` indexes `seeds` by node. A `region` without zones prunes nothing.

    Returns:
        The last three arguments of the next call, and a flag that is True if `labels` is full.
        In that case, the next call repeats the unfinished state and needs a larger `labels`.
    """
    earliest, latest, rows = space.earliest, space.latest, incoming.rows
    is_bounded, operation_count = len(region.zone_limits) > 0, 0
    while time <= space.last_time and operation_count < MAX_OPERATIONS_PER_CALL:
        if node_index == len(space.nodes):
            time, node_index = time + 1, 0
            continue
        node = space.nodes[node_index]
        node_index += 1
        if not earliest[node] <= time <= latest[node]:
            continue
        state = _get_state(space, node, time)
        label_ranges[state, 0] = label_ranges[state, 1] = label_count
        if is_bounded and cost_to_go[state, 0] == np.inf:
            continue
        # The two halves of the free rows are a double buffer for the partial front.
        start, buffer_size = label_count, (len(labels) - label_count) // 2
        end = start
        seed_count = seed_offsets[node + 1] - seed_offsets[node]
        if seed_count > buffer_size:
            return time, node_index - 1, label_count, True
        for seed in range(seed_offsets[node], seed_offsets[node + 1]):
            fuel, risk = seeds[seed, FUEL], seeds[seed, RISK]
            can_depart = seeds[seed, SEED_SINCE] <= time <= seeds[seed, SEED_UNTIL]
            if can_depart and (end == start or risk < labels[end - 1, RISK]):
                write_label(labels, end, fuel, risk, seeds[seed, PARENT], -1 - time)
                end += 1
        operation_count += seed_count + incoming.offsets[node + 1] - incoming.offsets[node]
        rows_end = _get_open_rows_end(incoming, node, time)
        for row in incoming.open_rows[incoming.offsets[node] : rows_end]:
            tail, entry_time = rows[row, NEIGHBOUR], time - rows[row, DURATION]
            if space.is_terminal[tail] or not earliest[tail] <= entry_time <= latest[tail]:
                continue
            tail_state = _get_state(space, tail, entry_time)
            tail_start, tail_end = label_ranges[tail_state, 0], label_ranges[tail_state, 1]
            if tail_start < tail_end:
                if end - start + tail_end - tail_start > buffer_size:
                    return time, node_index - 1, label_count, True
                operation_count += end - start + tail_end - tail_start
                output_start = label_count + buffer_size if start == label_count else label_count
                merged_count = merge_fronts(
                    labels[start:end],
                    labels[tail_start:tail_end],
                    rows[row, ARC_FUEL],
                    rows[row, ARC_RISK],
                    tail_start,
                    rows[row, ARC_INDEX],
                    labels[output_start:],
                )
                start, end = output_start, output_start + merged_count
        if is_bounded and start < end:
            end = start + prune_labels(region, cost_to_go[state], labels[start:end])
        for index in range(start, end):
            for column in range(4):
                labels[label_count, column] = labels[index, column]
            label_count += 1
        label_ranges[state, 1] = label_count
    return time, node_index, label_count, False


def warm_up_kernels() -> None:
    """Call each kernel on empty inputs of the real types, so that it is compiled or loaded."""
    vector, table, costs = np.zeros(0, np.int64), np.zeros((1, 1), np.int64), np.zeros((2, 1))
    adjacency = ArcAdjacency(vector, table, vector, table)
    region = ParetoRegion(costs, costs[0], costs, vector)
    space = StateSpace(vector, vector, vector, vector, vector > 0, 1, -1)
    sweep_bounds(adjacency, space, costs, costs, 0)
    sweep_corridor(adjacency, space, region, costs, costs, vector > 0, 0)
    merge_fronts(table[:0], table[:0], 0, 0, 0, 0, table)
    prune_labels(region, costs[0], table[:0])
    sweep_labels(adjacency, space, region, costs, table, vector, table, table, 0, 0, 0)
