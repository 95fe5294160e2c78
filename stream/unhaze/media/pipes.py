"""Standard input and output, in the place of a file."""

import errno
import io
import os
import sys
from contextlib import suppress
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of

STANDARD_INPUT, STANDARD_OUTPUT = Path("standard input"), Path("standard output")
"""Told by `is` from files that have these names."""

# Windows reports a closed pipe as an invalid argument.
_READER_GONE = (errno.EPIPE, errno.ECONNRESET, *[errno.EINVAL] * (sys.platform == "win32"))
# The most that Linux allows without privileges. Its usual 64 KiB is a fiftieth of a 1080p frame.
_PIPE_BYTES = 1 << 20


class ReaderGone(BaseException):
    """Whatever read the output has had enough. Like Ctrl-C, that ends a run without failing it."""


def input_descriptor() -> int:
    if sys.stdin.isatty():
        raise UnhazeError(f"{STANDARD_INPUT}: is a terminal; pipe a video in, or name a file")
    return _widened(sys.stdin.fileno())


def output_descriptor() -> int:
    if sys.stdout.isatty():
        raise UnhazeError(
            f"{STANDARD_OUTPUT}: is a terminal, which cannot show video; "
            "pipe it into a program, or give -o a file"
        )
    return _widened(sys.stdout.fileno())


def _widened(descriptor: int) -> int:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return descriptor


class OutputPipe(io.RawIOBase):
    """Standard output. A failure waits for `check`, since PyAV would print it as a traceback."""

    def __init__(self) -> None:
        self._descriptor = output_descriptor()
        self._failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: bytes | memoryview) -> int:  # type: ignore[override]
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[self._write_some(left) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def check(self) -> None:
        """Raise if anything could not be written."""
        if self._failure and self._failure.errno in _READER_GONE:
            raise ReaderGone
        if self._failure:
            raise UnhazeError(f"{STANDARD_OUTPUT}: cannot write: {cause_of(self._failure)}")

    def _write_some(self, data: memoryview) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            # Some programs hand their children a pipe that does not wait.
            os.set_blocking(self._descriptor, True)
            return 0
