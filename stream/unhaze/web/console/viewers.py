"""The two ways to watch: the page's WebSocket, and Motion JPEG for everything else.

Each viewer has a task of its own, which takes the newest frame whenever the last has been sent. A
stalled one therefore holds nothing but its own connection.
"""

import asyncio
import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aiohttp import WSCloseCode, WSMsgType, web

from unhaze.live.pipeline.session import LiveSession
from unhaze.web.console import pictures
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.pictures import Layer, Moment
from unhaze.web.console.status import Reporter
from unhaze.web.pictures import layered

MAX_VIEWERS = 16
MAX_MESSAGE_BYTES = 64
MAX_PICTURES_ASKED_FOR = 4
STATUS_SECONDS = 0.25
SLATE_SECONDS = 0.5
GIVE_UP_SECONDS = 30.0
"""A viewer that takes nothing for this long loses its place."""
# The system would otherwise queue seconds of pictures for a slow viewer.
SEND_BUFFER_BYTES = 128 * 1024

_BOUNDARY = "frame"
_VIEWS = {
    "or": (Layer.ORIGINAL, Layer.RESTORED),
    "r": (Layer.RESTORED,),
    "t": (Layer.TRANSMISSION,),
}


class Viewers:
    def __init__(self, session: LiveSession, gallery: Gallery, reporter: Reporter) -> None:
        self._session = session
        self._gallery = gallery
        self._reporter = reporter
        self._watching: list[asyncio.Transport | None] = []

    def hang_up(self) -> None:
        for transport in filter(None, self._watching):
            transport.abort()

    async def motion_jpeg(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse()
        response.headers["Content-Type"] = f"multipart/x-mixed-replace; boundary={_BOUNDARY}"
        with self._place_for(request):
            await response.prepare(request)
            await response.write(f"--{_BOUNDARY}\r\n".encode())
            seen: Moment | None = None
            while True:
                seen, jpeg = await self._picture_or_slate(seen)
                head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                # Browsers show a picture only once they have seen the boundary after it.
                async with asyncio.timeout(GIVE_UP_SECONDS):
                    await response.write(head.encode() + jpeg + f"\r\n--{_BOUNDARY}\r\n".encode())
        return response

    async def page_socket(self, request: web.Request) -> web.StreamResponse:
        """Each text message from the page asks for one picture, and names its layers."""
        page = web.WebSocketResponse(
            heartbeat=GIVE_UP_SECONDS, compress=False, max_msg_size=MAX_MESSAGE_BYTES, timeout=1
        )
        if not page.can_prepare(request):
            self._check_room()
            raise web.HTTPBadRequest(text="This is a WebSocket.")
        asked: asyncio.Queue[tuple[Layer, ...]] = asyncio.Queue(MAX_PICTURES_ASKED_FOR)
        with self._place_for(request):
            await page.prepare(request)
            async with asyncio.TaskGroup() as tasks:
                senders = [
                    tasks.create_task(self._send_status(page)),
                    tasks.create_task(self._send_pictures(page, asked)),
                ]
                async for message in page:
                    if message.type != WSMsgType.TEXT or message.data not in _VIEWS or asked.full():
                        break
                    asked.put_nowait(_VIEWS[message.data])
                for sender in senders:
                    sender.cancel()
            async with asyncio.timeout(1):
                await page.close(code=WSCloseCode.POLICY_VIOLATION)
        return page

    async def _send_status(self, page: web.WebSocketResponse) -> None:
        while True:
            await page.send_str(json.dumps(self._reporter.for_page()))
            await asyncio.sleep(STATUS_SECONDS)

    async def _send_pictures(
        self, page: web.WebSocketResponse, asked: asyncio.Queue[tuple[Layer, ...]]
    ) -> None:
        seen: Moment | None = None
        while True:
            layers = await asked.get()
            seen, jpegs = await self._gallery.after(seen, layers)
            await page.send_bytes(layered(zip(layers, jpegs, strict=True)))

    async def _picture_or_slate(self, seen: Moment | None) -> tuple[Moment | None, bytes]:
        """This stream has no other way to say that its picture is frozen."""
        while True:
            newest = self._gallery.newest
            if newest is seen or self._session.status().signal != "live":
                with suppress(TimeoutError):
                    async with asyncio.timeout(SLATE_SECONDS):
                        await self._gallery.other_than(newest)
            if self._gallery.newest is None:
                return None, await asyncio.to_thread(pictures.waiting_slate)
            if self._session.status().signal != "live":
                seen, (jpeg,) = await self._gallery.after(None, [Layer.NO_SIGNAL])
                return seen, jpeg
            if self._gallery.newest is not seen:
                seen, (jpeg,) = await self._gallery.after(seen, [Layer.RESTORED])
                return seen, jpeg

    def _check_room(self) -> None:
        if len(self._watching) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"The console has {MAX_VIEWERS} viewers already.")

    @contextmanager
    def _place_for(self, request: web.Request) -> Iterator[None]:
        self._check_room()
        transport = request.transport
        self._watching.append(transport)
        try:
            if transport:
                connection = transport.get_extra_info("socket")
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            yield
        except* OSError:
            pass  # The viewer has gone, or has timed out.
        finally:
            self._watching.remove(transport)
            # Closing gently would wait for a stalled viewer to take what is left.
            if transport and transport.get_write_buffer_size():
                transport.abort()
