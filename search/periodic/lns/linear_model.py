"""A CP-SAT model that is written directly to its protocol buffer.

A run builds thousands of models, and `CpModel` expressions would take longer than solving them.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ....instances.errors import translate_ortools_import_error
from ..presolve.costs import PiecewiseCost, split_into_convex_segments

with translate_ortools_import_error():
    from ortools.sat.python import cp_model

from ...solvers.cp_sat import merge_text_format

type Terms = Mapping[int, int]  # coefficients by variable index
type LinearExpression = tuple[Terms, int]  # terms and a constant

# CP-SAT compares objective values as floats, which distinguish all integers up to this value.
MAX_OBJECTIVE = 2**42


class LinearModelResult(NamedTuple):
    """The result of `LinearModel.minimise`."""

    values: list[int] | None  # by variable index, or None if no solution was found
    is_proven: bool  # true if `values` is optimal or the model is infeasible


class LinearModel:
    """A model that extends `base`. Variables are indices, and `~variable` is a negated literal."""

    def __init__(self, base: cp_model.CpModel | None = None, hints: Sequence[int] = ()) -> None:
        self._model = cp_model.CpModel()
        self._proto = self._model.proto
        if base is not None:
            self._proto.copy_from(base.proto)
        self._hints = dict(enumerate(hints))
        self._variable_count = len(self._proto.variables)
        self._upper_bounds: dict[int, int] = {}
        # The keys must come from `add_variable`. The coefficients may be arbitrarily large.
        self.objective: dict[int, int] = {}

    def add_variable(self, upper_bound: int, hint: int, cost: int = 0) -> int:
        """Add a variable in `[0, upper_bound]` with objective coefficient `cost`, and return it."""
        self._proto.variables.add().domain.extend((0, upper_bound))
        variable = self._variable_count
        self._variable_count += 1
        self._hints[variable] = hint
        self._upper_bounds[variable] = upper_bound
        if cost:
            self.objective[variable] = cost
        return variable

    def add_clause(self, literals: Iterable[int]) -> None:
        """Require at least one of `literals` to be true."""
        self._proto.constraints.add().bool_or.literals.extend(list(literals))

    def add_range_constraint(self, lower_bound: int, terms: Terms, upper_bound: int) -> None:
        """Require the sum of `terms` to be in `[lower_bound, upper_bound]`."""
        constraint = self._proto.constraints.add().linear
        constraint.vars.extend(list(terms))
        constraint.coeffs.extend(list(terms.values()))
        constraint.domain.extend((lower_bound, upper_bound))

    def add_equality(self, terms: Terms, value: int) -> None:
        """Require the sum of `terms` to equal `value`."""
        self.add_range_constraint(value, terms, value)

    def add_phase_with_cost(self, cost: PiecewiseCost, hint: int) -> LinearExpression:
        """Return an expression for a phase, and add its `cost` to the objective.

        A Boolean selects the convex segment, and one variable per slope gives the position in it.
        """
        segments = split_into_convex_segments(cost)
        terms, selector_terms = dict[int, int](), dict[int, int]()
        for first_phase, first_cost, runs in segments:
            length_by_slope = Counter[int]()
            for slope, length in runs:
                length_by_slope[slope] += length
            is_hinted = 0 <= hint - first_phase <= length_by_slope.total()
            remaining_hint = hint - first_phase if is_hinted else 0
            if len(segments) > 1:
                selector = self.add_variable(1, int(is_hinted), first_cost)
                selector_terms[selector], terms[selector] = 1, first_phase
            for slope, length in length_by_slope.items():
                increment = self.add_variable(length, min(remaining_hint, length), slope)
                terms[increment] = 1
                remaining_hint -= min(remaining_hint, length)
                if selector_terms:
                    self.add_range_constraint(0, {selector: length, increment: -1}, length)
        if selector_terms:
            self.add_equality(selector_terms, 1)
        return terms, 0 if selector_terms else segments[0][0]

    def minimise(self, parameters: str) -> LinearModelResult:
        """Minimise `objective` with the CP-SAT `parameters`, in protobuf text format.

        An objective above `MAX_OBJECTIVE` is solved in stages, most significant digits first.
        """
        objective = self.objective
        while True:
            magnitude = sum(
                abs(cost) * max(1, self._upper_bounds[variable])
                for variable, cost in objective.items()
            )
            unit = 1 + magnitude // MAX_OBJECTIVE
            quotients = {variable: cost // unit for variable, cost in objective.items()}
            values, is_proven = result = self._solve_stage(quotients, parameters)
            remainders = {
                variable: cost % unit for variable, cost in objective.items() if cost % unit
            }
            if values is None or not is_proven or not remainders:
                return result
            # A better solution exceeds this stage's optimum by less than the current remainder.
            excess = self.add_variable(_evaluate_terms(remainders, values) // unit, 0)
            self.add_equality({**quotients, excess: -1}, _evaluate_terms(quotients, values))
            objective = {**remainders, excess: unit}
            self._hints = dict(enumerate([*values, 0]))

    def _solve_stage(self, objective: Terms, parameters: str) -> LinearModelResult:
        """Minimise `objective` on one thread, from the current hints."""
        proto = self._proto
        proto.clear_objective()
        proto.clear_solution_hint()
        if objective:
            proto.objective.vars.extend(list(objective))
            proto.objective.coeffs.extend(list(objective.values()))
        proto.solution_hint.vars.extend(list(self._hints))
        proto.solution_hint.values.extend(list(self._hints.values()))
        solver = cp_model.CpSolver()
        merge_text_format(
            solver.parameters,
            f"num_workers:1 catch_sigint_signal:false absolute_gap_limit:0 {parameters}",
        )
        status = solver.solve(self._model)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT returned MODEL_INVALID: {self._model.validate()}")
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return LinearModelResult(
                list(solver.response_proto.solution), status == cp_model.OPTIMAL
            )
        return LinearModelResult(None, status == cp_model.INFEASIBLE)


def parse_cp_model(text: str) -> cp_model.CpModel:
    """Return the model that `text` describes in protobuf text format."""
    model = cp_model.CpModel()
    merge_text_format(model.proto, text)
    return model


def _evaluate_terms(terms: Terms, values: list[int]) -> int:
    return sum(coefficient * values[variable] for variable, coefficient in terms.items())
