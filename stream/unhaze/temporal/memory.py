"""Smooths a method's statistics and maps by elapsed time, and says when they can be reused."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from unhaze.settings import WINDOW_PER_SMOOTHING
from unhaze.temporal.scene import LONGEST_TRANSIENT, CutDetector, TransientDetector
from unhaze.temporal.statistic import Statistic
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.windows import dilate
from unhaze_kernels.render.pixel import clip
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Floats, Plane

ASSUMED_FRAME_TIME = 1 / 30

_SAMPLE_PERIOD = 0.1
_LEAST_SAMPLES_PER_SMOOTHING = 4
# A new scene starts with this share of the window, so that its first frame's noise soon fades.
_FIRST_WINDOW = 0.2
# Statistics take turns, so that no one frame pays for all of them.
_TURNS = 3
_MAP_TIME_PER_SMOOTHING = 0.6
# A cell's luma changes by up to the first through noise, and by the second only through motion.
_NOISE, _MOTION = 1.5 / 255, 3.5 / 255
# Reusing maps after this much of the picture has changed this much would show its ghost.
_GHOST, _GHOST_SHARE = 0.06, 0.01
_LONGEST_REUSE = 0.25


class TemporalMemory:
    """Call `advance` with each frame, then hand this to the method unless it can be skipped."""

    def __init__(self) -> None:
        self._cuts = CutDetector()
        self._source_time: float | None = None
        self._now = self._smoothing = self._period = self._elapsed = 0.0
        self._forget()

    def _forget(self) -> None:
        self._transients, self._in_transient = TransientDetector(), False
        self._statistics: dict[str, Statistic] = {}
        self._maps: dict[str, Floats] = {}
        self._earlier_maps: dict[str, Floats] = {}
        self._change: Plane = np.empty((0, 0), np.float32)
        self._renewals: dict[tuple[int, tuple[int, ...]], Plane] = {}
        self._estimated_luma: Plane | None = None
        self._estimated_at = -math.inf
        self._began = self._moved_at = self._now

    def advance(
        self, thumbnail: Thumbnail, time: float | None, smoothing: float, interval: float = 0
    ) -> bool:
        """Whether this frame needs a new estimate.

        The last one serves while the scene is still, or for `interval` seconds if it nearly is.
        """
        step = self._tick(time)
        self._smoothing = smoothing
        self._period = max(min(_SAMPLE_PERIOD, smoothing / _LEAST_SAMPLES_PER_SMOOTHING), interval)
        if self._cuts.is_cut(thumbnail, step) or smoothing == 0:
            self._forget()
        is_transient = self._transients.is_transient(thumbnail, self._now)
        self._in_transient = is_transient and step < LONGEST_TRANSIENT
        self._elapsed = self._now - self._estimated_at
        if self._estimated_luma is not None:
            change = abs(thumbnail.luma - self._estimated_luma)
            if change.max() > _MOTION:
                self._moved_at = self._now
            settled = self._now - self._moved_at > self._window
            # On a fixed grid of times, so that runs which began apart fall into step.
            is_recent = self._now // _LONGEST_REUSE == self._estimated_at // _LONGEST_REUSE
            is_spared = self._elapsed < interval and (change > _GHOST).mean() < _GHOST_SHARE
            if is_spared or (settled and is_recent):
                return False
            self._change, self._renewals = change, {}
        self._earlier_maps, self._maps = self._maps, {}
        self._estimated_luma, self._estimated_at = thumbnail.luma, self._now
        return True

    def statistic(self, name: str, measure: Callable[[], ArrayLike]) -> Floats:
        statistic = self._statistics.get(name)
        is_new = statistic is None
        if statistic is None:
            phase = len(self._statistics) % _TURNS / _TURNS
            statistic = self._statistics[name] = Statistic(phase)
        if is_new or (not self._in_transient and statistic.is_due(self._now, self._period)):
            # After a gap in the frames, the new value also speaks for most of the gap.
            unseen = 0 if is_new else max(self._elapsed - self._period, 0)
            statistic.add(measure(), self._now, self._now - unseen)
        window = min(self._window, _FIRST_WINDOW * self._window + self._now - self._began)
        return statistic.value(self._now, window)

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        old = self._earlier_maps.get(name)
        if old is not None:
            fresh = old + (fresh - old) * self._renewal(reach, fresh.shape[-2:])
        self._maps[name] = fresh
        return fresh

    @property
    def _window(self) -> float:
        return self._smoothing * WINDOW_PER_SMOOTHING

    def _renewal(self, reach: int, shape: tuple[int, ...]) -> Plane:
        """The weight of a map's fresh value: all of it where something moved, so nothing trails."""
        if (reach, shape) not in self._renewals:
            by_time = -math.expm1(-self._elapsed / (self._smoothing * _MAP_TIME_PER_SMOOTHING))
            # Early in a scene it is a plain mean, so that the first frame's noise soon fades.
            by_time = max(by_time, self._elapsed / (self._now - self._began + self._elapsed))
            moved = clip((self._change - _NOISE) * (1 / (_MOTION - _NOISE)))
            coarseness = max(moved.shape) / max(shape)
            if coarseness > 1:
                moved = resize(moved, shape) * coarseness**2
            by_motion = dilate(moved, math.ceil(reach / coarseness))
            self._renewals[reach, shape] = clip(by_motion, by_time, 1)
        return self._renewals[reach, shape]

    def _tick(self, time: float | None) -> float:
        """Move the clock on, also when the source's time is missing, stands or jumps back."""
        last, self._source_time = self._source_time, time
        if last is not None and time is not None and time > last:
            step = time - last
        else:
            step = ASSUMED_FRAME_TIME
        is_first = self._estimated_luma is None
        self._now = time if is_first and time is not None else self._now + step
        return step
