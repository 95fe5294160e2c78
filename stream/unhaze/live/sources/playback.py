"""A video file, played at its own rate."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from threading import Event

from av import VideoFrame, VideoStream
from av.stream import Discard

from unhaze.live.feed import TIME_BASE, Notify, Unit, ticks
from unhaze.live.normalising import Normaliser
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sound.reading import NO_DECODER, SoundReader, sound_stream
from unhaze.live.sources import backlog
from unhaze.live.sources.copying import LONGEST_PAUSE_SECONDS, Copier
from unhaze.media.clip import time_of
from unhaze.media.packets import Packet, has_running_clock, stream_of
from unhaze.media.protocols import Captured
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.opening import open_media
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.side_data import orientation_of

_STALL_SECONDS = 1.0
_SMALLEST_STEP = 0.001
_SOUND_LEAD_SECONDS = 0.03


class FileSound:
    """A played file's sound, read apart from its pictures so that neither waits for the other."""

    def __init__(self, path: Path) -> None:
        self._container = open_media(path, is_hurried=True)
        self._sounds = self._read()
        self._next = next(self._sounds, None)
        self.format = self._next.format if self._next else None
        self.is_unreadable = self.format is None and bool(self._container.streams.audio)

    def until(self, seconds: float) -> Iterator[Sound]:
        """What has not been given yet, up to this time of the file's."""
        while self._next and self._next.stamp < seconds:
            yield self._next
            self._next = next(self._sounds, None)

    def close(self) -> None:
        self._container.close()

    def _read(self) -> Iterator[Sound]:
        if stream := sound_stream(self._container):
            reader = SoundReader(stream)
            # Not in a transport stream, whose clock is mended with the help of every track.
            for other in () if has_running_clock(self._container) else self._container.streams:
                if other.index != stream.index:
                    other.discard = Discard.all
            for packet in read_packets(self._container):
                if stream_of(packet).index == stream.index:
                    yield from reader.sounds(packet)


class Playback:
    """A `LiveSource` that reads as `unhaze restore` does, and gives each frame when it is due."""

    is_recorded = True

    def __init__(self, path: Path, loop: bool = False, sound: bool = True) -> None:
        self.name = str(path)
        self.notify: Notify = lambda message: None
        self.on_untouched: Callable[[Unit | Captured | Sound], None] = lambda item: None
        self.on_sound: Callable[[Sound], None] = lambda sound: None
        self.sound_format: SoundFormat | None = None
        self.is_resting: Callable[[], bool] = lambda: False
        self.on_held: Callable[[], None] = lambda: None
        self.never_gives_up = False
        self.outage: str | None = None
        self.skipped = self.withheld = 0
        self.last_arrival: float | None = None
        self.is_catching_up = False
        self._path = path
        self._loop = loop
        with VideoFile(path) as video:
            orientation = orientation_of(video.first)
            self._copier = Copier(float(1 / video.rate), lambda unit: self.on_untouched(unit))
        self._turn = orientation if orientation and orientation.filters else None
        self._is_sound_unreadable = False
        if sound:
            with closing(FileSound(path)) as its:
                self.sound_format, self._is_sound_unreadable = its.format, its.is_unreadable
        self._should_be_at = -math.inf
        """In the file's own time."""

    def frames(self, stop: Event) -> Generator[Captured, None, None]:
        started: float | None = None
        lateness = 0.0
        with closing(self._laps()) as laps:
            for frame, seconds, file_time in laps:
                now = time.perf_counter()
                started = now if started is None else started
                # After a stall, such as a laptop's sleep, go on from here instead of rushing.
                if now - started - seconds > lateness + _STALL_SECONDS:
                    started = now - seconds
                lateness = max(0.0, now - started - seconds)
                self._should_be_at = file_time + lateness
                self.is_catching_up = lateness > backlog.SKIP_AFTER_SECONDS
                # The wait for a keyframe that the decoder has jumped to is no loss of signal.
                self.last_arrival = max(now, started + seconds)
                if stop.wait(max(0.0, started + seconds - now)):
                    return
                frame.pts, frame.time_base = ticks(seconds), TIME_BASE
                captured = Captured(frame, seconds, time.perf_counter())
                if self._turn or not self._copier.is_copyable:
                    self.on_untouched(captured)
                yield captured

    def _laps(self) -> Generator[tuple[VideoFrame, float, float], None, None]:
        """Each frame, with its seconds since playing began, and its time in the file."""
        normalise = Normaliser()
        seconds: float | None = None
        duration, is_first_lap = 0.0, True
        if self._is_sound_unreadable:
            self.notify(f"{self.name}: {NO_DECODER}")
        while is_first_lap or self._loop:
            self._should_be_at, previous = -math.inf, math.inf
            with VideoFile(self._path, self._to_decode) as video, self._opened_sound() as sound:
                for frame in video:
                    stated = float(time_of(frame))
                    step, previous = stated - previous, stated
                    step = step if 0 < step < LONGEST_PAUSE_SECONDS else duration
                    seconds = 0.0 if seconds is None else seconds + max(step, _SMALLEST_STEP)
                    duration = min(float(frame.duration * video.time_base), LONGEST_PAUSE_SECONDS)
                    self._play(sound, stated + _SOUND_LEAD_SECONDS, seconds - stated)
                    yield normalise(frame, video.traits.pixel_aspect, self._turn), seconds, previous
                if seconds is not None:
                    self._play(sound, previous + duration, seconds - previous)
                # A skip looks like damage to the decoder.
                if is_first_lap and not self.skipped:
                    for warning in video.warnings():
                        self.notify(f"{self.name}: {warning}")
            is_first_lap = False

    def _opened_sound(self) -> AbstractContextManager[FileSound | None]:
        return closing(FileSound(self._path)) if self.sound_format else nullcontext()

    def _play(self, sounds: FileSound | None, until: float, offset: float) -> None:
        """`offset` leads from the file's time to that of the frames."""
        is_copied = self._copier.is_copyable and not self._turn
        raw_offset = self._copier.offset if is_copied else offset
        for sound in sounds.until(until) if sounds else ():
            self.on_sound(replace(sound, stamp=sound.stamp + offset))
            self.on_untouched(replace(sound, stamp=sound.stamp + raw_offset))

    def _to_decode(self, stream: VideoStream, packets: Iterator[Packet]) -> Iterator[Packet]:
        """A decoder that cannot keep up jumps to the next keyframe that is not yet due."""
        is_skipping, resumed_at = False, -math.inf
        for packet in packets if self._turn else self._copier.watching(stream, packets):
            if packet.pts is not None:
                shown = float(packet.pts * packet.time_base)
                if packet.is_keyframe and shown >= self._should_be_at:
                    is_skipping, resumed_at = False, shown if is_skipping else -math.inf
                elif self.is_catching_up:
                    is_skipping |= shown < self._should_be_at - backlog.GIVE_UP_AFTER_SECONDS
                # In an open group of pictures, the earlier frames that follow need the last group.
                if is_skipping or shown < resumed_at:
                    self.skipped += 1
                    continue
            if not is_skipping:
                yield packet
