"""Memory on cache lines, where vectors load fastest. The kernels themselves cannot allocate."""

import math
import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.types import Floats, Plane

_CACHE_LINE = 16  # floats


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """Float32 that starts on a cache line."""
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE, np.float32)
    skip = -memory.ctypes.data // memory.itemsize % _CACHE_LINE
    return memory[skip : skip + size].reshape(shape)


def aligned(values: Floats) -> Floats:
    copy = aligned_empty(values.shape)
    copy[...] = values
    return copy


def scratch_rows(count: int, length: int) -> Plane:
    """Rows on cache lines, each with a spare vector at its end. The calling thread's next request
    for this size gets the same memory, with whatever was left in it."""
    return _scratch_rows(count, length, threading.get_ident())


@lru_cache(maxsize=128)
def _scratch_rows(count: int, length: int, _thread: int) -> Plane:
    return aligned_empty((count, (length // _CACHE_LINE + 2) * _CACHE_LINE))


def aligned_words(count: int, length: int) -> NDArray[np.uint16]:
    """Zeroed rows of 16-bit numbers. `length` must be even."""
    words = aligned_empty((count, length // 2)).view(np.uint16)
    words.fill(0)
    return words


def scratch_words(count: int, length: int) -> NDArray[np.uint16]:
    """As `scratch_rows`, whose memory it shares."""
    return _scratch_rows(count, length // 2, threading.get_ident()).view(np.uint16)
