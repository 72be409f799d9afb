"""Methods that repair timetables of the relaxation and improve them under side constraints."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.periodic import Timetable
from ...instances.routing import RoutingProblem
from .exact import find_feasible_timetable
from .linear_relaxation import optimise_linear_terms
from .relaxation import NetworkRelaxation
from .run_type import RailwayRun
lazy from .local_search import improve_incumbent, prepare_search, repair_initial_times


class RailwaySearchParameters(NamedTuple):
    """Budgets of the search phases. Each share is a fraction of the remaining time."""

    relaxation_share: float = 0.5
    """Share of the relaxation's search, which is stronger but ignores side constraints."""
    relaxation_share_with_side_costs: float = 0.15
    """Replaces `relaxation_share` if the objective counts origin wait or delay risks."""
    max_exact_events: int = 120
    """Maximum event count at which CP-SAT attempts an optimality proof."""
    max_exact_demands: int = 30
    """Maximum demand count at which CP-SAT attempts an optimality proof."""
    proof_share: float = 0.6
    """Share of the optimality proof."""
    proof_share_with_side_costs: float = 0.2
    """Replaces `proof_share` if the objective counts origin wait or delay risks."""
    repair_rounds: int = 80
    """Rounds of a short repair. If it succeeds, the side constraints count as loose."""
    start_repair_rounds: int = 800
    """Rounds for repairing an infeasible start timetable."""
    repair_share: float = 0.15
    """Share of each repair that considers costs."""
    feasibility_rounds_per_chain: int = 100
    """Rounds per line direction of the repair that ignores costs."""
    feasibility_repair_share: float = 0.7
    """Share of the repair that ignores costs."""
    exact_feasibility_share: float = 0.6
    """Share of CP-SAT's feasibility search, after all repairs have failed."""


_PARAMETERS = RailwaySearchParameters()


def solve_auto(run: RailwayRun) -> None:
    """Run the local search, and CP-SAT if the problem is small or the repair fails."""
    _run_search(run, use_cp_sat=True)


def solve_with_local_search(run: RailwayRun) -> None:
    """Run the local search without CP-SAT on the side constraints."""
    _run_search(run, use_cp_sat=False)


def find_initial_timetable(run: RailwayRun) -> None:
    """Find a feasible timetable. Small problems use CP-SAT, which avoids loading the kernels."""
    if run.problem.has_infeasible_self_loop:
        run.publish_infeasible()
    elif _is_small(run):
        find_feasible_timetable(run)
    else:
        solve_auto(run)


def _run_search(run: RailwayRun, use_cp_sat: bool) -> None:
    """Solve the relaxation, repair its timetable, and improve that by memetic search."""
    relaxation = NetworkRelaxation(run)
    side_constraints = run.problem.side_constraints
    is_start_infeasible = run.start is not None and run.solution is None
    relaxation.solve("local-search", stop_at_first_feasible=True)
    checkpoint()
    if relaxation.best_timetable is None:
        return
    # The kernels drop contradictory cycles of fixed activities, which the relaxation has excluded.
    if is_start_infeasible and run.start is not None:
        _repair_start(run, run.start)
    codec = prepare_search(run, relaxation.best_timetable)
    is_small = use_cp_sat and _is_small(run)
    # Reserve time for the plan's checker, which runs after the search.
    run.reserve(codec.publish_seconds)
    are_constraints_loose = False
    with _limit_time_share(run, _PARAMETERS.repair_share):
        are_constraints_loose = repair_initial_times(
            run, codec, _PARAMETERS.repair_rounds, ignore_costs=False
        )
    if run.solution is None and is_small:
        with _limit_time_share(run, _PARAMETERS.exact_feasibility_share):
            find_feasible_timetable(run)
    if run.solution is None:
        with _limit_time_share(run, _PARAMETERS.feasibility_repair_share):
            repair_initial_times(
                run,
                codec,
                _PARAMETERS.feasibility_rounds_per_chain * len(run.problem.event_chains),
                ignore_costs=True,
            )
    if run.solution is None and use_cp_sat:
        # The problem may be infeasible, which only CP-SAT can prove.
        with _limit_time_share(run, _PARAMETERS.exact_feasibility_share):
            find_feasible_timetable(run)
    has_side_costs = side_constraints.counts_origin_wait or side_constraints.delay_risks
    if is_small and not run.iterations:
        share = (
            _PARAMETERS.proof_share_with_side_costs if has_side_costs else _PARAMETERS.proof_share
        )
        with run.limit_time(share * run.seconds_left):
            optimise_linear_terms(run)
    # With shift costs, the relaxation's best timetable is too far from the baseline.
    is_relaxation_useful = are_constraints_loose and not side_constraints.shift_costs
    if is_relaxation_useful:
        share = (
            _PARAMETERS.relaxation_share_with_side_costs
            if has_side_costs
            else _PARAMETERS.relaxation_share
        )
        with _limit_time_share(run, share):
            relaxation.solve("local-search")
        codec.initial_times = codec.encode_solution(relaxation.best_timetable)
        with _limit_time_share(run, _PARAMETERS.repair_share):
            is_relaxation_useful = repair_initial_times(
                run, codec, _PARAMETERS.repair_rounds, ignore_costs=False
            )
    if run.solution is not None and not is_relaxation_useful:
        codec.initial_times = codec.encode_solution(run.solution)
    checkpoint()
    improve_incumbent(run, codec)


def _repair_start(run: RailwayRun, start: Timetable) -> None:
    """Repair `start` here, because the relaxation's repair would ignore the shift costs."""
    codec = prepare_search(run, start)
    with _limit_time_share(run, _PARAMETERS.repair_share):
        repair_initial_times(run, codec, _PARAMETERS.start_repair_rounds, ignore_costs=False)


def _limit_time_share(run: RailwayRun, share: float) -> AbstractContextManager[None]:
    """Limit a phase to `share` of the remaining time, unless `run` has an iteration limit.

    A run with an iteration limit must not depend on elapsed time.
    """
    return nullcontext() if run.iterations else run.limit_time(share * run.seconds_left)


def _is_small(run: RailwayRun) -> bool:
    """Return whether the problem of `run` is small enough for a CP-SAT proof."""
    core = run.problem.relaxation
    demand_count = len(core.demands) if isinstance(core, RoutingProblem) else 0
    return (
        len(core.events) <= _PARAMETERS.max_exact_events
        and demand_count <= _PARAMETERS.max_exact_demands
    )
