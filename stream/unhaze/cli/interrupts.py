"""End a file run promptly and tidily on Ctrl-C, a polite kill or a closed terminal."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from unhaze.cli.terminal import complain

_POLITE_KILLS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def exiting_on_interrupt(is_piped: bool = False) -> Iterator[None]:
    """Let the block clean up, then leave without waiting for a compiler or an encoder."""
    received = signal.SIGINT

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal received
        received = signal.Signals(number)
        raise KeyboardInterrupt

    # Under nohup, a hang-up is to stay ignored.
    fatal = [number for number in _POLITE_KILLS if signal.getsignal(number) == signal.SIG_DFL]
    handled = fatal if threading.current_thread() is threading.main_thread() else []
    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        with suppress(OSError):  # The terminal may be gone.
            complain("stopped" if is_piped else "stopped; the unfinished output was removed")
            sys.stdout.flush()
        os._exit(128 + received)
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
