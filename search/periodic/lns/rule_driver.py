"""Optimisation of a periodic problem with user rules.

The driver solves the relaxation without rules, runs the local search on Lagrangian reweightings of
it, and then repairs and improves the most promising timetable by LNS.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....instances.cancellation import checkpoint
from ....instances.periodic import Timetable
from ....instances.periodic.pins import ORIGIN_EVENT
from ...run import Progress
from .. import auto
from ..feasibility import find_initial_timetable
from ..local_search.driver import solve_with_local_search
from ..run_type import PERIODIC_CHECKER, PeriodicRun
from .driver import run_with_time_share
from .pricing import LagrangianPricing
from .rule_checker import RuleChecker
from .rule_codec import LnsRuleCodec
from .search import LargeNeighbourhoodSearch


class RuleSearchParameters(NamedTuple):
    """Tuning values of `solve_with_rules`. Shares are fractions of the remaining time."""

    relaxation_share: float = 0.08
    """The share for solving the problem without rules."""
    initial_repair_share: float = 0.2
    """The share for finding a first timetable that satisfies the rules."""
    pricing_share: float = 0.7
    """The share for the pricing rounds."""
    pricing_share_without_incumbent: float = 0.4
    """The share for those rounds without an incumbent, when the repair may need most time."""
    min_nodes_for_pricing: int = 50
    """The network size below which pricing is skipped, as LNS soon solves the full problem."""
    max_rounds: int = 16
    """The maximum number of pricing rounds."""
    min_round_seconds: float = 1.0
    """The minimum duration of a pricing round."""
    initial_step_size: float = 1.5
    """The step size of the first price update."""
    final_step_size: float = 0.5
    """The step size of the last price update."""
    repair_cost_factor: int = 3
    """The estimated cost of repairing one unit of violation, relative to its price."""


RULE_SEARCH = RuleSearchParameters()


def solve_with_rules(run: PeriodicRun, checker: RuleChecker, initial_method: str) -> None:
    """Optimise `run.problem` subject to the rules of `checker`.

    `initial_method` solves the relaxation, and is "sat", "local-search" or "auto".
    """
    run.raise_cost_bound(0)
    timetable = _solve_relaxation(run, initial_method)
    checkpoint()
    if timetable is None:
        return
    codec = LnsRuleCodec(run.problem, checker)
    if initial_method != "sat" and len(codec.network.nodes) >= RULE_SEARCH.min_nodes_for_pricing:
        timetable = _find_priced_start(run, checker, codec, timetable)
    LargeNeighbourhoodSearch(run, codec, "cp-sat").improve(timetable)


def _solve_relaxation(run: PeriodicRun, initial_method: str) -> Timetable | None:
    """Return a timetable that ignores the rules, or None, and forward lower bounds to `run`."""
    last_solution = None

    def on_progress(progress: Progress[Timetable]) -> None:
        nonlocal last_solution
        if progress.solution is not None and progress.solution is not last_solution:
            last_solution = progress.solution
            run.offer(last_solution)
        if relaxed_run.is_infeasible or relaxed_run.cost_bound is not None:
            run.certificate = relaxed_run.certificate
            run.raise_cost_bound(
                math.inf if relaxed_run.cost_bound is None else relaxed_run.cost_bound,
                relaxed_run.bound_kind or "derived",
            )

    with run.open_subrun(run.problem, PERIODIC_CHECKER, on_progress) as relaxed_run:
        if run.start is not None:
            relaxed_run.offer_start(run.start)
        if initial_method != "sat":
            method = auto.solve_auto if initial_method == "auto" else solve_with_local_search
            run_with_time_share(relaxed_run, method, RULE_SEARCH.relaxation_share)
        find_initial_timetable(relaxed_run)
    run.certificate = relaxed_run.certificate
    return relaxed_run.solution


def _find_priced_start(
    run: PeriodicRun, checker: RuleChecker, codec: LnsRuleCodec, timetable: Timetable
) -> Timetable:
    """Improve `timetable` to one that nearly satisfies the rules, and set `codec.rule_prices`."""

    def find_first_feasible(run: PeriodicRun) -> None:
        search = LargeNeighbourhoodSearch(run, codec, "cp-sat", stop_at_first_feasible=True)
        search.improve(timetable)

    if run.solution is None:  # An early incumbent gives an interrupted run a result.
        run_with_time_share(run, find_first_feasible, RULE_SEARCH.initial_repair_share)
    checkpoint()
    pins = {}
    rules = checker.rules
    if run.solution and 0 < len(rules.time_variable_indices) <= len(codec.network.line_nodes):
        # Times have no prices, so they are pinned to the incumbent's if they are few enough.
        timetable = run.solution
        times = checker.compute_phases(timetable)[len(rules.slack_variable_indices) :]
        pins = dict(zip(rules.time_variable_indices, times, strict=True))
    pricing = LagrangianPricing(run.problem, checker)
    timetable = _run_pricing_rounds(run, pricing, pins, timetable)
    unit = run.grid.step * codec.network.cost_unit
    codec.rule_prices[: len(pricing.prices)] = [Fraction(price) / unit for price in pricing.prices]
    return timetable


def _run_pricing_rounds(
    run: PeriodicRun, pricing: LagrangianPricing, pins: Timetable, timetable: Timetable
) -> Timetable:
    """Alternate price updates and local search, starting from `timetable`.

    Returns:
        The timetable with the lowest estimated cost after repair. It satisfies `pins`, as the
        initial `timetable` must.
    """
    time_share = (
        RULE_SEARCH.pricing_share if run.solution else RULE_SEARCH.pricing_share_without_incumbent
    )
    time_limit = time_share * run.seconds_left
    round_count = int(min(RULE_SEARCH.max_rounds, time_limit / RULE_SEARCH.min_round_seconds))
    deadline = run.seconds + time_limit
    check_result = run.offer(timetable)
    candidates = []
    step_sizes = np.geomspace(
        RULE_SEARCH.initial_step_size, RULE_SEARCH.final_step_size, round_count
    )
    for round_index, step_size in enumerate(step_sizes):
        pricing.update_prices(timetable, step_size)
        if not (pricing.prices.any() or check_result.feasible):
            break  # The violated rules do not depend on any priced slack.
        problem = pricing.build_priced_problem()
        problem.add_events([ORIGIN_EVENT])
        for event, time in pins.items():
            problem.add_activity(ORIGIN_EVENT, event, time, time)
        with run.open_subrun(problem, PERIODIC_CHECKER) as priced_run:
            priced_run.settings = replace(run.settings, seed=run.seed + round_index + 1)
            priced_run.offer_start({ORIGIN_EVENT: 0, **timetable})
            round_seconds = max(0, deadline - run.seconds) / (round_count - round_index)
            run_with_time_share(priced_run, solve_with_local_search, 1, round_seconds)
        if times := priced_run.solution:
            timetable = {
                event: (times[event] - times[ORIGIN_EVENT]) % problem.period
                for event in run.problem.events
            }
        check_result = run.offer(timetable)
        checkpoint()
        if (violations := pricing.compute_violations(timetable)) is not None:
            candidates.append((check_result.objective, violations, timetable))
    estimated_costs = [
        objective + RULE_SEARCH.repair_cost_factor * violations @ pricing.price_scales
        for objective, violations, _ in candidates
    ]
    return candidates[int(np.argmin(estimated_costs))][2] if candidates else timetable
