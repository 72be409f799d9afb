"""A plot of the events' origin queues over time, and of the busiest greens with their inflows."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from clockface.reports import COLOURS, new_figure, short_name

from .checker import TrafficSimulation, simulate_plan
from .problem import EventPlan, EventSignalsProblem

MAX_PLOTTED_ARCS = 30
MAX_PLOTTED_EVENTS = 5
BLUE, ORANGE, GREEN, RED, GREY, _ = COLOURS
LIGHT_GREEN = "#cdeadd"


def write_plot(problem: EventSignalsProblem, plan: EventPlan, path: Path) -> None:
    """Write the plot of `plan` to `path`."""
    cycle_simulation, alpha, drain_simulation = simulate_plan(problem, plan)
    volumes = {arc_id: series.sum() for arc_id, series in cycle_simulation.arc_inflows.items()}
    arcs = problem.signals or problem.arcs
    busiest_ids = set(sorted(arcs, key=lambda arc_id: -volumes.get(arc_id, 0))[:MAX_PLOTTED_ARCS])
    arc_ids = [arc_id for arc_id in arcs if arc_id in busiest_ids]
    arc_ids.sort(key=lambda arc_id: arcs[arc_id].junction or "")
    cost = sum(result.cost for result in cycle_simulation.flow_results.values())
    title = f"Total cost {cost:,.0f} s"
    heights = [1.2 + 0.28 * len(arc_ids)]
    if problem.events:
        title += f", alpha {alpha or 'infinite'}"
        if drain_simulation:
            heights.insert(0, 2.6)
    with new_figure(path, title, 0.8 + sum(heights)) as figure:
        panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if drain_simulation and problem.events:
            _draw_origin_queues(panels[0], problem, drain_simulation)
        _draw_greens(panels[-1], problem, plan, cycle_simulation, arc_ids)
        selection = "the"
        if len(arc_ids) < len(arcs):
            selection = f"the {len(arc_ids)} busiest of {len(arcs):,}"
        panels[-1].set_title(f"Cars that enter {selection} arcs. A full bar is the capacity")
        legend_colours = {"green": LIGHT_GREEN, "everyday traffic": BLUE, "event": ORANGE}
        handles = [Patch(color=colour, label=label) for label, colour in legend_colours.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _draw_origin_queues(
    axes: Axes, problem: EventSignalsProblem, simulation: TrafficSimulation
) -> None:
    """Draw the number of cars at the origin of each of the largest events, by second."""
    largest_events = sorted(problem.events, key=lambda event: -event.demand)[:MAX_PLOTTED_EVENTS]
    lines, labels = [], []
    for event, colour in zip(largest_events, (ORANGE, RED, GREEN, GREY, "black"), strict=False):
        result = simulation.flow_results[event.id]
        cars = np.append(event.demand, result.origin_queue)
        lines += axes.step(np.arange(len(cars)), cars, color=colour)
        labels.append(f"{short_name(event.id)}: drained at {result.draining_time:,} s")
    axes.legend(lines, labels, loc="upper right")
    axes.set(xlabel="Seconds since the event", ylabel="Cars", xlim=(0, None), ylim=(0, None))
    title = "Cars still at the origin"
    if len(problem.events) > MAX_PLOTTED_EVENTS:
        title += f" of the {MAX_PLOTTED_EVENTS} largest events"
    axes.set_title(title)


def _draw_greens(
    axes: Axes,
    problem: EventSignalsProblem,
    plan: EventPlan,
    simulation: TrafficSimulation,
    arc_ids: list[str],
) -> None:
    """Draw a row for each of `arc_ids` with its green, and its inflow as a share of capacity."""
    cycle = problem.cycle
    labels = []
    event_flows = [plan.flows[event.id].arcs for event in problem.events if event.id in plan.flows]
    for row, arc_id in enumerate(arc_ids):
        arc = problem.arcs[arc_id]
        start, duration = plan.greens.get(arc_id, (0, cycle))
        rate = arc.capacity / cycle or 1
        event_inflow = sum(
            (np.array(flow[arc_id]) for flow in event_flows if arc_id in flow), np.zeros(cycle)
        )
        layers = (
            ((np.arange(cycle) - start) % cycle < duration, LIGHT_GREEN),
            (simulation.arc_inflows[arc_id] / rate, BLUE),
            (event_inflow / rate, ORANGE),
        )
        for shares, colour in layers:
            tops = row + 0.4 - 0.8 * np.minimum(1, np.append(shares, 0))
            axes.fill_between(range(cycle + 1), row + 0.4, tops, step="post", color=colour, lw=0)
        needs_prefix = arc.junction is not None and not arc_id.startswith(f"{arc.junction} ")
        labels.append(short_name(f"{arc.junction}: {arc_id}" if needs_prefix else arc_id, 32))
    axes.set_yticks(range(len(arc_ids)), labels)
    axes.set(xlabel="Second of the cycle", xlim=(0, cycle), ylim=(len(arc_ids) - 0.4, -0.6))
