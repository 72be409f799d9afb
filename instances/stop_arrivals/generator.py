"""Generator of random stop arrival problems."""

import random

from ..values import convert_numpy_arguments
from .problem import StopArrivalsProblem


@convert_numpy_arguments
def random_stop_arrivals(
    buses: int,
    *,
    order: str = "fixed",
    objective: str = "waiting",
    headway: int = 15,
    window: int = 30,
    breaks: float = 0.3,
    seed: int = 0,
) -> StopArrivalsProblem:
    """Generate buses with time windows, between fixed first and last arrivals.

    Args:
        buses: Number of buses, excluding the first and the last.
        order: `fixed` or `free`.
        objective: `waiting` or `max-min`.
        headway: Mean time between arrivals.
        window: Maximum width of a window.
        breaks: Fraction of buses with a second window, after a break of 30.
        seed: Random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    end = headway * (buses + 1)
    arrivals = [{"id": "first", "windows": [[0, 0]]}]
    for bus, time in enumerate(sorted(rng.randint(0, end) for _ in range(buses)), 1):
        width = rng.randint(0, window)
        window_start = time - rng.randint(0, width)
        windows = [[max(0, window_start), min(end, window_start + width)]]
        break_end = window_start + width + 30
        if rng.random() < breaks and break_end <= end:
            windows.append([break_end, min(end, break_end + rng.randint(0, window))])
        arrivals.append({"id": f"bus{bus}", "windows": windows})
    arrivals.append({"id": "last", "windows": [[end, end]]})
    return StopArrivalsProblem(arrivals, objective=objective, order=order)
