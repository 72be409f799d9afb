"""Publication of the best individual to the run, throttled so that it does not slow the workers."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...instances.arrays import BoolArray
from ...instances.problem import BaseProblem
from ...instances.throttle import PUBLISH_POLICY, Throttle
from ..kernels.arrays import SolutionVector
from ..kernels.population import SimilarityMetric
from ..run import Run
from .operators import MemeticOperators


class FinalSolutionParameters(NamedTuple):
    """The time budgets for the last solution of a search."""

    max_seconds_after_interrupt: float = 0.8
    """The publishing time from which the last solution is dropped after Ctrl-C."""
    max_postprocess_fraction: float = 0.06
    """The maximum fraction of the remaining time that is reserved for postprocessing."""


FINAL_SOLUTION_PARAMETERS = FinalSolutionParameters()


class SolutionCodec[S](Protocol):
    """The adapter between a problem's solutions and the vectors on which its kernels operate."""

    similarity: SimilarityMetric
    publish_seconds: float  # the estimated time to decode and check a solution
    postprocess_seconds: float = 0.0  # the time to reserve for `postprocess_solution`

    def create_operators(
        self, rng: np.random.Generator, stop_flag: BoolArray, /
    ) -> MemeticOperators:
        """Return the operators of one worker, which return early once `stop_flag[0]` is true."""

    def decode_solution(self, vector: SolutionVector, /) -> S:
        """Return the solution that `vector` represents."""

    def encode_solution(self, solution: S, /) -> SolutionVector:
        """Return the vector that represents `solution`."""

    def postprocess_solution(self, solution: S, should_continue: Callable[[], bool], /) -> S:
        """Improve the final `solution` while `should_continue()`. The default is a no-op."""
        return solution


class IncumbentPublisher[P: BaseProblem, S]:
    """The exchange of solutions between `run` and a search on the vectors of `codec`."""

    def __init__(self, run: Run[P, S], codec: SolutionCodec[S]) -> None:
        self._run = run
        self._codec = codec
        self._publish_seconds = codec.publish_seconds
        self._postprocess_seconds = min(
            codec.postprocess_seconds,
            FINAL_SOLUTION_PARAMETERS.max_postprocess_fraction * run.seconds_left,
        )
        self._published_cost = math.inf
        self._throttle = Throttle(PUBLISH_POLICY)
        self._last_seen_solution: S | None = None

    @property
    def search_seconds_left(self) -> float:
        """The run's remaining seconds, minus the time to postprocess and publish a solution."""
        return self._run.seconds_left - self._publish_seconds - self._postprocess_seconds

    @property
    def is_due(self) -> bool:
        """True if the throttle allows the next publication."""
        return self._throttle.is_due

    def poll_external_solution(self) -> SolutionVector | None:
        """Return the run's encoded solution if another source has changed it, or else None."""
        if self._run.solution is None or self._run.solution is self._last_seen_solution:
            return None
        self._last_seen_solution = self._run.solution
        return self._codec.encode_solution(self._run.solution)

    def publish(self, cost: float, vector: SolutionVector) -> None:
        """Decode and publish `vector` if `cost` is below the last published cost."""
        if cost < self._published_cost:
            self._publish_seconds = self._throttle.run_now(
                lambda: self._run.publish(self._codec.decode_solution(vector))
            )
            self._published_cost = cost
            self._last_seen_solution = self._run.solution

    def publish_final_solution(self, cost: float, vector: SolutionVector) -> None:
        """Decode, postprocess and publish `vector`, unless that would delay an interrupt."""
        run = self._run
        has_time = (
            not run.is_interrupted
            or self._publish_seconds < FINAL_SOLUTION_PARAMETERS.max_seconds_after_interrupt
        )
        if cost < math.inf and has_time and not run.is_decided:

            def should_continue() -> bool:
                return not run.is_interrupted and run.seconds_left > self._publish_seconds / 2

            solution = self._codec.decode_solution(vector)
            run.publish(self._codec.postprocess_solution(solution, should_continue))
