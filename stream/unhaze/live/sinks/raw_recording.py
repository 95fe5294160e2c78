"""A recording of the feed as it came in."""

import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from av import FFmpegError

from unhaze.live.decoding import new_decoder
from unhaze.live.feed import Notify, Unit, cause_without_url, log_failure, ticks
from unhaze.live.sinks.files import (
    FILE_IS_FULL,
    FileFull,
    GrowingFile,
    can_hold,
    check_recordable,
    unused,
)
from unhaze.live.sinks.recording import RECORDING_DEPTH, Recording
from unhaze.media.protocols import Captured

RETRY_SECONDS = 1.0
_STEP = ticks(0.001)
_MOST_REORDERED = 4


class RawRecording:
    """Copies a compressed feed from its first keyframe on, and encodes any other.

    A file holds one codec, so if the sender changes codec the recording goes on in NAME-2. It does
    so after any failure too, as soon as it can, since it may be the only copy of a dive.
    """

    depth = RECORDING_DEPTH

    def __init__(self, path: Path, overwrite: bool, notify: Notify) -> None:
        check_recordable(path, overwrite)
        self.name = str(path)
        self._path = path
        self.path = path
        """The file that is being written now."""
        self.failure: str | None = None
        """Why it is not recording now."""
        self.has_failed = False
        self._overwrite = overwrite
        self._notify = notify
        self._part: _Copy | Recording | None = None
        self._codec: str | None = None
        self._is_first, self._is_full = True, False
        self._retry_at = self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        """How long it plays, over all its files."""
        part = self._part
        return self._earlier_seconds + (part.seconds if part else 0.0)

    @property
    def starts_at(self) -> float | None:
        return part.starts_at if (part := self._part) else None

    def write(self, picture: Unit | Captured) -> None:
        if self.failure and time.perf_counter() < self._retry_at:
            return
        try:
            if isinstance(picture, Captured):
                self._encode(picture)
            else:
                self._copy(picture)
        except FileFull:
            self._codec, self._is_full = None, True
        except Exception as error:
            self._interrupt(error)
        if self.failure and self._part and self._part.holds_a_picture:
            self.failure = None
            self._notify(f"the raw recording goes on in {self.path}")

    def close(self) -> None:
        part, self._codec = self._part, None
        if part:
            try:
                part.close()
            finally:
                self._part, self._earlier_seconds = None, self.seconds

    def _encode(self, picture: Captured) -> None:
        if not isinstance(self._part, Recording):
            self._part = Recording(*self._next_part("h264"), notify=self._notify)
        self._part.add(picture.frame, picture.time)
        self.path = self._part.path

    def _copy(self, unit: Unit) -> None:
        if unit.codec != self._codec and unit.keyframe and (shape := _shape_of(unit)):
            size, reordering = shape
            file = GrowingFile(*self._next_part(unit.codec), unit.codec, size)
            self._part, self._codec = _Copy(file, reordering), unit.codec
        if isinstance(self._part, _Copy) and unit.codec == self._codec:
            self._part.add(unit)

    def _interrupt(self, error: Exception) -> None:
        with suppress(Exception):
            self.close()
        self._retry_at, self.has_failed = time.perf_counter() + RETRY_SECONDS, True
        if self.failure is None:
            log_failure(f"{self.path} failed", error)
            self.failure = f"{self.path} failed: {cause_without_url(error)}"
            self._notify(f"{self.failure}; the raw recording goes on as soon as it can")

    def _next_part(self, codec: str) -> tuple[Path, bool]:
        """Close the current file. Returns the next one's path, and whether it may be replaced."""
        is_first, self._is_first = self._is_first, False
        was_full, self._is_full = self._is_full, False
        self.close()
        if not can_hold(self._path, codec):
            path, why = self._path.with_suffix(".mkv"), f"{self._path.suffix} cannot hold {codec}"
        elif is_first:
            return self._path, self._overwrite
        else:
            path, why = self._path, FILE_IS_FULL if was_full else f"the feed changed to {codec}"
        self.path = path = unused(path)
        if not self.failure:
            self._notify(f"{why}, so the raw recording is in {path}")
        return path, False


def _shape_of(keyframe: Unit) -> tuple[tuple[int, int], int] | None:
    """The size, and how many pictures the stream reorders; None if it cannot start here."""
    decoder = new_decoder(keyframe.codec)
    try:
        decoder.decode(keyframe.packet())
    except FFmpegError:
        return None
    if not decoder.width:
        return None
    return (decoder.width, decoder.height), min(decoder.reorder_depth, _MOST_REORDERED)


class _Copy:
    """Gives units the decoding times that a file needs and RTP does not carry.

    These must rise, and be no later than the picture is shown. With B-frames that takes a look at
    the next few units; without them nothing is held back.
    """

    def __init__(self, file: GrowingFile, reordering: int) -> None:
        self._file = file
        self._reordering = reordering
        self._held: deque[Unit] = deque()
        self._last_dts: int | None = None

    @property
    def seconds(self) -> float:
        return self._file.seconds

    @property
    def starts_at(self) -> float | None:
        return self._file.starts_at

    @property
    def holds_a_picture(self) -> bool:
        return self._file.holds_a_picture

    def add(self, unit: Unit) -> None:
        self._held.append(unit)
        if len(self._held) > self._reordering:
            self._write_oldest()

    def close(self) -> None:
        try:
            while self._held:
                self._write_oldest()
        finally:
            self._file.close()

    def _write_oldest(self) -> None:
        shown = [ticks(unit.stamp or 0) for unit in self._held]
        dts = min(pts - place * _STEP for place, pts in enumerate(shown))
        step = ticks(1 / 30)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + _STEP)
            step = min(dts - self._last_dts, ticks(0.1))
        self._last_dts = dts
        packet = self._held.popleft().packet()
        packet.pts, packet.dts, packet.duration = max(shown[0], dts), dts, step
        try:
            self._file.write(packet)
        except Exception:
            self._held.clear()
            raise
