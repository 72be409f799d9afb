"""The independent checker of a flow's turns and of the bound that its arc lengths certify."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from clockface import InputError, Verdict, Violation
from clockface.instances import Field

from .problem import OrientedFlow, OrientedFlowProblem, Turn

TOLERANCE = 1e-9  # relative; it does not apply to the amounts of an integral flow
_MAX_AMOUNT = 10**30

ArcState = tuple[int, int]  # (arc index, orientation index)


class IndexedTurn(NamedTuple):
    """A `Turn` with indices instead of ids. A state is None at the source or the sink."""

    state_in: ArcState | None
    state_out: ArcState | None
    amount: float


def check_flow(problem: OrientedFlowProblem, flow: OrientedFlow) -> Verdict:
    """Return the value and the violations of `flow`, and the upper bound from its lengths."""
    turns = parse_turns(problem, flow)
    value = math.fsum(turn.amount for turn in turns if turn.state_in is None)
    violations = [*_check_turns(problem, flow, turns), *_check_arcs(problem, turns, value)]
    lengths = parse_lengths(problem, flow)
    metrics = {}
    distance = _compute_min_walk_length(problem, lengths)
    if flow.lengths and distance < 1 - TOLERANCE:
        message = f"the lengths prove no bound: a walk is {distance:.10g} long, which is below 1"
        violations.append(Violation("lengths", (), message))
    elif distance > 0:
        capacities = (
            math.floor(arc.capacity) if problem.integral else arc.capacity for arc in problem.arcs
        )
        volume = math.fsum(
            capacity * length for capacity, length in zip(capacities, lengths, strict=True)
        )
        bound = volume / distance
        # The margin prevents a rounding error from lowering the bound by 1.
        integer_bound = math.floor(bound * (1 + 1e-12))
        metrics["bound_by_lengths"] = integer_bound if problem.integral else round_amount(bound)
    return Verdict(round_amount(value), tuple(violations), metrics)


def round_amount(amount: float) -> float:
    """Round `amount` to 10 significant digits, so that three thirds give 1. Keep integers exact."""
    rounded_amount = float(amount if amount == int(amount) else f"{amount:.10g}")
    return int(rounded_amount) if rounded_amount.is_integer() else rounded_amount


def parse_turns(problem: OrientedFlowProblem, flow: OrientedFlow) -> list[IndexedTurn]:
    """Validate the ids and amounts in `flow.turns`, and convert the ids to indices."""
    if not isinstance(flow, OrientedFlow):
        raise InputError(f"solution must be an OrientedFlow, got {type(flow).__name__}")
    arcs, orientations = problem.arc_indices, problem.orientation_indices

    # Creating a `Field` for every value would be slow, so both parsers have a fast path.
    def parse_state(index: int, arc_id: object, orientation_id: object) -> ArcState | None:
        if arc_id is None and orientation_id is None:
            return None
        if (arc := arcs.get(str(arc_id))) is None:
            arc = arcs[Field(arc_id, f"turns[{index}]").among("arc", arcs)]
        if (orientation := orientations.get(str(orientation_id))) is None:
            field = Field(orientation_id, f"turns[{index}]")
            orientation = orientations[field.among("orientation", orientations)]
        return arc, orientation

    def parse_amount(index: int, amount: float) -> float:
        if type(amount) is float and abs(amount) <= _MAX_AMOUNT:
            return amount
        return Field(amount, f"turns[{index}]").real(-_MAX_AMOUNT, _MAX_AMOUNT)

    return [
        IndexedTurn(
            parse_state(index, arc_in, orientation_in),
            parse_state(index, arc_out, orientation_out),
            parse_amount(index, amount),
        )
        for index, (arc_in, orientation_in, arc_out, orientation_out, amount) in enumerate(
            flow.turns
        )
    ]


def parse_lengths(problem: OrientedFlowProblem, flow: OrientedFlow) -> list[float]:
    """Validate `flow.lengths`, and return them by arc index, with 0 for omitted arcs."""
    lengths = [0.0] * len(problem.arcs)
    for arc_id, length in flow.lengths.items():
        arc = problem.arc_indices[Field(arc_id, "lengths").among("arc", problem.arc_indices)]
        lengths[arc] = Field(length, f"lengths[{arc_id!r}]").real()
    return lengths


def _check_turns(
    problem: OrientedFlowProblem, flow: OrientedFlow, turns: list[IndexedTurn]
) -> Iterator[Violation]:
    """Yield a violation for each invalid item of `turns`, which is parallel to `flow.turns`."""
    for index, indexed_turn in enumerate(turns):
        if (violation := _find_turn_violation(problem, indexed_turn)) is not None:
            requirement, message = violation
            turn = Turn(*flow.turns[index])
            ids = tuple(arc_id for arc_id in (turn.arc_in, turn.arc_out) if arc_id is not None)
            yield Violation(requirement, ids, f"turns[{index}]: {message}")


def _find_turn_violation(problem: OrientedFlowProblem, turn: IndexedTurn) -> tuple[str, str] | None:
    """Return the first requirement that `turn` violates, with a message, or None."""
    state_in, state_out, amount = turn
    arcs = problem.arcs
    if amount < 0:
        return "amount", f"the amount {amount:.10g} is below 0"
    if problem.integral and not amount.is_integer():
        return "integral", f"the amount {amount} is not an integer"
    if state_in and state_out:
        arc_in, arc_out = arcs[state_in[0]], arcs[state_out[0]]
        if arc_in.head != arc_out.tail:
            return "turn", f"{arc_out.id!r} does not begin where {arc_in.id!r} ends"
        change = problem.changes.get(state_in[0], {}).get(state_out[0], problem.identity_change)
        if state_out[1] not in change[state_in[1]]:
            label_in = _format_state(problem, state_in)
            return "transition", f"{label_in} cannot become {_format_state(problem, state_out)}"
    elif state_out:
        if (arcs[state_out[0]].tail, state_out[1]) != (problem.source, problem.source_orientation):
            return "source", f"no walk may begin with {_format_state(problem, state_out)}"
    elif state_in:
        if (arcs[state_in[0]].head, state_in[1]) != (problem.sink, problem.sink_orientation):
            return "sink", f"no walk may end with {_format_state(problem, state_in)}"
    else:
        return "turn", "the turn has no arc"
    return None


def _check_arcs(
    problem: OrientedFlowProblem, turns: list[IndexedTurn], value: float
) -> Iterator[Violation]:
    """Yield the conservation and capacity violations of `turns`, whose total flow is `value`."""
    signed_amounts = defaultdict[ArcState, list[float]](list)  # outflow is negative
    loads = [0.0] * len(problem.arcs)
    for state_in, state_out, amount in turns:
        if state_in:
            signed_amounts[state_in].append(-amount)
        if state_out:
            signed_amounts[state_out].append(amount)
            loads[state_out[0]] += amount
    tolerance = 0 if problem.integral else TOLERANCE
    balances = {state: math.fsum(amounts) for state, amounts in signed_amounts.items()}
    excesses = {state: balance for state, balance in balances.items() if balance}
    # The tolerance limits the sum, so that many small excesses cannot add up to additional flow.
    max_total_excess = tolerance * abs(value)
    if max_total_excess < math.fsum(map(abs, excesses.values())):
        for state, excess in excesses.items():
            if abs(excess) > max_total_excess / len(excesses):
                direction = "enters than leaves" if excess > 0 else "leaves than enters"
                message = f"{_format_state(problem, state)}: {abs(excess):.10g} more {direction}"
                yield Violation("conservation", (problem.arcs[state[0]].id,), message)
    for arc, load in zip(problem.arcs, loads, strict=True):
        if load > arc.capacity * (1 + tolerance):
            message = f"{arc.id!r} carries {load:.12g}, and has a capacity of {arc.capacity}"
            yield Violation("capacity", (arc.id,), message)


def _compute_min_walk_length(problem: OrientedFlowProblem, lengths: list[float]) -> float:
    """Return the length of the shortest source-sink walk under `lengths`, or infinity.

    This is Dijkstra's algorithm on arc states. An arc's length does not depend on its predecessor,
    so the first label of a state is final.
    """
    arcs = problem.arcs
    outgoing_arcs = defaultdict[str, list[int]](list)
    for index, arc in enumerate(arcs):
        outgoing_arcs[arc.tail].append(index)
    heap = sorted(
        (lengths[index], index, problem.source_orientation)
        for index in outgoing_arcs[problem.source]
    )
    visited_states = {(index, orientation) for _, index, orientation in heap}
    # This holds, by node and orientation, the arcs that no default transition has reached yet.
    pending_arcs: dict[tuple[str, int], list[int]] = {}
    while heap:
        distance, arc_in, orientation = heapq.heappop(heap)
        node = arcs[arc_in].head
        if (node, orientation) == (problem.sink, problem.sink_orientation):
            return distance
        changes = problem.changes.get(arc_in, {})
        candidates = pending_arcs.get((node, orientation), outgoing_arcs[node])
        pending_arcs[node, orientation] = [arc_out for arc_out in candidates if arc_out in changes]
        successors = [(arc_out, orientation) for arc_out in candidates if arc_out not in changes]
        successors += [
            (arc_out, orientation_out)
            for arc_out, change in changes.items()
            for orientation_out in change[orientation]
        ]
        for state in successors:
            if state not in visited_states:
                visited_states.add(state)
                heapq.heappush(heap, (distance + lengths[state[0]], *state))
    return math.inf


def _format_state(problem: OrientedFlowProblem, state: ArcState) -> str:
    return f"{problem.orientations[state[1]]!r} on {problem.arcs[state[0]].id!r}"
