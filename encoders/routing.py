"""SAT encoding of timetabling with routing, after Gattermann, Großmann, Nachtigall and Schöbel.

Each demand has a variable for each arc that it may use. A route that enters an event must leave it,
and no event is entered twice, so a route cannot end in a cycle and must reach its sink. Costs are
relative to the shortest route at the lower bounds, so a model of cost 0 is optimal.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..instances.arrays import Int64Array
from ..instances.cancellation import checkpoint
from ..instances.periodic import Timetable
from ..instances.problem import validate_problem_type
from ..instances.routing import RoutingProblem
from ..instances.routing.passenger_graph import PassengerGraph, get_passenger_graph
from ..instances.routing.route_choices import (
    RouteChoice,
    compute_slice_starts,
    iter_route_choices,
    sample_demands,
)
from ..instances.values import validate_factor
from .binary_sum import BinarySum
from .encoder import Encoder
from .formula import LiteralArray
from .periodic import OrderEncoding

# A soft literal takes about as much memory as this many clauses, in a solver or in the adders.
_CLAUSES_PER_TERM = 8


class _RouteVariables(NamedTuple):
    """The route variables and cost terms of one demand."""

    choice: RouteChoice
    arc_literals: LiteralArray  # True if the route uses the arc, in the order of `choice.arcs`.
    terms: list[tuple[int, int]]  # (literal, weight) for all costs except slack.


class RoutingEncoding(OrderEncoding):
    """A formula whose models are the feasible timetables. The objective adds route variables.

    Args:
        problem: The problem to encode. `base` is its total travel time at the lower bounds.
        detour: Exclude routes longer than this factor times the shortest route.
        switches: If true, enforce each activity, symmetry and pin only if its literal is true.
    """

    def __init__(
        self, problem: RoutingProblem, *, detour: float | None = None, switches: bool = False
    ) -> None:
        validate_problem_type(problem, RoutingProblem, "routing", self)
        super().__init__(problem.network, switches=switches)
        self._problem = problem
        self._detour = validate_factor(detour, "detour")
        self._graph = graph = get_passenger_graph(problem)
        self._grid = graph.objective_grid
        self.offset_steps = graph.compute_total_time(graph.min_travel_times)
        self._routes: list[_RouteVariables] | None = None
        self._slack_exceeds: dict[int, LiteralArray] = {}  # Entry k of a ride means `slack > k`.
        true_literal = self.new_variables(1)
        self.add_block(true_literal)
        true_column = np.broadcast_to(true_literal, (len(self._time_variables), 1))
        # Entry [event, k] means `time[event] < k`.
        self._is_before = np.hstack([-true_column, self._time_variables, true_column])
        self.symmetry_switches = {}
        self.pin_switches = {}
        for (event, mirror_event), time_sum in problem.symmetries.items():
            checkpoint()
            switch = self.new_variables(1) if switches else true_literal
            self.symmetry_switches[event, mirror_event] = int(switch[0])
            self._add_symmetry_clauses(
                self._event_indices[event], self._event_indices[mirror_event], time_sum, switch
            )
            self._add_symmetry_clauses(
                self._event_indices[mirror_event], self._event_indices[event], time_sum, switch
            )
        for event, time in problem.pins.items():
            switch = self.new_variables(1) if switches else true_literal
            self.pin_switches[event] = int(switch[0])
            self.add_clause_columns(-switch, np.array(self.literals({event: time}), np.int32))

    @classmethod
    def estimate_clause_count(  # type: ignore[override]
        cls, problem: RoutingProblem, *, with_objective: bool = False, detour: float | None = None
    ) -> int:
        """Estimate the clause count for `problem` from a sample of its demands."""
        period = problem.period
        clause_count = super().estimate_clause_count(problem.network) + 4 * period * len(
            problem.symmetries
        )
        if problem.uses_activity_weights:
            return clause_count + super().estimate_clause_count(
                problem.network, with_objective=with_objective
            )
        if not with_objective:
            return clause_count
        graph, stride = sample_demands(problem)
        level_counts = np.zeros(len(graph.tails), np.int64)
        for choice in iter_route_choices(graph, validate_factor(detour, "detour")):
            choice_levels = _count_slack_levels(graph, choice)
            level_counts[choice.arcs] = np.maximum(level_counts[choice.arcs], choice_levels)
            clause_count += stride * (
                5 * len(choice_levels)
                + _CLAUSES_PER_TERM * int(choice_levels.sum() + len(choice_levels))
            )
        return clause_count + 3 * period * int(level_counts.sum()) // 2

    def _build_soft_literals(self) -> list[tuple[int, int]]:
        if self._problem.uses_activity_weights:
            return super()._build_soft_literals()
        routes = self._get_routes()
        slack_terms = {
            ride: (slack_exceeds, [1] * len(slack_exceeds))
            for ride, slack_exceeds in self._slack_exceeds.items()
        }
        terms = (
            term
            for route in routes
            for term in self._add_cost_terms(route, slack_terms, unary=True)
        )
        return [(-literal, weight) for literal, weight in terms]

    def _add_objective_bound(self, limit: float) -> int:
        if self._problem.uses_activity_weights:
            return super()._add_objective_bound(limit)
        routes = self._get_routes()
        if self._sum is None:
            bits = {
                ride: self._encode_binary_slacks(slack_exceeds[None])[0]
                for ride, slack_exceeds in self._slack_exceeds.items()
            }
            slack_terms = {
                ride: (row, [1 << bit_index for bit_index in range(len(row))])
                for ride, row in bits.items()
            }
            terms = [
                term
                for route in routes
                for term in self._add_cost_terms(route, slack_terms, unary=False)
            ]
            self._sum = BinarySum(self, terms)
        if limit == math.inf:
            return int(self.new_variables(1)[0])
        max_steps = self._grid.count_steps_up_to(limit) - self.offset_steps
        guard = self._sum.add_upper_bound(max_steps)
        # These clauses are redundant, but adders propagate the limit slowly.
        over_limit_literals = [literal for literal, weight in self._sum.terms if weight > max_steps]
        self.add_clause_columns(-guard, -np.array(over_limit_literals, np.int32))
        return guard

    @property
    def is_exact(self) -> bool:
        """True if the detour factor excluded no route that could be shortest."""
        return not any(route.choice.is_pruned for route in self._get_routes())

    def _add_symmetry_clauses(
        self, event: int, mirror_event: int, time_sum: int, switch: LiteralArray
    ) -> None:
        """Make each time of `event` imply the time `time_sum - time` of `mirror_event`, if
        `switch`.
        """
        times = np.arange(self._period)
        not_at_time = self._is_before[event, times], -self._is_before[event, times + 1]
        mirror_times = (time_sum - times) % self._period
        self.add_clause_columns(-switch, *not_at_time, -self._is_before[mirror_event, mirror_times])
        self.add_clause_columns(
            -switch, *not_at_time, self._is_before[mirror_event, mirror_times + 1]
        )

    def _get_routes(self) -> list[_RouteVariables]:
        """Return the route variables of all demands, adding them on first use."""
        if self._routes is None:
            all_choices = list(iter_route_choices(self._graph, self._detour))
            self._add_slacks(all_choices)
            self._routes = [self._add_route(choice) for choice in all_choices]
        return self._routes

    def _add_slacks(self, all_choices: list[RouteChoice]) -> None:
        """Add unary slack variables for each ride, up to the level that `all_choices` need."""
        graph = self._graph
        level_counts = np.zeros(len(graph.tails), np.int64)
        for choice in all_choices:
            level_counts[choice.arcs] = np.maximum(
                level_counts[choice.arcs], _count_slack_levels(graph, choice)
            )
        rides_by_lower_bound = defaultdict(list)
        for ride in np.flatnonzero(level_counts).tolist():
            self._slack_exceeds[ride] = slack_exceeds = self.new_variables(level_counts[ride])
            self.add_clause_columns(-slack_exceeds[1:], slack_exceeds[:-1])
            rides_by_lower_bound[int(graph.lower_bounds[ride]) % self._period].append(ride)
        for lower, group in rides_by_lower_bound.items():
            rides = np.array(group)
            first_variables = np.array([self._slack_exceeds[ride][0] for ride in group])
            endpoints = np.stack([graph.tails[rides], graph.heads[rides]], axis=1).astype(np.int32)
            for slack in range(level_counts[rides].max()):
                checkpoint()
                has_level = level_counts[rides] > slack
                self._add_slack_indicators(
                    endpoints[has_level], lower, slack + 1, first_variables[has_level] + slack
                )

    def _add_route(self, choice: RouteChoice) -> _RouteVariables:
        """Add the variables and path constraints for the route of `choice`."""
        checkpoint()
        graph, arcs = self._graph, choice.arcs
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        # `entered[i]` means that arc i or an earlier arc with the same head is used.
        arc_literals, entered = self.new_variables(2, len(arcs))
        no_route_literal = int(self.new_variables(1)[0])
        self.add_block(
            [no_route_literal, *arc_literals[tails == graph.demand_sources[choice.demand_index]]]
        )
        repeated_heads = np.flatnonzero(heads[1:] == heads[:-1]) + 1
        self.add_clause_columns(-arc_literals, entered)
        self.add_clause_columns(-entered[repeated_heads - 1], entered[repeated_heads])
        self.add_clause_columns(-entered[repeated_heads - 1], -arc_literals[repeated_heads])

        last_incoming_arcs = np.setdiff1d(
            np.flatnonzero(heads != graph.demand_sinks[choice.demand_index]), repeated_heads - 1
        )
        tail_order = np.argsort(tails, kind="stable")
        offsets = tails[tail_order].searchsorted(heads[last_incoming_arcs])
        out_degrees = tails[tail_order].searchsorted(heads[last_incoming_arcs], "right") - offsets
        for out_degree in np.unique(out_degrees):
            outgoing_literals = arc_literals[
                tail_order[offsets[out_degrees == out_degree, None] + np.arange(out_degree)]
            ]
            self.add_clause_columns(
                -entered[last_incoming_arcs[out_degrees == out_degree]], *outgoing_literals.T
            )

        slack_limit_clauses = [
            (-arc_literal, -self._slack_exceeds[arc][max_slack])
            for arc_literal, arc, max_slack in zip(
                arc_literals, arcs.tolist(), choice.max_slacks.tolist(), strict=True
            )
            if arc in self._slack_exceeds and max_slack < graph.spans[arc]
        ]
        self.add_block(slack_limit_clauses)
        costs = [
            (no_route_literal, choice.max_loss),
            *self._add_slice_penalties(choice, arc_literals),
        ]
        costs += zip(arc_literals.tolist(), choice.detours.tolist(), strict=True)
        return _RouteVariables(
            choice,
            arc_literals,
            [(literal, choice.weight * cost) for literal, cost in costs if cost],
        )

    def _add_slice_penalties(
        self, choice: RouteChoice, arc_literals: LiteralArray
    ) -> list[tuple[int, int]]:
        """Add a literal per slice with an above-minimum penalty, and return (literal, excess)
        pairs.
        """
        graph = self._graph
        costs = []
        penalties = graph.demands[choice.demand_index].slice_penalties
        is_boarding = graph.tails[choice.arcs] == graph.demand_sources[choice.demand_index]
        is_before = self._is_before[graph.heads[choice.arcs[is_boarding]]]
        starts = compute_slice_starts(len(penalties), self._period)
        min_penalty = min(penalties)
        for penalty, start, end in zip(penalties, starts, starts[1:], strict=False):
            if penalty > min_penalty:
                penalty_literal = int(self.new_variables(1)[0])
                self.add_clause_columns(
                    -arc_literals[is_boarding],
                    is_before[:, start],
                    -is_before[:, end],
                    penalty_literal,
                )
                costs.append((penalty_literal, penalty - min_penalty))
        return costs

    def _add_cost_terms(
        self,
        route: _RouteVariables,
        slack_terms: dict[int, tuple[LiteralArray, list[int]]],
        *,
        unary: bool,
    ) -> list[tuple[int, int]]:
        """Add and return the (literal, weight) cost terms of `route`.

        `slack_terms` maps each ride to the literals and weights of its slack, in unary or binary.
        """
        checkpoint()
        choice = route.choice
        arc_literals = list[int]()
        slacks = list[int]()
        weights = list[int]()
        for arc_literal, arc, max_slack in zip(
            route.arc_literals, choice.arcs.tolist(), choice.max_slacks.tolist(), strict=True
        ):
            if arc in slack_terms:
                literals, values = (
                    sequence[: max_slack if unary else max_slack.bit_length()]
                    for sequence in slack_terms[arc]
                )
                arc_literals += [arc_literal] * len(values)
                slacks.extend(literals)
                weights += (choice.weight * value for value in values)
        cost_literals = self.new_variables(len(arc_literals))
        self.add_clause_columns(
            -np.array(arc_literals, np.int32), -np.array(slacks, np.int32), cost_literals
        )
        return [*route.terms, *zip(cost_literals.tolist(), weights, strict=True)]


def _count_slack_levels(graph: PassengerGraph, choice: RouteChoice) -> Int64Array:
    """Return the number of slack levels that `choice` must distinguish on each of its arcs."""
    return np.minimum(graph.spans[choice.arcs], choice.max_slacks + 1) * (
        choice.arcs < len(graph.rides)
    )


ROUTING_ENCODER = Encoder[RoutingProblem, Timetable](
    lambda problem, detour: RoutingEncoding(problem, detour=detour),
    lambda problem, with_objective, detour: RoutingEncoding.estimate_clause_count(
        problem, with_objective=with_objective, detour=detour
    ),
    "give --detour, such as 1.2, or keep fewer --pairs, or set longest_travel_time",
    supports_detour=True,
)
