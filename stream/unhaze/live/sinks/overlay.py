"""Words drawn over a picture."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Pixels = NDArray[np.uint8]
SLATE_SHAPE = (720, 1280, 3)
"""Of the NO SIGNAL card, before any frame has come."""


def no_signal(picture: Pixels, words: str = "NO SIGNAL", bgr: bool = False) -> Pixels:
    """The last picture, grey and dim behind a red band, so that nobody steers by it."""
    height, width, _ = picture.shape
    result = np.repeat(picture[..., 1:2] // 3, 3, axis=2)
    band = result[height * 2 // 5 : height * 3 // 5]
    band[:] = (30, 30, 190) if bgr else (190, 30, 30)
    mask = _lettering(words, max(1, min(len(band) // 2, width * 3 // (2 * len(words)))))
    _paint(band, mask, (len(band) - mask.shape[0]) // 2, (width - mask.shape[1]) // 2)
    return result


def caption(picture: Pixels, lines: list[str]) -> None:
    """Write lines on dimmed strips at the bottom left, in place."""
    size = max(13, picture.shape[1] // 64)
    margin = size // 3
    bottom = len(picture)
    for line in reversed(lines):
        mask = _lettering(line, size)
        top = max(0, bottom - mask.shape[0] - margin)
        strip = picture[top:bottom, : mask.shape[1] + 4 * margin]
        strip //= 3
        _paint(strip, mask, margin // 2, 2 * margin)
        bottom = top


@lru_cache(maxsize=16)
def _lettering(text: str, size: int) -> Pixels:
    font = ImageFont.load_default(size)
    image = Image.new("L", (max(1, round(font.getlength(text))), size * 5 // 4))
    ImageDraw.Draw(image).text((0, 0), text, fill=255, font=font)
    return np.asarray(image)


def _paint(picture: Pixels, mask: Pixels, top: int, left: int) -> None:
    area = picture[max(0, top) :, max(0, left) :][: mask.shape[0], : mask.shape[1]]
    np.maximum(area, mask[: area.shape[0], : area.shape[1], None], out=area)
