"""Ends the process without tearing Python down under a thread that is still at work."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def exiting_despite_threads() -> Iterator[None]:
    """Only for a process that is ours alone. Exit handlers that the block adds still run."""
    code = 1

    def leave() -> None:
        # Python has waited for all threads but the daemons. LLVM and FFmpeg can crash under those.
        if any(thread.daemon for thread in threading.enumerate()):
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError):
                    stream.flush()
            os._exit(code)
        # Spares the collector a last walk through numba's objects, which takes a tenth of a second.
        gc.freeze()

    atexit.register(leave)
    try:
        yield
        code = 0
    except SystemExit as ending:
        code = int(ending.code or 0)
        raise
