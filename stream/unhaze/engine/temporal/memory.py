"""Smooths a method's statistics and maps by elapsed time, and says when they can be reused."""

import math

import numpy as np

from unhaze.engine.settings import WINDOW_PER_SMOOTHING
from unhaze.engine.temporal.clock import Clock
from unhaze.engine.temporal.scene import LONGEST_TRANSIENT, CutDetector, TransientDetector
from unhaze.engine.temporal.statistic import Statistic, has_ticked
from unhaze_kernels.estimate import Measure, finished
from unhaze_kernels.ops.blending import blend_maps
from unhaze_kernels.ops.change import motion
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.windows import dilate
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Floats, Plane, Planes

_SAMPLE_PERIOD, _SMOOTH_SAMPLE_PERIOD = 0.1, 0.4
_LEAST_SAMPLES_PER_SMOOTHING, _LEAST_SMOOTH_SAMPLES_PER_SMOOTHING = 3, 1.6
_GAP_IN_PERIODS = 1.5
# A new scene starts with this share of the window, so that its first frame's noise soon fades.
_FIRST_WINDOW = 0.2
# The seconds that the window loses in each second, while the statistics are far behind.
_HURRY = 7.0
# For this share of a period, a scene is measured often: its first frame was not yet cleaned.
_YOUNG_SCENE = 0.6
_MAP_TIME_PER_SMOOTHING = 0.6
# A cell's luma changes by up to the first through noise, and by the second only through motion.
_NOISE, _MOTION = 1.5 / 255, 3.5 / 255
# Reusing maps after this much of the picture has changed this much would show its ghost.
_GHOST, _GHOST_SHARE = 0.06, 0.01


class TemporalMemory:
    """Call `begin` and `advance` with each frame, and then the method unless it can be skipped."""

    def __init__(self) -> None:
        self._cuts = CutDetector()
        self._put_off: list[tuple[Statistic, Measure]] = []
        self._half_done: list[tuple[Statistic, Measure]] = []
        self._clock = Clock()
        self._now = self._smoothing = self._interval = self._elapsed = self._step = 0.0
        self._forget()

    def _forget(self) -> None:
        self._put_off.clear()
        self._half_done.clear()
        self._transients, self._in_transient, self._is_behind = TransientDetector(), False, False
        self._statistics: dict[str, Statistic] = {}
        self._maps: dict[str, Floats] = {}
        self._earlier_maps: dict[str, Floats] = {}
        self._moved: Plane = np.empty((0, 0), np.float32)
        self._motions: dict[tuple[int, tuple[int, ...]], Plane] = {}
        self._estimated_luma: Plane | None = None
        self._estimated_at = -math.inf
        self._began = self._window_began = self._moved_at = self._now

    def start_over(self) -> None:
        """The scene goes on, but what was measured of it so far would mislead."""
        self._forget()

    def begin(self, cells: Planes, time: float | None, smoothing: float) -> bool:
        """Whether this frame has no earlier ones to go by."""
        self.catch_up()
        self._put_off, self._half_done = self._half_done, []
        self._step, self._now = self._clock.tick(time), self._clock.now
        self._smoothing = smoothing
        is_new_scene = self._cuts.is_cut(cells, self._step) or smoothing == 0
        if is_new_scene:
            self._forget()
        return is_new_scene

    def advance(self, thumbnail: Thumbnail, interval: float = 0) -> bool:
        """Whether this frame needs a new estimate.

        The last one serves while the scene is still, or for `interval` seconds if it nearly is.
        """
        self._interval = interval
        is_transient = self._transients.is_transient(thumbnail, self._now)
        self._in_transient = is_transient and self._step < LONGEST_TRANSIENT
        self._elapsed = self._now - self._estimated_at
        if self._estimated_luma is not None:
            moved, moved_share, ghost_share = motion(
                self._estimated_luma, thumbnail.luma, _NOISE, _MOTION, _GHOST
            )
            if moved_share > 0:
                self._moved_at = self._now
            settled = self._now - self._moved_at > self._window
            # On the statistics' own grid of times, so that reuse changes none of their samples.
            is_recent = not has_ticked(self._estimated_at, self._now, _SAMPLE_PERIOD)
            is_spared = self._elapsed < interval and ghost_share < _GHOST_SHARE
            if is_spared or (settled and is_recent):
                return False
            self._moved, self._motions = moved, {}
        self._earlier_maps, self._maps = self._maps, {}
        self._estimated_luma, self._estimated_at = thumbnail.luma, self._now
        return True

    def statistic(self, name: str, measure: Measure, is_smooth: bool = False) -> Floats:
        period = min(_SAMPLE_PERIOD, self._smoothing / _LEAST_SAMPLES_PER_SMOOTHING)
        if is_smooth:
            calm = min(_SMOOTH_SAMPLE_PERIOD, self._smoothing / _LEAST_SMOOTH_SAMPLES_PER_SMOOTHING)
            period = calm / 2 if self._is_behind else calm
            if self._now - self._began < _YOUNG_SCENE * calm:
                period = calm / 4
        period = max(period, self._interval)
        statistic = self._statistics.get(name)
        if statistic is None:
            statistic = self._statistics[name] = Statistic(finished(measure), self._now)
        elif not self._in_transient and statistic.is_due(self._now, period):
            statistic.sampled_at = self._now
            # After a gap in the frames, the new value also speaks for most of the gap.
            if self._elapsed > _GAP_IN_PERIODS * period:
                statistic.add(finished(measure), self._now - self._elapsed + period)
            else:
                self._put_off.append((statistic, measure))
        window = min(self._window, _FIRST_WINDOW * self._window + self._now - self._window_began)
        return statistic.value(self._now, window)

    def catch_up(self) -> None:
        """Take the measurements that only later frames need, so this one need not wait for them."""
        while self._put_off:
            statistic, measure = self._put_off.pop()
            if callable(value := measure()):
                self._half_done.append((statistic, value))
            else:
                statistic.add(value, self._now)

    def hurry(self, urgency: float) -> None:
        """Shortens the window bit by bit, so that no value jumps. It then grows back."""
        self._is_behind = urgency > 0
        if urgency and math.isfinite(self._elapsed) and not self._in_transient:
            oldest = max(self._window_began, self._now - (1 - _FIRST_WINDOW) * self._window)
            self._window_began = min(oldest + _HURRY * urgency * self._elapsed, self._now)

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        old, steady = self._earlier_maps.get(name), np.array(fresh, np.float32, order="C")
        if old is not None:
            by_time = -math.expm1(-self._elapsed / (self._smoothing * _MAP_TIME_PER_SMOOTHING))
            # Early in a scene it is a plain mean, so that the first frame's noise soon fades.
            by_time = max(by_time, self._elapsed / (self._now - self._began + self._elapsed))
            moved, gain = self._motion_within(reach, fresh.shape[-2:])
            blend_maps(old, fresh.ravel(), moved.ravel(), float(gain), by_time, steady.ravel())
        self._maps[name] = steady.ravel()
        return steady

    @property
    def _window(self) -> float:
        return self._smoothing * WINDOW_PER_SMOOTHING

    def _motion_within(self, reach: int, shape: tuple[int, ...]) -> tuple[Plane, float]:
        """A map and a gain, whose product is 1 or more where something moved.

        There a map is renewed wholly, so nothing trails.
        """
        coarseness = max(max(self._moved.shape) / max(shape), 1)
        if (reach, shape) not in self._motions:
            self._motions[reach, shape] = dilate(
                resize(self._moved, shape), math.ceil(reach / coarseness)
            )
        return self._motions[reach, shape], coarseness**2
