"""CP-SAT model of a railway problem: the network model plus sum and cumulative constraints."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.periodic import PeriodicProblem, Timetable
from ..instances.railway.side_constraints import (
    CapacityConstraint,
    PeriodicGap,
    RailwayProblem,
    compute_railway_objective_grid,
)
from ..instances.routing import RoutingProblem
from ..instances.routing.problem import SymmetricPeriodicProblem
from .model import Model, ObjectiveTerm, SolutionSource
from .routing import RoutingModel


class RailwayCpModel(Model[Timetable]):
    """CP-SAT model without terms for origin wait or delay risks.

    With `with_objective=False` it also omits passenger routes, and tests only feasibility.
    """

    def __init__(self, problem: RailwayProblem, *, with_objective: bool = True) -> None:
        self._period = problem.network.period
        self._subticks_per_tick = problem.side_constraints.subticks_per_tick
        self._routing_model = routing_model = RoutingModel(
            _to_routing_problem(problem, with_objective)
        )
        self.model, self._times = routing_model.model, routing_model.times
        self._slacks: dict[PeriodicGap, cp_model.IntVar] = {}
        self._activity_spans = {
            activity[1:4]: activity.upper - activity.lower
            for activity in problem.network.activities
        }
        for constraint in problem.side_constraints.sum_constraints:
            total = sum(
                factor * (self._get_slack_variable(gap) + gap.lower)
                for factor, gap in constraint.terms
            )
            self.model.add_linear_constraint(total, constraint.lower, constraint.upper)
        for capacity in problem.side_constraints.capacity_constraints:
            checkpoint()
            self._add_capacity(capacity)
        grid = compute_railway_objective_grid(problem)
        terms: list[ObjectiveTerm] = []
        constant_cost = Fraction(0)
        if with_objective:
            max_cost = routing_model.max_objective_steps // routing_model.steps_per_unit
            cost = self.model.new_int_var(0, max_cost, "")
            self.model.add(cost == routing_model.objective)
            terms.append(
                (
                    cost,
                    grid.to_steps(routing_model.steps_per_unit * routing_model.grid_step),
                    max_cost,
                )
            )
            constant_cost = routing_model.offset_steps * routing_model.grid_step + sum(
                price * gap.lower for price, gap in problem.side_constraints.gap_costs
            )
            terms += [
                (self._get_slack_variable(gap), grid.to_steps(price), gap.interval)
                for price, gap in problem.side_constraints.gap_costs
            ]
            for price, gap in problem.side_constraints.shift_costs:
                distance = self.model.new_int_var(0, gap.interval // 2, "")
                self.model.add_min_equality(
                    distance,
                    [self._get_slack_variable(gap), gap.interval - self._get_slack_variable(gap)],
                )
                terms.append((distance, grid.to_steps(price), gap.interval))
        self._set_objective(terms, grid, grid.to_steps(constant_cost))

    def hint(self, solution: Timetable) -> None:
        self._routing_model.hint(solution)

    def decode(self, solved: SolutionSource) -> Timetable:
        return self._routing_model.decode(solved)

    def _get_slack_variable(self, gap: PeriodicGap) -> cp_model.IntVar:
        """Return the variable for the duration of `gap` minus `gap.lower`, creating it once."""
        if gap not in self._slacks:
            slack = self._slacks[gap] = self.model.new_int_var(0, self._get_max_slack(gap), "")
            max_wraps = self._period // gap.interval + 1
            wrap_count = self.model.new_int_var(-max_wraps, max_wraps + 1, "")
            time_difference = self._times[gap.target] - self._times[gap.source]
            self.model.add(
                slack == time_difference - gap.lower % gap.interval + gap.interval * wrap_count
            )
        return self._slacks[gap]

    def _get_max_slack(self, gap: PeriodicGap) -> int:
        """Return the upper bound on the slack of `gap`, in ticks."""
        return (
            0
            if gap.source == gap.target and not gap.lower
            else min(gap.interval - 1, self._activity_spans.get(gap[:3], gap.interval))
        )

    def _add_capacity(self, capacity: CapacityConstraint) -> None:
        """Add a cumulative constraint, with one interval per run that can overlap the period."""
        model = self.model
        subticks_per_tick = self._subticks_per_tick
        intervals = []
        occupied_times = []
        for occupation in capacity.occupations:
            (duration_before, min_before, max_before), (duration_after, min_after, max_after) = map(
                self._add_max_duration, occupation[1:3]
            )
            run_interval = occupation.interval * subticks_per_tick
            max_length = max_before + max_after
            length = model.new_int_var(min_before + min_after, max_length, "")
            start, end = (
                model.new_int_var(0, run_interval - 1, ""),
                model.new_int_var(0, run_interval + max_length, ""),
            )
            run_index = model.new_int_var(
                -1 - max(0, max_before) // run_interval,
                (self._period * subticks_per_tick - min(0, min_before)) // run_interval,
                "",
            )
            model.add(length == duration_before + duration_after)
            model.add(
                start + run_interval * run_index
                == subticks_per_tick * self._times[occupation.anchor] - duration_before
            )
            model.add(end == start + length)
            for run_offset in range(
                -math.ceil(max_length / run_interval) * run_interval,
                self._period * subticks_per_tick,
                run_interval,
            ):
                intervals.append(
                    model.new_interval_var(start + run_offset, length, end + run_offset, "")
                )
            occupied_times.append(length * (self._period // occupation.interval))
        model.add_cumulative(intervals, [1] * len(intervals), capacity.capacity)
        # This redundant bound on the total occupied time speeds up proofs.
        model.add(sum(occupied_times) <= capacity.capacity * self._period * subticks_per_tick)

    def _add_max_duration(
        self, gaps: Sequence[tuple[PeriodicGap, Fraction]]
    ) -> tuple[cp_model.IntVar, int, int]:
        """Return a variable for the longest of `gaps`, and its bounds, all in subticks."""
        subticks_per_tick = self._subticks_per_tick
        min_lengths = [int((gap.lower + offset) * subticks_per_tick) for gap, offset in gaps]
        upper = max(
            min_length + subticks_per_tick * self._get_max_slack(gap)
            for min_length, (gap, _) in zip(min_lengths, gaps, strict=True)
        )
        max_duration = self.model.new_int_var(max(min_lengths), upper, "")
        lengths = [
            min_length + subticks_per_tick * self._get_slack_variable(gap)
            for min_length, (gap, _) in zip(min_lengths, gaps, strict=True)
        ]
        self.model.add_max_equality(max_duration, lengths)
        return max_duration, max(min_lengths), upper


def _to_routing_problem(problem: RailwayProblem, with_objective: bool) -> RoutingProblem:
    """Convert the relaxation of `problem`, so that `RoutingModel` serves both network types.

    The result always has a pin, which makes the model create event time variables.
    """
    core = problem.relaxation
    routing = (
        SymmetricPeriodicProblem(core) if isinstance(core, PeriodicProblem) else core.copy_with()
    )
    if not with_objective:
        unweighted_network = routing.network.copy_with_activities(
            activity._replace(weight=0) for activity in routing.network.activities
        )
        routing = routing.copy_with(network=unweighted_network, demands=())
    routing.pins |= problem.pins
    if not routing.has_absolute_times:
        routing.pins[routing.events[0]] = 0
    return routing
