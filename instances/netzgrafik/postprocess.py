"""Revert shifts that do not improve the objective, so that the planner has fewer to review."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from ..periodic import Activity, Timetable
from ..railway.plan import RailwayPlan
from ..railway.side_constraints import iter_side_violations
from ..railway.transformation import build_railway_problem
from .builder import get_event_leg
from .model import NetzgrafikDrawing


class TrainrunRevertParameters(NamedTuple):
    """Tuning values of `revert_unneeded_shifts`."""

    pass_count: int = 3
    """The passes over all trainruns. Reverting one trainrun can make another revertible."""


REVERT_PARAMETERS = TrainrunRevertParameters()


def revert_unneeded_shifts(
    plan: RailwayPlan, drawing: NetzgrafikDrawing, timetable: Timetable
) -> Timetable:
    """Return `timetable` with each trainrun's shifts set to 0 if that is feasible and no worse."""
    incident_activities: dict[Hashable, list[Activity]] = defaultdict(list)
    for activity in plan.network.activities:
        for event in activity.source, activity.target:
            incident_activities[event].append(activity)
    problem = build_railway_problem(plan, {})
    period = plan.network.period
    for legs in REVERT_PARAMETERS.pass_count * _list_leg_groups(plan, drawing):
        if any(timetable[leg] for leg in legs):
            candidate = timetable | dict.fromkeys(legs, 0)
            activities = {activity for leg in legs for activity in incident_activities[leg]}
            candidate_cost = _compute_cost(activities, candidate, period)
            current_cost = _compute_cost(activities, timetable, period)
            if candidate_cost <= current_cost and not any(iter_side_violations(problem, candidate)):
                timetable = candidate
    return timetable


def _list_leg_groups(plan: RailwayPlan, drawing: NetzgrafikDrawing) -> list[list[Hashable]]:
    """Return the legs of each set of coupled or evenly spaced trainruns, then of each trainrun."""
    component_by_trainrun = {trainrun: frozenset([trainrun]) for trainrun in drawing.trainruns}
    singletons = list(component_by_trainrun.values())
    for rule in plan.railway.couplings + plan.railway.spacings:
        first_component, second_component = (
            component_by_trainrun[drawing.trainrun_by_leg[get_event_leg(drawing, event)]]
            for event in rule[:2]
        )
        merged_component = first_component | second_component
        component_by_trainrun |= dict.fromkeys(merged_component, merged_component)
    return [
        [leg for trainrun in trainruns for legs in trainrun.list_directions() for leg in legs]
        for trainruns in dict.fromkeys([*component_by_trainrun.values(), *singletons])
    ]


def _compute_cost(activities: Iterable[Activity], timetable: Timetable, period: int) -> float:
    """Return the weighted slack of `activities`, or infinity if `timetable` violates one."""

    def compute_activity_cost(activity: Activity) -> float:
        slack = (timetable[activity.target] - timetable[activity.source] - activity.lower) % period
        return activity.weight * slack if slack <= activity.upper - activity.lower else math.inf

    return sum(map(compute_activity_cost, activities))
