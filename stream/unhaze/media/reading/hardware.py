"""Decode on the graphics hardware, and let software take over wherever that fails."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import cast

import av
import numpy as np
from av import VideoFrame
from av.codec.hwaccel import HWAccel, hwdevices_available
from av.container import InputContainer
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType
from av.video.reformatter import Interpolation, VideoReformatter
from av.video.stream import VideoStream

from unhaze.engine.frames import plane_rows
from unhaze.media.packets import Packet, has_display_times
from unhaze.media.pixels import depth_of
from unhaze.media.reading.damage import clock_time
from unhaze.media.reading.decoding import decode, first_frame, second_decoder

# By FFmpeg's name, in the order in which they are tried: the usual name, and what it needs.
DEVICES = {
    "videotoolbox": ("VideoToolbox", "a Mac's own decoder"),
    "cuda": ("NVDEC", "an NVIDIA card and its driver"),
    "d3d11va": ("D3D11VA", "the graphics maker's driver"),
    "vaapi": ("VAAPI", "the graphics maker's driver"),
}
_PLANAR = re.compile(r"yuvj?4(20|22|44)p(1[02]le)?")
_MOST_BYTES_KEPT = 250_000_000
# In levels of 8 bits. The older codecs let decoders round in their own ways.
_MOST_MEAN_DIFFERENCE = 1


class _Unfit(Exception):
    """Says why the hardware cannot go on."""


class HardwareDecoding:
    """For one file. Once the hardware has failed, software also decodes after every seek."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def decode(
        self,
        path: Path,
        stream: VideoStream,
        packets: Iterator[Packet],
        on_damage: Callable[[], None],
    ) -> Iterator[VideoFrame]:
        """The frames that `decoding.decode` gives, in the same format."""
        replay = _Replay()
        if not self.warnings:
            try:
                yield from _on_hardware(path, stream, replay.keeping(packets), replay)
                return
            except _Unfit as reason:
                self.warnings.append(f"software decoded it{_since(replay, stream)}: {reason}")
        yield from replay.not_given(decode(path, stream, chain(replay.taken(), packets), on_damage))


def working_devices() -> list[str]:
    """The usual names of those that open. Each may still refuse a video."""
    working = []
    for device in _built_devices():
        try:
            av.CodecContext.create("h264", "r", HWAccel(device))
        except av.FFmpegError:
            continue
        working.append(DEVICES[device][0])
    return working


def device_needs() -> str:
    needs = ["{} needs {}".format(*DEVICES[device]) for device in _built_devices()]
    return "; ".join(needs) or "this FFmpeg has no hardware decoders"


class _Replay:
    """What software needs to go on from the last frame that was given."""

    def __init__(self) -> None:
        self.packets: list[Packet] = []
        self.last_given: int | None = None
        self._given: Counter[int | None] = Counter()
        self._awaited: set[int] = set()
        self._bytes = 0

    def keeping(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        for packet in packets:
            self.packets.append(packet)
            self._bytes += packet.size
            if packet.pts is None:
                raise _Unfit("hardware is not used for frames that carry no times")
            if self._bytes > _MOST_BYTES_KEPT:
                raise _Unfit("its keyframes are too far apart for hardware")
            if not packet.is_discard:
                self._awaited.add(packet.pts)
            yield packet

    def misses_any(self, before: int | None) -> bool:
        """Whether a frame has been passed over, as hardware may do without an error."""
        if (last := self.last_given) is None:
            return False
        return any(last < pts and (before is None or pts < before) for pts in self._awaited)

    def give(self, frame: VideoFrame) -> None:
        pts = self.last_given = frame.pts or 0
        self._awaited = {each for each in self._awaited if each > pts}
        # Streams that refresh the picture bit by bit also mark packets as keyframes.
        if frame.pict_type == PictureType.I:
            self._start_at(pts)
        self._given[pts] += 1

    def taken(self) -> Iterator[Packet]:
        while self.packets:
            yield self.packets.pop(0)

    def not_given(self, frames: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
        for frame in frames:
            if self._given[frame.pts]:
                self._given[frame.pts] -= 1
            else:
                yield frame

    def _start_at(self, pts: int) -> None:
        for at, packet in enumerate(self.packets):
            if packet.is_keyframe and packet.pts == pts and not self._given[pts]:
                # The earlier frames of an open group of pictures have all been given.
                self.packets = [each for each in self.packets[at:] if (each.pts or 0) >= pts]
                self._bytes = sum(each.size for each in self.packets)
                self._given.clear()
                return


def _on_hardware(
    path: Path, stream: VideoStream, packets: Iterator[Packet], replay: _Replay
) -> Iterator[VideoFrame]:
    if not has_display_times(cast(InputContainer, stream.container)):
        raise _Unfit("hardware is not used for frames that carry no times")
    with _opened(path, stream) as (name, decoder):
        # Software's first frame has all of the side data, and shows what hardware must give.
        first = first_frame(stream, packets)
        if first is None:
            raise _Unfit("hardware is not used for video that begins with damage")
        if first.interlaced_frame or not _PLANAR.fullmatch(first.format.name):
            kind = "interlaced" if first.interlaced_frame else first.format.name
            raise _Unfit(f"hardware is not used for {kind} video")
        kind = f"{first.format.name} {stream.codec_context.codec.canonical_name}"
        kind += f" at {first.width}x{first.height}"
        downloaded = _planar(decoder, chain(list(replay.packets), packets), first.format.name)
        try:
            if not _is_alike(next(downloaded, None), first):
                raise _Unfit(f"{name} gives a wrong picture of {kind}")
            for frame in chain([first], downloaded):
                if frame.is_corrupt or replay.misses_any(frame.pts):
                    raise _Unfit(f"{name} did not decode a frame")
                replay.give(frame)
                yield frame
            if replay.misses_any(None):
                raise _Unfit(f"{name} did not decode a frame")
        except av.FFmpegError as error:
            problem = f"refuses {kind}" if replay.last_given is None else "failed"
            raise _Unfit(f"{name} {problem} ({error.strerror})") from error


@contextmanager
def _opened(path: Path, stream: VideoStream) -> Iterator[tuple[str, VideoCodecContext]]:
    """The first device that opens, by its usual name."""
    codec = stream.codec_context.codec.canonical_name
    reason = device_needs()
    for device in _built_devices():
        with ExitStack() as stack:
            hwaccel = HWAccel(device, allow_software_fallback=False)
            try:
                decoder = stack.enter_context(second_decoder(path, stream, hwaccel))
            except av.FFmpegError:
                continue
            except (RuntimeError, ValueError):
                decoder = None
            if decoder is not None and decoder.is_hwaccel:
                yield DEVICES[device][0], decoder
                return
            reason = f"no hardware here decodes {codec}"
    raise _Unfit(reason)


def _built_devices() -> list[str]:
    return [device for device in DEVICES if device in hwdevices_available()]


def _planar(
    decoder: VideoCodecContext, packets: Iterator[Packet], pixel_format: str
) -> Iterator[VideoFrame]:
    """Hardware gives its colour planes interleaved, as NV12 or P010."""
    reformatter, own_format = VideoReformatter(), None
    for packet in chain(packets, [None]):
        for frame in decoder.decode(packet):
            own_format = own_format or frame.format.name
            if frame.format.name != own_format:
                raise _Unfit("its pixel format changes")
            yield reformatter.reformat(
                frame, format=pixel_format, interpolation=Interpolation.POINT
            )


def _is_alike(frame: VideoFrame | None, right: VideoFrame) -> bool:
    traits = ("pts", "width", "height", "colorspace", "color_range", "color_trc")
    if frame is None or any(getattr(frame, each) != getattr(right, each) for each in traits):
        return False
    depth = depth_of(right)
    for planes in zip(frame.planes, right.planes, strict=True):
        ours, theirs = (
            plane_rows(plane, np.uint8 if depth == 8 else np.uint16)[:, : plane.width]
            for plane in planes
        )
        if np.abs(ours.astype(np.int16) - theirs).mean() > _MOST_MEAN_DIFFERENCE << depth - 8:
            return False
    return True


def _since(replay: _Replay, stream: VideoStream) -> str:
    if replay.last_given is None:
        return ""
    ticks = replay.last_given - (stream.start_time or 0)
    return f" from {clock_time(float(ticks * (stream.time_base or 0)))} on"
