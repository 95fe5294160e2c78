"""What a process needs that runs many cameras for months."""

import ctypes
import gc
import sys
from contextlib import suppress

# Each camera, recording and viewer takes a few, and macOS starts a process with 256.
_DESCRIPTORS = 10_240


def allow_more_descriptors() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(_DESCRIPTORS, hard)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def spare_the_collector() -> None:
    """Or it would walk through numba's objects now and then, and stall every camera."""
    gc.collect()
    gc.freeze()


def return_free_memory() -> None:
    """glibc keeps a heap for each thread, and what passing threads have freed adds up."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Other C libraries lack it.
            ctypes.CDLL(None).malloc_trim(0)
