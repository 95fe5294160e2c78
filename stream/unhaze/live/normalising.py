"""The one picture format that the live pipeline carries."""

from fractions import Fraction

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from numpy.typing import NDArray

from unhaze.engine.frames import colour_of, copy_colour_tags, plane_rows
from unhaze.media.side_data import Orientation

PIXEL_FORMAT = "yuv420p"

# Beyond this a pixel's stated shape is a sender's mistake, and would make a huge picture.
_WIDEST_PIXEL = 4


class Normaliser:
    """Makes frames tagged, limited-range yuv420p, upright and with square pixels."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(
        self,
        frame: VideoFrame,
        pixel_aspect: Fraction | None = None,
        turn: Orientation | None = None,
    ) -> VideoFrame:
        if frame.format.is_rgb or frame.format.has_palette:
            matrix = Colorspace.ITU709
        else:
            matrix = None
            frame.colorspace, is_full_range = colour_of(frame)
            frame.color_range = ColorRange.JPEG if is_full_range else ColorRange.MPEG
        width = _square_width(frame.width, pixel_aspect)
        wanted = PIXEL_FORMAT, ColorRange.MPEG, width
        if (frame.format.name, frame.color_range, frame.width) != wanted:
            frame = self._reformatter.reformat(
                frame,
                width=width,
                format=PIXEL_FORMAT,
                dst_colorspace=matrix,
                dst_color_range=ColorRange.MPEG,
                threads=1,
            )
        return _turned(frame, turn) if turn else frame


def planes_of(frame: VideoFrame) -> list[NDArray[np.uint8]]:
    """Views of an 8-bit planar frame's planes, without their padding."""
    return [plane_rows(plane)[:, : plane.width] for plane in frame.planes]


def canvas_for(frame: VideoFrame, width: int, height: int) -> VideoFrame:
    """An unfilled frame of any size, tagged to take the pixels of `frame`."""
    canvas = VideoFrame(width, height, PIXEL_FORMAT)
    copy_colour_tags(frame, canvas)
    return canvas


def _square_width(width: int, pixel_aspect: Fraction | None) -> int:
    if not pixel_aspect or pixel_aspect == 1 or max(pixel_aspect, 1 / pixel_aspect) > _WIDEST_PIXEL:
        return width
    return max(2, 2 * round(width * pixel_aspect / 2))


def _turned(frame: VideoFrame, turn: Orientation) -> VideoFrame:
    a, b, _, c, d = (-1 if value < 0 else 1 for value in turn.matrix[:5])
    planes = [each.T[::b, ::c] if turn.swaps_sides else each[::d, ::a] for each in planes_of(frame)]
    height, width = planes[0].shape
    turned = canvas_for(frame, width, height)
    for target, plane in zip(planes_of(turned), planes, strict=True):
        target[:] = plane
    return turned
