"""User-defined rules for a periodic problem, as CP-SAT constraints and as clauses."""

from collections.abc import Callable, Hashable, Iterator, Mapping

lazy from ortools.sat.python import cp_model

from ..instances.errors import InputError, format_value, translate_ortools_import_error
from ..instances.periodic import PeriodicProblem
from ..instances.values import require_integer
lazy from ..encoders import Formula


class _LazyMapping[Value](Mapping[Hashable, Value]):
    """A mapping that creates values on first access, so presolve can remove the unused keys."""

    def __init__(
        self,
        key_noun: str,
        valid_keys: Mapping[Hashable, object],
        create_value: Callable[[Hashable], Value],
    ) -> None:
        self._key_noun = key_noun
        self._valid_keys = valid_keys
        self._create_value = create_value
        self.created_values: dict[Hashable, Value] = {}

    def __getitem__(self, key: Hashable) -> Value:
        if key not in self._valid_keys:
            raise KeyError(f"the problem has no {self._key_noun} {format_value(key)}")
        if key not in self.created_values:
            self.created_values[key] = self._create_value(key)
        return self.created_values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._valid_keys

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._valid_keys)

    def __len__(self) -> int:
        return len(self._valid_keys)


class Rules:
    """The argument that `solve` passes to your `rules` function, which adds constraints to it.

    A timetable satisfies the rules if some assignment of your auxiliary variables satisfies all
    constraints and clauses.
    """

    def __init__(self, problem: PeriodicProblem) -> None:
        with translate_ortools_import_error():
            from ortools.sat.python.cp_model import CpModel

        self._model = CpModel()
        self._formula = Formula()
        self._max_time = problem.period - 1
        self._activities = {activity.id: activity for activity in problem.activities}
        self._times = _LazyMapping("event", dict.fromkeys(problem.events), self._create_time)
        self._slacks = _LazyMapping("activity", self._activities, self._create_slack)
        self._durations = _LazyMapping("activity", self._activities, self._create_duration)
        self._literals: dict[tuple[int, int], int] = {}  # keyed by (variable index, limit)

    @property
    def model(self) -> cp_model.CpModel:
        """The CP-SAT model for your constraints and variables. Do not set an objective on it."""
        return self._model

    @property
    def times(self) -> Mapping[Hashable, cp_model.IntVar]:
        """The time variable of each event, from 0 to `period - 1`."""
        return self._times

    @property
    def slacks(self) -> Mapping[Hashable, cp_model.IntVar]:
        """The slack variable (duration minus lower bound) of each activity, by activity id."""
        return self._slacks

    @property
    def durations(self) -> Mapping[Hashable, cp_model.LinearExpr]:
        """The duration expression (lower bound plus slack) of each activity, by activity id."""
        return self._durations

    @property
    def formula(self) -> Formula:
        """The formula for your clauses and their variables. Do not add soft literals to it."""
        return self._formula

    def time_at_most(self, event: Hashable, limit: int) -> int:
        """Return a literal of `formula` that is equivalent to `times[event] <= limit`."""
        return self._get_limit_literal(self._times[event], require_integer(limit, "limit"))

    def slack_at_most(self, activity: Hashable, limit: int) -> int:
        """Return a literal of `formula` that is equivalent to `slacks[activity] <= limit`."""
        return self._get_limit_literal(self._slacks[activity], require_integer(limit, "limit"))

    def duration_at_most(self, activity: Hashable, limit: int) -> int:
        """Return a literal of `formula` that is equivalent to `durations[activity] <= limit`."""
        slack = self._slacks[activity]
        return self._get_limit_literal(
            slack, require_integer(limit, "limit") - self._activities[activity].lower
        )

    def _create_time(self, event: Hashable) -> cp_model.IntVar:
        return self._model.new_int_var(0, self._max_time, f"time of {format_value(event)}")

    def _create_slack(self, activity_id: Hashable) -> cp_model.IntVar:
        span = self._activities[activity_id].upper - self._activities[activity_id].lower
        return self._model.new_int_var(
            0, min(span, self._max_time), f"slack of {format_value(activity_id)}"
        )

    def _create_duration(self, activity_id: Hashable) -> cp_model.LinearExpr:
        return self._slacks[activity_id] + self._activities[activity_id].lower

    def _get_limit_literal(self, variable: cp_model.IntVar, limit: int) -> int:
        """Return the literal for `variable <= limit`, which is created on first use."""
        key = variable.index, max(-1, min(limit, self._max_time))
        if key not in self._literals:
            self._literals[key] = int(self._formula.new_variables(1)[0])
        return self._literals[key]


class CompiledRules:
    """The constraints and clauses of `rules`, validated and merged into one CP-SAT model.

    Attributes:
        model: The merged model.
        time_variable_indices: The index in `model` of each time variable in use, by event.
        slack_variable_indices: The index in `model` of each slack variable in use, by activity id.
        is_empty: True if the rules have no constraint and no clause.
    """

    def __init__(self, rules: Rules) -> None:
        self.model = model = rules.model.clone()
        self.time_variable_indices = {
            event: variable.index for event, variable in rules._times.created_values.items()
        }
        self.slack_variable_indices = {
            activity_id: variable.index
            for activity_id, variable in rules._slacks.created_values.items()
        }
        if model.has_objective() or rules.formula.soft:
            raise InputError("the rules may not have an objective: give the activities weights")
        if len(model.proto.assumptions):
            raise InputError("the rules may not have assumptions: add them as constraints")
        model.clear_hints()  # type: ignore[no-untyped-call]
        if validation_error := model.validate():
            reason = " ".join(validation_error.split())[:200]
            raise InputError(f"the rules are not a valid CP-SAT model: {reason}")
        self.is_empty = not (len(model.proto.constraints) or rules.formula.clause_count)

        clauses = list(rules.formula.clauses())
        sat_variables = {abs(literal) for clause in clauses for literal in clause}
        booleans = {variable: model.new_bool_var("") for variable in sorted(sat_variables)}
        for clause in clauses:
            model.add_bool_or(
                [booleans[literal] if literal > 0 else ~booleans[-literal] for literal in clause]
            )
        for (variable_index, limit), literal in rules._literals.items():
            if literal in booleans:
                variable = model.get_int_var_from_proto_index(variable_index)
                model.add(variable <= limit).only_enforce_if(booleans[literal])
                model.add(variable > limit).only_enforce_if(~booleans[literal])


def is_constraint(value: object) -> bool:
    """Return whether `value` is a comparison such as `x <= 3`, which must be added to a model."""
    return isinstance(value, cp_model.BoundedLinearExpression)
