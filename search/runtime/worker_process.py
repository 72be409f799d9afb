"""Worker processes that execute function calls, and can be killed at any time.

Most SAT solvers, and the numba compiler, cannot be interrupted otherwise. `multiprocessing` is
unsuitable: forking is unsafe with threads, and spawning runs the user's script a second time.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, ClassVar, Protocol, Self

from ...instances.cancellation import checkpoint
from .errors import WorkerCrashedError

POLL_INTERVAL_SECONDS = 0.02

_BOOTSTRAP_CODE = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve_requests; serve_requests(int(sys.argv[1]))"
)
_READY_MARKER = b"clockface: the replies begin\n"
_MAX_STDERR_LINES = 8
_MAX_STDERR_LINE_BYTES = 500
_EXIT_TIMEOUT_SECONDS = 5
_PARENT_POLL_INTERVAL_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1

# State of the worker process: its remote object, and the function that delivers its messages.
_remote_object: object = None
_message_handler: Callable[[object], None] | None = None


@dataclass(frozen=True)
class _MessageReply:
    """The running function has sent `message`. More replies follow."""

    message: object


@dataclass(frozen=True)
class _ResultReply:
    """The function has returned `value`."""

    value: Any


@dataclass(frozen=True)
class _ErrorReply:
    """The function has raised `error`."""

    error: Exception


type _Reply = _MessageReply | _ResultReply | _ErrorReply


class WorkerTransport(Protocol):
    """A channel that carries function calls to a worker, and its results and messages back."""

    def connect(self) -> None:
        """Block until the worker accepts calls."""

    def execute[Value](
        self, function: Callable[..., Value], arguments: tuple[object, ...]
    ) -> Value:
        """Block until the worker has evaluated `function(*arguments)`, and return the result."""

    def kill(self) -> None:
        """Terminate the worker, which ends a blocked `connect` or `execute`."""

    def close(self) -> None:
        """Release the transport's resources. No call may be in progress."""


type TransportFactory = Callable[
    [Mapping[str, str] | None, Callable[[object], None]], WorkerTransport
]


class SubprocessTransport:
    """A `WorkerTransport` to a new Python process, by pickles on its standard streams.

    Args:
        environment: Variables to add to the environment of the process.
        on_message: Called with each message of the worker, on the thread that called `execute`.
    """

    def __init__(
        self, environment: Mapping[str, str] | None, on_message: Callable[[object], None]
    ) -> None:
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP_CODE, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, **(environment or {})},
            start_new_session=True,  # Only the parent receives and handles SIGINT.
        )
        assert process.stdin
        assert process.stdout
        assert process.stderr
        self._requests, self._replies = process.stdin, process.stdout
        self._on_message = on_message
        self._stderr_tail: deque[str] = deque(maxlen=_MAX_STDERR_LINES)
        self._stderr_reader = threading.Thread(
            target=self._read_stderr, args=[process.stderr], daemon=True
        )
        self._stderr_reader.start()

    def connect(self) -> None:
        """Send `sys.path`, and skip any start-up output, such as that of a `sitecustomize`."""
        _write_pickle(self._requests, sys.path)
        for line in self._replies:
            if line.endswith(_READY_MARKER):
                return

    def execute[Value](
        self, function: Callable[..., Value], arguments: tuple[object, ...]
    ) -> Value:
        """Return the result of `function(*arguments)` in the process, or raise its exception.

        Raises:
            WorkerCrashedError: If the process exits before it replies.
        """
        try:
            _write_pickle(self._requests, (function, arguments))
            reply: _Reply = pickle.load(self._replies)
            while isinstance(reply, _MessageReply):
                self._on_message(reply.message)
                reply = pickle.load(self._replies)
        except OSError, EOFError, pickle.UnpicklingError:
            raise self._build_crash_error() from None
        if isinstance(reply, _ErrorReply):
            raise reply.error
        value: Value = reply.value
        return value

    def kill(self) -> None:
        """Kill the process, and wait for it to exit."""
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        """Close the pipes."""
        self._replies.close()
        with suppress(OSError):
            self._requests.close()

    def _read_stderr(self, stderr: IO[bytes]) -> None:
        """Drain `stderr`, and retain its last lines for the report of a crash."""
        with stderr:
            while line := stderr.readline(_MAX_STDERR_LINE_BYTES):
                if text := line.decode(errors="replace").rstrip():
                    self._stderr_tail.append(text if text.isprintable() else repr(text))

    def _build_crash_error(self) -> WorkerCrashedError:
        """Wait for the process to exit, and return an error with its status and last output."""
        try:
            status = self._process.wait(_EXIT_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:  # The process is alive, but its replies are corrupt.
            self._process.terminate()
            status = self._process.wait()
        # A subprocess of the worker may hold the pipe open, so the wait needs a timeout.
        self._stderr_reader.join(_EXIT_TIMEOUT_SECONDS)
        return WorkerCrashedError(status, self._stderr_tail.copy())


class WorkerProcess:
    """A Python process that executes the submitted functions sequentially.

    Args:
        environment: Variables to add to the environment of the process.
    """

    transport_factory: ClassVar[TransportFactory] = SubprocessTransport

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        self._messages: deque[object] = deque()
        self._transport = type(self).transport_factory(environment, self._messages.append)
        self._executor = ThreadPoolExecutor(1)
        self._executor.submit(self._transport.connect)

    def submit[*Arguments, Value](
        self, function: Callable[[*Arguments], Value], *arguments: *Arguments
    ) -> Future[Value]:
        """Schedule `function(*arguments)` in the worker. All must be picklable."""
        return self._executor.submit(self._transport.execute, function, arguments)

    def create_remote_object[*Arguments](
        self, factory: Callable[[*Arguments], object], *arguments: *Arguments
    ) -> Future[None]:
        """Store `factory(*arguments)` in the worker, as the target of `call_remote_method`."""
        return self.submit(_create_remote_object, factory, arguments)

    def call_remote_method(self, method_name: str, *arguments: object) -> Future[Any]:
        """Schedule a call of the remote object's method `method_name` with `arguments`."""
        return self.submit(_call_remote_method, method_name, arguments)

    def drain_messages(self) -> Iterator[Any]:
        """Yield and remove the queued messages that the worker has passed to `send_message`."""
        for _ in range(len(self._messages)):
            yield self._messages.popleft()

    def close(self) -> None:
        """Kill the worker, and cancel the pending calls."""
        self._transport.kill()
        self._executor.shutdown(cancel_futures=True)
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def wait_for_result[Value](
    future: Future[Value], on_poll: Callable[[], object] = lambda: None
) -> Value:
    """Return the result of `future`. While waiting, call `on_poll` and check for cancellation."""
    while not wait([future], POLL_INTERVAL_SECONDS).done:
        on_poll()
        checkpoint()
    return future.result()


def send_message(message: object) -> None:
    """In a worker process, send `message` to the parent while the function is still running.

    In any other process, the message is discarded.
    """
    if _message_handler is not None:
        _message_handler(message)


def set_message_handler(handler: Callable[[object], None]) -> None:
    """Deliver all later messages of this process to `handler`."""
    global _message_handler
    _message_handler = handler


def serve_requests(parent_pid: int) -> None:
    """Execute the requests on standard input. This is the main loop of the worker process."""
    _exit_with_parent(parent_pid)
    replies = os.fdopen(os.dup(1), "wb")
    reply_lock = threading.Lock()
    os.dup2(2, 1)  # Redirect stdout to stderr, so that solver output cannot corrupt the replies.
    replies.write(_READY_MARKER)
    replies.flush()

    def send_reply(reply: _Reply) -> None:
        with reply_lock:  # CP-SAT calls its callbacks from several threads.
            _write_pickle(replies, reply)

    set_message_handler(lambda message: send_reply(_MessageReply(message)))
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            value = function(*arguments)
        except Exception as error:
            send_reply(_ErrorReply(error))
        else:
            send_reply(_ResultReply(value))


def _create_remote_object(factory: Callable[..., object], arguments: tuple[object, ...]) -> None:
    global _remote_object
    _remote_object = factory(*arguments)


def _call_remote_method(method_name: str, arguments: tuple[object, ...]) -> object:
    return getattr(_remote_object, method_name)(*arguments)


def _write_pickle(pipe: IO[bytes], message: object) -> None:
    # Pickle before writing, so that a pickling error leaves no partial message in the pipe.
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _exit_with_parent(parent_pid: int) -> None:
    """Make this process exit when the process `parent_pid` does, even if that is killed."""
    if sys.platform == "linux":  # The signal arrives even while a solver holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch_parent() -> None:
        while os.getppid() == parent_pid:
            threading.Event().wait(_PARENT_POLL_INTERVAL_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch_parent, daemon=True).start()
