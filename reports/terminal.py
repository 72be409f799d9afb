"""Plot of the departures and queue of each destination, and of the terminal's total load."""

from pathlib import Path

lazy from matplotlib.axes import Axes

from ..instances.terminal import TerminalProblem
from ..instances.terminal.checker import check_departures, compute_queues, parse_departure_loads
from ..instances.terminal.problem import Departures
from .figures import BLUE, GREY, ORANGE, RED, add_legend, format_metric, new_figure, short_name

MAX_PLOTTED_DESTINATIONS = 12
MAX_PLOTTED_PERIODS = 180


def write_plot(problem: TerminalProblem, solution: Departures, path: Path) -> None:
    """Write stacked bar charts of the departing and waiting passengers of `solution` to `path`."""
    departure_loads = parse_departure_loads(problem, solution)
    check_result = check_departures(problem, solution)
    queues = compute_queues(problem, departure_loads)
    destination_count = min(len(departure_loads), MAX_PLOTTED_DESTINATIONS)
    period_count = min(problem.period_count, MAX_PLOTTED_PERIODS)
    periods = range(1, period_count + 1)
    has_total = len(departure_loads) > 1 or any(problem.terminal_capacity)
    title = (
        f"{check_result.figures['vehicles']:,} vehicles, "
        f"mean wait {format_metric(check_result.figures['mean_wait'])} periods, "
        f"total cost {format_metric(check_result.objective)}"
    )
    row_count = destination_count + has_total
    with new_figure(path, title, 2.2 + row_count * (1.5 if row_count < 5 else 0.85)) as figure:
        subplots = list(figure.subplots(row_count, sharex=True, squeeze=False)[:, 0])
        for destination_index, axes in enumerate(subplots[:destination_count]):
            axes.bar(
                periods,
                departure_loads[destination_index][:period_count],
                0.8,
                color=BLUE,
                label="leave in a vehicle",
            )
            axes.bar(
                periods,
                queues[destination_index][:period_count],
                0.8,
                departure_loads[destination_index][:period_count],
                color=ORANGE,
                label="stay waiting",
            )
            _draw_capacity(
                axes, problem.vehicle_capacity[:period_count], GREY, "a vehicle's capacity"
            )
            axes.set_ylabel(
                f"to {short_name(problem.destinations[destination_index])}",
                rotation=0,
                ha="right",
                va="center",
            )
        if has_total:
            subplots[-1].bar(
                periods,
                [sum(loads[period - 1] for loads in departure_loads) for period in periods],
                0.8,
                color=BLUE,
            )
            _draw_capacity(
                subplots[-1],
                problem.terminal_capacity[:period_count],
                RED,
                "the terminal's capacity",
            )
            subplots[-1].set_ylabel("all who leave", rotation=0, ha="right", va="center")
        for axes in subplots:
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
            for axis in axes.xaxis, axes.yaxis:
                axis.get_major_locator().set_params(integer=True)
        truncation_notes = []
        if destination_count < len(departure_loads):
            truncation_notes.append(f"the first {destination_count} destinations")
        if period_count < problem.period_count:
            truncation_notes.append(f"the first {period_count} periods")
        title_suffix = f", for {' and '.join(truncation_notes)}" if truncation_notes else ""
        subplots[0].set_title(f"Passengers in each period{title_suffix}")
        subplots[-1].set(xlabel="Period", xlim=(0.4, period_count + 0.6))
        add_legend(figure, subplots)


def _draw_capacity(axes: Axes, capacities: list[int | None], colour: str, label: str) -> None:
    """Draw `capacities`, one per period, as a step line. None means unlimited."""
    if any(capacity is not None for capacity in capacities):
        heights = [float("nan") if capacity is None else capacity for capacity in capacities]
        edges = [period + 0.5 for period in range(len(heights) + 1)]
        axes.stairs(heights, edges, baseline=None, color=colour, ls="--", label=label)
