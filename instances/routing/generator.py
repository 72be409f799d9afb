"""Random routing problems."""

import itertools
import math
import random

from ..periodic import PeriodicProblem
from ..values import convert_numpy_arguments
from .problem import RoutingProblem, StopEvent


@convert_numpy_arguments
def random_routing(lines: int, period: int = 60, *, seed: int = 0) -> RoutingProblem:
    """Generate a feasible problem: two-way lines on random grid paths, and demand between stops.

    Args:
        lines: The number of lines. The grid grows with it.
        period: The period of the network.
        seed: The random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    grid_size = 2 + math.isqrt(2 * lines)
    problem = RoutingProblem(PeriodicProblem(period, name=f"random-{seed}"), change_penalty=2)
    stops = [rng.randrange(grid_size * grid_size)]
    for line in range(1, lines + 1):
        route = [rng.choice(stops)]  # Starting at a served stop keeps the network connected.
        for _ in range(rng.randint(2, grid_size + 1)):
            if next_stops := _find_next_stops(route, grid_size):
                route += rng.sample(next_stops, 1)
        stops += route
        drive_times = [rng.randint(2, 2 + period // 6) for _ in route[1:]]
        _add_run(problem, route, drive_times, line, ">")
        _add_run(problem, route[::-1], drive_times[::-1], line, "<")
    for (event, stop_event), (onward_event, onward_stop_event) in itertools.product(
        problem.stop_events.items(), repeat=2
    ):
        is_change = (stop_event.kind, onward_stop_event.kind) == (
            "arrival",
            "departure",
        ) and stop_event.line != onward_stop_event.line
        if is_change and stop_event.stop == onward_stop_event.stop:
            problem.network.add_activity(event, onward_event, 2, period + 1, kind="change")
    for origin, destination in itertools.permutations(sorted(set(stops)), 2):
        problem.add_demand(origin, destination, int(rng.paretovariate(1.2)))
    return problem


def _find_next_stops(route: list[int], grid_size: int) -> list[int]:
    """Return the grid neighbours of the last stop of `route` that it has not visited."""
    row, column = divmod(route[-1], grid_size)
    neighbours = (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
    stops = [y * grid_size + x for y, x in neighbours if 0 <= y < grid_size and 0 <= x < grid_size]
    return [stop for stop in stops if stop not in route]


def _add_run(
    problem: RoutingProblem, route: list[int], drive_times: list[int], line: int, direction: str
) -> None:
    """Add the events, drives and waits of one `direction` of `line` along `route`."""
    for leg, drive_time in enumerate(drive_times):
        event = len(problem.stop_events) + 1
        problem.add_stop_event(event, StopEvent("departure", route[leg], line, direction))
        problem.add_stop_event(event + 1, StopEvent("arrival", route[leg + 1], line, direction))
        problem.network.add_activity(event, event + 1, drive_time, drive_time + 1, kind="drive")
        if leg:
            problem.network.add_activity(event - 1, event, 1, 3, kind="wait")
