"""A recording of the restored picture."""

import math
from contextlib import suppress
from pathlib import Path

from av import VideoFrame

from unhaze.live.feed import Notify
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.files import check_recordable, unused
from unhaze.live.sinks.growing_file import FILE_IS_FULL, SOUND_HAS_BEGUN, FileFull, GrowingFile
from unhaze.live.sinks.segments import Segments
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound
from unhaze.media.protocols import Restored

RECORDING_DEPTH = 8
"""Frames that may wait out a hiccup of the disk. A kill loses them too, so they are few."""


class Recording:
    """H.264 and the source's sound. The file appears with the first frame, and keeps its size.

    With `segments`, they name the files, and `path` only shows what the names are like.
    """

    depth = RECORDING_DEPTH

    def __init__(
        self,
        path: Path,
        overwrite: bool = False,
        fps: float | None = None,
        notify: Notify = lambda message: None,
        sound: SoundQueue | None = None,
        segments: Segments | None = None,
    ) -> None:
        check_recordable(path, overwrite)
        self.name = segments.name if segments else str(path)
        self._segments = segments
        self._first_path = path
        self.path = path
        """The file that is being written now."""
        self.failure: str | None = None
        """Why it stopped, or could not be closed. The session that writes to it sets this."""
        self._notify = notify
        self._overwrite = overwrite
        self._fps = fps
        self._sound = sound or SoundQueue()
        self._opened: tuple[LiveEncoder, GrowingFile] | None = None
        self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        """How long it plays, over all its files. An outage counts only between two pictures."""
        opened = self._opened
        return self._earlier_seconds + (opened[1].seconds if opened else 0.0)

    @property
    def starts_at(self) -> float | None:
        return opened[1].starts_at if (opened := self._opened) else None

    @property
    def holds_a_picture(self) -> bool:
        return self._opened is not None and self._opened[1].holds_a_picture

    def write(self, restored: Restored) -> None:
        self.add(restored.frame, restored.original.time)

    def hear(self, sound: Sound) -> None:
        self._sound.put(sound)

    def add(self, frame: VideoFrame, seconds: float) -> None:
        if self._opened and self._opened[1].lacks_sound:
            self._go_on(SOUND_HAS_BEGUN)
        if self._opened and self._segments and self._segments.is_over(self._opened[1], seconds):
            self._end_segment(seconds)
        encoder, file = self._opened = self._opened or self._begin(frame)
        try:
            for packet in encoder.encode(frame, seconds):
                file.write(packet)
        except FileFull:
            self._go_on(FILE_IS_FULL)
        if self._segments:
            self._segments.check()

    def idle(self) -> None:
        try:
            if self._opened and self._segments and self._segments.is_overdue:
                self._end_segment(math.inf)
            if self._opened:
                self._opened[1].idle()
        except FileFull:
            self._go_on(FILE_IS_FULL)

    def close(self) -> None:
        try:
            if self._opened:
                self._opened[1].close()
        finally:
            if self._segments:
                self._segments.check(wait=True)

    def _begin(self, frame: VideoFrame) -> tuple[LiveEncoder, GrowingFile]:
        encoder = LiveEncoder(frame, self._fps, for_network=False)
        if self._segments:
            file = self._segments.begin("h264", encoder.size, self._sound)
        else:
            file = GrowingFile(self.path, self._overwrite, "h264", encoder.size, self._sound)
        self.path = file.path
        return encoder, file

    def _end_segment(self, seconds: float) -> None:
        assert self._opened and self._segments
        file = self._opened[1]
        with suppress(FileFull):
            file.end_sound(seconds)
        self._opened, self._earlier_seconds = None, self.seconds
        self._segments.finish(file)

    def _go_on(self, why: str) -> None:
        self.close()
        self._opened, self._earlier_seconds = None, self.seconds
        if not self._segments:
            self._overwrite, self.path = False, unused(self._first_path)
            self._notify(f"{why}, so the recording goes on in {self.path}")
