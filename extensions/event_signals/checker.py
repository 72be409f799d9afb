"""The independent checker, which counts the cars at each node in each second."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clockface import InputError, Verdict, Violation
from clockface.instances import Field

from .problem import (
    MAX_DRAIN_SECONDS,
    Assignment,
    EventPlan,
    EventSignalsProblem,
    Green,
    TrafficFlow,
)

TOLERANCE = 1e-6  # absolute in cars, and relative for amounts above one car
TimeSeries = NDArray[np.float64]  # cars by second


class FlowResult(NamedTuple):
    """The simulated cost, overloads and origin queue of one flow."""

    cost: float
    overloads: dict[str, float]  # cars by node
    origin_queue: TimeSeries  # cars that stay at the origin until the next second

    @property
    def draining_time(self) -> int:
        """The first second at which the origin queue is empty."""
        return int(np.argmax(self.origin_queue <= TOLERANCE))


class TrafficSimulation:
    """The arc inflows, queues and violations of a plan's flows.

    If `cycle_count` is None, it simulates `plan.flows` over one cycle and allows overloads.
    Otherwise it simulates the draining flow over that many cycles.
    """

    def __init__(
        self, problem: EventSignalsProblem, plan: EventPlan, cycle_count: int | None
    ) -> None:
        self.problem = problem
        self.greens = plan.greens
        self.allow_overload = cycle_count is None
        self.horizon = problem.cycle * (cycle_count or 1)
        self.violations: list[Violation] = []
        self.arc_inflows = defaultdict[str, TimeSeries](lambda: np.zeros(self.horizon))
        self.queue_lengths = defaultdict[str, TimeSeries](lambda: np.zeros(self.horizon))
        assignments = plan.draining.flows if cycle_count and plan.draining else plan.flows
        for flow_id in assignments:
            Field(flow_id, "flows").among("flow", problem.flows)
        self.flow_results = {
            flow_id: self._simulate_flow(flow, assignments.get(flow_id, Assignment({}, {})))
            for flow_id, flow in problem.flows.items()
        }
        self._check_capacities()

    def _add_violation(self, requirement: str, ids: tuple[str, ...], message: str) -> None:
        prefix = "" if self.allow_overload else "while draining, "
        self.violations.append(Violation(requirement, ids, prefix + message))

    def _parse_series(self, cars: Sequence[float], location: str) -> TimeSeries:
        """Validate `cars`, and repeat it over the horizon if it covers a single cycle."""
        series = np.array(cars, float)
        if series.shape not in ((self.problem.cycle,), (self.horizon,)):
            raise InputError(
                f"{location}: must have one number for each of {self.horizon:,} seconds, "
                f"got shape {series.shape}"
            )
        is_valid = (series >= 0) & (series <= 1e12)
        if not is_valid.all():
            raise InputError(
                f"{location}: cars must be numbers from 0 to 1e12, got {series[~is_valid][0]:g}"
            )
        return np.tile(series, self.horizon // len(series))

    def _simulate_flow(self, flow: TrafficFlow, assignment: Assignment) -> FlowResult:
        """Add the cars of `assignment` to the totals, and check its routes and conservation."""
        problem = self.problem
        label = f"flow {flow.id!r}"
        cost = 0.0
        net_inflows = defaultdict[str, TimeSeries](lambda: np.zeros(self.horizon))
        if flow.is_event:
            net_inflows[flow.origin][0] = flow.demand
        else:
            net_inflows[flow.origin] += flow.demand / problem.cycle
        for arc_id, values in assignment.arcs.items():
            arc = problem.arcs[Field(arc_id, label).among("arc", problem.arcs)]
            cars = self._parse_series(values, f"{label}, arc {arc_id!r}")
            is_forbidden = flow.arcs is not None and arc_id not in flow.arcs
            if cars.any() and (is_forbidden or arc.tail == flow.destination):
                message = f"{label} may not use arc {arc_id!r}"
                self._add_violation("route", (flow.id, arc_id), message)
            net_inflows[arc.tail] -= cars
            net_inflows[arc.head] += np.roll(cars, arc.time)
            self.arc_inflows[arc_id] += cars
            cost += arc.time * cars.sum()
        overloads = {}
        overload_costs = {}
        if assignment.overloads and self.allow_overload:
            overload_costs = _compute_overload_costs(problem, flow)
        for node, values in assignment.overloads.items():
            Field(node, label).among("node", problem.nodes)
            cars = self._parse_series(values, f"{label}, node {node!r}")
            if cars.any() and node not in overload_costs:
                message = f"{label} may not overload at {node!r}"
                self._add_violation("overload", (flow.id, node), message)
            net_inflows[node] -= cars
            overloads[node] = float(cars.sum())
            cost += overload_costs.get(node, 0) * cars.sum()
        net_inflows.pop(flow.destination, None)
        queues = {}
        for node, series in net_inflows.items():
            excess = series.sum()
            if abs(excess) > TOLERANCE * max(1, flow.demand):
                description = "never leave" if excess > 0 else "leave without arriving at"
                message = f"{abs(excess):g} cars of {label} {description} {node!r}"
                self._add_violation("conservation", (flow.id, node), message)
            queues[node] = series.cumsum() - series.cumsum().min()
            self.queue_lengths[node] += queues[node]
            cost += queues[node].sum()
        return FlowResult(float(cost), overloads, queues[flow.origin])

    def _check_capacities(self) -> None:
        """Check the totals of all flows against arc capacities, red times and queue limits."""
        problem, cycle = self.problem, self.problem.cycle
        for arc_id, cars in self.arc_inflows.items():
            limit = problem.arcs[arc_id].capacity / cycle
            if _is_above_limit(cars.max(), limit):
                message = f"{cars.max():g} cars enter arc {arc_id!r} in second {cars.argmax()}"
                self._add_violation("capacity", (arc_id,), f"{message}, of at most {limit:g}")
            start, duration = self.greens.get(arc_id, (0, cycle))
            red_inflow = cars * ((np.arange(self.horizon) - start) % cycle >= duration)
            if _is_above_limit(red_inflow.max(), 0):
                message = f"cars enter arc {arc_id!r} at red, in second {red_inflow.argmax()}"
                self._add_violation("red", (arc_id,), message)
        for node, cars in self.queue_lengths.items():
            limit = problem.queues.get(node, math.inf)
            if _is_above_limit(cars.max(), limit):
                message = f"{cars.max():g} cars wait at {node!r} in second {cars.argmax()}"
                self._add_violation("queue", (node,), f"{message}, of at most {limit:g}")


def simulate_plan(
    problem: EventSignalsProblem, plan: EventPlan
) -> tuple[TrafficSimulation, int | None, TrafficSimulation | None]:
    """Return the simulation of one cycle, alpha, and the simulation of `plan.draining`.

    Alpha is None if it is infinite. The last item is None if `plan` has no draining flow, or if
    alpha cycles exceed `MAX_DRAIN_SECONDS`.
    """
    if not isinstance(plan, EventPlan):
        raise InputError(f"solution must be an EventPlan, got {type(plan).__name__}")
    for arc_id, green in plan.greens.items():
        Field(arc_id, "greens").among("signalled arc", problem.signals)
        start, duration = Field(green, f"greens, arc {arc_id!r}").items(2, 2)
        start.whole(0, problem.cycle - 1)
        duration.whole(0, problem.cycle)
    cycle_simulation = TrafficSimulation(problem, plan, None)
    alpha = 1
    for event in (event for event in problem.events if event.demand):
        overload = sum(cycle_simulation.flow_results[event.id].overloads.values())
        served_share = 1 - overload / event.demand
        if served_share < 1e-9:
            return cycle_simulation, None, None
        alpha = max(alpha, math.ceil((1 - 1e-8) / served_share))
    if plan.draining is None or alpha * problem.cycle > MAX_DRAIN_SECONDS:
        return cycle_simulation, alpha, None
    return cycle_simulation, alpha, TrafficSimulation(problem, plan, alpha)


def check_plan(problem: EventSignalsProblem, plan: EventPlan) -> Verdict:
    """Return the cost, the violations and the metrics of `plan`."""
    cycle_simulation, alpha, drain_simulation = simulate_plan(problem, plan)
    flow_results = cycle_simulation.flow_results
    violations = [*_check_greens(problem, plan.greens), *cycle_simulation.violations]
    violations += _check_overload_shares(problem, flow_results)
    overload = sum(sum(result.overloads.values()) for result in flow_results.values())
    metrics = {"overload": round_value(overload)}
    if alpha:
        metrics["alpha"] = alpha
    if drain_simulation:
        violations += drain_simulation.violations
        if problem.events:
            metrics["draining_time"] = max(
                drain_simulation.flow_results[event.id].draining_time for event in problem.events
            )
    elif plan.draining:
        message = "the plan has a draining flow, but alpha is infinite or too large for one"
        violations.append(Violation("draining", (), message))
    cost = sum(result.cost for result in flow_results.values())
    return Verdict(round_value(cost), violations, metrics)


def round_value(value: float, decimals: int = 6) -> float:
    """Round `value` to `decimals` digits, and return an `int` if the result is integral."""
    rounded_value = round(value, decimals)
    return int(rounded_value) if rounded_value == int(rounded_value) else rounded_value


def _is_above_limit(cars: float, limit: float) -> bool:
    return cars > limit + TOLERANCE * max(1, limit)


def _compute_overload_costs(problem: EventSignalsProblem, flow: TrafficFlow) -> dict[str, int]:
    """Return the cost per car, in seconds, of each node at which `flow` may overload."""
    incoming_arcs = defaultdict(list)
    for arc in problem.arcs.values():
        incoming_arcs[arc.head].append(arc)
    min_costs: dict[tuple[str, bool], int] = {}
    # The initial cost of one cycle covers the first signal on a path.
    heap = [(problem.cycle, flow.destination, False)]
    while heap:
        cost, node, has_signal = heapq.heappop(heap)
        if (node, has_signal) not in min_costs:
            min_costs[node, has_signal] = cost
            for arc in incoming_arcs[node]:
                is_signal = arc.junction is not None
                arc_cost = arc.time + (problem.cycle if is_signal and has_signal else 0)
                heapq.heappush(heap, (cost + arc_cost, arc.tail, has_signal or is_signal))
    overload_nodes = {flow.origin, *(arc.tail for arc in problem.signals.values())}
    overload_nodes.discard(flow.destination)
    # The costs were inserted in ascending order, so reversing them keeps each node's minimum.
    return {
        node: cost
        for (node, _), cost in reversed(min_costs.items())
        if flow.is_event and node in overload_nodes
    }


def _check_overload_shares(
    problem: EventSignalsProblem, flow_results: Mapping[str, FlowResult]
) -> Iterator[Violation]:
    """Yield a violation for each event whose overload share differs from its origin's first."""
    first_event_by_origin: dict[str, tuple[str, float]] = {}
    for event in (event for event in problem.events if event.demand):
        share = flow_results[event.id].overloads.get(event.origin, 0) / event.demand
        first_id, first_share = first_event_by_origin.setdefault(event.origin, (event.id, share))
        if abs(share - first_share) > TOLERANCE:
            message = (
                f"{first_id!r} overloads {first_share:.2%} at its origin, "
                f"but {event.id!r} {share:.2%}"
            )
            yield Violation("shares", (first_id, event.id), message)


def _check_greens(problem: EventSignalsProblem, greens: Mapping[str, Green]) -> Iterator[Violation]:
    """Yield the violations of `min_green`, `vary` and the intergreens by `greens`."""
    cycle = problem.cycle
    junction_shifts: dict[str | None, int] = {}
    for arc_id, arc in problem.signals.items():
        start, duration = greens.get(arc_id, (0, 0))
        if duration < arc.min_green:
            message = f"arc {arc_id!r} is green for {duration} s, and needs {arc.min_green}"
            yield Violation("min green", (arc_id,), message)
        elif arc.green and problem.vary != "splits":
            shift = (start - arc.green[0]) % cycle
            is_shift_allowed = duration == cycle or shift == (
                junction_shifts.setdefault(arc.junction, shift) if problem.vary == "offsets" else 0
            )
            if duration != arc.green[1] or not is_shift_allowed:
                message = (
                    f"arc {arc_id!r} differs from its current green by more than "
                    f"vary {problem.vary} allows"
                )
                yield Violation("vary", (arc_id,), message)
    for from_arc, to_arc, min_gap in problem.intergreens:
        if from_arc in greens and to_arc in greens:
            gap = (greens[to_arc][0] - greens[from_arc][0]) % cycle - greens[from_arc][1]
            if gap < 0 or greens[from_arc][1] + gap + greens[to_arc][1] > cycle:
                message = f"arcs {from_arc!r} and {to_arc!r} are green together"
                yield Violation("intergreen", (from_arc, to_arc), message)
            elif gap < min_gap:
                message = (
                    f"arc {to_arc!r} starts {gap} s after {from_arc!r} ends, and needs {min_gap}"
                )
                yield Violation("intergreen", (from_arc, to_arc), message)
