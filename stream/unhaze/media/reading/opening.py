"""Open a local file with FFmpeg, so that its name and its contents can reach nothing else."""

import math
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import av
from av.codec.hwaccel import HWAccel
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.kinds import is_still, is_video
from unhaze.media.packets import stream_of
from unhaze.media.paths import check_readable
from unhaze.media.pipes import STANDARD_INPUT, input_descriptor
from unhaze.media.reading.limits import MAX_VIDEO_PIXELS, check_size

# These follow a file's contents to other files or hosts, or draw any text file as a picture.
_REFUSED_FORMATS = frozenset(
    {"concat", "dash", "hls", "imf", "rtp", "rtsp", "sap", "sdp", "vobsub"}
    | {"adf", "bin", "idf", "tty", "xbin"}
)
_FIRST_BOXES_OF_MP4 = (b"ftyp", b"mdat", b"wide")
PIXEL_LIMIT = {"max_pixels": str(MAX_VIDEO_PIXELS)}
_SAMPLED_PACKETS = 200
# A preview may have twice the rate of the main track, but not five times.
_LEAST_SHARE_OF_FRAMES = 0.2

TAGS_IN_ANY_ENCODING: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
"""Keywords for `av.open` that pass such tags through unchanged, as later PyAVs always do."""


def file_url(path: Path) -> str:
    """Without the prefix, FFmpeg reads what comes before a colon as a protocol."""
    return f"file:{path.absolute()}"


def open_media(path: Path, is_hurried: bool = False) -> InputContainer:
    """Open `path` for reading, or raise `UnhazeError` with its name and the cause.

    In a hurry, FFmpeg decodes no frame to learn about the video, and so knows less.
    """
    hurry = {"skip_frame": "all"} if is_hurried else {}
    return _open(path, PIXEL_LIMIT | hurry)


def _open(path: Path, options: dict[str, str]) -> InputContainer:
    check_readable(path)
    try:
        return _open_url(file_url(path), options)
    except av.FFmpegError as error:
        raise UnhazeError(f"{path}: {_why_unreadable(path, error)}") from error


def open_on_hardware(path: Path, hwaccel: HWAccel) -> InputContainer:
    """A file that has been opened before, for its decoders. The errors are PyAV's own."""
    return _open_url(file_url(path), PIXEL_LIMIT, hwaccel)


def open_pipe(options: dict[str, str] | None = None) -> InputContainer:
    """Open standard input, or raise `UnhazeError`."""
    try:
        return _open_url(f"pipe:{input_descriptor()}", PIXEL_LIMIT | (options or {}))
    except av.FFmpegError as error:
        cause = "nothing came, or it is not a video that can be read without seeking"
        raise UnhazeError(f"{STANDARD_INPUT}: {cause}") from error


def _open_url(url: str, options: dict[str, str], hwaccel: HWAccel | None = None) -> InputContainer:
    protocol = url.partition(":")[0]
    container: InputContainer = av.open(
        url,
        "r",
        options=options,
        container_options={"protocol_whitelist": protocol, "format_whitelist": _allowed_formats()},
        hwaccel=hwaccel,
        **TAGS_IN_ANY_ENCODING,
    )
    return container


def is_cover_art(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def codec_of(stream: Stream) -> str:
    if stream.codec_context is None:
        return getattr(stream, "name", None) or "unknown"
    return stream.codec_context.codec.canonical_name


def main_video(container: InputContainer, path: Path) -> VideoStream:
    """The largest of the tracks that are video, and not cover art or a few stills."""
    if _is_picture(container) and is_still(path):
        raise UnhazeError(f"{path}: is a still, not a video; `unhaze restore` takes stills")
    if _is_picture(container) and not is_video(path):
        raise UnhazeError(
            f"{path}: a still must be JPEG, HEIC, AVIF, PNG, TIFF, WebP, BMP or raw, and named so"
        )
    video = max(_moving(_decodable(container, path), path), key=_rank)
    check_size(path, *_stated_size(video, path), MAX_VIDEO_PIXELS)
    return video


def piped_video(container: InputContainer) -> VideoStream:
    """The same, as far as one reading can tell. A run of pictures counts as video."""
    video = max(_decodable(container, STANDARD_INPUT), key=_rank)
    check_size(STANDARD_INPUT, *_size_of(video), MAX_VIDEO_PIXELS)
    return video


def _decodable(container: InputContainer, path: Path) -> list[VideoStream]:
    videos = [stream for stream in container.streams.video if not is_cover_art(stream)]
    if not videos:
        contents = "only sound" if container.streams.audio else "nothing to restore"
        raise UnhazeError(f"{path}: has no video, {contents}")
    decodable = [stream for stream in videos if stream.codec_context is not None]
    if not decodable:
        raise UnhazeError(f"{path}: the video's codec is not one that can be decoded")
    return decodable


def _rank(video: VideoStream) -> tuple[int, bool]:
    return math.prod(_size_of(video)), bool(video.disposition & Disposition.default)


def first_video_packets(path: Path) -> list[tuple[int, int | None]]:
    """The stream's index and the timestamp of each, from an opening of their own."""
    found = []
    with open_media(path) as container, suppress(av.FFmpegError):
        for packet in islice(container.demux(container.streams.video), _SAMPLED_PACKETS):
            if packet.size:
                found.append(
                    (stream_of(packet).index, packet.pts if packet.dts is None else packet.dts)
                )
    return found


def _moving(videos: list[VideoStream], path: Path) -> list[VideoStream]:
    """Phones keep a few large stills as a second track."""
    counts = Counter({video.index: video.frames for video in videos})
    if len(videos) > 1 and not all(counts.values()):
        counts = Counter(index for index, _ in first_video_packets(path))
    most = max(counts[video.index] for video in videos)
    return [video for video in videos if counts[video.index] >= _LEAST_SHARE_OF_FRAMES * most]


def _is_picture(container: InputContainer) -> bool:
    """FFmpeg would offer one tile of a HEIC, or the preview in a raw photograph, as a video."""
    name, brands = container.format.name, container.metadata.get("compatible_brands", "")
    return name == "image2" or name.endswith("_pipe") or "mif1" in brands


def _size_of(video: VideoStream) -> tuple[int, int]:
    return video.codec_context.width, video.codec_context.height


def _stated_size(video: VideoStream, path: Path) -> tuple[int, int]:
    if all(size := _size_of(video)):
        return size
    # A decoder wipes out a size that it refuses, so read the header again and decode nothing.
    with _open(path, {"skip_frame": "all", "codec_whitelist": "none"}) as container:
        sizes = [_size_of(stream) for stream in container.streams.video if stream.codec_context]
    return max(sizes, default=(0, 0))


@cache
def _allowed_formats() -> str:
    return ",".join(av.formats_available - _REFUSED_FORMATS)


def _why_unreadable(path: Path, error: av.FFmpegError) -> str:
    if isinstance(error, OSError):
        return cause_of(error)
    with path.open("rb") as file:
        if file.read(8)[4:] in _FIRST_BOXES_OF_MP4:
            return "its index (the moov box) is missing or damaged, as when a recording is cut off"
    return "not a video or a picture that can be read"
