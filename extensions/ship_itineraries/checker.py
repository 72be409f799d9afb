"""The solution checker, which simulates each voyage arc by arc."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from clockface import InputError, Verdict, Violation
from clockface.instances import Field, plain

from .fields import ShipStop, parse_time
from .problem import Leg, ShipProblem, Voyages

RuleViolation = tuple[str, str]  # (requirement, message)
NodeIndices = tuple[int, ...]


class LegTrace(NamedTuple):
    """The result of simulating a leg. Fuel and risk are in the units of the arc table."""

    nodes: list[int]
    times: list[int]
    """The time at each of `nodes`."""
    speed: float
    fuel: int
    risk: int
    violations: list[RuleViolation]


class VoyageTrace(NamedTuple):
    """The result of simulating a voyage."""

    voyage_number: int
    """The one-based position in the solution."""
    legs: list[LegTrace]
    fuel: Fraction
    risk: Fraction
    cost: Fraction


def check_voyages(problem: ShipProblem, voyages: Voyages) -> Verdict:
    """Return the violations of all `voyages`, and the objective of the best one."""
    traces = trace_voyages(problem, voyages)
    if not traces:
        return Verdict(0, [Violation("voyage", (), "there is no voyage")])
    checker = _VoyageChecker(problem)
    violations = [
        Violation(requirement, (trace.voyage_number,), f"voyage {trace.voyage_number} {message}")
        for trace in traces
        for requirement, message in checker.iter_violations(trace.legs)
    ]
    best_voyage = select_best_voyage(traces)
    metrics = {
        "fuel": plain(best_voyage.fuel),
        "risk": plain(best_voyage.risk),
        "front_size": len(select_pareto_front(traces)),
    }
    return Verdict(plain(best_voyage.cost), violations, metrics)


def trace_voyages(problem: ShipProblem, voyages: Voyages) -> list[VoyageTrace]:
    """Simulate `voyages`, and return their times and costs."""
    if not isinstance(voyages, list | tuple):
        raise InputError(f"solution must be a list of voyages, got {type(voyages).__name__}")
    traces = []
    # The voyages of a front share most of their legs, so each distinct leg is simulated once.
    leg_cache: dict[tuple[int, tuple[int, ...]], LegTrace] = {}
    for voyage_number, voyage in enumerate(voyages, 1):
        leg_traces: list[LegTrace] = []
        for leg in voyage.legs:
            key = leg.departure, tuple(leg.arcs)
            if (leg_trace := leg_cache.get(key)) is None:
                location = f"voyage {voyage_number}, leg {len(leg_traces) + 1}"
                leg_trace = leg_cache[key] = _trace_leg(problem, leg, location)
            leg_traces.append(leg_trace)
        fuel = sum(leg_trace.fuel for leg_trace in leg_traces) * problem.arcs.fuel_unit
        risk = sum(leg_trace.risk for leg_trace in leg_traces) * problem.arcs.risk_unit
        cost = fuel + problem.risk_weight * risk
        traces.append(VoyageTrace(voyage_number, leg_traces, fuel, risk, cost))
    return traces


def select_best_voyage(traces: list[VoyageTrace]) -> VoyageTrace:
    """Return the trace with the minimum cost. Lower risk breaks ties."""
    return min(traces, key=lambda trace: (trace.cost, trace.risk))


def select_pareto_front(traces: list[VoyageTrace]) -> list[VoyageTrace]:
    """Return one of `traces` per non-dominated (fuel, risk) pair, by ascending fuel."""
    front: list[VoyageTrace] = []
    for trace in sorted(traces, key=lambda trace: (trace.fuel, trace.risk)):
        if not front or trace.risk < front[-1].risk:
            front.append(trace)
    return front


def get_laytime(stop: ShipStop, arrival: int) -> int:
    """Return the laytime at `stop` for the time `arrival`. It is 0 before the first row."""
    return next((laytime for since, laytime in reversed(stop.laytimes) if since <= arrival), 0)


def _trace_leg(problem: ShipProblem, leg: Leg, location: str) -> LegTrace:
    """Simulate `leg`. `location` is the prefix of error messages."""
    names = problem.nodes
    table, speeds = problem.arcs.rows, problem.arcs.speeds
    if not leg.arcs:
        raise InputError(f"{location}: arcs must not be empty")
    arcs = [Field(arc, f"{location}, arc").whole(0, len(table) - 1) for arc in leg.arcs]
    rows = table[arcs].tolist()
    violations = []
    nodes = [rows[0][0]]
    times = [parse_time(Field(leg.departure, f"{location}, departure"))]
    for arc, (tail, head, speed, time, _, _, since, until) in zip(arcs, rows, strict=True):
        if tail != nodes[-1]:
            message = f"is at {names[nodes[-1]]!r}, but arcs[{arc}] leaves {names[tail]!r}"
            violations.append(("route", message))
        if speed != rows[0][2]:
            change = f"from {speeds[rows[0][2]]} to {speeds[speed]}"
            violations.append(("speed", f"changes its speed {change} on arcs[{arc}], with no call"))
        if not since <= times[-1] <= until:
            message = f"enters arcs[{arc}] at {times[-1]}, not during [{since}, {until}]"
            violations.append(("during", message))
        nodes.append(head)
        times.append(times[-1] + time)
    fuel, risk = sum(row[4] for row in rows), sum(row[5] for row in rows)
    return LegTrace(nodes, times, speeds[rows[0][2]], fuel, risk, violations)


class _VoyageChecker:
    """A checker of voyage rules that caches its results for shared legs."""

    def __init__(self, problem: ShipProblem) -> None:
        self.problem = problem
        self.stops = {stop.node: stop for stop in problem.stops}
        self._leg_cache: dict[
            tuple[int, int, NodeIndices, int | None], tuple[list[RuleViolation], NodeIndices]
        ] = {}

    def iter_violations(self, legs: list[LegTrace]) -> Iterator[RuleViolation]:
        """Yield the violations of the voyage that consists of `legs`."""
        problem, names = self.problem, self.problem.nodes
        pending_stops = tuple(self.stops)
        node, time = problem.origin, problem.start
        departures: list[int | None] = [*(leg.times[0] for leg in legs), None]
        if departures[0] not in (time, None):
            yield "start", f"leaves at {departures[0]}, not at the start, {time}"
        for leg, next_departure in zip(legs, departures[1:], strict=True):
            key = id(leg), node, pending_stops, next_departure
            if key not in self._leg_cache:
                self._leg_cache[key] = self._check_leg(leg, node, pending_stops, next_departure)
            violations, pending_stops = self._leg_cache[key]
            yield from violations
            node, time = leg.nodes[-1], leg.times[-1]
        for missed_stop in pending_stops:
            yield "call", f"makes no call at {names[missed_stop]!r}"
        if node != problem.destination:
            yield "destination", f"ends at {names[node]!r}, not at {names[problem.destination]!r}"
        duration = time - problem.start
        if duration > problem.max_duration:
            yield "max_duration", f"takes {duration}, more than {problem.max_duration}"

    def _check_leg(
        self, leg: LegTrace, node: int, pending_stops: NodeIndices, next_departure: int | None
    ) -> tuple[list[RuleViolation], NodeIndices]:
        """Return the violations of `leg` and its final call, and the stops still pending.

        `node` is the ship's position before `leg`. `next_departure` is None for the last leg.
        """
        problem, names = self.problem, self.problem.nodes
        violations = list(leg.violations)
        first_node, *inner_nodes, last_node = leg.nodes
        if first_node != node:
            message = f"is at {names[node]!r}, but leaves {names[first_node]!r}"
            violations.insert(0, ("route", message))
        due_stops = pending_stops[:1] if problem.order == "fixed" else pending_stops
        for passed_node in sorted({*due_stops, problem.destination}.intersection(inner_nodes)):
            role = "the due stop" if passed_node in due_stops else "the destination"
            violations.append(("call", f"sails on through {role} {names[passed_node]!r}"))
        if last_node in due_stops:
            stop = self.stops[last_node]
            violations += _check_call(stop, names[last_node], leg.times[-1], next_departure)
            return violations, tuple(node for node in pending_stops if node != last_node)
        if next_departure is not None:
            violations.append(("call", f"ends a leg at {names[last_node]!r}, where no call is due"))
        return violations, pending_stops


def _check_call(
    stop: ShipStop, name: str, arrival: int, departure: int | None
) -> Iterator[RuleViolation]:
    """Yield the violations of a call at `stop`. `departure` is None if the voyage ends there."""
    if stop.window and not stop.window[0] <= arrival <= stop.window[1]:
        yield "window", f"reaches {name!r} at {arrival}, outside its window {list(stop.window)}"
    if departure is None:
        return
    ready_time = arrival + get_laytime(stop, arrival)
    if departure < ready_time:
        yield "laytime", f"leaves {name!r} at {departure}, before its laytime ends at {ready_time}"
    if stop.max_wait is not None and departure - ready_time > stop.max_wait:
        yield "max_wait", f"waits {departure - ready_time} at {name!r}, more than {stop.max_wait}"
    if stop.latest_departure is not None and departure > stop.latest_departure:
        yield "latest_departure", f"leaves {name!r} at {departure}, after {stop.latest_departure}"
