"""Methods for platoon problems. All start from the first-come, first-served schedule."""

from ...instances.cancellation import checkpoint
from ...instances.errors import InputError
from ...instances.platoons import PlatoonProblem
from ...instances.platoons.problem import CrossingTimes
from ..documents import cp_sat
from ..method import Method
from ..method_options import BISECTION_OPTIONS, CP_SAT_OPTIONS, CP_SAT_SUMMARY, SAT_SOLVERS
from ..run import Run
from ..solvers.remote_solver import MAX_SOLVER_CLAUSES, RemoteSolver
from ..strategies import minimise_cost
lazy from ...cp import PlatoonModel
lazy from ...encoders.platoons import PLATOON_ENCODER, PlatoonEncoding
lazy from ...instances.platoons.crossings import schedule_first_come
lazy from ..solvers.deciders import SatDecider
lazy from .components import ComponentDecider, find_conflict_components

PlatoonRun = Run[PlatoonProblem, CrossingTimes]

_REQUIRED_CONFLICTS = {
    "greedy": "two lanes in conflict",
    "merge": "lanes that all conflict",
    "crossing": "roads whose lanes conflict with all lanes of the other roads, and no others",
}


def solve_automatically(run: PlatoonRun) -> None:
    """Use the specialised deciders if every component has one, and CP-SAT otherwise."""
    if all(component.algorithms for component in find_conflict_components(run.problem)):
        _solve_components(run, None)
    else:
        solve_with_cp_sat(run)


def solve_with_greedy_decider(run: PlatoonRun) -> None:
    _solve_components(run, "greedy")


def solve_with_merge_decider(run: PlatoonRun) -> None:
    _solve_components(run, "merge")


def solve_with_crossing_decider(run: PlatoonRun) -> None:
    _solve_components(run, "crossing")


def publish_first_come_schedule(run: PlatoonRun) -> None:
    """Publish the first-come, first-served schedule and the trivial bound 0."""
    run.publish(schedule_first_come(run.problem))
    run.raise_cost_bound(0)
    checkpoint()


def solve_with_sat(run: PlatoonRun) -> None:
    """Minimise the maximum delay with an incremental SAT solver in a separate process."""
    PLATOON_ENCODER.validate_size(run.problem, MAX_SOLVER_CLAUSES, with_objective=True)
    publish_first_come_schedule(run)
    with RemoteSolver(run) as solver:
        solver.create_decider(_create_sat_decider, run.problem, run.choice("solver"), run.seed)
        solver.run_strategy(run.choice("strategy"))


def solve_with_cp_sat(run: PlatoonRun) -> None:
    publish_first_come_schedule(run)
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def _solve_components(run: PlatoonRun, algorithm: str | None) -> None:
    """Minimise the maximum delay with `algorithm`, or with each component's fastest if None."""
    components = find_conflict_components(run.problem)
    if algorithm and not all(algorithm in component.algorithms for component in components):
        raise InputError(f"method {algorithm} requires {_REQUIRED_CONFLICTS[algorithm]}: use auto")
    publish_first_come_schedule(run)
    decider = ComponentDecider(run, components, algorithm)
    minimise_cost(run, decider, run.choice("strategy"), "derived")


def _create_sat_decider(
    problem: PlatoonProblem, solver_name: str, seed: int
) -> SatDecider[CrossingTimes]:
    return SatDecider(PlatoonEncoding(problem), problem.grid, solver_name, seed)


def _build_model(problem: PlatoonProblem) -> PlatoonModel:
    """Build the CP-SAT model. This wrapper defers the OR-Tools import to the solver process."""
    return PlatoonModel(problem)


METHODS = (
    Method(
        "auto",
        solve_automatically,
        "The decider that fits the conflicts, else CP-SAT",
        BISECTION_OPTIONS,
    ),
    Method(
        "greedy",
        solve_with_greedy_decider,
        "The greedy pass, for a Y merge or a one-way crossing",
        BISECTION_OPTIONS,
    ),
    Method(
        "merge",
        solve_with_merge_decider,
        "The dynamic program for lanes that all conflict",
        BISECTION_OPTIONS,
    ),
    Method(
        "crossing",
        solve_with_crossing_decider,
        "The dynamic program for a two-way crossing",
        BISECTION_OPTIONS,
    ),
    Method(
        "sat",
        solve_with_sat,
        "A SAT solver, for any conflicts",
        {**BISECTION_OPTIONS, "solver": SAT_SOLVERS},
    ),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
    Method("first-come", publish_first_come_schedule, "First come, first served"),
)
