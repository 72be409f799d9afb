"""Methods for plans with side constraints. Each imports its solvers on first use."""

from dataclasses import replace

from ...instances.periodic import Timetable
from ...instances.railway.side_constraints import RailwayProblem
from ..method import Method
from ..method_options import CP_SAT_SUMMARY
from ..periodic import methods as periodic
from ..routing import methods as routing
from .run_type import RailwayRun
lazy from .auto import solve_auto, solve_with_local_search
lazy from .linear_relaxation import list_nonlinear_terms, optimise_linear_terms
lazy from .relaxation import NetworkRelaxation


def _run_auto(run: RailwayRun) -> None:
    solve_auto(run)


def _run_local_search(run: RailwayRun) -> None:
    solve_with_local_search(run)


def _run_cp_sat(run: RailwayRun) -> None:
    optimise_linear_terms(run, run.choice("strategy"))
    _log_omitted_terms(run, "cp-sat", list_nonlinear_terms(run.problem))


def _log_omitted_terms(run: RailwayRun, method_name: str, terms: list[str]) -> None:
    """Say what the result of `run` proves, if the method did not optimise the objective `terms`."""
    if terms and run.status == "feasible":
        run.say(
            f"The method {method_name} does not optimise {' or '.join(terms)}. The objective "
            "and the bound are valid for the plan, but the method auto may find a better timetable."
        )


def _with_self_loop_check(
    method: Method[RailwayProblem, Timetable],
) -> Method[RailwayProblem, Timetable]:
    """Return `method`, preceded by the test for a rule that no timetable can satisfy."""

    def solve_unless_infeasible(run: RailwayRun) -> None:
        if run.problem.has_infeasible_self_loop:
            run.publish_infeasible()
        else:
            method.function(run)

    return replace(method, function=solve_unless_infeasible)


def _create_relaxation_method(name: str) -> Method[RailwayProblem, Timetable]:
    """Return a method that runs the periodic or routing method `name` on the relaxation."""

    def solve_relaxation(run: RailwayRun) -> None:
        NetworkRelaxation(run).solve(name)
        if run.status == "unknown":
            run.say(f"The method {name} does not know all of this plan's rules: use auto.")
        terms = list_nonlinear_terms(run.problem)
        if run.problem.side_constraints.gap_costs or run.problem.side_constraints.shift_costs:
            terms.append("the prices")
        _log_omitted_terms(run, name, terms)

    summary = "Solves the network alone, and keeps only timetables that meet all rules"
    return _inherit_options(Method(name, solve_relaxation, summary))


def _inherit_options(
    method: Method[RailwayProblem, Timetable],
) -> Method[RailwayProblem, Timetable]:
    """Add the options and factors of the same-named periodic and routing methods to `method`."""
    for core_method in (*periodic.METHODS, *routing.METHODS):
        if core_method.name == method.name:
            options = {**core_method.options, **method.options}
            factors = (*method.factors, *core_method.factors)
            option_help = {**core_method.option_help, **method.option_help}
            method = replace(method, options=options, factors=factors, option_help=option_help)
    return method


_UNCHECKED_METHODS = (
    Method("auto", _run_auto, "A proof where the plan is small enough, else the local search"),
    Method("local-search", _run_local_search, "Repairs the network's timetables, and anneals them"),
    _inherit_options(Method("cp-sat", _run_cp_sat, CP_SAT_SUMMARY)),
    *map(_create_relaxation_method, ["sat", "maxsat", "bound", "matching", "traditional"]),
)
METHODS = tuple(map(_with_self_loop_check, _UNCHECKED_METHODS))
