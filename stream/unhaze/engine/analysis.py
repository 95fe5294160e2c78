"""From a frame to its correction: thumbnail, memory and the method's estimate."""

from functools import partial

import numpy as np

from unhaze.engine.correction import Correction, water_key_of
from unhaze.engine.settings import Settings
from unhaze.engine.temporal.memory import TemporalMemory
from unhaze.engine.workers import for_shrinking
from unhaze.errors import UnhazeError
from unhaze_kernels.estimate import Estimate
from unhaze_kernels.methods import METHODS, auto
from unhaze_kernels.methods.auto.weights import parse_weights
from unhaze_kernels.render.bands import RunBands
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.thumbnail import Thumbnail, sample_rows, shrink


class Analyser:
    """Call `begin` and `analyse` with every frame, and `catch_up` when there is time."""

    def __init__(self) -> None:
        self._memory = TemporalMemory()
        self._remembered_for: object = None
        self._last: Estimate | None = None
        self._of_source: Thumbnail | None = None

    def start_over(self) -> None:
        self._memory.start_over()

    def catch_up(self) -> None:
        self._memory.catch_up()

    def begin(
        self, source: Picture, time: float | None, settings: Settings, run: RunBands, is_noisy: bool
    ) -> bool:
        """Whether a new scene begins with this frame, which is not yet cleaned.

        Unless the footage `is_noisy`, the frame will be analysed as it is, and is read only once.
        """
        choice = settings.method, settings.ambient_light, settings.weights
        if self._remembered_for != choice:
            self._memory, self._remembered_for = TemporalMemory(), choice
        extremes = METHODS[settings.method].fast.NEEDS_EXTREMES
        self._of_source = None if is_noisy else shrink(source, extremes, for_shrinking(source, run))
        cells = self._of_source.sampled_rows if self._of_source else sample_rows(source, extremes)
        return self._memory.begin(cells, time, settings.smoothing)

    def analyse(
        self, picture: Picture, settings: Settings, run: RunBands, interval: float
    ) -> Correction:
        """The last estimate may serve for `interval` seconds while little moves."""
        thumbnail, self._of_source = self._of_source, None
        if thumbnail is None or thumbnail.picture is not picture:
            extremes = METHODS[settings.method].fast.NEEDS_EXTREMES
            thumbnail = shrink(picture, extremes, for_shrinking(picture, run))
        is_due = self._memory.advance(thumbnail, interval)
        if is_due or self._last is None:
            self._last = self._estimate(thumbnail, settings)
        return self._corrected(self._last, thumbnail, settings)

    def _estimate(self, thumbnail: Thumbnail, settings: Settings) -> Estimate:
        given, own = settings.ambient_light, settings.in_effect("weights")
        light = None if given is None else np.array(given, np.float32)
        if own is not None:
            return auto.estimate(thumbnail, self._memory, light, parse_weights(own.content))
        return METHODS[settings.method].fast.estimate(thumbnail, self._memory, light)

    def _corrected(
        self, estimate: Estimate, thumbnail: Thumbnail, settings: Settings
    ) -> Correction:
        if lock := settings.in_effect("lock"):
            if not lock.numbers:
                raise UnhazeError("a lock at a time alone needs a file to restore: give FILE@TIME")
            return Correction(estimate, thumbnail.mean).under(lock)
        key = None
        if settings.in_effect("water"):
            key = self._memory.statistic("water", partial(water_key_of, estimate), is_smooth=True)
        return Correction(estimate, thumbnail.mean, key)
