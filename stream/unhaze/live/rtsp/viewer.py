"""One viewer's connection. Nothing here waits, so a slow viewer holds up no other."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, cast

from unhaze.live.rtsp.conversation import SESSION_SECONDS, Channel, Conversation, Ports
from unhaze.live.rtsp.messages import Code, Refusal, RequestReader, interleaved, reply
from unhaze.live.rtsp.udp_route import UdpRoute

MAX_VIEWERS = 16
MAX_CONNECTIONS = 64
HANDSHAKE_SECONDS = 10.0
SILENT_SECONDS = SESSION_SECONDS + 10.0
"""A viewer that neither speaks nor takes anything for this long loses its place."""
LAG_SECONDS = 0.3
"""A viewer that is further behind skips to the first keyframe after it has caught up."""
# The system would otherwise queue seconds of pictures for a slow viewer.
SEND_BUFFER_BYTES = 128 * 1024

_MAX_UNSENT_BYTES = 32 * 2**20


class CodedPicture(NamedTuple):
    payloads: Sequence[bytes]
    ticks: int
    is_keyframe: bool


class Viewer(asyncio.Protocol):
    def __init__(self, token: str | None, everyone: set["Viewer"]) -> None:
        self.is_joining = True
        """No keyframe has come since it asked to play."""
        self._everyone = everyone
        self._reader = RequestReader()
        self._conversation = Conversation(token, self._reserve)
        self._route: Channel | UdpRoute | None = None
        self._connected = self._heard = time.perf_counter()
        self._needs_keyframe = True
        self._written = 0
        self._unsent: deque[tuple[int, float]] = deque()

    @property
    def is_playing(self) -> bool:
        return self._conversation.is_playing

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._everyone) >= MAX_CONNECTIONS:
            self._hang_up(reply(Code.SERVICE_UNAVAILABLE))
        else:
            self._everyone.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._everyone.discard(self)
        if isinstance(self._route, UdpRoute):
            self._route.close()

    def data_received(self, data: bytes) -> None:
        self._heard = time.perf_counter()
        try:
            for request in self._reader.push(data):
                was_playing = self.is_playing
                answer = self._conversation.answer(request)
                if not was_playing:
                    self.is_joining = self._needs_keyframe = True
                if self._conversation.is_over:
                    self._hang_up(answer)
                else:
                    self._write(answer)
                if self._transport.is_closing():
                    break
        except Refusal as refusal:
            self._hang_up(reply(refusal.code, refusal.headers))

    def show(self, picture: CodedPicture, now: float) -> None:
        if not self.is_playing or self._transport.is_closing():
            return
        if self._lag(now) > LAG_SECONDS:
            self._needs_keyframe = True
        self.is_joining &= not picture.is_keyframe
        if self._needs_keyframe and (self._unsent or not picture.is_keyframe):
            return
        self._needs_keyframe = False
        packets = self._conversation.numbering.packets(picture.payloads, picture.ticks)
        if isinstance(self._route, Channel):
            self._write(b"".join(interleaved(self._route.number, each) for each in packets))
            self._unsent.append((self._written, now))
            self._heard = now
        elif self._route:
            self._needs_keyframe = not self._route.send(packets)

    def drop_if_gone(self, now: float) -> None:
        if isinstance(self._route, UdpRoute) and self._route.has_reported():
            self._heard = now
        is_loitering = self._route is None and now - self._connected > HANDSHAKE_SECONDS
        if is_loitering or max(now - self._heard, self._lag(now)) > SILENT_SECONDS:
            self.drop()

    def drop(self) -> None:
        self._transport.abort()

    def _lag(self, now: float) -> float:
        """The age of the oldest picture that the system has not taken yet."""
        sent = self._written - self._transport.get_write_buffer_size()
        while self._unsent and self._unsent[0][0] <= sent:
            self._unsent.popleft()
        return now - self._unsent[0][1] if self._unsent else 0.0

    def _reserve(self, asked: Channel | Ports) -> Ports | None:
        if sum(viewer._route is not None for viewer in self._everyone) >= MAX_VIEWERS:
            raise Refusal(Code.NOT_ENOUGH_BANDWIDTH)
        connection = self._transport.get_extra_info("socket")
        try:
            if isinstance(asked, Ports):
                self._route = UdpRoute(connection, asked)
                return self._route.ports
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            # asyncio does this only for sockets that were made with the protocol's number.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            raise Refusal(Code.SERVICE_UNAVAILABLE) from None
        self._route = asked
        return None

    def _write(self, data: bytes) -> None:
        self._written += len(data)
        self._transport.write(data)
        # Pictures limit themselves by their lag, but answers that are never read do not.
        limit = _MAX_UNSENT_BYTES if self._route else SEND_BUFFER_BYTES
        if self._transport.get_write_buffer_size() > limit:
            self.drop()

    def _hang_up(self, last_words: bytes) -> None:
        self._write(last_words)
        # Closing gently would wait for a stalled viewer to take what is left.
        if self._transport.get_write_buffer_size():
            self.drop()
        else:
            self._transport.close()
