"""Every frame of a local video file, in order, with timestamps that always rise."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Self, cast

import av
from av import VideoFrame
from av.container import Flags, InputContainer
from av.video.stream import VideoStream

from unhaze.errors import UnhazeError
from unhaze.media.camcorder import block_in, camcorder_block, recording_time
from unhaze.media.clip import Traits, time_of
from unhaze.media.packets import Packet, bit_of, has_display_times, has_running_clock, stream_of
from unhaze.media.reading.damage import Damage
from unhaze.media.reading.decoding import decode
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.frame_times import FrameTimes
from unhaze.media.reading.hardware import HardwareDecoding
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.rates import USUAL_RATE, exact, is_bare, real_rate, stated_rate
from unhaze.media.reading.seeking import can_seek, from_last_keyframe
from unhaze.media.reading.shot import Shot, shot_of
from unhaze.media.reading.start_time import clock_origin, date_of, duration_of
from unhaze.media.reading.stated_crop import Crop, stated_crop
from unhaze.media.reading.ycgco import without_ycgco

# The other bare streams get true times from FFmpeg, which knows of repeated fields.
_UNTIMED_FORMATS = ("h264", "hevc")
_SEEK_MARGINS_SECONDS = (0, 2, 20)
# A group of pictures in AVCHD lasts half a second, and each field may be a packet.
_PACKETS_TO_A_CAMCORDER_BLOCK = 32

Sieve = Callable[[VideoStream, Iterator[Packet]], Iterator[Packet]]
"""Sees the video's packets on their way to the decoder, and may leave some out."""


class VideoFile:
    """Opening decodes the first frame, so an unreadable file raises `UnhazeError` at once.

    It can be iterated over once, and once more after each `seek`.
    """

    def __init__(
        self,
        path: Path,
        sieve: Sieve = lambda stream, packets: packets,
        fps: Fraction | None = None,
        is_hurried: bool = False,
        hardware: bool = False,
    ) -> None:
        """`fps` is for a bare stream, in place of any rate that it states.

        In a hurry, the frames' times may be off: that is for a look at the first.
        """
        self.path = path
        self._sieve = sieve
        self._hardware = HardwareDecoding() if hardware else None
        self._container = container = self._open(is_hurried)
        try:
            self._stream = stream = self._main_video()
            stated = fps or stated_rate(container, stream)
            if is_bare(container):
                self.rate = stated or USUAL_RATE
            elif fps:
                raise UnhazeError(
                    f"{path}: fps is for numbered frames and bare streams such as .h264; "
                    "this video keeps its own timing"
                )
            else:
                self.rate = self._real_rate(stated)
            self._is_rate_assumed = is_bare(container) and not stated
            is_counted = bool(fps) or container.format.name in _UNTIMED_FORMATS
            self.time_base = exact((not is_counted and stream.time_base) or 1 / self.rate)
            self._is_counted = is_counted
            self._crop = self._stated_crop()
            self.traits = _traits_of(container, stream, stated, self._crop)
            self.has_sound = bool(container.streams.audio)
            origin = self.traits.clock_origin
            self.duration = None if is_counted else duration_of(container, stream, origin)
            """Seconds, or None where the file does not say."""
            frames = self._decoded(self._packets())
            first = next(frames, None)
            if first is None:
                raise self._undecodable()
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

    def seek(self, seconds: Fraction | float) -> None:
        """Start at a keyframe no later than this long after the first frame.

        A file that cannot seek is read from its start, if possible without being decoded.
        """
        time = time_of(self.first) + Fraction(seconds)
        if seconds > 0 and not self._is_counted:
            for margin in _SEEK_MARGINS_SECONDS if self._can_seek else ():
                with suppress(av.FFmpegError):
                    stamp = int((time - margin) / self.time_base)
                    self._container.seek(stamp, stream=self._stream)
                    if self._starts_by(time):
                        return
            self._reopen()
            if self._starts_by(time):
                return
        self._reopen()
        self._frames = self._decoded(self._packets())

    def skip_to(self, keyframe: int) -> None:
        """Start at the keyframe with this timestamp instead."""
        # Formats with no index land only near the time that is asked for.
        for margin in _SEEK_MARGINS_SECONDS:
            self._container.seek(keyframe - round(margin / self.time_base), stream=self._stream)
            packets = dropwhile(
                lambda packet: not self._is_keyframe_from(keyframe, packet), self._packets()
            )
            packet = next(packets, None)
            if packet is not None and packet.pts == keyframe:
                self._frames = self._decoded(chain([packet], packets), is_midway=True)
                return
        raise UnhazeError(f"{self.path}: cannot seek to {float(keyframe * self.time_base):.1f} s")

    def camcorder_block(self) -> bytes | None:
        if self._stream.codec_context.name != "h264":
            return None
        with open_media(self.path, is_hurried=True) as container, suppress(av.FFmpegError):
            packets = islice(container.demux(self._stream.index), _PACKETS_TO_A_CAMCORDER_BLOCK)
            return next(filter(None, map(block_in, packets)), None)
        return None

    def shot(self) -> Shot:
        block = camcorder_block(self.first) or self.camcorder_block()
        return shot_of(self._container, recording_time(block or b"") or self.traits.clock_date)

    @property
    def seeks_quickly(self) -> bool:
        """Otherwise each `seek` reads the file from its start."""
        return not self._is_counted and self._can_seek

    def warnings(self) -> list[str]:
        assumed = f"states no frame rate, so {self.rate} frames/s was assumed; --fps sets another"
        fallbacks = self._hardware.warnings if self._hardware else []
        return [assumed] * self._is_rate_assumed + fallbacks + self._damage.warnings()

    def close(self) -> None:
        self._container.close()
        # The generator refers back to this object, which would keep the decoder's memory alive.
        self._frames = iter(())

    @cached_property
    def _can_seek(self) -> bool:
        return can_seek(self._container, self.path, self._stream.index)

    def _open(self, is_hurried: bool = False) -> InputContainer:
        container = self._opened(is_hurried)
        if not has_display_times(container):
            container.flags &= ~bit_of(Flags.gen_pts)
        return container

    def _opened(self, is_hurried: bool) -> InputContainer:
        return open_media(self.path, is_hurried)

    def _main_video(self) -> VideoStream:
        return main_video(self._container, self.path)

    def _real_rate(self, stated: Fraction | None) -> Fraction:
        return real_rate(self.path, self._stream, stated)

    def _stated_crop(self) -> Crop | None:
        return stated_crop(self.path, self._container, self._stream)

    def _undecodable(self) -> UnhazeError:
        return UnhazeError(f"{self.path}: not one frame of it can be decoded")

    def _reopen(self) -> None:
        container, index = self._open(), self._stream.index
        self.close()
        self._container, self._stream = container, cast(VideoStream, container.streams[index])

    def _starts_by(self, time: Fraction) -> bool:
        """Go on from here, and return whether no frame from `time` on is missed."""
        packets = from_last_keyframe(self._packets(), self._stream.index, time)
        frames = self._decoded(packets, is_midway=True) if packets else iter(())
        first = next(frames, None)
        if first is None or time_of(first) > time:
            return False
        self._frames = chain([first], frames)
        return True

    def _is_keyframe_from(self, start: int, packet: Packet) -> bool:
        is_video = stream_of(packet).index == self._stream.index
        return is_video and packet.is_keyframe and (packet.pts or 0) >= start

    def _packets(self) -> Iterator[Packet]:
        return read_packets(self._container, lambda: self._damage.note())

    def _decoded(self, packets: Iterator[Packet], is_midway: bool = False) -> Iterator[VideoFrame]:
        """The whole way from every track's packets to frames."""
        container, stream = self._container, self._stream
        self._damage = damage = Damage(container, stream)
        times = FrameTimes(container, stream, self.rate, self.time_base, self._is_counted)
        packets = damage.watching_packets(packets)
        packets = self._sieve(stream, _self_contained(packets) if is_midway else packets)
        decoding = self._hardware.decode if self._hardware else decode
        frames = map(without_ycgco, decoding(self.path, stream, packets, damage.note))
        stamped = damage.watching_frames(times.stamped(frames, damage.note))
        return self._crop.applied(stamped) if self._crop else stamped


def _self_contained(packets: Iterator[Packet]) -> Iterator[Packet]:
    """In an open group of pictures, the earlier frames that follow a keyframe need the last one."""
    keyframe = next(packets)
    since = keyframe.pts
    yield keyframe
    yield from dropwhile(
        lambda p: since is not None and p.pts is not None and p.pts < since, packets
    )


def _traits_of(
    container: InputContainer, stream: VideoStream, rate: Fraction | None, crop: Crop | None
) -> Traits:
    origin = clock_origin(container, stream)
    stater = stream if crop is None or crop.states_pixel_aspect else stream.codec_context
    return Traits(
        pixel_aspect=exact(stater.sample_aspect_ratio or Fraction(1)),
        is_jpeg=stream.codec_context.name == "mjpeg",
        has_alpha_apart="alpha_mode" in map(str.lower, stream.metadata),
        clock_origin=origin,
        has_running_clock=has_running_clock(container),
        clock_date=date_of(origin),
        stated_rate=rate,
    )
