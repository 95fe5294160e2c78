"""A helper process, for work that could hang or abort this one. Messages are pickled on its pipes.

The helper reads until its input closes, so it ends with its parent however that ends.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from threading import Thread
from typing import IO, Any

from unhaze.live.address import without_secrets_anywhere

_LOG = logging.getLogger(__name__)
_PIPE_BYTES = 2**20
_LONGEST_LINE = 2000


class Child:
    """`on_message` is called on a thread of its own, last of all with None."""

    def __init__(self, module: str, on_message: Callable[[Any], None]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # Ctrl-C is for the parent, which closes the helper in good order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._input = self._process.stdin
        _widen(self._input)
        arguments = [self._process.stdout, on_message]
        Thread(target=_relay, args=arguments, name="unhaze-helper", daemon=True).start()
        self._last_line = ""
        self._listener = Thread(target=self._listen, name="unhaze-helper", daemon=True)
        self._listener.start()

    def last_words(self) -> str:
        """Of a helper that has gone: the last line that it printed, which tells why."""
        self._listener.join(0.3)
        return self._last_line

    def send(self, message: object) -> None:
        """Raises `OSError` if the helper has gone."""
        _write(self._input, message)

    def close(self, patience: float = 0.3) -> None:
        with suppress(OSError):
            self._input.close()
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as errors:
            for line in iter(lambda: errors.readline(_LONGEST_LINE), b""):
                if words := without_secrets_anywhere(line.decode(errors="replace").rstrip()):
                    self._last_line = words.strip()
                    _LOG.debug("%s", words)


class Parent:
    """The helper's end of the pipes."""

    def __init__(self) -> None:
        # Libraries print, so the real standard output is kept for messages alone.
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        self._input = os.fdopen(os.dup(0), "rb")

    def messages(self) -> Iterator[Any]:
        return _read(self._input)

    def send(self, message: object) -> None:
        _write(self._output, message)


def _widen(pipe: IO[bytes]) -> None:
    """A picture takes fewer turns through a large pipe."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def _read(pipe: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError, OSError):
        while True:
            yield pickle.load(pipe)


def _relay(pipe: IO[bytes], on_message: Callable[[Any], None]) -> None:
    with pipe:
        for message in _read(pipe):
            on_message(message)
    on_message(None)
