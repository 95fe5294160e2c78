"""The public way to restore pictures and frames from Python."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, cast, overload

import av

from unhaze.engine.arrays import Image
from unhaze.engine.engine import CurrentEstimate, Engine
from unhaze.engine.settings import DEFAULT_SMOOTHING, Colour, Settings
from unhaze.errors import UnhazeError


def restore(
    image: Image,
    method: str = "auto",
    *,
    strength: float = 1.0,
    exact: bool = False,
    ambient_light: Sequence[float] | None = None,
    bgr: bool = False,
) -> Image:
    """Restore one picture, by inverting I = J·t + A·(1 − t).

    Args:
        image: H×W×3 RGB, H×W grey or H×W×4 RGBA; uint8, uint16, or float in 0..1. Not modified.
        method: "auto", or a published method that `unhaze methods` lists.
        strength: 0 leaves the picture untouched, 1 is the method's result, 2 twice the change.
        exact: Run the published method's slow, plain reference.
        ambient_light: A as red, green and blue in 0..1, even with `bgr`. Estimated by default.
        bgr: The channels are in OpenCV's order.

    Returns:
        A new array of the same shape and type.
    """
    light = cast(Colour | None, ambient_light)
    settings = Settings(method, strength, light, smoothing=0, exact=exact)
    return Engine(settings).process_array(image, None, bgr)


class Restorer:
    """Restores the frames of one video in order, and remembers enough to keep it steady.

    The arguments are those of `restore`, and:
        smoothing: Seconds by which estimates lag the scene. Raising it steadies the picture
            and slows its response; 0 takes every frame alone.
        threads: How many threads share a frame's rows. One for each core by default, up to 8.
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        strength: float = 1.0,
        ambient_light: Sequence[float] | None = None,
        smoothing: float = DEFAULT_SMOOTHING,
        threads: int | None = None,
        bgr: bool = False,
    ) -> None:
        light = cast(Colour | None, ambient_light)
        self._engine = Engine(Settings(method, strength, light, smoothing, threads=threads))
        self._bgr = bgr

    @overload
    def process(self, frame: av.VideoFrame, time: float | None = None) -> av.VideoFrame: ...
    @overload
    def process(self, frame: Image, time: float | None = None) -> Image: ...
    def process(self, frame: Any, time: float | None = None) -> Any:
        """A new, restored frame of the same kind, size and format.

        `time` is in seconds. Without it a frame's own timestamp is used, or else frames are
        taken to come at 30 a second.
        """
        if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
            raise UnhazeError(f"time must be a number of seconds, not {time!r}")
        seconds = None if time is None else float(time)
        if not isinstance(frame, av.VideoFrame):
            return self._engine.process_array(frame, seconds, self._bgr)
        if not (frame.width and frame.height):
            raise UnhazeError("the frame is empty")
        if seconds is None and frame.pts is not None and frame.time_base:
            seconds = frame.time
        return self._engine.process(frame, seconds)

    @property
    def estimate(self) -> CurrentEstimate | None:
        """The last frame's `.ambient_light` and `.transmission` map; None before the first."""
        return self._engine.estimate

    def reset(self) -> None:
        """Forget earlier frames, as after a seek. Scene cuts are noticed without this."""
        self._engine.reset()
