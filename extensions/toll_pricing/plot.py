"""The plot of revenue by toll, and the table and plot of nature's best response."""

import math
from pathlib import Path

lazy from matplotlib.axes import Axes

from clockface.reports import COLOURS, new_figure

from .checker import check_toll, compute_best_response
from .problem import Toll, TollPricingProblem, to_builtin_number
from .thresholds import Thresholds, compute_exact_thresholds, count_paying_periods, is_feasible

BLUE, ORANGE, GREEN, RED, GREY, PALE = COLOURS
MAX_CURVE_POINTS = 2000
MAX_MARKERS = 80


def build_response_table(
    problem: TollPricingProblem, toll: Toll
) -> dict[str, list[dict[str, object]]]:
    """Return the table `reply_of_nature`, with a row per cost level of the response to `toll`."""
    return {
        "reply_of_nature": [
            {
                "road_taken": "tolled" if level.pays_toll else "free",
                "periods": level.period_count,
                "cost_of_free_road": to_builtin_number(round(level.cost, 6)),
            }
            for level in compute_best_response(problem, toll)
        ]
    }


def write_plot(problem: TollPricingProblem, toll: Toll, path: Path) -> None:
    """Write the revenue curves and nature's response to `toll` to `path`."""
    revenue = check_toll(problem, toll).objective
    rounded_revenue = to_builtin_number(round(revenue, 2))
    title = f"A toll of {toll:,} earns {rounded_revenue:,} per period against nature"
    with new_figure(path, title, 5) as figure:
        revenue_axes, response_axes = figure.subplots(1, 2)
        _draw_revenue(revenue_axes, problem, toll)
        revenue_axes.plot(
            toll, revenue, "o", color=RED, markersize=8, clip_on=False, label="chosen toll"
        )
        _draw_response(response_axes, problem, toll)
        for axes in revenue_axes, response_axes:
            axes.set_ylim(bottom=0)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)


def _draw_revenue(axes: Axes, problem: TollPricingProblem, chosen_toll: Toll) -> None:
    """Draw the revenue by toll, both in the history and against nature."""
    curves: list[tuple[str, str, Thresholds]] = []
    if problem.savings:
        past_thresholds = sorted(math.floor(saving) + 1 for saving in problem.savings)
        curves.append(("in the history", GREY, past_thresholds))
    if is_feasible(problem):
        curves.append(("against nature", BLUE, compute_exact_thresholds(problem)))
    min_toll, max_toll = problem.cost_range
    # Tolls above the last threshold have no revenue, and would only compress the axis.
    last_thresholds = (thresholds[-1] for _, _, thresholds in curves)
    max_toll = min(max_toll, max(min_toll, chosen_toll, *last_thresholds))
    step = 1 + (max_toll - min_toll) // MAX_CURVE_POINTS
    tolls = sorted({*range(min_toll, max_toll, step), max_toll, chosen_toll})
    style = ".-" if len(tolls) <= MAX_MARKERS else "-"
    for label, colour, thresholds in curves:
        revenues = [
            toll * count_paying_periods(thresholds, toll) / len(thresholds) for toll in tolls
        ]
        axes.plot(tolls, revenues, style, color=colour, linewidth=1.2, label=label)
    axes.locator_params(axis="x", integer=True)
    axes.set(title="What each toll earns", xlabel="Toll", ylabel="Revenue per period")


def _draw_response(axes: Axes, problem: TollPricingProblem, toll: Toll) -> None:
    """Draw the cost levels of nature's response to `toll`, and the sorted past savings."""
    start = 0
    for period_count, cost, pays_toll in compute_best_response(problem, toll):
        end = start + period_count
        colour, description = (BLUE, "paying") if pays_toll else (ORANGE, "on the free road")
        rounded_cost = to_builtin_number(round(cost, 2))
        label = f"{period_count:,} {description}, at a cost of {rounded_cost:,}"
        axes.fill_between([start, end], cost, color=colour, alpha=0.3, linewidth=0)
        axes.hlines(cost, start, end, colour, linewidth=3, clip_on=False, label=label)
        start = end
    if problem.savings:
        savings = sorted(map(float, problem.savings))
        savings = savings[:: 1 + len(savings) // MAX_CURVE_POINTS]
        edges = [index * problem.periods / len(savings) for index in range(len(savings) + 1)]
        axes.stairs(savings, edges, baseline=None, color=GREY, label="the history's savings")
    axes.axhline(toll, color=RED, linestyle="--", label="chosen toll")
    axes.locator_params(axis="x", integer=True)
    axes.set(title="Nature's reply", xlim=(0, problem.periods))
    axes.set(xlabel="Periods, by rising cost", ylabel="Cost of the free road")
