"""Coded pictures from anything that FFmpeg can open."""

import time
from collections.abc import Iterator
from threading import Event
from typing import TYPE_CHECKING

from av import BitStreamFilterContext, FFmpegError, VideoStream
from av.container import InputContainer

from unhaze.live.decoding import prepared
from unhaze.live.feed import SILENCE_SECONDS, Outage, Unit
from unhaze.media.reading.opening import is_cover_art
from unhaze.media.reading.rates import exact

if TYPE_CHECKING:
    from av import Packet

QUICK_START = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}
"""Size and rate come from the frames, so FFmpeg need not read ahead to find them."""

# These carry no time, and FFmpeg makes up 25 frames per second for them.
_UNTIMED_FORMATS = frozenset({"mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"})
_START_CODES = (b"\x00\x00\x01", b"\x00\x00\x00\x01")
_NOT_READY_SECONDS = 0.002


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

    def units(self, packet: "Packet[VideoStream]", stamp: float | None) -> Iterator[Unit]:
        arrived, keyframe = time.perf_counter(), packet.is_keyframe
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
            )
            self._is_first = False


def live_units(container: InputContainer, stop: Event) -> Iterator[Unit]:
    """Yield pictures as they come, until the other side ends or `stop` is set."""
    stream = _video_stream(container)
    if stream is None:
        raise Outage("it carries no video")
    unpacker = Unpacker(stream)
    unpacker.prepare_decoder()
    is_timed = container.format.name not in _UNTIMED_FORMATS
    last_dts = None
    for packet in _packets(container, stream, stop):
        if packet.dts is not None and last_dts is not None and packet.dts < last_dts:
            unpacker.restart_clock()
        last_dts = packet.dts
        stamp = float(packet.pts * packet.time_base) if packet.pts is not None else None
        yield from unpacker.units(packet, stamp if is_timed else None)


def _packets(
    container: InputContainer, stream: VideoStream, stop: Event
) -> Iterator["Packet[VideoStream]"]:
    last_heard = time.perf_counter()
    while not stop.is_set():
        try:
            for packet in container.demux(stream):
                if stop.is_set():
                    break
                if packet.size:
                    last_heard = time.perf_counter()
                    yield packet
            return
        except BlockingIOError:
            # Cameras on macOS say "try again" between frames, and for ever once unplugged.
            if time.perf_counter() - last_heard > SILENCE_SECONDS:
                raise Outage("no answer") from None
            stop.wait(_NOT_READY_SECONDS)
