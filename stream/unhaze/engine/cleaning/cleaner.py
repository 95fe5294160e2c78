"""Cleans each frame with the help of the last, and rests while the footage needs no cleaning."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property, partial
from statistics import median_high

from unhaze.engine.cleaning.noise import Noise, measure_noise, restoring_gain, tolerances
from unhaze.engine.settings import ADJUSTMENTS, Settings
from unhaze.engine.temporal.clock import Clock
from unhaze.engine.temporal.statistic import has_ticked
from unhaze.engine.workers import for_shrinking
from unhaze_kernels.clean.denoise import denoise
from unhaze_kernels.clean.fine import LEAST_SIDE, FinePlanes, Shorts, copy_finely, tiles_of
from unhaze_kernels.clean.motion import Motion, follow, standstill
from unhaze_kernels.clean.packing import blank_planar, has_halved_colour, unpack
from unhaze_kernels.clean.patching import patch
from unhaze_kernels.clean.pyramid import blank_pyramid, fill_base, fill_levels, fill_upper_levels
from unhaze_kernels.clean.specks import Specks
from unhaze_kernels.render.bands import RunBands
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import Look
from unhaze_kernels.types import Planes

# In seconds. Each is cut short by a smoothing that is shorter still.
_AVERAGING, _NOISE_WINDOW = 0.26, 1.0
# Measurements lie on a fixed grid of times, so that a cluster's segments agree at their joins.
_PERIOD, _RESTING_PERIOD = 0.2, 0.6
_FIRST_MEASUREMENTS, _LONGEST_GAP = 3, 1.5
# What is wider than this is no speck: a share of the longer side, and at least so many cells.
_SPECK_WINDOW, _LEAST_SPECK_WINDOW = 1 / 120, 5
_FAINTEST_SPECK, _SPECK_OVER_NOISE = 4.0, 1.5


class _Store:
    """The memory for one kind of picture. Of each pair, the first is for the present frame."""

    def __init__(self, source: Picture, is_halved: bool) -> None:
        self.kind, self.is_halved = _kind_of(source), is_halved
        self.unpacked = blank_planar(source, is_halved) if source.layout.order else None
        planar = self.unpacked or source
        self.cleaned = [FinePlanes.fitting(planar) for _ in range(2)]
        self.pictures = [each.as_picture(planar) for each in self.cleaned]
        self.pyramids = [blank_pyramid(planar) for _ in range(2)]
        self._tiles = tiles_of(source)

    @cached_property
    def specks(self) -> Specks:
        return Specks(self.pyramids[0][0], self._tiles)


def _kind_of(picture: Picture) -> tuple[object, ...]:
    return picture.width, picture.height, picture.variant, picture.coding.to_rgb.tobytes()


def _bearing_on_noise(settings: Settings) -> list[object]:
    return [value for name, value in vars(settings).items() if name not in ADJUSTMENTS]


def _despeckles(settings: Settings) -> bool:
    return settings.despeckle > 0 and settings.smoothing > 0


def _is_wanted(source: Picture, settings: Settings) -> bool:
    is_asked_for = settings.in_effect("denoise") > 0 or _despeckles(settings)
    return is_asked_for and settings.strength > 0 and min(source.width, source.height) >= LEAST_SIDE


class Cleaner:
    """Call `carry_on` with every frame. If it gives None, call `start`.

    Then call `catch_up`. What either returns is the source itself, or holds until the next frame.
    """

    restoration: tuple[Look, Planes]
    """The latest look and its thumbnail, which tell where noise is multiplied most."""

    def __init__(self) -> None:
        self._clock = Clock()
        self._store: _Store | None = None
        self._planned_for = Settings()
        self._forget()

    def _forget(self) -> None:
        self._noises: deque[tuple[float, Noise]] = deque()
        self._noise = Noise(0, 0, 0, 0, 0)
        self._table: Shorts | None = None
        self._age = self._averaged = 0
        self._measured_at = self._clock.now
        self._has_pyramid = False
        self._put_off: Callable[[], None] | None = None

    def catch_up(self) -> None:
        """Take a routine measurement of the present frame, which only later ones need."""
        measure, self._put_off = self._put_off, None
        if measure:
            measure()

    def has_just_lost_specks(self, settings: Settings) -> bool:
        """A scene's first frame keeps its specks, since only a second one can show them up."""
        return self._age == 1 and _despeckles(settings)

    def carry_on(
        self,
        source: Picture,
        time: float | None,
        is_new_scene: bool,
        settings: Settings,
        run: RunBands,
    ) -> Picture | None:
        step, now = self._clock.tick(time), self._clock.now
        if self._store and self._store.kind != _kind_of(source):
            self._store = None
        has_past = not is_new_scene and step < _LONGEST_GAP
        if not (self._store and has_past and _is_wanted(source, settings)):
            return None
        is_checked = self._store.is_halved and has_ticked(now - step, now, _RESTING_PERIOD)
        if is_checked and not has_halved_colour(source):
            return None
        self._age += 1
        return self._clean(self._store, source, step, settings, run)

    def start(self, source: Picture, settings: Settings, run: RunBands) -> Picture:
        if not _is_wanted(source, settings):
            self._store = None
            return source
        # A still can take its time, and its colour may only seem halved since it is smooth.
        is_halved = settings.smoothing > 0 and has_halved_colour(source)
        if not (self._store and self._store.is_halved == is_halved):
            self._store = _Store(source, is_halved)
        self._forget()
        return self._clean(self._store, source, math.inf, settings, run)

    def _clean(
        self, store: _Store, source: Picture, step: float, settings: Settings, run: RunBands
    ) -> Picture:
        is_resting = self._table is None and not _despeckles(settings)
        is_urgent = self._age <= _FIRST_MEASUREMENTS or (
            settings is not self._planned_for
            and _bearing_on_noise(settings) != _bearing_on_noise(self._planned_for)
        )
        period = _RESTING_PERIOD if is_resting else _PERIOD
        is_due = is_urgent or has_ticked(self._measured_at, self._clock.now, period)
        if is_resting and not is_due:
            self._has_pyramid = False
            return source
        planar = unpack(source, store.unpacked, run) if store.unpacked else source
        amount = settings.despeckle
        motion = self._follow(store, planar, amount, is_due, run) if settings.smoothing else None
        if is_due and (motion or self._age == 0):
            self._put_off = partial(self._plan, planar, motion, settings)
            if is_urgent or is_resting:
                self.catch_up()
        if self._table is None and not _despeckles(settings):
            self._averaged = 0
            return source
        store.cleaned.reverse()
        store.pictures.reverse()
        target, past = store.cleaned
        # After a rest, the last cleaned picture is stale.
        tiles = motion.tiles if motion and self._averaged else None
        self._averaged += 1
        if self._table is None:
            copy_finely(planar, target)
        elif tiles is None:
            denoise(planar, past, target, standstill(tiles_of(planar)), self._table, 0, run)
        else:
            denoise(planar, past, target, tiles, self._table, self._keep(step, settings), run)
        if tiles is not None and _despeckles(settings):
            self._despeckle(store, planar, tiles, settings.despeckle)
        return store.pictures[0]

    def _keep(self, step: float, settings: Settings) -> float:
        """At first it is a plain mean, so that the first frame's noise soon fades."""
        averaging = min(_AVERAGING * settings.in_effect("denoise"), settings.smoothing)
        return min(math.exp(-step / averaging), 1 - 1 / self._averaged)

    def _despeckle(self, store: _Store, planar: Picture, motion: Planes, amount: float) -> None:
        (now, *_), (before, *_) = store.pyramids
        target, past = store.cleaned
        least = min(_FAINTEST_SPECK / amount, 255) + _SPECK_OVER_NOISE * self._noise.luma
        store.specks.find(now, before, past.planes[0], motion, least)
        patch(target, past, planar.layout, store.specks, motion)

    def _follow(
        self, store: _Store, planar: Picture, amount: float, is_sampled: bool, run: RunBands
    ) -> Motion | None:
        store.pyramids.reverse()
        now, before = store.pyramids
        if amount:
            fill_base(planar, now, for_shrinking(planar, run))
            base = now[0]
            # Or the motion found in open water would be that of the specks.
            window = (
                max(_LEAST_SPECK_WINDOW, _SPECK_WINDOW * max(base.shape)) * max(amount, 1) ** 0.5
            )
            floor = store.specks.lay_floor(base, min(round(window), min(base.shape)))
            fill_upper_levels(floor, now)
        else:
            fill_levels(planar, now, for_shrinking(planar, run))
        had_pyramid, self._has_pyramid = self._has_pyramid, True
        return follow(now, before, tiles_of(planar), run, is_sampled) if had_pyramid else None

    def _plan(self, planar: Picture, motion: Motion | None, settings: Settings) -> None:
        now, noise = self._clock.now, measure_noise(planar, motion)
        self._measured_at, self._planned_for = now, settings
        if motion:
            self._noises.append((now, noise))
            while now - self._noises[0][0] > min(_NOISE_WINDOW, 2 * settings.smoothing):
                self._noises.popleft()
            # A repeated frame has no noise, and a jolt seems to have much.
            noise = Noise(*map(median_high, zip(*(each for _, each in self._noises), strict=True)))
        self._noise, self._table, amount = noise, None, settings.in_effect("denoise")
        if noise.seen and amount:
            gain = restoring_gain(*self.restoration, settings.strength, tiles_of(planar))
            found = tolerances(noise, gain, amount, is_alone=motion is None)
            self._table = found.table() if found else None
