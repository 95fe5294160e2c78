"""Files that are written as the run goes, and still play if the program is killed."""

import math
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import av

from unhaze.errors import UnhazeError
from unhaze.live.feed import TIME_BASE
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sinks.synced_file import SyncedFile
from unhaze.live.sound.coding import add_sound_stream, packet_for
from unhaze.live.sound.packets import G711, PCM, Sound
from unhaze.live.sound.track import SoundTrack
from unhaze.media.drives import met_fat32_limit
from unhaze.media.packets import Packet

# Fragments of a third of a second, which a clean close turns into an ordinary file.
_MP4 = {
    "movflags": "hybrid_fragmented+frag_keyframe+delay_moov",
    "frag_duration": "300000",
}
CONTAINERS = {
    ".mp4": ("mp4", _MP4),
    ".mov": ("mov", _MP4),
    ".mkv": ("matroska", {"cluster_time_limit": "300"}),
    ".ts": ("mpegts", {}),
}
_CODECS = {
    ".mp4": {"h264", "hevc", "mjpeg", "mpeg2video", "mpeg4", "av1"},
    ".mov": {"h264", "hevc", "mjpeg", "mpeg2video", "mpeg4"},
    ".ts": {"h264", "hevc", "mpeg2video", "mpeg4"},
}
_SOUND_CODECS = {
    ".mp4": ("aac", "mp3", "ac3", "opus"),
    ".mov": ("aac", "mp3", "ac3", PCM, *G711),
    ".mkv": ("aac", "mp2", "mp3", "ac3", "opus", PCM),
    ".ts": ("aac", "mp2", "mp3", "ac3", "opus"),
}
# Sound that is this far ahead of the last picture is written without waiting for the next.
_SOUND_AHEAD_SECONDS = 0.5


def can_hold(path: Path, codec: str) -> bool:
    return codec in _CODECS.get(path.suffix.lower(), {codec})


FILE_IS_FULL = "a FAT32 drive holds no file over 4 GB"
SOUND_HAS_BEGUN = "the source now has sound"


class FileFull(UnhazeError):
    """The file has been closed and still plays, and the drive may have room for another."""


class GrowingFile:
    """Video and any sound that is known of, whose time starts at zero with the first picture.

    If writing fails, the file is closed and left as a kill would leave it.
    """

    def __init__(
        self, path: Path, overwrite: bool, codec: str, size: tuple[int, int], sound: SoundQueue
    ) -> None:
        container, options = CONTAINERS[path.suffix.lower()]
        self.seconds = 0.0
        self.path = path
        self._start: int | None = None
        self._first_bytes = 0
        self._sound = sound
        self._track: SoundTrack | None = None
        # Python writes, not FFmpeg: any name is just a name, and a slow disk does not hold the GIL.
        self._file = SyncedFile(path, overwrite)
        options = {**options, "flush_packets": "1", "max_interleave_delta": "1"}
        self._container = av.open(self._file, "w", container, container_options=options)
        self._container.metadata["creation_time"] = datetime.now(UTC).isoformat()
        self._stream = self._container.add_mux_stream(
            codec, width=size[0], height=size[1], time_base=TIME_BASE
        )

    @property
    def starts_at(self) -> float | None:
        """The time of its first picture, on the source's timeline."""
        return None if self._start is None else self._origin

    @property
    def size(self) -> int:
        return self._file.size

    @property
    def is_closed(self) -> bool:
        return self._file.closed

    @property
    def holds_a_picture(self) -> bool:
        return self._file.size > self._first_bytes

    @property
    def lacks_sound(self) -> bool:
        """The source has sound now, but had none when the file began, so there is no track."""
        return self._start is not None and self._track is None and self._sound.format is not None

    def is_at_its_path(self) -> bool:
        return self._file.is_named(self.path)

    def write(self, packet: Packet) -> None:
        """Takes a picture with a pts and a dts, in `TIME_BASE`."""
        assert packet.pts is not None and packet.dts is not None
        if self._start is None:
            self._start, self._first_bytes = packet.pts, packet.size
            self._add_track()
        packet.pts -= self._start
        packet.dts -= self._start
        end = float((packet.pts + (packet.duration or 0)) * TIME_BASE)
        now = self._origin + float(packet.dts * TIME_BASE)
        packet.stream = self._stream
        self._mux(packet)
        self.seconds = max(self.seconds, end)
        if self._track:
            self._write_sound(self._sound.up_to_picture(self._track, now))

    def idle(self) -> None:
        """A commentary may go on while the picture is away."""
        if self._track and not self._file.closed and self._sound.span > _SOUND_AHEAD_SECONDS:
            self._write_sound(self._sound.through(self._track, math.inf))

    def end_sound(self, seconds: float = math.inf) -> None:
        """Write the sound up to then, and leave the rest to the next file."""
        track, self._track = self._track, None
        if track and not self._file.closed:
            until = min(seconds, self._origin + self.seconds + _SOUND_AHEAD_SECONDS)
            self._write_sound(self._sound.through(track, until))

    def close(self) -> None:
        if self._file.closed:
            return
        self.end_sound()
        self._file.begin_finishing()
        try:
            self._container.close()
            if self._file.failure:
                raise self._file.failure
        except (av.FFmpegError, OSError):
            self._abandon()
            raise
        self._file.close()

    @property
    def _origin(self) -> float:
        return float((self._start or 0) * TIME_BASE)

    def _add_track(self) -> None:
        if self._sound.format:
            codecs = _SOUND_CODECS[self.path.suffix.lower()]
            track = SoundTrack(self._sound.format, codecs, self._origin)
            try:
                self._sound_stream = add_sound_stream(self._container, track.format)
            except Exception:
                self._abandon()
                raise
            self._track = track

    def _write_sound(self, sounds: Iterable[Sound]) -> None:
        for sound in sounds:
            self._mux(packet_for(self._sound_stream, sound, self._origin))

    def _mux(self, packet: Packet) -> None:
        whole = self._file.size
        try:
            self._container.mux(packet)
        except (av.FFmpegError, OSError) as error:
            is_at_limit = met_fat32_limit(error, self._file.size)
            # Players complain of half a fragment.
            with suppress(OSError, ValueError):
                self._file.size = self._file.truncate(whole)
            self._abandon()
            if is_at_limit:
                raise FileFull(f"{self.path}: {FILE_IS_FULL}") from error
            raise

    def _abandon(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(av.FFmpegError, OSError, ValueError):
            self._container.close()
        if not self.holds_a_picture:
            self.seconds = 0.0
            with suppress(OSError):
                self.path.unlink()
