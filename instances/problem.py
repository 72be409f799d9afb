"""The base classes of problems, and of transformations from a user's problem to a solver's."""

from pathlib import Path
from typing import Protocol, Self

from .errors import InputError


class BaseProblem:
    """The part of a `Problem` that does not depend on its solution type."""

    files: tuple[Path, ...] = ()
    """The input files of the problem, which an output must not overwrite."""

    is_maximised: bool = False
    """True if a larger objective value is better."""


class Problem[S](BaseProblem):
    """The base class of every problem. The type parameter `S` is the solution type.

    A `PeriodicProblem` is a `Problem[Timetable]`, so its result contains a `Timetable`. Derive the
    class of a custom kind in the same way. A subclass need not call this class's constructor.
    """

    def _get_type_witness(self) -> tuple[Self, list[S]]:
        """Return `self` and an empty list, which makes `S` invariant. See `ProblemOf`."""
        return self, []

    def _get_baseline(self) -> S | None:
        """Return the solution that is currently in operation, or None if the input has none."""
        return None


class ProblemOf[P: BaseProblem, S](Protocol):
    """A protocol from which a type checker infers a problem's class `P` and solution type `S`."""

    def _get_type_witness(self) -> tuple[P, list[S]]: ...


def validate_problem_type(
    problem: object, expected_type: type[BaseProblem], kind_name: str, consumer: object
) -> None:
    """Raise `InputError` unless `problem` is an instance of `expected_type`.

    Args:
        problem: The argument to validate.
        expected_type: The problem class that `consumer` supports.
        kind_name: The name of that class's kind, for the error message.
        consumer: The encoding or model that received `problem`, for the error message.
    """
    if not isinstance(problem, expected_type):
        raise InputError(
            f"{type(consumer).__name__} takes a problem of the kind {kind_name!r} "
            f"({expected_type.__name__}), got {type(problem).__name__}"
        )


class Transformation[S]:
    """The identity mapping between a user's problem and the problem that solvers receive.

    Subclasses add pins, or convert a planner's file into a network.

    Attributes:
        problem: The problem that solvers receive.
        baseline: A solution that the result must match or improve on.
        hint: The initial solution, if `baseline` is None or infeasible.
    """

    def __init__(self, problem: Problem[S], baseline: S | None = None) -> None:
        self.problem = problem
        self.baseline = baseline
        self.hint: S | None = None

    def to_solver_solution(self, solution: S) -> S:
        """Convert `solution` from the user's problem to the solver's."""
        return solution

    def to_user_solution(self, solution: S) -> S:
        """Convert `solution` from the solver's problem to the user's."""
        return solution

    def postprocess(self, solution: S) -> S:
        """Improve the user's final `solution` on secondary criteria, at no loss in objective."""
        return solution

    def to_user_objective(self, objective: float) -> float:
        """Convert a solver's `objective` value or bound to the user's scale."""
        return objective
