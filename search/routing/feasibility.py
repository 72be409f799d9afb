"""Search for an initial timetable or a proof of infeasibility, which is independent of routes."""

from ...encoders.routing import ROUTING_ENCODER
from ...instances.cancellation import checkpoint
from ...instances.periodic import PinTransformation
from ...instances.routing.passenger_graph import get_passenger_graph
from ..decider import ANY_OBJECTIVE, query_decider
from ..periodic.local_search.driver import solve_with_local_search
from ..periodic.run_type import PERIODIC_CHECKER
from ..solvers.remote_solver import MAX_SOLVER_CLAUSES
from .deciders import RoutingBackend, create_sat_decider
from .run_type import RoutingRun
from .weighted_network import build_load_weighted_network


def find_initial_timetable(run: RoutingRun) -> None:
    """Publish the shortest-route bound and a timetable. Raise `Stopped` if that ends `run`."""
    run.raise_cost_bound(get_passenger_graph(run.problem).lower_bound)
    if run.solution is None:
        if run.problem.symmetries:
            _find_symmetric_timetable(run)
        else:
            _find_timetable_by_local_search(run)
    checkpoint()


def _find_timetable_by_local_search(run: RoutingRun) -> None:
    """Run the periodic local search on the load-weighted network until its first solution."""
    pinning = PinTransformation(run.problem.network, run.problem.pins)
    with run.open_subrun(
        build_load_weighted_network(run.problem), PERIODIC_CHECKER, stop_at_first_solution=True
    ) as subrun:
        subrun.start = pinning.to_solver_solution(run.start) if run.start else None
        solve_with_local_search(subrun)
    if subrun.is_infeasible:
        run.publish_infeasible()
    elif subrun.solution is not None:
        run.publish(pinning.to_user_solution(subrun.solution))


def _find_symmetric_timetable(run: RoutingRun) -> None:
    """Decide feasibility with SAT, because the periodic kernels do not support symmetry."""
    ROUTING_ENCODER.validate_size(run.problem, MAX_SOLVER_CLAUSES, with_objective=False)
    with RoutingBackend(run) as backend:
        backend.create_decider(
            create_sat_decider, *backend.solver_arguments, "cadical195", run.seed
        )
        query_decider(run, backend.decide, ANY_OBJECTIVE)
