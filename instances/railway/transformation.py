"""Transformation of a plan into a periodic, routing or railway problem for the solvers."""

from ..periodic import PeriodicProblem, Timetable
from ..problem import Transformation
from ..values import EventTimes
from .plan import ORIGIN_EVENT, NetworkPlan, RailwayPlan
from .platform_checker import retain_valid_platforms
from .side_constraints import RailwayProblem, pin_core_problem
from .stated_platforms import StatedPlatforms, get_stated_platforms
lazy from ..routing.checker import warn_about_unreachable_pairs


class PlanTransformation(Transformation[Timetable]):
    """Maps a plan to its pinned core problem, or to a `RailwayProblem` with side constraints."""

    def __init__(self, plan: NetworkPlan, pins: EventTimes | None = None) -> None:
        self._plan = plan
        self._stated_platforms: StatedPlatforms = {}
        pins = add_origin_pin(plan, pins)
        self._pinning = (
            Transformation(build_railway_problem(plan, pins))
            if isinstance(plan, RailwayPlan) and plan.side_constraints
            else pin_core_problem(plan.core_problem, pins)
        )
        super().__init__(self._pinning.problem, plan.baseline_timetable)
        self.hint = plan.estimated_baseline_timetable

    def to_solver_solution(self, solution: Timetable) -> Timetable:
        self._stated_platforms = get_stated_platforms(solution) or self._stated_platforms
        return self._pinning.to_solver_solution(dict(solution))

    def to_user_solution(self, solution: Timetable) -> Timetable:
        return self._pinning.to_user_solution(solution)

    def postprocess(self, solution: Timetable) -> Timetable:
        timetable = self._plan.postprocess_timetable(solution)
        if not isinstance(self._plan, RailwayPlan):
            return timetable
        return retain_valid_platforms(self._plan, timetable, self._stated_platforms)

    def to_user_objective(self, objective: float) -> float:
        return self._plan.convert_objective(objective)


def build_railway_problem(plan: RailwayPlan, pins: Timetable) -> RailwayProblem:
    """Combine the core problem and side constraints of `plan` with `pins`."""
    directions = plan.railway.directions
    chains = [
        list(dict.fromkeys(plan.locate_event(event)[0] for event in direction.iter_events()))
        for direction in directions
    ]
    intervals = {
        plan.locate_event(run_event)[0]: direction.interval
        for direction in directions
        for event in direction.iter_events()
        for run_event in direction.list_event_runs(event)
    }
    successor_by_direction = {
        activity.source.direction_index: activity.target.direction_index
        for activity, _, _ in plan.railway.turnarounds
    }
    next_chain_indices = [
        successor_by_direction.get(direction.index, direction.index) for direction in directions
    ]
    return RailwayProblem(
        plan.core_problem,
        pins,
        plan.side_constraints,
        chains,
        next_chain_indices,
        intervals,
        plan.repeating_constraints,
    )


def add_origin_pin(plan: NetworkPlan, pins: EventTimes | None) -> Timetable:
    """Return `pins`, plus `ORIGIN_EVENT` at time 0 if the network of `plan` has that event."""
    return dict(pins.items() if pins else ()) | (
        {ORIGIN_EVENT: 0} if plan.network.has_event(ORIGIN_EVENT) else {}
    )


def warn_unroutable_demand(plan: NetworkPlan) -> None:
    """Warn about origin-destination pairs of `plan` that have no route."""
    if not isinstance(plan.core_problem, PeriodicProblem):
        warn_about_unreachable_pairs(plan.core_problem)
