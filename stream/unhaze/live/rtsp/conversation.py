"""What to answer one viewer. Its session lasts no longer than its connection."""

import base64
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from unhaze.live.access import is_token
from unhaze.live.rtp.packet import CLOCK_RATE
from unhaze.live.rtp.sending import PAYLOAD_TYPE, Numbering
from unhaze.live.rtsp.messages import Code, Refusal, Request, reply

PATH = "/unhaze"
SESSION_SECONDS = 60

_TRACK = "video"
_METHODS = (
    "OPTIONS",
    "DESCRIBE",
    "SETUP",
    "PLAY",
    "PAUSE",
    "TEARDOWN",
    "GET_PARAMETER",
    "SET_PARAMETER",
)
_URL = re.compile(rf"(rtsp[tu]?://[^/?]+{PATH})(?:/|/{_TRACK})?(?:\?.*)?", re.IGNORECASE)
_TOKEN_IN_URL = re.compile(r"[?&]token=([\w-]+)")
_CHANNEL = re.compile(r"interleaved=([0-9]{1,3})(?:-[0-9]{1,3})?")
_PORTS = re.compile(r"client_port=([0-9]{1,5})(?:-([0-9]{1,5}))?")
_VIEWER_PORTS = range(1024, 2**16)
# No parameter sets: they follow the source, and come with every keyframe.
_DESCRIPTION = f"""v=0
o=- 0 0 IN IP4 0.0.0.0
s=unhaze
c=IN IP4 0.0.0.0
t=0 0
a=control:*
a=range:npt=now-
m=video 0 RTP/AVP {PAYLOAD_TYPE}
a=rtpmap:{PAYLOAD_TYPE} H264/{CLOCK_RATE}
a=fmtp:{PAYLOAD_TYPE} packetization-mode=1;profile-level-id=42c028
a=control:{_TRACK}
""".replace("\n", "\r\n")


class Channel(NamedTuple):
    """Packets go down the connection itself."""

    number: int


class Ports(NamedTuple):
    """Packets go by UDP. There is no host: it is always the one that asked."""

    rtp: int
    rtcp: int


class Conversation:
    """`reserve` takes a place for the viewer, and returns the server's ports if it needs any."""

    def __init__(
        self, token: str | None, reserve: Callable[[Channel | Ports], Ports | None]
    ) -> None:
        self.is_playing = self.is_over = False
        self.numbering = Numbering()
        self._token_awaited = token
        self._reserve = reserve
        self._session: str | None = None
        self._base = ""

    def answer(self, request: Request) -> bytes:
        sequence = {"CSeq": request.headers["cseq"]}
        try:
            self._check(request)
            headers, body = self._carry_out(request)
        except Refusal as refusal:
            return reply(refusal.code, {**sequence, **refusal.headers})
        if self._session:
            headers["Session"] = f"{self._session};timeout={SESSION_SECONDS}"
        return reply(Code.OK, sequence | headers, body)

    def _check(self, request: Request) -> None:
        if request.method not in _METHODS:
            raise Refusal(Code.NOT_IMPLEMENTED)
        if "require" in request.headers:
            raise Refusal(Code.OPTION_NOT_SUPPORTED, {"Unsupported": request.headers["require"]})
        # Once for the connection, since players lose the query as they build later URLs.
        if self._token_awaited and _carries(request, self._token_awaited):
            self._token_awaited = None
        if self._token_awaited and request.method != "OPTIONS":
            raise Refusal(Code.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="unhaze"'})
        named = request.headers.get("session", "").partition(";")[0].strip()
        if named and named != self._session:
            raise Refusal(Code.SESSION_NOT_FOUND)
        if request.method in ("PLAY", "PAUSE") and not self._session:
            raise Refusal(Code.METHOD_NOT_VALID_IN_THIS_STATE)

    def _carry_out(self, request: Request) -> tuple[dict[str, str], str]:
        match request.method:
            case "OPTIONS":
                return {"Public": ", ".join(_METHODS)}, ""
            case "DESCRIBE":
                base = _base_of(request)
                return {"Content-Base": base, "Content-Type": "application/sdp"}, _DESCRIPTION
            case "SETUP":
                return {"Transport": self._set_up(request)}, ""
            case "PLAY":
                return self._play(), ""
            case "PAUSE":
                self.is_playing = False
            case "TEARDOWN":
                self.is_playing, self.is_over = False, True
        return {}, ""

    def _set_up(self, request: Request) -> str:
        if self._session:
            raise Refusal(Code.METHOD_NOT_VALID_IN_THIS_STATE)
        self._base = _base_of(request)
        asked = _first_usable(request.headers.get("transport", ""))
        ours = self._reserve(asked)
        self._session = secrets.token_hex(8)
        if isinstance(asked, Channel):
            way = f"RTP/AVP/TCP;unicast;interleaved={asked.number}-{asked.number + 1}"
        else:
            assert ours
            way = f"RTP/AVP;unicast;client_port={asked.rtp}-{asked.rtcp};"
            way += f"server_port={ours.rtp}-{ours.rtcp}"
        return f"{way};ssrc={self.numbering.sender:08X}"

    def _play(self) -> dict[str, str]:
        if self.is_playing:
            return {}
        self.is_playing = True
        start = f"seq={self.numbering.sequence};rtptime={self.numbering.restart_clock()}"
        return {"Range": "npt=0-", "RTP-Info": f"url={self._base}{_TRACK};{start}"}


def _base_of(request: Request) -> str:
    match = _URL.fullmatch(request.url)
    if not match:
        raise Refusal(Code.NOT_FOUND)
    return f"{match[1]}/"


def _carries(request: Request, token: str) -> bool:
    """In the query, or as the password of any user."""
    offers = _TOKEN_IN_URL.findall(request.url)
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            offers.append(base64.b64decode(credentials).decode().partition(":")[2])
    return any(is_token(offer, token) for offer in offers)


def _first_usable(offers: str) -> Channel | Ports:
    for offer in offers.lower().split(","):
        protocol = offer.partition(";")[0].strip()
        if "multicast" in offer or "record" in offer:
            continue
        if protocol == "rtp/avp/tcp":
            number = int(match[1]) if (match := _CHANNEL.search(offer)) else 0
            if number < 255:
                return Channel(number)
        elif protocol in ("rtp/avp", "rtp/avp/udp") and (match := _PORTS.search(offer)):
            ports = Ports(int(match[1]), int(match[2] or int(match[1]) + 1))
            if all(port in _VIEWER_PORTS for port in ports):
                return ports
    raise Refusal(Code.UNSUPPORTED_TRANSPORT)
