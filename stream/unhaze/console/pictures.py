"""The pictures that the console makes of a frame."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image

from unhaze.engine import CurrentEstimate
from unhaze.settings import Colour
from unhaze.sinks.live.overlay import Pixels, no_signal
from unhaze.sinks.live.pictures import Converter
from unhaze.sinks.protocol import Restored

PREVIEW_SIDE = 1280
JPEG_QUALITY = 80
SLATE_SHAPE = (720, 1280, 3)
# A patch, so that one noisy pixel or a speck in the water is not taken for the light.
SAMPLE_RADIUS = 0.008


class Layer(StrEnum):
    """The values are the letters by which the page asks for them."""

    ORIGINAL = "o"
    RESTORED = "r"
    TRANSMISSION = "t"
    NO_SIGNAL = "n"


@dataclass(frozen=True, eq=False)
class Moment:
    restored: Restored
    estimate: CurrentEstimate | None


class Previews:
    """Used by one thread."""

    def __init__(self) -> None:
        self._converter = Converter()

    def jpeg(self, moment: Moment, layer: Layer) -> bytes:
        if layer is Layer.TRANSMISSION:
            transmission = moment.estimate.transmission if moment.estimate else np.ones((1, 1))
            levels = np.rint(255 * transmission.clip(0, 1)).astype(np.uint8)
            return _encoded(Image.fromarray(levels), "JPEG", quality=95)
        frame = moment.restored.original.frame if layer is Layer.ORIGINAL else moment.restored.frame
        scale = min(1, PREVIEW_SIDE / max(frame.width, frame.height))
        size = max(1, round(frame.width * scale)), max(1, round(frame.height * scale))
        # Four bytes a pixel is what both swscale and Pillow handle without repacking.
        pixels = self._converter.to_array(frame, "rgba", size, exact=False)
        if layer is Layer.NO_SIGNAL:
            return _slate(pixels[..., :3])
        picture = Image.frombuffer("RGBX", size, pixels, "raw", "RGBX", 0, 1)
        return _encoded(picture, "JPEG", quality=JPEG_QUALITY)


@cache
def waiting_slate() -> bytes:
    return _slate(np.zeros(SLATE_SHAPE, np.uint8))


def snapshot(moment: Moment) -> bytes:
    """The restored frame at full size, as PNG."""
    pixels = Converter().to_array(moment.restored.frame, "rgb24")
    return _encoded(Image.fromarray(pixels), "PNG", compress_level=1)


def colour_at(moment: Moment, across: float, down: float) -> Colour:
    """The colour of the original around a place given as shares of its width and height."""
    pixels = Converter().to_array(moment.restored.original.frame, "rgb24")
    height, width, _ = pixels.shape
    row, column = round(down * (height - 1)), round(across * (width - 1))
    radius = round(SAMPLE_RADIUS * max(width, height))
    patch = pixels[
        max(0, row - radius) : row + radius + 1, max(0, column - radius) : column + radius + 1
    ]
    red, green, blue = (np.median(patch, axis=(0, 1)) / 255).tolist()
    return red, green, blue


def _slate(pixels: Pixels) -> bytes:
    return _encoded(Image.fromarray(no_signal(pixels)), "JPEG", quality=JPEG_QUALITY)


def _encoded(picture: Image.Image, kind: str, **options: Any) -> bytes:
    file = BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()
