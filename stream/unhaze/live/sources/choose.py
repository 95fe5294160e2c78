"""From what the user typed to a source."""

import os
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import (
    host_and_port,
    refuse_bare_address,
    refuse_mistyped_url,
    scheme_of,
    without_secrets,
)
from unhaze.live.feed import Feed, LiveSource
from unhaze.live.sources import server, udp
from unhaze.live.sources.camera import Camera, Size
from unhaze.live.sources.pipe import PipeFeed
from unhaze.live.sources.playback import Playback
from unhaze.live.sources.sdp import open_sdp, read_sdp
from unhaze.live.sources.source import FeedSource
from unhaze.media.sizes import Bounds

_CAMERA_PREFIXES = ("/dev/video", "/dev/v4l/", "@device_")
# Notepad adds the second ending, and Windows hides it.
_SDP_ENDINGS = (".sdp", ".sdp.txt")
_LONGEST_SIDE = 8192


def open_source(
    source: int | str | os.PathLike[str],
    *,
    size: Size | Bounds | None = None,
    fps: float | None = None,
    loop: bool = False,
    transport: server.Transport = "tcp",
    sound: bool = True,
) -> LiveSource:
    """Check what can be checked without waiting; nothing stays open until frames are asked for.

    Only a local camera uses `size`. It is the session that scales the frames.
    """
    if isinstance(source, bool) or not isinstance(source, int | str | os.PathLike):
        raise UnhazeError(
            f"the source must be a camera's number, a URL or a path, not {type(source).__name__}"
        )
    if size is not None and not _is_size(_sides_of(size)):
        raise UnhazeError(f"size must be a width and a height up to {_LONGEST_SIDE}, not {size!r}")
    text = os.fspath(source) if isinstance(source, os.PathLike) else str(source)
    opened = _opened(text, size, fps, loop, transport, sound)
    if loop and not isinstance(opened, Playback):
        raise UnhazeError(f"only a video file can loop, not {opened.name}")
    return opened if isinstance(opened, Playback) else FeedSource(opened)


def check_source(text: str, loop: bool) -> None:
    """Refuse what no amount of waiting would mend. It takes no port, and looks for no camera."""
    if scheme_of(text) in udp.SCHEMES:
        host_and_port(text)
    elif is_sdp(text):
        read_sdp(Path(text))
    elif not is_camera(text):
        open_source(text)
    if loop and not is_video_file(text):
        raise UnhazeError(f"only a video file can loop, not {without_secrets(text)}")


def is_camera(text: str) -> bool:
    return _is_number(text) or text.startswith(_CAMERA_PREFIXES) or _is_device(text)


def is_video_file(text: str) -> bool:
    return not (text == "-" or scheme_of(text) or is_camera(text) or is_sdp(text))


def is_sdp(text: str) -> bool:
    return not scheme_of(text) and text.lower().endswith(_SDP_ENDINGS)


def listening_address(source: LiveSource) -> tuple[str, int] | None:
    feed = source.feed if isinstance(source, FeedSource) else None
    return feed.address if isinstance(feed, udp.UdpFeed) else None


def _opened(
    text: str,
    size: Size | Bounds | None,
    fps: float | None,
    loop: bool,
    transport: server.Transport,
    sound: bool,
) -> Feed | Playback:
    if text == "-":
        return PipeFeed(sound)
    scheme = scheme_of(text)
    if scheme in udp.SCHEMES:
        return udp.UdpFeed(without_secrets(text), *host_and_port(text), sound=sound)
    if scheme in server.SCHEMES:
        return server.ServerFeed(text, transport, fps, sound)
    if scheme:
        known = ", ".join(f"{each}://" for each in udp.SCHEMES + server.SCHEMES)
        raise UnhazeError(
            f"cannot read {without_secrets(text)}: a source's URL starts with {known}"
        )
    if is_camera(text):
        # "480p" names no width, so the camera may give another.
        is_exact = not (isinstance(size, Bounds) and size.turns)
        which = int(text) if _is_number(text) else text
        return Camera(which, _sides_of(size) if size else None, fps, is_exact=is_exact)
    refuse_mistyped_url(text)
    refuse_bare_address(text, "udp")
    path = Path(text)
    return open_sdp(path, sound) if is_sdp(text) else Playback(path, loop, sound)


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def _sides_of(size: Size | Bounds) -> Size:
    return (size.width, size.height) if isinstance(size, Bounds) else size


def _is_size(size: object) -> bool:
    return (
        isinstance(size, tuple | list)
        and len(size) == 2
        and all(isinstance(side, int) and 0 < side <= _LONGEST_SIDE for side in size)
    )


def _is_device(text: str) -> bool:
    try:
        return Path(text).is_char_device()
    except OSError:
        return False
