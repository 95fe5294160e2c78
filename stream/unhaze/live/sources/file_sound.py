"""A played file's sound, read apart from its pictures so that neither waits for the other."""

from collections.abc import Iterator
from pathlib import Path

from av.stream import Discard

from unhaze.live.sound.packets import Sound
from unhaze.live.sound.reading import SoundReader, sound_stream
from unhaze.media.packets import has_running_clock, stream_of
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.opening import open_media


class FileSound:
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
