"""Generator of random platoon problems."""

import itertools
import random

from ..io.fields import Field
from ..values import convert_numpy_arguments
from .layouts import ALL_CONFLICT_LAYOUTS, LAYOUTS, find_layout_conflicts, get_layout_lanes
from .problem import PlatoonProblem

MAX_PLATOON_LENGTH = 9


@convert_numpy_arguments
def random_platoons(
    count: int, layout: str = "y-merge", *, load: float = 0.8, lanes: int = 4, seed: int = 0
) -> PlatoonProblem:
    """Generate platoons of 1 to 9 time units, distributed evenly over the lanes.

    Args:
        count: Number of platoons.
        layout: Name of the intersection layout, as in `PlatoonProblem`.
        load: Fraction of the time that the largest set of mutually conflicting lanes is occupied.
        lanes: Number of lanes, if `layout` is `merge`.
        seed: Random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    layout = Field(layout, "layout").among("layout", LAYOUTS)
    if layout in ALL_CONFLICT_LAYOUTS:
        lane_names = [f"lane{index + 1}" for index in range(ALL_CONFLICT_LAYOUTS[layout] or lanes)]
        max_clique_size = len(lane_names)
    else:
        lane_names = get_layout_lanes(layout)
        conflicts = set(find_layout_conflicts(layout, lane_names))
        max_clique_size = max(
            size
            for size in range(1, 6)
            for subset in itertools.combinations(lane_names, size)
            if set(itertools.combinations(subset, 2)) <= conflicts
        )
    utilisation = float(Field(load, "load").number(0.001))
    mean_gap = (1 + MAX_PLATOON_LENGTH) / 2 * max(0, max_clique_size / utilisation - 1)
    clear_times = dict.fromkeys(lane_names, 0)
    platoons = []
    for index in range(count):
        lane = lane_names[index % len(lane_names)]
        length = 1 + int(MAX_PLATOON_LENGTH * rng.random())
        release = clear_times[lane] + round(mean_gap * rng.expovariate(1))
        platoons.append({"id": f"p{index + 1}", "lane": lane, "release": release, "length": length})
        clear_times[lane] = release + length
    return PlatoonProblem(platoons, layout=layout, lanes=lane_names)
