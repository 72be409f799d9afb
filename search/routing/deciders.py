"""Backend of the exact routing methods, and the solver factories for its worker process."""

from collections.abc import Sequence

from ...encoders.routing import RoutingEncoding
from ...instances.periodic import Timetable
from ...instances.routing import RoutingProblem
from ...instances.routing.passenger_graph import get_passenger_graph
from ..periodic.deciders import fix_anchors
from ..periodic.exact.solvers import TimetableBackend
from ..solvers.deciders import CpSatDecider, SatDecider, optimise_with_maxsat
from .run_type import RoutingRun
lazy from ...cp.routing import RoutingModel


class RoutingBackend(TimetableBackend[RoutingProblem]):
    """Exact solver process for a run's routing problem, with routes pruned by `detour`."""

    def __init__(self, run: RoutingRun, detour: float | None = None) -> None:
        problem = run.problem.copy_with_index_ids()
        super().__init__(run, problem.network, anchoring=not problem.has_absolute_times)
        self.solver_arguments = problem, self.anchors, detour

    def start_cp_sat(self) -> None:
        """Create a CP-SAT decider in the worker process."""
        settings = self._run.settings
        (problem, _, detour) = self.solver_arguments
        self.create_decider(
            _create_cp_sat_decider, problem, detour, settings.worker_count, settings.seed
        )


def create_sat_decider(
    problem: RoutingProblem, anchors: Sequence[int], detour: float | None, solver: str, seed: int
) -> SatDecider[Timetable]:
    """Return a SAT decider for `problem`, with the events `anchors` fixed at time 0."""
    formula = fix_anchors(RoutingEncoding(problem, detour=detour), anchors)
    return SatDecider(formula, get_passenger_graph(problem).objective_grid, solver, seed)


def run_maxsat_solver(
    problem: RoutingProblem, anchors: Sequence[int], detour: float | None, solver: str, seed: int
) -> bool:
    """Optimise `problem` with MaxSAT, with the events `anchors` fixed at time 0."""
    return optimise_with_maxsat(
        fix_anchors(RoutingEncoding(problem, detour=detour), anchors), solver, seed
    )


def _create_cp_sat_decider(
    problem: RoutingProblem, detour: float | None, worker_count: int, seed: int
) -> CpSatDecider[Timetable]:
    return CpSatDecider(RoutingModel(problem, detour=detour), worker_count, seed)
