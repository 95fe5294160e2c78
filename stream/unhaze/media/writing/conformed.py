"""A clip's frames in the one size, pixel format and colours that will be encoded.

Converting before the engine means that its kernels read and write the encoder's own planes.
Most files need nothing done, and their frames pass straight through.
"""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby
from threading import Event
from typing import Any

import av
import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from unhaze.engine.frames import copy_properties, plane_rows
from unhaze.errors import UnhazeError, cause_of
from unhaze.media.clip import Clip, time_of
from unhaze.media.cropping import Box, Crop
from unhaze.media.filters import Filters
from unhaze.media.pixels import depth_of, holds_rgb, swscale_matrix, tag_for_scaler
from unhaze.media.protocols import Captured
from unhaze.media.side_data import Orientation, orientation_of
from unhaze.media.span import Span
from unhaze.media.writing.output_video import OutputVideo

_CAREFULLY: int = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP
# A picture whose shape is within this of the output's is stretched rather than given bars.
SAME_SHAPE = 0.02
# As video has it. The filter would assume the centre, and so shift the colours.
_CHROMA_ON_THE_LEFT = "in_chroma_loc=left:out_chroma_loc=left"
_DEINTERLACING = "bwdif=mode=send_frame:deint=interlaced"


@dataclass(frozen=True)
class Beats:
    """The times of the output's frames, on the input's clock."""

    start: Fraction
    rate: Fraction
    source_rate: Fraction

    def number_at(self, time: Fraction) -> int:
        """Of the beat that a frame falls on. Of several on one beat, the first is the nearest."""
        early = min(Fraction(1), self.rate / self.source_rate) / 2
        return math.floor((time - self.start) * self.rate + early)


class Conformed:
    def __init__(self, clip: Clip, video: OutputVideo, span: Span) -> None:
        """Only the frames within `span` are given."""
        self.name = str(clip.path)
        self.beats = Beats(time_of(clip.first) + video.skipped, video.rate, clip.rate)
        self._clip, self._video, self._span = clip, video, span
        self._fitter = Fitter(video, video.turns)
        self._is_sideways = any(turn.startswith("transpose") for turn in video.turns)
        self._first_shape = clip.first.width / clip.first.height
        self._deinterlaces = clip.first.interlaced_frame and not video.field_order
        turn, pixel_aspect = orientation_of(clip.first), clip.traits.pixel_aspect
        self._cropper = video.crop and Cropper(video.crop, turn, pixel_aspect)

    def frames(self, stop: Event) -> Iterator[Captured]:
        start, end = self._span.limits
        last_beat = None
        with closing(self._clip):
            try:
                for frame in self._progressive(self._clip):
                    at = time_of(frame)
                    if stop.is_set() or at >= end:
                        return
                    if self._video.is_thinned:
                        beat = self.beats.number_at(at), at >= self.beats.start
                        if beat == last_beat:
                            continue
                        last_beat = beat
                    if at >= start:
                        yield Captured(self.conform(frame), float(at), time.perf_counter())
            except av.FFmpegError as error:
                raise UnhazeError(f"{self.name}: cannot convert: {cause_of(error)}") from error

    def _progressive(self, frames: Iterable[VideoFrame]) -> Iterator[VideoFrame]:
        if not self._deinterlaces:
            yield from frames
            return
        for _, alike in groupby(frames, _kind_of):
            filters = None
            # Deinterlacing holds a frame back and changes the time base.
            times: deque[tuple[int | None, int]] = deque()
            for frame in chain(alike, [None]):
                if frame is not None:
                    filters = filters or Filters(frame, [_DEINTERLACING])
                    times.append((frame.pts, frame.duration))
                assert filters
                for result in filters.push(frame):
                    result.pts, result.duration = times.popleft()
                    result.time_base = self._clip.time_base
                    yield result

    def conform(self, frame: VideoFrame) -> VideoFrame:
        # Before cropping, since the colours of an untagged frame are told by its size.
        tag_for_scaler(frame)
        if self._cropper:
            return self._fitter.fit(self._cropper.cropped(frame), self._video.picture_size)
        wider_by = frame.width / frame.height / self._first_shape
        width, height = self._video.picture_size
        shape = width * (1 / wider_by if self._is_sideways else wider_by), height
        return self._fitter.fit(frame, fitted_into(shape, (width, height)))


class Cropper:
    """Cuts frames, as they are stored, to a crop of the upright picture. Used by one thread."""

    def __init__(
        self, crop: Crop, turn: Orientation | None, pixel_aspect: Fraction, multiple: int = 2
    ) -> None:
        """Video is cut at even pixels, since pairs of them share their colour."""
        self.crop, self._turn = crop, turn
        self._pixel_aspect, self._multiple = pixel_aspect, multiple
        self._cropping: tuple[object, Filters] | None = None

    def box_in(self, frame: VideoFrame) -> Box:
        size = frame.width, frame.height
        return self.crop.stored_box(size, self._turn, self._pixel_aspect, self._multiple)

    def cropped(self, frame: VideoFrame) -> VideoFrame:
        if self._cropping is None or self._cropping[0] != _kind_of(frame):
            left, top, width, height = self.box_in(frame)
            # Without the copy, each plane's last padded row would end outside its memory.
            steps = [f"crop={width}:{height}:{left}:{top}:exact=1", "copy"]
            self._cropping = _kind_of(frame), Filters(frame, steps)
        (result,) = self._cropping[1].push(frame)
        copy_properties(frame, result)
        return result


def fitted_into(shape: tuple[float, float], room: tuple[int, int]) -> tuple[int, int]:
    """The largest size within `room` that has this shape."""
    width, height = room
    wider_by = shape[0] / shape[1] / (width / height)
    if abs(wider_by - 1) < SAME_SHAPE:
        return width, height
    if wider_by > 1:
        return width, min(height, max(2, round(height / wider_by / 2) * 2))
    return min(width, max(2, round(width * wider_by / 2) * 2)), height


class Fitter:
    """Scales, turns and pads frames for a video. Used by one thread."""

    def __init__(self, video: OutputVideo, turns: tuple[str, ...] = ()) -> None:
        self._video, self._turns = video, turns
        self._reformatter = VideoReformatter()
        self._resizing: tuple[object, Filters] | None = None
        self._turning: tuple[object, Filters] | None = None

    def fit(self, frame: VideoFrame, shown: tuple[int, int]) -> VideoFrame:
        """`shown` is the size of the picture within the result."""
        video, colour = self._video, self._video.colour
        wanted = swscale_matrix(colour.matrix)
        tag_for_scaler(frame)
        is_sideways = any(turn.startswith("transpose") for turn in self._turns)
        size = shown[::-1] if is_sideways else shown
        # The "yuvj" formats are the same planes under an old name.
        same_planes = frame.format.name.replace("yuvj", "yuv") == video.pixel_format
        same_matrix = frame.colorspace == wanted and not holds_rgb(frame)
        same_colours = same_matrix and frame.color_range == colour.range
        result = frame
        is_alike, is_resized = same_planes and same_colours, size != (frame.width, frame.height)
        if is_alike and is_resized and depth_of(frame) > 8:
            result = self._resized(frame, size)
        elif is_resized or not is_alike:
            result = self._reformatter.reformat(
                frame,
                *size,
                video.pixel_format,
                dst_colorspace=None if same_matrix else wanted,
                dst_color_range=colour.range,
                interpolation=_CAREFULLY,
            )
        if self._turns:
            result = self._turned(result)
        if shown != video.size:
            result = self._padded(result)
        colour.tag(result)
        result.pts, result.duration = frame.pts, frame.duration
        result.time_base = frame.time_base
        return result

    def _resized(self, frame: VideoFrame, size: tuple[int, int]) -> VideoFrame:
        """For deep frames. A filter reuses the memory of its results, and a reformatter cannot."""
        kind = _kind_of(frame), size
        if self._resizing is None or self._resizing[0] != kind:
            # Careful rounding takes four times as long, and cannot be seen in so many bits.
            method = "area" if 2 * size[1] <= frame.height else "bicubic"
            tags = f"out_color_matrix={frame.colorspace}:out_range={frame.color_range}"
            steps = [f"scale={size[0]}:{size[1]}:flags={method}:{tags}:{_CHROMA_ON_THE_LEFT}"]
            self._resizing = kind, Filters(frame, steps)
        (result,) = self._resizing[1].push(frame)
        return result

    def _turned(self, frame: VideoFrame) -> VideoFrame:
        if self._turning is None or self._turning[0] != _kind_of(frame):
            # Flipping leaves rows that run backwards in memory, and 4:2:2 is transposed as 4:4:4.
            steps = [
                *self._turns,
                f"format={frame.format.name}",
                *["copy"] * ("vflip" in self._turns),
            ]
            self._turning = _kind_of(frame), Filters(frame, steps)
        (result,) = self._turning[1].push(frame)
        return result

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


def _kind_of(frame: VideoFrame) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


def _samples(frame: VideoFrame, index: int) -> NDArray[Any]:
    plane = frame.planes[index]
    return plane_rows(plane, np.uint8 if depth_of(frame) == 8 else np.uint16)[:, : plane.width]
