"""The exact methods `sat`, `maxsat` and `cp-sat`, whose solvers run in a worker process."""

from ...encoders.routing import ROUTING_ENCODER
from ...instances.errors import InputError
from ...instances.routing.route_choices import estimate_arc_count
from ..solvers.remote_solver import MAX_SOLVER_CLAUSES
from .deciders import RoutingBackend, create_sat_decider, run_maxsat_solver
from .feasibility import find_initial_timetable
from .run_type import RoutingRun

# An arc needs about 2 kB of memory, in the model and in CP-SAT's workers.
MAX_MODEL_ARCS = 1_000_000


def solve_with_sat(run: RoutingRun) -> None:
    """Optimise `run` by repeated SAT calls, under its `strategy` option."""
    with _create_sat_backend(run) as backend:
        backend.create_decider(
            create_sat_decider, *backend.solver_arguments, run.choice("solver"), run.seed
        )
        backend.run_strategy(run.choice("strategy"))


def solve_with_maxsat(run: RoutingRun) -> None:
    """Optimise `run` by weighted MaxSAT."""
    with _create_sat_backend(run) as backend:
        backend.wait_for_result(
            backend.worker.submit(
                run_maxsat_solver, *backend.solver_arguments, run.choice("solver"), run.seed
            )
        )


def solve_with_cp_sat(run: RoutingRun) -> None:
    """Optimise `run` with CP-SAT. Raise `InputError` if the model would be too large."""
    arc_count = estimate_arc_count(run.problem, run.factor("detour"))
    if arc_count > MAX_MODEL_ARCS:
        raise InputError(
            f"the model would have about {arc_count:,} variables for routes, over the limit of "
            f"{MAX_MODEL_ARCS:,}: {ROUTING_ENCODER.size_advice}"
        )
    # With the routing constraints, CP-SAT can take minutes to find a feasible timetable.
    find_initial_timetable(run)
    with RoutingBackend(run, run.factor("detour")) as backend:
        backend.start_cp_sat()
        backend.run_strategy(run.choice("strategy"))


def _create_sat_backend(run: RoutingRun) -> RoutingBackend:
    """Validate the formula size, find an initial timetable, and return a backend for `run`."""
    detour = run.factor("detour")
    ROUTING_ENCODER.validate_size(
        run.problem, MAX_SOLVER_CLAUSES, with_objective=True, detour=detour
    )
    find_initial_timetable(run)
    return RoutingBackend(run, detour)
