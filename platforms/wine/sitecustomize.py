"""Make the wall clock tick as it does on Windows. Dask waits for ever to see it stand still."""

import math
import time

_TICKS_PER_SECOND = 64
_fine_time = time.time


def _coarse_time() -> float:
    return math.ceil(_fine_time() * _TICKS_PER_SECOND) / _TICKS_PER_SECOND


time.time = _coarse_time
