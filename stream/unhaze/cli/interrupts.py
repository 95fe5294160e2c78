"""End a file run promptly and tidily on Ctrl-C or a polite kill."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from unhaze.cli.terminal import complain


@contextmanager
def exiting_on_interrupt() -> Iterator[None]:
    """Let the block clean up, then leave without waiting for a compiler or an encoder."""
    received = signal.SIGINT

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal received
        received = signal.Signals(number)
        raise KeyboardInterrupt

    handles_signals = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, interrupt) if handles_signals else None
    try:
        yield
    except KeyboardInterrupt:
        complain("stopped; the unfinished output was removed")
        sys.stdout.flush()
        os._exit(128 + received)
    finally:
        if handles_signals:
            signal.signal(signal.SIGTERM, previous)
