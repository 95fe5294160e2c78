"""Make timed waits end on time.

For the same reason, the live side tells the time by `time.perf_counter`: before Python 3.13,
`time.monotonic` on Windows moves only with the system's tick.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_TICK_MILLISECONDS = 1


@contextmanager
def fine_timers() -> Iterator[None]:
    """Windows wakes a waiting thread only every 15.6 ms, half a frame, unless asked for better."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(_TICK_MILLISECONDS)
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.winmm.timeEndPeriod(_TICK_MILLISECONDS)
