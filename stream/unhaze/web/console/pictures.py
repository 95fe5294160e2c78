"""The pictures that the console makes of a frame."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

import numpy as np
from av.video.reformatter import VideoReformatter
from simplejpeg import encode_jpeg

from unhaze.engine.engine import CurrentEstimate
from unhaze.engine.option import RgbTuple
from unhaze.live.sinks.overlay import SLATE_SHAPE, no_signal
from unhaze.live.sinks.pictures import Reshaper, private_view
from unhaze.media.protocols import Restored
from unhaze.web.pictures import as_jpeg, colour_around

PREVIEW_SIDE, TILE_SIDE = 1280, 640
MAP_QUALITY = 95


class Layer(StrEnum):
    """The values are the letters by which the page asks for them."""

    ORIGINAL = "o"
    RESTORED = "r"
    TRANSMISSION = "t"
    NO_SIGNAL = "n"
    TILE = "s"
    """The restored picture, small."""


@dataclass(frozen=True, eq=False)
class Moment:
    restored: Restored
    estimate: CurrentEstimate | None


class Previews:
    """Used by one thread."""

    def __init__(self) -> None:
        self._scaler, self._converter = VideoReformatter(), VideoReformatter()

    def jpeg(self, moment: Moment, layer: Layer) -> bytes:
        if layer is Layer.TRANSMISSION:
            transmission = moment.estimate.transmission if moment.estimate else np.ones((1, 1))
            levels = np.rint(255 * transmission.clip(0, 1)).astype(np.uint8, order="C")
            return bytes(encode_jpeg(levels[..., None], MAP_QUALITY, "GRAY", "Gray"))
        frame = moment.restored.original.frame if layer is Layer.ORIGINAL else moment.restored.frame
        longest = TILE_SIDE if layer is Layer.TILE else PREVIEW_SIDE
        scale = min(1, longest / max(frame.width, frame.height))
        width, height = (max(1, round(side * scale)) for side in (frame.width, frame.height))
        # JPEG has its own matrix and range, so the way there is through RGB. Scaling first and
        # converting after takes little over half the time of doing both at once.
        scaled = self._scaler.reformat(private_view(frame), width, height, threads=1)
        converted = self._converter.reformat(scaled, format="rgba", threads=1)
        pixels = np.ascontiguousarray(converted.to_ndarray(), np.uint8)
        return as_jpeg(no_signal(pixels[..., :3]) if layer is Layer.NO_SIGNAL else pixels)


@cache
def waiting_slate() -> bytes:
    return as_jpeg(no_signal(np.zeros(SLATE_SHAPE, np.uint8)))


def colour_at(moment: Moment, across: float, down: float) -> RgbTuple:
    """The colour of the original around a place given as shares of its width and height."""
    pixels = Reshaper().to_array(moment.restored.original.frame, "rgb24")
    return colour_around(pixels, across, down)
