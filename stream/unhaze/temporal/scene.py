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
_FLASH_OVER_USUAL_STEP = 4.0
LONGEST_FLASH = 0.6
"""Seconds; a light that stays on for longer belongs to the scene."""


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
        self._steps: deque[float] = deque(maxlen=9)
        self._began, self._ends_below = -math.inf, 0.0

    def is_flash(self, thumbnail: Thumbnail, now: float) -> bool:
        glare = float(np.square(np.square(thumbnail.luma)).sum()) / thumbnail.luma.size
        step = 0.0 if self._glare is None else glare - self._glare
        sudden = step > max(_LEAST_FLASH, _FLASH_OVER_USUAL_STEP * median_low(self._steps or [0]))
        if glare < self._ends_below:
            self._began = -math.inf
        if sudden and now - self._began >= LONGEST_FLASH:
            self._began, self._ends_below = now, glare - step / 2
        self._glare = glare
        self._steps.append(abs(step))
        return now - self._began < LONGEST_FLASH
