"""Standard streams that tolerate encoding errors, broken pipes and closed file descriptors."""

import errno
import io
import os
import sys
from collections.abc import Buffer
from typing import TextIO

import click


class OutputError(click.ClickException):
    """A failure to write the results to standard output."""

    exit_code = 2


class _FaultTolerantWriter(io.RawIOBase):
    """A raw stream that discards all output after its first write error.

    The error is reported only if `has_results` is true, and the cause is neither a broken pipe nor
    a closed descriptor.
    """

    def __init__(self, stream: TextIO, *, has_results: bool) -> None:
        self._stream = stream
        self._has_results = has_results
        self._is_broken = False
        self._raw_stream = getattr(stream.buffer, "raw", stream.buffer)

    def write(self, data: Buffer, /) -> int | None:
        try:
            if not self._is_broken:
                return self._raw_stream.write(data)
        except OSError as error:
            self._is_broken = True
            if self._has_results and error.errno not in (errno.EPIPE, errno.EBADF):
                raise OutputError(f"cannot write to standard output: {error.strerror}") from None
        return memoryview(data).nbytes

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()


def install_fault_tolerant_streams() -> None:
    """Replace `sys.stdout` and `sys.stderr` by fault-tolerant wrappers."""
    # Bind closed standard descriptors to the null device. Otherwise, the next file to be opened
    # would reuse such a descriptor and receive the printed output.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    # Streams that an embedding program has installed are left unchanged.
    if sys.stdout is sys.__stdout__:
        sys.stdout = _wrap_stream(sys.stdout, has_results=True)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _wrap_stream(sys.stderr, has_results=False)


def _wrap_stream(stream: TextIO | None, *, has_results: bool) -> TextIO:
    """Return a fault-tolerant wrapper of `stream`, or an in-memory stream if it is None."""
    if stream is None:
        return io.StringIO()
    buffer = io.BufferedWriter(_FaultTolerantWriter(stream, has_results=has_results))
    return io.TextIOWrapper(buffer, stream.encoding, "backslashreplace", line_buffering=True)
