"""One viewer's connection. Nothing here waits, so a slow viewer holds up no other."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, cast

from unhaze.live.rtp.packet import CLOCK_RATE
from unhaze.live.rtp.sound_payload import packed
from unhaze.live.rtsp.conversation import SESSION_SECONDS, Channel, Conversation, Ports
from unhaze.live.rtsp.description import AUDIO, VIDEO, Programme
from unhaze.live.rtsp.messages import Code, Refusal, Request, RequestReader, interleaved, reply
from unhaze.live.rtsp.udp_route import UdpRoute
from unhaze.live.sound.packets import Sound

MAX_VIEWERS = 16
"""Of each stream."""
MAX_CONNECTIONS = 64
"""With one stream. Each further one adds the places of its viewers."""
HOLD_SECONDS = 120.0
"""How long a request may wait for a stream that is starting."""
HANDSHAKE_SECONDS = 10.0
SILENT_SECONDS = SESSION_SECONDS + 10.0
"""A viewer that neither speaks nor takes anything for this long loses its place."""
LAG_SECONDS = 0.3
"""A viewer that is further behind skips to the first keyframe after it has caught up."""
# The system would otherwise queue seconds of pictures for a slow viewer.
SEND_BUFFER_BYTES = 128 * 1024

_MAX_UNSENT_BYTES = 32 * 2**20
_REPORT_SECONDS = 1.0
_ASK_AGAIN_SECONDS = 0.05
_REPORTER = b"unhaze"


class CodedPicture(NamedTuple):
    payloads: Sequence[bytes]
    ticks: int
    is_keyframe: bool


class NotYet(Exception):
    """The stream is about to start, and only then is it known whether it has sound."""


class Station(Protocol):
    """What is being served. It is asked on the server's thread."""

    epoch: float
    """When the stream's clock was at zero, in seconds since 1970."""

    def programme(self, is_brief: bool = False) -> Programme:
        """Raises `NotYet` or `Refusal`. A brief one leaves out the parameter sets."""

    def sound_rate(self) -> int: ...


class Viewer(asyncio.Protocol):
    def __init__(
        self, token: str | None, everyone: set["Viewer"], stations: Mapping[str, Station | None]
    ) -> None:
        self.station: Station | None = None
        """The one that it asked for."""
        self.is_joining = True
        """No keyframe has come since it asked to play."""
        self._everyone = everyone
        self._reader = RequestReader()
        self._conversation = Conversation(token, self._reserve, self._programme)
        self._stations = stations
        self._is_held = False
        self._routes: dict[str, Channel | UdpRoute] = {}
        self._start: float | None = None
        """The time of its first picture, which both tracks' timestamps start from."""
        self._reported_at = float("-inf")
        self._connected = self._heard = time.perf_counter()
        self._needs_keyframe = True
        self._written = 0
        self._unsent: deque[tuple[int, float]] = deque()

    @property
    def is_playing(self) -> bool:
        return self._conversation.is_playing

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._everyone) >= MAX_CONNECTIONS + MAX_VIEWERS * max(0, len(self._stations) - 1):
            self._hang_up(reply(Code.SERVICE_UNAVAILABLE))
        else:
            self._everyone.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._everyone.discard(self)
        for route in self._routes.values():
            if isinstance(route, UdpRoute):
                route.close()

    def data_received(self, data: bytes) -> None:
        self._heard = time.perf_counter()
        try:
            for request in self._reader.push(data):
                self._answer(request)
                if self._is_held or self._transport.is_closing():
                    break
        except Refusal as refusal:
            self._hang_up(reply(refusal.code, refusal.headers))

    def _answer(self, request: Request) -> None:
        was_playing = self.is_playing
        try:
            answer = self._conversation.answer(request)
        except NotYet:
            self._is_held = True
            self._transport.pause_reading()
            asyncio.get_running_loop().call_later(_ASK_AGAIN_SECONDS, self._answer_held, request)
            return
        if not was_playing:
            self.is_joining = self._needs_keyframe = True
            self._start = None
        if self._conversation.is_over:
            self._hang_up(answer)
        else:
            self._write(answer)

    def _answer_held(self, request: Request) -> None:
        self._is_held = False
        if not self._transport.is_closing():
            self._answer(request)
        if not (self._is_held or self._transport.is_closing()):
            self._connected = time.perf_counter()
            self._transport.resume_reading()
            self.data_received(b"")

    def _programme(self, name: str, is_brief: bool) -> Programme:
        try:
            station = self._stations[name]
        except KeyError:
            raise Refusal(Code.NOT_FOUND) from None
        if self._routes and station is not self.station:
            raise Refusal(Code.METHOD_NOT_VALID_IN_THIS_STATE)
        if station is None:
            raise Refusal(Code.SERVICE_UNAVAILABLE)
        self.station = station
        return station.programme(is_brief)

    def show(self, picture: CodedPicture, now: float) -> None:
        if not self.is_playing or self._transport.is_closing():
            return
        if self._lag(now) > LAG_SECONDS:
            self._needs_keyframe = True
        self.is_joining &= not picture.is_keyframe
        if self._needs_keyframe and (self._unsent or not picture.is_keyframe):
            return
        seconds = picture.ticks / CLOCK_RATE
        if self._start is None:
            self._start, self._reported_at = seconds, float("-inf")
        if now - self._reported_at >= _REPORT_SECONDS:
            self._reported_at = now
            self._report(seconds)
        self._needs_keyframe = not self._send(VIDEO, picture.payloads, picture.ticks)
        if any(isinstance(route, Channel) for route in self._routes.values()):
            self._unsent.append((self._written, now))
            self._heard = now

    def play(self, sound: Sound) -> None:
        is_watching = self.is_playing and not (self._needs_keyframe or self._transport.is_closing())
        if is_watching and self._start is not None and sound.stamp >= self._start:
            format = sound.format
            ticks = round(sound.stamp * format.rate)
            self._send(AUDIO, [packed(format, sound.data)], ticks, marks_end=format.codec == "aac")

    def drop_if_gone(self, now: float) -> None:
        for route in self._routes.values():
            if isinstance(route, UdpRoute) and route.has_reported():
                self._heard = now
        is_loitering = not self._routes and now - self._connected > HANDSHAKE_SECONDS
        is_gone = is_loitering or max(now - self._heard, self._lag(now)) > SILENT_SECONDS
        if now - self._heard > HOLD_SECONDS if self._is_held else is_gone:
            self.drop()

    def drop(self) -> None:
        self._transport.abort()

    def _send(
        self, track: str, payloads: Sequence[bytes], ticks: int, marks_end: bool = True
    ) -> bool:
        """Returns whether nothing was lost."""
        if (route := self._routes.get(track)) is None:
            return True
        packets = self._conversation.tracks[track].packets(payloads, ticks, marks_end)
        if isinstance(route, UdpRoute):
            return route.send(packets)
        self._write(b"".join(interleaved(route.number, each) for each in packets))
        return True

    def _report(self, seconds: float) -> None:
        """Tell which timestamp of each track stands for this instant of the stream."""
        assert self.station
        for track, route in self._routes.items():
            rate = CLOCK_RATE if track == VIDEO else self.station.sound_rate()
            numbering = self._conversation.tracks[track]
            report = numbering.report(round(seconds * rate), self.station.epoch + seconds)
            if isinstance(route, UdpRoute):
                route.send_report(report.packed(_REPORTER))
            else:
                self._write(interleaved(route.number + 1, report.packed(_REPORTER)))

    def _lag(self, now: float) -> float:
        """The age of the oldest picture that the system has not taken yet."""
        sent = self._written - self._transport.get_write_buffer_size()
        while self._unsent and self._unsent[0][0] <= sent:
            self._unsent.popleft()
        return now - self._unsent[0][1] if self._unsent else 0.0

    def _reserve(self, track: str, asked: Channel | Ports) -> Ports | None:
        placed = sum(bool(each._routes) for each in self._everyone if each.station is self.station)
        if not self._routes and placed >= MAX_VIEWERS:
            raise Refusal(Code.NOT_ENOUGH_BANDWIDTH)
        connection = self._transport.get_extra_info("socket")
        try:
            if isinstance(asked, Ports):
                self._routes[track] = route = UdpRoute(connection, asked)
                return route.ports
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            # asyncio does this only for sockets that were made with the protocol's number.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            raise Refusal(Code.SERVICE_UNAVAILABLE) from None
        self._routes[track] = asked
        return None

    def _write(self, data: bytes) -> None:
        self._written += len(data)
        self._transport.write(data)
        # Pictures limit themselves by their lag, but answers that are never read do not.
        limit = _MAX_UNSENT_BYTES if self._routes else SEND_BUFFER_BYTES
        if self._transport.get_write_buffer_size() > limit:
            self.drop()

    def _hang_up(self, last_words: bytes) -> None:
        self._write(last_words)
        # Closing gently would wait for a stalled viewer to take what is left.
        if self._transport.get_write_buffer_size():
            self.drop()
        else:
            self._transport.close()
