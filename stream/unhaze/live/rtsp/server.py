"""The listening socket and the thread that serves all viewers."""

import asyncio
import socket
import time
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread

from unhaze.live.rtsp.viewer import CodedPicture, Station, Viewer
from unhaze.live.sound.packets import Sound

_REVIEW_SECONDS = 0.5
_CLOSE_SECONDS = 1.0


class Server:
    """Serves from the moment it is made. Its methods are for other threads."""

    def __init__(self, listener: socket.socket, token: str | None, station: Station) -> None:
        self._station = station
        self._viewers: set[Viewer] = set()
        started: Future[None] = Future()
        serving = self._serve(listener, token, started)
        self._thread = Thread(target=asyncio.run, args=[serving], name="unhaze-rtsp", daemon=True)
        self._thread.start()
        started.result()

    def playing(self) -> list[Viewer]:
        return [viewer for viewer in self._viewers.copy() if viewer.is_playing]

    def show(self, picture: CodedPicture) -> None:
        """Returns once it is on its way, so that pictures never queue up for this thread."""
        asyncio.run_coroutine_threadsafe(self._show(picture), self._loop).result()

    def play(self, sounds: list[Sound]) -> None:
        if sounds:
            self._loop.call_soon_threadsafe(self._play, sounds)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(_CLOSE_SECONDS)

    def _play(self, sounds: list[Sound]) -> None:
        for viewer in self.playing():
            for sound in sounds:
                viewer.play(sound)

    async def _show(self, picture: CodedPicture) -> None:
        for viewer in self.playing():
            viewer.show(picture, time.perf_counter())

    async def _serve(
        self, listener: socket.socket, token: str | None, started: Future[None]
    ) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        try:
            server = await self._loop.create_server(
                lambda: Viewer(token, self._viewers, self._station), sock=listener
            )
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        while not self._closing.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _REVIEW_SECONDS)
            for viewer in self._viewers.copy():
                viewer.drop_if_gone(time.perf_counter())
        server.close()
        for viewer in self._viewers.copy():
            viewer.drop()
        # Dropped connections close on the loop's next turn.
        await asyncio.sleep(0)
