"""Files that are written as the run goes, and still play if the program is killed."""

import itertools
import os
import time
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import av

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_mistyped_url
from unhaze.live.feed import TIME_BASE
from unhaze.media.paths import check_target, writing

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
    with writing(path):
        if not path.parent.is_dir():
            raise UnhazeError(f"{path}: cannot write: there is no folder {path.parent}")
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


def spelling(path: Path) -> str:
    """The same for all ways to write the path of a file, which need not exist."""
    return os.path.normcase(os.path.realpath(path))


def dated_name(suffix: str) -> str:
    return time.strftime(f"unhaze-%Y%m%d-%H%M%S{suffix}")


def fresh_path(folder: Path, suffix: str) -> Path:
    return unused(folder / dated_name(suffix))


class GrowingFile:
    """One video stream, whose time starts at zero with its first packet."""

    def __init__(self, path: Path, overwrite: bool, codec: str, size: tuple[int, int]) -> None:
        container, options = _CONTAINERS[path.suffix.lower()]
        # Python writes, not FFmpeg: any name is just a name, and a slow disk does not hold the GIL.
        self._file = path.open("wb" if overwrite else "xb", buffering=0)
        self._container = av.open(
            self._file, "w", container, container_options={**options, "flush_packets": "1"}
        )
        self._container.metadata["creation_time"] = datetime.now(UTC).isoformat()
        self._stream = self._container.add_mux_stream(
            codec, width=size[0], height=size[1], time_base=TIME_BASE
        )
        self._start: int | None = None

    def write(self, packet: "Packet[Any]") -> None:
        """Takes a packet with a pts and a dts, in `TIME_BASE`."""
        assert packet.pts is not None and packet.dts is not None
        if self._start is None:
            self._start = packet.pts
        packet.pts -= self._start
        packet.dts -= self._start
        packet.stream = self._stream
        self._container.mux(packet)

    def close(self) -> None:
        with self._file:
            self._container.close()
