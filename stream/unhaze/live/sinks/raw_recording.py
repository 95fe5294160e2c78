"""A recording of the feed as it came in."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from unhaze.live.decoding import Decoding, new_decoder
from unhaze.live.feed import TIME_BASE, Notify, Unit, cause_without_url, log_failure
from unhaze.live.nal import joined, nal_units
from unhaze.live.normalising import Normaliser
from unhaze.live.rtp.payload import PACKINGS
from unhaze.live.sinks.copying import Copy, Seam, shape_of
from unhaze.live.sinks.files import check_recordable, unused
from unhaze.live.sinks.growing_file import (
    FILE_IS_FULL,
    SOUND_HAS_BEGUN,
    FileFull,
    GrowingFile,
    can_hold,
)
from unhaze.live.sinks.recording import RECORDING_DEPTH, Recording
from unhaze.live.sinks.segments import Segments
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound
from unhaze.media.protocols import Captured

RETRY_SECONDS = 1.0
KEYFRAME_WAIT_SECONDS = 3.0
SEGMENT_GRACE_SECONDS = 300.0
"""A feed that sends no keyframe for this long after a segment's end is encoded from then on."""


class RawRecording:
    """Copies a compressed feed from its first keyframe on, and encodes any other.

    A file holds one codec, so if the sender changes codec the recording goes on in NAME-2. It does
    so after any failure too, as soon as it can, since it may be the only copy of a dive.

    With `segments`, they name the files, and `path` only shows what the names are like.
    """

    depth = RECORDING_DEPTH

    def __init__(
        self, path: Path, overwrite: bool, notify: Notify, segments: Segments | None = None
    ) -> None:
        check_recordable(path, overwrite)
        self.name = segments.name if segments else str(path)
        self._segments = segments
        self._seam: Seam | None = None
        self._path = path
        self.path = path
        """The file that is being written now."""
        self.failure: str | None = None
        """Why it is not recording now."""
        self.has_failed = False
        self._overwrite = overwrite
        self._notify = notify
        self._part: Copy | Recording | None = None
        self._codec: str | None = None
        self._is_first, self._is_mute = True, False
        self._why_next: str | None = None
        self._sound = SoundQueue()
        self._keyframe: Unit | None = None
        self._stopgap: _Stopgap | None = None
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
        with self._going_on():
            if isinstance(picture, Captured):
                self._encode(picture)
            else:
                self._copy(picture)
            if self._segments:
                self._segments.check()
        if self.failure and self._part and self._part.holds_a_picture:
            self.failure = None
            self._notify(f"the raw recording goes on in {self.path}")

    def hear(self, sound: Sound) -> None:
        if not self._is_mute:
            self._sound.put(sound)

    def idle(self) -> None:
        if self._part:
            with self._going_on():
                self._part.idle()
                if isinstance(self._part, Copy) and self._segments and self._segments.is_overdue:
                    self.close()

    def close(self) -> None:
        with ExitStack() as steps:
            steps.callback(self._forget_part)
            if self._segments:
                steps.callback(self._segments.check, wait=True)
            if self._part:
                steps.callback(self._part.close)
            self._end_seam()

    def _forget_part(self) -> None:
        self._part, self._codec, self._earlier_seconds = None, None, self.seconds

    def _end_seam(self) -> None:
        seam, self._seam = self._seam, None
        if seam and self._segments:
            try:
                seam.old.flush()
            finally:
                self._segments.finish(seam.old.file)

    def _encode(self, picture: Captured) -> None:
        if not isinstance(self._part, Recording):
            path, overwrite = self._next_part("h264")
            self._part = Recording(path, overwrite, None, self._notify, self._sound, self._segments)
        self._part.add(picture.frame, picture.time)
        self.path = self._part.path

    def _copy(self, unit: Unit) -> None:
        if self._seam and self._seam.takes(unit):
            return
        self._end_seam()
        if unit.keyframe:
            self._keyframe = unit
            self._begin_if_due(unit)
        elif self._is_segment_over(unit, SEGMENT_GRACE_SECONDS):
            self.close()
        if isinstance(self._part, Copy) and unit.codec == self._codec:
            self._stopgap = None
            self._part.add(unit)
        elif unit.codec in PACKINGS:
            if self._stopgap is None or self._stopgap.codec != unit.codec:
                self._stopgap = _Stopgap(unit, self._keyframe)
            for picture in self._stopgap.pictures(unit):
                if not isinstance(self._part, Recording) and not self.failure:
                    self._notify("the feed sends no keyframe, so the raw recording is encoded")
                self._encode(picture)
                self._why_next = "a keyframe has come"

    def _is_segment_over(self, unit: Unit, grace: float = 0.0) -> bool:
        if not (self._segments and isinstance(self._part, Copy)):
            return False
        return self._segments.is_over(self._part.file, unit.stamp or 0.0, grace)

    def _begin_if_due(self, keyframe: Unit) -> None:
        codec, old = keyframe.codec, self._part if isinstance(self._part, Copy) else None
        lacks_sound = old is not None and old.lacks_sound
        is_cut = codec == self._codec and self._is_segment_over(keyframe)
        if not (codec != self._codec or lacks_sound or is_cut) or not (shape := shape_of(keyframe)):
            return
        self._why_next = SOUND_HAS_BEGUN if lacks_sound else self._why_next
        if old and is_cut:
            self._seam = Seam(old, keyframe)
            self._forget_part()
        else:
            path, overwrite = self._next_part(codec)
        if self._segments:
            file = self._segments.begin(codec, shape[0], self._sound)
        else:
            file = GrowingFile(path, overwrite, codec, shape[0], self._sound)
        self._part, self._codec, self.path = Copy(file, shape[1]), codec, file.path

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except FileFull:
            self._codec, self._why_next = None, FILE_IS_FULL
        except Exception as error:
            with suppress(Exception):
                self.close()
            self._retry_at, self.has_failed = time.perf_counter() + RETRY_SECONDS, True
            if self.failure is None:
                log_failure(f"{self.path} failed", error)
                self.failure = f"{self.path} failed: {cause_without_url(error)}"
                self._notify(f"{self.failure}; the raw recording goes on as soon as it can")
            elif self._sound.format and not isinstance(error, OSError):
                # It is not the disk, and a new file did not help. The picture may still be saved.
                self._sound, self._is_mute = SoundQueue(), True
                self._notify("the raw recording failed again, so it now leaves the sound out")

    def _next_part(self, codec: str) -> tuple[Path, bool]:
        """Close the current file. Returns the next one's path, and whether it may be replaced."""
        is_first, self._is_first = self._is_first, False
        why, self._why_next = self._why_next or f"the feed changed to {codec}", None
        self.close()
        if self._segments:
            return self._segments.next_path(codec), False
        path = self._path
        if not can_hold(path, codec):
            path, why = path.with_suffix(".mkv"), f"{path.suffix} cannot hold {codec}"
        elif is_first:
            return path, self._overwrite
        self.path = path = unused(path)
        if not self.failure:
            self._notify(f"{why}, so the raw recording is in {path}")
        return path, False


class _Stopgap:
    """Decodes a feed while it sends no keyframe, since players could not start on a copy of it."""

    def __init__(self, first: Unit, earlier_keyframe: Unit | None) -> None:
        self.codec, self._since = first.codec, first.arrived
        self._decoder, self._decoding = new_decoder(first.codec), Decoding()
        self._normalise = Normaliser()
        self._header = first.header
        if earlier_keyframe and earlier_keyframe.codec == first.codec:
            is_picture = PACKINGS[first.codec].is_picture
            self._header = joined(
                [n for n in nal_units(earlier_keyframe.data) if not is_picture(n)]
            )

    def pictures(self, unit: Unit) -> Iterator[Captured]:
        data, self._header = self._header + unit.data, b""
        for frame in self._decoding.frames(replace(unit, decoder=self._decoder, data=data)):
            if unit.arrived - self._since > KEYFRAME_WAIT_SECONDS:
                seconds = float((frame.pts or 0) * TIME_BASE)
                yield Captured(self._normalise(frame), seconds, unit.arrived)
