"""What the live pipeline needs of a source, and what `FeedSource` needs of each kind of feed."""

import logging
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from threading import Event
from typing import Any, Protocol

from av import Packet
from av.video.codeccontext import VideoCodecContext

from unhaze.errors import UnhazeError
from unhaze.live.address import without_secrets_anywhere
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.protocols import Captured, Source

Notify = Callable[[str], None]
"""Tells the user something, in one line with no password. Called on any thread."""

TIME_BASE = Fraction(1, 90_000)
POLL_SECONDS = 0.1
"""How often a waiting thread looks at its stop flag."""
GLANCE_SECONDS = 1.0
"""How often the haze of a camera that nobody watches is measured, at most."""
SILENCE_SECONDS = 5.0
"""A connection that delivers nothing for this long is opened again."""

_LOG = logging.getLogger(__name__)
# Their keyframes describe themselves.
_COPYABLE_CODECS = frozenset({"h264", "hevc", "mjpeg", "mpeg2video", "mpeg4", "vp8", "vp9", "av1"})
_PLAINER_WORDS = {
    "Immediate exit requested": "no answer",
    # FFmpeg for Windows has only a number for a network error: the C runtime's, or Winsock's.
    "Error number -107 occurred": "connection refused",
    "Error number -138 occurred": "no answer",
    "Error number -10048 occurred": "address already in use",
    "Error number -10051 occurred": "network is unreachable",
    "Error number -10053 occurred": "the connection was broken",
    "Error number -10054 occurred": "connection reset by peer",
    "Error number -10065 occurred": "no route to host",
}


class Outage(Exception):
    """The feed is not there now, and may come back. The message says why."""


class Ended(Exception):
    """The feed is over, and cannot come back."""


@dataclass(frozen=True)
class Unit:
    """One coded picture. Where the codec allows, a keyframe carries its parameter sets."""

    codec: str
    decoder: VideoCodecContext
    """Shared by the units of one connection, and used only by the decoding thread."""
    data: bytes
    keyframe: bool
    stamp: float | None
    """Seconds, on a clock that may jump."""
    arrived: float
    new_clock: bool = False
    """The sender has started again, so its stamps bear no relation to the earlier ones."""
    is_estimated: bool = False
    """The stamp is only the time of arrival, and so is not in the order of showing."""
    pixel_aspect: Fraction | None = None
    """Where its container overrules the picture's own."""
    header: bytes = b""
    """Parameter sets that came apart from the pictures."""
    is_cut_short: bool = False
    """Part of it is known to be lost."""
    is_stale: bool = False
    """It was held up on its way: fit to record and to decode, but not to show as live."""

    @property
    def is_copyable(self) -> bool:
        """Whether its data alone, put in a new file, would show the same picture."""
        return self.codec in _COPYABLE_CODECS and not self.pixel_aspect

    def packet(self) -> "Packet[Any]":
        pts = None if self.stamp is None else ticks(self.stamp)
        return padded_packet(self.data, pts, self.keyframe)


class Remark(str):
    """What a feed has to tell the user about itself."""


Item = Unit | Sound | Remark


class LiveSource(Source, Protocol):
    is_recorded: bool
    """It waits for its reader and may end, as a file does."""
    notify: Notify
    on_untouched: Callable[[Unit | Captured | Sound], None]
    """Gets every unit that can be copied, and otherwise the decoded frames; and their sound."""
    on_sound: Callable[[Sound], None]
    """Gets the sound, stamped to go with the frames."""
    sound_format: SoundFormat | None
    """If it is known before the source is read."""
    is_resting: Callable[[], bool]
    """While it is true, a frame every second or so is enough."""
    on_held: Callable[[], None]
    """Told of each picture that came, but was left undecoded for that reason."""
    never_gives_up: bool
    """Even what is usually fatal at the start, such as a wrong password, is tried again."""
    outage: str | None
    """Why it cannot be read now, if that is known."""

    @property
    def skipped(self) -> int:
        """How many pictures the decoder had no time for."""

    @property
    def withheld(self) -> int:
        """How many pictures came, but were too damaged to show."""

    @property
    def last_arrival(self) -> float | None:
        """When the last picture came in, whether or not it could be shown."""

    @property
    def is_catching_up(self) -> bool:
        """Whether the frame just given is stale already, with several behind it."""


class Feed(Protocol):
    name: str
    """Safe to show: it holds no password."""

    def units(self, stop: Event) -> Iterator[Item]:
        """Yield one connection's pictures and sound, then release it.

        Raises `Outage` if trying again may help, and `UnhazeError` if it cannot.
        One that has an end raises `Ended` there.
        """


def ticks(seconds: float) -> int:
    return round(seconds * TIME_BASE.denominator)


def padded_packet(data: bytes, pts: int | None, keyframe: bool) -> "Packet[Any]":
    # Packet(data) would borrow the bytes without the padding that FFmpeg reads into.
    packet = Packet(len(data))
    packet.update(data)
    packet.pts, packet.time_base, packet.is_keyframe = pts, TIME_BASE, keyframe
    return packet


def cause_without_url(error: BaseException) -> str:
    """The reason alone: the full text of FFmpeg's errors quotes the URL, password and all."""
    reason = getattr(error, "strerror", None)
    if reason in _PLAINER_WORDS:
        return _PLAINER_WORDS[reason]
    if reason:
        return str(reason[0].lower() + reason[1:])
    words, kind = " ".join(without_secrets_anywhere(str(error)).split()), type(error).__name__
    if words and isinstance(error, OSError | UnhazeError | Outage):
        return words
    return f"{words} ({kind})" if words else kind


def log_failure(what: str, error: BaseException) -> None:
    """Keep the traceback for `--verbose`. It is logged as text, with its secrets hidden."""
    if _LOG.isEnabledFor(logging.DEBUG):
        trace = "".join(traceback.format_exception(error)).rstrip()
        _LOG.debug("%s\n%s", what, without_secrets_anywhere(trace))
