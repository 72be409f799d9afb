"""CP-SAT model of bus arrivals at a stop, with the exact square of each gap."""

from itertools import pairwise

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.problem import validate_problem_type
from ..instances.stop_arrivals import BusArrival, StopArrivalsProblem
from ..instances.stop_arrivals.checker import parse_arrival_times
from ..instances.stop_arrivals.problem import ArrivalTimes
from .model import Model, SolutionSource


class StopArrivalsModel(Model[ArrivalTimes]):
    """A model with a time variable for each position in the arrival order.

    Args:
        problem: The problem to model.
        hint: An initial solution for the solver.

    Attributes:
        times: The arrival time variables, indexed by position in the arrival order.
    """

    def __init__(self, problem: StopArrivalsProblem, *, hint: ArrivalTimes | None = None) -> None:
        validate_problem_type(problem, StopArrivalsProblem, "stop-arrivals", self)
        self._problem = problem
        self.model = cp_model.CpModel()
        model = self.model
        bus_count = len(problem.arrivals)
        horizon = max(0, problem.end - problem.start)
        self.times = [
            model.new_int_var(problem.start, problem.start + horizon, "") for _ in range(bus_count)
        ]
        self._assignments: dict[tuple[int, int], cp_model.IntVar] = {}  # Keyed by (bus, position).
        reorderable_indices = range(1, bus_count - 1) if problem.order == "free" else range(0)
        for bus, arrival in enumerate(problem.arrivals):
            checkpoint()
            if bus not in reorderable_indices:
                self._add_time_windows(arrival, bus)
                continue
            for position in reorderable_indices:
                self._assignments[bus, position] = model.new_bool_var("")
                self._add_time_windows(arrival, position).only_enforce_if(
                    self._assignments[bus, position]
                )
        for index in reorderable_indices:
            model.add_exactly_one(
                self._assignments[index, position] for position in reorderable_indices
            )
            model.add_exactly_one(self._assignments[bus, index] for bus in reorderable_indices)

        gaps = [model.new_int_var(0, horizon, "") for _ in range(bus_count - 1)]
        for gap, (earlier_time, later_time) in zip(gaps, pairwise(self.times), strict=True):
            model.add(later_time - earlier_time == gap)
        if problem.is_maximised:
            shortfall = model.new_int_var(0, problem.gap_upper_bound, "")
            for gap in gaps:
                model.add(gap + shortfall >= problem.gap_upper_bound)
            self._set_objective([(shortfall, 1, problem.gap_upper_bound)], problem.grid)
        else:
            squares = [model.new_int_var(0, horizon**2, "") for _ in gaps]
            for square, gap in zip(squares, gaps, strict=True):
                model.add_multiplication_equality(square, [gap, gap])
            self._set_objective([(square, 1, horizon**2) for square in squares], problem.grid)
            self._scale_objective(problem.grid.to_steps(problem.intensity / 2))
        self.hint(hint)

    def hint(self, solution: ArrivalTimes | None) -> None:
        self._clear_hints()
        if solution:
            times = parse_arrival_times(self._problem, solution)
            order = sorted(range(len(times)), key=times.__getitem__)
            for variable, bus in zip(self.times, order, strict=True):
                self._add_hint(variable, times[bus])
            for (bus, position), is_assigned in self._assignments.items():
                self._add_hint(is_assigned, order[position] == bus)

    def decode(self, solved: SolutionSource) -> ArrivalTimes:
        positions = {
            bus: position
            for (bus, position), is_assigned in self._assignments.items()
            if solved.value(is_assigned)
        }
        arrivals = enumerate(self._problem.arrivals)
        return {
            arrival.id: solved.value(self.times[positions.get(bus, bus)])
            for bus, arrival in arrivals
        }

    def _add_time_windows(self, arrival: BusArrival, position: int) -> cp_model.Constraint:
        """Add and return the constraint that the time at `position` is in a window of `arrival`."""
        windows = cp_model.Domain.from_intervals(list(map(list, arrival.windows)))
        return self.model.add_linear_expression_in_domain(self.times[position], windows)

    def _scale_objective(self, weight: int) -> None:
        """Apply the common `weight` of all squares outside the model, to avoid rounding it."""
        if weight:
            self.steps_per_unit *= weight
        else:
            self._set_objective([], self._problem.grid)
