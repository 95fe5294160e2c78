"""Coded pictures from anything that FFmpeg can open."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from threading import Event

from av import BitStreamFilterContext, FFmpegError, VideoStream
from av.container import InputContainer
from av.stream import Stream

from unhaze.live.decoding import prepared
from unhaze.live.feed import SILENCE_SECONDS, Item, Outage, Remark, Unit
from unhaze.live.sound.packets import Sound
from unhaze.live.sound.reading import NO_DECODER, SoundReader, sound_stream
from unhaze.media.packets import Packet
from unhaze.media.reading.opening import is_cover_art
from unhaze.media.reading.rates import exact

QUICK_START = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}
"""Size and rate come from the frames, so FFmpeg need not read ahead to find them."""

STALE_SECONDS = 0.5
STALL_SECONDS = 10.0
"""How long an open connection may stall. What it was holding up is lost when it is reopened."""

# These carry no time, and FFmpeg makes up 25 frames per second for them.
_UNTIMED_FORMATS = frozenset({"mpjpeg", "mjpeg", "jpeg_pipe", "png_pipe", "image2", "h264", "hevc"})
_START_CODES = (b"\x00\x00\x01", b"\x00\x00\x00\x01")
_NOT_READY_SECONDS = 0.002
_SOUND_WAIT_SECONDS = 0.6
_MOST_HELD, _AT_ONCE_SECONDS = 2, 0.2
# How a keyframe of the other codec begins: H.265's VPS, and H.264's SPS in its usual profiles.
_OTHER_CODEC = {
    "h264": re.compile(rb"\x00\x00\x01\x40\x01"),
    "hevc": re.compile(rb"\x00\x00\x01[\x27\x67][\x42\x4d\x64]"),
}


def _video_stream(container: InputContainer) -> VideoStream | None:
    for stream in container.streams.video:
        if stream.codec_context and not is_cover_art(stream):
            return stream
    return None


class Unpacker:
    """Turns one stream's packets into units whose keyframes need nothing from the header."""

    def __init__(self, stream: VideoStream) -> None:
        self._decoder = stream.codec_context
        self._codec = self._decoder.codec.canonical_name
        stated = stream.sample_aspect_ratio
        self._pixel_aspect = None if stated == (self._decoder.sample_aspect_ratio or 1) else stated
        self._header = b""
        self._to_start_codes = None
        extradata = self._decoder.extradata or b""
        if extradata.startswith(_START_CODES):
            self._header = extradata
        elif extradata and self._codec in ("h264", "hevc"):
            self._to_start_codes = BitStreamFilterContext(f"{self._codec}_mp4toannexb", stream)
        self._is_first = True

    def prepare_decoder(self) -> None:
        """Make the stream's own decoder take the units, in place of its packets."""
        prepared(self._decoder)
        if self._to_start_codes:
            self._decoder.extradata = None

    def restart_clock(self) -> None:
        self._is_first = True

    def units(self, packet: Packet, stamp: float | None) -> Iterator[Unit]:
        arrived, keyframe, is_cut_short = time.perf_counter(), packet.is_keyframe, packet.is_corrupt
        try:
            parts = self._to_start_codes.filter(packet) if self._to_start_codes else [packet]
        except FFmpegError:
            return
        for part in parts:
            data = self._header + bytes(part) if keyframe else bytes(part)
            yield Unit(
                self._codec,
                self._decoder,
                data,
                keyframe,
                stamp,
                arrived,
                new_clock=self._is_first,
                pixel_aspect=exact(self._pixel_aspect) if self._pixel_aspect else None,
                header=self._header,
                is_cut_short=is_cut_short,
            )
            self._is_first = False


def live_units(
    container: InputContainer, stop: Event, sound: bool = False, patience: float | None = None
) -> Iterator[Item]:
    """Yield pictures and sound as they come, until the other side ends or `stop` is set.

    `patience` is in place of `STALL_SECONDS`.
    """
    video, audio = _video_stream(container), sound_stream(container) if sound else None
    if video is None:
        raise Outage("it carries no video")
    if sound and audio is None and container.streams.audio:
        yield Remark(NO_DECODER)
    reader = SoundReader(audio) if audio else None
    items = _items(container, video, reader, stop, patience or STALL_SECONDS)
    if reader:
        # Outputs must know of the sound before their first picture, to make room for it.
        early, give_up_at = [], time.perf_counter() + _SOUND_WAIT_SECONDS
        while (
            not reader.format and time.perf_counter() < give_up_at and (item := next(items, None))
        ):
            early.append(item)
        if reader.format:
            yield Sound(reader.format)
        yield from early
    yield from items


def _items(
    container: InputContainer,
    video: VideoStream,
    reader: SoundReader | None,
    stop: Event,
    patience: float,
) -> Iterator[Unit | Sound]:
    unpacker = Unpacker(video)
    unpacker.prepare_decoder()
    is_timed = container.format.name not in _UNTIMED_FORMATS
    last_dts, staleness = None, _Staleness()
    streams: list[Stream] = [video, reader.stream] if reader else [video]
    for packet in _packets(container, streams, stop, patience):
        if reader and packet.stream_index != video.index:
            yield from reader.sounds(packet)
            continue
        if packet.dts is not None and last_dts is not None and packet.dts < last_dts:
            unpacker.restart_clock()
        last_dts = packet.dts
        stamp = float(packet.pts * packet.time_base) if packet.pts is not None else None
        for unit in unpacker.units(packet, stamp if is_timed else None):
            other, start = _OTHER_CODEC.get(unit.codec), len(unit.header) * unit.keyframe
            if other and other.search(unit.data, start, start + 64):
                raise Outage("it changed its codec")
            yield replace(unit, is_stale=True) if staleness.judge(unit) else unit


class _Staleness:
    """FFmpeg holds a picture or two until the next begins, or the connection ends, however late."""

    def __init__(self) -> None:
        self._transit: float | None = None
        self._late_at = float("-inf")
        self._since_late = _MOST_HELD

    def judge(self, unit: Unit) -> bool:
        last, self._transit = self._transit, None
        if unit.stamp is None:
            return False
        self._transit = unit.arrived - unit.stamp
        self._since_late += 1
        if last is not None and not unit.new_clock and self._transit - last > STALE_SECONDS:
            # Only the first of a run: a slow sender with wrong stamps is late every time.
            if self._since_late > 1:
                self._late_at = unit.arrived
            self._since_late = 0
        return self._since_late < _MOST_HELD and unit.arrived - self._late_at < _AT_ONCE_SECONDS


def _packets(
    container: InputContainer, streams: list[Stream], stop: Event, patience: float
) -> Iterator[Packet]:
    last_heard = time.perf_counter()
    while not stop.is_set():
        try:
            for packet in container.demux(*streams):
                if stop.is_set():
                    break
                # When a read gives up, FFmpeg hands over the picture that it held all the while.
                if time.perf_counter() - last_heard >= patience:
                    raise Outage("no answer")
                if packet.size:
                    yield packet
                    last_heard = time.perf_counter()
            return
        except BlockingIOError:
            # Cameras on macOS say "try again" between frames, and for ever once unplugged.
            if time.perf_counter() - last_heard > SILENCE_SECONDS:
                raise Outage("no answer") from None
            stop.wait(_NOT_READY_SECONDS)
