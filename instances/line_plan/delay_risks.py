"""Expected delay costs for transfers, headways and turnarounds that have little buffer time."""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from statistics import fmean
from typing import NamedTuple

from ..railway.delay_model import estimate_primary_delays, iter_propagation_links
from ..railway.model import RailwayEvent
from ..railway.side_constraints import DelayRisks, PeriodicGap
from ..routing import RoutingProblem
from .problem import LinePlan
lazy from ..routing.passenger_graph import get_passenger_graph


class DelayRiskParameters(NamedTuple):
    """Tuning values of the expected delay cost."""

    knock_on_factor: float = 1.5
    """The approximate ratio of all delays to primary delays, by frequency."""
    cascade_factor: int = 3
    """The cost of a propagated delay, as a multiple of the loss on the train that receives it.

    The factor accounts for further propagation and for missed connections.
    """
    max_missed_connection_minutes: int = 60
    """The upper limit of the time that a passenger loses by missing a connection."""


DELAY_RISK_PARAMETERS = DelayRiskParameters()


def add_delay_risks(plan: LinePlan, onboard_passengers: Mapping[RailwayEvent, Fraction]) -> None:
    """Set `plan.side_constraints.delay_risks`, unless the plan's delay model has no delays.

    `onboard_passengers` gives the passengers per period on the activity that ends at each event.
    """
    if not (plan.delay_model.mean_minutes and plan.delay_model.delays_per_hour):
        return
    parameters = DELAY_RISK_PARAMETERS
    railway = plan.railway
    primary_delays = estimate_primary_delays(railway, plan.delay_model)
    minutes_per_tick = float(plan.minutes_per_tick)
    cost_per_minute = float(1 / plan.objective_scale)
    mean_delay_minutes = fmean(minutes for _, minutes in primary_delays.values())

    def estimate_conflict_probability(source: RailwayEvent, target: RailwayEvent) -> float:
        """Return the probability that `source` has a longer delay than `target`."""
        source_probability, target_probability = (
            1 - (1 - primary_delays[event._replace(run_index=0)][0]) ** parameters.knock_on_factor
            for event in (source, target)
        )
        return float(source_probability * (1 - target_probability / 2))

    def estimate_missed_connection_cost(arrival: RailwayEvent, departure: RailwayEvent) -> float:
        """Return the expected cost per passenger of a transfer that has no buffer time."""
        lost_minutes = min(
            railway.get_direction(departure).interval * minutes_per_tick,
            parameters.max_missed_connection_minutes,
        )
        return estimate_conflict_probability(arrival, departure) * lost_minutes * cost_per_minute

    risks = DelayRisks(mean_delay_minutes / minutes_per_tick, [], {})
    plan.side_constraints.delay_risks = risks
    if plan.has_demand:
        for activity in plan.network.activities:
            if activity.kind == "change":
                assert isinstance(activity.source, RailwayEvent)
                assert isinstance(activity.target, RailwayEvent)
                risks.activity_costs[activity.id] = estimate_missed_connection_cost(
                    activity.source, activity.target
                )
    else:
        for arrival, departure, min_transfer_time, passenger_count in plan.transfers:
            run_arrivals = railway.get_direction(arrival).list_event_runs(arrival)
            interval = railway.get_direction(departure).interval
            passengers_per_run = float(passenger_count) / len(run_arrivals)
            cost = passengers_per_run * estimate_missed_connection_cost(arrival, departure)
            if cost:
                risks.gap_costs.extend(
                    (cost, PeriodicGap(run_arrival, departure, min_transfer_time, interval))
                    for run_arrival in run_arrivals
                )
    affected_passengers = _count_affected_passengers(plan, onboard_passengers)
    for source, target, separation, site in iter_propagation_links(railway):
        source_interval = railway.get_direction(source).interval
        interval = math.gcd(source_interval, railway.get_direction(target).interval)
        # A headway has a link at each end of its section, so each link gets half of the cost.
        link_count = 2 if site.cause == "headway" else 1
        # Only the fraction `interval / source_interval` of the runs has the shortest gap.
        weight = parameters.cascade_factor * interval / source_interval / link_count
        cost = (
            estimate_conflict_probability(source, target)
            * mean_delay_minutes
            * affected_passengers[target]
            * weight
            * cost_per_minute
        )
        if cost:
            risks.gap_costs.append((cost, PeriodicGap(source, target, int(separation), interval)))


def _count_affected_passengers(
    plan: LinePlan, onboard_passengers: Mapping[RailwayEvent, Fraction]
) -> Mapping[RailwayEvent, float]:
    """Return, by event, the passengers per period who alight at that event or at a later one.

    If `plan` has no demand, `onboard_passengers` is the estimate.
    """
    if not (plan.has_demand and isinstance(plan.core_problem, RoutingProblem)):
        # At an unlisted station only the arrival has a load, so the departure inherits it.
        departure_loads = {
            event._replace(kind="departure"): load for event, load in onboard_passengers.items()
        }
        return {
            event: float(load) for event, load in {**departure_loads, **onboard_passengers}.items()
        }

    graph = get_passenger_graph(plan.core_problem)
    alighting_passengers = defaultdict[RailwayEvent, float](float)
    arc_loads = graph.compute_arc_loads(graph.find_shortest_routes(graph.min_lengths)).tolist()
    for arc, (tail, arc_load) in enumerate(zip(graph.tails.tolist(), arc_loads, strict=True)):
        if arc_load and (graph.is_change[arc] or arc >= graph.boarding_arcs.stop):
            event = graph.events[tail]
            assert isinstance(event, RailwayEvent)
            alighting_passengers[event._replace(run_index=0)] += arc_load
    affected_passengers = {}
    for direction in plan.railway.directions:
        passenger_count = 0.0
        for event in reversed(list(direction.iter_events())):
            passenger_count += alighting_passengers[event]
            affected_passengers[event] = passenger_count
    return affected_passengers
