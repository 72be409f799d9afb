"""Traffic assignment for fixed greens: a minimum-cost multi-commodity flow by column generation.

The restricted linear program has a subset of the arcs for each commodity, with all their time
copies. Shortest paths under its dual prices add arcs until no path has a negative reduced cost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .linear_program import OPTIMALITY_TOLERANCE, BoolArray, FloatArray, LpSolution
from .network import Commodity, GreenArray, RoadArrays
from .time_expansion import CommodityFlow, TimeExpandedModel


class AssignmentParameters(NamedTuple):
    """Tuning values of the column generation."""

    max_full_model_size: int = 3_000
    """Number of arc copies up to which the full model is faster than column generation."""
    paths_per_round: int = 4
    """Maximum number of paths that a pricing round adds for each commodity."""


ASSIGNMENT_PARAMETERS = AssignmentParameters()


class AssignmentResult(NamedTuple):
    """The flow of one column generation round."""

    greens: GreenArray
    flows: list[CommodityFlow]  # by commodity
    cost: float
    bound: float  # lower bound on the cost under `greens`
    arc_masks: list[BoolArray]  # by commodity: arcs with flow or on an improving path
    is_feasible: bool  # True if no demand is unserved

    @property
    def is_optimal(self) -> bool:
        return self.is_feasible and self.bound >= self.cost * (1 - OPTIMALITY_TOLERANCE)


def iter_assignments(
    network: RoadArrays,
    greens: GreenArray,
    arc_masks: Sequence[BoolArray],
    deadline: float,
    cycle_count: int | None = None,
) -> Iterator[AssignmentResult]:
    """Yield improving flows under `greens`, starting from each commodity's arcs in `arc_masks`.

    The last result is optimal. If no flow exists, no result is feasible. With `cycle_count`, the
    flow spans that many cycles and has no overload.

    Raises:
        LpTimeoutError: If `time.monotonic()` passes `deadline`.
    """
    is_open = network.compute_open_mask(greens, cycle_count or 1)
    full_masks = [commodity.arc_mask for commodity in network.commodities]
    model_size = network.arc_copy_count * (cycle_count or 1)
    is_full_model = model_size <= ASSIGNMENT_PARAMETERS.max_full_model_size
    if is_full_model:
        arc_masks = full_masks
    # The penalty exceeds the cost of a detour, and of the event cars that a car may displace.
    overload_costs = np.array([commodity.overload_costs for commodity in network.commodities])
    detour_cost = 5 * (network.cycle + network.travel_times.max())
    unserved_penalty = 4 * overload_costs[np.isfinite(overload_costs)].max(initial=detour_cost)
    while True:
        model = TimeExpandedModel(
            network,
            is_open,
            arc_masks,
            allow_overload=cycle_count is None,
            unserved_penalty=None if is_full_model or cycle_count else unserved_penalty,
        )
        if (solution := model.program.solve_lp(deadline)) is None:
            return
        flows = model.extract_flows(solution.values)
        is_feasible = not any(
            solution.values[block.unserved_columns].any() for block in model.blocks
        )
        next_masks = [np.zeros_like(mask) for mask in arc_masks]
        max_gain = 0.0 if is_full_model else _price_paths(model, solution, next_masks)
        has_converged = not any(
            (next_mask & ~mask).any() for next_mask, mask in zip(next_masks, arc_masks, strict=True)
        )
        for next_mask, flow in zip(next_masks, flows, strict=True):
            next_mask[flow.arc_copies // model.horizon] = True
        bound = solution.cost - (0 if has_converged else max_gain)
        result = AssignmentResult(greens, flows, solution.cost, bound, next_masks, is_feasible)
        yield result
        if result.is_optimal:
            return
        # Demand that is unserved at convergence may only mean that the penalty was too low.
        is_full_model = has_converged
        if is_full_model:
            arc_masks = full_masks
        else:
            arc_masks = [
                mask | next_mask for mask, next_mask in zip(arc_masks, next_masks, strict=True)
            ]


def _price_paths(
    model: TimeExpandedModel, solution: LpSolution, arc_masks: list[BoolArray]
) -> float:
    """Set the arcs of paths with a negative reduced cost in `arc_masks`.

    Returns:
        An upper bound on the amount by which any paths can reduce the cost of `solution`.
    """
    network, horizon = model.network, model.horizon
    arc_prices = np.zeros(model.is_open.size)
    queue_prices = np.zeros(len(network.node_ids) * horizon)
    arc_prices[model.arc_copies] = np.maximum(0, -solution.duals[model.capacity_rows])
    queue_prices[model.node_copies] = np.maximum(0, -solution.duals[model.queue_rows])
    max_gain = 0.0
    path_count = min(horizon, ASSIGNMENT_PARAMETERS.paths_per_round)
    for commodity, block, mask in zip(network.commodities, model.blocks, arc_masks, strict=True):
        distances, successors, tree_arcs = _compute_shortest_path_tree(
            model, commodity, arc_prices, queue_prices
        )
        origin_copies = commodity.origin * horizon + np.arange(horizon)
        supply_duals = solution.duals[block.origin_rows]
        if commodity.is_event:
            supply_duals = supply_duals[0] - np.arange(horizon)
        gains = np.maximum(0, supply_duals - distances[origin_copies])
        max_gain += float(gains @ block.supply)
        # Adjacent seconds share their paths, so only the best second of each interval is traced.
        for interval in np.array_split(np.arange(horizon), path_count):
            best_second = interval[gains[interval].argmax()]
            node = origin_copies[best_second]
            while gains[best_second] > 1e-7 and successors[node] >= 0:
                mask[tree_arcs[node]] |= tree_arcs[node] >= 0
                node = successors[node]
    return max_gain


def _compute_shortest_path_tree(
    model: TimeExpandedModel, commodity: Commodity, arc_prices: FloatArray, queue_prices: FloatArray
) -> tuple[FloatArray, list[int], list[int]]:
    """Run Dijkstra's algorithm backwards from a sink that follows the destination and overloads.

    Returns:
        Three sequences by node copy: the distance to the sink, the next copy (negative if there is
        none), and the arc to that copy (-1 if the step uses no arc).
    """
    network, horizon = model.network, model.horizon
    sink = len(queue_prices)
    arcs, entry_times = np.nonzero(model.is_open & commodity.arc_mask[:, None])
    exit_costs = np.where(model.allow_overload, commodity.overload_costs, np.inf)
    exit_costs[commodity.origin] = np.inf  # The restricted program always has this overload.
    exit_costs[commodity.destination] = 0
    node_copies = np.arange(sink)
    exit_copies = np.flatnonzero(np.isfinite(exit_costs).repeat(horizon))
    arrivals = network.heads[arcs] * horizon + (entry_times + network.travel_times[arcs]) % horizon
    next_copies = np.roll(node_copies.reshape(-1, horizon), -1, axis=1).ravel()
    tails = np.concatenate([network.tails[arcs] * horizon + entry_times, node_copies, exit_copies])
    heads = np.concatenate([arrivals, next_copies, np.full(len(exit_copies), sink)])
    drive_costs = network.travel_times[arcs] + arc_prices[arcs * horizon + entry_times]
    weights = np.concatenate([drive_costs, 1 + queue_prices, exit_costs[exit_copies // horizon]])
    # The CSR arrays are built directly, because scipy would sum the weights of parallel arcs.
    order = np.argsort(heads, kind="stable")
    offsets = np.append(0, np.bincount(heads, minlength=sink + 1).cumsum()).astype(np.int32)
    reverse_graph = csr_array(
        (weights[order], tails[order].astype(np.int32), offsets), (sink + 1,) * 2
    )
    distances, successors, _ = dijkstra(
        reverse_graph, indices=[sink], return_predecessors=True, min_only=True
    )
    tails, heads = tails[: len(arcs)], heads[: len(arcs)]
    is_tight = drive_costs + distances[heads] <= distances[tails] + 1e-9
    is_in_tree = (successors[tails] == heads) & is_tight
    tree_arcs = np.full(sink + 1, -1)
    tree_arcs[tails[is_in_tree]] = arcs[is_in_tree]
    return distances, successors.tolist(), tree_arcs.tolist()
