"""CP-SAT driver for problems that are sent to the solver process without conversion."""

from collections.abc import Callable

from ...instances.cancellation import checkpoint
from ...instances.problem import BaseProblem
from ..run import Run
from ..solvers.deciders import CpSatDecider
from ..solvers.remote_solver import RemoteSolver
lazy from ...cp import Model


def solve_model_with_cp_sat[P: BaseProblem, S](
    run: Run[P, S], build_model: Callable[[P], Model[S]], strategy: str
) -> None:
    """Solve `run.problem` with CP-SAT, using the objective search named `strategy`.

    Only the solver process calls `build_model`, so it may import OR-Tools.
    """
    run.raise_cost_bound(run.grid.to_objective(0))
    checkpoint()
    with RemoteSolver(run) as solver:
        solver.create_decider(_create_decider, build_model, run.problem, run.workers, run.seed)
        solver.run_strategy(strategy)


def _create_decider[P: BaseProblem, S](
    build_model: Callable[[P], Model[S]], problem: P, worker_count: int, seed: int
) -> CpSatDecider[S]:
    return CpSatDecider(build_model(problem), worker_count, seed)
