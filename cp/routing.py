"""CP-SAT model of timetabling with passenger routing: a periodic model plus a flow per demand."""

import functools
from collections import defaultdict
from collections.abc import Hashable

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.periodic import Timetable
from ..instances.periodic.problem import to_timetable
from ..instances.problem import validate_problem_type
from ..instances.routing import RoutingProblem
from ..instances.routing.passenger_graph import get_passenger_graph
from ..instances.routing.route_choices import RouteChoice, iter_route_choices
from ..instances.values import EventTimes, validate_factor
from .model import Model, SolutionSource
from .periodic import CycleModel, EventTimeModel, PeriodicModel


class RoutingModel(Model[Timetable]):
    """A timetable with a flow per demand. `base` is the total travel time at the lower bounds.

    Args:
        problem: The problem to model.
        detour: Exclude routes longer than this factor times the shortest route.
        hint: An initial solution for the solver.

    Attributes:
        losses: The travel time above the minimum, keyed by demand index.
    """

    def __init__(
        self,
        problem: RoutingProblem,
        *,
        detour: float | None = None,
        hint: EventTimes | None = None,
    ) -> None:
        validate_problem_type(problem, RoutingProblem, "routing", self)
        self._problem = problem
        self._graph = get_passenger_graph(problem)
        graph, network = self._graph, problem.network
        self._choices = list(iter_route_choices(graph, validate_factor(detour, "detour")))
        self.is_exact = not any(choice.is_pruned for choice in self._choices)
        arcs = {arc for choice in self._choices for arc in choice.arcs.tolist()}
        used_ride_ids = {graph.rides[arc].id for arc in arcs if arc < len(graph.rides)}
        activities = (
            activity if problem.uses_activity_weights else activity._replace(weight=0)
            for activity in network.activities
        )
        reduced_network = network.copy_with_activities(
            activity
            for activity in activities
            if activity.id in used_ride_ids or network.is_relevant(activity)
        )
        self._timetabling: PeriodicModel
        self.times: dict[Hashable, cp_model.IntVar] = {}
        if problem.has_absolute_times:
            self._timetabling = timetabling = EventTimeModel(reduced_network)
            self.times = timetabling.times
        else:
            self._timetabling = CycleModel(reduced_network)
        self.model = self._timetabling.model
        self._periodic_offsets: list[cp_model.IntVar] = []
        self._add_pins_and_symmetries()
        self._get_penalty = functools.cache(self._create_penalty)
        # Keyed by arc. The key -1 selects no route, at `max_loss`.
        self._flows: list[dict[int, cp_model.IntVar]] = []
        self.losses = {choice.demand_index: self._add_flow(choice) for choice in self._choices}
        terms = [
            (self.losses[choice.demand_index], choice.weight, choice.max_loss)
            for choice in self._choices
        ]
        slacks = self._timetabling.slacks
        terms += [
            (slacks[activity.id], int(activity.weight), graph.period)
            for activity in reduced_network.activities
            if activity.weight
        ]
        self._set_objective(
            terms, graph.objective_grid, graph.compute_total_time(graph.min_travel_times)
        )
        if hint is not None:
            self.hint(hint)

    def hint(self, timetable: EventTimes) -> None:
        timetable = to_timetable(timetable)
        self._timetabling.hint(timetable)
        graph, model, period = self._graph, self.model, self._problem.period
        if any(event not in timetable for event in graph.events):
            return
        for periodic_offset, pair in zip(
            self._periodic_offsets, self._problem.symmetries, strict=True
        ):
            model.add_hint(
                periodic_offset, sum(int(timetable[event]) % period for event in pair) // period
            )
        journeys = graph.find_shortest_routes(graph.compute_arc_lengths(timetable))
        routes = defaultdict(set)
        for demand, arc in zip(
            journeys.step_demands.tolist(), journeys.step_arcs.tolist(), strict=True
        ):
            routes[demand].add(arc)
        for choice, flow in zip(self._choices, self._flows, strict=True):
            loss = int(
                journeys.travel_times[choice.demand_index]
                - graph.min_travel_times[choice.demand_index]
            )
            route = routes[choice.demand_index]
            if loss >= choice.max_loss or not route <= flow.keys():
                loss, route = choice.max_loss, {-1}
            model.add_hint(self.losses[choice.demand_index], loss)
            for arc, is_used in flow.items():
                model.add_hint(is_used, arc in route)

    def decode(self, solved: SolutionSource) -> Timetable:
        return self._timetabling.decode(solved)

    def _add_pins_and_symmetries(self) -> None:
        problem, times = self._problem, self.times
        for event, time in problem.pins.items():
            self.model.add(times[event] == time)
        for (event, mirror_event), total in problem.symmetries.items():
            self._periodic_offsets.append(self.model.new_bool_var(""))
            self.model.add(
                times[event] + times[mirror_event]
                == total + problem.period * self._periodic_offsets[-1]
            )

    def _add_flow(self, choice: RouteChoice) -> cp_model.IntVar:
        """Add a unit flow over the arcs of `choice`, and return its loss variable."""
        checkpoint()
        graph, model = self._graph, self.model
        flow = {arc: model.new_bool_var("") for arc in [*choice.arcs.tolist(), -1]}
        inflows = defaultdict(list)
        outflows = defaultdict(list)
        loss_terms: list[cp_model.LinearExprT] = [choice.max_loss * flow[-1]]
        for arc, detour, max_slack in zip(*(array.tolist() for array in choice[3:6]), strict=True):
            outflows[graph.tails[arc]].append(flow[arc])
            inflows[graph.heads[arc]].append(flow[arc])
            if detour:
                loss_terms.append(detour * flow[arc])
            if graph.spans[arc]:
                loss_terms.append(self._create_incurred_slack(arc, flow[arc], max_slack))
        model.add_exactly_one([flow[-1], *outflows[graph.demand_sources[choice.demand_index]]])
        for node in sorted(inflows.keys() | outflows.keys()):
            if node < len(graph.events):
                model.add(sum(inflows[node]) == sum(outflows[node]))
        loss = model.new_int_var(0, choice.max_loss, "")
        model.add(loss == cp_model.LinearExpr.sum(loss_terms))
        self._flows.append(flow)
        return loss

    def _create_incurred_slack(
        self, arc: int, is_used: cp_model.IntVar, max_slack: int
    ) -> cp_model.IntVar:
        """Create a variable that equals the slack of `arc` if `is_used`, and 0 otherwise."""
        graph, model = self._graph, self.model
        is_ride = arc < len(graph.rides)
        slack = self._timetabling.slacks[graph.rides[arc].id] if is_ride else self._get_penalty(arc)
        incurred_slack = model.new_int_var(0, min(max_slack, int(graph.spans[arc])), "")
        model.add(incurred_slack == slack).only_enforce_if(is_used)
        model.add(incurred_slack == 0).only_enforce_if(~is_used)
        return incurred_slack

    def _create_penalty(self, arc: int) -> cp_model.IntVar:
        """Create a variable for the slice penalty of boarding arc `arc` above its minimum."""
        graph, model = self._graph, self.model
        penalties = graph.slice_penalties[arc - len(graph.rides)]
        excess_penalty = model.new_int_var(0, int(graph.spans[arc]), "")
        min_penalty = min(penalties)
        slice_index = model.new_int_var(0, len(penalties) - 1, "")
        scaled_remainder = (
            self.times[graph.events[graph.heads[arc]]] * len(penalties) - slice_index * graph.period
        )
        model.add_linear_constraint(scaled_remainder, 0, graph.period - 1)
        model.add_element(
            slice_index, [penalty - min_penalty for penalty in penalties], excess_penalty
        )
        return excess_penalty
