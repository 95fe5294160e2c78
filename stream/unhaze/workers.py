"""Splits the rows of a pass over threads. numba's own `parallel` is unsafe from several threads."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

from unhaze_kernels.render.bands import Band

# Beyond this, memory and not arithmetic sets the pace.
_MOST_BY_DEFAULT = 8
# Handing over less than this takes longer than doing it.
_LEAST_PIXELS_PER_THREAD = 400_000


def default_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_BY_DEFAULT)


class RowWorkers:
    def __init__(self, threads: int | None) -> None:
        self.asked_for = threads
        self._threads = threads or default_threads()
        self._pool = ThreadPoolExecutor(max(self._threads - 1, 1), "unhaze-rows")

    def run(self, pixels: int, band: Band, rows: int) -> None:
        """Do `rows` rows of a picture of `pixels` pixels, the first share on this thread."""
        shares = max(min(self._threads, pixels // _LEAST_PIXELS_PER_THREAD), 1)
        mine, *theirs = pairwise(rows * share // shares for share in range(shares + 1))
        futures = [self._pool.submit(band, *span) for span in theirs]
        try:
            band(*mine)
        finally:
            wait(futures)
        for future in futures:
            future.result()
