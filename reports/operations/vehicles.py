"""Summary, duty table and Gantt chart of vehicle blocks."""

from collections import Counter, defaultdict
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path

lazy from matplotlib import colormaps
lazy from matplotlib.collections import PolyCollection
lazy from matplotlib.ticker import MaxNLocator

from ...instances.io.times import format_short_time
from ...instances.operations.block_checker import get_deadhead_seconds
from ...instances.operations.vehicle_rules import VehicleRules
from ...instances.schedule.service_day import ServiceDay, VehicleBlocks
from ...instances.values import JsonObject, JsonRows
from ..figures import add_legend, label_rows, new_figure, short_name
from ..html.overview import format_count
from ..text import Abridged
from .summary import OperationsSummary

MAX_PLOTTED_VEHICLES = 300
MAX_LABELLED_VEHICLES = 60
MAX_PRINTED_ROWS = 10
_DEADHEAD_LABEL = "empty run"


def build_vehicle_summary(
    service_day: ServiceDay, rules: VehicleRules, blocks: VehicleBlocks
) -> OperationsSummary:
    """Return the summary of `blocks`, a minimum-fleet schedule of `service_day` under `rules`."""
    deadheads = _find_deadheads(service_day, rules, blocks)
    fleet_events = [
        (time, delta)
        for *_, start, end in service_day.trip_endpoints
        for time, delta in ((start, 1), (end, -1))
    ]
    metrics = {
        "vehicles": len(blocks),
        "trips": len(service_day.trips),
        "in_service_at_once": max(accumulate(delta for _, delta in sorted(fleet_events))),
        "empty_runs": len(deadheads),
        "empty_minutes": round(sum(deadheads.values()) / 60),
    }
    if sum(map(len, service_day.blocks)) == len(service_day.trips):
        metrics["vehicles_as_given"] = len(service_day.blocks)
    min_layover, max_layover = (
        aggregate(requirements.min_layover_seconds for requirements in rules.trip_requirements) / 60
        for aggregate in (min, max)
    )
    layover_text = f"{min_layover:g}" + (
        f" to {max_layover:g}" if max_layover > min_layover else ""
    )
    deadhead_text = "and may run empty" if rules.deadhead_times else "and never runs empty"
    vehicle_counts = Counter(rules.trip_requirements[block[0]].vehicle_type for block in blocks)
    trip_counts = Counter(requirements.vehicle_type for requirements in rules.trip_requirements)
    sentences = [
        f"A vehicle stands for {layover_text} min or more after each trip, {deadhead_text}. "
        f"It may go on with any line of its type: {', '.join(vehicle_counts)}."
    ]
    if input_block_count := metrics.get("vehicles_as_given"):
        sentences.append(f"The input's own turns need {input_block_count:,}.")
    return OperationsSummary(
        "vehicles",
        service_day.name,
        f"{format_count(len(blocks), 'vehicle')} can run the day's "
        f"{format_count(len(service_day.trips), 'trip')}, and it is proven that no fewer can.",
        sentences,
        metrics,
        {
            "fleet": [
                {
                    "type": vehicle_type,
                    "vehicles": vehicle_counts[vehicle_type],
                    "trips": trip_counts[vehicle_type],
                }
                for vehicle_type in vehicle_counts
            ],
            "days_of_the_vehicles": Abridged(
                (
                    _build_block_row(service_day, rules, vehicle, block)
                    for vehicle, block in enumerate(blocks, 1)
                ),
                MAX_PRINTED_ROWS,
            ),
        },
        partial(_write_plot, service_day, rules, blocks),
    )


def build_duty_rows(
    service_day: ServiceDay, rules: VehicleRules, blocks: VehicleBlocks
) -> JsonRows:
    """Return one row per trip and per deadhead in `blocks`."""
    rows = []
    deadheads = _find_deadheads(service_day, rules, blocks)
    stop_names = service_day.stop_names
    for vehicle, block in enumerate(blocks, 1):
        vehicle_cells = vehicle, rules.trip_requirements[block[0]].vehicle_type
        for position, trip in enumerate(block):
            first_stop, last_stop, departure, arrival = service_day.trip_endpoints[trip]
            trip_cells = service_day.trips[trip].id, service_day.trips[trip].line_name
            rows.append(
                (
                    *vehicle_cells,
                    *trip_cells,
                    stop_names[first_stop],
                    format_short_time(departure),
                    stop_names[last_stop],
                    format_short_time(arrival),
                )
            )
            if trip in deadheads:
                deadhead_start = arrival + rules.trip_requirements[trip].min_layover_seconds
                next_stop = service_day.trip_endpoints[block[position + 1]][0]
                deadhead_cells = (
                    format_short_time(deadhead_start),
                    stop_names[next_stop],
                    format_short_time(deadhead_start + deadheads[trip]),
                )
                rows.append(
                    (*vehicle_cells, "", _DEADHEAD_LABEL, stop_names[last_stop], *deadhead_cells)
                )
    columns = "vehicle", "type", "trip", "line", "from", "departure", "to", "arrival"
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _find_deadheads(
    service_day: ServiceDay, rules: VehicleRules, blocks: VehicleBlocks
) -> dict[int, int]:
    """Return the duration in seconds of each deadhead, keyed by the preceding trip's index."""
    return {
        trip: get_deadhead_seconds(service_day, rules, trip, next_trip) or 0
        for block in blocks
        for trip, next_trip in pairwise(block)
        if service_day.stop_terminals[service_day.trip_endpoints[trip][1]]
        != service_day.stop_terminals[service_day.trip_endpoints[next_trip][0]]
        and service_day.through_successors.get(trip) != next_trip
    }


def _build_block_row(
    service_day: ServiceDay, rules: VehicleRules, vehicle: int, block: list[int]
) -> JsonObject:
    (first_stop, _, departure, _) = service_day.trip_endpoints[block[0]]
    (_, last_stop, _, arrival) = service_day.trip_endpoints[block[-1]]
    return {
        "vehicle": vehicle,
        "type": rules.trip_requirements[block[0]].vehicle_type,
        "from": service_day.stop_names[first_stop],
        "departure": format_short_time(departure),
        "to": service_day.stop_names[last_stop],
        "arrival": format_short_time(arrival),
        "lines": ", ".join(dict.fromkeys(service_day.trips[trip].line_name for trip in block)),
        "trips": len(block),
    }


def _write_plot(
    service_day: ServiceDay, rules: VehicleRules, blocks: VehicleBlocks, path: Path
) -> None:
    """Write a Gantt chart of the first `MAX_PLOTTED_VEHICLES` of `blocks` to `path`."""

    plotted_blocks = blocks[:MAX_PLOTTED_VEHICLES]
    deadheads = _find_deadheads(service_day, rules, blocks[:MAX_PLOTTED_VEHICLES])
    bars_by_line = defaultdict(list)
    has_line_labels = len(plotted_blocks) <= MAX_LABELLED_VEHICLES
    trip_count = len(service_day.trips)
    title = f"{format_count(len(blocks), 'vehicle')} for {format_count(trip_count, 'trip')}"

    def build_bar_polygon(
        row_index: int, start: int, end: int, half_height: float
    ) -> list[tuple[float, float]]:
        corners = (
            (start, -half_height),
            (end, -half_height),
            (end, half_height),
            (start, half_height),
        )
        return [(time / 3600, row_index + y_offset) for time, y_offset in corners]

    with new_figure(
        path, title, 1.8 + len(plotted_blocks) * (0.2 if has_line_labels else 0.11)
    ) as figure:
        axes = figure.subplots()
        for row_index, trip in (
            (row_index, trip) for row_index, block in enumerate(plotted_blocks) for trip in block
        ):
            (_, _, start, end) = service_day.trip_endpoints[trip]
            line = service_day.trips[trip].line_name
            bars_by_line[line].append(build_bar_polygon(row_index, start, end, 0.4))
            if trip in deadheads:
                deadhead_start = end + rules.trip_requirements[trip].min_layover_seconds
                bars_by_line[""].append(
                    build_bar_polygon(
                        row_index, deadhead_start, deadhead_start + deadheads[trip], 0.15
                    )
                )
            label = short_name(line, 8)
            if has_line_labels and end - start >= 330 * len(label):
                axes.text((start + end) / 7200, row_index, label, ha="center", va="center", size=6)
        colours = [*colormaps["Set3"](range(12)), *colormaps["tab20"](range(1, 20, 2))]
        for line_index, (line, polygons) in enumerate(sorted(bars_by_line.items())):
            colour, label = (
                (colours[line_index % len(colours)], "") if line else ("black", _DEADHEAD_LABEL)
            )
            axes.add_collection(
                PolyCollection(polygons, fc=colour, ec="#555555", lw=0.3, label=label)
            )
        row_labels = [
            f"{short_name(rules.trip_requirements[block[0]].vehicle_type, 16)} {vehicle}"
            for vehicle, block in enumerate(plotted_blocks, 1)
        ]
        axes.autoscale_view()
        label_rows(axes, row_labels, "Vehicle")
        axes.tick_params(axis="y", labelsize=8 if has_line_labels else 6)
        axes.tick_params(axis="x", top=True, labeltop=True)
        axes.xaxis.set_major_locator(MaxNLocator(24, integer=True))
        axes.set_xlabel("Hour")
        axes.set_title(
            f"The first {len(plotted_blocks)} vehicles" if len(plotted_blocks) < len(blocks) else ""
        )
        add_legend(figure, [axes])
