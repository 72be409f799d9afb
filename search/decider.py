"""The decision problem of the exact backends: is there a solution within an objective limit?"""

import enum
import math
from collections.abc import Callable

from ..instances.cancellation import checkpoint
from ..instances.errors import InputError, format_value
from ..instances.problem import BaseProblem
from .bounds import BoundKind
from .run import Run

ANY_OBJECTIVE = math.inf


class Answer(enum.Enum):
    """The result of a decider that has no solution to return."""

    REFUTED = "proven: no solution is that good"
    """No solution is within the limit. This tightens the run's bound."""
    UNKNOWN = "out of budget"
    """The decider reached no conclusion. The run's bound is unchanged."""


type Decider[S] = Callable[[float], S | Answer]
"""A function of a limit on the objective. The limit is infinite if any solution is acceptable.

It returns a solution within the limit, or an `Answer`.
"""


def query_decider[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], limit: float, bound_kind: BoundKind = "solver"
) -> S | Answer:
    """Call `decider` with the cost `limit`, record its answer in `run`, and return the answer."""
    checkpoint()
    return record_answer(run, limit, decider(limit), bound_kind)


def record_answer[P: BaseProblem, S](
    run: Run[P, S], limit: float, answer: S | Answer, bound_kind: BoundKind = "solver"
) -> S | Answer:
    """Publish the solution or bound that `answer` gives for the cost `limit`, and return `answer`.

    A solution that exceeds `limit` is published too, but the result is then `Answer.UNKNOWN`.
    """
    if answer is None or isinstance(answer, bool):
        raise InputError(f"decider must return a solution or an Answer, got {format_value(answer)}")
    if answer is Answer.REFUTED:
        bound = (
            run.grid.to_objective(run.grid.count_steps_up_to(limit) + 1)
            if limit < math.inf
            else limit
        )
        run.raise_cost_bound(bound, bound_kind)
    elif (
        not isinstance(answer, Answer)
        and run.objective_sign * run.publish(answer).objective > limit
    ):
        return Answer.UNKNOWN
    return answer
