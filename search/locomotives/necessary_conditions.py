"""Four necessary conditions for feasibility that can be checked without a solver."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx

from ...instances.errors import format_value
from ...instances.explanation import Requirement
from ...instances.locomotives.problem import LocomotiveProblem


class ViolatedCondition(NamedTuple):
    """A set of requirements that cannot all hold, with an explanation for planners."""

    conflict: list[Requirement]
    reason: str


def iter_violated_conditions(problem: LocomotiveProblem) -> Iterator[ViolatedCondition]:
    """Yield violated conditions, each of which proves `problem` infeasible."""
    yield from _iter_power_violations(problem)
    yield from _iter_shop_capacity_violations(problem)
    yield from _iter_peak_demand_violations(problem)
    yield from _iter_reachability_violations(problem)


def build_train_requirement(problem: LocomotiveProblem, train_index: int) -> Requirement:
    """Return the requirement that train `train_index` is pulled."""
    train_id, origin, destination, departure, arrival, power, _ = problem.trains[train_index]
    text = (
        f"train {format_value(train_id)} needs a power of {power}, "
        f"from {format_value(origin)} at {departure} to {format_value(destination)} at {arrival}"
    )
    return Requirement(f"trains[{train_index}]", text)


def build_visit_requirement(problem: LocomotiveProblem, stock_index: int) -> Requirement:
    """Return the requirement that the locomotives of entry `stock_index` visit a shop."""
    station, type_index, locomotive_count, _ = problem.stock[stock_index]
    type_name = format_value(problem.types[type_index].id)
    text = f"{locomotive_count} {type_name} at {format_value(station)} must visit a shop"
    return Requirement(f"stock[{stock_index}]", text)


def _count_available_locomotives(problem: LocomotiveProblem) -> list[float]:
    """Return the maximum number of locomotives by type, which may be infinite."""
    counts = [
        0 if locomotive_type.hire_cost is None else math.inf for locomotive_type in problem.types
    ]
    for entry in problem.stock:
        counts[entry.type_index] += entry.locomotive_count
    limits = (
        math.inf if locomotive_type.limit is None else locomotive_type.limit
        for locomotive_type in problem.types
    )
    return list(map(min, counts, limits, strict=True))


def _compute_min_turn_time(problem: LocomotiveProblem) -> int:
    """Return a lower bound on the minutes between two trains of one locomotive."""
    return min(problem.rebuild_time, *(train.turn_time for train in problem.trains))


def _find_max_power_consist(problem: LocomotiveProblem, counts: Iterable[float]) -> list[int]:
    """Return the powers in the strongest consist, given the available `counts` by type."""
    powers = [
        locomotive_type.power
        for locomotive_type, available_count in zip(problem.types, counts, strict=True)
        for _ in range(int(min(available_count, problem.max_consist_size)))
    ]
    return sorted(powers)[-problem.max_consist_size :]


def _iter_power_violations(problem: LocomotiveProblem) -> Iterator[ViolatedCondition]:
    """Yield a violation for each train that needs more power than any consist has."""
    max_power = sum(_find_max_power_consist(problem, _count_available_locomotives(problem)))
    for train_index, train in enumerate(problem.trains):
        if train.power > max_power:
            reason = (
                f"The strongest consist, of up to {problem.max_consist_size}, "
                f"has a power of {max_power}."
            )
            yield ViolatedCondition([build_train_requirement(problem, train_index)], reason)


def _iter_reachability_violations(problem: LocomotiveProblem) -> Iterator[ViolatedCondition]:
    """Yield a violation for each train whose origin too little power can reach in time."""
    stock_stations = defaultdict[int, set[str]](set)
    for entry in problem.stock:
        if entry.locomotive_count:
            stock_stations[entry.type_index].add(entry.station)
    arrivals_by_type = [
        _compute_earliest_arrivals(
            problem,
            stock_stations[type_index] if locomotive_type.hire_cost is None else problem.stations,
        )
        for type_index, locomotive_type in enumerate(problem.types)
    ]
    available_counts = _count_available_locomotives(problem)
    turn_time = _compute_min_turn_time(problem)
    for train_index, train in enumerate(problem.trains):
        counts = (
            available_count if arrivals[train.origin] + turn_time <= train.departure else 0
            for available_count, arrivals in zip(available_counts, arrivals_by_type, strict=True)
        )
        powers = _find_max_power_consist(problem, counts)
        clause = f"be at {format_value(train.origin)} by then"
        if not powers:
            reason = f"No locomotive can {clause}: start one there, or allow hiring."
        elif sum(powers) < train.power:
            reason = f"The strongest consist that can {clause} has a power of {sum(powers)}."
        else:
            continue
        yield ViolatedCondition([build_train_requirement(problem, train_index)], reason)


def _iter_shop_capacity_violations(problem: LocomotiveProblem) -> Iterator[ViolatedCondition]:
    """Yield a violation if a minimum cut shows that critical stock exceeds its reachable slots."""
    critical_counts = Counter[str]()
    for entry in problem.stock:
        critical_counts[entry.station] += entry.locomotive_count if entry.is_critical else 0
    graph: nx.DiGraph[str | tuple[str, int | str]] = nx.DiGraph()
    graph.add_nodes_from(["stock", "shops"])
    for slot_index, slot in enumerate(problem.shops):
        graph.add_edge(("slot", slot_index), "shops", capacity=slot.capacity)
    for station, critical_count in (+critical_counts).items():
        graph.add_edge("stock", ("station", station), capacity=critical_count)
        arrivals = _compute_earliest_arrivals(problem, [station])
        for slot_index, slot in enumerate(problem.shops):
            if arrivals[slot.station] + problem.rebuild_time <= slot.start:
                graph.add_edge(("station", station), ("slot", slot_index))
    max_flow, (source_side, _) = nx.minimum_cut(graph, "stock", "shops")
    if max_flow < critical_counts.total():
        stock_indices = [
            stock_index
            for stock_index, (station, _, locomotive_count, is_critical) in enumerate(problem.stock)
            if is_critical and locomotive_count and ("station", station) in source_side
        ]
        demand = sum(problem.stock[index].locomotive_count for index in stock_indices)
        capacity = sum(
            slot.capacity
            for slot_index, slot in enumerate(problem.shops)
            if ("slot", slot_index) in source_side
        )
        reason = f"The slots that these {demand} can reach in time hold {capacity}."
        conflict = [build_visit_requirement(problem, index) for index in stock_indices]
        yield ViolatedCondition(conflict, reason)


def _compute_earliest_arrivals(
    problem: LocomotiveProblem, origins: Iterable[str]
) -> dict[str, float]:
    """Return a lower bound on the arrival at each station of a locomotive from `origins`."""
    arrivals = dict.fromkeys(problem.stations, math.inf) | dict.fromkeys(origins, -math.inf)
    turn_time = _compute_min_turn_time(problem)
    for train in sorted(problem.trains, key=lambda train: train.departure):
        if arrivals[train.origin] + turn_time <= train.departure:
            arrivals[train.destination] = min(arrivals[train.destination], train.arrival)
    return arrivals


def _iter_peak_demand_violations(problem: LocomotiveProblem) -> Iterator[ViolatedCondition]:
    """Yield a violation for the first minute at which the running trains exceed the fleet."""
    counts = _count_available_locomotives(problem)
    total_power = sum(
        available_count * locomotive_type.power
        for available_count, locomotive_type in zip(counts, problem.types, strict=True)
        if locomotive_type.power
    )
    events = [(train.departure, 1, train.power) for train in problem.trains]
    events += [(train.arrival, -1, train.power) for train in problem.trains]
    running_count = required_power = 0
    for minute, step, power in sorted(events):
        running_count += step
        required_power += step * power
        if running_count * problem.min_consist_size > sum(counts) or required_power > total_power:
            conflict = [
                build_train_requirement(problem, train_index)
                for train_index, train in enumerate(problem.trains)
                if train.departure <= minute < train.arrival
            ]
            reason = (
                f"All these are under way at minute {minute}, and there are only "
                f"{sum(counts):.0f} locomotives, with a power of {total_power:.0f}."
            )
            yield ViolatedCondition(conflict, reason)
            return
