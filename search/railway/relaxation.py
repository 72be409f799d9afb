"""Search on a railway problem without its side constraints.

Lower bounds of this relaxation are valid, but its timetables may be infeasible.
"""

from dataclasses import replace
from functools import partial

from ...instances.periodic import PeriodicProblem, Timetable, build_objective_grid, check_timetable
from ...instances.problem import BaseProblem
from ...instances.railway.side_constraints import (
    compute_min_side_cost,
    iter_side_violations,
    pin_core_problem,
)
from ...instances.routing import RoutingProblem
from ...instances.routing.checker import check_routing
from ...instances.routing.problem import build_routing_objective_grid
from ...instances.values import plain, to_decimal_fraction
from ..method import Method, select_method
from ..periodic import methods as periodic
from ..routing import methods as routing
from ..run import Progress, SolutionChecker
from .run_type import RailwayRun
lazy from ..routing.traditional import solve_with_fixed_loads


class NetworkRelaxation:
    """Runs methods on the relaxation, and forwards bounds and feasible timetables to the run."""

    def __init__(self, run: RailwayRun) -> None:
        self._run = run
        self._min_side_cost = compute_min_side_cost(run.problem)
        self._pinning = pin_core_problem(run.problem.relaxation, run.problem.pins)
        # The best timetable of the relaxation, which may violate side constraints.
        self.best_timetable: Timetable | None = None

    def solve(self, name: str, *, stop_at_first_feasible: bool = False) -> None:
        """Run the periodic or routing method `name` with the options of the run.

        With demand, `matching` runs on fixed loads. Without demand all loads are fixed, so
        `traditional` is the periodic method `auto`.
        """
        core = self._pinning.problem
        if isinstance(core, RoutingProblem):
            if name == "matching":
                matching = select_method("periodic", periodic.METHODS, name, {})
                routing_method = Method[RoutingProblem, Timetable](
                    name,
                    partial(solve_with_fixed_loads, solve_periodic=matching.function),
                    options=matching.options,
                    factors=matching.factors,
                    numbers=matching.numbers,
                )
            else:
                routing_method = select_method("routing", routing.METHODS, name, {})
            self._run_method(
                core,
                SolutionChecker(check_routing, build_routing_objective_grid),
                routing_method,
                stop_at_first_feasible,
            )
        elif isinstance(core, PeriodicProblem):
            periodic_name = "auto" if name == "traditional" else name
            periodic_method = select_method("periodic", periodic.METHODS, periodic_name, {})
            self._run_method(
                core,
                SolutionChecker(check_timetable, build_objective_grid),
                periodic_method,
                stop_at_first_feasible,
            )

    def _run_method[OtherProblem: BaseProblem](
        self,
        core: OtherProblem,
        checker: SolutionChecker[OtherProblem, Timetable],
        method: Method[OtherProblem, Timetable],
        stop_at_first_feasible: bool,
    ) -> None:
        """Run `method` on `core` in a subrun, starting from the best known timetable."""
        run = self._run
        last_solution: list[Timetable] = []

        def on_progress(progress: Progress[Timetable]) -> None:
            if progress.solution is not None and progress.solution not in last_solution:
                last_solution[:] = [progress.solution]
                self.best_timetable = self._pinning.to_user_solution(progress.solution)
                if not any(iter_side_violations(run.problem, self.best_timetable)):
                    run.offer(self.best_timetable)
            if progress.bound is not None:
                # A certificate for the relaxation does not prove the bound with side costs.
                bound = plain(to_decimal_fraction(progress.bound) + self._min_side_cost)
                run.raise_cost_bound(
                    bound, "solver" if subrun.bound_kind == "solver" else "derived"
                )

        with run.open_subrun(
            core, checker, on_progress, stop_at_first_solution=stop_at_first_feasible
        ) as subrun:
            options = run.settings.options.items()
            method_options = {
                key: value
                for key, value in options
                if key in method.option_types and value is not None
            }
            subrun.settings = replace(run.settings, options=method.resolve_options(method_options))
            if (start := self.best_timetable or run.solution or run.start) is not None:
                subrun.offer_start(self._pinning.to_solver_solution(start))
            method.function(subrun)
        if subrun.is_infeasible:
            run.publish_infeasible()
