"""Serves one page's viewer over a WebSocket, from a thread of its own.

Pictures and sound go down as binary messages, and all else as JSON. Of the pictures that were asked
for while the last was being made, only the newest is made.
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
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.media.cropping import parse_crop
from unhaze.web.guard import displayable
from unhaze.web.requests import checked_place, parsed_object
from unhaze.web.studio.display import Viewport
from unhaze.web.studio.edits import SECONDS, edit_of
from unhaze.web.studio.library import Item
from unhaze.web.studio.player import Player, Segment
from unhaze.web.studio.reel import MAX_PARTS
from unhaze.web.studio.viewer import Viewer, ViewRequest
from unhaze.web.studio.wording import explained
from unhaze.web.studio.workspace import Workspace

Command = ViewRequest | Callable[[], None]

# Room for a full reel, with a lock for each clip.
_MAX_MESSAGE_BYTES = 256_000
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
        self._player: Player | None = None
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
                    self._receive(parsed_object(message.data))
                except UnhazeError as error:
                    await self._page.send_json({"error": displayable(str(error))})
        finally:
            self._stop_playing()
            with self._changed:
                self._has_left = True
                self._changed.notify()
        return self._page

    def _receive(self, body: dict[str, Any]) -> None:
        match body:
            case {"do": "show", "serial": float(serial)}:
                item = self._workspace.library.find(body.get("item"))
                seconds = SECONDS.checked("time", body.get("time"))
                settings = self._workspace.edits.usable(body.get("settings"))
                viewport, crop = _viewport_of(body), parse_crop(body.get("crop"))
                self._queue(ViewRequest(serial, item, seconds, settings, viewport, crop))
            case {"do": "play", "serial": float(serial), "segments": [_, *_] as listed}:
                segments = list(map(self._segment_of, listed))
                by_clip, proxies = self._settings_by_clip(body), self._workspace.proxies
                if any(each.item not in by_clip for each in segments):
                    raise UnhazeError("each clip that is played needs its settings")
                player = Player(serial, segments, by_clip, _viewport_of(body), proxies)
                self._queue(partial(self._play, player))
                self._player = player
            case {"do": "adjust", "segment": float(index)} if (
                self._player and 0 <= index < MAX_PARTS
            ):
                self._player.crops[round(index)] = parse_crop(body.get("crop"))
                self._player.viewport = _viewport_of(body)
                self._player.settings |= self._settings_by_clip(body)
            case {"do": "clock", "at": float(position)} if self._player:
                self._player.report(position)
            case {"do": "white", "at": place}:
                self._queue(partial(self._pick_white, *checked_place("at", place)))
            case {"do": "hold"}:
                self._queue(self._hold)
            case {"do": "save"}:
                self._queue(self._save_frame)
            case {"do": "close"}:
                self._queue(self._close)
            case {"do": "adjust" | "clock"}:
                pass  # Playing has ended meanwhile.
            case _:
                raise UnhazeError("the viewer knows no such command")

    def _segment_of(self, given: object) -> Segment:
        match given:
            case {"item": wanted, **rest}:
                cut, item = edit_of(rest), self._workspace.library.find(wanted)
                return Segment(item, cut.start or 0, cut.end, cut.crop)
        raise UnhazeError("a segment needs an item")

    def _settings_by_clip(self, body: dict[str, Any]) -> dict[Item, Settings]:
        if not isinstance(given := body.get("settings"), dict):
            raise UnhazeError("settings must be a JSON object")
        library, edits = self._workspace.library, self._workspace.edits
        return {library.find(wanted): edits.usable(each) for wanted, each in given.items()}

    def _queue(self, command: Command) -> None:
        """Any command ends the playing."""
        self._stop_playing()
        with self._changed:
            waiting = self._commands
            if (
                isinstance(command, ViewRequest)
                and waiting
                and isinstance(waiting[-1], ViewRequest)
            ):
                waiting.pop()
            if len(waiting) >= _MOST_COMMANDS:
                raise UnhazeError("Still busy with the last requests.")
            waiting.append(command)
            self._changed.notify()

    def _stop_playing(self) -> None:
        if self._player:
            self._player.stop()
            self._player = None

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

    def _play(self, player: Player) -> None:
        try:
            player.run(self._send)
        except Exception as error:
            path = player.segment.item.path
            why = displayable(f"{path.name} cannot be played: {explained(error, path)}")
            self._send({"stopped": why, "serial": player.serial})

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


def _viewport_of(body: dict[str, Any]) -> Viewport:
    match body:
        case {"box": [width, height]}:
            box = round(_SIDE.checked("box", width)), round(_SIDE.checked("box", height))
            centre = None if body.get("centre") is None else checked_place("centre", body["centre"])
            return Viewport(box, centre, body.get("compare") is True)
    raise UnhazeError("box must be a width and a height")
