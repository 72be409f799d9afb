"""A valid lower bound from approximate dual prices.

The prices are scaled, rounded and then repaired until no column, generated or not, has a negative
reduced cost. All values are integers, so the bound does not depend on an LP solver's tolerances.
"""

import numpy as np

from ...instances.arrays import Float64Array
from ...instances.locomotives.network import NO_INDEX, TimeSpaceNetwork
from .pricing import DualPrices, PlanPricer

# Sums of up to a few million prices of this size are exact in float64.
_MAX_SCALED_PRICE = 2**30


def compute_dual_bound(network: TimeSpaceNetwork, pricer: PlanPricer, prices: DualPrices) -> int:
    """Return the dual objective, in grid steps, of a dual feasible repair of `prices`."""
    problem, type_count = network.problem, len(network.type_costs)
    max_price = max(np.abs(array).max(initial=1) for array in prices)
    scale = max(1, int(_MAX_SCALED_PRICE / max(max_price, *network.type_costs, network.plan_cost)))
    train_prices, node_prices, slot_prices, limit_prices = (
        np.rint(scale * array) for array in prices
    )
    is_limited = [locomotive_type.limit is not None for locomotive_type in problem.types]
    slot_prices = np.maximum(slot_prices, 0)
    limit_prices = np.maximum(limit_prices, 0) * is_limited
    usage_costs = scale * np.array(network.type_costs, np.float64) + limit_prices
    _clamp_regular_prices(network, node_prices[:, :type_count], usage_costs, scale)
    _raise_critical_prices(network, node_prices, slot_prices, scale)
    pricer.enforce_dual_feasibility(
        DualPrices(train_prices, node_prices, slot_prices, limit_prices), scale
    )

    total = sum(map(int, train_prices)) + scale * network.critical_fixed_cost
    for slot, price in zip(problem.shops, slot_prices, strict=True):
        total -= slot.capacity * int(price)
    for locomotive_type, critical_count, price in zip(
        problem.types, network.critical_counts, limit_prices, strict=True
    ):
        total -= ((locomotive_type.limit or 0) - critical_count) * int(price)
    for (node, commodity), locomotive_count in network.stock.items():
        node_price = int(node_prices[node, commodity])
        if commodity < type_count:
            total += locomotive_count * min(0, int(usage_costs[commodity]) - node_price)
        else:
            total -= locomotive_count * node_price
    return max(0, -(-total // scale))


def _clamp_regular_prices(
    network: TimeSpaceNetwork, node_prices: Float64Array, usage_costs: Float64Array, scale: int
) -> None:
    """Clamp `node_prices` between 0 and the cost of hiring a locomotive or moving it there."""
    np.maximum(node_prices, 0, out=node_prices)
    hire_costs = usage_costs + [
        np.inf if cost is None else scale * cost for cost in network.hire_costs
    ]
    first_nodes = list(network.first_nodes.values())
    node_prices[first_nodes] = np.minimum(node_prices[first_nodes], hire_costs)
    deadhead_costs = scale * np.array(network.deadhead_costs[: len(usage_costs)], np.float64)
    for tail, head, is_deadhead in _list_flow_arcs(network):
        arc_costs = deadhead_costs if is_deadhead else 0
        np.minimum(node_prices[head], node_prices[tail] + arc_costs, out=node_prices[head])


def _raise_critical_prices(
    network: TimeSpaceNetwork, node_prices: Float64Array, slot_prices: Float64Array, scale: int
) -> None:
    """Raise the critical `node_prices` until no wait, deadhead or shop visit is profitable."""
    types = network.problem.critical_types
    prices = node_prices[:, network.critical_commodities.start :]
    for slot, slot_price in enumerate(slot_prices):
        tail, head = network.get_shop_nodes(slot)
        np.maximum(prices[tail], node_prices[head, types] - slot_price, out=prices[tail])
    deadhead_costs = scale * np.array(
        [network.deadhead_costs[index] for index in types], np.float64
    )
    for tail, head, is_deadhead in reversed(_list_flow_arcs(network)):
        arc_costs = deadhead_costs if is_deadhead else 0
        np.maximum(prices[tail], prices[head] - arc_costs, out=prices[tail])


def _list_flow_arcs(network: TimeSpaceNetwork) -> list[tuple[int, int, bool]]:
    """Return `(tail, head, is_deadhead)` for each waiting and deadhead arc, sorted by tail."""
    arcs = [
        (node, next_node, False)
        for node, next_node in enumerate(network.next_nodes)
        if next_node != NO_INDEX
    ]
    trains = range(len(network.problem.trains))
    arcs += [(network.tail_nodes[train], network.head_nodes[train], True) for train in trains]
    return sorted(arcs)
