"""Base classes of planner-level problems that are solved as a periodic network."""

from collections.abc import Hashable
from fractions import Fraction

from ..explanation import Requirement
from ..periodic import PeriodicProblem, Timetable
from ..problem import Problem
from ..routing import RoutingProblem
from ..values import plain, to_decimal_fraction
from .model import Railway, RailwayEvent, RailwayTiming, Ticks, format_minutes
from .side_constraints import PeriodicGap, SideConstraints

# The reference event of pinned times.
ORIGIN_EVENT = "time 0"


class NetworkPlan(Problem[Timetable]):
    """A problem whose solutions are timetables of `core_problem` that satisfy `side_constraints`.

    The objective is `objective_scale` times the sum of core and side costs, plus
    `objective_offset`.
    """

    core_problem: PeriodicProblem | RoutingProblem
    baseline_timetable: Timetable | None = None
    estimated_baseline_timetable: Timetable | None = None
    """The baseline timetable, with estimated times for events that it lacks."""

    def __init__(self, period: int, minutes_per_tick: Fraction, name: str) -> None:
        self.network = PeriodicProblem(period, name=name)
        self.minutes_per_tick = self.objective_scale = minutes_per_tick
        self.objective_offset = Fraction(0)
        self.side_constraints = SideConstraints()
        # The requirement behind each activity id and each symmetric event pair.
        self.requirements: dict[Hashable, Requirement] = {}
        # The infrastructure or service change that would remove a requirement.
        self.remedies: dict[Requirement, str] = {}
        # See `RailwayProblem.repeating_constraints`.
        self.repeating_constraints: dict[Hashable, tuple[PeriodicGap, int]] = {}
        # Warnings raised while the input was parsed.
        self.input_warnings: list[str] = []
        # The subset of `input_warnings` that only states a default or an assumption.
        self.input_notes: list[str] = []

    def _get_baseline(self) -> Timetable | None:
        return self.baseline_timetable

    def add_periodic_constraint(
        self,
        source: Hashable,
        target: Hashable,
        min_gap: int,
        max_gap: int,
        interval: int,
        kind: str,
        requirement: Requirement,
    ) -> None:
        """Bound the gap from `source` to `target` to [`min_gap`, `max_gap`] modulo `interval`.

        Each repetition of the forbidden range within the period becomes one activity.
        """
        if max_gap < min_gap:
            return self.add_infeasible_constraint(kind, requirement)
        if max_gap - min_gap >= interval - 1:
            return None
        period = self.network.period
        constraint = PeriodicGap(source, target, min_gap, interval), max_gap
        for shift in range(0, period, interval):
            lower = (min_gap + shift) % period
            upper = lower + max_gap - min_gap + period - interval
            activity_id = self.network.add_activity(source, target, lower, upper, kind=kind).id
            self.requirements[activity_id] = requirement
            self.repeating_constraints[activity_id] = constraint

    def add_infeasible_constraint(self, kind: str, requirement: Requirement) -> None:
        """Represent an unsatisfiable `requirement` by a self-loop that no timetable satisfies."""
        activity = self.network.add_activity(ORIGIN_EVENT, ORIGIN_EVENT, 1, 1, kind=kind)
        self.requirements[activity.id] = requirement

    def convert_objective(self, objective: float) -> float:
        """Convert `objective` to the plan's units. Clamp at 0, as a weak bound can be negative."""
        value = max(
            Fraction(),
            to_decimal_fraction(objective) * self.objective_scale + self.objective_offset,
        )
        return plain(round(value, 2) if self.side_constraints else value)

    def postprocess_timetable(self, timetable: Timetable) -> Timetable:
        """Return `timetable` in its final form. The default leaves it unchanged."""
        return timetable

    def format_minutes(self, ticks: Ticks) -> str:
        return format_minutes(ticks * self.minutes_per_tick)


class RailwayPlan(NetworkPlan):
    """A plan that describes a railway: a line plan or a Netzgrafik drawing."""

    railway: Railway

    def compute_timing(self, timetable: Timetable) -> RailwayTiming:
        """Convert the network's `timetable` to the times of the railway's events."""
        raise NotImplementedError

    def locate_event(self, event: RailwayEvent) -> tuple[Hashable, Ticks]:
        """Return the network event for `event`, and the offset of `event` from it in ticks."""
        return event, 0

    def list_timetable_warnings(self, timetable: Timetable) -> list[str]:
        """Return warnings about properties of `timetable` that violate no rule."""
        return []

    def list_all_warnings(self, timetable: Timetable) -> list[str]:
        """Return the warnings about `timetable`, followed by the input's, without its notes."""
        return [
            *self.list_timetable_warnings(timetable),
            *(message for message in self.input_warnings if message not in self.input_notes),
        ]
