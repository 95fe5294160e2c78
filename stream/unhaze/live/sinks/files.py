"""Files that are written as the run goes, and still play if the program is killed."""

import itertools
import os
import time
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import av

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_mistyped_url
from unhaze.live.feed import TIME_BASE
from unhaze.live.sinks.synced_file import SyncedFile
from unhaze.media.drives import met_fat32_limit
from unhaze.media.paths import check_name, check_target, spelling, writing

if TYPE_CHECKING:
    from av import Packet

# Fragments of a third of a second, which a clean close turns into an ordinary file.
_MP4 = {
    "movflags": "hybrid_fragmented+frag_keyframe+delay_moov",
    "frag_duration": "300000",
}
_CONTAINERS = {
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


def can_hold(path: Path, codec: str) -> bool:
    return codec in _CODECS.get(path.suffix.lower(), {codec})


def check_recordable(path: Path, overwrite: bool) -> None:
    """Refuse before the dive what would fail at its first frame. Leaves nothing behind."""
    refuse_mistyped_url(str(path))
    if path.suffix.lower() not in _CONTAINERS:
        endings = ", ".join(_CONTAINERS)
        raise UnhazeError(f"{path}: a recording's name ends in {endings}")
    check_target(path, overwrite=overwrite)
    check_name(path)
    with writing(path):
        if path.exists():
            path.open("ab").close()
        else:
            path.touch(exist_ok=False)
            path.unlink()


def unused(path: Path, reserved: Collection[Path] = ()) -> Path:
    """The path itself, or the first of NAME-2, NAME-3... that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    taken = {spelling(each) for each in reserved}
    return next(
        each
        for each in itertools.chain([path], numbered)
        if not os.path.lexists(each) and spelling(each) not in taken
    )


def dated_name(suffix: str) -> str:
    return time.strftime(f"unhaze-%Y%m%d-%H%M%S{suffix}")


def fresh_path(folder: Path, suffix: str) -> Path:
    return unused(folder / dated_name(suffix))


FILE_IS_FULL = "a FAT32 drive holds no file over 4 GB"


class FileFull(UnhazeError):
    """The file has been closed and still plays, and the drive may have room for another."""


class GrowingFile:
    """One video stream, whose time starts at zero with its first packet.

    If writing fails, the file is closed and left as a kill would leave it.
    """

    def __init__(self, path: Path, overwrite: bool, codec: str, size: tuple[int, int]) -> None:
        container, options = _CONTAINERS[path.suffix.lower()]
        self.seconds = 0.0
        self._path = path
        self._start: int | None = None
        self._first_bytes = 0
        # Python writes, not FFmpeg: any name is just a name, and a slow disk does not hold the GIL.
        self._file = SyncedFile(path, overwrite)
        self._container = av.open(
            self._file, "w", container, container_options={**options, "flush_packets": "1"}
        )
        self._container.metadata["creation_time"] = datetime.now(UTC).isoformat()
        self._stream = self._container.add_mux_stream(
            codec, width=size[0], height=size[1], time_base=TIME_BASE
        )

    @property
    def starts_at(self) -> float | None:
        """The time of its first picture, on the source's timeline."""
        return None if self._start is None else float(self._start * TIME_BASE)

    @property
    def holds_a_picture(self) -> bool:
        return self._file.size > self._first_bytes

    def write(self, packet: "Packet[Any]") -> None:
        """Takes a packet with a pts and a dts, in `TIME_BASE`."""
        assert packet.pts is not None and packet.dts is not None
        if self._start is None:
            self._start, self._first_bytes = packet.pts, packet.size
        packet.pts -= self._start
        packet.dts -= self._start
        end = float((packet.pts + (packet.duration or 0)) * TIME_BASE)
        packet.stream = self._stream
        try:
            self._container.mux(packet)
        except (av.FFmpegError, OSError) as error:
            self._abandon()
            if met_fat32_limit(error, self._file.size):
                raise FileFull(f"{self._path}: {FILE_IS_FULL}") from error
            raise
        self.seconds = max(self.seconds, end)

    def close(self) -> None:
        if self._file.closed:
            return
        self._file.begin_finishing()
        try:
            self._container.close()
            if self._file.failure:
                raise self._file.failure
        except (av.FFmpegError, OSError):
            self._abandon()
            raise
        self._file.close()

    def _abandon(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(av.FFmpegError, OSError, ValueError):
            self._container.close()
        if not self.holds_a_picture:
            self.seconds = 0.0
            with suppress(OSError):
                self._path.unlink()
