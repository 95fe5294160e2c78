"""Serves one page's viewer over a WebSocket, from a thread of its own.

Pictures go down as binary messages, and all else as JSON. Of the pictures that were asked for
while the last was being made, only the newest is made.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from threading import Condition, Thread
from typing import Any

from aiohttp import WSMsgType, web

from unhaze.engine.option import Number
from unhaze.errors import UnhazeError
from unhaze.web.guard import displayable
from unhaze.web.requests import checked_place, parsed_object
from unhaze.web.studio.edits import SECONDS, settings_of
from unhaze.web.studio.library import Item
from unhaze.web.studio.viewer import Viewer, ViewRequest
from unhaze.web.studio.wording import explained
from unhaze.web.studio.workspace import Workspace

Command = ViewRequest | Callable[[], None]

_MAX_MESSAGE_BYTES = 4096
_MOST_COMMANDS = 16
# A tablet that has left the network would otherwise keep its place, and its file open.
_HEARTBEAT_SECONDS = 60.0
_SIDE = Number(1, 8192)
# Settling waits this long for a hand to leave the slider.
_IDLE_SECONDS = 0.25
# A seek is given up for a newer one only after this, or scrubbing would never show a picture.
_LEAST_SEEK_SECONDS = 0.4


class ViewerSession:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._viewer = Viewer()
        self._commands: deque[Command] = deque()
        self._changed = Condition()
        self._has_left = False
        self._request: ViewRequest | None = None
        self._opened: Item | None = None
        self._loop = asyncio.get_running_loop()
        self._page = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_SECONDS, compress=False, max_msg_size=_MAX_MESSAGE_BYTES
        )

    async def serve(self, request: web.Request) -> web.StreamResponse:
        await self._page.prepare(request)
        Thread(target=self._work, name="unhaze-viewer", daemon=True).start()
        try:
            async for message in self._page:
                if message.type != WSMsgType.TEXT:
                    break
                try:
                    self._queue(self._command_of(parsed_object(message.data)))
                except UnhazeError as error:
                    await self._page.send_json({"error": displayable(str(error))})
        finally:
            with self._changed:
                self._has_left = True
                self._changed.notify()
        return self._page

    def _command_of(self, body: dict[str, Any]) -> Command:
        match body:
            case {"do": "show", "box": [width, height], "serial": float(serial)}:
                centre = body.get("centre")
                return ViewRequest(
                    serial,
                    self._workspace.library.find(body.get("item")),
                    SECONDS.checked("time", body.get("time")),
                    settings_of(body.get("settings")),
                    (round(_SIDE.checked("box", width)), round(_SIDE.checked("box", height))),
                    None if centre is None else checked_place("centre", centre),
                    body.get("playing") is True,
                    body.get("compare") is True,
                )
            case {"do": "white", "at": place}:
                return partial(self._pick_white, *checked_place("at", place))
            case {"do": "hold"}:
                return self._hold
            case {"do": "save"}:
                return self._save_frame
            case {"do": "close"}:
                return self._close
        raise UnhazeError("the viewer knows no such command")

    def _queue(self, command: Command) -> None:
        with self._changed:
            if (
                isinstance(command, ViewRequest)
                and self._commands
                and isinstance(self._commands[-1], ViewRequest)
            ):
                self._commands.pop()
            if len(self._commands) >= _MOST_COMMANDS:
                raise UnhazeError("Still busy with the last requests.")
            self._commands.append(command)
            self._changed.notify()

    def _work(self) -> None:
        with closing(self._viewer):
            pause = _IDLE_SECONDS
            while True:
                with self._changed:
                    self._changed.wait_for(
                        lambda: self._commands or self._has_left,
                        pause if self._viewer.is_unsettled else None,
                    )
                    if self._has_left:
                        return
                    command = self._commands.popleft() if self._commands else None
                pause = _IDLE_SECONDS if command else 0
                self._run(command or self._settle)

    def _run(self, command: Command) -> None:
        try:
            if isinstance(command, ViewRequest):
                self._show(command)
            else:
                command()
        except Exception as error:
            # Even a fault of our own must leave the page able to show the next file.
            self._close()
            if request := self._request:
                why = displayable(explained(error, request.item.path))
                self._send({"failure": why, "item": request.item.id, "serial": request.serial})

    def _show(self, request: ViewRequest) -> None:
        self._request, give_up_at = request, time.monotonic() + _LEAST_SEEK_SECONDS

        def is_wanted() -> bool:
            with self._changed:
                # A command such as saving the frame is about this very frame.
                is_outdated = bool(self._commands) and (
                    isinstance(self._commands[0], ViewRequest) or self._commands[0] == self._close
                )
            return not (self._has_left or (is_outdated and time.monotonic() > give_up_at))

        for picture in self._viewer.show(request, is_wanted):
            self._send(picture)
        if request.item != self._opened:
            self._opened = request.item
            self._workspace.damage.scan(
                request.item, lambda: self._opened == request.item and not self._has_left
            )

    def _close(self) -> None:
        self._opened = None
        self._viewer.close()

    def _settle(self) -> None:
        if picture := self._viewer.settle():
            self._send(picture)

    def _pick_white(self, across: float, down: float) -> None:
        assert self._request
        try:
            self._send(
                {"white": self._viewer.white_at(across, down), "item": self._request.item.id}
            )
        except UnhazeError as error:
            self._send({"error": str(error)})

    def _hold(self) -> None:
        try:
            lock = self._viewer.lock()
            assert self._request
            self._send({"lock": lock.as_json(), "item": self._request.item.id})
        except UnhazeError as error:
            self._send({"error": displayable(explained(error))})

    def _save_frame(self) -> None:
        try:
            target = self._viewer.save_frame(self._workspace.destination)
            self._send({"saved": displayable(str(target))})
            self._send(self._viewer.picture())
        except UnhazeError as error:
            self._send({"error": displayable(explained(error))})

    def _send(self, message: bytes | dict[str, Any]) -> None:
        """Waits until the page has taken it, so that a slow page gets fewer pictures."""
        if self._has_left:
            return
        page = self._page
        sending = (
            page.send_bytes(message) if isinstance(message, bytes) else page.send_json(message)
        )
        try:
            sent = asyncio.run_coroutine_threadsafe(sending, self._loop)
        except RuntimeError:  # The server has stopped.
            sending.close()
            return
        with suppress(Exception):
            sent.result()
