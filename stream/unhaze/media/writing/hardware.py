"""Find a hardware encoder that works. FFmpeg lists them all, whatever the machine has."""

import sys
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import cast

import av
from av.codec.context import Flags
from av.video.codeccontext import VideoCodecContext

from unhaze.engine.frames import plane_rows
from unhaze.media.protocols import Captured, Restored
from unhaze.media.writing.bit_rates import with_bit_rate
from unhaze.media.writing.codecs import CODECS, Options
from unhaze.media.writing.output_video import OutputVideo
from unhaze.media.writing.video_encoder import EncoderRefuses, VideoEncoder


@dataclass(frozen=True)
class Maker:
    encoder: str
    """With {} for the codec's name."""
    options: Options = field(default_factory=dict)
    needs: str = ""


MAKERS = [
    Maker("{}_videotoolbox", needs="VideoToolbox needs a Mac's own encoder"),
    Maker("{}_nvenc", needs="NVENC needs an NVIDIA card with driver 570 or later"),
    Maker("{}_qsv", needs="Quick Sync needs Intel graphics with their VPL runtime"),
    Maker("{}_amf", {"rc": "vbr_peak"}, "AMF needs AMD graphics with their AMF runtime"),
    Maker("{}_mf", {"hw_encoding": "1"}, "Media Foundation needs the graphics maker's driver"),
]
_INTERLEAVED = {"yuv420p": "nv12", "yuv420p10le": "p010le"}
# A bit rate is the one measure of quality that they all take. These stand for the default crf.
_BITS_PER_PIXEL = {"h264": 0.2, "hevc": 0.14, "av1": 0.12, "vp9": 0.14}
_CRF_PER_HALVING = 6
_HDR10_PARAMETERS = ("master-display", "max-cll")
_LEAST_BIT_RATE, _MOST_BIT_RATE = 200_000, 400_000_000
_PLAIN_SIZE, _PLAIN_RATE = (640, 480), Fraction(30)


def on_hardware(video: OutputVideo, crf: int | None) -> OutputVideo:
    """With the first encoder that can write this very video, or else with a warning."""
    if video.codec not in _BITS_PER_PIXEL or crf == 0 or video.field_order:
        kind = "lossless" if crf == 0 else "interlaced" if video.field_order else video.codec
        warning = f"hardware is not used for {kind} video, so software encoded it"
    else:
        steps = 0 if crf is None else crf - CODECS[video.codec].default_crf
        bits = _BITS_PER_PIXEL[video.codec] * 0.5 ** (steps / _CRF_PER_HALVING)
        rate = round(bits * video.size[0] * video.size[1] * video.rate)
        has_hdr10 = any(map(video.options.get("x265-params", "").count, _HDR10_PARAMETERS))
        lost = ["left out: the HDR10 light levels, which only software writes"] * has_hdr10
        for maker in MAKERS:
            if _works(candidate := _made_by(maker, video, rate)):
                return replace(candidate, warnings=(*video.warnings, *lost))
        warning = (
            f"no hardware encoder here takes this {video.codec} video, so software encoded it: "
            + _why_not(video)
        )
    return replace(video, warnings=(*video.warnings, warning))


def hardware_needs() -> str:
    """What each kind of encoder that this FFmpeg has would need."""
    built = [each for each in MAKERS if each.encoder.format("h264") in av.codecs_available]
    needs = [each.needs for each in built if each.needs]
    if sys.platform == "linux":
        needs.append("VAAPI cannot be used, since PyAV's Linux wheel lacks it")
    return "; ".join(needs) or "this FFmpeg has no hardware encoders"


def _made_by(maker: Maker, video: OutputVideo, bits_per_second: int) -> OutputVideo:
    rate = min(max(bits_per_second, _LEAST_BIT_RATE), _MOST_BIT_RATE)
    return replace(
        video,
        encoder=maker.encoder.format(video.codec),
        encoder_format=_INTERLEAVED[video.written_format],
        options=with_bit_rate({"bf": "0"} | maker.options, rate),
    )


def _why_not(video: OutputVideo) -> str:
    """The hardware's own errors do not say, so see whether it takes the plainest of videos."""
    plain = replace(
        video, codec="h264", encoder_format="yuv420p", size=_PLAIN_SIZE, rate=_PLAIN_RATE
    )
    for maker in MAKERS:
        if _works(candidate := _made_by(maker, plain, _LEAST_BIT_RATE)):
            (width, height), bits = video.size, 8 if video.written_format == "yuv420p" else 10
            asked = f"{bits}-bit {video.codec} at {width}x{height}"
            return f"{candidate.encoder} works, but the hardware refuses {asked}"
    return hardware_needs()


def _works(video: OutputVideo) -> bool:
    """Some open, and fail only on their first frame."""
    frame = av.VideoFrame(*video.size, video.written_format)
    for plane in frame.planes:
        plane_rows(plane)[:] = 0
    frame.pts, frame.duration, frame.time_base = 0, 1, video.time_base
    try:
        context = cast(VideoCodecContext, av.CodecContext.create(video.encoder, "w"))
        context.flags |= Flags.global_header
        encoder = VideoEncoder(context, replace(video, origin=Fraction(0)))
        return bool(encoder.encode(Restored(frame, Captured(frame, 0, 0))) + encoder.flush())
    except (av.FFmpegError, EncoderRefuses, ValueError):
        return False
