"""A generator of random container yards."""

import math
import random
from collections import defaultdict
from typing import NamedTuple

from clockface.instances import Field

from .problem import MAX_ARCS, OrientedFlowProblem


class YardParameters(NamedTuple):
    """Capacities and turning facilities of a generated yard."""

    lane_capacity_range: tuple[int, int] = 4, 20
    """Inclusive limits of the random capacity of a lane or turning loop."""
    gate_capacity: int = 60
    """Capacity of each arc from the quay and to the stacks."""
    loops_per_row: float = 1.5
    """Turning loops for each row of the grid."""
    wyes_per_row: float = 0.1
    """Crossings at which a container can turn round, for each row of the grid."""


YARD_PARAMETERS = YardParameters()


def random_oriented_flow(
    arcs: int, *, integral: bool = False, seed: int = 0
) -> OrientedFlowProblem:
    """Generate a square grid of lanes, with the quay in the west and the stacks in the east.

    Every container must arrive in the opposite orientation. Westward lanes are driven in reverse,
    so the flips at their two ends cancel. A few crossings are wyes, which allow any orientation.
    All other containers need a turning loop, which leads back west, so they cross the same section
    twice. The flow is therefore well below the ordinary maximum flow.

    Args:
        arcs: The number of arcs, at least 50.
        integral: True if each walk must carry an integer amount.
        seed: The random seed.
    """
    arc_count = Field(arcs, "arcs").whole(50, MAX_ARCS)
    rng = random.Random(int(seed))
    capacity_range = YARD_PARAMETERS.lane_capacity_range
    gate_capacity = YARD_PARAMETERS.gate_capacity
    width = math.isqrt(arc_count // 4)
    positions = {f"{x}/{y}": (x, y) for x in range(width) for y in range(width)}
    grid_lanes = [
        (node, f"{x + dx}/{y + dy}", rng.randint(*capacity_range), dx < 0)
        for node, (x, y) in positions.items()
        for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1))
        if f"{x + dx}/{y + dy}" in positions
    ]
    lanes = grid_lanes + [("quay", f"0/{y}", gate_capacity, False) for y in range(width)]
    lanes += [(f"{width - 1}/{y}", "stacks", gate_capacity, False) for y in range(width)]
    loop_count = round(YARD_PARAMETERS.loops_per_row * width)
    # Parallel copies of grid lanes bring the total to `arc_count`.
    lanes += rng.choices(grid_lanes, k=arc_count - len(lanes) - loop_count)
    arc_rows: list[dict[str, object]] = []
    incoming_arcs = defaultdict[str, list[tuple[str, bool]]](list)
    outgoing_arcs = defaultdict[str, list[tuple[str, bool]]](list)

    def add_arc(
        tail: str, head: str, capacity: int, starts_reversed: bool, ends_reversed: bool
    ) -> None:
        arc_id = f"a{len(arc_rows) + 1}"
        arc_rows.append({"id": arc_id, "from": tail, "to": head, "capacity": capacity})
        outgoing_arcs[tail].append((arc_id, starts_reversed))
        incoming_arcs[head].append((arc_id, ends_reversed))

    for tail, head, capacity, is_reversed in lanes:
        add_arc(tail, head, capacity, is_reversed, is_reversed)
    for _ in range(loop_count):
        span = rng.randint(max(1, width // 4), max(1, 3 * width // 4))
        x, y = rng.randrange(span, width), rng.randrange(width)
        head_y = min(width - 1, max(0, y + rng.randint(-span // 2, span // 2)))
        add_arc(f"{x}/{y}", f"{x - span}/{head_y}", rng.randint(*capacity_range), False, True)
    wye_nodes = set(rng.sample(list(positions), int(YARD_PARAMETERS.wyes_per_row * width)))
    transitions = []
    for node in positions:
        for index, (arc_in, was_reversed) in enumerate(incoming_arcs[node]):
            for arc_out, is_reversed in outgoing_arcs[node]:
                if index == 0 and node in wye_nodes:
                    transitions.append({"in": arc_in, "out": arc_out, "change": "any"})
                elif was_reversed != is_reversed:
                    transitions.append({"in": arc_in, "out": arc_out, "change": "flip"})
    margin = 1 + width // 12
    positions |= {"quay": (-margin, width // 2), "stacks": (width - 1 + margin, width // 2)}
    node_rows = [{"id": node, "x": x, "y": y} for node, (x, y) in positions.items()]
    return OrientedFlowProblem(
        arc_rows, "quay", "stacks", "+", "-", transitions, integral=integral, nodes=node_rows
    )
