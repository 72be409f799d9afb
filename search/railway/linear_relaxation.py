"""CP-SAT on a railway problem whose objective has terms that the model lacks.

The model omits the wait at the origin and the expected delay of a robust plan. It keeps every
constraint, so its timetables are feasible. Its bound plus the minimum origin wait is a valid lower
bound, which is tight if every timetable has that minimum wait.
"""

from dataclasses import replace
from fractions import Fraction

from ...instances.periodic import Timetable
from ...instances.railway.side_constraints import (
    RailwayProblem,
    check_railway_problem,
    compute_min_side_cost,
    compute_railway_objective_grid,
)
from ...instances.values import plain, to_decimal_fraction
from ..run import Progress, SolutionChecker
from .exact import optimise_with_cp_sat
from .run_type import RailwayRun


def list_nonlinear_terms(problem: RailwayProblem) -> list[str]:
    """Return the names of the objective terms of `problem` that no exact model has."""
    terms = []
    if problem.side_constraints.counts_origin_wait:
        terms.append("the wait at the origin")
    if problem.side_constraints.delay_risks:
        terms.append("the expected delay")
    return terms


def optimise_linear_terms(run: RailwayRun, strategy: str = "native") -> None:
    """Minimise the linear terms of the objective of `run` with CP-SAT and the given `strategy`."""
    if not list_nonlinear_terms(run.problem):
        return optimise_with_cp_sat(run, strategy)
    side_constraints = replace(
        run.problem.side_constraints, counts_origin_wait=False, delay_risks=None
    )
    linear_problem = replace(run.problem, side_constraints=side_constraints)
    min_omitted_cost: Fraction = compute_min_side_cost(run.problem) - compute_min_side_cost(
        linear_problem
    )
    last_solution: Timetable | None = None

    def on_progress(progress: Progress[Timetable]) -> None:
        nonlocal last_solution
        if progress.solution is not None and progress.solution is not last_solution:
            last_solution = progress.solution
            run.publish(last_solution)
        if progress.bound is not None:
            bound = plain(to_decimal_fraction(progress.bound) + min_omitted_cost)
            run.raise_cost_bound(bound, "solver")

    checker = SolutionChecker(check_railway_problem, compute_railway_objective_grid)
    with run.open_subrun(linear_problem, checker, on_progress) as subrun:
        start = run.solution or run.start
        if start is not None:
            subrun.offer_start(start)
        optimise_with_cp_sat(subrun, strategy)
    if subrun.is_infeasible:
        run.publish_infeasible()
