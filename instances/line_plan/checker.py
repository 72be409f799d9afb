"""Check the timetable of a line plan, and compute its passenger and operator metrics."""

from collections.abc import Iterator
from fractions import Fraction

from ..check_result import Verdict, Violation
from ..periodic import Timetable
from ..railway.checker import iter_railway_violations
from ..railway.fleet import count_vehicles
from ..railway.model import RailwayTiming
from ..railway.platform_checker import iter_stated_platform_violations
from ..railway.side_constraints import (
    check_core_problem,
    compute_expected_delay,
    compute_total_objective,
)
from ..routing import RoutingProblem
from ..values import plain, to_decimal_fraction
from .problem import LinePlan, LinePlanTransfer
lazy from ..routing.origin_wait import compute_wait_and_travel_times

# These metrics are computed in ticks and reported in minutes.
_DURATION_METRICS = ("mean_travel_time", "mean_transfer_wait", "loss", "mean_origin_wait")
# The metrics of today's timetable that a result repeats, with the prefix "baseline_".
_BASELINE_METRICS = (
    *("passenger_minutes", "mean_travel_time", "mean_transfer_wait", "mean_origin_wait"),
    *("passengers_with_no_route", "vehicles"),
)


def check_line_plan(plan: LinePlan, timetable: Timetable) -> Verdict:
    """Return the objective, violations and metrics of `timetable`.

    Violations come from the railway model, independently of the network's activities. The network
    supplies only the objective and the passenger metrics.
    """
    railway = plan.railway
    score = score_line_plan(plan, timetable)
    timing = plan.compute_timing(timetable)
    violations = [
        violation.to_violation(railway) for violation in iter_railway_violations(railway, timing)
    ]
    violations += (
        violation.to_violation(railway)
        for violation in iter_stated_platform_violations(railway, timing)
    )
    violations += _iter_interval_violations(plan, timetable)
    metrics = dict(score.figures)
    if plan.baseline:
        shifted_lines = {
            railway.get_direction(event).line
            for event in railway.baseline_timing
            if railway.compute_baseline_shift(event, timing)
        }
        metrics["lines_moved"] = len(shifted_lines)
        metrics["baseline"] = plan.baseline.score.objective
        baseline_metrics = plan.baseline.score.figures
        metrics |= {
            f"baseline_{name}": baseline_metrics[name]
            for name in _BASELINE_METRICS
            if name in baseline_metrics
        }
    return Verdict(score.objective, tuple(dict.fromkeys(violations)), metrics)


def score_line_plan(plan: LinePlan, timetable: Timetable) -> Verdict:
    """Return the objective and the metrics of `timetable`, without checking the rules of `plan`."""
    core_result = check_core_problem(plan.core_problem, timetable)
    timing = plan.compute_timing(timetable)
    objective = _compute_objective(plan, timetable, core_result)
    metrics = _split_objective(plan, timetable, objective)
    metrics |= _compute_passenger_metrics(plan, timetable, timing, core_result)
    metrics["vehicles"] = count_vehicles(plan.railway, timing)
    if plan.side_constraints.delay_risks:
        expected_delay = (
            compute_expected_delay(plan.core_problem, plan.side_constraints, timetable)
            * plan.objective_scale
        )
        metrics["expected_delay"] = plain(round(expected_delay, 2))
    return Verdict(objective, (), metrics)


def _split_objective(plan: LinePlan, timetable: Timetable, objective: float) -> dict[str, float]:
    """Return the passengers' part of `objective` and each price, or nothing if `plan` has none."""
    side_constraints = plan.side_constraints
    costs = {}
    if side_constraints.gap_costs:
        costs["vehicle_cost"] = plan.vehicle_cost_offset + plan.objective_scale * sum(
            price * gap.compute_duration(timetable) for price, gap in side_constraints.gap_costs
        )
    if side_constraints.shift_costs:
        shifts = (
            (price, gap.compute_duration(timetable) - gap.lower, gap.interval)
            for price, gap in side_constraints.shift_costs
        )
        costs["shift_cost"] = plan.objective_scale * sum(
            price * min(shift, interval - shift) for price, shift, interval in shifts
        )
    if not costs:
        return {}
    parts = {"passenger_minutes": to_decimal_fraction(objective) - sum(costs.values()), **costs}
    return {name: plain(round(value, 2)) for name, value in parts.items()}


def iter_mean_transfer_waits(
    plan: LinePlan, timing: RailwayTiming
) -> Iterator[tuple[LinePlanTransfer, Fraction]]:
    """Yield each transfer of `plan` with its mean wait under `timing`, in minutes.

    The mean is over the feeder's runs. A wait lasts until the next onward departure, and excludes
    the minimum transfer time.
    """
    railway = plan.railway
    for transfer in plan.transfers:
        slack = timing[transfer.departure] - timing[transfer.arrival] - transfer.min_transfer_time
        run_offsets = range(0, railway.period, railway.get_direction(transfer.arrival).interval)
        onward_interval = railway.get_direction(transfer.departure).interval
        waits = [(slack - run_offset) % onward_interval for run_offset in run_offsets]
        yield transfer, Fraction(sum(waits), len(waits)) * plan.minutes_per_tick


def _compute_objective(plan: LinePlan, timetable: Timetable, core_result: Verdict) -> float:
    """Return the objective of `core_result` plus the side costs, in passenger minutes."""
    return plan.convert_objective(
        compute_total_objective(plan.core_problem, plan.side_constraints, core_result, timetable)
    )


def _compute_passenger_metrics(
    plan: LinePlan, timetable: Timetable, timing: RailwayTiming, core_result: Verdict
) -> dict[str, float]:
    """Return the routing metrics, or only the mean transfer wait if `plan` has no demand."""
    if not (plan.has_demand and isinstance(plan.core_problem, RoutingProblem)):
        total_wait = sum(
            transfer.passenger_count * wait
            for transfer, wait in iter_mean_transfer_waits(plan, timing)
        )
        passenger_count = sum(transfer.passenger_count for transfer in plan.transfers) or 1
        return {"mean_transfer_wait": plain(round(Fraction(total_wait, passenger_count), 4))}

    metrics = {name: to_decimal_fraction(value) for name, value in core_result.figures.items()}
    total_demand = sum(demand.passengers for demand in plan.core_problem.demands)
    routed_demand = total_demand - metrics.get("passengers_with_no_route", 0) or 1
    origin_wait, travel_time = compute_wait_and_travel_times(plan.core_problem, timetable)
    if plan.side_constraints.counts_origin_wait:
        metrics["mean_travel_time"] = travel_time / routed_demand
        del metrics["loss"]
    metrics["mean_origin_wait"] = origin_wait / routed_demand
    return {
        name: plain(round(value * plan.minutes_per_tick, 4) if name in _DURATION_METRICS else value)
        for name, value in metrics.items()
    }


def _iter_interval_violations(plan: LinePlan, timetable: Timetable) -> Iterator[Violation]:
    """Yield a violation for each direction whose runs in `timetable` are not evenly spaced.

    A timetable file stores only the first run, so this applies to timetables built in code.
    """
    for direction in plan.railway.directions:
        deviations = (
            timetable[run_event] - timetable[event] - run_event.run_index * direction.interval
            for event in direction.iter_events()
            for run_event in direction.list_event_runs(event)
        )
        if any(deviation % plan.railway.period for deviation in deviations):
            message = (
                f"{direction} does not run every {plan.format_minutes(direction.interval)} min"
            )
            yield Violation(direction.stops[0].location, ("interval", direction.line), message)
