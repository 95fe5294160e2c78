"""What to answer one viewer. Its session lasts no longer than its connection."""

import base64
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from unhaze.live.access import is_token
from unhaze.live.rtp.sending import Numbering
from unhaze.live.rtp.sound_payload import payload_type_of
from unhaze.live.rtsp.description import AUDIO, VIDEO, Programme, sdp_of
from unhaze.live.rtsp.messages import Code, Refusal, Request, reply

SESSION_SECONDS = 60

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
_URL = re.compile(
    rf"(rtsp[tu]?://[^/?]+/([\w-]+))(?:/|/({VIDEO}|{AUDIO}))?(?:\?.*)?", re.IGNORECASE | re.ASCII
)
_TOKEN_IN_URL = re.compile(r"[?&]token=([\w-]+)")
_CHANNEL = re.compile(r"interleaved=([0-9]{1,3})(?:-[0-9]{1,3})?")
_PORTS = re.compile(r"client_port=([0-9]{1,5})(?:-([0-9]{1,5}))?")
_VIEWER_PORTS = range(1024, 2**16)


class Channel(NamedTuple):
    """Packets go down the connection itself."""

    number: int


class Ports(NamedTuple):
    """Packets go by UDP. There is no host: it is always the one that asked."""

    rtp: int
    rtcp: int


class Conversation:
    """`reserve` takes a place for one track, and returns the server's ports if it needs any.

    `programme` describes the stream of a name, in lower case, or raises `Refusal`. If its second
    argument is true, only the sound is needed.
    """

    def __init__(
        self,
        token: str | None,
        reserve: Callable[[str, Channel | Ports], Ports | None],
        programme: Callable[[str, bool], Programme],
    ) -> None:
        self.is_playing = self.is_over = False
        self.tracks: dict[str, Numbering] = {}
        """Those that have been set up."""
        self._programme = programme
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
                base, name, _ = _parts_of(request)
                sdp = sdp_of(self._programme(name, False))
                return {"Content-Base": base, "Content-Type": "application/sdp"}, sdp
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
        base, name, track = _parts_of(request)
        self._base, sound = base, self._programme(name, True).sound
        if track in self.tracks or self.is_playing:
            raise Refusal(Code.METHOD_NOT_VALID_IN_THIS_STATE)
        if track == VIDEO:
            numbering = Numbering()
        elif sound:
            numbering = Numbering(payload_type_of(sound))
        else:
            raise Refusal(Code.NOT_FOUND)
        asked = _first_usable(request.headers.get("transport", ""), 2 * len(self.tracks))
        ours = self._reserve(track, asked)
        self.tracks[track] = numbering
        self._session = self._session or secrets.token_hex(8)
        if isinstance(asked, Channel):
            way = f"RTP/AVP/TCP;unicast;interleaved={asked.number}-{asked.number + 1}"
        else:
            assert ours
            way = f"RTP/AVP;unicast;client_port={asked.rtp}-{asked.rtcp};"
            way += f"server_port={ours.rtp}-{ours.rtcp}"
        return f"{way};ssrc={numbering.sender:08X}"

    def _play(self) -> dict[str, str]:
        if self.is_playing:
            return {}
        self.is_playing = True
        starts = [
            f"url={self._base}{track};seq={each.sequence};rtptime={each.restart_clock()}"
            for track, each in self.tracks.items()
        ]
        return {"Range": "npt=0-", "RTP-Info": ",".join(starts)}


def _parts_of(request: Request) -> tuple[str, str, str]:
    """The base of its URL, the stream's name, and the track."""
    match = _URL.fullmatch(request.url)
    if not match:
        raise Refusal(Code.NOT_FOUND)
    return f"{match[1]}/", match[2].lower(), (match[3] or VIDEO).lower()


def _carries(request: Request, token: str) -> bool:
    """In the query, or as the password of any user."""
    offers = _TOKEN_IN_URL.findall(request.url)
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            offers.append(base64.b64decode(credentials).decode().partition(":")[2])
    return any(is_token(offer, token) for offer in offers)


def _first_usable(offers: str, free_channel: int) -> Channel | Ports:
    for offer in offers.lower().split(","):
        protocol = offer.partition(";")[0].strip()
        if "multicast" in offer or "record" in offer:
            continue
        if protocol == "rtp/avp/tcp":
            number = int(match[1]) if (match := _CHANNEL.search(offer)) else free_channel
            if number < 255:
                return Channel(number)
        elif protocol in ("rtp/avp", "rtp/avp/udp") and (match := _PORTS.search(offer)):
            ports = Ports(int(match[1]), int(match[2] or int(match[1]) + 1))
            if all(port in _VIEWER_PORTS for port in ports):
                return ports
    raise Refusal(Code.UNSUPPORTED_TRANSPORT)
