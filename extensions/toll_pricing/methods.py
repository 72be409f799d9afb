"""The searches for a toll, and the explanation of an infeasible problem."""

import math
from collections.abc import Callable

from clockface import Explanation, Method, Run
from clockface.instances import Inquiry, Requirement

from .problem import NAME, Toll, TollPricingProblem, to_builtin_number
from .thresholds import (
    Thresholds,
    compute_exact_thresholds,
    compute_min_mean,
    compute_two_point_thresholds,
    count_paying_periods,
    is_feasible,
)

NatureModel = Callable[[TollPricingProblem], Thresholds]
TollSearch = Callable[[TollPricingProblem, Thresholds], Toll]

NATURE_MODELS: dict[str, NatureModel] = {
    "exact": compute_exact_thresholds,
    "two-point": compute_two_point_thresholds,
}


def scan_tolls(problem: TollPricingProblem, thresholds: Thresholds) -> Toll:
    """Return the lowest toll with the maximum revenue under `thresholds`.

    Revenue increases between thresholds, so only the ends of those intervals are evaluated.
    """
    min_toll, max_toll = problem.cost_range
    candidates = {min_toll, max_toll}
    candidates.update(toll - 1 for toll in thresholds if min_toll < toll <= max_toll)
    return max(sorted(candidates), key=lambda toll: toll * count_paying_periods(thresholds, toll))


def bisect_tolls(problem: TollPricingProblem, thresholds: Thresholds) -> Toll:
    """Return the best toll that Algorithm 2 of Dokka et al. evaluates under `thresholds`.

    If no evaluated toll has any revenue, return the mean cost, rounded down.
    """
    revenues: dict[Toll, int] = {}

    def evaluate_toll(toll: Toll) -> int:
        return revenues.setdefault(toll, toll * count_paying_periods(thresholds, toll))

    # Revenue is a sawtooth function, so the next toll almost always earns more, even far past the
    # maximum. The midpoint is therefore compared with the midpoints of both halves.
    low, high = problem.cost_range[0] - 1, problem.cost_range[1] + 1  # Both are exclusive.
    middle = (low + high) // 2
    while high - low > 2:
        left, right = (low + middle + 1) // 2, (middle + high) // 2
        if left < middle and evaluate_toll(left) >= evaluate_toll(middle):
            middle, high = left, middle
        elif evaluate_toll(right) > evaluate_toll(middle):
            low, middle = middle, right
        else:
            low, high = min(left, middle - 1), max(right, middle + 1)
    if not any(revenues.values()):
        return math.floor(compute_min_mean(problem))
    return max(sorted(revenues), key=revenues.__getitem__)


def explain_infeasibility(
    problem: TollPricingProblem, options: Inquiry
) -> Explanation[TollPricingProblem, Toll]:
    """Return the conflict between the mean range and the cost range of `problem`, if any."""
    options.validate_no_protection(NAME)
    if is_feasible(problem):
        return Explanation(problem=problem, status="feasible")
    min_cost, max_cost = problem.cost_range
    min_mean, max_mean = map(to_builtin_number, problem.mean_range)
    cost_requirement = Requirement("cost_range", f"every cost is from {min_cost:,} to {max_cost:,}")
    mean_requirement = (
        Requirement("mean_range", f"the mean cost is from {min_mean:,} to {max_mean:,}")
        if problem.has_explicit_mean
        else Requirement("history", f"the mean cost is the mean saving, {min_mean:,}")
    )
    side = "above" if problem.mean_range[0] > max_cost else "below"
    return Explanation(
        problem=problem,
        status="infeasible",
        conflict=(cost_requirement, mean_requirement),
        conflict_is_minimal=True,
        reason=f"The mean would be {side} every cost. Widen cost_range until it holds the mean.",
    )


def _run_search(
    run: Run[TollPricingProblem, Toll], search: TollSearch, nature_model: NatureModel
) -> None:
    """Publish the toll that `search` finds against `nature_model`, or infeasibility."""
    if not is_feasible(run.problem):
        return run.publish_infeasible()
    toll = math.floor(compute_min_mean(run.problem))  # This is the fallback on a timeout.
    try:
        toll = search(run.problem, nature_model(run.problem))
    finally:
        run.publish(toll)


def _solve_with_scan(run: Run[TollPricingProblem, Toll]) -> None:
    _run_search(run, scan_tolls, compute_exact_thresholds)
    if run.objective is not None:
        run.publish_bound(run.objective)


def _solve_with_two_point_model(run: Run[TollPricingProblem, Toll]) -> None:
    _run_search(run, scan_tolls, compute_two_point_thresholds)


def _solve_with_bisection(run: Run[TollPricingProblem, Toll]) -> None:
    _run_search(run, bisect_tolls, NATURE_MODELS[run.choice("nature")])


METHODS = [
    Method("scan", _solve_with_scan, "Exact: all tolls, each against nature's best reply"),
    Method(
        "two-point",
        _solve_with_two_point_model,
        "Heuristic: nature has two costs, and the lower is whole",
    ),
    Method(
        "bisection",
        _solve_with_bisection,
        "Heuristic: halves the tolls",
        {"nature": list(NATURE_MODELS)},
        option_help={"nature": "How nature's best reply to a toll is computed."},
    ),
]
