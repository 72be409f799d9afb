"""JSON and text formats of an infeasibility explanation."""

from collections.abc import Hashable

from ..instances.explanation import Explanation, Requirement
from ..instances.problem import BaseProblem
from ..instances.values import JsonObject
from .text import escape_control_characters


def serialize_explanation[P: BaseProblem, S](explanation: Explanation[P, S]) -> JsonObject:
    """Return `explanation` as a JSON object."""
    cycle = explanation.cycle
    return {
        "conflict": list(map(_serialise_conflict_member, explanation.conflict)),
        "pins": [{"event": event, "time": time} for event, time in explanation.pins.items()],
        "symmetries": [list(pair) for pair in explanation.symmetries],
        "conflict_is_minimal": explanation.conflict_is_minimal,
        "cycle": cycle and {"least": cycle.least, "most": cycle.most},
        "reason": explanation.reason,
        "repair": [
            bound_change._asdict() | {"activity": _serialise_conflict_member(bound_change.activity)}
            for bound_change in explanation.repair or ()
        ],
        "widening": explanation.widening,
        "repair_is_least": explanation.repair_is_least,
        "is_beyond_repair": explanation.is_beyond_repair,
    }


def format_requirement_conflict[P: BaseProblem, S](explanation: Explanation[P, S]) -> str:
    """Return the text of `explanation`, whose conflict consists of requirements."""
    reason = "\n".join(map(escape_control_characters, explanation.reason.split("\n")))
    if explanation.status == "feasible":
        return "The problem is feasible: it has a solution."
    if explanation.status == "unknown":
        return reason or "The run ended before a solution or a conflict was found."
    if not explanation.conflict:
        detail = reason or "The time ended before the cause was found."
        return f"The problem is infeasible. {detail}"
    lines = [
        f"  {requirement.text} ({requirement.path})"
        if isinstance(requirement, Requirement)
        else f"  {requirement}"
        for requirement in explanation.conflict
    ]
    return "\n".join(
        [
            "The problem is infeasible. These requirements clash:",
            *map(escape_control_characters, lines),
            reason,
        ]
    ).rstrip()


def _serialise_conflict_member(member: Hashable) -> JsonObject | Hashable:
    return member._asdict() if isinstance(member, Requirement) else member
