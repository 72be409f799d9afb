"""Feasibility check and passenger metrics of a timetable with routing."""

import warnings
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray
from ..check_result import Verdict, ViolationLike
from ..errors import InputError, InputWarning, format_value
from ..periodic import Timetable, check_timetable
from .passenger_graph import NO_ROUTE, PassengerGraph, get_passenger_graph
from .problem import RoutingProblem

_MAX_PAIRS_PER_WARNING = 5


class SymmetryViolation(NamedTuple):
    """A pair of symmetric events whose times have the wrong sum modulo the period."""

    event: Hashable
    mirror_event: Hashable
    time_sum: int
    required_sum: int

    def __str__(self) -> str:
        return (
            f"events {format_value(self.event)} and {format_value(self.mirror_event)} "
            f"are not symmetric: their times add up to {self.time_sum} modulo the period, "
            f"not {self.required_sum}"
        )


class PinViolation(NamedTuple):
    """An event that is not at its pinned time."""

    event: Hashable
    time: int
    pinned_time: int

    def __str__(self) -> str:
        return (
            f"event {format_value(self.event)} is at {self.time}, but pinned to {self.pinned_time}"
        )


def check_routing(problem: RoutingProblem, timetable: Timetable) -> Verdict:
    """Return the objective, violations and passenger metrics of `timetable`."""
    periodic_result = check_timetable(problem.network, timetable)
    violations = [*periodic_result.violations]
    graph = get_passenger_graph(problem)
    symmetric_events = [event for pair in problem.symmetries for event in pair]
    for event in [*problem.pins, *symmetric_events]:
        if event not in timetable:
            raise InputError(f"event {format_value(event)} has no time")
    violations += _iter_symmetry_and_pin_violations(problem, timetable)
    objective, metrics = (
        (periodic_result.objective, {})
        if problem.uses_activity_weights
        else _compute_metrics(graph, timetable)
    )
    return Verdict(objective, tuple(violations), metrics)


def _iter_symmetry_and_pin_violations(
    problem: RoutingProblem, times: Timetable
) -> Iterator[ViolationLike]:
    for (event, mirror_event), required_value in problem.symmetries.items():
        if (total := int(times[event] + times[mirror_event]) % problem.period) != required_value:
            yield SymmetryViolation(event, mirror_event, total, required_value)
    for event, required_value in problem.pins.items():
        if (time := int(times[event]) % problem.period) != required_value:
            yield PinViolation(event, time, required_value)


def _compute_metrics(graph: PassengerGraph, timetable: Timetable) -> tuple[float, dict[str, float]]:
    """Route all passengers under `timetable`, and return the total travel time and the metrics."""
    lengths = graph.compute_arc_lengths(timetable)
    journeys = graph.find_shortest_routes(lengths)
    total = graph.compute_total_time(journeys.travel_times)
    loads = graph.compute_arc_loads(journeys)
    has_route, has_limit = journeys.travel_times < NO_ROUTE, graph.travel_time_limits < NO_ROUTE
    served_passengers = graph.passenger_counts * (
        has_route & (journeys.travel_times <= graph.travel_time_limits)
    )
    change_loads = loads * graph.is_change
    metrics = {
        "mean_travel_time": _compute_ratio(
            served_passengers @ journeys.travel_times, served_passengers.sum()
        ),
        "mean_transfer_wait": _compute_ratio(
            change_loads @ (lengths - graph.min_lengths), change_loads.sum()
        ),
        "changes_per_passenger": _compute_ratio(change_loads.sum(), served_passengers.sum()),
        "loss": graph.objective_grid.to_objective(
            total - graph.compute_total_time(graph.min_travel_times)
        ),
    }
    if has_limit.any():
        gains = np.where(
            has_limit, graph.travel_time_limits - graph.cap_travel_times(journeys.travel_times), 0
        )
        metrics["speed_up"] = graph.objective_grid.to_objective(graph.compute_total_time(gains))
        metrics["lost_passengers"] = graph.objective_grid.to_objective(
            _sum_demand_weights(graph, journeys.travel_times > graph.travel_time_limits)
        )
    if not has_route.all():
        metrics["passengers_with_no_route"] = graph.objective_grid.to_objective(
            _sum_demand_weights(graph, ~has_route)
        )
    return graph.objective_grid.to_objective(total), metrics


def _sum_demand_weights(graph: PassengerGraph, demand_mask: BoolArray) -> int:
    return sum(graph.demand_weights[demand] for demand in np.flatnonzero(demand_mask))


def _compute_ratio(numerator: ArrayLike, denominator: float) -> float:
    """Return the quotient rounded to four decimals, or 0 if `denominator` is 0."""
    return round(float(np.divide(numerator, denominator)), 4) if denominator else 0


def find_unreachable_pairs(problem: RoutingProblem) -> list[tuple[Hashable, Hashable]]:
    """Return the (origin, destination) pairs that have demand but no route."""
    graph = get_passenger_graph(problem)
    unreachable_demands = np.flatnonzero(graph.min_travel_times == NO_ROUTE)
    return list(dict.fromkeys(graph.demands[demand][:2] for demand in unreachable_demands))


def warn_about_unreachable_pairs(problem: RoutingProblem) -> None:
    """Warn once per `problem` if any demand has no route."""
    if pairs := find_unreachable_pairs(problem):
        names = [
            " to ".join(map(problem.get_stop_name, pair)) for pair in pairs[:_MAX_PAIRS_PER_WARNING]
        ]
        suffix = f", and {len(pairs) - len(names):,} more pairs" if len(pairs) > len(names) else ""
        message = f"there is no route from {', nor from '.join(names)}{suffix}"
        if not problem.cache.has_warned:
            problem.cache.has_warned = True
            warnings.warn(f"{message}: these passengers cannot travel", InputWarning, stacklevel=4)
