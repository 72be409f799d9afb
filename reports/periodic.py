"""Infeasibility explanation text and timetable view of a periodic problem."""

from collections.abc import Hashable, Iterator

from ..instances.explanation import Explanation
from ..instances.periodic import Activity, PeriodicProblem, Timetable
from ..instances.routing import RoutingProblem
from .timetable_view import TimetableView, build_network_view

_Explanation = Explanation[PeriodicProblem, Timetable] | Explanation[RoutingProblem, Timetable]


def format_explanation(explanation: _Explanation) -> str:
    """Return the conflict and the repair of `explanation` as text."""
    if explanation.status == "feasible":
        return "The problem is feasible: it has a timetable."
    if explanation.status == "unknown":
        return explanation.reason or "The time ended before a timetable or a conflict was found."
    activities = {activity.id: activity for activity in _get_network(explanation).activities}
    lines = [
        *_format_conflict(explanation, activities),
        "",
        *_format_repair(explanation, activities),
    ]
    return "\n".join([*lines, explanation.reason]).rstrip()


def _get_network(explanation: _Explanation) -> PeriodicProblem:
    problem = explanation.problem
    return problem.network if isinstance(problem, RoutingProblem) else problem


def _format_conflict(
    explanation: _Explanation, activities: dict[Hashable, Activity]
) -> Iterator[str]:
    """Yield the lines that describe the conflict of `explanation`. `activities` is keyed by id."""
    cycle = explanation.cycle
    period = _get_network(explanation).period
    yield "The problem is infeasible. These requirements contradict each other:"
    for activity_id in explanation.conflict:
        activity = activities[activity_id]
        direction_suffix = ", backwards" if cycle and activity_id in cycle.backwards else ""
        yield (
            f"  {_format_activity(explanation, activity)}: "
            f"[{activity.lower}, {activity.upper}]{direction_suffix}"
        )
    for event, time in explanation.pins.items():
        yield f"  event {_format_event(explanation, event)} is pinned to time {time}"
    for pair in explanation.symmetries:
        events_text = " and ".join(_format_event(explanation, event) for event in pair)
        yield f"  events {events_text} are symmetric"
    if explanation.conflict_is_minimal:
        yield "Without any one of them, the others can hold."
    elif not explanation.reason:
        yield "The time ended before those that are not needed were taken out."
    if cycle:
        sign_clause = ", with those backwards as negative," if cycle.backwards else ""
        duration_sum = (
            cycle.least if cycle.least == cycle.most else f"between {cycle.least} and {cycle.most}"
        )
        yield (
            f"They form a cycle. Its durations{sign_clause} add up to {duration_sum}, "
            f"and so cannot reach a multiple of the period, {period}."
        )


def _format_repair(
    explanation: _Explanation, activities: dict[Hashable, Activity]
) -> Iterator[str]:
    """Yield the lines that describe the repair of `explanation`, or why it has none."""
    if explanation.is_beyond_repair:
        yield "No widening helps: what is protected or pinned contradicts itself."
    elif explanation.is_repair_left_out:
        yield "No repair is sought for a problem with symmetry."
    elif explanation.repair is None:
        yield (
            "No repair was found."
            if explanation.reason
            else "The time ended before a repair was found."
        )
    else:
        optimality_text = "proven least" if explanation.repair_is_least else "not proven least"
        yield (
            f"Widening bounds by {explanation.widening} in total "
            f"({optimality_text}) allows a timetable:"
        )
        for activity_id, lower, upper in explanation.repair:
            activity = activities[activity_id]
            yield (
                f"  {_format_activity(explanation, activity)}: "
                f"[{activity.lower}, {activity.upper}] to [{lower}, {upper}]"
            )


def _format_activity(explanation: _Explanation, activity: Activity) -> str:
    source, target = (_format_event(explanation, event) for event in activity[1:3])
    kind_suffix = f" ({activity.kind})" if activity.kind else ""
    return f"activity {activity.id}{kind_suffix} from {source} to {target}"


def _format_event(explanation: _Explanation, event: Hashable) -> str:
    label = _get_network(explanation).event_labels.get(event)
    return f"{event} ({label})" if label else str(event)


def build_view(problem: PeriodicProblem, timetable: Timetable) -> TimetableView:
    """Return the report view of `timetable`, with activity weights as passenger counts."""
    weights = {activity.id: activity.weight for activity in problem.activities}
    return build_network_view(problem, timetable, problem.event_lines_and_stops, weights)
