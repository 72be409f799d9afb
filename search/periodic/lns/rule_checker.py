"""A checker for both the activity bounds and the user rules of a periodic problem."""

from dataclasses import replace

from ....instances.check_result import Verdict, Violation
from ....instances.errors import InputError, format_value
from ....instances.periodic import PeriodicProblem, Timetable, check_timetable
from ....instances.periodic.pins import ORIGIN_EVENT
from ...user_rules import CompiledRules
from .linear_model import LinearModel

# With all times fixed, propagation decides most rules immediately. The workers handle the others.
QUICK_CHECK_PARAMETERS = "max_deterministic_time:0.2 max_time_in_seconds:0.5"


class RuleChecker:
    """A checker whose rule `variables` correspond to `gaps`, each `(source, target, offset)`.

    The slacks come first. An event's time is its gap from `ORIGIN_EVENT`.
    """

    def __init__(self, problem: PeriodicProblem, rules: CompiledRules) -> None:
        self.rules = rules
        self._period = problem.period
        activity_by_id = {activity.id: activity for activity in problem.activities}
        activities = map(activity_by_id.__getitem__, rules.slack_variable_indices)
        self.gaps = [(activity.source, activity.target, activity.lower) for activity in activities]
        self.gaps += [(ORIGIN_EVENT, event, 0) for event in rules.time_variable_indices]
        self.variables = [
            *rules.slack_variable_indices.values(),
            *rules.time_variable_indices.values(),
        ]
        # A worker has proved that these phases satisfy the rules, so `check` need not solve again.
        self.witness_phases: list[int] | None = None

    def compute_phases(self, timetable: Timetable) -> list[int]:
        """Return the phase of each of `gaps` in `timetable`."""
        times = {ORIGIN_EVENT: 0, **timetable}
        return [
            (int(times[target]) - int(times[source]) - offset) % self._period
            for source, target, offset in self.gaps
        ]

    def check(self, problem: PeriodicProblem, timetable: Timetable) -> Verdict:
        """Check `timetable` against `problem` and the rules. A timeout counts as a violation."""
        check_result = check_timetable(problem, timetable)
        if not check_result.feasible:
            return check_result
        for event in self.rules.time_variable_indices.keys() - timetable.keys():
            raise InputError(f"event {format_value(event)} has no time")
        phases = self.compute_phases(timetable)
        if phases == self.witness_phases:
            return check_result
        model = LinearModel(self.rules.model)
        for variable, phase in zip(self.variables, phases, strict=True):
            model.add_equality({variable: 1}, phase)
        values, is_proven = model.minimise(QUICK_CHECK_PARAMETERS)
        if values is not None:
            return check_result
        message = (
            "it breaks the rules" if is_proven else "the check of the rules reached its time limit"
        )
        return replace(check_result, violations=(Violation("rules", (), message),))
