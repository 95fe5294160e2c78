"""Decoders set up for low delay."""

from typing import cast

from av import CodecContext, FFmpegError, VideoFrame
from av.video.codeccontext import VideoCodecContext

from unhaze.live.feed import Unit
from unhaze.media.reading.limits import MAX_VIDEO_PIXELS


def new_decoder(codec: str) -> VideoCodecContext:
    # FFmpeg's decoder named "av1" needs hardware.
    name = "libdav1d" if codec == "av1" else codec
    return prepared(cast(VideoCodecContext, CodecContext.create(name, "r")))


def prepared(decoder: VideoCodecContext) -> VideoCodecContext:
    # Frame threads would each hold a picture back, and slice threads turn off error concealment.
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
    return decoder


def decode(unit: Unit) -> list[VideoFrame]:
    try:
        return unit.decoder.decode(unit.packet())
    except FFmpegError:
        # Normal before the first keyframe, and after packets were lost.
        return []
