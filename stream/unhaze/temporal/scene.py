"""Watches successive thumbnails for cuts and flashes."""

import math
from collections import deque
from statistics import median_low

import numpy as np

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

_LEAST_FLASH = 2e-4
_FLASH_OVER_USUAL_RISE = 3.0
# Seconds; a light that stays on for longer belongs to the scene.
_LONGEST_FLASH = 0.6


class CutDetector:
    def __init__(self) -> None:
        self._last: Planes | None = None
        self._recent: deque[tuple[float, float]] = deque(maxlen=3)

    def is_cut(self, thumbnail: Thumbnail, elapsed: float) -> bool:
        last, cells = self._last, thumbnail.mean[:, ::4, ::4].copy()
        self._last = cells
        if last is None or last.shape != cells.shape:
            return True
        difference = abs(cells - last)
        change = float(difference.sum()) / difference.size
        expected = [earlier * max(elapsed / took, 1) for earlier, took in self._recent]
        excess = change - _CUT_OVER_MOTION * median_low(expected or [0])
        self._recent.append((change, elapsed))
        if excess < _LEAST_CUT_MARGIN:
            return False
        contrast = float(abs(cells - cells.mean(axis=(1, 2), keepdims=True)).mean())
        margin = min(max(_CUT_MARGIN_PER_CONTRAST * contrast, _LEAST_CUT_MARGIN), _CUT_MARGIN)
        return excess > margin and bool((difference.max(axis=0) > margin).mean() > _CUT_SHARE)


class FlashDetector:
    """A flash is a sudden rise in the picture's highlights that soon goes away again."""

    def __init__(self) -> None:
        self._glare: float | None = None
        self._usual_rises: deque[float] = deque(maxlen=12)
        self._began: float | None = None
        self._ends_below = 0.0

    def is_flash(self, thumbnail: Thumbnail, now: float) -> bool:
        glare = float(np.square(np.square(thumbnail.luma)).sum()) / thumbnail.luma.size
        last, self._glare = self._glare, glare
        if last is None:
            return False
        rise = max(glare - last, 0)
        if self._began is not None and (
            glare < self._ends_below or now - self._began >= _LONGEST_FLASH
        ):
            self._began = None
        elif self._began is None and self._is_sudden(rise):
            self._began, self._ends_below = now, glare - rise / 2
            return True
        self._usual_rises.append(rise)
        return self._began is not None

    def _is_sudden(self, rise: float) -> bool:
        usual = max(self._usual_rises, default=math.inf)
        return rise > max(_LEAST_FLASH, _FLASH_OVER_USUAL_RISE * usual)
