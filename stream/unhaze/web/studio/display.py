"""Turns a frame into what a screen shows of it: upright RGB with square pixels."""

from dataclasses import dataclass
from fractions import Fraction
from io import BytesIO

import numpy as np
from av import VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter
from PIL import Image

from unhaze.media.pixels import tag_for_scaler
from unhaze.media.side_data import Orientation
from unhaze.media.tones import HLG, PQ, tone_mapped
from unhaze.web.pictures import Pixels, as_jpeg

Size = tuple[int, int]

_CAREFULLY = Interpolation.AREA | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# Beyond this a pixel's stated shape is a mistake, and would make a huge picture.
_WIDEST_PIXEL = 4


@dataclass(frozen=True)
class Geometry:
    stored: Size
    pixel_aspect: Fraction = Fraction(1)
    turn: Orientation | None = None
    profile: bytes | None = None
    """A photo's colour profile, which the browser applies."""

    @property
    def is_sideways(self) -> bool:
        return self.turn is not None and self.turn.swaps_sides

    @property
    def size(self) -> Size:
        """As it is seen."""
        width, height = self.stored
        if 1 / _WIDEST_PIXEL <= self.pixel_aspect <= _WIDEST_PIXEL:
            width = max(1, round(width * self.pixel_aspect))
        return (height, width) if self.is_sideways else (width, height)

    def inside(self, box: Size) -> Size:
        """Never larger than it is."""
        width, height = self.size
        scale = min(1, box[0] / width, box[1] / height)
        return max(1, round(width * scale)), max(1, round(height * scale))


class Display:
    """Keeps the scaler's tables from frame to frame. Used by one thread."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def pixels(
        self, frame: VideoFrame, geometry: Geometry, size: Size, is_hurried: bool = False
    ) -> Pixels:
        width, height = size[::-1] if geometry.is_sideways else size
        tag_for_scaler(frame)
        is_hdr = frame.color_trc in (PQ, HLG)
        # Asked for care, the scaler loses the red and green of 16-bit RGB that it need not scale.
        layout, care = ("rgb48le", Interpolation.AREA) if is_hdr else ("rgb24", _CAREFULLY)
        method = None if is_hurried else care
        scaled = self._scaler.reformat(frame, width, height, layout, interpolation=method)
        pixels = scaled.to_ndarray()
        if is_hdr:
            pixels = tone_mapped(pixels, frame.color_trc, frame.color_primaries)
        if geometry.turn and geometry.turn.filters:
            a, b, _, c, d = (-1 if value < 0 else 1 for value in geometry.turn.matrix[:5])
            pixels = pixels.swapaxes(0, 1)[::b, ::c] if geometry.is_sideways else pixels[::d, ::a]
        return np.ascontiguousarray(pixels, np.uint8)


def jpeg_for_page(pixels: Pixels, geometry: Geometry, quality: int, chroma: str = "420") -> bytes:
    if not geometry.profile:
        return as_jpeg(np.ascontiguousarray(pixels), quality, chroma)
    file, subsampling = BytesIO(), ":".join(chroma)
    Image.fromarray(pixels).save(
        file, "JPEG", quality=quality, subsampling=subsampling, icc_profile=geometry.profile
    )
    return file.getvalue()
