"""Lets the kernels read and write FFmpeg's frames in place."""

import ctypes
import re
from functools import cache
from typing import Any, cast

import av
import numpy as np
from av.filter import Graph
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import DTypeLike, NDArray

from unhaze.errors import UnhazeError
from unhaze_kernels.render.picture import (
    BGR,
    HLG,
    PQ,
    RGB,
    YUV420,
    YUV422,
    YUV444,
    Layout,
    Picture,
    rgb_coding,
    yuv_coding,
)

# FFmpeg's codes for matrices, with the weights of red and blue in luma.
BT709, BT601 = 1, 6
_LUMA_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
_HDR_CURVES = {16: PQ, 18: HLG}
_TAGS = ("colorspace", "color_range", "color_trc", "color_primaries")

_PLANAR = re.compile(r"yuvj?(420|422|444)p(?:(9|10|12|14|16)le)?")
_SUBSAMPLING = {"420": YUV420, "422": YUV422, "444": YUV444}
_PACKED = {"rgb24": (RGB, 8), "bgr24": (BGR, 8), "rgb48le": (RGB, 16)}
# In pixels. The allocator reuses the memory of smaller frames by itself.
_LEAST_POOLED = 2_000_000


def colour_of(frame: av.VideoFrame) -> tuple[int, bool]:
    """The matrix's code and whether the range is full. Untagged frames are read as players do."""
    matrix = frame.colorspace
    is_jpeg = frame.format.name.startswith("yuvj")
    if matrix not in _LUMA_WEIGHTS:
        is_hd = frame.width >= 1280 or frame.height > 576
        matrix = BT709 if is_hd and not is_jpeg else BT601
    return matrix, is_jpeg or frame.color_range == ColorRange.JPEG


@cache
def _layout_and_bits(pixel_format: str) -> tuple[Layout, int] | None:
    if planar := _PLANAR.fullmatch(pixel_format):
        return _SUBSAMPLING[planar[1]], int(planar[2] or 8)
    return _PACKED.get(pixel_format)


def as_picture(frame: av.VideoFrame) -> Picture:
    """A view of a frame that `readable` has passed."""
    known = _layout_and_bits(frame.format.name)
    assert known is not None
    layout, bits = known
    dtype = np.uint8 if bits == 8 else np.uint16
    planes = tuple(plane_rows(plane, dtype) for plane in frame.planes)
    if layout.order:
        coding = rgb_coding((1 << bits) - 1)
    else:
        matrix, full_range = colour_of(frame)
        coding = yuv_coding(*_LUMA_WEIGHTS[matrix], bits, full_range)
    hdr = _HDR_CURVES.get(frame.color_trc)
    return Picture(planes, frame.width, frame.height, layout, coding, hdr)


def blank_like(frame: av.VideoFrame) -> av.VideoFrame:
    blank = av.VideoFrame(frame.width, frame.height, frame.format.name)
    copy_properties(frame, blank)
    return blank


def copy_colour_tags(source: av.VideoFrame, target: av.VideoFrame) -> None:
    for tag in _TAGS:
        setattr(target, tag, getattr(source, tag))


def copy_properties(source: av.VideoFrame, target: av.VideoFrame) -> None:
    copy_colour_tags(source, target)
    target.pts, target.duration = source.pts, source.duration
    if source.time_base:
        target.time_base = source.time_base


class Converter:
    """Takes frames of any other format to the nearest one that the kernels read, and back."""

    def __init__(self) -> None:
        self._there, self._back = VideoReformatter(), VideoReformatter()

    def readable(self, frame: av.VideoFrame) -> av.VideoFrame:
        if _layout_and_bits(frame.format.name):
            return frame if frame.planes[0].line_size > 0 else _top_down(frame)
        try:
            return self._there.reformat(frame, format=_nearest_format(frame.format.name))
        except (av.FFmpegError, ValueError) as error:
            raise UnhazeError(f"frames in {frame.format.name} cannot be read") from error

    def like(self, original: av.VideoFrame, restored: av.VideoFrame) -> av.VideoFrame:
        """Frames stay RGB if their own format has a palette, or cannot be written."""
        if restored.format.name == original.format.name or original.format.has_palette:
            return restored
        try:
            result = self._back.reformat(restored, format=original.format.name)
        except av.FFmpegError:
            return restored
        copy_properties(original, result)
        result.color_trc, result.color_primaries = restored.color_trc, restored.color_primaries
        _copy_alpha(original, result)
        return result


@cache
def _nearest_format(name: str) -> str:
    described = av.VideoFormat(name, 16, 16)
    is_deep = max(component.bits for component in described.components) > 8
    if described.is_rgb or described.has_palette or len(described.components) < 3:
        return "rgb48le" if is_deep else "rgb24"
    halved = (described.chroma_width() < 16, described.chroma_height() < 16)
    subsampling = "420" if all(halved) else "422" if halved[0] else "444"
    return f"yuv{subsampling}p{'16le' if is_deep else ''}"


def plane_rows(plane: Any, dtype: DTypeLike = np.uint8) -> NDArray[Any]:
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)


def _top_down(frame: av.VideoFrame) -> av.VideoFrame:
    """Bottom-up frames, as AVI and BMP give them, have rows that run backwards in memory."""
    copy = blank_like(frame)
    for backwards, forwards in zip(frame.planes, copy.planes, strict=True):
        stride = abs(backwards.line_size)
        start = backwards.buffer_ptr - (backwards.height - 1) * stride
        memory = (ctypes.c_uint8 * (stride * backwards.height)).from_address(start)
        length = min(stride, forwards.line_size)
        plane_rows(forwards)[:, :length] = np.ctypeslib.as_array(memory).reshape(-1, stride)[
            ::-1, :length
        ]
    return copy


def _copy_alpha(source: av.VideoFrame, target: av.VideoFrame) -> None:
    described = source.format
    if not any(component.is_alpha for component in described.components):
        return
    theirs, ours = plane_rows(source.planes[-1]), plane_rows(target.planes[-1])
    length = min(theirs.shape[1], ours.shape[1])
    if described.is_planar:
        ours[:, :length] = theirs[:, :length]
        return
    pixel_bytes = described.padded_bits_per_pixel // 8
    alpha_bytes = -(-described.components[-1].bits // 8)
    first = 0 if described.name.startswith("a") else pixel_bytes - alpha_bytes
    for byte in range(first, first + alpha_bytes):
        ours[:, byte:length:pixel_bytes] = theirs[:, byte:length:pixel_bytes]


class FramePool:
    """Blank frames to render into. Fresh memory for a large one would be faulted in page by page.

    It is FFmpeg's own pool, which takes a frame's memory back only when its last user lets go.
    """

    def __init__(self) -> None:
        self._graph: Graph | None = None
        self._kind: tuple[int, int, str] | None = None

    def blank_like(self, frame: av.VideoFrame) -> av.VideoFrame:
        if frame.width * frame.height < _LEAST_POOLED:
            return blank_like(frame)
        kind = frame.width, frame.height, frame.format.name
        if self._graph is None or kind != self._kind:
            self._graph, self._kind = _unfilled_frames(*kind), kind
        blank = cast(av.VideoFrame, self._graph.pull())
        copy_properties(frame, blank)
        return blank


def _unfilled_frames(width: int, height: int, pixel_format: str) -> Graph:
    graph = Graph()
    source = graph.add("nullsrc", f"size={width}x{height}:sar=0")
    graph.link_nodes(source, graph.add("format", pixel_format), graph.add("buffersink")).configure()
    return graph
