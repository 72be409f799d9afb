"""Plot of bus arrivals within their time windows, above the passenger queue length."""

from itertools import pairwise
from pathlib import Path

from ..instances.stop_arrivals import StopArrivalsProblem
from ..instances.stop_arrivals.checker import check_arrivals, parse_arrival_times
from ..instances.stop_arrivals.problem import ArrivalTimes
from .figures import (
    BLUE,
    GREY,
    ORANGE,
    PALE_BLUE,
    add_legend,
    format_metric,
    label_rows,
    new_figure,
    short_name,
)

MAX_PLOTTED_ARRIVALS = 40


def write_plot(problem: StopArrivalsProblem, solution: ArrivalTimes, path: Path) -> None:
    """Write a plot of the first arrivals of `solution` and the resulting queue to `path`."""
    timed_arrivals = zip(parse_arrival_times(problem, solution), problem.arrivals, strict=True)
    sorted_arrivals = sorted(timed_arrivals, key=lambda pair: pair[0])
    plotted_arrivals = sorted_arrivals[:MAX_PLOTTED_ARRIVALS]
    check_result = check_arrivals(problem, solution)
    min_gap = min(second[0] - first[0] for first, second in pairwise(sorted_arrivals))
    title = f"Mean wait {format_metric(check_result.figures['mean_wait'])}, smallest gap {min_gap}"
    bus_axes_height = 1 + 0.22 * len(plotted_arrivals)
    with new_figure(path, title, 3.4 + bus_axes_height) as figure:
        bus_axes, queue_axes = figure.subplots(2, sharex=True, height_ratios=[bus_axes_height, 2])
        for row_index, (time, arrival) in enumerate(plotted_arrivals):
            for window_start, window_end in arrival.windows:
                bus_axes.plot(
                    [window_start, window_end],
                    [row_index] * 2,
                    color=PALE_BLUE,
                    lw=9,
                    solid_capstyle="projecting",
                    label="allowed times",
                )
            bus_axes.plot(
                [time, time], [row_index, len(plotted_arrivals)], color=GREY, lw=0.5, ls=":"
            )
            bus_axes.plot(time, row_index, "o", color=BLUE, label="arrival")
            bus_axes.annotate(
                str(time),
                (time, row_index),
                (6, 0),
                textcoords="offset points",
                va="center",
                size=8,
            )
        label_rows(bus_axes, [short_name(arrival.id) for _, arrival in plotted_arrivals], "Bus")
        if len(plotted_arrivals) < len(sorted_arrivals):
            bus_axes.set_title(
                f"The first {len(plotted_arrivals)} of {len(sorted_arrivals):,} arrivals"
            )
        for (previous_time, _), (next_time, _) in pairwise(plotted_arrivals):
            peak_queue = float(problem.intensity) * (next_time - previous_time)
            queue_axes.fill(
                [previous_time, next_time, next_time], [0, peak_queue, 0], color=ORANGE, alpha=0.8
            )
            gap_label = (
                f"gap {next_time - previous_time}"
                if len(plotted_arrivals) <= 12
                else str(next_time - previous_time)
            )
            queue_axes.annotate(
                gap_label, (next_time, 0), (-2, 2), textcoords="offset points", ha="right", size=8
            )
        queue_axes.margins(y=0.15)
        queue_axes.set(
            xlabel="Time",
            ylabel="Passengers waiting",
            title="The queue. At its foot, the time since the last bus",
        )
        margin = 0.03 * (plotted_arrivals[-1][0] - plotted_arrivals[0][0] + 1)
        queue_axes.set(
            ylim=(0, None), xlim=(plotted_arrivals[0][0] - margin, plotted_arrivals[-1][0] + margin)
        )
        add_legend(figure, [bus_axes])
