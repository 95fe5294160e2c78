"""When to restore a frame: as soon as it comes, or on the beat of a clock."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from threading import Event

from unhaze.errors import UnhazeError
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.media.protocols import Captured

MIN_FPS = 0.1
MAX_FPS = 240
_JUMP_SECONDS, _SMOOTHING = 0.25, 0.05


def check_fps(fps: object) -> None:
    if fps is not None and not (isinstance(fps, Real) and MIN_FPS <= float(fps) <= MAX_FPS):
        raise UnhazeError(f"fps must be a number from {MIN_FPS} to {MAX_FPS}, not {fps!r}")


def as_they_come(newest: Mailbox[Captured]) -> Iterator[Captured]:
    while (captured := newest.take(None)) is not None:
        yield captured


class Pacer:
    """Beat `n` is due `n / fps` after the first frame, so lateness never adds up.

    Each beat takes the newest frame. If there is none it waits half a beat, so that a source of the
    same rate is not repeated and skipped by turns. Then it repeats the last, unless that is stale.
    """

    def __init__(self, fps: float, is_live: Callable[[], bool]) -> None:
        self.missed = 0
        """Beats that passed while the frame before was still being restored."""
        self.shift = 0.0
        """How much later a frame is shown than its own time, smoothed. Sound must follow."""
        self._fps = fps
        self._is_live = is_live

    def beats(self, newest: Mailbox[Captured], stop: Event) -> Iterator[Captured]:
        current = newest.take(None)
        if current is None:
            return
        started, first_time, beat = time.perf_counter(), current.time, 0
        while True:
            if self._is_live():
                yield replace(current, time=first_time + beat / self._fps)
            late_beat = math.floor((time.perf_counter() - started) * self._fps)
            self.missed += max(0, late_beat - beat - 1)
            beat = max(beat + 1, late_beat)
            due = started + beat / self._fps
            if newest.is_finished or stop.wait(max(0.0, due - time.perf_counter())):
                return
            fresh = newest.take(max(0.0, due + 0.5 / self._fps - time.perf_counter()))
            if fresh is None and newest.is_finished:
                return
            if fresh:
                current = fresh
                change = first_time + beat / self._fps - fresh.time - self.shift
                self.shift += change if abs(change) > _JUMP_SECONDS else change * _SMOOTHING
