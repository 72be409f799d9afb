"""Explanations of why a problem has no feasible voyage."""

import numpy as np

from clockface import Explanation
from clockface.instances import Inquiry

from .bounds import CostToGoBounds
from .network import UNREACHABLE, ShipNetwork
from .problem import NAME, ShipProblem, Voyages
from .simd import VECTOR_WIDTH
from .stages import build_stages


def explain_infeasibility(
    problem: ShipProblem, options: Inquiry
) -> Explanation[ShipProblem, Voyages]:
    """Decide whether `problem` is feasible, and give the reason if it is not."""
    options.validate_no_protection(NAME)
    network = ShipNetwork(problem)
    reason = _explain_unreachable_port(network) or _explain_missing_voyage(network)
    return Explanation(
        problem=problem, status="infeasible" if reason else "feasible", reason=reason
    )


def _explain_unreachable_port(network: ShipNetwork) -> str:
    """Describe a port that cannot be served even with minimum arc times, or return ""."""
    problem = network.problem
    previous_port, departure = network.origin, 0
    start, deadline = problem.start, problem.start + problem.max_duration
    min_times = network.min_leg_times if problem.order == "fixed" else network.min_travel_times
    for port in *range(len(network.stop_timings)), network.destination:
        name = _format_port(network, port)
        arrival = departure + min_times[previous_port][port]
        if min_times[previous_port][port] >= UNREACHABLE:
            leg_text = f"from {_format_port(network, previous_port)} to {name}"
            return f"No arcs lead {leg_text} in time, at one speed between calls."
        prefix = f"The ship cannot reach {name} before {start + arrival}, but"
        if arrival > network.horizon:
            return f"{prefix} max_duration ends the voyage at {deadline}."
        if port == network.destination:
            break
        stop, timing = problem.stops[port], network.stop_timings[port]
        if stop.window and start + arrival > stop.window[1]:
            return f"{prefix} its window closes at {stop.window[1]}."
        if timing.window_start > network.horizon:
            return f"The window of {name} opens after max_duration ends the voyage at {deadline}."
        first_arrival = max(arrival, timing.window_start)
        ready_time = int(timing.ready_times[first_arrival : timing.window_end + 1].min())
        if ready_time > timing.latest_departure:
            return (
                f"The ship must leave {name} by {start + timing.latest_departure}, "
                f"but is not ready until {start + ready_time}."
            )
        if problem.order == "fixed":
            previous_port, departure = port, ready_time
    return ""


def _explain_missing_voyage(network: ShipNetwork) -> str:
    """Test feasibility exactly, and return the reason for infeasibility or ""."""
    stages = build_stages(network)
    if not stages:
        return (
            "No order of calls keeps every window, latest departure and max_duration, even if each "
            "arc takes its least time."
        )
    bounds = CostToGoBounds(network, stages, np.ones((2, VECTOR_WIDTH)))
    if np.isfinite(bounds.min_totals[0]):
        return ""
    summary = "No voyage makes all calls and ends in time"
    if network.problem.order == "fixed":
        dead_end_ports = (
            port
            for port in range(len(network.stop_timings))
            if ((1 << port) - 1, port) not in bounds.arrival_costs
        )
        name = _format_port(network, max(dead_end_ports, default=network.origin))
        summary = f"No voyage gets from {name} to its end in time"
    return (
        f"{summary}. The least times of the arcs would allow it, but the ship waits only at calls, "
        "enters an arc only while it is open, and cannot pass a due stop or the destination."
    )


def _format_port(network: ShipNetwork, port: int) -> str:
    return repr(network.problem.nodes[network.port_nodes[port]])
