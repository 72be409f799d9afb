"""Gantt chart of platoon crossings, with one row per lane."""

from pathlib import Path

from ..instances.platoons import PlatoonProblem
from ..instances.platoons.checker import check_crossings
from ..instances.platoons.io import PLATOON_FORMAT
from ..instances.platoons.problem import CrossingTimes
from .figures import (
    BLUE,
    ORANGE,
    RED,
    add_legend,
    format_metric,
    label_rows,
    new_figure,
    short_name,
)

MAX_PLOTTED_PLATOONS = 60


def write_plot(problem: PlatoonProblem, solution: CrossingTimes, path: Path) -> None:
    """Write a chart of the crossings of `solution` around its largest delay to `path`."""
    check_result = check_crossings(problem, solution)
    rows = PLATOON_FORMAT.build_schedule_rows(problem, solution)
    max_delay_index = max(range(len(rows)), key=lambda index: rows[index]["delay"], default=0)
    start_index = max(
        0, min(max_delay_index - MAX_PLOTTED_PLATOONS // 2, len(rows) - MAX_PLOTTED_PLATOONS)
    )
    plotted_rows = rows[start_index : start_index + MAX_PLOTTED_PLATOONS]
    lanes = [lane for lane in problem.lanes if any(row["lane"] == lane for row in plotted_rows)]
    title = (
        f"Largest delay {format_metric(check_result.objective)} (first come, first served: "
        f"{format_metric(check_result.figures['first_come_first_served'])})"
    )
    with new_figure(path, title, 2.2 + 0.6 * len(lanes)) as figure:
        axes = figure.subplots()
        time_span = max(
            (row["crossing"] + row["length"] - plotted_rows[0]["crossing"] for row in plotted_rows),
            default=0,
        )
        for row in plotted_rows:
            lane_index = lanes.index(row["lane"])
            release, start, length = (float(row[key]) for key in ("release", "crossing", "length"))
            axes.barh(
                lane_index + 0.1,
                length,
                0.45,
                start,
                color=BLUE,
                edgecolor="white",
                label="in the intersection",
            )
            platoon_label = short_name(row["id"])
            if length > time_span * 0.009 * (1 + len(platoon_label)):
                axes.text(
                    start + length / 2,
                    lane_index + 0.1,
                    platoon_label,
                    color="white",
                    ha="center",
                    va="center",
                    size=8,
                )
            if row["delay"] > 0:
                has_max_delay = row["delay"] == rows[max_delay_index]["delay"]
                label = "longest wait" if has_max_delay else "waiting, from its arrival"
                axes.plot(
                    [release, start],
                    [lane_index - 0.4, lane_index - 0.13],
                    label=label,
                    color=RED if has_max_delay else ORANGE,
                    marker="o",
                    markevery=[0],
                    ms=4,
                )
        label_rows(axes, list(map(short_name, lanes)), "Lane")
        axes.use_sticky_edges = False
        axes.margins(x=0.02)
        axes.set_xlabel("Time")
        if len(plotted_rows) < len(rows):
            axes.set_title(
                f"The {len(plotted_rows)} platoons around the longest wait, of {len(rows):,}"
            )
        add_legend(figure, [axes])
