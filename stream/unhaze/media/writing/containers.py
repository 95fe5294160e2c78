"""The containers that can be written, and what each can hold."""

import os
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from fractions import Fraction
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.media.kinds import STILL_FORMATS, WRITTEN_AS, is_still
from unhaze.media.pipes import STANDARD_OUTPUT


@dataclass(frozen=True)
class Container:
    muxer: str
    video: tuple[str, ...]
    """The first is the default, but more than 8 bits go to HEVC or AV1 if one is here."""
    copies: tuple[str, ...] = ()
    """Patterns for the sound and subtitle codecs that players expect to find in it."""
    sound: str | None = None
    """The encoder for sound that cannot be copied."""
    subtitles: str | None = None
    """The encoder for text subtitles that cannot be copied."""
    keeps_rotation: bool = False
    keeps_tags: bool = False
    keeps_chapters: bool = False
    keeps_timestamps: bool = True
    tick: Fraction | None = None
    """Seconds of which each frame must last a whole number."""

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")

    @property
    def lean_sound(self) -> str | None:
        """The encoder for sound that has to be small."""
        return "aac" if self.may_copy("aac") else "libopus" if self.may_copy("opus") else None

    def may_copy(self, codec: str) -> bool:
        return any(fnmatch(codec, pattern) for pattern in self.copies)


_COMMON_SOUND = ("aac", "mp3", "ac3", "eac3")

MP4 = Container(
    "mp4",
    ("h264", "hevc", "av1", "vp9", "mjpeg"),
    (*_COMMON_SOUND, "alac", "flac", "opus", "mov_text"),
    "aac",
    "mov_text",
    keeps_rotation=True,
    keeps_tags=True,
    keeps_chapters=True,
)
MOV = replace(
    MP4,
    muxer="mov",
    video=("h264", "hevc", "prores", "mjpeg"),
    copies=(*_COMMON_SOUND, "alac", "pcm_[suf]*", "pcm_*law", "mov_text"),
)
MKV = replace(
    MP4,
    muxer="matroska",
    video=("h264", "hevc", "av1", "vp9", "ffv1", "prores", "mjpeg"),
    copies=("*",),
    sound="flac",
    subtitles="subrip",
)
WEBM = Container(
    "webm",
    ("vp9", "av1"),
    ("opus", "vorbis", "webvtt"),
    "libopus",
    "webvtt",
    keeps_tags=True,
    keeps_chapters=True,
)
AVI = Container(
    "avi",
    ("h264", "mjpeg", "ffv1"),
    # Compressed sound is timed by a block size that PyAV cannot set, and would lose its sync.
    ("pcm_*le", "pcm_u8", "pcm_*law"),
    "pcm_s16le",
    keeps_timestamps=False,
)
TS = Container("mpegts", ("h264", "hevc"), (*_COMMON_SOUND, "mp2", "dts", "opus", "dvb_*"), "aac")
# What AVCHD camcorders write: a transport stream with Blu-ray's codecs.
AVCHD = replace(TS, copies=("ac3", "eac3", "dts", "truehd", "pcm_bluray", "hdmv_pgs_subtitle"))
Y4M = Container("yuv4mpegpipe", ("y4m",), keeps_timestamps=False)

CONTAINERS = {
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": MOV,
    ".mkv": MKV,
    ".webm": WEBM,
    ".avi": AVI,
    ".ts": TS,
    ".mts": AVCHD,
    ".m2ts": AVCHD,
    ".gif": Container("gif", ("gif",), tick=Fraction(1, 100)),
    ".h264": Container("h264", ("h264",), keeps_timestamps=False),
    ".hevc": Container("hevc", ("hevc",), keeps_timestamps=False),
}
SHARED_VIDEOS, SHARED_STILLS = (".mp4", ".m4v"), (".jpg", ".jpeg")


def container_for(target: Path, codec: str | None) -> Container:
    container = CONTAINERS.get(target.suffix.lower())
    if target is STANDARD_OUTPUT:
        container = MKV if codec else Y4M
    if container is None:
        known = " ".join([*CONTAINERS, *STILL_FORMATS])
        or_folder = "" if target.suffix else f", or in {os.sep} for a folder"
        raise UnhazeError(f"{target}: the name must end in one of {known}{or_folder}")
    if codec and codec not in container.video:
        raise UnhazeError(
            f"{target}: this container cannot hold {codec}, only {', '.join(container.video)}"
        )
    return container


def default_suffix(source: Path, codec: str | None, share: bool = False) -> str:
    """The source's own, if that container can hold the result with its sound."""
    if share:
        shared = SHARED_STILLS if is_still(source) else SHARED_VIDEOS
        return source.suffix if source.suffix.lower() == shared[0] else shared[0]
    if is_still(source):
        return WRITTEN_AS.get(source.suffix.lower(), source.suffix)
    codec = codec or "h264"
    own = CONTAINERS.get(source.suffix.lower())
    if own and own.sound and codec in own.video:
        return source.suffix
    return next(suffix for suffix, container in CONTAINERS.items() if codec in container.video)
