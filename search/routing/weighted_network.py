"""Load-weighted periodic network of a routing problem, and an estimate of its checking time."""

from ...instances.periodic import PeriodicProblem, PinTransformation
from ...instances.routing import RoutingProblem
from ...instances.routing.passenger_graph import get_passenger_graph

# The checker's running time is about linear in the arc count, and in arcs times origins.
CHECK_SECONDS_PER_ARC = 5e-6
CHECK_SECONDS_PER_ARC_AND_ORIGIN = 5e-8


def build_load_weighted_network(problem: RoutingProblem) -> PeriodicProblem:
    """Return the pinned network of `problem`, weighted by the loads at the lower bounds.

    A problem that uses activity weights keeps them.
    """
    graph = get_passenger_graph(problem)
    network = problem.network
    if problem.uses_activity_weights:
        return PinTransformation(network, problem.pins).problem
    activity_loads = graph.compute_activity_loads(None)
    weighted_activities = (
        activity._replace(weight=activity_loads.get(activity.id, 0))
        for activity in network.activities
    )
    return PinTransformation(
        network.copy_with_activities(weighted_activities), problem.pins
    ).problem


def estimate_check_seconds(problem: RoutingProblem) -> float:
    """Estimate the running time of the checker on `problem`."""
    graph = get_passenger_graph(problem)
    return (CHECK_SECONDS_PER_ARC + CHECK_SECONDS_PER_ARC_AND_ORIGIN * len(graph.sources)) * len(
        graph.tails
    )
