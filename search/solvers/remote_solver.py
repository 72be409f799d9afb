"""The parent-side proxy of an exact solver that runs in a worker process."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Self

from ...instances.problem import BaseProblem
from ..bounds import BoundKind
from ..decider import ANY_OBJECTIVE, Answer
from ..run import Run
from ..runtime.messages import publish_messages
from ..runtime.worker_process import WorkerProcess, wait_for_result
from ..strategies import STRATEGIES, minimise_cost

# Above this clause count, a solver needs gigabytes of memory and almost a minute to load a formula.
MAX_SOLVER_CLAUSES = 20_000_000


class RemoteSolver[P: BaseProblem, S]:
    """A decider in a worker process, whose solutions and bounds are published to `run`."""

    def __init__(
        self,
        run: Run[P, S],
        on_poll: Callable[[], None] = lambda: None,
        environment: Mapping[str, str] | None = None,
        bound_kind: BoundKind = "solver",
    ) -> None:
        self._run = run
        self._on_worker_poll = on_poll
        self.worker = WorkerProcess(environment)
        self._bound_kind = bound_kind

    def create_decider[*Arguments](
        self, decider_factory: Callable[[*Arguments], object], *arguments: *Arguments
    ) -> None:
        """Create `decider_factory(*arguments)` in the worker, and wait until it exists."""
        self.wait_for_result(self.worker.create_remote_object(decider_factory, *arguments))

    def run_strategy(self, strategy: str) -> None:
        """Optimise by `strategy`, which is in `STRATEGIES`, or "native" for CP-SAT's own search."""
        if strategy in STRATEGIES:
            minimise_cost(self._run, self.decide, strategy)
        elif (
            self.wait_for_result(self.worker.call_remote_method("optimise", self.get_hint()))
            is False
        ):
            self._run.publish_infeasible()

    def decide(self, limit: float) -> S | Answer:
        """Query the remote decider for a solution whose cost is at most `limit`."""
        steps = None if limit == ANY_OBJECTIVE else self._run.grid.count_steps_up_to(limit)
        answer = self.wait_for_result(
            self.worker.call_remote_method("decide", steps, self.get_hint())
        )
        return answer if isinstance(answer, Answer) else self._convert_solution(answer)

    def wait_for_result[Value](self, future: Future[Value]) -> Value:
        """Return the result of `future`, and publish the worker's messages while waiting."""
        try:
            return wait_for_result(future, self.poll_messages)
        finally:
            self.poll_messages()

    def poll_messages(self) -> None:
        """Publish the latest solution and bound that the worker has sent."""
        self._on_worker_poll()
        publish_messages(
            self._run,
            self.worker.drain_messages(),
            bound_kind=self._bound_kind,
            convert_solution=self._convert_solution,
        )

    def get_hint(self) -> S | None:
        """Return the run's best solution, or else its start solution."""
        return self._run.solution or self._run.start

    def _convert_solution(self, solution: S) -> S:
        """Convert the worker's `solution` to one of the run's problem. Subclasses override this."""
        return solution

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.worker.close()
