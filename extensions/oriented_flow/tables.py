"""The result tables of a flow: its arc loads, its lengths and its decomposition into walks."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from clockface.reports import Abridged

from .checker import TOLERANCE, ArcState, parse_lengths, parse_turns, round_amount
from .problem import OrientedFlow, OrientedFlowProblem

_MAX_PRINTED_ROWS = 20
_MAX_PRINTED_WALK_STEPS = 12
_MAX_ARCS_FOR_WALKS = 1000


class Walk(NamedTuple):
    """A source-sink walk in the decomposition of a flow."""

    amount: float
    """The flow on this walk."""
    steps: list[tuple[str, str]]
    """The pairs of arc id and orientation, from the source to the sink."""


def walks_of(problem: OrientedFlowProblem, flow: OrientedFlow) -> Iterator[Walk]:
    """Decompose the feasible `flow` into walks, and omit its circulations."""
    # The state None represents both the source and the sink, so a walk is a cycle through None.
    residual = defaultdict[ArcState | None, dict[ArcState | None, float]](dict)
    for state_in, state_out, amount in parse_turns(problem, flow):
        residual[state_in][state_out] = residual[state_in].get(state_out, 0) + amount
    epsilon = 0 if problem.integral else 1e-5 * TOLERANCE * sum(residual[None].values())
    while residual[None]:
        path_indices: dict[ArcState | None, int] = {}
        state = None
        while state not in path_indices and residual[state]:
            path_indices[state] = len(path_indices)
            state = max(residual[state], key=residual[state].__getitem__)
        states = list(path_indices)
        if (
            state not in path_indices
        ):  # A rounding error has left flow into a state with no outflow.
            del residual[states[-1]][state]
            continue
        turns = list(itertools.pairwise([*states[path_indices[state] :], state]))
        amount = min(residual[state_in][state_out] for state_in, state_out in turns)
        for state_in, state_out in turns:
            residual[state_in][state_out] -= amount
            if residual[state_in][state_out] <= epsilon:
                del residual[state_in][state_out]
        if state is None and amount > epsilon:
            steps = [
                (problem.arcs[arc].id, problem.orientations[orientation])
                for arc, orientation in filter(None, states)
            ]
            yield Walk(round_amount(amount), steps)


def compute_loads(problem: OrientedFlowProblem, flow: OrientedFlow) -> dict[ArcState, float]:
    """Return the positive loads of `flow`, sorted by arc and orientation."""
    loads = defaultdict[ArcState, float](float)
    for _, state_out, amount in parse_turns(problem, flow):
        if state_out and amount > 0:
            loads[state_out] += amount
    return dict(sorted(loads.items()))


def build_tables(
    problem: OrientedFlowProblem, flow: OrientedFlow
) -> dict[str, list[dict[str, object]]]:
    """Return the `flows` and `lengths` tables of `flow`, and `walks` if the network is small."""
    arcs = problem.arcs
    flow_rows: list[dict[str, object]] = [
        {
            "arc": arcs[arc].id,
            "orientation": problem.orientations[orientation],
            "flow": round_amount(load),
            "capacity": arcs[arc].capacity,
        }
        for (arc, orientation), load in compute_loads(problem, flow).items()
    ]
    lengths = parse_lengths(problem, flow)
    arc_lengths = [(arc, length) for arc, length in zip(arcs, lengths, strict=True) if length]
    arc_lengths.sort(key=lambda item: -item[0].capacity * item[1])
    length_rows: list[dict[str, object]] = [
        {"arc": arc.id, "length": length, "capacity": arc.capacity} for arc, length in arc_lengths
    ]
    tables: dict[str, list[dict[str, object]]] = {
        "flows": Abridged(flow_rows, _MAX_PRINTED_ROWS),
        "lengths": Abridged(length_rows, _MAX_PRINTED_ROWS),
    }
    if len(arcs) > _MAX_ARCS_FOR_WALKS:
        return tables
    walks = sorted(walks_of(problem, flow), reverse=True)
    walk_rows: list[dict[str, object]] = [
        {"arcs": [f"{arc_id} ({orientation})" for arc_id, orientation in steps], "amount": amount}
        for amount, steps in walks
    ]
    are_printable = all(len(walk.steps) <= _MAX_PRINTED_WALK_STEPS for walk in walks)
    return tables | {"walks": Abridged(walk_rows, _MAX_PRINTED_ROWS if are_printable else 0)}
