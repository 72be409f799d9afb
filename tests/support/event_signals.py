"""Small random event-signals problems, and a brute-force solver with one LP per signal plan.

A signal plan maps each signalled arc's id to the set of its green seconds.
"""

import itertools
import math
import random
from collections import defaultdict

from ortools.linear_solver.python import model_builder


def generate_small_case(seed):
    """Return the constructor arguments of a problem with at most 4 nodes and a cycle up to 4 s."""
    rng = random.Random(seed)
    cycle = rng.randint(2, 4)
    nodes = "abcd"[: rng.randint(3, 4)]
    endpoints = [*itertools.pairwise(nodes), *(rng.choices(nodes, k=2) for _ in range(2))]
    arcs = [
        {"id": f"e{index}", "from": tail, "to": head, "time": rng.randint(0, 5)}
        | {"capacity": rng.choice([0, 2.5, 4, 4, 6, 6, 9, 9, 12, 12])}
        for index, (tail, head) in enumerate(endpoints)
    ]
    signals = rng.sample(arcs, rng.choice([0, 1, 2, 2, 2, 3 if cycle < 4 else 2]))
    for arc in signals:
        duration = rng.choice([1, 1, 1, 2, cycle])
        arc |= {"junction": rng.choice("JK"), "green": [rng.randrange(cycle), duration]}
        arc["min_green"] = rng.choice([1, 1, 1, 1, 1, duration, duration, 2])

    def generate_flow(flow_id, demands):
        origin, destination = sorted(rng.sample(nodes, 2))
        return {"id": flow_id, "from": origin, "to": destination, "demand": rng.choice(demands)}

    event_count = rng.choice([0, 1, 1, 2, 2])
    events = [generate_flow(f"fans {index}", [2, 5, 9, 14]) for index in range(event_count)]
    traffic_count = rng.randint(0 if events else 1, 2)
    traffic = [generate_flow(f"cars {index}", [0, 0.5, 1, 2]) for index in range(traffic_count)]
    for flow in traffic:
        if rng.random() < 0.25:
            flow["arcs"] = [arc["id"] for arc in rng.sample(arcs, len(arcs) - 1)]
    queue_nodes = [node for node in nodes if all(event["from"] != node for event in events)]
    return {
        "cycle": cycle,
        "vary": rng.choice(["nothing", "offsets", "splits", "splits"]),
        "arcs": arcs,
        "intergreens": [
            {"from": from_arc["id"], "to": to_arc["id"], "seconds": rng.choice([0, 0, 1])}
            for from_arc, to_arc in itertools.permutations(signals, 2)
            if rng.random() < 0.4
        ],
        "queues": {node: rng.choice([0, 0.5, 2]) for node in queue_nodes if rng.random() < 0.4},
        "traffic": traffic,
        "events": events,
    }


def compute_min_cost(case):
    """Return the optimum of `case` over its maximal signal plans, or None if it is infeasible."""
    plans = list(_iter_feasible_plans(case))
    maximal_plans = [
        plan
        for plan in plans
        if not any(
            candidate != plan and all(plan[arc_id] <= candidate[arc_id] for arc_id in plan)
            for candidate in plans
        )
    ]
    costs = (compute_flow_cost(case, plan) for plan in maximal_plans)
    return min((cost for cost in costs if cost is not None), default=None)


def expand_green(green, cycle):
    """Return the seconds of the cycle that `green`, a start and a duration, covers."""
    return frozenset((green[0] + second) % cycle for second in range(green[1]))


def _iter_feasible_plans(case):
    """Yield the signal plans that satisfy `vary`, the minimum greens and the intergreens."""
    cycle = case["cycle"]
    signals = [arc for arc in case["arcs"] if "junction" in arc]
    if case["vary"] == "splits":
        all_greens = {
            expand_green((start, duration), cycle)
            for start in range(cycle)
            for duration in range(1, cycle + 1)
        }
        combinations = itertools.product(all_greens, repeat=len(signals))
    else:
        offsets = range(cycle if case["vary"] == "offsets" else 1)
        combinations = {
            tuple(
                expand_green(
                    (arc["green"][0] + shifts["JK".index(arc["junction"])], arc["green"][1]), cycle
                )
                for arc in signals
            )
            for shifts in itertools.product(offsets, repeat=2)
        }
    for greens in combinations:
        plan = {arc["id"]: seconds for arc, seconds in zip(signals, greens, strict=True)}
        if all(len(plan[arc["id"]]) >= arc["min_green"] for arc in signals) and not any(
            (second + lag) % cycle in plan[intergreen["to"]]
            for intergreen in case["intergreens"]
            for second in plan[intergreen["from"]]
            for lag in range(intergreen["seconds"] + 1)
        ):
            yield plan


def _compute_overload_cost(case, node, destination, path=(), time=0, signal_count=0):
    """Return the minimum overload cost over all simple paths from `node` to `destination`."""
    if node == destination:
        return time + case["cycle"] * max(1, signal_count)
    costs = (
        _compute_overload_cost(
            case,
            arc["to"],
            destination,
            (*path, node),
            time + arc["time"],
            signal_count + ("junction" in arc),
        )
        for arc in case["arcs"]
        if arc["from"] == node and node not in path
    )
    return min(costs, default=math.inf)


def compute_flow_cost(case, plan, cycle_count=None):
    """Return the minimum flow cost under `plan`, or None if there is no feasible flow.

    With `cycle_count`, the flow spans that many cycles and has no overload.
    """
    model = model_builder.Model()
    cycle = case["cycle"]
    horizon = cycle * (cycle_count or 1)
    capacity_rows = {}
    overload_shares = defaultdict(list)
    nodes = {arc[key] for arc in case["arcs"] for key in ("from", "to")}

    def add_variable(cost, tail_row, head_row=None, key=None, capacity=None):
        cars = model.new_num_var(0, math.inf, None)
        cars.objective_coefficient = cost
        if tail_row is not head_row:
            tail_row.set_coefficient(cars, 1)
            if head_row is not None:
                head_row.set_coefficient(cars, -1)
        if capacity is not None:
            if key not in capacity_rows:
                capacity_rows[key] = model.add_linear_constraint(0, 0, capacity)
            capacity_rows[key].set_coefficient(cars, 1)
        return cars

    for flow in case["traffic"] + case["events"]:
        is_event = flow in case["events"]
        balance_rows = {}
        for node, second in itertools.product(nodes - {flow["to"]}, range(horizon)):
            supply = 0
            if node == flow["from"] and not is_event:
                supply = flow["demand"] / cycle
            elif node == flow["from"] and second == 0:
                supply = flow["demand"]
            balance_rows[node, second] = model.add_linear_constraint(0, supply, supply)
        origin_overloads = []
        for (node, second), row in balance_rows.items():
            next_row = balance_rows[node, (second + 1) % horizon]
            add_variable(1, row, next_row, (node, second), case["queues"].get(node))
            outgoing_arcs = [arc for arc in case["arcs"] if arc["from"] == node]
            for arc in outgoing_arcs:
                arc_id = arc["id"]
                is_green = second % cycle in plan.get(arc_id, range(cycle))
                if is_green and arc_id in flow.get("arcs", [arc_id]):
                    head_row = balance_rows.get((arc["to"], (second + arc["time"]) % horizon))
                    capacity = arc["capacity"] / cycle
                    add_variable(arc["time"], row, head_row, (arc_id, second), capacity)
            can_overload = node == flow["from"] or any("junction" in arc for arc in outgoing_arcs)
            if is_event and can_overload and not cycle_count:
                cost = _compute_overload_cost(case, node, flow["to"])
                if cost < math.inf:
                    overload = add_variable(cost, row)
                    if node == flow["from"]:
                        origin_overloads.append(overload)
        if origin_overloads:
            overload_shares[flow["from"]].append(sum(origin_overloads) / flow["demand"])
    for shares in overload_shares.values():
        for first_share, second_share in itertools.pairwise(shares):
            model.add(first_share == second_share)
    solver = model_builder.Solver("glop")
    is_optimal = solver.solve(model) == model_builder.SolveStatus.OPTIMAL
    return solver.objective_value if is_optimal else None
