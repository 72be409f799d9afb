"""Generator of random signal plan problems."""

import itertools
import random

from ..values import convert_numpy_arguments
from .problem import SignalPlanProblem


@convert_numpy_arguments
def random_signal_plan(
    flows: int, *, phases: int = 4, cycle: int = 120, objective: str = "waiting", seed: int = 0
) -> SignalPlanProblem:
    """Generate a junction at which half of the pairs of flows from different phases conflict.

    Args:
        flows: Number of traffic flows.
        phases: Number of phases. The problem is feasible if the cycle has 20 s for each.
        cycle: Cycle time, in seconds.
        objective: `waiting` or `max-min`.
        seed: Random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    green_fraction = max(1, cycle // phases - 10) / cycle
    flow_records = []
    for index in range(flows):
        saturation = rng.randint(30, 60) / 100
        intensity = int(1000 * saturation * green_fraction * rng.uniform(0.2, 1)) / 1000
        flow_records.append(
            {
                "id": f"K{index + 1}",
                "intensity": intensity,
                "saturation": saturation,
                "min_green": 5,
            }
        )
    intergreens = [
        {"from": f"K{from_flow + 1}", "to": f"K{to_flow + 1}", "seconds": rng.randint(3, 8)}
        for first_flow, second_flow in itertools.combinations(range(flows), 2)
        if first_flow * phases // flows != second_flow * phases // flows and rng.random() < 0.5
        for from_flow, to_flow in ((first_flow, second_flow), (second_flow, first_flow))
    ]
    phase_flows = [
        [f"K{index + 1}" for index in range(flows) if index * phases // flows == phase]
        for phase in range(phases)
    ]
    return SignalPlanProblem(cycle, flow_records, phase_flows, intergreens, objective=objective)
