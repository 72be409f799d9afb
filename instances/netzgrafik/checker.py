"""Check the leg shifts of a drawing, and compare its transfer waits with the baseline's."""

import itertools
from collections.abc import Iterator

from ..check_result import Verdict, Violation
from ..periodic import Timetable
from ..railway.side_constraints import check_core_problem
from .problem import Netzgrafik
from .sections import DirectedSection
from .violations import deduplicate_violations, iter_drawing_violations


def check_netzgrafik(plan: Netzgrafik, timetable: Timetable) -> Verdict:
    """Return the objective and metrics of `timetable`, and its new or worsened violations.

    Violations come from the railway model, independently of the network's activities. The network
    supplies only the objective.
    """
    objective = _compute_objective(plan, timetable)
    timing = plan.compute_timing(timetable)
    new_violations = deduplicate_violations(
        violation
        for violation in iter_drawing_violations(plan.drawing, plan.railway, timing)
        if not plan.baseline_tolerance.is_tolerated(violation)
    )
    violations = [violation.to_violation(plan.railway) for violation in new_violations]
    violations += _iter_shift_violations(plan, timetable)
    shifted_trainruns = {
        trainrun for leg, trainrun in plan.trainrun_by_leg.items() if timetable[leg] % 60
    }
    metrics = {
        "connections": len(plan.connections),
        "mean_transfer_wait": round(objective / (len(plan.connections) or 1), 4),
        "trainruns_moved": len(shifted_trainruns),
        "baseline": _compute_objective(plan, plan.baseline_timetable or {}),
    }
    return Verdict(objective, tuple(dict.fromkeys(violations)), metrics)


def _compute_objective(plan: Netzgrafik, timetable: Timetable) -> float:
    """Return the sum of the connections' mean waits under `timetable`, in minutes."""
    return plan.convert_objective(check_core_problem(plan.core_problem, timetable).objective)


def _iter_shift_violations(plan: Netzgrafik, timetable: Timetable) -> Iterator[Violation]:
    """Yield a violation for each shift that breaks a symmetry or lock, or changes a leg's hour."""
    drawing = plan.drawing

    def create_violation(rule: str, leg: DirectedSection, text: str) -> Violation:
        message = f"{drawing.format_leg(leg)} {text} ({leg.location})"
        return Violation(leg.location, (rule, plan.trainrun_by_leg[leg].name), message)

    for trainrun in drawing.trainruns:
        for leg in filter(drawing.is_mirrored, trainrun.legs):
            if (timetable[leg] + timetable[leg.reverse_direction()]) % 60:
                yield create_violation(
                    "symmetry", leg, "has not moved as the mirror of its way back"
                )
        editor_times = drawing.compute_unwrapped_times(trainrun, timetable)
        for leg in itertools.chain(*trainrun.list_operated_directions()):
            if drawing.is_locked(leg) and timetable[leg] % 60:
                yield create_violation("lock", leg, "does not keep its locked times")
            editor_shift = editor_times[leg][0] - plan.baseline_leg_times[leg][0]
            if (editor_shift - int(timetable[leg])) % trainrun.interval:
                yield create_violation("hour", leg, "would run in another hour in the editor")
