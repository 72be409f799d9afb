"""Side constraints and costs beyond a periodic network, and their checker.

The core problem is a periodic network with activity weights, or a passenger routing problem. Side
constraints add capacities, bounds on sums of durations, and further cost terms.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

lazy import numpy as np

from .. import periodic
from ..check_result import Verdict, Violation, ViolationLike
from ..explanation import Requirement
from ..objective_grid import Grid
from ..periodic import PeriodicProblem, Timetable, build_objective_grid, check_timetable
from ..problem import Problem, Transformation
from ..routing import RoutingProblem
from ..routing import problem as routing
from ..routing.problem import build_routing_objective_grid
from ..values import EventTimes, plain, to_decimal_fraction
lazy from ..routing.checker import check_routing
lazy from ..routing.origin_wait import (
    compute_min_origin_wait,
    compute_wait_and_travel_times,
    find_used_routes,
)
lazy from ..routing.passenger_graph import get_passenger_graph


def check_core_problem(core: PeriodicProblem | RoutingProblem, timetable: Timetable) -> Verdict:
    """Check `timetable` with the checker for the type of `core`."""
    if isinstance(core, PeriodicProblem):
        return check_timetable(core, timetable)
    return check_routing(core, timetable)


def pin_core_problem(
    core: PeriodicProblem | RoutingProblem, pins: EventTimes
) -> Transformation[Timetable]:
    """Return the transformation of `core` that fixes the event times in `pins`."""
    if isinstance(core, PeriodicProblem):
        return periodic.PinTransformation(core, pins)
    return routing.RoutingPinning(core, pins)


class PeriodicGap(NamedTuple):
    """The time from `source` to `target`, reduced to the range [`lower`, `lower + interval`)."""

    source: Hashable
    target: Hashable
    lower: int
    interval: int

    def compute_duration(self, times: Timetable) -> int:
        return self.lower + (times[self.target] - times[self.source] - self.lower) % self.interval


class GapSumConstraint(NamedTuple):
    """Inclusive bounds on a linear combination of gaps. `terms` holds (factor, gap) pairs."""

    terms: tuple[tuple[int, PeriodicGap], ...]
    lower: int
    upper: int
    requirement: Requirement


class ResourceOccupation(NamedTuple):
    """The use of one unit of a resource around the event `anchor`, every `interval` ticks.

    On each side of the anchor it extends by the maximum of gap plus offset over the (gap, offset)
    pairs. Only offsets may be fractional. A gap from the anchor to itself encodes a fixed duration.
    """

    anchor: Hashable
    gaps_before: tuple[tuple[PeriodicGap, Fraction], ...]
    gaps_after: tuple[tuple[PeriodicGap, Fraction], ...]
    interval: int


class CapacityConstraint(NamedTuple):
    """A limit of `capacity` on the number of simultaneous `occupations`."""

    occupations: tuple[ResourceOccupation, ...]
    capacity: int
    requirement: Requirement


class DelayRisks(NamedTuple):
    """Expected delay costs at zero slack, which decay as exp(-slack / `decay_ticks`)."""

    decay_ticks: float
    gap_costs: list[tuple[float, PeriodicGap]]
    activity_costs: dict[Hashable, float]
    """Cost by activity id, per passenger whose route contains the activity."""


@dataclass
class SideConstraints:
    """The constraints and costs beyond the core problem, in the units of its objective.

    An instance is false if it is empty.
    """

    sum_constraints: list[GapSumConstraint] = field(default_factory=list)
    capacity_constraints: list[CapacityConstraint] = field(default_factory=list)
    gap_costs: list[tuple[Fraction, PeriodicGap]] = field(default_factory=list)
    """Pairs of a price per tick of duration and a gap."""
    shift_costs: list[tuple[Fraction, PeriodicGap]] = field(default_factory=list)
    """Pairs of a price per tick of cyclic distance from the gap's `lower` and a gap."""
    counts_origin_wait: bool = False
    delay_risks: DelayRisks | None = None
    gap_cost_bound_surplus: Fraction = Fraction(0)
    """A proven amount by which `gap_costs` exceed their value at the gaps' lower bounds."""

    @property
    def subticks_per_tick(self) -> int:
        """The smallest subdivision of a tick in which all occupation bounds are integers."""
        occupations = (
            occupation
            for capacity in self.capacity_constraints
            for occupation in capacity.occupations
        )
        return math.lcm(
            *{
                offset.denominator
                for occupation in occupations
                for _, offset in occupation.gaps_before + occupation.gaps_after
            }
        )

    def __bool__(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True, eq=False)
class RailwayProblem(Problem[Timetable]):
    """A periodic or routing problem, `relaxation`, with pins and side constraints."""

    relaxation: PeriodicProblem | RoutingProblem
    pins: Timetable
    side_constraints: SideConstraints
    event_chains: list[list[Hashable]]
    """The events of each line direction, in running order."""
    next_chain_indices: list[int]
    """For each chain, the index of the chain that its vehicles run next."""
    event_intervals: dict[Hashable, int]
    """For each event, the ticks until the same event of the next run."""
    repeating_constraints: dict[Hashable, tuple[PeriodicGap, int]]
    """Gap and upper bound of each constraint that repeats within the period, by activity id."""

    @property
    def network(self) -> PeriodicProblem:
        core = self.relaxation
        return core if isinstance(core, PeriodicProblem) else core.network

    @property
    def period(self) -> int:
        return self.network.period

    @property
    def events(self) -> tuple[Hashable, ...]:
        return self.network.events

    @property
    def has_infeasible_self_loop(self) -> bool:
        """True if an activity from an event to itself rules out every timetable."""
        return any(
            activity.source == activity.target
            and -activity.lower % self.period > activity.upper - activity.lower
            for activity in self.network.activities
        )


def check_railway_problem(problem: RailwayProblem, times: Timetable) -> Verdict:
    """Check `times` against the relaxation and the side constraints, and compute its objective."""
    check_result = check_core_problem(problem.relaxation, times)
    violations: list[ViolationLike] = [
        *check_result.violations,
        *iter_side_violations(problem, times),
    ]
    return Verdict(
        compute_total_objective(problem.relaxation, problem.side_constraints, check_result, times),
        violations,
    )


def iter_side_violations(problem: RailwayProblem, times: Timetable) -> Iterator[Violation]:
    """Yield the violations of sum constraints, capacity constraints and pins by `times`."""
    period = problem.network.period
    violated_requirements = [
        constraint.requirement
        for constraint in problem.side_constraints.sum_constraints
        if not constraint.lower
        <= sum(factor * gap.compute_duration(times) for factor, gap in constraint.terms)
        <= constraint.upper
    ]
    violated_requirements += [
        constraint.requirement
        for constraint in problem.side_constraints.capacity_constraints
        if _compute_peak_occupancy(constraint, times, period) > constraint.capacity
    ]
    violated_requirements += [
        Requirement("pins", f"{event} is at {time}")
        for event, time in problem.pins.items()
        if times[event] != time
    ]
    return (
        Violation(path, (), f"this does not hold: {text} ({path})")
        for path, text in violated_requirements
    )


def compute_total_objective(
    core: PeriodicProblem | RoutingProblem,
    side_constraints: SideConstraints,
    check_result: Verdict,
    times: Timetable,
) -> float:
    """Return the core objective in `check_result` plus all side costs of `times`."""
    total = to_decimal_fraction(check_result.objective)
    if side_constraints.counts_origin_wait and isinstance(core, RoutingProblem):
        total = sum(compute_wait_and_travel_times(core, times), Fraction(0))
    elif side_constraints.gap_costs or side_constraints.shift_costs or side_constraints.delay_risks:
        step = _build_core_grid(core).step
        total = round(total / step) * step
    total += sum(price * gap.compute_duration(times) for price, gap in side_constraints.gap_costs)
    for price, gap in side_constraints.shift_costs:
        shift = gap.compute_duration(times) - gap.lower
        total += price * min(shift, gap.interval - shift)
    return plain(total + compute_expected_delay(core, side_constraints, times))


def compute_expected_delay(
    core: PeriodicProblem | RoutingProblem, side_constraints: SideConstraints, times: Timetable
) -> Fraction:
    """Return the expected delay cost of `times`. Passengers' route choice ignores delay risks."""
    if not side_constraints.delay_risks:
        return Fraction(0)
    decay_ticks, gap_costs, activity_costs = side_constraints.delay_risks
    total = sum(
        price * math.exp((gap.lower - gap.compute_duration(times)) / decay_ticks)
        for price, gap in gap_costs
    )
    if activity_costs and isinstance(core, RoutingProblem):
        graph = get_passenger_graph(core)
        passengers, route_indices, rides = find_used_routes(
            core, times, uniform_arrivals=side_constraints.counts_origin_wait
        )
        prices = np.array([activity_costs.get(ride.id, 0) for ride in graph.rides])[rides]
        slacks = (graph.compute_arc_lengths(times) - graph.min_lengths)[rides]
        total += float(passengers[route_indices] @ (prices * np.exp(-slacks / decay_ticks)))
    return round(Fraction(total), 4)


def compute_min_side_cost(problem: RailwayProblem) -> Fraction:
    """Return a lower bound on the costs that `problem` adds to the objective of its relaxation."""
    min_cost = sum(
        (price * gap.lower for price, gap in problem.side_constraints.gap_costs),
        problem.side_constraints.gap_cost_bound_surplus,
    )
    if problem.side_constraints.counts_origin_wait and isinstance(
        problem.relaxation, RoutingProblem
    ):
        min_cost += compute_min_origin_wait(problem.relaxation)
    return min_cost


def compute_railway_objective_grid(problem: RailwayProblem) -> Grid:
    """Return the grid of objective values. It does not cover origin wait or delay risks."""
    prices = [
        price
        for price, _ in (*problem.side_constraints.gap_costs, *problem.side_constraints.shift_costs)
    ]
    return Grid.from_fractions([_build_core_grid(problem.relaxation).step, *prices])


def _build_core_grid(core: PeriodicProblem | RoutingProblem) -> Grid:
    return (
        build_objective_grid(core)
        if isinstance(core, PeriodicProblem)
        else build_routing_objective_grid(core)
    )


def _compute_peak_occupancy(constraint: CapacityConstraint, times: Timetable, period: int) -> int:
    """Return the maximum number of simultaneous occupations of `constraint`, by a sweep line."""
    changes = []
    occupancy = 0
    for occupation in constraint.occupations:
        duration_before, duration_after = (
            max(gap.compute_duration(times) + offset for gap, offset in gaps)
            for gaps in (occupation.gaps_before, occupation.gaps_after)
        )
        for run_offset in range(0, period, occupation.interval):
            start = (times[occupation.anchor] - duration_before + run_offset) % period
            wrap_count, end = divmod(start + duration_before + duration_after, period)
            occupancy += wrap_count
            changes += [(start, 1), (end, -1)]
    peak = occupancy
    for _, change in sorted(changes):
        occupancy += change
        peak = max(peak, occupancy)
    return peak
