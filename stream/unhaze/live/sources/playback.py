"""A video file, played at its own rate."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Event

import av
from av.container import InputContainer

from unhaze.errors import UnhazeError
from unhaze.live.feed import Unit
from unhaze.live.sources.demux import Unpacker
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.side_data import Orientation, orientation_of

_FALLBACK_RATE = 25
_PACKETS_TO_FIRST_FRAME = 300
_CATCH_UP_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 10.0


class Playback:
    is_recorded = True

    def __init__(self, path: Path, loop: bool = False) -> None:
        self.name = str(path)
        self._path = path
        self._loop = loop
        self._turn = self._read_turn()

    def units(self, stop: Event) -> Iterator[Unit]:
        started = time.monotonic()
        position = 0.0
        unpacker = None
        while not stop.is_set():
            container, stream = self._open()
            # One decoder for all laps, so that the pictures it holds back are not lost.
            unpacker = unpacker or Unpacker(stream, self._turn)
            lap_start, first_time = position, None
            with container:
                for packet, pause in _spaced(container, stream):
                    # After a stall, such as a laptop's sleep, go on from here instead of rushing.
                    started = max(started, time.monotonic() - position - _CATCH_UP_SECONDS)
                    if stop.wait(max(0.0, started + position - time.monotonic())):
                        return
                    stamp = None
                    if packet.pts is not None:
                        shown = float(packet.pts * packet.time_base)
                        first_time = shown if first_time is None else first_time
                        stamp = lap_start + shown - first_time
                    yield from unpacker.units(packet, stamp)
                    position += pause
            if position == lap_start:
                raise UnhazeError(f"{self.name}: holds no pictures")
            if not self._loop:
                return

    def _read_turn(self) -> Orientation | None:
        """PyAV shows the container's matrix only on decoded frames."""
        container, stream = self._open()
        with container, suppress(av.FFmpegError):
            for packet in itertools.islice(container.demux(stream), _PACKETS_TO_FIRST_FRAME):
                with suppress(av.FFmpegError):
                    for frame in packet.decode():
                        orientation = orientation_of(frame)
                        return orientation if orientation and orientation.filters else None
        return None

    def _open(self) -> tuple[InputContainer, av.VideoStream]:
        container = open_media(self._path)
        try:
            return container, main_video(container, self._path)
        except UnhazeError:
            container.close()
            raise


def _spaced(
    container: InputContainer, stream: av.VideoStream
) -> Iterator[tuple["av.Packet[av.VideoStream]", float]]:
    """Each packet, and the seconds until the next."""
    usual_pause = float(1 / (stream.average_rate or stream.guessed_rate or _FALLBACK_RATE))

    def between(earlier: int | None, later: int | None) -> float:
        if earlier is None or later is None or stream.time_base is None:
            return 0.0
        seconds = float((later - earlier) * stream.time_base)
        return seconds if 0 < seconds < _LONGEST_PAUSE_SECONDS else 0.0

    held = None
    # A cut-off file plays as far as it goes.
    with suppress(av.FFmpegError):
        for packet in container.demux(stream):
            if not packet.size:
                continue
            if held is not None:
                yield held, between(held.dts, packet.dts) or usual_pause
            held = packet
    if held is not None:
        yield held, usual_pause
