"""A clip's frames in the one size, pixel format and colours that will be encoded.

Converting before the engine means that its kernels read and write the encoder's own planes.
Most files need nothing done, and their frames pass straight through.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, groupby
from threading import Event
from typing import Any

import av
import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from unhaze.engine.frames import plane_rows
from unhaze.errors import UnhazeError
from unhaze.media.clip import Clip, time_of
from unhaze.media.filters import Filters
from unhaze.media.paths import cause_of
from unhaze.media.pixels import depth_of, holds_rgb, swscale_matrix, tag_for_scaler
from unhaze.media.protocols import Captured
from unhaze.media.span import Span
from unhaze.media.writing.output_video import OutputVideo

_CAREFULLY = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP
# A picture whose shape is within this of the output's is stretched rather than given bars.
_SAME_SHAPE = 0.02


class Conformed:
    def __init__(self, clip: Clip, video: OutputVideo, span: Span) -> None:
        """Only the frames within `span` are given."""
        self.name = str(clip.path)
        self._clip, self._video, self._span = clip, video, span
        self._reformatter = VideoReformatter()
        self._first_shape = clip.first.width / clip.first.height
        self._filters = list(video.turns)
        if clip.first.interlaced_frame and not video.field_order:
            self._filters.insert(0, "bwdif=mode=send_frame:deint=interlaced")

    def frames(self, stop: Event) -> Iterator[Captured]:
        start, end = self._span.limits
        with closing(self._clip):
            try:
                for frame in self._filtered(self._clip):
                    if stop.is_set() or time_of(frame) >= end:
                        return
                    if time_of(frame) >= start:
                        yield Captured(
                            self.conform(frame), float(time_of(frame)), time.perf_counter()
                        )
            except av.FFmpegError as error:
                raise UnhazeError(f"{self.name}: cannot convert: {cause_of(error)}") from error

    def _filtered(self, frames: Iterable[VideoFrame]) -> Iterator[VideoFrame]:
        if not self._filters:
            yield from frames
            return
        for _, alike in groupby(
            frames, lambda frame: (frame.width, frame.height, frame.format.name)
        ):
            filters = None
            # Deinterlacing holds a frame back and changes the time base.
            times: deque[tuple[int | None, int]] = deque()
            for frame in chain(alike, [None]):
                if frame is not None:
                    filters = filters or Filters(frame, self._filters)
                    times.append((frame.pts, frame.duration))
                assert filters
                for result in filters.push(frame):
                    result.pts, result.duration = times.popleft()
                    result.time_base = self._clip.time_base
                    yield result

    def conform(self, frame: VideoFrame) -> VideoFrame:
        video, colour = self._video, self._video.colour
        wanted = swscale_matrix(colour.matrix)
        tag_for_scaler(frame)
        size = self._fitted(frame)
        # The "yuvj" formats are the same planes under an old name.
        same_planes = frame.format.name.replace("yuvj", "yuv") == video.pixel_format
        same_matrix = frame.colorspace == wanted and not holds_rgb(frame)
        same_colours = same_matrix and frame.color_range == colour.range
        result = frame
        if not (same_planes and same_colours and size == (frame.width, frame.height)):
            result = self._reformatter.reformat(
                frame,
                *size,
                video.pixel_format,
                dst_colorspace=None if same_matrix else wanted,
                dst_color_range=colour.range,
                interpolation=_CAREFULLY,
            )
        if size != video.size:
            result = self._padded(result)
        colour.tag(result)
        result.pts, result.duration = frame.pts, frame.duration
        result.time_base = frame.time_base
        return result

    def _fitted(self, frame: VideoFrame) -> tuple[int, int]:
        """The largest size within the output's that keeps the frame's shape."""
        width, height = self._video.picture_size
        shape = frame.width / frame.height
        sideways = any(turn.startswith("transpose") for turn in self._video.turns)
        wider_by = shape * self._first_shape if sideways else shape / self._first_shape
        if abs(wider_by - 1) < _SAME_SHAPE:
            return width, height
        if wider_by > 1:
            return width, max(1, round(height / wider_by / 2) * 2)
        return max(1, round(width * wider_by / 2) * 2), height

    def _padded(self, frame: VideoFrame) -> VideoFrame:
        """Black bars fill the picture's size; the edge is repeated for what the codec adds."""
        result = VideoFrame(*self._video.size, self._video.pixel_format)
        width, height = self._video.picture_size
        left, top = (width - frame.width) // 4 * 2, (height - frame.height) // 4 * 2
        has_bars = (frame.width, frame.height) != (width, height)
        scale = 2 ** (depth_of(result) - 8)
        black = 0 if self._video.colour.range == ColorRange.JPEG else 16
        for index, blank in enumerate((black, 128, 128)):
            source, target = _samples(frame, index), _samples(result, index)
            x = left * target.shape[1] // result.width
            y = top * target.shape[0] // result.height
            margins = [
                (before, outer - inner - before)
                for before, outer, inner in zip((y, x), target.shape, source.shape, strict=True)
            ]
            if has_bars:
                target[:] = np.pad(source, margins, constant_values=blank * scale)
            else:
                target[:] = np.pad(source, margins, mode="edge")
        return result


def _samples(frame: VideoFrame, index: int) -> NDArray[Any]:
    plane = frame.planes[index]
    return plane_rows(plane, np.uint8 if depth_of(frame) == 8 else np.uint16)[:, : plane.width]
