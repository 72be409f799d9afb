"""Construction of greens that satisfy the minimum green times and the intergreens."""

import numpy as np
lazy from ortools.sat.python import cp_model

from .linear_program import IntArray
from .network import GreenArray, RoadArrays


class InfeasibleSignalsError(Exception):
    """Proof that the problem has no solution. The message is the reason, in planners' terms."""


def find_feasible_greens(network: RoadArrays) -> GreenArray:
    """Return feasible greens, which equal the baseline in each junction group where it is feasible.

    Raises:
        InfeasibleSignalsError: If `network.vary` allows no feasible greens.
    """
    greens = network.baseline_greens.copy()
    is_too_short = greens[:, 1] < network.min_greens
    if network.vary != "splits" and is_too_short.any():
        arc_id = network.arc_ids[int(is_too_short.argmax())]
        raise InfeasibleSignalsError(
            f"The current green of {arc_id!r} is shorter than its min_green, "
            f"and vary {network.vary} keeps its length."
        )
    greens[:, 1] = np.maximum(greens[:, 1], network.min_greens)
    for junctions, intergreens in network.group_junctions():
        from_arcs, to_arcs, min_gaps = intergreens.T
        gaps = (greens[to_arcs, 0] - greens[from_arcs, 0]) % network.cycle - greens[from_arcs, 1]
        if (gaps >= min_gaps).all():
            continue
        if network.vary == "nothing" or (network.vary == "offsets" and len(junctions) == 1):
            from_id, to_id = (
                network.arc_ids[arc] for arc in intergreens[np.argmax(gaps < min_gaps), :2]
            )
            raise InfeasibleSignalsError(
                f"The current greens of {from_id!r} and {to_id!r} violate their intergreen, "
                f"and vary {network.vary} cannot repair that."
            )
        if not _schedule_greens(network, greens, junctions, intergreens):
            raise InfeasibleSignalsError(
                f"The greens at {', '.join(map(repr, junctions))} do not fit into the cycle of "
                f"{network.cycle} s with their intergreens."
            )
    return greens


def _schedule_greens(
    network: RoadArrays, greens: GreenArray, junctions: list[str], intergreens: IntArray
) -> bool:
    """Schedule the `greens` of `junctions` in place with CP-SAT. Return False if infeasible."""
    model = cp_model.CpModel()
    cycle = network.cycle
    starts: dict[int, cp_model.LinearExpr] = {}
    for junction in junctions:
        offset = model.new_int_var(0, cycle - 1, "")
        for arc in network.junction_arcs[junction]:
            if network.vary == "splits":
                starts[arc] = model.new_int_var(0, cycle - 1, "")
                greens[arc, 1] = network.min_greens[arc]
            else:
                starts[arc] = offset + int(greens[arc, 0])
    # Fixing one start breaks the symmetry of shifting all greens by the same amount.
    reference_arc = min(starts)
    model.add(starts[reference_arc] == int(greens[reference_arc, 0]))
    for from_arc, to_arc, min_gap in intergreens.tolist():
        if from_arc < to_arc:
            start_gap = starts[to_arc] - starts[from_arc] + cycle * model.new_int_var(-2, 2, "")
            min_reverse_gap = network.intergreens[to_arc, from_arc]
            model.add(start_gap >= int(greens[from_arc, 1]) + min_gap)
            model.add(cycle - start_gap >= int(greens[to_arc, 1]) + min_reverse_gap)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.catch_sigint_signal = False
    if solver.solve(model) == cp_model.INFEASIBLE:
        return False
    for arc, start in starts.items():
        greens[arc, 0] = solver.value(start) % cycle
    return True
