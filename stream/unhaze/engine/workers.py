"""Splits the rows of a pass over threads. numba's own `parallel` is unsafe from several threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise

from unhaze_kernels.render.bands import Band, RunBands, serially
from unhaze_kernels.render.picture import Picture

# Beyond this, memory and not arithmetic sets the pace.
_MOST_BY_DEFAULT = 8
# Handing over less than this takes longer than doing it.
_LEAST_PIXELS_PER_THREAD = 400_000
_LEAST_PIXELS_TO_SHARE_SHRINKING = 3_000_000
_SHORTEST_SPANS_PER_THREAD = 16
_FEWEST_ROWS = 12


def default_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_BY_DEFAULT)


def for_shrinking(picture: Picture, run: RunBands) -> RunBands:
    """Such a pass over a small picture is done before another thread has woken."""
    return run if picture.width * picture.height >= _LEAST_PIXELS_TO_SHARE_SHRINKING else serially


class RowWorkers:
    def __init__(self, threads: int | None) -> None:
        self.asked_for = threads
        self._threads = threads or default_threads()
        self._start_pool()

    def _start_pool(self) -> None:
        self._process = os.getpid()
        self._pool = ThreadPoolExecutor(max(self._threads - 1, 1), "unhaze-rows")

    def run(
        self, pixels: int, band: Band, rows: int, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Do `rows` rows of a picture of `pixels` pixels. This thread does `meanwhile` as well."""
        threads = min(self._threads, pixels // _LEAST_PIXELS_PER_THREAD)
        if threads < 2:
            meanwhile()
            band(0, rows)
            return
        spans = iter(_dwindling_spans(rows, threads))

        def take_spans() -> None:
            for span in spans:
                band(*span)

        # A forked child, such as a data loader's worker, inherits the pool but not its threads.
        if self._process != os.getpid():
            self._start_pool()
        helpers = [self._pool.submit(take_spans) for _ in range(threads - 1)]
        try:
            meanwhile()
            take_spans()
        finally:
            # On a busy machine a helper may not even have begun, and is then not waited for.
            for helper in helpers:
                if not helper.cancel():
                    helper.result()


@lru_cache(maxsize=16)
def _dwindling_spans(rows: int, threads: int) -> tuple[tuple[int, int], ...]:
    """Long ones first, which cost few hand-overs, and short ones last, so that all end together."""
    edges, shortest = [0], max(rows // (_SHORTEST_SPANS_PER_THREAD * threads), _FEWEST_ROWS)
    while (left := rows - edges[-1]) > 0:
        edges.append(min(edges[-1] + max(left // (threads + 1), shortest), rows))
    return tuple(pairwise(edges))
