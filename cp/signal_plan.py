"""CP-SAT model of a signal plan, with the exact square of each red time."""

from bisect import bisect_left

from ortools.sat.python import cp_model

from ..instances.objective_grid import EnumeratedGrid
from ..instances.problem import validate_problem_type
from ..instances.signal_plan import SignalPlanProblem
from ..instances.signal_plan.checker import parse_greens
from ..instances.signal_plan.problem import Greens
from .model import Model, SolutionSource


class SignalPlanModel(Model[Greens]):
    """A model with a green start and a green duration per flow.

    Args:
        problem: The problem to model.
        hint: An initial solution for the solver.

    Attributes:
        starts: The green start of each flow, in seconds along one pass through the phases. It can
            exceed the cycle time.
        greens: The green duration of each flow, in seconds.
    """

    def __init__(self, problem: SignalPlanProblem, *, hint: Greens | None = None) -> None:
        validate_problem_type(problem, SignalPlanProblem, "signal-plan", self)
        self._problem = problem
        self.model = cp_model.CpModel()
        model, cycle, grid = self.model, problem.cycle, problem.grid
        self.starts = [model.new_int_var(0, len(problem.flows) * cycle, "") for _ in problem.flows]
        self.greens = [model.new_int_var(0, cycle, "") for _ in problem.flows]
        for flow, green in zip(problem.flows, self.greens, strict=True):
            model.add(green >= flow.required_green)
        for ending_flow, starting_flow in problem.intergreens:
            model.add(
                self.starts[starting_flow] - self.starts[ending_flow] - self.greens[ending_flow]
                >= problem.get_clearance(ending_flow, starting_flow)
            )
        if isinstance(grid, EnumeratedGrid):
            self._set_objective([(self._create_worst_rank(grid.values), 1, len(grid.values))], grid)
        else:
            terms = []
            for flow, green in zip(problem.flows, self.greens, strict=True):
                square = model.new_int_var(0, cycle**2, "")
                model.add_multiplication_equality(square, [cycle - green, cycle - green])
                terms.append((square, grid.to_steps(flow.weight), cycle**2))
            self._set_objective(terms, grid)
        self.hint(hint)

    def hint(self, solution: Greens | None) -> None:
        self._clear_hints()
        if solution:
            for variable, green in zip(
                self.greens, parse_greens(self._problem, solution), strict=True
            ):
                self._add_hint(variable, green.seconds)

    def decode(self, solved: SolutionSource) -> Greens:
        starts, greens = (
            list(map(solved.value, variables)) for variables in (self.starts, self.greens)
        )
        return self._problem.build_solution(starts, greens)

    def _create_worst_rank(self, values: list[float]) -> cp_model.IntVar:
        """Create a variable for the index of the minimum reserve in `values` (negated, sorted)."""
        worst_rank = self.model.new_int_var(0, len(values), "")
        for flow, green in zip(self._problem.flows, self.greens, strict=True):
            ranks = [
                bisect_left(values, -flow.compute_reserve(green_seconds))
                for green_seconds in range(self._problem.cycle + 1)
            ]
            rank = self.model.new_int_var(0, len(values), "")
            self.model.add_element(green, ranks, rank)
            self.model.add(worst_rank >= rank)
        return worst_rank
