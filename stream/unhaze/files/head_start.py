"""Load numba while the input is being opened. Only for a process that is ours alone."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Thread

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_M_ARENA_MAX = -8


@contextmanager
def loading_numba() -> Iterator[None]:
    """Meanwhile `import numba` waits for it. To import a part of numba first could hang."""
    if "numba" in sys.modules:
        yield
        return
    # Importing makes a million lasting objects, which the collector would walk again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _share_one_heap()
    # Both threads need it, and a package is not safe to import twice at once.
    import_module("numpy")
    loader = Thread(target=_load, name="unhaze-load")
    loader.start()
    yield
    loader.join()


def _share_one_heap() -> None:
    """glibc gives each thread its own, and what one has freed is then of no use to the others."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # musl has one heap anyway.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _load() -> None:
    import_module("numba")
    gc.freeze()
