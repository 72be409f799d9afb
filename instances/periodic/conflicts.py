"""Helpers that explain infeasibility: conflict cycles, activity kinds and widened bounds."""

from collections.abc import Hashable, Iterable, Sequence

from ..errors import InputError, format_value
from ..explanation import Cycle, Widening
from .problem import Activity, PeriodicProblem


def apply_widenings(activities: Iterable[Activity], repair: Iterable[Widening]) -> list[Activity]:
    """Return `activities` with the bounds that `repair` specifies."""
    widenings = {widening.activity: widening for widening in repair}
    return [
        activity._replace(lower=widenings[activity.id].lower, upper=widenings[activity.id].upper)
        if activity.id in widenings
        else activity
        for activity in activities
    ]


def sort_into_cycle(conflict: Sequence[Activity]) -> tuple[list[Activity], Cycle] | None:
    """Return `conflict` in cycle order with its `Cycle`, or None if it is not a single cycle."""
    incident_activities: dict[Hashable, list[Activity]] = {}
    for activity in conflict:
        for event in activity.source, activity.target:
            incident_activities.setdefault(event, []).append(activity)
    if not incident_activities or any(
        len(incident) != 2 for incident in incident_activities.values()
    ):
        return None
    cycle_activities = list[Activity]()
    backward_ids = set[Hashable]()
    activity, event = conflict[0], conflict[0].source
    while not cycle_activities or activity is not cycle_activities[0]:
        cycle_activities.append(activity)
        if activity.source != event:
            backward_ids.add(activity.id)
        event = activity.source if activity.id in backward_ids else activity.target
        activity = incident_activities[event][incident_activities[event][0] is activity]
    if len(cycle_activities) < len(conflict):
        return None
    if 2 * len(backward_ids) > len(cycle_activities):
        cycle_activities, backward_ids = (
            cycle_activities[::-1],
            {activity.id for activity in cycle_activities} - backward_ids,
        )
    min_duration = sum(
        -activity.upper if activity.id in backward_ids else activity.lower
        for activity in cycle_activities
    )
    max_duration = sum(
        -activity.lower if activity.id in backward_ids else activity.upper
        for activity in cycle_activities
    )
    return cycle_activities, Cycle(min_duration, max_duration, frozenset(backward_ids))


def infer_activity_kind(activity: Activity, period: int) -> str:
    """Return the kind of `activity`, inferred from its bounds if it has none, as in PESPlib."""
    if activity.kind:
        return activity.kind
    if activity.upper - activity.lower >= period - 1:
        return "change"
    if activity.lower == activity.upper:
        return "fixed"
    return "headway" if activity.lower + activity.upper == period else "other"


def resolve_protected_activities(
    problem: PeriodicProblem, names: Iterable[Hashable]
) -> set[Hashable]:
    """Return the ids of the activities that `names` select. A kind takes precedence over an id."""
    ids_by_name: dict[str, set[Hashable]] = {}
    for activity in problem.activities:
        kind = infer_activity_kind(activity, problem.period)
        ids_by_name.setdefault(kind.lower(), set()).add(activity.id)
    kinds = ", ".join(sorted(ids_by_name))
    for activity in problem.activities:
        ids_by_name.setdefault(str(activity.id).lower(), {activity.id})
    protected_ids: set[Hashable] = set()
    for name in names:
        text = str(name).lower()
        if (ids := ids_by_name.get(text) or ids_by_name.get(text.removesuffix("s"))) is None:
            raise InputError(
                f"no activity has the kind or id {format_value(name)}: the kinds are {kinds}"
            )
        protected_ids |= ids
    return protected_ids
