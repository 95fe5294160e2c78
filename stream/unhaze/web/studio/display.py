"""Turns a frame into what a screen shows of it: upright RGB with square pixels."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from io import BytesIO
from typing import NamedTuple, cast

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from PIL import Image

from unhaze.engine.frames import BT709
from unhaze.media.cropping import Box
from unhaze.media.pixels import tag_for_scaler
from unhaze.media.side_data import Orientation
from unhaze.media.tones import HLG, PQ, tone_mapped
from unhaze.media.writing.output_video import ColourTags
from unhaze.media.writing.sdr import in_sdr
from unhaze.web.pictures import Pixels, as_jpeg, layered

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


@dataclass(frozen=True)
class Viewport:
    """What a page shows of a picture."""

    box: Size
    """The pixels that it has room for."""
    centre: tuple[float, float] | None = None
    """Of the part to show at 100%, as shares of the picture. None shows all of it."""
    with_original: bool = False

    def cut(self, pixels: Pixels) -> Pixels:
        if self.centre is None:
            return pixels
        columns, rows = map(_window, pixels.shape[1::-1], self.box, self.centre)
        return pixels[rows, columns]

    def pixel_at(self, size: Size, across: float, down: float) -> tuple[float, float]:
        """Where a place on what is shown lies in the whole picture, which has this size."""
        column, row = (
            _window(whole, room, centre).start + share * min(whole, room)
            for whole, room, centre, share in zip(
                size,
                self.box if self.centre else size,
                self.centre or (0, 0),
                (across, down),
                strict=True,
            )
        )
        return column, row


def _window(whole: int, room: int, centre: float) -> slice:
    start = min(max(round(centre * whole - room / 2), 0), max(whole - room, 0))
    return slice(start, start + room)


class Inset(NamedTuple):
    """A part of a frame, and where that lies in the frame as it is stored."""

    frame: VideoFrame
    box: Box


class Display:
    """Keeps the scalers' tables from frame to frame. Used by one thread."""

    def __init__(self, is_hurried: bool = False) -> None:
        self._is_hurried = is_hurried
        self._scaler, self._inset_scaler = VideoReformatter(), VideoReformatter()
        self._last: tuple[VideoFrame, Size, Pixels] | None = None

    def pixels(
        self,
        frame: VideoFrame,
        geometry: Geometry,
        size: Size,
        inset: Inset | None = None,
        is_dimmed: bool = False,
    ) -> Pixels:
        """`inset` is drawn over the frame, and if that `is_dimmed`, only the inset is bright."""
        width, height = size[::-1] if geometry.is_sideways else size
        if not (self._last and self._last[0] is frame and self._last[1] == (width, height)):
            self._last = frame, (width, height), self._rgb(self._scaler, frame, width, height)
        pixels = self._last[2]
        if inset:
            pixels = pixels // 3 if is_dimmed else pixels.copy()
            columns = _scaled(inset.box.left, inset.box.width, width, frame.width)
            rows = _scaled(inset.box.top, inset.box.height, height, frame.height)
            area = pixels[rows, columns]
            area[:] = self._rgb(self._inset_scaler, inset.frame, *area.shape[1::-1])
        if geometry.turn and geometry.turn.filters:
            a, b, _, c, d = (-1 if value < 0 else 1 for value in geometry.turn.matrix[:5])
            pixels = pixels.swapaxes(0, 1)[::b, ::c] if geometry.is_sideways else pixels[::d, ::a]
        return np.ascontiguousarray(pixels, np.uint8)

    def _rgb(self, scaler: VideoReformatter, frame: VideoFrame, width: int, height: int) -> Pixels:
        tag_for_scaler(frame)
        is_hdr = frame.color_trc in (PQ, HLG)
        if is_hdr and self._is_hurried and frame.format.name == "yuv420p10le":
            frame, is_hdr = quickly_in_sdr(frame), False
        # Asked for care, the scaler loses the red and green of 16-bit RGB that it need not scale.
        layout, care = ("rgb48le", Interpolation.AREA) if is_hdr else ("rgb24", _CAREFULLY)
        method = None if self._is_hurried else care
        pixels = scaler.reformat(frame, width, height, layout, interpolation=method).to_ndarray()
        if is_hdr:
            return tone_mapped(pixels, frame.color_trc, frame.color_primaries)
        return cast(Pixels, pixels)


def _scaled(start: int, length: int, side: int, stored_side: int) -> slice:
    first = min(round(start * side / stored_side), side - 1)
    return slice(first, max(round((start + length) * side / stored_side), first + 1))


def quickly_in_sdr(frame: VideoFrame) -> VideoFrame:
    """As an export for sharing does it."""
    return in_sdr(frame, "yuv420p", ColourTags(BT709, ColorRange.MPEG, BT709, BT709))


def message_of(facts: Mapping[str, object], layers: Iterable[tuple[str, bytes]] = ()) -> bytes:
    """The facts come first, so that a page can read them before it decodes the rest."""
    return layered([("j", json.dumps(facts).encode()), *layers])


def jpeg_for_page(pixels: Pixels, geometry: Geometry, quality: int, chroma: str = "420") -> bytes:
    if not geometry.profile:
        return as_jpeg(np.ascontiguousarray(pixels), quality, chroma)
    file, subsampling = BytesIO(), ":".join(chroma)
    Image.fromarray(pixels).save(
        file, "JPEG", quality=quality, subsampling=subsampling, icc_profile=geometry.profile
    )
    return file.getvalue()
