"""Every frame of a local video file, in order, with timestamps that always rise."""

import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from threading import Event
from typing import Self

import av
from av import VideoFrame
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.errors import UnhazeError
from unhaze.media.damage import Damage
from unhaze.media.limits import MAX_VIDEO_PIXELS
from unhaze.media.opening import main_video, open_media
from unhaze.media.packets import Packet, read_packets
from unhaze.sources.protocol import Captured

_USUAL_RATE = Fraction(25)
_HIGHEST_RATE = 1000


class VideoFile:
    """Opening decodes the first frame, so an unreadable file raises `UnhazeError` at once.

    It is read once: by `frames`, as a source, or by iterating over its `av.VideoFrame`s.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path)
        self.damage = Damage()
        self._container = open_media(path)
        try:
            self._stream = main_video(self._container, path)
            self.rate = _rate_of(self._stream)
            self.time_base = self._stream.time_base or 1 / self.rate
            self.start = float((self._stream.start_time or 0) * self.time_base)
            """Seconds on the file's own timeline."""
            self.duration = _duration_of(self._container, self._stream)
            """Seconds, or None where the file does not say."""
            self._reached = self.start
            self._rest = self._timed(self._decoded())
            first = next(self._rest, None)
            if first is None:
                raise UnhazeError(f"{path}: not one frame of it can be decoded")
            self.first = first
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[VideoFrame]:
        return chain([self.first], self._rest)

    def frames(self, stop: Event) -> Iterator[Captured]:
        with self:
            for frame in self:
                if stop.is_set():
                    return
                yield Captured(frame, frame.time, time.monotonic())

    def close(self) -> None:
        self._container.close()

    def _note_damage(self) -> None:
        self.damage.note(self._reached - self.start)

    def _packets(self) -> Iterator[Packet]:
        for packet in read_packets(self._container, self._note_damage):
            if packet.stream.index == self._stream.index:
                yield packet

    def _decoded(self) -> Iterator[VideoFrame]:
        decoder = self._stream.codec_context
        decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
        for packet in chain(self._packets(), [None]):
            try:
                yield from decoder.decode(packet)
            except av.FFmpegError:
                self._note_damage()

    def _timed(self, frames: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
        usual = max(1, round(1 / (self.rate * self.time_base)))
        previous: int | None = None
        for frame in frames:
            pts = frame.best_effort_timestamp
            if previous is not None and (pts is None or pts <= previous):
                pts = previous + (1 if pts == previous else usual)
            frame.pts = previous = pts or 0
            frame.time_base = self.time_base
            frame.duration = frame.duration or usual
            yield frame


def _rate_of(stream: VideoStream) -> Fraction:
    rates = (stream.guessed_rate, stream.average_rate)
    return next((rate for rate in rates if rate and rate <= _HIGHEST_RATE), _USUAL_RATE)


def _duration_of(container: InputContainer, stream: VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration / av.time_base if container.duration else None
