"""CP-SAT model of transfers: Dianat and Shafahi's first model, or their second with extra dwell."""

import functools
import math
from collections.abc import Mapping
from itertools import accumulate

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.problem import validate_problem_type
from ..instances.transfers import Service, TransferProblem
from ..instances.transfers.checker import parse_services
from ..instances.transfers.problem import LineTransfer, Services
from .model import Model, ObjectiveTerm, SolutionSource


class TransferModel(Model[Services]):
    """A model with a headway per line and a delay per line and stop.

    Args:
        problem: The problem to model.
        hint: An initial solution for the solver.

    Attributes:
        headways: The headway variable of each line.
        delays: One list per line: its offset, then the offset plus the extra dwell up to each stop.
    """

    def __init__(self, problem: TransferProblem, *, hint: Services | None = None) -> None:
        validate_problem_type(problem, TransferProblem, "transfers", self)
        self._problem = problem
        self.model = cp_model.CpModel()
        model = self.model
        grid = problem.grid
        terms = list[ObjectiveTerm]()
        self.headways = list[cp_model.IntVar]()
        self.delays = list[list[cp_model.IntVar]]()
        for line in problem.lines:
            max_headway = line.headways[-1]
            headway = model.new_int_var(line.headways[0], max_headway, "")
            self.headways.append(headway)
            delays = [model.new_int_var(0, max_headway - 1, "")]
            self.delays.append(delays)
            model.add(delays[0] < headway)
            terms.append((headway, grid.to_steps(line.passengers / 2), max_headway))
            for stop in line.stops:
                delays.append(delays[-1])
                if max_extra_dwell := min(stop.max_extra_dwell, line.max_total_extra_dwell):
                    delays[-1] = model.new_int_var(0, max_headway + line.max_total_extra_dwell, "")
                    extra_dwell = model.new_int_var(0, max_extra_dwell, "")
                    model.add(delays[-1] == delays[-2] + extra_dwell)
                    terms.append((extra_dwell, grid.to_steps(stop.aboard), max_extra_dwell))
            model.add(delays[-1] - delays[0] <= line.max_total_extra_dwell)
        self._get_divisor = functools.cache(self._create_divisor)
        for transfer in problem.transfers:
            if transfer.passengers:
                max_headway = problem.lines[transfer.onward_line].headways[-1]
                terms.append(
                    (
                        self._create_doubled_wait(transfer),
                        grid.to_steps(transfer.passengers / 2),
                        2 * max_headway,
                    )
                )
        self._set_objective(terms, grid)
        self.hint(hint)

    def hint(self, solution: Services | None) -> None:
        self._clear_hints()
        services = parse_services(self._problem, solution) if solution else []
        for service, headway, delays in zip(services, self.headways, self.delays, strict=False):
            self._add_hint(headway, service.headway)
            values = accumulate(service.extra_dwell, initial=service.offset)
            for delay, value in {
                variable.index: (variable, hinted_value)
                for variable, hinted_value in zip(delays, values, strict=True)
            }.values():
                self._add_hint(delay, value)

    def decode(self, solved: SolutionSource) -> Services:
        services = {}
        for line, headway, variables in zip(
            self._problem.lines, self.headways, self.delays, strict=True
        ):
            services[line.id] = Service.from_delays(
                solved.value(headway), list(map(solved.value, variables))
            )
        return services

    def _create_divisor(
        self, first_line: int, second_line: int
    ) -> tuple[cp_model.IntVar | int, Mapping[int, cp_model.IntVar | bool]]:
        """Return the greatest common divisor of two lines' headways, and a literal per value."""
        model, lines = self.model, self._problem.lines
        rows = [
            (first_headway, second_headway, math.gcd(first_headway, second_headway))
            for first_headway in lines[first_line].headways
            for second_headway in lines[second_line].headways
        ]
        values = sorted({row[2] for row in rows})
        if len(values) == 1:
            return values[0], {values[0]: True}
        divisor = model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")
        model.add_allowed_assignments(
            [self.headways[first_line], self.headways[second_line], divisor], rows
        )
        literals = {value: model.new_bool_var("") for value in values}
        model.add_exactly_one(literals.values())
        model.add(divisor == sum(value * literal for value, literal in literals.items()))
        return divisor, literals

    def _create_doubled_wait(self, transfer: LineTransfer) -> cp_model.IntVar:
        """Create a variable for twice the mean wait of `transfer`, which is an integer."""
        checkpoint()
        model, problem = self.model, self._problem
        feeder, onward = problem.lines[transfer.feeder_line], problem.lines[transfer.onward_line]
        divisor, literals = self._get_divisor(*sorted((transfer.feeder_line, transfer.onward_line)))
        delay_difference = (
            self.delays[transfer.onward_line][transfer.onward_stop + 1]
            - self.delays[transfer.feeder_line][transfer.feeder_stop]
        )
        max_feeder_delay, max_onward_delay = (
            line.headways[-1] + line.max_total_extra_dwell for line in (feeder, onward)
        )
        min_wait = model.new_int_var(0, max(literals) - 1, "")
        model.add(min_wait < divisor)
        for value, literal in literals.items():
            if value > 1:
                periodic_offset = model.new_int_var(
                    -max_feeder_delay // value, max_onward_delay // value + 1, ""
                )
                slack = problem.compute_planned_slack(transfer) % value
                model.add(
                    slack + delay_difference == value * periodic_offset + min_wait
                ).only_enforce_if(literal)
        doubled_wait = model.new_int_var(0, 2 * onward.headways[-1], "")
        model.add(doubled_wait == 2 * min_wait + self.headways[transfer.onward_line] - divisor)
        return doubled_wait
