"""Watches successive thumbnails for cuts and transients."""

import math
from collections import deque
from statistics import median_low

import numpy as np

from unhaze_kernels.ops.change import glare_and_gloom, mean_difference
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Planes

# A cut changes the mean cell by more than motion just did, and by a margin. In murk, where two
# scenes differ little, the margin shrinks with the contrast.
_CUT_OVER_MOTION = 2.0
_CUT_MARGIN = 0.03
_LEAST_CUT_MARGIN = 0.01
_CUT_MARGIN_PER_CONTRAST = 0.5
# It also changes much of the picture, which a passing fish does not.
_CUT_SHARE = 0.3
# And it brings new colours, where a jolt of the camera only moves the old ones about.
_CUT_NEW_COLOURS = 0.22

_LEAST_SPIKE = 2e-4
_SPIKE_OVER_USUAL_RISE = 3.0
_HISTORY = 15
# Seconds; what stays for longer belongs to the scene.
LONGEST_TRANSIENT = 0.6


class CutDetector:
    def __init__(self) -> None:
        self._last: Planes | None = None
        self._recent: deque[tuple[float, float]] = deque(maxlen=3)

    def is_cut(self, cells: Planes, elapsed: float) -> bool:
        """`cells` are a thumbnail's colours, of which some rows are enough."""
        last, self._last = self._last, cells
        if last is None or last.shape != cells.shape:
            return True
        change = mean_difference(last.ravel(), cells.ravel())
        expected = [earlier * max(elapsed / took, 1) for earlier, took in self._recent]
        excess = change - _CUT_OVER_MOTION * median_low(expected or [0])
        self._recent.append((change, elapsed))
        if excess < _LEAST_CUT_MARGIN:
            return False
        difference = abs(cells - last)
        contrast = float(abs(cells - cells.mean(axis=(1, 2), keepdims=True)).mean())
        margin = min(max(_CUT_MARGIN_PER_CONTRAST * contrast, _LEAST_CUT_MARGIN), _CUT_MARGIN)
        if excess <= margin or (difference.max(axis=0) > margin).mean() <= _CUT_SHARE:
            return False
        before, after = (np.sort(side.reshape(3, -1)) for side in (last, cells))
        return bool(abs(after - before).mean() > _CUT_NEW_COLOURS * change)


class TransientDetector:
    """A transient is a sudden highlight or shadow that soon goes again: a strobe, or a wiper."""

    def __init__(self) -> None:
        self._glare, self._gloom = _Spike(), _Spike()

    def is_transient(self, thumbnail: Thumbnail, now: float) -> bool:
        # Sums over the picture, which camera motion hardly changes.
        glare, gloom = glare_and_gloom(thumbnail.luma.ravel())
        # One that ends looks like the start of the other, so it hides the other for that frame.
        was_bright, was_dark = self._glare.is_on, self._gloom.is_on
        self._glare.follow(glare, now, may_begin=not was_dark)
        self._gloom.follow(gloom, now, may_begin=not was_bright)
        return self._glare.is_on or self._gloom.is_on


class _Spike:
    def __init__(self) -> None:
        self.is_on = False
        self._level: float | None = None
        self._usual_rises: deque[float] = deque(maxlen=_HISTORY)
        self._began = self._ends_below = 0.0

    def follow(self, level: float, now: float, may_begin: bool) -> None:
        last, self._level = self._level, level
        if last is None or not may_begin:
            return
        rise = max(level - last, 0)
        # A short history has probably not seen the largest usual rise yet.
        seen = len(self._usual_rises)
        usual = max(self._usual_rises) * _HISTORY / seen if seen else math.inf
        if self.is_on:
            self.is_on = level >= self._ends_below and now - self._began < LONGEST_TRANSIENT
        elif rise > max(_LEAST_SPIKE, _SPIKE_OVER_USUAL_RISE * usual):
            self.is_on, self._began, self._ends_below = True, now, level - rise / 2
            return
        self._usual_rises.append(rise)
