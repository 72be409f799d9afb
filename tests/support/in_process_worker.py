"""A worker transport for tests that would otherwise start hundreds of processes."""

from collections.abc import Callable, Mapping

from clockface.search.runtime.worker_process import set_message_handler


class InProcessTransport:
    """A transport that runs functions on the parent's executor thread, without pickling.

    It cannot kill a running function, and ignores `environment`. All messages go to the worker
    that was created last, because solvers send them from threads of their own.
    """

    def __init__(
        self, environment: Mapping[str, str] | None, on_message: Callable[[object], None]
    ) -> None:
        set_message_handler(on_message)

    def connect(self) -> None:
        """Do nothing: there is no process to wait for."""

    def execute[Value](
        self, function: Callable[..., Value], arguments: tuple[object, ...]
    ) -> Value:
        """Return `function(*arguments)`."""
        return function(*arguments)

    def kill(self) -> None:
        """Do nothing: the worker waits for the running function to return."""

    def close(self) -> None:
        """Do nothing: there are no pipes."""
