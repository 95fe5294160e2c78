"""Load numba while the input is being opened. Only for a process that is ours alone."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import Lock, Thread

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_loading = Lock()


@contextmanager
def loading_numba() -> Iterator[None]:
    if "numba" not in sys.modules:
        # Importing makes a million lasting objects, which the collector would walk again and again.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        # Both threads need it, and a package is not safe to import twice at once.
        import_module("numpy")
        _loading.acquire()
        Thread(target=_load, name="unhaze-load").start()
    yield
    wait()


def wait() -> None:
    """Call before importing numba."""
    with _loading:
        pass


def _load() -> None:
    try:
        import_module("numba")
    finally:
        _loading.release()
