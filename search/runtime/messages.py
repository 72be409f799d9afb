"""The messages by which a solver in a worker process publishes to the parent's run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ...instances.problem import BaseProblem
from ..bounds import BoundKind
from ..run import Run


@dataclass(frozen=True)
class SolutionMessage[S]:
    """A feasible solution. The fields are the arguments of `Run.publish`."""

    solution: S
    replaces_equal: bool = False


@dataclass(frozen=True)
class BoundMessage:
    """A proven bound in the unit of the objective, as `Run.publish_bound` takes it."""

    bound: float


@dataclass(frozen=True)
class GridBoundMessage:
    """A proven lower bound on the cost, as an integer count of steps of the objective grid."""

    steps: int


type SolverMessage[S] = SolutionMessage[S] | BoundMessage | GridBoundMessage


def publish_messages[P: BaseProblem, S](
    run: Run[P, S],
    messages: Iterable[SolverMessage[S]],
    *,
    bound_kind: BoundKind = "solver",
    convert_solution: Callable[[S], S] = lambda solution: solution,
) -> None:
    """Publish the last solution in `messages` to `run`, and then the last bound.

    Earlier messages are superseded, and are dropped to save the time of checking them.

    Args:
        run: Receives the solution and the bound.
        messages: In the order in which the worker sent them.
        bound_kind: The kind of proof that is recorded for a `GridBoundMessage`.
        convert_solution: Maps a solution of the worker's problem to one of `run.problem`.
    """
    last_solution: SolutionMessage[S] | None = None
    last_bound: BoundMessage | GridBoundMessage | None = None
    for message in messages:
        if isinstance(message, SolutionMessage):
            last_solution = message
        else:
            last_bound = message
    if last_solution is not None:
        solution = convert_solution(last_solution.solution)
        run.publish(solution, replaces_equal=last_solution.replaces_equal)
    match last_bound:
        case BoundMessage(bound):
            run.publish_bound(bound)
        case GridBoundMessage(steps):
            run.raise_cost_bound(run.grid.to_objective(steps), bound_kind)
