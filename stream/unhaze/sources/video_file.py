"""Every frame of a local video file, in order, with timestamps that always rise."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, dropwhile, pairwise
from pathlib import Path
from typing import Self, cast

import av
from av import VideoFrame
from av.container import Flags, InputContainer
from av.rational import AVRational
from av.video.stream import VideoStream

from unhaze.errors import UnhazeError
from unhaze.media.clip import Traits
from unhaze.media.damage import Damage
from unhaze.media.opening import main_video, open_media
from unhaze.media.packets import Packet, has_running_clock, read_packets
from unhaze.sources.decoding import decode

_USUAL_RATE = Fraction(25)
_HIGHEST_RATE = 1000
_LEAST_STRAY_SECONDS = Fraction(1, 2)
_RAW_STREAMS = ("h264", "hevc")
_SEEK_MARGINS_SECONDS = (0, 2, 20)


class VideoFile:
    """Opening decodes the first frame, so an unreadable file raises `UnhazeError` at once.

    It can be iterated over once.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._container = container = open_media(path)
        try:
            self._stream = stream = main_video(container, path)
            self._is_raw = container.format.name in _RAW_STREAMS
            self._is_avi = container.format.name == "avi"
            if self._is_avi:
                # AVI stores no display times, and those that FFmpeg would invent are a frame late.
                container.flags &= ~cast(int, Flags.gen_pts.value)
            self.rate = _rate_of(stream)
            self.time_base = _exact((not self._is_raw and stream.time_base) or 1 / self.rate)
            self.duration = _duration_of(container, stream)
            """Seconds, or None where the file does not say."""
            self.traits = _traits_of(container, stream)
            self._damage = Damage(container, stream)
            frames = self._decoded(self._packets())
            first = next(frames, None)
            if first is None:
                raise UnhazeError(f"{path}: not one frame of it can be decoded")
            self.first = first
            self._frames: Iterator[VideoFrame] = chain([first], frames)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[VideoFrame]:
        return self._frames

    def skip_to(self, keyframe: int) -> None:
        """Start at the keyframe with this timestamp instead."""
        # Formats with no index land only near the time that is asked for.
        for margin in _SEEK_MARGINS_SECONDS:
            self._container.seek(keyframe - round(margin / self.time_base), stream=self._stream)
            packets = dropwhile(
                lambda packet: not packet.is_keyframe or (packet.pts or 0) < keyframe,
                self._packets(),
            )
            packet = next(packets, None)
            if packet is not None and packet.pts == keyframe:
                self._damage = Damage(self._container, self._stream)
                # In an open group of pictures, the earlier frames that follow need the last group.
                own = (packet for packet in packets if (packet.pts or 0) > keyframe)
                self._frames = self._decoded(chain([packet], own))
                return
        raise UnhazeError(f"{self.path}: cannot seek to {float(keyframe * self.time_base):.1f} s")

    def warnings(self) -> list[str]:
        return self._damage.warnings()

    def close(self) -> None:
        self._container.close()
        # The generator refers back to this object, which would keep the decoder's memory alive.
        self._frames = iter(())

    def _packets(self) -> Iterator[Packet]:
        for packet in read_packets(self._container, lambda: self._damage.note()):
            self._damage.see_packet(packet)
            if packet.stream.index == self._stream.index:
                yield packet

    def _decoded(self, packets: Iterator[Packet]) -> Iterator[VideoFrame]:
        usual = step = max(1, round(1 / (self.rate * self.time_base)))
        previous: int | None = None
        frames = decode(self.path, self._stream, packets, self._damage.note)
        for frame, following in pairwise(chain(frames, [None])):
            assert frame is not None
            pts = self._stamp_of(frame, usual)
            if following and self._is_stray(previous, pts, self._stamp_of(following, usual)):
                self._damage.note()
                pts = None
            if previous is not None and (pts is None or pts <= previous):
                pts = previous + (1 if pts == previous else step)
            frame.pts = previous = pts or 0
            frame.time_base = self.time_base
            frame.duration = step = usual if self._is_raw else frame.duration or usual
            self._damage.see_frame(frame)
            yield frame
        self._damage.see_end()

    def _stamp_of(self, frame: VideoFrame, usual_step: int) -> int | None:
        stamp = frame.best_effort_timestamp
        if self._is_raw or stamp is None:
            return None
        if self._is_avi or frame.pts is None:
            # All that is known is when the frame left the decoder.
            return stamp - usual_step * self._stream.codec_context.reorder_depth
        return stamp

    def _is_stray(self, before: int | None, stamp: int | None, after: int | None) -> bool:
        """One damaged timestamp, which would otherwise push every later frame along."""
        if before is None or stamp is None or after is None:
            return False
        return before < after < stamp - _LEAST_STRAY_SECONDS / self.time_base


def _exact(ratio: Fraction | AVRational) -> Fraction:
    """From PyAV 19 on, ratios come in a type of its own."""
    return Fraction(ratio.numerator, ratio.denominator)


def _rate_of(stream: VideoStream) -> Fraction:
    rates = (stream.guessed_rate, stream.average_rate)
    return _exact(next((rate for rate in rates if rate and rate <= _HIGHEST_RATE), _USUAL_RATE))


def _duration_of(container: InputContainer, stream: VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration / av.time_base if container.duration else None


def _traits_of(container: InputContainer, stream: VideoStream) -> Traits:
    origin = Fraction(0)
    if has_running_clock(container):
        tracks = (stream, *container.streams.audio)
        starts = [
            t.start_time * t.time_base for t in tracks if t.start_time is not None and t.time_base
        ]
        origin = min(starts, default=origin)
    return Traits(
        pixel_aspect=_exact(stream.sample_aspect_ratio or Fraction(1)),
        is_jpeg=stream.codec_context.name == "mjpeg",
        has_alpha_apart="alpha_mode" in map(str.lower, stream.metadata),
        clock_origin=origin,
    )
