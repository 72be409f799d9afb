"""Plot of the calls at the busiest station, and of transfer waits before and after."""

from collections import Counter
from pathlib import Path

lazy from matplotlib.axes import Axes

from ..instances.transfers import Service, TransferProblem
from ..instances.transfers.checker import check_services, compute_doubled_waits, parse_services
from ..instances.transfers.problem import Services
from .figures import (
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    format_metric,
    label_rows,
    new_figure,
    short_name,
)

MAX_PLOTTED_LINES = 12
MAX_PLOTTED_TRANSFERS = 15


def write_plot(problem: TransferProblem, solution: Services, path: Path) -> None:
    """Write a plot of the calls and transfer waits of `solution` to `path`."""
    services = parse_services(problem, solution)
    check_result = check_services(problem, solution)
    total_wait, baseline_wait = map(
        format_metric, (check_result.objective, check_result.figures["baseline"])
    )
    title = f"Total waiting {total_wait} (today: {baseline_wait})"
    station, calls = _find_busiest_station(problem)
    heights = [1 + 0.35 * len(calls), 1 + 0.25 * min(len(problem.transfers), MAX_PLOTTED_TRANSFERS)]
    with new_figure(path, title, 1.6 + sum(heights)) as figure:
        call_axes, wait_axes = figure.subplots(2, height_ratios=heights)
        if calls:
            call_axes.set_title(f"Vehicles at {short_name(station)}, where most passengers change")
        _draw_station_calls(call_axes, problem, services, calls)
        _draw_waits(wait_axes, problem, services)
        add_legend(figure, [call_axes, wait_axes])


def _find_busiest_station(problem: TransferProblem) -> tuple[str, list[tuple[int, int]]]:
    """Return the station with the most transfers, and its busiest (line, stop) index pairs."""
    call_loads_by_station: dict[str, Counter[tuple[int, int]]] = {}
    for feeder, feeder_stop, onward, onward_stop, _, passengers in problem.transfers:
        call_loads = call_loads_by_station.setdefault(
            str(problem.lines[feeder].stops[feeder_stop].station), Counter()
        )
        call_loads.update(
            dict.fromkeys([(feeder, feeder_stop), (onward, onward_stop)], round(passengers))
        )
    station = max(
        call_loads_by_station, key=lambda name: call_loads_by_station[name].total(), default=""
    )
    return station, sorted(
        call
        for call, _ in call_loads_by_station.get(station, Counter()).most_common(MAX_PLOTTED_LINES)
    )


def _draw_station_calls(
    axes: Axes, problem: TransferProblem, services: list[Service], calls: list[tuple[int, int]]
) -> None:
    """Draw the arrivals and departures of `calls`, which are (line, stop) index pairs."""
    headways = [services[line_index].headway for line_index, _ in calls] or [1]
    time_span = max(2 * max(headways), 4 * min(headways))
    for row_index, (line_index, stop_index) in enumerate(calls):
        (headway, offset, extra_dwells) = services[line_index]
        stop = problem.lines[line_index].stops[stop_index]
        first_arrival = (offset + stop.arrival + sum(extra_dwells[:stop_index])) % headway
        for arrival in range(first_arrival - headway, time_span + 1, headway):
            departure = arrival + stop.dwell + extra_dwells[stop_index]
            axes.plot([arrival, departure], [row_index] * 2, color=BLUE, lw=3)
            axes.plot(arrival, row_index, "o", color="white", mec=BLUE, ms=10, label="arrives")
            axes.plot(departure, row_index, ">", color=BLUE, ms=6, label="leaves")
    row_labels = [
        f"{short_name(problem.lines[line_index].id)}, every {services[line_index].headway}"
        for line_index, _ in calls
    ]
    label_rows(axes, row_labels, "Line")
    axes.set(xlim=(-0.02 * time_span, 1.02 * time_span), xlabel="Time")
    axes.locator_params("x", integer=True)


def _draw_waits(axes: Axes, problem: TransferProblem, services: list[Service]) -> None:
    """Draw the mean wait of the largest transfers, in the baseline and with `services`."""
    baseline_waits = compute_doubled_waits(problem, [line.baseline for line in problem.lines])
    rows = zip(
        problem.transfers, baseline_waits, compute_doubled_waits(problem, services), strict=True
    )
    row_labels = []
    for row_index, (transfer, doubled_baseline_wait, doubled_wait) in enumerate(
        sorted(rows, key=lambda row: -row[0].passengers)[:MAX_PLOTTED_TRANSFERS]
    ):
        feeder = problem.lines[transfer.feeder_line]
        onward = problem.lines[transfer.onward_line]
        station = feeder.stops[transfer.feeder_stop].station
        passenger_text = format_metric(float(transfer.passengers))
        row_labels.append(
            f"{short_name(feeder.id)} to {short_name(onward.id)} "
            f"at {short_name(station)} ({passenger_text})"
        )
        axes.plot([doubled_baseline_wait / 2, doubled_wait / 2], [row_index] * 2, color=GREY, lw=1)
        axes.plot(doubled_baseline_wait / 2, row_index, "s", color=GREY, ms=8, label="wait today")
        axes.plot(doubled_wait / 2, row_index, "D", color=ORANGE, ms=6, label="wait in this plan")
    label_rows(axes, row_labels, "Transfer (passengers)")
    axes.set(xlabel="Mean wait, after the walk", title="The largest transfers")
