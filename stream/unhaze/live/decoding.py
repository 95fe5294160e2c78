"""Decoders set up for low delay, and for feeds that lose packets."""

from dataclasses import replace
from typing import cast

import numpy as np
from av import CodecContext, FFmpegError, VideoFrame
from av.video.codeccontext import VideoCodecContext

from unhaze.live.feed import Unit
from unhaze.live.nal import joined, nal_units
from unhaze.live.normalising import planes_of
from unhaze.live.renumbering import Renumbering
from unhaze.live.rtp.payload import H265
from unhaze.media.reading.limits import MAX_VIDEO_PIXELS

KEYFRAME_PATIENCE_SECONDS = 2.0
"""How long a feed that is joined late may take to send a keyframe. Some never send one."""

# For how long pictures that are mostly the decoder's grey are held back.
_GREY_SECONDS_AT_FIRST, _GREY_SECONDS = 10.0, 1.0
_GREY_LEVELS = 8
_MOST_LEFT_OUT = 4


def new_decoder(codec: str) -> VideoCodecContext:
    # FFmpeg's decoder named "av1" needs hardware.
    name = "libdav1d" if codec == "av1" else codec
    return prepared(cast(VideoCodecContext, CodecContext.create(name, "r")))


def prepared(decoder: VideoCodecContext) -> VideoCodecContext:
    # Frame threads would each hold a picture back, and slice threads turn off error concealment.
    decoder.thread_count = 1
    # By itself, FFmpeg never trusts a feed that heals by intra refresh and not by keyframes.
    decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS), "flags": "+output_corrupt"}
    return decoder


def decode(unit: Unit) -> list[VideoFrame]:
    try:
        return unit.decoder.decode(unit.packet())
    except FFmpegError:
        # Normal before the first keyframe, and after packets were lost.
        return []


class Decoding:
    """Gives the frames of a feed that are fit to show, and counts those that are not."""

    def __init__(self) -> None:
        self.withheld = 0
        """Pictures that went in and gave no frame, since their decoder's first."""
        self._decoder: VideoCodecContext | None = None
        self._renumber: Renumbering | None = None
        self._owed = self._keyframes_left_out = 0

    def frames(self, unit: Unit) -> list[VideoFrame]:
        if unit.decoder is not self._decoder:
            self._start(unit)
        if self._renumber and not unit.decoder.reorder_depth:
            unit = replace(unit, data=self._renumber(self._without_broken_keyframe(unit)))
        frames = [frame for frame in decode(unit) if self._is_fit(frame, unit.arrived)]
        if frames:
            self._has_shown, self._shown_at = True, unit.arrived
            self._is_interlaced = frames[-1].interlaced_frame
        # Each field of an interlaced frame may be a unit of its own.
        if self._has_shown and not self._is_interlaced:
            self._owed = max(0, self._owed + 1 - len(frames))
            if self._owed > unit.decoder.reorder_depth:
                self._owed -= 1
                self.withheld += 1
        return frames

    def restart(self, decoder: VideoCodecContext) -> None:
        """The decoder has been spared some pictures, and the next one is a keyframe."""
        decoder.flush_buffers()
        self._decoder = None

    def _start(self, unit: Unit) -> None:
        self._decoder, self._shown_at = unit.decoder, unit.arrived
        self._has_shown = self._is_interlaced = False
        self._owed = self._keyframes_left_out = 0
        self._renumber = Renumbering(unit.codec) if unit.codec in ("h264", "hevc") else None
        if self._renumber:
            self._renumber(unit.header)

    def _without_broken_keyframe(self, unit: Unit) -> bytes:
        """FFmpeg patches H.264, but shows the missing part of H.265 as bands of loud colour."""
        if unit.codec != "hevc" or not unit.keyframe:
            return unit.data
        if unit.is_cut_short and self._has_shown and self._keyframes_left_out < _MOST_LEFT_OUT:
            self._keyframes_left_out += 1
            return joined([nal for nal in nal_units(unit.data) if not H265().is_picture(nal)])
        self._keyframes_left_out = 0
        return unit.data

    def _is_fit(self, frame: VideoFrame, now: float) -> bool:
        """A frame is "corrupt" if it descends from one that never came, however well it healed."""
        if not frame.is_corrupt:
            return True
        waited = now - self._shown_at
        if self._has_shown:
            return waited > _GREY_SECONDS or not _is_mostly_grey(frame)
        if waited < KEYFRAME_PATIENCE_SECONDS:
            return False
        return waited > _GREY_SECONDS_AT_FIRST or not _is_mostly_grey(frame)


def _is_mostly_grey(frame: VideoFrame) -> bool:
    if frame.format.name not in ("yuv420p", "yuvj420p"):
        return False
    luma, blue, red = planes_of(frame)
    samples = np.stack([luma[::16, ::16], blue[::8, ::8], red[::8, ::8]]).astype(np.int16)
    return bool((np.abs(samples - 128) <= _GREY_LEVELS).all(axis=0).mean() > 0.5)
