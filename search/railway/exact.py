"""CP-SAT on a railway problem, in a worker process."""

from dataclasses import replace

from ...instances.periodic import Timetable
from ...instances.railway.side_constraints import RailwayProblem
from ...instances.routing import RoutingProblem
from ..decider import ANY_OBJECTIVE, query_decider
from ..solvers.deciders import CpSatDecider
from ..solvers.remote_solver import RemoteSolver
from .run_type import RailwayRun
lazy from ...cp.railway import RailwayCpModel


def optimise_with_cp_sat(run: RailwayRun, strategy: str = "native") -> None:
    """Minimise the objective of `run` with the bound search `strategy`."""
    with RemoteSolver(run) as backend:
        backend.create_decider(
            _create_decider, copy_for_worker(run.problem), True, run.workers, run.seed
        )
        backend.run_strategy(strategy)


def find_feasible_timetable(run: RailwayRun) -> None:
    """Publish a feasible timetable to `run`, or prove that none exists."""
    with RemoteSolver(run) as backend:
        backend.create_decider(
            _create_decider, copy_for_worker(run.problem), False, run.workers, run.seed
        )
        query_decider(run, backend.decide, ANY_OBJECTIVE)


def copy_for_worker(problem: RailwayProblem) -> RailwayProblem:
    """Return a copy of `problem` without the data that only the local search needs."""
    core = problem.relaxation
    core = core.copy_with() if isinstance(core, RoutingProblem) else core
    return replace(
        problem, relaxation=core, event_chains=[], event_intervals={}, repeating_constraints={}
    )


def _create_decider(
    problem: RailwayProblem, with_objective: bool, workers: int, seed: int
) -> CpSatDecider[Timetable]:
    """Build the CP-SAT decider of `problem` in the worker process."""
    return CpSatDecider(RailwayCpModel(problem, with_objective=with_objective), workers, seed)
