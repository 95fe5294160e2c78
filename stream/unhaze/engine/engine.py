"""Restores one frame after another: thumbnail, estimate with memory, render."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import av
import numpy as np
from numba.core import event

from unhaze.engine import arrays, frames
from unhaze.engine.cleaning.cleaner import Cleaner
from unhaze.engine.compiling_ahead import compile_ahead
from unhaze.engine.exact import restore_exactly
from unhaze.engine.frame_pool import FramePool
from unhaze.engine.option import Colour
from unhaze.engine.settings import Settings
from unhaze.engine.temporal.memory import TemporalMemory
from unhaze.engine.white import adjustment_of
from unhaze.engine.workers import RowWorkers, for_shrinking
from unhaze_kernels.estimate import Estimate
from unhaze_kernels.methods import METHODS, auto
from unhaze_kernels.methods.auto.weights import parse_weights
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render.bands import RunBands
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import transmission_as_grey
from unhaze_kernels.render.thumbnail import Thumbnail, shrink
from unhaze_kernels.types import Floats, Plane


@dataclass(frozen=True)
class CurrentEstimate:
    ambient_light: Colour
    """Red, green and blue in 0..1."""
    _draw_transmission: Callable[[], Plane] = field(repr=False)
    _judged_haze: float | None = field(default=None, repr=False)

    @cached_property
    def haze(self) -> float:
        """How veiled the picture is, from 0 to 1."""
        judged = self._judged_haze
        return 1 - float(self.transmission.mean()) if judged is None else judged

    @cached_property
    def transmission(self) -> Plane:
        """The share of the scene's light that gets through, as a small map of the picture."""
        return self._draw_transmission()


class Engine:
    """Used by one thread at a time, but any thread may read or assign its attributes."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.estimate_interval = 0.0
        """Seconds between statistics, and for which maps are reused while little moves."""
        self._workers = RowWorkers(settings.threads)
        self._converter = frames.Converter()
        self._pool = FramePool()
        self.reset()
        if settings.in_effect("denoise"):
            compile_ahead()

    def reset(self) -> None:
        self.estimate: CurrentEstimate | None = None
        self._memory = TemporalMemory()
        self._cleaner = Cleaner()
        self._remembered_for: object = None
        self._last: Estimate | None = None
        self._cleaned: Picture | None = None

    def process(self, frame: av.VideoFrame, time: float | None) -> av.VideoFrame:
        source = self._converter.readable(frame)
        target = self._pool.blank_like(source)
        self._restore(frames.as_picture(source), frames.as_picture(target), time)
        return self._converter.like(frame, target)

    def render_again(self, frame: av.VideoFrame, is_draft: bool = False) -> av.VideoFrame:
        """The frame last processed, with the present strength and adjustments. No time passes.

        A draft is that frame at another size, and is not cleaned.
        """
        assert self._last
        settings, source = self.settings, self._converter.readable(frame)
        target = self._pool.blank_like(source)
        given, result = frames.as_picture(source), frames.as_picture(target)
        if _changes_nothing(settings):
            given.copy_to(result)
        else:
            run = partial(self._workers.run, source.width * source.height)
            cleaned = None if is_draft else self._cleaned
            _render(self._last, given, cleaned, result, settings, run)
        return self._converter.like(frame, target)

    def process_array(
        self, image: arrays.Image, time: float | None, bgr: bool = False
    ) -> arrays.Image:
        arrays.check_image(image)
        source = arrays.three_channels(image)
        target = np.empty_like(source)
        settings = self._restore(
            arrays.as_picture(source, bgr), arrays.as_picture(target, bgr), time
        )
        return image.copy() if _changes_nothing(settings) else arrays.shaped_like(image, target)

    def _restore(self, source: Picture, target: Picture, time: float | None) -> Settings:
        settings = self.settings
        if settings.exact:
            result = restore_exactly(source, target, settings)
            self._publish(result.light, lambda: np.clip(result.transmission, 0, 1))
        else:
            self._restore_quickly(source, target, time, settings)
        if _changes_nothing(settings):
            source.copy_to(target)
        elif settings.view == "split":
            source.copy_to(target, width=source.width // 4 * 2)
        return settings

    def _restore_quickly(
        self, source: Picture, target: Picture, time: float | None, settings: Settings
    ) -> None:
        if self._workers.asked_for != settings.threads:
            self._workers = RowWorkers(settings.threads)
        choice = settings.method, settings.ambient_light, settings.weights
        if self._remembered_for != choice:
            self._memory, self._remembered_for = TemporalMemory(), choice
        run = partial(self._workers.run, source.width * source.height)
        extremes = METHODS[settings.method].fast.NEEDS_EXTREMES
        thumbnail_of = partial(shrink, extremes=extremes, run=for_shrinking(source, run))
        cleaned = self._cleaner.carry_on(source, time, settings, run)
        if cleaned and self._cleaner.has_just_lost_specks(settings):
            self._memory.start_over()
        # A thumbnail of the noisy frame would not have to wait, but makes the picture flicker.
        thumbnail = thumbnail_of(cleaned or source)
        is_due = self._memory.advance(thumbnail, time, settings.smoothing, self.estimate_interval)
        if cleaned and self._memory.is_new_scene:
            cleaned, thumbnail = None, thumbnail_of(source)
        if is_due or self._last is None:
            self._last = self._estimate(thumbnail, settings)
        look, cells = self._last.look, thumbnail.mean
        self._publish(
            self._last.light,
            lambda: shade_plainly(look, cells, transmission_as_grey)[0],
            self._last.haze,
        )
        self._cleaner.restoration = look, cells
        uncleaned, source = source, cleaned or self._cleaner.start(source, settings, run)
        self._cleaned = None if source is uncleaned else source
        run = partial(run, meanwhile=self._catch_up)
        if settings.view == "transmission":
            render(source, target, look, 1, run, transmission_as_grey)
        else:
            _render(self._last, uncleaned, self._cleaned, target, settings, run)

    def _catch_up(self) -> None:
        self._memory.catch_up()
        self._cleaner.catch_up()

    def _estimate(self, thumbnail: Thumbnail, settings: Settings) -> Estimate:
        given, own = settings.ambient_light, settings.in_effect("weights")
        light = None if given is None else np.array(given, np.float32)
        if own is not None:
            return auto.estimate(thumbnail, self._memory, light, parse_weights(own.content))
        return METHODS[settings.method].fast.estimate(thumbnail, self._memory, light)

    def _publish(
        self, light: Floats, draw_transmission: Callable[[], Plane], haze: float | None = None
    ) -> None:
        red, green, blue = (min(max(level, 0.0), 1.0) for level in light.tolist())
        self.estimate = CurrentEstimate((red, green, blue), draw_transmission, haze)


def _render(
    estimate: Estimate,
    source: Picture,
    cleaned: Picture | None,
    target: Picture,
    settings: Settings,
    run: RunBands,
) -> None:
    adjustment = adjustment_of(settings)
    if estimate.rests and cleaned is None and adjustment is None:
        # A render would round, and clip what lies outside the legal colours.
        source.copy_to(target)
    else:
        look = estimate.look
        render(cleaned or source, target, look, settings.strength, run, adjustment=adjustment)


def _changes_nothing(settings: Settings) -> bool:
    return not (settings.strength or settings.view == "transmission" or adjustment_of(settings))


def warm_up(settings: Settings, pixel_format: str = "yuv420p") -> None:
    """Load or compile the kernels that such frames need."""
    # A slight denoising might rest, and leave its kernels for a later frame to wait for.
    denoise = float(settings.in_effect("denoise") > 0)
    engine = Engine(replace(settings, threads=1, denoise=denoise))
    ramp = np.linspace(60, 200, 96 * 128 * 3).astype(np.uint8).reshape(96, 128, 3)
    frame = av.VideoFrame.from_ndarray(ramp, format="rgb24").reformat(format=pixel_format)
    # The second frame is the first to use the memory.
    for _ in range(1 if settings.exact else 2):
        engine.process(frame, None)
    if denoise or settings.despeckle:
        # Only noisy frames are cleaned, and they are then read at another depth.
        for grain in np.random.default_rng(0).integers(0, 40, (3, 96, 128, 1), np.uint8):
            frame = av.VideoFrame.from_ndarray(ramp + grain, format="rgb24")
            engine.process(frame.reformat(format=pixel_format), None)


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._pending = [callback]

    def on_start(self, _event: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _event: object) -> None:
        pass


@contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` once, if a kernel turns out not to be in the cache."""
    with event.install_listener("numba:compile", _FirstCompile(callback)):
        yield
