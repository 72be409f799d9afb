"""The opening summary of a retimed feed's report."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.retiming.checker import compute_impact_metrics, to_shift_array
from ...instances.retiming.description import describe_demand, format_window
from ...instances.retiming.problem import RetimingProblem, Shifts
from ..figures import format_metric
from ..retiming.journey_changes import PassengerShares
from .overview import format_count

_MIN_VISIBLE_PERCENT = 0.05  # A smaller change would print as 0.0%.


class FeedSummary(NamedTuple):
    """The headline, bullet points and assumptions that describe a retiming."""

    tone: str  # The CSS class: good, doubtful or neutral.
    text: str
    bullet_points: list[str]
    assumptions: str


def build_feed_summary(
    problem: RetimingProblem, solution: Shifts, shares: PassengerShares | None
) -> FeedSummary:
    """Return the summary of `solution`. `shares` is None if no trip is shifted."""
    shifts = to_shift_array(problem, solution)
    metrics = compute_impact_metrics(problem, solution)
    bullet_points = [
        *(_describe_passenger_effects(problem, metrics, shares) if shares else ()),
        _describe_fleet(metrics),
        *(_describe_shifts(problem, shifts) if shifts.any() else ()),
        _describe_demand_source(problem),
    ]
    assumptions = " ".join(_describe_assumptions(problem))
    baseline_minutes, retimed_minutes, gain_percent = (
        metrics[f"journey{suffix}"] for suffix in ("_today", "", "_gain_percent")
    )
    if abs(gain_percent) < _MIN_VISIBLE_PERCENT:
        text = f"The mean journey takes {retimed_minutes:.1f} minutes, as it does today."
        if not shifts.any():
            text = f"No trip moves. {text}"
        return FeedSummary("neutral", text, bullet_points, assumptions)
    decimal_count = 1 if abs(baseline_minutes - retimed_minutes) >= 0.5 else 2
    text = (
        f"The mean journey goes from {baseline_minutes:.{decimal_count}f} "
        f"to {retimed_minutes:.{decimal_count}f} minutes: "
        f"{_format_gain(gain_percent)}."
    )
    return FeedSummary("good" if gain_percent > 0 else "doubtful", text, bullet_points, assumptions)


def format_share(share: float) -> str:
    """Format the fraction `share` as a percentage, never rounding a positive one to 0%."""
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def describe_sample(problem: RetimingProblem) -> str:
    """Return a sentence on the sample of stop pairs, or "" if `problem` scores all pairs."""
    evaluator = problem.evaluator
    if not evaluator.is_sample:
        return ""
    origin_count, destination_count = (
        len(np.unique(locations)) for locations in evaluator.unweighted_scorer.groups[:2]
    )
    return (
        f"The pairs are a sample of {origin_count:,} origins and "
        f"{destination_count:,} destinations, "
        f"spread evenly along the routes, which stand for all "
        f"{len(evaluator.unweighted_scorer.locations):,} stops."
    )


def _format_gain(gain_percent: float) -> str:
    if abs(gain_percent) < _MIN_VISIBLE_PERCENT:
        return "the same"
    return f"{abs(gain_percent):.1f}% {'shorter' if gain_percent > 0 else 'longer'}"


def _describe_passenger_effects(
    problem: RetimingProblem, metrics: Mapping[str, float], shares: PassengerShares
) -> Iterator[str]:
    improved_text, unchanged_text, worsened_text = map(format_share, shares)
    yield (
        f"Of the passengers, {improved_text} gain, {worsened_text} lose, "
        f"and {unchanged_text} stay within half a minute."
    )
    if (weighted_gain := metrics.get("weighted_gain_percent")) is not None:
        yield (
            f"With the weights for waiting, walking and changing, "
            f"it is {_format_gain(weighted_gain)}."
        )
    if (held_out_gain := metrics.get("held_out_gain_percent")) is not None:
        pairs_text = (
            "that are not in the demand file" if problem.evaluator.tabulated_demand else "held out"
        )
        journeys_text = "journeys" if weighted_gain is None else "weighted journeys"
        yield (
            f"On the pairs of stops {pairs_text}, which the search never sees, "
            f"{journeys_text} are {_format_gain(held_out_gain)}."
        )


def _describe_fleet(metrics: Mapping[str, float]) -> str:
    baseline_count = int(metrics["vehicles_today"])
    vehicle_count = int(metrics["vehicles"])
    comparison_text = (
        "as today" if vehicle_count == baseline_count else f"against {baseline_count:,} today"
    )
    return f"It needs {format_count(vehicle_count, 'vehicle')}, {comparison_text}."


def _describe_shifts(problem: RetimingProblem, shifts: Int64Array) -> Iterator[str]:
    shifted_count = int(np.count_nonzero(shifts))
    series_runs = problem.trip_instances.series_runs
    yield (
        f"{format_count(shifted_count, 'trip')} {'moves' if shifted_count == 1 else 'move'}, "
        f"by up to {format_metric(abs(shifts).max() / 60)} min."
    )
    if irregular_count := sum(bool(np.ptp(shifts[runs])) for runs in series_runs):
        yield (
            f"The clock face is lost in {irregular_count:,} "
            f"of {len(series_runs):,} regular series, "
            "whose trips move by different amounts."
        )
    elif series_runs:
        yield "Every regular series keeps its clock face."


def _describe_demand_source(problem: RetimingProblem) -> str:
    if problem.evaluator.tabulated_demand:
        return describe_demand(problem)
    return "The passengers are made up: each stop has them in proportion to its calls."


def _describe_assumptions(problem: RetimingProblem) -> Iterator[str]:
    yield f"This is for {problem.date:%A} {problem.date}, {format_window(problem)}."
    yield "A journey lasts from coming to the first stop, at any minute, to reaching the last."
    yield describe_sample(problem)
