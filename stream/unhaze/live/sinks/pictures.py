"""Working on frames that other sinks share.

PyAV writes to a frame's tags and time when it converts or encodes it, so each sink takes a view.
"""

from typing import cast

import numpy as np
from av import VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import NDArray

from unhaze.engine.frames import copy_colour_tags
from unhaze.live.normalising import PIXEL_FORMAT, canvas_for, planes_of
from unhaze.media.sizes import Bounds

_BLACK = (16, 128, 128)
# Frames have two codes for each of these matrices, and swscale knows only one.
_SWSCALE_MATRIX = {6: 5, 10: 9}
# Without the last two, swscale is ten times as fast and about one level too dark.
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def private_view(frame: VideoFrame) -> VideoFrame:
    """The yuv420p frame's own pixels, under tags and a time that the caller may change."""
    planes = planes_of(frame)
    # PyAV can borrow neither an odd size nor, with older NumPy, memory that is read-only.
    if even_size(frame) != (frame.width, frame.height) or not planes[0].flags.writeable:
        return _padded(frame, frame.width, frame.height)
    view = VideoFrame.from_dlpack(tuple(planes), format=PIXEL_FORMAT)
    copy_colour_tags(frame, view)
    return view


def even_size(frame: VideoFrame) -> tuple[int, int]:
    """The frame's size, rounded up to what H.264 can hold."""
    return frame.width + frame.width % 2, frame.height + frame.height % 2


class Reshaper:
    """Keeps swscale's tables from frame to frame. Use each on one thread."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def fit(self, frame: VideoFrame, size: tuple[int, int], matrix: int) -> VideoFrame:
        """A private view at an even size and in a colour matrix, with black bars if need be."""
        present, wanted = (_SWSCALE_MATRIX.get(each, each) for each in (frame.colorspace, matrix))
        if even_size(frame) == size and present == wanted:
            is_even = size == (frame.width, frame.height)
            return private_view(frame) if is_even else _padded(frame, *size)
        width, height = size
        scale = min(width / frame.width, height / frame.height)
        inner = [max(2, round(side * scale / 2) * 2) for side in (frame.width, frame.height)]
        scaled = self._reformatter.reformat(
            private_view(frame),
            inner[0],
            inner[1],
            dst_colorspace=None if present == wanted else wanted,
            dst_color_range=frame.color_range,
            threads=1,
        )
        fitted = canvas_for(scaled, width, height)
        for target, plane, black in zip(planes_of(fitted), planes_of(scaled), _BLACK, strict=True):
            rows, columns = plane.shape
            top, left = (target.shape[0] - rows) // 2, (target.shape[1] - columns) // 2
            target[:] = black
            target[top : top + rows, left : left + columns] = plane
        return fitted

    def shrunk(self, frame: VideoFrame, bounds: Bounds) -> VideoFrame:
        """The frame itself, if it fits."""
        size = bounds.fit((frame.width, frame.height), multiple=2)
        if size == (frame.width, frame.height):
            return frame
        return self._reformatter.reformat(private_view(frame), *size, threads=1)

    def to_array(
        self,
        frame: VideoFrame,
        layout: str,
        size: tuple[int, int] | None = None,
        exact: bool = True,
    ) -> NDArray[np.uint8]:
        """The frame as a new "rgb24" or "bgr24" array. Not `exact` is faster, and fine to view."""
        width, height = size or (frame.width, frame.height)
        converted = self._reformatter.reformat(
            private_view(frame),
            width,
            height,
            layout,
            interpolation=_EXACT if exact else None,
            threads=1,
        )
        return cast(NDArray[np.uint8], np.ascontiguousarray(converted.to_ndarray()))


def _padded(frame: VideoFrame, width: int, height: int) -> VideoFrame:
    """A copy whose last row and column are repeated to fill the size."""
    copy = canvas_for(frame, width, height)
    for target, plane in zip(planes_of(copy), planes_of(frame), strict=True):
        rows, columns = plane.shape
        target[:rows, :columns] = plane
        target[:rows, columns:] = plane[:, -1:]
        target[rows:] = target[rows - 1]
    return copy
