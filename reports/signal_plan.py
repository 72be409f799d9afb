"""Timing diagram of a signal plan."""

from pathlib import Path

from ..instances.signal_plan import SignalPlanProblem
from ..instances.signal_plan.checker import check_signal_plan
from ..instances.signal_plan.io import SIGNAL_PLAN_FORMAT
from ..instances.signal_plan.problem import Greens
from .figures import GREEN, GREY, RED, add_legend, format_metric, label_rows, new_figure, short_name


def write_plot(problem: SignalPlanProblem, solution: Greens, path: Path) -> None:
    """Write the green interval of each flow in `solution` to `path` as a timing diagram."""
    rows = SIGNAL_PLAN_FORMAT.build_schedule_rows(problem, solution)
    cycle = problem.cycle
    mean_wait = check_signal_plan(problem, solution).figures["mean_wait"]
    min_reserve = min(row["reserve"] for row in rows)
    title = (
        f"Cycle {cycle} s: mean wait {format_metric(mean_wait)} s, "
        f"smallest reserve {min_reserve:.2f}"
    )
    with new_figure(path, title, 2.2 + 0.34 * len(rows)) as figure:
        axes = figure.subplots()
        for row_index, row in enumerate(rows):
            start = row["start"]
            green_seconds = row["green"]
            axes.barh(row_index, cycle, 0.14, color=RED, label="red")
            green_intervals = [
                (start, min(green_seconds, cycle - start)),
                (0, start + green_seconds - cycle),
            ]
            for interval_start, length in (
                interval for interval in green_intervals if interval[1] > 0
            ):
                axes.barh(
                    row_index, length, 0.62, interval_start, color=GREEN, label="green, from and to"
                )
            interval_start, length = max(green_intervals, key=lambda interval: interval[1])
            is_wide = length > cycle / 12
            axes.text(
                interval_start + length / 2,
                row_index,
                f"{start} to {row['end']}",
                color="white" if is_wide else "black",
                ha="center",
                va="center",
                size=8,
            )
        label_rows(axes, [short_name(row["flow"]) for row in rows], "Flow")
        axes.set(xlim=(0, cycle), xlabel="Seconds into the cycle")
        right_axis = axes.secondary_yaxis("right")
        right_axis.set_yticks(
            range(len(rows)), [f"{row['green']} s green, needs {row['need']:.1f}" for row in rows]
        )
        right_axis.tick_params(length=0, colors=GREY)
        add_legend(figure, [axes])
