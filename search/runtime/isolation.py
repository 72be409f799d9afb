"""Process isolation for custom methods, so that a run can terminate an uninterruptible solver."""

from collections.abc import Callable

from ...instances.problem import BaseProblem
from ..run import Run
lazy from .messages import BoundMessage, SolutionMessage, publish_messages
lazy from .worker_process import WorkerProcess, send_message, wait_for_result


class Publisher[S]:
    """The proxy through which a function in a worker process publishes to the parent's `Run`."""

    def publish(self, solution: S, *, replaces_equal: bool = False) -> None:
        """Send `solution` to `Run.publish`. A prompt later call may supersede this one."""
        send_message(SolutionMessage(solution, replaces_equal))

    def publish_bound(self, bound: float) -> None:
        """Send `bound` to `Run.publish_bound`."""
        send_message(BoundMessage(bound))


def work_apart[P: BaseProblem, S, *Arguments, Value](
    run: Run[P, S], work: Callable[[Publisher[S], *Arguments], Value], *arguments: *Arguments
) -> Value:
    """Call `work` in a worker process, and return its result. Use it for uninterruptible solvers.

    If `run` must stop first, the process is killed, and an exception ends the calling method.

    Args:
        run: Receives the solutions and bounds that `work` publishes.
        work: A module-level function that takes a `Publisher`, followed by `arguments`.
        *arguments: The arguments of `work`. They, its solutions and its result must be picklable.
    """

    def poll_messages() -> None:
        publish_messages(run, worker.drain_messages())

    with WorkerProcess() as worker:
        try:
            publisher: Publisher[S] = Publisher()  # `Publisher[S]()` cannot be pickled.
            return wait_for_result(worker.submit(work, publisher, *arguments), poll_messages)
        finally:
            poll_messages()
