"""A recording of the restored picture."""

from pathlib import Path

from av import VideoFrame

from unhaze.live.feed import Notify
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.files import check_recordable, unused
from unhaze.live.sinks.growing_file import FILE_IS_FULL, SOUND_HAS_BEGUN, FileFull, GrowingFile
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound
from unhaze.media.protocols import Restored

RECORDING_DEPTH = 8
"""Frames that may wait out a hiccup of the disk. A kill loses them too, so they are few."""


class Recording:
    """H.264 and the source's sound. The file appears with the first frame, and keeps its size."""

    depth = RECORDING_DEPTH

    def __init__(
        self,
        path: Path,
        overwrite: bool = False,
        fps: float | None = None,
        notify: Notify = lambda message: None,
        sound: SoundQueue | None = None,
    ) -> None:
        check_recordable(path, overwrite)
        self.name = str(path)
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
        if self._opened is None:
            encoder = LiveEncoder(frame, self._fps, for_network=False)
            file = GrowingFile(self.path, self._overwrite, "h264", encoder.size, self._sound)
            self._opened = encoder, file
        encoder, file = self._opened
        try:
            for packet in encoder.encode(frame, seconds):
                file.write(packet)
        except FileFull:
            self._go_on(FILE_IS_FULL)

    def idle(self) -> None:
        try:
            if self._opened:
                self._opened[1].idle()
        except FileFull:
            self._go_on(FILE_IS_FULL)

    def close(self) -> None:
        if self._opened:
            self._opened[1].close()

    def _go_on(self, why: str) -> None:
        self.close()
        self._opened, self._earlier_seconds = None, self.seconds
        self._overwrite, self.path = False, unused(self._first_path)
        self._notify(f"{why}, so the recording goes on in {self.path}")
