"""Restores one frame after another: clean, analyse, render."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import av
import numba
import numpy as np

from unhaze.engine import arrays, frames
from unhaze.engine.analysis import Analyser
from unhaze.engine.cleaning.cleaner import Cleaner
from unhaze.engine.compiling_ahead import compile_ahead
from unhaze.engine.correction import Correction, lock_on, render
from unhaze.engine.exact import restore_exactly
from unhaze.engine.input_lut import InputLut
from unhaze.engine.lock import Lock
from unhaze.engine.option import RgbTuple
from unhaze.engine.settings import Settings
from unhaze.engine.white import adjustment_of
from unhaze.engine.workers import RowWorkers
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.types import Floats, Plane


@dataclass(frozen=True)
class CurrentEstimate:
    ambient_light: RgbTuple
    """Red, green and blue in 0..1."""
    _draw_transmission: Callable[[], Plane] = field(repr=False)
    _correction: Correction | None = field(default=None, repr=False)

    @classmethod
    def of(cls, correction: Correction) -> "CurrentEstimate":
        return cls(_as_colour(correction.estimate.light), correction.transmission, correction)

    def as_lock(self) -> Lock | None:
        """None unless it is `auto`'s."""
        is_auto = self._correction and self._correction.estimate.surroundings is not None
        return lock_on([self._correction]) if self._correction and is_auto else None

    @cached_property
    def haze(self) -> float:
        """How veiled the picture is, from 0 to 1."""
        judged = self._correction.estimate.haze if self._correction else None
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
        self._input_lut = InputLut()
        self._pool = frames.FramePool()
        self.reset()
        if settings.in_effect("denoise"):
            compile_ahead()

    def reset(self) -> None:
        self.estimate: CurrentEstimate | None = None
        self.correction: Correction | None = None
        self._analyser, self._cleaner = Analyser(), Cleaner()
        self._cleaned: Picture | None = None

    def process(self, frame: av.VideoFrame, time: float | None) -> av.VideoFrame:
        source = self._readable(frame)
        target = self._pool.blank_like(source)
        self._restore(frames.as_picture(source), frames.as_picture(target), time)
        return self._converter.like(frame, target)

    def render_again(self, frame: av.VideoFrame, is_draft: bool = False) -> av.VideoFrame:
        """The frame last processed, with the present strength and adjustments. No time passes.

        A draft is that frame at another size, and is not cleaned.
        """
        assert self.correction
        settings, source = self.settings, self._readable(frame)
        target = self._pool.blank_like(source)
        given, result = frames.as_picture(source), frames.as_picture(target)
        if _changes_nothing(settings):
            given.copy_to(result)
        else:
            run, cleaned = self._run_for(given, settings), None if is_draft else self._cleaned
            render(given, result, self.correction, settings, run, cleaned)
        return self._converter.like(frame, target)

    def process_array(
        self, image: arrays.Image, time: float | None, bgr: bool = False
    ) -> arrays.Image:
        arrays.check_image(image)
        image = self._input_lut.on_image(image, bgr, self.settings)
        source = arrays.three_channels(image)
        target = np.empty_like(source)
        settings = self._restore(
            arrays.as_picture(source, bgr), arrays.as_picture(target, bgr), time
        )
        return image.copy() if _changes_nothing(settings) else arrays.shaped_like(image, target)

    def _readable(self, frame: av.VideoFrame) -> av.VideoFrame:
        return self._input_lut.on_frame(self._converter.readable(frame), self.settings)

    def _restore(self, source: Picture, target: Picture, time: float | None) -> Settings:
        settings = self.settings
        if settings.exact:
            result = restore_exactly(source, target, settings)
            transmission = partial(np.clip, result.transmission, 0, 1)
            self.estimate = CurrentEstimate(_as_colour(result.light), transmission)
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
        cleaner, analyser, run = self._cleaner, self._analyser, self._run_for(source, settings)
        is_new_scene = analyser.begin(source, time, settings, run, self._cleaned is not None)
        cleaned = cleaner.carry_on(source, time, is_new_scene, settings, run)
        if cleaned and cleaner.has_just_lost_specks(settings):
            analyser.start_over()
        # The noisy frame's thumbnail would make the picture flicker.
        correction = analyser.analyse(cleaned or source, settings, run, self.estimate_interval)
        cleaner.restoration = correction.estimate.look, correction.thumbnail
        # A frame with no past is cleaned only now, when it is known how far its noise will show.
        cleaned = cleaned or cleaner.start(source, settings, run)
        self.correction, self._cleaned = correction, None if cleaned is source else cleaned
        self.estimate = CurrentEstimate.of(correction)
        run = partial(run, meanwhile=self._catch_up)
        render(source, target, correction, settings, run, self._cleaned)

    def _run_for(self, picture: Picture, settings: Settings) -> Callable[..., None]:
        if self._workers.asked_for != settings.threads:
            self._workers = RowWorkers(settings.threads)
        return partial(self._workers.run, picture.width * picture.height)

    def _catch_up(self) -> None:
        self._analyser.catch_up()
        self._cleaner.catch_up()


def _as_colour(light: Floats) -> RgbTuple:
    red, green, blue = (min(max(level, 0.0), 1.0) for level in light.tolist())
    return red, green, blue


def _changes_nothing(settings: Settings) -> bool:
    return not (settings.strength or settings.view == "transmission" or adjustment_of(settings))


def warm_up(settings: Settings, pixel_format: str = "yuv420p") -> None:
    """Load or compile the kernels that such frames need."""
    # A slight denoising might rest, and leave its kernels for a later frame to wait for.
    denoise = float(settings.in_effect("denoise") > 0)
    engine = Engine(replace(settings, threads=1, denoise=denoise, lock=None))
    ramp = np.linspace(60, 200, 96 * 128 * 3).astype(np.uint8).reshape(96, 128, 3)
    frame = av.VideoFrame.from_ndarray(ramp, format="rgb24").reformat(format=pixel_format)
    # The second frame is the first to use the memory.
    for _ in range(1 if settings.exact else 2):
        engine.process(frame, None)
    if denoise or settings.despeckle:
        # Only noisy frames are cleaned, and they are then read at another depth.
        # With grey grain, RGB would be cleaned as 4:2:0, which no photo is.
        channels = 3 if frame.format.is_rgb else 1
        engine.reset()
        for grain in np.random.default_rng(0).integers(0, 40, (3, 96, 128, channels), np.uint8):
            frame = av.VideoFrame.from_ndarray(ramp + grain, format="rgb24")
            engine.process(frame.reformat(format=pixel_format), None)


class _FirstCompile(numba.core.event.Listener):  # type: ignore[misc]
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
    with numba.core.event.install_listener("numba:compile", _FirstCompile(callback)):
        yield
