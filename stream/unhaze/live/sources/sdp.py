"""A feed described by an SDP file (RFC 8866)."""

import base64
import codecs
import io
import ipaddress
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import av

from unhaze.errors import UnhazeError
from unhaze.live.feed import Feed, Item, Outage, cause_without_url
from unhaze.live.nal import START_CODE
from unhaze.live.rtp.sound_payload import described_format
from unhaze.live.sources.datagrams import RECEIVE_BUFFER_BYTES, Port
from unhaze.live.sources.demux import QUICK_START, STALL_SECONDS, live_units
from unhaze.live.sources.sound_ports import SoundDescription
from unhaze.live.sources.udp import UdpFeed
from unhaze.media.paths import check_readable

MAX_BYTES = 64 * 1024

_OWN_CODECS = {"H264": "h264", "H265": "hevc", "HEVC": "hevc", "MP2T": None}
_STATIC_ENCODINGS = {"26": "JPEG", "32": "MPV", "33": "MP2T", "34": "H263"}
_ATTRIBUTES = r"(?m)^a=(?:rtpmap|fmtp|framesize):.*"
_PARAMETER_SET_FIELDS = ("sprop-vps", "sprop-sps", "sprop-pps", "sprop-parameter-sets")


@dataclass(frozen=True)
class Description:
    """The first video stream of a session, and its sound."""

    host: str
    """The address to listen on."""
    port: int
    encoding: str
    parameter_sets: bytes
    media_lines: tuple[str, ...]
    sound: SoundDescription | None = None


def read_sdp(path: Path) -> Description:
    check_readable(path)
    try:
        with path.open("rb") as file:
            return describe(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise UnhazeError(f"{path}: {cause_without_url(error)}") from None
    except ValueError as error:
        raise UnhazeError(f"{path}: {error}") from None


def open_sdp(path: Path, sound: bool = True) -> Feed:
    video = read_sdp(path)
    beside = video.sound if sound else None
    if video.encoding not in _OWN_CODECS or (beside and not beside.format):
        return _OtherCodecFeed(str(path), video, beside)
    # Without parameter sets to go by, the packets tell the codec better than a copied file does.
    codec = _OWN_CODECS[video.encoding] if video.parameter_sets else None
    return UdpFeed(str(path), video.host, video.port, codec, video.parameter_sets, beside or sound)


def describe(content: bytes) -> Description:
    """Raises `ValueError` with the cause."""
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES // 1024} kB, so it is not an SDP file")
    lines = [_tidied(line) for line in _text_of(content).splitlines()]
    session, *streams = re.split(r"(?m)^(?=m=)", "\n".join(lines))
    video = next((each for each in streams if each.lower().startswith("m=video")), None)
    if video is None:
        raise ValueError("it has no m=video line")
    media = _media_line("video", video)
    if not media:
        raise ValueError("its m=video line must give a port, as in: m=video 5600 RTP/AVP 96")
    payload_type = media[2]
    encoding = _field(rf"a=rtpmap: ?{payload_type} ([\w-]+)", video)
    encoding = encoding.upper() or _STATIC_ENCODINGS.get(payload_type, "")
    if not encoding:
        raise ValueError(f"it names no codec: add a line like a=rtpmap:{payload_type} H264/90000")
    sounds = (_sound_in(stream, session) for stream in streams)
    return Description(
        host=_listening_address(video, session),
        port=int(media[1]),
        encoding=encoding,
        parameter_sets=_parameter_sets(_format_parameters(payload_type, video)),
        media_lines=(media[0], *re.findall(_ATTRIBUTES, video)),
        sound=next((each for each in sounds if each and each.port != int(media[1])), None),
    )


def _sound_in(stream: str, session: str) -> SoundDescription | None:
    media = _media_line("audio", stream)
    if not media:
        return None
    encoding = _field(rf"a=rtpmap: ?{media[2]} (\S+)", stream)
    format = described_format(int(media[2]), encoding, _format_parameters(media[2], stream))
    return SoundDescription(
        host=_listening_address(stream, session),
        port=int(media[1]),
        payload_type=int(media[2]),
        clock_rate=int(encoding.split("/")[1] if encoding else format.rate) if format else 0,
        format=format,
        media_lines=(media[0], *re.findall(_ATTRIBUTES, stream)),
    )


def _media_line(kind: str, stream: str) -> re.Match[str] | None:
    media = re.match(rf"m={kind} (\d{{1,5}})(?:/\d+)? RTP/AVPF? (\d{{1,3}})", stream, re.IGNORECASE)
    return media if media and 0 < int(media[1]) < 65_536 else None


def _format_parameters(payload_type: str, stream: str) -> dict[str, str]:
    fields = re.findall(r"([\w-]+) ?= ?([^;]*)", _field(rf"a=fmtp: ?{payload_type} (.*)", stream))
    return {name.lower(): value.strip() for name, value in fields}


def _text_of(content: bytes) -> str:
    # PowerShell's ">" writes UTF-16. Only free-text lines, which are ignored, go beyond ASCII.
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    return content.replace(b"\0", b"").decode("utf-8-sig", "replace")


def _tidied(line: str) -> str:
    key, equals, value = line.partition("=")
    return key.strip().lower() + equals + " ".join(value.split())


def _field(pattern: str, text: str) -> str:
    match = re.search(f"^{pattern}", text, re.IGNORECASE | re.MULTILINE)
    return match[1] if match else ""


def _listening_address(stream: str, session: str) -> str:
    """Files name the sender as often as the receiver, so only a group or loopback is binding."""
    connection = r"c=IN IP[46] ([^\s/]+)"
    address = _field(connection, stream) or _field(connection, session)
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return "0.0.0.0"
    if parsed.is_multicast or parsed.is_loopback:
        return address
    return "::" if parsed.version == 6 else "0.0.0.0"


def _parameter_sets(values: dict[str, str]) -> bytes:
    encoded = ",".join(values.get(name, "") for name in _PARAMETER_SET_FIELDS).split(",")
    try:
        # GStreamer's printed caps, which people paste, quote the value and escape its "=".
        units = [base64.b64decode(re.sub(r"[^\w+/]", "", each) + "==") for each in encoded]
    except ValueError:
        raise ValueError("its sprop parameter sets are not valid base64") from None
    return b"".join(START_CODE + unit for unit in units if unit)


class _OtherCodecFeed:
    """JPEG, VP8 and the like, which FFmpeg receives. It is shown only the lines checked here."""

    def __init__(self, name: str, video: Description, sound: SoundDescription | None) -> None:
        self.name = name
        connection = f"c=IN IP{6 if ':' in video.host else 4} {video.host}"
        lines = [*video.media_lines, *(sound.media_lines if sound else ())]
        self._text = "\r\n".join(["v=0", "s=video", connection, *lines, ""])
        self._options = {
            **QUICK_START,
            "protocol_whitelist": "rtp,udp",
            "buffer_size": str(RECEIVE_BUFFER_BYTES),
            # With a queue, a sender that restarts at a lower sequence number is ignored.
            "reorder_queue_size": "0",
        }
        if ipaddress.ip_address(video.host).is_loopback:
            self._options["localaddr"] = video.host
        Port(video.host, video.port, name).close()

    def units(self, stop: Event) -> Iterator[Item]:
        text = io.BytesIO(self._text.encode())
        with av.open(
            text, "r", "sdp", container_options=self._options, timeout=STALL_SECONDS
        ) as container:
            yield from live_units(container, stop, sound=True)
        raise Outage("the sender ended the stream")
