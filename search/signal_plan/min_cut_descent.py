"""Steepest descent with scaling for the minimum waiting time, in exact arithmetic.

The waiting time is a sum of convex functions of differences of switching times, so it is L-convex
(Murota). An integer point is therefore optimal if no subset of the times improves it by a delay of
one second, and the best subset is a minimum cut.
"""

from collections.abc import Sequence

import networkx as nx

from ...instances.cancellation import checkpoint
from ...instances.objective_grid import Grid
from ...instances.signal_plan import SignalPlanProblem

_SOURCE, _SINK = -1, -2


def minimise_waiting(
    problem: SignalPlanProblem, starts: Sequence[int], min_greens: Sequence[int]
) -> tuple[list[int], list[int]]:
    """Return the optimal starts and green durations, with durations of at least `min_greens`.

    `starts` must be feasible for `min_greens`.
    """
    grid = Grid.from_fractions(flow.weight for flow in problem.flows)
    weights = [grid.to_steps(flow.weight) for flow in problem.flows]
    # Flow i starts at `times[2 * i]` and ends at `times[2 * i + 1]`.
    times = [
        time
        for start, green in zip(starts, min_greens, strict=True)
        for time in (start, start + green)
    ]
    step = 1 << (problem.cycle // 8).bit_length()
    while step:
        checkpoint()
        delayed_indices = _find_times_to_delay(problem, times, min_greens, weights, step)
        for index in delayed_indices:
            times[index] += step
        if not delayed_indices:
            step //= 2
    return times[::2], [end - start for start, end in zip(times[::2], times[1::2], strict=True)]


def _find_times_to_delay(
    problem: SignalPlanProblem,
    times: list[int],
    min_greens: Sequence[int],
    weights: list[int],
    step: int,
) -> set[int]:
    """Return the indices of the `times` that are best delayed by `step`, or an empty set.

    The delayed times are the source side of a minimum cut. An arc is cut if its tail is delayed and
    its head is not. An arc without a `capacity` attribute cannot be cut, and encodes a constraint.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from([_SOURCE, _SINK])
    for from_flow, to_flow in problem.intergreens:
        end_node, start_node = 2 * from_flow + 1, 2 * to_flow
        if times[start_node] - times[end_node] - step < problem.get_clearance(from_flow, to_flow):
            graph.add_edge(end_node, start_node)
    total_gain = 0
    for flow, weight in enumerate(weights):
        start_node, end_node = 2 * flow, 2 * flow + 1
        red_time = problem.cycle - times[end_node] + times[start_node]
        gain = weight * step * (2 * red_time - step)
        loss = weight * step * (2 * red_time + step)
        if red_time < step:
            graph.add_edge(end_node, start_node)
            gain = loss
        if problem.cycle - red_time - step >= min_greens[flow]:
            graph.add_edge(start_node, end_node, capacity=loss - gain)
        else:
            graph.add_edge(start_node, end_node)
        graph.add_edge(_SOURCE, end_node, capacity=gain)
        graph.add_edge(start_node, _SINK, capacity=gain)
        total_gain += gain
    cut_value, (source_side, _) = nx.minimum_cut(graph, _SOURCE, _SINK)
    return source_side - {_SOURCE} if cut_value < total_gain else set()
