"""A recording that goes on for months, as a series of files with dated names."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from unhaze.live.feed import Notify
from unhaze.live.sinks.files import dated_name, unused
from unhaze.live.sinks.growing_file import GrowingFile, can_hold
from unhaze.live.sinks.retention import Retention
from unhaze.live.sinks.sound_queue import SoundQueue

DEFAULT_SECONDS = 600.0
OUTAGE_SECONDS = 15.0
"""Longer than any stall that a connection survives, so no held-up pictures can follow."""

# Or a keyframe that is stamped a little early would make the file a whole group longer.
_SLACK_SECONDS = 0.02
# The open files cannot be deleted, so they may take only this share of the size to keep.
_OPEN_SHARE = 0.25


class Segments:
    """Makes the files, says when one is long enough, and closes it without holding up the next.

    Args:
        start: The folder, and how each name starts.
        ending: What follows the date, as in "-raw.mp4".
        recordings: How many of them the camera has, this one included.
    """

    def __init__(
        self,
        start: Path,
        ending: str,
        seconds: float,
        retention: Retention,
        notify: Notify,
        recordings: int = 1,
    ) -> None:
        self.name = f"{start}-*{ending}"
        self._start, self._ending = start, ending
        self._seconds = min(seconds, retention.keep.seconds)
        self._most_bytes = retention.keep.bytes * _OPEN_SHARE / recordings
        self._retention, self._notify = retention, notify
        self._ledger = retention.ledger_in(start.parent)
        self._closer = ThreadPoolExecutor(1, "unhaze-segment")
        self._closing: list[Future[None]] = []
        self._begun_at = self._written_at = math.inf

    @property
    def is_overdue(self) -> bool:
        """The file's time is up, but the camera is away, so no keyframe will end it."""
        now = time.perf_counter()
        return now - self._begun_at > self._seconds and now - self._written_at > OUTAGE_SECONDS

    def next_path(self, codec: str = "h264") -> Path:
        path = self._start.with_name(dated_name(self._ending, self._start.name))
        return unused(path if can_hold(path, codec) else path.with_suffix(".mkv"))

    def begin(self, codec: str, size: tuple[int, int], sound: SoundQueue) -> GrowingFile:
        # Somebody may have cleared the recordings away, folder and all.
        self._start.parent.mkdir(exist_ok=True)
        while True:
            # Another run in this folder may take the name first.
            with suppress(FileExistsError):
                file = GrowingFile(self.next_path(codec), False, codec, size, sound)
                self._retention.add(file, self._ledger)
                self._begun_at = self._written_at = time.perf_counter()
                return file

    def is_over(self, file: GrowingFile, seconds: float, grace: float = 0.0) -> bool:
        """Whether a picture of this time belongs in a new file. Ask it of every picture."""
        self._written_at = time.perf_counter()
        if file.starts_at is None:
            return False
        is_long = seconds - file.starts_at >= self._seconds + grace - _SLACK_SECONDS
        return is_long or (file.size >= self._most_bytes and not grace)

    def finish(self, file: GrowingFile) -> None:
        """Closing waits for the disk, and a recording that waited with it would lose frames."""
        self._closing.append(self._closer.submit(self._close, file))

    def check(self, wait: bool = False) -> None:
        """Raise the failure to close an earlier file, once."""
        while self._closing and (wait or self._closing[0].done()):
            self._closing.pop(0).result()

    def _close(self, file: GrowingFile) -> None:
        file.close()
        self._notify(f"saved {file.path}")
