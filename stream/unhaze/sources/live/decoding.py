"""Decoders set up for low delay, and the one picture format that the live pipeline carries."""

from typing import cast

import numpy as np
from av import CodecContext, FFmpegError, VideoFrame
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from numpy.typing import NDArray

from unhaze.frames import colour_of, copy_colour_tags, plane_rows
from unhaze.media.limits import MAX_VIDEO_PIXELS
from unhaze.sources.live.feed import Unit

PIXEL_FORMAT = "yuv420p"


def new_decoder(codec: str) -> VideoCodecContext:
    # FFmpeg's decoder named "av1" needs hardware.
    name = "libdav1d" if codec == "av1" else codec
    return prepared(cast(VideoCodecContext, CodecContext.create(name, "r")))


def prepared(decoder: VideoCodecContext) -> VideoCodecContext:
    # Frame threads would each hold a picture back, and slice threads turn off error concealment.
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
    return decoder


def decode(unit: Unit, drain: bool = False) -> list[VideoFrame]:
    """With `drain`, the pictures that the unit's decoder still holds."""
    try:
        return unit.decoder.decode(None if drain else unit.packet())
    except FFmpegError:
        # Normal before the first keyframe, and after packets were lost.
        return []


class Normaliser:
    """Makes frames upright, tagged, limited-range yuv420p, which every live sink takes."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(self, frame: VideoFrame) -> VideoFrame:
        quarter_turns = round(frame.rotation / 90) % 4
        matrix, is_full_range = colour_of(frame)
        if frame.format.is_rgb or frame.format.has_palette:
            frame = self._reformatter.reformat(
                frame,
                format=PIXEL_FORMAT,
                dst_colorspace=Colorspace.ITU709,
                dst_color_range=ColorRange.MPEG,
                threads=1,
            )
        else:
            frame.colorspace = matrix
            frame.color_range = ColorRange.JPEG if is_full_range else ColorRange.MPEG
            if is_full_range or frame.format.name != PIXEL_FORMAT:
                frame = self._reformatter.reformat(
                    frame, format=PIXEL_FORMAT, dst_color_range=ColorRange.MPEG, threads=1
                )
        return _turned(frame, quarter_turns) if quarter_turns else frame


def planes_of(frame: VideoFrame) -> list[NDArray[np.uint8]]:
    """Views of an 8-bit planar frame's planes, without their padding."""
    return [plane_rows(plane)[:, : plane.width] for plane in frame.planes]


def blank_like(frame: VideoFrame, width: int, height: int) -> VideoFrame:
    """An unfilled frame with the same colour tags."""
    blank = VideoFrame(width, height, PIXEL_FORMAT)
    copy_colour_tags(frame, blank)
    return blank


def _turned(frame: VideoFrame, quarter_turns: int) -> VideoFrame:
    planes = [np.rot90(plane, quarter_turns) for plane in planes_of(frame)]
    height, width = planes[0].shape
    turned = blank_like(frame, width, height)
    for target, plane in zip(planes_of(turned), planes, strict=True):
        target[:] = plane
    return turned
