"""Accepts a server's connections, so that silent ones can neither pile up nor lock others out."""

import asyncio
import socket
import time
from dataclasses import dataclass
from typing import NoReturn

from aiohttp import web
from aiohttp.typedefs import Handler

# macOS gives a process 256 descriptors, and the video needs some.
MAX_CONNECTIONS = 64
FIRST_REQUEST_SECONDS = 10.0
NEXT_REQUEST_SECONDS = 120.0
_SWEEP_SECONDS = 0.5
_RETRY_SECONDS = 0.1


@dataclass
class _Connection:
    peer: socket.socket
    idle_since: float | None
    """None while a request is being answered."""
    transport: asyncio.Transport | None = None
    has_asked: bool = False

    def is_overdue(self, now: float) -> bool:
        patience = NEXT_REQUEST_SECONDS if self.has_asked else FIRST_REQUEST_SECONDS
        return self.idle_since is not None and now - self.idle_since > patience


class Connections:
    """Belongs to the server's loop. asyncio's own server accepts without limit."""

    def __init__(self) -> None:
        self._open: dict[asyncio.BaseProtocol, _Connection] = {}

    @web.middleware
    async def attend(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """A connection counts as silent until its whole request has come."""
        if request.body_exists:
            await request.read()
        connection = self._open.get(request.protocol)
        if connection is None:
            raise web.HTTPRequestTimeout
        connection.idle_since, connection.has_asked = None, True
        try:
            return await handler(request)
        finally:
            connection.idle_since = time.monotonic()

    async def accept(self, listener: socket.socket, server: web.Server) -> NoReturn:
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        while True:
            try:
                peer, _ = await loop.sock_accept(listener)
            except OSError:  # No descriptor is free, or the peer has left already.
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            self._forget_closed()
            if len(self._open) < MAX_CONNECTIONS or self._drop_longest_idle():
                await self._adopt(peer, server())
            else:
                peer.close()
                await asyncio.sleep(0)

    async def time_out(self) -> NoReturn:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            self._forget_closed()
            now = time.monotonic()
            for protocol in [key for key, each in self._open.items() if each.is_overdue(now)]:
                self._drop(protocol)

    async def _adopt(self, peer: socket.socket, protocol: asyncio.Protocol) -> None:
        connection = self._open[protocol] = _Connection(peer, time.monotonic())
        loop = asyncio.get_running_loop()
        try:
            connection.transport, _ = await loop.connect_accepted_socket(lambda: protocol, peer)
        except OSError:
            peer.close()

    def _forget_closed(self) -> None:
        self._open = {key: each for key, each in self._open.items() if each.peer.fileno() >= 0}

    def _drop_longest_idle(self) -> bool:
        since = {key: each.idle_since for key, each in self._open.items() if each.idle_since}
        if since:
            self._drop(min(since, key=since.__getitem__))
        return bool(since)

    def _drop(self, protocol: asyncio.BaseProtocol) -> None:
        if transport := self._open.pop(protocol).transport:
            transport.abort()
