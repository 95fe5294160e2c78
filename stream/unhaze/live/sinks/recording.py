"""A recording of the restored picture."""

from pathlib import Path

from av import VideoFrame

from unhaze.live.feed import Notify
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.files import FILE_IS_FULL, FileFull, GrowingFile, check_recordable, unused
from unhaze.media.protocols import Restored

RECORDING_DEPTH = 8
"""Frames that may wait out a hiccup of the disk. A kill loses them too, so they are few."""


class Recording:
    """H.264 at the size of the first frame. The file appears with that frame."""

    depth = RECORDING_DEPTH

    def __init__(
        self,
        path: Path,
        overwrite: bool = False,
        fps: float | None = None,
        notify: Notify = lambda message: None,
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

    def add(self, frame: VideoFrame, seconds: float) -> None:
        if self._opened is None:
            encoder = LiveEncoder(frame, self._fps, for_network=False)
            self._opened = encoder, GrowingFile(self.path, self._overwrite, "h264", encoder.size)
        encoder, file = self._opened
        try:
            for packet in encoder.encode(frame, seconds):
                file.write(packet)
        except FileFull:
            self._earlier_seconds += file.seconds
            self._opened, self._overwrite, self.path = None, False, unused(self._first_path)
            self._notify(f"{FILE_IS_FULL}, so the recording goes on in {self.path}")

    def close(self) -> None:
        if self._opened:
            self._opened[1].close()
