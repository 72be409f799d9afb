"""Charts of a method comparison. A method has the same colour and marker in every chart."""

from pathlib import Path
from typing import Any

lazy from matplotlib.axes import Axes
lazy from matplotlib.figure import Figure
lazy from matplotlib.lines import Line2D

from ...instances.comparison.results import ComparisonResults, InstanceSummary, RunRecord
from ..figures import BLUE, GREEN, GREY, ORANGE, RED, downsample_points, new_figure, short_name
from . import curves

COLOURS = BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000"
MARKERS = "os^Dv"
MAX_TRACE_POINTS = 200  # Per run.
MAX_MARKERS = 25  # Per curve.
# The gap axis is linear up to this percentage, and logarithmic above it.
LINEAR_GAP_THRESHOLD = 1.0


def draw_cactus(comparison: ComparisonResults, path: Path) -> None:
    """Write cactus plots of the time to the target gap and the time to a proof to `path`."""
    target_title = f"Within {comparison.target_gap:g}% of the best, or proven"
    measures = {
        target_title: comparison.compute_seconds_to_target,
        "Proven optimal or infeasible": curves.get_seconds_to_proof,
    }
    max_run_count = max(map(len, comparison.records_by_method.values()))
    with new_figure(path, "Cactus plot", 4) as figure:
        for axes, title in zip(figure.subplots(1, 2), measures, strict=True):
            for method, seconds in curves.compute_sorted_values(
                comparison, measures[title]
            ).items():
                style = _get_line_style(comparison, method, len(seconds))
                axes.plot(range(1, len(seconds) + 1), seconds, **style)
            axes.set(
                title=title, xlabel="Runs", ylabel="Seconds for each", xlim=(0, max_run_count + 0.5)
            )
            axes.set_ylim(bottom=0)
            axes.locator_params(axis="x", integer=True)
            _annotate_if_empty(axes)
        _add_legend(figure, comparison)


def draw_profiles(comparison: ComparisonResults, path: Path) -> None:
    """Write the Dolan-Moré performance profile and the distribution of final gaps to `path`."""
    with new_figure(path, "Performance profile", 4) as figure:
        time_axes, gap_axes = figure.subplots(1, 2, sharey=True)
        time_axes.set_xscale("log", base=2)
        time_axes.xaxis.set_major_formatter("{x:g}")
        _draw_cumulative_distributions(
            time_axes, comparison, curves.compute_time_ratios(comparison), 1
        )
        title = f"Time to come within {comparison.target_gap:g}% of the best, or to a proof"
        time_axes.set(title=title, xlabel="Times the fastest method", ylabel="Share of the runs")
        gap_axes.set_xscale("symlog", linthresh=LINEAR_GAP_THRESHOLD)
        gap_axes.xaxis.set_major_formatter("{x:g}")
        _draw_cumulative_distributions(
            gap_axes, comparison, curves.compute_final_gaps(comparison), 0
        )
        gap_axes.set(title="Final objective", xlabel="Gap, %")
        _add_legend(figure, comparison)


def draw_progress(comparison: ComparisonResults, instance: InstanceSummary, path: Path) -> None:
    """Write the objective, bound and gap over time of each run on `instance` to `path`."""
    with new_figure(path, short_name(instance.name), 4) as figure:
        objective_axes, gap_axes = figure.subplots(1, 2, sharex=True)
        gap_axes.set_yscale("symlog", linthresh=LINEAR_GAP_THRESHOLD)
        gap_axes.yaxis.set_major_formatter("{x:g}")
        for record in comparison.records_by_instance[instance]:
            style = _get_line_style(comparison, record.method, 0) | {
                "markevery": [0, -1],
                "alpha": 0.8,
            }
            seconds, objectives = _extract_trace(record, 1)
            if seconds:
                objective_axes.step(seconds, objectives, where="post", **style)
                gaps = [comparison.compute_gap(instance, objective) for objective in objectives]
                gap_axes.step(seconds, gaps, where="post", **style)
            objective_axes.step(
                *_extract_trace(record, 2), where="post", color=style["color"], linestyle=":"
            )
        gap_axes.axhline(0, color=GREY, linewidth=0.6)
        title = "Objective of each run, and its bound dotted"
        objective_name = instance.objective_name
        objective_axes.set(
            title=title, xlabel="Seconds", ylabel=objective_name.replace("_", " ").capitalize()
        )
        gap_axes.set(title="The same objectives as gaps", xlabel="Seconds", ylabel="Gap, %")
        objective_axes.set_xlim(left=0)
        _annotate_if_empty(objective_axes)
        _add_legend(figure, comparison)


def _extract_trace(record: RunRecord, column: int) -> tuple[list[float], list[float]]:
    """Return the seconds and values of `column` (1: objective, 2: bound) in `record`'s trace."""
    trace = () if record.outcome.has_failed else record.outcome.trace
    points = [(point[0], value) for point in trace if (value := point[column]) is not None]
    points = downsample_points(points, MAX_TRACE_POINTS)
    return [seconds for seconds, _ in points], [value for _, value in points]


def _draw_cumulative_distributions(
    axes: Axes,
    comparison: ComparisonResults,
    curves_by_method: curves.CurvesByMethod,
    x_origin: float,
) -> None:
    """Draw, for each method, the fraction of its runs whose value is at most x."""
    x_values = [x_origin, *(value for values in curves_by_method.values() for value in values)]
    x_min = min(x_values)
    x_max = max(x_origin + 1, 1.2 * max(x_values))
    for method, values in curves_by_method.items():
        run_count = len(comparison.records_by_method[method])
        fractions = [rank / run_count for rank in (*range(len(values) + 1), len(values))]
        style = _get_line_style(comparison, method, len(fractions))
        axes.step([x_min, *values, x_max], fractions, where="post", **style)
    axes.set_ylim(-0.03, 1.03)


def _get_line_style(comparison: ComparisonResults, method: str, point_count: int) -> dict[str, Any]:
    method_index = list(comparison.records_by_method).index(method)
    return {
        "color": COLOURS[method_index % len(COLOURS)],
        "marker": MARKERS[method_index % len(MARKERS)],
        "markersize": 4,
        "markevery": 1 + point_count // MAX_MARKERS,
    }


def _annotate_if_empty(axes: Axes) -> None:
    if not any(len(line.get_path()) for line in axes.lines):
        axes.text(0.5, 0.5, "No run got there", transform=axes.transAxes, ha="center", color=GREY)


def _add_legend(figure: Figure, comparison: ComparisonResults) -> None:

    methods = list(comparison.records_by_method)
    handles = [Line2D([], [], **_get_line_style(comparison, method, 0)) for method in methods]
    labels = [short_name(method, longest=60) for method in methods]
    column_count = max(1, 130 // (8 + max(map(len, labels))))
    figure.legend(handles, labels, loc="outside lower center", ncols=column_count)
