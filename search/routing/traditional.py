"""The method `traditional`: route once at the lower bounds, then optimise for those fixed loads."""

from collections.abc import Callable

from ...instances.errors import InputError
from ...instances.periodic import PinTransformation, Timetable
from ...instances.routing.passenger_graph import get_passenger_graph
from ..periodic import auto
from ..periodic.run_type import PERIODIC_CHECKER, PeriodicRun
from ..run import Progress
from .run_type import RoutingRun
from .weighted_network import build_load_weighted_network, estimate_check_seconds


def solve_with_fixed_loads(
    run: RoutingRun, solve_periodic: Callable[[PeriodicRun], object] = auto.solve_auto
) -> None:
    """Run `solve_periodic` on the load-weighted network, and publish its timetables to `run`."""
    problem = run.problem
    if problem.symmetries:
        raise InputError(
            "a method with fixed loads does not support symmetry constraints: "
            "use another method, such as 'auto'"
        )
    run.raise_cost_bound(get_passenger_graph(problem).lower_bound)
    run.reserve(2 * estimate_check_seconds(problem))
    pinning = PinTransformation(problem.network, problem.pins)
    last_solution = None

    def on_progress(progress: Progress[Timetable]) -> None:
        nonlocal last_solution
        if progress.solution is not None and progress.solution is not last_solution:
            last_solution = progress.solution
            run.publish(pinning.to_user_solution(last_solution))

    with run.open_subrun(
        build_load_weighted_network(problem), PERIODIC_CHECKER, on_progress
    ) as subrun:
        if run.start:
            subrun.start = pinning.to_solver_solution(run.start)
            subrun.offer(subrun.start)
        solve_periodic(subrun)
    if subrun.is_infeasible:
        run.publish_infeasible()
