"""Pictures on their way to a page."""

import os
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from simplejpeg import encode_jpeg

from unhaze.engine.option import RgbTuple

Pixels = NDArray[np.uint8]

JPEG_QUALITY = 80
# A patch, so that one noisy pixel or a speck in the water is not taken for the colour.
SAMPLE_RADIUS = 0.008
_NICENESS = 8


def as_jpeg(pixels: Pixels, quality: int = JPEG_QUALITY, chroma: str = "420") -> bytes:
    """Not with Pillow, which would hold the GIL, and so other threads, until it had finished."""
    layout = "RGBX" if pixels.shape[2] == 4 else "RGB"
    return bytes(encode_jpeg(pixels, quality, layout, chroma, fastdct=quality <= JPEG_QUALITY))


def layered(parts: Iterable[tuple[str, bytes]]) -> bytes:
    """One message of parts that are named by a letter each, as page/server.js reads it."""
    return b"".join(struct.pack(">cI", name.encode(), len(part)) + part for name, part in parts)


def colour_around(pixels: Pixels, across: float, down: float) -> RgbTuple:
    """The place is given as shares of the picture's width and height."""
    height, width, _ = pixels.shape
    row, column = round(down * (height - 1)), round(across * (width - 1))
    radius = round(SAMPLE_RADIUS * max(width, height))
    patch = pixels[
        max(0, row - radius) : row + radius + 1, max(0, column - radius) : column + radius + 1
    ]
    red, green, blue = (np.median(patch[..., :3], axis=(0, 1)) / 255).tolist()
    return red, green, blue


def give_way() -> None:
    """For a thread whose pictures should be the first to wait on a full machine."""
    # Only Linux applies this to the calling thread, rather than to the whole process.
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)
