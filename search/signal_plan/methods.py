"""Methods for signal plan problems."""

import math
from bisect import bisect_left

from ...instances.cancellation import checkpoint
from ...instances.signal_plan import SignalPlanProblem
from ...instances.signal_plan.problem import Greens, TrafficFlow
from ..decider import Answer
from ..documents import cp_sat
from ..method import Method
from ..method_options import BISECTION_OPTIONS, CP_SAT_OPTIONS, CP_SAT_SUMMARY
from ..run import Run
from ..strategies import minimise_cost
from .longest_paths import compute_earliest_starts
lazy from ...cp import SignalPlanModel
lazy from .min_cut_descent import minimise_waiting

SignalRun = Run[SignalPlanProblem, Greens]


def solve_automatically(run: SignalRun) -> None:
    """Minimise the waiting by minimum cuts, or maximise the minimum reserve with a decider."""
    problem = run.problem
    _publish_initial_solution(run)
    if not problem.is_maximised:
        run.publish(_find_min_waiting_plan(problem, math.inf))
        return run.raise_cost_bound(run.cost or 0)

    def decide_reserve(cost_limit: float) -> Greens | Answer:
        greens = _compute_min_greens(problem, cost_limit)
        starts = compute_earliest_starts(problem, greens, problem.intergreens)
        return Answer.REFUTED if starts is None else problem.build_solution(starts, greens)

    minimise_cost(run, decide_reserve, run.choice("strategy"), "derived")
    run.postprocess_solution(lambda _: _find_min_waiting_plan(problem, run.cost or 0))


def solve_with_cp_sat(run: SignalRun) -> None:
    _publish_initial_solution(run)
    checkpoint()
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def _publish_initial_solution(run: SignalRun) -> None:
    """Publish the plan with the minimum greens, or end `run` as infeasible."""
    problem = run.problem
    greens = [flow.required_green for flow in problem.flows]
    if (starts := compute_earliest_starts(problem, greens, problem.intergreens)) is None:
        run.publish_infeasible()
        checkpoint()
    else:
        run.publish(problem.build_solution(starts, greens))


def _compute_min_greens(problem: SignalPlanProblem, cost_limit: float) -> list[int]:
    """Return each flow's shortest valid green with a reserve of at least `-cost_limit`."""

    def find_min_green(flow: TrafficFlow) -> int:
        return bisect_left(
            range(problem.cycle + 1),
            True,
            flow.required_green,
            key=lambda green: cost_limit >= -flow.compute_reserve(green),
        )

    return list(map(find_min_green, problem.flows))


def _find_min_waiting_plan(problem: SignalPlanProblem, cost_limit: float) -> Greens:
    """Minimise the waiting subject to reserves >= `-cost_limit`, which must be feasible."""
    greens = _compute_min_greens(problem, cost_limit)
    starts = compute_earliest_starts(problem, greens, problem.intergreens)
    return problem.build_solution(*minimise_waiting(problem, starts or [], greens))


def _build_model(problem: SignalPlanProblem) -> SignalPlanModel:
    """Build the CP-SAT model. This wrapper defers the OR-Tools import to the solver process."""
    return SignalPlanModel(problem)


METHODS = (
    Method(
        "auto",
        solve_automatically,
        "Minimum cuts for the waiting; for max-min, a search over the reserve",
        BISECTION_OPTIONS,
    ),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
)
